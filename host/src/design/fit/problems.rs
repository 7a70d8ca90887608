//! The two ways to descend: on many terms with exact derivatives, or on a few numbers by differences.

use super::knobs::Knobs;
use super::objective::Objective;
use super::wired::Wired;
use crate::error::Result;
use crate::solve::least_squares::{Effort, Problem, Stop, minimise, stack};
use nalgebra::{DMatrix, DVector};

/// The step of the differences, in a knob's units.
const NUDGE: f64 = 1e-4;

/// Which of equally good pulses a fit takes. Each has its weight on one unit of a term.
#[derive(Clone, Copy)]
pub(crate) enum Pull {
    /// The smoothest.
    Smooth(f64),
    /// The nearest to its first.
    Stay(f64),
}

/// What a fit came to.
pub(crate) struct Fitted {
    pub(crate) pulse: Wired,
    /// With the pull.
    pub(crate) cost: f64,
    pub(crate) stop: Stop,
}

impl Objective<'_> {
    /// The best pulse that least squares finds from the knobs' first.
    pub(crate) fn fit_terms(
        &mut self,
        knobs: &Knobs,
        pull: Pull,
        effort: Effort,
    ) -> Result<Fitted> {
        let mut problem = Terms {
            objective: self,
            knobs,
            pull,
        };
        let best = minimise(&mut problem, knobs.len(), effort)?;
        Ok(Fitted {
            pulse: knobs.pulse(&best.x),
            cost: best.cost,
            stop: best.stop,
        })
    }

    /// The same among the pulses that `pulse` makes of so many numbers.
    pub(super) fn fit_numbers(
        &self,
        numbers: usize,
        pulse: &mut dyn FnMut(&DVector<f64>) -> Result<Wired>,
        effort: Effort,
    ) -> Result<Fitted> {
        let mut problem = Numbers {
            objective: self,
            pulse,
            here: None,
        };
        let best = minimise(&mut problem, numbers, effort)?;
        Ok(Fitted {
            pulse: pulse(&best.x)?,
            cost: best.cost,
            stop: best.stop,
        })
    }
}

struct Terms<'a, 'b> {
    objective: &'a mut Objective<'b>,
    knobs: &'a Knobs,
    pull: Pull,
}

impl Problem for Terms<'_, '_> {
    fn residuals(&mut self, x: &DVector<f64>) -> Result<DVector<f64>> {
        let pulse = self.knobs.pulse(x);
        let mut residuals = self.objective.residuals(&pulse)?;
        let pulled = match self.pull {
            Pull::Smooth(weight) => self.knobs.roughness(&pulse) * weight,
            Pull::Stay(weight) => x * weight,
        };
        residuals.extend(pulled.iter().copied());
        Ok(residuals)
    }

    fn jacobian(&mut self, x: &DVector<f64>) -> Result<DMatrix<f64>> {
        let pulled = match self.pull {
            Pull::Smooth(weight) => self.knobs.roughness_slopes() * weight,
            Pull::Stay(weight) => DMatrix::from_diagonal_element(x.len(), x.len(), weight),
        };
        Ok(stack([
            self.objective.jacobian(self.knobs, &self.knobs.pulse(x)),
            pulled,
        ]))
    }
}

struct Numbers<'a, 'b> {
    objective: &'a Objective<'b>,
    pulse: &'a mut dyn FnMut(&DVector<f64>) -> Result<Wired>,
    /// The last pulse whose residuals were asked for.
    here: Option<Wired>,
}

impl Problem for Numbers<'_, '_> {
    fn residuals(&mut self, x: &DVector<f64>) -> Result<DVector<f64>> {
        self.objective.residuals(self.here.insert((self.pulse)(x)?))
    }

    fn jacobian(&mut self, x: &DVector<f64>) -> Result<DMatrix<f64>> {
        let here = self.here.take().map_or_else(|| (self.pulse)(x), Ok)?;
        let here = self.objective.smooth_residuals(&here);
        let mut slopes = DMatrix::zeros(here.len(), x.len());
        for (number, mut slope) in slopes.column_iter_mut().enumerate() {
            let mut moved = x.clone();
            moved[number] += NUDGE;
            let change = self.objective.smooth_residuals(&(self.pulse)(&moved)?) - &here;
            // Two sets of Z corrections may do equally well, and a jump between them is no slope.
            if change.norm_squared() <= 1e-6 * (here.norm_squared() + 1.0) {
                slope.copy_from(&(change / NUDGE));
            }
        }
        Ok(slopes)
    }
}
