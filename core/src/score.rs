//! Gate error (the paper's Appendix D), leakage, conditional phase and Z corrections.

use crate::error::require;
use crate::{Error, Real, turns_of};
use heapless::Vec;
use nalgebra::Matrix4;
use num_complex::Complex;

/// A propagator between computational states. One qubit uses the top left 2 × 2 block.
pub type GateMatrix<T> = Matrix4<Complex<T>>;

/// An ideal operation. Angles are in turns.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Operation {
    /// exp(−iπ·turns·X), scored up to Z rotations before and after. Half a turn is X.
    Rx {
        /// The angle.
        turns: f64,
    },
    /// The Hadamard gate, scored up to Z rotations before and after.
    Hadamard,
    /// exp(−iπ·turns·Z), scored up to a global phase only.
    Rz {
        /// The angle.
        turns: f64,
    },
    /// diag(1, 1, 1, exp(2πi·turns)), scored up to Z rotations. Half a turn is CZ.
    ControlledPhase {
        /// The angle.
        turns: f64,
    },
    /// Flips the second qubit if the first is in 1 (CNOT), scored up to Z rotations before and after.
    ControlledX,
    /// exp(−iπ·turns·Y), scored up to Z rotations before and after. Half a turn is Y.
    Ry {
        /// The angle.
        turns: f64,
    },
}

/// Which qubits an operation acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Qubits {
    /// The only one.
    One,
    /// The first of two, with identity on the second.
    First,
    /// The second of two, with identity on the first.
    Second,
    /// Both of two.
    Both,
}

/// What a pulse should do.
///
/// ```
/// use chirpgate_core::{GateMatrix, Operation, Qubits, Target};
///
/// let cz = Target::new(Operation::ControlledPhase { turns: 0.5 }, Qubits::Both)?;
///
/// // A CZ with a stray Z on the second qubit is perfect, since Z rotations are free.
/// let mut matrix = GateMatrix::<f64>::identity();
/// matrix[(1, 1)] = (-1.0).into();
/// assert!(cz.score(&matrix).error < 1e-12);
///
/// // No Z rotation makes up for a missing conditional phase.
/// assert!(cz.score(&GateMatrix::<f64>::identity()).error > 0.39);
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    operation: Operation,
    qubits: Qubits,
}

/// How well a propagator M makes its target.
///
/// With Z(φ) = diag(1, exp(2πiφ)) on each qubit, the target is Z(after)·M·Z(before) up to a global phase.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Score<T> {
    /// One less the average gate fidelity.
    pub error: T,
    /// The mean population that leaves the computational states.
    pub leakage: T,
    /// arg(M₁₁M₀₀/(M₀₁M₁₀)) of the diagonal, for a controlled phase; otherwise zero.
    pub conditional_phase_turns: T,
    /// The Z rotation to apply to each qubit before the pulse.
    pub z_before_turns: [T; 2],
    /// The Z rotation to apply to each qubit after the pulse.
    pub z_after_turns: [T; 2],
}

/// The best Z rotations, as phasors of half of (after ± before) for each qubit, behind the global phase.
pub(crate) type Angles<T> = [Complex<T>; 5];

/// One term of Tr(target†·M), and the power (−1, 0 or 1) of each of the [`Angles`] in it.
type Term<T> = (Complex<T>, [i8; 5]);

impl Target {
    /// A controlled operation needs [`Qubits::Both`], and the other operations anything else.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `qubits` does not fit the operation, or the angle is NaN or past ±1000
    /// turns.
    pub fn new(operation: Operation, qubits: Qubits) -> Result<Self, Error> {
        let (turns, two_qubit) = match operation {
            Operation::Rx { turns } | Operation::Ry { turns } | Operation::Rz { turns } => {
                (turns, false)
            }
            Operation::Hadamard => (0.0, false),
            Operation::ControlledX => (0.0, true),
            Operation::ControlledPhase { turns } => (turns, true),
        };
        require(turns.abs() <= 1e3, "the gate's angle")?;
        require(
            two_qubit == (qubits == Qubits::Both),
            "the gate's qubit count",
        )?;
        Ok(Self { operation, qubits })
    }

    /// The operation.
    pub fn operation(&self) -> Operation {
        self.operation
    }

    /// The qubits that it acts on.
    pub fn qubits(&self) -> Qubits {
        self.qubits
    }

    /// The number of computational states: 2 or 4.
    pub fn dimension(&self) -> usize {
        if self.qubits == Qubits::One { 2 } else { 4 }
    }

    /// Whether Z rotations are allowed on top of the pulse.
    pub fn allows_z(&self) -> bool {
        !matches!(self.operation, Operation::Rz { .. })
    }

