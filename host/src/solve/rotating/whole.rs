//! Any number of lines on any [`Sites`], over the whole pulse.
//!
//! Derivatives come from one pass backwards. A change δH(t) moves the amplitude from state k to level l by
//! −2πi ∫⟨χₗ(t)|δH(t)|ψₖ(t)⟩ dt, where ψₖ starts in k and χₗ ends in l. That gives the response to each line's
//! amplitude and phase at every time, at a cost that does not grow with the number of unknowns.

use super::defect::Ends;
use super::matrices::{Basis, Charge, Matrices};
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

/// A Floquet Hamiltonian, factored for stepping.
pub(crate) struct WholeModel {
    pub(super) basis: Basis,
    couplings: Vec<Coupling>,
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
        Self::of(Matrices::new(sites, carrier_ghz))
    }

    pub(super) fn of(matrices: Matrices) -> Result<Self> {
        let fastest_ghz = matrices.fastest_ghz();
        let (size, even) = (matrices.basis.photons.len(), matrices.basis.even);
        let coupling = |charge: Charge| {
            let whole = charge.raising.transpose() + &charge.raising;
            Ok(Coupling {
                factored: Factored::new(&whole.view((0, even), (even, size - even)).into_owned())?,
                lowering: Packed::new(&charge.raising.transpose()),
                raising: Packed::new(&charge.raising),
                shifts: charge.shifts,
            })
        };
        Ok(Self {
            couplings: matrices
                .charges
                .into_iter()
                .map(coupling)
                .collect::<Result<_>>()?,
            basis: matrices.basis,
            fastest_ghz,
        })
    }

    /// The levels that the sites stand for, the starts first.
    pub(crate) fn levels(&self) -> &[usize] {
        &self.basis.levels
    }

    /// The step in which the fastest term turns by `cycles`, under a drive of this peak.
    pub(crate) fn step_ns(&self, cycles: f64, peak_ghz: f64, duration_ns: f64) -> f64 {
        step_ns(cycles, self.fastest_ghz + 2.0 * peak_ghz, duration_ns)
    }

    /// Where the states end.
    pub(crate) fn run(&self, lines: &[Line], step_ns: f64) -> Ends {
        let schedule = Schedule::new(lines, self.basis.carrier_ghz, step_ns);
        self.run_from(&schedule, &self.basis.starts, &mut |_, _| ())
    }

    /// The same, and how that follows the drive.
    pub(crate) fn respond(&self, lines: &[Line], step_ns: f64) -> Response {
        self.respond_to(&Schedule::new(lines, self.basis.carrier_ghz, step_ns))
    }

    /// Where the states that start on these sites end. `observe` is shown them after each step, in blocks of four.
    pub(super) fn run_from(
        &self,
        schedule: &Schedule,
        starts: &[usize],
        observe: Observer<'_>,
    ) -> Ends {
        let blocks = arch().dispatch(Forwards {
            model: self,
            schedule,
            starts,
            observe,
        });
        self.fold(&blocks, starts.len(), &self.end_phases(schedule))
    }

    pub(super) fn respond_to(&self, schedule: &Schedule) -> Response {
        let Basis {
            starts,
            places,
            levels,
            ..
        } = &self.basis;
        let mut blocks = arch().dispatch(Forwards {
            model: self,
            schedule,
            starts,
            observe: &mut |_, _| (),
        });
        let end_phases = self.end_phases(schedule);
        let ends = self.fold(&blocks, starts.len(), &end_phases);
        // The χₗ go four to a block, behind the ψₖ.
        let responding = levels.len().min(RESPONDING_LEVELS).next_multiple_of(4);
        blocks.extend((0..responding / 4).map(|_| Rows::zeros(places.len())));
        for (site, (&place, phase)) in places.iter().zip(&end_phases).enumerate() {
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
                schedule,
                blocks,
            }),
        }
    }

    /// What takes each site's last amplitude to the lab frame, at the end of the pulse.
    fn end_phases(&self, schedule: &Schedule) -> Vec<Complex64> {
        let basis = &self.basis;
        let turns = (basis.carrier_ghz * schedule.duration_ns + schedule.end_turns).wrap()
            + basis.photon_turns;
        let tail_ns = schedule.tail_ns();
        let sites = basis.photons.iter().zip(&basis.energies_ghz);
        sites
            .map(|(photons, energy)| (photons * turns + energy * tail_ns).phasor())
            .collect()
    }

    /// From the extended space back to the device's levels.
    fn fold(&self, blocks: &[Rows], states: usize, end_phases: &[Complex64]) -> Ends {
        let mut ends = Ends::zeros(self.basis.levels.len(), states);
        for (site, (&place, phase)) in self.basis.places.iter().zip(end_phases).enumerate() {
            for column in 0..states {
                ends[(place, column)] += amplitude(&blocks[column / 4][site], column % 4) * phase;
            }
        }
        ends
    }

    /// Sets `phases` to a move's diagonal part, or with a `sign` of −1 to its inverse.
    #[inline(always)]
    fn aim(&self, phases: &mut Phases, step: &Move, sign: f64) {
        let sites = self
            .basis
            .energies_ghz
            .iter()
            .zip(&self.basis.photons)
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

/// The step in which a term of this frequency turns by `cycles`, if the pulse is long enough for it.
pub(super) fn step_ns(cycles: f64, fastest_ghz: f64, duration_ns: f64) -> f64 {
    cycles * (1.0 / fastest_ghz).min(2.0 * LONGEST_SHARE * duration_ns)
}

/// Is shown the number of steps that are done, and the states.
pub(super) type Observer<'a> = &'a mut dyn FnMut(usize, &[Rows]);

struct Forwards<'a, 'b> {
    model: &'a WholeModel,
    schedule: &'a Schedule,
    starts: &'a [usize],
    observe: Observer<'b>,
}

impl WithSimd for Forwards<'_, '_> {
    type Output = Vec<Rows>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Rows> {
        let (model, basis) = (self.model, &self.model.basis);
        let size = basis.places.len();
        let mut blocks: Vec<Rows> = self.starts.chunks(4).map(|_| Rows::zeros(size)).collect();
        for (column, &site) in self.starts.iter().enumerate() {
            let phase = (-basis.photons[site] * basis.photon_turns).phasor();
            blocks[column / 4][site][column % 4] = phase.re;
            blocks[column / 4][site][column % 4 + 4] = phase.im;
        }
        let mut phases = Phases::new(size);
        let mut kicks = model.kicks();
        for (number, (moves, _)) in self.schedule.steps().enumerate() {
            for step in moves {
                model.aim(&mut phases, step, 1.0);
                for block in &mut blocks {
                    phases.apply(simd, block);
                }
                if step.kick_turns != 0.0 {
                    kicks[step.line].aim(step.kick_turns);
                    for block in &mut blocks {
                        kicks[step.line].strike(simd, block, false);
                    }
                }
            }
            (self.observe)(number + 1, &blocks);
        }
        blocks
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
        let size = model.basis.places.len();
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
                TAU * reading.lever_ghz,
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
