//! What a device's drive lines do to a waveform on its way to the chip.

use super::{Device, listed};
use crate::error::{Error, Result, ensure};
use crate::limits::{self, Quantity};
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, HashSet};

/// One mode's drive line. A line that is not listed is ideal, with the default uncertainties.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DriveLine {
    pub(crate) mode: String,
    /// The amplitude that arrives over the one that is asked for, at the mode's frequency.
    pub(crate) gain: f64,
    pub(crate) phase_rad: f64,
    /// How much the gain rises over 100 MHz.
    pub(crate) tilt_db: f64,
    /// How late its envelopes arrive. The phase at the mode's frequency is `phase_rad` all the same.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) delay_ns: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) gain_sigma: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) phase_sigma_rad: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) tilt_sigma_db: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) delay_sigma_ns: Option<f64>,
    /// Of the crosstalk onto each mode for which none is stated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) crosstalk_sigma: Option<f64>,
    /// Of an echo that is not listed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) echo_sigma: Option<f64>,
}

/// A share of one line's signal that drives another mode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Crosstalk {
    pub(crate) line: String,
    pub(crate) onto: String,
    pub(crate) size: f64,
    pub(crate) phase_rad: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) sigma: Option<f64>,
}

/// A late copy of a line's signal. Its phase comes on top of the one that its delay gives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Echo {
    pub(crate) line: String,
    pub(crate) delay_ns: f64,
    pub(crate) size: f64,
    pub(crate) phase_rad: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) sigma: Option<f64>,
}

impl DriveLine {
    pub(crate) fn ideal(mode: &str) -> Self {
        Self {
            mode: mode.to_owned(),
            gain: 1.0,
            phase_rad: 0.0,
            tilt_db: 0.0,
            delay_ns: 0.0,
            delay_sigma_ns: None,
            gain_sigma: None,
            phase_sigma_rad: None,
            tilt_sigma_db: None,
            crosstalk_sigma: None,
            echo_sigma: None,
        }
    }

    fn validate(&self) -> Result<()> {
        limits::GAIN.check("gain", self.gain)?;
        limits::ANGLE.check_size("phase_rad", self.phase_rad)?;
        limits::TILT.check_size("tilt_db", self.tilt_db)?;
        limits::LINE_DELAY.check_size("delay_ns", self.delay_ns)?;
        check_sigmas([
            (&limits::LINE_DELAY, "delay_sigma_ns", self.delay_sigma_ns),
            (&limits::SHARE, "gain_sigma", self.gain_sigma),
            (&limits::ANGLE, "phase_sigma_rad", self.phase_sigma_rad),
            (&limits::TILT, "tilt_sigma_db", self.tilt_sigma_db),
            (&limits::SHARE, "crosstalk_sigma", self.crosstalk_sigma),
            (&limits::SHARE, "echo_sigma", self.echo_sigma),
        ])
    }
}

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Checks each uncertainty that is stated.
pub(super) fn check_sigmas<const N: usize>(
    sigmas: [(&Quantity, &str, Option<f64>); N],
) -> Result<()> {
    sigmas.into_iter().try_for_each(|(quantity, key, sigma)| {
        sigma.map_or(Ok(()), |sigma| quantity.check(key, sigma))
    })
}

fn check_copy(size: f64, phase_rad: f64, sigma: Option<f64>) -> Result<()> {
    limits::SHARE.check("size", size)?;
    limits::ANGLE.check_size("phase_rad", phase_rad)?;
    check_sigmas([(&limits::SHARE, "sigma", sigma)])
}

impl Device {
    pub(crate) fn line_of(&self, mode: &str) -> Option<&DriveLine> {
        self.lines.iter().find(|line| line.mode == mode)
    }

    /// A mode's line, which is listed as an ideal one if it was not.
    pub(crate) fn line_mut(&mut self, mode: &str) -> &mut DriveLine {
        let known = self.lines.iter().position(|line| line.mode == mode);
        let index = known.unwrap_or_else(|| {
            self.lines.push(DriveLine::ideal(mode));
            self.lines.len() - 1
        });
        &mut self.lines[index]
    }

    pub(crate) fn crosstalk_of(&self, line: &str, onto: &str) -> Option<&Crosstalk> {
        (self.crosstalk.iter()).find(|leak| leak.line == line && leak.onto == onto)
    }

    pub(crate) fn echoes_of<'a>(&'a self, line: &'a str) -> impl Iterator<Item = &'a Echo> {
        self.echoes.iter().filter(move |echo| echo.line == line)
    }

