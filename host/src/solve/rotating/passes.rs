//! The vectorised passes of a model through a pulse: forwards for the states, and backwards for
//! their derivatives.

use super::matrices::{Basis, Ladder, Variation};
use super::schedule::{Move, Schedule};
use crate::solve::kernel::{
    Factored, Kick, MixedKick, MixedPhases, MixedStates, Phases, Rows, STATES, Wide, WideKick, add,
    mix, single_lanes,
};
use chirpgate_core::{Real, Row};
use nalgebra::DMatrix;
use num_complex::Complex64;
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

impl Ladder {
    /// Writes z times the first part's image of `state`, and z̄ times the second's.
    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, z: Complex64, state: &[Row<f64>], images: &mut [Rows; 2]) {
        for ((part, image), sign) in self.0.iter().zip(images).zip([-1.0, 1.0]) {
            part.multiply::<S, false>(simd, state, image);
            for row in image.iter_mut() {
                *row = mix(simd, z.re, row, sign * z.im, row);
            }
        }
    }
}

/// One mode's part of the Hamiltonian, per unit of the field on it.
pub(super) struct Coupling {
    /// `None` if the mode hears nothing.
    pub(super) factored: Option<Factored>,
    pub(super) ladder: Ladder,
    /// Per squared amplitude.
    pub(super) shifts: Vec<f64>,
}

/// The derivatives of the amplitudes at the end. Their rows are those of `Changes`.
pub(super) struct Responses {
    /// For each mode: two columns for each step, with its share of the response to the real and to the
    /// imaginary part of the field in GHz.
    pub(super) to_fields: Vec<DMatrix<f32>>,
    /// A column for each variation.
    pub(super) to_variations: DMatrix<f64>,
}

/// What a pass needs of its model.
#[derive(Clone, Copy)]
pub(super) struct Operators<'a> {
    pub(super) basis: &'a Basis,
    pub(super) couplings: &'a [Coupling],
}

impl<'a> Operators<'a> {
    /// Sets `phases` to a move's diagonal part, or with a `sign` of −1 to its inverse.
    #[inline(always)]
    fn aim(&self, phases: &mut Phases, step: &Move, sign: f64) {
        let sites = (self.basis.energies_ghz.iter())
            .zip(&self.basis.photons)
            .zip(&self.couplings[step.feed].shifts);
        phases.set(sites.map(|((energy, photons), shift)| {
            sign * (energy * step.time_ns + photons * step.frame_turns + shift * step.power_ghz)
        }));
    }

    /// One for each mode that hears a field.
    fn kicks<K>(&self, kick: impl Fn(&'a Factored) -> K) -> Vec<K> {
        let heard = self
            .couplings
            .iter()
            .map_while(|coupling| coupling.factored.as_ref());
        heard.map(kick).collect()
    }
}

/// Is shown the number of steps that are done, and the states in blocks of four.
pub(super) type Observer<'a> = &'a mut dyn FnMut(usize, &[Rows]);

/// Any number of states, in `f64`.
pub(super) struct Forwards<'a, 'b> {
    pub(super) model: Operators<'a>,
    pub(super) schedule: &'a Schedule,
    pub(super) blocks: Vec<Rows>,
    pub(super) observe: Option<Observer<'b>>,
}

impl WithSimd for Forwards<'_, '_> {
    type Output = Vec<Rows>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Vec<Rows> {
        let (model, mut blocks) = (self.model, self.blocks);
        let mut phases = Phases::new(model.basis.places.len());
        let mut kicks = model.kicks(Kick::new);
        for number in 0..self.schedule.steps() {
            for step in self.schedule.stride(number).moves {
                model.aim(&mut phases, step, 1.0);
                for block in &mut blocks {
                    phases.apply(simd, block);
                }
                if step.kick_turns != 0.0 {
                    kicks[step.feed].aim(step.kick_turns);
                    for block in &mut blocks {
                        kicks[step.feed].strike(simd, block);
                    }
                }
            }
            if let Some(observe) = &mut self.observe {
                observe(number + 1, &blocks);
            }
        }
        blocks
    }
}

/// Up to four states, with the kicks in `f32`.
pub(super) struct MixedForwards<'a> {
    pub(super) model: Operators<'a>,
    pub(super) schedule: &'a Schedule,
    pub(super) rows: &'a [Row<f64>],
}

