//! Gates that are defined by others, and what a call of one comes to.

use super::super::Operation;
use super::super::single::{Diagonalised, Single, hadamard, phase, rotation};
use super::expression::Expression;
use crate::error::{Error, Result, ensure};
use crate::limits::{MAX_CIRCUIT_GATES, MAX_NESTING};
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

/// Reading may take this many steps for each gate of the limit, so that gates which do nothing end too.
const STEPS_PER_GATE: usize = 40;
/// A controlled phase this near to 0 or π is exactly that.
const SAME_RAD: f64 = 1e-9;

pub(super) enum Body {
    U,
    Cx,
    GlobalPhase,
    Barrier,
    Calls(Vec<Call>),
}

pub(super) struct Definition {
    pub(super) parameters: usize,
    /// `None` for any number.
    pub(super) qubits: Option<usize>,
    pub(super) body: Body,
    /// How deeply it nests, and the least steps that a call of it takes.
    depth: usize,
    steps: usize,
}

pub(super) enum Modifier {
    Inverse,
    Power(Expression),
    /// It acts if one more qubit is in this state.
    Control(bool),
}

/// Inside a definition, its qubits and parameters go by their places in that one's lists.
pub(super) struct Call {
    pub(super) gate: Arc<Definition>,
    /// The outermost first.
    pub(super) modifiers: Vec<Modifier>,
    pub(super) arguments: Vec<Expression>,
    pub(super) qubits: Vec<usize>,
}

impl Call {
    fn own_steps(&self) -> usize {
        let each = |modifier: &Modifier| match modifier {
            Modifier::Power(exponent) => exponent.size(),
            Modifier::Inverse | Modifier::Control(_) => 1,
        };
        let arguments: usize = self.arguments.iter().map(Expression::size).sum();
        1 + self.qubits.len() + arguments + self.modifiers.iter().map(each).sum::<usize>()
    }
}

impl Definition {
    pub(super) fn new(parameters: usize, qubits: Option<usize>, body: Body) -> Result<Self> {
        let calls = match &body {
            Body::Calls(calls) => &calls[..],
            _ => &[],
        };
        let depths = calls.iter().map(|call| call.gate.depth + 1);
        let depth = depths.max().unwrap_or(0);
        ensure!(
            depth <= MAX_NESTING,
            "definitions nest more than {MAX_NESTING} deep here, which is the limit: write some of them out"
        );
        let each = calls
            .iter()
            .map(|call| call.gate.steps.saturating_add(call.own_steps()));
        Ok(Self {
            steps: each.fold(0, usize::saturating_add),
            depth,
            parameters,
            qubits,
            body,
        })
    }
}

/// Operations, and a global phase.
#[derive(Default)]
struct Expansion {
    operations: Vec<Operation>,
    phase_rad: f64,
}

/// Writes out the calls of one circuit, within the limit on its size.
pub(super) struct Expander {
    gates_left: usize,
    steps_left: usize,
}

fn too_large() -> Error {
    Error::Input(format!(
        "with its definitions written out, the circuit passes the limit of {MAX_CIRCUIT_GATES} gates here: split it"
    ))
}

fn count(operations: &[Operation]) -> usize {
    let each = |operation: &Operation| match operation {
        Operation::Pair { parts, .. } => count(parts),
        _ => 1,
    };
    operations.iter().map(each).sum()
}

impl Expander {
    pub(super) fn new() -> Self {
        Self {
            gates_left: MAX_CIRCUIT_GATES,
            steps_left: STEPS_PER_GATE * MAX_CIRCUIT_GATES,
        }
    }

    pub(super) fn spend(&mut self, gates: usize, steps: usize) -> Result<()> {
        self.gates_left = self.gates_left.checked_sub(gates).ok_or_else(too_large)?;
        self.steps_left = self.steps_left.checked_sub(steps).ok_or_else(too_large)?;
        Ok(())
    }

    /// A statement's call, on these qubits of the circuit.
    pub(super) fn operations(&mut self, call: &Call, qubits: &[usize]) -> Result<Vec<Operation>> {
        if call.gate.steps > self.steps_left {
            return Err(too_large());
        }
        Ok(self.call(call, &[], qubits)?.operations)
    }

    fn call(&mut self, call: &Call, parameters: &[f64], qubits: &[usize]) -> Result<Expansion> {
        self.spend(0, call.own_steps())?;
        let value = |expression: &Expression| expression.value(parameters)?.plain();
        let arguments = call
            .arguments
            .iter()
            .map(value)
            .collect::<Result<Vec<_>>>()?;
        let is_control = |modifier: &&Modifier| matches!(modifier, Modifier::Control(_));
        let mut first = call.modifiers.iter().filter(is_control).count();
        let mut expansion = self.body(&call.gate.body, &arguments, &qubits[first..])?;
        for modifier in call.modifiers.iter().rev() {
            let own = &qubits[first..];
            expansion = match modifier {
                Modifier::Inverse => expansion.inverse(),
                Modifier::Power(exponent) => self.power(expansion, value(exponent)?, own)?,
                Modifier::Control(state) => {
                    first -= 1;
                    let controlled = expansion.controlled(qubits[first], *state, own)?;
                    self.spend(count(&controlled.operations), 0)?;
                    controlled
                }
            };
        }
        if let (&[first, second], Body::Calls(_) | Body::U) = (qubits, &call.gate.body) {
            expansion.operations = vec![Operation::Pair {
                qubits: [first, second],
                parts: expansion.operations,
            }];
        }
        Ok(expansion)
    }

