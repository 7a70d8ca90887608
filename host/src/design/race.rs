//! The one loop of every search: heats of first pulses, each followed by rounds on ever fewer of them.

use super::failures::Failures;
use super::heat::{Entry, Heat, Order, Strategy};
use super::limits::{HOPELESS_COST, Limits};
use super::plan::Plan;
use super::rank::{Rank, shortlist};
use super::rounds::{Fit, Judge, Round};
use super::search::{Candidate, Search};
use super::seeds::{Seed, Seeder};
use crate::error::Result;
use crate::job::{self, Progress};
use crate::parallel;
use crate::solve::least_squares::Stop;
use std::sync::atomic::{AtomicUsize, Ordering};

/// So many of the best pulses share a round's kin.
const PARENTS: usize = 5;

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
                best.extend(self.heat(heat, &best, limits)?);
                best.sort_by_key(|candidate| Rank::at_the_end(strategy.order, candidate, limits));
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

    fn heat(&self, heat: &Heat, earlier: &[Candidate], limits: &Limits) -> Result<Vec<Candidate>> {
        let mut field = Vec::new();
        // A later round may give up more mismatch than it gains in control error, or run into a resonance.
        let mut record: Option<Candidate> = None;
        for (number, round) in heat.rounds.iter().enumerate() {
            let what = format!(
                "{}: round {} of {}",
                heat.name,
                number + 1,
                heat.rounds.len()
            );
            field = match heat.rounds[..number].last() {
                None => self.each(&what, &heat.entries, |entry| {
                    self.started(*entry, earlier, round)
                })?,
                Some(last) => {
                    let mut entries = shortlist(&field, last, round, heat.breadth, limits);
                    let is_new = |own: &&Candidate| {
                        entries
                            .iter()
                            .all(|other| other.pulse.lines != own.pulse.lines)
                    };
                    entries.extend(
                        record
                            .iter()
                            .find(|own| round.fit == Fit::Settle && is_new(own)),
                    );
                    if entries.is_empty() {
                        break;
                    }
                    let refined = self.each(&what, &entries, |entry| {
                        self.refined(entry, round).map(Some)
                    })?;
                    [refined, self.kin(&what, heat, &entries, round)?].concat()
                }
            };
            field.sort_by_key(|candidate| Rank::after(round, candidate, limits));
            if round.fit == Fit::Robust {
                let rank = |own: &&Candidate| Rank::at_the_end(Order::Expected, own, limits);
                record = field.iter().chain(&record).min_by_key(rank).cloned();
            }
            let may_end = round.may_end && matches!(round.judge, Judge::Control(_));
            if may_end && field.first().is_some_and(|first| first.cost <= limits.aim) {
                break;
            }
        }
        Ok(field)
    }

    /// The round's new pulses near the best of its `entries`, each of which gets each duration in turn.
    fn kin(
        &self,
        what: &str,
        heat: &Heat,
        entries: &[&Candidate],
        round: &Round,
    ) -> Result<Vec<Candidate>> {
        let indices = Vec::from_iter(0..(heat.breadth * round.kin as f64) as usize);
        let durations_ns = heat.durations_ns();
        self.each(what, &indices, |&index| {
            let parent = entries[index % entries.len().min(PARENTS)];
            let turn = index + index / PARENTS / durations_ns.len();
            let entry = Entry::New {
                direction: parent.direction,
                duration_ns: durations_ns[turn % durations_ns.len()],
                seeder: Seeder::Kin(heat.entries.len() + index),
            };
            self.started(entry, std::slice::from_ref(parent), round)
        })
    }

    fn refined(&self, entry: &Candidate, round: &Round) -> Result<Candidate> {
        self.searches[entry.direction].refine(entry, round)
    }

    /// An entry's pulse, if it has one, after its first round.
    fn started(
        &self,
        entry: Entry,
        earlier: &[Candidate],
        round: &Round,
    ) -> Result<Option<Candidate>> {
        let entered = self.entered(entry, earlier)?;
        entered.map(|own| self.refined(&own, round)).transpose()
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
