//! Levenberg–Marquardt on a budget.

use crate::error::{Error, Result};
use crate::job;
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};
use std::cell::RefCell;

/// How far the first step may go, in the unknowns' units.
const FIRST_STEP: f64 = 0.3;
/// The solver doubles a step that gains this share of what was foreseen.
const GOOD_SHARE: f64 = 0.75;
/// A step was held back by the trust region if the damping took this share of what it foresaw.
const TIMID_SHARE: f64 = 0.2;
/// The solver gives up when it foresees only this share of the least gain.
const TRIED_SHARE: f64 = 0.03;

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The most Jacobians.
    pub(crate) iterations: usize,
    /// A sum of squares that is good enough.
    pub(crate) goal: f64,
    /// A step that gains less than this share of the sum is the last, unless a longer one promises more.
    pub(crate) least_gain: f64,
}

/// Residuals and their Jacobian, in unknowns that start at zero and change things at about a unit.
pub(crate) trait Problem {
    fn residuals(&mut self, x: &DVector<f64>) -> Result<DVector<f64>>;
    /// At the `x` of the last residuals. It may lack the last rows, if those are zero.
    fn jacobian(&mut self, x: &DVector<f64>) -> Result<DMatrix<f64>>;
}

/// Why a descent ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stop {
    /// The sum is good enough.
    Reached,
    /// No step gains enough.
    Stalled,
    /// It was still falling at its last iteration.
    OutOfSteps,
    /// A step led to a point that cannot be computed.
    Cornered,
}

/// The best point seen.
pub(crate) struct Minimum {
    pub(crate) x: DVector<f64>,
    pub(crate) cost: f64,
    pub(crate) stop: Stop,
}

/// The solver factors its Jacobian row by row, and ours have thousands. So it is shown the same problem turned
/// until the residual lies along the first row, which leaves one row more than there are unknowns.
struct Descent<'a> {
    x: DVector<f64>,
    /// The solver asks for values through a shared reference.
    state: RefCell<State<'a>>,
}

struct State<'a> {
    problem: &'a mut dyn Problem,
    effort: Effort,
    /// Where the last Jacobian was taken.
    base: Option<Tangent>,
    /// The last point that was tried.
    trial: Trial,
    best: Minimum,
    failure: Option<Error>,
}

#[derive(Clone)]
struct Trial {
    /// As the solver knows it, which is without the bends so far.
    straight: DVector<f64>,
    x: DVector<f64>,
    residuals: DVector<f64>,
    /// Whether the step to it gained as foreseen, so that a longer one will gain more.
    was_timid: bool,
}

/// The problem to first order at one point.
struct Tangent {
    at: Trial,
    slopes: DMatrix<f64>,
    /// JᵀJ and Jᵀr.
    normal: DMatrix<f64>,
    gradient: DVector<f64>,
}

impl Tangent {
    /// How much a step lowers the sum of squares, if that has this half gradient.
    fn gain(&self, gradient: &DVector<f64>, step: &DVector<f64>) -> f64 {
        -step.dot(&(2.0 * gradient + &self.normal * step))
    }

    /// The λ with which the solver found this step.
    fn damping(&self, step: &DVector<f64>) -> f64 {
        (-step.dot(&(&self.gradient + &self.normal * step)) / step.norm_squared()).max(0.0)
    }

    /// A second step that undoes the curvature that the first has met, and what it should gain. Good pulses lie
    /// in narrow, bent valleys, out of which any long straight step climbs (Transtrum and Sethna, arXiv:1201.5885).
    fn bend(&self, step: &DVector<f64>, found: &DVector<f64>) -> Option<(DVector<f64>, f64)> {
        let gradient = self.slopes.tr_mul(&found.rows(0, self.slopes.nrows()));
        let curved = &gradient - &self.gradient - &self.normal * step;
        let mut damped = self.normal.clone();
        damped.set_diagonal(&damped.diagonal().add_scalar(self.damping(step)));
        let bend = -damped.cholesky()?.solve(&curved);
        let gain = self.gain(&gradient, &bend);
        (bend.norm() < step.norm()).then_some((bend, gain))
    }
}

