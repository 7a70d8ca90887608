//! The status codes and their texts.

use chirpgate_core::Refusal;
use core::ffi::{CStr, c_char};

/// What a call returns. A number keeps its meaning in every release, and later releases may add more.
#[repr(i32)]
#[derive(Clone, Copy, PartialEq, Eq)]
#[expect(non_camel_case_types, reason = "these are C's names")]
pub enum Status {
    /// Success.
    CHIRPGATE_OK = 0,
    /// A pointer that is needed is null.
    CHIRPGATE_NULL = 1,
    /// A pointer is not aligned for its type, or to CHIRPGATE_ALIGNMENT.
    CHIRPGATE_MISALIGNED = 2,
    /// Memory that the call writes overlaps another argument.
    CHIRPGATE_OVERLAP = 3,
    /// A length is more than any memory can have, or a block to fill has none.
    CHIRPGATE_BAD_LENGTH = 4,
    /// The workspace is smaller than chirpgate_get_sizes asks for.
    CHIRPGATE_SHORT_WORKSPACE = 5,
    /// The gate's memory cannot hold the waveform.
    CHIRPGATE_SHORT_GATE = 6,
    /// The recipe was never parsed, or the gate or the tracker was never initialised at this address.
    CHIRPGATE_NOT_INITIALISED = 7,
    /// No regeneration of this gate has succeeded yet.
    CHIRPGATE_NO_WAVEFORM = 8,
    /// The gate has not been started since it was last regenerated.
    CHIRPGATE_NOT_PLAYING = 9,
    /// The recipe is shorter or longer than its header says.
    CHIRPGATE_RECIPE_LENGTH = 10,
    /// The recipe's checksum is wrong.
    CHIRPGATE_RECIPE_CORRUPT = 11,
    /// The recipe is of a format that this release cannot read.
    CHIRPGATE_RECIPE_VERSION = 12,
    /// The bytes are no recipe, or one of its fields is out of range.
    CHIRPGATE_RECIPE_MALFORMED = 13,
    /// The device has another number of modes than the recipe.
    CHIRPGATE_MODE_COUNT = 14,
    /// A frequency or an anharmonicity is NaN or infinite.
    CHIRPGATE_NOT_FINITE = 15,
    /// A mode's frequency has drifted out of the recipe's range.
    CHIRPGATE_FREQUENCY_RANGE = 16,
    /// A mode's anharmonicity has drifted out of the recipe's range.
    CHIRPGATE_ANHARMONICITY_RANGE = 17,
    /// A line's gain is not from 0.8 to 1.25.
    CHIRPGATE_GAIN_RANGE = 18,
    /// A field of the chirpgate_dac is out of range.
    CHIRPGATE_BAD_DAC = 19,
    /// The pulse is stronger than the DAC's full scale.
    CHIRPGATE_OVER_FULL_SCALE = 20,
    /// No idle amplitude near the old one restores an always-on gate's ZZ.
    CHIRPGATE_NO_IDLE_POINT = 21,
    /// The new pulse's error bound is above the recipe's limit.
    CHIRPGATE_NOT_CONVERGED = 22,
    /// A solver could not work with the recipe's model at this drift.
    CHIRPGATE_SOLVER_FAILED = 23,
    /// The library was built without the arithmetic that `fixed_point` asks for.
    CHIRPGATE_NO_ARITHMETIC = 24,
    /// The memory for a tracker, or for what it saves, is too small.
    CHIRPGATE_SHORT_TRACKER = 25,
    /// The recipe has no experiments to track a drift with.
    CHIRPGATE_NO_TRACKING = 26,
    /// A tracker, or what it saved, is damaged or belongs to another recipe.
    CHIRPGATE_OTHER_RECIPE = 27,
    /// Counts are not for the next experiment, an update lacks some, or there is no such experiment.
    CHIRPGATE_OUT_OF_ORDER = 28,
    /// Counts have been given before.
    CHIRPGATE_REPEATED_COUNTS = 29,
    /// Counts have too many shots or too few, or no qubit could give them.
    CHIRPGATE_IMPOSSIBLE_COUNTS = 30,
    /// The counts hardly depend on how the qubits were prepared.
    CHIRPGATE_FAINT = 31,
    /// No drift explains the phases together. One may have wrapped by a whole turn.
    CHIRPGATE_ALIASED = 32,
    /// The counts say so little that a new gate might be worse than the old one.
    CHIRPGATE_UNCERTAIN = 33,
}

