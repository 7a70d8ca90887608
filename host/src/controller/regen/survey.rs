//! How well a gate regenerates, over many drifts.

use super::{Precision, RegenRequest, entry};
use crate::controller::in_mhz;
use crate::controller::link::{Connection, Order, Rebuilt, Remote};
use crate::controller::outcome::Outcome;
use crate::controller::recipe::{Draft, MAKING, Scope, draft, refused, rescored, sufficient_model};
use crate::error::{Error, Result, ensure};
use crate::job::{self, Progress};
use crate::model::Truncation;
use crate::parallel;
use crate::pulse::{Drives, Entry, GatePulse, Shaped, Task};
use crate::solve::{Solver, converge};
use chirpgate_core::{MAX_LINES, MAX_MODES, Recipe};
use serde::Serialize;
use serde_json::json;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The draws that one drift may take to find a device.
const MOST_DRAWS: usize = 20;

/// The outcome of regenerating at seeded drifts, drawn evenly from the whole of the recipe's ranges.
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
    /// How many it accepted with an `error_bound` under their true error.
    pub over_bound: usize,
    /// The modes that drift.
    pub modes: Vec<String>,
    /// How far the recipe lets each one's frequency and anharmonicity drift, either way.
    pub ranges_mhz: Vec<[f64; 2]>,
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
    /// The median of that count.
    pub median_propagations: u8,
    /// On a board, the median of the instructions that an accepted regeneration took.
    pub median_instructions: Option<u64>,
    /// The most of those.
    pub worst_instructions: Option<u64>,
    /// How many of the pulses that the recipe predicts are within the limit before any re-trim.
    pub predicted_good: usize,
    /// The median error of those pulses, at the refused drifts too.
    pub predicted_median_error: Option<f64>,
    /// Their largest error.
    pub predicted_worst_error: Option<f64>,
    /// The recipe's length.
    pub recipe_bytes: usize,
    /// The model that the errors are from, in which the designed pulse's error has settled.
    #[serde(flatten)]
    pub model: Truncation,
    /// Why the gate must not be regenerated unchecked, if any pulse was wrongly accepted or over its bound.
    pub missed: Option<String>,
}

impl DriftSurvey {
    /// One JSON object, with a key for each field.
    pub fn to_json(&self) -> String {
        format!("{:#}", json!(self))
    }
}

/// Regenerates at `drifts` seeded drifts, and scores each result with the reference solver.
pub(crate) fn survey_drifts(
    gate: &GatePulse,
    drifts: usize,
    request: &RegenRequest,
    progress: Progress<'_>,
) -> Result<DriftSurvey> {
    ensure!(
        (1..=10_000).contains(&drifts),
        "`drifts` is {drifts}: give from 1 to 10000 drifts"
    );
    request.validate()?;
    let progress = job::relayed(progress);
    let (mut remote, scope) = request.open(gate.task(), Scope::of(gate.task())?)?;
    progress(MAKING, 0, 1);
    let gate = &rescored(gate, request.target_error)?;
    let draft = draft(gate, &scope, request.target_error, None)?;
    let entry = |entry| Ok::<_, Error>((entry, entry_model(gate, entry)?));
    let judge = Judge {
        model: sufficient_model(gate, 0.003 * draft.limit),
        entry: gate.entry.as_ref().map(entry).transpose()?,
        prediction: draft.prediction_alone(),
        precision: request.precision,
    };

    let draw = |seed: usize| drawn(gate, &draft, seed);
    let drawn = parallel::try_map(0..drifts, draw)?;
    let told = |done| progress("regenerating on the controller", done, drifts);
    let is_remote = request.connection != Connection::InProcess;
    let boards = is_remote.then(|| on_board(&mut remote, &draft, &drawn, request, &told));
    let boards = boards.transpose()?;
    drop(remote);

    let done = AtomicUsize::new(0);
    let judged = |(index, drift): (usize, &Drawn)| {
        progress("regenerating", done.fetch_add(1, Ordering::Relaxed), drifts);
        let outcome = match &boards {
            Some(boards) => boards[index].as_ref().map(|rebuilt| rebuilt.gate.clone()),
            None => draft.rebuild(&drift.scaled, request.precision)?,
        };
        judge.verdict(drift, outcome.as_ref())
    };
    let verdicts = parallel::try_map(drawn.iter().enumerate(), judged)?;
    let predicted = sorted(
        verdicts
            .iter()
            .filter_map(|verdict| verdict.predicted_error),
    );
    let accepted: Vec<&Accepted> = verdicts
        .iter()
        .flat_map(|verdict| &verdict.accepted)
        .collect();
    let errors = sorted(accepted.iter().map(|found| found.gate_error));
    let propagations = sorted(accepted.iter().map(|found| found.propagations));
    let instructions = sorted(
        boards
            .iter()
            .flatten()
            .flatten()
            .map(|rebuilt| rebuilt.instructions),
    );
    let limit = draft.limit;
    let is_good = |found: &&&Accepted| {
        found.gate_error <= limit && found.entry_error.is_none_or(|error| error <= limit)
    };
    let good = accepted.iter().filter(is_good).count();
    let over_bound = accepted
        .iter()
        .filter(|found| found.gate_error > found.error_bound)
        .count();
    let worst_gate_error = errors.last().copied();
    let entry_errors = accepted.iter().filter_map(|found| found.entry_error);
    let worst_entry_error = entry_errors.reduce(f64::max);
    let missed = (good < accepted.len()).then(|| match (worst_gate_error, worst_entry_error) {
        (Some(gate), Some(entry)) if gate <= limit => format!(
            "the ramp into the idle drive has an error of up to {entry:.2e}, above the limit of {limit:.1e}: {}",
            entry::REMEDY
        ),
        _ => "the controller accepted pulses that are above the limit: do not regenerate this gate unchecked".into(),
    });
    let missed = missed.or_else(|| {
        (over_bound > 0).then(|| format!(
            "{over_bound} of the pulses are within the limit, but above the controller's bound on them: rely on the limit and not on the bound"
        ))
    });
    Ok(DriftSurvey {
        good,
        refused: drifts - accepted.len(),
        wrongly_accepted: accepted.len() - good,
        error_limit: limit,
        over_bound,
        modes: (scope
            .places
            .iter()
            .map(|&place| gate.task().mode(place).name.clone()))
        .collect(),
        ranges_mhz: draft.ranges.iter().map(in_mhz).collect(),
        median_gate_error: median(&errors),
        worst_gate_error,
        worst_entry_error,
        most_propagations: propagations.last().copied().unwrap_or(0),
        median_propagations: median(&propagations).unwrap_or(0),
        median_instructions: median(&instructions),
        worst_instructions: instructions.last().copied(),
        predicted_good: predicted.partition_point(|&error| error <= limit),
        predicted_median_error: median(&predicted),
        predicted_worst_error: predicted.last().copied(),
        recipe_bytes: draft.bytes().len(),
        model: judge.model,
        missed,
    })
}

