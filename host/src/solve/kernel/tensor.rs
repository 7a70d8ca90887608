//! A state in a product of modes' levels, and small matrices that act on one mode of it.
//!
//! The state is a table, with the first modes' levels down its rows and the others' along them. A matrix on one
//! of the first modes mixes whole rows, which suits vectors. For the other modes the table is transposed.

use super::aligned::Aligned;
use super::single_lanes;
use num_complex::Complex64;
use pulp::Simd;

/// The most levels of one mode.
pub(crate) const MOST_LEVELS: usize = 20;

/// Complex numbers as two planes, in rows that are padded to whole vectors.
pub(crate) struct Table {
    rows: usize,
    columns: usize,
    /// The padded length of a row.
    width: usize,
    re: Aligned<f64>,
    im: Aligned<f64>,
}

impl Table {
    pub(crate) fn zeros(rows: usize, columns: usize) -> Self {
        let width = columns.next_multiple_of(single_lanes().div_ceil(2));
        Self {
            re: Aligned::zeros(rows * width),
            im: Aligned::zeros(rows * width),
            rows,
            columns,
            width,
        }
    }

    /// Takes its numbers row by row.
    pub(crate) fn fill(&mut self, values: &[Complex64]) {
        let rows = (self.re.chunks_mut(self.width)).zip(self.im.chunks_mut(self.width));
        for ((re, im), values) in rows.zip(values.chunks(self.columns)) {
            for ((re, im), value) in re.iter_mut().zip(im).zip(values) {
                (*re, *im) = (value.re, value.im);
            }
        }
    }

    /// Gives them row by row.
    pub(crate) fn read(&self, values: &mut [Complex64]) {
        let rows = self.re.chunks(self.width).zip(self.im.chunks(self.width));
        for ((re, im), values) in rows.zip(values.chunks_mut(self.columns)) {
            for ((&re, &im), value) in re.iter().zip(im).zip(values) {
                *value = Complex64::new(re, im);
            }
        }
    }

    #[inline(always)]
    pub(crate) fn transpose_into(&self, other: &mut Self) {
        for (own, others) in [(&self.re, &mut other.re), (&self.im, &mut other.im)] {
            for (row, values) in own.chunks_exact(self.width).enumerate() {
                for (target, &value) in others.chunks_exact_mut(other.width).zip(values) {
                    target[row] = value;
                }
            }
        }
    }

    /// Multiplies each number by its like in another table.
    #[inline(always)]
    pub(crate) fn multiply<S: Simd>(&mut self, simd: S, factors: &Self) {
        let own = (S::as_mut_simd_f64s(&mut self.re).0.iter_mut())
            .zip(S::as_mut_simd_f64s(&mut self.im).0);
        let factors = (S::as_simd_f64s(&factors.re).0.iter()).zip(S::as_simd_f64s(&factors.im).0);
        for ((re, im), (&a, &b)) in own.zip(factors) {
            (*re, *im) = product(simd, (a, b), (*re, *im));
        }
    }

    /// Multiplies one row by a number.
    #[inline(always)]
    pub(crate) fn scale_row<S: Simd>(&mut self, simd: S, row: usize, factor: Complex64) {
        let own = row * self.width..(row + 1) * self.width;
        let factor = (simd.splat_f64s(factor.re), simd.splat_f64s(factor.im));
        let re = S::as_mut_simd_f64s(&mut self.re[own.clone()]).0;
        for (re, im) in re.iter_mut().zip(S::as_mut_simd_f64s(&mut self.im[own]).0) {
            (*re, *im) = product(simd, factor, (*re, *im));
        }
    }

    /// Applies a `matrix`, given row by row, to a mode of so many `levels` that are `stride` rows apart.
    #[inline(always)]
    pub(crate) fn apply<S: Simd>(
        &mut self,
        simd: S,
        matrix: &[Complex64],
        levels: usize,
        stride: usize,
    ) {
        debug_assert!(self.rows.is_multiple_of(levels * stride));
        // With a fixed size the compiler keeps one column of the state in registers.
        match levels {
            2 => self.apply_sized::<S, 2>(simd, matrix, 2, stride),
            3 => self.apply_sized::<S, 3>(simd, matrix, 3, stride),
            4 => self.apply_sized::<S, 4>(simd, matrix, 4, stride),
            5 => self.apply_sized::<S, 5>(simd, matrix, 5, stride),
            6 => self.apply_sized::<S, 6>(simd, matrix, 6, stride),
            7 => self.apply_sized::<S, 7>(simd, matrix, 7, stride),
            _ => self.apply_sized::<S, MOST_LEVELS>(simd, matrix, levels, stride),
        }
    }

    #[inline(always)]
    fn apply_sized<S: Simd, const ROOM: usize>(
        &mut self,
        simd: S,
        matrix: &[Complex64],
        levels: usize,
        stride: usize,
    ) {
        let (re, im) = (
            S::as_mut_simd_f64s(&mut self.re).0,
            S::as_mut_simd_f64s(&mut self.im).0,
        );
        let apart = stride * re.len() / self.rows;
        let (matrix, zero) = (&matrix[..levels * levels], simd.splat_f64s(0.0));
        let mut column = [(zero, zero); ROOM];
        for (re, im) in re
            .chunks_exact_mut(levels * apart)
            .zip(im.chunks_exact_mut(levels * apart))
        {
            for place in 0..apart {
                for (level, value) in column[..levels].iter_mut().enumerate() {
                    *value = (re[level * apart + place], im[level * apart + place]);
                }
                for level in 0..levels {
                    // Four sums, so that none waits for another.
                    let [mut real, mut less, mut mixed, mut more] = [zero; 4];
                    for (element, &(x, y)) in matrix[level * levels..][..levels].iter().zip(&column)
                    {
                        let (a, b) = (simd.splat_f64s(element.re), simd.splat_f64s(element.im));
                        real = simd.mul_add_e_f64s(a, x, real);
                        less = simd.mul_add_e_f64s(b, y, less);
                        mixed = simd.mul_add_e_f64s(a, y, mixed);
                        more = simd.mul_add_e_f64s(b, x, more);
                    }
                    re[level * apart + place] = simd.sub_f64s(real, less);
                    im[level * apart + place] = simd.add_f64s(mixed, more);
                }
            }
        }
    }
}

/// Real and imaginary parts.
type Pair<S> = (<S as Simd>::f64s, <S as Simd>::f64s);

#[inline(always)]
fn product<S: Simd>(simd: S, (a, b): Pair<S>, (x, y): Pair<S>) -> Pair<S> {
    (
        simd.sub_f64s(simd.mul_f64s(a, x), simd.mul_f64s(b, y)),
        simd.mul_add_e_f64s(a, y, simd.mul_f64s(b, x)),
    )
}
