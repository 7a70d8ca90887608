//! The core from a recipe to samples, in any arithmetic, and the drive that the samples make.

use super::{Arithmetic, PrecisionSettings};
use crate::controller::outcome::rebuilt;
use crate::error::Result;
use crate::pulse::{Drive, Line, Spline, Tone};
use chirpgate_core::{
    Dac, FastMath, Oscillator, Pulse, Real, Recipe, Refusal, Segment, Synthesizer, Transmon,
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
    /// One for each line.
    pub(super) drives: Vec<Joined>,
    pub(super) z_turns: [[f64; 2]; 2],
    /// Why the old pulse is what plays, if it is.
    pub(super) refusal: Option<Refusal>,
    /// The arena and the waveforms' segments.
    pub(super) memory_bytes: usize,
    pub(super) propagations: u8,
}

/// One regeneration. If it is refused, the controller goes on playing `stale` with its old Z corrections.
pub(super) struct Attempt<'a> {
    pub(super) recipe: &'a Recipe<'a>,
    pub(super) device: &'a [Transmon],
    pub(super) dac: Dac,
    pub(super) stale: (&'a [Line], [[f64; 2]; 2]),
}

impl Attempt<'_> {
    pub(super) fn run(&self, settings: &PrecisionSettings) -> Result<Run> {
        match settings.arithmetic {
            Arithmetic::F64 => self.run_in::<f64>(settings),
            Arithmetic::Micromath => self.run_in::<FastMath>(settings),
            Arithmetic::F32 | Arithmetic::Integer | Arithmetic::Fixed => {
                self.run_in::<f32>(settings)
            }
        }
    }

    fn run_in<T: Real>(&self, settings: &PrecisionSettings) -> Result<Run> {
        let fixed_point = settings.arithmetic == Arithmetic::Fixed;
        let outcome = rebuilt::<T>(self.recipe, self.device, fixed_point);
        let (stale_lines, stale_z_turns) = self.stale;
        let mut run = Run {
            drives: Vec::new(),
            z_turns: stale_z_turns,
            refusal: outcome.as_ref().err().copied(),
            memory_bytes: size_of::<T>() * self.recipe.workspace(),
            propagations: 0,
        };
        let narrowed =
            |line: &Line| chirpgate_core::Line::new(line.shape.convert(), T::of(line.phase_turns));
        let mut lines: Vec<_> = stale_lines.iter().map(narrowed).collect();
        if let Ok(gate) = outcome {
            lines = gate.lines.to_vec();
            run.z_turns = [gate.z_before_turns, gate.z_after_turns].map(|side| side.map(T::wide));
            run.propagations = gate.propagations;
        }
        for line in &lines {
            let floating = Synthesizer::new(&line.pulse, self.dac.rate_gsps, self.dac.mixer_ghz)?;
            let samples = if settings.dac_bits.is_some() {
                self.in_integers(line, floating.len(), &mut run.memory_bytes)?
            } else {
                let turned = floating.map(|z| z * line.phase_turns.phasor());
                turned
                    .map(|z| Complex64::new(z.re.wide(), z.im.wide()))
                    .collect()
            };
            run.drives
                .push(Joined::new(&samples, self.dac, &line.pulse.convert()));
        }
        Ok(run)
    }

    /// The first `count` samples as the DAC plays them. Adds the segments' size to `memory_bytes`.
    fn in_integers<T: Real>(
        &self,
        line: &chirpgate_core::Line<T>,
        count: usize,
        memory_bytes: &mut usize,
    ) -> Result<Vec<Complex64>> {
        let mut segments = vec![Segment::EMPTY; count / 4 + 2];
        let waveform = Waveform::compile_line(line, &self.dac, &mut segments)?;
        *memory_bytes += size_of_val(waveform.segments());
        let mut codes = vec![[0; 2]; count];
        let mut oscillator = Oscillator::default();
        let played = oscillator.play(waveform).fill(&mut codes);
        oscillator.idle(waveform, &mut codes[played..]);
        let lsb_ghz = self.dac.full_scale_ghz / f64::from((1 << (self.dac.bits - 1)) - 1);
        let in_ghz = |&[i, q]: &[i16; 2]| Complex64::new(i.into(), q.into()) * lsb_ghz;
        Ok(codes.iter().map(in_ghz).collect())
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
