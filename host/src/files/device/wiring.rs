//! The tables of a device file that describe its lines, and the covariance of its values.

use super::Names;
use super::section::{Section, Value};
use crate::device::{Covariance, Crosstalk, DriveLine, Echo};
use crate::error::Result;
use crate::limits::{self, Quantity};

fn mode_in(section: &Section<'_>, key: &str, names: &Names<'_>) -> Result<String> {
    section.required(key, |value| names.find(value.name()?, key))
}

fn or_zero(section: &Section<'_>, key: &str, quantity: &Quantity) -> Result<f64> {
    Ok(section.number(key, quantity)?.unwrap_or(0.0))
}

pub(super) fn line(section: &Section<'_>, names: &Names<'_>) -> Result<DriveLine> {
    Ok(DriveLine {
        mode: mode_in(section, "mode", names)?,
        gain: section.number("gain", &limits::GAIN)?.unwrap_or(1.0),
        phase_rad: or_zero(section, "phase_rad", &limits::ANGLE)?,
        tilt_db: or_zero(section, "tilt_db", &limits::TILT)?,
        delay_ns: or_zero(section, "delay_ns", &limits::LINE_DELAY)?,
        delay_sigma_ns: section.number("delay_sigma_ns", &limits::LINE_DELAY)?,
        gain_sigma: section.number("gain_sigma", &limits::SHARE)?,
        phase_sigma_rad: section.number("phase_sigma_rad", &limits::ANGLE)?,
        tilt_sigma_db: section.number("tilt_sigma_db", &limits::TILT)?,
        crosstalk_sigma: section.number("crosstalk_sigma", &limits::SHARE)?,
        echo_sigma: section.number("echo_sigma", &limits::SHARE)?,
    })
}

pub(super) fn crosstalk(section: &Section<'_>, names: &Names<'_>) -> Result<Crosstalk> {
    Ok(Crosstalk {
        line: mode_in(section, "line", names)?,
        onto: mode_in(section, "onto", names)?,
        size: or_zero(section, "size", &limits::SHARE)?,
        phase_rad: or_zero(section, "phase_rad", &limits::ANGLE)?,
        sigma: section.number("sigma", &limits::SHARE)?,
    })
}

pub(super) fn echo(section: &Section<'_>, names: &Names<'_>) -> Result<Echo> {
    Ok(Echo {
        line: mode_in(section, "line", names)?,
        delay_ns: section.required("delay_ns", |value| value.number(&limits::ECHO_DELAY))?,
        size: or_zero(section, "size", &limits::SHARE)?,
        phase_rad: or_zero(section, "phase_rad", &limits::ANGLE)?,
        sigma: section.number("sigma", &limits::SHARE)?,
    })
}

pub(super) fn covariance(section: &Section<'_>) -> Result<Covariance> {
    let row = |row: Value<'_>| row.list(|value| value.number(&limits::COVARIANCE));
    Ok(Covariance {
        unknowns: section.required("unknowns", |value| value.list(|name| name.name()))?,
        rows: section.required("rows", |value| value.list(row))?,
    })
}
