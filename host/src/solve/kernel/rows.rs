//! Rows of amplitudes that start on a cache line.

use super::aligned::Aligned;
use chirpgate_core::Row;
use num_complex::Complex64;
use pulp::Simd;
use std::ops::{Deref, DerefMut};

/// How many states a row holds.
pub(crate) const STATES: usize = 4;

/// One of a row's four amplitudes.
pub(crate) fn amplitude(row: &Row<f64>, state: usize) -> Complex64 {
    Complex64::new(row[state], row[state + STATES])
}

/// Four states.
pub(crate) struct Rows(Aligned<f64>);

impl Rows {
    pub(crate) fn zeros(count: usize) -> Self {
        Self(Aligned::zeros(8 * count))
    }

    pub(crate) fn copy_of(rows: &[Row<f64>]) -> Self {
        let mut copy = Self::zeros(rows.len());
        copy.copy_from_slice(rows);
        copy
    }

    /// Up to four basis states. More take several `Rows`.
    pub(crate) fn basis(count: usize, indices: impl IntoIterator<Item = usize>) -> Self {
        let mut rows = Self::zeros(count);
        indices
            .into_iter()
            .enumerate()
            .for_each(|(state, index)| rows[index][..STATES][state] = 1.0);
        rows
    }
}

impl Deref for Rows {
    type Target = [Row<f64>];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        self.0.as_chunks().0
    }
}

impl DerefMut for Rows {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.0.as_chunks_mut().0
    }
}

// These two are written in vectors. Left to itself, the compiler gathers across rows, at a tenth of the speed.

/// c·x − i·s·y.
#[inline(always)]
pub(crate) fn mix<S: Simd>(simd: S, c: f64, x: &Row<f64>, s: f64, y: &Row<f64>) -> Row<f64> {
    const SIGNS: Row<f64> = [1.0, 1.0, 1.0, 1.0, -1.0, -1.0, -1.0, -1.0];
    let mut row = [0.0; 8];
    let (x, y, signs) = (
        S::as_simd_f64s(x).0,
        S::as_simd_f64s(y).0,
        S::as_simd_f64s(&SIGNS).0,
    );
    for (k, out) in S::as_mut_simd_f64s(&mut row).0.iter_mut().enumerate() {
        let swapped = if y.len() == 1 {
            simd.rotate_right_f64s(y[0], 4)
        } else {
            y[(k + y.len() / 2) % y.len()]
        };
        let factor = simd.mul_f64s(simd.splat_f64s(s), signs[k]);
        *out = simd.mul_add_e_f64s(factor, swapped, simd.mul_f64s(simd.splat_f64s(c), x[k]));
    }
    row
}

/// x + factor·y.
#[inline(always)]
pub(crate) fn add<S: Simd>(simd: S, x: &Row<f64>, factor: f64, y: &Row<f64>) -> Row<f64> {
    let mut row = *x;
    for (out, &y) in S::as_mut_simd_f64s(&mut row)
        .0
        .iter_mut()
        .zip(S::as_simd_f64s(y).0)
    {
        *out = simd.mul_add_e_f64s(simd.splat_f64s(factor), y, *out);
    }
    row
}
