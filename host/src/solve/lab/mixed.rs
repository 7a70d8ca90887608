//! The steps of the smooth scheme in the dressed basis, with the kicks in `f32`.
//!
//! Rounding the matrices acts as an error of 3e-8 in the drive's strength. That grows with the drive's area,
//! so only a pulse of small area takes this way.

use super::Solver;
use super::kicks::{Kicks, corrects_in_turn, drift};
use crate::pulse::Drives;
use crate::solve::kernel::{
    Charge, MixedKick, MixedNudge, MixedPhases, MixedStates, arch, single_lanes,
};
use chirpgate_core::Row;
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

/// The most that the peak amplitude times the duration may be. No amplitude then moves by more than about 4e-6.
const MOST_AREA_TURNS: f64 = 21.0;
/// Fewer states than this fill too little of the vectors to gain.
const FEWEST_STATES: usize = 24;

pub(super) struct MixedScheme {
    length_ns: f64,
    even: usize,
    drift: MixedPhases,
    lines: Vec<(MixedKick, MixedNudge)>,
    /// `None` until the start.
    states: Option<MixedStates>,
}

impl MixedScheme {
    /// Whether it is accurate enough for this drive, and worth while.
    pub(super) fn suits(solver: &Solver, drive: &Drives<'_>) -> bool {
        solver.dressed.states.len() >= FEWEST_STATES
            && drive.peak_amplitude_ghz() * drive.duration_ns() <= MOST_AREA_TURNS
    }

    /// `None` for a model with no parity. `corrections` has each line's, as dressed blocks.
    pub(super) fn new(
        solver: &Solver,
        length_ns: f64,
        corrections: &[[DMatrix<f64>; 2]],
    ) -> Option<Self> {
        let lanes = single_lanes();
        let line = |(charge, correction): (&Charge, _)| match charge {
            Charge::Bipartite(factored) => Some((
                MixedKick::new(factored, lanes),
                MixedNudge::new(correction, lanes),
            )),
            Charge::Imaginary(_) => None,
        };
        let even = solver.dressed.even;
        Some(Self {
            length_ns,
            even,
            drift: MixedPhases::new(&drift(&solver.dressed, length_ns), even, lanes),
            lines: (solver.charges.iter().zip(corrections).map(line)).collect::<Option<_>>()?,
            states: None,
        })
    }
}

impl Kicks for MixedScheme {
    fn start(&mut self, state: &[Row<f64>]) {
        self.states = Some(MixedStates::new(state, self.even, single_lanes()));
    }

    fn advance(&mut self, number: usize, fields_ghz: &[f64]) {
        arch().dispatch(Advance {
            scheme: self,
            number,
            fields_ghz,
        });
    }

    fn write(&self, state: &mut [Row<f64>]) {
        self.states.iter().for_each(|states| states.write(state));
    }

    fn cost(&self) -> usize {
        (self
            .lines
            .iter()
            .map(|(kick, nudge)| kick.cost() + nudge.cost()))
        .sum()
    }
}

struct Advance<'a> {
    scheme: &'a mut MixedScheme,
    number: usize,
    fields_ghz: &'a [f64],
}

impl WithSimd for Advance<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Some(states) = &mut self.scheme.states else {
            return;
        };
        if self.number > 0 {
            states.drift(simd, &self.scheme.drift);
        }
        for corrects in corrects_in_turn(self.number) {
            for ((kick, nudge), &field_ghz) in self.scheme.lines.iter_mut().zip(self.fields_ghz) {
                let area = field_ghz * self.scheme.length_ns;
                if corrects {
                    nudge.apply(simd, TAU * area * field_ghz, states);
                } else {
                    kick.apply(simd, area, states);
                }
            }
        }
    }
}
