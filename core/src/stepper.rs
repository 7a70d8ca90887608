//! The propagator's inner loops: one drift and one kick, on up to four states at once.
//!
//! The coupling block is factored once as B = U·diag(σ)·Vᵀ. A kick then rotates each pair of singular
//! vectors, and adds only the change to the state, so that rounding in U and V stays proportional to the kick.

use crate::arithmetic::{Arithmetic, Fixed, Floating, MOST_WEIGHT, Scale, runs_in_fixed_point};
use crate::error::require;
use crate::residual::amplitude;
use crate::vector::{add_scaled, dot, scale, vectorised};
use crate::{Arena, Eigen, Error, Floquet, Real, Row, Stage};

/// Rounding moves a state's squared norm by far less than this, and a clamped amplitude by far more.
const NORM_TOLERANCE: f64 = 0.01;

/// A [`Floquet`] Hamiltonian in the form that stepping needs, encoded for its arena's arithmetic.
pub(crate) struct Stepper<'a, T> {
    fixed_point: bool,
    /// Each site's energy, photons and shift.
    rates: &'a mut [[T; 3]],
    /// σ/2.
    half_values: &'a mut [T],
    /// Singular vectors on the even sites, one per row.
    even_vectors: &'a mut [T],
    /// Singular vectors on the odd sites, one per row.
    odd_vectors: &'a mut [T],
    /// The state along each of them: the even ones, and then the odd ones.
    parts: &'a mut [Row<T>],
}

impl<'a, T: Real> Stepper<'a, T> {
    /// Takes the room for `sites` sites, `even` of them with an even photon number. It is of no use until
    /// [`factor`](Self::factor), whose Hamiltonian need not outlive that call.
    pub(crate) fn reserve(
        sites: usize,
        even: usize,
        arena: &mut Arena<'a, T>,
    ) -> Result<Self, Error> {
        Ok(Self {
            fixed_point: arena.is_fixed_point(),
            rates: arena.take(3 * sites)?.as_chunks_mut().0,
            half_values: arena.take(even)?,
            even_vectors: arena.take(even * even)?,
            odd_vectors: arena.take(even * (sites - even))?,
            parts: arena.take(16 * even)?.as_chunks_mut().0,
        })
    }

    /// Factors the coupling.
    #[inline(never)]
    pub(crate) fn factor(
        &mut self,
        floquet: &Floquet<'_, T>,
        arena: &mut Arena<'_, T>,
    ) -> Result<(), Error> {
        let even = self.half_values.len();
        let odd = self.sites() - even;
        for (site, rates) in self.rates.iter_mut().enumerate() {
            *rates = [floquet.energies_ghz(), floquet.photons(), floquet.shifts()]
                .map(|diagonal| diagonal[site]);
        }

        // U diagonalises BBᵀ, and BᵀU is V times σ.
        let rows = || floquet.coupling().chunks_exact(odd);
        let row = |index: usize| &floquet.coupling()[index * odd..][..odd];
        let mut scratch = arena.scope();
        let eigen = Eigen::of_matrix(even, &mut |j, k| dot(row(j), row(k)), &mut scratch)?;
        self.even_vectors.copy_from_slice(eigen.into_storage().0);
        let pairs =
            (self.even_vectors.chunks_exact(even)).zip(self.odd_vectors.chunks_exact_mut(odd));
        for ((u, v), half_value) in pairs.zip(&mut *self.half_values) {
            for (&weight, row) in u.iter().zip(rows()) {
                add_scaled(v, weight, row);
            }
            // A tiny σ leaves v as noise, but the kick multiplies it by σ again.
            let value = dot(v, v).root();
            let is_zero = value <= T::EPSILON;
            scale(v, if is_zero { T::ZERO } else { T::ONE / value });
            *half_value = T::of(0.5) * value;
        }
        if self.is_fixed_point() {
            self.encode()?;
        }
        Ok(())
    }

