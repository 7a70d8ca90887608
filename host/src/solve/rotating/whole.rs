//! Any number of lines on any [`Sites`], over the whole pulse.
//!
//! Derivatives come from one pass backwards. A change δH(t) moves the amplitude from state k to level l by
//! −2πi ∫⟨χₗ(t)|δH(t)|ψₖ(t)⟩ dt, where ψₖ starts in k and χₗ ends in l. That gives the response to each line's
//! amplitude and phase at every time, at a cost that does not grow with the number of unknowns.

use super::defect::Ends;
use super::schedule::{Move, Reading, Schedule};
use crate::error::Result;
use crate::model::Sites;
use crate::pulse::Line;
use crate::solve::kernel::{Factored, Kick, Packed, Phases, Rows, add, amplitude, arch, mix};
use chirpgate_core::{Real, Row};
use nalgebra::DMatrix;
use num_complex::Complex64;
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

/// No step is longer than this share of the pulse, so that the fastest correction term is followed.
const LONGEST_SHARE: f64 = 1.0 / 80.0;
/// Responses are found for at most this many levels. The others are far, and end up empty anyway.
const RESPONDING_LEVELS: usize = 28;

/// One line's part of the Hamiltonian, per unit of its amplitude.
struct Coupling {
    factored: Factored,
    /// The part that adds a photon.
    raising: Packed,
    /// Its transpose.
    lowering: Packed,
    /// Per squared amplitude.
    shifts: Vec<f64>,
}

/// A Floquet Hamiltonian, factored for stepping. Its sites of even photon number come first.
pub(crate) struct WholeModel {
    carrier_ghz: f64,
    energies_ghz: Vec<f64>,
    photons: Vec<f64>,
    couplings: Vec<Coupling>,
    /// The levels that the sites stand for, the starts first.
    pub(crate) levels: Vec<usize>,
    /// Each site's place in `levels`.
    places: Vec<usize>,
    /// The site that each state starts on.
    starts: Vec<usize>,
    /// Without a parity, each photon turns a site by a quarter of a turn to make the couplings real.
    photon_turns: f64,
    /// The largest gap between two joined sites.
    fastest_ghz: f64,
}

/// How the amplitudes at the end follow each line's drive.
pub(crate) struct Response {
    pub(crate) ends: Ends,
    /// The times at which the drive is varied.
    pub(crate) times_ns: Vec<f64>,
    /// For each line, the response to its amplitude in GHz and to its phase in turns. A column is one
    /// time's share of the integral, as one [`Row`] for each of the first levels.
    pub(crate) lines: Vec<[DMatrix<f64>; 2]>,
}

impl WholeModel {
    /// For pulses near `carrier_ghz`.
    pub(crate) fn new(sites: &Sites<'_>, carrier_ghz: f64) -> Result<Self> {
        let size = sites.len();
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by_key(|&index| sites.sites[index].photons & 1);
        let even = order.partition_point(|&index| sites.sites[index].photons & 1 == 0);
        let photons: Vec<f64> = order
            .iter()
            .map(|&index| sites.sites[index].photons.into())
            .collect();
        let energies_ghz: Vec<f64> = order
            .iter()
            .map(|&index| sites.energy_ghz(index, carrier_ghz))
            .collect();
        let mut fastest_ghz = 0.0f64;
        let mut couplings = Vec::new();
        for (line, &mode) in sites.lines.iter().enumerate() {
            let whole = DMatrix::from_fn(size, size, |j, k| {
                0.5 * sites.coupling(line, order[j], order[k])
            });
            let raising = whole.map_with_location(|j, k, element| {
                if photons[j] > photons[k] {
                    element
                } else {
                    0.0
                }
            });
            let gaps = raising.map_with_location(|j, k, element| {
                if element == 0.0 {
                    0.0
                } else {
                    energies_ghz[j] - energies_ghz[k]
                }
            });
            fastest_ghz = fastest_ghz.max(gaps.amax());
            let shifts = sites.shifts(carrier_ghz, |row, column| {
                sites.dressed.element(mode, row, column).powi(2)
            });
            couplings.push(Coupling {
                factored: Factored::new(&whole.view((0, even), (even, size - even)).into_owned())?,
                lowering: Packed::new(&raising.transpose()),
                raising: Packed::new(&raising),
                shifts: order.iter().map(|&index| shifts[index]).collect(),
            });
        }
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
        Ok(Self {
            places: order.iter().filter_map(|&index| place(index)).collect(),
            starts: (0..sites.starts)
                .filter_map(|start| order.iter().position(|&index| index == start))
                .collect(),
            photon_turns: if sites.dressed.has_parity() {
                0.0
            } else {
                0.25
            },
            carrier_ghz,
            energies_ghz,
            photons,
            couplings,
            levels,
            fastest_ghz,
        })
    }

