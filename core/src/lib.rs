//! Chirped microwave gates for transmons, on a controller: no `std`, no allocator, `f32` or `f64`.
//!
//! The method is that of Ding et al., arXiv:2511.03164. Data flows one way:
//!
//! [`KerrDevice`] → [`Levels`] → [`Floquet`] → [`Tracker`] → [`Ramp`] → [`Pulse`] → [`Propagator`] →
//! [`Score`], and [`Pulse`] → [`Synthesizer`] → samples. A controller needs only [`Recipe`], which runs all
//! of that for a drifted device, and [`Oscillator`], which plays the result in integers. On a core with no
//! floating-point unit, [`Conditions::fixed_point`] runs the inner loops in integers too. A
//! [`DriftTracker`] finds the drift itself, from counts.
//!
//! Frequencies and amplitudes are in GHz, times in ns, and phases in turns, so 2π appears only in
//! [`Real::sin_cos_turns`] and [`turns_of`]. Matrices live in an [`Arena`] that the caller lends.
//!
//! ```
//! use chirpgate_core::*;
//!
//! let mut workspace = Workspace::<f32, 32>::new();
//! let mut arena = workspace.arena();
//! let levels = KerrDevice::transmon(5.0, -0.15, 4).dress(&mut arena)?;
//! let floquet = Floquet::new(&levels, 5.4, 0, &mut arena)?;
//!
//! // Raise the drive to 100 MHz at 5.4 GHz, chirp it down by 100 MHz, hold, and return.
//! let mut pulse = Pulse::staged(5.4, 0.1, -0.1, [8.0, 6.0, 4.0]);
//! pulse.shape_ramps(&floquet, &Faquad::default(), &mut arena.scope())?;
//!
//! let z = Target::new(Operation::Rz { turns: 0.5 }, Qubits::One)?;
//! let score = simulate(&floquet, &pulse, &z, 0.1, &mut arena)?;
//! assert!(score.leakage < 1e-3);
//! # Ok::<(), Error>(())
//! ```
#![no_std]

mod arena;
mod arithmetic;
mod drift;
mod error;
mod faquad;
mod fixed;
mod floquet;
mod jacobi;
mod kerr;
mod levels;
mod oscillator;
mod phase;
mod projection;
mod propagator;
mod pulse;
mod ramp;
mod real;
mod recipe;
mod regenerate;
mod residual;
mod scheme;
mod score;
mod segment;
mod simulate;
mod soft;
mod stepper;
mod synthesis;
mod tracker;
mod vector;
mod waveform;

#[cfg(feature = "defmt")]
mod defmt_format;

pub use arena::{Arena, Workspace};
pub use drift::{Basis, DriftTracker, Estimate, Experiment, Preparation};
pub use error::Error;
pub use faquad::Faquad;
pub use floquet::{Axis, Floquet, Label, MAX_SITES, Point};
pub use jacobi::{Eigen, match_rows_to_basis};
pub use kerr::{KerrDevice, KerrLevels, KerrMode, MAX_KERR_STATES};
pub use levels::{Levels, MAX_MODES, State};
pub use oscillator::{Oscillator, Playing};
pub use propagator::{Propagator, Row};
pub use pulse::{Controls, Corrections, MAX_TERMS, Pulse};
pub use ramp::{MAX_KNOTS, Profile, Ramp};
pub use real::{FastMath, Real, turns_of};
pub use recipe::{Recipe, Refusal, Transmon};
pub use regenerate::{Conditions, Line, MAX_LINES, Rebuilt, Regenerated, Trial};
pub use residual::Residual;
pub use scheme::{DRIFTS, GAUSS_NODES, GAUSS_WEIGHTS, KICKS, Scheme, Stage, Step};
pub use score::{GateMatrix, Operation, Qubits, Score, Target};
pub use segment::Segment;
pub use simulate::{Idle, simulate};
pub use soft::SoftFloat;
pub use synthesis::Synthesizer;
pub use tracker::{Crossing, MAX_WATCHED, Survey, Tracker, Tracking};
pub use waveform::{Dac, Waveform};
