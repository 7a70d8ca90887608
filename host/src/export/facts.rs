//! What must be known of exported samples to play them. It travels with every file.

use super::instrument::Instrument;
use super::request::{Destination, ExportRequest};
use super::signal::Signal;
use super::source::Source;
use crate::device::Device;
use crate::pulse::{Drive, Figures, Gate, LevelPhases, StatedIdle};
use chirpgate_core::Real;
use serde::Serialize;
use std::f64::consts::TAU;

const FORMAT_VERSION: u32 = 1;
/// The baseband that the paper estimates for its gates on two qubits and on one.
const PAPER_CZ_BASEBAND_MHZ: f64 = 60.0;
const PAPER_X_BASEBAND_MHZ: f64 = 800.0;

/// The settings, Z corrections and score that go with exported samples. `docs/export.md` describes its JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExportFacts {
    format_version: u32,
    /// What the samples are scored against: `cphase:0` for the ramp into an idle drive.
    #[serde(flatten, with = "crate::pulse::gate_keys")]
    pub gate: Gate,
    /// The first of the [`drives`](Self::drives): the name of its mode.
    pub driven_mode: String,
    /// The number of samples on each line. A recipe has none, and a rate of zero.
    pub samples: usize,
    /// Sample k is at t = k / rate.
    pub rate_gsps: f64,
    /// The first line's carrier.
    pub carrier_ghz: f64,
    /// The first line's amplitude at full scale; `None` for a file in MHz.
    pub full_scale_mhz: Option<f64>,
    /// The first line's largest |I + iQ|, before rounding.
    pub peak_amplitude_mhz: f64,
    /// The time that the score and the Z corrections cover, from the first sample and with any padding.
    pub duration_ns: f64,
    /// The part of that before the pulse starts.
    pub delay_ns: f64,
    /// The qubits' names, in the order of the Z corrections. A control comes first.
    pub qubits: Vec<String>,
    /// The rotation diag(1, exp iφ) to apply to each qubit before the first sample.
    pub z_before_rad: Vec<f64>,
    /// The same, after `duration_ns`.
    pub z_after_rad: Vec<f64>,
    /// For a gate on three levels, the phases of both upper ones.
    #[serde(flatten)]
    pub level_phases: Option<LevelPhases>,
    /// The frequency of each qubit's frame, which those rotations hold in. `None` for a recipe, and beside an
    /// idle drive.
    pub frames_ghz: Option<Vec<f64>>,
    /// For a gate on three levels, the frequencies of the frames of levels 1 and 2.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level_frames_ghz: Option<[f64; 2]>,
    /// The same rotations as the destination's software takes them. `None` for a recipe.
    pub virtual_z: Option<VirtualZ>,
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
    /// Those modes, if they are only a part of the device.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub neighbourhood: Option<Vec<String>>,
    /// Whether larger models left the score standing.
    pub converged: bool,
    /// The distance between the outermost −40 dB points of the widest line's spectrum, leaving out any idle drive.
    pub bandwidth_mhz: f64,
    /// The paper's estimate for its own gate on as many qubits. It is of I alone: compare it with half of the above.
    pub paper_baseband_mhz: f64,
    /// The strongest line that an instrument's hold leaves more than half the rate from the carrier,
    /// against its own spectrum's peak. These images are in the score, but not in the bandwidth.
    pub image_db: Option<f64>,
    /// The instrument, with the bandwidth that was used.
    pub instrument: Option<Instrument>,
    /// Whether the samples make up for an instrument's hold and filter.
    pub compensated: bool,
    /// Whether the pulse's amplitude and phase were also changed a little, to lower the error as played.
    pub trimmed: bool,
    /// Every line, in the order of the columns, the channels or the files.
    pub drives: Vec<ExportedDrive>,
    /// The kind of file: a format's name, or `columns`, `qblox`, `qick` or `opx`.
    layout: &'static str,
    /// What the file holds for a sample at full scale; `None` for a file in MHz.
    pub full_scale_value: Option<f64>,
    /// +1 or −1: with the file's own I and Q, the drive is Re[(I + i·`q_sign`·Q) exp(2πi·carrier·t)].
    pub q_sign: i8,
    /// Those of the `qubits` that the gate acts on, and the device: with them the samples can be scored again.
    acts_on: Vec<String>,
    device: Device,
    /// On a fluxonium, the samples' largest error over the carriers' phase.
    #[serde(skip)]
    pub(super) error_at_worst_phase: Option<f64>,
}

