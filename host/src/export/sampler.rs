//! One gate's samples for a schedule, which may hold hundreds of gates.
//!
//! An export scores its samples afresh, in a converged model. Here only what sampling changes is found, in a small
//! model, and only if it may matter.

use super::chain::quantise;
use super::compensate::fit;
use super::instrument::{Instrument, Layout};
use super::plan::plans;
use super::play::{LEAST_GAIN, find_trims, samples, small_model};
use super::source::Source;
use super::trim::Trim;
use crate::error::{Result, ensure};
use crate::pulse::{Bursts, Chain, Drive, Drives, GatePulse, Line, Played, Score, Waveform};
use crate::solve::Solver;
use chirpgate_core::Real;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Samples are taken for the pulse itself if they cannot move the root of its error by more than this.
const NEGLIGIBLE_DISTANCE: f64 = 3e-3;
/// An instrument's samples are trimmed if they add more error than this.
const WORTH_TRIMMING: f64 = 5e-5;

/// The software that sequences an instrument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Software {
    LabOneQ,
    Qblox {
        has_switches: bool,
    },
    Qua,
    Qick,
    /// Only through Qibolab's driver.
    Qibolab,
    OpenPulse,
}

/// How pulses become samples.
pub(crate) struct Sampler {
    pub(crate) rate_gsps: f64,
    /// With its bandwidth in GHz. Without one, a cubic spline joins the samples.
    instrument: Option<(Instrument, f64)>,
}

/// One gate's samples.
pub(crate) struct Sampled {
    /// I + iQ in GHz. All have the same whole number of ticks.
    pub(crate) lines: Vec<Vec<Complex64>>,
    /// `None` if they are as good as the pulse itself.
    pub(crate) change: Option<Change>,
}

/// What samples add to their pulse's figures.
pub(crate) struct Change {
    /// The time that the Z corrections then cover.
    pub(crate) duration_ns: f64,
    /// Each qubit's name, and what its Z corrections before and after gain.
    pub(crate) turns: Vec<(String, [f64; 2])>,
    pub(crate) error: f64,
}

impl Instrument {
    pub(crate) fn software(&self) -> Option<Software> {
        match self.layout {
            Layout::Columns { also_apart: true } => Some(Software::LabOneQ),
            Layout::Columns { also_apart: false } => {
                (self.name == "keysight-m5300a").then_some(Software::Qibolab)
            }
            Layout::Qblox { has_switches } => Some(Software::Qblox { has_switches }),
            Layout::Qick { .. } => Some(Software::Qick),
            Layout::Opx { .. } => Some(Software::Qua),
        }
    }
}

impl Sampler {
    pub(crate) fn plain(rate_gsps: f64) -> Self {
        Self {
            rate_gsps,
            instrument: None,
        }
    }

    pub(crate) fn on(instrument: &Instrument, asked_gsps: Option<f64>) -> Result<Self> {
        let instrument = instrument.at_rate(asked_gsps);
        let (rate_gsps, bandwidth_ghz) = instrument.checked(asked_gsps)?;
        Ok(Self {
            rate_gsps,
            instrument: Some((instrument, bandwidth_ghz)),
        })
    }

    pub(crate) fn instrument(&self) -> Option<&Instrument> {
        self.instrument.as_ref().map(|(instrument, _)| instrument)
    }

    /// The samples in a tick, which all starts and lengths are multiples of. That is the instrument's shortest
    /// waveform, so that it can also play any gap.
    pub(crate) fn tick_samples(&self) -> usize {
        (self.instrument()).map_or(1, |own| own.min_samples.next_multiple_of(own.step_samples))
    }

    pub(crate) fn chain(&self, carrier_ghz: f64) -> Option<Chain> {
        self.instrument
            .as_ref()
            .map(|(instrument, bandwidth_ghz)| Chain {
                rate_gsps: self.rate_gsps,
                filter: instrument.filter,
                bandwidth_ghz: *bandwidth_ghz,
                carrier_ghz,
            })
    }

