//! Small changes to a pulse that make up for what no choice of samples can: the ZZ phase of the padding,
//! and the part of the spectrum that the chain does not pass.

use super::compensate::Plan;
use super::source::Source;
use crate::error::Result;
use crate::model::Truncation;
use crate::pulse::Drive;
use crate::pulse::Drives;
use crate::solve::Solver;
use chirpgate_core::Real;
use nalgebra::{SMatrix, SVector};
use num_complex::Complex64;
use rayon::prelude::*;

/// Three terms of the amplitude, and three of the phase.
const TERMS: usize = 6;
/// One unit of a term: this share of the amplitude, or as many radians.
const UNIT: f64 = 2e-3;
/// The length of the largest trim, in units.
const MOST_UNITS: f64 = 20.0;
/// A pulse is trimmed only if playing it adds a tenth and this to its error.
const WORTH_TRIMMING: f64 = 1e-6;

/// The size of each term.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Trim(SVector<f64, TERMS>);

impl Trim {
    /// The factor on I + iQ, a share of the way through the pulse. It is 1 at both ends, so an idle drive stays as it is.
    pub(super) fn factor(&self, share: f64) -> Complex64 {
        if !(0.0..=1.0).contains(&share) {
            return Complex64::ONE;
        }
        let (mut gain, mut phase) = (0.0, 0.0);
        for k in 0..TERMS / 2 {
            gain += self.0[2 * k] * (k as f64 * share).phasor().re;
            phase += self.0[2 * k + 1] * ((k + 1) as f64 * share).phasor().im;
        }
        (Complex64::new(gain, phase) * UNIT * (0.5 * share).phasor().im.powi(2)).exp()
    }

    /// One damped Newton step on the played gate's error, if that is worth it and works.
    pub(super) fn find(
        source: &Source<'_>,
        plan: &Plan<'_>,
        fixed: Option<Truncation>,
    ) -> Result<Self> {
        let solver = Solver::new(
            &source.task.system,
            &fixed.unwrap_or_else(|| small_model(source)),
        )?;
        let error = |drive: &dyn Drive| {
            solver
                .run(&Drives::one(drive))
                .map(|outcome| source.task.target.score(&outcome.matrix).error)
        };
        let trimmed = |terms: SVector<f64, TERMS>| error(&plan.samples(&Self(terms)));
        let (ideal, plain) = rayon::join(|| error(&source.shaped), || trimmed(SVector::zeros()));
        let (ideal, plain) = (ideal?, plain?);
        if plain <= 1.1 * ideal + WORTH_TRIMMING {
            return Ok(Self::default());
        }

        // Above the diagonal two terms are raised together; on it one is raised; in the last column one is lowered.
        let unit = |k: usize| SVector::ith(k, 1.0);
        let probe = |cell: usize| match (cell % TERMS, cell / TERMS) {
            (row, TERMS) => trimmed(-unit(row)),
            (row, column) if row == column => trimmed(unit(row)),
            (row, column) if row < column => trimmed(unit(row) + unit(column)),
            _ => Ok(0.0),
        };
        let probes: Vec<f64> = (0..TERMS * (TERMS + 1))
            .into_par_iter()
            .map(probe)
            .collect::<Result<_>>()?;
        let change = |row: usize, column: usize| probes[row + TERMS * column] - plain;
        let slope = SVector::<f64, TERMS>::from_fn(|k, _| 0.5 * (change(k, k) - change(k, TERMS)));
        let curvature = SMatrix::<f64, TERMS, TERMS>::from_fn(|j, k| match j == k {
            true => change(k, k) + change(k, TERMS),
            false => change(j.min(k), j.max(k)) - change(j, j) - change(k, k),
        });

        // The least damping comes first, and each step must beat the ones before.
        let mut best = (0.8 * plain, Self::default());
        for damping in [1e-4, 1e-3, 1e-2, 1e-1] {
            let damped = curvature + SMatrix::identity() * damping * plain;
            let step = damped.cholesky().map(|factors| -factors.solve(&slope));
            let Some(step) = step.map(|step| step.cap_magnitude(MOST_UNITS)) else {
                continue;
            };
            let error = trimmed(step)?;
            best = if error < best.0 {
                (error, Self(step))
            } else {
                best
            };
        }
        Ok(best.1)
    }
}

/// The smallest model that gave the pulse's error on the way to convergence.
fn small_model(source: &Source<'_>) -> Truncation {
    let (figures, model) = (source.figures, &source.figures.model);
    let close = |error: f64| {
        (error - figures.gate_error).abs() <= 0.1 * (WORTH_TRIMMING + figures.gate_error)
    };
    let rung = figures
        .convergence
        .iter()
        .find(|rung| close(rung.gate_error));
    match rung.and_then(|rung| rung.levels.first()) {
        Some(&levels) if (3..model.levels[0]).contains(&levels) => {
            Truncation::up_to(levels - 1, model.levels.len(), model.coupling)
        }
        _ => model.clone(),
    }
}
