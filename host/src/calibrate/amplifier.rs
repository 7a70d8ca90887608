//! A line's amplifier, which gives a strong signal less gain than a weak one.

use crate::pulse::{Drive, GatePulse, Tone, moments};
use num_complex::Complex64;
use std::collections::HashMap;

/// A waveform's power is read at this many times.
const MOMENTS: u32 = 64;

/// A line's gain is counted at the mean power of its strongest first pulse. Its *compression* is the share of that
/// gain that the peak power of the run's strongest line would lose against none. Its imaginary part turns the phase.
#[derive(Clone, Copy, Debug)]
pub(super) struct Amplifier {
    /// In squared GHz.
    peak_power: f64,
    mean_power: f64,
}

impl Amplifier {
    fn of(strongest: &dyn Drive) -> Self {
        let powers = Vec::from_iter(
            moments(strongest, MOMENTS)
                .iter()
                .map(|own| own.amplitude_ghz.powi(2)),
        );
        let sum = powers.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        Self {
            peak_power: powers.iter().copied().fold(f64::MIN_POSITIVE, f64::max),
            mean_power: powers.iter().map(|power| power * power).sum::<f64>() / sum,
        }
    }

    /// The share that another pulse gains on the whole by a unit of compression.
    pub(super) fn mean_swell(&self, pulse: &Self) -> f64 {
        (self.mean_power - pulse.mean_power) / self.peak_power
    }

    /// What a signal gains by a unit of compression.
    pub(super) fn swell(&self, signal_ghz: Complex64) -> Complex64 {
        signal_ghz * ((self.mean_power - signal_ghz.norm_sqr()) / self.peak_power)
    }
}

/// That of the strongest of these pulses on each line, by its mode.
pub(super) fn strongest(pulses: &[GatePulse]) -> HashMap<&str, Amplifier> {
    let mut all: HashMap<&str, Amplifier> = HashMap::new();
    for pulse in pulses {
        for (line, drive) in pulse.task.drives().into_iter().zip(pulse.drives().iter()) {
            let own = Amplifier::of(drive);
            let known = all.entry(line).or_insert(own);
            if own.peak_power > known.peak_power {
                *known = own;
            }
        }
    }
    let peak_power = all.values().map(|own| own.peak_power).fold(0.0, f64::max);
    all.values_mut().for_each(|own| own.peak_power = peak_power);
    all
}

/// A drive behind an amplifier.
pub(super) struct Amplified<'a> {
    pub(super) drive: &'a dyn Drive,
    pub(super) amplifier: Amplifier,
    pub(super) compression: Complex64,
}

impl Drive for Amplified<'_> {
    fn duration_ns(&self) -> f64 {
        self.drive.duration_ns()
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        let signal = self.drive.signal_ghz(time_ns);
        signal + self.compression * self.amplifier.swell(signal)
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.drive.peak_amplitude_ghz()
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.drive.top_frequency_ghz()
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        self.drive.is_smooth(from_ns, to_ns)
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        self.drive.idle()
    }
}