/// One line of an export.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExportedDrive {
    /// The name of the mode that it drives.
    pub mode: String,
    /// The frequency that its I and Q are mixed up by: see [`ExportFacts::q_sign`].
    pub carrier_ghz: f64,
    /// Its amplitude at full scale; `None` for a file in MHz.
    pub full_scale_mhz: Option<f64>,
    /// Its largest |I + iQ|, before rounding.
    pub peak_amplitude_mhz: f64,
    /// What to set the local oscillator to, on an instrument that has its own.
    pub local_oscillator_ghz: Option<f64>,
    /// The rest of the carrier, which that instrument's digital oscillator makes.
    pub digital_oscillator_ghz: Option<f64>,
}

/// The steady drive that an always-on pulse ends on.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct IdleDrive {
    /// Its amplitude.
    pub amplitude_mhz: f64,
    /// Its frequency.
    pub frequency_ghz: f64,
    /// Its phase at the first sample, had it been on from there.
    pub phase_rad: f64,
    /// The pulse leaves the drive's phase ahead by this, for good: turn all later samples by it,
    /// times [`ExportFacts::q_sign`].
    pub phase_shift_rad: f64,
}

/// How to keep the phases right from one pulse to the next. Every angle is in `unit`, with the sign to give it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct VirtualZ {
    /// What shifts the phase of all later pulses in a qubit's frame.
    pub instruction: &'static str,
    /// `rad`, `degrees`, `turns` or `nanoturns`.
    pub unit: &'static str,
    /// The angle that makes a Z rotation of one radian.
    pub per_rad: f64,
    /// For each of the facts' `qubits`, the shift before the pulse.
    pub before: Vec<f64>,
    /// The same, after it.
    pub after: Vec<f64>,
    /// The qubit in whose frame the lines play: the one that the gate turns. `None` if it only changes phases.
    pub frame: Option<String>,
    /// For each line, what to add to this pulse's phase alone for each ns from the oscillators' last reset to its
    /// start. It is zero if the carrier is the frame's frequency.
    pub per_start_ns: Vec<f64>,
}

impl VirtualZ {
    /// Whether a pulse's phase depends on when it starts.
    pub(crate) fn slips(&self) -> bool {
        self.per_start_ns.iter().any(|&angle| angle != 0.0)
    }
}

impl IdleDrive {
    fn new(idle: StatedIdle) -> Self {
        Self {
            amplitude_mhz: 1e3 * idle.tone.amplitude_ghz,
            frequency_ghz: idle.tone.frequency_ghz,
            phase_rad: TAU * idle.tone.phase_turns.wrap(),
            phase_shift_rad: TAU * idle.shift_turns,
        }
    }
}

