//! The vectorised passes of a model through a pulse: forwards for the states, and backwards for
//! their derivatives.

use super::matrices::Basis;
use super::schedule::{Move, Reading, Schedule};
use crate::solve::kernel::{
    Factored, Kick, MixedKick, MixedPhases, MixedStates, Packed, Phases, Rows, Wide, WideKick, add,
    mix, single_lanes,
};
use chirpgate_core::{Real, Row};
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

/// One line's part of the Hamiltonian, per unit of its amplitude.
pub(super) struct Coupling {
    pub(super) factored: Factored,
    /// The part that adds a photon.
    pub(super) raising: Packed,
    /// Its transpose.
    pub(super) lowering: Packed,
    /// Per squared amplitude.
    pub(super) shifts: Vec<f64>,
}

/// What a pass needs of its model.
#[derive(Clone, Copy)]
pub(super) struct Operators<'a> {
    pub(super) basis: &'a Basis,
    pub(super) couplings: &'a [Coupling],
}

impl Operators<'_> {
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

/// Is shown the number of steps that are done, and the states.
pub(super) type Observer<'a> = &'a mut dyn FnMut(usize, &[Rows]);

/// The states that start on these sites, in blocks of four.
fn first_states(basis: &Basis, starts: &[usize]) -> Vec<Rows> {
    let size = basis.places.len();
    let mut blocks: Vec<Rows> = starts.chunks(4).map(|_| Rows::zeros(size)).collect();
    for (column, &site) in starts.iter().enumerate() {
        let phase = (-basis.photons[site] * basis.photon_turns).phasor();
        blocks[column / 4][site][column % 4] = phase.re;
        blocks[column / 4][site][column % 4 + 4] = phase.im;
    }
    blocks
}

/// Any number of states, in `f64`.
pub(super) struct Forwards<'a, 'b> {
    pub(super) model: Operators<'a>,
    pub(super) schedule: &'a Schedule,
    pub(super) starts: &'a [usize],
    pub(super) observe: Observer<'b>,
}

impl WithSimd for Forwards<'_, '_> {
    type Output = Vec<Rows>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Rows> {
        let model = self.model;
        let size = model.basis.places.len();
        let mut blocks = first_states(model.basis, self.starts);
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

/// The model's own states, with the kicks in `f32`.
pub(super) struct MixedForwards<'a> {
    pub(super) model: Operators<'a>,
    pub(super) schedule: &'a Schedule,
}

impl WithSimd for MixedForwards<'_> {
    type Output = Rows;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Rows {
        let (model, basis) = (self.model, self.model.basis);
        let lanes = single_lanes();
        let mut rows = first_states(basis, &basis.starts).swap_remove(0);
        let mut states = MixedStates::new(&rows, basis.even, lanes);
        let mut phases = Phases::new(rows.len());
        let mut laid_out = MixedPhases::new(&phases, basis.even, lanes);
        let kick = |coupling: &Coupling| MixedKick::new(&coupling.factored, lanes);
        let mut kicks: Vec<MixedKick> = model.couplings.iter().map(kick).collect();
        for step in &self.schedule.moves {
            model.aim(&mut phases, step, 1.0);
            laid_out.set(&phases);
            states.drift(simd, &laid_out);
            if step.kick_turns != 0.0 {
                kicks[step.line].apply(simd, step.kick_turns, &mut states);
            }
        }
        states.write(&mut rows);
        rows
    }
}

/// Gives each line's responses to its amplitude and to its phase.
pub(super) struct Backwards<'a> {
    pub(super) model: Operators<'a>,
    pub(super) schedule: &'a Schedule,
    /// The four ψₖ and then the χₗ, at the end.
    pub(super) states: Wide,
    /// How many χₗ there are.
    pub(super) responding: usize,
}

impl WithSimd for Backwards<'_> {
    type Output = Vec<[DMatrix<f64>; 2]>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
        let model = self.model;
        let size = model.basis.places.len();
        let blank = DMatrix::zeros(8 * self.responding, self.schedule.steps().len());
        let mut responses = vec![[blank.clone(), blank]; model.couplings.len()];
        let mut phases = Phases::new(size);
        let mut aims = model.kicks();
        let kick = |coupling: &Coupling| WideKick::new(&coupling.factored, single_lanes());
        let mut kicks: Vec<WideKick> = model.couplings.iter().map(kick).collect();
        let mut own = Rows::zeros(size);
        let mut varied = [Rows::zeros(size), Rows::zeros(size)];
        // The trapezoid rule is exact for a smooth integrand that turns slower than the steps.
        let weight = TAU * self.schedule.step_ns;
        for (time, (moves, readings)) in self.schedule.steps().enumerate().rev() {
            self.states.write_first_four(&mut own);
            for ((coupling, reading), responses) in
                model.couplings.iter().zip(readings).zip(&mut responses)
            {
                coupling.vary(simd, reading, &own, &mut varied);
                for (response, varied) in responses.iter_mut().zip(&varied) {
                    let height = response.nrows();
                    let column = &mut response.as_mut_slice()[height * time..][..height];
                    let rows: &mut [Row<f64>] = column.as_chunks_mut().0;
                    self.states.overlaps(simd, varied, |state, overlaps| {
                        let Some(row) = state.checked_sub(4).and_then(|level| rows.get_mut(level))
                        else {
                            return;
                        };
                        // The response is −i times the overlap.
                        for (k, overlap) in overlaps.into_iter().enumerate() {
                            (row[k], row[k + 4]) = (weight * overlap.im, -weight * overlap.re);
                        }
                    });
                }
            }
            for step in moves.iter().rev() {
                if step.kick_turns != 0.0 {
                    aims[step.line].aim(-step.kick_turns);
                    kicks[step.line].strike(simd, &aims[step.line], &mut self.states);
                }
                model.aim(&mut phases, step, -1.0);
                self.states.turn(simd, &phases);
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
