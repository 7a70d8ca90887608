//! A pulse in one model of its device: what every chart is computed from.

use crate::error::Result;
use crate::model::{Subset, Truncation};
use crate::pulse::{GatePulse, Task};
use crate::solve::Solver;
use chirpgate_core::{Pulse, Qubits};

/// The most states that the Floquet picture is built on.
const FLOQUET_STATES: usize = 120;

pub(super) struct Subject<'a> {
    pub(super) task: &'a Task,
    pub(super) pulse: &'a Pulse<f64>,
    pub(super) model: Truncation,
    pub(super) solver: Solver,
}

impl<'a> Subject<'a> {
    pub(super) fn new(pulse: &'a GatePulse, model: Truncation) -> Result<Self> {
        let task = pulse.task();
        Ok(Self {
            task,
            pulse: pulse.shape(),
            solver: Solver::new(&task.system, &model)?,
            model,
        })
    }

    /// The states of the Floquet picture.
    pub(super) fn levels(&self) -> Subset<'_> {
        self.solver.dressed.lowest(
            i16::MAX,
            if self.model.levels.len() == 1 {
                16
            } else {
                FLOQUET_STATES
            },
        )
    }

    /// A small model can afford the counter-rotating sidebands; a larger one takes them as a shift.
    pub(super) fn sidebands(&self) -> u8 {
        u8::from(self.levels().indices.len() <= 36)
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

    /// Whether the pulse is the paper's five stages and nothing more.
    pub(super) fn is_staged(&self) -> bool {
        self.pulse.corrections.is_none()
    }

    /// The paper's ω₁.
    pub(super) fn end_frequency_ghz(&self) -> f64 {
        self.pulse.carrier_ghz + self.pulse.chirp_span_ghz
    }
}
