//! Streaming I/Q samples of a pulse, in floating point.

use crate::error::require;
use crate::{Controls, Error, Pulse, Real};
use num_complex::Complex;

/// Yields I + iQ in GHz at t = 0, 1/rate, ... through the pulse's end. The drive is
/// Re[(I + iQ)·exp(2πi·carrier·t)], and the phase is the running integral of the frequency, so it never jumps.
///
/// If the end falls between two samples, the last sample lies just past it, on the idle drive.
#[derive(Clone, Debug)]
pub struct Synthesizer<'a, T> {
    pulse: &'a Pulse<T>,
    period_ns: T,
    /// The turns per sample by which the pulse's carrier runs ahead of the mixer's.
    offset_turns: f64,
    chirp_turns: T,
    next: i32,
    count: i32,
}

impl<'a, T: Real> Synthesizer<'a, T> {
    /// Samples `pulse` at `rate_gsps`, for a mixer at `carrier_ghz`. At most 2²⁴ samples.
    pub fn new(pulse: &'a Pulse<T>, rate_gsps: f64, carrier_ghz: f64) -> Result<Self, Error> {
        pulse.validate()?;
        require(carrier_ghz.is_finite(), "the carrier frequency")?;
        let periods = pulse.duration_ns.wide() * rate_gsps;
        require(
            rate_gsps > 0.0 && periods < f64::from(1 << 24),
            "the sample rate",
        )?;
        Ok(Self {
            pulse,
            period_ns: T::of(1.0 / rate_gsps),
            offset_turns: (pulse.carrier_ghz - carrier_ghz) / rate_gsps,
            chirp_turns: T::ZERO,
            next: 0,
            count: libm::ceil(periods * (1.0 - 1e-7)) as i32 + 1,
        })
    }

    /// The next sample's amplitude, and its phase in turns.
    pub(crate) fn next_polar(&mut self) -> Option<(T, T)> {
        if self.next == self.count {
            return None;
        }
        let [now, then] =
            [self.next, self.next + 1].map(|index| self.period_ns * T::from_count(index));
        let turns = self.chirp_turns + T::of((self.offset_turns * f64::from(self.next)).wrap());
        self.chirp_turns = (self.chirp_turns + self.pulse.chirp_turns(now, then)).wrap();
        self.next += 1;
        Some((self.pulse.at(now).amplitude_ghz, turns))
    }
}

impl<T: Real> Iterator for Synthesizer<'_, T> {
    type Item = Complex<T>;

    fn next(&mut self) -> Option<Complex<T>> {
        self.next_polar()
            .map(|(amplitude, turns)| turns.phasor().scale(amplitude))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = (self.count - self.next) as usize;
        (left, Some(left))
    }
}

impl<T: Real> ExactSizeIterator for Synthesizer<'_, T> {}
