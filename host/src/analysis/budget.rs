//! What limits a gate besides its control error: mismatch, drift, offset charge, decoherence, its neighbours
//! and the carrier's phase.

use super::carrier_phase::carrier_phase_error;
use super::mismatch::{Mismatch, Source};
use super::neighbour_leak::NeighbourLeak;
use super::spectators::{Surroundings, spectator_errors};
use crate::device::Nonlinearity;
use crate::error::Result;
use crate::job;
use crate::model::Truncation;
use crate::parallel;
use crate::pulse::{Drives, Figures, Task, with_outside};
use crate::solve::{Outside, Solver, decoherence_error};
use serde::Serialize;

/// The offsets that are reported: MHz for a frequency, per cent for the amplitude.
const OFFSETS: [f64; 4] = [-1.0, -0.2, 0.2, 1.0];
/// A model with neighbours is cut to this many states, but to no fewer quanta than this.
const MOST_STATES: usize = 400;
const FEWEST_QUANTA: u8 = 7;

/// Errors that come on top of a pulse's own.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Budget {
    /// What the device's uncertainties add to the gate error, on average, with the Z corrections fitted anew.
    /// `None` for a fixed model, and for an error that did not converge.
    pub mismatch_error: Option<f64>,
    /// What that comes from, the largest first. Measuring the first would help most.
    pub mismatch_sources: Vec<Source>,
    /// Whether any of those uncertainties is our default, since the device states none.
    pub default_uncertainties: bool,
    /// The gate error as each mode's frequency, and then the amplitude, drifts. Z corrections are fitted anew.
    /// Empty for a fixed model.
    pub drift: Vec<Sensitivity>,
    /// For cosine transmons, the least and the largest gate error with each mode's offset charge at 0 or ½.
    pub offset_charge_error: Option<[f64; 2]>,
    /// The largest of those errors if the qubits' frames and the Z corrections stay as they were at zero offset charge.
    pub offset_charge_stale_error: Option<f64>,
    /// The error that T₁ and T₂ add, to first order; `None` if the device gives neither.
    pub decoherence_error: Option<f64>,
    /// What the neighbouring qubits add, on average, by being in 0 or 1 while the Z corrections stay as they
    /// are. Zero if there are none, and `None` for an always-on gate that has some.
    pub spectator_error: Option<f64>,
    /// What they would add to an idle of the same length.
    pub idle_spectator_error: Option<f64>,
    /// The largest leakage of a computational state, with each neighbouring qubit in 0 or 1. `None` for an
    /// always-on gate that has neighbours.
    pub worst_leakage: Option<f64>,
    /// The neighbour that adds most to a state's leakage, if any adds to it.
    pub worst_neighbour: Option<NeighbourLeak>,
    /// The least and the largest gate error over the carrier's phase at the start; `None` where the
    /// carrier is so fast that its phase cannot matter.
    pub carrier_phase_error: Option<[f64; 2]>,
    /// `None` for an always-on gate that has neighbours.
    #[serde(skip)]
    pub(super) surroundings: Option<Surroundings>,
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

/// The model for drift, decoherence and neighbours, each of which is far larger than the gate's own error.
/// Among many neighbours it has fewer quanta than that error needs.
pub(crate) fn budget_model(figures: &Figures) -> Truncation {
    let mut model = figures.sufficient_model();
    while !model.quantum_weights.is_empty()
        && model.quanta() > FEWEST_QUANTA
        && !model.has_at_most(MOST_STATES)
    {
        model = model.with_quanta(model.quanta() - 1);
    }
    model
}

/// The gate error at these offsets of each of the gate's own modes' frequency in MHz, and of the amplitude in per cent.
pub(crate) fn sensitivities(
    task: &Task,
    drive: &Drives<'_>,
    model: &Truncation,
    offsets: &[f64],
) -> Result<Vec<Sensitivity>> {
    let modes = task.system.own_modes();
    let outside = Outside::new(task, drive)?.leakage;
    let nominal = Solver::new(&task.system, model)?;
    let sensitivity = |index: usize| {
        let error = |&offset: &f64| {
            let outcome = match modes.get(index) {
                Some(&mode) => {
                    Solver::new(&task.system.drifted(mode, 1e-3 * offset), model)?.run(drive)
                }
                None => nominal.run(&drive.times((1.0 + 1e-2 * offset).into())),
            };
            outcome.map(|outcome| task.goal.score(&outcome.matrix).error)
        };
        let gate_errors =
            parallel::try_map(offsets, |offset| Ok(with_outside(error(offset)?, outside)))?;
        Ok(Sensitivity {
            mode: modes.get(index).map(|&mode| task.mode(mode).name.clone()),
            offsets: offsets.to_vec(),
            gate_errors,
        })
    };
    parallel::try_map(0..=modes.len(), sensitivity)
}

