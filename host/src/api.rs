//! The public methods that draw on several layers. Each hands its work down, and no layer calls back
//! into this file.

use crate::analysis::{self, Verification};
use crate::calibrate::{self, Calibration, CalibrationRequest, ChipCalibration};
use crate::chip::{self, Chip, ChipRequest};
use crate::circuit::Circuit;
use crate::controller::{
    self, DriftSurvey, Precision, PrecisionRequest, PrecisionStudy, RegenRequest, Regeneration,
};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::export::{self, Export, ExportRequest};
use crate::job::Progress;
use crate::model::ModelChoice;
use crate::paper::Reproduction;
use crate::pulse::{ControlTable, Gate, GatePulse, Samples, Task};
#[cfg(feature = "plots")]
use crate::report::{self, Report};
use crate::schedule::{self, CompileRequest, GateSet, Schedule};
use crate::track::{self, TrackRequest, Tracking};
use std::path::Path;

/// Designs gates for every qubit and coupled pair of a device, and writes them into `folder`.
///
/// Gates that the folder holds already are kept, unless their neighbourhood or the request has changed. So
/// a run that was cut off resumes. A gate that fails is no error: see [`ChipGate::missed`](crate::ChipGate::missed).
///
/// ```
/// use chirpgate::{ChipRequest, Device, Gate, chip};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let mut request = ChipRequest::default();
/// request.gates = vec![Gate::Sx];
/// let found = chip(&Device::load("qubit")?, &folder, &request, &|_, _, _| ())?;
/// assert!(found.gates[0].gate_error.is_some_and(|error| error < 1e-6));
/// # Ok::<(), chirpgate::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] for a device or a request that is not valid, a folder from a later release, or one
/// that another call is at work in.
/// [`Error::File`] if the folder cannot be written. The gates that were done by then stay in it.
pub fn chip(
    device: &Device,
    folder: impl AsRef<Path>,
    request: &ChipRequest,
    progress: Progress<'_>,
) -> Result<Chip> {
    let run = chip::Run::open(device, folder.as_ref(), request)?;
    run.design_here(progress)?;
    finish_chip(&run)
}

/// Writes a run's table and its page.
pub(crate) fn finish_chip(run: &chip::Run) -> Result<Chip> {
    with_page(run.finish()?)
}

fn with_page(chip: Chip) -> Result<Chip> {
    #[cfg(feature = "plots")]
    if let Some(page) = &chip.page {
        crate::files::write_atomically(page, chip.html().as_bytes())?;
    }
    Ok(chip)
}

/// Builds a circuit from a chip's gates, and gives each pulse its time and its phase.
///
/// ```
/// use chirpgate::{ChipRequest, Circuit, CompileRequest, Device, Gate, GateSet, SimulationRequest, chip, compile};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let mut request = ChipRequest::default();
/// request.gates = vec![Gate::Sx];
/// chip(&Device::load("qubit")?, &folder, &request, &|_, _, _| ())?;
///
/// let circuit = Circuit::from_qasm("qubit q; h q; barrier q; z q; h q;")?;
/// let schedule = compile(&circuit, &GateSet::load(&folder)?, &CompileRequest::default())?;
/// assert_eq!(schedule.facts.pulses, 2);
/// assert_eq!(schedule.simulate(&SimulationRequest::default())?.counts["1"], 1000);
/// # Ok::<(), chirpgate::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`], with the circuit's line, for a gate that has no pulse, or whose pulse is for another device.
/// Also for a request that is not valid, and a program that its instrument cannot hold.
pub fn compile(circuit: &Circuit, gates: &GateSet, request: &CompileRequest) -> Result<Schedule> {
    let (schedule, _account) = schedule::compile(circuit, gates, request)?;
    #[cfg(feature = "plots")]
    let schedule = schedule.with_page(&_account);
    Ok(schedule)
}

/// Takes the calibration of a folder of `gates` as far as its counts go, and starts one in `folder` if there is none.
///
/// It fits one device to the counts of all gates. Give the same gates every time. A gate whose counts do not fit
/// is no error, and the rest go on: see [`CalibratedGate::missed`](crate::CalibratedGate::missed).
///
/// # Errors
/// As [`GatePulse::calibrate`], and [`Error::Input`] if `gates` has no pulse that can be calibrated.
pub fn calibrate_chip(
    gates: impl AsRef<Path>,
    folder: impl AsRef<Path>,
    request: &CalibrationRequest,
    progress: Progress<'_>,
) -> Result<ChipCalibration> {
    let (run, _device) =
        calibrate::calibrate_chip(gates.as_ref(), folder.as_ref(), request, progress)?;
    if let Some(gates) = &run.gates {
        with_page(chip::summarised(gates)?)?;
    }
    #[cfg(feature = "plots")]
    if let Some(page) = &run.page {
        crate::files::write_atomically(page, run.html(&_device)?.as_bytes())?;
    }
    Ok(run)
}

