//! From samples to the field: hold, reconstruction filter and mixer.
//!
//! Sample k is held for one period centred on t = k/rate, and the filter has no delay:
//! a chain's fixed latency is the same for every pulse, and a lab calibrates it out.

use super::drive::{Drive, Tone, peak};
use super::filter::Filter;
use chirpgate_core::Real;
use num_complex::Complex64;
use std::f64::consts::PI;

/// What lies between the samples and the qubit.
#[derive(Clone, Copy)]
pub(crate) struct Chain {
    pub(crate) rate_gsps: f64,
    pub(crate) filter: Filter,
    /// The filter's −3 dB point.
    pub(crate) bandwidth_ghz: f64,
    pub(crate) carrier_ghz: f64,
}

impl Chain {
    /// The periods that the filter takes to settle after a step.
    fn settling(&self) -> f64 {
        self.filter.settling_time() * self.rate_gsps / self.bandwidth_ghz
    }

    /// How many periods away a sample is still felt.
    pub(crate) fn reach(&self) -> usize {
        (self.settling() + 0.5).ceil() as usize
    }

    /// The gain of the hold and the filter together, at an offset from the carrier.
    pub(crate) fn gain(&self, offset_ghz: f64) -> f64 {
        let angle = PI * offset_ghz / self.rate_gsps;
        let hold = if angle == 0.0 {
            1.0
        } else {
            angle.sin() / angle
        };
        hold * self.filter.gain(offset_ghz / self.bandwidth_ghz)
    }
}

/// Samples as an instrument plays them, from the first one to one period past the last.
pub(crate) struct Played {
    pub(crate) chain: Chain,
    /// I + iQ in GHz. The first and the last are of the idle drive, which goes on outside them.
    pub(crate) samples: Vec<Complex64>,
    pub(crate) idle: [Option<Tone>; 2],
}

impl Played {
    fn sample(&self, index: i64) -> Complex64 {
        let inside = index.clamp(0, self.samples.len() as i64 - 1);
        let sample = self.samples[inside as usize];
        let Some(tone) = self.idle[1].filter(|_| index != inside) else {
            return sample;
        };
        let offset_ghz = tone.frequency_ghz - self.chain.carrier_ghz;
        sample * (offset_ghz * (index - inside) as f64 / self.chain.rate_gsps).phasor()
    }

    /// I + iQ at the mixer, as a sum of filtered steps.
    pub(crate) fn envelope(&self, time_ns: f64) -> Complex64 {
        let Chain {
            rate_gsps,
            filter,
            bandwidth_ghz,
            ..
        } = self.chain;
        let [first, last] = [-1.0, 1.0]
            .map(|side| (time_ns * rate_gsps + side * self.chain.settling()).round() as i64);
        let step = |index: i64| {
            let risen = filter.step(bandwidth_ghz * (time_ns - (index as f64 - 0.5) / rate_gsps));
            (self.sample(index) - self.sample(index - 1)) * risen
        };
        self.sample(first) + (first + 1..=last).map(step).sum::<Complex64>()
    }
}

impl Drive for Played {
    fn duration_ns(&self) -> f64 {
        self.samples.len() as f64 / self.chain.rate_gsps
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        self.envelope(time_ns) * (self.chain.carrier_ghz * time_ns).phasor()
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        peak(&self.samples)
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.chain.carrier_ghz + 0.5 * self.chain.rate_gsps.min(2.0 * self.chain.bandwidth_ghz)
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        (to_ns - from_ns) * self.chain.bandwidth_ghz <= 0.15
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        self.idle
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::SQRT_2;

    #[test]
    fn a_tone_and_its_image_come_out_with_the_stated_gain() {
        for filter in [Filter::Steep, Filter::Gaussian] {
            let chain = Chain {
                rate_gsps: 1.0,
                filter,
                bandwidth_ghz: 0.4,
                carrier_ghz: 5.0,
            };
            assert!((chain.gain(0.4) - 0.756_826_7 / SQRT_2).abs() < 1e-7);
            let samples = (0..30).map(|k| (0.2 * f64::from(k)).phasor()).collect();
            let played = Played {
                chain,
                samples,
                idle: [None; 2],
            };
            for offset in [0.2, -0.8, 1.2] {
                let times = (0..200).map(|k| 10.0 + 0.05 * f64::from(k));
                let line: Complex64 = times
                    .map(|time| played.envelope(time) * (-offset * time).phasor())
                    .sum();
                assert!((line / 200.0 - chain.gain(offset)).norm() < 1e-8);
            }
        }
    }
}
