//! A matrix with few elements, times rows of amplitudes.

use super::rows::add;
use chirpgate_core::Row;
use pulp::Simd;

/// `PARTS` real square matrices that have their elements in the same places, stored row by row.
pub(crate) struct Sparse<const PARTS: usize> {
    /// Where each row's elements end.
    ends: Vec<usize>,
    /// Each element's column, and its value in each part.
    elements: Vec<(usize, [f64; PARTS])>,
}

impl<const PARTS: usize> Sparse<PARTS> {
    /// Leaves out each element that is no larger than `least` in any part.
    pub(crate) fn from_fn(
        size: usize,
        least: f64,
        element: impl Fn(usize, usize) -> [f64; PARTS],
    ) -> Self {
        let mut ends = Vec::with_capacity(size);
        let mut elements = Vec::new();
        for row in 0..size {
            let each = (0..size).map(|column| (column, element(row, column)));
            elements.extend(each.filter(|(_, parts)| parts.iter().any(|part| part.abs() > least)));
            ends.push(elements.len());
        }
        Self { ends, elements }
    }

    /// The multiply-adds on whole rows that one product takes.
    pub(crate) fn cost(&self) -> usize {
        PARTS * self.elements.len()
    }

    /// The largest sum of sizes along a row, which no eigenvalue exceeds.
    pub(crate) fn norm(&self) -> f64 {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        let sum = |(start, &end): (usize, &usize)| {
            let parts = self.elements[start..end]
                .iter()
                .flat_map(|(_, parts)| parts);
            parts.map(|part| part.abs()).sum()
        };
        starts.zip(&self.ends).map(sum).fold(0.0, f64::max)
    }

    /// Sets each row of `output` to what `finish` makes of its index and of each part's product with `input`.
    #[inline(always)]
    pub(crate) fn multiply<S: Simd>(
        &self,
        simd: S,
        input: &[Row<f64>],
        output: &mut [Row<f64>],
        finish: impl Fn(usize, [Row<f64>; PARTS]) -> Row<f64>,
    ) {
        let mut start = 0;
        for (index, (out, &end)) in output.iter_mut().zip(&self.ends).enumerate() {
            let mut sums = [[0.0; 8]; PARTS];
            for (column, parts) in &self.elements[start..end] {
                let row = &input[*column];
                for (sum, &part) in sums.iter_mut().zip(parts) {
                    *sum = add(simd, sum, part, row);
                }
            }
            *out = finish(index, sums);
            start = end;
        }
    }
}
