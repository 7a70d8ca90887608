//! The free method: least squares on the correction terms, over a fixed backbone of ramps.

use super::objective::Objective;
use crate::pulse::{Term, terms, terms_mut};
use crate::solve::least_squares::stack;
use crate::solve::least_squares::{Effort, Problem, minimise};
use chirpgate_core::{Axis, Corrections, Pulse};
use nalgebra::{DMatrix, DVector};

struct Fit<'a> {
    objective: &'a Objective,
    start: Pulse<f64>,
    /// The size of one unit of each term. Fast terms get small units, so they are moved last.
    units: DVector<f64>,
    /// Pulls every term but the two constants towards zero: of equally good pulses, the smoothest wins.
    ridge: DVector<f64>,
}

impl Fit<'_> {
    fn pulse(&self, x: &DVector<f64>) -> Pulse<f64> {
        let mut pulse = self.start.clone();
        terms_mut(&mut pulse)
            .zip(x.component_mul(&self.units).iter())
            .for_each(|(term, change)| *term += change);
        pulse
    }
}

impl Problem for Fit<'_> {
    fn residuals(&self, x: &DVector<f64>) -> Option<DVector<f64>> {
        let mut pulse = self.pulse(x);
        let defect = self.objective.evaluate(&pulse, false);
        let ridge = terms_mut(&mut pulse)
            .zip(self.ridge.iter().zip(&self.units))
            .map(|(term, (ridge, unit))| *term * ridge / unit);
        Some(DVector::from_vec(
            defect.iter().copied().chain(ridge).collect(),
        ))
    }

    fn jacobian(&self, x: &DVector<f64>) -> Option<DMatrix<f64>> {
        let mut slopes = self
            .objective
            .evaluate(&self.pulse(x), true)
            .remove_column(0);
        slopes
            .column_iter_mut()
            .zip(&self.units)
            .for_each(|(mut column, unit)| column *= *unit);
        Some(stack(
            [slopes, DMatrix::from_diagonal(&self.ridge)].into_iter(),
        ))
    }
}

/// Improves `pulse` with at least `count` terms in each list; in the odd ones only if it has such terms already.
pub(crate) fn refine(
    objective: &Objective,
    pulse: &Pulse<f64>,
    count: usize,
    effort: Effort,
) -> Pulse<f64> {
    let mut start = pulse.clone();
    for list in start
        .corrections
        .iter_mut()
        .flat_map(Corrections::lists_mut)
        .take(if pulse.is_symmetric() { 2 } else { 4 })
    {
        list.extend(std::iter::repeat_n(
            0.0,
            count.min(list.capacity()).saturating_sub(list.len()),
        ));
    }
    let terms = terms(&start);
    let unit = |term: &Term| {
        (if term.axis == Axis::Amplitude {
            0.04
        } else {
            1.5 / pulse.duration_ns
        }) / (1.0 + 0.125 * term.harmonic as f64)
    };
    let pull = |term: &Term| {
        if term.harmonic == 0 {
            0.0
        } else {
            0.1 * effort.goal.sqrt()
        }
    };
    let [units, ridge] = [
        terms.iter().map(unit).collect(),
        terms.iter().map(pull).collect(),
    ]
    .map(DVector::from_vec);
    let fit = Fit {
        objective,
        start,
        units,
        ridge,
    };
    fit.pulse(&minimise(&fit, terms.len(), effort))
}
