//! What each gate does: its matrix, and the kind of physics that makes it.

use super::gate::Gate;
use chirpgate_core::{Operation, Qubits, Real, Target};
use nalgebra::{DMatrix, dmatrix};
use num_complex::Complex64;
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_4, PI, TAU};

/// An element under this does not decide a gate's kind.
const NEGLIGIBLE: f64 = 1e-6;

/// What a gate does, up to the Z rotations that are free. Angles are in turns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// One qubit's phase, with no Z rotation allowed on top.
    Phase {
        turns: f64,
    },
    /// A rotation between one qubit's level `lower` and the next.
    Rotation {
        lower: u8,
        turns: f64,
    },
    ControlledPhase {
        turns: f64,
    },
    /// The second qubit turns by `common` if the first is in 0, and by `conditional` more if it is in 1.
    /// The first is flipped too, or else keeps its state.
    ControlledRotation {
        common: f64,
        conditional: f64,
        flips_control: bool,
    },
    /// A rotation between |01⟩ and |10⟩, with any conditional phase.
    Exchange {
        turns: f64,
    },
    /// Any other gate on one qubit's three levels.
    AnyOnThreeLevels,
    /// Any other gate on two qubits.
    AnyOnTwoQubits,
}

/// A gate as the core knows it, or else by its matrix.
enum Definition {
    Core(Operation),
    Matrix(DMatrix<Complex64>),
}

/// Cirq's FSimGate.
fn fsim(theta: f64, phi: f64) -> DMatrix<Complex64> {
    let (o, l) = (Complex64::ZERO, Complex64::ONE);
    let (c, s) = (l * theta.cos(), -Complex64::I * theta.sin());
    dmatrix![l, o, o, o; o, c, s, o; o, s, c, o; o, o, o, Complex64::cis(-phi)]
}

/// exp(−iθ Z⊗X / 2).
fn rzx(theta: f64) -> DMatrix<Complex64> {
    let (sin, cos) = (0.5 * theta).sin_cos();
    let (o, c, s) = (Complex64::ZERO, Complex64::from(cos), Complex64::I * sin);
    dmatrix![c, -s, o, o; -s, c, o, o; o, o, c, s; o, o, s, c]
}

impl Gate {
    fn definition(self) -> Definition {
        use Definition::{Core, Matrix};
        let (o, l, i) = (Complex64::ZERO, Complex64::ONE, Complex64::I);
        match self {
            Self::X => Core(Operation::Rx { turns: 0.5 }),
            Self::Sx => Core(Operation::Rx { turns: 0.25 }),
            Self::Cx => Core(Operation::ControlledX),
            Self::H => Core(Operation::Hadamard),
            Self::Z => Core(Operation::Rz { turns: 0.5 }),
            Self::S => Core(Operation::Rz { turns: 0.25 }),
            Self::T => Core(Operation::Rz { turns: 0.125 }),
            Self::Sdg => Core(Operation::Rz { turns: -0.25 }),
            Self::Tdg => Core(Operation::Rz { turns: -0.125 }),
            Self::Id => Core(Operation::Rz { turns: 0.0 }),
            Self::Y => Core(Operation::Ry { turns: 0.5 }),
            Self::Ry(angle) => Core(Operation::Ry { turns: angle / TAU }),
            Self::Cz | Self::CzAlwaysOn => Core(Operation::ControlledPhase { turns: 0.5 }),
            Self::Rx(angle) => Core(Operation::Rx { turns: angle / TAU }),
            Self::Rz(angle) => Core(Operation::Rz { turns: angle / TAU }),
            Self::Cphase(angle) => Core(Operation::ControlledPhase { turns: angle / TAU }),
            Self::ISwap => Matrix(fsim(-FRAC_PI_2, 0.0)),
            Self::SqrtISwap => Matrix(fsim(-FRAC_PI_4, 0.0)),
            Self::Swap => Matrix(dmatrix![l, o, o, o; o, o, l, o; o, l, o, o; o, o, o, l]),
            // (X⊗1 − Y⊗X)/√2.
            Self::Ecr => Matrix(
                dmatrix![o, o, l, i; o, o, i, l; l, -i, o, o; -i, l, o, o].scale(FRAC_1_SQRT_2),
            ),
            Self::Rzx(theta) => Matrix(rzx(theta)),
            Self::Fsim(theta, phi) => Matrix(fsim(theta, phi)),
            Self::X12 => Matrix(dmatrix![l, o, o; o, o, l; o, l, o]),
            Self::Unitary(unitary) => Matrix(unitary.matrix()),
        }
    }

    /// The gate as the core names it, if the core has it.
    pub(crate) fn operation(self) -> Option<Operation> {
        match self.definition() {
            Definition::Core(operation) => Some(operation),
            Definition::Matrix(_) => None,
        }
    }

    /// On the qubits that it acts on. `Err` for an angle that is not a number.
    pub(crate) fn matrix(self) -> Result<DMatrix<Complex64>, chirpgate_core::Error> {
        let qubits = if self.is_two_qubit() {
            Qubits::Both
        } else {
            Qubits::One
        };
        match self.definition() {
            Definition::Core(operation) => {
                let target = Target::new(operation, qubits)?;
                let size = target.dimension();
                Ok(DMatrix::from_fn(size, size, |row, column| {
                    target.element(row, column)
                }))
            }
            Definition::Matrix(matrix) if matrix.iter().all(|z| z.is_finite()) => Ok(matrix),
            Definition::Matrix(_) => Err(chirpgate_core::Error::Invalid("the gate's angle")),
        }
    }

