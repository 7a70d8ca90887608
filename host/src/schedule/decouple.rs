//! Two flips in a qubit's idle time, which undo the ZZ that it gathers between them.
//!
//! Each gap takes the two times that leave least of all of its windows, given the flips that its neighbours have
//! already. So neighbours come out staggered: flips at the same times would leave their ZZ as it was.

use super::estimate::added_by_flip;
use super::lower::{Pulse, Role};
use super::natives::Natives;
use super::timing::{Play, Starts, Timeline};
use super::zz::{Ledger, Piece};
use crate::error::Result;
use crate::job;
use std::collections::{BTreeMap, HashMap};
use std::f64::consts::PI;
use std::ops::Range;

/// Each flip is tried at the ends of this many parts of its range, and then as finely around the best.
const PARTS: u64 = 12;

/// The error of a window, as a mean over states, to second order.
fn error(turns: f64) -> f64 {
    (0.5 * PI * turns).powi(2)
}

struct Decoupler<'a> {
    natives: &'a Natives<'a>,
    ledger: Ledger,
    starts: Starts,
    /// The pairs that each qubit is in.
    pairs: HashMap<usize, Vec<[usize; 2]>>,
}

/// One place for a flip.
struct Place {
    start: u64,
    error: f64,
    /// What each window has gathered from the gap's start to the flip.
    gathered_turns: Vec<f64>,
}

/// The flips to add. `flips` has the member that is an `x` for each qubit that may take some.
pub(super) fn decouple(
    timeline: &Timeline,
    natives: &Natives<'_>,
    ledger: Ledger,
    flips: &BTreeMap<usize, usize>,
) -> Result<Vec<Play>> {
    // A qubit that rests needs none, and must go on resting.
    let mut free: HashMap<usize, u64> = HashMap::new();
    let mut gaps = Vec::new();
    for play in &timeline.plays {
        for &mode in natives[play.pulse.member]
            .modes
            .iter()
            .filter(|mode| flips.contains_key(mode))
        {
            gaps.extend(free.get(&mode).map(|&start| (mode, start..play.start)));
            if ledger
                .waking(mode)
                .is_some_and(|time| time <= play.middle())
            {
                free.insert(mode, play.end);
            }
        }
    }
    gaps.extend(
        free.into_iter()
            .map(|(qubit, start)| (qubit, start..timeline.end)),
    );
    gaps.retain(|(_, gap)| !gap.is_empty());
    // The last is taken first. A long gap has most to gain, and may spare its neighbours' short ones.
    gaps.sort_by_key(|(qubit, gap)| (gap.end - gap.start, gap.start, *qubit));

    let mut pairs: HashMap<usize, Vec<[usize; 2]>> = HashMap::new();
    for &pair in ledger.pieces.keys() {
        pair.iter()
            .for_each(|&qubit| pairs.entry(qubit).or_default().push(pair));
    }
    let mut decoupler = Decoupler {
        starts: Starts::of(&timeline.plays),
        natives,
        ledger,
        pairs,
    };
    let mut added = Vec::new();
    while let Some((qubit, gap)) = gaps.pop() {
        job::checkpoint()?;
        if let Some([first, second]) = decoupler.best_flips(qubit, flips[&qubit], &gap) {
            decoupler.add(qubit, [first, second]);
            gaps.extend(
                [
                    gap.start..first.start,
                    first.end..second.start,
                    second.end..gap.end,
                ]
                .map(|rest| (qubit, rest)),
            );
            added.extend([first, second]);
        }
    }
    Ok(added)
}

/// Those that overlap some time.
fn within(pieces: &BTreeMap<u64, Piece>, time: Range<u64>) -> impl Iterator<Item = (u64, Piece)> {
    let earlier = pieces
        .range(..time.start)
        .next_back()
        .filter(|(_, piece)| piece.end > time.start);
    (earlier.into_iter().chain(pieces.range(time))).map(|(&start, &piece)| (start, piece))
}

