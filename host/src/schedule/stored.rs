//! A schedule, as its file holds it. `docs/circuits.md` describes that; a released version must stay readable for good.

use super::natives::Oscillator;
use crate::device::Device;
use crate::error::{Error, Result, ensure};
use crate::files::{restore_whole_numbers, tidy};
use crate::limits::{self, MAX_SAMPLES, MAX_SCHEDULE_NS};
use crate::pulse::{Filter, Run};
use num_complex::Complex64;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

/// Version 2 may have a device with delays, or an ideal state that is not known.
const FORMAT_VERSION: u64 = 2;

/// A circuit as pulses on the lines of a chip. [`compile`](crate::compile) makes one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Schedule {
    /// What must be known to play it, and its error.
    pub facts: ScheduleFacts,
    /// What its user should be told.
    pub warnings: Vec<String>,
    pub(crate) body: Body,
    /// Each line's I + iQ in GHz as its file has them, if the schedule was read with such files.
    pub(super) recorded: Option<Vec<Vec<Complex64>>>,
    /// The files of its program, each with its name.
    pub(crate) programs: Vec<(String, String)>,
    pub(crate) page: Option<String>,
}

/// Playing the lines, seen in frames that turn at `frames_ghz` from t = 0, and then Z(`z_after_rad`), is the circuit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScheduleFacts {
    pub(super) format_version: u64,
    /// The device's qubit for each of the circuit's.
    pub qubits: Vec<String>,
    /// Those that are read at the end: all, if the circuit measures none.
    pub measured: Vec<String>,
    /// The frequency of each qubit's frame.
    pub frames_ghz: Vec<f64>,
    /// The rotation diag(1, exp iφ) that each qubit still lacks at the end. No measurement sees it.
    pub z_after_rad: Vec<f64>,
    /// From t = 0 to the end of the circuit.
    pub duration_ns: f64,
    /// Sample k is at t = k / rate.
    pub rate_gsps: f64,
    /// The instrument that it is for, or `openpulse`.
    pub instrument: Option<String>,
    /// The lines that play anything.
    pub lines: Vec<ScheduleLine>,
    /// Their carriers. Only a program has several on one line.
    pub oscillators: Vec<Oscillator>,
    /// How many gates are played,
    pub pulses: usize,
    /// and how many of those are flips that decouple.
    pub decoupling_pulses: usize,
    /// An estimate of the final state's infidelity on the device as it is stated: the sum of the next five.
    pub expected_error: f64,
    /// The gates' own errors.
    pub control_error: f64,
    /// What gates lose beside neighbours in 1, other than phases.
    pub spectator_error: f64,
    /// What the phases between neighbours cost.
    pub zz_error: f64,
    /// What gates add by playing together.
    pub overlap_error: f64,
    /// What T₁ and T₂ add.
    pub decoherence_error: f64,
    /// What the device's uncertainties add on top of the expected error. A calibration lowers it.
    pub mismatch_error: f64,
    /// The files that go with the schedule's own, in its folder.
    pub files: Vec<String>,
}

/// One line of a schedule.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScheduleLine {
    /// The name of the mode that it drives.
    pub mode: String,
    /// That of its first oscillator.
    pub carrier_ghz: f64,
    /// The file of its samples, if one is written.
    pub file: Option<String>,
    /// Its amplitude at full scale, for an instrument or a program.
    pub full_scale_mhz: Option<f64>,
    /// What to set its local oscillator to, on an instrument that has its own.
    pub local_oscillator_ghz: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Body {
    /// The device that the gates were made for.
    pub(crate) device: Device,
    /// `None` if a cubic spline joins the samples.
    pub(super) chain: Option<Reconstruction>,
    /// `None` for more qubits than can be simulated.
    pub(super) ideal: Option<Ideal>,
    pub(crate) waveforms: Vec<Waveform>,
    /// In the order of their starts.
    pub(crate) plays: Vec<StoredPlay>,
}

/// The filter behind an instrument's hold.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Reconstruction {
    pub(super) filter: Filter,
    pub(super) bandwidth_mhz: f64,
}

