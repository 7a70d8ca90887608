//! One gate of a chip: what is asked, how it is designed, and what comes back.

use super::request::Limits;
use crate::analysis::{Budget, Footprint, NeighbourLeak, Verification};
use crate::design::{Breadth, Design, design, design_among, has_quick_search};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::job;
use crate::pulse::{Gate, GatePulse, Task};
use serde::{Deserialize, Serialize};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

/// One gate of a chip. Its figures are `None` if it has no pulse.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChipGate {
    /// The gate.
    #[serde(flatten, with = "crate::pulse::gate_keys")]
    pub gate: Gate,
    /// Those that it acts on. A control comes first.
    pub qubits: Vec<String>,
    /// Its pulse file. A gate that missed its target has one too, if any pulse was found.
    pub file: Option<PathBuf>,
    /// The error on the device as it is stated.
    pub gate_error: Option<f64>,
    /// That error and the next three together. `None` too if the gate error did not converge.
    pub expected_error: Option<f64>,
    /// What the device's uncertainties add.
    pub mismatch_error: Option<f64>,
    /// What T₁ and T₂ add; `None` too if the device gives neither.
    pub decoherence_error: Option<f64>,
    /// What the neighbours add by being in 0 or 1.
    pub spectator_error: Option<f64>,
    /// The largest leakage of a computational state, with each neighbour in 0 or 1.
    pub worst_leakage: Option<f64>,
    /// The neighbour that adds most to that, if any adds to it.
    pub worst_neighbour: Option<NeighbourLeak>,
    /// The pulse's length.
    pub duration_ns: Option<f64>,
    /// Why it is not what was asked, if it is not.
    pub missed: Option<String>,
    /// Whether an earlier run designed it.
    pub kept: bool,
}

impl ChipGate {
    pub(crate) fn without_pulse(gate: Gate, qubits: Vec<String>) -> Self {
        Self {
            gate,
            qubits,
            file: None,
            gate_error: None,
            expected_error: None,
            mismatch_error: None,
            decoherence_error: None,
            spectator_error: None,
            worst_leakage: None,
            worst_neighbour: None,
            duration_ns: None,
            missed: None,
            kept: false,
        }
    }
}

/// All that is needed to design one gate.
#[derive(Serialize, Deserialize)]
pub(super) struct Order {
    pub(super) device: Device,
    pub(super) gate: Gate,
    /// In the file's order.
    pub(super) qubits: Vec<String>,
    pub(super) limits: Limits,
    pub(super) thorough: bool,
    /// If the gate is designed already, and only lacks some figures.
    pub(super) kept: Option<Kept>,
}

/// A gate from a release that kept no footprint, and may not have weighed the leakage over the neighbours' states.
#[derive(Serialize, Deserialize)]
pub(super) struct Kept {
    pub(super) gate: ChipGate,
    /// The text of its pulse file.
    pub(super) pulse: String,
}

impl Kept {
    fn completed(&self) -> Result<Delivery> {
        let pulse = GatePulse::from_json(&self.pulse)?;
        let (footprint, budget) = Footprint::of_stored(&pulse)?;
        Ok(Delivery {
            footprint,
            gate: ChipGate {
                worst_leakage: budget.worst_leakage,
                worst_neighbour: budget.worst_neighbour,
                ..self.gate.clone()
            },
            pulse: None,
            is_accident: false,
        })
    }
}

/// What an order came to.
#[derive(Serialize, Deserialize)]
pub(super) struct Delivery {
    pub(super) gate: ChipGate,
    /// The text of its pulse file.
    pub(super) pulse: Option<String>,
    pub(super) footprint: Option<Footprint>,
    /// Whether it failed by accident, so that the next run should try again.
    pub(super) is_accident: bool,
}

