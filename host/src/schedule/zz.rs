//! The phases that neighbours give each other, between their gates and during them.
//!
//! A qubit's time is cut into *segments*, at the middle of each gate that changes its bit. Two neighbours gather
//! θ·n₁n₂ while their segments overlap. That is θ·(n₁ − ½)(n₂ − ½) and a Z on each, and taking those Zs out is
//! what a frame at the mean frequency does. The rest adds up over a *window*, in which both bits are at most
//! flipped. It is the error that is left, unless the window touches the pair's own `cx`, which turns ZZ into Z.
//!
//! Times are in half ticks.

use super::gates::ordered;
use super::natives::Natives;
use super::request::CompileRequest;
use super::timing::Timeline;
use crate::pulse::Gate;
use std::collections::{BTreeMap, HashMap};

/// A neighbour that gives less phase than this in a gate is left out.
const NEGLIGIBLE_TURNS: f64 = 1e-7;

/// From one cut to the next.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub(super) start: u64,
    /// The segments of one block are parted only by flips,
    block: usize,
    /// and this is −1 after an odd number of those.
    sign: f64,
    /// The phase that the qubit's 1 falls behind by, which its frame must follow.
    pub(super) lag_turns: f64,
    /// The same, of what its frame does not follow.
    pub(super) unfollowed_turns: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Window {
    pub(super) qubits: [usize; 2],
    /// Its first moment. The angle has the sign that it would have then.
    pub(super) start: u64,
    pub(super) turns: f64,
    first_sign: f64,
    pub(super) is_paid: bool,
}

/// A stretch in which a window grows steadily.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub(super) end: u64,
    pub(super) turns_per_time: f64,
    pub(super) window: usize,
}

#[derive(Clone)]
pub(super) struct Ledger {
    /// For each mode. A qubit rests in 0 through its first.
    pub(super) segments: Vec<Vec<Segment>>,
    pub(super) windows: Vec<Window>,
    /// For each pair, by their starts.
    pub(super) pieces: BTreeMap<[usize; 2], BTreeMap<u64, Piece>>,
    /// Without a drive.
    pub(super) zz_ghz: BTreeMap<[usize; 2], f64>,
}

/// How fast a pair gathers phase: on n₁n₂, and on each one's n alone.
#[derive(Clone, Copy, Default)]
struct Rates {
    joint: f64,
    own: [f64; 2],
}

/// The moments at which a pair's rates change, and by how much.
type Changes = Vec<(u64, Rates)>;

/// From the largest model that has each pair of the circuit's qubits.
fn static_zz_ghz(natives: &Natives<'_>) -> BTreeMap<[usize; 2], f64> {
    let mut by_size = Vec::from_iter(natives.all.values());
    by_size.sort_by_key(|native| native.footprint.states);
    let mut all = BTreeMap::new();
    for native in by_size {
        let (footprint, qubits) = (&native.footprint, &native.member.qubits);
        if let &[first, second] = &qubits[..] {
            all.insert(ordered(first, second), footprint.zz_ghz);
        }
        for (neighbour, &other) in footprint.neighbours.iter().zip(&native.neighbours) {
            if natives.frequencies_ghz[other] != 0.0 {
                all.extend(
                    qubits
                        .iter()
                        .zip(&neighbour.zz_ghz)
                        .map(|(&own, &zz_ghz)| (ordered(own, other), zz_ghz)),
                );
            }
        }
    }
    all
}

fn segments(timeline: &Timeline, natives: &Natives<'_>) -> Vec<Vec<Segment>> {
    let first = Segment {
        start: 0,
        block: 0,
        sign: 1.0,
        lag_turns: 0.0,
        unfollowed_turns: 0.0,
    };
    let mut all = vec![vec![first]; natives.set.device.modes.len()];
    for play in &timeline.plays {
        let member = natives[play.pulse.member].member;
        for (rank, &qubit) in member
            .qubits
            .iter()
            .enumerate()
            .filter(|&(rank, _)| !member.leaves(rank))
        {
            let last = all[qubit][all[qubit].len() - 1];
            let (block, sign) = member
                .keeps(rank)
                .map_or((last.block + 1, 1.0), |flip| (last.block, flip * last.sign));
            all[qubit].push(Segment {
                start: play.middle(),
                block,
                sign,
                ..first
            });
        }
    }
    all
}