impl ExportFacts {
    /// Those of the pulse itself, which scored `figures`, without samples.
    pub(super) fn new(source: &Source<'_>, figures: &Figures, request: &ExportRequest) -> Self {
        let Source { task, lines, .. } = source;
        let purpose = source.purpose();
        let owned = |names: Vec<&str>| names.into_iter().map(str::to_owned).collect();
        let drive = |(mode, line): (&str, &Signal<'_>)| ExportedDrive {
            mode: mode.to_owned(),
            carrier_ghz: line.waveform.carrier_ghz,
            full_scale_mhz: None,
            peak_amplitude_mhz: 1e3 * line.waveform.peak_amplitude_ghz(),
            local_oscillator_ghz: None,
            digital_oscillator_ghz: None,
        };
        let drives: Vec<_> = task.drives().into_iter().zip(lines).map(drive).collect();
        let widths_mhz = lines.iter().map(|line| line.band.width_mhz());
        let is_part = task.neighbourhood().len() < task.device().modes.len();
        Self {
            format_version: FORMAT_VERSION,
            gate: task.gate(),
            driven_mode: drives[0].mode.clone(),
            samples: 0,
            rate_gsps: 0.0,
            carrier_ghz: drives[0].carrier_ghz,
            full_scale_mhz: None,
            peak_amplitude_mhz: drives[0].peak_amplitude_mhz,
            duration_ns: source.duration_ns(),
            delay_ns: 0.0,
            qubits: owned(task.qubits()),
            z_before_rad: figures.z_before_rad.clone(),
            z_after_rad: figures.z_after_rad.clone(),
            level_phases: figures.level_phases,
            frames_ghz: None,
            level_frames_ghz: None,
            virtual_z: None,
            idle: purpose.idle.map(IdleDrive::new),
            gate_error: figures.gate_error,
            leakage: figures.leakage,
            ideal_gate_error: figures.gate_error,
            levels: figures.model.levels.clone(),
            neighbourhood: is_part.then(|| owned(task.neighbourhood())),
            converged: figures.converged,
            bandwidth_mhz: widths_mhz.fold(0.0, f64::max),
            image_db: None,
            paper_baseband_mhz: if task.gate().is_two_qubit() {
                PAPER_CZ_BASEBAND_MHZ
            } else {
                PAPER_X_BASEBAND_MHZ
            },
            instrument: match &request.destination {
                Destination::Instrument(instrument) => Some(instrument.clone()),
                Destination::Format(_) => None,
            },
            compensated: false,
            trimmed: false,
            drives,
            layout: request.destination.layout(),
            full_scale_value: request.destination.full_scale_value(),
            q_sign: request.q_sign(),
            acts_on: purpose.qubits,
            device: task.device().clone(),
            error_at_worst_phase: None,
        }
    }

    /// Takes the samples' own score in place of the pulse's.
    pub(super) fn rescore(&mut self, figures: Figures) {
        self.gate_error = figures.gate_error;
        self.leakage = figures.leakage;
        self.z_before_rad = figures.z_before_rad;
        self.z_after_rad = figures.z_after_rad;
        self.level_phases = figures.level_phases;
        self.levels = figures.model.levels;
        self.converged = figures.converged;
    }

    /// Takes each line's settings. The first line's stand outside the list too.
    pub(super) fn set_lines(
        &mut self,
        carriers_ghz: &[f64],
        peaks_mhz: &[f64],
        full_scales_mhz: Option<&[f64]>,
    ) {
        let upconverter = self.instrument.as_ref().and_then(|it| it.upconverter);
        for (index, drive) in self.drives.iter_mut().enumerate() {
            drive.carrier_ghz = carriers_ghz[index];
            drive.peak_amplitude_mhz = peaks_mhz[index];
            drive.full_scale_mhz = full_scales_mhz.map(|scales| scales[index]);
            let oscillators = upconverter.map(|it| it.oscillators(drive.carrier_ghz));
            drive.local_oscillator_ghz = oscillators.map(|it| it.local_ghz);
            drive.digital_oscillator_ghz = oscillators.map(|it| it.digital_ghz);
        }
        self.carrier_ghz = self.drives[0].carrier_ghz;
        self.peak_amplitude_mhz = self.drives[0].peak_amplitude_mhz;
        self.full_scale_mhz = self.drives[0].full_scale_mhz;
    }

    /// The carrier, if all lines have the same.
    pub(super) fn common_carrier_ghz(&self) -> Option<f64> {
        let is_common = |drive: &ExportedDrive| drive.carrier_ghz == self.carrier_ghz;
        (self.drives.iter().all(is_common)).then_some(self.carrier_ghz)
    }
}
