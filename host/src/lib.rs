//! Designs, verifies and exports chirped microwave gates for superconducting qubits.
//!
//! ```
//! use chirpgate::{Device, Gate, ModelChoice, Request, Task, design};
//!
//! let task = Task::new(Device::load("qubit")?, Gate::X, None)?;
//! let mut request = Request::default();
//! request.max_duration_ns = Some(20.0);
//! let found = design(&task, &request, &|_, _, _| ())?;
//! assert!(found.missed.is_none());
//!
//! // Scored again from scratch: lab frame, converged model, and the embedded core beside it.
//! let checked = found.pulse.verify(&task, &ModelChoice::default())?;
//! assert!(checked.figures.converged && checked.figures.gate_error < 1e-6);
//! # Ok::<(), chirpgate::Error>(())
//! ```
//!
//! Frequencies are ordinary ones, never angular, and every name carries its unit. Pulse shapes, FAQUAD
//! and scoring come from [`chirpgate_core`], which also runs on a controller.

mod budget;
mod design;
mod device;
mod error;
mod export;
mod files;
mod floquet;
mod gate;
#[doc(hidden)]
pub mod internals;
mod kernel;
mod limits;
mod link;
mod model;
mod precision;
mod pulse;
mod recipe;
mod reference;
mod regen;
mod report;
mod reproduce;
mod spectrum;
mod verify;
mod waveform;

pub use budget::{Budget, Sensitivity};
pub use design::{Design, Method, Progress, Request, design};
pub use device::{Device, Link, Mode, Nonlinearity, Parameters, Role};
pub use error::{Error, Result};
pub use export::{
    Destination, Export, ExportFacts, ExportRequest, Filter, Format, IdleDrive, Instrument,
};
pub use files::write_atomically;
pub use gate::{Gate, Task};
pub use link::Connection;
pub use model::{Coupling, ModelChoice, Truncation};
pub use precision::{
    Arithmetic, PrecisionRequest, PrecisionRow, PrecisionSettings, PrecisionStudy,
};
pub use pulse::GatePulse;
pub use reference::{Figures, Leak, Rung};
pub use regen::{BoardFigures, DriftSurvey, Precision, RegenRequest, Regeneration};
pub use report::{Report, Verdict};
pub use reproduce::{ReproducedGate, Reproduction, SpectralFigure, reproduce};
pub use spectrum::{
    AvoidedCrossing, CouplerSweep, Spectrum, SpectrumPoint, StaticZz, StaticZzPoint, Sweep,
    spectrum, static_zz,
};
pub use verify::{CoreCheck, Verification};
pub use waveform::ControlTable;
