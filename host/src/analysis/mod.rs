//! What is known of a pulse or a device: its score, its error budget, and spectra.

mod budget;
mod carrier_phase;
mod spectators;
mod spectrum;
mod verify;

pub use budget::{Budget, Sensitivity};
pub use spectrum::{
    AvoidedCrossing, CouplerSweep, Spectrum, SpectrumPoint, StaticZz, StaticZzPoint, Sweep,
    SweptDrive, spectrum, static_zz,
};
pub use verify::{CoreCheck, Verification};

pub(crate) use budget::{sensitivities, sufficient_model};
pub(crate) use verify::{assess, verify_pulse, verify_table};
