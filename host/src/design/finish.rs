//! From a search's best pulses to one that the reference solver has confirmed.

use super::fit::{Knobs, Pull, Stages, Wired};
use super::heat::TARGET_SHARE;
use super::idle;
use super::limits::HOPELESS_COST;
use super::outcome::Finished;
use super::rounds::FINE;
use super::search::{Candidate, SETTLED_SHARE, Search};
use super::subject::SPARE_QUANTA;
use crate::error::Result;
use crate::job::Progress;
use crate::model::{Sites, Truncation};
use crate::pulse::{Figures, Method, Task};
use crate::solve::least_squares::Effort;
use crate::solve::{Outline, Solver};

/// The most steps of the fit in the lab frame. Each takes the error down by as much as the model is right.
const ITERATIONS: usize = 6;
/// A few numbers cannot undo all of a model's flaw at once, and creep along a valley.
const ITERATIONS_OF_NUMBERS: usize = 20;
/// A pulse within this share of the target is not polished again if a run of its model is costly, which is when
/// its steps times its states squared are more than those of 400 states for 100 ns.
const AMPLE_SHARE: f64 = 0.2;
const COSTLY_WORK: f64 = 4e8;
/// Nor is one whose control error is also under this share of what it adds on the real device.
const NEGLIGIBLE_SHARE: f64 = 0.01;
/// A fluxonium's charge skips levels, so a drive reaches far higher ones than the search's model has.
const LEAST_FLUXONIUM_QUANTA: u8 = 9;