impl Ledger {
    pub(super) fn new(
        timeline: &Timeline,
        natives: &Natives<'_>,
        request: &CompileRequest,
    ) -> Self {
        let mut ledger = Self {
            segments: segments(timeline, natives),
            zz_ghz: static_zz_ghz(natives),
            windows: Vec::new(),
            pieces: BTreeMap::new(),
        };
        let mut windows = HashMap::new();
        for (qubits, changes) in ledger.changes(timeline, natives) {
            ledger.gather(qubits, changes, &mut windows, request.mean_frames);
        }
        if request.pay_back {
            ledger.pay_back(timeline, natives, &windows);
        }
        ledger
    }

    /// The segment that a qubit is in just after this time.
    pub(super) fn segment_at(&self, qubit: usize, time: u64) -> usize {
        self.segments[qubit].partition_point(|segment| segment.start <= time) - 1
    }

    /// When a qubit stops resting in 0, if it ever does.
    pub(super) fn waking(&self, qubit: usize) -> Option<u64> {
        self.segments[qubit].get(1).map(|segment| segment.start)
    }

    /// When each of a qubit's blocks starts, and for how long a wrong frequency turns it there. Flips undo that.
    pub(super) fn blocks(&self, qubit: usize, end: u64) -> Vec<(u64, f64)> {
        let awake = &self.segments[qubit][1..];
        let ends = awake.iter().skip(1).map(|next| next.start).chain([end]);
        let spans = Vec::from_iter(awake.iter().zip(ends));
        let block = |spans: &[(&Segment, u64)]| {
            let each = (spans.iter()).map(|(own, end)| own.sign * (end - own.start) as f64);
            (spans[0].0.start, each.sum())
        };
        (spans.chunk_by(|one, next| one.0.block == next.0.block))
            .map(block)
            .collect()
    }

    /// The static ZZ throughout, and in each gate what its footprint has in place of that.
    fn changes(&self, timeline: &Timeline, natives: &Natives<'_>) -> BTreeMap<[usize; 2], Changes> {
        let mut all: BTreeMap<[usize; 2], Changes> = BTreeMap::new();
        let mut spread = |[own, other]: [usize; 2],
                          [start, end]: [u64; 2],
                          joint_turns: f64,
                          other_turns: f64| {
            if joint_turns.abs().max(other_turns.abs()) < NEGLIGIBLE_TURNS {
                return;
            }
            let rates = |sign: f64| {
                let per_time = sign / (end - start) as f64;
                let mut rates = Rates {
                    joint: joint_turns * per_time,
                    own: [0.0; 2],
                };
                rates.own[usize::from(other > own)] = other_turns * per_time;
                rates
            };
            (all.entry(ordered(own, other)).or_default())
                .extend([(start, rates(1.0)), (end, rates(-1.0))]);
        };
        let whole_ns = timeline.end as f64 * natives.tick_ns();
        for (&qubits, zz_ghz) in &self.zz_ghz {
            spread(qubits, [0, 2 * timeline.end], zz_ghz * whole_ns, 0.0);
        }
        for play in &timeline.plays {
            let native = &natives[play.pulse.member];
            let (footprint, qubits) = (&native.footprint, &native.member.qubits);
            let (start, middle, end) = (2 * play.start, play.middle(), 2 * play.end);
            let static_turns = |one, other| {
                self.zz_ghz
                    .get(&ordered(one, other))
                    .map(|zz_ghz| zz_ghz * footprint.duration_ns)
            };
            if let &[first, second] = &qubits[..] {
                spread(
                    [first, second],
                    [start, end],
                    -static_turns(first, second).unwrap_or(0.0),
                    0.0,
                );
            }
            for (neighbour, &other) in footprint.neighbours.iter().zip(&native.neighbours) {
                for (rank, &own) in qubits.iter().enumerate() {
                    let Some(static_turns) = static_turns(own, other) else {
                        continue;
                    };
                    let alone_turns = if rank == 0 {
                        neighbour.phase_turns
                    } else {
                        0.0
                    };
                    let (before, after) =
                        (neighbour.before_turns[rank], neighbour.after_turns[rank]);
                    if native.member.leaves(rank) {
                        spread(
                            [own, other],
                            [start, end],
                            before + after - static_turns,
                            alone_turns,
                        );
                    } else {
                        spread(
                            [own, other],
                            [start, middle],
                            before - 0.5 * static_turns,
                            0.5 * alone_turns,
                        );
                        spread(
                            [own, other],
                            [middle, end],
                            after - 0.5 * static_turns,
                            0.5 * alone_turns,
                        );
                    }
                }
            }
        }
        all
    }

