//! A designed pulse as a drive.

use super::bandwidth::{bandwidth_ghz, without_idle};
use super::drive::{Drive, SMOOTH_TURNS, Tone, is_nearly_cubic, signal};
use super::line::Line;
use crate::error::Result;
use chirpgate_core::{Controls, Pulse, Synthesizer};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// The phase is kept at this many times or more, and integrated from the nearest.
const CELLS: usize = 4096;
/// A long pulse has a cell in each such stretch, which one rule of the core's integral covers.
const CELL_NS: f64 = 0.0625;

/// A cubic stands for the pulse in a cell that is at most this rough. It is then off by 1e-9 GHz, or by
/// some more beside a corner.
const CUBIC_ROUGHNESS_GHZ: f64 = 4e-8;
/// A cubic over a time step is off by under this share of the fourth difference at that spacing.
const CUBIC_SHARE: f64 = 1e-3;

/// The pulse at the start of a cell.
#[derive(Clone, Copy)]
struct Edge {
    amplitude_ghz: f64,
    chirp_turns: f64,
    /// The largest fourth difference of Ω exp iθ, less its carrier, that spans the cell. Infinite near the ends.
    roughness_ghz: f64,
}

/// A [`Pulse`] with its phase integrated.
///
/// A solver reads it millions of times, so it is interpolated wherever that is as good as its formula.
pub(crate) struct Shaped<'a> {
    pulse: &'a Pulse<f64>,
    /// The pulse's duration, or half of it for a ramp into the idle drive.
    duration_ns: f64,
    /// θ at t = 0.
    phase_turns: f64,
    /// Of each cell, and then the end of the last.
    edges: Vec<Edge>,
    cell_ns: f64,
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
            edges: Vec::with_capacity(cells + 1),
            cell_ns: time(1),
            peak_amplitude_ghz: 0.0,
            detunings_ghz: (f64::INFINITY, f64::NEG_INFINITY),
        };
        let mut chirp_turns = 0.0;
        for cell in 0..=cells {
            let (point, (low, high)) = (pulse.at(time(cell)), shaped.detunings_ghz);
            shaped.edges.push(Edge {
                amplitude_ghz: point.amplitude_ghz,
                chirp_turns,
                roughness_ghz: f64::INFINITY,
            });
            chirp_turns += pulse.chirp_turns(time(cell), time(cell + 1));
            shaped.peak_amplitude_ghz = shaped.peak_amplitude_ghz.max(point.amplitude_ghz);
            shaped.detunings_ghz = (low.min(point.detuning_ghz), high.max(point.detuning_ghz));
        }
        for cell in 2..cells - 2 {
            // A feature that is even about the middle of five edges could hide from one difference.
            let [before, after] = [cell - 2, cell - 1].map(|first| shaped.roughness_from(first));
            shaped.edges[cell].roughness_ghz = before.max(after);
        }
        shaped
    }

    /// The size of the fourth difference of five edges.
    fn roughness_from(&self, first: usize) -> f64 {
        let mut amplitude_ghz = 0.0;
        let mut turns = 0.0;
        for (edge, weight) in self.edges[first..].iter().zip([1.0, -4.0, 6.0, -4.0, 1.0]) {
            amplitude_ghz += weight * edge.amplitude_ghz;
            turns += weight * edge.chirp_turns;
        }
        amplitude_ghz.abs() + TAU * self.peak_amplitude_ghz * turns.abs()
    }

    fn cell_at(&self, time_ns: f64) -> usize {
        ((time_ns / self.cell_ns) as usize).min(self.edges.len() - 1)
    }

    /// Ω and the detuning's integral, by the cubic through the four edges around a cell.
    fn interpolated(&self, cell: usize, time_ns: f64) -> (f64, f64) {
        let x = time_ns / self.cell_ns - cell as f64;
        let weights = [
            -x * (x - 1.0) * (x - 2.0) / 6.0,
            (x + 1.0) * (x - 1.0) * (x - 2.0) / 2.0,
            -(x + 1.0) * x * (x - 2.0) / 2.0,
            (x + 1.0) * x * (x - 1.0) / 6.0,
        ];
        let mut amplitude_ghz = 0.0;
        let mut turns = 0.0;
        for (edge, weight) in self.edges[cell - 1..].iter().zip(weights) {
            amplitude_ghz += weight * edge.amplitude_ghz;
            turns += weight * edge.chirp_turns;
        }
        (amplitude_ghz.max(0.0), turns)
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
        let cell = self.cell_at(time_ns);
        let edge = &self.edges[cell];
        let (amplitude_ghz, chirp_turns) = if edge.roughness_ghz <= CUBIC_ROUGHNESS_GHZ {
            self.interpolated(cell, time_ns)
        } else {
            let within = self.pulse.chirp_turns(self.cell_ns * cell as f64, time_ns);
            (
                self.pulse.at(time_ns).amplitude_ghz,
                edge.chirp_turns + within,
            )
        };
        let turns = self.pulse.carrier_ghz * time_ns + chirp_turns + self.phase_turns;
        (amplitude_ghz, turns)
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
        let cells = self.edges.len() - 1;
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
        let length_ns = to_ns - from_ns;
        let cells = self.edges[self.cell_at(from_ns)..=self.cell_at(to_ns)].iter();
        let roughness_ghz = cells.map(|edge| edge.roughness_ghz).fold(0.0, f64::max);
        // A fourth difference grows with the fourth power of its spacing. A corner's shrinks more slowly.
        let off_ghz = CUBIC_SHARE * roughness_ghz * (length_ns / self.cell_ns).max(2.0).powi(4);
        off_ghz * length_ns < SMOOTH_TURNS
            || is_nearly_cubic(from_ns, to_ns, &[], |time| self.envelope(time))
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pulse::{open_terms, terms_mut};
    use chirpgate_core::Profile;

    #[test]
    fn the_envelope_is_the_formula_even_beside_a_sharp_ramp() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut interpolated = 0;
        for case in 0..40 {
            // Ramps of from 0.003 ns, which is under one cell, to 30 ns.
            let mut time_ns = || 0.003 * 1e4f64.powf(rng.f64());
            let times_ns = [time_ns(), time_ns(), 100.0 * rng.f64()];
            let mut pulse = Pulse::staged(5.0, 0.2 * rng.f64(), rng.f64() - 0.5, times_ns);
            if case % 2 == 0 {
                pulse.rise = Profile::HalfCosine;
                open_terms(&mut pulse, 0.2);
                let terms = pulse.corrections.as_mut().unwrap();
                terms.frequency_ghz.extend([0.0; 8]);
                terms_mut(&mut pulse).for_each(|term| *term += 0.01 * rng.f64());
            }
            let shaped = Shaped::new(&pulse);
            let joins_ns = pulse.joins_ns();
            for probe in 0..90 {
                let beside_ns = 6.0 * (rng.f64() - 0.5) * shaped.cell_ns;
                let time_ns = match probe % 2 {
                    0 => (joins_ns[probe % 9] + beside_ns).max(0.0),
                    _ => pulse.duration_ns * rng.f64(),
                };
                let edge = shaped.edges[shaped.cell_at(time_ns)];
                interpolated += usize::from(edge.roughness_ghz <= CUBIC_ROUGHNESS_GHZ);
                let start_ns = shaped.cell_ns * shaped.cell_at(time_ns) as f64;
                let turns = 5.0 * time_ns + edge.chirp_turns + pulse.chirp_turns(start_ns, time_ns);
                let exact = signal((pulse.at(time_ns).amplitude_ghz, turns));
                let off_ghz = (shaped.signal_ghz(time_ns) - exact).norm();
                assert!(off_ghz < 2e-8, "{off_ghz:e} at {time_ns} ns in case {case}");
            }
        }
        assert!((1800..3500).contains(&interpolated), "{interpolated}");
    }
}
