//! One line of a schedule.

use super::raw::{RawLine, Unit};
use super::table;
use crate::error::{Error, Result, ensure};
use crate::files::read_text;
use crate::limits::{self, MAX_EXPORT_MIB};
use num_complex::Complex64;
use std::path::Path;

/// A time may be off the grid by this share of a period, as rounding leaves it.
const SAME_SHARE: f64 = 0.01;

/// I + iQ in GHz, from a table that must have so many rows at this rate.
pub(crate) fn read_line_samples(
    path: &Path,
    rate_gsps: f64,
    count: usize,
) -> Result<Vec<Complex64>> {
    let text = read_text(path, MAX_EXPORT_MIB)?;
    let read = || {
        let raw = table::read(&text)?;
        let ([RawLine::Iq(values_mhz)], Some(times_ns), Unit::Megahertz) =
            (&raw.lines[..], &raw.times_ns, raw.unit)
        else {
            return Err(Error::Input(
                "a line needs the columns t_ns, i_mhz and q_mhz: compile the circuit again".into(),
            ));
        };
        let is_on_grid =
            |(k, time_ns): (usize, &f64)| (time_ns * rate_gsps - k as f64).abs() < SAME_SHARE;
        ensure!(
            times_ns.len() == count && times_ns.iter().enumerate().all(is_on_grid),
            "its schedule has {count} samples at {rate_gsps} GSa/s from t = 0, and this has other times: compile the circuit again"
        );
        let sample = |value_mhz: &Complex64| {
            limits::AMPLITUDE
                .check("|I + iQ|", value_mhz.norm())
                .map(|()| 1e-3 * value_mhz)
        };
        values_mhz.iter().map(sample).collect()
    };
    read().map_err(|error: Error| error.within(path.display()))
}
