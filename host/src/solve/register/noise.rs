//! T₁ and T₂ through a whole schedule, with no sampling.
//!
//! All computational states are run, and at each moment they span what the register may hold. The density matrix
//! is kept between them, where the drives leave it still, and only the jumps move it: by Lindblad's equation,
//! with each jump operator taken between those states. What a jump takes out of their span is counted as lost.

use crate::model::Product;
use crate::parallel;
use nalgebra::{DMatrix, DMatrixView};
use num_complex::Complex64;

/// Smaller matrices are not worth another thread.
const LEAST_SHARED_ELEMENTS: usize = 4000;

/// A real operator with one element in each column: the row that it leads to, and its size.
type Operator = Vec<(usize, f64)>;

pub(super) struct Noise {
    /// The sum of L†L over the jumps, and then each jump L. They hold the roots of their rates.
    operators: Vec<Operator>,
    /// A complex matrix a + ib is kept as [[a, −b], [b, a]], since products of real ones are far quicker.
    density: DMatrix<f64>,
}

impl Noise {
    /// With each mode's rates of relaxation and dephasing, and all in the first of so many `states`.
    pub(super) fn new(product: &Product, rates_per_ns: &[[f64; 2]], states: usize) -> Self {
        let all = 0..product.size();
        let mut jumps: Vec<Operator> = Vec::new();
        for (axis, &[relaxation, dephasing]) in product.axes.iter().zip(rates_per_ns) {
            let lower = |state: usize| match axis.level(state) {
                0 => (state, 0.0),
                level => (
                    state - axis.stride,
                    relaxation.sqrt() * axis.charge[(level - 1, level)].norm(),
                ),
            };
            let count = |state: usize| (state, dephasing.sqrt() * axis.level(state) as f64);
            jumps.extend((relaxation > 0.0).then(|| all.clone().map(lower).collect()));
            jumps.extend((dephasing > 0.0).then(|| all.clone().map(count).collect()));
        }
        let rate = |state: usize| (state, jumps.iter().map(|jump| jump[state].1.powi(2)).sum());
        jumps.insert(0, all.map(rate).collect());
        let is_first = |row: usize, column: usize| row == column && row.is_multiple_of(states);
        Self {
            density: DMatrix::from_fn(2 * states, 2 * states, |row, column| {
                is_first(row, column).into()
            }),
            operators: jumps,
        }
    }

    /// Lets it decohere for so long, as it does while the states are these.
    pub(super) fn wait(&mut self, states: &[Vec<Complex64>], duration_ns: f64) {
        let (count, size) = (states.len(), states[0].len());
        let parts = DMatrix::from_fn(2 * count, size, |row, bare| match row.checked_sub(count) {
            None => states[row][bare].re,
            Some(row) => states[row][bare].im,
        });
        let change = |(number, operator): (usize, &Operator)| {
            let between = between(&parts, operator);
            let half = &between * &self.density;
            match number {
                0 => (half.transpose() + half) * -0.5,
                _ => half * between.transpose(),
            }
        };
        let all = self.operators.iter().enumerate();
        let changes = match parts.len() < LEAST_SHARED_ELEMENTS {
            true => all.map(change).collect(),
            false => parallel::map(all, change),
        };
        for change in changes {
            self.density += change * duration_ns;
        }
    }

    pub(super) fn density(&self) -> DMatrix<Complex64> {
        let count = self.density.nrows() / 2;
        DMatrix::from_fn(count, count, |row, column| {
            Complex64::new(
                self.density[(row, column)],
                self.density[(count + row, column)],
            )
        })
    }
}

/// An operator between the states whose real and then imaginary `parts` are the rows of a matrix.
fn between(parts: &DMatrix<f64>, operator: &Operator) -> DMatrix<f64> {
    let (rows, count) = (parts.nrows(), parts.nrows() / 2);
    let column = |bare: usize| &parts.as_slice()[bare * rows..][..rows];
    let [mut left, mut right] = [(); 2].map(|()| Vec::with_capacity(parts.len()));
    for (from, &(to, size)) in operator.iter().enumerate() {
        if size != 0.0 {
            left.extend_from_slice(column(to));
            right.extend(column(from).iter().map(|part| size * part));
        }
    }
    let used = left.len() / rows;
    // These strides transpose the second matrix without a copy.
    let products = DMatrixView::from_slice(&left, rows, used)
        * DMatrixView::from_slice_with_strides(&right, used, rows, rows, 1);
    let block =
        |row: usize, column: usize| products.view((row * count, column * count), (count, count));
    let (real, imaginary) = (block(0, 0) + block(1, 1), block(0, 1) - block(1, 0));
    DMatrix::from_fn(2 * count, 2 * count, |row, column| {
        let inside = (row % count, column % count);
        match (row < count, column < count) {
            (true, false) => -imaginary[inside],
            (false, true) => imaginary[inside],
            _ => real[inside],
        }
    })
}
