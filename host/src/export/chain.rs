//! From samples to the field: hold, reconstruction filter and mixer.
//!
//! Sample k is held for one period centred on t = k/rate, and the filter has no delay:
//! a chain's fixed latency is the same for every pulse, and a lab calibrates it out.

use super::filter::Filter;
use crate::error::{Result, ensure};
use crate::pulse::{Drive, Tone};
use chirpgate_core::Real;
use num_complex::{Complex, Complex64};
use std::f64::consts::PI;

/// What lies between the samples and the qubit.
#[derive(Clone, Copy)]
pub(super) struct Chain {
    pub(super) rate_gsps: f64,
    pub(super) filter: Filter,
    /// The filter's −3 dB point.
    pub(super) bandwidth_ghz: f64,
    pub(super) carrier_ghz: f64,
}

impl Chain {
    /// The periods that the filter takes to settle after a step.
    fn settling(&self) -> f64 {
        self.filter.settling_time() * self.rate_gsps / self.bandwidth_ghz
    }

    /// How many periods away a sample is still felt.
    pub(super) fn reach(&self) -> usize {
        (self.settling() + 0.5).ceil() as usize
    }

    /// The gain of the hold and the filter together, at an offset from the carrier.
    pub(super) fn gain(&self, offset_ghz: f64) -> f64 {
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
pub(super) struct Played {
    pub(super) chain: Chain,
    /// I + iQ in GHz. The first and the last are of the idle drive, which goes on outside them.
    pub(super) samples: Vec<Complex64>,
    pub(super) idle: [Option<Tone>; 2],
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
    pub(super) fn envelope(&self, time_ns: f64) -> Complex64 {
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

/// The largest |I + iQ|.
pub(super) fn peak(samples: &[Complex64]) -> f64 {
    samples
        .iter()
        .map(Complex64::norm_sqr)
        .fold(0.0, f64::max)
        .sqrt()
}

/// Refuses samples whose magnitude is past full scale: a mixer or a digital oscillator turns all of
/// it into one output sooner or later, even where I and Q each fit.
pub(super) fn check_clipping(peak_mhz: f64, full_scale_mhz: f64) -> Result<()> {
    ensure!(
        peak_mhz <= full_scale_mhz * (1.0 + 1e-12),
        "the samples would clip: they reach {peak_mhz:.3} MHz, and full scale is {full_scale_mhz} MHz. Raise the drive's power until `full_scale_mhz` is at least {}, or design the pulse with a lower `max_amplitude_mhz`",
        peak_mhz.ceil()
    );
    Ok(())
}

/// The nearest codes whose magnitude is at most `top_code`, which stands for full scale.
pub(super) fn quantise(
    samples: &[Complex64],
    full_scale_mhz: f64,
    top_code: i32,
) -> Result<Vec<Complex<i32>>> {
    check_clipping(1e3 * peak(samples), full_scale_mhz)?;
    let top = f64::from(top_code);
    let code = |sample: &Complex64| {
        let exact = sample * (1e3 * top / full_scale_mhz);
        let nearest = Complex64::new(exact.re.round(), exact.im.round());
        let kept = if nearest.norm_sqr() <= top * top {
            nearest
        } else {
            exact
        };
        Complex::new(kept.re as i32, kept.im as i32)
    };
    Ok(samples.iter().map(code).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::SQRT_2;

    #[test]
    fn full_scale_does_not_wrap_around_and_more_is_refused() {
        let codes = |i: f64, q: f64| {
            quantise(&[Complex64::new(i, q) * 0.25], 250.0, 32_767).map(|all| all[0])
        };
        assert_eq!(codes(1.0, 0.0).unwrap(), Complex::new(32_767, 0));
        assert_eq!(codes(-1.0, 0.0).unwrap(), Complex::new(-32_767, 0));
        assert_eq!(codes(0.0, -1.0).unwrap(), Complex::new(0, -32_767));
        for (i, q) in [(0.8, 0.8), (1.0001, 0.0), (0.0, -1.0001)] {
            assert!(
                codes(i, q)
                    .unwrap_err()
                    .to_string()
                    .contains("`full_scale_mhz`")
            );
        }
        for step in 0..1000 {
            let exact = (f64::from(step) / 1000.0).phasor();
            let code = codes(exact.re, exact.im).unwrap();
            assert!(code.norm_sqr() <= 32_767 * 32_767);
            assert!(
                (Complex64::new(code.re.into(), code.im.into()) - exact * 32_767.0).norm() < SQRT_2
            );
        }
    }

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
