//! What a search consists of: heats of first pulses, each with its rounds and its condition.

use super::limits::Limits;
use super::rounds::Round;
use super::search::{Candidate, EXPOSED_SHARE};
use super::seeds::Seeder;

/// A pulse is worth verifying if its control error in a search's model is under this share of the target.
pub(super) const TARGET_SHARE: f64 = 0.95;
/// A pulse disturbs its neighbours if their leakage is this share of its other errors.
const DISTURBING_SHARE: f64 = 0.3;
/// A pulse that would lose more than this has run into a resonance.
const FRAGILE_ERROR: f64 = 0.2;

/// One search, in one set of limits.
pub(super) struct Strategy {
    pub(super) limits: Limits,
    pub(super) order: Order,
    pub(super) heats: Vec<Heat>,
    /// Its best pulse is verified only if its cost is under this. Another strategy follows if it is not.
    pub(super) most_cost: f64,
}

/// What makes one finished pulse better than another.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Control,
    Expected,
}

/// Some first pulses, and the rounds that they go through. All of them enter the first.
pub(super) struct Heat {
    pub(super) name: &'static str,
    pub(super) when: When,
    pub(super) entries: Vec<Entry>,
    pub(super) rounds: &'static [Round],
    /// The share of each round's places that is filled.
    pub(super) breadth: f64,
}

impl Heat {
    /// Those of its first pulses.
    pub(super) fn durations_ns(&self) -> Vec<f64> {
        let mut all = Vec::from_iter(self.entries.iter().filter_map(|entry| match entry {
            Entry::New { duration_ns, .. } => Some(*duration_ns),
            Entry::Earlier(_) => None,
        }));
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    }
}

/// What the best pulse so far must be like for a heat to be run.
#[derive(Clone, Copy)]
pub(super) enum When {
    Always,
    /// There is none, or its cost lies between these: another heat is not worth its time to one that is good
    /// enough, or far from its gate.
    Between(f64, f64),
    /// It meets the target.
    Met,
    /// It meets the target, but what it leaks beside a neighbour in 1 counts against its other errors, or
    /// against the target if it has not been weighed.
    Exposed,
    /// There is none that meets the target, keeps clear of the neighbours and is not fragile.
    Unsound,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Entry {
    /// A first pulse for one of the gate's directions.
    New {
        direction: usize,
        duration_ns: f64,
        seeder: Seeder,
    },
    /// The pulse in this place among those of the earlier heats.
    Earlier(usize),
}

impl When {
    pub(super) fn holds(self, best: Option<&Candidate>, limits: &Limits) -> bool {
        let met = best.filter(|best| best.cost <= TARGET_SHARE * limits.target);
        let is_sound = |best: &Candidate| {
            (best.added_error).is_some_and(|added| {
                best.exposure <= DISTURBING_SHARE * added && added <= FRAGILE_ERROR
            })
        };
        match self {
            Self::Always => true,
            Self::Between(near, far) => {
                best.is_none_or(|best| near < best.cost && best.cost <= far)
            }
            Self::Met => met.is_some(),
            Self::Exposed => met.is_some_and(|best| {
                best.exposure > EXPOSED_SHARE * best.added_error.unwrap_or(limits.target)
            }),
            Self::Unsound => !met.is_some_and(is_sound),
        }
    }
}
