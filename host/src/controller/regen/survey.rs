//! How well a gate regenerates, over many drifts.

use super::Precision;
use crate::controller::recipe::{Draft, MAKING, draft, played_error, sufficient_model, task_on};
use crate::error::{Result, ensure};
use crate::job::{self, Progress};
use crate::model::Truncation;
use crate::pulse::{GatePulse, Task};
use chirpgate_core::Real;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The outcome of regenerating at seeded drifts, each within half of the recipe's ranges.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DriftSurvey {
    /// How many pulses the reference solver finds within the limit, with the controller's Z corrections.
    pub good: usize,
    /// How many the controller refused.
    pub refused: usize,
    /// How many it accepted although they are above the limit.
    pub wrongly_accepted: usize,
    /// The limit.
    pub error_limit: f64,
    /// The median error of the accepted pulses.
    pub median_gate_error: Option<f64>,
    /// Their largest error.
    pub worst_gate_error: Option<f64>,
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
    let draft = draft(gate, target_error)?;
    let model = sufficient_model(gate, 0.003 * draft.limit);
    let done = AtomicUsize::new(0);
    let attempt = if precision == Precision::F64 {
        attempt::<f64>
    } else {
        attempt::<f32>
    };
    let each = |seed: usize| {
        progress("regenerating", done.fetch_add(1, Ordering::Relaxed), drifts);
        let mut random = fastrand::Rng::with_seed(1000 + seed as u64);
        // Near an avoided crossing, some dressed parameters belong to no device.
        let mut draws = (0..20).map(|_| [(); 6].map(|()| random.f64() - 0.5));
        let (task, scaled) =
            draws.find_map(|scaled| Some((task_on(gate, &draft.device(&scaled)).ok()?, scaled)))?;
        attempt(&task, &draft, &model, &scaled).transpose()
    };
    let mut accepted = (0..drifts)
        .into_par_iter()
        .filter_map(each)
        .collect::<Result<Vec<_>>>()?;
    accepted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let good = accepted
        .iter()
        .filter(|(error, _)| *error <= draft.limit)
        .count();
    let wrongly_accepted = accepted.len() - good;
    let missed = (wrongly_accepted > 0).then(|| {
        "the controller accepted pulses that are above the limit: do not regenerate this gate unchecked"
            .into()
    });
    Ok(DriftSurvey {
        good,
        refused: drifts - accepted.len(),
        wrongly_accepted,
        error_limit: draft.limit,
        median_gate_error: accepted.get(accepted.len() / 2).map(|found| found.0),
        worst_gate_error: accepted.last().map(|found| found.0),
        most_propagations: accepted.iter().map(|found| found.1).max().unwrap_or(0),
        recipe_bytes: draft.bytes().len(),
        model,
        missed,
    })
}

/// The error and the propagations at one drift, unless it is refused.
fn attempt<T: Real>(
    task: &Task,
    draft: &Draft,
    model: &Truncation,
    scaled: &[f64],
) -> Result<Option<(f64, u8)>> {
    let Some(gate) = draft.regenerate::<T>(scaled)? else {
        return Ok(None);
    };
    Ok(Some((played_error(task, model, &gate)?, gate.propagations)))
}
