//! A pulse in one model of its device: what every chart is computed from.

use crate::error::Result;
use crate::model::{Subset, Truncation};
use crate::pulse::{Drive, GatePulse, Task, Waveform};
use crate::solve::Solver;
use chirpgate_core::{Pulse, Qubits};

/// The most states that the Floquet picture is built on: of coupled modes, and of a lone one.
pub(super) const FLOQUET_STATES: usize = 120;
const LONE_FLOQUET_STATES: usize = 16;
/// Up to this many states can afford the counter-rotating sidebands. More take them as a shift.
const SIDEBAND_STATES: usize = 36;

pub(super) struct Subject<'a> {
    pub(super) task: &'a Task,
    /// One for each of the task's drives.
    pub(super) lines: Vec<Waveform<'a>>,
    /// The place of the [`leader`](Self::leader).
    pub(super) lead: usize,
    pub(super) model: Truncation,
    pub(super) solver: Solver,
}

impl<'a> Subject<'a> {
    pub(super) fn new(pulse: &'a GatePulse, model: Truncation) -> Result<Self> {
        let lines = pulse.lines().iter().map(Waveform::designed).collect();
        Self::of(pulse.task(), lines, model)
    }

    pub(super) fn of(task: &'a Task, lines: Vec<Waveform<'a>>, model: Truncation) -> Result<Self> {
        let middle_ns = 0.5 * lines[0].duration_ns();
        let strength = |line: usize| lines[line].at(middle_ns).amplitude_ghz;
        let lead = (0..lines.len()).max_by(|&a, &b| strength(a).total_cmp(&strength(b)));
        let lead = lead.unwrap_or(0);
        Ok(Self {
            task,
            lines,
            lead,
            solver: Solver::new(&task.system, &model)?,
            model,
        })
    }

    /// The line that is strongest at the middle of the pulse.
    pub(super) fn leader(&self) -> &Waveform<'a> {
        &self.lines[self.lead]
    }

    /// That line's ramps and terms, unless it is sampled.
    pub(super) fn shape(&self) -> Option<&'a Pulse<f64>> {
        self.leader().shape()
    }

    pub(super) fn duration_ns(&self) -> f64 {
        self.leader().duration_ns()
    }

    /// Whether a drive stays on after the pulse.
    pub(super) fn has_idle_drive(&self) -> bool {
        self.leader().idle()[1].is_some()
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
        match self.task.goal.qubits {
            Qubits::One | Qubits::First => Some(0),
            Qubits::Second => Some(1),
            Qubits::Both => None,
        }
    }

    /// The computational state with every qubit that the gate acts on excited.
    pub(super) fn excited(&self) -> usize {
        match self.task.goal.qubits {
            Qubits::One | Qubits::Second => 1,
            Qubits::First => 2,
            Qubits::Both => 3,
        }
    }

    /// For a CNOT, the computational states with the target in 0 and in 1: beside the control in 0, and in 1.
    pub(super) fn target_pairs(&self) -> Option<[[usize; 2]; 2]> {
        self.task.gate().has_control().then_some([[0, 1], [2, 3]])
    }

    /// The shape, if it is the paper's five stages and nothing more.
    pub(super) fn stages(&self) -> Option<&'a Pulse<f64>> {
        self.shape().filter(|shape| shape.corrections.is_none())
    }
}
