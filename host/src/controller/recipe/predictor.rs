//! The predictor: the terms' changes as a quadratic in the drift, from which a re-trim starts.
//!
//! Many sets of terms mend a given drift, and most of them are no quadratic in it. So the predictor is not
//! fitted to re-trimmed terms. Levenberg–Marquardt steps on its own coefficients minimise the defects of the
//! pulses that it predicts, at seeded drifts that fill the ranges.

use super::draft::Draft;
use super::rehearse::defect;
use crate::error::Result;
use crate::job;
use crate::parallel;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;

/// Any seed would do. A fixed one makes the same pulse give the same recipe.
const SEED: u64 = 4;
/// The fit has at least this many drifts, and this many for each coefficient of a term.
const FEWEST_DRIFTS: usize = 16;
const DRIFTS_PER_FACTOR: usize = 2;
/// It tries this many steps. They share one set of Jacobians: a second set would fit only these drifts better.
const STEPS: usize = 8;
/// The first step's damping, over a controller's, and the factor by which it then falls or rises.
pub(super) const FIRST_DAMPING: f64 = 10.0;
const DAMPING_FACTOR: f64 = 4.0;
/// A step is taken if it gains this share of what the Jacobians promise.
const LEAST_GAIN: f64 = 0.25;
/// A squared coefficient of a drift, and one of a product of drifts, cost this many mean squared defects.
/// Without that, a gate that no quadratic can follow gets a predictor that is wild between the fit's drifts.
const LINEAR_PENALTY: f64 = 0.002;
const QUADRATIC_PENALTY: f64 = 0.1;

/// The factor of each of the predictor's rows at a drift: the scaled parameters, and then their products.
pub(super) fn monomials(scaled: &[f64]) -> DVector<f64> {
    let count = scaled.len();
    let products = (0..count).flat_map(|j| (j..count).map(move |k| scaled[j] * scaled[k]));
    DVector::from_vec(scaled.iter().copied().chain(products).collect())
}

/// One drift, linearised about the pulse that was predicted before the fit.
struct Point {
    scaled: Vec<f64>,
    monomials: DVector<f64>,
    jacobian: DMatrix<f64>,
    defect: DVector<f64>,
    weight: f64,
}

/// The least-squares problem. Its cost is the points' mean squared defect, plus the penalties.
struct Problem {
    /// Their weights add up to one.
    points: Vec<Point>,
    /// One for each column of the predictor.
    penalties: Vec<f64>,
    /// Σ weight·(φφᵀ ⊗ JᵀJ) over the points, with φ the monomials, plus the penalties.
    normal: DMatrix<f64>,
}

fn flat(matrix: &DMatrix<f64>) -> DVector<f64> {
    DVector::from_column_slice(matrix.as_slice())
}

impl Problem {
    fn new(mut points: Vec<Point>, parameters: usize) -> Self {
        let total: f64 = points.iter().map(|point| point.weight).sum();
        points.iter_mut().for_each(|point| point.weight /= total);
        let mean_cost: f64 = points
            .iter()
            .map(|point| point.weight * point.defect.norm_squared())
            .sum();
        let terms = points[0].jacobian.ncols();
        let factors = points[0].monomials.len();
        let penalty = |factor: usize| match factor < parameters {
            true => mean_cost * LINEAR_PENALTY,
            false => mean_cost * QUADRATIC_PENALTY,
        };
        let penalties: Vec<f64> = (0..factors).map(penalty).collect();

        // One matrix product makes all the sums, in another order than the normal matrix has them.
        let gram =
            |point: &Point| flat(&(point.jacobian.transpose() * &point.jacobian * point.weight));
        let outer = |point: &Point| flat(&(&point.monomials * point.monomials.transpose()));
        let grams = DMatrix::from_columns(&Vec::from_iter(points.iter().map(gram)));
        let outers = DMatrix::from_columns(&Vec::from_iter(points.iter().map(outer)));
        let sums = grams * outers.transpose();
        let normal = DMatrix::from_fn(terms * factors, terms * factors, |j, k| {
            let sum = sums[(
                j % terms * terms + k % terms,
                j / terms * factors + k / terms,
            )];
            if j == k {
                sum + penalties[j / terms]
            } else {
                sum
            }
        });
        Self {
            points,
            penalties,
            normal,
        }
    }

