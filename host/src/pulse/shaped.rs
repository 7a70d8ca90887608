//! A designed pulse as a drive.

use super::bandwidth::{bandwidth_ghz, without_idle};
use super::drive::{Drive, Tone, is_nearly_cubic, signal};
use super::line::Line;
use crate::error::Result;
use chirpgate_core::{Controls, Pulse, Synthesizer};
use num_complex::Complex64;

/// The phase is kept at this many times or more, and integrated from the nearest.
const CELLS: usize = 4096;
/// A long pulse has a cell in each such stretch, which one rule of the core's integral covers.
const CELL_NS: f64 = 0.0625;

/// A [`Pulse`] with its phase integrated.
pub(crate) struct Shaped<'a> {
    pulse: &'a Pulse<f64>,
    /// The pulse's duration, or half of it for a ramp into the idle drive.
    duration_ns: f64,
    /// θ at t = 0.
    phase_turns: f64,
    chirp_turns: Vec<f64>,
    peak_amplitude_ghz: f64,
    /// The lowest and the highest detuning.
    detunings_ghz: (f64, f64),
}

impl<'a> Shaped<'a> {
    pub(crate) fn new(pulse: &'a Pulse<f64>) -> Self {
        let cells = CELLS.max((pulse.duration_ns / CELL_NS).ceil() as usize);
        let time = |cell: usize| pulse.duration_ns * cell as f64 / cells as f64;
        let mut shaped = Self {
            pulse,
            duration_ns: pulse.duration_ns,
            phase_turns: 0.0,
            chirp_turns: vec![0.0],
            peak_amplitude_ghz: 0.0,
            detunings_ghz: (f64::INFINITY, f64::NEG_INFINITY),
        };
        for cell in 0..cells {
            shaped
                .chirp_turns
                .push(shaped.chirp_turns[cell] + pulse.chirp_turns(time(cell), time(cell + 1)));
            let (point, (low, high)) = (pulse.at(time(cell)), shaped.detunings_ghz);
            shaped.peak_amplitude_ghz = shaped.peak_amplitude_ghz.max(point.amplitude_ghz);
            shaped.detunings_ghz = (low.min(point.detuning_ghz), high.max(point.detuning_ghz));
        }
        shaped
    }

    pub(crate) fn on_line(line: &'a Line) -> Self {
        Self {
            phase_turns: line.phase_turns,
            ..Self::new(&line.shape)
        }
    }

    /// The first half alone: it starts from the undriven device and stays on.
    pub(crate) fn first_half(pulse: &'a Pulse<f64>) -> Self {
        Self {
            duration_ns: 0.5 * pulse.duration_ns,
            ..Self::new(pulse)
        }
    }

    /// Ω, and θ in turns.
    pub(crate) fn envelope(&self, time_ns: f64) -> (f64, f64) {
        let cells = self.chirp_turns.len() - 1;
        let width = self.pulse.duration_ns / cells as f64;
        let cell = ((time_ns / width) as usize).min(cells);
        let chirp = self.chirp_turns[cell] + self.pulse.chirp_turns(width * cell as f64, time_ns);
        (
            self.pulse.at(time_ns).amplitude_ghz,
            self.pulse.carrier_ghz * time_ns + chirp + self.phase_turns,
        )
    }

    /// The lowest and the highest instantaneous frequency.
    pub(crate) fn frequencies_ghz(&self) -> (f64, f64) {
        (
            self.pulse.carrier_ghz + self.detunings_ghz.0,
            self.pulse.carrier_ghz + self.detunings_ghz.1,
        )
    }

    /// The same among the times at which the amplitude is at least half of its peak.
    pub(crate) fn loud_frequencies_ghz(&self) -> (f64, f64) {
        let cells = self.chirp_turns.len() - 1;
        (0..cells)
            .map(|cell| {
                self.pulse
                    .at(self.pulse.duration_ns * cell as f64 / cells as f64)
            })
            .filter(|point| point.amplitude_ghz >= 0.5 * self.peak_amplitude_ghz)
            .map(|point| self.pulse.carrier_ghz + point.detuning_ghz)
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), own| {
                (low.min(own), high.max(own))
            })
    }

    /// The −40 dB width of the pulse's spectrum, leaving out any idle drive.
    pub(crate) fn bandwidth_ghz(&self) -> Result<f64> {
        let rate = (4096.0 / self.pulse.duration_ns).max(8.0);
        let mut samples: Vec<_> =
            Synthesizer::new(self.pulse, rate, self.pulse.carrier_ghz)?.collect();
        without_idle(&mut samples);
        Ok(bandwidth_ghz(&samples, rate))
    }
}

impl Drive for Shaped<'_> {
    fn duration_ns(&self) -> f64 {
        self.duration_ns
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        signal(self.envelope(time_ns))
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.peak_amplitude_ghz
    }
    fn top_frequency_ghz(&self) -> f64 {
        // A real field turns as fast at −f as at f.
        let (low, high) = self.frequencies_ghz();
        low.abs().max(high.abs())
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        is_nearly_cubic(from_ns, to_ns, &[], |time| self.envelope(time))
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        [0.0, self.duration_ns].map(|time| {
            let (amplitude_ghz, phase_turns) = self.envelope(time);
            let on = self.pulse.idle_amplitude_ghz > 0.0
                || (time > 0.0 && time < self.pulse.duration_ns);
            on.then_some(Tone {
                amplitude_ghz,
                frequency_ghz: self.pulse.carrier_ghz,
                phase_turns,
            })
        })
    }
}
