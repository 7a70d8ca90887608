//! What to export, and how.

use super::Instrument;
use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::model::ModelChoice;
use std::str::FromStr;

/// A file that belongs to no one instrument. It parses from its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// CSV of time, amplitude and frequency.
    Controls,
    /// CSV of time, I and Q, in MHz.
    Iq,
    /// A NumPy array of I + iQ, in MHz.
    Npy,
    /// A SigMF recording, as a fraction of full scale.
    Sigmf,
    /// OpenQASM 3 with OpenPulse, as a fraction of full scale.
    OpenPulse,
    /// What a controller rebuilds the gate from: see [`GatePulse::recipe`](crate::pulse::GatePulse::recipe).
    Recipe,
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "controls" => Ok(Self::Controls),
            "iq" => Ok(Self::Iq),
            "npy" => Ok(Self::Npy),
            "sigmf" => Ok(Self::Sigmf),
            "openpulse" => Ok(Self::OpenPulse),
            "recipe" => Ok(Self::Recipe),
            _ => Err(Error::Input(format!(
                "unknown format {text:?}: use controls, iq, npy, sigmf, openpulse or recipe"
            ))),
        }
    }
}

/// Who reads the export.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Destination {
    /// A program: the samples are the pulse's own.
    Format(Format),
    /// An instrument: the samples are padded, compensated, rounded, and scored as it would play them.
    Instrument(Instrument),
}

/// The settings of an export. Each `None` has a default, which [`ExportFacts`](super::ExportFacts) states.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExportRequest {
    /// Who reads it.
    pub destination: Destination,
    /// The sample rate. By default the instrument's, or one at which a cubic spline keeps the gate error.
    pub rate_gsps: Option<f64>,
    /// The mixer's frequency. By default the idle drive's, or the middle of the pulse's spectrum.
    pub carrier_ghz: Option<f64>,
    /// The drive amplitude at full scale. By default the pulse's peak is at most 0.8 of it.
    pub full_scale_mhz: Option<f64>,
    /// Export the ramp into an always-on gate's idle drive, in place of the gate.
    pub entry: bool,
    /// Whether an instrument's samples make up for its hold, its filter and the padding. On by default.
    pub compensate: bool,
    /// The model that scores an instrument's samples.
    pub model: ModelChoice,
    /// The most error that the samples may have. By default twice the pulse's own, plus 1e-3.
    /// For a recipe, the most that its controller may accept.
    pub target_error: Option<f64>,
}

impl ExportRequest {
    /// With every default.
    pub fn new(destination: Destination) -> Self {
        Self {
            destination,
            rate_gsps: None,
            carrier_ghz: None,
            full_scale_mhz: None,
            entry: false,
            compensate: true,
            model: ModelChoice::default(),
            target_error: None,
        }
    }

    pub(super) fn validate(&self) -> Result<()> {
        self.rate_gsps
            .map_or(Ok(()), |rate| limits::RATE.check("`rate_gsps`", rate))?;
        self.carrier_ghz.map_or(Ok(()), |carrier| {
            limits::FREQUENCY.check("`carrier_ghz`", carrier)
        })?;
        self.full_scale_mhz.map_or(Ok(()), |scale| {
            limits::FULL_SCALE.check("`full_scale_mhz`", scale)
        })?;
        ensure!(
            self.target_error
                .is_none_or(|error| error > 0.0 && error <= 1.0),
            "`target_error` must be above 0 and at most 1"
        );
        let Destination::Format(format) = self.destination else {
            return Ok(());
        };
        ensure!(
            self.compensate && self.model == ModelChoice::default(),
            "`compensate = false`, `levels` and `coupling` are for an `instrument`: leave them out"
        );
        ensure!(
            format != Format::Controls || self.carrier_ghz.or(self.full_scale_mhz).is_none(),
            "controls have no carrier and no full scale: leave those out, or use `format = iq`"
        );
        ensure!(
            format != Format::Recipe
                || !self.entry
                    && self
                        .rate_gsps
                        .or(self.carrier_ghz)
                        .or(self.full_scale_mhz)
                        .is_none(),
            "a recipe holds a gate and no samples: leave out `rate_gsps`, `carrier_ghz`, `full_scale_mhz` and `entry`"
        );
        Ok(())
    }
}