    /// The step in which the fastest term turns by `cycles`, under a drive of this peak.
    pub(crate) fn step_ns(&self, cycles: f64, peak_ghz: f64, duration_ns: f64) -> f64 {
        cycles * (1.0 / (self.fastest_ghz + 2.0 * peak_ghz)).min(2.0 * LONGEST_SHARE * duration_ns)
    }

    /// Where the states end.
    pub(crate) fn run(&self, lines: &[Line], step_ns: f64) -> Ends {
        let schedule = Schedule::new(lines, self.carrier_ghz, step_ns);
        let state = arch().dispatch(Forwards {
            model: self,
            schedule: &schedule,
        });
        self.fold(&state, &self.end_phases(lines, &schedule))
    }

    /// The same, and how that follows the drive.
    pub(crate) fn respond(&self, lines: &[Line], step_ns: f64) -> Response {
        let schedule = Schedule::new(lines, self.carrier_ghz, step_ns);
        let state = arch().dispatch(Forwards {
            model: self,
            schedule: &schedule,
        });
        let end_phases = self.end_phases(lines, &schedule);
        let ends = self.fold(&state, &end_phases);
        // The χₗ go four to a block, behind the ψₖ.
        let responding = self.levels.len().min(RESPONDING_LEVELS).next_multiple_of(4);
        let mut blocks = vec![state];
        blocks.extend((0..responding / 4).map(|_| Rows::zeros(self.places.len())));
        for (site, (&place, phase)) in self.places.iter().zip(&end_phases).enumerate() {
            if let Some(block) = blocks.get_mut(1 + place / 4) {
                block[site][place % 4] = phase.re;
                block[site][place % 4 + 4] = -phase.im;
            }
        }
        Response {
            ends,
            times_ns: (1..=schedule.steps().len())
                .map(|step| step as f64 * schedule.step_ns)
                .collect(),
            lines: arch().dispatch(Backwards {
                model: self,
                schedule: &schedule,
                blocks,
            }),
        }
    }

    /// What takes each site's last amplitude to the lab frame.
    fn end_phases(&self, lines: &[Line], schedule: &Schedule) -> Vec<Complex64> {
        let turns = (self.carrier_ghz * lines[0].shape.duration_ns + schedule.end_turns).wrap()
            + self.photon_turns;
        self.photons
            .iter()
            .map(|photons| (photons * turns).phasor())
            .collect()
    }

    /// From the extended space back to the device's levels.
    fn fold(&self, state: &[Row<f64>], end_phases: &[Complex64]) -> Ends {
        let mut ends = Ends::zeros(self.levels.len(), self.starts.len());
        for ((row, &place), phase) in state.iter().zip(&self.places).zip(end_phases) {
            for column in 0..self.starts.len() {
                ends[(place, column)] += amplitude(row, column) * phase;
            }
        }
        ends
    }

    /// Sets `phases` to a move's diagonal part, or with a `sign` of −1 to its inverse.
    #[inline(always)]
    fn aim(&self, phases: &mut Phases, step: &Move, sign: f64) {
        let sites = self
            .energies_ghz
            .iter()
            .zip(&self.photons)
            .zip(&self.couplings[step.line].shifts);
        phases.set(sites.map(|((energy, photons), shift)| {
            sign * (energy * step.time_ns + photons * step.frame_turns + shift * step.power_ghz)
        }));
    }

    fn kicks(&self) -> Vec<Kick<'_>> {
        self.couplings
            .iter()
            .map(|coupling| Kick::new(&coupling.factored))
            .collect()
    }
}

struct Forwards<'a> {
    model: &'a WholeModel,
    schedule: &'a Schedule,
}

