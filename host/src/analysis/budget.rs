//! What limits a gate besides its control error: drift, offset charge and decoherence.

use crate::device::Nonlinearity;
use crate::error::Result;
use crate::model::{System, Truncation};
use crate::pulse::{Drive, Figures, Scaled, Task};
use crate::solve::{Solver, decoherence_error};
use rayon::prelude::*;
use serde::Serialize;

/// The offsets that are reported: MHz for a frequency, per cent for the amplitude.
const OFFSETS: [f64; 4] = [-1.0, -0.2, 0.2, 1.0];

/// Errors that come on top of a pulse's own.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Budget {
    /// The gate error as each mode's frequency, and then the amplitude, drifts. Z corrections are fitted anew.
    /// Empty for a fixed model.
    pub drift: Vec<Sensitivity>,
    /// For cosine transmons, the least and the largest gate error with each mode's offset charge at 0 or ½.
    pub offset_charge_error: Option<[f64; 2]>,
    /// The largest of those errors if the qubits' frames and the Z corrections stay as they were at zero offset charge.
    pub offset_charge_stale_error: Option<f64>,
    /// The error that T₁ and T₂ add, to first order; `None` if the device gives neither.
    pub decoherence_error: Option<f64>,
}

/// The gate error against one parameter.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The mode whose bare frequency drifts, in MHz; `None` for the amplitude, in per cent.
    pub mode: Option<String>,
    /// How far it is off.
    pub offsets: Vec<f64>,
    /// The gate error at each offset.
    pub gate_errors: Vec<f64>,
}

fn error_on(task: &Task, system: &System, model: &Truncation, drive: &dyn Drive) -> Result<f64> {
    Ok(task
        .target
        .score(&Solver::new(system, model)?.run(drive)?.matrix)
        .error)
}

/// A converged model less its last two quanta, which were shown to change nothing; or the model itself.
pub(crate) fn sufficient_model(figures: &Figures) -> Truncation {
    let model = &figures.model;
    if figures.converged {
        Truncation::up_to(model.levels[0] - 3, model.levels.len(), model.coupling)
    } else {
        model.clone()
    }
}

/// The gate error at these offsets of each mode's frequency in MHz, and of the amplitude in per cent.
pub(crate) fn sensitivities(
    task: &Task,
    drive: &dyn Drive,
    model: &Truncation,
    offsets: &[f64],
) -> Result<Vec<Sensitivity>> {
    let modes = &task.device().modes;
    let sensitivity = |index: usize| {
        let error = |&offset: &f64| match modes.get(index) {
            Some(_) => error_on(
                task,
                &task.system.drifted(index, 1e-3 * offset),
                model,
                drive,
            ),
            None => error_on(
                task,
                &task.system,
                model,
                &Scaled(drive, 1.0 + 1e-2 * offset),
            ),
        };
        let gate_errors = offsets.par_iter().map(error).collect::<Result<_>>()?;
        Ok(Sensitivity {
            mode: modes.get(index).map(|mode| mode.name.clone()),
            offsets: offsets.to_vec(),
            gate_errors,
        })
    };
    (0..=modes.len()).into_par_iter().map(sensitivity).collect()
}

impl Budget {
    /// For a drive that was scored as `figures`.
    pub(crate) fn new(task: &Task, drive: &dyn Drive, figures: &Figures) -> Result<Self> {
        let (model, mut budget) = (sufficient_model(figures), Self::default());
        if task
            .device()
            .modes
            .iter()
            .any(|mode| mode.t1_us.or(mode.t2_us).is_some())
        {
            budget.decoherence_error = Some(decoherence_error(
                task,
                &Solver::new(&task.system, &model)?,
                drive,
            )?);
        }
        if !figures.converged {
            return Ok(budget);
        }
        budget.drift = sensitivities(task, drive, &model, &OFFSETS)?;
        if task.system.nonlinearity == Nonlinearity::Cosine {
            // Each level's energy is monotonic in the offset charge between 0 and ½.
            let outcome = |corner: usize| {
                let mut system = task.system.clone();
                system
                    .modes
                    .iter_mut()
                    .enumerate()
                    .for_each(|(index, mode)| mode.half_charge = corner >> index & 1 == 1);
                Solver::new(&system, &model)?.run(drive)
            };
            let outcomes: Vec<_> = (0..1usize << task.system.modes.len())
                .into_par_iter()
                .map(outcome)
                .collect::<Result<_>>()?;
            let refitted = || {
                outcomes[1..]
                    .iter()
                    .map(|outcome| task.target.score(&outcome.matrix).error)
            };
            budget.offset_charge_error =
                Some([f64::min, f64::max].map(|pick| refitted().fold(figures.gate_error, pick)));
            let calibrated = task.target.score(&outcomes[0].matrix);
            let stale = outcomes.iter().map(|outcome| {
                let slip = |qubit: usize| {
                    (outcomes[0].frames_ghz[qubit] - outcome.frames_ghz[qubit])
                        * drive.duration_ns()
                };
                let after = [0, 1].map(|qubit| calibrated.z_after_turns[qubit] + slip(qubit));
                task.target
                    .score_with(&outcome.matrix, calibrated.z_before_turns, after)
                    .error
            });
            budget.offset_charge_stale_error = stale.reduce(f64::max);
        }
        Ok(budget)
    }
}
