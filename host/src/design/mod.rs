//! Finds a pulse for a gate on a device.
//!
//! A `plan` reads the spectrum for operating points and durations. From it `strategy` chooses the `seeds` and
//! the `rounds` of each `heat`, and `race` runs them: a `search` takes one pulse through one round, with a `fit`, and
//! `rank` picks those for the next. `finish` then hands the best pulse to the reference solver.

mod blame;
mod entry;
mod failures;
mod finish;
mod fit;
mod heat;
pub(crate) mod idle;
mod limits;
mod outcome;
mod plan;
mod race;
mod rank;
mod request;
mod retrim;
mod rounds;
mod search;
mod seeds;
mod series;
mod start;
mod strategy;
mod subject;
mod suspects;
mod wait;

pub use fit::Drag;
pub use outcome::{Design, Shortfall};
pub use request::{Minimise, Request};
pub use start::Start;

pub(crate) use retrim::{ceiling_ghz, rescored, retrim};
pub(crate) use rounds::{FAIR, FINE, ROUGH};
pub(crate) use strategy::{Breadth, has_quick_search};

use crate::analysis::sensitivities;
use crate::error::{Error, Result, ensure};
use crate::job::{self, Progress};
use crate::limits::LONGEST_DESIGN_NS;
use crate::pulse::{Drives, Gate, GatePulse, Method, Task};
use failures::Failures;
use fit::Scales;
use limits::Limits;
use outcome::Finished;
use plan::Plan;
use race::{Ending, Race};
use search::Search;
use subject::Subject;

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
    let task = on_lines_of_start(task, request)?;
    design_among(&[task], request, Breadth::Full, &job::relayed(progress))
}

/// The best gate on any of these tasks, which differ in their direction. Only a quick search takes several.
pub(crate) fn design_among(
    tasks: &[Task],
    request: &Request,
    breadth: Breadth,
    progress: Progress<'_>,
) -> Result<Design> {
    let subject = |task| {
        request
            .validate(task)
            .and_then(|()| Subject::new(task, request))
    };
    let subjects = tasks.iter().map(subject).collect::<Result<Vec<_>>>()?;
    let is_expected = request.minimised(&tasks[0]) == Minimise::Expected;
    let weighed = subjects.iter().filter(|_| is_expected);
    let scales = weighed
        .map(|own| Scales::new(own.task, own.dressed()))
        .collect::<Result<Vec<_>>>()?;
    let designer = Designer {
        plans: &Vec::from_iter(subjects.iter().map(Plan::new)),
        scales: &scales,
        breadth,
        progress,
    };
    let (attempt, longest_ns) = designer.best_attempt()?;
    designer.conclude(attempt, longest_ns)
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

/// What one strategy came to.
struct Attempt {
    found: Finished,
    limits: Limits,
    ending: Ending,
    shortfalls: Vec<Shortfall>,
}

/// Each list has an entry for each of the gate's directions. `scales` is empty unless the expected error is minimised.
struct Designer<'a> {
    plans: &'a [Plan<'a>],
    scales: &'a [Scales<'a>],
    breadth: Breadth,
    progress: Progress<'a>,
}

