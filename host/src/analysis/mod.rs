//! What is known of a pulse or a device: its score, its error budget, and spectra.

mod budget;
mod carrier_phase;
mod core_check;
mod footprint;
mod mismatch;
mod neighbour_leak;
mod reading;
mod scatter;
mod spectators;
mod spectrum;
mod verify;

pub use budget::{Budget, Sensitivity};
pub use core_check::CoreCheck;
pub use mismatch::Source;
pub use neighbour_leak::NeighbourLeak;
pub use spectrum::{
    AvoidedCrossing, CouplerSweep, Spectrum, SpectrumPoint, StaticZz, StaticZzPoint, Sweep,
    SweptDrive, spectrum, static_zz,
};
pub use verify::Verification;

pub(crate) use budget::{budget_model, sensitivities};
pub(crate) use carrier_phase::feels_carrier_phase;
pub(crate) use footprint::{Footprint, LineUse};
pub(crate) use neighbour_leak::COLLIDING_LEAKAGE;
pub(crate) use reading::other_reading;
pub(crate) use scatter::Scatter;
#[cfg(feature = "plots")]
pub(crate) use verify::score_entry;
pub(crate) use verify::{assess, check_lines, verify_pulse, verify_samples};