/// Polishes the best pulse in the lab frame and verifies it. If a converged model faults it, it is polished
/// again in the least model that agrees with that one, and then the runner-up gets its turn.
pub(super) fn finish(
    searches: &[Search<'_>],
    field: &[Candidate],
    progress: Progress<'_>,
) -> Result<Option<Finished>> {
    let mut finished: Vec<Finished> = Vec::new();
    // A pulse is there twice if it was weighed after its fit.
    let runner_up = field
        .iter()
        .find(|other| other.pulse.lines != field[0].pulse.lines);
    for candidate in field.first().into_iter().chain(runner_up) {
        let search = &searches[candidate.direction];
        let (limits, choice) = (&search.limits, &search.subject.request.model);
        let task = search.task().with_lines(&candidate.pulse.modes);
        if candidate.cost > HOPELESS_COST {
            finished.push(Finished::glanced(task, candidate, choice)?);
            break;
        }
        // A robust pulse has the control error that serves it best.
        let settled = candidate
            .added_error
            .map_or(0.0, |_| candidate.cost.min(TARGET_SHARE * limits.target));
        let is_ample = |error: f64| error <= AMPLE_SHARE * limits.target;
        let is_negligible = |error: f64| {
            is_ample(error)
                && (candidate.added_error).is_some_and(|added| error <= NEGLIGIBLE_SHARE * added)
        };
        let will_do = |found: &Finished| {
            let (figures, error) = (&found.figures, found.figures.gate_error);
            found.holds(choice, limits)
                || figures.converged
                    && (is_negligible(error) || is_ample(error) && work(figures) > COSTLY_WORK)
        };
        let polish = |pulse: &Wired, model: &Truncation| {
            progress("polishing in the lab frame", 0, 1);
            polish(search, &task, pulse, model, settled)
        };
        let confirm = |pulse: Wired| {
            progress("verifying in the lab frame", 0, 1);
            Finished::verified(
                task.clone(),
                &Candidate {
                    pulse,
                    ..candidate.clone()
                },
                choice,
            )
        };
        // The search's own model is good to far less than such an error.
        let is_ready = (limits.is_loose && candidate.cost <= limits.aim
            || is_negligible(candidate.cost))
            && choice.levels.is_none()
            && !task.system.has_fluxonium();
        let mut found = confirm(match is_ready {
            true => candidate.pulse.clone(),
            false => polish(
                &candidate.pulse,
                &first_model(search, &task, &candidate.pulse)?,
            )?,
        })?;
        if !will_do(&found) && found.figures.converged {
            let again = confirm(polish(&found.pulse, &found.figures.sufficient_model())?)?;
            finished.push(std::mem::replace(&mut found, again));
        }
        let is_over = will_do(&found);
        finished.push(found);
        if is_over {
            break;
        }
    }
    Ok(Finished::best(finished))
}

/// About what one run in the model of these figures costs.
fn work(figures: &Figures) -> f64 {
    let states = figures.convergence.last().map_or(0, |rung| rung.states);
    (states as f64).powi(2) * figures.duration_ns / figures.step_ns
}

/// The model of the first polish: a little larger than any site that the pulse reaches.
fn first_model(search: &Search<'_>, task: &Task, pulse: &Wired) -> Result<Truncation> {
    let (system, choice) = (&task.system, &search.subject.request.model);
    if let Some(fixed) = system.fixed_model(choice)? {
        return Ok(fixed);
    }
    let dressed = search.subject.dressed();
    let outline = Outline::of_lines(&pulse.modes, &pulse.lines, FINE);
    let sites = Sites::around(dressed, &dressed.computational(), &outline.reach);
    let weights =
        (sites.sites.iter()).map(|site| dressed.truncation.weight(&dressed.states[site.level]));
    let most = weights.max().unwrap_or(0).max(4) as u8;
    let mut quanta = (most + SPARE_QUANTA).min(dressed.truncation.quanta());
    if system.has_fluxonium() && system.modes.len() <= 2 {
        quanta = quanta.max(LEAST_FLUXONIUM_QUANTA);
    }
    Ok(system.up_to(quanta, choice.coupling))
}

/// Fits the lab frame's own defect, with the small model's derivatives. `task` has the pulse's lines.
fn polish(
    search: &Search<'_>,
    task: &Task,
    pulse: &Wired,
    model: &Truncation,
    settled: f64,
) -> Result<Wired> {
    let (solver, limits) = (Solver::new(&task.system, model)?, &search.limits);
    let method = search.subject.request.method;
    let mut pulse = pulse.clone();
    let shape = &mut pulse.lines[0].shape;
    if shape.idle_amplitude_ghz > 0.0 && limits.fixed_amplitude_ghz.is_none() {
        shape.idle_amplitude_ghz =
            idle::settle(&solver, shape.carrier_ghz, shape.idle_amplitude_ghz)?
                .min(limits.amplitude_ghz);
        if method == Method::Staged {
            shape.amplitude_ghz = shape.idle_amplitude_ghz;
        }
    }
    let mut objective = search.objective(&solver.dressed, &pulse, FINE)?;
    objective.exact = Some(&solver);
    // As in the last round, a pulse with room under the target keeps to its preferred width.
    if settled > 0.0 && settled < SETTLED_SHARE * limits.target {
        objective.bandwidth = search.preferred_bandwidth();
    }
    let effort = Effort {
        iterations: ITERATIONS,
        goal: (0.3 * limits.aim).max(settled),
        least_gain: 0.1,
    };
    let of_numbers = Effort {
        iterations: ITERATIONS_OF_NUMBERS,
        least_gain: 1e-3,
        ..effort
    };
    match method {
        Method::Free => {
            // The counter-rotating drive is not symmetric in time, so a fluxonium needs some odd terms.
            let odd_terms = if task.system.has_fluxonium() { 2 } else { 0 };
            let knobs = Knobs::new(&pulse, 0, odd_terms);
            Ok(objective
                .fit_terms(&knobs, Pull::Stay(effort.goal.sqrt()), effort)?
                .pulse)
        }
        Method::Drag => Ok(search.fit_numbers(&objective, &pulse, of_numbers)?.pulse),
        Method::Staged => {
            let tuned = search.fit_numbers(&objective, &pulse, of_numbers)?.pulse;
            let levels = search.subject.seed_levels();
            Stages::new(&levels, limits).on_its_phase(task, &solver, tuned)
        }
    }
}
