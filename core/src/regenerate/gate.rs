//! What a regeneration is given, and what it gives back.

use crate::{Pulse, Real, Refusal, Transmon};
use core::ops::RangeInclusive;
use heapless::Vec;

/// A recipe's gate plays on at most this many lines.
pub const MAX_LINES: usize = 2;

/// The device as it is now, and how to compute.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Conditions<'a> {
    /// The modes, in the order of [`Recipe::nominal`](crate::Recipe::nominal).
    pub device: &'a [Transmon],
    /// Each line's gain now, over its gain when the gate was designed.
    pub gains: [f64; MAX_LINES],
    /// Whether the inner loops run in 32-bit integers, for a core with no floating-point unit. It needs
    /// an arena of `f32`.
    pub fixed_point: bool,
}

impl<'a> Conditions<'a> {
    /// How far a line's gain may drift.
    pub const GAINS: RangeInclusive<f64> = 0.8..=1.25;

    /// With the lines as they were, in floating point.
    pub fn new(device: &'a [Transmon]) -> Self {
        Self {
            device,
            gains: [1.0; MAX_LINES],
            fixed_point: false,
        }
    }

    /// Checks the gains of the first `lines` lines.
    ///
    /// # Errors
    /// [`Refusal::Gain`] names the first that is outside [`GAINS`](Self::GAINS).
    pub fn check_gains(&self, lines: usize) -> Result<(), Refusal> {
        let mut gains = self.gains.iter().take(lines);
        match gains.position(|gain| !Self::GAINS.contains(gain)) {
            Some(line) => Err(Refusal::Gain { line: line as u8 }),
            None => Ok(()),
        }
    }
}

/// What one drive line plays.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Line<T> {
    /// Its amplitude and frequency against time.
    pub pulse: Pulse<T>,
    /// Its phase at t = 0.
    pub phase_turns: T,
}

impl<T: Real> Line<T> {
    /// A pulse that starts at this phase.
    pub fn new(pulse: Pulse<T>, phase_turns: T) -> Self {
        Self { pulse, phase_turns }
    }

    /// Divides the amplitude by `gain`. All that a line delivers, its echoes and crosstalk too, is
    /// proportional to its gain, so the chip then gets just what it would have without the drift.
    pub fn make_up_for(&mut self, gain: f64) {
        let factor = T::ONE / T::of(gain);
        self.pulse.idle_amplitude_ghz *= factor;
        self.pulse.amplitude_ghz *= factor;
        if let Some(terms) = &mut self.pulse.corrections {
            terms.ceiling_ghz *= factor;
        }
    }
}

/// A gate for a drifted device, which has passed the controller's own check.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rebuilt<T> {
    /// What each line plays, in the order of the pulse file's drives. All start together, on one oscillator.
    /// The first one's carrier and idle amplitude are an always-on gate's new idle point.
    pub lines: Vec<Line<T>, MAX_LINES>,
    /// The rotation diag(1, exp 2πiφ) to apply to each qubit before the pulse.
    pub z_before_turns: [T; 2],
    /// The same, after it.
    pub z_after_turns: [T; 2],
    /// Each qubit's frequency, in whose frame those hold.
    pub frames_ghz: [f64; 2],
    /// The check's result: the defect that is left, added in amplitude to the model's measured error.
    pub error_bound: T,
    /// How many pulses the re-trim propagated, up to 255.
    pub propagations: u8,
}

impl<T: Real> Default for Rebuilt<T> {
    /// No lines: storage for [`Recipe::rebuild_into`](crate::Recipe::rebuild_into).
    fn default() -> Self {
        Self {
            lines: Vec::new(),
            z_before_turns: [T::ZERO; 2],
            z_after_turns: [T::ZERO; 2],
            frames_ghz: [0.0; 2],
            error_bound: T::ONE,
            propagations: 0,
        }
    }
}
