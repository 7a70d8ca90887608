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
