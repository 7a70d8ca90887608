//! Small changes to a pulse that make up for what no choice of samples can: the ZZ phase of the padding,
//! and the part of the spectrum that the chain does not pass.

use crate::error::Result;
use crate::job;
use crate::parallel;
use chirpgate_core::Real;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Each line has three terms of the amplitude, and three of the phase.
const TERMS: usize = 6;
/// One unit of a term: this share of the amplitude, or as many radians.
const UNIT: f64 = 2e-3;
/// The length of the largest trim, in units.
const MOST_UNITS: f64 = 20.0;
/// A pulse is trimmed only if playing it adds a tenth and this to its error.
pub(super) const WORTH_TRIMMING: f64 = 1e-6;
/// A trim is kept only if it leaves less than this share of the error.
const WORTH_KEEPING: f64 = 0.8;
/// What is added to the curvature, as shares of the error. The least comes first.
const DAMPINGS: [f64; 4] = [1e-4, 1e-3, 1e-2, 1e-1];

/// The size of each of one line's terms.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Trim([f64; TERMS]);

impl Trim {
    /// The factor on I + iQ, a share of the way through the pulse. It is 1 at both ends, so an idle drive stays as it is.
    pub(super) fn factor(&self, share: f64) -> Complex64 {
        if !(0.0..=1.0).contains(&share) {
            return Complex64::ONE;
        }
        let mut exponent = Complex64::ZERO;
        for k in 0..TERMS / 2 {
            exponent.re += self.0[2 * k] * (k as f64 * share).phasor().re;
            exponent.im += self.0[2 * k + 1] * ((k + 1) as f64 * share).phasor().im;
        }
        (exponent * UNIT * (0.5 * share).phasor().im.powi(2)).exp()
    }
}

/// The terms of all lines, line by line.
fn split(terms: &DVector<f64>) -> Vec<Trim> {
    let (lines, _) = terms.as_slice().as_chunks();
    lines.iter().copied().map(Trim).collect()
}

/// A trim for each line, from one damped Newton step on all of them together; `None` unless that is worth
/// it and works. `played_error` scores the gate with some trims, and `ideal_error` is the pulse's own.
pub(super) fn find(
    lines: usize,
    ideal_error: f64,
    played_error: impl Fn(&[Trim]) -> Result<f64> + Sync,
) -> Result<Option<Vec<Trim>>> {
    let error = |terms: &DVector<f64>| played_error(&split(terms));
    let count = TERMS * lines;
    let plain = error(&DVector::zeros(count))?;
    if plain <= 1.1 * ideal_error + WORTH_TRIMMING {
        return Ok(None);
    }
    let Expansion { slope, curvature } = expand(count, |terms| Ok(error(terms)? - plain))?;

    // Each step must beat the ones before.
    let mut least_error = WORTH_KEEPING * plain;
    let mut best = None;
    for damping in DAMPINGS {
        let damped = &curvature + DMatrix::identity(count, count) * damping * plain;
        let Some(factors) = damped.cholesky() else {
            continue;
        };
        let step = (-factors.solve(&slope)).cap_magnitude(MOST_UNITS);
        let stepped_error = error(&step)?;
        if stepped_error < least_error {
            least_error = stepped_error;
            best = Some(split(&step));
        }
    }
    Ok(best)
}

/// A function's first and second derivatives at zero.
struct Expansion {
    slope: DVector<f64>,
    curvature: DMatrix<f64>,
}

/// By differences of one unit, for a function of `count` terms that vanishes at zero.
fn expand(count: usize, change: impl Fn(&DVector<f64>) -> Result<f64> + Sync) -> Result<Expansion> {
    let unit = |term: usize| DVector::from_fn(count, |k, _| f64::from(u8::from(k == term)));
    let done = AtomicUsize::new(0);
    // Above the diagonal two terms are raised together; on it one is raised; in the last column one is lowered.
    let probe = |cell: usize| {
        let terms = match (cell % count, cell / count) {
            (row, column) if column == count => -unit(row),
            (row, column) if row == column => unit(row),
            (row, column) if row < column => unit(row) + unit(column),
            _ => return Ok(0.0),
        };
        let probes = count * (count + 3) / 2;
        job::report("trimming", done.fetch_add(1, Ordering::Relaxed), probes);
        change(&terms)
    };
    let cells = parallel::try_map(0..count * (count + 1), probe)?;
    let changes = DMatrix::from_vec(count, count + 1, cells);
    let raised = |term: usize| changes[(term, term)];
    let lowered = |term: usize| changes[(term, count)];
    Ok(Expansion {
        slope: DVector::from_fn(count, |k, _| 0.5 * (raised(k) - lowered(k))),
        curvature: DMatrix::from_fn(count, count, |j, k| match j == k {
            true => raised(k) + lowered(k),
            false => changes[(j.min(k), j.max(k))] - raised(j) - raised(k),
        }),
    })
}
