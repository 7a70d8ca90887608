//! From the search's best pulses to one that the reference solver has confirmed.

use super::idle;
use super::search::{Candidate, Round, Search, ensemble, round};
use crate::design::request::Limits;
use crate::error::Result;
use crate::model::{ModelChoice, Truncation};
use crate::pulse::Drives;
use crate::pulse::Method;
use crate::pulse::{Figures, Shaped};
use crate::solve::{Solver, converge};
use chirpgate_core::{MAX_TERMS, Pulse};
use rayon::prelude::*;

/// A pulse and its score by the reference solver.
pub(crate) struct Finished {
    pub(crate) pulse: Pulse<f64>,
    pub(crate) figures: Figures,
    /// The design loop's own cost, which counts drift and bandwidth too.
    cost: f64,
}

/// The last round: many states, a short step, and in a small model the counter-rotating sidebands.
fn polish_round(search: &Search<'_>, candidate: &Candidate) -> Round {
    let small = search.pool().indices.len() <= 40;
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
        ..round(2, 72, terms, iterations)
    }
}

fn polish(
    search: &Search<'_>,
    candidate: &Candidate,
    round: Round,
    exact: &Truncation,
) -> Option<Candidate> {
    let mut pulse = candidate.pulse.clone();
    if pulse.idle_amplitude_ghz > 0.0 && search.limits.fixed_amplitude_ghz.is_none() {
        let solver = Solver::new(&search.task.system, exact).ok()?;
        pulse.idle_amplitude_ghz =
            idle::settle(&solver, pulse.carrier_ghz, pulse.idle_amplitude_ghz)
                .ok()?
                .min(search.limits.amplitude_ghz);
        if search.method == Method::Staged {
            pulse.amplitude_ghz = pulse.idle_amplitude_ghz;
        }
    }
    let polished = search.refine(&pulse, round)?;
    search.hit_phase(polished.clone(), round).or(Some(polished))
}

fn confirm(search: &Search<'_>, candidate: Candidate, choice: &ModelChoice) -> Result<Finished> {
    (search.progress)("verifying in the lab frame", 0, 1);
    let figures = converge(
        search.task,
        &Drives::one(&Shaped::new(&candidate.pulse)),
        choice,
    )?;
    Ok(Finished {
        figures,
        pulse: candidate.pulse,
        cost: candidate.cost,
    })
}

impl Finished {
    /// Whether the reference solver bears the design loop out.
    fn holds(&self, choice: &ModelChoice, limits: &Limits) -> bool {
        (self.figures.converged || choice.levels.is_some())
            && self.figures.gate_error <= (1.5 * self.cost).max(limits.aim)
    }

    /// Lower is better; any converged figure comes before one that is not.
    fn rank(&self) -> (bool, f64) {
        (
            !self.figures.converged,
            self.figures.gate_error.max(self.cost),
        )
    }
}

/// Polishes the best pulses and verifies the winner. One that the reference solver faults is polished
/// again in a larger model, and then the runner-up gets its turn.
pub(crate) fn finish(
    search: &Search<'_>,
    field: &[Candidate],
    choice: &ModelChoice,
    exact: &Truncation,
) -> Result<Option<Finished>> {
    (search.progress)("polishing", 0, 1);
    let each = |candidate: &Candidate| {
        polish(search, candidate, polish_round(search, candidate), exact)
            .unwrap_or_else(|| candidate.clone())
    };
    let mut polished: Vec<Candidate> = field.par_iter().take(2).map(each).collect();
    polished.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let mut finished = Vec::new();
    for candidate in polished {
        finished.push(confirm(search, candidate.clone(), choice)?);
        if !finished[finished.len() - 1].holds(choice, &search.limits) {
            let modes = search.task.system.modes.len();
            let quanta = if modes == 1 { 24 } else { 11 };
            let larger =
                choice
                    .fixed(modes)?
                    .unwrap_or(Truncation::up_to(quanta, modes, choice.coupling));
            let ensemble = ensemble(search.task, &larger, search.limits.robust_ghz)?;
            let search = search.with_ensemble(
                &ensemble,
                if choice.levels.is_some() {
                    i16::MAX
                } else {
                    (quanta - 2).into()
                },
            );
            let round = polish_round(&search, &candidate);
            let round = Round {
                states: 130,
                terms: 0,
                iterations: 8,
                step: 0.7 * round.step,
                ..round
            };
            finished.extend(
                polish(&search, &candidate, round, &larger)
                    .map(|again| confirm(&search, again, choice))
                    .transpose()?,
            );
        }
        if finished[finished.len() - 1].holds(choice, &search.limits) {
            break;
        }
    }
    Ok(finished.into_iter().reduce(|best, other| {
        if other.rank() < best.rank() {
            other
        } else {
            best
        }
    }))
}

/// The limit whose loosening by 30 % helps `pulse` most, as its flag; `None` if none gains a tenth.
pub(crate) fn binding_limit(search: &Search<'_>, pulse: &Pulse<f64>) -> Option<&'static str> {
    const LOOSER: f64 = 1.3;
    (search.progress)("finding the limit that binds", 0, 1);
    let limits = search.limits;
    let (mut longer, mut stronger) = (pulse.clone(), pulse.clone());
    for time in [
        &mut longer.duration_ns,
        &mut longer.rise_time_ns,
        &mut longer.chirp_start_ns,
        &mut longer.chirp_time_ns,
    ] {
        *time *= LOOSER;
    }
    stronger
        .corrections
        .iter_mut()
        .for_each(|terms| terms.ceiling_ghz *= LOOSER);
    let mut trials = vec![
        ("", limits, pulse.clone()),
        (
            "`max_duration_ns`",
            Limits {
                duration_ns: LOOSER * limits.duration_ns,
                ..limits
            },
            longer,
        ),
    ];
    // A limit that the pulse stays well inside does not bind.
    if crate::pulse::Drive::peak_amplitude_ghz(&Shaped::new(pulse)) > 0.9 * limits.amplitude_ghz
        && limits.fixed_amplitude_ghz.is_none()
    {
        trials.push((
            "`max_amplitude_mhz`",
            Limits {
                amplitude_ghz: LOOSER * limits.amplitude_ghz,
                ..limits
            },
            stronger,
        ));
    }
    if let Some(width) = limits.bandwidth_ghz {
        trials.push((
            "`max_bandwidth_mhz`",
            Limits {
                bandwidth_ghz: Some(LOOSER * width),
                ..limits
            },
            pulse.clone(),
        ));
    }
    let round = round(1, 48, 0, 40);
    let tried: Vec<(&str, f64)> = trials
        .par_iter()
        .filter_map(|(flag, limits, start)| {
            Some((
                *flag,
                search.with_limits(*limits).refine(start, round)?.cost,
            ))
        })
        .collect();
    let unchanged = tried.first()?.1;
    tried
        .into_iter()
        .filter(|(_, cost)| *cost < 0.9 * unchanged)
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(flag, _)| flag)
}
