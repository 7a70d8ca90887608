//! How a draft's defect moves with the drift and with the terms, to first order.

use super::draft::Draft;
use super::rehearse::{UNDRIFTED, defect};
use crate::error::Result;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// The step of the Jacobian's differences, in the terms' units.
const TERM_STEP: f64 = 1e-5;
/// The step in a mode's frequency while the carrier stands still. The defect is then steep in it.
const FREQUENCY_STEP_GHZ: f64 = 2e-5;
/// The step, either way, of the defect's slope in a parameter, as a share of its range.
const DRIFT_STEP: f64 = 0.05;
/// The same for the Jacobian's own change. It is wide, so that the line holds over the usual drifts.
const JACOBIAN_DRIFT_STEP: f64 = 0.35;
/// A larger share of a mode's drift means that the modes' slopes nearly cancel, and fix no carrier.
const LARGEST_SHARE: f64 = 2.0;

/// The Jacobian covers at least this many of the defect's components, whatever the budget of bytes.
const FEWEST_COMPONENTS: usize = 12;
/// A recipe counts them in one byte.
const MOST_COMPONENTS: usize = u8::MAX as usize;
/// The numbers of the Jacobian that the controller's arena has room for.
const JACOBIAN_NUMBERS: usize = 3200;
/// A model of more states than this leaves half of that room.
const LARGE_MODEL_STATES: usize = 36;

impl Draft {
    /// Shares a drift of the carrier among the modes so that it cancels as much of each mode's as it can.
    pub(super) fn fit_carrier(&mut self) -> Result<()> {
        let modes = self.follow.len();
        let fixed = Self {
            follow: vec![0.0; modes],
            ..self.clone()
        };
        // The undrifted defect is offset to zero, so one point gives a slope.
        let slope = |mode: usize| {
            let by = FREQUENCY_STEP_GHZ / self.ranges[mode].frequency_ghz;
            fixed.defect_at(&self.along(2 * mode, by))
        };
        let slopes: Vec<_> = (0..modes)
            .into_par_iter()
            .map(slope)
            .collect::<Result<_>>()?;
        // Moving all modes is the same as moving the carrier the other way.
        let common: DVector<f64> = slopes.iter().sum();
        let shares: Vec<f64> = slopes
            .iter()
            .map(|slope| slope.dot(&common) / common.norm_squared())
            .collect();
        if shares.iter().all(|share| share.abs() < LARGEST_SHARE) {
            self.follow = shares;
        }
        Ok(())
    }

    /// Fits the Jacobian and the first-order predictor, and keeps as many components as `budget` bytes hold.
    pub(super) fn linearise(&mut self, budget: usize) -> Result<()> {
        let terms = self.terms();
        let (jacobian, slopes) = rayon::join(
            || self.jacobian(UNDRIFTED, &DVector::zeros(terms)),
            || self.drift_slopes(),
        );
        let jacobian = jacobian?;
        let slopes = slopes?;

        // For each parameter, the damped Gauss–Newton step that cancels its slope.
        let damping = DMatrix::identity(terms, terms) * self.damping;
        let normal = (jacobian.tr_mul(&jacobian) + damping).lu();
        let step = |slope| {
            let step = normal.solve(&-jacobian.tr_mul(slope));
            step.unwrap_or_else(|| DVector::zeros(terms))
        };
        self.predictor = slopes.iter().map(step).collect();

        self.jacobians = vec![jacobian];
        // A lone mode's frequency is all taken up by the carrier, and changes nothing.
        let modes = self.nominal.len();
        if modes > 1 {
            for mode in 0..modes {
                let change = self.jacobian_change(mode);
                let change = change.unwrap_or_else(|| &self.jacobians[0] * 0.0);
                self.jacobians.push(change);
            }
        }

        let mut components = self.components_by_weight(&slopes);
        components.truncate(self.room_for_components(budget));
        self.components = components;
        Ok(())
    }

    /// The defect's slope in each term, at a drift and with the terms changed by `changes`.
    fn jacobian(&self, scaled: &[f64], changes: &DVector<f64>) -> Result<DMatrix<f64>> {
        let (_, columns) = self.trial(scaled, |trial| {
            let here = defect(trial, changes.as_slice())?;
            let column = |term: usize| {
                let mut moved = changes.clone();
                moved[term] += TERM_STEP;
                Ok((defect(trial, moved.as_slice())? - &here) / TERM_STEP)
            };
            (0..changes.len()).map(column).collect::<Result<Vec<_>>>()
        })?;
        Ok(DMatrix::from_columns(&columns))
    }

    /// The defect's slope in each scaled parameter.
    fn drift_slopes(&self) -> Result<Vec<DVector<f64>>> {
        let slope = |parameter| {
            let side = |by| self.defect_at(&self.along(parameter, by));
            Ok((side(DRIFT_STEP)? - side(-DRIFT_STEP)?) / (2.0 * DRIFT_STEP))
        };
        (0..self.parameters()).into_par_iter().map(slope).collect()
    }

    /// The Jacobian's slope in a mode's scaled frequency, with the terms moved as the predictor moves
    /// them. `None` if the model refuses either side.
    fn jacobian_change(&self, mode: usize) -> Option<DMatrix<f64>> {
        let parameter = 2 * mode;
        let side = |by: f64| {
            let predicted = &self.predictor[parameter] * by;
            self.jacobian(&self.along(parameter, by), &predicted).ok()
        };
        let step = JACOBIAN_DRIFT_STEP;
        let (up, down) = rayon::join(|| side(step), || side(-step));
        Some((up? - down?) / (2.0 * step))
    }

    /// The defect's components, with those first that the drift and the terms move most.
    fn components_by_weight(&self, slopes: &[DVector<f64>]) -> Vec<usize> {
        let weight = |row: usize| {
            let by_drift: f64 = slopes.iter().map(|slope| slope[row].powi(2)).sum();
            let rows = self.jacobians.iter().map(|matrix| matrix.row(row));
            let by_terms: f64 = rows.map(|row| row.norm_squared()).sum();
            by_drift + by_terms
        };
        let mut components: Vec<usize> = (0..self.defect.len()).collect();
        components.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
        components
    }

    /// How many components fit both in a recipe of `budget` bytes and in the controller's arena.
    fn room_for_components(&self, budget: usize) -> usize {
        let terms = self.terms();
        // The predictor's rows for products are still empty. Each gets an exponent and 16-bit mantissas.
        let products = self.predictor_factors() - self.parameters();
        let spent = self.bytes().len() + products * (1 + 2 * terms);
        // A component has an index and 1 + M rows, each with a count. Those that are not empty have an
        // exponent and 8-bit mantissas.
        let rows = 1 + self.nominal.len();
        let bytes_each = 2 + 2 * rows + self.jacobians.len() * (1 + terms);
        let in_recipe = budget.saturating_sub(spent) / bytes_each;

        let numbers = if self.numerics.states > LARGE_MODEL_STATES {
            JACOBIAN_NUMBERS / 2
        } else {
            JACOBIAN_NUMBERS
        };
        in_recipe
            .max(FEWEST_COMPONENTS)
            .min(numbers / terms)
            .min(MOST_COMPONENTS)
    }
}