/// A schedule for each experiment of one group's plans, which are at these paths.
///
/// The `sx` of the `gates` prepare and measure, so give the same ones in every round. A schedule measures the qubits
/// of all plans, in their order. Its errors are only those of these `sx` on the device as it is stated.
///
/// # Errors
/// [`Error::File`], or [`Error::Input`] for a damaged plan, plans of several groups, a qubit with no `sx`, or a
/// program that its instrument cannot hold.
pub fn compile_plans(
    plans: &[impl AsRef<Path>],
    gates: &GateSet,
    request: &CompileRequest,
) -> Result<Vec<Schedule>> {
    schedule::compile_plans(plans, None, gates, request)
}

impl GatePulse {
    /// Scores the pulse afresh, for its own task or another, in a converged model unless `model` fixes one.
    /// Unless `task` names its lines, they are the pulse's own.
    ///
    /// # Errors
    /// [`Error::Input`] if the pulse does not fit the task, or the model is past a limit.
    pub fn verify(&self, task: &Task, model: &ModelChoice) -> Result<Verification> {
        analysis::verify_pulse(self, task, model)
    }

    /// The budget and the core's check, around the figures that the pulse was stored with. Those are found
    /// again if they are of a model with other modes than its neighbourhood has.
    ///
    /// # Errors
    /// [`Error::Input`] if a run for the budget is past the limit on states or on time steps. A
    /// failure of the core is no error: see [`Verification::core_failure`].
    pub fn assess(&self) -> Result<Verification> {
        if self.figures.stored_model.is_some() {
            return self.verify(&self.task, &self.figures.model_choice());
        }
        let entry = self.entry_figures().cloned();
        analysis::assess(self, &self.task, self.figures.clone(), entry)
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

    /// Takes the calibration in `folder` as far as its counts go, and starts one there if there is none.
    ///
    /// Each call reads the counts of the last plan, and writes the next plan or the result. Give the same
    /// pulse every time. Counts that do not fit the model are no error: see [`Calibration::missed`].
    ///
    /// # Errors
    /// [`Error::Input`] for counts that are not whole, a folder that holds another run, or a pulse that is
    /// always on, a wait or not converged. [`Error::File`] if the folder cannot be written. The run is
    /// then as it was. [`Error::Unmet`] if the device is too uncertain for any experiment to be
    /// read, or the model gives no finite counts.
    pub fn calibrate(
        &self,
        folder: impl AsRef<Path>,
        request: &CalibrationRequest,
        progress: Progress<'_>,
    ) -> Result<Calibration> {
        let run = calibrate::calibrate(self, folder.as_ref(), request, progress)?;
        #[cfg(feature = "plots")]
        if let Some(page) = &run.page {
            crate::files::write_atomically(page, run.html(&self.task)?.as_bytes())?;
        }
        Ok(run)
    }

    /// Has a controller follow this gate's drift: it writes the plan of the next update, or makes that update from
    /// the plan's counts. Give the same pulse every time. Counts that are refused are no error: see [`Tracking::status`].
    ///
    /// # Errors
    /// Those of [`recipe`](Self::recipe) and of [`calibrate`](Self::calibrate). [`Error::Input`] if a setting is out of
    /// range or the connection cannot be opened, and [`Error::Unmet`] if the link fails.
    pub fn track(&self, request: &TrackRequest, progress: Progress<'_>) -> Result<Tracking> {
        track::track(self, request, progress)
    }

    /// Samples every line of the pulse.
    ///
    /// # Errors
    /// [`Error::Input`] if a setting is out of range or does not fit the pulse, or if the samples
    /// would clip, alias or overflow the instrument's memory. For a recipe, those of
    /// [`recipe`](Self::recipe). Samples whose error is too high are no error: see
    /// [`Export::missed`].
    pub fn export(&self, request: &ExportRequest) -> Result<Export> {
        export::export(self, request, || {
            track::recipe(self, request.target_error, request.recipe_version)
        })
    }

    /// Scores the pulse in a converged model, whatever model it was made in, and computes its charts.
    ///
    /// # Errors
    /// [`Error::Input`] if the pulse needs more time steps than the limit.
    #[cfg(feature = "plots")]
    pub fn report(&self) -> Result<Report> {
        report::report(self)
    }

    /// The recipe from which a controller rebuilds this gate when the device drifts: see
    /// [`chirpgate_core::Recipe`].
    ///
    /// The controller refuses a pulse whose error may be above `target_error`. The default is 1e-5 for one
    /// mode and 3e-4 for coupled ones, or twice this pulse's own error if that is more.
    ///
    /// # Errors
    /// [`Error::Input`] if `target_error` is not between 0 and 1, or no recipe holds such a gate, as none
    /// holds a fluxonium's. [`Error::Unmet`] if a controller's model cannot take this pulse, or cannot vouch
    /// for it to that error.
    pub fn recipe(&self, target_error: Option<f64>) -> Result<Vec<u8>> {
        Ok(controller::recipe(self, target_error, None)?.bytes)
    }

    /// Sends this gate's recipe to a controller, has it rebuild the gate for `device`, and scores the old
    /// pulse and the new one with the reference solver.
    ///
    /// `log` hears the lines that a board logs. Decoding them takes its image, and the `serial` feature.
    ///
    /// # Errors
    /// Those of [`recipe`](Self::recipe). [`Error::Input`] if a setting is out of range,
    /// `device` is not this pulse's with new parameters, or the connection cannot be opened.
    /// [`Error::File`] if an image cannot be read. [`Error::Unmet`] if the drift
    /// or the result is refused, or the link fails. A result that only the host's checks fault is no
    /// error: see [`Regeneration::missed`].
    pub fn regenerate(
        &self,
        device: &Device,
        request: &RegenRequest,
        progress: Progress<'_>,
        log: &dyn Fn(&str),
    ) -> Result<Regeneration> {
        controller::regenerate(self, device, request, progress, log)
    }

    /// Regenerates in this process at `drifts` seeded drifts over the whole ranges, and scores each result
    /// with the reference solver.
    ///
    /// # Errors
    /// Those of [`recipe`](Self::recipe), and [`Error::Input`] unless `drifts` is from 1
    /// to 10000.
    pub fn survey_drifts(
        &self,
        drifts: usize,
        precision: Precision,
        target_error: Option<f64>,
        progress: Progress<'_>,
    ) -> Result<DriftSurvey> {
        let request = RegenRequest {
            precision,
            target_error,
            ..RegenRequest::default()
        };
        self.survey_drifts_with(drifts, &request, progress)
    }

    /// The same on any controller. A board also counts its instructions.
    ///
    /// # Errors
    /// Those of [`survey_drifts`](Self::survey_drifts), and of the connection as in
    /// [`regenerate`](Self::regenerate).
    pub fn survey_drifts_with(
        &self,
        drifts: usize,
        request: &RegenRequest,
        progress: Progress<'_>,
    ) -> Result<DriftSurvey> {
        controller::survey_drifts(self, drifts, request, progress)
    }

    /// Regenerates and synthesises this gate on a drifted device with one setting changed at a time.
    ///
    /// # Errors
    /// [`Error::Input`] if the target is not between 0 and 1, the device is not this pulse's
    /// with new parameters, or the image cannot be run. [`Error::File`] if it cannot be read.
    /// [`Error::Unmet`] if the drift is out of range, a controller's model cannot take this
    /// pulse, or the link fails.
    pub fn study_precision(
        &self,
        request: &PrecisionRequest,
        progress: Progress<'_>,
    ) -> Result<PrecisionStudy> {
        controller::study_precision(self, request, progress)
    }
}

impl ControlTable {
    /// Scores the controls, in a converged model unless `model` fixes one.
    ///
    /// # Errors
    /// [`Error::Input`] unless the task has one line, or if the model is past a limit.
    pub fn verify(&self, task: &Task, model: &ModelChoice) -> Result<Verification> {
        self.samples.verify(task, model)
    }
}

impl Samples {
    /// Scores the samples, in a converged model unless `model` fixes one.
    ///
    /// # Errors
    /// [`Error::Input`] unless the task has one drive for each line; if a spline swings far outside the
    /// samples; or if the model is past a limit.
    pub fn verify(&self, task: &Task, model: &ModelChoice) -> Result<Verification> {
        analysis::verify_samples(self, task, model)
    }