impl State<'_> {
    fn unless_failed<T>(&mut self, result: Result<T>) -> Option<T> {
        let fail = |error| (self.failure, self.best.stop) = (Some(error), Stop::Cornered);
        result.map_err(fail).ok()
    }

    /// The sum of squares at the trial's `x`, unless the descent ends there.
    fn cost(&mut self) -> Option<f64> {
        let residuals = self.problem.residuals(&self.trial.x);
        self.trial.residuals = self.unless_failed(residuals)?;
        let cost = self.trial.residuals.norm_squared();
        if cost < self.best.cost {
            (self.best.cost, self.best.x) = (cost, self.trial.x.clone());
        }
        if cost <= self.effort.goal {
            self.best.stop = Stop::Reached;
            return None;
        }
        Some(cost)
    }

    /// The same after a step from `base`, which is bent if it falls short.
    fn cost_from(&mut self, base: &Tangent) -> Option<f64> {
        let step = &self.trial.straight - &base.at.straight;
        let (before, foreseen) = (
            base.at.residuals.norm_squared(),
            base.gain(&base.gradient, &step),
        );
        self.trial.x = &base.at.x + &step;
        let mut cost = self.cost()?;
        if before - cost < GOOD_SHARE * foreseen
            && let Some((bend, gain)) = base.bend(&step, &self.trial.residuals)
            && gain > (1.0 - GOOD_SHARE) * foreseen
            && cost - gain < before
        {
            self.trial.x += bend;
            cost = self.cost()?;
        }
        let damped = base.damping(&step) * step.norm_squared();
        self.trial.was_timid =
            before - cost >= GOOD_SHARE * foreseen && damped > TIMID_SHARE * foreseen;
        Some(cost)
    }

    /// Why no Jacobian should be taken at the trial.
    fn reason_to_stop(&self) -> Option<Stop> {
        let least_cost =
            |base: &Tangent| (1.0 - self.effort.least_gain) * base.at.residuals.norm_squared();
        let gained_little = |base| self.trial.residuals.norm_squared() > least_cost(base);
        match self.base.as_ref().is_some_and(gained_little) && !self.trial.was_timid {
            true => Some(Stop::Stalled),
            false => (self.effort.iterations == 0).then_some(Stop::OutOfSteps),
        }
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Descent<'_> {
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
        let state = &mut *self.state.borrow_mut();
        state.trial.straight.copy_from(&self.x);
        let base = state.base.take();
        let cost = match &base {
            Some(base) => state.cost_from(base)?,
            None => state.cost()?,
        };
        state.base = base;
        Some(DVector::from_element(1, cost.sqrt()).resize_vertically(self.x.len() + 1, 0.0))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let state = &mut *self.state.borrow_mut();
        if let Some(stop) = state.reason_to_stop() {
            state.best.stop = stop;
            return None;
        }
        state.effort.iterations -= 1;
        state.base = None;
        let at = state.trial.clone();
        let slopes = job::checkpoint().and_then(|()| state.problem.jacobian(&at.x));
        let slopes = state.unless_failed(slopes)?;
        let gradient = slopes.tr_mul(&at.residuals.rows(0, slopes.nrows()));
        let mut normal = slopes.transpose() * &slopes;
        // It is positive but for rounding.
        let rounding = 1e-14 * normal.trace() + f64::MIN_POSITIVE;
        normal.set_diagonal(&normal.diagonal().add_scalar(rounding));
        let (along, mut across) = (&gradient / at.residuals.norm(), normal.clone());
        across.ger(-1.0, &along, &along, 1.0);
        let mut turned = across.cholesky()?.unpack().transpose().insert_row(0, 0.0);
        turned.row_mut(0).tr_copy_from(&along);
        state.base = Some(Tangent {
            at,
            slopes,
            normal,
            gradient,
        });
        Some(turned)
    }
}

