//! The bandwidth limit as least-squares residuals.

use super::knobs::Knobs;
use super::wired::Wired;
use crate::pulse::{BANDWIDTH_LEVEL, without_idle};
use chirpgate_core::{Controls, Pulse, Real};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// Lines checked on each side of the band, a quarter of a side lobe apart at first and then ever wider.
const OUTSIDE: usize = 56;
const INSIDE: usize = 33;
/// The margin covers what lies between the lines, and what least squares leaves above the threshold.
const ALLOWED: f64 = 0.8 * BANDWIDTH_LEVEL;
const WEIGHT: f64 = 0.5;

/// How far a pulse's spectrum rises above −40 dB outside a band around its mean frequency.
#[derive(Clone, Copy)]
pub(crate) struct Excess {
    pub(crate) width_ghz: f64,
}

/// One line's spectrum, at the frequencies outside the band and then at those inside it.
struct Spectrum {
    step_ns: f64,
    /// With any idle drive.
    samples: Vec<Complex64>,
    /// How far each frequency's wave turns from one sample to the next.
    turns: Vec<Complex64>,
    heights: Vec<Complex64>,
    peak: f64,
}

impl Spectrum {
    fn new(pulse: &Pulse<f64>, width_ghz: f64) -> Self {
        let duration_ns = pulse.duration_ns;
        let count = 96 + (4.0 * width_ghz * duration_ns) as usize;
        let step_ns = duration_ns / count as f64;
        let mut samples = Vec::with_capacity(count + 1);
        let (mut phase_turns, mut power, mut moment) = (0.0, f64::MIN_POSITIVE, 0.0);
        let mut before_ghz = None;
        for point in (0..=count).map(|k| pulse.at(step_ns * k as f64)) {
            let last_ghz = before_ghz.replace(point.detuning_ghz);
            phase_turns += last_ghz.map_or(0.0, |last_ghz| {
                0.5 * step_ns * (last_ghz + point.detuning_ghz)
            });
            samples.push(phase_turns.phasor() * point.amplitude_ghz);
            power += point.amplitude_ghz.powi(2);
            moment += point.amplitude_ghz.powi(2) * point.detuning_ghz;
        }
        let edge_ghz = 0.49 * width_ghz;
        let outside = (0..OUTSIDE)
            .map(|k| edge_ghz + (0.25 * k as f64 + 0.002 * (k * k) as f64) / duration_ns);
        let inside = (0..INSIDE).map(|k| edge_ghz * (2.0 * k as f64 / (INSIDE - 1) as f64 - 1.0));
        let offsets_ghz = outside.flat_map(|offset| [offset, -offset]).chain(inside);
        let turns = Vec::from_iter(
            offsets_ghz.map(|offset| (-(moment / power + offset) * step_ns).phasor()),
        );
        let mut own = samples.clone();
        without_idle(&mut own);
        let mut heights = vec![Complex64::ZERO; turns.len()];
        for sample in own.iter().rev() {
            (heights.iter_mut().zip(&turns)).for_each(|(sum, turn)| *sum = *sum * turn + sample);
        }
        Self {
            peak: crate::pulse::peak(&heights[2 * OUTSIDE..]).max(f64::MIN_POSITIVE),
            step_ns,
            samples,
            turns,
            heights,
        }
    }

    fn excess(&self, line: usize) -> f64 {
        WEIGHT * (self.heights[line].norm_sqr().sqrt() / self.peak - ALLOWED).max(0.0)
    }
}

impl Excess {
    pub(super) fn residuals(self, pulse: &Pulse<f64>) -> DVector<f64> {
        let spectrum = Spectrum::new(pulse, self.width_ghz);
        DVector::from_fn(2 * OUTSIDE, |line, _| spectrum.excess(line))
    }

    /// Of one line's residuals. The band and the peak are held, since a fit moves them little.
    pub(super) fn jacobian(self, knobs: &Knobs, pulse: &Wired, line: usize) -> DMatrix<f64> {
        let shape = &pulse.lines[line].shape;
        let spectrum = Spectrum::new(shape, self.width_ghz);
        let mut slopes = DMatrix::zeros(2 * OUTSIDE, knobs.len());
        let over = Vec::from_iter((0..2 * OUTSIDE).filter(|&own| spectrum.excess(own) > 0.0));
        if over.is_empty() {
            return slopes;
        }
        let mut waves = knobs.line_waves(pulse, line, spectrum.step_ns, &spectrum.samples[1..]);
        for mut wave in waves
            .column_iter_mut()
            .filter(|_| shape.idle_amplitude_ghz > 0.0)
        {
            let parts = wave.as_mut_slice().as_chunks_mut::<2>().0;
            let later = parts
                .iter()
                .map(|&[re, im]| Complex64::new(re.into(), im.into()));
            let mut samples = Vec::from_iter(std::iter::once(Complex64::ZERO).chain(later));
            without_idle(&mut samples);
            (parts.iter_mut().zip(&samples[1..]))
                .for_each(|(parts, z)| *parts = [z.re as f32, z.im as f32]);
        }
        let mut weights = DMatrix::<f32>::zeros(waves.nrows(), over.len());
        for (mut column, &own) in weights.column_iter_mut().zip(&over) {
            let height = spectrum.heights[own];
            let mut factor = height.conj() * (WEIGHT / (height.norm() * spectrum.peak));
            for parts in column.as_mut_slice().as_chunks_mut::<2>().0 {
                factor *= spectrum.turns[own];
                *parts = [factor.re as f32, -factor.im as f32];
            }
        }
        let found = weights.transpose() * waves;
        for (row, &own) in found.row_iter().zip(&over) {
            (slopes.view_mut((own, knobs.first_of(line)), (1, row.len())))
                .copy_from(&row.into_owned().cast());
        }
        slopes
    }
}
