//! `--method free`: least squares on the correction terms, over a fixed backbone of ramps.

use super::least_squares::{Effort, Problem, minimise};
use super::objective::{Objective, stack};
use chirpgate_core::{Corrections, Pulse};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

/// Adds corrections that change nothing yet, and keep the amplitude at or below `ceiling_ghz`.
pub(super) fn open(pulse: &mut Pulse<f64>, ceiling_ghz: f64) {
    // At the ceiling itself the amplitude's derivative vanishes, and least squares could not move it.
    let level = (pulse.amplitude_ghz / ceiling_ghz).min(0.98).sqrt().asin() / TAU;
    let (amplitude, frequency_ghz) = (heapless::Vec::from_array([level]), heapless::Vec::from_array([0.0]));
    pulse.corrections = Some(Corrections { ceiling_ghz, amplitude, frequency_ghz });
}

/// The amplitude terms, then the frequency terms.
pub(super) fn terms_mut(pulse: &mut Pulse<f64>) -> impl Iterator<Item = &mut f64> {
    pulse.corrections.iter_mut().flat_map(|terms| terms.amplitude.iter_mut().chain(&mut terms.frequency_ghz))
}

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
        Some(DVector::from_vec(defect.iter().copied().chain(ridge).collect()))
    }

    fn jacobian(&self, x: &DVector<f64>) -> Option<DMatrix<f64>> {
        let mut slopes = self.objective.evaluate(&self.pulse(x), true).remove_column(0);
        slopes.column_iter_mut().zip(&self.units).for_each(|(mut column, unit)| column *= *unit);
        Some(stack([slopes, DMatrix::from_diagonal(&self.ridge)].into_iter()))
    }
}

/// Improves `pulse` with at least `terms` terms on each control.
pub(super) fn refine(objective: &Objective, pulse: &Pulse<f64>, terms: usize, effort: Effort) -> Pulse<f64> {
    let mut start = pulse.clone();
    let Some(corrections) = &mut start.corrections else { return start };
    for list in [&mut corrections.amplitude, &mut corrections.frequency_ghz] {
        list.extend(std::iter::repeat_n(0.0, terms.min(list.capacity()).saturating_sub(list.len())));
    }
    let count = corrections.amplitude.len();
    let unit = |index: usize| {
        (if index < count { 0.04 } else { 1.5 / pulse.duration_ns }) / (1.0 + 0.25 * (index % count) as f64)
    };
    let pull = |index: usize| if index.is_multiple_of(count) { 0.0 } else { 0.1 * effort.goal.sqrt() };
    let fit = Fit {
        objective,
        start,
        units: DVector::from_fn(2 * count, |k, _| unit(k)),
        ridge: DVector::from_fn(2 * count, |k, _| pull(k)),
    };
    fit.pulse(&minimise(&fit, 2 * count, effort))
}
