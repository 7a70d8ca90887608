//! From a circuit's operations to the set's pulses and virtual Zs.

use super::cnot::{Cnot, Piece};
use super::gates::GateSet;
use crate::circuit::{Circuit, Euler, IdealState, Operation, Single, rx};
use crate::error::{Error, Result, ensure};
use crate::job;
use crate::limits::MAX_SCHEDULE_NS;
use crate::pulse::Gate;
use nalgebra::DMatrix;
use num_complex::Complex64;
use std::collections::HashMap;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// An angle this near to a special one is taken for it. That costs an error of under 1e-8.
const SAME_RAD: f64 = 1e-4;

/// Why a pulse is played.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Circuit,
    /// All or half of a flip whose axis is chosen later, so as to bring its qubit's frame in step with another's.
    Steering,
    /// One of two flips that cancel, and whether it is the second.
    Decoupling {
        is_second: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Pulse {
    pub(super) member: usize,
    /// The circuit's Z on each of its qubits, just before it.
    pub(super) z_turns: [f64; 2],
    pub(super) role: Role,
}

/// Qubits go by their positions in the device.
pub(super) enum Step {
    Pulse(Pulse),
    /// They wait for each other, and then for so long.
    Wait {
        qubits: Vec<usize>,
        duration_ns: f64,
    },
}

pub(super) struct Lowered {
    pub(super) steps: Vec<Step>,
    /// The circuit's Z on each mode after its last pulse.
    pub(super) last_z_turns: Vec<f64>,
}

/// Gates in a row on one qubit.
#[derive(Clone, Default)]
struct Run {
    gates: Vec<Single>,
    /// Whether it has any but `sx`, `x` and Z rotations of the circuit's own, which are played as written.
    may_merge: bool,
    /// The last that added to it.
    statement: usize,
}

struct Lowering<'a> {
    set: &'a GateSet,
    circuit: &'a Circuit,
    /// Each of the circuit's qubits' position in the device.
    placed: &'a [usize],
    statement: usize,
    runs: Vec<Run>,
    z_turns: Vec<f64>,
    steps: Vec<Step>,
    cnots: HashMap<[usize; 2], Cnot>,
}

pub(super) fn lower(circuit: &Circuit, set: &GateSet, placed: &[usize]) -> Result<Lowered> {
    let modes = set.device.modes.len();
    let mut lowering = Lowering {
        runs: vec![Run::default(); modes],
        z_turns: vec![0.0; modes],
        statement: 0,
        steps: Vec::new(),
        cnots: HashMap::new(),
        set,
        circuit,
        placed,
    };
    for (number, statement) in circuit.statements.iter().enumerate() {
        job::checkpoint()?;
        lowering.statement = number;
        statement
            .operations
            .iter()
            .try_for_each(|operation| lowering.add(operation))?;
    }
    placed.iter().try_for_each(|&qubit| lowering.flush(qubit))?;
    Ok(Lowered {
        steps: lowering.steps,
        last_z_turns: lowering.z_turns,
    })
}

fn is_near(angle_rad: f64, special_rad: f64) -> bool {
    (angle_rad - special_rad).abs() < SAME_RAD
}

/// Whether two gates differ only in their global phase, given the trace of one's inverse times the other.
fn are_same(trace: Complex64, size: usize) -> bool {
    1.0 - trace.norm() / (size as f64) < SAME_RAD.powi(2) / 8.0
}

fn is_native(matrix: &Single) -> bool {
    matrix.m12.norm() < SAME_RAD
        || [FRAC_PI_2, PI]
            .iter()
            .any(|&angle| are_same(rx(angle).dotc(matrix), 2))
}

/// Applies operations on two `qubits` to their state. `None` if something must come between them.
fn apply(operations: &[Operation], qubits: [usize; 2], state: &mut IdealState) -> Option<()> {
    let rank = |qubit: usize| usize::from(qubit == qubits[1]);
    for operation in operations {
        match *operation {
            Operation::One { qubit, ref matrix } => state.apply_single(rank(qubit), matrix),
            Operation::Cx { control, .. } => state.amplitudes.swap(2 - rank(control), 3),
            Operation::Pair { ref parts, .. } => apply(parts, qubits, state)?,
            Operation::Barrier { .. } | Operation::Delay { .. } => return None,
        }
    }
    Some(())
}

