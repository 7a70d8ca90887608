//! The controller's side: recipes, regeneration, what precision costs, and the link to a board.

mod link;
mod precision;
mod recipe;
mod regen;

pub use link::Connection;
pub use precision::{
    Arithmetic, PrecisionRequest, PrecisionRow, PrecisionSettings, PrecisionStudy,
};
pub use regen::{BoardFigures, DriftSurvey, Precision, RegenRequest, Regeneration};

pub(crate) use precision::study_precision;
pub(crate) use recipe::recipe;
pub(crate) use regen::{regenerate, survey_drifts};
