//! Finds a pulse for a gate on a device: request, plan, first pulses, fit, finish.
//!
//! There are two searches for the least control error. `single` is the quicker for the paper's kind of gate, with one line on up to three
//! transmons: it propagates half of the pulse, and it has the five stages and the idle drive. `general`
//! takes any lines on any neighbourhood. `plan` chooses between them. `general::prudent` seeks the least
//! expected error, with the general search's parts, and `choose` puts the searches in order. `quick` is a
//! narrow search for the expected error, for a whole chip.

mod bandwidth;
mod choose;
mod draws;
mod failures;
mod general;
mod limits;
mod outcome;
mod plan;
mod quick;
mod ranking;
mod request;
mod retrim;
mod single;
mod start;
mod suspects;
mod wait;

pub use outcome::{Design, Shortfall};
pub use request::{Minimise, Request};
pub use start::Start;

pub(crate) use quick::{design_quickly, is_quick};
pub(crate) use retrim::{rescored, retrim};
pub(crate) use single::idle;
pub(crate) use single::search::CZ_SEARCH_MODEL;

use crate::analysis::{sensitivities, sufficient_model};
use crate::error::{Result, ensure};
use crate::job::{self, Progress};
use crate::model::{Dressed, Truncation};
use crate::pulse::{Drives, Gate, GatePulse, Task};
use crate::setting::Setting;
use failures::Failures;
use general::weigh::Scales;
use limits::{HOPELESS_COST, Limits};
use outcome::Finished;
use plan::Plan;

/// The quanta of the model that a search picks its states from: for one mode, for two, and for more.
const QUANTA: [u8; 3] = [15, 9, 9];
/// A fluxonium's charge skips levels, so a pair of them needs more.
const FLUXONIUM_QUANTA: [u8; 3] = [15, 13, 10];
/// A large neighbourhood gets fewer quanta, to stay within this many states, but never fewer than this.
const POOL_STATES: usize = 700;
const FEWEST_QUANTA: u8 = 6;

/// Searches for the gate within the request's limits, and scores the result with the reference solver.
///
/// The same input gives the same pulse on any number of threads. Work runs on the current `rayon` pool.
/// A request that is not met still gives its best pulse: see [`Design::missed`].
///
/// # Errors
/// [`Error::Input`](crate::Error::Input) for a request that is out of range or does not fit the task, and
/// [`Error::Unmet`](crate::Error::Unmet) if the search finds no pulse at all.
pub fn design(task: &Task, request: &Request, progress: Progress<'_>) -> Result<Design> {
    request.validate(task)?;
    let task = &on_lines_of_start(task, request)?;
    let truncation = pool(task, request)?;
    let ensemble = ranking::ensemble(task, &truncation, 1e-3 * request.robust_mhz.unwrap_or(0.0))?;
    let progress = &job::relayed(progress);
    if let Some(plan) = &Plan::unsurveyed(task, request) {
        let designer = Designer {
            scales: None,
            task,
            request,
            ensemble: &ensemble,
            plan,
            progress,
            failures: &Failures::default(),
        };
        if let Some(attempt) = designer.sprint(plan.attempts(task, request)[0])? {
            let duration_ns = attempt.limits.duration_ns;
            return designer.conclude(attempt, duration_ns);
        }
    }
    let plan = Plan::new(task, request, &ensemble[0])?;
    let minimised = request.minimised(task);
    let scales = (minimised == Minimise::Expected)
        .then(|| Scales::new(task, &ensemble[0]))
        .transpose()?;
    let designer = Designer {
        scales: scales.as_ref(),
        task,
        request,
        ensemble: &ensemble,
        plan: &plan,
        progress,
        failures: &Failures::default(),
    };

    let attempts = plan.attempts(task, request);
    if let Some(attempt) = designer.in_best_duration(attempts[0])? {
        let duration_ns = attempt.limits.duration_ns;
        return designer.conclude(attempt, duration_ns);
    }
    let mut best: Option<Attempt> = None;
    let mut longest_ns = 0.0;
    for limits in attempts {
        longest_ns = limits.duration_ns;
        let Some(found) = designer.pulse(limits)? else {
            continue;
        };
        let attempt = Attempt {
            shortfalls: found.shortfalls(&limits)?,
            found,
            limits,
        };
        let is_met = attempt.shortfalls.is_empty();
        if is_met
            || best.as_ref().is_none_or(|known| {
                attempt.found.figures.gate_error < known.found.figures.gate_error
            })
        {
            best = Some(attempt);
        }
        if is_met {
            break;
        }
    }
    job::checkpoint()?;
    let best = best.ok_or_else(|| designer.failures.blame())?;
    designer.conclude(best, longest_ns)
}

