//! All that a pulse is judged by.

use super::bandwidth::Excess;
use super::knobs::Knobs;
use super::part::Part;
use super::spread::Spread;
use super::wired::Wired;
use crate::error::{Error, Result};
use crate::solve::Solver;
use crate::solve::least_squares::{NO_FINITE_COST, stack};
use nalgebra::{DMatrix, DVector};

/// The sum of its squares is about the gate error, plus what is added to it.
#[derive(Default)]
pub(crate) struct Objective<'a> {
    /// The gate on the device as it is, and then any others.
    pub(crate) parts: Vec<Part<'a>>,
    /// If set, the first part's residuals are the lab frame's, and only its derivatives are its model's.
    pub(crate) exact: Option<&'a Solver>,
    pub(crate) spread: Option<Spread<'a>>,
    pub(crate) bandwidth: Option<Excess>,
}

impl Objective<'_> {
    pub(super) fn residuals(&self, pulse: &Wired) -> Result<DVector<f64>> {
        let exact = self
            .exact
            .map(|solver| self.parts[0].exact_residuals(solver, pulse));
        Ok(self.residuals_after(exact.transpose()?, pulse, false))
    }

    /// The same from its models alone, and smooth enough for finite differences.
    pub(super) fn smooth_residuals(&self, pulse: &Wired) -> DVector<f64> {
        self.residuals_after(None, pulse, true)
    }

    fn residuals_after(
        &self,
        first: Option<DVector<f64>>,
        pulse: &Wired,
        unrounded: bool,
    ) -> DVector<f64> {
        let parts = (self.parts.iter().skip(first.iter().len()))
            .map(|part| part.residuals(pulse, unrounded));
        let spread = self.spread.iter().map(|spread| spread.residuals(pulse));
        let wide = (self.bandwidth.iter())
            .flat_map(|excess| pulse.lines.iter().map(|line| excess.residuals(&line.shape)));
        let all = first.into_iter().chain(parts).chain(spread).chain(wide);
        DVector::from_vec(all.flat_map(|part| Vec::from(part.data)).collect())
    }

    pub(super) fn jacobian(&mut self, knobs: &Knobs, pulse: &Wired) -> DMatrix<f64> {
        let parts = self.parts.iter().map(|part| part.jacobian(knobs, pulse));
        let spread = self
            .spread
            .iter_mut()
            .map(|spread| spread.jacobian(knobs, pulse));
        let wide = (self.bandwidth.iter()).flat_map(|excess| {
            (0..pulse.lines.len()).map(|line| excess.jacobian(knobs, pulse, line))
        });
        stack(parts.chain(spread).chain(wide))
    }

    pub(crate) fn cost(&self, pulse: &Wired) -> Result<f64> {
        let cost = self.residuals(pulse)?.norm_squared();
        (cost.is_finite().then_some(cost)).ok_or_else(|| Error::Unmet(NO_FINITE_COST.into()))
    }
}
