//! What the controller answers when it does not do as asked.

use chirpgate_core::{Error, Refusal};
use core::fmt;
use serde::{Deserialize, Serialize};

/// A typed error. It leaves every waveform playable. New kinds are added at the end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fault {
    /// A frame ended early.
    TruncatedFrame,
    /// A frame's checksum is wrong.
    CorruptFrame,
    /// A frame is longer than [`MAX_FRAME`](crate::frame::MAX_FRAME).
    OversizedFrame,
    /// A frame is of this protocol version, which is not the reader's.
    FrameVersion(u8),
    /// A sound frame holds no known message.
    UnknownMessage,
    /// The slot does not exist, or lacks the recipe or the waveform that is needed.
    EmptySlot,
    /// A piece of a recipe does not follow the one before.
    OutOfOrder,
    /// There is no room for the recipe, the matrices or the waveform.
    NoRoom,
    /// The recipe has the wrong length, checksum or layout.
    BadRecipe,
    /// The recipe is of this format version, which is not the controller's.
    RecipeVersion(u16),
    /// The device has another number of modes than the recipe.
    ModeCount,
    /// A device parameter is NaN or infinite.
    NotFinite,
    /// A device parameter has drifted out of the recipe's range.
    OutOfRange {
        /// The mode, counted from zero.
        mode: u8,
        /// Whether it is the anharmonicity, and not the frequency.
        anharmonicity: bool,
    },
    /// No idle amplitude nearby restores the always-on gate's ZZ.
    NoIdlePoint,
    /// The re-trim ended at this bound on the gate error, which is above the recipe's limit.
    NotConverged(f32),
    /// The eigensolver or the mode tracker failed.
    Solver,
    /// The board has no `f64`.
    NoDouble,
    /// A setting of the DAC is out of range, or the pulse is past its full scale.
    BadOutput,
    /// A line's gain is not a number within [`Conditions::GAINS`](chirpgate_core::Conditions::GAINS).
    Gain {
        /// The line, counted from zero.
        line: u8,
    },
    /// The recipe has no experiments to track a drift with, or the slot is not being tracked.
    NoTracking,
    /// What a tracker saved is damaged, or for another recipe.
    OtherRecipe,
    /// Counts are not for the next experiment, or an update lacks some.
    CountsOutOfOrder,
    /// Counts have been given before.
    RepeatedCounts,
    /// Counts have too many shots or too few, or no qubit could give them.
    ImpossibleCounts,
    /// The counts show too few fringes.
    Faint,
    /// No drift explains the phases together.
    Aliased,
    /// A new gate might be worse than the old one.
    Uncertain,
}

impl From<Refusal> for Fault {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Version(version) => Self::RecipeVersion(version),
            Refusal::ModeCount => Self::ModeCount,
            Refusal::NotFinite => Self::NotFinite,
            Refusal::OutOfRange {
                mode,
                anharmonicity,
            } => Self::OutOfRange {
                mode,
                anharmonicity,
            },
            Refusal::NoIdlePoint => Self::NoIdlePoint,
            Refusal::NotConverged(bound) => Self::NotConverged(bound),
            Refusal::Gain { line } => Self::Gain { line },
            Refusal::Solver(Error::Capacity("the matrices")) => Self::NoRoom,
            Refusal::Solver(_) => Self::Solver,
            Refusal::NoTracking => Self::NoTracking,
            Refusal::OtherRecipe => Self::OtherRecipe,
            Refusal::OutOfOrder => Self::CountsOutOfOrder,
            Refusal::RepeatedCounts => Self::RepeatedCounts,
            Refusal::ImpossibleCounts => Self::ImpossibleCounts,
            Refusal::Faint => Self::Faint,
            Refusal::Aliased => Self::Aliased,
            Refusal::Uncertain => Self::Uncertain,
            _ => Self::BadRecipe,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TruncatedFrame => f.write_str("a frame was cut short: check the cable and try again"),
            Self::CorruptFrame => {
                f.write_str("a frame's checksum is wrong: check the cable and the baud rate")
            }
            Self::OversizedFrame => f.write_str("a frame is too long: check the baud rate"),
            Self::FrameVersion(_) | Self::UnknownMessage => {
                f.write_str("the two ends speak different protocols: update the older one")
            }
            Self::EmptySlot => f.write_str("the slot is empty: load a recipe and regenerate it first"),
            Self::OutOfOrder => f.write_str("a piece of the recipe is missing: send it again"),
            Self::NoRoom => {
                f.write_str("the controller's memory is full: unload a gate, or lower the sample rate")
            }
            Self::BadRecipe => Refusal::Malformed.fmt(f),
            Self::RecipeVersion(version) => Refusal::Version(version).fmt(f),
            Self::ModeCount => Refusal::ModeCount.fmt(f),
            Self::NotFinite => Refusal::NotFinite.fmt(f),
            Self::OutOfRange { mode, anharmonicity } => Refusal::OutOfRange { mode, anharmonicity }.fmt(f),
            Self::NoIdlePoint => Refusal::NoIdlePoint.fmt(f),
            Self::NotConverged(bound) => Refusal::NotConverged(bound).fmt(f),
            Self::Solver => {
                f.write_str("the spectrum could not be followed on this device: design the gate again")
            }
            Self::NoDouble => f.write_str("this board has no f64: use f32"),
            Self::BadOutput => f.write_str(
                "the DAC's settings are out of range, or the pulse is past full scale: correct them",
            ),
            Self::Gain { line } => Refusal::Gain { line }.fmt(f),
            Self::NoTracking => f.write_str("the slot is not tracked: load a recipe of format 3, and start to track it"),
            Self::OtherRecipe => Refusal::OtherRecipe.fmt(f),
            Self::CountsOutOfOrder => Refusal::OutOfOrder.fmt(f),
            Self::RepeatedCounts => Refusal::RepeatedCounts.fmt(f),
            Self::ImpossibleCounts => Refusal::ImpossibleCounts.fmt(f),
            Self::Faint => Refusal::Faint.fmt(f),
            Self::Aliased => Refusal::Aliased.fmt(f),
            Self::Uncertain => Refusal::Uncertain.fmt(f),
        }
    }
}

impl core::error::Error for Fault {}
