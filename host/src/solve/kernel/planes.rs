//! Four states stored by component, for products in single precision.
//!
//! A *plane* holds the real or the imaginary parts of one state. A vector then spans neighbouring levels,
//! so it is full at any width, with twice as many `f32` as it would hold `f64`.

use super::aligned::Aligned;
use super::strips::{Strip, Strips};
use pulp::{Simd, WithSimd};

/// The real parts of four states, and then their imaginary parts.
pub(super) const PLANES: usize = 8;

/// How many `f32` a vector holds.
pub(super) fn lanes<S: Simd>() -> usize {
    size_of::<S::f32s>() / size_of::<f32>()
}

/// The length of a plane for so many levels, which zeros pad to whole vectors.
pub(super) fn padded(levels: usize, lanes: usize) -> usize {
    levels.max(1).next_multiple_of(lanes)
}

/// [`PLANES`] planes of one length.
pub(super) struct Planes<T> {
    numbers: Aligned<T>,
    length: usize,
}

impl<T: Copy + Default> Planes<T> {
    pub(super) fn zeros(levels: usize, lanes: usize) -> Self {
        let length = padded(levels, lanes);
        Self {
            numbers: Aligned::zeros(PLANES * length),
            length,
        }
    }

    /// The length of one plane.
    #[inline(always)]
    pub(super) fn length(&self) -> usize {
        self.length
    }

    /// One plane after the other.
    #[inline(always)]
    pub(super) fn all(&self) -> &[T] {
        &self.numbers
    }

    #[inline(always)]
    pub(super) fn all_mut(&mut self) -> &mut [T] {
        &mut self.numbers
    }

    /// Each state's real and imaginary plane.
    #[inline(always)]
    pub(super) fn states_mut(&mut self) -> impl Iterator<Item = (&mut [T], &mut [T])> {
        let length = self.length;
        let (real, imaginary) = self.all_mut().split_at_mut(PLANES / 2 * length);
        real.chunks_exact_mut(length)
            .zip(imaginary.chunks_exact_mut(length))
    }
}

/// `output` = `matrix` · `input`, for strips that are two vectors high, but for a last one.
///
/// It is a function of its own, since inside a larger one its sums spill out of the registers.
#[inline(never)]
pub(super) fn multiply<S: Simd>(
    simd: S,
    matrix: &Strips,
    input: &Planes<f32>,
    output: &mut Planes<f32>,
) {
    struct Product<'a>(&'a Strips, &'a Planes<f32>, &'a mut Planes<f32>);
    impl WithSimd for Product<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(matrix, input, output) = self;
            for strip in matrix.each() {
                // Eight sums hide the latency of a multiply-add. Two vectors on four planes take the fewest loads.
                if strip.height == lanes::<S>() {
                    tile::<S, 1, PLANES>(simd, &strip, 0, input, output);
                } else {
                    for first_plane in [0, PLANES / 2] {
                        tile::<S, 2, { PLANES / 2 }>(simd, &strip, first_plane, input, output);
                    }
                }
            }
        }
    }
    simd.vectorize(Product(matrix, input, output));
}

/// One strip of `VECTORS` times `COUNT` planes.
#[inline(always)]
fn tile<S: Simd, const VECTORS: usize, const COUNT: usize>(
    simd: S,
    strip: &Strip<'_>,
    first_plane: usize,
    input: &Planes<f32>,
    output: &mut Planes<f32>,
) {
    let columns = S::as_simd_f32s(strip.elements).0.as_chunks::<VECTORS>().0;
    let mut planes = [input.all(); COUNT];
    for (index, plane) in planes.iter_mut().enumerate() {
        *plane =
            &plane[(first_plane + index) * input.length + strip.first_column..][..columns.len()];
    }
    let mut sums = [[simd.splat_f32s(0.0); VECTORS]; COUNT];
    for (index, column) in columns.iter().enumerate() {
        for (sums, plane) in sums.iter_mut().zip(&planes) {
            let number = simd.splat_f32s(plane[index]);
            for (sum, &elements) in sums.iter_mut().zip(column) {
                *sum = simd.mul_add_e_f32s(elements, number, *sum);
            }
        }
    }
    let (length, top) = (output.length / lanes::<S>(), strip.first_row / lanes::<S>());
    let output = S::as_mut_simd_f32s(output.all_mut()).0;
    for (index, sums) in sums.iter().enumerate() {
        output[(first_plane + index) * length + top..][..VECTORS].copy_from_slice(sums);
    }
}