    fn body(&mut self, body: &Body, arguments: &[f64], qubits: &[usize]) -> Result<Expansion> {
        let mut whole = Expansion::default();
        let operation = match body {
            Body::U => Operation::One {
                qubit: qubits[0],
                matrix: rotation(arguments[0], arguments[1], arguments[2]),
            },
            Body::Cx => Operation::Cx {
                control: qubits[0],
                target: qubits[1],
            },
            Body::Barrier => Operation::Barrier {
                qubits: qubits.into(),
            },
            Body::GlobalPhase => {
                whole.phase_rad = arguments[0];
                return Ok(whole);
            }
            Body::Calls(calls) => {
                for call in calls {
                    let own = Vec::from_iter(call.qubits.iter().map(|&place| qubits[place]));
                    let part = self.call(call, arguments, &own)?;
                    whole.operations.extend(part.operations);
                    whole.phase_rad += part.phase_rad;
                }
                return Ok(whole);
            }
        };
        self.spend(1, 0)?;
        whole.operations.push(operation);
        Ok(whole)
    }

    fn power(&mut self, base: Expansion, exponent: f64, qubits: &[usize]) -> Result<Expansion> {
        if let Some((qubit, matrix)) = base.single(qubits) {
            let matrix = Diagonalised::of(&matrix).power(exponent);
            return Ok(Expansion {
                operations: vec![Operation::One { qubit, matrix }],
                phase_rad: 0.0,
            });
        }
        ensure!(
            exponent.fract() == 0.0,
            "only a gate on one qubit may have the power {exponent}: transpile the circuit with Qiskit first"
        );
        let base = if exponent < 0.0 { base.inverse() } else { base };
        let times = exponent.abs() as usize;
        self.spend(count(&base.operations).saturating_mul(times), times)?;
        Ok(Expansion {
            operations: (0..times).flat_map(|_| base.operations.clone()).collect(),
            phase_rad: exponent.abs() * base.phase_rad,
        })
    }
}

fn inverse(operations: Vec<Operation>) -> Vec<Operation> {
    let each = |operation| match operation {
        Operation::One { qubit, matrix } => Operation::One {
            qubit,
            matrix: matrix.adjoint(),
        },
        Operation::Pair { qubits, parts } => Operation::Pair {
            qubits,
            parts: inverse(parts),
        },
        Operation::Cx { .. } | Operation::Barrier { .. } | Operation::Delay { .. } => operation,
    };
    operations.into_iter().rev().map(each).collect()
}

impl Expansion {
    fn inverse(self) -> Self {
        Self {
            operations: inverse(self.operations),
            phase_rad: -self.phase_rad,
        }
    }

    /// Its qubit and its matrix, if these `qubits` of it are one.
    fn single(&self, qubits: &[usize]) -> Option<(usize, Single)> {
        let &[qubit] = qubits else { return None };
        let mut product = Single::identity() * Complex64::cis(self.phase_rad);
        for operation in &self.operations {
            if let Operation::One { matrix, .. } = operation {
                product = matrix * product;
            }
        }
        Some((qubit, product))
    }

    /// In its eigenbasis, a controlled gate is a phase on the control and a controlled phase.
    fn controlled(self, control: usize, state: bool, qubits: &[usize]) -> Result<Self> {
        let (target, matrix) = self.single(qubits).ok_or_else(|| {
            Error::Input(
                "only a gate on one qubit may be given a control, and only one: transpile the circuit with Qiskit first"
                    .into(),
            )
        })?;
        let Diagonalised { basis, angles_rad } = Diagonalised::of(&matrix);
        let one = |qubit, matrix| Operation::One { qubit, matrix };
        let flip = || (!state).then(|| one(control, rotation(PI, 0.0, PI)));
        let parts = [
            one(control, phase(angles_rad[0])),
            one(target, basis.adjoint()),
            controlled_phase(control, target, angles_rad[1] - angles_rad[0]),
            one(target, basis),
        ];
        Ok(Self {
            operations: flip().into_iter().chain(parts).chain(flip()).collect(),
            phase_rad: 0.0,
        })
    }
}

fn controlled_phase(control: usize, target: usize, angle_rad: f64) -> Operation {
    let one = |qubit, matrix| Operation::One { qubit, matrix };
    let cx = || Operation::Cx { control, target };
    let parts = match angle_rad.rem_euclid(TAU) {
        angle if angle.min(TAU - angle) < SAME_RAD => Vec::new(),
        angle if (angle - PI).abs() < SAME_RAD => {
            vec![one(target, hadamard()), cx(), one(target, hadamard())]
        }
        angle => {
            let half = phase(0.5 * angle);
            let (ahead, back) = (one(target, half), one(target, half.adjoint()));
            vec![one(control, half), ahead, cx(), back, cx()]
        }
    };
    Operation::Pair {
        qubits: [control, target],
        parts,
    }
}
