//! A gate's defect as a vector for least squares, from half of its pulse.
//!
//! The Floquet Hamiltonian is real, so the second half's propagator is the transpose of the reversed
//! pulse's first half. With Ψ and Φ the computational states at the middle of the pulse and of its
//! reverse, the gate is ΦᵀΨ, and Ψ − Φ̄G has the norm of all that the pulse gets wrong against a target
//! G: every leakage amplitude, and every error of phase. For a symmetric pulse Φ is Ψ, at half the cost.

use crate::{GateMatrix, Real, Row, Target, turns_of};
use num_complex::Complex;

/// The linear map from states at the middle of a pulse to the gate's defect, with the Z rotations fitted.
#[derive(Clone, Debug)]
pub struct Residual<T> {
    target: Target,
    /// What each state of Ψ and of Φ is multiplied by: its Z rotation, and half of the global phase.
    phases: [[Complex<T>; 4]; 2],
    /// Whether a state holds the rows of Ψ and then those of Φ, or Ψ alone.
    two_halves: bool,
    ideal: GateMatrix<T>,
    diagonal: bool,
}

impl<T: Real> Residual<T> {
    /// Fits the allowed Z rotations to `state`. `frame_turns`, from [`Idle::frame_turns`](crate::Idle::frame_turns)
    /// for the whole pulse, matters only to a target that allows none.
    pub fn fit(target: &Target, state: &[Row<T>], frame_turns: [T; 2]) -> Self {
        Self::fitted(target, Self::gate_matrix(state), frame_turns, false)
    }

    /// The same for a pulse that is not symmetric. Here and in the other methods, `state` then holds the
    /// rows of Ψ followed by those of Φ.
    pub fn fit_halves(target: &Target, state: &[Row<T>], frame_turns: [T; 2]) -> Self {
        Self::fitted(
            target,
            Self::gate_matrix_of_halves(state),
            frame_turns,
            true,
        )
    }

    fn fitted(
        target: &Target,
        matrix: GateMatrix<T>,
        frame_turns: [T; 2],
        two_halves: bool,
    ) -> Self {
        let n = target.dimension();
        let ideal = GateMatrix::from_fn(|row, column| {
            if row.max(column) < n {
                target.element(row, column)
            } else {
                zero()
            }
        });
        let rotations = if target.allows_z() {
            let angles = target.fit(&matrix, 4);
            let after = [angles[1] * angles[2], angles[3] * angles[4]];
            [
                if two_halves {
                    [angles[1] * angles[2].conj(), angles[3] * angles[4].conj()]
                } else {
                    after
                },
                after,
            ]
        } else {
            [frame_turns.map(|turns| (turns * T::of(0.5)).phasor()); 2]
        };
        let mut phases: [[Complex<T>; 4]; 2] = rotations.map(|rotation| {
            let excited = |index| (0..2).filter(move |&qubit| target.bit(index, qubit) == 1);
            core::array::from_fn(|index| {
                excited(index).fold(Complex::new(T::ONE, T::ZERO), |phase, qubit| {
                    phase * rotation[qubit]
                })
            })
        });
        let trace = (0..n * n)
            .map(|k| (k / n, k % n))
            .fold(zero::<T>(), |sum, (row, column)| {
                sum + ideal[(row, column)].conj()
                    * matrix[(row, column)]
                    * phases[1][row]
                    * phases[0][column]
            });
        let diagonal = !two_halves && ideal[(0, 1)] == zero() && ideal[(0, 2)] == zero();
        let global = turns_of(trace);
        for index in 0..n {
            // A diagonal target goes into the phases too, which leaves a real state as the goal.
            let own = if diagonal {
                turns_of(ideal[(index, index)])
            } else {
                T::ZERO
            };
            let turn = ((global + own) * T::of(-0.5)).phasor();
            phases
                .iter_mut()
                .for_each(|phases| phases[index] = phases[index] * turn);
        }
        Self {
            target: *target,
            phases,
            two_halves,
            ideal,
            diagonal,
        }
    }

    /// ΨᵀΨ: a symmetric pulse's propagator in the frame of the drive.
    pub fn gate_matrix(state: &[Row<T>]) -> GateMatrix<T> {
        product(state, state)
    }

    /// ΦᵀΨ: any pulse's propagator in the frame of the drive.
    pub fn gate_matrix_of_halves(state: &[Row<T>]) -> GateMatrix<T> {
        let (first, second) = state.split_at(state.len() / 2);
        product(second, first)
    }