/// Fails if it is cancelled, or if even the first point cannot be computed.
pub(crate) fn minimise(
    problem: &mut dyn Problem,
    unknowns: usize,
    effort: Effort,
) -> Result<Minimum> {
    let x = DVector::zeros(unknowns);
    let state = State {
        problem,
        effort,
        base: None,
        trial: Trial {
            straight: x.clone(),
            x: x.clone(),
            residuals: DVector::zeros(0),
            was_timid: false,
        },
        best: Minimum {
            x: x.clone(),
            cost: f64::INFINITY,
            stop: Stop::Stalled,
        },
        failure: None,
    };
    let solver = LevenbergMarquardt::new()
        .with_scale_diag(false)
        .with_stepbound(FIRST_STEP)
        .with_ftol(effort.least_gain * TRIED_SHARE)
        .with_xtol(1e-12);
    let State { best, failure, .. } = solver
        .minimize(Descent {
            x,
            state: state.into(),
        })
        .0
        .state
        .into_inner();
    job::checkpoint()?;
    match failure {
        _ if best.cost.is_finite() => Ok(best),
        Some(error) => Err(error),
        None => Err(Error::Unmet(NO_FINITE_COST.into())),
    }
}

/// The cause for a pulse whose cost is NaN or infinite.
pub(crate) const NO_FINITE_COST: &str =
    "its error is not a finite number: check the device's values and the limits";

/// Matrices of one width, one above the other.
pub(crate) fn stack(parts: impl IntoIterator<Item = DMatrix<f64>>) -> DMatrix<f64> {
    let parts = Vec::from_iter(parts);
    let rows = parts.iter().map(DMatrix::nrows).sum();
    let mut whole = DMatrix::zeros(rows, parts.first().map_or(0, DMatrix::ncols));
    let mut top = 0;
    for part in parts {
        whole.rows_mut(top, part.nrows()).copy_from(&part);
        top += part.nrows();
    }
    whole
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rosenbrock's valley from (−1.2, 1), with a floor under it and a wall across it.
    struct Valley {
        floor: f64,
        wall: f64,
    }

    impl Problem for Valley {
        fn residuals(&mut self, x: &DVector<f64>) -> Result<DVector<f64>> {
            let (u, v) = (x[0] - 1.2, x[1] + 1.0);
            crate::error::ensure!(u < self.wall, "the wall");
            Ok(nalgebra::dvector![10.0 * (v - u * u), 1.0 - u, self.floor])
        }

        fn jacobian(&mut self, x: &DVector<f64>) -> Result<DMatrix<f64>> {
            Ok(nalgebra::dmatrix![-20.0 * (x[0] - 1.2), 10.0; -1.0, 0.0])
        }
    }

    #[test]
    fn a_descent_says_why_it_stopped() {
        let descend = |floor, wall, iterations| {
            let effort = Effort {
                iterations,
                goal: 1e-16,
                least_gain: 1e-9,
            };
            minimise(&mut Valley { floor, wall }, 2, effort)
        };
        let reached = descend(0.0, 9.0, 99).unwrap();
        assert_eq!(reached.stop, Stop::Reached);
        assert!((reached.x[0] - 2.2).abs() < 1e-7 && reached.x[1].abs() < 1e-7);
        let stalled = descend(0.1, 9.0, 99).unwrap();
        assert!(stalled.stop == Stop::Stalled && (stalled.cost - 0.01).abs() < 1e-9);
        assert_eq!(descend(0.0, 9.0, 3).unwrap().stop, Stop::OutOfSteps);
        assert_eq!(descend(0.0, 0.0, 99).unwrap().stop, Stop::Cornered);
        assert!(descend(0.0, -9.0, 99).is_err());
    }
}