    /// Samples the drive that they stand for anew, for a program or an instrument.
    ///
    /// # Errors
    /// As [`verify`](Self::verify) and [`GatePulse::export`]. Samples give no recipe and no `entry`.
    pub fn export(&self, task: &Task, request: &ExportRequest) -> Result<Export> {
        export::export_samples(self, task, request)
    }

    /// Scores the samples in a converged model, and computes their charts.
    ///
    /// # Errors
    /// As [`verify`](Self::verify).
    #[cfg(feature = "plots")]
    pub fn report(&self, task: &Task) -> Result<Report> {
        report::report_samples(self, task)
    }
}

impl Reproduction {
    /// Writes a pulse file for each gate, such as `cz.json`, into `folder`, which it creates if need be.
    /// With the `plots` feature it adds `index.html`, with our versions of the paper's figures.
    ///
    /// # Errors
    /// [`Error::File`] if the folder or a file cannot be written, and [`Error::Unmet`] if a chart
    /// cannot be computed or drawn. The files that were written by then stay.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        std::fs::create_dir_all(folder).map_err(Error::writing(folder))?;
        for gate in &self.gates {
            gate.pulse
                .save(folder.join(format!("{}.json", gate.gate)))?;
        }
        #[cfg(feature = "plots")]
        crate::files::write_atomically(&folder.join("index.html"), self.html()?.as_bytes())?;
        Ok(())
    }
}