    pub(crate) fn action(self) -> Action {
        let rotation = |turns: f64| Action::Rotation {
            lower: 0,
            turns: turns.wrap().abs(),
        };
        match self.definition() {
            Definition::Core(Operation::Rz { turns }) => Action::Phase { turns },
            Definition::Core(Operation::Rx { turns } | Operation::Ry { turns }) => rotation(turns),
            Definition::Core(Operation::Hadamard) => rotation(0.25),
            Definition::Core(Operation::ControlledPhase { turns }) => {
                Action::ControlledPhase { turns }
            }
            Definition::Core(Operation::ControlledX) => Action::ControlledRotation {
                common: 0.0,
                conditional: 0.5,
                flips_control: false,
            },
            Definition::Core(other) => unreachable!("no gate is defined as {other:?}"),
            Definition::Matrix(matrix) => Action::of(&matrix),
        }
    }

    /// The phase that an adiabatic gate must gather, in turns; `None` for a gate that moves population.
    pub(crate) fn phase_turns(self) -> Option<f64> {
        match self.action() {
            Action::Phase { turns } | Action::ControlledPhase { turns } => Some(turns),
            Action::Rotation { .. }
            | Action::ControlledRotation { .. }
            | Action::Exchange { .. }
            | Action::AnyOnThreeLevels
            | Action::AnyOnTwoQubits => None,
        }
    }

    /// Whether the first of its two qubits is a control, whose line plays at the frequency of the second.
    pub(crate) fn has_control(self) -> bool {
        matches!(self.action(), Action::ControlledRotation { .. })
    }

    /// Whether it keeps to two levels of each qubit, and ends with its lines silent.
    pub(crate) fn suits_circuits(self) -> bool {
        self.states() != 3 && self != Self::CzAlwaysOn
    }

    /// Whether a line may play at the frequency of another qubit than its own.
    pub(crate) fn drives_across(self) -> bool {
        self.has_control() || self.action() == Action::AnyOnTwoQubits
    }

    /// Whether its Z corrections need more than a shift of the lines' phase: that turns all qubits alike, and
    /// level 2 twice as far as level 1. Such a gate depends on when it starts, against the frames.
    pub(crate) fn mixes_frames(self) -> bool {
        match self.action() {
            Action::Phase { .. } | Action::ControlledPhase { .. } => false,
            Action::Rotation { lower, .. } => lower > 0,
            Action::ControlledRotation { flips_control, .. } => flips_control,
            Action::Exchange { .. } | Action::AnyOnThreeLevels | Action::AnyOnTwoQubits => true,
        }
    }
}

impl Action {
    /// A matrix that is one of the simpler kinds gets that kind's first pulses, whatever its name.
    fn of(matrix: &DMatrix<Complex64>) -> Self {
        let size = matrix.nrows();
        let is_only = |may_hold: &dyn Fn(usize, usize) -> bool| {
            let mut all = (0..size * size).map(|index| (index % size, index / size));
            all.all(|at| may_hold(at.0, at.1) || matrix[at].norm() < NEGLIGIBLE)
        };
        let turns = |row: usize, column: usize| matrix[(row, column)].norm().min(1.0).asin() / PI;
        let rotation = |lower: u8| Self::Rotation {
            lower,
            turns: turns(lower.into(), usize::from(lower) + 1),
        };
        let controlled = |flips_control: bool| {
            let top = |control: usize| 2 * (control ^ usize::from(flips_control));
            // A rotation about x by θ has the ratio −i tan(θ/2) of these two.
            let ratio = |control: usize| {
                let row = matrix.row(top(control));
                row[2 * control + 1] * row[2 * control].conj()
            };
            let is_opposite = (ratio(0) * ratio(1).conj()).re < -NEGLIGIBLE;
            let [common, other] = [0, 1].map(|control| turns(top(control), 2 * control + 1));
            Self::ControlledRotation {
                common,
                conditional: if is_opposite { -other } else { other } - common,
                flips_control,
            }
        };
        match size {
            2 => rotation(0),
            3 if is_only(&|row, column| (row == 2) == (column == 2)) => rotation(0),
            3 if is_only(&|row, column| (row == 0) == (column == 0)) => rotation(1),
            3 => Self::AnyOnThreeLevels,
            _ if is_only(&|row, column| row == column) => {
                let phase = |state: usize| matrix[(state, state)].arg() / TAU;
                Self::ControlledPhase {
                    turns: (phase(0) - phase(1) - phase(2) + phase(3)).wrap(),
                }
            }
            _ if is_only(&|row, column| row.count_ones() == column.count_ones()) => {
                Self::Exchange { turns: turns(1, 2) }
            }
            _ if is_only(&|row, column| row / 2 == column / 2) => controlled(false),
            _ if is_only(&|row, column| row / 2 != column / 2) => controlled(true),
            _ => Self::AnyOnTwoQubits,
        }
    }
}