    /// Refuses a pulse that reaches so far from its carrier that it would fold over, or be blocked.
    pub(crate) fn check_reach(&self, reach_ghz: f64) -> Result<()> {
        ensure!(
            2.0 * reach_ghz < self.rate_gsps,
            "it reaches {:.0} MHz from its carrier, which needs more than {:.3} GSa/s, and the rate is {}: \
             raise `rate_gsps`",
            1e3 * reach_ghz,
            2.0 * reach_ghz,
            self.rate_gsps
        );
        ensure!(
            self.chain(0.0)
                .is_none_or(|chain| chain.gain(reach_ghz) >= LEAST_GAIN),
            "it reaches {:.0} MHz from its carrier, where the filter blocks it: check `bandwidth_mhz`",
            1e3 * reach_ghz
        );
        Ok(())
    }

    /// The local oscillator for an output that plays all of these carriers, if the instrument has its own.
    pub(crate) fn local_oscillator_ghz(&self, carriers_ghz: &[f64]) -> Result<Option<f64>> {
        let Some((name, upconverter)) = self
            .instrument()
            .and_then(|own| Some((own.name, own.upconverter?)))
        else {
            return Ok(None);
        };
        let [low_ghz, high_ghz] = [f64::min, f64::max]
            .map(|pick| carriers_ghz.iter().copied().fold(carriers_ghz[0], pick));
        // In whole MHz, so that all lines are back in step with each other after any whole number of µs.
        let local_ghz = upconverter
            .oscillators((500.0 * (low_ghz + high_ghz)).round() / 1e3)
            .local_ghz;
        ensure!(
            1e9 * (local_ghz - low_ghz).max(high_ghz - local_ghz) <= upconverter.reach_hz,
            "it plays from {low_ghz:.3} to {high_ghz:.3} GHz, and {name} reaches only {} MHz from a local oscillator \
             at {local_ghz} GHz: use another `instrument`",
            upconverter.reach_hz / 1e6
        );
        Ok(Some(local_ghz))
    }

    /// Rounds samples to the instrument's codes, unless they would clip.
    pub(crate) fn round(&self, samples: &mut [Complex64], full_scale_mhz: f64) -> Result<()> {
        let top_code = self
            .instrument()
            .map_or(i32::from(i16::MAX), Instrument::top_code);
        let step_ghz = 1e-3 * full_scale_mhz / f64::from(top_code);
        let codes = quantise(samples, full_scale_mhz, top_code)?;
        for (sample, code) in samples.iter_mut().zip(codes) {
            *sample = Complex64::new(code.re.into(), code.im.into()) * step_ghz;
        }
        Ok(())
    }

