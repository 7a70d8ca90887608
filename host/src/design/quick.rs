//! The quick search, for the hundreds of gates of a chip.
//!
//! A rotation and a cross-resonance gate each have one operating point, and a first pulse there is nearly
//! right. So a few short durations are tried, in either direction of a `cx`, with one first pulse each. The
//! one of least expected error is finished. Longer pulses, and drawn ones, are tried only if that fails or
//! disturbs a neighbour.

use super::failures::Failures;
use super::general::Pull;
use super::general::finish::finish;
use super::general::prudent::{Prudent, Weighed};
use super::general::weigh::Scales;
use super::limits::Limits;
use super::outcome::{Design, Finished};
use super::plan::{CLOCK_NS, Plan};
use super::request::Request;
use super::suspects::suspects;
use super::{Attempt, Designer, pool};
use crate::error::{Error, Result};
use crate::job;
use crate::limits::LONGEST_DESIGN_NS;
use crate::model::Dressed;
use crate::parallel;
use crate::pulse::{Gate, Task};
use ordered_float::OrderedFloat;

/// The durations that are tried, as shares of the time that the gate needs with ease.
const SHARES: [f64; 7] = [0.9, 1.0, 1.15, 1.35, 1.6, 2.0, 2.6];
/// Each wave goes up to this share of the quickest direction's time, for a `cx` and for a rotation.
const CX_REACHES: [f64; 3] = [1.2, 1.65, 2.7];
const ROTATION_REACHES: [f64; 3] = [1.7, 2.7, 2.7];
/// From this wave on, each duration also gets a first pulse that is drawn at random.
const FIRST_DRAWN_WAVE: usize = 2;
/// A rotation is taken to need this long. A shorter one reaches its neighbours' frequencies.
const ROTATION_NS: f64 = 32.0;
/// How many pulses of a wave are finished before the next wave is tried.
const FINALISTS: usize = 2;
/// A `cx` is fitted to this share of its target. Its other errors are a hundred times larger.
const CX_AIM_SHARE: f64 = 0.2;

/// Whether the quick search is made for the task.
pub(crate) fn is_quick(task: &Task) -> bool {
    task.gate().phase_turns().is_none() && !task.system.has_fluxonium()
}

/// One direction of the gate, with what is solved once for it.
struct Direction<'a> {
    task: &'a Task,
    ensemble: [Dressed; 1],
    plan: Plan,
}

impl<'a> Direction<'a> {
    fn new(task: &'a Task, request: &Request) -> Result<Self> {
        request.validate(task)?;
        let dressed = Dressed::new(&task.system, &pool(task, request)?)?;
        Ok(Self {
            plan: Plan::new(task, request, &dressed)?,
            ensemble: [dressed],
            task,
        })
    }

    fn easy_ns(&self) -> f64 {
        match self.task.gate() {
            Gate::Cx => self.plan.easy_ns(),
            _ => self.plan.easy_ns().max(ROTATION_NS),
        }
    }
}

/// One first pulse.
#[derive(Clone, Copy, PartialEq)]
struct Trial {
    direction: usize,
    duration_ns: f64,
    /// The seed of a drawn pulse; `None` for the plain one.
    seed: Option<usize>,
}

/// The best gate on any of these tasks, which differ in their direction.
///
/// # Errors
/// As [`design`](super::design), if no direction has a pulse at all.
pub(crate) fn design_quickly(tasks: &[Task], request: &Request) -> Result<Design> {
    let directions =
        (tasks.iter().map(|task| Direction::new(task, request))).collect::<Result<Vec<_>>>()?;
    let scales = (directions.iter())
        .map(|direction| Scales::new(direction.task, &direction.ensemble[0]))
        .collect::<Result<Vec<_>>>()?;
    let failures = Failures::default();
    let designers = directions
        .iter()
        .zip(&scales)
        .map(|(direction, scales)| Designer {
            task: direction.task,
            request,
            ensemble: &direction.ensemble,
            plan: &direction.plan,
            scales: Some(scales),
            progress: &|_, _, _| (),
            failures: &failures,
        });
    let quick = Quick {
        designers: designers.collect(),
        scales: &scales,
        easy_ns: directions.iter().map(Direction::easy_ns).collect(),
    };
    let (direction, attempt) = quick.search()?;
    let duration_ns = attempt.limits.duration_ns;
    let mut design = quick.designers[direction].conclude(attempt, duration_ns)?;
    // The usual advice is a longer pulse, and those were tried unless the request forbade them.
    if design.missed.is_some() && request.max_duration_ns != Some(duration_ns) {
        let Direction { task, ensemble, .. } = &directions[direction];
        let what: Vec<String> = design.shortfalls.iter().map(ToString::to_string).collect();
        let mut sentences = vec![what.join("; ")];
        sentences.extend(suspects(task, request, &ensemble[0]));
        design.missed = Some(sentences.join(". "));
    }
    Ok(design)
}

/// Each list has one entry for each direction.
struct Quick<'a> {
    designers: Vec<Designer<'a>>,
    scales: &'a [Scales<'a>],
    easy_ns: Vec<f64>,
}