impl WithSimd for MixedForwards<'_> {
    type Output = Rows;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Rows {
        let (model, basis) = (self.model, self.model.basis);
        let lanes = single_lanes();
        let mut states = MixedStates::new(self.rows, basis.even, lanes);
        let mut phases = Phases::new(self.rows.len());
        let mut laid_out = MixedPhases::new(&phases, basis.even, lanes);
        let mut kicks = model.kicks(|factored| MixedKick::new(factored, lanes));
        for step in &self.schedule.moves {
            model.aim(&mut phases, step, 1.0);
            laid_out.set(&phases);
            states.drift(simd, &laid_out);
            if step.kick_turns != 0.0 {
                kicks[step.feed].apply(simd, step.kick_turns, &mut states);
            }
        }
        let mut rows = Rows::zeros(self.rows.len());
        states.write(&mut rows);
        rows
    }
}

pub(super) struct Backwards<'a> {
    pub(super) model: Operators<'a>,
    pub(super) schedule: &'a Schedule,
    /// The ψₖ in whole blocks of four, and then the χₗ, at the end.
    pub(super) states: Wide,
    /// How many ψₖ there are, and how many χₗ.
    pub(super) starts: usize,
    pub(super) responding: usize,
    pub(super) variations: &'a [Variation],
}

impl Backwards<'_> {
    /// Adds −i·`weight`·⟨χₗ|x⟩ to a column, for each x of `rows`, which are the images of the ψₖ from `first` on.
    #[inline(always)]
    fn add_overlaps<S: Simd>(
        &mut self,
        simd: S,
        weight: f32,
        first: usize,
        rows: &[Row<f64>],
        column: &mut [f32],
    ) {
        let skipped = self.starts.next_multiple_of(STATES);
        let sums = &mut column[2 * self.responding * first..];
        (self.states).add_overlaps(simd, weight, rows, skipped..skipped + self.responding, sums);
    }
}

