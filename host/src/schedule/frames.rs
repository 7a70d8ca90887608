//! The phase of every pulse, from each qubit's frame and all that has moved it.
//!
//! In the lab frame the qubits' state is Z(−Θ) on the circuit's, where a qubit's Θ grows with its frequency and
//! with each virtual Z. A pulse whose lines are ahead by δ is Z(−δ)·pulse·Z(δ) on all qubits. So δ is chosen to
//! cancel Θ of the qubit whose Z the gate would not let through, and the others' differences pass through it.

use super::lower::Role;
use super::natives::{Native, Natives};
use super::timing::{Play, Timeline};
use super::zz::Ledger;
use chirpgate_core::Real;
use std::collections::BTreeMap;

/// A gate is taken to feel a detuning at most this many times as much as an idle qubit does.
const MOST_RESPONSE: f64 = 2.0;

/// How far a member is played above its own frequency, to meet the mean frequency of the qubit that it turns.
#[derive(Clone, Default)]
pub(super) struct Shift {
    pub(super) frequency_ghz: f64,
    /// For each of its neighbours, the mean bit that this allows for.
    pub(super) bits: Vec<f64>,
}

pub(super) struct Frames {
    /// By member. One for all of its plays, so that it has one waveform.
    pub(super) shifts: BTreeMap<usize, Shift>,
    /// For each play, its lines' phase at its start.
    pub(super) phases_turns: Vec<f64>,
    /// For each mode, Θ at the end, less what its plain frequency gives.
    pub(super) ahead_turns: Vec<f64>,
}

/// The mean bit of a qubit during a play: ½ once it is awake.
pub(super) fn mean_bit(ledger: &Ledger, qubit: usize, play: &Play) -> f64 {
    let awake = ledger
        .waking(qubit)
        .map_or(0, |time| (2 * play.end).saturating_sub(time));
    0.5 * (0.5 * awake as f64 / (play.end - play.start) as f64).min(1.0)
}

fn shifts(
    timeline: &Timeline,
    natives: &Natives<'_>,
    ledger: &Ledger,
    mean_frames: bool,
) -> BTreeMap<usize, Shift> {
    let mut plays: BTreeMap<usize, Vec<&Play>> = BTreeMap::new();
    timeline
        .plays
        .iter()
        .for_each(|play| plays.entry(play.pulse.member).or_default().push(play));
    let shift = |(member, plays): (usize, Vec<&Play>)| {
        let Native {
            member: own,
            footprint,
            neighbours,
            ..
        } = &natives[member];
        let mut shift = Shift {
            frequency_ghz: 0.0,
            bits: vec![0.0; neighbours.len()],
        };
        let Some(rank) = own.turned() else {
            return (member, shift);
        };
        shift.frequency_ghz =
            natives.frequencies_ghz[own.qubits[rank]] - footprint.frames_ghz[rank];
        for ((neighbour, &other), bit) in footprint
            .neighbours
            .iter()
            .zip(neighbours)
            .zip(&mut shift.bits)
        {
            if mean_frames && !neighbour.is_designed_for {
                *bit = plays
                    .iter()
                    .map(|play| mean_bit(ledger, other, play))
                    .sum::<f64>()
                    / plays.len() as f64;
                shift.frequency_ghz += *bit * neighbour.zz_ghz[rank];
            }
        }
        (member, shift)
    };
    plays.into_iter().map(shift).collect()
}

/// What a shift adds to the Z corrections of the qubit with this rank, before and after.
///
/// In the frame of the shifted lines, which runs ahead, the qubit is detuned by the opposite. How the gate answers
/// a detuning is known from the neighbour that detunes it most.
fn shift_turns(native: &Native<'_>, rank: usize, shift_ghz: f64) -> [f64; 2] {
    let footprint = &native.footprint;
    let spectators = footprint
        .neighbours
        .iter()
        .filter(|own| !own.is_designed_for && own.zz_ghz[rank] != 0.0);
    let strongest = spectators.max_by(|a, b| a.zz_ghz[rank].abs().total_cmp(&b.zz_ghz[rank].abs()));
    let [before, after] = match strongest.filter(|_| native.member.turned() == Some(rank)) {
        Some(own) => [own.before_turns[rank], own.after_turns[rank]].map(|turns| {
            (turns / (0.5 * own.zz_ghz[rank] * footprint.duration_ns))
                .clamp(-MOST_RESPONSE, MOST_RESPONSE)
        }),
        None => [1.0; 2],
    };
    let half_turns = 0.5 * shift_ghz * footprint.duration_ns;
    [-before * half_turns, (2.0 - after) * half_turns]
}

