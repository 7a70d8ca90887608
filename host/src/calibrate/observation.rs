//! One experiment's counts against a prediction.
//!
//! The root of a count has about the same noise whatever the count, so it is the roots that are compared.

use super::experiment::Experiment;
use super::sequence::{Outcomes, Sequence};
use nalgebra::{DMatrix, DVector};

/// No lab is as steady as its model. The root of a probability is allowed this much noise besides the
/// shots', and this much more for each µs, as a few kHz of drift would give.
const UNSTEADY: f64 = 0.002;
const UNSTEADY_PER_US: f64 = 0.004;
/// A χ² is suspect if it is this many of its standard deviations high, and other starts are then tried.
const SUSPECT_DEVIATIONS: f64 = 3.0;

/// An experiment that was played.
pub(super) struct Observation {
    pub(super) sequence: Sequence,
    pub(super) counts: Vec<u64>,
    /// It is of the newest round.
    pub(super) is_new: bool,
}

/// The noise of the root of an outcome's share of so many shots.
pub(super) fn noise(experiment: &Experiment, shots: f64) -> f64 {
    let unsteady = UNSTEADY.hypot(1e-3 * UNSTEADY_PER_US * experiment.duration_ns());
    (0.25 / shots).sqrt().hypot(unsteady)
}

/// The mean of √((k + 3/8)/N) over counts k of this probability (Anscombe, Biometrika 35, 246 (1948)).
pub(super) fn expected_roots(outcomes: &Outcomes, shots: f64) -> Outcomes {
    outcomes.map(|probability| (probability.max(0.0) + 0.125 / shots).sqrt())
}

/// The slopes of those roots over their noise, from the slopes of the probabilities.
pub(super) fn whitened(
    experiment: &Experiment,
    shots: f64,
    outcomes: &Outcomes,
    mut slopes: DMatrix<f64>,
) -> DMatrix<f64> {
    let noise = noise(experiment, shots);
    for (mut row, root) in slopes.row_iter_mut().zip(&expected_roots(outcomes, shots)) {
        row /= 2.0 * root * noise;
    }
    slopes
}

impl Observation {
    pub(super) fn shots(&self) -> f64 {
        self.counts.iter().sum::<u64>() as f64
    }

    /// One outcome follows from the others.
    pub(super) fn degrees_of_freedom(&self) -> usize {
        self.counts.len() - 1
    }

    pub(super) fn noise(&self) -> f64 {
        noise(&self.sequence.experiment, self.shots())
    }

    pub(super) fn residuals(&self, outcomes: &Outcomes) -> DVector<f64> {
        let roots = self
            .counts
            .iter()
            .map(|&count| ((count as f64 + 0.375) / self.shots()).sqrt());
        (expected_roots(outcomes, self.shots()) - DVector::from_iterator(self.counts.len(), roots))
            / self.noise()
    }
}

/// A χ², and its degrees of freedom.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Agreement {
    pub(super) chi_square: f64,
    pub(super) degrees_of_freedom: usize,
}

impl Agreement {
    pub(super) fn of<'a>(each: impl Iterator<Item = (&'a Observation, &'a Outcomes)>) -> Self {
        each.fold(Self::default(), |sum, (observation, outcomes)| Self {
            chi_square: sum.chi_square + observation.residuals(outcomes).norm_squared(),
            degrees_of_freedom: sum.degrees_of_freedom + observation.degrees_of_freedom(),
        })
    }

    /// How far the χ² is above what chance would give if the noise were `ratio` times as large in variance.
    pub(super) fn excess(self, ratio: f64) -> f64 {
        let mean = self.degrees_of_freedom as f64;
        self.chi_square - ratio * mean - SUSPECT_DEVIATIONS * (2.0 * mean).sqrt()
    }

    pub(super) fn reduced(self) -> f64 {
        self.chi_square / self.degrees_of_freedom.max(1) as f64
    }
}
