//! The plan of a calibration's round: what a lab is asked to play. `docs/calibration.md` describes it.

use super::samples::read_waveform;
use super::{restore_whole_numbers, text};
use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::pulse::{Bursts, Drive, Envelope};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use std::path::Path;

const FORMAT_VERSION: u64 = 1;
/// No plan has more experiments, and no experiment more repeats or a longer period.
pub(crate) const MOST_EXPERIMENTS: usize = 1000;
pub(crate) const MOST_REPEATS: u32 = 1000;
const LONGEST_PERIOD_NS: f64 = 1e5;
/// The waveforms have at least this many samples in a ns, so that it hardly matters how a lab joins them.
const RATE_GSPS: f64 = 8.0;

/// The state that a qubit starts in.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Preparation {
    #[serde(rename = "0")]
    Zero,
    #[serde(rename = "1")]
    One,
    #[serde(rename = "+")]
    Plus,
    #[serde(rename = "-")]
    Minus,
    #[serde(rename = "+i")]
    PlusI,
    #[serde(rename = "-i")]
    MinusI,
}

/// The axis that a qubit is measured along.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Axis {
    Z,
    X,
    Y,
}

impl Preparation {
    /// In the order of their numbers.
    pub(crate) const ALL: [Self; 6] = [
        Self::Zero,
        Self::One,
        Self::Plus,
        Self::Minus,
        Self::PlusI,
        Self::MinusI,
    ];

    /// The phase of level 1 against level 0, for a state on the equator.
    pub(crate) fn azimuth_turns(self) -> Option<f64> {
        match self {
            Self::Zero | Self::One => None,
            Self::Plus => Some(0.0),
            Self::PlusI => Some(0.25),
            Self::Minus => Some(0.5),
            Self::MinusI => Some(0.75),
        }
    }
}

impl Axis {
    /// In the order of their numbers.
    pub(crate) const ALL: [Self; 3] = [Self::Z, Self::X, Self::Y];

    /// The state that reads as 0.
    pub(crate) fn state(self) -> Preparation {
        match self {
            Self::Z => Preparation::Zero,
            Self::X => Preparation::Plus,
            Self::Y => Preparation::PlusI,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Plan {
    format_version: u64,
    pub(crate) qubits: Vec<String>,
    pub(crate) frames_ghz: Vec<f64>,
    pub(crate) experiments: Vec<Planned>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Planned {
    pub(crate) id: String,
    pub(crate) prepare: Vec<Preparation>,
    pub(crate) measure: Vec<Axis>,
    pub(crate) shots: u64,
    pub(crate) repeats: u32,
    pub(crate) period_ns: f64,
    pub(crate) drives: Vec<PlannedDrive>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PlannedDrive {
    pub(crate) mode: String,
    pub(crate) carrier_ghz: f64,
    /// Beside the plan.
    pub(crate) file: String,
}

impl PlannedDrive {
    /// The text of its file.
    pub(crate) fn csv(drive: &dyn Drive, carrier_ghz: f64) -> String {
        let cells = (RATE_GSPS * drive.duration_ns()).ceil() as usize;
        let envelope = Envelope::of_drive(drive, carrier_ghz, cells);
        let row = |(index, sample): (usize, &Complex64)| {
            let time_ns = index as f64 * envelope.step_ns;
            format!(
                "{time_ns:.6},{:.6},{:.6}\n",
                1e3 * sample.re,
                1e3 * sample.im
            )
        };
        let rows: String = envelope.samples.iter().enumerate().map(row).collect();
        format!("t_ns,i_mhz,q_mhz\n{rows}")
    }

    /// One repeat, for the plan at this path.
    pub(crate) fn load(&self, plan: &Path) -> Result<Bursts> {
        let (rate_gsps, samples) = read_waveform(&plan.with_file_name(&self.file))?;
        Ok(Bursts::one(samples, rate_gsps, self.carrier_ghz))
    }
}

impl Plan {
    pub(crate) fn new(
        qubits: Vec<String>,
        frames_ghz: Vec<f64>,
        experiments: Vec<Planned>,
    ) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            qubits,
            frames_ghz,
            experiments,
        }
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a plan has only strings for keys") + "\n"
    }

    pub(crate) fn load(path: &Path) -> Result<Self> {
        Self::parse(&text::read(path, limits::MAX_PULSE_MIB)?)
            .map_err(|error| error.within(path.display()))
    }

    fn parse(text: &str) -> Result<Self> {
        const REMEDY: &str = "give a plan.json that calibrate wrote";
        let damaged = |error: serde_json::Error| {
            Error::Input(format!(
                "not a sound plan ({}): {REMEDY}",
                error.to_string().replace('`', "\"")
            ))
        };
        let mut value: serde_json::Value = serde_json::from_str(text).map_err(damaged)?;
        restore_whole_numbers(&mut value);
        ensure!(
            value["format_version"]
                .as_u64()
                .is_none_or(|version| version <= FORMAT_VERSION),
            "the plan is from a later release: upgrade chirpgate"
        );
        let plan: Self = serde_json::from_value(value).map_err(damaged)?;
        let qubits = plan.qubits.len();
        let is_sound = |own: &Planned| {
            [own.prepare.len(), own.measure.len()] == [qubits; 2]
                && (1..=MOST_REPEATS).contains(&own.repeats)
                && (0.0..=LONGEST_PERIOD_NS).contains(&own.period_ns)
        };
        ensure!(
            qubits > 0
                && plan.frames_ghz.len() == qubits
                && (1..=MOST_EXPERIMENTS).contains(&plan.experiments.len())
                && plan.experiments.iter().all(is_sound),
            "its experiments do not fit its qubits, or are out of range: {REMEDY}"
        );
        let carriers =
            (plan.experiments.iter().flat_map(|own| &own.drives)).map(|drive| &drive.carrier_ghz);
        for &frequency_ghz in plan.frames_ghz.iter().chain(carriers) {
            limits::CARRIER.check("a frequency", frequency_ghz)?;
        }
        Ok(plan)
    }
}
