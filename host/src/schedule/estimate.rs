//! A schedule's error from its ground state, and where that comes from.
//!
//! Each part is of first order. How much a qubit decoheres, and what a ZZ phase costs, depend on the state. A few
//! qubits are followed through the ideal circuit for that. Among more, each that is awake counts as fully entangled.

use super::frames::{Frames, mean_bit};
use super::natives::{Native, Natives};
use super::timing::{Play, Starts, Timeline};
use super::zz::Ledger;
use crate::circuit::IdealState;
use crate::error::Result;
use crate::job;
use crate::limits::MAX_REGISTER_QUBITS;
use crate::model::frequency_sigma_mhz;
use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};

/// The state is followed for up to this many qubits, if that takes at most this many steps on an amplitude.
const MOST_FOLLOWED: usize = 12;
const MOST_WORK: usize = 50_000_000;

/// What one play adds.
#[derive(Clone, Copy, Default)]
pub(crate) struct PlayError {
    pub(crate) control: f64,
    pub(crate) spectators: f64,
    pub(crate) overlap: f64,
    /// Beyond what its qubits would decohere if they were idle.
    pub(crate) decoherence: f64,
}

pub(super) struct Estimate {
    pub(super) plays: Vec<PlayError>,
    /// By position in the device.
    pub(super) decoherence: BTreeMap<usize, f64>,
    /// Of a pair, or of one qubit if the frames are plain.
    pub(super) zz: BTreeMap<Vec<usize>, f64>,
    /// What the device's uncertainties add, on top of the rest.
    pub(super) mismatch: f64,
    /// The qubits that ever wake, rising; and their state at the end, if it was followed.
    pub(super) awake: Vec<usize>,
    pub(super) ideal: Option<IdealState>,
}

impl PlayError {
    pub(crate) fn sum(&self) -> f64 {
        self.control + self.spectators + self.overlap + self.decoherence
    }
}

/// What a qubit loses in a ns, with this chance of a 1 and this square of its coherence.
fn loss_per_ns([relaxation, dephasing]: [f64; 2], excited: f64, coherence: f64) -> f64 {
    relaxation * (excited - coherence) + dephasing * excited * (1.0 - excited)
}

/// What a gate decoheres in its higher levels and its couplers.
fn own_decoherence(natives: &Natives<'_>, native: &Native<'_>) -> f64 {
    let partners = native
        .footprint
        .neighbours
        .iter()
        .zip(&native.neighbours)
        .filter(|(own, _)| own.is_designed_for);
    let scored = Vec::from_iter(
        native
            .member
            .qubits
            .iter()
            .chain(partners.map(|(_, other)| other)),
    );
    let idle_per_ns: f64 = scored
        .iter()
        .map(|&&qubit| loss_per_ns(natives.rates_per_ns[qubit], 0.5, 0.0))
        .sum();
    // A gate's error is a mean over states that are entangled with nothing else.
    let states = f64::from(1 << scored.len());
    (native.footprint.decoherence_error * (states + 1.0) / states
        - idle_per_ns * native.footprint.duration_ns)
        .max(0.0)
}

/// About what one more flip costs on a real device, among neighbours that are awake.
pub(super) fn added_by_flip(natives: &Natives<'_>, member: usize) -> f64 {
    let native = &natives[member];
    let footprint = &native.footprint;
    let beside = footprint
        .neighbours
        .iter()
        .map(|own| 0.5 * own.leakage + 0.25 * own.error);
    footprint.control_error
        + footprint.mismatch_error
        + own_decoherence(natives, native)
        + beside.sum::<f64>()
}

/// The ideal state, and the same with the phases that are left uncorrected.
struct Follower<'a> {
    awake: &'a [usize],
    states: Option<[IdealState; 2]>,
    ledger: &'a Ledger,
}

