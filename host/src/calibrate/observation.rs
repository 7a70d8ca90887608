//! One experiment's counts against a prediction.
//!
//! The root of a count has about the same noise whatever the count, so it is the roots that are compared.

use super::experiment::Experiment;
use super::habits::Outcomes;
use super::sequence::Sequence;
use nalgebra::{DMatrix, DVector};

/// No lab is as steady as its model, so the root of a probability is allowed this much *scatter* besides the noise
/// of the shots.
pub(super) const USUAL_SCATTER: f64 = 0.002;
/// Scatter grows in proportion to an experiment's length beyond this, as that from a frequency's noise does.
const SCATTER_NS: f64 = 1000.0;

/// An experiment that was played.
pub(super) struct Observation {
    pub(super) sequence: Sequence,
    pub(super) counts: Vec<u64>,
    pub(super) round: usize,
}

/// The noise of the root of an outcome's share of so many shots.
pub(super) fn noise(experiment: &Experiment, shots: f64, scatter: f64) -> f64 {
    (0.25 / shots)
        .sqrt()
        .hypot(scatter * (experiment.duration_ns() / SCATTER_NS).hypot(1.0))
}

/// The mean of √((k + 3/8)/N) over counts k of this probability (Anscombe, Biometrika 35, 246 (1948)).
pub(super) fn expected_roots(outcomes: &Outcomes, shots: f64) -> Outcomes {
    let least = 0.125 / shots;
    // A trial point may give a negative probability. Its root goes on falling, so that a fit is led back.
    outcomes.map(|probability| match probability >= 0.0 {
        true => (probability + least).sqrt(),
        false => least.sqrt() + 0.5 * probability / least.sqrt(),
    })
}

/// The slopes of those roots over their noise, from a column of slopes for each probability.
pub(super) fn whitened(
    outcomes: &Outcomes,
    shots: f64,
    noise: f64,
    mut slopes: DMatrix<f64>,
) -> DMatrix<f64> {
    let roots = expected_roots(&outcomes.map(|probability| probability.max(0.0)), shots);
    for (mut column, root) in slopes.column_iter_mut().zip(&roots) {
        column /= 2.0 * root * noise;
    }
    slopes
}

impl Observation {
    pub(super) fn shots(&self) -> f64 {
        self.counts.iter().sum::<u64>() as f64
    }

    /// One outcome follows from the others.
    pub(super) fn degrees_of_freedom(&self) -> f64 {
        (self.counts.len() - 1) as f64
    }

    pub(super) fn noise(&self, scatter: f64) -> f64 {
        noise(&self.sequence.experiment, self.shots(), scatter)
    }

    /// How far each root is above the counted one.
    pub(super) fn misses(&self, outcomes: &Outcomes) -> DVector<f64> {
        let (shots, roots) = (self.shots(), expected_roots(outcomes, self.shots()));
        DVector::from_fn(self.counts.len(), |outcome, _| {
            roots[outcome] - ((self.counts[outcome] as f64 + 0.375) / shots).sqrt()
        })
    }

    pub(super) fn chi_square(&self, outcomes: &Outcomes, scatter: f64) -> f64 {
        self.misses(outcomes).norm_squared() / self.noise(scatter).powi(2)
    }
}
