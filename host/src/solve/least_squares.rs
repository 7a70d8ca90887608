//! Levenberg–Marquardt on a budget.

use crate::job;
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};
use std::cell::{Cell, RefCell};

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The most Jacobians.
    pub(crate) iterations: usize,
    /// A sum of squares that is good enough.
    pub(crate) goal: f64,
}

/// Residuals and their Jacobian, in unknowns that start at zero and change things at about a unit.
/// `None` ends the search.
pub(crate) trait Problem {
    fn residuals(&self, x: &DVector<f64>) -> Option<DVector<f64>>;
    fn jacobian(&self, x: &DVector<f64>) -> Option<DMatrix<f64>>;
}

struct Run<'a> {
    problem: &'a dyn Problem,
    effort: Effort,
    x: DVector<f64>,
    best: RefCell<(f64, DVector<f64>)>,
    iterations: Cell<usize>,
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Run<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, x: &DVector<f64>) {
        self.x.copy_from(x);
    }

    fn params(&self) -> DVector<f64> {
        self.x.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let residuals = self.problem.residuals(&self.x)?;
        let cost = residuals.norm_squared();
        if cost < self.best.borrow().0 {
            self.best.replace((cost, self.x.clone()));
        }
        (cost > self.effort.goal).then_some(residuals)
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        job::checkpoint().ok()?;
        let done = self.iterations.replace(self.iterations.get() + 1);
        if done < self.effort.iterations {
            self.problem.jacobian(&self.x)
        } else {
            None
        }
    }
}

/// The best point seen.
pub(crate) fn minimise(problem: &dyn Problem, unknowns: usize, effort: Effort) -> DVector<f64> {
    minimise_to(problem, unknowns, effort, 1e-4)
}

/// The same, but a step that gains less than this share of the cost is the last.
pub(crate) fn minimise_to(
    problem: &dyn Problem,
    unknowns: usize,
    effort: Effort,
    tolerance: f64,
) -> DVector<f64> {
    let x = DVector::zeros(unknowns);
    let run = Run {
        problem,
        effort,
        best: RefCell::new((f64::INFINITY, x.clone())),
        x,
        iterations: Cell::new(0),
    };
    let solver = LevenbergMarquardt::new()
        .with_scale_diag(false)
        .with_stepbound(0.3)
        .with_ftol(tolerance)
        .with_xtol(1e-12);
    solver.minimize(run).0.best.into_inner().1
}

/// Matrices of one width, one above the other.
pub(crate) fn stack(parts: impl Iterator<Item = DMatrix<f64>>) -> DMatrix<f64> {
    let append = |above: DMatrix<f64>, below: DMatrix<f64>| {
        let top = above.nrows();
        let mut whole = above.resize_vertically(top + below.nrows(), 0.0);
        whole.rows_range_mut(top..).copy_from(&below);
        whole
    };
    parts.reduce(append).unwrap_or_else(|| DMatrix::zeros(0, 0))
}
