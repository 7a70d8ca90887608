//! Rows of amplitudes that start on a cache line.

use chirpgate_core::Row;
use num_complex::Complex64;
use std::ops::{Deref, DerefMut};

/// One of a row's four amplitudes.
pub(crate) fn amplitude(row: &Row<f64>, state: usize) -> Complex64 {
    Complex64::new(row[state], row[state + 4])
}

/// Four states. Aligned, because a vector load across two cache lines costs double.
pub(crate) struct Rows {
    numbers: Vec<f64>,
    start: usize,
}

impl Rows {
    pub(crate) fn zeros(count: usize) -> Self {
        let mut numbers = vec![0.0; 8 * count + 7];
        let start = numbers.as_ptr().align_offset(64) % 8;
        numbers.truncate(start + 8 * count);
        Self { numbers, start }
    }

    pub(crate) fn copy_of(rows: &[Row<f64>]) -> Self {
        let mut copy = Self::zeros(rows.len());
        copy.copy_from_slice(rows);
        copy
    }

    /// Up to four basis states.
    pub(crate) fn basis(count: usize, indices: impl IntoIterator<Item = usize>) -> Self {
        let mut rows = Self::zeros(count);
        indices.into_iter().enumerate().for_each(|(state, index)| rows[index][state] = 1.0);
        rows
    }
}

impl Deref for Rows {
    type Target = [Row<f64>];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        self.numbers[self.start..].as_chunks().0
    }
}

impl DerefMut for Rows {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.numbers[self.start..].as_chunks_mut().0
    }
}
