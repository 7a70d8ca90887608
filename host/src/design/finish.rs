//! From a search's best pulses to one that the reference solver has confirmed.

use super::fit::{Knobs, Pull, Stages, Wired};
use super::idle;
use super::limits::HOPELESS_COST;
use super::outcome::Finished;
use super::race::TARGET_SHARE;
use super::rounds::FINE;
use super::search::{Candidate, Search};
use super::subject::SPARE_QUANTA;
use crate::analysis::sufficient_model;
use crate::error::Result;
use crate::job::Progress;
use crate::model::{Sites, Truncation};
use crate::pulse::{Method, Task};
use crate::solve::least_squares::Effort;
use crate::solve::{Outline, Solver};

/// The most steps of the fit in the lab frame. Each takes the error down by as much as the model is right.
const ITERATIONS: usize = 6;
/// A few numbers cannot undo all of a model's flaw at once, and creep along a valley.
const ITERATIONS_OF_NUMBERS: usize = 20;
/// A model of more states takes so long that a pulse within this share of the target is not polished again.
const COSTLY_STATES: usize = 400;
const AMPLE_SHARE: f64 = 0.2;
/// Nor is one whose control error is also under this share of what it adds on the real device.
const NEGLIGIBLE_SHARE: f64 = 0.01;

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
        let will_do = |found: &Finished| {
            let figures = &found.figures;
            let is_ample = figures.converged && figures.gate_error <= AMPLE_SHARE * limits.target;
            let is_negligible = (candidate.added_error)
                .is_some_and(|added| figures.gate_error <= NEGLIGIBLE_SHARE * added);
            found.holds(choice, limits)
                || (is_ample && (is_negligible || !figures.model.has_at_most(COSTLY_STATES)))
        };
        let polish = |pulse: &Wired, model: &Truncation| {
            progress("polishing in the lab frame", 0, 1);
            let t0 = std::time::Instant::now();
            let r = polish(search, &task, pulse, model, settled);
            if super::tune("log", 0.0) > 0.0 {
                eprintln!(
                    "polish {:.2}s q{}",
                    t0.elapsed().as_secs_f64(),
                    model.quanta()
                );
            }
            r
        };
        let confirm = |pulse: Wired| {
            progress("verifying in the lab frame", 0, 1);
            let t0 = std::time::Instant::now();
            let r = Finished::verified(
                task.clone(),
                &Candidate {
                    pulse,
                    ..candidate.clone()
                },
                choice,
            );
            if super::tune("log", 0.0) > 0.0 {
                eprintln!(
                    "verify {:.2}s {:?}",
                    t0.elapsed().as_secs_f64(),
                    r.as_ref().map(|r| (
                        r.figures.gate_error,
                        r.figures.model.quanta(),
                        r.figures.converged
                    ))
                );
            }
            r
        };
        let model = match task.system.fixed_model(choice)? {
            Some(fixed) => fixed,
            None => task.system.up_to(
                quanta_reached(search, &candidate.pulse) + SPARE_QUANTA,
                choice.coupling,
            ),
        };
        let is_ready = limits.is_loose
            && candidate.cost <= limits.aim
            && choice.levels.is_none()
            && !task.system.has_fluxonium();
        let mut found = confirm(match is_ready {
            true => candidate.pulse.clone(),
            false => polish(&candidate.pulse, &model)?,
        })?;
        if !will_do(&found) && found.figures.converged {
            let again = confirm(polish(&found.pulse, &sufficient_model(&found.figures))?)?;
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

/// The most quanta of any site that the pulse reaches.
fn quanta_reached(search: &Search<'_>, pulse: &Wired) -> u8 {
    let dressed = search.subject.dressed();
    let outline = Outline::of_lines(&pulse.modes, &pulse.lines, FINE);
    let sites = Sites::around(dressed, &dressed.computational(), &outline.reach);
    let weights =
        (sites.sites.iter()).map(|site| dressed.truncation.weight(&dressed.states[site.level]));
    let most = weights.max().unwrap_or(0).max(4) as u8;
    most.min(dressed.truncation.quanta() - SPARE_QUANTA)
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
    let effort = Effort {
        iterations: ITERATIONS,
        goal: (0.3 * limits.aim).max(settled * crate::design::tune("settled", 1.0)),
        least_gain: 0.1,
        first_step: 0.3,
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
