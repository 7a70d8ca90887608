//! A drive as evenly spaced samples of I + iQ about a carrier, which a line's paths can act on.

use super::drive::Drive;
use super::line::Line;
use crate::model::Path;
use chirpgate_core::{Controls, Real};
use num_complex::Complex64;
use std::f64::consts::TAU;
use std::ops::{Div, Mul, Sub};

/// The samples that a value is interpolated from, counted from the last one before it.
const NODES: [isize; 6] = [-2, -1, 0, 1, 2, 3];
/// A drive's frequency is read from how far it turns in this time.
const READING_NS: f64 = 0.005;

/// Sample k is at t = k · `step_ns`. The envelope is zero before the first and after the last.
#[derive(Clone, Debug)]
pub(crate) struct Envelope {
    pub(crate) carrier_ghz: f64,
    pub(crate) step_ns: f64,
    /// In GHz.
    pub(crate) samples: Vec<Complex64>,
}

/// A filter on samples: output j is the sum of each weight times input j − lag.
pub(crate) struct Taps {
    first_lag: isize,
    weights: Vec<Complex64>,
}

/// Lagrange's weights of the [`NODES`] at `x`, which may be complex.
fn weights<T>(x: T) -> [T; 6]
where
    T: Copy + From<f64> + Sub<f64, Output = T> + Mul<Output = T> + Div<f64, Output = T>,
{
    /// For each node, the product of its distances from the others.
    const SPANS: [f64; 6] = [-120.0, 24.0, -12.0, 12.0, -24.0, 120.0];
    let distances = NODES.map(|node| x - node as f64);
    std::array::from_fn(|own| {
        let others = (0..NODES.len()).filter(|&other| other != own);
        others.fold(T::from(1.0), |product, other| product * distances[other]) / SPANS[own]
    })
}

impl Taps {
    /// What these paths do to samples `step_ns` apart.
    pub(crate) fn new(paths: &[Path], step_ns: f64) -> Self {
        let earliest_ns = paths
            .iter()
            .map(|path| path.delay_ns.re)
            .fold(0.0, f64::min);
        let first_lag = -NODES[5] - (-earliest_ns / step_ns).floor() as isize;
        let mut all = Vec::new();
        for path in paths {
            let position = -path.delay_ns / step_ns;
            let before = position.re.floor();
            for (node, weight) in NODES.into_iter().zip(weights(position - before)) {
                let index = (-(before as isize + node) - first_lag) as usize;
                all.resize(all.len().max(index + 1), Complex64::ZERO);
                all[index] += path.weight * weight;
            }
        }
        Self {
            first_lag,
            weights: all,
        }
    }

    /// Each lag that has a weight.
    pub(crate) fn each(&self) -> impl Iterator<Item = (isize, Complex64)> {
        let all = (self.first_lag..).zip(self.weights.iter().copied());
        all.filter(|(_, weight)| weight.norm_sqr() > 0.0)
    }
}

impl Envelope {
    /// A drive in this many equal cells.
    pub(crate) fn of_drive(drive: &dyn Drive, carrier_ghz: f64, cells: usize) -> Self {
        let step_ns = drive.duration_ns() / cells as f64;
        let sample = |cell: usize| {
            let time_ns = (step_ns * cell as f64).min(drive.duration_ns());
            drive.signal_ghz(time_ns) * (-carrier_ghz * time_ns).phasor()
        };
        Self {
            carrier_ghz,
            step_ns,
            samples: (0..=cells).map(sample).collect(),
        }
    }

    /// The same for a designed line, and far quicker: its phase is integrated through the six nearest samples.
    pub(crate) fn of_line(line: &Line, carrier_ghz: f64, cells: usize) -> Self {
        let shape = &line.shape;
        let step_ns = shape.duration_ns / cells as f64;
        let points = Vec::from_iter((0..=cells).map(|cell| shape.at(step_ns * cell as f64)));
        // Every series of terms is even about both ends.
        let chirp_ghz =
            |cell: isize| points[cells - cells.abs_diff(cell.unsigned_abs())].detuning_ghz;
        let mut turns = line.phase_turns;
        let mut samples = Vec::with_capacity(cells + 1);
        for (cell, point) in (0..).zip(&points) {
            samples.push(turns.phasor() * point.amplitude_ghz);
            let pair = |out: isize| chirp_ghz(cell - out) + chirp_ghz(cell + 1 + out);
            let mean_ghz = (802.0 * pair(0) - 93.0 * pair(1) + 11.0 * pair(2)) / 1440.0;
            turns += step_ns * (shape.carrier_ghz - carrier_ghz + mean_ghz);
        }
        Self {
            carrier_ghz,
            step_ns,
            samples,
        }
    }

