use crate::analysis::{self, Verification};
use crate::device::Device;
use crate::error::Result;
use crate::export::{self, Export, ExportRequest};
use crate::model::ModelChoice;
use crate::pulse::{ControlTable, Gate, GatePulse, Task};
use crate::report::{self, Report};

impl GatePulse {
    /// Scores the pulse afresh, for its own task or another, in a converged model unless `model` fixes one.
    /// Unless `task` names its lines, they are the pulse's own.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if the pulse does not fit the task, or the model is past a limit.
    pub fn verify(&self, task: &Task, model: &ModelChoice) -> Result<Verification> {
        analysis::verify_pulse(self, task, model)
    }

    /// The budget and the core's check, around the figures that the pulse was stored with.
    pub fn assess(&self) -> Result<Verification> {
        analysis::assess(self, &self.task, self.figures.clone())
    }

    /// Its own task with some things changed, to verify it against. Whatever is `None` or empty stays as it is.
    ///
    /// # Errors
    /// As [`Task::on`].
    pub fn task_with(
        &self,
        device: Option<Device>,
        gate: Option<Gate>,
        qubits: &[&str],
        drives: &[&str],
    ) -> Result<Task> {
        self.task.changed(device, gate, qubits, drives)
    }

    /// Samples every line of the pulse.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if the samples would clip, alias or overflow the instrument's memory.
    pub fn export(&self, request: &ExportRequest) -> Result<Export> {
        export::export(self, request)
    }

    /// Scores the pulse in a converged model, whatever model it was made in, and computes its charts.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if the pulse needs more time steps than the limit.
    pub fn report(&self) -> Result<Report> {
        report::report(self)
    }
}

impl ControlTable {
    /// Scores the controls, in a converged model unless `model` fixes one.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) unless the task has one line, or if the model is past a limit.
    pub fn verify(&self, task: &Task, model: &ModelChoice) -> Result<Verification> {
        analysis::verify_table(self, task, model)
    }
}
