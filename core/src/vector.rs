//! Slice arithmetic, in a fixed order so that every target rounds alike.

use crate::Real;

/// Runs `kernel` compiled for the widest vectors that this processor has.
#[inline(always)]
pub(crate) fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(feature = "simd")]
    return pulp::Arch::new().dispatch(kernel);
    #[cfg(not(feature = "simd"))]
    kernel()
}

/// Σ aᵢbᵢ over the shorter slice, in eight independent sums.
#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<8>(), b[..length].as_chunks::<8>());
    let mut sums = [T::ZERO; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let mut total = ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total += a * b;
    }
    total
}

/// `out` += `factor` · `x`.
#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn add_scaled<T: Real>(out: &mut [T], factor: T, x: &[T]) {
    for (out, &x) in out.iter_mut().zip(x) {
        *out += factor * x;
    }
}

/// `x` *= `factor`.
#[inline(always)]
pub(crate) fn scale<T: Real>(x: &mut [T], factor: T) {
    x.iter_mut().for_each(|x| *x *= factor);
}

/// Rows `p` < `q` of a row-major matrix with `n` columns.
#[inline(always)]
pub(crate) fn two_rows<T>(matrix: &mut [T], n: usize, p: usize, q: usize) -> (&mut [T], &mut [T]) {
    let (head, tail) = matrix.split_at_mut(q * n);
    (&mut head[p * n..][..n], &mut tail[..n])
}

/// Exchanges two rows of a row-major matrix with `n` columns.
pub(crate) fn swap_rows<T>(matrix: &mut [T], n: usize, p: usize, q: usize) {
    if p != q {
        let (first, second) = two_rows(matrix, n, p.min(q), p.max(q));
        first.swap_with_slice(second);
    }
}
