//! Fixed-step propagation of up to four states at once, in the Floquet picture.

use crate::vector::{dot, vectorised};
use crate::{Arena, Controls, Eigen, Error, Floquet, Real, Scheme, Stage, Step};

/// One site's amplitude in four states: four real parts, then four imaginary parts.
pub type Row<T> = [T; 8];

/// Steps states under a [`Floquet`] Hamiltonian, to fourth order and unitarily.
///
/// The coupling block is factored once as B = U·diag(σ)·Vᵀ. A kick then rotates each pair of singular
/// vectors, and adds only the change to the state, so that rounding in U and V stays proportional to the kick.
pub struct Propagator<'a, T> {
    floquet: &'a Floquet<'a, T>,
    scheme: Scheme<T>,
    singular_values: &'a [T],
    /// Singular vectors on the even sites, one per row.
    even_vectors: &'a [T],
    /// Singular vectors on the odd sites, one per row.
    odd_vectors: &'a [T],
    even_part: &'a mut [Row<T>],
    odd_part: &'a mut [Row<T>],
}

impl<'a, T: Real> Propagator<'a, T> {
    /// Factors the coupling.
    pub fn new(floquet: &'a Floquet<'a, T>, arena: &mut Arena<'a, T>) -> Result<Self, Error> {
        let (even, odd) = (floquet.even_sites(), floquet.size() - floquet.even_sites());
        let (singular_values, even_vectors, odd_vectors) = (
            arena.take(even)?,
            arena.take(even * even)?,
            arena.take(even * odd)?,
        );
        let rows = || floquet.coupling().chunks_exact(odd);
        {
            let mut scratch = arena.scope();
            let mut eigen = Eigen::new(even, &mut scratch)?;
            for (gram, left) in even_vectors.chunks_exact_mut(even).zip(rows()) {
                gram.iter_mut()
                    .zip(rows())
                    .for_each(|(x, right)| *x = dot(left, right));
            }
            eigen.solve(T::ZERO, |x, y| {
                y.iter_mut()
                    .zip(even_vectors.chunks_exact(even))
                    .for_each(|(y, row)| *y = dot(row, x))
            })?;
            even_vectors.copy_from_slice(eigen.into_storage().0);
        }
        for ((u, v), value) in even_vectors
            .chunks_exact(even)
            .zip(odd_vectors.chunks_exact_mut(odd))
            .zip(&mut *singular_values)
        {
            u.iter()
                .zip(rows())
                .for_each(|(&weight, row)| crate::vector::add_scaled(v, weight, row));
            // A tiny σ leaves v as noise, but the kick multiplies it by σ again.
            *value = dot(v, v).root();
            crate::vector::scale(
                v,
                if *value > T::EPSILON {
                    T::ONE / *value
                } else {
                    T::ZERO
                },
            );
        }
        let (even_part, odd_part) = arena.take(16 * even)?.as_chunks_mut().0.split_at_mut(even);
        Ok(Self {
            floquet,
            scheme: Scheme::default(),
            singular_values,
            even_vectors,
            odd_vectors,
            even_part,
            odd_part,
        })
    }

    /// Advances `state`, one row per site, through `steps`. Returns the detuning's integral in turns.
    pub fn run(
        &mut self,
        controls: &dyn Controls<T>,
        steps: &mut dyn Iterator<Item = Step<T>>,
        state: &mut [Row<T>],
    ) -> Result<T, Error> {
        crate::error::require(state.len() == self.floquet.size(), "the state's length")?;
        // Compensated: the sum reaches tens of turns, and its fraction matters.
        let (mut chirp, mut lost) = (T::ZERO, T::ZERO);
        for step in steps {
            let stages = self.scheme.stages(controls, step);
            vectorised(
                #[inline(always)]
                || {
                    for stage in &stages {
                        self.drift(stage, state);
                        if stage.kick_turns != T::ZERO {
                            self.kick(stage.kick_turns, state);
                        }
                    }
                },
            );
            let gained = stages
                .iter()
                .fold(lost, |sum, stage| sum + stage.chirp_turns);
            let total = chirp + gained;
            (chirp, lost) = (total, gained - (total - chirp));
        }
        crate::error::require(state.as_flattened().iter().all(|x| x.finite()), "the drive")?;
        Ok(chirp)
    }

    #[inline(always)]
    fn drift(&self, stage: &Stage<T>, state: &mut [Row<T>]) {
        let sites = self
            .floquet
            .energies_ghz()
            .iter()
            .zip(self.floquet.photons())
            .zip(self.floquet.shifts());
        for (row, ((&energy, &photons), &shift)) in state.iter_mut().zip(sites) {
            let (sin, cos) =
                (energy * stage.time_ns + photons * stage.chirp_turns + shift * stage.power_ghz)
                    .sin_cos_turns();
            for k in 0..4 {
                (row[k], row[k + 4]) = (
                    cos * row[k] + sin * row[k + 4],
                    cos * row[k + 4] - sin * row[k],
                );
            }
        }
    }

    #[inline(always)]
    fn kick(&mut self, area: T, state: &mut [Row<T>]) {
        let (even, odd) = state.split_at_mut(self.even_part.len());
        project(self.even_vectors, even, self.even_part);
        project(self.odd_vectors, odd, self.odd_part);
        for ((a, b), &value) in self
            .even_part
            .iter_mut()
            .zip(&mut *self.odd_part)
            .zip(self.singular_values)
        {
            let (half_sin, half_cos) = (T::of(0.5) * area * value).sin_cos_turns();
            let (sin, drop) = (
                T::of(2.0) * half_sin * half_cos,
                T::of(-2.0) * half_sin * half_sin,
            );
            for k in 0..4 {
                let (a_re, a_im, b_re, b_im) = (a[k], a[k + 4], b[k], b[k + 4]);
                (a[k], a[k + 4]) = (drop * a_re + sin * b_im, drop * a_im - sin * b_re);
                (b[k], b[k + 4]) = (drop * b_re + sin * a_im, drop * b_im - sin * a_re);
            }
        }
        expand(self.even_vectors, self.even_part, even);
        expand(self.odd_vectors, self.odd_part, odd);
    }
}

/// `parts` = `vectors` · `state`.
#[cfg_attr(feature = "simd", inline(always))]
fn project<T: Real>(vectors: &[T], state: &[Row<T>], parts: &mut [Row<T>]) {
    for (vector, part) in vectors.chunks_exact(state.len()).zip(parts) {
        let mut sum = [T::ZERO; 8];
        for (&weight, row) in vector.iter().zip(state) {
            for lane in 0..8 {
                sum[lane] += weight * row[lane];
            }
        }
        *part = sum;
    }
}

/// `state` += `vectors`ᵀ · `parts`.
#[cfg_attr(feature = "simd", inline(always))]
fn expand<T: Real>(vectors: &[T], parts: &[Row<T>], state: &mut [Row<T>]) {
    let sites = state.len();
    for (site, row) in state.iter_mut().enumerate() {
        let mut sum = [T::ZERO; 8];
        for (vector, part) in vectors.chunks_exact(sites).zip(parts) {
            for lane in 0..8 {
                sum[lane] += vector[site] * part[lane];
            }
        }
        for lane in 0..8 {
            row[lane] += sum[lane];
        }
    }
}
