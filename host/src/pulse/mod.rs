//! Gates and their targets, and the drives that make them: shaped or sampled.

mod bandwidth;
mod columns;
mod drive;
mod drives;
mod envelope;
mod figures;
mod filter;
mod gate;
mod gate_pulse;
mod interpolation;
mod joined;
mod line;
mod method;
mod played;
mod samples;
mod shaped;
mod spline;
mod table;
mod task;
mod terms;
mod waveform;

pub use figures::{Figures, Leak, Rung};
pub use filter::Filter;
pub use gate::{Gate, parse_angle};
pub use gate_pulse::GatePulse;
pub use interpolation::Interpolation;
pub use line::{DriveSettings, Line};
pub use method::Method;
pub use samples::Samples;
pub use table::ControlTable;
pub(crate) use task::CLEAR_SHARE;
pub use task::Task;

pub(crate) use bandwidth::{BANDWIDTH_LEVEL, spectrum, without_idle};
pub(crate) use columns::{Columns, Rows};
pub(crate) use drive::{Drive, Tone, peak};
pub(crate) use drives::Drives;
pub(crate) use envelope::{Envelope, Moment, Taps, mean_frequency_ghz, moments};
pub(crate) use gate_pulse::{Entry, widest_ghz};
pub(crate) use joined::Joined;
pub(crate) use played::{Chain, Played};
pub(crate) use samples::{Purpose, Reading, StatedIdle};
pub(crate) use shaped::Shaped;
pub(crate) use spline::Spline;
pub(crate) use terms::{Term, open_terms, terms, terms_mut};
pub(crate) use waveform::Waveform;