/// Each status's cause, and then its remedy.
#[rustfmt::skip]
const TEXTS: &[(Status, &CStr)] = &[
    (Status::CHIRPGATE_OK,
        c"success"),
    (Status::CHIRPGATE_NULL,
        c"a pointer is null: pass the memory that the header asks for"),
    (Status::CHIRPGATE_MISALIGNED,
        c"a pointer is misaligned: align it as the header says"),
    (Status::CHIRPGATE_OVERLAP,
        c"two arguments overlap: give each its own memory"),
    (Status::CHIRPGATE_BAD_LENGTH,
        c"a length is zero or impossibly large: pass the buffer's own"),
    (Status::CHIRPGATE_SHORT_WORKSPACE,
        c"the workspace is too small: ask chirpgate_get_sizes"),
    (Status::CHIRPGATE_SHORT_GATE,
        c"the gate's memory is too small: ask chirpgate_get_sizes"),
    (Status::CHIRPGATE_NOT_INITIALISED,
        c"an argument is not set up: call chirpgate_parse_recipe, chirpgate_init_gate or chirpgate_init_tracker"),
    (Status::CHIRPGATE_NO_WAVEFORM,
        c"the gate has no waveform yet: call chirpgate_regenerate or chirpgate_track"),
    (Status::CHIRPGATE_NOT_PLAYING,
        c"the new waveform was not started: call chirpgate_play"),
    (Status::CHIRPGATE_RECIPE_LENGTH,
        c"the recipe has the wrong length: pass the whole file and no more"),
    (Status::CHIRPGATE_RECIPE_CORRUPT,
        c"the recipe's checksum is wrong: store it again"),
    (Status::CHIRPGATE_RECIPE_VERSION,
        c"the recipe is of a newer format: update the library"),
    (Status::CHIRPGATE_RECIPE_MALFORMED,
        c"the bytes are not a sound recipe: export it again"),
    (Status::CHIRPGATE_MODE_COUNT,
        c"the device has another number of modes: give those of the recipe"),
    (Status::CHIRPGATE_NOT_FINITE,
        c"a frequency or an anharmonicity is not a number: correct it"),
    (Status::CHIRPGATE_FREQUENCY_RANGE,
        c"a frequency is out of the recipe's range: design the gate again"),
    (Status::CHIRPGATE_ANHARMONICITY_RANGE,
        c"an anharmonicity is out of the recipe's range: design the gate again"),
    (Status::CHIRPGATE_GAIN_RANGE,
        c"a line's gain is not from 0.8 to 1.25: pass 1 if it has not drifted, or design the gate again"),
    (Status::CHIRPGATE_BAD_DAC,
        c"a setting of the DAC is out of range: see chirpgate_dac"),
    (Status::CHIRPGATE_OVER_FULL_SCALE,
        c"the pulse exceeds the DAC's full scale: raise that to the recipe's ceiling over the gain"),
    (Status::CHIRPGATE_NO_IDLE_POINT,
        c"no idle amplitude nearby cancels ZZ: design the gate again"),
    (Status::CHIRPGATE_NOT_CONVERGED,
        c"the new pulse did not reach the recipe's error limit: design the gate again"),
    (Status::CHIRPGATE_SOLVER_FAILED,
        c"a solver failed on the recipe's model: design the gate again"),
    (Status::CHIRPGATE_NO_ARITHMETIC,
        c"the library was built without this arithmetic: change fixed_point or CHIRPGATE_ARITHMETIC"),
    (Status::CHIRPGATE_SHORT_TRACKER,
        c"a tracker's memory is too small: see the header"),
    (Status::CHIRPGATE_NO_TRACKING,
        c"the recipe has no experiments: export it in format 3"),
    (Status::CHIRPGATE_OTHER_RECIPE,
        c"the tracker is damaged or for another recipe: start a new one"),
    (Status::CHIRPGATE_OUT_OF_ORDER,
        c"the counts are out of order: give each experiment's in turn"),
    (Status::CHIRPGATE_REPEATED_COUNTS,
        c"these counts were given before: play again"),
    (Status::CHIRPGATE_IMPOSSIBLE_COUNTS,
        c"the counts are impossible: give each experiment's own"),
    (Status::CHIRPGATE_FAINT,
        c"the counts show no fringes: check the readout, or calibrate"),
    (Status::CHIRPGATE_ALIASED,
        c"the phases are aliased: check the sign of Y, or calibrate"),
    (Status::CHIRPGATE_UNCERTAIN,
        c"the counts say too little: check the readout, and play again"),
];