    fn cost<'a>(
        &self,
        predictor: &DMatrix<f64>,
        defects: impl Iterator<Item = &'a DVector<f64>>,
    ) -> f64 {
        let defects = self.points.iter().zip(defects);
        let defects = defects.map(|(point, defect)| point.weight * defect.norm_squared());
        let columns = predictor.column_iter().zip(&self.penalties);
        let penalties = columns.map(|(column, penalty)| penalty * column.norm_squared());
        defects.chain(penalties).sum()
    }

    /// The damped step from the predictor that has the points' defects, and the gain that it promises.
    fn step(&self, predictor: &DMatrix<f64>, damping: f64) -> Option<(DMatrix<f64>, f64)> {
        let mut gradient = predictor.map_with_location(|_, factor, x| self.penalties[factor] * x);
        for point in &self.points {
            let uphill = point.jacobian.tr_mul(&point.defect);
            gradient.ger(point.weight, &uphill, &point.monomials, 1.0);
        }
        let gradient = flat(&gradient);
        let mut damped = self.normal.clone();
        damped.set_diagonal(&self.normal.diagonal().add_scalar(damping));
        let step = -damped.cholesky()?.solve(&gradient);
        let promised = damping * step.norm_squared() - step.dot(&gradient);
        let (terms, factors) = predictor.shape();
        Some((
            DMatrix::from_column_slice(terms, factors, step.as_slice()),
            promised,
        ))
    }
}

impl Draft {
    /// The terms' changes that the predictor gives at a drift.
    pub(super) fn predicted(&self, scaled: &[f64]) -> DVector<f64> {
        &self.predictor * monomials(scaled)
    }

    /// Improves the predictor.
    pub(super) fn fit_predictor(&mut self) -> Result<()> {
        let points: Vec<Point> =
            parallel::filter_map(&self.seeded_drifts(), |drift| self.point(drift.clone()));
        job::checkpoint()?;
        if points.len() < self.predictor.ncols() {
            return Ok(());
        }
        let mut problem = Problem::new(points, self.parameters());
        let mut damping = FIRST_DAMPING * self.damping;
        for _ in 0..STEPS {
            match self.try_step(&mut problem, damping)? {
                true => damping /= DAMPING_FACTOR,
                false => damping *= DAMPING_FACTOR * DAMPING_FACTOR,
            }
        }
        Ok(())
    }

    /// The defect of the pulse that a predictor gives at a drift.
    fn defect_of(&self, scaled: &[f64], predictor: &DMatrix<f64>) -> Result<DVector<f64>> {
        let changes = predictor * monomials(scaled);
        Ok(self
            .trial::<f32, _>(scaled, |trial| defect(trial, changes.as_slice()))?
            .1)
    }

    /// `None` if the model refuses this drift.
    fn point(&self, scaled: Vec<f64>) -> Option<Point> {
        let (defect, jacobian) = self.linearised(&scaled, &self.predicted(&scaled)).ok()?;
        Some(Point {
            // Far above the limit a defect counts by its size and not by its square, so that a drift which
            // no terms can mend does not spoil the others.
            weight: 1.0 / (1.0 + defect.norm_squared() / self.limit).sqrt(),
            monomials: monomials(&scaled),
            scaled,
            jacobian,
            defect,
        })
    }

    /// Takes a step if it gains enough, and returns whether it did.
    fn try_step(&mut self, problem: &mut Problem, damping: f64) -> Result<bool> {
        let Some((step, promised)) = problem.step(&self.predictor, damping) else {
            return Ok(false);
        };
        let tried = &self.predictor + step;
        let defect_at = |point: &Point| self.defect_of(&point.scaled, &tried);
        let defects: Vec<_> = parallel::try_map(&problem.points, defect_at)?;
        let before = problem.cost(
            &self.predictor,
            problem.points.iter().map(|point| &point.defect),
        );
        let is_taken = before - problem.cost(&tried, defects.iter()) > LEAST_GAIN * promised;
        if is_taken {
            self.predictor = tried;
            for (point, new) in problem.points.iter_mut().zip(defects) {
                point.defect = new;
            }
        }
        Ok(is_taken)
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
