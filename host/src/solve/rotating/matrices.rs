//! A Floquet Hamiltonian on some sites, as plain matrices that a nearby device can be made from.

use crate::error::Result;
use crate::model::{Sites, symmetric_eigen};
use chirpgate_core::match_rows_to_basis;
use nalgebra::DMatrix;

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
        order.sort_by_key(|&index| sites.sites[index].photons & 1);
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
    /// photon, so each photon number is solved apart.
    pub(super) fn perturb(&mut self, change_ghz: &DMatrix<f64>) -> Result<()> {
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
            let (mut values, mut vectors) = symmetric_eigen(block)?;
            let mut taken = vec![false; shell.len()];
            match_rows_to_basis(vectors.as_mut_slice(), &mut taken, |j, k| {
                values.swap_rows(j, k)
            })?;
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
        Ok(())
    }
}
