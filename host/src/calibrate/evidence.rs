//! What some observations say of a point: its residuals with the priors', their slopes, and whether it fits.

use super::model::{Model, Point};
use super::observation::{Agreement, Observation, whitened};
use super::sequence::{Outcomes, Sequence};
use crate::error::{Error, Result};
use crate::model::Unknown;
use crate::solve::least_squares::stack;
use nalgebra::{DMatrix, DVector};

/// The counts do not fit if their χ² is well above this many times its mean.
const MISFIT_RATIO: f64 = 1.6;
/// Nor do they if one experiment alone has this χ².
const MISFIT_EXPERIMENT: f64 = 60.0;
/// A line whose phase is this many prior standard deviations off is taken to have any phase.
const FREE_PHASE: f64 = 5.0;
/// Its prior is then this many times as wide.
const FREE_WIDTH: f64 = 40.0;

pub(super) struct Fit {
    pub(super) point: Point,
    /// For each observation.
    pub(super) predicted: Vec<Outcomes>,
    /// Of all observations, with the priors.
    pub(super) all: Agreement,
    pub(super) newest: Agreement,
    /// The observation with the largest χ², and that.
    pub(super) worst: (usize, f64),
}

impl Fit {
    pub(super) fn is_suspect(&self) -> bool {
        self.all.excess(1.0).max(self.newest.excess(1.0)) > 0.0
            || self.worst.1 > 0.5 * MISFIT_EXPERIMENT
    }

    pub(super) fn is_misfit(&self) -> bool {
        let excess = self
            .all
            .excess(MISFIT_RATIO)
            .max(self.newest.excess(MISFIT_RATIO));
        excess > 0.0 || self.worst.1 > MISFIT_EXPERIMENT || !self.all.chi_square.is_finite()
    }
}

/// Some observations, and the model that should explain them.
pub(super) struct Evidence<'a> {
    pub(super) model: &'a Model<'a>,
    /// The older ones come first.
    pub(super) observations: Vec<&'a Observation>,
}

impl<'a> Evidence<'a> {
    pub(super) fn new(model: &'a Model<'a>, observations: &'a [Observation]) -> Self {
        Self {
            model,
            observations: observations.iter().collect(),
        }
    }

    pub(super) fn those(&self, is_kept: impl Fn(&Observation) -> bool) -> Self {
        Self {
            model: self.model,
            observations: self
                .observations
                .iter()
                .copied()
                .filter(|seen| is_kept(seen))
                .collect(),
        }
    }

    fn sequences(&self) -> Vec<&Sequence> {
        self.observations
            .iter()
            .map(|seen| &seen.sequence)
            .collect()
    }

    fn predict(&self, point: &Point) -> Result<Vec<Outcomes>> {
        self.model.predict(&self.sequences(), point)
    }

    /// Those of the observations, and then those of the priors with these weights.
    pub(super) fn residuals(&self, point: &Point, weights: &DVector<f64>) -> Result<DVector<f64>> {
        let predicted = self.predict(point)?;
        let each = self.observations.iter().zip(&predicted);
        let mut residuals: Vec<f64> = each
            .flat_map(|(seen, outcomes)| Vec::from(seen.residuals(outcomes).data))
            .collect();
        residuals.extend(&point.component_mul(weights));
        Ok(residuals.into())
    }

    /// Of the observations' residuals.
    pub(super) fn slopes(&self, point: &Point) -> Result<DMatrix<f64>> {
        let each = self
            .observations
            .iter()
            .zip(self.model.slopes(&self.sequences(), point)?);
        let parts = each.map(|(seen, (outcomes, slopes))| {
            whitened(&seen.sequence.experiment, seen.shots(), &outcomes, slopes)
        });
        Ok(stack(
            std::iter::once(DMatrix::zeros(0, self.model.size())).chain(parts),
        ))
    }

    /// The places of the lines' phases in a point.
    pub(super) fn phases(&self) -> Vec<usize> {
        let prior = &self.model.setting.prior.each;
        (0..prior.len())
            .filter(|&index| matches!(prior[index].unknown, Unknown::Phase(_)))
            .collect()
    }

    /// One over each prior's width, for a fit near this point.
    pub(super) fn weights(&self, point: &Point) -> DVector<f64> {
        let mut weights = DVector::repeat(point.len(), 1.0);
        let phases = self.phases();
        if phases.iter().any(|&index| point[index].abs() > FREE_PHASE) {
            phases
                .iter()
                .for_each(|&index| weights[index] /= FREE_WIDTH);
        }
        weights
    }

    /// The posterior's covariance, if this point is its peak.
    pub(super) fn covariance(&self, point: &Point) -> Result<DMatrix<f64>> {
        let (slopes, weights) = (self.slopes(point)?, self.weights(point));
        inverse(
            slopes.transpose() * &slopes + DMatrix::from_diagonal(&weights.component_mul(&weights)),
        )
    }

    pub(super) fn judged(&self, point: Point) -> Result<Fit> {
        let predicted = self.predict(&point)?;
        let each = || self.observations.iter().copied().zip(&predicted);
        let mut all = Agreement::of(each());
        all.chi_square += point.component_mul(&self.weights(&point)).norm_squared();
        let alone = each().map(|(seen, outcomes)| seen.residuals(outcomes).norm_squared());
        Ok(Fit {
            newest: Agreement::of(each().filter(|(seen, _)| seen.is_new)),
            worst: alone
                .enumerate()
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap_or_default(),
            all,
            point,
            predicted,
        })
    }
}

pub(super) fn inverse(information: DMatrix<f64>) -> Result<DMatrix<f64>> {
    information
        .cholesky()
        .map(|factor| factor.inverse())
        .ok_or_else(|| {
            Error::Unmet(
                "the model gives no finite counts for this pulse: verify it, and design it again"
                    .into(),
            )
        })
}
