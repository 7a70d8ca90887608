//! Scores a pulse with the reference solver, and checks the core against it.

use super::Budget;
use crate::error::Result;
use crate::error::ensure;
use crate::job;
use crate::model::{Dressed, ModelChoice, Truncation};
use crate::pulse::Drives;
use crate::pulse::{ControlTable, Figures, Gate, GatePulse, Task};
use crate::solve::converge;
use crate::solve::floquet::{storage, with_floquet};
use chirpgate_core::{Arena, Levels, Pulse, Real, simulate};
use serde::Serialize;

/// Up to this many states the core diagonalises the device itself, and keeps the counter-rotating sidebands.
const SMALL_MODEL: usize = 64;
/// The most states that the core is given of a larger model.
const CORE_STATES: usize = 165;

/// Above this, an error that is first order in the rates is too high.
const FIRST_ORDER_ERROR: f64 = 0.05;
/// The carrier's phase is warned of if it doubles the error and adds this.
const NOTABLE_PHASE_ERROR: f64 = 1e-6;

/// All that is known of a pulse on a device.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// The gate that it was scored as.
    pub gate: Gate,
    /// The qubits that were scored, in the order of the Z corrections.
    pub qubits: Vec<String>,
    /// The modes that were in the model, in the order of the levels.
    pub neighbourhood: Vec<String>,
    /// The reference solver's score.
    #[serde(flatten)]
    pub figures: Figures,
    /// What else limits the gate.
    #[serde(flatten)]
    pub budget: Budget,
    /// The core's score of the same pulse. `None` where it cannot run it, as for a table of controls, several
    /// lines, more than three modes or a fluxonium.
    pub core: Option<CoreCheck>,
}

/// The core's gate error, beside the reference solver's.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CoreCheck {
    /// In `f64`.
    pub gate_error_f64: f64,
    /// In `f32`.
    pub gate_error_f32: f64,
    /// The size of its Floquet Hamiltonian.
    pub floquet_modes: usize,
    /// Whether both are within 1e-6 and 2e-5 of the reference, plus 2 % in a truncated copy of a large model.
    pub agrees: bool,
}

impl Verification {
    fn new(task: &Task, figures: Figures, budget: Budget, core: Option<CoreCheck>) -> Self {
        let owned = |names: Vec<&str>| names.into_iter().map(str::to_owned).collect();
        Self {
            gate: task.gate(),
            qubits: owned(task.qubits()),
            neighbourhood: owned(task.neighbourhood()),
            figures,
            budget,
            core,
        }
    }

    /// Why its figures cannot be relied on, if they cannot.
    pub fn missed(&self) -> Option<String> {
        let unsettled = self.figures.uncertainty.is_some() && !self.figures.converged;
        unsettled.then(|| "the error did not converge: the pulse climbs the ladder of levels. Weaken it or move its frequency, or fix a model with `levels`".into())
    }

    /// What its reader should be told.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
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
    assess(pulse, task, converge(task, &pulse.drives(), model)?)
}

/// The budget and the core's check, around a pulse's figures on `task`.
pub(crate) fn assess(pulse: &GatePulse, task: &Task, figures: Figures) -> Result<Verification> {
    let budget = || Budget::new(task, &pulse.drives(), &figures);
    let core = || {
        task.system
            .suits_core()
            .then(|| CoreCheck::new(task, pulse.shape(), &figures).ok())
            .flatten()
    };
    let (budget, core) = rayon::join(budget, core);
    job::checkpoint()?;
    Ok(Verification::new(task, figures, budget?, core))
}

/// Scores the controls of one line.
pub(crate) fn verify_table(
    table: &ControlTable,
    task: &Task,
    model: &ModelChoice,
) -> Result<Verification> {
    check_lines(task, 1)?;
    let drive = table.drive(task.gate() == Gate::CzAlwaysOn)?;
    let drive = Drives::one(&drive);
    let figures = converge(task, &drive, model)?;
    let budget = Budget::new(task, &drive, &figures)?;
    Ok(Verification::new(task, figures, budget, None))
}

fn check_lines(task: &Task, lines: usize) -> Result<()> {
    ensure!(
        !task.line_is_a_guess(),
        "with no coupler to drive, nothing says which line plays the pulse: name one of {:?} with `drives`",
        task.qubits()
    );
    ensure!(
        task.system.lines.len() == lines,
        "`drives` names {} modes, but the pulse has {lines} waveforms: name one mode for each",
        task.system.lines.len()
    );
    Ok(())
}

impl CoreCheck {
    fn new(task: &Task, pulse: &Pulse<f64>, figures: &Figures) -> Result<Self> {
        let states = figures.model.states().len();
        let (double, single) = rayon::join(
            || core_error::<f64>(task, pulse, &figures.model),
            || core_error::<f32>(task, pulse, &figures.model),
        );
        let ((gate_error_f64, floquet_modes), (gate_error_f32, _)) = (double?, single?);
        let slack = if states <= SMALL_MODEL {
            0.0
        } else {
            0.02 * figures.gate_error
        };
        let within =
            |error: f64, tolerance: f64| (error - figures.gate_error).abs() <= tolerance + slack;
        Ok(Self {
            gate_error_f64,
            gate_error_f32,
            floquet_modes,
            agrees: within(gate_error_f64, 1e-6) && within(gate_error_f32, 2e-5),
        })
    }
}

/// The core's gate error in one arithmetic, and the size of its Hamiltonian.
fn core_error<T: Real>(
    task: &Task,
    pulse: &Pulse<f64>,
    model: &Truncation,
) -> Result<(f64, usize)> {
    let states = model.states().len();
    let (sidebands, step_ns) = match states {
        _ if model.levels.len() == 1 => (2, 0.025),
        ..=SMALL_MODEL => (1, 0.025),
        _ => (0, 0.2),
    };
    let run = |levels: &dyn Levels| {
        with_floquet(levels, pulse.carrier_ghz, sidebands, |floquet, arena| {
            Ok((
                simulate(
                    floquet,
                    &pulse.convert::<T>(),
                    &task.target,
                    T::of(step_ns),
                    arena,
                )?
                .error
                .wide(),
                floquet.size(),
            ))
        })
    };
    match task.system.in_core(model).filter(|_| states <= SMALL_MODEL) {
        Some(device) => run(&device.dress::<T>(&mut Arena::new(&mut storage(states)))?),
        None => run(&Dressed::new(&task.system, model)?.lowest(i16::MAX, CORE_STATES)),
    }
}
