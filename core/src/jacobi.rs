//! The cyclic Jacobi eigensolver for real symmetric matrices, with a warm start.

use crate::arithmetic::{Arithmetic, Fixed, Floating, Scale, runs_in_fixed_point};
use crate::error::require;
use crate::vector::{
    add_rows, dot, dot_rows, map_pairs, mirror_row, one_vector_a_round, scale, swap_rows, two_rows,
    vectorised,
};
use crate::{Arena, Error, Real};

/// A cold start needs about ten sweeps and a warm one two or three.
const MAX_SWEEPS: usize = 40;

/// An eigenbasis that follows a changing matrix.
///
/// Each [`solve`](Self::solve) starts from the last basis and rotates by 45° or less, so after a
/// small change every vector keeps its place and its sign. Values are not sorted.
///
/// ```
/// use chirpgate_core::{Eigen, Workspace};
///
/// let mut workspace = Workspace::<f64, 4>::new();
/// let mut eigen = Eigen::new(2, &mut workspace.arena())?;
///
/// // Two levels that are Δ = 30 MHz apart, and coupled by g = 20 MHz, split by √(Δ² + 4g²).
/// eigen.solve(0.0, |x, y| {
///     y[0] = 0.02 * x[1];
///     y[1] = 0.02 * x[0] + 0.03 * x[1];
/// })?;
/// assert!((eigen.values()[1] - eigen.values()[0] - 0.05).abs() < 1e-12);
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Eigen<'a, T> {
    size: usize,
    fixed_point: bool,
    /// The matrix in the current basis.
    matrix: &'a mut [T],
    /// One vector per row.
    vectors: &'a mut [T],
    values: &'a mut [T],
}

impl<'a, T: Real> Eigen<'a, T> {
    /// Starts from the identity basis. Takes 2·`size`² + `size` numbers.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `size` is zero, and [`Error::Capacity`] if the arena has fewer numbers
    /// left.
    pub fn new(size: usize, arena: &mut Arena<'a, T>) -> Result<Self, Error> {
        require(size > 0, "the matrix size")?;
        let area = size.saturating_mul(size);
        let mut eigen = Self {
            size,
            fixed_point: arena.is_fixed_point(),
            matrix: arena.take(area)?,
            vectors: arena.take(area)?,
            values: arena.take(size)?,
        };
        eigen.reset();
        Ok(eigen)
    }

    /// Diagonalises a matrix from a cold start. `element` is asked for its upper triangle, row by row.
    #[inline(never)]
    pub(crate) fn of_matrix(
        size: usize,
        element: &mut dyn FnMut(usize, usize) -> T,
        arena: &mut Arena<'a, T>,
    ) -> Result<Self, Error> {
        let mut eigen = Self::new(size, arena)?;
        for j in 0..size {
            for k in j..size {
                let value = element(j, k);
                eigen.matrix[j * size + k] = value;
                eigen.matrix[k * size + j] = value;
            }
        }
        let floor = eigen.largest_element()? * T::EPSILON * T::of(0.25);
        eigen.diagonalise(T::EPSILON, floor)?;
        Ok(eigen)
    }

    /// Returns to the identity basis: the next solve is a cold start.
    pub fn reset(&mut self) {
        self.vectors.fill(T::ZERO);
        self.vectors
            .iter_mut()
            .step_by(self.size + 1)
            .for_each(|x| *x = T::ONE);
    }

    /// The eigenvalues, in the order of the vectors.
    pub fn values(&self) -> &[T] {
        self.values
    }

    /// Eigenvector `index`; empty if there is none.
    pub fn vector(&self, index: usize) -> &[T] {
        self.vectors
            .chunks_exact(self.size)
            .nth(index)
            .unwrap_or(&[])
    }

    /// Diagonalises the symmetric matrix H that `apply(x, y)` applies as y = Hx; returns the rotation count.
    ///
    /// Rotations by less than `tolerance` radians are left out, so vectors are good to about
    /// `tolerance` and values to its square. Zero asks for the arithmetic's full precision.
    ///
    /// # Errors
    /// - [`Error::Invalid`] if `tolerance` is negative or not finite. The basis is kept.
    /// - [`Error::Invalid`] if an element of H is not finite or is large enough to overflow, and
    ///   [`Error::NotConverged`] if 40 sweeps do not diagonalise it. The basis is then reset.
    pub fn solve(&mut self, tolerance: T, apply: impl Fn(&[T], &mut [T])) -> Result<usize, Error> {
        require(
            tolerance.finite() && tolerance >= T::ZERO,
            "the Jacobi tolerance",
        )?;
        let outcome = vectorised(
            #[inline(always)]
            || {
                // Rotations whose square is lost in rounding commute, so they can all be made at once, at the end.
                let commuting = T::of(if T::EPSILON < T::of(1e-10) {
                    6e-9
                } else {
                    1.5e-4
                });
                let fully = tolerance == T::ZERO;
                self.orthonormalise(fully);
                self.project(apply);
                let floor = self.largest_element()? * T::EPSILON * T::of(0.25);
                let rotations =
                    self.diagonalise(if fully { commuting } else { tolerance }, floor)?;
                if fully {
                    self.rotate_to_first_order(floor);
                }
                Ok(rotations)
            },
        );
        outcome.inspect_err(|_| self.reset())
    }

