//! From the counts of a fringe to its phase.

use super::course::{Course, MAX_FRINGES, QUARTERS};
use super::{Intake, Played};
use crate::{Real, Refusal, turns_of};
use core::f32::consts::TAU;
use heapless::Vec;
use num_complex::Complex;

/// Under this contrast a phase is mostly noise. At most one fringe in this many may be so faint.
const LEAST_CONTRAST: f32 = 0.25;
const FRINGES_PER_FAINT: usize = 3;
/// No noise takes a contrast, or the difference between the sums of opposite signals, as far as this.
const IMPOSSIBLE: f32 = 1.35;
/// A signal of ±1 in a few shots does not show that a shot has no variance.
const LEAST_VARIANCE: f32 = 0.2;

/// How often the qubit read 0, and how often 1.
pub(super) type Tally = [u8; 2];

pub(super) fn tally(counts: [u32; 4], fringe: usize, intake: &Intake) -> Result<Tally, Refusal> {
    let bit = intake.reads_high >> fringe & 1;
    let mut sums = [0u32; 2];
    for (outcome, count) in (0..).zip(counts) {
        if outcome >= intake.outcomes && count > 0 {
            return Err(Refusal::ImpossibleCounts);
        }
        let sum = &mut sums[usize::from(outcome >> bit & 1)];
        *sum = sum.saturating_add(count);
    }
    let shots = u32::from(intake.shots);
    match (shots / 2..=shots).contains(&sums[0].saturating_add(sums[1])) {
        true => Ok(sums.map(|sum| sum as u8)),
        false => Err(Refusal::ImpossibleCounts),
    }
}

/// A fringe's phase less the one that it has if the gate is right, and the variance of that, in turns.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub(super) turns: f32,
    pub(super) variance: f32,
}

/// For each fringe; `None` if it is too faint.
pub(super) type Readings = Vec<Option<Reading>, MAX_FRINGES>;

impl Reading {
    fn of(tallies: &[Tally; QUARTERS], expected_turns: f32) -> Result<Option<Self>, Refusal> {
        let (mut signals, mut variances) = ([0.0; QUARTERS], [0.0; QUARTERS]);
        for (quarter, tally) in tallies.iter().enumerate() {
            let [zeros, ones] = tally.map(f32::from);
            let signal = (zeros - ones) / (zeros + ones);
            signals[quarter] = signal;
            variances[quarter] = (1.0 - signal * signal).max(LEAST_VARIANCE) / (zeros + ones);
        }
        // A readout's bias cancels between opposite preparations, and its contrast in their ratio.
        let (sin, cos) = (signals[0] - signals[2], signals[1] - signals[3]);
        let square = sin * sin + cos * cos;
        let contrast = 0.5 * square.root();
        let bend = (signals[0] + signals[2]) - (signals[1] + signals[3]);
        if contrast > IMPOSSIBLE || bend.abs() > IMPOSSIBLE {
            return Err(Refusal::ImpossibleCounts);
        }
        let across =
            cos * cos * (variances[0] + variances[2]) + sin * sin * (variances[1] + variances[3]);
        Ok((contrast >= LEAST_CONTRAST).then(|| Self {
            turns: (turns_of(Complex::new(cos, sin)) - expected_turns).wrap(),
            variance: across / (square * square * TAU * TAU),
        }))
    }

    pub(super) fn all(
        course: &Course<'_>,
        tallies: &[Tally],
        played: &Played,
    ) -> Result<Readings, Refusal> {
        let mut readings = Readings::new();
        for (fringe, tallies) in course.fringes().zip(tallies.as_chunks().0) {
            let fringe = fringe?;
            let qubit = usize::from(fringe.qubit);
            let z_turns = played.before_turns[qubit] + played.after_turns[qubit];
            let expected_turns = fringe.phase_turns + f32::from(fringe.z_weight) * z_turns;
            _ = readings.push(Self::of(tallies, expected_turns)?);
        }
        let faint = readings.iter().filter(|own| own.is_none()).count();
        match faint * FRINGES_PER_FAINT <= readings.len() {
            true => Ok(readings),
            false => Err(Refusal::Faint),
        }
    }
}