/// A status's cause and its remedy, in English. The text is never null, and lasts for good.
#[unsafe(no_mangle)]
pub extern "C" fn chirpgate_status_text(status: i32) -> *const c_char {
    match TEXTS.iter().find(|(known, _)| *known as i32 == status) {
        Some((_, text)) => text.as_ptr(),
        None => c"the status is unknown: pass one that this library returned".as_ptr(),
    }
}

pub(crate) type Outcome<T = ()> = Result<T, Status>;

/// `Ok` if `condition` holds, and `otherwise` if not.
pub(crate) fn require(condition: bool, otherwise: Status) -> Outcome {
    if condition { Ok(()) } else { Err(otherwise) }
}

/// Runs a function's body, so that the body can use `?`.
pub(crate) fn status_of(body: impl FnOnce() -> Outcome) -> Status {
    body().err().unwrap_or(Status::CHIRPGATE_OK)
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Length => Self::CHIRPGATE_RECIPE_LENGTH,
            Refusal::Corrupt => Self::CHIRPGATE_RECIPE_CORRUPT,
            Refusal::Version(_) => Self::CHIRPGATE_RECIPE_VERSION,
            Refusal::Malformed => Self::CHIRPGATE_RECIPE_MALFORMED,
            Refusal::ModeCount => Self::CHIRPGATE_MODE_COUNT,
            Refusal::NotFinite => Self::CHIRPGATE_NOT_FINITE,
            Refusal::OutOfRange {
                anharmonicity: true,
                ..
            } => Self::CHIRPGATE_ANHARMONICITY_RANGE,
            Refusal::OutOfRange { .. } => Self::CHIRPGATE_FREQUENCY_RANGE,
            Refusal::Gain { .. } => Self::CHIRPGATE_GAIN_RANGE,
            Refusal::NoIdlePoint => Self::CHIRPGATE_NO_IDLE_POINT,
            Refusal::NotConverged(_) => Self::CHIRPGATE_NOT_CONVERGED,
            Refusal::NoTracking => Self::CHIRPGATE_NO_TRACKING,
            Refusal::OtherRecipe => Self::CHIRPGATE_OTHER_RECIPE,
            Refusal::OutOfOrder => Self::CHIRPGATE_OUT_OF_ORDER,
            Refusal::RepeatedCounts => Self::CHIRPGATE_REPEATED_COUNTS,
            Refusal::ImpossibleCounts => Self::CHIRPGATE_IMPOSSIBLE_COUNTS,
            Refusal::Faint => Self::CHIRPGATE_FAINT,
            Refusal::Aliased => Self::CHIRPGATE_ALIASED,
            Refusal::Uncertain => Self::CHIRPGATE_UNCERTAIN,
            _ => Self::CHIRPGATE_SOLVER_FAILED,
        }
    }
}