    /// A target that the same pulses make, and whose matrix is its own transpose. A rotation about Y is
    /// one about X between two quarter turns about Z, so only its Z rotations differ.
    pub(crate) fn symmetric(&self) -> Self {
        let operation = match self.operation {
            Operation::Ry { turns } => Operation::Rx { turns },
            other => other,
        };
        Self { operation, ..*self }
    }

    /// The level, 0 or 1, of a qubit in a computational state.
    pub(crate) fn bit(&self, state: usize, qubit: usize) -> i8 {
        (if self.dimension() == 4 {
            state >> (1 - qubit) & 1
        } else {
            state & (1 - qubit)
        }) as i8
    }

    /// An element of the ideal matrix, which is symmetric for all but [`Operation::Ry`]. Both indices are
    /// below the [`dimension`](Self::dimension).
    pub fn element<T: Real>(&self, row: usize, column: usize) -> Complex<T> {
        let real = |x| Complex::new(x, T::ZERO);
        let (acted, idle) = if self.qubits == Qubits::Second {
            (1, 0)
        } else {
            (0, 1)
        };
        let (to, from) = (self.bit(row, acted), self.bit(column, acted));
        match self.operation {
            // The first qubit is the control, and the row and the column differ by it in the second.
            Operation::ControlledX => {
                real(T::from_count((row == column ^ (column >> 1 & 1)).into()))
            }
            _ if self.bit(row, idle) != self.bit(column, idle) => real(T::ZERO),
            Operation::Hadamard => real(
                T::of(core::f64::consts::FRAC_1_SQRT_2) * T::from_count((1 - 2 * to * from).into()),
            ),
            Operation::Ry { turns } if to != from => {
                let (sin, _) = (T::of(turns) * T::of(0.5)).sin_cos_turns();
                real(if to > from { sin } else { -sin })
            }
            Operation::Rx { turns } | Operation::Ry { turns } => {
                match (T::of(turns) * T::of(0.5)).sin_cos_turns() {
                    (sin, _) if to != from => Complex::new(T::ZERO, -sin),
                    (_, cos) => real(if cos.magnitude() < T::EPSILON * T::of(8.0) {
                        T::ZERO
                    } else {
                        cos
                    }),
                }
            }
            _ if to != from => real(T::ZERO),
            Operation::Rz { turns } if row == column && to == 1 => T::of(turns).phasor(),
            Operation::ControlledPhase { turns } if row == 3 => T::of(turns).phasor(),
            _ => real(T::ONE),
        }
    }

    /// Scores `matrix`, given in each qubit's own rotating frame, with the best allowed Z rotations.
    pub fn score<T: Real>(&self, matrix: &GateMatrix<T>) -> Score<T> {
        if self.operation == Operation::ControlledX {
            return self.score_controlled_x(matrix);
        }
        let angles = self.fit(matrix, 48);
        let (mut before, mut after) = ([T::ZERO; 2], [T::ZERO; 2]);
        for qubit in 0..self.dimension() / 2 {
            let (sum, difference) = (angles[1 + 2 * qubit], angles[2 + 2 * qubit]);
            // A rotation that commutes through the gate, or flips through it, is moved behind it.
            let [stays, flips] = [0, 1].map(|flip| {
                self.element::<T>(0, (flip * self.dimension()) >> (qubit + 1))
                    .norm_sqr()
                    > T::ZERO
            });
            (before[qubit], after[qubit]) = match (stays, flips) {
                (true, true) => (
                    turns_of(sum * difference.conj()),
                    turns_of(sum * difference),
                ),
                (false, true) => (T::ZERO, turns_of(difference * difference)),
                _ => (T::ZERO, turns_of(sum * sum)),
            };
        }
        self.score_with(matrix, before, after)
    }

    /// A CNOT has four elements, and three angles besides the global phase, so all four can be lined up.
    fn score_controlled_x<T: Real>(&self, matrix: &GateMatrix<T>) -> Score<T> {
        let behind = |row, column| turns_of(matrix[(0, 0)]) - turns_of(matrix[(row, column)]);
        // The target's angles act as a sum if the control is in 0, and as a difference if it is in 1.
        let sum = behind(1, 1);
        let difference = behind(3, 2) - behind(2, 3);
        let target_after = (sum + difference) * T::of(0.5);
        let before = [T::ZERO, (sum - target_after).wrap()];
        let after = [(behind(3, 2) - target_after).wrap(), target_after.wrap()];
        self.score_with(matrix, before, after)
    }

