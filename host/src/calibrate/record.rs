//! All that a run has asked and learnt, as its folder keeps it. `docs/calibration.md` describes the format;
//! a released version must stay readable for good.

use super::experiment::Experiment;
use crate::error::{Error, Result, ensure};
use crate::files::{Wanted, restore_whole_numbers};
use crate::limits;
use crate::pulse::GatePulse;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(super) const FORMAT_VERSION: u64 = 1;
/// Each round's shots of one experiment. The first rounds only have to find the right fringe.
pub(super) const SHOTS: [u64; 6] = [1000, 1500, 1800, 1900, 1900, 1900];
/// No stored round has more experiments, and no experiment more repeats.
const MOST_EXPERIMENTS: usize = 1000;
const MOST_REPEATS: u32 = 1000;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Record {
    pub(super) format_version: u64,
    /// The seed of its simulated lab, if it has one.
    pub(super) simulate: Option<u64>,
    /// The pulse file that it began with.
    pub(super) start: Value,
    /// Every one but the last has its finding. The run is over when that has one too.
    pub(super) rounds: Vec<Round>,
}

/// It plays the pulse that the round before it found.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Round {
    pub(super) frames_ghz: Vec<f64>,
    pub(super) experiments: Vec<Experiment>,
    pub(super) finding: Option<Finding>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Finding {
    /// For each experiment.
    pub(super) counts: Vec<Vec<u64>>,
    /// The probabilities that the latest fit gives for those.
    pub(super) fitted: Vec<Vec<f64>>,
    pub(super) figures: CalibrationRound,
    pub(super) parameters: Vec<Parameter>,
    /// The rest of the fit's point, from which the next round's fit starts.
    pub(super) nuisances: Vec<f64>,
    /// The re-trimmed pulse's file, which holds the fitted device. If the counts did not fit, there is none...
    pub(super) pulse: Option<Value>,
    /// ...and this says how.
    pub(super) misfit: Option<String>,
}

/// What one round of a calibration found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CalibrationRound {
    /// The shots that it took.
    pub shots: u64,
    /// The χ² of all counts so far, per degree of freedom. It is about 1 if the model explains them.
    pub reduced_chi_square: f64,
    /// The error that the round's own pulse has on the fitted device, with the best Z corrections.
    /// `None` if the counts do not fit.
    pub played_error: Option<f64>,
    /// The estimate of the re-trimmed pulse's coherent error on the real device. `None` if the counts do not fit.
    pub calibrated_error: Option<f64>,
    /// In a simulated lab, that pulse's true coherent error, with its own Z corrections.
    pub simulated_error: Option<f64>,
}

/// One unknown, before the run and after a round.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Parameter {
    pub(crate) name: String,
    pub(crate) unit: String,
    pub(crate) before: f64,
    pub(crate) sigma_before: f64,
    pub(crate) after: f64,
    pub(crate) sigma_after: f64,
}

pub(super) fn stored(pulse: &GatePulse) -> Value {
    serde_json::from_str(&pulse.to_json()).expect("a pulse file is sound JSON")
}

fn opened(pulse: &Value) -> Result<GatePulse> {
    GatePulse::from_json(&pulse.to_string())
}

/// One of a run's pulses, in the model of its `start`, whatever distant modes its fitted device would call for.
pub(super) fn opened_like(pulse: &Value, start: &GatePulse) -> Result<GatePulse> {
    let mut pulse = opened(pulse)?;
    if pulse.task.neighbourhood.distant != start.task.neighbourhood.distant {
        pulse.task = pulse
            .task
            .with_distant_modes_of(&start.task, pulse.task.device().clone())?;
        pulse.figures = pulse.figures.refitted(&pulse.task.system)?;
    }
    Ok(pulse)
}

fn is_trimmed_from(pulse: &GatePulse, start: &GatePulse) -> bool {
    let (own, first) = (&pulse.task, &start.task);
    own.gate() == first.gate()
        && [own.qubits(), own.drives(), own.neighbourhood()]
            == [first.qubits(), first.drives(), first.neighbourhood()]
        && pulse.shape().duration_ns == start.shape().duration_ns
}

impl Round {
    /// The rows that answer it, if it is round `number`.
    pub(super) fn wanted(&self, number: usize) -> Vec<Wanted> {
        let row = |(index, experiment): (usize, &Experiment)| Wanted {
            id: format!("r{number}-e{index}"),
            shots: experiment.shots,
        };
        (1..).zip(&self.experiments).map(row).collect()
    }

