//! A short search for a controlled phase, which is tried before the spectrum is surveyed.
//!
//! A weak tone that takes |11⟩ round one of its transitions and back gives it a phase, and is nearly the gate.
//! Where it can be fitted at all, some ten steps of least squares do it. So a few such pulses usually meet the
//! request, for a hundredth of the work of a wave.

use super::finish::finish;
use super::search::{Candidate, Round, Search};
use crate::design::outcome::Finished;
use crate::design::ranking::ranked;
use crate::error::Result;
use crate::model::ModelChoice;
use crate::pulse::{Line, open_terms};
use chirpgate_core::{Levels, MAX_TERMS, Profile, Pulse};
use ordered_float::OrderedFloat;

/// The form of a first pulse.
#[derive(Clone, Copy)]
struct RoundTrip {
    /// Its area on the transition.
    turns: f64,
    /// Each ramp's share of the duration.
    ramp_share: f64,
    /// How far it is detuned, in cycles over the duration.
    cycles: f64,
}

/// Some first pulses, and how many of them are followed up.
struct Try {
    /// How many transitions it drives, from the strongest down.
    transitions: usize,
    trips: &'static [RoundTrip],
    followed: usize,
}

#[rustfmt::skip]
const TRIES: [Try; 2] = [
    Try { transitions: 3, followed: 3, trips: &[
        RoundTrip { turns: 1.0, ramp_share: 0.25, cycles: 0.0 },
        RoundTrip { turns: 2.0, ramp_share: 0.25, cycles: 0.0 },
    ] },
    Try { transitions: 6, followed: 6, trips: &[
        RoundTrip { turns: 1.5, ramp_share: 0.25, cycles: 0.0 },
        RoundTrip { turns: 2.2, ramp_share: 0.3, cycles: 0.0 },
        RoundTrip { turns: 1.5, ramp_share: 0.4, cycles: 0.5 },
        RoundTrip { turns: 1.5, ramp_share: 0.4, cycles: -0.5 },
    ] },
];

/// A weak pulse hardly leaves the states of four quanta, so those are enough to rank it in.
const FIRST: Round = Round {
    states: 24,
    terms: 12,
    iterations: 5,
    pool: 35,
    ..Round::PLAIN
};

/// The rounds that follow, each with the most that a pulse's cost may be over the search's aim to enter it.
const LATER: [(Round, f64); 2] = [
    (
        Round {
            states: 44,
            terms: MAX_TERMS,
            iterations: 4,
            pool: 84,
            goal: 0.6,
            ..Round::PLAIN
        },
        1000.0,
    ),
    (
        Round {
            states: 56,
            iterations: 10,
            goal: 0.6,
            ..Round::PLAIN
        },
        8.0,
    ),
];

/// A first pulse stays this far under the amplitude limit, where its terms have no derivatives.
const HEADROOM: f64 = 0.95;

/// A verified pulse that is as good as the search is asked for, if one turns up.
pub(crate) fn sprint(search: &Search<'_>, choice: &ModelChoice) -> Result<Option<Finished>> {
    let transitions = transitions(search);
    for each in &TRIES {
        let mut pulses = Vec::new();
        for transition in transitions.iter().take(each.transitions) {
            pulses.extend(each.trips.iter().map(|trip| trip.pulse(search, transition)));
        }
        let refine = |pulse: &Pulse<f64>| search.refine(pulse, FIRST);
        let field = ranked("round trips", &pulses, search.progress, refine, |own| {
            own.cost
        });
        for candidate in field.into_iter().take(each.followed) {
            if let Some(fitted) = fitted(search, candidate)
                && let Some(found) = confirmed(search, fitted, choice)?
            {
                return Ok(Some(found));
            }
        }
    }
    Ok(None)
}

struct Transition {
    frequency_ghz: f64,
    /// Of the line's n̂.
    element: f64,
}

/// Those that take |11⟩ up by one quantum, the strongest first.
fn transitions(search: &Search<'_>) -> Vec<Transition> {
    let dressed = search.dressed();
    let both = dressed.computational()[3];
    let is_above = |&level: &usize| dressed.states[level].quanta() == 3;
    let transition = |level: usize| Transition {
        frequency_ghz: dressed.energies_ghz[level] - dressed.energies_ghz[both],
        element: dressed.drive(level, both).abs(),
    };
    let mut all: Vec<Transition> = (0..dressed.count())
        .filter(is_above)
        .map(transition)
        .collect();
    all.sort_by_key(|own| -OrderedFloat(own.element));
    all
}

impl RoundTrip {
    fn pulse(self, search: &Search<'_>, transition: &Transition) -> Pulse<f64> {
        let limits = &search.limits;
        let ramp_ns = self.ramp_share * limits.duration_ns;
        // Two half-cosine ramps have the area of one at full amplitude.
        let amplitude_ghz = self.turns / (transition.element * (limits.duration_ns - ramp_ns));
        let mut pulse = Pulse::staged(
            transition.frequency_ghz + self.cycles / limits.duration_ns,
            amplitude_ghz.min(HEADROOM * limits.amplitude_ghz),
            0.0,
            [ramp_ns, 0.0, limits.duration_ns - 2.0 * ramp_ns],
        );
        pulse.duration_ns = limits.duration_ns;
        pulse.rise = Profile::HalfCosine;
        pulse.chirp = Profile::HalfCosine;
        open_terms(&mut pulse, limits.amplitude_ghz);
        pulse
    }
}

/// The pulse after as many later rounds as it needs; `None` if it falls behind.
fn fitted(search: &Search<'_>, mut candidate: Candidate) -> Option<Candidate> {
    let aim = search.limits.aim;
    for (round, most) in LATER {
        if candidate.cost > most * aim {
            break;
        }
        candidate = search.refine(&candidate.pulse, round)?;
        if candidate.cost <= aim {
            return Some(candidate);
        }
    }
    None
}

/// The pulse as it is if the lab frame bears it out, and else polished.
fn confirmed(
    search: &Search<'_>,
    best: Candidate,
    choice: &ModelChoice,
) -> Result<Option<Finished>> {
    (search.progress)("verifying in the lab frame", 0, 1);
    let task = search.task.with_lines(&search.task.system.lines);
    let lines = vec![Line::new(best.pulse.clone())];
    let mut found = Some(Finished::verified(task, lines, best.cost, choice)?);
    let holds = |found: &Finished| found.holds(choice, &search.limits);
    if !found.as_ref().is_some_and(holds) {
        found = finish(search, &[best], choice)?.filter(holds);
    }
    match found {
        Some(found) if found.shortfalls(&search.limits)?.is_empty() => Ok(Some(found)),
        _ => Ok(None),
    }
}
