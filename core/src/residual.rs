//! A gate's defect as a vector for least squares, from half of its pulse.
//!
//! The Floquet Hamiltonian is real and the pulse symmetric, so the second half's propagator is the
//! transpose of the first's. With Ψ the computational states at the middle, the gate is ΨᵀΨ, and
//! Ψ − Ψ̄G has the norm of all that the full pulse gets wrong against a target G: every leakage
//! amplitude, and every error of phase.

use crate::{GateMatrix, Real, Row, Target, turns_of};
use num_complex::Complex;

/// The linear map from states at the middle of a pulse to the gate's defect, with the Z rotations fitted.
#[derive(Clone, Debug)]
pub struct Residual<T> {
    target: Target,
    /// What each state is multiplied by: half of its global phase and Z rotation.
    phases: [Complex<T>; 4],
    ideal: GateMatrix<T>,
    diagonal: bool,
}

impl<T: Real> Residual<T> {
    /// Fits the allowed Z rotations to `state`. `frame_turns`, from [`Idle::frame_turns`](crate::Idle::frame_turns)
    /// for the whole pulse, matters only to a target that allows none.
    pub fn fit(target: &Target, state: &[Row<T>], frame_turns: [T; 2]) -> Self {
        let n = target.dimension();
        let matrix = Self::gate_matrix(state);
        let ideal =
            GateMatrix::from_fn(
                |row, column| if row.max(column) < n { target.element(row, column) } else { zero() },
            );
        let rotations = if target.allows_z() {
            let angles = target.fit(&matrix);
            [angles[1] * angles[2], angles[3] * angles[4]]
        } else {
            frame_turns.map(|turns| (turns * T::of(0.5)).phasor())
        };
        let mut phases = [Complex::new(T::ONE, T::ZERO); 4];
        for (index, phase) in phases.iter_mut().enumerate().take(n) {
            *phase = (0..2)
                .filter(|&qubit| target.bit(index, qubit) == 1)
                .fold(*phase, |phase, qubit| phase * rotations[qubit]);
        }
        let trace = (0..n * n).map(|k| (k / n, k % n)).fold(zero::<T>(), |sum, (row, column)| {
            sum + ideal[(row, column)].conj() * matrix[(row, column)] * phases[row] * phases[column]
        });
        let diagonal = ideal[(0, 1)] == zero() && ideal[(0, 2)] == zero();
        for (index, phase) in phases.iter_mut().enumerate() {
            // A diagonal target goes into the phases too, which leaves a real state as the goal.
            let own = if diagonal && index < n { turns_of(ideal[(index, index)]) } else { T::ZERO };
            *phase = *phase * ((turns_of(trace) + own) * T::of(-0.5)).phasor();
        }
        Self { target: *target, phases, ideal, diagonal }
    }

    /// ΨᵀΨ: the whole pulse's propagator in the frame of the drive.
    pub fn gate_matrix(state: &[Row<T>]) -> GateMatrix<T> {
        GateMatrix::from_fn(|j, k| {
            state.iter().fold(zero(), |sum, row| sum + amplitude(row, j) * amplitude(row, k))
        })
    }

    /// How many numbers each site contributes.
    pub fn width(&self) -> usize {
        self.target.dimension() * if self.diagonal { 1 } else { 2 }
    }

    /// Writes the defect of `state`, or its derivative given the state's, to [`width`](Self::width)
    /// numbers per site. Their squares add up to between 1 and 1.5 times a small gate error.
    pub fn write(&self, state: &[Row<T>], out: &mut [T]) {
        self.write_scaled(state, self.phases, out);
    }

    /// Writes the defect's derivative, per radian, in the phase of the states in which `qubit` is
    /// excited, or with `None` in the global phase. Least squares must project out those that were fitted.
    pub fn write_phase_derivative(&self, qubit: Option<usize>, state: &[Row<T>], out: &mut [T]) {
        let excited = |index| qubit.is_none_or(|qubit| qubit < 2 && self.target.bit(index, qubit) == 1);
        let factor = |index| if excited(index) { self.phases[index] * Complex::i() } else { zero() };
        self.write_scaled(state, core::array::from_fn(factor), out);
    }

    fn write_scaled(&self, state: &[Row<T>], factors: [Complex<T>; 4], out: &mut [T]) {
        let n = self.target.dimension();
        let scale = T::of(if n == 2 { core::f64::consts::FRAC_1_SQRT_2 } else { 0.5 });
        for (row, out) in state.iter().zip(out.chunks_exact_mut(self.width())) {
            let turned: [Complex<T>; 4] =
                core::array::from_fn(|k| amplitude(row, k) * factors[k].scale(scale));
            for k in 0..n {
                if self.diagonal {
                    out[k] = turned[k].im + turned[k].im;
                } else {
                    let defect = (0..n).fold(turned[k], |sum, j| sum - turned[j].conj() * self.ideal[(j, k)]);
                    (out[k], out[n + k]) = (defect.re, defect.im);
                }
            }
        }
    }
}

pub(crate) fn amplitude<T: Real>(row: &Row<T>, state: usize) -> Complex<T> {
    Complex::new(row[state], row[state + 4])
}

pub(crate) fn zero<T: Real>() -> Complex<T> {
    Complex::new(T::ZERO, T::ZERO)
}
