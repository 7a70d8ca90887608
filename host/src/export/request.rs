//! What to export, and how.

use super::instrument::Instrument;
use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::model::ModelChoice;
use std::str::FromStr;

/// A file that belongs to no one instrument. It parses from its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// CSV of time, and each line's amplitude and frequency.
    Controls,
    /// CSV of time, and each line's I and Q, in MHz.
    Iq,
    /// A NumPy array of I + iQ, in MHz. Several lines have a row each.
    Npy,
    /// A SigMF recording, as a fraction of full scale, with a channel for each line.
    Sigmf,
    /// OpenQASM 3 with OpenPulse, as a fraction of full scale.
    OpenPulse,
    /// What a controller rebuilds the gate from: see [`GatePulse::recipe`](crate::pulse::GatePulse::recipe).
    Recipe,
}

impl Format {
    fn name(self) -> &'static str {
        match self {
            Self::Controls => "controls",
            Self::Iq => "iq",
            Self::Npy => "npy",
            Self::Sigmf => "sigmf",
            Self::OpenPulse => "openpulse",
            Self::Recipe => "recipe",
        }
    }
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

impl Destination {
    /// The kind of file that it takes.
    pub(super) fn layout(&self) -> &'static str {
        match self {
            Self::Format(format) => format.name(),
            Self::Instrument(instrument) => instrument.layout.name(),
        }
    }

    /// What that file holds for a sample at full scale; `None` if it has no full scale.
    pub(super) fn full_scale_value(&self) -> Option<f64> {
        match self {
            Self::Format(Format::Sigmf | Format::OpenPulse) => Some(1.0),
            Self::Format(_) => None,
            Self::Instrument(instrument) => Some(instrument.full_scale_value()),
        }
    }
}

/// The settings of an export. Each `None` has a default, which [`ExportFacts`](super::ExportFacts) states.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExportRequest {
    /// Who reads it.
    pub destination: Destination,
    /// The sample rate. By default the instrument's, or one at which a cubic spline keeps the gate error.
    pub rate_gsps: Option<f64>,
    /// Every line's mixer frequency. By default the idle drive's, or the middle of the line's spectrum.
    /// Lines whose spectra overlap share a default.
    pub carrier_ghz: Option<f64>,
    /// In its place, one for each line, in the order of [`Task::drives`](crate::Task::drives).
    pub carriers_ghz: Vec<f64>,
    /// Where none is given, take the frequency of the qubit that the gate turns, if the pulse's spectrum fits
    /// around that. One oscillator then serves all of that qubit's gates, whenever they start.
    pub on_frame: bool,
    /// Every line's amplitude at full scale. By default the strongest line's peak is at most 0.8 of it.
    pub full_scale_mhz: Option<f64>,
    /// In its place, one for each line.
    pub full_scales_mhz: Vec<f64>,
    /// Export the ramp into an always-on gate's idle drive, in place of the gate.
    pub entry: bool,
    /// Whether an instrument's samples make up for its hold, its filter and the padding. On by default.
    pub compensate: bool,
    /// The model that scores an instrument's samples.
    pub model: ModelChoice,
    /// The most error that the samples may have. By default twice the pulse's own, plus 1e-3.
    /// For a recipe, the most that its controller may accept.
    pub target_error: Option<f64>,
    /// Write Q with the other sign than the destination's own, for a mixer that is wired the other way.
    /// It is for an instrument, [`Format::Iq`] and [`Format::Npy`].
    pub flip_q: bool,
    /// For a recipe, the newest format that its controller reads: 1, 2 or 3. By default, any. Only with 3 does it
    /// hold the experiments that track a drift.
    pub recipe_version: Option<u16>,
}

impl ExportRequest {
    /// With every default.
    pub fn new(destination: Destination) -> Self {
        Self {
            destination,
            rate_gsps: None,
            carrier_ghz: None,
            carriers_ghz: Vec::new(),
            on_frame: false,
            full_scale_mhz: None,
            full_scales_mhz: Vec::new(),
            entry: false,
            compensate: true,
            model: ModelChoice::default(),
            target_error: None,
            flip_q: false,
            recipe_version: None,
        }
    }

    /// The carriers that it gives: none, one for all lines, or one for each.
    pub(super) fn carriers(&self) -> &[f64] {
        match self.carrier_ghz {
            Some(_) => self.carrier_ghz.as_slice(),
            None => &self.carriers_ghz,
        }
    }

    /// The same for the full scales.
    pub(super) fn full_scales(&self) -> &[f64] {
        match self.full_scale_mhz {
            Some(_) => self.full_scale_mhz.as_slice(),
            None => &self.full_scales_mhz,
        }
    }

    /// +1 if the file holds the drive's own I + iQ, and −1 if it holds the conjugate.
    pub(super) fn q_sign(&self) -> i8 {
        let own = match &self.destination {
            Destination::Format(_) => 1,
            Destination::Instrument(instrument) => instrument.q_sign,
        };
        if self.flip_q { -own } else { own }
    }

    pub(super) fn validate(&self) -> Result<()> {
        ensure!(
            self.carrier_ghz.is_none() || self.carriers_ghz.is_empty(),
            "`carrier_ghz` is given both for all lines and for each: leave one out"
        );
        ensure!(
            self.full_scale_mhz.is_none() || self.full_scales_mhz.is_empty(),
            "`full_scale_mhz` is given both for all lines and for each: leave one out"
        );
        if let Some(rate_gsps) = self.rate_gsps {
            limits::RATE.check("`rate_gsps`", rate_gsps)?;
        }
        for &carrier_ghz in self.carriers() {
            limits::CARRIER.check("`carrier_ghz`", carrier_ghz)?;
        }
        for &scale_mhz in self.full_scales() {
            limits::FULL_SCALE.check("`full_scale_mhz`", scale_mhz)?;
        }
        ensure!(
            self.target_error
                .is_none_or(|error| error > 0.0 && error <= 1.0),
            "`target_error` must be above 0 and at most 1"
        );
        if let Some(version) = self.recipe_version {
            ensure!(
                self.destination == Destination::Format(Format::Recipe),
                "`recipe_version` is only for `format = recipe`: leave it out"
            );
            ensure!(
                (1..=3).contains(&version),
                "`recipe_version` is {version}: give 1, 2 or 3"
            );
        }
        let format = match &self.destination {
            Destination::Format(format) => *format,
            Destination::Instrument(instrument) => return instrument.check_bits(),
        };
        ensure!(
            !self.flip_q || matches!(format, Format::Iq | Format::Npy),
            "`flip_q` means nothing for `format = {}`, which {}: leave it out, or use `format = iq`",
            format.name(),
            match format {
                Format::Controls | Format::Recipe => "has no Q",
                _ => "has its sign fixed by its standard",
            }
        );
        ensure!(
            self.compensate && self.model == ModelChoice::default(),
            "`compensate = false`, `levels` and `coupling` are for an `instrument`: leave them out"
        );
        let is_for_mixer = !self.carriers().is_empty() || !self.full_scales().is_empty();
        ensure!(
            format != Format::Controls || !is_for_mixer,
            "controls have no carrier and no full scale: leave those out, or use `format = iq`"
        );
        ensure!(
            format != Format::Recipe || !(self.entry || is_for_mixer || self.rate_gsps.is_some()),
            "a recipe holds a gate and no samples: leave out `rate_gsps`, `carrier_ghz`, `full_scale_mhz` and `entry`"
        );
        Ok(())
    }
}
