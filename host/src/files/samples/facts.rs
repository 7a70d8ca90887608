//! An export's facts, as far as they say how to read its samples. Keys that came after the first release
//! have defaults.

use crate::device::Device;
use crate::error::{Error, Result, ensure};
use crate::files::pulse::restore_whole_numbers;
use crate::limits;
use crate::pulse::{Filter, Gate, Purpose, Reading, StatedIdle, Tone};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::f64::consts::TAU;

const FORMAT_VERSION: u64 = 1;
/// The largest size of a QICK word.
const QICK_TOP: f64 = 32_766.0;

#[derive(Debug, Deserialize)]
pub(super) struct Facts {
    #[serde(flatten, with = "crate::pulse::gate_keys")]
    gate: Gate,
    qubits: Vec<String>,
    #[serde(default)]
    acts_on: Vec<String>,
    device: Option<Device>,
    /// The first line's, which are all that the first release wrote.
    #[serde(flatten)]
    first: Line,
    #[serde(default)]
    pub(super) drives: Vec<Line>,
    pub(super) samples: usize,
    pub(super) rate_gsps: f64,
    idle: Option<Idle>,
    instrument: Option<Chain>,
    layout: Option<Layout>,
    full_scale_value: Option<f64>,
    q_sign: Option<i8>,
}

#[derive(Clone, Debug, Deserialize)]
pub(super) struct Line {
    #[serde(alias = "driven_mode")]
    mode: String,
    carrier_ghz: f64,
    full_scale_mhz: Option<f64>,
}

#[derive(Debug, Deserialize)]
struct Idle {
    amplitude_mhz: f64,
    frequency_ghz: f64,
    #[serde(default)]
    phase_rad: f64,
    phase_shift_rad: f64,
}

#[derive(Debug, Deserialize)]
struct Chain {
    name: String,
    bits: u8,
    bandwidth_mhz: f64,
    filter: Filter,
}

/// The kind of file that holds the samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Layout {
    Columns,
    Qblox,
    Qick,
    Opx,
    /// One that says what it is.
    #[serde(other)]
    Format,
}

/// From text that any program may have saved. `what` names it in a message.
pub(super) fn parse_json<T: DeserializeOwned>(text: &str, what: &str) -> Result<T> {
    let mut value = serde_json::from_str(text).map_err(damaged(what))?;
    restore_whole_numbers(&mut value);
    serde_json::from_value(value).map_err(damaged(what))
}

fn damaged(what: &str) -> impl Fn(serde_json::Error) -> Error {
    move |error| {
        // In our messages backticks mark a setting.
        let error = error.to_string().replace('`', "\"");
        Error::Input(format!(
            "not a sound {what} ({error}): save or export it again"
        ))
    }
}

impl Facts {
    /// Whether a JSON value is meant as an export's facts.
    pub(super) fn are_in(value: &Value) -> bool {
        value.get("driven_mode").is_some()
    }

    pub(super) fn from_value(value: Value) -> Result<Self> {
        let version = &value["format_version"];
        ensure!(
            version.as_u64() == Some(FORMAT_VERSION),
            "the facts' format_version is not {FORMAT_VERSION}, which this release reads: upgrade chirpgate"
        );
        let mut facts: Self = serde_json::from_value(value).map_err(damaged("file of facts"))?;
        match facts.drives.first() {
            None => facts.drives.push(facts.first.clone()),
            Some(line) => {
                ensure!(
                    (line.carrier_ghz, line.full_scale_mhz)
                        == (facts.first.carrier_ghz, facts.first.full_scale_mhz),
                    "the facts state the first line's carrier and full scale twice, and the two differ: make them agree"
                );
            }
        }
        facts.check().map_err(|error| error.within("the facts"))?;
        Ok(facts)
    }

    fn check(&self) -> Result<()> {
        limits::check_line_count(self.drives.len() as u64)?;
        limits::check_sample_count(self.samples as u64)?;
        ensure!(
            self.q_sign.is_none_or(|sign| [-1, 1].contains(&sign))
                && self.full_scale_value.is_none_or(f64::is_normal),
            "q_sign must be 1 or -1, and full_scale_value not zero: export the pulse again"
        );
        if let Some(idle) = &self.idle {
            limits::AMPLITUDE.check("the idle amplitude_mhz", idle.amplitude_mhz)?;
            limits::CARRIER.check("the idle frequency_ghz", idle.frequency_ghz)?;
            ensure!(
                self.drives.len() == 1,
                "only a lone line has an idle drive: export the pulse again"
            );
        }
        ensure!(
            self.instrument.is_some() == (self.layout() != Layout::Format),
            "layout and instrument do not fit each other: export the pulse again"
        );
        if let Some(chain) = &self.instrument {
            ensure!(
                (2..=24).contains(&chain.bits),
                "bits is {}: it must be from 2 to 24",
                chain.bits
            );
        }
        Ok(())
    }

