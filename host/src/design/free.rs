//! `--method free`: least squares on the correction terms, over a fixed backbone of ramps.

use super::least_squares::{Effort, Problem, minimise};
use super::objective::{Objective, stack};
use chirpgate_core::{Axis, Corrections, Pulse};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

/// Adds corrections that change nothing yet, and keep the amplitude at or below `ceiling_ghz`.
pub(super) fn open(pulse: &mut Pulse<f64>, ceiling_ghz: f64) {
    // At the ceiling itself the amplitude's derivative vanishes, and least squares could not move it.
    let level = (pulse.amplitude_ghz / ceiling_ghz).min(0.98).sqrt().asin() / TAU;
    let [amplitude, frequency_ghz] = [level, 0.0].map(|term| heapless::Vec::from_array([term]));
    let [odd_amplitude, odd_frequency_ghz] = Default::default();
    pulse.corrections = Some(Corrections {
        ceiling_ghz,
        amplitude,
        frequency_ghz,
        odd_amplitude,
        odd_frequency_ghz,
    });
}

/// One correction term.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub(crate) axis: Axis,
    /// The term multiplies cos(harmonic·πt/T).
    pub(crate) harmonic: usize,
}

/// The pulse's terms, in the order of [`terms_mut`].
pub(crate) fn terms(pulse: &Pulse<f64>) -> Vec<Term> {
    let lists = pulse
        .corrections
        .iter()
        .flat_map(Corrections::lists)
        .enumerate();
    let term = |list: usize, k: usize| Term {
        axis: [Axis::Amplitude, Axis::Frequency][list % 2],
        harmonic: 2 * k + list / 2,
    };
    lists
        .flat_map(|(list, values)| (0..values.len()).map(move |k| term(list, k)))
        .collect()
}

/// The values of the pulse's terms, list by list.
pub(super) fn terms_mut(pulse: &mut Pulse<f64>) -> impl Iterator<Item = &mut f64> {
    pulse
        .corrections
        .iter_mut()
        .flat_map(Corrections::lists_mut)
        .flatten()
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
pub(super) fn refine(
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
