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
    /// The recipe has no experiments to track a drift with.
    NoTracking,
    /// A tracker, or what it saved, is damaged or belongs to another recipe.
    OtherRecipe,
    /// Counts are not for the next experiment, or an update lacks some, or the tracker has rebuilt no gate yet.
    OutOfOrder,
    /// Counts have been given before.
    RepeatedCounts,
    /// Counts have more shots than were asked for or under half of them, or no qubit could give them.
    ImpossibleCounts,
    /// The counts hardly depend on how the qubits were prepared.
    Faint,
    /// No drift explains the phases together. One may have wrapped by a whole turn.
    Aliased,
    /// The counts say so little that a new gate might be worse than the old one.
    Uncertain,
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
            Self::NoTracking => "the recipe has no experiments: export it in format 3",
            Self::OtherRecipe => "the tracker is damaged or for another recipe: start a new one",
            Self::OutOfOrder => "the counts are out of order: give those of each experiment in turn",
            Self::RepeatedCounts => "these counts were given before: play the experiments again",
            Self::ImpossibleCounts => "the counts are impossible: give each experiment's own, of the shots that it asks for",
            Self::Faint => "the counts show no fringes: check the readout and the order of the qubits, or calibrate",
            Self::Aliased => "no drift nearby explains the phases, which may be aliased: check the sign of Y, or calibrate",
            Self::Uncertain => "the counts say too little to improve the gate: check the readout, and play them again",
            Self::Solver(error) => return error.fmt(f),
        })
    }
}

impl core::error::Error for Refusal {}
