//! The one loop of every search: heats of first pulses, each followed by rounds on ever fewer of them.

use super::failures::Failures;
use super::limits::{HOPELESS_COST, Limits};
use super::plan::Plan;
use super::rounds::{Fit, Judge, Round};
use super::search::{Candidate, Search};
use super::seeds::{Seed, Seeder};
use crate::error::Result;
use crate::job::{self, Progress};
use crate::parallel;
use crate::solve::least_squares::Stop;
use ordered_float::OrderedFloat;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A pulse is worth verifying if its control error in a search's model is under this share of the target.
pub(super) const TARGET_SHARE: f64 = 0.95;
/// A pulse disturbs its neighbours if their leakage is this share of its other errors.
const EXPOSED_SHARE: f64 = 0.3;
/// A pulse that would lose more than this has run into a resonance.
const FRAGILE_ERROR: f64 = 0.2;

/// So many of the best pulses share a round's kin.
const PARENTS: usize = 5;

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
    fn durations_ns(&self) -> Vec<f64> {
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
    /// It meets the target, but leaks a tenth of that beside a neighbour in 1.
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

/// Why a race ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ending {
    /// Its best pulse meets the target, in the search's model.
    Met,
    /// That pulse misses it, and was still improving at its last step.
    OutOfSteps,
    /// It misses it, and no step gains more.
    Stalled,
    /// It is no such gate at all.
    Hopeless,
    /// No first pulse could be made or fitted.
    NoPulse,
}

/// Lower is better, field by field.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    misses_target: bool,
    is_unweighed: bool,
    error: OrderedFloat<f64>,
}

impl Rank {
    fn after(round: &Round, candidate: &Candidate, limits: &Limits) -> Self {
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

impl When {
    fn holds(self, best: Option<&Candidate>, limits: &Limits) -> bool {
        let met = best.filter(|best| best.cost <= TARGET_SHARE * limits.target);
        let is_sound = |best: &Candidate| {
            (best.added_error).is_some_and(|added| {
                best.exposure <= EXPOSED_SHARE * added && added <= FRAGILE_ERROR
            })
        };
        match self {
            Self::Always => true,
            Self::Between(near, far) => {
                best.is_none_or(|best| near < best.cost && best.cost <= far)
            }
            Self::Met => met.is_some(),
            Self::Exposed => met.is_some_and(|best| best.exposure > 0.1 * limits.target),
            Self::Unsound => !met.is_some_and(is_sound),
        }
    }
}

/// What the races for one gate share. Each list has an entry for each of the gate's directions.
pub(super) struct Race<'a> {
    pub(super) searches: Vec<Search<'a>>,
    pub(super) plans: &'a [Plan<'a>],
    pub(super) failures: &'a Failures,
    pub(super) progress: Progress<'a>,
}