    fn encode(&mut self) -> Result<(), Error> {
        let even = self.half_values.len();
        for vectors in [&mut *self.even_vectors, &mut *self.odd_vectors] {
            // `project` sums along rows and `expand` along columns.
            let width = vectors.len() / even;
            let is_light = |first: usize, stride: usize, count: usize| {
                let weights = vectors[first..].iter().step_by(stride).take(count);
                weights.fold(T::ZERO, |sum, x| sum + x.magnitude()) < T::of(MOST_WEIGHT)
            };
            require(
                (0..even).all(|row| is_light(row * width, 1, width))
                    && (0..width).all(|column| is_light(column, width, even)),
                "a sum in fixed point",
            )?;
            Fixed::encode_all(vectors, Scale::Unit)?;
        }
        Fixed::encode_all(self.rates.as_flattened_mut(), Scale::Rate)?;
        Fixed::encode_all(self.half_values, Scale::Rate)
    }

    pub(crate) fn sites(&self) -> usize {
        self.rates.len()
    }

    #[inline(always)]
    fn is_fixed_point(&self) -> bool {
        runs_in_fixed_point::<T>(self.fixed_point)
    }

    /// Prepares states of norm one, or zero, for [`advance`](Self::advance).
    pub(crate) fn begin(&self, state: &mut [Row<T>]) -> Result<(), Error> {
        require(state.len() == self.sites(), "the state's length")?;
        if self.is_fixed_point() {
            Fixed::encode_all(state.as_flattened_mut(), Scale::Unit)?;
        }
        Ok(())
    }

    /// Makes them numbers again, and checks that nothing overflowed on the way.
    pub(crate) fn end(&self, state: &mut [Row<T>]) -> Result<(), Error> {
        if self.is_fixed_point() {
            Fixed::decode_all(state.as_flattened_mut());
            let keeps_its_norm = |k: usize| {
                let squares = state.iter().map(|row| amplitude(row, k).norm_sqr());
                let norm = squares.fold(T::ZERO, |sum, square| sum + square);
                norm.at_most((norm - T::ONE).magnitude()) < T::of(NORM_TOLERANCE)
            };
            require((0..4).all(keeps_its_norm), "a state in fixed point")?;
        }
        require(state.as_flattened().iter().all(|x| x.finite()), "the drive")
    }

    /// Takes the states through each stage.
    pub(crate) fn advance(
        &mut self,
        stages: &[Stage<T>],
        state: &mut [Row<T>],
    ) -> Result<(), Error> {
        if self.is_fixed_point() {
            self.advance_in::<Fixed>(stages, state)
        } else {
            self.advance_in::<Floating>(stages, state)
        }
    }

