//! What a tracker asks to be played.

use super::Played;
use super::course::{Course, Fringe};
use crate::Real;

/// The state that a qubit starts in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preparation {
    /// |0⟩.
    Zero,
    /// |1⟩.
    One,
    /// |0⟩ + |1⟩, the axis that a resonant drive of phase zero turns the qubit about.
    Plus,
    /// |0⟩ − |1⟩.
    Minus,
    /// |0⟩ + i|1⟩.
    PlusI,
    /// |0⟩ − i|1⟩.
    MinusI,
}

impl Preparation {
    /// In the order of their numbers.
    pub const ALL: [Self; 6] = [
        Self::Zero,
        Self::One,
        Self::Plus,
        Self::Minus,
        Self::PlusI,
        Self::MinusI,
    ];
}

/// The axis that a qubit is measured along.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// The outcome 0 stands for [`Preparation::Zero`].
    Z,
    /// For [`Preparation::Plus`].
    X,
    /// For [`Preparation::PlusI`].
    Y,
}

impl Basis {
    /// In the order of their numbers.
    pub const ALL: [Self; 3] = [Self::Z, Self::X, Self::Y];
}

/// One experiment. At t = 0 the qubits are prepared. The gate is then played `repeats` times, once in each period and
/// with no Z corrections. At the end of the last period they are measured, in the frames of the
/// [`Estimate`](crate::Estimate).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Experiment {
    /// For each qubit. A gate on one has only the first.
    pub prepare: [Preparation; 2],
    /// The same.
    pub measure: [Basis; 2],
    /// How often to do all of it.
    pub shots: u32,
    /// With none, the qubits wait for one period.
    pub repeats: u32,
    /// A whole number of ns.
    pub period_ns: f32,
    /// The phase of the drive's carrier as the first repeat starts, where the gate alone would have zero.
    pub phase_turns: f32,
    /// How much further it is at the start of each later repeat, its running during the period included.
    pub step_turns: f32,
}

impl Experiment {
    pub(super) fn new(
        course: &Course<'_>,
        fringe: &Fringe<'_>,
        quarter: usize,
        played: &Played,
    ) -> Self {
        let (qubit, lead) = (usize::from(fringe.qubit), course.lead);
        let (mut prepare, mut measure) = ([fringe.other; 2], [Basis::Z; 2]);
        (prepare[qubit], measure[qubit]) = (fringe.preparations[quarter], fringe.basis);
        // The drive keeps in step with the lead qubit, and its phase applies that qubit's Z corrections.
        let frame_turns = (played.frames_ghz[lead] * f64::from(fringe.period_ns)).wrap() as f32;
        let z_turns = played.before_turns[lead] + played.after_turns[lead];
        Self {
            prepare,
            measure,
            shots: course.shots.into(),
            repeats: fringe.repeats.into(),
            period_ns: fringe.period_ns,
            phase_turns: (played.before_turns[lead] + fringe.drive_turns).wrap(),
            step_turns: (frame_turns + z_turns + fringe.step_turns).wrap(),
        }
    }
}
