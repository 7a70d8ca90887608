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
//!
//! # Features
//!
//! All are on by default.
//!
//! | Feature | Gives |
//! |---|---|
//! | `cli` | The `chirpgate` command. It turns on `plots`. |
//! | `plots` | Reports and charts, as HTML and SVG |
//! | `serial` | [`Connection::Port`], which is refused without it, and the decoding of a board's log |

// Data flows down this list: each module uses only those above it. `tests/it/layout.rs` holds that.
mod setting;

mod error;

mod parallel;

mod job;

mod limits;

mod device;

mod model;

mod pulse;

mod files;

mod circuit;

mod solve;

mod analysis;

mod design;

mod chip;

mod controller;

mod export;

mod schedule;

mod calibrate;
// A controller that follows a drift by itself.
mod track;

mod paper;

#[cfg(feature = "plots")]
mod report;

mod api;

#[doc(hidden)]
pub mod internals;

// The `chirpgate` program and the Python package's command both run this.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
// The command line names the library as any other program would.
#[cfg(feature = "cli")]
extern crate self as chirpgate;

pub use analysis::{
    AvoidedCrossing, Budget, CoreCheck, CouplerSweep, NeighbourLeak, Sensitivity, Source, Spectrum,
    SpectrumPoint, StaticZz, StaticZzPoint, Sweep, SweptDrive, Verification, spectrum, static_zz,
};
pub use api::{calibrate_chip, chip, compile, compile_plans};
pub use calibrate::{
    CalibratedGate, Calibration, CalibrationRequest, CalibrationRound, ChipCalibration, Flaw,
    OpenPlan,
};
pub use chip::{Chip, ChipGate, ChipRequest, Collision};
pub use circuit::Circuit;
pub use controller::{
    Arithmetic, BoardFigures, Connection, DriftSurvey, Precision, PrecisionRequest, PrecisionRow,
    PrecisionSettings, PrecisionStudy, RegenRequest, Regeneration,
};
pub use design::{Design, Drag, Minimise, Request, Shortfall, Start, design};
pub use device::{Device, Kind, Link, Mode, Nonlinearity, Parameters, Role};
pub use error::{Error, Result};
pub use export::{
    Destination, Export, ExportFacts, ExportRequest, ExportedDrive, Format, IdleDrive, Instrument,
    VirtualZ,
};
pub use files::{
    AnyPulse, Import, ImportRequest, SampleSettings, import, import_with, write_atomically,
};
pub use job::{Job, Progress};
pub use model::{Coupling, ModelChoice, Truncation};
pub use paper::{ReproducedGate, Reproduction, SpectralFigure, reproduce};
pub use pulse::{
    ControlTable, DriveSettings, Figures, Filter, Gate, GatePulse, Interpolation, Leak,
    LevelPhases, Line, Method, Rung, Samples, Task, Unitary, parse_angle,
};
#[cfg(feature = "plots")]
pub use report::{Report, Verdict};
pub use schedule::{
    CompileRequest, GateSet, Oscillator, Schedule, ScheduleFacts, ScheduleLine, Simulation,
    SimulationRequest,
};
pub use setting::Setting;
pub use track::{TrackRequest, TrackStatus, TrackUpdate, TrackedLine, TrackedMode, Tracking};