impl Race<'_> {
    /// The finished pulses, the best first.
    pub(super) fn run(&self, strategy: &Strategy) -> Result<(Vec<Candidate>, Ending)> {
        let limits = &strategy.limits;
        let mut best: Vec<Candidate> = Vec::new();
        for heat in &strategy.heats {
            if heat.when.holds(best.first(), limits) {
                best.extend(self.heat(heat, &best, strategy)?);
                best.sort_by_key(|candidate| match strategy.order {
                    Order::Control => Rank::by_control(candidate, limits),
                    Order::Expected => Rank::by_expected(
                        candidate,
                        super::tune("lastw", 1.0),
                        TARGET_SHARE * limits.target,
                    ),
                });
            }
        }
        let ending = match best.first() {
            None => Ending::NoPulse,
            Some(best) if best.cost <= limits.target => Ending::Met,
            Some(best) if best.cost > HOPELESS_COST => Ending::Hopeless,
            Some(best) if best.stop == Stop::OutOfSteps => Ending::OutOfSteps,
            Some(_) => Ending::Stalled,
        };
        Ok((best, ending))
    }

    fn heat(
        &self,
        heat: &Heat,
        earlier: &[Candidate],
        strategy: &Strategy,
    ) -> Result<Vec<Candidate>> {
        let limits = &strategy.limits;
        let mut field = Vec::new();
        // A later round may give up more mismatch than it gains in control error, or run into a resonance.
        let mut record: Option<Candidate> = None;
        for (number, round) in heat.rounds.iter().enumerate() {
            let round = &super::tuned(heat.name, number, round);
            let t0 = std::time::Instant::now();
            let what = format!(
                "{}: round {} of {}",
                heat.name,
                number + 1,
                heat.rounds.len()
            );
            let refine = |entry: &Candidate| {
                self.searches[entry.direction]
                    .refine(entry, round)
                    .map(Some)
            };
            field = if number == 0 {
                let first = |entry: &Entry| {
                    self.entered(*entry, earlier)?
                        .map_or(Ok(None), |own| refine(&own))
                };
                self.each(&what, &heat.entries, first)?
            } else {
                let mut entries = shortlist(
                    &field,
                    &heat.rounds[number - 1],
                    round,
                    heat.breadth,
                    limits,
                );
                if round.fit == Fit::Settle {
                    let is_new = |own: &&Candidate| {
                        entries
                            .iter()
                            .all(|other| other.pulse.lines != own.pulse.lines)
                    };
                    entries.extend(record.as_ref().filter(is_new));
                }
                if entries.is_empty() {
                    break;
                }
                let mut field = self.each(&what, &entries, |entry| refine(entry))?;
                let kin = Vec::from_iter(0..(heat.breadth * round.kin as f64) as usize);
                let durations_ns = heat.durations_ns();
                let relative = |&index: &usize| {
                    let parent = entries[index
                        % entries
                            .len()
                            .min(super::tune("parents", PARENTS as f64) as usize)];
                    let entry = Entry::New {
                        direction: parent.direction,
                        duration_ns: durations_ns
                            [(index + index / PARENTS / durations_ns.len()) % durations_ns.len()],
                        seeder: Seeder::Kin(heat.entries.len() + index),
                    };
                    self.entered(entry, std::slice::from_ref(parent))?
                        .map_or(Ok(None), |own| refine(&own))
                };
                field.extend(self.each(&what, &kin, relative)?);
                field
            };
            field.sort_by_key(|candidate| Rank::after(round, candidate, limits));
            if round.fit == Fit::Robust {
                let rank =
                    |own: &&Candidate| Rank::by_expected(own, 1.0, TARGET_SHARE * limits.target);
                record = field.iter().chain(&record).min_by_key(rank).cloned();
            }
            if super::tune("log", 0.0) > 0.0 {
                eprint!(
                    "{what} {:.2}s n={}:",
                    t0.elapsed().as_secs_f64(),
                    field.len()
                );
                for c in field.iter().take(super::tune("log", 0.0) as usize * 4) {
                    eprint!(
                        "  [{:.0}ns {:.4}GHz {:.0}MHz{} c{:.1e} x{:.0e} a{:.2e}]",
                        c.pulse.duration_ns(),
                        c.pulse.operating_point().frequency_ghz,
                        1e3 * c.pulse.operating_point().amplitude_ghz,
                        if c.pulse.lines[0].shape.is_symmetric() {
                            ""
                        } else {
                            "*"
                        },
                        c.cost,
                        c.exposure,
                        c.added_error.unwrap_or(0.0)
                    );
                }
                eprintln!();
            }
            let is_judged = matches!(round.judge, Judge::Control(_));
            if is_judged
                && round.may_end
                && field.first().is_some_and(|first| first.cost <= limits.aim)
            {
                break;
            }
        }
        Ok(field)
    }

    fn entered(&self, entry: Entry, earlier: &[Candidate]) -> Result<Option<Candidate>> {
        let (direction, duration_ns, seeder) = match entry {
            Entry::Earlier(place) => return Ok(earlier.get(place).cloned()),
            Entry::New {
                direction,
                duration_ns,
                seeder,
            } => (direction, duration_ns, seeder),
        };
        let search = &self.searches[direction];
        let seed = Seed {
            subject: search.subject,
            limits: Limits {
                duration_ns,
                ..search.limits
            },
            found: self.plans[direction].findings(),
            earlier: &Vec::from_iter(earlier.iter().map(|candidate| &candidate.pulse)),
        };
        Ok(seed
            .pulse(seeder)?
            .map(|pulse| Candidate::unjudged(pulse, direction)))
    }

    /// In parallel. The results keep the items' order, so they are the same on any number of threads.
    fn each<I: Sync>(
        &self,
        what: &str,
        items: &[I],
        work: impl Fn(&I) -> Result<Option<Candidate>> + Sync,
    ) -> Result<Vec<Candidate>> {
        let done = AtomicUsize::new(0);
        let results = parallel::filter_map(items, |item| {
            job::checkpoint().ok()?;
            let result = self.failures.unless_failed(work(item));
            (self.progress)(what, done.fetch_add(1, Ordering::Relaxed) + 1, items.len());
            result.flatten()
        });
        job::checkpoint().map(|()| results)
    }
}

/// The best of a ranked field that enter a round, with several durations among them.
fn shortlist<'a>(
    field: &'a [Candidate],
    last: &Round,
    round: &Round,
    breadth: f64,
    limits: &Limits,
) -> Vec<&'a Candidate> {
    let places = ((breadth * round.pulses as f64).round() as usize).max(round.pulses.min(2));
    let (mut entries, mut waiting): (Vec<&Candidate>, Vec<&Candidate>) = (Vec::new(), Vec::new());
    let error = |entry: &Candidate| Rank::after(last, entry, limits).error.0;
    let keeps_up =
        |entry: &Candidate| round.lag.is_infinite() || error(entry) <= round.lag * error(&field[0]);
    for entry in field
        .iter()
        .filter(|entry| entry.cost <= round.most_cost && keeps_up(entry))
    {
        let as_long =
            (entries.iter()).filter(|other| other.pulse.duration_ns() == entry.pulse.duration_ns());
        let twins = as_long
            .clone()
            .filter(|other| other.pulse.is_twin_of(&entry.pulse));
        if twins.count() >= round.twins && super::tune("droptwins", 1.0) > 0.0 && entries.len() >= 2
        {
            continue;
        }
        let twins = as_long
            .clone()
            .filter(|other| other.pulse.is_twin_of(&entry.pulse));
        match (as_long.count() as f64) < round.duration_share * places as f64
            && twins.count() < round.twins
        {
            true => entries.push(entry),
            false => waiting.push(entry),
        }
    }
    entries.into_iter().chain(waiting).take(places).collect()
}