fn is_made_by(matrix: &DMatrix<Complex64>, parts: &[Operation], qubits: [usize; 2]) -> bool {
    let term = |column: usize| {
        let mut state = IdealState::new(2, column);
        apply(parts, qubits, &mut state)?;
        Some(
            matrix
                .column(column)
                .dotc(&nalgebra::DVector::from(state.amplitudes)),
        )
    };
    (0..4)
        .map(term)
        .sum::<Option<Complex64>>()
        .is_some_and(|trace| are_same(trace, 4))
}

impl Lowering<'_> {
    fn at_statement(&self, statement: usize) -> impl FnOnce(Error) -> Error + use<'_> {
        move |error| error.within(self.circuit.place(&self.circuit.statements[statement]))
    }

    fn add(&mut self, operation: &Operation) -> Result<()> {
        match *operation {
            Operation::One { qubit, matrix } => {
                self.extend_run(self.placed[qubit], matrix, !is_native(&matrix));
                Ok(())
            }
            Operation::Cx { control, target } => {
                self.cnot([control, target].map(|qubit| self.placed[qubit]))
            }
            Operation::Pair { qubits, ref parts } => match self.own_pulse(qubits, parts) {
                Some(member) => self.pair_pulse(member),
                None => parts.iter().try_for_each(|part| self.add(part)),
            },
            Operation::Barrier { ref qubits } => self.wait(qubits, 0.0),
            Operation::Delay {
                ref qubits,
                duration_ns,
            } => self.wait(qubits, duration_ns),
        }
    }

    fn wait(&mut self, qubits: &[usize], duration_ns: f64) -> Result<()> {
        if duration_ns > MAX_SCHEDULE_NS {
            let error = format!(
                "a schedule may last at most {} s: check the delay's unit",
                MAX_SCHEDULE_NS / 1e9
            );
            return Err(self.at_statement(self.statement)(Error::Input(error)));
        }
        let qubits = match qubits {
            [] => self.placed.to_vec(),
            some => some.iter().map(|&qubit| self.placed[qubit]).collect(),
        };
        qubits.iter().try_for_each(|&qubit| self.flush(qubit))?;
        self.steps.push(Step::Wait {
            qubits,
            duration_ns,
        });
        Ok(())
    }

    fn extend_run(&mut self, qubit: usize, matrix: Single, may_merge: bool) {
        let run = &mut self.runs[qubit];
        run.gates.push(matrix);
        run.may_merge |= may_merge;
        run.statement = self.statement;
    }

    /// The set's pulse for just this gate on two of the circuit's qubits. A CNOT has a choice of ways, so none is that.
    fn own_pulse(&self, [first, second]: [usize; 2], parts: &[Operation]) -> Option<usize> {
        let mut members = self
            .set
            .on(&[self.placed[first], self.placed[second]])
            .into_iter();
        members.find(|&member| {
            let own = &self.set.members[member];
            let order = if own.qubits[0] == self.placed[first] {
                [first, second]
            } else {
                [second, first]
            };
            own.gate() != Gate::Cx && is_made_by(&own.matrix, parts, order)
        })
    }

    fn cnot(&mut self, qubits: [usize; 2]) -> Result<()> {
        if !self.cnots.contains_key(&qubits) {
            let way = self
                .find_cnot(qubits)
                .map_err(self.at_statement(self.statement))?;
            self.cnots.insert(qubits, way);
        }
        let Cnot { member, pieces } = self.cnots[&qubits].clone();
        let own = &self.set.members[member].qubits;
        for piece in pieces {
            match piece {
                Piece::First(matrix) => self.extend_run(own[0], matrix, true),
                Piece::Second(matrix) => self.extend_run(own[1], matrix, true),
                Piece::Pulse => self.pair_pulse(member)?,
            }
        }
        Ok(())
    }

    fn find_cnot(&self, [control, target]: [usize; 2]) -> Result<Cnot> {
        let (first, second) = (self.set.name(control), self.set.name(target));
        ensure!(
            self.set.are_coupled(control, target),
            "{first:?} and {second:?} are not coupled: route the circuit first, as with Qiskit's \
             transpile(circuit, chirpgate.to_qiskit(gates))"
        );
        self.set.cnot(control, target)?.ok_or_else(|| {
            Error::Input(format!(
                "the folder has no pulse on {first:?} and {second:?} that a cx can be built from: \
                 run chip on it with both among its qubits, and with cx or cz among its gates"
            ))
        })
    }

    fn pair_pulse(&mut self, member: usize) -> Result<()> {
        let own = &self.set.members[member];
        let (first, second) = (own.qubits[0], own.qubits[1]);
        self.flush(first)?;
        // The lines' phase can follow one frame. If the gate lets neither Z through, the two must be in step.
        if own.passages.iter().all(Option::is_none) {
            self.extend_run(second, rx(PI), true);
            self.flush(second)?;
            self.flip(second, Role::Steering)
                .map_err(self.at_statement(self.statement))?;
        }
        self.flush(second)?;
        self.pulse(member, Role::Circuit)
            .map_err(self.at_statement(self.statement))
    }

    fn flush(&mut self, qubit: usize) -> Result<()> {
        let Run {
            mut gates,
            may_merge,
            statement,
        } = std::mem::take(&mut self.runs[qubit]);
        if may_merge {
            gates = vec![
                gates
                    .iter()
                    .fold(Single::identity(), |product, gate| gate * product),
            ];
        }
        let played = gates.iter().try_for_each(|gate| self.single(qubit, gate));
        played.map_err(self.at_statement(statement))
    }

    /// With as few pulses as it takes.
    fn single(&mut self, qubit: usize, matrix: &Single) -> Result<()> {
        let Euler { theta, phi, lambda } = Euler::of(matrix);
        if is_near(theta, 0.0) {
            self.z(qubit, phi + lambda);
        } else if is_near(theta, PI) {
            // Only the difference counts, and behind the pulse it leaves the axis of a plain x as it is.
            self.flip(qubit, Role::Circuit)?;
            self.z(qubit, phi - lambda + PI);
        } else if is_near(theta, FRAC_PI_2) {
            self.z(qubit, lambda - FRAC_PI_2);
            self.half_flip(qubit, Role::Circuit)?;
            self.z(qubit, phi + FRAC_PI_2);
        } else {
            self.z(qubit, lambda);
            self.half_flip(qubit, Role::Circuit)?;
            self.z(qubit, theta + PI);
            self.half_flip(qubit, Role::Circuit)?;
            self.z(qubit, phi + PI);
        }
        Ok(())
    }

    fn z(&mut self, qubit: usize, angle_rad: f64) {
        self.z_turns[qubit] += angle_rad / TAU;
    }

    fn flip(&mut self, qubit: usize, role: Role) -> Result<()> {
        match self.set.single(qubit, Gate::X) {
            Some(member) => self.pulse(member, role),
            None => (0..2).try_for_each(|_| self.half_flip(qubit, role)),
        }
    }

    fn half_flip(&mut self, qubit: usize, role: Role) -> Result<()> {
        let member = self.set.single(qubit, Gate::Sx).ok_or_else(|| {
            Error::Input(format!(
                "the folder has no pulse for sx on {:?}: run chip on it with that among its qubits, and sx among its gates",
                self.set.name(qubit)
            ))
        })?;
        self.pulse(member, role)
    }

    fn pulse(&mut self, member: usize, role: Role) -> Result<()> {
        let own = &self.set.members[member];
        own.check_current()?;
        let mut z_turns = [0.0; 2];
        for (z_turns, &qubit) in z_turns.iter_mut().zip(&own.qubits) {
            *z_turns = std::mem::take(&mut self.z_turns[qubit]);
        }
        self.steps.push(Step::Pulse(Pulse {
            member,
            z_turns,
            role,
        }));
        Ok(())
    }
}
