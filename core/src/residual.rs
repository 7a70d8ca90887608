//! A gate's defect as a vector for least squares, from half of its pulse.
//!
//! The Floquet Hamiltonian is real, so the second half's propagator is the transpose of the reversed
//! pulse's first half. With Ψ and Φ the computational states at the middle of the pulse and of its
//! reverse, the gate is ΦᵀΨ, and Ψ − Φ̄G has the norm of all that the pulse gets wrong against a target
//! G: every leakage amplitude, and every error of phase. For a symmetric pulse Φ is Ψ, at half the cost.

use crate::{GateMatrix, Real, Row, Target, turns_of};
use core::f64::consts::FRAC_1_SQRT_2;
use num_complex::Complex;

/// How many starts the fit of the Z rotations gets. Four cover the branches of the global phase. More
/// would help only a pulse that is far from its target, and each evaluation would pay for them.
const FIT_STARTS: i32 = 4;

/// The most computational states: those of two qubits.
const STATES: usize = 4;

/// A factor for each computational state.
type Factors<T> = [Complex<T>; STATES];

/// One value for each half of a pulse.
#[derive(Clone, Copy, Debug)]
struct Halves<V> {
    /// For Ψ: the gate's columns, and what comes before the pulse.
    first: V,
    /// For Φ: the gate's rows, and what comes after the pulse.
    second: V,
}

impl<V: Copy> Halves<V> {
    fn both(value: V) -> Self {
        Self {
            first: value,
            second: value,
        }
    }

    fn map<W>(self, change: impl Fn(V) -> W) -> Halves<W> {
        Halves {
            first: change(self.first),
            second: change(self.second),
        }
    }
}

/// The linear map from states at the middle of a pulse to the gate's defect, with the Z rotations fitted.
#[derive(Clone, Debug)]
pub struct Residual<T> {
    target: Target,
    /// What each state is multiplied by: its Z rotation, and half of the global phase.
    phases: Halves<Factors<T>>,
    /// Whether a state holds the rows of Ψ and then those of Φ, or Ψ alone.
    two_halves: bool,
    /// The target G.
    ideal: GateMatrix<T>,
    /// Whether the pulse is symmetric and G diagonal. Then half of each of G's phases is in `phases` too,
    /// and the defect is Ψ − Ψ̄ = 2i·Im Ψ: one number for each amplitude, in place of two.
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
        // Half of a pulse stands for the other half only against a symmetric matrix.
        let target = &target.symmetric();
        let n = target.dimension();
        let ideal = GateMatrix::from_fn(|row, column| {
            if row.max(column) < n {
                target.element(row, column)
            } else {
                zero()
            }
        });
        let rotations = z_rotations(target, &matrix, frame_turns, two_halves);
        let mut phases = rotations.map(|rotation| state_phases(target, rotation));

        // The global phase is that of the trace of G† times the rotated gate.
        let mut trace = zero::<T>();
        for (row, column) in (0..n * n).map(|k| (k / n, k % n)) {
            let overlap = ideal[(row, column)].conj() * matrix[(row, column)];
            trace = trace + overlap * phases.second[row] * phases.first[column];
        }
        let global_turns = turns_of(trace);

