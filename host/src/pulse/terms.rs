//! A pulse's correction terms, as the unknowns of a fit.

use chirpgate_core::{Axis, Corrections, Pulse};
use std::f64::consts::TAU;

/// Adds corrections that change nothing yet, and keep the amplitude at or below `ceiling_ghz`.
pub(crate) fn open_terms(pulse: &mut Pulse<f64>, ceiling_ghz: f64) {
    // At the ceiling itself the amplitude's derivative vanishes, and least squares could not move it.
    let level = (pulse.amplitude_ghz / ceiling_ghz).min(0.98).sqrt().asin() / TAU;
    let [amplitude, frequency_ghz] = [level, 0.0].map(|term| heapless::Vec::from_array([term]));
    let [odd_amplitude, odd_frequency_ghz] = Default::default();
    pulse.corrections = Some(Corrections {
        ceiling_ghz,
        amplitude,
        frequency_ghz,
        odd_amplitude,
        odd_frequency_ghz,
    });
}

/// One correction term.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub(crate) axis: Axis,
    /// The term multiplies cos(harmonic·πt/T).
    pub(crate) harmonic: usize,
}

/// The pulse's terms, in the order of [`terms_mut`].
pub(crate) fn terms(pulse: &Pulse<f64>) -> Vec<Term> {
    let lists = pulse
        .corrections
        .iter()
        .flat_map(Corrections::lists)
        .enumerate();
    let term = |list: usize, k: usize| Term {
        axis: [Axis::Amplitude, Axis::Frequency][list % 2],
        harmonic: 2 * k + list / 2,
    };
    lists
        .flat_map(|(list, values)| (0..values.len()).map(move |k| term(list, k)))
        .collect()
}

/// The values of the pulse's terms, list by list.
pub(crate) fn terms_mut(pulse: &mut Pulse<f64>) -> impl Iterator<Item = &mut f64> {
    pulse
        .corrections
        .iter_mut()
        .flat_map(Corrections::lists_mut)
        .flatten()
}