impl Decoupler<'_> {
    /// `None` unless two flips in this gap lower the error.
    fn best_flips(&self, qubit: usize, member: usize, gap: &Range<u64>) -> Option<[Play; 2]> {
        let ticks = self.natives[member].ticks;
        let last_start = gap
            .end
            .checked_sub(ticks)
            .filter(|&last| last >= gap.start + ticks)?;
        let own = self
            .pairs
            .get(&qubit)?
            .iter()
            .map(|pair| &self.ledger.pieces[pair]);
        let pieces = own.flat_map(|pieces| within(pieces, 2 * gap.start..2 * gap.end));
        let pieces =
            Vec::from_iter(pieces.filter(|(_, piece)| !self.ledger.windows[piece.window].is_paid));
        let mut windows = Vec::from_iter(pieces.iter().map(|(_, piece)| piece.window));
        windows.sort_unstable();
        windows.dedup();
        let turns = Vec::from_iter(
            windows
                .iter()
                .map(|&window| self.ledger.windows[window].turns),
        );
        let (without, own_error) = (
            turns.iter().copied().map(error).sum::<f64>(),
            added_by_flip(self.natives, member),
        );
        if without <= 2.0 * own_error {
            return None;
        }

        let place = |start: u64| {
            let harms = Vec::from_iter(
                self.starts
                    .overlapped(self.natives, member, start)
                    .map(|(harm, _)| harm),
            );
            let mut gathered_turns = vec![0.0; windows.len()];
            for (from, piece) in &pieces {
                let length = piece.end.min(2 * start + ticks).saturating_sub(*from);
                gathered_turns[windows.partition_point(|&window| window < piece.window)] +=
                    piece.turns_per_time * length as f64;
            }
            harms
                .iter()
                .all(|harm| !harm.is_forbidden())
                .then(|| Place {
                    error: own_error + harms.iter().map(|harm| harm.mean).sum::<f64>(),
                    start,
                    gathered_turns,
                })
        };
        let with = |first: &Place, second: &Place| {
            let between = second
                .gathered_turns
                .iter()
                .zip(&first.gathered_turns)
                .map(|(to, from)| to - from);
            let left = turns
                .iter()
                .zip(between)
                .map(|(whole, between)| error(whole - 2.0 * between));
            first.error + second.error + left.sum::<f64>()
        };
        let (mut best, mut least) = (None, without);
        let mut ranges = [(gap.start, last_start); 2];
        loop {
            let [firsts, seconds] = ranges.map(|(low, high)| {
                Vec::from_iter((0..=PARTS).filter_map(|k| place(low + (high - low) * k / PARTS)))
            });
            for first in &firsts {
                for second in seconds
                    .iter()
                    .filter(|second| second.start >= first.start + ticks)
                {
                    let error = with(first, second);
                    if error < least {
                        (best, least) = (Some([first.start, second.start]), error);
                    }
                }
            }
            let part = ranges
                .iter()
                .map(|(low, high)| (high - low).div_ceil(PARTS))
                .max()?;
            if part <= 1 {
                break;
            }
            ranges = best?.map(|start| {
                (
                    start.saturating_sub(part).max(gap.start),
                    last_start.min(start + part),
                )
            });
        }
        let play = |start: u64, is_second: bool| Play {
            pulse: Pulse {
                member,
                z_turns: [0.0; 2],
                role: Role::Decoupling { is_second },
            },
            end: start + ticks,
            start,
        };
        best.map(|[first, second]| [play(first, false), play(second, true)])
    }

    /// Between two flips, each of the qubit's windows runs backwards.
    fn add(&mut self, qubit: usize, flips: [Play; 2]) {
        flips
            .iter()
            .for_each(|flip| self.starts.add(flip.pulse.member, flip.start));
        let [from, to] = flips.map(|flip| flip.middle());
        let Ledger {
            pieces, windows, ..
        } = &mut self.ledger;
        for pair in &self.pairs[&qubit] {
            let pieces = pieces.entry(*pair).or_default();
            for (start, piece) in Vec::from_iter(within(pieces, from..to)) {
                let (first, last) = (start.max(from), piece.end.min(to));
                let backwards = Piece {
                    end: last,
                    turns_per_time: -piece.turns_per_time,
                    ..piece
                };
                let parts = [
                    (
                        start,
                        Piece {
                            end: first,
                            ..piece
                        },
                    ),
                    (first, backwards),
                    (last, piece),
                ];
                pieces.extend(parts.into_iter().filter(|(start, part)| *start < part.end));
                windows[piece.window].turns -= 2.0 * piece.turns_per_time * (last - first) as f64;
            }
        }
    }
}