        // Columns 1 and 2 are |00⟩ with one qubit flipped.
        let diagonal = !two_halves && ideal[(0, 1)] == zero() && ideal[(0, 2)] == zero();
        for index in 0..n {
            let target_turns = if diagonal {
                turns_of(ideal[(index, index)])
            } else {
                T::ZERO
            };
            // The gate is a product of the halves, so each takes back half of the phase.
            let back = ((global_turns + target_turns) * T::of(-0.5)).phasor();
            phases.first[index] = phases.first[index] * back;
            phases.second[index] = phases.second[index] * back;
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

    /// How many numbers of the defect one site of the basis has: a real part for each computational
    /// state, and then an imaginary part for each. A diagonal target's has only the latter.
    fn numbers_per_site(&self) -> usize {
        let n = self.target.dimension();
        if self.diagonal { n } else { 2 * n }
    }

    /// The defect, with each state's part of it turned by that state's own phase at one site. The fit leaves
    /// a sign or a phase of each state open; this does not depend on it, so two pulses' defects can be subtracted.
    pub(crate) fn write_anchored(&self, state: &[Row<T>], anchors: &[u8], out: &mut [T]) {
        self.write(state, out);
        let n = self.target.dimension();
        for (k, &site) in anchors.iter().enumerate().take(n) {
            let row = state.get(usize::from(site));
            let anchor = row.map_or(zero(), |row| amplitude(row, k)) * self.phases.first[k];
            let size = anchor.norm_sqr().root();
            for out in out.chunks_exact_mut(self.numbers_per_site()) {
                if self.diagonal && anchor.re < T::ZERO {
                    // The state is nearly real, so only its sign is open.
                    out[k] = -out[k];
                } else if !self.diagonal && size > T::EPSILON {
                    let turned = Complex::new(out[k], out[n + k]) * anchor.conj().unscale(size);
                    out[k] = turned.re;
                    out[n + k] = turned.im;
                }
            }
        }
    }

    /// Writes the defect's derivative, per radian, in the phase of the states in which `qubit` is
    /// excited, or with `None` in the global phase. Least squares must project out those that were fitted.
    pub fn write_phase_derivative(&self, qubit: Option<usize>, state: &[Row<T>], out: &mut [T]) {
        let factors = self.phases.map(|phases| self.derivative(phases, qubit));
        self.write_scaled(state, factors, out);
    }

    /// The same for the phase of Ψ alone, which [`fit_halves`](Self::fit_halves) fits as well.
    pub fn write_first_phase_derivative(&self, qubit: usize, state: &[Row<T>], out: &mut [T]) {
        let factors = Halves {
            first: self.derivative(self.phases.first, Some(qubit)),
            second: [zero(); STATES],
        };
        self.write_scaled(state, factors, out);
    }

    /// The derivative of `phases` in one angle: i times each factor that holds it, and zero for the rest.
    fn derivative(&self, phases: Factors<T>, qubit: Option<usize>) -> Factors<T> {
        let excited =
            |index| qubit.is_none_or(|qubit| qubit < 2 && self.target.bit(index, qubit) == 1);
        core::array::from_fn(|index| {
            if excited(index) {
                phases[index] * Complex::i()
            } else {
                zero()
            }
        })
    }

    /// Writes Ψ − Φ̄G, with each state of Ψ and of Φ multiplied by its factor.
    fn write_scaled(&self, state: &[Row<T>], factors: Halves<Factors<T>>, out: &mut [T]) {
        let n = self.target.dimension();
        // 1/√n makes the sum of squares a mean over the computational states, as the gate error is.
        let scale = T::of(if n == 2 { FRAC_1_SQRT_2 } else { 0.5 });
        let factors = factors.map(|factors| factors.map(|factor| factor.scale(scale)));
        let rows = if self.two_halves {
            let (first, second) = state.split_at(state.len() / 2);
            Halves { first, second }
        } else {
            Halves::both(state)
        };
        let sites = rows.first.iter().zip(rows.second);
        for ((first, second), out) in sites.zip(out.chunks_exact_mut(self.numbers_per_site())) {
            for k in 0..n {
                let psi = amplitude(first, k) * factors.first[k];
                if self.diagonal {
                    out[k] = psi.im + psi.im;
                } else {
                    let defect = (0..n).fold(psi, |sum, j| {
                        let phi = amplitude(second, j) * factors.second[j];
                        sum - phi.conj() * self.ideal[(j, k)]
                    });
                    out[k] = defect.re;
                    out[n + k] = defect.im;
                }
            }
        }
    }
}

/// Each qubit's Z rotation before the pulse and after it, as the factor on its excited state.
fn z_rotations<T: Real>(
    target: &Target,
    matrix: &GateMatrix<T>,
    frame_turns: [T; 2],
    two_halves: bool,
) -> Halves<[Complex<T>; 2]> {
    if !target.allows_z() {
        // Nothing is free. Each half only goes from the drive's frame half of the way to the qubit's.
        return Halves::both(frame_turns.map(|turns| (turns * T::of(0.5)).phasor()));
    }
    // For each qubit the fit gives half the sum and half the difference of the angles after and before.
    let [_global, sum_a, difference_a, sum_b, difference_b] = target.fit(matrix, FIT_STARTS);
    let after = [sum_a * difference_a, sum_b * difference_b];
    if !two_halves {
        // A symmetric pulse's gate is its own transpose, so one rotation serves on both sides.
        return Halves::both(after);
    }
    Halves {
        first: [sum_a * difference_a.conj(), sum_b * difference_b.conj()],
        second: after,
    }
}

/// What the qubits' Z rotations multiply each computational state by.
fn state_phases<T: Real>(target: &Target, rotation: [Complex<T>; 2]) -> Factors<T> {
    let one = Complex::new(T::ONE, T::ZERO);
    core::array::from_fn(|index| {
        let excited = (0..2).filter(|&qubit| target.bit(index, qubit) == 1);
        excited.fold(one, |phase, qubit| phase * rotation[qubit])
    })
}

/// The transpose of `left` times `right`, with no conjugate.
fn product<T: Real>(left: &[Row<T>], right: &[Row<T>]) -> GateMatrix<T> {
    GateMatrix::from_fn(|j, k| {
        left.iter().zip(right).fold(zero(), |sum, (a, b)| {
            sum + amplitude(a, j) * amplitude(b, k)
        })
    })
}

/// A row holds the real parts of the computational states, and then their imaginary parts.
pub(crate) fn amplitude<T: Real>(row: &Row<T>, state: usize) -> Complex<T> {
    Complex::new(row[state], row[state + STATES])
}

pub(crate) fn zero<T: Real>() -> Complex<T> {
    Complex::new(T::ZERO, T::ZERO)
}