impl Follower<'_> {
    /// Those of these qubits that ever wake, as places in the states.
    fn places(&self, qubits: &[usize]) -> Vec<usize> {
        qubits
            .iter()
            .filter_map(|qubit| self.awake.binary_search(qubit).ok())
            .collect()
    }

    /// The chance of an odd number of ones among qubits that are awake.
    fn odd_chance(&self, qubits: &[usize]) -> f64 {
        self.states
            .as_ref()
            .map_or(0.5, |[ideal, _]| ideal.odd_chance(&self.places(qubits)))
    }

    /// A qubit's chance of a 1 just after this time, and the square of its coherence.
    fn moments(&self, qubit: usize, time: u64) -> (f64, f64) {
        if self.ledger.segment_at(qubit, time) == 0 {
            return (0.0, 0.0);
        }
        let coherence =
            |[ideal, _]: &[IdealState; 2]| ideal.coherence(self.places(&[qubit])[0]).norm_sqr();
        (
            self.odd_chance(&[qubit]),
            self.states.as_ref().map_or(0.0, coherence),
        )
    }

    fn z(&mut self, qubit: usize, turns: f64) {
        let places = self.places(&[qubit]);
        self.states
            .iter_mut()
            .flatten()
            .for_each(|state| state.turn(&places, turns));
    }

    fn play(&mut self, play: &Play, native: &Native<'_>) {
        let qubits = &native.member.qubits;
        qubits
            .iter()
            .zip(play.pulse.z_turns)
            .for_each(|(&qubit, turns)| self.z(qubit, turns));
        let places = self.places(qubits);
        // A qubit that never wakes is one that the gate leaves in 0.
        let matrix = match (places.len(), self.places(&qubits[..1]).len()) {
            (0, _) => return,
            (awake, _) if awake == qubits.len() => native.member.matrix.clone(),
            (_, first) => native
                .member
                .matrix
                .select_rows(&[0, 1 + first])
                .select_columns(&[0, 1 + first]),
        };
        self.states
            .iter_mut()
            .flatten()
            .for_each(|state| state.apply(&places, &matrix));
    }

    /// Puts the states with an odd number of ones among these qubits ahead, and gives what that alone costs.
    fn err(&mut self, qubits: &[usize], turns: f64) -> f64 {
        let (odd, places) = (self.odd_chance(qubits), self.places(qubits));
        self.states
            .iter_mut()
            .for_each(|[_, erring]| erring.turn(&places, turns));
        4.0 * odd * (1.0 - odd) * (PI * turns).sin().powi(2)
    }
}

/// Each phase that is left uncorrected, by its time: its qubits, and how far their odd states get ahead.
fn uncorrected(ledger: &Ledger) -> Vec<(u64, Vec<usize>, f64)> {
    let unpaid = ledger.windows.iter().filter(|window| !window.is_paid);
    let mut all = Vec::from_iter(
        unpaid.map(|window| (window.start, window.qubits.to_vec(), 0.5 * window.turns)),
    );
    for (qubit, segments) in ledger.segments.iter().enumerate() {
        let unfollowed = segments[1..]
            .iter()
            .filter(|segment| segment.unfollowed_turns != 0.0);
        all.extend(
            unfollowed.map(|segment| (segment.start, vec![qubit], -segment.unfollowed_turns)),
        );
    }
    all.sort_by_key(|phase| phase.0);
    all
}

/// Each block by its time: its qubit, and the mean error that the uncertain frequency gives a state on the equator.
fn detunings(
    timeline: &Timeline,
    natives: &Natives<'_>,
    ledger: &Ledger,
) -> Vec<(u64, usize, f64)> {
    let mut all = Vec::new();
    for (qubit, mode) in natives.set.device.modes.iter().enumerate() {
        let turns_per_time = 1e-3 * frequency_sigma_mhz(mode) * 0.5 * natives.tick_ns();
        for (start, time) in ledger.blocks(qubit, 2 * timeline.end) {
            let variance_rad2 = (TAU * turns_per_time * time).powi(2);
            all.push((start, qubit, -0.5 * (-0.5 * variance_rad2).exp_m1()));
        }
    }
    all.sort_by_key(|block| block.0);
    all
}

