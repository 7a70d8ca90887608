//! What an export should make: a gate, or the ramp into its idle drive, on all of its lines.

use super::signal::Signal;
use crate::analysis::{Budget, check_lines};
use crate::error::{Error, Result};
use crate::job;
use crate::model::ModelChoice;
use crate::pulse::{
    Drive, Drives, Figures, GatePulse, Purpose, Samples, StatedIdle, Task, Tone, Waveform,
};
use crate::solve::converge;
use chirpgate_core::Real;

/// A pulse fits an instrument if its bandwidth is this share of the rate.
const FITTING_SHARE: f64 = 0.8;

/// One part of a pulse file, or someone's samples.
pub(super) struct Source<'a> {
    pub(super) task: Task,
    /// One for each of the task's drives. All have one length.
    pub(super) lines: Vec<Signal<'a>>,
    /// The score that a pulse file states. It chooses the model, and is compared with; it is never passed on.
    pub(super) stored: Option<&'a Figures>,
    /// The gate's largest amplitude on any line, even if this is the ramp into its idle drive.
    pub(super) gate_peak_mhz: f64,
}

fn signals<'a>(lines: impl IntoIterator<Item = Waveform<'a>>) -> Result<Vec<Signal<'a>>> {
    let signal = |line| job::checkpoint().map(|()| Signal::new(line));
    lines.into_iter().map(signal).collect()
}

impl<'a> Source<'a> {
    pub(super) fn designed(gate: &'a GatePulse, entry: bool) -> Result<Self> {
        let gate_peak_mhz = 1e3 * gate.drives().peak_amplitude_ghz();
        if !entry {
            return Ok(Self {
                task: gate.task.clone(),
                lines: signals(gate.lines.iter().map(Waveform::designed))?,
                stored: Some(&gate.figures),
                gate_peak_mhz,
            });
        }
        let ramp = gate.entry.as_ref().ok_or_else(|| {
            Error::Input("this pulse has no ramp into an idle drive: leave out `entry`".into())
        })?;
        Ok(Self {
            task: gate.task.for_entry()?,
            // An always-on gate has one line, and the ramp must lead to that line's phase.
            lines: signals([Waveform::entry(&ramp.pulse, gate.lines[0].phase_turns)])?,
            stored: Some(&ramp.figures),
            gate_peak_mhz,
        })
    }

    pub(super) fn sampled(samples: &Samples, task: &Task) -> Result<Self> {
        check_lines(task, samples.lines.len())?;
        let lines = samples.waveforms(task.gate())?;
        let gate_peak_mhz = 1e3 * Drives::all(&lines).peak_amplitude_ghz();
        Ok(Self {
            task: task.clone(),
            lines: signals(lines)?,
            stored: None,
            gate_peak_mhz,
        })
    }

    pub(super) fn duration_ns(&self) -> f64 {
        self.lines[0].duration_ns
    }

    /// The fewest sample periods that cover the pulse.
    pub(super) fn periods(&self, rate_gsps: f64) -> usize {
        self.lines[0].periods(rate_gsps)
    }

    /// What the facts will say that its samples are for.
    pub(super) fn purpose(&self) -> Purpose {
        let line = &self.lines[0];
        let idle = line.idle[1].map(|after| {
            let tone = Tone {
                phase_turns: line.waveform.phase_turns,
                ..after
            };
            let steady_turns = tone.phase_turns + tone.frequency_ghz * line.duration_ns;
            StatedIdle {
                tone,
                shift_turns: (after.phase_turns - steady_turns).wrap(),
            }
        });
        let name = |place: usize| self.task.mode(place).name.clone();
        Purpose {
            device: None,
            gate: self.task.gate(),
            qubits: self.task.acted().into_iter().map(name).collect(),
            drives: self.task.system.lines.iter().copied().map(name).collect(),
            idle,
        }
    }