    /// Adds up one pair's phases. `known` has each window by its qubits and their blocks.
    fn gather(
        &mut self,
        qubits: [usize; 2],
        mut changes: Changes,
        known: &mut HashMap<[[usize; 2]; 2], usize>,
        mean_frames: bool,
    ) {
        let cuts = qubits.iter().flat_map(|&qubit| &self.segments[qubit]);
        changes.extend(cuts.map(|segment| (segment.start, Rates::default())));
        changes.sort_by_key(|change| change.0);
        let (mut rates, mut pieces) = (Rates::default(), BTreeMap::new());
        for (&(start, change), &(end, _)) in changes.iter().zip(&changes[1..]) {
            rates.joint += change.joint;
            rates.own = [0, 1].map(|side| rates.own[side] + change.own[side]);
            if start == end {
                continue;
            }
            let (length, places) = (
                (end - start) as f64,
                qubits.map(|qubit| self.segment_at(qubit, start)),
            );
            let is_awake = places.map(|place| place > 0);
            for (side, other) in [(0, 1), (1, 0)] {
                // Beside a qubit that rests, a frame that is in use has its plain frequency. Where a choice
                // makes no difference from the ground state, it is the best for any other start.
                let may_be_excited =
                    is_awake[other] || (!is_awake[side] && self.waking(qubits[other]).is_some());
                let mean_turns = if may_be_excited {
                    0.5 * rates.joint * length
                } else {
                    0.0
                };
                let segment = &mut self.segments[qubits[side]][places[side]];
                segment.lag_turns += rates.own[side] * length;
                match mean_frames {
                    true => segment.lag_turns += mean_turns,
                    false => segment.unfollowed_turns += mean_turns,
                }
            }
            if is_awake == [true; 2] {
                let [first, second] = [0, 1].map(|side| self.segments[qubits[side]][places[side]]);
                let sign = first.sign * second.sign;
                let window = *known
                    .entry([qubits, [first.block, second.block]])
                    .or_insert_with(|| {
                        self.windows.push(Window {
                            qubits,
                            start,
                            turns: 0.0,
                            first_sign: sign,
                            is_paid: false,
                        });
                        self.windows.len() - 1
                    });
                let turns_per_time = sign * self.windows[window].first_sign * rates.joint;
                self.windows[window].turns += turns_per_time * length;
                pieces.insert(
                    start,
                    Piece {
                        end,
                        turns_per_time,
                        window,
                    },
                );
            }
        }
        self.pieces.insert(qubits, pieces);
    }

    /// ZZ on one side of a `cx` is Z on its target on the other side.
    fn pay_back(
        &mut self,
        timeline: &Timeline,
        natives: &Natives<'_>,
        known: &HashMap<[[usize; 2]; 2], usize>,
    ) {
        for play in &timeline.plays {
            let member = natives[play.pulse.member].member;
            let (Gate::Cx, &[control, target]) = (member.gate(), &member.qubits[..]) else {
                continue;
            };
            let steady = self.segments[control][self.segment_at(control, play.middle())];
            let after = self.segment_at(target, play.middle());
            for (own, other) in [(after - 1, after), (after, after - 1)] {
                let turned = self.segments[target][own];
                let blocks = if control < target {
                    [steady.block, turned.block]
                } else {
                    [turned.block, steady.block]
                };
                let found = known.get(&[ordered(control, target), blocks]);
                let Some(window) = found
                    .map(|&window| &mut self.windows[window])
                    .filter(|window| !window.is_paid)
                else {
                    continue;
                };
                window.is_paid = true;
                let turns = window.turns * window.first_sign * steady.sign * turned.sign;
                self.segments[target][other].lag_turns -= 0.5 * turns;
            }
        }
    }
}
