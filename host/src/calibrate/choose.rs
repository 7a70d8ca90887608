//! The next round's experiments: those that remove most of the gate's error for their shots.

use super::candidates::Candidate;
use super::experiment::Experiment;
use super::factor::factored;
use crate::error::Result;
use nalgebra::{DMatrix, Matrix4};

/// The experiments of a plan, and the most waveform files that they may play.
pub(super) const EXPERIMENTS: usize = 30;
const MOST_FILES: usize = 12;
/// In a gate's first plan, so many reach far. From those a fit can find a device that is far off.
const REACHING: usize = 6;
/// In later ones, this many are the pulse itself in sequences that nothing has favoured. They show what the
/// model lacks.
const CHECKS: usize = 3;
const CHECKED_REPEATS: u32 = 3;
/// What is asked for must leave this many files to what is chosen.
const FREE_FILES: usize = 4;
/// This share of the effort goes to all parameters alike, since the next pulse will differ a little.
const GENERAL_SHARE: f64 = 0.02;

/// What one place of a plan is kept for.
pub(super) enum Place {
    Given(Experiment),
    Reaching,
    Check,
    /// The best of all, even if it is in the plan already.
    Any,
}

impl Place {
    /// Those of a gate's first plan.
    pub(super) fn first(anchors: Vec<Experiment>) -> Vec<Self> {
        let reaching = (0..REACHING).map(|_| Self::Reaching);
        anchors
            .into_iter()
            .map(Self::Given)
            .chain(reaching)
            .collect()
    }

    pub(super) fn later() -> Vec<Self> {
        (0..CHECKS).map(|_| Self::Check).collect()
    }

    fn takes(
        &self,
        Candidate {
            experiment,
            reaches_far,
            ..
        }: &Candidate,
    ) -> bool {
        match self {
            Self::Given(own) => own == experiment,
            Self::Reaching => *reaches_far,
            Self::Check => {
                experiment.variation.is_the_pulse() && experiment.repeats >= CHECKED_REPEATS
            }
            Self::Any => true,
        }
    }
}

pub(super) struct Choice {
    pub(super) experiments: Vec<Experiment>,
    /// What they tell of the independent parts of what is unknown.
    information: DMatrix<f64>,
}

impl Choice {
    /// The mean of a quadratic error that they leave, with this many times the shots that they were weighed for.
    pub(super) fn left(&self, error: &DMatrix<f64>, more_shots: f64) -> Result<f64> {
        let prior = DMatrix::identity(error.nrows(), error.ncols());
        Ok(factored(&self.information * more_shots + prior)?
            .inverse()
            .dot(error))
    }
}

/// One at a time, each for the most that it takes off the mean of a quadratic `error`.
pub(super) fn choose(candidates: &[Candidate], places: &[Place], error: &DMatrix<f64>) -> Choice {
    let (size, outcomes) = candidates[0].slopes.shape();
    let worth =
        error + DMatrix::identity(size, size) * (GENERAL_SHARE * error.trace() / size as f64);
    let numbers = candidates.iter().flat_map(|own| own.slopes.iter().copied());
    let all = DMatrix::from_iterator(size, outcomes * candidates.len(), numbers);
    // For each candidate with slopes A, under the covariance C so far: AᵀCA, and AᵀC·worth·CA.
    let valued = &worth * &all;
    let block = |left: &DMatrix<f64>, right: &DMatrix<f64>, index: usize| {
        let column = |matrix, outcome: usize| DMatrix::column(matrix, outcomes * index + outcome);
        Matrix4::from_fn(|j, k| {
            if j.max(k) < outcomes {
                column(left, j).dot(&column(right, k))
            } else {
                0.0
            }
        })
    };
    let mut blocks = Vec::from_iter(
        (0..candidates.len()).map(|index| [block(&all, &all, index), block(&all, &valued, index)]),
    );
    // One over the variance of what a candidate would show.
    let surprise = |variance: &Matrix4<f64>| {
        (variance + Matrix4::identity())
            .try_inverse()
            .unwrap_or_default()
    };

    let (mut covariance, mut information) =
        (DMatrix::identity(size, size), DMatrix::zeros(size, size));
    let mut chosen: Vec<&Experiment> = Vec::new();
    let mut is_taken = vec![false; candidates.len()];
    for place in places
        .iter()
        .chain(std::iter::repeat_with(|| &Place::Any))
        .take(EXPERIMENTS)
    {
        let used = files(&chosen);
        let best = |place: &Place| {
            let most_files = if matches!(place, Place::Any) {
                MOST_FILES
            } else {
                MOST_FILES - FREE_FILES
            };
            let mut open = (0..candidates.len()).filter(|&index| {
                let own = &candidates[index].experiment;
                (matches!(place, Place::Any) || !is_taken[index])
                    && place.takes(&candidates[index])
                    && (used + own.variation.files() <= most_files
                        || own.variation.is_idle()
                        || chosen.iter().any(|known| known.shares_files(own)))
            });
            let gain = |index: usize| (index, surprise(&blocks[index][0]).dot(&blocks[index][1]));
            match place {
                Place::Check => open.next(),
                _ => open
                    .map(gain)
                    .max_by(|a, b| a.1.total_cmp(&b.1))
                    .map(|best| best.0),
            }
        };
        let Some(index) = best(place).or_else(|| best(&Place::Any)) else {
            break;
        };
        // The covariance loses pull·S·pullᵀ, and each candidate's blocks follow.
        let (own, surprise) = (&candidates[index].slopes, surprise(&blocks[index][0]));
        let pull = (&covariance * own).resize_horizontally(4, 0.0);
        let weighed = &worth * &pull;
        let [shared, crossed] =
            [pull.clone(), &covariance * &weighed].map(|left| left.transpose() * &all);
        let own_worth = Matrix4::from_column_slice(pull.tr_mul(&weighed).as_slice());
        for (number, [variance, worth]) in blocks.iter_mut().enumerate() {
            let of = |all: &DMatrix<f64>| {
                Matrix4::from_fn(|j, k| {
                    if k < outcomes {
                        all[(j, outcomes * number + k)]
                    } else {
                        0.0
                    }
                })
            };
            let (shared, crossed) = (of(&shared), of(&crossed));
            let learnt = surprise * shared;
            let both = crossed.tr_mul(&learnt);
            *variance -= shared.tr_mul(&learnt);
            *worth += learnt.tr_mul(&(own_worth * learnt)) - both - both.transpose();
        }
        covariance -= &pull * surprise * pull.transpose();
        information += own * own.transpose();
        is_taken[index] = true;
        chosen.push(&candidates[index].experiment);
    }
    Choice {
        experiments: chosen.into_iter().cloned().collect(),
        information,
    }
}

/// How many waveform files these experiments play.
fn files(experiments: &[&Experiment]) -> usize {
    let is_first = |&index: &usize| {
        !experiments[..index]
            .iter()
            .any(|known| known.shares_files(experiments[index]))
    };
    (0..experiments.len())
        .filter(is_first)
        .map(|index| experiments[index].variation.files())
        .sum()
}
