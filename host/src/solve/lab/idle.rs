//! The computational states between gates: dressed states, or the exact Floquet modes of an idle drive.

use super::Solver;
use super::stepper::Stepper;
use crate::error::{Error, Result};
use crate::model::symmetric_eigen;
use crate::pulse::Tone;
use crate::solve::floquet::with_floquet;
use crate::solve::kernel::{Rows, amplitude, arch};
use chirpgate_core::{Idle, Real, Row, Step};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// The states that the rotating-wave tracker may use to tell which mode is which.
const TRACKED_STATES: usize = 165;

pub(super) struct IdleModes {
    /// The modes at θ = 0.
    modes: Rows,
    /// Their energies or quasienergies.
    pub(super) energies_ghz: Vec<f64>,
}

impl IdleModes {
    pub(super) fn new(solver: &Solver, tone: Option<Tone>) -> Result<Self> {
        let (dressed, computational) = (&solver.dressed, solver.dressed.computational());
        let size = dressed.states.len();
        let mut idle = Self {
            modes: Rows::basis(size, computational.iter().copied()),
            energies_ghz: computational
                .iter()
                .map(|&index| dressed.energies_ghz[index])
                .collect(),
        };
        let Some(tone) = tone.filter(|tone| tone.amplitude_ghz != 0.0) else {
            return Ok(idle);
        };

        let (real, imaginary) = half_period(solver, tone);
        let guesses = rotating_wave_modes(solver, tone)?;
        // The real and imaginary parts commute, so almost any mixture of them has the modes as eigenvectors.
        for angle in [0.7f64, 1.9, 2.9] {
            let (_, vectors) = symmetric_eigen(&real * angle.cos() + &imaginary * angle.sin())?;
            let mut defect: f64 = 0.0;
            for (k, (guess, estimate_ghz)) in guesses.iter().enumerate() {
                let overlaps = vectors.tr_mul(guess);
                let mode = vectors.column(overlaps.iamax()) * overlaps[overlaps.iamax()].signum();
                let images = [&real * &mode, &imaginary * &mode];
                let value = Complex64::new(mode.dot(&images[0]), mode.dot(&images[1]));
                defect = defect.max(
                    (&images[0] - &mode * value.re).norm() + (&images[1] - &mode * value.im).norm(),
                );
                idle.modes
                    .iter_mut()
                    .zip(mode.iter())
                    .for_each(|(row, &x)| row[k] = x);
                // A whole period multiplies by value², which gives the quasienergy up to whole photons.
                let photons = -2.0 * value.arg() / TAU - estimate_ghz / tone.frequency_ghz;
                idle.energies_ghz[k] = estimate_ghz + photons.wrap() * tone.frequency_ghz;
            }
            if defect < 1e-8 {
                return Ok(idle);
            }
        }
        Err(Error::Unmet("the idle drive's Floquet modes could not be told apart: move its frequency or amplitude a little".into()))
    }

    pub(super) fn zz_ghz(&self) -> Option<f64> {
        let [gg, ge, eg, ee] = self.energies_ghz[..] else {
            return None;
        };
        Some((ee - eg) - (ge - gg))
    }

    /// The modes at the tone's phase.
    pub(super) fn at_phase(&self, solver: &Solver, tone: Option<Tone>) -> Rows {
        let mut modes = Rows::copy_of(&self.modes);
        if let Some(tone) = tone {
            let time_ns = tone.phase_turns.rem_euclid(1.0) / tone.frequency_ghz;
            evolve(
                &mut Stepper::new(solver, arch()),
                solver,
                tone,
                time_ns,
                &mut modes,
            );
            for (k, energy) in self.energies_ghz.iter().enumerate() {
                let turn = (energy * time_ns).phasor();
                for row in modes.iter_mut() {
                    let value = amplitude(row, k) * turn;
                    (row[k], row[k + 4]) = (value.re, value.im);
                }
            }
        }
        modes
    }
}

/// Propagates under the tone from θ = 0.
fn evolve(
    stepper: &mut Stepper<'_>,
    solver: &Solver,
    tone: Tone,
    time_ns: f64,
    state: &mut [Row<f64>],
) {
    let field = |_line: usize, time: f64| {
        tone.amplitude_ghz * (tone.frequency_ghz * time).sin_cos_turns().1
    };
    for step in Step::cover(
        0.0,
        time_ns,
        0.6 * solver
            .pace
            .step_ns(tone.amplitude_ghz.abs(), tone.frequency_ghz),
    ) {
        stepper.advance(step, &field, state);
    }
}

/// The real and imaginary parts of QᵀΠQ, where Q is a quarter period's propagator and Π the parity.
///
/// Π changes the drive's sign and so does half a period, so this symmetric unitary matrix squares to a
/// whole period's propagator. Its eigenvectors, the Floquet modes at θ = 0, are real.
pub(super) fn half_period(solver: &Solver, tone: Tone) -> (DMatrix<f64>, DMatrix<f64>) {
    let size = solver.dressed.states.len();
    let mut stepper = Stepper::new(solver, arch());
    let [mut real, mut imaginary] = [DMatrix::zeros(size, size), DMatrix::zeros(size, size)];
    for first in (0..size).step_by(4) {
        let columns = first..size.min(first + 4);
        let mut state = Rows::basis(size, columns.clone());
        evolve(
            &mut stepper,
            solver,
            tone,
            0.25 / tone.frequency_ghz,
            &mut state,
        );
        for (k, column) in columns.enumerate() {
            for (row, values) in state.iter().enumerate() {
                (real[(row, column)], imaginary[(row, column)]) = (values[k], values[k + 4]);
            }
        }
    }
    let reflected = |mut matrix: DMatrix<f64>| {
        matrix.rows_range_mut(solver.dressed.even..).neg_mut();
        matrix.transpose()
    };
    let (left_real, left_imaginary) = (reflected(real.clone()), reflected(imaginary.clone()));
    let mixed = &left_real * &imaginary;
    (
        left_real * real - left_imaginary * imaginary,
        mixed.transpose() + mixed,
    )
}

/// The modes that grow from the computational states as the tone is turned up, and their rough quasienergies.
fn rotating_wave_modes(solver: &Solver, tone: Tone) -> Result<Vec<(DVector<f64>, f64)>> {
    let levels = solver.dressed.lowest(i16::MAX, TRACKED_STATES);
    with_floquet(&levels, tone.frequency_ghz, 0, |floquet, arena| {
        let idle = Idle::new(floquet, tone.amplitude_ghz, arena)?;
        let at = chirpgate_core::Point {
            amplitude_ghz: tone.amplitude_ghz,
            detuning_ghz: 0.0,
        };
        let mode = |(k, &site): (usize, &usize)| {
            let (own, mut image): (Vec<f64>, _) = (
                idle.modes.iter().map(|row| row[k]).collect(),
                vec![0.0; floquet.size()],
            );
            floquet.apply(at, &own, &mut image);
            let quasienergy: f64 = own.iter().zip(&image).map(|(x, y)| x * y).sum();
            let mut vector = DVector::zeros(solver.dressed.states.len());
            floquet
                .level_indices()
                .zip(own)
                .for_each(|(level, x)| vector[levels.indices[level]] = x);
            (
                vector,
                quasienergy - floquet.photons()[site] * tone.frequency_ghz,
            )
        };
        Ok(floquet
            .computational()
            .iter()
            .enumerate()
            .map(mode)
            .collect())
    })
}