    fn is_sound(&self, pulse: &GatePulse) -> bool {
        let qubits = pulse.task.system.qubits.len();
        let is_sound = |experiment: &Experiment| {
            let variation = &experiment.variation;
            let least_ns = if variation.is_idle() {
                0.0
            } else {
                pulse.shape().duration_ns
            };
            [experiment.prepare.len(), experiment.measure.len()] == [qubits; 2]
                && variation.strengths.len() == pulse.lines.len()
                && variation
                    .strengths
                    .iter()
                    .all(|strength| (0.0..=1.0).contains(strength))
                && limits::CHIRP
                    .check("the carrier", experiment.carrier_ghz)
                    .is_ok()
                && variation.detuning_ghz.abs() < 1.0
                && experiment.period_ns >= least_ns
                && (1..=MOST_REPEATS).contains(&experiment.repeats)
                && (1..=u64::from(u32::MAX)).contains(&experiment.shots)
        };
        let is_whole = |finding: &Finding| {
            let has_shots =
                |row: &Vec<u64>| row.len() == 1 << qubits && row.iter().any(|&count| count > 0);
            [finding.counts.len(), finding.fitted.len()] == [self.experiments.len(); 2]
                && finding.counts.iter().all(has_shots)
                && finding.pulse.is_some() != finding.misfit.is_some()
        };
        self.frames_ghz.len() == qubits
            && (1..=MOST_EXPERIMENTS).contains(&self.experiments.len())
            && self.experiments.iter().all(is_sound)
            && self.finding.iter().all(is_whole)
    }
}

impl Record {
    /// Reads the record of a run that began with `start`.
    pub(super) fn parse(text: &str, start: &GatePulse) -> Result<Self> {
        const REMEDY: &str = "restore it, or start again in another `folder`";
        let damaged = |error: serde_json::Error| {
            Error::Input(format!(
                "not a sound record of a run ({}): {REMEDY}",
                error.to_string().replace('`', "\"")
            ))
        };
        let mut value: Value = serde_json::from_str(text).map_err(damaged)?;
        restore_whole_numbers(&mut value);
        ensure!(
            value["format_version"].is_u64(),
            "it has no format_version: {REMEDY}"
        );
        ensure!(
            value["format_version"] == FORMAT_VERSION,
            "format_version is not {FORMAT_VERSION}, which this release reads: upgrade chirpgate"
        );
        let record: Self = serde_json::from_value(value).map_err(damaged)?;
        ensure!(
            opened(&record.start)?.to_json() == start.to_json(),
            "this run began with another pulse: give that one to go on, or name another `folder` to start anew"
        );
        let leads_on = |round: &Round| {
            round
                .finding
                .as_ref()
                .is_some_and(|finding| finding.pulse.is_some())
        };
        ensure!(
            (1..=SHOTS.len()).contains(&record.rounds.len())
                && record.rounds.iter().all(|round| round.is_sound(start))
                && record.rounds.iter().rev().skip(1).all(leads_on),
            "its rounds do not fit its pulse: {REMEDY}"
        );
        for pulse in record.pulses() {
            ensure!(
                is_trimmed_from(&opened_like(pulse, start)?, start),
                "it holds a pulse of another gate: {REMEDY}"
            );
        }
        Ok(record)
    }

    pub(super) fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a record has only strings for keys") + "\n"
    }

    pub(super) fn findings(&self) -> impl DoubleEndedIterator<Item = &Finding> {
        self.rounds
            .iter()
            .filter_map(|round| round.finding.as_ref())
    }

    /// The first pulse, and then each that was found.
    pub(super) fn pulses(&self) -> Vec<&Value> {
        let found = self.findings().filter_map(|finding| finding.pulse.as_ref());
        std::iter::once(&self.start).chain(found).collect()
    }

    /// How the last round's counts failed to fit, if they did.
    pub(super) fn misfit(&self) -> Option<&str> {
        self.findings().next_back()?.misfit.as_deref()
    }

    /// Counts that do not fit refute what the earlier ones seemed to have fixed, so its device then has the
    /// default uncertainties.
    pub(super) fn latest_pulse(&self) -> Result<GatePulse> {
        let pulses = self.pulses();
        let mut pulse = opened_like(pulses[pulses.len() - 1], &opened(&self.start)?)?;
        if self.misfit().is_some() && pulses.len() > 1 {
            let device = pulse.task.device().without_uncertainties();
            pulse.task = pulse.task.moved_to(device)?;
        }
        Ok(pulse)
    }

    /// The round that waits for its counts.
    pub(super) fn open_round(&self) -> Option<&Round> {
        self.rounds.last().filter(|round| round.finding.is_none())
    }
}