impl Budget {
    /// For a drive that was scored as `figures`.
    pub(crate) fn new(task: &Task, drive: &Drives<'_>, figures: &Figures) -> Result<Self> {
        job::report("weighing what else limits the gate", 0, 1);
        let model = budget_model(figures);
        let drift = || match figures.converged {
            true => sensitivities(task, drive, &model, &OFFSETS),
            false => Ok(Vec::new()),
        };
        let (expected, drift) = parallel::join(|| Self::expected(task, drive, figures), drift);
        let mut budget = Self {
            drift: drift?,
            carrier_phase_error: carrier_phase_error(task, drive, figures)?,
            ..expected?
        };
        if figures.converged && task.system.nonlinearity == Nonlinearity::Cosine {
            budget.add_offset_charge(task, drive, &model, figures)?;
        }
        Ok(budget)
    }

    /// With only the parts of the expected error.
    pub(crate) fn expected(task: &Task, drive: &Drives<'_>, figures: &Figures) -> Result<Self> {
        let model = budget_model(figures);
        let mut modes = (0..task.system.modes.len()).map(|place| task.mode(place));
        let has_lifetimes = modes.any(|mode| mode.t1_us.or(mode.t2_us).is_some());
        let decoherence = || {
            let error = || decoherence_error(task, &Solver::new(&task.system, &model)?, drive);
            has_lifetimes.then(error).transpose()
        };
        let spectators = || spectator_errors(task, drive, &model);
        let mismatch = || {
            figures
                .converged
                .then(|| Mismatch::new(task, drive, figures, &model))
                .transpose()
        };
        let (decoherence, (spectators, mismatch)) =
            parallel::join(decoherence, || parallel::join(spectators, mismatch));
        let (spectators, mismatch) = (spectators?, mismatch?);
        let mismatch_error = mismatch.as_ref().map(|mismatch| mismatch.error);
        let mismatch = mismatch.unwrap_or_default();
        Ok(Self {
            mismatch_error,
            mismatch_sources: mismatch.sources,
            default_uncertainties: mismatch.has_defaults,
            decoherence_error: decoherence?,
            spectator_error: spectators.as_ref().map(|added| added.gate),
            idle_spectator_error: spectators.as_ref().map(|added| added.idle),
            worst_leakage: (spectators.as_ref()).map(|added| {
                figures
                    .with_outside(added.worst_leakage)
                    .max(figures.leakage)
            }),
            worst_neighbour: spectators.as_ref().and_then(|added| added.worst.clone()),
            surroundings: spectators.map(|added| added.surroundings),
            ..Self::default()
        })
    }

    /// Each level's energy is monotonic in the offset charge between 0 and ½, so those are the extremes.
    fn add_offset_charge(
        &mut self,
        task: &Task,
        drive: &Drives<'_>,
        model: &Truncation,
        figures: &Figures,
    ) -> Result<()> {
        let mut transmons = task.system.own_modes();
        transmons.retain(|&mode| task.mode(mode).is_transmon());
        if transmons.is_empty() {
            return Ok(());
        }
        let outcome = |corner: usize| {
            let mut system = task.system.clone();
            for (bit, &mode) in transmons.iter().enumerate() {
                system.modes[mode].half_charge = corner >> bit & 1 == 1;
            }
            Solver::new(&system, model)?.run(drive)
        };
        let outcomes: Vec<_> = parallel::try_map(0..1usize << transmons.len(), outcome)?;
        let refitted = || {
            outcomes[1..]
                .iter()
                .map(|outcome| figures.with_outside(task.goal.score(&outcome.matrix).error))
        };
        self.offset_charge_error =
            Some([f64::min, f64::max].map(|pick| refitted().fold(figures.gate_error, pick)));
        let calibrated = task.goal.score(&outcomes[0].matrix);
        let stale = outcomes.iter().map(|outcome| {
            let mut corrections = calibrated.corrections.clone();
            let frames = outcomes[0].frames_ghz.iter().zip(&outcome.frames_ghz);
            for (after, (was_ghz, is_ghz)) in corrections.after.iter_mut().zip(frames) {
                *after += (was_ghz - is_ghz) * drive.duration_ns();
            }
            task.goal.score_with(&outcome.matrix, corrections).error
        });
        self.offset_charge_stale_error = stale
            .reduce(f64::max)
            .map(|error| figures.with_outside(error));
        Ok(())
    }
}
