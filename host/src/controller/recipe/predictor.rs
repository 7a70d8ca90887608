//! The predictor: the terms' changes as a quadratic in the drift, from which a re-trim starts.

use super::draft::Draft;
use crate::error::Result;
use chirpgate_core::Pulse;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use std::f64::consts::PI;

/// The predictor is fitted this far out, as a share of the ranges: just past half, where a survey ends.
const REACH: f64 = 0.55;
/// Any seed would do. A fixed one makes the same pulse give the same recipe.
const SEED: u64 = 4;
/// The re-trims that it is fitted to aim at this share of a controller's goal, so that it learns the
/// drift and not where they happened to stop.
const THOROUGH_GOAL: f64 = 0.1;
/// They go on for this many propagations, whatever a controller can afford.
const THOROUGH_EFFORT: u8 = 8;
/// With fewer re-trims than this to an unknown the fit would follow their scatter, so none is made.
const POINTS_PER_UNKNOWN: f64 = 1.5;

/// The factor of each of the predictor's rows at a drift: the scaled parameters, and then their products.
/// Products with a coupled mode's anharmonicity are left out, as `None`.
fn monomials(scaled: &[f64]) -> Vec<Option<f64>> {
    let count = scaled.len();
    let one_mode = count == 2;
    let mut monomials: Vec<_> = scaled.iter().copied().map(Some).collect();
    for j in 0..count {
        for k in j..count {
            let frequencies = j.is_multiple_of(2) && k.is_multiple_of(2);
            monomials.push((one_mode || frequencies).then(|| scaled[j] * scaled[k]));
        }
    }
    monomials
}

impl Draft {
    /// How many of the predictor's rows are used.
    pub(super) fn predictor_factors(&self) -> usize {
        self.used_rows().filter(|&used| used).count()
    }

    fn used_rows(&self) -> impl Iterator<Item = bool> + use<> {
        let monomials = monomials(&vec![0.0; self.parameters()]);
        monomials.into_iter().map(|factor| factor.is_some())
    }

    /// Re-trims thoroughly at seeded drifts, and fits the predictor to the terms that come out. If too few
    /// succeed, the first-order one stays.
    pub(super) fn fit_predictor(&mut self) -> Result<()> {
        let unknowns = self.predictor_factors();
        let thorough = Self {
            goal: THOROUGH_GOAL * self.goal,
            effort: THOROUGH_EFFORT,
            ..self.clone()
        };
        let drifts = self.seeded_drifts(unknowns);
        let retrim = |scaled: &Vec<f64>| {
            let gate = thorough.regenerate::<f64>(scaled)?;
            Ok(gate.and_then(|gate| self.changes_in(&gate.pulse)))
        };
        let outcomes: Vec<_> = drifts.par_iter().map(retrim).collect::<Result<_>>()?;
        let sample = |(scaled, changes): (&Vec<f64>, Option<DVector<f64>>)| {
            let factors = monomials(scaled).into_iter().flatten();
            Some((DVector::from_iterator(unknowns, factors), changes?))
        };
        let samples = drifts.iter().zip(outcomes).filter_map(sample);
        let (factors, changes): (Vec<_>, Vec<_>) = samples.unzip();
        if (factors.len() as f64) < POINTS_PER_UNKNOWN * unknowns as f64 {
            return Ok(());
        }

        // Least squares, by the normal equations.
        let factors = DMatrix::from_columns(&factors);
        let changes = DMatrix::from_columns(&changes);
        let normal = (&factors * factors.transpose()).lu();
        let Some(fitted) = normal.solve(&(&factors * changes.transpose())) else {
            return Ok(());
        };
        let mut rows = fitted.row_iter().map(|row| row.transpose());
        let row = |used: bool| {
            let row = if used { rows.next() } else { None };
            row.unwrap_or_else(|| DVector::zeros(0))
        };
        self.predictor = self.used_rows().map(row).collect();
        Ok(())
    }

    /// Pairs of opposite drifts, which part the linear terms from the quadratic ones. Like Chebyshev's
    /// nodes they crowd towards the edges, where a fit would otherwise be worst.
    fn seeded_drifts(&self, pairs: usize) -> Vec<Vec<f64>> {
        let mut random = fastrand::Rng::with_seed(SEED);
        let mut drifts = Vec::new();
        for _ in 0..pairs {
            let drift: Vec<f64> = (0..self.parameters())
                .map(|_| REACH * (PI * random.f64()).cos())
                .collect();
            drifts.push(drift.iter().map(|share| -share).collect());
            drifts.push(drift);
        }
        drifts
    }

    /// How far each trimmed term of a regenerated pulse has moved, in its unit.
    fn changes_in(&self, pulse: &Pulse<f64>) -> Option<DVector<f64>> {
        let new = pulse.corrections.as_ref()?;
        let old = self.pulse.corrections.as_ref()?;
        let lists = new.lists().into_iter().zip(old.lists()).zip(self.counts);
        let moves = lists.flat_map(|((new, old), count)| {
            let trimmed = new.iter().zip(old).take(count.into());
            trimmed.map(|(new, old)| new - old)
        });
        let changes = moves.zip(&self.units).map(|(by, unit)| by / unit);
        Some(DVector::from_iterator(self.terms(), changes))
    }
}
