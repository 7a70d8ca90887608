//! How wide a signal's spectrum is.

use chirpgate_core::Real;
use num_complex::Complex64;
use rustfft::FftPlanner;

/// −40 dB, as a ratio of amplitudes.
pub(crate) const BANDWIDTH_LEVEL: f64 = 0.01;

/// Subtracts an idle drive that runs through a gate, whose line would dwarf the gate's own spectrum.
///
/// The samples must be at the idle frequency. The gate leaves the idle drive at a new phase, so what is
/// subtracted fades from the first sample to the last along a raised cosine.
pub(crate) fn without_idle(samples: &mut [Complex64]) {
    let &mut [first, .., last] = samples else {
        return;
    };
    let count = (samples.len() - 1) as f64;
    for (index, sample) in samples.iter_mut().enumerate() {
        let fade = (std::f64::consts::FRAC_PI_2 * index as f64 / count)
            .sin()
            .powi(2);
        *sample -= first + (last - first) * fade;
    }
}

/// The spectrum's magnitude over its peak, against the offset from the carrier in GHz, rising.
pub(crate) fn spectrum(samples: &[Complex64], rate_gsps: f64) -> Vec<(f64, f64)> {
    // Padding with zeros would take far more memory than one short transform for each shift of the frequency.
    const SHIFTS: usize = 32;
    let short = samples.len().next_power_of_two();
    let (size, transform) = (SHIFTS * short, FftPlanner::new().plan_fft_forward(short));
    let mut lines =
        Vec::from_iter((0..size).map(|bin| (rate_gsps * (bin as f64 / size as f64 - 0.5), 0.0)));
    for shift in 0..SHIFTS {
        let turned = |(k, sample): (usize, &Complex64)| {
            sample * (-((k * shift) as f64) / size as f64).phasor()
        };
        let mut shifted = Vec::from_iter(samples.iter().enumerate().map(turned));
        shifted.resize(short, Complex64::ZERO);
        transform.process(&mut shifted);
        for (bin, value) in shifted.iter().enumerate() {
            lines[(SHIFTS * bin + shift + size / 2) % size].1 = value.norm_sqr();
        }
    }
    let peak = lines
        .iter()
        .map(|line| line.1)
        .fold(f64::MIN_POSITIVE, f64::max);
    lines
        .iter_mut()
        .for_each(|line| line.1 = (line.1 / peak).sqrt());
    lines
}

/// The distance between the lowest and the highest frequency within 40 dB of the peak.
pub(crate) fn bandwidth_ghz(samples: &[Complex64], rate_gsps: f64) -> f64 {
    let mut loud = spectrum(samples, rate_gsps)
        .into_iter()
        .filter(|line| line.1 >= BANDWIDTH_LEVEL)
        .map(|line| line.0);
    loud.next()
        .zip(loud.next_back())
        .map_or(0.0, |(low, high)| high - low)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gaussian_has_its_closed_form_width() {
        let sigma = 4.0;
        let samples: Vec<_> = (-400..=400)
            .map(|k| Complex64::from((-0.5 * (f64::from(k) / 8.0 / sigma).powi(2)).exp()))
            .collect();
        let expected = (2.0 * 100f64.ln()).sqrt() / (std::f64::consts::PI * sigma);
        assert!((bandwidth_ghz(&samples, 8.0) / expected - 1.0).abs() < 3e-3);
    }
}