impl WithSimd for Forwards<'_> {
    type Output = Rows;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Rows {
        let model = self.model;
        let mut state = Rows::zeros(model.places.len());
        for (column, &site) in model.starts.iter().enumerate() {
            let phase = (-model.photons[site] * model.photon_turns).phasor();
            state[site][column] = phase.re;
            state[site][column + 4] = phase.im;
        }
        let mut phases = Phases::new(state.len());
        let mut kicks = model.kicks();
        for step in &self.schedule.moves {
            model.aim(&mut phases, step, 1.0);
            phases.apply(simd, &mut state);
            if step.kick_turns != 0.0 {
                kicks[step.line].apply(simd, step.kick_turns, &mut state, false);
            }
        }
        state
    }
}

struct Backwards<'a> {
    model: &'a WholeModel,
    schedule: &'a Schedule,
    /// The ψₖ and then the χₗ, at the end.
    blocks: Vec<Rows>,
}

impl WithSimd for Backwards<'_> {
    type Output = Vec<[DMatrix<f64>; 2]>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
        let model = self.model;
        let size = model.places.len();
        let blank = DMatrix::zeros(32 * (self.blocks.len() - 1), self.schedule.steps().len());
        let mut responses = vec![[blank.clone(), blank]; model.couplings.len()];
        let mut phases = Phases::new(size);
        let mut kicks = model.kicks();
        let mut varied = [Rows::zeros(size), Rows::zeros(size)];
        for (time, (moves, readings)) in self.schedule.steps().enumerate().rev() {
            for ((coupling, reading), responses) in
                model.couplings.iter().zip(readings).zip(&mut responses)
            {
                coupling.vary(simd, reading, &self.blocks[0], &mut varied);
                for (response, varied) in responses.iter_mut().zip(&varied) {
                    let height = response.nrows();
                    let column = response.as_mut_slice()[height * time..][..height]
                        .as_chunks_mut::<8>()
                        .0;
                    for (block, out) in self.blocks[1..].iter().zip(column.chunks_mut(4)) {
                        // The trapezoid rule is exact for a smooth integrand that turns slower than the steps.
                        project(simd, block, varied, TAU * self.schedule.step_ns, out);
                    }
                }
            }
            for step in moves.iter().rev() {
                if step.kick_turns != 0.0 {
                    kicks[step.line].aim(-step.kick_turns);
                    for block in &mut self.blocks {
                        kicks[step.line].strike(simd, block, false);
                    }
                }
                model.aim(&mut phases, step, -1.0);
                for block in &mut self.blocks {
                    phases.apply(simd, block);
                }
            }
        }
        responses
    }
}

impl Coupling {
    /// Writes (∂H/∂Ω)ψ and (∂H/∂φ)ψ, with φ in turns.
    #[inline(always)]
    fn vary<S: Simd>(
        &self,
        simd: S,
        reading: &Reading,
        state: &[Row<f64>],
        [first, second]: &mut [Rows; 2],
    ) {
        self.raising.multiply::<S, false>(simd, state, first);
        self.lowering.multiply::<S, false>(simd, state, second);
        let ahead = reading.ahead_turns.phasor();
        for (((first, second), row), shift) in first
            .iter_mut()
            .zip(second.iter_mut())
            .zip(state)
            .zip(&self.shifts)
        {
            let raised = mix(simd, ahead.re, first, -ahead.im, first);
            let lowered = mix(simd, ahead.re, second, ahead.im, second);
            *first = add(
                simd,
                &add(simd, &raised, 1.0, &lowered),
                2.0 * reading.amplitude_ghz * shift,
                row,
            );
            *second = mix(
                simd,
                0.0,
                row,
                TAU * reading.amplitude_ghz,
                &add(simd, &lowered, -1.0, &raised),
            );
        }
    }
}

/// Writes −i·`factor`·⟨χ|x⟩ for each of the four χ of `left`, against the four x of `right`.
#[inline(always)]
fn project<S: Simd>(
    simd: S,
    left: &[Row<f64>],
    right: &[Row<f64>],
    factor: f64,
    out: &mut [Row<f64>],
) {
    let mut sums = [[0.0; 8]; 8];
    for (left, right) in left.iter().zip(right) {
        for (sum, &part) in sums.iter_mut().zip(left) {
            *sum = add(simd, sum, part, right);
        }
    }
    for (state, out) in out.iter_mut().enumerate() {
        *out = mix(simd, -factor, &sums[state + 4], factor, &sums[state]);
    }
}
