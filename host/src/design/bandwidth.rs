//! The bandwidth limit as least-squares residuals.

use crate::pulse::{BANDWIDTH_LEVEL, without_idle};
use chirpgate_core::{Controls, Pulse, Real};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// Lines checked on each side of the band, a quarter of a side lobe apart at first and then ever wider.
const OUTSIDE: usize = 56;
const INSIDE: usize = 33;

/// How far a pulse's spectrum rises above −40 dB outside a band around its mean frequency.
#[derive(Clone, Copy)]
pub(super) struct Excess {
    pub(super) width_ghz: f64,
}

impl Excess {
    /// The residuals, then with `derivatives` their differences in each correction term.
    pub(super) fn evaluate(self, pulse: &Pulse<f64>, derivatives: bool) -> DMatrix<f64> {
        let mut columns = vec![self.residuals(pulse)];
        for index in 0..if derivatives {
            crate::pulse::terms(pulse).len()
        } else {
            0
        } {
            let mut moved = pulse.clone();
            crate::pulse::terms_mut(&mut moved)
                .skip(index)
                .take(1)
                .for_each(|term| *term += 1e-8);
            columns.push((self.residuals(&moved) - &columns[0]) / 1e-8);
        }
        DMatrix::from_columns(&columns)
    }

    pub(super) fn residuals(self, pulse: &Pulse<f64>) -> DVector<f64> {
        let duration = pulse.duration_ns;
        let count = 96 + (4.0 * self.width_ghz * duration) as usize;
        let step = duration / count as f64;
        let mut samples = Vec::with_capacity(count + 1);
        let (mut turns, mut power, mut moment) = (0.0, f64::MIN_POSITIVE, 0.0);
        for time in (0..=count).map(|k| step * k as f64) {
            let point = pulse.at(time);
            samples.push(turns.phasor() * point.amplitude_ghz);
            turns += step * pulse.at(time + 0.5 * step).detuning_ghz;
            power += point.amplitude_ghz.powi(2);
            moment += point.amplitude_ghz.powi(2) * point.detuning_ghz;
        }
        without_idle(&mut samples);
        let line = |offset: f64| {
            let turn = (-(moment / power + offset) * step).phasor();
            samples
                .iter()
                .rev()
                .fold(Complex64::ZERO, |sum, sample| sum * turn + sample)
                .norm()
        };
        let edge = 0.49 * self.width_ghz;
        let peak = (0..INSIDE)
            .map(|k| line(edge * (2.0 * k as f64 / (INSIDE - 1) as f64 - 1.0)))
            .fold(f64::MIN_POSITIVE, f64::max);
        let offsets =
            (0..OUTSIDE).map(|k| edge + (0.25 * k as f64 + 0.002 * (k * k) as f64) / duration);
        // The margin covers what lies between the lines, and what least squares leaves above the threshold.
        let excess = |offset: f64| 0.5 * (line(offset) / peak - 0.8 * BANDWIDTH_LEVEL).max(0.0);
        DVector::from_iterator(
            2 * OUTSIDE,
            offsets.flat_map(|offset| [excess(offset), excess(-offset)]),
        )
    }
}
