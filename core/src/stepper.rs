//! The propagator's inner loops: one drift and one kick, on up to four states at once.
//!
//! The coupling block is factored once as B = U·diag(σ)·Vᵀ. A kick then rotates each pair of singular
//! vectors, and adds only the change to the state, so that rounding in U and V stays proportional to the kick.

use crate::arithmetic::{Arithmetic, Fixed, Floating, Scale, runs_in_fixed_point};
use crate::error::require;
use crate::projection::{each_lane, expand, project};
use crate::residual::amplitude;
use crate::vector::{dot, scale, vectorised};
use crate::{Arena, Eigen, Error, Floquet, Real, Row, Stage};

/// Rounding moves a state's squared norm by far less than this.
const NORM_TOLERANCE: f64 = 0.01;

/// A [`Floquet`] Hamiltonian in the form that stepping needs, encoded for its arena's arithmetic.
pub(crate) struct Stepper<'a, T> {
    fixed_point: bool,
    /// Each site's energy, photons and shift.
    rates: &'a mut [[T; 3]],
    /// How many of the sites have an even photon number. They come first.
    even: usize,
    /// σ/2. There are as many as the parity with fewer sites has.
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
        let rank = even.min(sites - even);
        Ok(Self {
            fixed_point: arena.is_fixed_point(),
            rates: arena.take(3 * sites)?.as_chunks_mut().0,
            half_values: arena.take(rank)?,
            even_vectors: arena.take(rank * even)?,
            odd_vectors: arena.take(rank * (sites - even))?,
            parts: arena.take(16 * rank)?.as_chunks_mut().0,
            even,
        })
    }

    /// Factors the coupling.
    #[inline(never)]
    pub(crate) fn factor(
        &mut self,
        floquet: &Floquet<'_, T>,
        arena: &mut Arena<'_, T>,
    ) -> Result<(), Error> {
        let (rank, odd) = (self.half_values.len(), self.sites() - self.even);
        let width = self.sites() - rank;
        for (site, rates) in self.rates.iter_mut().enumerate() {
            *rates = [floquet.energies_ghz(), floquet.photons(), floquet.shifts()]
                .map(|diagonal| diagonal[site]);
        }

        // B gets a row for each site of the parity that has fewer. U diagonalises BBᵀ, and BᵀU is V times σ.
        let (short, long, (down, across)) = match rank == self.even {
            true => (&mut *self.even_vectors, &mut *self.odd_vectors, (odd, 1)),
            false => (&mut *self.odd_vectors, &mut *self.even_vectors, (1, odd)),
        };
        let element = |row: usize, column: usize| floquet.coupling()[row * down + column * across];
        // Most elements are zero, since the drive adds one quantum at a time.
        let add = |sum: T, a: T, b: T| if a == T::ZERO { sum } else { sum + a * b };
        let mut overlap =
            |j, k| (0..width).fold(T::ZERO, |sum, at| add(sum, element(j, at), element(k, at)));
        let mut scratch = arena.scope();
        let eigen = Eigen::of_matrix(rank, &mut overlap, &mut scratch)?;
        short.copy_from_slice(eigen.into_storage().0);
        let pairs = short.chunks_exact(rank).zip(long.chunks_exact_mut(width));
        for ((u, v), half_value) in pairs.zip(&mut *self.half_values) {
            for (at, own) in v.iter_mut().enumerate() {
                *own = (0..rank).fold(T::ZERO, |sum, row| add(sum, element(row, at), u[row]));
            }
            // A tiny σ leaves v as noise, but the kick multiplies it by σ again.
            let value = dot(v, v).root();
            let is_zero = value <= T::EPSILON;
            scale(v, if is_zero { T::ZERO } else { T::ONE / value });
            *half_value = T::of(0.5) * value;
        }
        if self.is_fixed_point() {
            Fixed::encode_all(self.even_vectors, Scale::Unit)?;
            Fixed::encode_all(self.odd_vectors, Scale::Unit)?;
            Fixed::encode_all(self.rates.as_flattened_mut(), Scale::Rate)?;
            Fixed::encode_all(self.half_values, Scale::Rate)?;
        }
        Ok(())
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
            check_norms(state)?;
            Fixed::encode_all(state.as_flattened_mut(), Scale::Unit)?;
        }
        Ok(())
    }

    /// Makes them numbers again, and checks that nothing overflowed on the way.
    pub(crate) fn end(&self, state: &mut [Row<T>]) -> Result<(), Error> {
        if self.is_fixed_point() {
            Fixed::decode_all(state.as_flattened_mut());
            check_norms(state)?;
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
            let sines = [sin, minus_sin];
            // The lane four further on holds the same amplitude's other part.
            *row = each_lane!(lane => A::quick_mix(cos, row[lane], sines[lane / 4], row[lane ^ 4]));
        }
    }

    #[inline(always)]
    fn kick<A: Arithmetic<T>>(&mut self, area: T, state: &mut [Row<T>]) {
        let (even, odd) = state.split_at_mut(self.even);
        let (even_part, odd_part) = self.parts.split_at_mut(self.half_values.len());
        project::<T, A>(self.even_vectors, even, even_part);
        project::<T, A>(self.odd_vectors, odd, odd_part);
        for ((a, b), &half_value) in even_part
            .iter_mut()
            .zip(&mut *odd_part)
            .zip(&*self.half_values)
        {
            // The half angle gives cos − 1 with no cancellation.
            let (half_sin, half_cos) = A::sin_cos([half_value], [area]);
            let sin = A::quick_mix(half_sin, half_cos, half_sin, half_cos);
            let drop = A::negated(A::quick_mix(half_sin, half_sin, half_sin, half_sin));
            let minus_sin = A::negated(sin);
            let sines = [sin, minus_sin];
            (*a, *b) = (
                each_lane!(lane => A::quick_mix(drop, a[lane], sines[lane / 4], b[lane ^ 4])),
                each_lane!(lane => A::quick_mix(drop, b[lane], sines[lane / 4], a[lane ^ 4])),
            );
        }
        expand::<T, A>(self.even_vectors, even_part, even);
        expand::<T, A>(self.odd_vectors, odd_part, odd);
    }
}

/// Each state's norm must be one, or zero. A step keeps it, so no amplitude outgrows fixed point.
#[inline(never)]
fn check_norms<T: Real>(state: &[Row<T>]) -> Result<(), Error> {
    let is_normal = |k: usize| {
        let squares = state.iter().map(|row| amplitude(row, k).norm_sqr());
        let norm = squares.fold(T::ZERO, |sum, square| sum + square);
        norm.at_most((norm - T::ONE).magnitude()) < T::of(NORM_TOLERANCE)
    };
    require((0..4).all(is_normal), "a state in fixed point")
}

/// No fewer numbers than [`Stepper::reserve`] takes. Older firmware takes just so many, and a recipe must fit that too.
pub(crate) fn stepper_numbers(sites: usize, even: usize) -> usize {
    3 * sites + (17 + sites) * even
}
