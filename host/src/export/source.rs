//! The signal that an export should make: a gate, or the ramp into its idle drive.

use crate::error::{Error, Result, ensure};
use crate::pulse::{
    BANDWIDTH_LEVEL, Drive, Figures, Gate, GatePulse, Shaped, Task, Tone, spectrum, without_idle,
};
use chirpgate_core::{Controls, Pulse, Real};
use num_complex::Complex64;

/// One part of a pulse file, continued by its idle drive on both sides.
pub(super) struct Source<'a> {
    pub(super) task: Task,
    pub(super) figures: &'a Figures,
    pub(super) shaped: Shaped<'a>,
    pub(super) pulse: &'a Pulse<f64>,
    /// The idle drive at the start and at the end.
    pub(super) idle: [Option<Tone>; 2],
    pub(super) duration_ns: f64,
    /// The lowest and the highest frequency within 40 dB of the spectrum's peak.
    band_ghz: (f64, f64),
}

impl<'a> Source<'a> {
    pub(super) fn new(gate: &'a GatePulse, entry: bool) -> Result<Self> {
        let (task, figures, pulse, shaped) = if entry {
            let ramp = gate.entry.as_ref().ok_or_else(|| {
                Error::Input("this pulse has no ramp into an idle drive: leave out `entry`".into())
            })?;
            let identity = Task::new(gate.task.device().clone(), Gate::Cphase(0.0), None)?;
            (
                identity,
                &ramp.figures,
                &ramp.pulse,
                Shaped::first_half(&ramp.pulse),
            )
        } else {
            (
                gate.task.clone(),
                &gate.figures,
                gate.shape(),
                Shaped::new(gate.shape()),
            )
        };
        let (idle, duration_ns) = (shaped.idle(), shaped.duration_ns());

        // The whole pulse: a ramp that stays on is as wide as the ramp up and down again.
        let count = (pulse.duration_ns * 16.0).max(2048.0) as usize;
        let rate = count as f64 / pulse.duration_ns;
        let sample = |time: f64| {
            let (amplitude, turns) = shaped.envelope(time);
            (turns - pulse.carrier_ghz * time).phasor() * amplitude
        };
        let mut samples: Vec<_> = (0..=count).map(|k| sample(k as f64 / rate)).collect();
        if idle[0].is_some() {
            without_idle(&mut samples);
        }
        let (low, high) = loud_band_ghz(
            spectrum(&samples, rate)
                .into_iter()
                .chain(idle[1].map(|_| (0.0, 1.0))),
        );
        let band_ghz = (pulse.carrier_ghz + low, pulse.carrier_ghz + high);
        Ok(Self {
            task,
            figures,
            shaped,
            pulse,
            idle,
            duration_ns,
            band_ghz,
        })
    }

    /// The idle drive's frequency, so that I and Q stand still between gates; else the spectrum's middle.
    pub(super) fn default_carrier_ghz(&self) -> f64 {
        self.idle[1].map_or(self.middle_ghz(), |tone| tone.frequency_ghz)
    }

    pub(super) fn bandwidth_mhz(&self) -> f64 {
        1e3 * (self.band_ghz.1 - self.band_ghz.0)
    }

    fn middle_ghz(&self) -> f64 {
        (500.0 * (self.band_ghz.0 + self.band_ghz.1)).round() / 1e3
    }

    /// Half the least sample rate at which the spectrum, around this carrier, does not fold over.
    pub(super) fn reach_ghz(&self, carrier_ghz: f64) -> f64 {
        (carrier_ghz - self.band_ghz.0).max(self.band_ghz.1 - carrier_ghz)
    }

    pub(super) fn check_aliasing(&self, rate_gsps: f64, carrier_ghz: f64) -> Result<()> {
        let ((low, high), middle) = (self.band_ghz, self.middle_ghz());
        let needed = 2.0 * self.reach_ghz(carrier_ghz);
        ensure!(
            needed < rate_gsps,
            "the samples would alias: the pulse's spectrum runs from {low:.3} to {high:.3} GHz at −40 dB, which needs more than {needed:.3} GSa/s around a carrier of {carrier_ghz} GHz, and the rate is {rate_gsps}. {}",
            if 2.0 * self.reach_ghz(middle) < rate_gsps {
                format!("Use `carrier_ghz = {middle}`")
            } else {
                format!(
                    "Use a higher rate, or design the pulse with `max_bandwidth_mhz = {:.0}`",
                    800.0 * rate_gsps
                )
            }
        );
        Ok(())
    }

    /// The fewest sample periods that cover the pulse.
    pub(super) fn periods(&self, rate_gsps: f64) -> usize {
        (self.duration_ns * rate_gsps - 1e-7).ceil().max(1.0) as usize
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
        if !(0.0..=self.duration_ns + 1e-9).contains(&time_ns) {
            return self.idle_iq(usize::from(time_ns > 0.0), time_ns, mixer_turns);
        }
        let (amplitude, turns) = self.shaped.envelope(time_ns.min(self.duration_ns));
        (turns - mixer_turns).phasor() * amplitude
    }
}

/// The lowest and the highest of a spectrum's frequencies that are within 40 dB of its peak.
pub(super) fn loud_band_ghz(lines: impl Iterator<Item = (f64, f64)>) -> (f64, f64) {
    let loud = lines
        .filter(|line| line.1 >= BANDWIDTH_LEVEL)
        .map(|line| (line.0, line.0));
    loud.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        .unwrap_or_default()
}
