//! What one line should play.

use super::band::Band;
use crate::pulse::{Drive, Tone, Waveform};
use chirpgate_core::Real;
use num_complex::Complex64;

/// The spectrum is taken at this rate or more, which is past the width of any pulse,
const SPECTRUM_RATE_GSPS: f64 = 16.0;
/// and from at least this many samples.
pub(super) const SPECTRUM_SAMPLES: f64 = 2048.0;

/// One line of a gate or of the ramp into its idle drive, continued by that drive on both sides.
pub(super) struct Signal<'a> {
    pub(super) waveform: Waveform<'a>,
    /// The idle drive at the start and at the end.
    pub(super) idle: [Option<Tone>; 2],
    pub(super) duration_ns: f64,
    pub(super) band: Band,
}

impl<'a> Signal<'a> {
    pub(super) fn new(waveform: Waveform<'a>) -> Self {
        let idle = waveform.idle();
        let spectrum = waveform.spectrum(SPECTRUM_SAMPLES, SPECTRUM_RATE_GSPS);
        // An idle drive must be played too, however weak the gate is at its frequency.
        let idle_line = idle[1].map(|_| (0.0, 1.0));
        Self {
            band: Band::of(spectrum.into_iter().chain(idle_line)).shifted(waveform.carrier_ghz),
            duration_ns: waveform.duration_ns(),
            idle,
            waveform,
        }
    }

    /// The fewest sample periods that cover the pulse.
    pub(super) fn periods(&self, rate_gsps: f64) -> usize {
        (self.duration_ns * rate_gsps - 1e-7).ceil().max(1.0) as usize
    }

    /// The idle drive before (0) or after (1) the pulse, continued to `time_ns`.
    pub(super) fn idle_at(&self, side: usize, time_ns: f64) -> Option<Tone> {
        let elapsed = time_ns - [0.0, self.duration_ns][side];
        self.idle[side].map(|tone| Tone {
            phase_turns: tone.phase_turns + tone.frequency_ghz * elapsed,
            ..tone
        })
    }

    /// The same as I + iQ in GHz, for a mixer whose phase is `mixer_turns` then.
    pub(super) fn idle_iq(&self, side: usize, time_ns: f64, mixer_turns: f64) -> Complex64 {
        let iq = |tone: Tone| (tone.phase_turns - mixer_turns).phasor() * tone.amplitude_ghz;
        self.idle_at(side, time_ns).map_or(Complex64::ZERO, iq)
    }

    /// I + iQ in GHz at any time, for a mixer whose phase is `mixer_turns` then.
    pub(super) fn iq(&self, time_ns: f64, mixer_turns: f64) -> Complex64 {
        // A last sample that rounding puts just past the end is still the pulse's.
        if !(0.0..=self.duration_ns + 1e-9).contains(&time_ns) {
            return self.idle_iq(usize::from(time_ns > 0.0), time_ns, mixer_turns);
        }
        self.waveform.signal_ghz(time_ns.min(self.duration_ns)) * (-mixer_turns).phasor()
    }
}
