//! A pulse in one model of its device: what every chart is computed from.

use crate::error::Result;
use crate::model::{Subset, Truncation};
use crate::pulse::{Gate, GatePulse, Line, Task};
use crate::solve::Solver;
use chirpgate_core::{Controls, Pulse, Qubits};

/// The most states that the Floquet picture is built on: of coupled modes, and of a lone one.
pub(super) const FLOQUET_STATES: usize = 120;
const LONE_FLOQUET_STATES: usize = 16;
/// Up to this many states can afford the counter-rotating sidebands. More take them as a shift.
const SIDEBAND_STATES: usize = 36;

pub(super) struct Subject<'a> {
    pub(super) task: &'a Task,
    /// One for each of the task's drives.
    pub(super) lines: &'a [Line],
    /// The line that is strongest at the middle of the pulse.
    pub(super) lead: usize,
    /// That line's shape.
    pub(super) pulse: &'a Pulse<f64>,
    pub(super) model: Truncation,
    pub(super) solver: Solver,
}

impl<'a> Subject<'a> {
    pub(super) fn new(pulse: &'a GatePulse, model: Truncation) -> Result<Self> {
        let lines = pulse.lines();
        let strength = |line: usize| {
            let shape = &lines[line].shape;
            shape.at(0.5 * shape.duration_ns).amplitude_ghz
        };
        let lead = (0..lines.len()).max_by(|&a, &b| strength(a).total_cmp(&strength(b)));
        let lead = lead.unwrap_or(0);
        Ok(Self {
            task: pulse.task(),
            lines,
            lead,
            pulse: &lines[lead].shape,
            solver: Solver::new(&pulse.task().system, &model)?,
            model,
        })
    }

    /// The name of the mode that a line drives.
    pub(super) fn driven_by(&self, line: usize) -> &'a str {
        self.task.drives()[line]
    }

    /// The states of the core's own Floquet picture, for a system that suits it.
    pub(super) fn levels(&self) -> Subset<'_> {
        let most = match self.model.levels.len() {
            1 => LONE_FLOQUET_STATES,
            _ => FLOQUET_STATES,
        };
        self.solver.dressed.lowest(i16::MAX, most)
    }

    /// The sidebands of that picture.
    pub(super) fn sidebands(&self) -> u8 {
        u8::from(self.levels().indices.len() <= SIDEBAND_STATES)
    }

    /// For a single-qubit gate, its qubit's place among the qubits.
    pub(super) fn qubit(&self) -> Option<usize> {
        match self.task.target.qubits() {
            Qubits::One | Qubits::First => Some(0),
            Qubits::Second => Some(1),
            Qubits::Both => None,
        }
    }

    /// The computational state with every qubit that the gate acts on excited.
    pub(super) fn excited(&self) -> usize {
        match self.task.target.qubits() {
            Qubits::One | Qubits::Second => 1,
            Qubits::First => 2,
            Qubits::Both => 3,
        }
    }

    /// For a CNOT, the computational states with the target in 0 and in 1: beside the control in 0, and in 1.
    pub(super) fn target_pairs(&self) -> Option<[[usize; 2]; 2]> {
        (self.task.gate() == Gate::Cx).then_some([[0, 1], [2, 3]])
    }

    /// Whether the pulse is the paper's five stages and nothing more.
    pub(super) fn is_staged(&self) -> bool {
        self.pulse.corrections.is_none()
    }

    /// The paper's ω₁.
    pub(super) fn end_frequency_ghz(&self) -> f64 {
        self.pulse.carrier_ghz + self.pulse.chirp_span_ghz
    }
}