/// What the circuit makes of the ground state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Ideal {
    /// Those that ever leave 0. The first is the highest bit.
    pub(super) qubits: Vec<String>,
    /// Real and imaginary parts; none for a calibration's experiment, which is played to find them.
    pub(super) amplitudes: Vec<[f64; 2]>,
}

/// What one gate plays on one line.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Waveform {
    pub(crate) gate: String,
    pub(crate) qubits: Vec<String>,
    pub(crate) oscillator: usize,
    pub(crate) i_mhz: Vec<f64>,
    pub(crate) q_mhz: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct StoredPlay {
    pub(crate) waveform: usize,
    /// The number of its first sample.
    pub(crate) start: u64,
    /// Its I + iQ is multiplied by exp(i·phase).
    pub(crate) phase_rad: f64,
}

impl Body {
    /// The first that can hold it.
    pub(super) fn format_version(&self) -> u64 {
        let is_new = self.device.has_delays()
            || self
                .ideal
                .as_ref()
                .is_some_and(|own| own.amplitudes.is_empty());
        if is_new { FORMAT_VERSION } else { 1 }
    }
}

impl Waveform {
    pub(crate) fn len(&self) -> usize {
        self.i_mhz.len()
    }

    /// I + iQ.
    pub(crate) fn samples_mhz(&self) -> impl Iterator<Item = Complex64> {
        self.i_mhz
            .iter()
            .zip(&self.q_mhz)
            .map(|(&i, &q)| Complex64::new(i, q))
    }
}

fn damaged(why: impl std::fmt::Display) -> Error {
    let why = why.to_string().replace('`', "\"");
    Error::Input(format!(
        "not a sound schedule ({why}): give the schedule.json that compile wrote"
    ))
}

/// The keys of one type, from a text that has others too.
fn read<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).or_else(|error| {
        let mut value = serde_json::from_str(text).map_err(damaged)?;
        restore_whole_numbers(&mut value);
        serde_json::from_value(value).map_err(|_| damaged(error))
    })
}

impl Schedule {
    pub(super) fn new(facts: ScheduleFacts, body: Body, warnings: Vec<String>) -> Self {
        Self {
            recorded: None,
            programs: Vec::new(),
            page: None,
            facts,
            body,
            warnings,
        }
    }

    /// The text of `schedule.json`.
    pub fn to_json(&self) -> String {
        // The facts are for people too, and the rest is long.
        let facts = serde_json::to_string_pretty(&self.facts).expect("facts are plain data");
        let body = serde_json::to_string(&self.body).expect("so is the rest");
        format!(
            "{},\n  {}\n}}\n",
            facts.trim_end_matches(['}', '\n']),
            &body[1..body.len() - 1]
        )
    }

