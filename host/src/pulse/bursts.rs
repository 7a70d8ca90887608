//! A line of evenly spaced samples that is silent between its pulses.

use super::drive::{Drive, Tone, peak};
use super::spline::Spline;
use chirpgate_core::Real;
use num_complex::Complex64;

/// A cubic spline's ringing has fallen to 1e-7 after this many samples.
const RINGING: i64 = 12;

/// Samples, as I + iQ in GHz, from the one with this number on.
pub(crate) type Run = (i64, Vec<Complex64>);

struct Burst {
    first: i64,
    intervals: usize,
    iq: [Spline; 2],
}

/// The cubic spline through the samples. It keeps nothing of a silence, however long that is.
pub(crate) struct Bursts {
    rate_gsps: f64,
    carrier_ghz: f64,
    duration_ns: f64,
    peak_ghz: f64,
    bursts: Vec<Burst>,
}

/// The sum of runs that are in the order of their starts, as runs that are far apart and end in zeros.
fn merged(runs: impl IntoIterator<Item = Run>) -> Vec<Run> {
    let mut merged: Vec<Run> = Vec::new();
    for (start, samples) in runs {
        let is_apart = |(first, own): &Run| first + own.len() as i64 <= start - RINGING;
        if merged.last().is_none_or(is_apart) {
            merged.push((start - RINGING, Vec::new()));
        }
        let last = merged.len() - 1;
        let (first, sum) = &mut merged[last];
        let offset = (start - *first) as usize;
        let length = sum.len().max(offset + samples.len() + RINGING as usize);
        sum.resize(length, Complex64::ZERO);
        (sum[offset..].iter_mut().zip(samples)).for_each(|(sum, sample)| *sum += sample);
    }
    merged
}

impl Bursts {
    /// Sample k is at t = k / rate. The `runs` are in the order of their starts, and add where they overlap.
    pub(crate) fn new(
        runs: impl IntoIterator<Item = Run>,
        rate_gsps: f64,
        carrier_ghz: f64,
        duration_ns: f64,
    ) -> Self {
        let runs = merged(runs);
        let burst = |(first, samples): &Run| {
            let places = Vec::from_iter((0..samples.len()).map(|k| k as f64));
            let through = |part: fn(&Complex64) -> f64| {
                Spline::new(&places, &Vec::from_iter(samples.iter().map(part)))
            };
            Burst {
                first: *first,
                intervals: samples.len() - 1,
                iq: [through(|z| z.re), through(|z| z.im)],
            }
        };
        Self {
            peak_ghz: runs.iter().map(|run| peak(&run.1)).fold(0.0, f64::max),
            bursts: runs.iter().map(burst).collect(),
            rate_gsps,
            carrier_ghz,
            duration_ns,
        }
    }

    /// Of one run, from its first sample to its last.
    pub(crate) fn one(samples: Vec<Complex64>, rate_gsps: f64, carrier_ghz: f64) -> Self {
        let duration_ns = (samples.len() - 1) as f64 / rate_gsps;
        Self::new([(0, samples)], rate_gsps, carrier_ghz, duration_ns)
    }
}

impl Drive for Bursts {
    fn duration_ns(&self) -> f64 {
        self.duration_ns
    }

    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        let position = time_ns * self.rate_gsps;
        let begun = (self.bursts).partition_point(|burst| burst.first as f64 <= position);
        let Some(burst) = self.bursts[..begun].last() else {
            return Complex64::ZERO;
        };
        let inside = position - burst.first as f64;
        let interval = inside as usize;
        if interval >= burst.intervals {
            return Complex64::ZERO;
        }
        let [i, q] =
            (burst.iq.each_ref()).map(|part| part.value(interval, inside - interval as f64));
        Complex64::new(i, q) * (self.carrier_ghz * time_ns).phasor()
    }

    fn peak_amplitude_ghz(&self) -> f64 {
        self.peak_ghz
    }

    /// The sidebands of a gate are within the margin of any time step.
    fn top_frequency_ghz(&self) -> f64 {
        self.carrier_ghz
    }

    fn is_smooth(&self, _: f64, _: f64) -> bool {
        true
    }

    fn idle(&self) -> [Option<Tone>; 2] {
        [None; 2]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_are_the_spline_through_all_samples_of_the_line() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut whole = vec![Complex64::ZERO; 400];
        let mut runs = Vec::new();
        for start in [30, 38, 60, 90, 300] {
            let samples =
                Vec::from_iter((0..10).map(|_| Complex64::new(random.f64(), random.f64())));
            (whole[start..].iter_mut().zip(&samples)).for_each(|(sum, sample)| *sum += sample);
            runs.push((start as i64, samples));
        }
        let sparse = Bursts::new(runs, 2.0, 5.0, 200.0);
        assert!(sparse.bursts.len() < 5);
        let dense = Bursts::one(whole.clone(), 2.0, 5.0);
        for time_ns in (0..1000).map(|_| 199.0 * random.f64()) {
            assert!((sparse.signal_ghz(time_ns) - dense.signal_ghz(time_ns)).norm() < 1e-5);
        }
        assert!((sparse.signal_ghz(20.0) - whole[40]).norm() < 1e-12);
    }
}
