//! A Floquet Hamiltonian on some sites, as plain matrices that a nearby device can be made from.

use crate::error::Result;
use crate::model::{Sites, matched_eigen};
use crate::pulse::Tone;
use crate::solve::kernel::Packed;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;

/// Two sites that are nearer than this are taken not to mix as the device moves.
const DEGENERATE_GHZ: f64 = 1e-6;
/// An idle drive is turned up in this many steps, to tell which Floquet mode grows from which site.
const IDLE_STEPS: u32 = 6;

/// The sites, with those of even photon number first.
#[derive(Clone)]
pub(super) struct Basis {
    pub(super) carrier_ghz: f64,
    /// How many have an even photon number.
    pub(super) even: usize,
    pub(super) energies_ghz: Vec<f64>,
    pub(super) photons: Vec<f64>,
    /// The levels that the sites stand for, the starts first.
    pub(super) levels: Vec<usize>,
    /// Each site's place in `levels`.
    pub(super) places: Vec<usize>,
    /// The site that each state starts on.
    pub(super) starts: Vec<usize>,
    /// Without a parity, each photon turns a site by a quarter of a turn to make the couplings real.
    pub(super) photon_turns: f64,
}

/// One mode's part of the Hamiltonian, per unit of the amplitude on it.
#[derive(Clone)]
pub(super) struct Charge {
    /// The part that adds a photon.
    pub(super) raising: DMatrix<f64>,
    /// Per squared amplitude.
    pub(super) shifts: Vec<f64>,
}

/// The part of a mode's charge that adds a photon, and its transpose.
pub(super) struct Ladder(pub(super) [Packed; 2]);

impl From<&DMatrix<f64>> for Ladder {
    fn from(raising: &DMatrix<f64>) -> Self {
        Self([Packed::new(raising), Packed::new(&raising.transpose())])
    }
}

/// How the model follows one of the chip's unknowns, between the dressed states that move with it.
pub(super) struct Variation {
    pub(super) energies_ghz: Vec<f64>,
    /// For each mode that hears a field.
    pub(super) ladders: Vec<Ladder>,
}

#[derive(Clone)]
pub(super) struct Matrices {
    pub(super) basis: Basis,
    /// One for each of the sites' lines.
    pub(super) charges: Vec<Charge>,
}

impl Basis {
    /// The dressed state that a site stands for.
    pub(super) fn level(&self, site: usize) -> usize {
        self.levels[self.places[site]]
    }

    /// The energy of that state.
    pub(super) fn level_energy_ghz(&self, site: usize) -> f64 {
        self.energies_ghz[site] - self.photons[site] * self.carrier_ghz
    }
}

impl Matrices {
    /// For pulses near `carrier_ghz`.
    pub(super) fn new(sites: &Sites<'_>, carrier_ghz: f64) -> Self {
        let size = sites.len();
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by_key(|&index| (sites.sites[index].photons & 1, sites.sites[index].photons));
        let photons: Vec<f64> = order
            .iter()
            .map(|&index| sites.sites[index].photons.into())
            .collect();
        let charge = |(line, &mode): (usize, &usize)| {
            let raising = DMatrix::from_fn(size, size, |j, k| match photons[j] > photons[k] {
                true => 0.5 * sites.coupling(line, order[j], order[k]),
                false => 0.0,
            });
            let shifts = sites.shifts(carrier_ghz, |row, column| {
                sites.dressed.element(mode, row, column).powi(2)
            });
            Charge {
                raising,
                shifts: order.iter().map(|&index| shifts[index]).collect(),
            }
        };
        let mut levels = Vec::new();
        for site in &sites.sites {
            if !levels.contains(&site.level) {
                levels.push(site.level);
            }
        }
        let place = |index: usize| {
            levels
                .iter()
                .position(|&level| level == sites.sites[index].level)
        };
        Self {
            charges: sites.lines.iter().enumerate().map(charge).collect(),
            basis: Basis {
                carrier_ghz,
                even: order.partition_point(|&index| sites.sites[index].photons & 1 == 0),
                energies_ghz: order
                    .iter()
                    .map(|&index| sites.energy_ghz(index, carrier_ghz))
                    .collect(),
                places: order.iter().filter_map(|&index| place(index)).collect(),
                starts: (0..sites.starts)
                    .filter_map(|start| order.iter().position(|&index| index == start))
                    .collect(),
                photon_turns: if sites.dressed.has_parity() {
                    0.0
                } else {
                    0.25
                },
                photons,
                levels,
            },
        }
    }

    /// The largest gap between two joined sites.
    pub(super) fn fastest_ghz(&self) -> f64 {
        let energies_ghz = &self.basis.energies_ghz;
        let largest_gap = |charge: &Charge| {
            let gaps = charge
                .raising
                .map_with_location(|j, k, element| match element {
                    0.0 => 0.0,
                    _ => energies_ghz[j] - energies_ghz[k],
                });
            gaps.amax()
        };
        self.charges.iter().map(largest_gap).fold(0.0, f64::max)
    }