    pub(super) fn layout(&self) -> Layout {
        self.layout.unwrap_or(match self.instrument_name() {
            None => Layout::Format,
            Some("qblox-qcm") => Layout::Qblox,
            Some("qick") => Layout::Qick,
            Some("qm-opx") => Layout::Opx,
            Some(_) => Layout::Columns,
        })
    }

    pub(super) fn instrument_name(&self) -> Option<&str> {
        self.instrument.as_ref().map(|chain| &*chain.name)
    }

    /// What the file holds for a sample at full scale.
    pub(super) fn full_scale_value(&self) -> f64 {
        let bits = self.instrument.as_ref().map_or(16, |chain| chain.bits);
        let codes = f64::from(bits - 1).exp2();
        self.full_scale_value.unwrap_or(match self.layout() {
            Layout::Qick => (codes - 1.0).min(QICK_TOP),
            // One step under half a volt.
            Layout::Opx => 0.5 * (codes - 1.0) / codes,
            _ => 1.0,
        })
    }

    pub(super) fn q_sign(&self) -> f64 {
        self.q_sign.map_or(1.0, f64::from)
    }

    pub(super) fn carriers_ghz(&self) -> Vec<f64> {
        self.drives.iter().map(|line| line.carrier_ghz).collect()
    }

    /// None for a file in MHz.
    pub(super) fn full_scales_mhz(&self) -> Vec<f64> {
        let each = self.drives.iter().map(|line| line.full_scale_mhz);
        each.collect::<Option<_>>().unwrap_or_default()
    }

    /// As they were scored, at their own rate unless another is given.
    pub(super) fn reading(&self, rate_gsps: Option<f64>) -> Result<Reading> {
        let Some(chain) = &self.instrument else {
            return Ok(Reading::Stated(crate::pulse::Interpolation::Spline));
        };
        let rate_gsps = rate_gsps.unwrap_or(self.rate_gsps);
        limits::RATE.check("`rate_gsps`", rate_gsps)?;
        let share = 1e-3 * chain.bandwidth_mhz / rate_gsps;
        ensure!(
            limits::BANDWIDTH_SHARES.contains(&((share * 1e6).round() / 1e6)),
            "`rate_gsps` is {rate_gsps}, which does not fit the instrument's filter of {} MHz: give `interpolation` too",
            chain.bandwidth_mhz
        );
        Ok(Reading::Played {
            rate_gsps,
            filter: chain.filter,
            bandwidth_ghz: 1e-3 * chain.bandwidth_mhz,
        })
    }

    pub(super) fn warning(&self) -> Option<String> {
        (self.q_sign.is_none() && self.instrument_name() == Some("zurich-hdawg")).then(|| {
            "the facts state no q_sign, so the file is scored for a mixer that makes I cos − Q sin. \
             An HDAWG that is wired for LabOne Q plays it mirrored: export the pulse again"
                .into()
        })
    }

    pub(super) fn into_purpose(self) -> Purpose {
        let qubits = match self.acts_on.is_empty() {
            false => self.acts_on,
            true if self.gate.is_two_qubit() || self.qubits.len() == 1 => self.qubits,
            // Both qubits were scored, and the one that is driven is the gate's.
            true => Vec::from_iter(
                self.qubits
                    .into_iter()
                    .find(|name| *name == self.first.mode),
            ),
        };
        Purpose {
            device: self.device,
            gate: self.gate,
            qubits,
            drives: self.drives.into_iter().map(|line| line.mode).collect(),
            idle: self.idle.map(|idle| StatedIdle {
                tone: Tone {
                    amplitude_ghz: 1e-3 * idle.amplitude_mhz,
                    frequency_ghz: idle.frequency_ghz,
                    phase_turns: idle.phase_rad / TAU,
                },
                shift_turns: idle.phase_shift_rad / TAU,
            }),
        }
    }
}