impl WithSimd for Backwards<'_> {
    type Output = Responses;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Responses {
        let (model, schedule) = (self.model, self.schedule);
        let (size, height) = (model.basis.places.len(), 2 * self.starts * self.responding);
        let mut to_fields =
            vec![DMatrix::zeros(height, 2 * schedule.steps()); model.couplings.len()];
        let mut to_variations = DMatrix::<f32>::zeros(height, self.variations.len());
        let mut phases = Phases::new(size);
        let [ahead, back] = [1.0, -1.0].map(|sign| {
            let mut phases = Phases::new(size);
            phases.set(
                (model.basis.energies_ghz.iter()).map(|energy| sign * energy * schedule.lag_ns),
            );
            phases
        });
        let mut aims = model.kicks(Kick::new);
        let mut kicks = model.kicks(|factored| WideKick::new(factored, single_lanes()));
        let [mut own, mut sum] = [(); 2].map(|()| Rows::zeros(size));
        let mut images = [(); 2].map(|()| Rows::zeros(size));
        self.states.turn(simd, &ahead);
        for time in (0..schedule.steps()).rev() {
            let stride = schedule.stride(time);
            let behind = (-stride.frame_turns).phasor();
            // The trapezoid rule is exact for a smooth integrand that turns slower than the steps.
            let weight = (TAU * schedule.step_ns) as f32;
            for first in (0..self.starts).step_by(STATES) {
                self.states.write_four(first, &mut own);
                for ((coupling, &field), response) in
                    (model.couplings.iter().zip(stride.fields_ghz)).zip(&mut to_fields)
                {
                    if schedule.is_polar {
                        coupling.vary(simd, field.norm().into(), Complex64::ONE, &own, &mut images);
                        for ((image, row), &photons) in images[1]
                            .iter_mut()
                            .zip(own.iter())
                            .zip(&model.basis.photons)
                        {
                            *image = add(simd, &[0.0; 8], photons, row);
                        }
                    } else {
                        coupling.vary(simd, field, behind, &own, &mut images);
                    }
                    let columns =
                        response.as_mut_slice()[2 * height * time..].chunks_exact_mut(height);
                    for (image, column) in images.iter().zip(columns) {
                        self.add_overlaps(simd, weight, first, image, column);
                    }
                }
                let columns = to_variations.as_mut_slice().chunks_exact_mut(height);
                for (variation, column) in self.variations.iter().zip(columns) {
                    variation.apply(simd, stride.fields_ghz, behind, &own, &mut images, &mut sum);
                    let share = if time + 1 == schedule.steps() {
                        0.5
                    } else {
                        1.0
                    };
                    self.add_overlaps(simd, share * weight, first, &sum, column);
                }
            }
            if schedule.lag_ns > 0.0 {
                self.states.turn(simd, &back);
            }
            for (index, step) in stride.moves.iter().enumerate().rev() {
                if step.kick_turns != 0.0 {
                    aims[step.feed].aim(-step.kick_turns);
                    kicks[step.feed].strike(simd, &aims[step.feed], &mut self.states);
                }
                // The first move starts before the last step's end, by the lag.
                let time_ns = step.time_ns
                    - if index == 0 && time > 0 {
                        schedule.lag_ns
                    } else {
                        0.0
                    };
                model.aim(&mut phases, &Move { time_ns, ..*step }, -1.0);
                self.states.turn(simd, &phases);
            }
        }
        // The energies' part of a variation does not vanish with the fields at the start.
        for first in (0..self.starts).step_by(STATES) {
            self.states.write_four(first, &mut own);
            let columns = to_variations.as_mut_slice().chunks_exact_mut(height);
            for (variation, column) in self.variations.iter().zip(columns) {
                variation.apply(simd, &[], Complex64::ONE, &own, &mut images, &mut sum);
                self.add_overlaps(
                    simd,
                    (0.5 * TAU * schedule.step_ns) as f32,
                    first,
                    &sum,
                    column,
                );
            }
        }
        Responses {
            to_fields,
            to_variations: to_variations.cast(),
        }
    }
}

impl Coupling {
    /// Writes the slopes of Hψ in the field's real and imaginary part. The state's frame is `behind` the carrier's.
    #[inline(always)]
    fn vary<S: Simd>(
        &self,
        simd: S,
        field: Complex64,
        behind: Complex64,
        state: &[Row<f64>],
        images: &mut [Rows; 2],
    ) {
        self.ladder.apply(simd, behind, state, images);
        let [first, second] = images;
        let rows = first.iter_mut().zip(second.iter_mut()).zip(state);
        for (((raised, lowered), row), shift) in rows.zip(&self.shifts) {
            let (sum, difference) = (
                add(simd, raised, 1.0, lowered),
                add(simd, lowered, -1.0, raised),
            );
            *raised = add(simd, &sum, 2.0 * field.re * shift, row);
            *lowered = mix(simd, 2.0 * field.im * shift, row, 1.0, &difference);
        }
    }
}

impl Variation {
    /// Writes δH·ψ to `sum`.
    #[inline(always)]
    fn apply<S: Simd>(
        &self,
        simd: S,
        fields_ghz: &[Complex64],
        behind: Complex64,
        state: &[Row<f64>],
        images: &mut [Rows; 2],
        sum: &mut [Row<f64>],
    ) {
        for ((sum, row), &energy) in sum.iter_mut().zip(state).zip(&self.energies_ghz) {
            *sum = add(simd, &[0.0; 8], energy, row);
        }
        for (ladder, field) in self.ladders.iter().zip(fields_ghz) {
            ladder.apply(simd, field * behind, state, images);
            for ((sum, raised), lowered) in
                sum.iter_mut().zip(images[0].iter()).zip(images[1].iter())
            {
                *sum = add(simd, &add(simd, sum, 1.0, raised), 1.0, lowered);
            }
        }
    }
}