    pub(crate) fn duration_ns(&self) -> f64 {
        self.step_ns * (self.samples.len() - 1) as f64
    }

    pub(crate) fn sample(&self, index: isize) -> Complex64 {
        let known = usize::try_from(index)
            .ok()
            .and_then(|index| self.samples.get(index));
        known.copied().unwrap_or_default()
    }

    /// Between the samples.
    pub(crate) fn at(&self, time_ns: f64) -> Complex64 {
        let position = time_ns / self.step_ns;
        let before = position.floor();
        let each = NODES.into_iter().zip(weights(position - before));
        each.map(|(node, weight)| self.sample(before as isize + node) * weight)
            .sum()
    }

    /// What comes out of these paths, in this many cells.
    pub(crate) fn through(&self, paths: &[Path], cells: usize) -> Self {
        let mut output = self.silent(cells);
        for (lag, weight) in Taps::new(paths, self.step_ns).each() {
            let input = self.samples.iter().skip((-lag).max(0) as usize);
            for (sum, sample) in output
                .samples
                .iter_mut()
                .skip(lag.max(0) as usize)
                .zip(input)
            {
                *sum += weight * sample;
            }
        }
        output
    }

    /// Zeros on the same grid, in this many cells.
    pub(crate) fn silent(&self, cells: usize) -> Self {
        Self {
            samples: vec![Complex64::ZERO; cells + 1],
            ..*self
        }
    }

    /// Adds a multiple of another on the same grid.
    pub(crate) fn add(&mut self, factor: Complex64, other: &Self) {
        for (own, other) in self.samples.iter_mut().zip(&other.samples) {
            *own += factor * other;
        }
    }
}

/// A drive's amplitude and frequency at one moment.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub(crate) amplitude_ghz: f64,
    pub(crate) frequency_ghz: f64,
}

/// At this many times that are spread evenly over the drive.
pub(crate) fn moments(drive: &dyn Drive, count: u32) -> Vec<Moment> {
    let moment = |k: u32| {
        let time_ns = (drive.duration_ns() - READING_NS) * (f64::from(k) + 0.5) / f64::from(count);
        let (now, next) = (
            drive.signal_ghz(time_ns),
            drive.signal_ghz(time_ns + READING_NS),
        );
        Moment {
            amplitude_ghz: now.norm(),
            frequency_ghz: (next * now.conj()).arg() / (TAU * READING_NS),
        }
    };
    (0..count).map(moment).collect()
}

/// A drive's frequency, averaged over its power; its top one if it is silent.
pub(crate) fn mean_frequency_ghz(drive: &dyn Drive) -> f64 {
    const MOMENTS: u32 = 256;
    let (mut sum, mut power) = (0.0, 0.0);
    for moment in moments(drive, MOMENTS) {
        sum += moment.amplitude_ghz.powi(2) * moment.frequency_ghz;
        power += moment.amplitude_ghz.powi(2);
    }
    if power > 0.0 {
        sum / power
    } else {
        drive.top_frequency_ghz()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_multiplies_each_frequency_as_its_delay_says() {
        let path = Path {
            weight: Complex64::new(0.3, -0.4),
            delay_ns: Complex64::new(3.37, 0.11),
        };
        for detuning_ghz in [-0.2, 0.0, 0.07] {
            let tone = Envelope {
                carrier_ghz: 5.0,
                step_ns: 0.25,
                samples: (0..200)
                    .map(|k| (0.25 * f64::from(k) * detuning_ghz).phasor())
                    .collect(),
            };
            let time_ns = 21.13;
            let wanted =
                path.weight * (Complex64::I * TAU * detuning_ghz * (time_ns - path.delay_ns)).exp();
            let found = tone.through(&[path], 199).at(time_ns);
            assert!((found - wanted).norm() < 1e-5, "{found} against {wanted}");
        }
    }
}
