//! A real matrix times rows of amplitudes: where nearly all of the time goes.

use super::arch;
use chirpgate_core::Row;
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

/// Output rows that share one pass over the input.
const PANEL: usize = 8;

/// A matrix in the order that [`multiply`](Self::multiply) reads it: panel by panel, then column by column.
pub(crate) struct Packed {
    /// Each panel's first column that is not zero, and its columns from there to the last such.
    panels: Vec<(usize, Vec<[f64; PANEL]>)>,
    elements: usize,
}

impl Packed {
    pub(crate) fn new(matrix: &DMatrix<f64>) -> Self {
        let (rows, columns) = matrix.shape();
        let mut packed = Self {
            panels: Vec::new(),
            elements: 0,
        };
        for top in (0..rows).step_by(PANEL) {
            let column = |k: usize| {
                std::array::from_fn(|r| matrix.get((top + r, k)).copied().unwrap_or(0.0))
            };
            let filled = |&k: &usize| column(k) != [0.0; PANEL];
            let first = (0..columns).find(filled).unwrap_or(0);
            let end = (0..columns).rfind(filled).map_or(0, |last| last + 1);
            packed
                .panels
                .push((first, (first..end).map(column).collect()));
            packed.elements += (end - first) * PANEL.min(rows - top);
        }
        packed
    }

    /// Those that are multiplied.
    pub(crate) fn elements(&self) -> usize {
        self.elements
    }

    /// `output` = self · `input`, for a caller that has not chosen its instructions.
    pub(crate) fn apply(&self, input: &[Row<f64>], output: &mut [Row<f64>]) {
        struct Product<'a>(&'a Packed, &'a [Row<f64>], &'a mut [Row<f64>]);
        impl WithSimd for Product<'_> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                let Self(matrix, input, output) = self;
                matrix.multiply::<S, false>(simd, input, output);
            }
        }
        arch().dispatch(Product(self, input, output));
    }

    /// `output` = self · `input`, or with `ADD`, `output` += that.
    #[inline(always)]
    pub(crate) fn multiply<S: Simd, const ADD: bool>(
        &self,
        simd: S,
        input: &[Row<f64>],
        output: &mut [Row<f64>],
    ) {
        // Eight accumulators hide the latency of a multiply-add, and fit every register file.
        match size_of::<S::f64s>() / size_of::<f64>() {
            8 => self.in_blocks::<S, ADD, 1, 8, 4>(simd, input, output),
            4 => self.in_blocks::<S, ADD, 2, 4, 2>(simd, input, output),
            2 => self.in_blocks::<S, ADD, 4, 2, 1>(simd, input, output),
            _ => self.in_blocks::<S, ADD, 8, 2, 1>(simd, input, output),
        }
    }

    /// A row is `WIDTH` vectors. Outputs are made `TALL` at a time, or `SHORT` if no more are left.
    #[inline(always)]
    fn in_blocks<
        S: Simd,
        const ADD: bool,
        const WIDTH: usize,
        const TALL: usize,
        const SHORT: usize,
    >(
        &self,
        simd: S,
        input: &[Row<f64>],
        output: &mut [Row<f64>],
    ) {
        let input = S::as_simd_f64s(input.as_flattened())
            .0
            .as_chunks::<WIDTH>()
            .0;
        let output = S::as_mut_simd_f64s(output.as_flattened_mut())
            .0
            .as_chunks_mut::<WIDTH>()
            .0;
        for ((first, panel), output) in self.panels.iter().zip(output.chunks_mut(PANEL)) {
            let input = &input[*first..];
            for (output, top) in output.chunks_mut(TALL).zip((0..PANEL).step_by(TALL)) {
                if output.len() > SHORT {
                    block::<S, ADD, WIDTH, TALL>(simd, panel, top, input, output);
                } else {
                    block::<S, ADD, WIDTH, SHORT>(simd, panel, top, input, output);
                }
            }
        }
    }
}

#[inline(always)]
fn block<S: Simd, const ADD: bool, const WIDTH: usize, const HEIGHT: usize>(
    simd: S,
    panel: &[[f64; PANEL]],
    top: usize,
    input: &[[S::f64s; WIDTH]],
    output: &mut [[S::f64s; WIDTH]],
) {
    let top = top.min(PANEL - HEIGHT);
    let mut sums = [[simd.splat_f64s(0.0); WIDTH]; HEIGHT];
    for (column, row) in panel.iter().zip(input) {
        for r in 0..HEIGHT {
            let element = simd.splat_f64s(column[top + r]);
            for w in 0..WIDTH {
                sums[r][w] = simd.mul_add_e_f64s(element, row[w], sums[r][w]);
            }
        }
    }
    for (r, sum) in sums.into_iter().enumerate() {
        if let Some(row) = output.get_mut(r) {
            for w in 0..WIDTH {
                row[w] = if ADD {
                    simd.add_f64s(row[w], sum[w])
                } else {
                    sum[w]
                };
            }
        }
    }
}