impl Frames {
    /// `last_z_turns` is the circuit's Z on each mode after its last pulse.
    pub(super) fn new(
        timeline: &Timeline,
        natives: &Natives<'_>,
        ledger: &Ledger,
        last_z_turns: &[f64],
        mean_frames: bool,
    ) -> Self {
        let mut frames = Self {
            shifts: shifts(timeline, natives, ledger, mean_frames),
            phases_turns: Vec::with_capacity(timeline.plays.len()),
            ahead_turns: ledger
                .segments
                .iter()
                .map(|segments| segments[0].lag_turns)
                .collect(),
        };
        // Each qubit's plays that still wait for their axis.
        let mut steering = vec![Vec::new(); last_z_turns.len()];
        for (number, play) in timeline.plays.iter().enumerate() {
            let native = &natives[play.pulse.member];
            let qubits = &native.member.qubits;
            frames.add(play, natives, &mut steering[qubits[qubits.len() - 1]]);
            if play.pulse.role == Role::Steering {
                steering[qubits[0]].push(number);
            }
            for (_, &qubit) in qubits
                .iter()
                .enumerate()
                .filter(|&(rank, _)| !native.member.leaves(rank))
            {
                frames.ahead_turns[qubit] +=
                    ledger.segments[qubit][ledger.segment_at(qubit, play.middle())].lag_turns;
            }
        }
        (frames.ahead_turns.iter_mut().zip(last_z_turns)).for_each(|(ahead, last)| *ahead += last);
        frames
    }

    /// `steering` has the plays that may bring the frame of the play's last qubit in step with its first's.
    fn add(&mut self, play: &Play, natives: &Natives<'_>, steering: &mut Vec<usize>) {
        let native = &natives[play.pulse.member];
        let (member, footprint) = (native.member, &native.footprint);
        let start_ns = play.start as f64 * natives.tick_ns();
        let plain_turns =
            |rank: usize| (natives.frequencies_ghz[member.qubits[rank]] * start_ns).wrap();
        let ranks = 0..member.qubits.len();
        // For each qubit, the phase of the lines that would suit it, and its Z correction after the pulse.
        let (mut wanted, mut after) = ([0.0; 2], [0.0; 2]);
        for rank in ranks.clone() {
            let shifted = shift_turns(native, rank, self.shifts[&play.pulse.member].frequency_ghz);
            let frame = self.ahead_turns[member.qubits[rank]] + plain_turns(rank);
            wanted[rank] =
                frame + play.pulse.z_turns[rank] + footprint.before_turns[rank] + shifted[0];
            after[rank] = footprint.after_turns[rank] + shifted[1];
        }
        if member.passages.len() == 2 && member.passages.iter().all(Option::is_none) {
            // A flip about an axis that is ahead by some angle leaves the frame ahead by twice that.
            let angle = 0.5 * (wanted[0] - wanted[1]).wrap();
            steering
                .drain(..)
                .for_each(|number| self.phases_turns[number] += angle);
            wanted[1] = wanted[0];
        }
        let followed = member
            .passages
            .iter()
            .position(Option::is_none)
            .unwrap_or(ranks.end - 1);
        // The second of two flips goes back the way that the first came, which cancels an error of the gain.
        let is_backwards = play.pulse.role == Role::Decoupling { is_second: true };
        let phase = (wanted[followed] + if is_backwards { 0.5 } else { 0.0 }).wrap();
        for (rank, passage) in member.passages.iter().enumerate() {
            if let Some(to) = passage {
                after[to.rank] += to.sign * (wanted[rank] - phase);
            }
        }
        for rank in ranks {
            self.ahead_turns[member.qubits[rank]] =
                (phase + after[rank] - plain_turns(rank)).wrap();
        }
        self.phases_turns.push(phase);
    }
}