impl<'a> Designer<'a> {
    fn search(&self, direction: usize, limits: Limits) -> Search<'a> {
        Search {
            subject: self.plans[direction].subject,
            scales: self.scales.get(direction),
            limits,
        }
    }

    /// The first that meets the request, or else the nearest; and the longest duration that was tried.
    fn best_attempt(&self) -> Result<(Attempt, f64)> {
        let failures = Failures::default();
        let mut best: Option<Attempt> = None;
        let mut longest_ns = 0.0f64;
        for strategy in strategy::strategies(self.plans, self.breadth) {
            let strategy = strategy?;
            let limits = strategy.limits;
            longest_ns = longest_ns.max(limits.duration_ns);
            let race = Race {
                searches: (0..self.plans.len())
                    .map(|direction| self.search(direction, limits))
                    .collect(),
                plans: self.plans,
                failures: &failures,
                progress: self.progress,
            };
            let wait = wait::wait(self.plans[0].subject, &limits)?;
            let (found, ending) = match wait {
                Some(wait) if wait.figures.gate_error <= limits.target => (Some(wait), Ending::Met),
                _ => {
                    let (mut field, ending) = race.run(&strategy)?;
                    field.retain(|candidate| candidate.cost <= strategy.most_cost);
                    let found = finish::finish(&race.searches, &field, self.progress)?;
                    (
                        Finished::best(wait.into_iter().chain(found).collect()),
                        ending,
                    )
                }
            };
            let Some(found) = found else { continue };
            let attempt = Attempt {
                shortfalls: found.shortfalls(&limits)?,
                found,
                limits,
                ending,
            };
            if attempt.shortfalls.is_empty() {
                return Ok((attempt, longest_ns));
            }
            let error = |attempt: &Attempt| attempt.found.figures.gate_error;
            if best
                .as_ref()
                .is_none_or(|known| error(&attempt) < error(known))
            {
                best = Some(attempt);
            }
        }
        let is_too_slow = self.breadth == Breadth::Quick
            && self
                .plans
                .iter()
                .all(|plan| plan.easy_ns() > LONGEST_DESIGN_NS);
        let best = best.ok_or_else(|| match is_too_slow {
            true => Error::Unmet(format!(
                "the gate would take more than {LONGEST_DESIGN_NS} ns: check the coupling, or raise `max_amplitude_mhz`"
            )),
            false => failures.blame(),
        })?;
        Ok((best, longest_ns))
    }

    fn conclude(&self, attempt: Attempt, longest_ns: f64) -> Result<Design> {
        let Attempt {
            found,
            limits,
            ending,
            mut shortfalls,
        } = attempt;
        let (plan, search) = (
            &self.plans[found.direction],
            self.search(found.direction, limits),
        );
        let Subject { task, request, .. } = *plan.subject;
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
        // The usual advice is a longer pulse, and a quick search has tried those unless the request forbade them.
        let is_at_limit = request.max_duration_ns == Some(found.figures.duration_ns);
        let has_advice = !shortfalls.is_empty() && (self.breadth == Breadth::Full || is_at_limit);
        let binding_limit = has_advice.then(|| {
            (self.progress)("finding the limit that binds", 0, 1);
            let is_strong = plan.suits_chirps() && self.breadth == Breadth::Full;
            blame::binding_limit(&search, &found, &shortfalls, ending, is_strong)
        });
        let sufficient_ns =
            has_advice.then(|| plan.sufficient_ns(longest_ns, found.figures.gate_error));
        let entry = (task.gate() == Gate::CzAlwaysOn).then(|| {
            (self.progress)("ramping into the idle drive", 0, 1);
            entry::entry(
                plan.subject,
                &found.pulse.lines[0].shape,
                limits.amplitude_ghz,
            )
        });
        let mut design = Design {
            drag: found.pulse.drag.filter(|_| request.method == Method::Drag),
            pulse: GatePulse {
                task: found.task,
                method: request.method,
                weight_floor: limits.weight_floor,
                lines: found.pulse.lines,
                figures: found.figures,
                entry: entry.transpose()?,
            },
            minimised: request.minimised(task),
            target_error: limits.target,
            robust_gate_error,
            missed: None,
            shortfalls,
            binding_limit: binding_limit.flatten(),
            sufficient_duration_ns: sufficient_ns.flatten(),
        };
        design.missed = design.explain(has_advice, suspects::suspects(plan.subject, ending));
        Ok(design)
    }
}

/// The reference solver's largest error with one mode's frequency off by `drift_mhz`, either way.
fn worst_drifted(found: &Finished, drift_mhz: f64) -> Result<f64> {
    let drives = Drives::shaped(&found.pulse.lines);
    let drifts = sensitivities(
        &found.task,
        &drives,
        &found.figures.sufficient_model(),
        &[-drift_mhz, drift_mhz],
    )?;
    Ok(drifts
        .into_iter()
        .filter(|drift| drift.mode.is_some())
        .flat_map(|drift| drift.gate_errors)
        .fold(0.0, f64::max))
}
