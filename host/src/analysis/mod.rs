//! What is known of a pulse or a device: its score, its error budget, and spectra.

mod budget;
mod carrier_phase;
mod core_check;
mod mismatch;
mod reading;
mod spectators;
mod spectrum;
mod verify;

pub use budget::{Budget, Sensitivity};
pub use core_check::CoreCheck;
pub use mismatch::Source;
pub use spectrum::{
    AvoidedCrossing, CouplerSweep, Spectrum, SpectrumPoint, StaticZz, StaticZzPoint, Sweep,
    SweptDrive, spectrum, static_zz,
};
pub use verify::Verification;

pub(crate) use budget::{budget_model, sensitivities, sufficient_model};
pub(crate) use mismatch::Scatter;
pub(crate) use reading::other_reading;
#[cfg(feature = "plots")]
pub(crate) use verify::score_entry;
pub(crate) use verify::{assess, check_lines, verify_pulse, verify_samples};