    /// Adds a static term, given between the sites' levels, and turns to the new dressed states. It moves no
    /// photon, so each photon number is solved apart. Gives those states as columns over the old ones.
    pub(super) fn perturb(&mut self, change_ghz: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        let basis = &mut self.basis;
        let size = basis.photons.len();
        let mut turn = DMatrix::zeros(size, size);
        for first in 0..size {
            let shell: Vec<usize> = (0..size)
                .filter(|&site| basis.photons[site] == basis.photons[first])
                .collect();
            if shell[0] != first {
                continue;
            }
            let block = DMatrix::from_fn(shell.len(), shell.len(), |j, k| {
                let own_ghz = if j == k {
                    basis.energies_ghz[shell[j]]
                } else {
                    0.0
                };
                own_ghz + change_ghz[(basis.places[shell[j]], basis.places[shell[k]])]
            });
            let (values, vectors) = matched_eigen(block)?;
            for (k, &site) in shell.iter().enumerate() {
                basis.energies_ghz[site] = values[k];
                for (j, &from) in shell.iter().enumerate() {
                    turn[(from, site)] = vectors[(j, k)];
                }
            }
        }
        let back = turn.transpose();
        for charge in &mut self.charges {
            charge.raising = &back * &charge.raising * &turn;
        }
        Ok(turn)
    }

    /// The slope of [`perturb`](Self::perturb) in this change, with that of the first `heard` charges. These
    /// matrices' own states are the columns of `turn`, if they have been perturbed already.
    pub(super) fn variation(
        &self,
        change_ghz: &DMatrix<f64>,
        turn: Option<&DMatrix<f64>>,
        heard: usize,
    ) -> Variation {
        let Basis {
            photons,
            places,
            energies_ghz,
            ..
        } = &self.basis;
        let size = places.len();
        let mut change_ghz = DMatrix::from_fn(size, size, |j, k| match photons[j] == photons[k] {
            true => change_ghz[(places[j], places[k])],
            false => 0.0,
        });
        if let Some(turn) = turn {
            change_ghz = turn.transpose() * change_ghz * turn;
        }
        // First-order perturbation theory: state k gains this much of state j.
        let mixing = change_ghz.map_with_location(|j, k, element| {
            let gap_ghz = energies_ghz[k] - energies_ghz[j];
            element * gap_ghz / (gap_ghz * gap_ghz + DEGENERATE_GHZ * DEGENERATE_GHZ)
        });
        let ladder =
            |charge: &Charge| (&(&charge.raising * &mixing - &mixing * &charge.raising)).into();
        Variation {
            energies_ghz: change_ghz.diagonal().as_slice().to_vec(),
            ladders: self.charges[..heard].iter().map(ladder).collect(),
        }
    }

    /// Adds to the shifts what single kicks `step_ns` apart miss of them. Those turn each denominator 1/Δ of
    /// second-order perturbation theory into πh cot(πhΔ).
    pub(super) fn allow_for_kicks(&mut self, step_ns: f64) {
        let energies_ghz = &self.basis.energies_ghz;
        let missed_ns = |gap_ghz: f64| match PI * step_ns * gap_ghz {
            angle if angle.abs() < 1e-3 => PI * step_ns * angle / 3.0,
            angle => PI * step_ns * (1.0 / angle - 1.0 / angle.tan()),
        };
        for Charge { raising, shifts } in &mut self.charges {
            for (k, column) in raising.column_iter().enumerate() {
                for (j, element) in column
                    .iter()
                    .enumerate()
                    .filter(|(_, element)| **element != 0.0)
                {
                    let shift = element * element * missed_ns(energies_ghz[j] - energies_ghz[k]);
                    shifts[j] += shift;
                    shifts[k] -= shift;
                }
            }
        }
    }

    /// The Floquet mode that grows from each site, as a column, as a tone on the first charge is turned up.
    pub(super) fn idle_modes(&self, tone: Tone) -> Result<DMatrix<f64>> {
        let (basis, charge) = (&self.basis, &self.charges[0]);
        let size = basis.places.len();
        let detuning_ghz = tone.frequency_ghz - basis.carrier_ghz;
        let mut modes = DMatrix::identity(size, size);
        for step in 1..=IDLE_STEPS {
            let amplitude_ghz = tone.amplitude_ghz * f64::from(step) / f64::from(IDLE_STEPS);
            let mut hamiltonian = (charge.raising.transpose() + &charge.raising) * amplitude_ghz;
            hamiltonian.set_diagonal(&DVector::from_fn(size, |site, _| {
                basis.energies_ghz[site]
                    + basis.photons[site] * detuning_ghz
                    + charge.shifts[site] * amplitude_ghz.powi(2)
            }));
            modes = &modes * matched_eigen(modes.transpose() * hamiltonian * &modes)?.1;
        }
        Ok(modes)
    }
}
