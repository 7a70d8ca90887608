//! The exact quasienergies under steady tones of one frequency.

use super::Solver;
use super::idle::half_period;
use super::stepper::Stepper;
use crate::error::Result;
use crate::job;
use crate::model::symmetric_eigen;
use crate::pulse::Tone;
use crate::solve::kernel::{Rows, amplitude, arch};
use chirpgate_core::{Real, Step};
use nalgebra::{DMatrix, DVectorView};
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

/// The Hermitian and the anti-Hermitian part of a unitary matrix commute, so almost any mixture of them has
/// its eigenvectors. This angle gives one.
const MIXTURE_RAD: f64 = 0.7;
/// The step against a gate's. A quasienergy is asked to a few parts in 1e9 of the drive's frequency.
const STEP_SHARE: f64 = 0.3;

/// A Floquet mode, without a name.
pub(crate) struct SteadyMode {
    /// Up to whole photons.
    pub(crate) quasienergy_ghz: f64,
    /// Each dressed state's population in it, at one moment.
    pub(crate) shares: Vec<f64>,
}

impl Solver {
    /// Every mode. `tones_ghz` has each line's Ω exp iθ at t = 0.
    pub(crate) fn steady_modes(
        &self,
        tones_ghz: &[Complex64],
        frequency_ghz: f64,
    ) -> Result<Vec<SteadyMode>> {
        job::checkpoint()?;
        match tones_ghz {
            [tone] if self.dressed.system.suits_core() => {
                self.by_symmetry(tone.norm(), frequency_ghz)
            }
            _ => self.by_whole_period(tones_ghz, frequency_ghz),
        }
    }

    /// One tone on a system with a parity needs only a quarter period, and has real modes.
    fn by_symmetry(&self, amplitude_ghz: f64, frequency_ghz: f64) -> Result<Vec<SteadyMode>> {
        let tone = Tone {
            amplitude_ghz,
            frequency_ghz,
            phase_turns: 0.0,
        };
        let (real, imaginary) = half_period(self, tone);
        let (_, modes) =
            symmetric_eigen(&real * MIXTURE_RAD.cos() + &imaginary * MIXTURE_RAD.sin())?;
        let [real, imaginary] =
            [real, imaginary].map(|part| (part * &modes).component_mul(&modes).row_sum());
        let mode = |(k, vector): (usize, DVectorView<'_, f64>)| SteadyMode {
            quasienergy_ghz: -imaginary[k].atan2(real[k]) / PI * frequency_ghz,
            shares: vector.iter().map(|x| x * x).collect(),
        };
        Ok(modes.column_iter().enumerate().map(mode).collect())
    }

    /// From the eigenvalues of a period's propagator U. Each mode comes twice.
    fn by_whole_period(
        &self,
        tones_ghz: &[Complex64],
        frequency_ghz: f64,
    ) -> Result<Vec<SteadyMode>> {
        let period = self.period(tones_ghz, frequency_ghz)?;
        let size = period.nrows();
        // A complex vector is its real part above its imaginary part, and x + iy acts as [[x, −y], [y, x]].
        let as_real = |factor: Complex64| {
            DMatrix::from_fn(2 * size, 2 * size, |row, column| {
                let element = factor * period[(row % size, column % size)];
                match (row < size, column < size) {
                    (true, false) => -element.im,
                    (false, true) => element.im,
                    _ => element.re,
                }
            })
        };
        let turned = as_real(Complex64::cis(-MIXTURE_RAD));
        let (_, modes) = symmetric_eigen(turned.transpose() + turned)?;
        job::checkpoint()?;
        // Between real vectors, U gives the real part of its eigenvalue, and −iU the imaginary part.
        let [real, imaginary] = [Complex64::ONE, -Complex64::I]
            .map(|factor| (as_real(factor) * &modes).component_mul(&modes).row_sum());
        let mode = |(k, vector): (usize, DVectorView<'_, f64>)| SteadyMode {
            quasienergy_ghz: -imaginary[k].atan2(real[k]) / TAU * frequency_ghz,
            shares: (0..size)
                .map(|row| vector[row].powi(2) + vector[size + row].powi(2))
                .collect(),
        };
        Ok(modes.column_iter().enumerate().map(mode).collect())
    }

    /// The propagator of one period, four columns at a time.
    fn period(&self, tones_ghz: &[Complex64], frequency_ghz: f64) -> Result<DMatrix<Complex64>> {
        let size = self.dressed.states.len();
        let peak_ghz = tones_ghz.iter().map(|tone| tone.norm()).fold(0.0, f64::max);
        let step_ns = STEP_SHARE * self.pace.step_ns(peak_ghz, frequency_ghz);
        let field = |line: usize, time: f64| (tones_ghz[line] * (frequency_ghz * time).phasor()).re;
        let mut stepper = Stepper::new(self, arch());
        let mut period = DMatrix::zeros(size, size);
        for first in (0..size).step_by(4) {
            let columns = first..size.min(first + 4);
            let mut state = Rows::basis(size, columns.clone());
            for step in Step::cover(0.0, 1.0 / frequency_ghz, step_ns) {
                job::checkpoint()?;
                stepper.advance(step, &field, &mut state);
            }
            for (k, column) in columns.enumerate() {
                for (row, values) in state.iter().enumerate() {
                    period[(row, column)] = amplitude(values, k);
                }
            }
        }
        Ok(period)
    }
}
