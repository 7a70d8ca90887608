//! What the Python package needs besides the public interface.

use crate::api::finish_chip;
use crate::chip::{self, Chip, ChipRequest};
use crate::device::Device;
use crate::error::Result;
use crate::model::ModelChoice;
use crate::pulse::GatePulse;
use crate::schedule::{self, GateSet, Schedule};
use crate::solve::{Problem, Solver, converge};
use std::path::Path;

/// A pulse's Hamiltonian and states, in the least model that agrees with its converged one. In any other
/// `model`, its Z corrections are fitted anew.
pub fn lab_problem(pulse: &GatePulse, model: &ModelChoice) -> Result<Problem> {
    let (task, drives) = (&pulse.task, pulse.drives());
    let figures = match *model == ModelChoice::default() {
        true => pulse.figures.clone(),
        false => converge(task, &drives, model)?,
    };
    Solver::new(&task.system, &figures.sufficient_model())?.problem(task, &drives, &figures)
}

/// A call on a chip whose gates are designed by others. Orders and deliveries are text, so they travel anywhere.
pub struct ChipRun(chip::Run);

impl ChipRun {
    /// Takes what it can from the `folder`.
    pub fn open(device: &Device, folder: &Path, request: &ChipRequest) -> Result<Self> {
        chip::Run::open(device, folder, request).map(Self)
    }

    /// The number and the order of each gate that is still to design.
    pub fn orders(&self) -> Vec<(usize, String)> {
        let pending = self.0.pending().into_iter();
        pending
            .map(|number| (number, self.0.order(number)))
            .collect()
    }

    /// Saves what [`fulfil_order`] made of that gate's order.
    pub fn receive(&self, number: usize, delivery: &str) -> Result<()> {
        self.0.receive(number, delivery)
    }

    /// Notes that the gate's worker failed.
    pub fn lose(&self, number: usize, why: &str) {
        self.0.lose(number, why);
    }

    /// Lets other calls into the folder. In a process that was forked, it gives up only that one's share of the lock.
    pub fn close(&self) {
        self.0.close();
    }

    /// Designs whatever is left in this process, and writes the table and the page.
    pub fn finish(&self) -> Result<Chip> {
        self.0.design_here(&|_, _, _| ())?;
        finish_chip(&self.0)
    }
}

/// Designs one gate of a [`ChipRun`].
pub fn fulfil_order(order: &str) -> Result<String> {
    chip::fulfil(order)
}

/// The files of a folder of gates, each as its path inside the folder and its text.
pub fn gate_texts(folder: &Path) -> Result<Vec<(String, String)>> {
    chip::read_texts(folder)
}

/// The gates in such files.
pub fn gate_set(texts: Vec<(String, String)>) -> Result<GateSet> {
    GateSet::from_texts(texts)
}

/// What a transpiler needs of them, as JSON.
pub fn offers(gates: &GateSet) -> Result<serde_json::Value> {
    Ok(serde_json::json!({ "qubits": gates.device().qubit_names(), "offers": gates.offers()? }))
}

/// A schedule's page, if it was compiled and not read.
pub fn schedule_page(schedule: &Schedule) -> Option<&str> {
    schedule.page.as_deref()
}

/// The files of a schedule's program, each with its name.
pub fn schedule_programs(schedule: &Schedule) -> &[(String, String)] {
    &schedule.programs
}

/// The Python script that makes a schedule a program of this library.
pub fn program_script(library: &str) -> Option<String> {
    schedule::script(library)
}

/// The schedules of some plans' experiments, or of the one at the place `only`.
pub fn compile_plans(
    plans: &[std::path::PathBuf],
    only: Option<usize>,
    gates: &GateSet,
    request: &schedule::CompileRequest,
) -> Result<Vec<Schedule>> {
    schedule::compile_plans(plans, only, gates, request)
}

/// The gates in a folder that a calibration wrote.
pub fn calibrated_chip(folder: &Path) -> Result<Chip> {
    chip::summarised(folder)
}