    /// Its own lines, as the solver takes them.
    pub(super) fn drives(&self) -> Drives<'_> {
        Drives::of(self.lines.iter().map(|line| &line.waveform as &dyn Drive))
    }

    /// The score of one drive for each line.
    pub(super) fn score(&self, drives: &Drives<'_>, model: &ModelChoice) -> Result<Figures> {
        converge(&self.task, drives, model)
    }

    /// The pulse's own score.
    pub(super) fn score_afresh(&self, model: &ModelChoice) -> Result<Figures> {
        job::report("scoring the pulse", 0, 1);
        self.score(&self.drives(), model)
    }

    /// The model that it was designed in: a converged one, unless its levels were fixed.
    pub(super) fn designed_model(&self) -> ModelChoice {
        self.stored
            .map_or_else(ModelChoice::default, Figures::model_choice)
    }

    /// On a fluxonium, the largest error over the carriers' phase of `drives` that scored `figures`.
    pub(super) fn error_at_worst_phase(
        &self,
        drives: &Drives<'_>,
        figures: &Figures,
    ) -> Result<Option<f64>> {
        if !self.task.system.has_fluxonium() {
            return Ok(None);
        }
        // The budget of a fixed model leaves out drift, which is most of its cost.
        let fixed = Figures {
            converged: false,
            ..figures.clone()
        };
        let budget = Budget::new(&self.task, drives, &fixed)?;
        Ok(budget.carrier_phase_error.map(|[_, largest]| largest))
    }

    /// For each line, the middle of the band that it fills together with those that overlap it: then one
    /// oscillator serves them, and their relative phase stands still in I and Q. An idle drive's own
    /// frequency comes first, so that I and Q stand still between gates.
    pub(super) fn default_carriers_ghz(&self) -> Vec<f64> {
        let bands: Vec<_> = self.lines.iter().map(|line| line.band).collect();
        let carrier_ghz = |line: &Signal<'_>| match line.idle[1] {
            Some(tone) => tone.frequency_ghz,
            None => line.band.merged_with(&bands).middle_ghz(),
        };
        self.lines.iter().map(carrier_ghz).collect()
    }

    /// Half the least sample rate at which no line's spectrum folds over.
    pub(super) fn reach_ghz(&self, carriers_ghz: &[f64]) -> f64 {
        (self.lines.iter().zip(carriers_ghz))
            .map(|(line, &carrier_ghz)| line.band.reach_ghz(carrier_ghz))
            .fold(0.0, f64::max)
    }

    pub(super) fn check_aliasing(&self, rate_gsps: f64, carriers_ghz: &[f64]) -> Result<()> {
        for (index, (line, &carrier_ghz)) in self.lines.iter().zip(carriers_ghz).enumerate() {
            let needed_gsps = 2.0 * line.band.reach_ghz(carrier_ghz);
            if needed_gsps < rate_gsps {
                continue;
            }
            let error = Error::Input(format!(
                "the samples would alias: the pulse's spectrum runs from {:.3} to {:.3} GHz at −40 dB, \
                 which needs more than {needed_gsps:.3} GSa/s around a carrier of {carrier_ghz} GHz, \
                 and the rate is {rate_gsps}. {}",
                line.band.low_ghz,
                line.band.high_ghz,
                self.remedy_for_aliasing(rate_gsps)
            ));
            return Err(self.on_line(index, error));
        }
        Ok(())
    }

    fn remedy_for_aliasing(&self, rate_gsps: f64) -> String {
        let middles: Vec<f64> = (self.lines.iter().map(|line| line.band.middle_ghz())).collect();
        if 2.0 * self.reach_ghz(&middles) < rate_gsps {
            let middles: Vec<String> = middles.iter().map(f64::to_string).collect();
            return format!("Use `carrier_ghz = {}`", middles.join(","));
        }
        if self.stored.is_none() {
            return "Use a higher rate, or smooth the pulse's edges".into();
        }
        format!(
            "Use a higher rate, or design the pulse with `max_bandwidth_mhz = {:.0}`",
            1e3 * FITTING_SHARE * rate_gsps
        )
    }

    /// Says which line is at fault, if there are several.
    pub(super) fn on_line(&self, index: usize, error: Error) -> Error {
        match &self.task.drives()[..] {
            [_] => error,
            modes => error.within(format_args!("the line of {:?}", modes[index])),
        }
    }
}
