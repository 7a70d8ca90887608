//! The predictor: the terms' changes as a quadratic in the drift, from which a re-trim starts.
//!
//! Many sets of terms mend a given drift, and most of them are no quadratic in it. So the predictor is not
//! fitted to re-trimmed terms. Gauss–Newton steps on its own coefficients minimise the defects of the
//! pulses that it predicts, at seeded drifts that spread outwards until they fill the ranges.

use super::draft::Draft;
use super::rehearse::defect;
use crate::error::Result;
use crate::job;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use std::f64::consts::PI;

/// Any seed would do. A fixed one makes the same pulse give the same recipe.
const SEED: u64 = 4;
/// The fit has at least this many drifts, and this many for each coefficient of a term.
const FEWEST_DRIFTS: usize = 16;
const DRIFTS_PER_FACTOR: usize = 2;
/// How far the drifts of each round reach, as a share of the ranges.
const REACHES: [f64; 3] = [0.5, 1.0, 1.0];
/// A round takes this many steps, and after one that fails they are this much shorter.
const STEPS: usize = 4;
const SHORTER: f64 = 0.4;
/// The steps' damping, as a share of a controller's.
const DAMPING_SHARE: f64 = 0.3;

/// The factor of each of the predictor's rows at a drift: the scaled parameters, and then their products.
pub(super) fn monomials(scaled: &[f64]) -> DVector<f64> {
    let count = scaled.len();
    let products = (0..count).flat_map(|j| (j..count).map(move |k| scaled[j] * scaled[k]));
    DVector::from_vec(scaled.iter().copied().chain(products).collect())
}

/// One drift of a round, linearised about the pulse that was predicted when the round began.
struct Point {
    scaled: Vec<f64>,
    jacobian: DMatrix<f64>,
    defect: DVector<f64>,
    weight: f64,
}

impl Draft {
    /// The terms' changes that the predictor gives at a drift.
    pub(super) fn predicted(&self, scaled: &[f64]) -> DVector<f64> {
        &self.predictor * monomials(scaled)
    }

    /// Improves the predictor, from the first-order one.
    pub(super) fn fit_predictor(&mut self) -> Result<()> {
        let drifts = self.seeded_drifts();
        for reach in REACHES {
            let drifts: Vec<Vec<f64>> = (drifts.iter())
                .map(|drift| drift.iter().map(|share| reach * share).collect())
                .collect();
            let worst_cost = self.fit_round(drifts)?;
            if reach == 1.0 && worst_cost <= self.goal {
                break;
            }
        }
        Ok(())
    }

    /// A few steps on one set of Jacobians, which cost far more than the defects. Returns the largest squared
    /// defect that is left.
    fn fit_round(&mut self, drifts: Vec<Vec<f64>>) -> Result<f64> {
        let linearised = |scaled: Vec<f64>| {
            let (defect, jacobian) = self.linearised(&scaled, &self.predicted(&scaled)).ok()?;
            Some(Point {
                weight: self.weight(defect.norm_squared()),
                scaled,
                jacobian,
                defect,
            })
        };
        // A drift that the model refuses is left out.
        let mut points: Vec<Point> = drifts.into_par_iter().filter_map(linearised).collect();
        job::checkpoint()?;
        if points.len() < self.predictor.ncols() {
            return Ok(f64::INFINITY);
        }
        let Some(normal) = self.normal_matrix(&points).cholesky() else {
            return Ok(f64::INFINITY);
        };
        let mut length = 1.0;
        for _ in 0..STEPS {
            let mut gradient = DMatrix::zeros(self.terms(), self.predictor.ncols());
            for point in &points {
                let downhill = point.jacobian.tr_mul(&point.defect);
                gradient.ger(point.weight, &downhill, &monomials(&point.scaled), 1.0);
            }
            let step = normal.solve(&DVector::from_column_slice(gradient.as_slice()));
            let step = DMatrix::from_column_slice(self.terms(), gradient.ncols(), step.as_slice());
            let tried = &self.predictor - length * step;
            let defect_at = |point: &Point| {
                let changes = &tried * monomials(&point.scaled);
                Ok(self
                    .trial::<f32, _>(&point.scaled, |trial| defect(trial, changes.as_slice()))?
                    .1)
            };
            let defects: Vec<_> = points.par_iter().map(defect_at).collect::<Result<_>>()?;
            let gain = |(point, new): (&Point, &DVector<f64>)| {
                point.weight * (point.defect.norm_squared() - new.norm_squared())
            };
            if points.iter().zip(&defects).map(gain).sum::<f64>() > 0.0 {
                self.predictor = tried;
                for (point, new) in points.iter_mut().zip(defects) {
                    point.defect = new;
                }
            } else {
                length *= SHORTER;
            }
        }
        Ok(points
            .iter()
            .map(|point| point.defect.norm_squared())
            .fold(0.0, f64::max))
    }

    /// Far above the limit a defect counts by its size and not by its square, so that a drift which no terms
    /// can mend does not spoil the others.
    fn weight(&self, cost: f64) -> f64 {
        1.0 / (1.0 + cost / self.limit).sqrt()
    }

    /// Σ weight·(φφᵀ ⊗ JᵀJ) over the points, with φ the monomials, and damped.
    fn normal_matrix(&self, points: &[Point]) -> DMatrix<f64> {
        let terms = self.terms();
        let factors = self.predictor.ncols();
        let flat = |matrix: DMatrix<f64>| DVector::from_column_slice(matrix.as_slice());
        let gram =
            |point: &Point| flat(point.jacobian.transpose() * &point.jacobian * point.weight);
        let outer = |point: &Point| {
            let monomials = monomials(&point.scaled);
            flat(&monomials * monomials.transpose())
        };
        let grams = DMatrix::from_columns(&Vec::from_iter(points.iter().map(gram)));
        let outers = DMatrix::from_columns(&Vec::from_iter(points.iter().map(outer)));
        let sums = grams * outers.transpose();
        let damping =
            DAMPING_SHARE * self.damping * points.iter().map(|point| point.weight).sum::<f64>();
        DMatrix::from_fn(terms * factors, terms * factors, |j, k| {
            let sum = sums[(
                j % terms * terms + k % terms,
                j / terms * factors + k / terms,
            )];
            if j == k { sum + damping } else { sum }
        })
    }

    /// Pairs of opposite drifts, which part the linear terms from the quadratic ones. Like Chebyshev's
    /// nodes they crowd towards the edges, where a fit would otherwise be worst.
    fn seeded_drifts(&self) -> Vec<Vec<f64>> {
        let mut random = fastrand::Rng::with_seed(SEED);
        let count = FEWEST_DRIFTS.max(DRIFTS_PER_FACTOR * self.predictor.ncols());
        let mut drifts = Vec::new();
        while drifts.len() < count {
            let drift: Vec<f64> = (0..self.parameters())
                .map(|_| (PI * random.f64()).cos())
                .collect();
            drifts.push(drift.iter().map(|share| -share).collect());
            drifts.push(drift);
        }
        drifts
    }
}