impl Delivery {
    /// A pulse with all of its figures.
    pub(super) fn of(pulse: &GatePulse, missed: Option<String>) -> Result<Self> {
        let task = &pulse.task;
        let budget = Budget::expected(task, &pulse.drives(), &pulse.figures)?;
        let footprint = Footprint::new(pulse, &pulse.figures, &budget)?;
        let checked = Verification::new(task, pulse.figures.clone(), budget);
        let name = |place: usize| task.mode(place).name.clone();
        Ok(Self {
            gate: ChipGate {
                gate: task.gate(),
                qubits: task.acted().into_iter().map(name).collect(),
                file: None,
                gate_error: Some(checked.figures.gate_error),
                expected_error: checked.expected_error,
                mismatch_error: checked.budget.mismatch_error,
                decoherence_error: checked.budget.decoherence_error,
                spectator_error: checked.budget.spectator_error,
                worst_leakage: checked.budget.worst_leakage,
                worst_neighbour: checked.budget.worst_neighbour,
                duration_ns: Some(checked.figures.duration_ns),
                missed,
                kept: false,
            },
            pulse: Some(pulse.to_json()),
            footprint,
            is_accident: false,
        })
    }
}

/// Designs the gate of an order that was sent as JSON, and gives its delivery as JSON.
pub(crate) fn fulfil(order: &str) -> Result<String> {
    let order: Order = from_message(order)?;
    Ok(serde_json::json!(order.fulfil()?).to_string())
}

pub(super) fn from_message<T: serde::de::DeserializeOwned>(message: &str) -> Result<T> {
    serde_json::from_str(message).map_err(|error| {
        Error::Input(format!(
            "a worker's message cannot be read ({error}): install the same release of chirpgate on every worker"
        ))
    })
}

impl Order {
    /// Fails only if it is cancelled: any other failure is that of this gate alone.
    pub(super) fn fulfil(&self) -> Result<Delivery> {
        let outcome = catch_unwind(AssertUnwindSafe(|| self.delivery()));
        job::checkpoint()?;
        Ok(match outcome {
            Ok(Ok(delivery)) => delivery,
            Ok(Err(error)) if self.kept.is_some() => self.accident(error.to_string()),
            Ok(Err(error)) => self.failure(error.to_string()),
            Err(_) => self.accident(
                "a fault in chirpgate ended this design: please report it, with the device file"
                    .into(),
            ),
        })
    }

    /// A failure that the folder is not told of, so that the next run tries again.
    pub(super) fn accident(&self, why: String) -> Delivery {
        Delivery {
            is_accident: true,
            ..self.failure(why)
        }
    }

    fn failure(&self, why: String) -> Delivery {
        Delivery {
            gate: ChipGate {
                missed: Some(why),
                ..ChipGate::without_pulse(self.gate, self.qubits.clone())
            },
            pulse: None,
            footprint: None,
            is_accident: false,
        }
    }

    fn delivery(&self) -> Result<Delivery> {
        if let Some(kept) = &self.kept {
            return kept.completed();
        }
        let Design { pulse, missed, .. } = self.best_design()?;
        Delivery::of(&pulse, missed)
    }

    /// One for each direction.
    fn tasks(&self) -> Result<Vec<Task>> {
        let mut qubits: Vec<&str> = self.qubits.iter().map(String::as_str).collect();
        let mut tasks = vec![Task::on(self.device.clone(), self.gate, &qubits, &[])?];
        if self.gate.has_control() {
            qubits.reverse();
            tasks.push(Task::on(self.device.clone(), self.gate, &qubits, &[])?);
        }
        Ok(tasks)
    }

    fn best_design(&self) -> Result<Design> {
        let (tasks, request) = (self.tasks()?, self.limits.request());
        let mut designs = Vec::new();
        if has_quick_search(&tasks[0]) {
            let quick = design_among(&tasks, &request, Breadth::Quick, &|_, _, _| ());
            if !self.thorough || quick.as_ref().is_ok_and(|found| found.missed.is_none()) {
                return quick;
            }
            designs.push(quick);
        }
        designs.extend(
            tasks
                .iter()
                .map(|task| design(task, &request, &|_, _, _| ())),
        );
        let rank = |found: &Result<Design>| found.as_ref().map_or([f64::INFINITY; 2], rank);
        let best = designs
            .into_iter()
            .reduce(|best, other| match rank(&other) < rank(&best) {
                true => other,
                false => best,
            });
        best.expect("every gate has a direction")
    }
}

/// Lower is better: the nearest miss, and among pulses that meet the request the shortest.
fn rank(found: &Design) -> [f64; 2] {
    let figures = &found.pulse.figures;
    let miss = found.missed.as_ref().map_or(0.0, |_| figures.gate_error);
    [miss, figures.duration_ns]
}
