//! Waves of operating points, each followed by rounds of least squares on ever fewer pulses.

use super::idle;
use super::search::{CZ_SEARCH_MODEL, Candidate, Round, Search};
use super::seeds::Draw;
use crate::design::limits::HOPELESS_COST;
use crate::design::ranking::ranked;
use crate::error::Result;
use crate::pulse::{Gate, Method};
use chirpgate_core::Pulse;
use ordered_float::OrderedFloat;

/// After the first wave, this many draws of every twelve stay near as many of the best pulses so far.
const NEAR_DRAWS: usize = 4;
/// A hopeless request gets this many operating points, and one round on two of them.
const GLANCED_DRAWS: usize = 32;

/// One wave's work.
struct Wave {
    /// How many operating points it tries.
    draws: usize,
    rounds: Vec<Round>,
}

impl Wave {
    #[rustfmt::skip]
    fn new(search: &Search<'_>, composite: bool) -> Self {
        let plain = Round::PLAIN;
        let [first, second, third] = CZ_SEARCH_MODEL.0;
        match (search.method, search.one_mode(), search.task.gate().is_two_qubit()) {
            (Method::Free, true, _) => Self { draws: 96, rounds: vec![
                Round { pulses: 24, states: 8, terms: 3, iterations: 15, ..plain },
                Round { pulses: 8, states: 10, terms: 5, iterations: 40, ..plain },
            ] },
            // The detours are found on the computational states alone, before leakage can scare the fit off them.
            (Method::Free, false, false) if composite => Self { draws: 128, rounds: vec![
                Round { pulses: 48, states: 4, terms: 3, iterations: 25, judged: false, ..plain },
                Round { pulses: 24, states: 18, terms: 5, iterations: 25, ..plain },
                Round { pulses: 8, states: 28, terms: 8, iterations: 40, ..plain },
                Round { pulses: 2, states: 36, terms: 10, iterations: 60, ..plain },
            ] },
            (Method::Free, false, false) => Self { draws: 128, rounds: vec![
                Round { pulses: 24, states: 24, terms: 5, iterations: 20, ..plain },
                Round { pulses: 8, states: 32, terms: 8, iterations: 40, ..plain },
                Round { pulses: 4, states: 40, terms: 12, iterations: 60, ..plain },
            ] },
            (Method::Free, false, true) => Self { draws: 384, rounds: vec![
                Round { pulses: 48, states: first, terms: 6, iterations: 10, ..plain },
                Round { pulses: 16, states: second, terms: 10, iterations: 25, ..plain },
                Round { pulses: 4, states: third, terms: 12, iterations: 60, ..plain },
            ] },
            (Method::Staged, true, _) => Self { draws: 192, rounds: vec![
                Round { pulses: 96, states: 10, iterations: 12, ..plain },
                Round { pulses: 12, states: 12, iterations: 50, ..plain },
            ] },
            (Method::Staged, false, _) => Self { draws: 384, rounds: vec![
                Round { pulses: 32, states: 48, iterations: 6, ..plain },
                Round { pulses: 8, states: 56, iterations: 25, ..plain },
            ] },
        }
    }

    fn glanced(self) -> Self {
        Self {
            draws: GLANCED_DRAWS,
            rounds: vec![Round {
                pulses: 2,
                ..self.rounds[0]
            }],
        }
    }
}

fn most_waves(search: &Search<'_>) -> usize {
    match (search.one_mode(), search.task.gate().is_two_qubit()) {
        // Each pulse is tried on seven devices.
        (false, _) if search.limits.robust_ghz > 0.0 => 1,
        (false, false) => 3,
        _ => 4,
    }
}

/// Runs waves until a pulse is good enough. Returns the pulses, the best first.
pub(crate) fn run(search: &Search<'_>, is_hopeless: bool) -> Result<Vec<Candidate>> {
    let mut idle_points = Vec::new();
    if search.task.gate() == Gate::CzAlwaysOn {
        (search.progress)("finding idle points", 0, 1);
        idle_points = idle::scan(search.task, &search.seed_levels(), &search.limits)?;
    }
    let cost = |candidate: &Candidate| candidate.cost;
    let is_done = |field: &[Candidate]| {
        field
            .first()
            .is_some_and(|first| first.cost <= search.limits.aim)
    };
    // Another qubit's state changes the Rabi rate by a few per cent, and a drift changes the detuning.
    // Pulses that even this out start far behind plain ones, so they get waves of their own.
    let has_spread = search.task.system.qubits.len() > 1 || search.limits.robust_ghz > 0.0;
    let mut best: Vec<Candidate> = Vec::new();
    for number in 0..most_waves(search) {
        let composite = number > 0 && has_spread && search.task.gate().phase_turns().is_none();
        let wave = Wave::new(search, composite);
        let Wave { draws, rounds } = if is_hopeless { wave.glanced() } else { wave };
        let indices: Vec<usize> = (number * draws..(number + 1) * draws).collect();
        let draw = |&index: &usize| {
            let near = best
                .get(index % 12)
                .filter(|_| index % 12 < NEAR_DRAWS && !composite);
            Draw::new(search, index as u64 + 1, composite)
                .best(&idle_points, near.map(|known| &known.pulse))
        };
        let name = format!("wave {}", number + 1);
        let mut field = ranked(
            &format!("{name}: operating points"),
            &indices,
            search.progress,
            draw,
            cost,
        );
        for (index, &round) in rounds.iter().enumerate() {
            field.truncate(round.pulses);
            let what = format!("{name}: round {} of {}", index + 1, rounds.len());
            field = ranked(
                &what,
                &field,
                search.progress,
                |entry| search.refine(&entry.pulse, round),
                cost,
            );
            if round.judged && is_done(&field) {
                break;
            }
        }
        best.extend(field);
        best.sort_by_key(|candidate| OrderedFloat(candidate.cost));
        // Five stages have so few knobs that one wave can miss by far, and the next hit.
        let is_far = search.method == Method::Free
            && best.first().is_some_and(|first| first.cost > HOPELESS_COST);
        if is_hopeless || is_far || is_done(&best) {
            break;
        }
    }
    Ok(best)
}

/// The user's own pulse, after the last round.
pub(crate) fn run_from(search: &Search<'_>, pulse: &Pulse<f64>) -> Vec<Candidate> {
    let last = Wave::new(search, false).rounds.pop();
    last.and_then(|round| search.refine(pulse, round))
        .into_iter()
        .collect()
}