/// A pulse to start from keeps its lines, unless the task names others.
fn on_lines_of_start(task: &Task, request: &Request) -> Result<Task> {
    let Some(start) = &request.start else {
        return Ok(task.clone());
    };
    let own: Vec<&str> = start.drives.iter().map(String::as_str).collect();
    let named = task.named_drives();
    let keeps_own =
        !own.is_empty() && (named.is_empty() || own.iter().all(|mode| named.contains(mode)));
    let task = if keeps_own {
        task.with_drives(&own)?
    } else {
        task.clone()
    };
    ensure!(
        task.system.lines.len() == start.lines.len() && !task.line_is_a_guess(),
        "`start` has {} waveforms: name the mode of each with `drives`",
        start.lines.len()
    );
    Ok(task)
}

/// The model that a search picks its states from.
fn pool(task: &Task, request: &Request) -> Result<Truncation> {
    let system = &task.system;
    if let Some(fixed) = system.fixed_model(&request.model)? {
        return Ok(fixed);
    }
    let most = if system.has_fluxonium() {
        FLUXONIUM_QUANTA
    } else {
        QUANTA
    }[system.modes.len().min(3) - 1];
    let mut models = (FEWEST_QUANTA..=most)
        .rev()
        .map(|quanta| system.up_to(quanta, request.model.coupling));
    Ok(models
        .find(|model| model.has_at_most(POOL_STATES))
        .unwrap_or_else(|| system.up_to(FEWEST_QUANTA, request.model.coupling)))
}

/// The outcome of the search in one duration.
struct Attempt {
    found: Finished,
    limits: Limits,
    shortfalls: Vec<Shortfall>,
}

struct Designer<'a> {
    task: &'a Task,
    request: &'a Request,
    ensemble: &'a [Dressed],
    plan: &'a Plan,
    /// What weighs a pulse, if the expected error is minimised.
    scales: Option<&'a Scales<'a>>,
    progress: Progress<'a>,
    failures: &'a Failures,
}

impl Designer<'_> {
    /// `longest_ns` is the longest duration that was tried, which need not be the best attempt's.
    fn conclude(
        &self,
        Attempt {
            found,
            limits,
            mut shortfalls,
        }: Attempt,
        longest_ns: f64,
    ) -> Result<Design> {
        let request = self.request;
        let drift_mhz = request.robust_mhz.filter(|&drift| drift > 0.0);
        let robust_gate_error = drift_mhz
            .map(|drift| worst_drifted(&found, drift))
            .transpose()?;
        // A target of the user's own holds over the drift too.
        if let (Some(gate_error), Some(target_error), []) =
            (robust_gate_error, request.target_error, &shortfalls[..])
        {
            shortfalls.extend(
                (gate_error > target_error).then_some(Shortfall::RobustError {
                    gate_error,
                    target_error,
                }),
            );
        }
        let has_failed = !shortfalls.is_empty();
        let binding_limit = has_failed
            .then(|| self.binding_limit(&found, limits, &shortfalls))
            .flatten();
        let sufficient_duration_ns = has_failed
            .then(|| {
                self.plan
                    .sufficient_ns(longest_ns, found.figures.gate_error)
            })
            .flatten();
        let entry = (self.task.gate() == Gate::CzAlwaysOn).then(|| {
            (self.progress)("ramping into the idle drive", 0, 1);
            let levels = self.single(limits).seed_levels();
            single::entry::entry(
                self.task,
                &levels,
                &found.lines[0].shape,
                limits.amplitude_ghz,
                &request.model,
            )
        });
        let mut design = Design {
            pulse: GatePulse {
                task: found.task,
                method: request.method,
                weight_floor: limits.weight_floor,
                lines: found.lines,
                figures: found.figures,
                entry: entry.transpose()?,
            },
            minimised: request.minimised(self.task),
            target_error: limits.target,
            robust_gate_error,
            missed: None,
            shortfalls,
            binding_limit,
            sufficient_duration_ns,
        };
        design.missed = design.explain(suspects::suspects(self.task, request, &self.ensemble[0]));
        Ok(design)
    }

    fn binding_limit(
        &self,
        found: &Finished,
        limits: Limits,
        shortfalls: &[Shortfall],
    ) -> Option<Setting> {
        match (self.plan.is_general, shortfalls) {
            (false, _) if found.cost <= HOPELESS_COST => {
                single::finish::binding_limit(&self.single(limits), &found.lines[0].shape)
            }
            (_, [Shortfall::Bandwidth { .. }]) => Some(Setting::MaxBandwidth),
            // Far from the gate, and wherever a weak coupling sets the pace, only time helps.
            _ => Some(Setting::MaxDuration),
        }
    }
}

/// The reference solver's largest error with one mode's frequency off by `drift_mhz`, either way.
fn worst_drifted(found: &Finished, drift_mhz: f64) -> Result<f64> {
    let drives = Drives::shaped(&found.lines);
    let drifts = sensitivities(
        &found.task,
        &drives,
        &sufficient_model(&found.figures),
        &[-drift_mhz, drift_mhz],
    )?;
    Ok(drifts
        .into_iter()
        .filter(|drift| drift.mode.is_some())
        .flat_map(|drift| drift.gate_errors)
        .fold(0.0, f64::max))
}
