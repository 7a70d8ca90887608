//! Scores a pulse with the reference solver, and checks the core against it.

use super::Budget;
use super::core_check::CoreCheck;
use super::reading::{OtherReading, other_reading};
use crate::device::listed;
use crate::error::{Error, Result, ensure};
use crate::job;
use crate::model::ModelChoice;
use crate::parallel;
use crate::pulse::{Drives, Figures, Gate, GatePulse, Interpolation, Samples, Task, Waveform};
use crate::solve::converge;
use serde::Serialize;

/// Above this, an error that is first order in the rates is too high.
const FIRST_ORDER_ERROR: f64 = 0.05;
/// The carrier's phase is warned of if it doubles the error and adds this.
const NOTABLE_PHASE_ERROR: f64 = 1e-6;
/// So is crosstalk outside the neighbourhood, if it is most of the error and above this.
const NOTABLE_OUTSIDE_ERROR: f64 = 1e-6;
/// So is a ramp into an idle drive whose error is above this.
const POOR_ENTRY_ERROR: f64 = 1e-3;

/// All that is known of a pulse on a device.
///
/// ```
/// use chirpgate::{ControlTable, Device, Gate, ModelChoice, Task};
///
/// // A square π pulse of 10 ns is too abrupt for an anharmonicity of 150 MHz.
/// let square = ControlTable::new(&[[0.0, 50.0, 5.0], [10.0, 50.0, 5.0]])?;
/// let task = Task::new(Device::load("qubit")?, Gate::X, None)?;
/// let checked = square.verify(&task, &ModelChoice::default())?;
///
/// // That is a finding, not an error: the figures can be relied on, and they show the leakage.
/// assert!(checked.missed().is_none() && checked.figures.converged);
/// assert!(checked.figures.leakage > 0.01 && checked.figures.gate_error > checked.figures.leakage);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// The gate that it was scored as.
    #[serde(flatten, with = "crate::pulse::gate_keys")]
    pub gate: Gate,
    /// The qubits that were scored, in the order of the Z corrections.
    pub qubits: Vec<String>,
    /// The modes that were in the model, in the order of the levels.
    pub neighbourhood: Vec<String>,
    /// The error that a lab should expect: the sum of the gate error and of the mismatch, spectator and
    /// decoherence errors, as far as those are known. `None` without a mismatch error.
    pub expected_error: Option<f64>,
    /// The measurement that would lower that most, and how to make it.
    pub best_measurement: Option<String>,
    /// The reference solver's score.
    #[serde(flatten)]
    pub figures: Figures,
    /// What else limits the gate.
    #[serde(flatten)]
    pub budget: Budget,
    /// The core's score of the same pulse. `None` where it is not made for it, as for samples, several
    /// lines, a line that is not ideal, more than three modes, a fluxonium or a gate that it lacks; or if it failed.
    pub core: Option<CoreCheck>,
    /// Why the core failed, if it did.
    pub core_failure: Option<String>,
    /// For an always-on gate's pulse file, the score of the ramp into its idle drive, against the identity.
    pub entry: Option<Figures>,
    /// How samples were joined. `None` for a pulse file, and for samples that an instrument's chain plays.
    pub interpolation: Option<Interpolation>,
    /// The error with straight lines between the samples, if a spline was assumed and that matters.
    pub linear_gate_error: Option<f64>,
    /// What was doubtful in reading samples.
    #[serde(skip)]
    reading_warnings: Vec<String>,
}

impl Verification {
    /// With no check but the budget.
    pub(crate) fn new(task: &Task, figures: Figures, budget: Budget) -> Self {
        let owned = |names: Vec<&str>| names.into_iter().map(str::to_owned).collect();
        let others = [budget.spectator_error, budget.decoherence_error]
            .into_iter()
            .flatten();
        let others = figures.gate_error + others.sum::<f64>();
        let advice = |source: &super::Source| format!("the {}, {}", source.name, source.method);
        Self {
            expected_error: budget.mismatch_error.map(|mismatch| mismatch + others),
            best_measurement: budget.mismatch_sources.first().map(advice),
            gate: task.gate(),
            qubits: owned(task.qubits()),
            neighbourhood: owned(task.neighbourhood()),
            figures,
            budget,
            core: None,
            core_failure: None,
            entry: None,
            interpolation: None,
            linear_gate_error: None,
            reading_warnings: Vec::new(),
        }
    }

    /// Adds how its samples were read.
    pub(crate) fn of_samples(mut self, samples: &Samples, other: Option<OtherReading>) -> Self {
        self.interpolation = samples.reading.interpolation();
        self.linear_gate_error = other.as_ref().map(|other| other.gate_error);
        self.reading_warnings = samples.warnings.clone();
        self.reading_warnings
            .extend(other.map(|other| other.warning));
        self
    }

    /// Why its figures cannot be relied on, if they cannot.
    pub fn missed(&self) -> Option<String> {
        let unsettled = self.figures.is_unsettled();
        unsettled.then(|| "the error did not converge: the pulse climbs the ladder of levels. Weaken it or move its frequency, or fix a model with `levels`".into())
    }