    /// Keeps rounding from building up along a sweep: in the norms, and if `fully` in the angles too.
    #[inline(always)]
    fn orthonormalise(&mut self, fully: bool) {
        let n = self.size;
        for q in 0..n {
            if fully {
                let overlaps = &mut self.values[..q];
                dot_rows(self.vectors, &self.vectors[q * n..][..n], overlaps);
                scale(overlaps, -T::ONE);
                add_rows(self.vectors, n, q, overlaps);
            }
            let row = &mut self.vectors[q * n..][..n];
            let square = dot(row, row);
            // One Newton step towards 1/√square, which is already 1 to rounding.
            scale(row, T::of(1.5) - T::of(0.5) * square);
        }
    }

    /// Writes H in the current basis.
    #[inline(always)]
    fn project(&mut self, apply: impl Fn(&[T], &mut [T])) {
        let n = self.size;
        for p in 0..n {
            apply(&self.vectors[p * n..][..n], self.values);
            dot_rows(self.vectors, self.values, &mut self.matrix[p * n..][..=p]);
            mirror_row(self.matrix, n, p, p);
        }
    }

    #[inline(always)]
    fn largest_element(&self) -> Result<T, Error> {
        let n = self.size;
        // A square is a multiple of four, or one more: only the last element can be left over.
        let last = self.matrix[n * n - 1];
        let (mut largest, mut zero) = ([last.magnitude(); 4], [last * T::ZERO; 4]);
        for chunk in self.matrix.as_chunks::<4>().0 {
            largest = core::array::from_fn(|lane| largest[lane].at_least(chunk[lane].magnitude()));
            zero = core::array::from_fn(|lane| zero[lane] + chunk[lane] * T::ZERO);
            one_vector_a_round();
        }
        let finite = zero.iter().all(|&zero| zero == T::ZERO);
        let norm = largest.into_iter().fold(T::ZERO, T::at_least);
        // Rotations may gather n elements into one, and that sum must not overflow.
        require(
            finite && (norm * T::from_count(4 * n as i32)).finite(),
            "a matrix element",
        )?;
        Ok(norm)
    }

    /// Rotates until no element is above `floor` plus `tolerance` times its gap; returns the rotation count.
    #[cfg_attr(feature = "simd", inline(always))]
    #[cfg_attr(not(feature = "simd"), inline(never))]
    fn diagonalise(&mut self, tolerance: T, floor: T) -> Result<usize, Error> {
        if runs_in_fixed_point::<T>(self.fixed_point) {
            self.diagonalise_in_fixed_point(tolerance, floor)
        } else {
            self.sweep_until_diagonal::<Floating>(tolerance, floor)
        }
    }

    /// Rotations keep the sum of the elements' squares. With that scaled to one, no element can pass one.
    #[inline(never)]
    fn diagonalise_in_fixed_point(&mut self, tolerance: T, floor: T) -> Result<usize, Error> {
        let norm = dot(self.matrix, self.matrix).root().at_least(T::EPSILON);
        scale(self.matrix, T::ONE / norm);
        Fixed::encode_all(self.matrix, Scale::Unit)?;
        Fixed::encode_all(self.vectors, Scale::Unit)?;
        let floor = (floor / norm).at_least(T::of(<Fixed as Arithmetic<T>>::NOISE));
        let rotations = self.sweep_until_diagonal::<Fixed>(tolerance, floor)?;
        Fixed::decode_all(self.matrix);
        Fixed::decode_all(self.vectors);
        scale(self.matrix, norm);
        scale(self.values, norm);
        Ok(rotations)
    }

    /// The matrix and the vectors are encoded for `A`. The values stay numbers.
    #[inline(always)]
    fn sweep_until_diagonal<A: Arithmetic<T>>(
        &mut self,
        tolerance: T,
        floor: T,
    ) -> Result<usize, Error> {
        let n = self.size;
        // Slices of known length, held apart from `self`, stay in registers.
        let (matrix, vectors, values) = (
            &mut self.matrix[..n * n],
            &mut self.vectors[..n * n],
            &mut self.values[..n],
        );
        for p in 0..n {
            values[p] = A::decode(matrix[p * n + p]);
        }
        let mut rotations = 0;
        for _ in 0..MAX_SWEEPS {
            let before = rotations;
            for p in 0..n {
                let (row_start, mut own) = (rotations, values[p]);
                for q in p + 1..n {
                    let (element, gap) = (A::decode(matrix[p * n + q]), values[q] - own);
                    if element.magnitude() > floor + tolerance * gap.magnitude() {
                        let shift = rotate::<T, A>(matrix, vectors, n, (p, q), element, gap)?;
                        own -= shift;
                        values[q] += shift;
                        rotations += 1;
                    }
                }
                if rotations > row_start {
                    values[p] = own;
                    mirror_row(matrix, n, p, n);
                }
            }
            if rotations == before {
                return Ok(rotations);
            }
        }
        Err(Error::NotConverged("the Jacobi eigensolver"))
    }

