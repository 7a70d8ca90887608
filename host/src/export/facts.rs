//! What must be known of exported samples to play them. It travels with every file.

use super::Instrument;
use super::source::Source;
use crate::pulse::{Figures, Gate};
use chirpgate_core::Real;
use serde::Serialize;
use std::f64::consts::TAU;

const FORMAT_VERSION: u32 = 1;

/// The settings, Z corrections and score that go with exported samples. `docs/export.md` describes its JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExportFacts {
    format_version: u32,
    /// What the samples are scored against: `cphase:0` for the ramp into an idle drive.
    pub gate: Gate,
    /// The name of the mode whose line the samples go to.
    pub driven_mode: String,
    /// The number of samples. A recipe has none, and a rate of zero.
    pub samples: usize,
    /// Sample k is at t = k / rate.
    pub rate_gsps: f64,
    /// The drive is Re[(I + iQ) exp(2πi·carrier·t)].
    pub carrier_ghz: f64,
    /// The drive amplitude at full scale; `None` for a file in MHz.
    pub full_scale_mhz: Option<f64>,
    /// The largest |I + iQ|, before rounding.
    pub peak_amplitude_mhz: f64,
    /// The time that the score and the Z corrections cover, from the first sample and with any padding.
    pub duration_ns: f64,
    /// The part of that before the pulse starts.
    pub delay_ns: f64,
    /// The qubits' names, in the order of the Z corrections.
    pub qubits: Vec<String>,
    /// The rotation diag(1, exp iφ) to apply to each qubit before the first sample.
    pub z_before_rad: Vec<f64>,
    /// The same, after `duration_ns`.
    pub z_after_rad: Vec<f64>,
    /// The drive that must go on between always-on gates.
    pub idle: Option<IdleDrive>,
    /// The error of these samples: as played by an instrument, and otherwise as joined by a cubic spline.
    pub gate_error: f64,
    /// Their leakage.
    pub leakage: f64,
    /// The error of the pulse itself.
    pub ideal_gate_error: f64,
    /// The levels of each mode in the model that scored them.
    pub levels: Vec<u8>,
    /// Whether larger models left the score standing.
    pub converged: bool,
    /// The distance between the outermost −40 dB points of the spectrum, leaving out any idle drive.
    pub bandwidth_mhz: f64,
    /// The paper's estimate for its own gate on as many qubits. It is of I alone: compare it with half of the above.
    pub paper_baseband_mhz: f64,
    /// The strongest line that an instrument's hold leaves more than half the rate from the carrier,
    /// against the spectrum's peak. These images are in the score, but not in the bandwidth.
    pub image_db: Option<f64>,
    /// The instrument, with the bandwidth that was used.
    pub instrument: Option<Instrument>,
    /// Whether the samples make up for an instrument's hold and filter.
    pub compensated: bool,
    /// Whether the pulse's amplitude and phase were also changed a little, to lower the error as played.
    pub trimmed: bool,
}

/// The steady drive that an always-on pulse ends on.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct IdleDrive {
    /// Its amplitude.
    pub amplitude_mhz: f64,
    /// Its frequency.
    pub frequency_ghz: f64,
    /// After the pulse the drive is cos(2π·frequency·t + this), for good: turn all later samples by it.
    pub phase_shift_rad: f64,
}

impl ExportFacts {
    /// Those of the pulse itself, without samples.
    pub(super) fn new(source: &Source<'_>) -> Self {
        let (task, figures) = (&source.task, source.figures);
        let idle = source.idle[1].map(|tone| IdleDrive {
            amplitude_mhz: 1e3 * tone.amplitude_ghz,
            frequency_ghz: tone.frequency_ghz,
            phase_shift_rad: TAU
                * (tone.phase_turns - tone.frequency_ghz * source.duration_ns).wrap(),
        });
        Self {
            format_version: FORMAT_VERSION,
            gate: task.gate(),
            driven_mode: task.device().modes[task.system.driven()].name.clone(),
            samples: 0,
            rate_gsps: 0.0,
            carrier_ghz: source.pulse.carrier_ghz,
            full_scale_mhz: None,
            peak_amplitude_mhz: figures.peak_amplitude_mhz,
            duration_ns: source.duration_ns,
            delay_ns: 0.0,
            qubits: task
                .device()
                .qubit_names()
                .into_iter()
                .map(str::to_owned)
                .collect(),
            z_before_rad: figures.z_before_rad.clone(),
            z_after_rad: figures.z_after_rad.clone(),
            idle,
            gate_error: figures.gate_error,
            leakage: figures.leakage,
            ideal_gate_error: figures.gate_error,
            levels: figures.model.levels.clone(),
            converged: figures.converged,
            bandwidth_mhz: source.bandwidth_mhz(),
            image_db: None,
            paper_baseband_mhz: if task.gate().is_two_qubit() {
                60.0
            } else {
                800.0
            },
            instrument: None,
            compensated: false,
            trimmed: false,
        }
    }

    /// Takes the samples' own score in place of the pulse's.
    pub(super) fn rescore(&mut self, figures: Figures) {
        (self.gate_error, self.leakage) = (figures.gate_error, figures.leakage);
        (self.z_before_rad, self.z_after_rad) = (figures.z_before_rad, figures.z_after_rad);
        (self.levels, self.converged) = (figures.model.levels, figures.converged);
    }
}
