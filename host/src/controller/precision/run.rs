//! The core from a recipe to samples, in any arithmetic, and the drive that the samples make.

use super::{Arithmetic, PrecisionSettings};
use crate::error::Result;
use crate::pulse::{Drive, Spline, Tone};
use chirpgate_core::{
    Arena, Dac, FastMath, Oscillator, Pulse, Real, Recipe, Refusal, Segment, Synthesizer, Transmon,
    Waveform,
};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Samples joined by a cubic spline: a reconstruction with no droop and no images.
pub(super) struct Joined {
    parts: [Spline; 2],
    periods: usize,
    dac: Dac,
    peak_ghz: f64,
    idle: [Option<Tone>; 2],
}

/// What one run of the core made.
pub(super) struct Run {
    pub(super) drive: Joined,
    pub(super) z_turns: [[f64; 2]; 2],
    /// Why the old pulse is what plays, if it is.
    pub(super) refusal: Option<Refusal>,
    /// The arena's high-water mark and the waveform's segments.
    pub(super) memory_bytes: usize,
    pub(super) propagations: u8,
}

/// One regeneration. If it is refused, the controller goes on playing `stale` with its old Z corrections.
pub(super) struct Attempt<'a> {
    pub(super) recipe: &'a Recipe<'a>,
    pub(super) device: &'a [Transmon],
    pub(super) dac: Dac,
    pub(super) stale: (&'a Pulse<f64>, [[f64; 2]; 2]),
}

impl Attempt<'_> {
    pub(super) fn run(&self, settings: &PrecisionSettings) -> Result<Run> {
        match settings.arithmetic {
            Arithmetic::F64 => self.run_in::<f64>(false),
            Arithmetic::F32 => self.run_in::<f32>(false),
            Arithmetic::Micromath => self.run_in::<FastMath>(false),
            Arithmetic::Integer => self.run_in::<f32>(true),
        }
    }

    fn run_in<T: Real>(&self, integer: bool) -> Result<Run> {
        // The arena zeroes what it hands out, so what is still NaN was never used.
        let mut storage = vec![T::of(f64::NAN); Recipe::WORKSPACE];
        let outcome =
            self.recipe
                .regenerate(self.device, &mut Arena::new(&mut storage), &mut || ());
        let mut memory_bytes = size_of::<T>()
            * storage
                .iter()
                .rposition(|x| x.finite())
                .map_or(0, |last| last + 1);
        let propagations = outcome.as_ref().map_or(0, |gate| gate.propagations);
        let (pulse, z_turns, refusal) = match outcome {
            Ok(gate) => (
                gate.pulse,
                [gate.z_before_turns, gate.z_after_turns].map(|side| side.map(T::wide)),
                None,
            ),
            Err(refusal) => (self.stale.0.convert(), self.stale.1, Some(refusal)),
        };
        let floating = Synthesizer::new(&pulse, self.dac.rate_gsps, self.dac.mixer_ghz)?;
        let samples: Vec<Complex64> = if integer {
            let (mut segments, mut codes) = (
                vec![Segment::EMPTY; floating.len() / 4 + 2],
                vec![[0; 2]; floating.len()],
            );
            let (waveform, mut oscillator) = (
                Waveform::compile(&pulse, &self.dac, &mut segments)?,
                Oscillator::default(),
            );
            let count = oscillator.play(waveform).fill(&mut codes);
            oscillator.idle(waveform, &mut codes[count..]);
            memory_bytes += size_of_val(waveform.segments());
            let lsb_ghz = self.dac.full_scale_ghz / f64::from((1 << (self.dac.bits - 1)) - 1);
            codes
                .iter()
                .map(|&[i, q]| Complex64::new(i.into(), q.into()) * lsb_ghz)
                .collect()
        } else {
            floating
                .map(|z| Complex64::new(z.re.wide(), z.im.wide()))
                .collect()
        };
        Ok(Run {
            drive: Joined::new(&samples, self.dac, &pulse.convert()),
            z_turns,
            refusal,
            memory_bytes,
            propagations,
        })
    }
}

impl Joined {
    fn new(samples: &[Complex64], dac: Dac, pulse: &Pulse<f64>) -> Self {
        let times: Vec<f64> = (0..samples.len())
            .map(|k| k as f64 / dac.rate_gsps)
            .collect();
        let part = |of: fn(&Complex64) -> f64| {
            Spline::new(&times, &samples.iter().map(of).collect::<Vec<_>>())
        };
        let tone = |k: usize| {
            let phase_turns = dac.mixer_ghz * times[k] + samples[k].arg() / TAU;
            let (amplitude_ghz, frequency_ghz) = (pulse.idle_amplitude_ghz, pulse.carrier_ghz);
            (amplitude_ghz > 0.0).then_some(Tone {
                amplitude_ghz,
                frequency_ghz,
                phase_turns,
            })
        };
        Self {
            parts: [part(|z| z.re), part(|z| z.im)],
            periods: samples.len() - 1,
            dac,
            peak_ghz: samples.iter().fold(0.0, |peak, z| z.norm().max(peak)),
            idle: [0, samples.len() - 1].map(tone),
        }
    }

    fn envelope(&self, time_ns: f64) -> Complex64 {
        let interval = ((time_ns * self.dac.rate_gsps) as usize).min(self.periods - 1);
        let [i, q] = self
            .parts
            .each_ref()
            .map(|part| part.value(interval, time_ns - interval as f64 / self.dac.rate_gsps));
        Complex64::new(i, q)
    }

    /// The largest distance of I + iQ from another drive's, over that one's peak.
    pub(super) fn deviation(&self, from: &Self) -> f64 {
        let span = self.duration_ns().min(from.duration_ns());
        let times = (0..=4099).map(|k| span * f64::from(k) / 4099.0);
        times
            .map(|time| (self.envelope(time) - from.envelope(time)).norm())
            .fold(0.0, f64::max)
            / from.peak_ghz.max(1e-12)
    }
}

impl Drive for Joined {
    fn duration_ns(&self) -> f64 {
        self.periods as f64 / self.dac.rate_gsps
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        self.envelope(time_ns) * (self.dac.mixer_ghz * time_ns).phasor()
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.peak_ghz
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.dac.mixer_ghz + 0.5 * self.dac.rate_gsps.min(1.0)
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        (to_ns - from_ns) * self.dac.rate_gsps <= 1.0
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        self.idle
    }
}
