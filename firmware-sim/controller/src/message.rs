//! The messages, in `postcard`'s wire format. New variants are added at the end.

use crate::Fault;
use chirpgate_core::{Dac, MAX_LINES, MAX_MODES};
use heapless::Vec;
use serde::{Deserialize, Serialize};

/// The most bytes of a recipe, of samples or of a log in one message.
pub const CHUNK: usize = 256;

/// How many [tables](Reply::Table) each line has.
pub const TABLES_PER_LINE: u8 = 6;

/// The arithmetic of a regeneration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Single.
    #[default]
    F32,
    /// Double.
    F64,
    /// Single, with the inner loops in 32-bit integers, for a core with no floating-point unit.
    Fixed,
}

/// From the host. Each request gets any number of partial replies, and then one last reply or a fault.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request<'a> {
    /// Asks for [`Reply::Info`].
    Hello,
    /// The next piece of a recipe. The last piece replaces the slot's recipe, sets its device to the
    /// recipe's own, and sets its gains to 1.
    Load {
        /// Which of the [`SLOTS`](crate::SLOTS).
        slot: u8,
        /// The recipe's whole length.
        length: u32,
        /// Where this piece starts.
        offset: u32,
        /// The piece.
        bytes: &'a [u8],
    },
    /// Frees a slot's recipe and waveform.
    Unload(u8),
    /// Sets the device that a slot is next regenerated for.
    SetDevice {
        /// The slot.
        slot: u8,
        /// Each mode's frequency and anharmonicity.
        modes_ghz: Vec<[f64; 2], MAX_MODES>,
    },
    /// Rebuilds a slot's waveform. Answered by [`Reply::Working`], [`Reply::Table`], [`Reply::Line`] and
    /// [`Reply::Regenerated`].
    Regenerate {
        /// The slot.
        slot: u8,
        /// The arithmetic.
        precision: Precision,
        /// What the waveform is for.
        output: Output,
    },
    /// Plays a slot's gate. Answered by [`Reply::Samples`], [`Reply::SecondSamples`] and [`Reply::Played`].
    Play(u8),
    /// Plays what comes between a slot's gates, with the same replies.
    Idle {
        /// The slot.
        slot: u8,
        /// For how long.
        samples: u16,
    },
    /// Sets the oscillator's phase, in 2⁻³² turns.
    SetPhase(u32),
    /// Asks for [`Reply::Revision`]. Firmware of revision 0 answers [`Fault::UnknownMessage`].
    Revision,
    /// Sets the gains that a slot is next regenerated for.
    SetGains {
        /// The slot.
        slot: u8,
        /// Each line's gain now, over its gain when the gate was designed. A gate on one line ignores the second.
        gains: [f64; MAX_LINES],
    },
    /// Starts to track a slot's drift, and rebuilds its waveform. Answered as [`Regenerate`](Self::Regenerate) is,
    /// with [`Reply::Tracked`] and [`Reply::Saved`] too. A later `Regenerate` or `Load` ends the tracking.
    Track {
        /// The slot.
        slot: u8,
        /// The arithmetic.
        precision: Precision,
        /// What the waveform is for.
        output: Output,
        /// What an earlier [`Reply::Saved`] gave, or nothing to start from the recipe's device.
        saved: &'a [u8],
    },
    /// Asks for a [`Reply::Experiment`] of the present update.
    Experiment {
        /// The slot.
        slot: u8,
        /// Which, counted from zero.
        index: u8,
    },
    /// Gives the counts of the next experiment.
    Counts {
        /// The slot.
        slot: u8,
        /// The update's number.
        update: u32,
        /// The experiment's.
        index: u8,
        /// Of each outcome, with the first qubit as the high bit.
        counts: [u32; 4],
    },
    /// Estimates the drift from the counts, and rebuilds the waveform. Answered as [`Track`](Self::Track) is.
    Update {
        /// The slot.
        slot: u8,
        /// The arithmetic.
        precision: Precision,
        /// What the waveform is for.
        output: Output,
    },
}

/// A [`Dac`], field for field.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Output(f64, f64, f64, u8, u8);

impl From<Dac> for Output {
    fn from(dac: Dac) -> Self {
        Self(
            dac.rate_gsps,
            dac.mixer_ghz,
            dac.full_scale_ghz,
            dac.bits,
            dac.phase_bits,
        )
    }
}

impl From<Output> for Dac {
    fn from(Output(rate_gsps, mixer_ghz, full_scale_ghz, bits, phase_bits): Output) -> Self {
        let mut dac = Self::new(rate_gsps, mixer_ghz, full_scale_ghz);
        (dac.bits, dac.phase_bits) = (bits, phase_bits);
        dac
    }
}

