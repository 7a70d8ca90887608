//! When each pulse plays.

use super::gates::Harm;
use super::lower::{Pulse, Step};
use super::natives::Natives;
use crate::error::{Result, ensure};
use crate::limits::MAX_SCHEDULE_NS;
use std::collections::{BTreeSet, HashMap};

/// A pulse in its place. Times are in ticks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Play {
    pub(super) pulse: Pulse,
    pub(super) start: u64,
    pub(super) end: u64,
}

impl Play {
    /// Its middle, in half ticks.
    pub(super) fn middle(&self) -> u64 {
        self.start + self.end
    }
}

#[derive(Clone)]
pub(super) struct Timeline {
    /// In the order of their middles.
    pub(super) plays: Vec<Play>,
    pub(super) end: u64,
}

/// The times at which each member starts.
#[derive(Default)]
pub(super) struct Starts(HashMap<usize, BTreeSet<u64>>);

impl Starts {
    pub(super) fn of(plays: &[Play]) -> Self {
        let mut starts = Self::default();
        plays
            .iter()
            .for_each(|play| starts.add(play.pulse.member, play.start));
        starts
    }

    pub(super) fn add(&mut self, member: usize, start: u64) {
        self.0.entry(member).or_default().insert(start);
    }

    /// For each neighbouring gate that a member would overlap from this `start` on: the harm, and that gate's end.
    /// The mean harm counts by the share of the shorter gate that overlaps.
    pub(super) fn overlapped<'a>(
        &'a self,
        natives: &'a Natives<'_>,
        member: usize,
        start: u64,
    ) -> impl Iterator<Item = (Harm, u64)> {
        let end = start + natives[member].ticks;
        natives[member]
            .harms
            .iter()
            .flat_map(move |&(other, harm)| {
                let ticks = natives[other].ticks;
                let starts = self
                    .0
                    .get(&other)
                    .map(|starts| starts.range((start + 1).saturating_sub(ticks)..end));
                starts.into_iter().flatten().map(move |&other_start| {
                    let other_end = other_start + ticks;
                    let together = end.min(other_end) - start.max(other_start);
                    let mean = harm.mean * together as f64 / ticks.min(end - start) as f64;
                    (Harm { mean, ..harm }, other_end)
                })
            })
    }
}

impl Timeline {
    /// Everything plays as late as it can, so that each qubit rests in 0 for as long as it can.
    pub(super) fn new(steps: &[Step], natives: &Natives<'_>) -> Result<Self> {
        // Time runs backwards from the end here.
        let mut free = vec![0; natives.set.device.modes.len()];
        let (mut plays, mut starts) = (Vec::new(), Starts::default());
        for step in steps.iter().rev() {
            let latest = |modes: &[usize]| modes.iter().map(|&mode| free[mode]).max().unwrap_or(0);
            let (modes, end) = match step {
                Step::Wait {
                    qubits,
                    duration_ns,
                } => (
                    qubits,
                    latest(qubits) + (duration_ns / natives.tick_ns()).round() as u64,
                ),
                &Step::Pulse(pulse) => {
                    let native = &natives[pulse.member];
                    let mut start = latest(&native.modes);
                    while let Some((_, end)) = (starts.overlapped(natives, pulse.member, start))
                        .find(|&(harm, _)| harm.is_forbidden())
                    {
                        start = end;
                    }
                    let end = start + native.ticks;
                    starts.add(pulse.member, start);
                    plays.push(Play { pulse, start, end });
                    (&native.modes, end)
                }
            };
            ensure!(
                end as f64 * natives.tick_ns() <= MAX_SCHEDULE_NS,
                "the schedule lasts more than {} s, which is the limit: check the delays' units",
                MAX_SCHEDULE_NS / 1e9
            );
            modes.iter().for_each(|&mode| free[mode] = end);
        }
        let end = free.into_iter().max().unwrap_or(0);
        let forwards = |play: Play| Play {
            start: end - play.end,
            end: end - play.start,
            ..play
        };
        Ok(Self {
            plays: Vec::new(),
            end,
        }
        .with(plays.into_iter().rev().map(forwards)))
    }

    pub(super) fn with(mut self, plays: impl IntoIterator<Item = Play>) -> Self {
        self.plays.extend(plays);
        self.plays.sort_by_key(Play::middle);
        self
    }
}