    /// Scores `matrix` with the given Z rotations, as a stale calibration would apply them.
    pub fn score_with<T: Real>(
        &self,
        matrix: &GateMatrix<T>,
        z_before_turns: [T; 2],
        z_after_turns: [T; 2],
    ) -> Score<T> {
        let n = self.dimension();
        let turns = |state, z: [T; 2]| {
            z[0] * T::from_count(self.bit(state, 0).into())
                + z[1] * T::from_count(self.bit(state, 1).into())
        };
        let (mut kept, mut trace) = (T::ZERO, Complex::new(T::ZERO, T::ZERO));
        for (row, column) in (0..n * n).map(|k| (k / n, k % n)) {
            let element = matrix[(row, column)];
            kept += element.norm_sqr();
            let rotation = (turns(row, z_after_turns) + turns(column, z_before_turns)).phasor();
            trace = trace + self.element::<T>(row, column).conj() * element * rotation;
        }
        let size = T::from_count(n as i32);
        let conditional =
            matrix[(0, 0)] * matrix[(3, 3)] * (matrix[(1, 1)] * matrix[(2, 2)]).conj();
        Score {
            error: (T::ONE - (kept + trace.norm_sqr()) / (size * (size + T::ONE)))
                .at_least(T::ZERO),
            leakage: (T::ONE - kept / size).at_least(T::ZERO),
            conditional_phase_turns: if matches!(self.operation, Operation::ControlledPhase { .. })
            {
                turns_of(conditional)
            } else {
                T::ZERO
            },
            z_before_turns,
            z_after_turns,
        }
    }

    /// Maximises the real part of the trace, one angle at a time. Each has a closed form, and near a
    /// good gate they are independent, so a few rounds do. Four starts cover the branches of the
    /// global phase. A gate whose terms cannot be lined up has more branches, and gets up to `starts`.
    pub(crate) fn fit<T: Real>(&self, matrix: &GateMatrix<T>, starts: i32) -> Angles<T> {
        let n = self.dimension();
        let mut terms = Vec::<Term<T>, 16>::new();
        terms.extend(
            (0..n * n)
                .map(|k| (k / n, k % n))
                .filter_map(|(row, column)| {
                    let ideal = self.element::<T>(row, column);
                    let mut powers = [1, 0, 0, 0, 0];
                    for qubit in 0..if self.allows_z() { n / 2 } else { 0 } {
                        let (to, from) = (self.bit(row, qubit), self.bit(column, qubit));
                        (powers[1 + 2 * qubit], powers[2 + 2 * qubit]) = (to + from - 1, to - from);
                    }
                    (ideal.norm_sqr() > T::ZERO)
                        .then(|| (ideal.conj() * matrix[(row, column)], powers))
                }),
        );
        let (zero, one) = (
            Complex::new(T::ZERO, T::ZERO),
            Complex::new(T::ONE, T::ZERO),
        );
        let lined_up = terms
            .iter()
            .fold(T::ZERO, |sum, term| sum + term.0.norm_sqr().root());
        let mut best = ([one; 5], -T::ONE);
        for start in 0..if self.allows_z() { starts } else { 1 } {
            if start >= 4 && best.1 > T::of(0.97) * lined_up {
                break;
            }
            let (mut terms, mut angles, mut value) = (terms.clone(), [one; 5], -T::ONE);
            turn(
                &mut terms,
                &mut angles,
                0,
                (T::from_count(start) * T::of(0.125)).phasor(),
            );
            for (index, stride) in [0.414, 0.732, 0.236, 0.646]
                .into_iter()
                .enumerate()
                .filter(|_| start >= 4)
            {
                turn(
                    &mut terms,
                    &mut angles,
                    index + 1,
                    (T::from_count(start) * T::of(stride)).phasor(),
                );
            }
            for _ in 0..2000 {
                let previous = value;
                for index in [1, 2, 3, 4, 0] {
                    let pull = terms.iter().fold(zero, |sum, &(term, powers)| {
                        sum + raise(term, powers[index], zero)
                    });
                    let size = pull.norm_sqr().root();
                    if size > T::of(1e-18) {
                        turn(&mut terms, &mut angles, index, pull.conj().unscale(size));
                    }
                    value = size;
                }
                if value <= previous * (T::ONE + T::EPSILON * T::of(4.0)) {
                    break;
                }
            }
            if value > best.1 {
                best = (angles, value);
            }
        }
        best.0
    }
}

/// `z`, its conjugate or `otherwise`, for the powers 1, −1 and 0.
fn raise<T: Real>(z: Complex<T>, power: i8, otherwise: Complex<T>) -> Complex<T> {
    match power {
        0 => otherwise,
        1 => z,
        _ => z.conj(),
    }
}

fn turn<T: Real>(terms: &mut [Term<T>], angles: &mut Angles<T>, index: usize, by: Complex<T>) {
    angles[index] = angles[index] * by;
    for (term, powers) in terms {
        *term = *term * raise(by, powers[index], Complex::new(T::ONE, T::ZERO));
    }
}
