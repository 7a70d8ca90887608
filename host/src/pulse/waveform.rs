//! One line of any pulse, for those who draw it or sample it.

use super::bandwidth::{spectrum, without_idle};
use super::columns::Columns;
use super::drive::{Drive, Tone};
use super::joined::Joined;
use super::line::Line;
use super::played::Played;
use super::shaped::Shaped;
use chirpgate_core::{Controls, Pulse, Real};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Under this share of the peak, I/Q samples have no frequency to speak of.
#[cfg(feature = "plots")]
const QUIET_SHARE: f64 = 0.02;
/// Under this share, their phase is mere rounding.
const SILENT_SHARE: f64 = 1e-9;
/// Their frequency is the phase's change between this long before and after.
#[cfg(feature = "plots")]
const HALF_SPAN_NS: f64 = 1e-3;
/// The mean and the range of a frequency column are taken at this many times.
const READINGS: u32 = 256;

enum Kind<'a> {
    /// The drive is all of the shape, or its first half. It starts at a phase of zero.
    Shaped(&'a Pulse<f64>, Shaped<'a>),
    Joined(Joined),
    Played(Played),
}

pub(crate) struct Waveform<'a> {
    kind: Kind<'a>,
    /// What its detuning is measured from: the idle drive's frequency, if it has one.
    pub(crate) carrier_ghz: f64,
    /// θ at t = 0 of a designed line, or of the idle drive that sampled ones start on.
    pub(crate) phase_turns: f64,
}

impl<'a> Waveform<'a> {
    pub(crate) fn designed(line: &'a Line) -> Self {
        Self {
            kind: Kind::Shaped(&line.shape, Shaped::new(&line.shape)),
            carrier_ghz: line.shape.carrier_ghz,
            phase_turns: line.phase_turns,
        }
    }

    /// The ramp into an idle drive that has this phase.
    pub(crate) fn entry(shape: &'a Pulse<f64>, phase_turns: f64) -> Self {
        Self {
            kind: Kind::Shaped(shape, Shaped::first_half(shape)),
            carrier_ghz: shape.carrier_ghz,
            phase_turns,
        }
    }

    pub(crate) fn joined(line: Joined) -> Self {
        let mut weight = 0.0;
        let mut sum_ghz = 0.0;
        let first_ghz = line.frequency_ghz(0.0);
        for k in 0..READINGS {
            let time_ns = line.duration_ns() * (f64::from(k) + 0.5) / f64::from(READINGS);
            let power = line.signal_ghz(time_ns).norm_sqr();
            weight += power;
            sum_ghz += power * (line.frequency_ghz(time_ns) - first_ghz);
        }
        let mean_ghz = first_ghz + sum_ghz / weight.max(f64::MIN_POSITIVE);
        Self::sampled(line.idle, Kind::Joined(line), mean_ghz)
    }

    pub(crate) fn played(line: Played) -> Self {
        let carrier_ghz = line.chain.carrier_ghz;
        Self::sampled(line.idle, Kind::Played(line), carrier_ghz)
    }

    fn sampled([before, after]: [Option<Tone>; 2], kind: Kind<'a>, carrier_ghz: f64) -> Self {
        Self {
            kind,
            carrier_ghz: after.map_or(carrier_ghz, |tone| tone.frequency_ghz),
            phase_turns: before.map_or(0.0, |tone| tone.phase_turns),
        }
    }

