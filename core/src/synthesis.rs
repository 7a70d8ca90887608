//! Streaming I/Q samples of a pulse, in floating point.

use crate::error::require;
use crate::phase::ChirpIntegral;
use crate::{Controls, Error, Pulse, Real};
use num_complex::Complex;

/// The times at which a pulse is sampled.
#[derive(Clone, Debug)]
pub(crate) struct Grid<T> {
    period_ns: T,
    /// How many samples lie before the pulse's end.
    pub(crate) periods: i32,
    /// The turns per sample by which the pulse's carrier runs ahead of the mixer's.
    pub(crate) offset_turns: f64,
}

impl<T: Real> Grid<T> {
    /// Checks the pulse too.
    pub(crate) fn new(pulse: &Pulse<T>, rate_gsps: f64, mixer_ghz: f64) -> Result<Self, Error> {
        pulse.validate()?;
        require(mixer_ghz.is_finite(), "the carrier frequency")?;
        let periods = pulse.duration_ns.wide() * rate_gsps;
        require(
            rate_gsps > 0.0 && periods < f64::from(1 << 24),
            "the sample rate",
        )?;
        Ok(Self {
            period_ns: T::of(1.0 / rate_gsps),
            // The margin keeps rounding from adding a sample to a whole number of periods.
            periods: libm::ceil(periods * (1.0 - 1e-7)) as i32,
            offset_turns: (pulse.carrier_ghz - mixer_ghz) / rate_gsps,
        })
    }

    pub(crate) fn time_ns(&self, index: i32) -> T {
        self.period_ns * T::from_count(index)
    }
}

/// Yields I + iQ in GHz at t = 0, 1/rate, ... through the pulse's end. The drive is
/// Re[(I + iQ)·exp(2πi·carrier·t)], and the phase is the running integral of the frequency, so it never jumps.
///
/// If the end falls between two samples, the last sample lies just past it, on the idle drive.
///
/// ```
/// use chirpgate_core::{Pulse, Synthesizer};
///
/// // 32 ns at 2 GSa/s, with both ends, for a mixer at the pulse's own carrier.
/// let pulse = Pulse::<f64>::staged(5.4, 0.1, -0.1, [8.0, 6.0, 4.0]);
/// let samples: Vec<_> = Synthesizer::new(&pulse, 2.0, 5.4)?.collect();
/// assert_eq!(samples.len(), 65);
///
/// // In the hold the drive is 100 MHz below the mixer, so it loses 0.05 turns in each sample.
/// let step = samples[33] / samples[32];
/// assert!((samples[32].norm_sqr() - 0.1 * 0.1).abs() < 1e-12);
/// assert!((step.im.atan2(step.re) / std::f64::consts::TAU + 0.05).abs() < 1e-9);
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Synthesizer<'a, T> {
    pulse: &'a Pulse<T>,
    grid: Grid<T>,
    chirp: ChirpIntegral<'a, T>,
    chirp_turns: T,
    next: i32,
}

impl<'a, T: Real> Synthesizer<'a, T> {
    /// Samples `pulse` at `rate_gsps`, for a mixer at `carrier_ghz`. At most 2²⁴ samples.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the pulse fails [`Pulse::validate`], the carrier is not finite, or the
    /// rate is not positive or gives too many samples.
    pub fn new(pulse: &'a Pulse<T>, rate_gsps: f64, carrier_ghz: f64) -> Result<Self, Error> {
        Ok(Self {
            pulse,
            grid: Grid::new(pulse, rate_gsps, carrier_ghz)?,
            chirp: ChirpIntegral::new(pulse),
            chirp_turns: T::ZERO,
            next: 0,
        })
    }
}

impl<T: Real> Iterator for Synthesizer<'_, T> {
    type Item = Complex<T>;

    fn next(&mut self) -> Option<Complex<T>> {
        if self.next > self.grid.periods {
            return None;
        }
        let now_ns = self.grid.time_ns(self.next);
        let offset_turns = (self.grid.offset_turns * f64::from(self.next)).wrap();
        let turns = self.chirp_turns + T::of(offset_turns);
        self.next += 1;
        let gained_turns = self.chirp.exact(now_ns, self.grid.time_ns(self.next));
        self.chirp_turns = (self.chirp_turns + gained_turns).wrap();
        Some(turns.phasor().scale(self.pulse.at(now_ns).amplitude_ghz))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = (self.grid.periods + 1 - self.next) as usize;
        (left, Some(left))
    }
}

impl<T: Real> ExactSizeIterator for Synthesizer<'_, T> {}
