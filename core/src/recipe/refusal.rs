//! Why a recipe was not read, or a pulse not rebuilt.

use crate::Error;
use core::fmt;

/// Why [`Recipe::parse`](crate::Recipe::parse) or [`Recipe::regenerate`](crate::Recipe::regenerate) gave nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Refusal {
    /// The recipe is shorter or longer than its header says.
    Length,
    /// The recipe's checksum is wrong.
    Corrupt,
    /// The recipe is of this format version, which this release cannot read.
    Version(u16),
    /// The bytes are no recipe, or a field is out of range.
    Malformed,
    /// The device has another number of modes than the recipe.
    ModeCount,
    /// A frequency or an anharmonicity is NaN or infinite.
    NotFinite,
    /// A parameter is further from the recipe's than its [range](crate::Recipe::ranges).
    OutOfRange {
        /// The mode, counted from zero.
        mode: u8,
        /// Whether it is the anharmonicity, and not the frequency.
        anharmonicity: bool,
    },
    /// No idle amplitude near the old one restores the always-on gate's ZZ.
    NoIdlePoint,
    /// The re-trim ended above the recipe's limit, at this bound on the gate error.
    NotConverged(f32),
    /// A solver failed, or the arena is too small.
    Solver(Error),
    /// A line's gain is not a number within [`Conditions::GAINS`](crate::Conditions::GAINS).
    Gain {
        /// The line, counted from zero.
        line: u8,
    },
    /// The gate plays on two lines, so it needs [`Recipe::rebuild`](crate::Recipe::rebuild).
    Lines,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Solver(error)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Length => "the recipe has the wrong length: send it again",
            Self::Corrupt => "the recipe's checksum is wrong: send it again",
            Self::Version(_) => "the recipe is of a newer format: update the controller",
            Self::Malformed => "the bytes are not a sound recipe: export it again",
            Self::ModeCount => "the device has another number of modes: give those of the recipe",
            Self::NotFinite => "a frequency or an anharmonicity is not a number: correct it",
            Self::OutOfRange { .. } => {
                "the drift is out of the recipe's range: design the gate again"
            }
            Self::NoIdlePoint => "no idle amplitude nearby cancels ZZ: design the gate again",
            Self::NotConverged(_) => {
                "the re-trim did not reach the recipe's limit: design the gate again"
            }
            Self::Gain { .. } => "a line's gain is out of range: design the gate again",
            Self::Lines => "the gate plays on two lines: use Recipe::rebuild",
            Self::Solver(error) => return error.fmt(f),
        })
    }
}

impl core::error::Error for Refusal {}