fn sorted<T: PartialOrd>(values: impl Iterator<Item = T>) -> Vec<T> {
    let mut values: Vec<T> = values.collect();
    values.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    values
}

fn median<T: Copy>(sorted: &[T]) -> Option<T> {
    sorted.get(sorted.len() / 2).copied()
}

/// Has a board regenerate at each drift. `None` stands for a refusal.
fn on_board(
    remote: &mut Remote,
    draft: &Draft,
    drifts: &[Drawn],
    request: &RegenRequest,
    progress: &dyn Fn(usize),
) -> Result<Vec<Option<Rebuilt>>> {
    let bytes = draft.bytes();
    let gains = [1.0; MAX_LINES];
    let dac = request.dac(&Recipe::parse(&bytes).map_err(refused)?, &gains);
    remote.load(request.slot, &bytes)?;
    let attempt = |(done, drift): (usize, &Drawn)| {
        progress(done);
        let order = Order {
            device: &draft.device(&drift.scaled),
            gains,
            precision: request.precision,
            dac,
        };
        Ok(remote.attempt(request.slot, &order)?.ok())
    };
    let outcomes: Result<_> = drifts.iter().enumerate().map(attempt).collect();
    // The slot now holds a pulse for a made-up device, which must not be played.
    let unloaded = remote.unload(request.slot);
    outcomes.and_then(|outcomes| unloaded.map(|()| outcomes))
}

/// One drift, as shares of the ranges, and the task on its device.
struct Drawn {
    scaled: [f64; 2 * MAX_MODES],
    task: Task,
}

fn drawn(gate: &GatePulse, draft: &Draft, seed: usize) -> Result<Drawn> {
    let mut random = fastrand::Rng::with_seed(1000 + seed as u64);
    let mut draw = || {
        let scaled = std::array::from_fn(|_| 2.0 * random.f64() - 1.0);
        draft
            .task_at(gate, &scaled)
            .map(|task| Drawn { scaled, task })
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
        &gate.figures.model_choice(),
    )?;
    if figures.is_unsettled() {
        return Err(Error::Unmet("the error of the ramp into the idle drive did not converge as levels were added: design the gate again".into()));
    }
    Ok(figures.sufficient_model())
}

/// What the reference solver finds of a pulse that the controller accepted.
struct Accepted {
    gate_error: f64,
    entry_error: Option<f64>,
    error_bound: f64,
    propagations: u8,
}

/// What it finds at one drift.
struct Verdict {
    /// `None` if the controller refused.
    accepted: Option<Accepted>,
    /// `None` if there is not even a prediction, as when an always-on gate has no idle point.
    predicted_error: Option<f64>,
}

/// What the drifts of one survey share.
struct Judge<'a> {
    model: Truncation,
    /// The ramp into the idle drive, and its own model.
    entry: Option<(&'a Entry, Truncation)>,
    /// The draft that stops at its prediction.
    prediction: Draft,
    precision: Precision,
}

impl Judge<'_> {
    fn verdict(&self, drift: &Drawn, outcome: Option<&Outcome>) -> Result<Verdict> {
        // Building the solver costs as much as a run, so the two pulses share one.
        let solver = Solver::new(&drift.task.system, &self.model)?;
        let error = |gate: &Outcome| gate.error(&drift.task, &solver);
        let accepted = outcome.map(|gate| self.accepted(&drift.task, gate, error(gate)?));
        let accepted = accepted.transpose()?;
        let predicted_error = match &accepted {
            // One propagation only checks the prediction.
            Some(found) if found.propagations == 1 => Some(found.gate_error),
            _ => {
                let predicted = self.prediction.rebuild(&drift.scaled, self.precision)?;
                predicted.as_ref().map(error).transpose()?
            }
        };
        Ok(Verdict {
            accepted,
            predicted_error,
        })
    }

    fn accepted(&self, task: &Task, gate: &Outcome, gate_error: f64) -> Result<Accepted> {
        let entry_error = |(old, model): &(&Entry, Truncation)| {
            let ramp = entry::led_to(old, &gate.lines[0].shape);
            let outcome =
                Solver::new(&task.system, model)?.run(&Drives::one(&Shaped::first_half(&ramp)))?;
            Ok::<_, Error>(task.for_entry()?.goal.score(&outcome.matrix).error)
        };
        Ok(Accepted {
            gate_error,
            entry_error: self.entry.as_ref().map(entry_error).transpose()?,
            error_bound: gate.error_bound,
            propagations: gate.propagations,
        })
    }
}