    /// How many numbers each row of the state contributes.
    pub fn width(&self) -> usize {
        Self::width_for(&self.target, self.two_halves)
    }

    /// Writes the defect of `state`, or its derivative given the state's, to [`width`](Self::width)
    /// numbers per row. Their squares add up to between 1 and 1.5 times a small gate error.
    pub fn write(&self, state: &[Row<T>], out: &mut [T]) {
        self.write_scaled(state, self.phases, out);
    }

    /// The width for a target, before any fit.
    pub(crate) fn width_for(target: &Target, two_halves: bool) -> usize {
        let flips =
            (1..target.dimension().min(3)).any(|column| target.element::<T>(0, column) != zero());
        target.dimension() * if flips && !two_halves { 2 } else { 1 }
    }

    /// The defect, with each state's part of it turned by that state's own phase at one site. The fit leaves
    /// a sign or a phase of each state open; this does not depend on it, so two pulses' defects can be subtracted.
    pub(crate) fn write_anchored(&self, state: &[Row<T>], anchors: &[u8], out: &mut [T]) {
        self.write(state, out);
        let n = self.target.dimension();
        for (k, &site) in anchors.iter().enumerate().take(n) {
            let own = state
                .get(usize::from(site))
                .map_or(zero(), |row| amplitude(row, k))
                * self.phases[0][k];
            let size = own.norm_sqr().root();
            for out in out.chunks_exact_mut(if self.diagonal { n } else { 2 * n }) {
                if self.diagonal && own.re < T::ZERO {
                    out[k] = -out[k];
                } else if !self.diagonal && size > T::EPSILON {
                    let turned = Complex::new(out[k], out[n + k]) * own.conj().unscale(size);
                    (out[k], out[n + k]) = (turned.re, turned.im);
                }
            }
        }
    }

    /// Writes the defect's derivative, per radian, in the phase of the states in which `qubit` is
    /// excited, or with `None` in the global phase. Least squares must project out those that were fitted.
    pub fn write_phase_derivative(&self, qubit: Option<usize>, state: &[Row<T>], out: &mut [T]) {
        self.write_scaled(state, [self.turned(0, qubit), self.turned(1, qubit)], out);
    }

    /// The same for the phase of Ψ alone, which [`fit_halves`](Self::fit_halves) fits as well.
    pub fn write_first_phase_derivative(&self, qubit: usize, state: &[Row<T>], out: &mut [T]) {
        self.write_scaled(state, [self.turned(0, Some(qubit)), [zero(); 4]], out);
    }

    fn turned(&self, half: usize, qubit: Option<usize>) -> [Complex<T>; 4] {
        let excited =
            |index| qubit.is_none_or(|qubit| qubit < 2 && self.target.bit(index, qubit) == 1);
        core::array::from_fn(|index| {
            if excited(index) {
                self.phases[half][index] * Complex::i()
            } else {
                zero()
            }
        })
    }

    fn write_scaled(&self, state: &[Row<T>], factors: [[Complex<T>; 4]; 2], out: &mut [T]) {
        let n = self.target.dimension();
        let scale = T::of(if n == 2 {
            core::f64::consts::FRAC_1_SQRT_2
        } else {
            0.5
        });
        let factors = factors.map(|factors| factors.map(|factor| factor.scale(scale)));
        let (first, second) = if self.two_halves {
            state.split_at(state.len() / 2)
        } else {
            (state, state)
        };
        for ((row, mirror), out) in first
            .iter()
            .zip(second)
            .zip(out.chunks_exact_mut(if self.diagonal { n } else { 2 * n }))
        {
            for k in 0..n {
                let own = amplitude(row, k) * factors[0][k];
                if self.diagonal {
                    out[k] = own.im + own.im;
                } else {
                    let defect = (0..n).fold(own, |sum, j| {
                        sum - (amplitude(mirror, j) * factors[1][j]).conj() * self.ideal[(j, k)]
                    });
                    (out[k], out[n + k]) = (defect.re, defect.im);
                }
            }
        }
    }
}

fn product<T: Real>(left: &[Row<T>], right: &[Row<T>]) -> GateMatrix<T> {
    GateMatrix::from_fn(|j, k| {
        left.iter().zip(right).fold(zero(), |sum, (a, b)| {
            sum + amplitude(a, j) * amplitude(b, k)
        })
    })
}

pub(crate) fn amplitude<T: Real>(row: &Row<T>, state: usize) -> Complex<T> {
    Complex::new(row[state], row[state + 4])
}

pub(crate) fn zero<T: Real>() -> Complex<T> {
    Complex::new(T::ZERO, T::ZERO)
}
