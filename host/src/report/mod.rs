//! Pictures: a pulse's report, a calibration, a chip, a schedule, the paper's figures, and sweeps of the spectrum.
//!
//! `signal`, `modes`, `dynamics`, `scans` and `sweeps` compute charts, which are plain numbers and names.
//! `findings` gathers those of a pulse, `svg` draws them, and `page` sets them in `html`.

mod axis;
mod calibrated_chip;
mod calibration;
mod chart;
mod chip;
mod device;
mod dynamics;
mod expected;
mod findings;
mod html;
mod layout;
mod map;
mod modes;
mod page;
mod paper;
mod picture;
mod scans;
mod schedule;
mod signal;
mod subject;
mod svg;
mod sweeps;
#[cfg(test)]
mod tests;
mod text;
mod track;
mod verdict;

pub use findings::Report;
pub use verdict::Verdict;

pub(crate) use findings::{report, report_samples};