    /// What its reader should be told.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.reading_warnings.clone();
        if let Some(reason) = &self.core_failure {
            warnings.push(format!(
                "the core failed on this pulse, so only the reference solver has scored it: {reason}"
            ));
        }
        let is_poor =
            |entry: &&Figures| entry.gate_error > POOR_ENTRY_ERROR || entry.is_unsettled();
        if let Some(entry) = self.entry.as_ref().filter(is_poor) {
            warnings.push(format!(
                "the ramp into the idle drive is poor, with an error of {:.1e}: design the gate again, \
                 or try another idle point with `start_frequency_ghz`",
                entry.gate_error
            ));
        }
        if let Some(core) = self.core.as_ref().filter(|core| !core.agrees) {
            warnings.push(format!(
                "the core's {} Floquet modes do not describe this pulse; go by the reference solver",
                core.floquet_modes
            ));
        }
        if self
            .budget
            .decoherence_error
            .is_some_and(|error| error > FIRST_ORDER_ERROR)
        {
            warnings.push(
                "the decoherence error is a first-order figure, and overstates one this large"
                    .into(),
            );
        }
        if let Some(leak) =
            (self.budget.worst_neighbour.as_ref()).filter(|leak| leak.is_collision())
        {
            warnings.push(format!(
                "the gate {}: keep that qubit in 0 while it plays, or design it with another duration or direction",
                leak.predicate()
            ));
        }
        if self.figures.outside_leakage > NOTABLE_OUTSIDE_ERROR.max(0.5 * self.figures.gate_error) {
            warnings.push(format!(
                "{:.1e} of the error is crosstalk onto modes outside the neighbourhood, which a design does not lower: \
                 a longer pulse reaches fewer of them",
                self.figures.outside_leakage
            ));
        }
        let notable = 2.0 * self.figures.gate_error + NOTABLE_PHASE_ERROR;
        if let Some([_, largest]) = self
            .budget
            .carrier_phase_error
            .filter(|errors| errors[1] > notable)
        {
            warnings.push(format!(
                "the gate error holds only if the carrier's phase is zero at the start, and is up to {largest:.1e} otherwise: start the gate on a whole period of the carrier, or design a longer one"
            ));
        }
        warnings
    }
}

/// Scores a pulse afresh. Unless `task` names its lines, they are the pulse's own.
pub(crate) fn verify_pulse(
    pulse: &GatePulse,
    task: &Task,
    model: &ModelChoice,
) -> Result<Verification> {
    ensure!(
        (task.gate() == Gate::CzAlwaysOn) == (pulse.shape().idle_amplitude_ghz > 0.0),
        "only a pulse with an idle drive can be scored as cz-always-on, and only as that: leave out `gate`"
    );
    let own = pulse.task.named_drives();
    let task = match task.named_drives().is_empty() && !own.is_empty() {
        true => &task.with_drives(&own)?,
        false => task,
    };
    check_lines(task, pulse.lines.len())?;
    let (figures, entry) = parallel::join(
        || converge(task, &pulse.drives(), model),
        || score_entry(pulse, task, model),
    );
    assess(pulse, task, figures?, entry?)
}

/// Scores the pulse's ramp into its idle drive afresh, if it has one.
pub(crate) fn score_entry(
    pulse: &GatePulse,
    task: &Task,
    model: &ModelChoice,
) -> Result<Option<Figures>> {
    let Some(entry) = &pulse.entry else {
        return Ok(None);
    };
    let ramp = Waveform::entry(&entry.pulse, pulse.lines[0].phase_turns);
    converge(&task.for_entry()?, &Drives::one(&ramp), model).map(Some)
}

/// The budget and the core's check, around the figures of a pulse on `task` and of its `entry`.
pub(crate) fn assess(
    pulse: &GatePulse,
    task: &Task,
    figures: Figures,
    entry: Option<Figures>,
) -> Result<Verification> {
    let budget = || Budget::new(task, &pulse.drives(), &figures);
    let core = || {
        let suits = |_: &_| task.system.suits_core() && task.system.has_ideal_lines();
        let check = |target| CoreCheck::new(task, &target, pulse.shape(), &figures);
        task.goal.core.filter(suits).map(check).transpose()
    };
    let (budget, core) = parallel::join(budget, core);
    job::checkpoint()?;
    let mut checked = Verification::new(task, figures, budget?);
    checked.entry = entry;
    match core {
        Ok(core) => checked.core = core,
        Err(Error::Cancelled) => return Err(Error::Cancelled),
        Err(error) => checked.core_failure = Some(error.to_string()),
    }
    Ok(checked)
}

/// Scores samples, with the reading that they have.
pub(crate) fn verify_samples(
    samples: &Samples,
    task: &Task,
    model: &ModelChoice,
) -> Result<Verification> {
    check_lines(task, samples.lines.len())?;
    let lines = samples.waveforms(task.gate())?;
    let drives = Drives::all(&lines);
    let figures = converge(task, &drives, model)?;
    let (budget, other) = parallel::join(
        || Budget::new(task, &drives, &figures),
        || other_reading(samples, task, model, &figures),
    );
    Ok(Verification::new(task, figures, budget?).of_samples(samples, other?))
}

/// Refuses a task that does not say which mode each of so many lines drives.
pub(crate) fn check_lines(task: &Task, lines: usize) -> Result<()> {
    ensure!(
        !task.line_is_a_guess(),
        "with no coupler to drive, nothing says which line plays the pulse: name {} of {} with `drives`",
        if lines == 1 { "one" } else { "each" },
        listed(&task.qubits())
    );
    ensure!(
        lines == 1 || !task.named_drives().is_empty(),
        "the pulse has {lines} lines, and nothing says which mode each drives: name them in that order with `drives`"
    );
    ensure!(
        task.system.lines.len() == lines,
        "`drives` names {} modes, but the pulse has {lines} waveforms: name one mode for each",
        task.system.lines.len()
    );
    Ok(())
}