/// From the controller.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply<'a> {
    /// The request was carried out.
    Done,
    /// It was not.
    Fault(Fault),
    /// Who is there.
    Info {
        /// The board's name.
        board: &'a str,
        /// Whether it offers `f64`.
        double: bool,
        /// Its use of memory so far.
        memory: Memory,
    },
    /// Partial: the controller is alive.
    Working,
    /// Partial: bytes of the `defmt` log.
    Log(&'a [u8]),
    /// Partial: the next little-endian `f64`s of one of the new pulse's tables. Tables 0 to 3 are its lists of
    /// correction terms; 4 and 5 are the positions and weights, in turn, of its amplitude ramp and its chirp.
    /// Tables 6 to 11 are the same for the second line.
    Table(u8, &'a [u8]),
    /// The slot has a new waveform.
    Regenerated(Summary),
    /// Partial: the first line's samples, as little-endian `i16` I and Q in turn.
    Samples(&'a [u8]),
    /// The samples are all sent.
    Played {
        /// What making them took, on all lines.
        instructions: u64,
        /// The oscillator's phase now.
        phase: u32,
    },
    /// The firmware's [`REVISION`](crate::REVISION).
    Revision(u16),
    /// Partial: one line of the new gate. It is sent for each line, but only if the gate has two lines or a
    /// start phase other than zero.
    Line(LineSummary),
    /// Partial: the second line's samples, which go with the block of [`Samples`](Self::Samples) just before.
    SecondSamples(&'a [u8]),
    /// Partial: what the slot's tracker knows.
    Tracked(Tracked),
    /// Partial: the same as bytes, from which [`Request::Track`] goes on after a restart.
    Saved(&'a [u8]),
    /// What to play.
    Experiment(Experiment),
    /// Partial: the clock cycles of a regeneration, and if it comes again those of the estimate before it. Only a
    /// board that counts cycles beside instructions sends it.
    Cycles(u64),
}

/// A tracker's [`Estimate`](chirpgate_core::Estimate), and what goes with it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tracked {
    /// The number of the update that comes next.
    pub update: u32,
    /// How many experiments that has.
    pub experiments: u8,
    /// Each mode's frequency.
    pub frequencies_ghz: [f64; MAX_MODES],
    /// Its standard deviation.
    pub frequency_sigmas_ghz: [f32; MAX_MODES],
    /// Each line's gain.
    pub gains: [f32; MAX_LINES],
    /// Its standard deviation.
    pub gain_sigmas: [f32; MAX_LINES],
    /// Each qubit's frame.
    pub frames_ghz: [f64; 2],
    /// The estimate of the gate's error.
    pub tracked_error: f32,
    /// That of the gate before it.
    pub stale_error: f32,
    /// What the device's other values add.
    pub mismatch_error: f32,
    /// The frequencies that the gate was [rebuilt for](chirpgate_core::DriftTracker::setting).
    pub set_frequencies_ghz: [f64; MAX_MODES],
    /// The same of the gains.
    pub set_gains: [f64; MAX_LINES],
    /// What the estimate took, from reading the recipe on.
    pub instructions: u64,
}

/// A [`chirpgate_core::Experiment`], field for field.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Experiment {
    /// The number of each qubit's [`Preparation`](chirpgate_core::Preparation).
    pub prepare: [u8; 2],
    /// The number of each one's [`Basis`](chirpgate_core::Basis).
    pub measure: [u8; 2],
    /// How often to play it.
    pub shots: u32,
    /// Of the gate; none for a wait.
    pub repeats: u32,
    /// Of each repeat, or of the wait.
    pub period_ns: f32,
    /// The carrier's phase at the first repeat.
    pub phase_turns: f32,
    /// How much further it is at each later one.
    pub step_turns: f32,
}

impl From<chirpgate_core::Experiment> for Experiment {
    fn from(own: chirpgate_core::Experiment) -> Self {
        Self {
            prepare: own.prepare.map(|state| state as u8),
            measure: own.measure.map(|basis| basis as u8),
            shots: own.shots,
            repeats: own.repeats,
            period_ns: own.period_ns,
            phase_turns: own.phase_turns,
            step_turns: own.step_turns,
        }
    }
}

/// A board's use of memory. All zero if it does not know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Memory {
    /// Code and constants.
    pub flash_bytes: u32,
    /// Static RAM.
    pub static_bytes: u32,
    /// The stack's high-water mark.
    pub stack_bytes: u32,
}

/// A regenerated gate, less its tables. The pulse is that of its first line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The pulse's carrier.
    pub carrier_ghz: f64,
    /// Its duration, its rise time, and its chirp's start and length.
    pub times_ns: [f64; 4],
    /// Its idle amplitude, its ramp's amplitude, its ceiling and its chirp's span.
    pub levels_ghz: [f64; 4],
    /// The smoothing of its two ramps.
    pub smoothing: [f64; 2],
    /// The Z corrections of each qubit before the pulse, then after it.
    pub z_turns: [[f64; 2]; 2],
    /// The controller's own bound on the gate error.
    pub error_bound: f64,
    /// How many pulses it propagated.
    pub propagations: u8,
    /// What it all took, from reading the recipe to compiling the waveform.
    pub instructions: u64,
}

/// One line of a regenerated gate, less its tables.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LineSummary {
    /// Which line, counted from zero.
    pub line: u8,
    /// Its pulse's carrier.
    pub carrier_ghz: f64,
    /// As [`Summary::times_ns`].
    pub times_ns: [f64; 4],
    /// As [`Summary::levels_ghz`].
    pub levels_ghz: [f64; 4],
    /// The smoothing of its two ramps.
    pub smoothing: [f64; 2],
    /// Its phase at the gate's start.
    pub phase_turns: f64,
}
