//! The controller's side: recipes, regeneration, what precision costs, and the link to a board.

mod fragility;
mod link;
mod outcome;
mod precision;
mod recipe;
mod regen;

pub use link::{BoardFigures, Connection};
pub use precision::{
    Arithmetic, PrecisionRequest, PrecisionRow, PrecisionSettings, PrecisionStudy,
};
pub use regen::{DriftSurvey, Precision, RegenRequest, Regeneration};

pub(crate) use fragility::fragilities;
pub(crate) use link::{Followed, Remote};
pub(crate) use outcome::{rebuilt, widened};
pub(crate) use precision::study_precision;
pub(crate) use recipe::{Made, Scope, Writer, recipe, refused};
pub(crate) use regen::{regenerate, scored, survey_drifts};

use chirpgate_core::Transmon;

/// A change of a mode's frequency and of its anharmonicity, to the nearest hertz.
fn in_mhz(change: &Transmon) -> [f64; 2] {
    [change.frequency_ghz, change.anharmonicity_ghz].map(|ghz| (1e9 * ghz).round() / 1e6)
}
