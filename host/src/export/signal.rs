//! What one line should play.

use super::band::Band;
use crate::pulse::{Drive, Shaped, Tone, spectrum, without_idle};
use chirpgate_core::{Controls, Pulse, Real};
use num_complex::Complex64;

/// The spectrum is taken at this rate or more, which is past the width of any pulse,
const SPECTRUM_RATE_GSPS: f64 = 16.0;
/// and from at least this many samples.
pub(super) const SPECTRUM_SAMPLES: f64 = 2048.0;

/// One line of a gate or of the ramp into its idle drive, continued by that drive on both sides.
pub(super) struct Signal<'a> {
    pub(super) pulse: &'a Pulse<f64>,
    /// θ at t = 0.
    pub(super) phase_turns: f64,
    /// The idle drive at the start and at the end.
    pub(super) idle: [Option<Tone>; 2],
    pub(super) duration_ns: f64,
    pub(super) band: Band,
    /// It starts at a phase of zero.
    shaped: Shaped<'a>,
}

impl<'a> Signal<'a> {
    /// `shaped` is all of `pulse`, or its first half.
    pub(super) fn new(pulse: &'a Pulse<f64>, shaped: Shaped<'a>, phase_turns: f64) -> Self {
        let turned = |tone: Tone| Tone {
            phase_turns: tone.phase_turns + phase_turns,
            ..tone
        };
        Self {
            pulse,
            phase_turns,
            idle: shaped.idle().map(|tone| tone.map(turned)),
            duration_ns: shaped.duration_ns(),
            band: band(pulse, &shaped),
            shaped,
        }
    }

    /// The fewest sample periods that cover the pulse.
    pub(super) fn periods(&self, rate_gsps: f64) -> usize {
        (self.duration_ns * rate_gsps - 1e-7).ceil().max(1.0) as usize
    }

    /// The lowest and the highest instantaneous frequency.
    pub(super) fn frequencies_ghz(&self) -> (f64, f64) {
        self.shaped.frequencies_ghz()
    }

    /// Time in ns, amplitude in MHz and frequency in GHz.
    pub(super) fn controls(&self, time_ns: f64) -> [f64; 3] {
        let point = self.pulse.at(time_ns);
        [
            time_ns,
            1e3 * point.amplitude_ghz,
            self.pulse.carrier_ghz + point.detuning_ghz,
        ]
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
        let (amplitude, turns) = self.shaped.envelope(time_ns.min(self.duration_ns));
        (turns + self.phase_turns - mixer_turns).phasor() * amplitude
    }
}

/// That of the whole pulse: a ramp that stays on is as wide as the ramp up and down again.
fn band(pulse: &Pulse<f64>, shaped: &Shaped<'_>) -> Band {
    let count = (pulse.duration_ns * SPECTRUM_RATE_GSPS).max(SPECTRUM_SAMPLES) as usize;
    let rate_gsps = count as f64 / pulse.duration_ns;
    let sample = |index: usize| {
        let time_ns = index as f64 / rate_gsps;
        let (amplitude, turns) = shaped.envelope(time_ns);
        (turns - pulse.carrier_ghz * time_ns).phasor() * amplitude
    };
    let mut samples: Vec<_> = (0..=count).map(sample).collect();
    let [before, after] = shaped.idle();
    if before.is_some() {
        without_idle(&mut samples);
    }
    // An idle drive must be played too, however weak the gate is at its frequency.
    let idle_line = after.map(|_| (0.0, 1.0));
    Band::of(spectrum(&samples, rate_gsps).into_iter().chain(idle_line)).shifted(pulse.carrier_ghz)
}

impl Drive for Signal<'_> {
    fn duration_ns(&self) -> f64 {
        self.duration_ns
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        let (amplitude, turns) = self.shaped.envelope(time_ns);
        (turns + self.phase_turns).phasor() * amplitude
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.shaped.peak_amplitude_ghz()
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.shaped.top_frequency_ghz()
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        self.shaped.is_smooth(from_ns, to_ns)
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        self.idle
    }
}
