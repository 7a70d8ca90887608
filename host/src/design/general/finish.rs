//! From the search's best pulses to one that the reference solver has confirmed.

use super::knobs::{Knobs, Wired};
use super::search::{Candidate, FINE, Search};
use crate::analysis::sufficient_model;
use crate::design::limits::HOPELESS_COST;
use crate::design::outcome::Finished;
use crate::error::Result;
use crate::model::{ModelChoice, Sites, Truncation};
use crate::solve::least_squares::Effort;
use crate::solve::{Outline, Solver};

/// The most steps of the fit in the lab frame. Each takes the error down by as much as the model is right.
const ITERATIONS: usize = 6;
/// The lab-frame model has this many quanta more than the pulse reaches: counter-rotating terms add two.
const SPARE_QUANTA: u8 = 2;
/// A model of more states takes so long that a pulse within this share of the target is not polished again.
const COSTLY_STATES: usize = 400;
const AMPLE_SHARE: f64 = 0.2;

/// Polishes the best pulse in the lab frame and verifies it. If a converged model faults it, it is polished
/// again in the least model that agrees with that one, and then the runner-up gets its turn.
pub(crate) fn finish(
    search: &Search<'_>,
    field: &[Candidate],
    choice: &ModelChoice,
) -> Result<Option<Finished>> {
    let will_do = |found: &Finished| {
        let figures = &found.figures;
        let is_ample =
            figures.converged && figures.gate_error <= AMPLE_SHARE * search.limits.target;
        found.holds(choice, &search.limits)
            || (is_ample && !figures.model.has_at_most(COSTLY_STATES))
    };
    let mut finished: Vec<Finished> = Vec::new();
    for candidate in field.iter().take(2) {
        let task = search.task.with_lines(&candidate.pulse.modes);
        if candidate.cost > HOPELESS_COST {
            finished.push(Finished::glanced(
                task,
                candidate.pulse.lines.clone(),
                candidate.cost,
                choice,
            )?);
            break;
        }
        let search = Search {
            task: &task,
            ..*search
        };
        let confirm = |pulse: &Wired| {
            (search.progress)("verifying in the lab frame", 0, 1);
            Finished::verified(task.clone(), pulse.lines.clone(), candidate.cost, choice)
        };
        let model = match task.system.fixed_model(choice)? {
            Some(fixed) => fixed,
            None => task.system.up_to(
                quanta_reached(&search, &candidate.pulse) + SPARE_QUANTA,
                choice.coupling,
            ),
        };
        let is_ready = search.limits.is_loose
            && candidate.cost <= search.limits.aim
            && choice.levels.is_none()
            && !task.system.has_fluxonium();
        let polished = match is_ready {
            true => candidate.pulse.clone(),
            false => polish(&search, &candidate.pulse, &model)?,
        };
        let mut found = confirm(&polished)?;
        if !will_do(&found) && found.figures.converged {
            let larger = sufficient_model(&found.figures);
            finished.push(found);
            found = confirm(&polish(&search, &polished, &larger)?)?;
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
    let dressed = &search.ensemble[0];
    let outline = Outline::of_lines(&pulse.modes, &pulse.lines, FINE);
    let sites = Sites::around(dressed, &dressed.computational(), &outline.reach);
    let weights = sites
        .sites
        .iter()
        .map(|site| dressed.truncation.weight(&dressed.states[site.level]));
    let most = weights.max().unwrap_or(0).max(4) as u8;
    most.min(dressed.truncation.quanta() - SPARE_QUANTA)
}

/// Fits the lab frame's own defect, with the small model's derivatives.
fn polish(search: &Search<'_>, pulse: &Wired, model: &Truncation) -> Result<Wired> {
    (search.progress)("polishing in the lab frame", 0, 1);
    let solver = Solver::new(&search.task.system, model)?;
    let mut objective = search.objective(&solver.dressed, pulse, FINE)?;
    objective.exact = Some(&solver);
    let effort = Effort {
        iterations: ITERATIONS,
        goal: 0.3 * search.limits.aim,
    };
    // The counter-rotating drive is not symmetric in time, so a fluxonium needs some odd terms.
    let odd_terms = if search.task.system.has_fluxonium() {
        2
    } else {
        0
    };
    Ok(objective.fit(&Knobs::new(pulse, 0, odd_terms), effort))
}