    /// Without the lines' files.
    pub(crate) fn from_json(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u64,
        }
        let text = tidy(text);
        let version = read::<Version>(&text)?.format_version;
        let facts = read::<ScheduleFacts>(&text);
        ensure!(
            version <= FORMAT_VERSION || (facts.is_err() && text.contains("\"verified\"")),
            "format_version is {version}, and this release reads schedules up to version {FORMAT_VERSION}: upgrade chirpgate"
        );
        let schedule = Self::new(facts?, read(&text)?, Vec::new());
        schedule.body.device.validate()?;
        schedule.check_numbers()?;
        schedule
            .flaw()
            .map_or(Ok(schedule), |why| Err(damaged(why)))
    }

    fn check_numbers(&self) -> Result<()> {
        let facts = &self.facts;
        limits::RATE.check("rate_gsps", facts.rate_gsps)?;
        let carriers = facts
            .oscillators
            .iter()
            .map(|own| own.carrier_ghz)
            .chain(facts.lines.iter().map(|line| line.carrier_ghz));
        for carrier_ghz in carriers {
            limits::CARRIER.check("carrier_ghz", carrier_ghz)?;
        }
        let mut samples = self.body.waveforms.iter().flat_map(Waveform::samples_mhz);
        samples
            .try_for_each(|sample| limits::AMPLITUDE.check("a waveform's amplitude", sample.norm()))
    }

    /// What does not fit together, if anything.
    fn flaw(&self) -> Option<&'static str> {
        let (
            facts,
            Body {
                device,
                chain,
                ideal,
                waveforms,
                plays,
            },
        ) = (&self.facts, &self.body);
        let (modes, qubits) = (
            device.indices(),
            HashSet::<&String>::from_iter(&facts.qubits),
        );
        let driven = HashSet::<&String>::from_iter(facts.lines.iter().map(|line| &line.mode));
        let is_whole = |own: &Waveform| {
            own.oscillator < facts.oscillators.len()
                && own.len() == own.q_mhz.len()
                && (1..=MAX_SAMPLES).contains(&own.len())
        };
        let is_inside = |play: &StoredPlay| {
            waveforms
                .get(play.waveform)
                .is_some_and(|own| play.start.saturating_add(own.len() as u64) <= self.periods())
        };
        let is_state = |ideal: &Ideal| {
            let norm: f64 = ideal
                .amplitudes
                .as_flattened()
                .iter()
                .map(|part| part * part)
                .sum();
            let is_whole = ideal.amplitudes.len() as f64 == (ideal.qubits.len() as f64).exp2()
                && (norm - 1.0).abs() < 1e-6;
            (is_whole || ideal.amplitudes.is_empty())
                && ideal.qubits.iter().all(|name| qubits.contains(name))
                && HashSet::<&String>::from_iter(&ideal.qubits).len() == ideal.qubits.len()
        };
        let checks = [
            (
                (0.0..=MAX_SCHEDULE_NS).contains(&facts.duration_ns),
                "its duration is out of range",
            ),
            (
                [
                    facts.frames_ghz.len(),
                    facts.z_after_rad.len(),
                    qubits.len(),
                ] == [facts.qubits.len(); 3],
                "each qubit needs one name, one frame and one angle",
            ),
            (
                qubits
                    .union(&driven)
                    .all(|name| modes.contains_key(name.as_str()))
                    && facts.measured.iter().all(|name| qubits.contains(name)),
                "it names a mode that its device lacks",
            ),
            (
                driven.len() == facts.lines.len()
                    && driven == facts.oscillators.iter().map(|own| &own.mode).collect(),
                "its lines and its oscillators differ",
            ),
            (
                chain.is_none_or(|chain| {
                    limits::BANDWIDTH_SHARES
                        .contains(&(1e-3 * chain.bandwidth_mhz / facts.rate_gsps))
                }),
                "its filter's bandwidth is out of range",
            ),
            (waveforms.iter().all(is_whole), "a waveform is not whole"),
            (
                plays.iter().all(is_inside) && plays.is_sorted_by_key(|play| play.start),
                "a play is out of place",
            ),
            (
                ideal.iter().all(is_state),
                "its ideal state is no state of its qubits",
            ),
        ];
        checks
            .into_iter()
            .find(|(holds, _)| !holds)
            .map(|(_, why)| why)
    }

    /// The sample periods from its start to its end.
    pub(crate) fn periods(&self) -> u64 {
        (self.facts.duration_ns * self.facts.rate_gsps).round() as u64
    }

    /// Those on one oscillator.
    pub(super) fn plays_on(&self, oscillator: usize) -> impl Iterator<Item = &StoredPlay> {
        (self.body.plays.iter())
            .filter(move |play| self.body.waveforms[play.waveform].oscillator == oscillator)
    }

    /// Their samples, in GHz.
    pub(super) fn runs_on(&self, oscillator: usize) -> impl Iterator<Item = Run> {
        self.plays_on(oscillator).map(|play| {
            let factor = Complex64::from_polar(1e-3, play.phase_rad);
            (
                play.start as i64,
                self.body.waveforms[play.waveform]
                    .samples_mhz()
                    .map(|sample| sample * factor)
                    .collect(),
            )
        })
    }

    /// The line that an oscillator is on.
    pub(super) fn line_of(&self, oscillator: usize) -> &ScheduleLine {
        let mode = &self.facts.oscillators[oscillator].mode;
        (self.facts.lines.iter().find(|line| line.mode == *mode))
            .expect("each oscillator has a line")
    }
}
