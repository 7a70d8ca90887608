//! The exact quasienergies under a steady drive.

use super::Solver;
use super::idle::half_period;
use crate::model::symmetric_eigen;
use crate::pulse::Tone;
use std::f64::consts::PI;

impl Solver {
    /// Every quasienergy, unnamed and up to whole photons.
    pub(crate) fn quasienergies_ghz(&self, amplitude_ghz: f64, frequency_ghz: f64) -> Vec<f64> {
        let (real, imaginary) = half_period(
            self,
            Tone {
                amplitude_ghz,
                frequency_ghz,
                phase_turns: 0.0,
            },
        );
        let (_, modes) = symmetric_eigen(&real * 0.7f64.cos() + &imaginary * 0.7f64.sin());
        let [real, imaginary] =
            [real, imaginary].map(|part| (part * &modes).component_mul(&modes).row_sum());
        imaginary
            .iter()
            .zip(&real)
            .map(|(y, x)| -y.atan2(*x) / PI * frequency_ghz)
            .collect()
    }
}
