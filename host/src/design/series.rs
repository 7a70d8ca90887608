//! The correction terms that come nearest to a given amplitude, frequency or phase.

use crate::pulse::{Line, open_terms};
use chirpgate_core::{MAX_TERMS, Profile, Pulse, Real};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::{PI, TAU};

/// A whole pulse is read this many times, and the first half of a symmetric one this many.
const READINGS: usize = 400;
const HALF_READINGS: usize = 48;
/// Keeps small the terms that only the quiet ends would see.
const RIDGE: f64 = 1e-7;

type Terms = heapless::Vec<f64, MAX_TERMS>;

/// A tone with half-cosine ramps that each take this share of it, and no terms yet.
pub(super) fn bare_shape(
    carrier_ghz: f64,
    amplitude_ghz: f64,
    rise_share: f64,
    duration_ns: f64,
) -> Pulse<f64> {
    let mut shape = Pulse::staged(
        carrier_ghz,
        amplitude_ghz,
        0.0,
        [rise_share * duration_ns, 0.0, 0.0],
    );
    shape.duration_ns = duration_ns;
    shape.rise = Profile::HalfCosine;
    shape.chirp = Profile::HalfCosine;
    shape
}

/// A function of the share of a pulse that has passed, at evenly spaced shares.
pub(super) struct Readings {
    pub(super) values: Vec<f64>,
    /// How much of the pulse they cover.
    span: f64,
}

impl Readings {
    pub(super) fn of_whole(value: impl Fn(f64) -> f64) -> Self {
        Self::new(READINGS, 1.0, value)
    }

    /// Of a pulse that is symmetric, and so gets no odd terms.
    pub(super) fn of_first_half(value: impl Fn(f64) -> f64) -> Self {
        Self::new(HALF_READINGS, 0.5, value)
    }

    fn new(count: usize, span: f64, value: impl Fn(f64) -> f64) -> Self {
        let values = (0..count).map(|k| value(span * (k as f64 + 0.5) / count as f64));
        Self {
            values: values.collect(),
            span,
        }
    }

    /// Each share, with its value.
    pub(super) fn each(&self) -> impl Iterator<Item = (f64, f64)> {
        let share = |k: usize| self.span * (k as f64 + 0.5) / self.values.len() as f64;
        (0..self.values.len())
            .map(share)
            .zip(self.values.iter().copied())
    }

    pub(super) fn peak(&self) -> f64 {
        self.values.iter().copied().fold(1e-9, f64::max)
    }

    /// Sets the ceiling, and the terms that bring the amplitude over the pulse's own ramp nearest to these.
    pub(super) fn set_amplitude(&self, shape: &mut Pulse<f64>, ceiling_ghz: f64) {
        let risen = |at: f64| {
            shape
                .rise
                .at(at.min(1.0 - at) * shape.duration_ns / shape.rise_time_ns)
                .max(1e-9)
        };
        // The amplitude is the ramp times the ceiling times sin²(2πy). Each weight is about its slope in y.
        let (turns, weights): (Vec<f64>, Vec<f64>) = (self.each())
            .map(|(at, amplitude_ghz)| {
                let sine = (amplitude_ghz / (risen(at) * ceiling_ghz)).min(0.98).sqrt();
                (sine.asin() / TAU, risen(at) * sine.max(0.1))
            })
            .unzip();
        if shape.corrections.is_none() {
            open_terms(shape, ceiling_ghz);
        }
        if let Some(terms) = &mut shape.corrections {
            terms.ceiling_ghz = ceiling_ghz;
            [terms.amplitude, terms.odd_amplitude] = self.series(&turns, &weights, cosine);
        }
    }

    /// Sets the terms that bring the detuning nearest to these, where the drive is on.
    pub(super) fn set_detuning(&self, shape: &mut Pulse<f64>, amplitudes: &Self) {
        let peak = amplitudes.peak();
        let weights = Vec::from_iter(amplitudes.values.iter().map(|own| 0.05 + own / peak));
        if let Some(terms) = &mut shape.corrections {
            [terms.frequency_ghz, terms.odd_frequency_ghz] =
                self.series(&self.values, &weights, cosine);
        }
    }

    /// The same for a phase in turns that is odd about the middle.
    pub(super) fn set_odd_phase(&self, line: &mut Line, amplitudes: &Self) {
        let (peak, duration_ns) = (amplitudes.peak(), line.shape.duration_ns);
        let weights = Vec::from_iter(amplitudes.values.iter().map(|own| own / peak));
        // Each term's integral from the middle, less a factor that would let the ridge crush the fast ones.
        let integral = |harmonic: usize, at: f64| match harmonic {
            0 => at - 0.5,
            _ => (0.5 * harmonic as f64 * at).sin_cos_turns().0,
        };
        let [mut even, _] = self.series(&self.values, &weights, integral);
        line.phase_turns = -0.5 * even[0];
        for (k, term) in even.iter_mut().enumerate() {
            *term *= if k == 0 { 1.0 } else { 2.0 * PI * k as f64 } / duration_ns;
        }
        if let Some(terms) = &mut line.shape.corrections {
            terms.frequency_ghz = even;
        }
    }

    /// The even and the odd terms whose waves come nearest to `wanted`. A symmetric function gets no odd ones.
    fn series(
        &self,
        wanted: &[f64],
        weights: &[f64],
        wave: impl Fn(usize, f64) -> f64,
    ) -> [Terms; 2] {
        let stride = if self.span < 1.0 { 2 } else { 1 };
        let (shares, count) = (
            Vec::from_iter(self.each().map(|(at, _)| at)),
            2 * MAX_TERMS / stride,
        );
        let waves = DMatrix::from_fn(wanted.len(), count, |k, term| {
            weights[k] * wave(stride * term, shares[k])
        });
        let wanted = DVector::from_fn(wanted.len(), |k, _| weights[k] * wanted[k]);
        let normal = waves.transpose() * &waves
            + DMatrix::identity(count, count) * (RIDGE * wanted.len() as f64);
        let terms = (normal.cholesky()).map_or(DVector::zeros(count), |own| {
            own.solve(&waves.tr_mul(&wanted))
        });
        let of_parity = |parity: usize| (0..count).filter(move |term| stride * term % 2 == parity);
        let [even, mut odd] =
            [0, 1].map(|parity| Terms::from_iter(of_parity(parity).map(|term| terms[term])));
        if odd.iter().all(|term| term.abs() <= 1e-6 * terms.amax()) {
            odd.clear();
        }
        [even, odd]
    }
}

fn cosine(harmonic: usize, at: f64) -> f64 {
    (0.5 * harmonic as f64 * at).sin_cos_turns().1
}