impl Estimate {
    pub(super) fn new(
        timeline: &Timeline,
        natives: &Natives<'_>,
        ledger: &Ledger,
        frames: &Frames,
        last_z_turns: &[f64],
    ) -> Result<Self> {
        let modes = &natives.set.device.modes;
        let awake = Vec::from_iter((0..modes.len()).filter(|&mode| ledger.waking(mode).is_some()));
        let mut phases = uncorrected(ledger).into_iter().peekable();
        let mut detunings = detunings(timeline, natives, ledger).into_iter().peekable();
        let is_followed = awake.len() <= MAX_REGISTER_QUBITS
            || (awake.len() <= MOST_FOLLOWED
                && (timeline.plays.len() + phases.len()) << awake.len() <= MOST_WORK);
        let mut follower = Follower {
            states: is_followed.then(|| [(); 2].map(|()| IdealState::new(awake.len(), 0))),
            awake: &awake,
            ledger,
        };
        let (mut plays, mut mismatch) = (Vec::new(), 0.0);
        let (mut decoherence, mut zz) = (BTreeMap::new(), BTreeMap::<_, f64>::new());
        // For each qubit: since when it has been losing so much in a ns.
        let mut losing: BTreeMap<usize, (u64, f64)> = BTreeMap::new();
        let mut lose_until = |qubit: usize, time: u64, then_per_ns: f64| {
            let (since, per_ns) = losing
                .insert(qubit, (time, then_per_ns))
                .unwrap_or_default();
            *decoherence.entry(qubit).or_default() +=
                per_ns * 0.5 * natives.tick_ns() * (time - since) as f64;
        };
        let starts = Starts::of(&timeline.plays);
        for play in timeline.plays.iter().map(Some).chain([None]) {
            job::checkpoint()?;
            let is_past = |time: u64| play.is_none_or(|play| time < play.middle());
            while let Some((_, qubit, error)) = detunings.next_if(|block| is_past(block.0)) {
                let excited = follower.odd_chance(&[qubit]);
                mismatch += 4.0 * excited * (1.0 - excited) * error;
            }
            while let Some((_, qubits, turns)) = phases.next_if(|phase| is_past(phase.0)) {
                let alone = follower.err(&qubits, turns);
                *zz.entry(qubits).or_default() += alone;
            }
            let Some(play) = play else { break };
            let (member, native) = (play.pulse.member, &natives[play.pulse.member]);
            let beside = native
                .footprint
                .neighbours
                .iter()
                .zip(&native.neighbours)
                .zip(&frames.shifts[&member].bits);
            let spectators = beside.map(|((neighbour, &other), bit)| {
                let awake_share = 2.0 * mean_bit(ledger, other, play);
                let excited = if awake_share > 0.0 {
                    awake_share * follower.moments(other, 2 * play.end).0
                } else {
                    0.0
                };
                neighbour.leakage * excited
                    + neighbour.error * (excited * (1.0 - 2.0 * bit) + bit * bit)
            });
            plays.push(PlayError {
                control: native.footprint.control_error,
                spectators: spectators.sum(),
                overlap: 0.5
                    * starts
                        .overlapped(natives, member, play.start)
                        .map(|(harm, _)| harm.mean)
                        .sum::<f64>(),
                decoherence: own_decoherence(natives, native),
            });
            mismatch += native.footprint.mismatch_error;
            follower.play(play, native);
            for &qubit in &native.member.qubits {
                let (excited, coherence) = follower.moments(qubit, play.middle());
                lose_until(
                    qubit,
                    play.middle(),
                    loss_per_ns(natives.rates_per_ns[qubit], excited, coherence),
                );
            }
        }
        for &qubit in &awake {
            lose_until(qubit, 2 * timeline.end, 0.0);
            follower.z(qubit, last_z_turns[qubit]);
        }
        // The phases add as amplitudes, so each pair has its share of what they cost together.
        let apart: f64 = zz.values().sum();
        if let Some([ideal, erring]) = follower.states.as_ref().filter(|_| apart > 0.0) {
            let together = (1.0 - ideal.fidelity(&erring.amplitudes)).max(0.0);
            zz.values_mut().for_each(|own| *own *= together / apart);
        }
        let ideal = follower.states.map(|[ideal, _]| ideal);
        Ok(Self {
            plays,
            decoherence,
            zz,
            mismatch,
            ideal,
            awake,
        })
    }

    /// Of all parts but the mismatch.
    pub(super) fn sum(&self) -> f64 {
        let of_plays = self.plays.iter().map(PlayError::sum);
        of_plays
            .chain(self.decoherence.values().copied())
            .chain(self.zz.values().copied())
            .sum()
    }

    /// What parts with this sum come to together. No error grows past that of a random state.
    pub(super) fn saturated(&self, sum: f64) -> f64 {
        let most = 1.0 - 0.5f64.powi(self.awake.len().max(1) as i32);
        0.0 - most * (-sum / most).exp_m1()
    }
}
