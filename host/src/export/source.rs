//! What an export should make: a gate, or the ramp into its idle drive, on all of its lines.

use super::signal::Signal;
use crate::analysis::Budget;
use crate::error::{Error, Result};
use crate::job;
use crate::model::ModelChoice;
use crate::pulse::{Drive, Drives, Figures, GatePulse, Line, Shaped, Task};
use crate::solve::converge;

/// A pulse fits an instrument if its bandwidth is this share of the rate.
const FITTING_SHARE: f64 = 0.8;

/// One part of a pulse file.
pub(super) struct Source<'a> {
    pub(super) task: Task,
    /// One for each of the task's drives. All have one length.
    pub(super) lines: Vec<Signal<'a>>,
    /// The score that the pulse file states.
    pub(super) stored: &'a Figures,
    /// The pulse's own score: the stored one, until [`Source::score_afresh`].
    pub(super) figures: Figures,
    /// The gate's largest amplitude on any line, even if this is the ramp into its idle drive.
    pub(super) gate_peak_mhz: f64,
}

impl<'a> Source<'a> {
    pub(super) fn new(gate: &'a GatePulse, entry: bool) -> Result<Self> {
        let mut task = gate.task.clone();
        let mut stored = &gate.figures;
        let lines = if entry {
            let ramp = gate.entry.as_ref().ok_or_else(|| {
                Error::Input("this pulse has no ramp into an idle drive: leave out `entry`".into())
            })?;
            task = task.for_entry()?;
            stored = &ramp.figures;
            // An always-on gate has one line, and the ramp must lead to that line's phase.
            let shaped = Shaped::first_half(&ramp.pulse);
            vec![Signal::new(&ramp.pulse, shaped, gate.lines[0].phase_turns)]
        } else {
            let whole = |line: &'a Line| {
                job::checkpoint()?;
                let shaped = Shaped::new(&line.shape);
                Ok(Signal::new(&line.shape, shaped, line.phase_turns))
            };
            gate.lines.iter().map(whole).collect::<Result<_>>()?
        };
        Ok(Self {
            task,
            lines,
            stored,
            figures: stored.clone(),
            gate_peak_mhz: 1e3 * gate.drives().peak_amplitude_ghz(),
        })
    }

    pub(super) fn duration_ns(&self) -> f64 {
        self.lines[0].duration_ns
    }

    /// The fewest sample periods that cover the pulse.
    pub(super) fn periods(&self, rate_gsps: f64) -> usize {
        self.lines[0].periods(rate_gsps)
    }

    /// Whether amplitude and frequency say all: there is one line, and its phase starts at zero.
    pub(super) fn is_plain(&self) -> bool {
        matches!(&self.lines[..], [line] if line.phase_turns == 0.0)
    }

    /// The score of one drive for each line.
    pub(super) fn score(&self, lines: &[impl Drive], model: &ModelChoice) -> Result<Figures> {
        converge(&self.task, &together(lines), model)
    }

    /// Scores the pulse itself, unless it is of the paper's kind, whose exports carry the stored score.
    pub(super) fn score_afresh(&mut self, model: &ModelChoice) -> Result<()> {
        if !(self.task.is_like_the_papers() && self.is_plain()) {
            job::report("scoring the pulse", 0, 1);
            self.figures = self.score(&self.lines, model)?;
        }
        Ok(())
    }

    /// The model that it was designed in: a converged one, unless its levels were fixed.
    pub(super) fn designed_model(&self) -> ModelChoice {
        let model = &self.stored.model;
        let is_fixed = self.stored.uncertainty.is_none();
        ModelChoice::new(is_fixed.then(|| model.levels.clone()), model.coupling)
    }

    /// On a fluxonium, the largest error over the carriers' phase of `lines` that scored `figures`.
    pub(super) fn error_at_worst_phase(
        &self,
        lines: &[impl Drive],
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
        let budget = Budget::new(&self.task, &together(lines), &fixed)?;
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

/// One drive for each line, as the solver takes them.
pub(super) fn together(lines: &[impl Drive]) -> Drives<'_> {
    Drives::of(lines.iter().map(|line| line as &dyn Drive))
}