    /// The ramps and terms of a designed line.
    pub(crate) fn shape(&self) -> Option<&'a Pulse<f64>> {
        match self.kind {
            Kind::Shaped(shape, _) => Some(shape),
            _ => None,
        }
    }

    fn drive(&self) -> &dyn Drive {
        match &self.kind {
            Kind::Shaped(_, line) => line,
            Kind::Joined(line) => line,
            Kind::Played(line) => line,
        }
    }

    /// I + iQ about its own carrier.
    pub(crate) fn baseband_ghz(&self, time_ns: f64) -> Complex64 {
        self.signal_ghz(time_ns) * (-self.carrier_ghz * time_ns).phasor()
    }

    /// Whether it was given as I and Q, so that its frequency is only derived.
    #[cfg(feature = "plots")]
    pub(crate) fn is_iq(&self) -> bool {
        match &self.kind {
            Kind::Shaped(..) => false,
            Kind::Joined(line) => !line.has_controls(),
            Kind::Played(_) => true,
        }
    }

    /// Whether it has an instantaneous frequency at this time.
    #[cfg(feature = "plots")]
    fn has_frequency(&self, time_ns: f64) -> bool {
        !self.is_iq() || self.signal_ghz(time_ns).norm() > QUIET_SHARE * self.peak_amplitude_ghz()
    }

    /// Its amplitude's size, and its detuning; or no detuning where it has no frequency.
    #[cfg(feature = "plots")]
    pub(crate) fn at(&self, time_ns: f64) -> chirpgate_core::Point<f64> {
        let detuning_ghz = match &self.kind {
            Kind::Shaped(shape, _) => return shape.at(time_ns),
            Kind::Joined(line) if line.has_controls() => {
                line.frequency_ghz(time_ns) - self.carrier_ghz
            }
            _ if self.has_frequency(time_ns) => {
                let [from_ns, to_ns] = [-HALF_SPAN_NS, HALF_SPAN_NS]
                    .map(|by_ns| (time_ns + by_ns).clamp(0.0, self.duration_ns()));
                let turn = self.baseband_ghz(to_ns) * self.baseband_ghz(from_ns).conj();
                turn.arg() / TAU / (to_ns - from_ns)
            }
            _ => 0.0,
        };
        chirpgate_core::Point {
            amplitude_ghz: self.signal_ghz(time_ns).norm(),
            detuning_ghz,
        }
    }

    /// Its amplitude, frequency and any phase at these times.
    pub(crate) fn controls(&self, times_ns: &[f64]) -> Columns {
        let own = match &self.kind {
            Kind::Shaped(shape, _) => {
                let points = || times_ns.iter().map(|&time_ns| shape.at(time_ns));
                Some(Columns::Controls {
                    amplitude_ghz: points().map(|point| point.amplitude_ghz).collect(),
                    frequency_ghz: (points().map(|point| shape.carrier_ghz + point.detuning_ghz))
                        .collect(),
                    phase_turns: (self.phase_turns != 0.0)
                        .then(|| vec![self.phase_turns; times_ns.len()]),
                })
            }
            Kind::Joined(line) => line.controls(times_ns),
            Kind::Played(_) => None,
        };
        own.unwrap_or_else(|| self.polar(times_ns))
    }

    /// I + iQ as an amplitude and a phase at the carrier. Where it passes through zero the amplitude changes
    /// its sign, and the phase stays smooth.
    fn polar(&self, times_ns: &[f64]) -> Columns {
        let values: Vec<_> = (times_ns.iter().map(|&time_ns| self.baseband_ghz(time_ns))).collect();
        let has_phase =
            |value: &&Complex64| value.norm() > SILENT_SHARE * self.peak_amplitude_ghz();
        let mut turns = values
            .iter()
            .find(has_phase)
            .map_or(0.0, |first| first.arg() / TAU);
        let mut amplitude_ghz = Vec::new();
        let mut phase_turns = Vec::new();
        for value in &values {
            if has_phase(&value) {
                turns += 0.5 * (2.0 * (value.arg() / TAU - turns)).wrap();
            }
            amplitude_ghz.push((value * (-turns).phasor()).re);
            phase_turns.push(turns);
        }
        Columns::Controls {
            amplitude_ghz,
            frequency_ghz: vec![self.carrier_ghz; times_ns.len()],
            phase_turns: Some(phase_turns),
        }
    }

    /// The lowest and the highest instantaneous frequency; for I and Q, the carrier twice.
    pub(crate) fn frequencies_ghz(&self) -> (f64, f64) {
        match &self.kind {
            Kind::Shaped(_, line) => line.frequencies_ghz(),
            Kind::Joined(line) if line.has_controls() => {
                let time_ns = |k: u32| line.duration_ns() * f64::from(k) / f64::from(READINGS);
                let each = (0..=READINGS).map(|k| line.frequency_ghz(time_ns(k)));
                each.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), own| {
                    (low.min(own), high.max(own))
                })
            }
            _ => (self.carrier_ghz, self.carrier_ghz),
        }
    }

    /// Its [`spectrum`] about its carrier, from at least so many samples at so high a rate, and without
    /// the line of any idle drive.
    pub(crate) fn spectrum(&self, least_samples: f64, least_gsps: f64) -> Vec<(f64, f64)> {
        let duration_ns = self.duration_ns();
        let count = (duration_ns * least_gsps).max(least_samples) as usize;
        let rate_gsps = count as f64 / duration_ns;
        let sample = |k: usize| self.baseband_ghz((k as f64 / rate_gsps).min(duration_ns));
        let mut samples: Vec<_> = (0..=count).map(sample).collect();
        match self.idle() {
            [Some(_), _] => without_idle(&mut samples),
            // A ramp that stays on is as wide as the ramp up and down again.
            [None, Some(_)] => samples.extend(samples.clone().into_iter().rev().skip(1)),
            [None, None] => {}
        }
        spectrum(&samples, rate_gsps)
    }
}

impl Drive for Waveform<'_> {
    fn duration_ns(&self) -> f64 {
        self.drive().duration_ns()
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        match &self.kind {
            Kind::Shaped(_, line) => {
                let (amplitude_ghz, turns) = line.envelope(time_ns);
                (turns + self.phase_turns).phasor() * amplitude_ghz
            }
            _ => self.drive().signal_ghz(time_ns),
        }
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.drive().peak_amplitude_ghz()
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.drive().top_frequency_ghz()
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        self.drive().is_smooth(from_ns, to_ns)
    }
    fn breaks_ns(&self) -> &[f64] {
        self.drive().breaks_ns()
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        let ahead_turns = self.shape().map_or(0.0, |_| self.phase_turns);
        let turned = |tone: Tone| Tone {
            phase_turns: tone.phase_turns + ahead_turns,
            ..tone
        };
        self.drive().idle().map(|tone| tone.map(turned))
    }
}
