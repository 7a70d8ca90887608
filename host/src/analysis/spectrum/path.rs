//! A sweep's drive, checked, as the one amplitude and the one frequency that the tracker moves.

use super::{SpectrumPoint, Sweep};
use crate::error::{Result, ensure};
use crate::limits;
use crate::model::System;
use chirpgate_core::Axis;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// How closely two ranges of amplitude must keep their ratio.
const RATIO_TOLERANCE: f64 = 1e-6;

/// Along in amplitude at the first frequency, then along in frequency.
pub(super) struct Path {
    pub(super) frequency_ghz: [f64; 2],
    /// That of the strongest line.
    pub(super) amplitude_ghz: [f64; 2],
    /// Each line's Ω exp iθ against the strongest one's Ω.
    pub(super) weights: Vec<Complex64>,
    /// The points on each stretch that has a length.
    points: usize,
}

impl Path {
    pub(super) fn new(sweep: &Sweep, system: &System) -> Result<Self> {
        let frequency = match system.has_fluxonium() {
            true => limits::CARRIER,
            false => limits::FREQUENCY,
        };
        for value in sweep.frequency_ghz {
            frequency.check("`frequency_ghz`", value)?;
        }
        for value in sweep.amplitude_mhz {
            limits::AMPLITUDE.check("`amplitude_mhz`", value)?;
        }
        super::check_points(sweep.points)?;
        let mut path = Self {
            frequency_ghz: sweep.frequency_ghz,
            amplitude_ghz: sweep.amplitude_mhz.map(|value| 1e-3 * value),
            weights: vec![Complex64::ONE],
            points: sweep.points,
        };
        let lines = system.lines.len();
        ensure!(
            lines <= 2,
            "`drives` names {lines} modes, and a sweep takes one or two: name fewer"
        );
        let Some(second_mhz) = sweep.second_amplitude_mhz else {
            ensure!(
                lines == 1,
                "`second_amplitude_mhz` is missing, and `drives` names two modes: give each its amplitude"
            );
            ensure!(
                sweep.phase_rad == 0.0,
                "`phase_rad` is that of a second tone against the first: name two modes with `drives`, or leave it out"
            );
            return Ok(path);
        };
        ensure!(
            lines == 2,
            "`second_amplitude_mhz` has no line to play it: name two modes with `drives`"
        );
        path.add_tone(sweep.amplitude_mhz, second_mhz, sweep.phase_rad)?;
        Ok(path)
    }

    fn add_tone(
        &mut self,
        first_mhz: [f64; 2],
        second_mhz: [f64; 2],
        phase_rad: f64,
    ) -> Result<()> {
        for value in second_mhz {
            limits::AMPLITUDE.check("`second_amplitude_mhz`", value)?;
        }
        ensure!(
            phase_rad.abs() <= 2.0 * TAU + 1e-6,
            "`phase_rad` is {phase_rad}: give it in radians, from -4pi to 4pi"
        );
        let first_peak = first_mhz[0].max(first_mhz[1]);
        let second_peak = second_mhz[0].max(second_mhz[1]);
        let mismatch = first_mhz[0] * second_mhz[1] - first_mhz[1] * second_mhz[0];
        ensure!(
            mismatch.abs() <= RATIO_TOLERANCE * first_peak * second_peak,
            "`second_amplitude_mhz` must keep a fixed ratio to the first: beside {} to {} MHz, give {} to {} MHz, or start both at 0",
            first_mhz[0],
            first_mhz[1],
            first_mhz[0] * second_peak / first_peak,
            first_mhz[1] * second_peak / first_peak
        );
        if second_peak > first_peak {
            self.amplitude_ghz = second_mhz.map(|value| 1e-3 * value);
        }
        let peak = first_peak.max(second_peak).max(f64::MIN_POSITIVE);
        self.weights = vec![
            Complex64::from(first_peak / peak),
            Complex64::from_polar(second_peak / peak, phase_rad),
        ];
        Ok(())
    }

    /// The middle of its frequencies, at which the second-order shifts are taken.
    pub(super) fn carrier_ghz(&self) -> f64 {
        0.5 * (self.frequency_ghz[0] + self.frequency_ghz[1])
    }

    /// Each point, as the control that moves to reach it and the value that it moves to. A frequency is
    /// counted from the first.
    pub(super) fn moves(&self) -> Vec<(Axis, f64)> {
        let line = |axis, from: f64, to: f64| {
            let count = if from == to { 1 } else { self.points };
            (1..count).map(move |k| (axis, from + (to - from) * k as f64 / (count - 1) as f64))
        };
        let [low, high] = self.amplitude_ghz;
        let span = self.frequency_ghz[1] - self.frequency_ghz[0];
        std::iter::once((Axis::Amplitude, low))
            .chain(line(Axis::Amplitude, low, high))
            .chain(line(Axis::Frequency, 0.0, span))
            .collect()
    }

    /// Each line's amplitude in MHz, where the strongest has this one.
    pub(super) fn amplitudes_mhz(&self, amplitude_ghz: f64) -> impl Iterator<Item = f64> {
        let each = move |weight: &Complex64| 1e3 * amplitude_ghz * weight.norm();
        self.weights.iter().map(each)
    }

    /// Each line's Ω exp iθ at one of its points, in GHz.
    pub(super) fn tones_ghz(&self, point: &SpectrumPoint) -> Vec<Complex64> {
        let strongest_mhz = point
            .amplitude_mhz
            .max(point.second_amplitude_mhz.unwrap_or(0.0));
        let each = |weight: &Complex64| weight * 1e-3 * strongest_mhz;
        self.weights.iter().map(each).collect()
    }
}
