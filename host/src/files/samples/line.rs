//! One line of a schedule, or of a calibration's plan.

use super::raw::{RawLine, Unit};
use super::table;
use crate::error::{Error, Result, ensure};
use crate::files::read_text;
use crate::limits::{self, MAX_EXPORT_MIB};
use num_complex::Complex64;
use std::path::Path;

/// A time may be off the grid by this share of a period, as rounding leaves it.
const SAME_SHARE: f64 = 0.01;

/// The rate of a table and its I + iQ in GHz. `rate_gsps` says which rate its times should have.
fn read(
    path: &Path,
    rate_gsps: impl FnOnce(&[f64]) -> Result<f64>,
    remedy: &str,
) -> Result<(f64, Vec<Complex64>)> {
    let text = read_text(path, MAX_EXPORT_MIB)?;
    let read = || {
        let raw = table::read(&text)?;
        let ([RawLine::Iq(values_mhz)], Some(times_ns), Unit::Megahertz) =
            (&raw.lines[..], &raw.times_ns, raw.unit)
        else {
            return Err(Error::Input(format!(
                "a line needs the columns t_ns, i_mhz and q_mhz: {remedy}"
            )));
        };
        let rate_gsps = rate_gsps(times_ns)?;
        let is_on_grid =
            |(k, time_ns): (usize, &f64)| (time_ns * rate_gsps - k as f64).abs() < SAME_SHARE;
        ensure!(
            times_ns.iter().enumerate().all(is_on_grid),
            "its samples should be at {rate_gsps} GSa/s from t = 0, and this has other times: {remedy}"
        );
        let sample = |value_mhz: &Complex64| {
            (limits::AMPLITUDE.check("|I + iQ|", value_mhz.norm())).map(|()| 1e-3 * value_mhz)
        };
        Ok((
            rate_gsps,
            values_mhz.iter().map(sample).collect::<Result<_>>()?,
        ))
    };
    read().map_err(|error: Error| error.within(path.display()))
}

/// I + iQ in GHz, from a table that must have so many rows at this rate.
pub(crate) fn read_line_samples(
    path: &Path,
    rate_gsps: f64,
    count: usize,
) -> Result<Vec<Complex64>> {
    const REMEDY: &str = "compile the circuit again";
    let rate = |times_ns: &[f64]| {
        ensure!(
            times_ns.len() == count,
            "its schedule has {count} samples at {rate_gsps} GSa/s from t = 0, and this has other times: {REMEDY}"
        );
        Ok(rate_gsps)
    };
    Ok(read(path, rate, REMEDY)?.1)
}

/// The rate of a plan's waveform, and its I + iQ in GHz.
pub(crate) fn read_waveform(path: &Path) -> Result<(f64, Vec<Complex64>)> {
    const REMEDY: &str = "remove the file, and calibrate writes it again";
    let rate = |times_ns: &[f64]| match times_ns {
        [_, _, _, .., last_ns] if *last_ns > 0.0 => Ok((times_ns.len() - 1) as f64 / last_ns),
        _ => Err(Error::Input(format!("it has too few samples: {REMEDY}"))),
    };
    read(path, rate, REMEDY)
}
