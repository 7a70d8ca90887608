//! Which pulses are the better ones, and which go on to the next round.

use super::heat::{Order, TARGET_SHARE};
use super::limits::Limits;
use super::rounds::{Judge, Round};
use super::search::Candidate;
use ordered_float::OrderedFloat;

/// Two pulses at one operating point whose costs are this near have been fitted into one.
const COPY_SHARE: f64 = 0.05;

/// Lower is better, field by field.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    misses_target: bool,
    is_unweighed: bool,
    error: OrderedFloat<f64>,
}

impl Rank {
    /// Of a pulse whose rounds are over.
    pub(super) fn at_the_end(order: Order, candidate: &Candidate, limits: &Limits) -> Self {
        match order {
            Order::Control => Self::by_control(candidate, limits),
            Order::Expected => Self::by_expected(candidate, 1.0, TARGET_SHARE * limits.target),
        }
    }

    pub(super) fn after(round: &Round, candidate: &Candidate, limits: &Limits) -> Self {
        match round.judge {
            Judge::Own | Judge::Control(_) => Self::by_control(candidate, limits),
            Judge::Expected(..) => {
                Self::by_expected(candidate, round.control_weight, f64::INFINITY)
            }
        }
    }

    fn by_control(candidate: &Candidate, limits: &Limits) -> Self {
        // Of two pulses that are both good enough, the one on fewer lines is simpler to play.
        let line_penalty = candidate.pulse.lines.len() as f64 * limits.aim;
        Self {
            misses_target: candidate.cost > 0.5 * limits.target,
            is_unweighed: false,
            error: (candidate.cost + candidate.exposure + line_penalty).into(),
        }
    }

    /// Until the last fit, a control error only tells how much is still to do, so it has a weight.
    fn by_expected(candidate: &Candidate, control_weight: f64, most_cost: f64) -> Self {
        let others = candidate.exposure + candidate.added_error.unwrap_or(0.0);
        Self {
            misses_target: candidate.cost > most_cost,
            is_unweighed: candidate.added_error.is_none(),
            error: (control_weight * candidate.cost + others).into(),
        }
    }
}

/// The best of a ranked field that enter a round, with several durations among them.
pub(super) fn shortlist<'a>(
    field: &'a [Candidate],
    last: &Round,
    round: &Round,
    breadth: f64,
    limits: &Limits,
) -> Vec<&'a Candidate> {
    let places = ((breadth * round.pulses as f64).round() as usize).max(round.pulses.min(2));
    let error = |entry: &Candidate| Rank::after(last, entry, limits).error.0;
    let keeps_up = |entry: &Candidate| {
        round
            .lag
            .is_none_or(|lag| error(entry) <= lag * error(&field[0]))
    };
    let (mut entries, mut waiting): (Vec<&Candidate>, Vec<&Candidate>) = (Vec::new(), Vec::new());
    for entry in field
        .iter()
        .filter(|entry| entry.cost <= round.most_cost && keeps_up(entry))
    {
        let is_as_long =
            |other: &&&Candidate| other.pulse.duration_ns() == entry.pulse.duration_ns();
        let known = entries.iter().chain(&waiting).filter(is_as_long);
        let is_needless = |other: &&Candidate| {
            let is_copy = (other.cost - entry.cost).abs() <= COPY_SHARE * entry.cost;
            (is_copy || !round.takes_twins) && other.pulse.is_twin_of(&entry.pulse)
        };
        if known.clone().any(is_needless) {
            continue;
        }
        match (known.count() as f64) < round.duration_share * places as f64 {
            true => entries.push(entry),
            false => waiting.push(entry),
        }
        if entries.len() == places {
            break;
        }
    }
    entries.into_iter().chain(waiting).take(places).collect()
}
