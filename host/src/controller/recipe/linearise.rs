//! How a draft's defect moves with the drift and with the terms, to first order.

use super::draft::Draft;
use super::predictor::{FIRST_DAMPING, monomials};
use super::rehearse::{UNDRIFTED, defect};
use super::scope::Format;
use crate::error::Result;
use crate::parallel;
use chirpgate_core::Recipe;
use nalgebra::{DMatrix, DVector};
use ordered_float::OrderedFloat;

/// The step of the Jacobian's differences, in the terms' units. They are taken in `f32`, for speed.
const TERM_STEP: f64 = 2e-3;
/// The step in a mode's frequency while the carrier stands still. The defect is then steep in it.
const FREQUENCY_STEP_GHZ: f64 = 2e-5;
/// The step, either way, of the defect's slope in a parameter, as a share of its range.
const DRIFT_STEP: f64 = 0.05;
/// The same for the Jacobian's own change. It is wide, so that the line holds over the ranges.
const JACOBIAN_DRIFT_STEP: f64 = 0.6;
/// A larger share of a mode's drift means that the modes' slopes nearly cancel, and fix no carrier.
const LARGEST_SHARE: f64 = 2.0;

/// A recipe holds the slopes of at least this many of the defect's components, whatever the budget of bytes.
const FEWEST_COMPONENTS: usize = 12;
/// A recipe counts them in one byte.
const MOST_COMPONENTS: usize = u8::MAX as usize;
/// The numbers of the Jacobian that the oldest firmware's arena has room for.
const OLDEST_JACOBIAN_NUMBERS: usize = 3200;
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
        let slopes: Vec<_> = parallel::try_map(0..modes, slope)?;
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

    /// For each parameter, predicts the damped Gauss–Newton step that cancels the defect's slope in it.
    pub(super) fn predict_to_first_order(&mut self) -> Result<()> {
        let terms = self.terms();
        let (nominal, slopes) = parallel::join(
            || self.linearised(UNDRIFTED, &DVector::zeros(terms)),
            || self.drift_slopes(),
        );
        let (_, jacobian) = nominal?;
        let damping = DMatrix::identity(terms, terms) * (FIRST_DAMPING * self.damping);
        let normal = (jacobian.tr_mul(&jacobian) + damping).lu();
        self.predictor = DMatrix::zeros(terms, monomials(&vec![0.0; self.parameters()]).len());
        for (parameter, slope) in slopes?.iter().enumerate() {
            if let Some(step) = normal.solve(&-jacobian.tr_mul(slope)) {
                self.predictor.set_column(parameter, &step);
            }
        }
        Ok(())
    }

    /// Fits the Jacobian about the predicted pulses, and keeps as much of it as there is room for.
    pub(super) fn linearise(&mut self) -> Result<()> {
        let (_, jacobian) = self.linearised(UNDRIFTED, &DVector::zeros(self.terms()))?;
        // A lone mode's frequency is taken up by the carrier, and changes next to nothing.
        let modes = self.nominal.len();
        let change = |mode| {
            self.jacobian_change(mode)
                .unwrap_or_else(|| &jacobian * 0.0)
        };
        let changes: Vec<_> = (0..modes).filter(|_| modes > 1).map(change).collect();
        self.jacobians = [jacobian].into_iter().chain(changes).collect();

        self.stored_components = 0;
        self.components = self.components_by_weight(&self.drift_slopes()?);
        self.components.truncate(self.most_components());
        while self.workspace()? > Recipe::WORKSPACE && self.components.pop().is_some() {}
        // A component's rows that are not empty have an exponent and 8-bit mantissas.
        let bytes_each = self.jacobians.len() * (1 + self.terms());
        let spare_bytes = self.class.bytes.saturating_sub(self.bytes().len());
        self.stored_components = (spare_bytes / bytes_each).max(FEWEST_COMPONENTS);
        self.effort = self.affordable();
        Ok(())
    }

    /// The defect and its slope in each term, at a drift and with the terms changed by `changes`.
    pub(super) fn linearised(
        &self,
        scaled: &[f64],
        changes: &DVector<f64>,
    ) -> Result<(DVector<f64>, DMatrix<f64>)> {
        let (_, found) = self.trial::<f32, _>(scaled, |trial| {
            let here = defect(trial, changes.as_slice())?;
            let column = |term: usize| {
                let mut moved = changes.clone();
                moved[term] += TERM_STEP;
                Ok((defect(trial, moved.as_slice())? - &here) / TERM_STEP)
            };
            let columns = (0..changes.len()).map(column).collect::<Result<Vec<_>>>()?;
            Ok((here, DMatrix::from_columns(&columns)))
        })?;
        Ok(found)
    }

    /// The defect's slope in each scaled parameter.
    fn drift_slopes(&self) -> Result<Vec<DVector<f64>>> {
        let slope = |parameter| {
            let side = |by| self.defect_at(&self.along(parameter, by));
            Ok((side(DRIFT_STEP)? - side(-DRIFT_STEP)?) / (2.0 * DRIFT_STEP))
        };
        parallel::try_map(0..self.parameters(), slope)
    }

    /// The Jacobian's slope in a mode's scaled frequency, with the terms moved as the predictor moves
    /// them. `None` if the model refuses either side.
    fn jacobian_change(&self, mode: usize) -> Option<DMatrix<f64>> {
        let parameter = 2 * mode;
        let side = |by: f64| {
            let scaled = self.along(parameter, by);
            let (_, jacobian) = self.linearised(&scaled, &self.predicted(&scaled)).ok()?;
            Some(jacobian)
        };
        let step = JACOBIAN_DRIFT_STEP;
        let (up, down) = parallel::join(|| side(step), || side(-step));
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
        components.sort_by_key(|&component| -OrderedFloat(weight(component)));
        components
    }

    /// The most components that the Jacobian may cover. Format 1 must fit the arena of the oldest firmware too.
    pub(super) fn most_components(&self) -> usize {
        let numbers = match self.scope.format {
            Format::Plain if self.numerics.states > LARGE_MODEL_STATES => {
                OLDEST_JACOBIAN_NUMBERS / 2
            }
            Format::Plain => OLDEST_JACOBIAN_NUMBERS,
            Format::Wired => Recipe::WORKSPACE,
        };
        (numbers / self.terms()).min(MOST_COMPONENTS)
    }
}
