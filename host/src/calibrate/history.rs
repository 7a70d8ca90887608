//! A gate's parameters over the rounds of a run, in which some of them take random steps.
//!
//! A point holds their state in the first round, and then each step.

use super::factor::{Factor, factored};
use super::model::State;
use super::parameters::{Kind, Parameter};
use crate::error::Result;
use nalgebra::{DMatrix, DVector};
use std::collections::BTreeMap;

pub(super) type Point = DVector<f64>;

/// The width that each doubt's parameters have been widened to, for those that have.
pub(super) type Widened = BTreeMap<String, f64>;

impl Parameter {
    pub(super) fn width_with(&self, widened: &Widened) -> f64 {
        let widths = self.doubts.iter().filter_map(|doubt| widened.get(doubt));
        widths.fold(self.width, |width, other| width.max(other.min(self.widest)))
    }
}

pub(super) struct History {
    /// Those of a point.
    pub(super) parameters: Vec<Parameter>,
    /// How many of those a state has.
    size: usize,
    pub(super) rounds: usize,
    /// The covariance that an earlier run left the first few with.
    remembered: DMatrix<f64>,
}

/// What is known of a gate's parameters in the latest round.
pub(super) struct Belief {
    pub(super) state: State,
    pub(super) covariance: DMatrix<f64>,
    /// The variance that each gains in one more round.
    pub(super) drift: DVector<f64>,
}

impl History {
    pub(super) fn new(own: &[Parameter], remembered: DMatrix<f64>, rounds: usize) -> Self {
        let drifting = || own.iter().enumerate().filter(|(_, own)| own.step > 0.0);
        let steps = (2..=rounds)
            .flat_map(|round| drifting().map(move |(place, own)| own.step_before(place, round)));
        Self {
            parameters: own.iter().cloned().chain(steps).collect(),
            size: own.len(),
            rounds,
            remembered,
        }
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.parameters.iter().map(|own| own.name.clone()).collect()
    }

    /// The steps up to a round: the place of each, that of what it moves, and by how much.
    fn steps(&self, until: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        self.parameters
            .iter()
            .enumerate()
            .filter_map(move |(place, own)| match own.kind {
                Kind::Step { of, round } if round <= until => {
                    Some((place, of, own.scale / self.parameters[of].scale))
                }
                _ => None,
            })
    }

    /// The matrix that takes a point to the state in a round.
    pub(super) fn fold(&self, round: usize) -> DMatrix<f64> {
        let mut fold = DMatrix::identity(self.size, self.parameters.len());
        self.steps(round)
            .for_each(|(place, of, by)| fold[(of, place)] = by);
        fold
    }

    /// Of a point, before any counts.
    pub(super) fn prior_covariance(&self, widened: &Widened) -> DMatrix<f64> {
        let size = self.parameters.len();
        let mut covariance = self.remembered.clone().resize(size, size, 0.0);
        for (place, own) in self.parameters.iter().enumerate() {
            covariance[(place, place)] += own.width_with(widened).powi(2);
        }
        covariance
    }

    /// The prior of the parameters that are new, given the others. Those of all gates multiply to the chip's.
    pub(super) fn prior(&self, widened: &Widened, is_new: impl Fn(&str) -> bool) -> Result<Factor> {
        let covariance = self.prior_covariance(widened);
        let old = Vec::from_iter(
            (0..self.parameters.len()).filter(|&place| !is_new(&self.parameters[place].name)),
        );
        let of_old = Factor {
            precision: factored(covariance.select_rows(&old).select_columns(&old))?.inverse(),
            ..Factor::flat(
                old.iter()
                    .map(|&place| self.parameters[place].name.clone())
                    .collect(),
            )
        };
        let of_all = Factor {
            precision: factored(covariance)?.inverse(),
            ..Factor::flat(self.names())
        };
        Ok(of_all.times(&of_old, -1.0))
    }

    /// From all that is known of a point.
    pub(super) fn belief(&self, known: &Factor, widened: &Widened) -> Result<Belief> {
        let ((mean, covariance), fold) = (known.moments()?, self.fold(self.rounds));
        let drift = |(place, own): (usize, &Parameter)| {
            (own.step_before(place, self.rounds + 1).width_with(widened) * own.step / own.scale)
                .powi(2)
        };
        Ok(Belief {
            state: &fold * mean,
            covariance: (&fold * covariance * fold.transpose()).symmetric_part(),
            drift: DVector::from_iterator(
                self.size,
                self.parameters[..self.size].iter().enumerate().map(drift),
            ),
        })
    }
}