impl<'a> Quick<'a> {
    /// The first pulse that meets the request, or else the nearest; and its direction.
    fn search(&self) -> Result<(usize, Attempt)> {
        let reaches = match self.designers[0].task.gate() {
            Gate::Cx => CX_REACHES,
            _ => ROTATION_REACHES,
        };
        let mut tried: Vec<Trial> = Vec::new();
        let mut field: Vec<(Trial, Weighed)> = Vec::new();
        let mut nearest: Option<(usize, Attempt)> = None;
        for (wave, reach) in reaches.into_iter().enumerate() {
            let mut trials = self.trials(reach, wave >= FIRST_DRAWN_WAVE);
            trials.retain(|trial| !tried.contains(trial));
            field.extend(parallel::filter_map(&trials, |&trial| {
                self.first_fit(trial)
            }));
            job::checkpoint()?;
            tried.extend(trials);
            field.sort_by_key(|(_, first)| OrderedFloat(first.promise()));

            let is_last = wave + 1 == reaches.len();
            for _ in 0..FINALISTS {
                let is_ready = |(_, first): &(Trial, Weighed)| match is_last {
                    false => first.will_do(),
                    true => first.is_near() || nearest.is_none(),
                };
                if !field.first().is_some_and(is_ready) {
                    break;
                }
                let (trial, first) = field.remove(0);
                let Some(attempt) = self.finished(trial, &first, is_last)? else {
                    continue;
                };
                if attempt.shortfalls.is_empty() {
                    return Ok((trial.direction, attempt));
                }
                let error = |attempt: &Attempt| attempt.found.figures.gate_error;
                if nearest
                    .as_ref()
                    .is_none_or(|known| error(&attempt) < error(&known.1))
                {
                    nearest = Some((trial.direction, attempt));
                }
            }
        }
        nearest.ok_or_else(|| match tried.is_empty() {
            true => Error::Unmet(format!(
                "the gate would take more than {LONGEST_DESIGN_NS} ns: check the coupling, or raise `max_amplitude_mhz`"
            )),
            false => self.designers[0].failures.blame(),
        })
    }

    /// Those that take up to `reach` times as long as the quickest direction needs.
    fn trials(&self, reach: f64, with_drawn: bool) -> Vec<Trial> {
        let quickest_ns = self.easy_ns.iter().copied().fold(f64::INFINITY, f64::min);
        let most_ns = self.designers[0].request.max_duration_ns;
        let mut trials = Vec::new();
        for (direction, easy_ns) in self.easy_ns.iter().enumerate() {
            for (rung, share) in SHARES.into_iter().enumerate() {
                let wanted_ns = CLOCK_NS * (share * easy_ns / CLOCK_NS).round();
                let duration_ns = wanted_ns.min(most_ns.unwrap_or(f64::INFINITY));
                let is_in_reach = easy_ns.is_finite() && share * easy_ns <= reach * quickest_ns;
                if !is_in_reach || duration_ns > LONGEST_DESIGN_NS {
                    continue;
                }
                let seeds = [None, Some(rung)].into_iter();
                for seed in seeds.take(1 + usize::from(with_drawn)) {
                    let trial = Trial {
                        direction,
                        duration_ns,
                        seed,
                    };
                    trials.extend((!trials.contains(&trial)).then_some(trial));
                }
            }
        }
        trials
    }

    fn limits(&self, trial: Trial) -> Limits {
        let Designer {
            task,
            request,
            plan,
            ..
        } = self.designers[trial.direction];
        let mut limits = plan.limits(task, request, trial.duration_ns);
        if task.gate() == Gate::Cx {
            limits.aim = CX_AIM_SHARE * limits.target;
        }
        limits
    }

    fn prudent(&self, trial: Trial) -> Prudent<'a> {
        Prudent {
            search: self.designers[trial.direction].general(self.limits(trial), Pull::Smoothest),
            scales: &self.scales[trial.direction],
        }
    }

    fn first_fit(&self, trial: Trial) -> Option<(Trial, Weighed)> {
        job::checkpoint().ok()?;
        let designer = &self.designers[trial.direction];
        let fitted = self
            .prudent(trial)
            .first_fit(&designer.plan.ways, trial.seed);
        Some((trial, designer.failures.unless_failed(fitted)?))
    }

    /// A pulse that its own model faults is verified only `in_any_case`.
    fn finished(
        &self,
        trial: Trial,
        first: &Weighed,
        in_any_case: bool,
    ) -> Result<Option<Attempt>> {
        let designer = &self.designers[trial.direction];
        let limits = self.limits(trial);
        let Some(candidate) = designer
            .failures
            .unless_failed(self.prudent(trial).completed(first))
        else {
            return job::checkpoint().map(|()| None);
        };
        if candidate.cost > limits.target && !in_any_case {
            return Ok(None);
        }
        let search = designer.general(limits, Pull::Stay);
        let attempt = |found: Finished| {
            Ok(Attempt {
                shortfalls: found.shortfalls(&limits)?,
                found,
                limits,
            })
        };
        let found = finish(&search, &[candidate], &designer.request.model)?;
        found.map(attempt).transpose()
    }
}
