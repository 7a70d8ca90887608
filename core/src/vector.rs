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

/// Keeps the compiler from interleaving the rounds of a loop whose body is one vector already. For rows
/// as short as these, its shuffles and remainder loops cost more than all of the arithmetic.
#[inline(always)]
pub(crate) fn one_vector_a_round() {
    #[cfg(feature = "simd")]
    core::hint::black_box(());
}

/// Σ aᵢbᵢ over the shorter slice, in independent sums.
#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [T::ZERO; 4];
    for (a, b) in a.iter().zip(b) {
        sums = core::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
        one_vector_a_round();
    }
    let mut total = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total += a * b;
    }
    total
}

/// Replaces each pair (xᵢ, yᵢ) of two equally long rows by `map` of it.
#[inline(always)]
pub(crate) fn map_pairs<T: Real>(x: &mut [T], y: &mut [T], map: impl Fn(T, T) -> (T, T) + Copy) {
    #[inline(always)]
    fn chunks<'a, T: Real, const N: usize>(
        x: &'a mut [T],
        y: &'a mut [T],
        map: impl Fn(T, T) -> (T, T),
    ) -> (&'a mut [T], &'a mut [T]) {
        let ((x, x_rest), (y, y_rest)) = (x.as_chunks_mut::<N>(), y.as_chunks_mut::<N>());
        for (x, y) in x.iter_mut().zip(y) {
            let (old_x, old_y) = (*x, *y);
            *x = core::array::from_fn(|lane| map(old_x[lane], old_y[lane]).0);
            *y = core::array::from_fn(|lane| map(old_x[lane], old_y[lane]).1);
            one_vector_a_round();
        }
        (x_rest, y_rest)
    }
    // Without vectors, wide chunks would only fill the flash.
    let (x, y) = if cfg!(feature = "simd") {
        let (x, y) = chunks::<T, 8>(x, y, map);
        chunks::<T, 4>(x, y, map)
    } else {
        (x, y)
    };
    chunks::<T, 1>(x, y, map);
}

/// `out` += `factor` · `x`.
#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn add_scaled<T: Real>(out: &mut [T], factor: T, x: &[T]) {
    let length = out.len().min(x.len());
    let ((out, out_rest), (x, x_rest)) = (
        out[..length].as_chunks_mut::<4>(),
        x[..length].as_chunks::<4>(),
    );
    for (out, x) in out.iter_mut().zip(x) {
        *out = core::array::from_fn(|lane| out[lane] + factor * x[lane]);
        one_vector_a_round();
    }
    for (out, &x) in out_rest.iter_mut().zip(x_rest) {
        *out += factor * x;
    }
}

/// `out` = `rows` · `x`, for as many rows of `x`'s length as `out` has room for. Each is summed as by [`dot`].
#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn dot_rows<T: Real>(rows: &[T], x: &[T], out: &mut [T]) {
    let n = x.len();
    let (blocks, rest) = out.as_chunks_mut::<4>();
    let (x_chunks, x_rest) = x.as_chunks::<4>();
    for (block, out) in blocks.iter_mut().enumerate() {
        let row = |r: usize| rows[(4 * block + r) * n..][..n].as_chunks::<4>();
        let rows = [row(0), row(1), row(2), row(3)];
        let mut sums = [[T::ZERO; 4]; 4];
        for (k, x) in x_chunks.iter().enumerate() {
            for r in 0..4 {
                sums[r] = core::array::from_fn(|lane| sums[r][lane] + rows[r].0[k][lane] * x[lane]);
            }
            one_vector_a_round();
        }
        for r in 0..4 {
            let total = (sums[r][0] + sums[r][2]) + (sums[r][1] + sums[r][3]);
            out[r] = rows[r]
                .1
                .iter()
                .zip(x_rest)
                .fold(total, |total, (&a, &b)| total + a * b);
        }
    }
    for (r, out) in rest.iter_mut().enumerate() {
        *out = dot(&rows[(4 * blocks.len() + r) * n..][..n], x);
    }
}

/// Adds Σ `factors`[k] · row k of a square matrix to its row `target`. The sum is formed first, so small factors lose nothing.
#[inline(always)]
pub(crate) fn add_rows<T: Real>(matrix: &mut [T], n: usize, target: usize, factors: &[T]) {
    #[inline(always)]
    fn columns<T: Real, const N: usize>(
        matrix: &mut [T],
        n: usize,
        target: usize,
        factors: &[T],
        mut from: usize,
    ) -> usize {
        while from + N <= n {
            let mut sums = [T::ZERO; N];
            for (k, &factor) in factors.iter().enumerate() {
                let row = &matrix[k * n + from..][..N];
                for lane in 0..N {
                    sums[lane] += factor * row[lane];
                }
                one_vector_a_round();
            }
            matrix[target * n + from..][..N]
                .iter_mut()
                .zip(sums)
                .for_each(|(x, sum)| *x += sum);
            from += N;
        }
        from
    }
    // Without vectors, more widths would only fill the flash.
    let from = if cfg!(feature = "simd") {
        let from = columns::<T, 32>(matrix, n, target, factors, 0);
        let from = columns::<T, 8>(matrix, n, target, factors, from);
        let from = columns::<T, 4>(matrix, n, target, factors, from);
        columns::<T, 2>(matrix, n, target, factors, from)
    } else {
        columns::<T, 4>(matrix, n, target, factors, 0)
    };
    columns::<T, 1>(matrix, n, target, factors, from);
}

/// `x` *= `factor`.
#[inline(always)]
pub(crate) fn scale<T: Real>(x: &mut [T], factor: T) {
    x.iter_mut().for_each(|x| *x *= factor);
}

/// Copies the first `count` elements of a row of a square matrix into the column of the same index.
#[inline(always)]
pub(crate) fn mirror_row<T: Copy>(matrix: &mut [T], n: usize, index: usize, count: usize) {
    let cells = core::cell::Cell::from_mut(matrix).as_slice_of_cells();
    let ((chunks, rest), mut at) = (cells[index * n..][..count].as_chunks::<4>(), index);
    for chunk in chunks {
        let (values, column) = (
            [
                chunk[0].get(),
                chunk[1].get(),
                chunk[2].get(),
                chunk[3].get(),
            ],
            &cells[at..=at + 3 * n],
        );
        for lane in 0..4 {
            column[lane * n].set(values[lane]);
        }
        at += 4 * n;
    }
    for (k, cell) in rest.iter().enumerate() {
        cells[at + k * n].set(cell.get());
    }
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
