//! How well a gate regenerates, over many drifts.

use super::{Precision, entry};
use crate::analysis;
use crate::controller::recipe::{
    Draft, MAKING, draft, model_choice, played_error, rescored, sufficient_model, task_on,
};
use crate::error::{Error, Result, ensure};
use crate::job::{self, Progress};
use crate::model::Truncation;
use crate::pulse::{Drives, Entry, GatePulse, Shaped, Task};
use crate::solve::{Solver, converge};
use chirpgate_core::Real;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The draws that one drift may take to find a device.
const MOST_DRAWS: usize = 20;

/// The outcome of regenerating at seeded drifts, each within half of the recipe's ranges.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DriftSurvey {
    /// How many pulses the reference solver finds within the limit, with the controller's Z corrections.
    /// An always-on gate's ramp into its idle drive must be within it too.
    pub good: usize,
    /// How many the controller refused.
    pub refused: usize,
    /// How many it accepted although they, or their ramps into the idle drive, are above the limit.
    pub wrongly_accepted: usize,
    /// The limit.
    pub error_limit: f64,
    /// The median error of the accepted pulses.
    pub median_gate_error: Option<f64>,
    /// Their largest error.
    pub worst_gate_error: Option<f64>,
    /// For an always-on gate, the largest error of their ramps into the idle drive.
    pub worst_entry_error: Option<f64>,
    /// The most pulses that one accepted regeneration propagated.
    pub most_propagations: u8,
    /// The recipe's length.
    pub recipe_bytes: usize,
    /// The model that the errors are from, in which the designed pulse's error has settled.
    #[serde(flatten)]
    pub model: Truncation,
    /// Why the gate must not be regenerated unchecked, if any pulse was wrongly accepted.
    pub missed: Option<String>,
}

impl DriftSurvey {
    /// One JSON object, with a key for each field.
    pub fn to_json(&self) -> String {
        format!("{:#}", json!(self))
    }
}

/// Regenerates in this process at `drifts` seeded drifts, and scores each result with the reference solver.
pub(crate) fn survey_drifts(
    gate: &GatePulse,
    drifts: usize,
    precision: Precision,
    target_error: Option<f64>,
    progress: Progress<'_>,
) -> Result<DriftSurvey> {
    ensure!(
        (1..=10_000).contains(&drifts),
        "`drifts` is {drifts}: give from 1 to 10000 drifts"
    );
    let progress = job::relayed(progress);
    progress(MAKING, 0, 1);
    let gate = &rescored(gate, target_error)?;
    let draft = draft(gate, target_error)?;
    let entry = |entry| Ok::<_, Error>((entry, entry_model(gate, entry)?));
    let judge = Judge {
        model: sufficient_model(gate, 0.003 * draft.limit),
        entry: gate.entry.as_ref().map(entry).transpose()?,
        draft: &draft,
    };
    let done = AtomicUsize::new(0);
    let each = |seed: usize| {
        progress("regenerating", done.fetch_add(1, Ordering::Relaxed), drifts);
        let (task, scaled) = drawn(gate, &draft, seed)?;
        match precision {
            Precision::F64 => judge.attempt::<f64>(&task, &scaled),
            _ => judge.attempt::<f32>(&task, &scaled),
        }
    };
    let mut accepted = (0..drifts)
        .into_par_iter()
        .filter_map(|seed| each(seed).transpose())
        .collect::<Result<Vec<_>>>()?;
    accepted.sort_by(|a, b| a.gate_error.total_cmp(&b.gate_error));
    let limit = draft.limit;
    let is_good = |found: &&Accepted| {
        found.gate_error <= limit && found.entry_error.is_none_or(|error| error <= limit)
    };
    let good = accepted.iter().filter(is_good).count();
    let worst_gate_error = accepted.last().map(|found| found.gate_error);
    let entry_errors = accepted.iter().filter_map(|found| found.entry_error);
    let worst_entry_error = entry_errors.reduce(f64::max);
    let missed = (good < accepted.len()).then(|| match (worst_gate_error, worst_entry_error) {
        (Some(gate), Some(entry)) if gate <= limit => format!(
            "the ramp into the idle drive has an error of up to {entry:.2e}, above the limit of {limit:.1e}: {}",
            entry::REMEDY
        ),
        _ => "the controller accepted pulses that are above the limit: do not regenerate this gate unchecked".into(),
    });
    Ok(DriftSurvey {
        good,
        refused: drifts - accepted.len(),
        wrongly_accepted: accepted.len() - good,
        error_limit: limit,
        median_gate_error: accepted
            .get(accepted.len() / 2)
            .map(|found| found.gate_error),
        worst_gate_error,
        worst_entry_error,
        most_propagations: accepted
            .iter()
            .map(|found| found.propagations)
            .max()
            .unwrap_or(0),
        recipe_bytes: draft.bytes().len(),
        model: judge.model,
        missed,
    })
}

/// A seeded drift, and the task on its device.
fn drawn(gate: &GatePulse, draft: &Draft, seed: usize) -> Result<(Task, [f64; 6])> {
    let mut random = fastrand::Rng::with_seed(1000 + seed as u64);
    let mut draw = || {
        let scaled = [(); 6].map(|()| random.f64() - 0.5);
        task_on(gate, &draft.device(&scaled)).map(|task| (task, scaled))
    };
    // Near an avoided crossing, some dressed parameters belong to no device.
    let found = (1..MOST_DRAWS).fold(draw(), |found, _| found.or_else(|_| draw()));
    found.map_err(|error| error.within("a drift of the survey"))
}

/// A model in which the error of the ramp into the idle drive has settled, on the undrifted device.
fn entry_model(gate: &GatePulse, entry: &Entry) -> Result<Truncation> {
    let ramp = Shaped::first_half(&entry.pulse);
    let figures = converge(
        &gate.task().for_entry()?,
        &Drives::one(&ramp),
        &model_choice(gate),
    )?;
    if figures.is_unsettled() {
        return Err(Error::Unmet("the error of the ramp into the idle drive did not converge as levels were added: design the gate again".into()));
    }
    Ok(analysis::sufficient_model(&figures))
}

/// What the reference solver finds of a pulse that the controller accepted.
struct Accepted {
    gate_error: f64,
    entry_error: Option<f64>,
    propagations: u8,
}

/// What the drifts of one survey share.
struct Judge<'a> {
    draft: &'a Draft,
    model: Truncation,
    /// The ramp into the idle drive, and its own model.
    entry: Option<(&'a Entry, Truncation)>,
}

impl Judge<'_> {
    /// `None` if the controller refuses this drift.
    fn attempt<T: Real>(&self, task: &Task, scaled: &[f64]) -> Result<Option<Accepted>> {
        let Some(gate) = self.draft.regenerate::<T>(scaled)? else {
            return Ok(None);
        };
        let entry_error = |(old, model): &(&Entry, Truncation)| {
            let ramp = entry::led_to(old, &gate.pulse.convert());
            let outcome =
                Solver::new(&task.system, model)?.run(&Drives::one(&Shaped::first_half(&ramp)))?;
            Ok::<_, Error>(task.for_entry()?.target.score(&outcome.matrix).error)
        };
        Ok(Some(Accepted {
            gate_error: played_error(task, &self.model, &gate)?,
            entry_error: self.entry.as_ref().map(entry_error).transpose()?,
            propagations: gate.propagations,
        }))
    }
}
