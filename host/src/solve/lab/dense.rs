//! The steps of the smooth scheme in the dressed basis, where the drift is diagonal and a kick is dense.

use super::Solver;
use super::kicks::{Kicks, corrects_in_turn, drift};
use crate::solve::kernel::{ChargeKick, Nudge, Phases, Rows, arch};
use chirpgate_core::Row;
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

pub(super) struct DenseScheme<'a> {
    length_ns: f64,
    drift: Phases,
    lines: Vec<(ChargeKick<'a>, Nudge)>,
    kick_cost: usize,
    state: Rows,
}

impl<'a> DenseScheme<'a> {
    /// `corrections` has each line's, as dressed blocks.
    pub(super) fn new(
        solver: &'a Solver,
        length_ns: f64,
        corrections: &[[DMatrix<f64>; 2]],
    ) -> Self {
        let line = |(charge, correction)| (ChargeKick::new(charge), Nudge::new(correction));
        Self {
            length_ns,
            drift: drift(&solver.dressed, length_ns),
            lines: solver.charges.iter().zip(corrections).map(line).collect(),
            kick_cost: solver.kick_cost(),
            state: Rows::zeros(solver.dressed.states.len()),
        }
    }
}

impl Kicks for DenseScheme<'_> {
    fn start(&mut self, state: &[Row<f64>]) {
        self.state.copy_from_slice(state);
    }

    fn advance(&mut self, number: usize, fields_ghz: &[f64]) {
        arch().dispatch(Advance {
            scheme: self,
            number,
            fields_ghz,
        });
    }

    fn write(&self, state: &mut [Row<f64>]) {
        state.copy_from_slice(&self.state);
    }

    fn cost(&self) -> usize {
        8 * (self.kick_cost
            + self
                .lines
                .iter()
                .map(|(_, nudge)| nudge.cost())
                .sum::<usize>())
    }
}

struct Advance<'a, 'b> {
    scheme: &'a mut DenseScheme<'b>,
    number: usize,
    fields_ghz: &'a [f64],
}

impl WithSimd for Advance<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let state = &mut *self.scheme.state;
        if self.number > 0 {
            self.scheme.drift.apply(simd, state);
        }
        for corrects in corrects_in_turn(self.number) {
            for ((kick, nudge), &field_ghz) in self.scheme.lines.iter_mut().zip(self.fields_ghz) {
                let area = field_ghz * self.scheme.length_ns;
                if corrects {
                    nudge.apply(simd, TAU * area * field_ghz, state);
                } else {
                    kick.apply(simd, area, state);
                }
            }
        }
    }
}