    /// A pulse's `lines`, each about its carrier. `open` gives the whole pulse, which takes long.
    pub(crate) fn sample<'a>(
        &self,
        lines: &[Line],
        carriers_ghz: &[f64],
        open: impl FnOnce() -> Result<&'a GatePulse>,
    ) -> Result<Sampled> {
        match self.instrument() {
            Some(instrument) => self.fitted(open()?, instrument, carriers_ghz),
            None => self.read_off(lines, carriers_ghz, open),
        }
    }

    /// So many samples that play any signal, in GHz about their carrier, which starts and ends at zero.
    pub(crate) fn follow(&self, signal: &dyn Fn(f64) -> Complex64, count: usize) -> Vec<Complex64> {
        let samples = Vec::from_iter((0..count).map(|index| signal(index as f64 / self.rate_gsps)));
        let Some(chain) = self.chain(0.0) else {
            return samples;
        };
        let mut played = Played {
            idle: [None; 2],
            chain,
            samples,
        };
        played.samples[count - 1] = Complex64::ZERO;
        let changes = fit(&played, signal, 1..count - 1);
        (played.samples[1..].iter_mut().zip(changes))
            .for_each(|(sample, change)| *sample += change);
        played.samples
    }

    fn read_off<'a>(
        &self,
        lines: &[Line],
        carriers_ghz: &[f64],
        open: impl FnOnce() -> Result<&'a GatePulse>,
    ) -> Result<Sampled> {
        let duration_ns = lines[0].shape.duration_ns;
        let periods = (duration_ns * self.rate_gsps - 1e-7).ceil().max(1.0) as usize;
        let time_ns = |position: f64| position / self.rate_gsps;
        let (mut all, mut joined, mut wrong_turns) = (Vec::new(), Vec::new(), 0.0);
        for (line, &carrier_ghz) in lines.iter().zip(carriers_ghz) {
            let waveform = Waveform::designed(line);
            let signal = |time_ns: f64| waveform.signal_ghz(time_ns.min(duration_ns));
            let sample =
                |k: usize| signal(time_ns(k as f64)) * (-carrier_ghz * time_ns(k as f64)).phasor();
            let samples = Vec::from_iter((0..periods).map(sample));
            let spline = Bursts::one(
                [&samples[..], &[Complex64::ZERO]].concat(),
                self.rate_gsps,
                carrier_ghz,
            );
            // A spline is worst in the middle of a period.
            let middles_ns = (0..periods).map(|k| time_ns(k as f64 + 0.5));
            let misses_ghz =
                middles_ns.map(|time_ns| (spline.signal_ghz(time_ns) - signal(time_ns)).norm());
            wrong_turns += misses_ghz.sum::<f64>() / self.rate_gsps;
            all.push(samples);
            joined.push(spline);
        }
        let change = (TAU * wrong_turns > NEGLIGIBLE_DISTANCE)
            .then(|| Comparison::new(open()?)?.change(&Drives::all(&joined)));
        Ok(Sampled {
            lines: all,
            change: change.transpose()?,
        })
    }

    fn fitted(
        &self,
        pulse: &GatePulse,
        instrument: &Instrument,
        carriers_ghz: &[f64],
    ) -> Result<Sampled> {
        let source = Source::designed(pulse, false)?;
        let chains = Vec::from_iter(
            carriers_ghz
                .iter()
                .filter_map(|&carrier_ghz| self.chain(carrier_ghz)),
        );
        let mut in_ticks = instrument.clone();
        in_ticks.step_samples = self.tick_samples();
        let plans = plans(&source, &chains, &in_ticks, true)?;
        let comparison = Comparison::new(pulse)?;
        let mut played = samples(&plans, &vec![Trim::default(); plans.len()]);
        let mut change = comparison.change(&Drives::all(&played))?;
        if change.error > WORTH_TRIMMING
            && let Some(trims) = find_trims(&source, &plans, &small_model(&pulse.figures))?
        {
            played = samples(&plans, &trims);
            change = comparison.change(&Drives::all(&played))?;
        }
        Ok(Sampled {
            lines: played.into_iter().map(|line| line.samples).collect(),
            change: Some(change),
        })
    }
}

/// A pulse in a small model, to hold its samples against.
struct Comparison<'a> {
    pulse: &'a GatePulse,
    solver: Solver,
    own: Score,
}

impl<'a> Comparison<'a> {
    fn new(pulse: &'a GatePulse) -> Result<Self> {
        let solver = Solver::new(&pulse.task.system, &small_model(&pulse.figures))?;
        let own = pulse.task.goal.score(&solver.run(&pulse.drives())?.matrix);
        Ok(Self { pulse, solver, own })
    }

    fn change(&self, drives: &Drives<'_>) -> Result<Change> {
        let task = &self.pulse.task;
        let played = task.goal.score(&self.solver.run(drives)?.matrix);
        let (old, new) = (&self.own.corrections, &played.corrections);
        let gained = |(rank, name): (usize, &str)| {
            (
                name.into(),
                [
                    new.before[rank] - old.before[rank],
                    new.after[rank] - old.after[rank],
                ],
            )
        };
        Ok(Change {
            duration_ns: drives.duration_ns(),
            turns: task.qubits().into_iter().enumerate().map(gained).collect(),
            error: played.error - self.own.error,
        })
    }
}