    /// Makes all the rotations that are left, which are tiny, in one pass over the vectors.
    #[inline(always)]
    fn rotate_to_first_order(&mut self, floor: T) {
        let n = self.size;
        for p in 0..n {
            let (own, angles) = (self.values[p], &mut self.matrix[p * n..][..n]);
            for (angle, &other) in angles.iter_mut().zip(&*self.values) {
                // The sweeps let an element stay if it is under the floor plus a sliver of its gap.
                let (gap, element) = (own - other, *angle);
                *angle = if element.magnitude() > floor + floor {
                    element / gap
                } else {
                    T::ZERO
                };
            }
            angles[p] = T::ZERO;
            add_rows(self.vectors, n, p, angles);
        }
    }

    /// Exchanges two eigenpairs.
    pub(crate) fn swap(&mut self, p: usize, q: usize) {
        swap_rows(self.vectors, self.size, p, q);
        self.values.swap(p, q);
    }

    /// Changes the sign of a vector.
    pub(crate) fn negate(&mut self, index: usize) {
        scale(&mut self.vectors[index * self.size..][..self.size], -T::ONE);
    }

    /// The vectors, and the matrix's storage for other use.
    pub(crate) fn into_storage(self) -> (&'a mut [T], &'a mut [T]) {
        (self.vectors, self.matrix)
    }
}

/// Zeroes `element` (p, q), and returns how far that pushes the two values apart.
/// Column p is left stale: nothing reads it until row p is finished.
#[inline(always)]
fn rotate<T: Real, A: Arithmetic<T>>(
    matrix: &mut [T],
    vectors: &mut [T],
    n: usize,
    (p, q): (usize, usize),
    element: T,
    gap: T,
) -> Result<T, Error> {
    let (tan, cos) = rotation(element, gap);
    let sin = A::encode(tan * cos, Scale::Unit)?;
    let cos = A::encode(cos, Scale::Unit)?;
    let minus_sin = A::negated(sin);
    let turn = |x, y| (A::mix(cos, x, minus_sin, y), A::mix(sin, x, cos, y));
    let (first, second) = two_rows(matrix, n, p, q);
    map_pairs(first, second, turn);
    second[p] = T::ZERO;
    let (first, second) = two_rows(vectors, n, p, q);
    map_pairs(first, second, turn);
    mirror_row(matrix, n, q, n);
    Ok(tan * element)
}

/// Tangent and cosine of the smaller angle that zeroes `element` between values `gap` apart.
#[inline(always)]
fn rotation<T: Real>(element: T, gap: T) -> (T, T) {
    // Most rotations of a warm start are so small that a series is exact to rounding.
    if element.magnitude() < gap.magnitude() * T::of(1e-3) {
        let ratio = element / gap;
        let square = ratio * ratio;
        let tan = ratio * (T::ONE - square * (T::ONE - square - square));
        return (tan, T::ONE - square * (T::of(0.5) - square * T::of(1.375)));
    }
    let cot = gap / (element + element);
    let tan = T::ONE / (cot.magnitude() + (cot * cot + T::ONE).root());
    (
        if cot < T::ZERO { -tan } else { tan },
        T::ONE / (tan * tan + T::ONE).root(),
    )
}

/// Reorders the rows of a square matrix of eigenvectors so that row i is the one most like basis
/// state i, with a positive diagonal. `done` is scratch, one flag per row.
///
/// The largest overlaps are matched first, so every label is used once even in a 50/50 mixture.
/// `swapped` hears of each exchange, to keep other arrays in step.
///
/// # Errors
/// [`Error::Invalid`] unless the length of `vectors` is the square of that of `done`.
pub fn match_rows_to_basis<T: Real>(
    vectors: &mut [T],
    done: &mut [bool],
    mut swapped: impl FnMut(usize, usize),
) -> Result<(), Error> {
    let n = done.len();
    require(n.checked_mul(n) == Some(vectors.len()), "the matrix size")?;
    done.fill(false);
    // A row and a label that are each other's best are matched; every round finds at least one pair.
    for _ in 0..n {
        for label in 0..n {
            if done[label] {
                continue;
            }
            let size = |row: usize, column: usize| vectors[row * n + column].magnitude();
            let open = || (0..n).filter(|&k| !done[k]);
            let row = open().fold(label, |best, k| {
                if size(k, label) > size(best, label) {
                    k
                } else {
                    best
                }
            });
            if open().any(|column| size(row, column) > size(row, label)) {
                continue;
            }
            swap_rows(vectors, n, row, label);
            swapped(row, label);
            done[label] = true;
            if vectors[label * n + label] < T::ZERO {
                scale(&mut vectors[label * n..][..n], -T::ONE);
            }
        }
    }
    Ok(())
}