    #[inline(never)]
    fn advance_in<A: Arithmetic<T>>(
        &mut self,
        stages: &[Stage<T>],
        state: &mut [Row<T>],
    ) -> Result<(), Error> {
        vectorised(
            #[inline(always)]
            || {
                for stage in stages {
                    let mut spans = [stage.time_ns, stage.chirp_turns, stage.power_ghz];
                    A::encode_all(&mut spans, Scale::Span)?;
                    self.drift::<A>(spans, state);
                    if stage.kick_turns != T::ZERO {
                        self.kick::<A>(A::encode(stage.kick_turns, Scale::Span)?, state);
                    }
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn drift<A: Arithmetic<T>>(&self, spans: [T; 3], state: &mut [Row<T>]) {
        for (row, &rates) in state.iter_mut().zip(&*self.rates) {
            let (sin, cos) = A::sin_cos(rates, spans);
            let minus_sin = A::negated(sin);
            for k in 0..4 {
                let (re, im) = (row[k], row[k + 4]);
                row[k] = A::mix(cos, re, sin, im);
                row[k + 4] = A::mix(cos, im, minus_sin, re);
            }
        }
    }

    #[inline(always)]
    fn kick<A: Arithmetic<T>>(&mut self, area: T, state: &mut [Row<T>]) {
        let (even, odd) = state.split_at_mut(self.half_values.len());
        let (even_part, odd_part) = self.parts.split_at_mut(even.len());
        project::<T, A>(self.even_vectors, even, even_part);
        project::<T, A>(self.odd_vectors, odd, odd_part);
        for ((a, b), &half_value) in even_part
            .iter_mut()
            .zip(&mut *odd_part)
            .zip(&*self.half_values)
        {
            // The half angle gives cos − 1 with no cancellation.
            let (half_sin, half_cos) = A::sin_cos([half_value], [area]);
            let sin = A::mix(half_sin, half_cos, half_sin, half_cos);
            let drop = A::negated(A::mix(half_sin, half_sin, half_sin, half_sin));
            let minus_sin = A::negated(sin);
            for k in 0..4 {
                let (a_re, a_im, b_re, b_im) = (a[k], a[k + 4], b[k], b[k + 4]);
                a[k] = A::mix(drop, a_re, sin, b_im);
                a[k + 4] = A::mix(drop, a_im, minus_sin, b_re);
                b[k] = A::mix(drop, b_re, sin, a_im);
                b[k + 4] = A::mix(drop, b_im, minus_sin, a_re);
            }
        }
        expand::<T, A>(self.even_vectors, even_part, even);
        expand::<T, A>(self.odd_vectors, odd_part, odd);
    }
}

/// How many numbers [`Stepper::reserve`] takes.
pub(crate) fn stepper_numbers(sites: usize, even: usize) -> usize {
    3 * sites + (17 + sites) * even
}

/// Σ weight·row for two lists of weights at once, which halves the loads of the rows.
#[inline(always)]
fn combinations<T: Real, A: Arithmetic<T>>(
    weights: impl Iterator<Item = [T; 2]>,
    rows: &[Row<T>],
) -> [Row<T>; 2] {
    /// Written out, so that a build for size keeps the sums in registers too.
    macro_rules! each_lane {
        ($lane:ident => $value:expr) => {
            each_lane!($lane => $value; 0 1 2 3 4 5 6 7)
        };
        ($lane:ident => $value:expr; $($index:literal)*) => {
            [$({ let $lane = $index; $value }),*]
        };
    }
    let mut first = [A::start(rows.len()); 8];
    let mut second = first;
    for ([first_weight, second_weight], row) in weights.zip(rows) {
        first = each_lane!(lane => A::gather(first[lane], first_weight, row[lane]));
        second = each_lane!(lane => A::gather(second[lane], second_weight, row[lane]));
    }
    [
        each_lane!(lane => A::finish(first[lane])),
        each_lane!(lane => A::finish(second[lane])),
    ]
}

/// `parts` = `vectors` · `state`.
#[cfg_attr(feature = "simd", inline(always))]
#[cfg_attr(not(feature = "simd"), inline(never))]
fn project<T: Real, A: Arithmetic<T>>(vectors: &[T], state: &[Row<T>], parts: &mut [Row<T>]) {
    let sites = state.len();
    for (two, parts) in vectors.chunks(2 * sites).zip(parts.chunks_mut(2)) {
        // A last vector that has no partner is taken twice.
        let (first, second) = (&two[..sites], &two[two.len() - sites..]);
        let sums = combinations::<T, A>(first.iter().zip(second).map(|(&a, &b)| [a, b]), state);
        for (part, sum) in parts.iter_mut().zip(&sums) {
            *part = *sum;
        }
    }
}

/// `state` += `vectors`ᵀ · `parts`.
#[cfg_attr(feature = "simd", inline(always))]
#[cfg_attr(not(feature = "simd"), inline(never))]
fn expand<T: Real, A: Arithmetic<T>>(vectors: &[T], parts: &[Row<T>], state: &mut [Row<T>]) {
    let sites = state.len();
    for (first, rows) in (0..sites).step_by(2).zip(state.chunks_mut(2)) {
        let second = (first + 1).min(sites - 1);
        let columns = vectors
            .chunks_exact(sites)
            .map(|vector| [vector[first], vector[second]]);
        let changes = combinations::<T, A>(columns, parts);
        for (row, change) in rows.iter_mut().zip(&changes) {
            for lane in 0..8 {
                row[lane] = A::plus(row[lane], change[lane]);
            }
        }
    }
}