    /// For each of these lines that it has no `[[line]]` table for, takes what an `earlier` description of the same
    /// device says and it does not. Returns the lines that this changed.
    pub(crate) fn take_lines_from(&mut self, earlier: &Self, lines: &[&str]) -> Vec<String> {
        let mut changed = Vec::new();
        for &name in lines {
            if self.line_of(name).is_some() {
                continue;
            }
            let count =
                |device: &Self| device.lines.len() + device.echoes.len() + device.crosstalk.len();
            let before = count(self);
            let is_learnt = |line: &&DriveLine| {
                [line.gain, line.phase_rad, line.tilt_db, line.delay_ns] != [1.0, 0.0, 0.0, 0.0]
            };
            self.lines
                .extend(earlier.line_of(name).filter(is_learnt).cloned());
            if self.echoes_of(name).next().is_none() {
                self.echoes.extend(earlier.echoes_of(name).cloned());
            }
            let is_unsaid = |leak: &&Crosstalk| {
                leak.line == name
                    && self.index_of(&leak.onto).is_some()
                    && self.crosstalk_of(name, &leak.onto).is_none()
            };
            let unsaid = Vec::from_iter(earlier.crosstalk.iter().filter(is_unsaid).cloned());
            self.crosstalk.extend(unsaid);
            changed.extend((count(self) > before).then(|| name.to_owned()));
        }
        changed
    }

    /// The same values, with no word of how well they are known.
    pub(crate) fn without_uncertainties(&self) -> Self {
        let mut device = self.clone();
        let modes = device.modes.iter_mut().flat_map(|mode| {
            [
                &mut mode.frequency_sigma_mhz,
                &mut mode.anharmonicity_sigma_mhz,
                &mut mode.level3_sigma_mhz,
            ]
        });
        let lines = device.lines.iter_mut().flat_map(|line| {
            [
                &mut line.gain_sigma,
                &mut line.phase_sigma_rad,
                &mut line.tilt_sigma_db,
                &mut line.delay_sigma_ns,
                &mut line.crosstalk_sigma,
                &mut line.echo_sigma,
            ]
        });
        (modes.chain(lines))
            .chain(
                device
                    .couplings
                    .iter_mut()
                    .map(|link| &mut link.strength_sigma_mhz),
            )
            .chain(device.crosstalk.iter_mut().map(|leak| &mut leak.sigma))
            .chain(device.echoes.iter_mut().map(|echo| &mut echo.sigma))
            .for_each(|sigma| *sigma = None);
        device.covariance = None;
        device
    }

    pub(super) fn validate_wiring(&self) -> Result<()> {
        let indices = self.indices();
        let mode = |name: &str| match indices.get(name) {
            Some(&index) => Ok(&self.modes[index]),
            None => Err(Error::Input(format!(
                "no mode is named {name:?}. Use one of {}",
                listed(&self.names(0..self.modes.len()))
            ))),
        };
        let mut places = HashSet::new();
        let mut check = |place: String, line: &str, values: Result<()>| {
            let own = || {
                ensure!(
                    mode(line)?.driven,
                    "{line:?} has no drive line: remove this table, or that mode's driven = false"
                );
                values
            };
            own().map_err(|error| error.within(&place))?;
            ensure!(
                places.insert(place.clone()),
                "{place} is given twice: remove one"
            );
            Ok(())
        };
        for line in &self.lines {
            let place = format!("the line of {:?}", line.mode);
            check(place, &line.mode, line.validate())?;
        }
        for leak in &self.crosstalk {
            let values = || {
                mode(&leak.onto)?;
                ensure!(
                    leak.onto != leak.line,
                    "a line's drive on its own mode is its gain: name another mode in onto"
                );
                check_copy(leak.size, leak.phase_rad, leak.sigma)
            };
            let place = format!("the crosstalk from {:?} onto {:?}", leak.line, leak.onto);
            check(place, &leak.line, values())?;
        }
        let mut counts: HashMap<&str, usize> = HashMap::new();
        for echo in &self.echoes {
            *counts.entry(&echo.line).or_default() += 1;
        }
        for echo in &self.echoes {
            let values = || {
                limits::ECHO_DELAY.check("delay_ns", echo.delay_ns)?;
                ensure!(
                    counts[echo.line.as_str()] <= limits::MAX_ECHOES,
                    "the line has more than {} echoes, which is the limit: keep the largest",
                    limits::MAX_ECHOES
                );
                check_copy(echo.size, echo.phase_rad, echo.sigma)
            };
            let place = format!("the echo on {:?} at {} ns", echo.line, echo.delay_ns);
            check(place, &echo.line, values())?;
        }
        Ok(())
    }
}
