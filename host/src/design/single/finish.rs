//! From the search's best pulses to one that the reference solver has confirmed.

use super::idle;
use super::search::{Candidate, POOL_STATES, Round, Search};
use crate::design::limits::{HOPELESS_COST, Limits};
use crate::design::outcome::Finished;
use crate::design::ranking::ensemble;
use crate::design::start::stretch;
use crate::error::Result;
use crate::model::ModelChoice;
use crate::parallel;
use crate::pulse::{Drive, Line, Method, Shaped};
use crate::setting::Setting;
use crate::solve::Solver;
use chirpgate_core::{MAX_TERMS, Pulse};
use ordered_float::OrderedFloat;

/// The last round: many states, a short step, and in a small model the counter-rotating sidebands.
fn polish_round(search: &Search<'_>, candidate: &Candidate) -> Round {
    let small = search.pool(POOL_STATES).indices.len() <= 40;
    // Terms are added only to a pulse that needs them.
    let short = candidate.cost > search.limits.aim;
    let (terms, iterations) = if short {
        (
            if candidate.pulse.is_symmetric() {
                MAX_TERMS
            } else {
                MAX_TERMS * 3 / 4
            },
            50,
        )
    } else {
        (0, 8)
    };
    // Sidebands turn at twice the carrier, and need steps of some 0.03 ns.
    let step = match search.task.system.modes.len() {
        1 => 0.14,
        _ if small => 0.06,
        _ => 0.7,
    };
    Round {
        step,
        sidebands: u8::from(small),
        judged: !small,
        states: 72,
        terms,
        iterations,
        ..Round::PLAIN
    }
}

fn polish(search: &Search<'_>, candidate: &Candidate, round: Round) -> Option<Candidate> {
    let mut pulse = candidate.pulse.clone();
    if pulse.idle_amplitude_ghz > 0.0 && search.limits.fixed_amplitude_ghz.is_none() {
        let solver = Solver::new(&search.task.system, &search.dressed().truncation).ok()?;
        let settled_ghz =
            idle::settle(&solver, pulse.carrier_ghz, pulse.idle_amplitude_ghz).ok()?;
        pulse.idle_amplitude_ghz = settled_ghz.min(search.limits.amplitude_ghz);
        if search.method == Method::Staged {
            pulse.amplitude_ghz = pulse.idle_amplitude_ghz;
        }
    }
    let polished = search.refine(&pulse, round)?;
    search.hit_phase(polished.clone(), round).or(Some(polished))
}

/// The same in a model with more quanta, more states and a shorter step.
fn polish_again(
    search: &Search<'_>,
    candidate: &Candidate,
    choice: &ModelChoice,
) -> Result<Option<Candidate>> {
    let mut larger = search.dressed().truncation.clone();
    let mut trusted_quanta = search.trusted_quanta;
    if choice.levels.is_none() {
        larger = larger.with_quanta(larger.quanta() + if search.one_mode() { 9 } else { 2 });
        trusted_quanta = (larger.quanta() - 2).into();
    }
    let ensemble = &ensemble(search.task, &larger, search.limits.robust_ghz)?;
    let search = Search {
        ensemble,
        trusted_quanta,
        ..*search
    };
    let round = polish_round(&search, candidate);
    Ok(polish(
        &search,
        candidate,
        Round {
            states: 130,
            terms: 0,
            iterations: 8,
            step: 0.7 * round.step,
            ..round
        },
    ))
}

/// Polishes the best pulses and verifies the winner. One that the reference solver faults is polished
/// again in a larger model, and then the runner-up gets its turn.
pub(crate) fn finish(
    search: &Search<'_>,
    field: &[Candidate],
    choice: &ModelChoice,
) -> Result<Option<Finished>> {
    let task = || search.task.with_lines(&search.task.system.lines);
    if let Some(first) = field.first().filter(|first| first.cost > HOPELESS_COST) {
        return Finished::glanced(
            task(),
            vec![Line::new(first.pulse.clone())],
            first.cost,
            choice,
        )
        .map(Some);
    }
    let confirm = |candidate: Candidate| {
        (search.progress)("verifying in the lab frame", 0, 1);
        Finished::verified(
            task(),
            vec![Line::new(candidate.pulse)],
            candidate.cost,
            choice,
        )
    };
    (search.progress)("polishing", 0, 1);
    let each = |candidate: &Candidate| {
        polish(search, candidate, polish_round(search, candidate))
            .unwrap_or_else(|| candidate.clone())
    };
    let mut polished: Vec<Candidate> = parallel::map(field.iter().take(2), each);
    polished.sort_by_key(|candidate| OrderedFloat(candidate.cost));
    let holds = |finished: &[Finished]| {
        finished
            .last()
            .is_some_and(|last| last.holds(choice, &search.limits))
    };
    let mut finished = Vec::new();
    for candidate in polished {
        finished.push(confirm(candidate.clone())?);
        if !holds(&finished) {
            finished.extend(
                polish_again(search, &candidate, choice)?
                    .map(confirm)
                    .transpose()?,
            );
        }
        if holds(&finished) {
            break;
        }
    }
    Ok(Finished::best(finished))
}

/// The limit whose loosening by 30 % helps `pulse` most; `None` if none gains a tenth.
pub(crate) fn binding_limit(search: &Search<'_>, pulse: &Pulse<f64>) -> Option<Setting> {
    const LOOSER: f64 = 1.3;
    (search.progress)("finding the limit that binds", 0, 1);
    let limits = search.limits;
    let mut longer = pulse.clone();
    stretch(&mut longer, LOOSER);
    let mut trials = vec![
        (None, limits, pulse.clone()),
        (
            Some(Setting::MaxDuration),
            Limits {
                duration_ns: LOOSER * limits.duration_ns,
                ..limits
            },
            longer,
        ),
    ];
    // A limit that the pulse stays well inside does not bind.
    if Shaped::new(pulse).peak_amplitude_ghz() > 0.9 * limits.amplitude_ghz
        && limits.fixed_amplitude_ghz.is_none()
    {
        let mut stronger = pulse.clone();
        stronger
            .corrections
            .iter_mut()
            .for_each(|terms| terms.ceiling_ghz *= LOOSER);
        trials.push((
            Some(Setting::MaxAmplitude),
            Limits {
                amplitude_ghz: LOOSER * limits.amplitude_ghz,
                ..limits
            },
            stronger,
        ));
    }
    if let Some(width) = limits.bandwidth_ghz {
        trials.push((
            Some(Setting::MaxBandwidth),
            Limits {
                bandwidth_ghz: Some(LOOSER * width),
                ..limits
            },
            pulse.clone(),
        ));
    }
    let round = Round {
        states: 48,
        iterations: 40,
        ..Round::PLAIN
    };
    let tried: Vec<(Option<Setting>, f64)> =
        parallel::filter_map(trials, |(setting, limits, start)| {
            Some((
                setting,
                Search { limits, ..*search }.refine(&start, round)?.cost,
            ))
        });
    let unchanged = tried.first()?.1;
    let helpful = tried
        .into_iter()
        .filter(|(_, cost)| *cost < 0.9 * unchanged);
    helpful.min_by(|a, b| a.1.total_cmp(&b.1))?.0
}
