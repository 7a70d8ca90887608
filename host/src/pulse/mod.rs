//! Gates and their targets, and the drives that make them: shaped or sampled.

mod bandwidth;
mod drive;
mod drives;
mod figures;
mod gate;
mod gate_pulse;
mod line;
mod method;
mod shaped;
mod spline;
mod table;
mod task;
mod terms;

pub use figures::{Figures, Leak, Rung};
pub use gate::{Gate, parse_angle};
pub use gate_pulse::GatePulse;
pub use line::{DriveSettings, Line};
pub use method::Method;
pub use table::ControlTable;
pub use task::Task;

pub(crate) use bandwidth::{BANDWIDTH_LEVEL, spectrum, without_idle};
pub(crate) use drive::{Drive, Tone};
pub(crate) use drives::Drives;
pub(crate) use gate_pulse::{Entry, widest_ghz};
pub(crate) use shaped::Shaped;
pub(crate) use spline::Spline;
pub(crate) use terms::{Term, open_terms, terms, terms_mut};
