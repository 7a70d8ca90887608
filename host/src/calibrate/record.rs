//! All that a run has asked and learnt, as its folder keeps it. `docs/calibration.md` describes the format;
//! a released version must stay readable for good.

use super::budget::MOST_PLANS;
use super::experiment::Experiment;
use super::factor::Factor;
use super::habits::Convention;
use super::history::Widened;
use super::observation::USUAL_SCATTER;
use super::request::{CalibrationRequest, Flaw};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::files::plan::{MOST_EXPERIMENTS, MOST_REPEATS};
use crate::files::{Wanted, lines_of, restore_whole_numbers};
use crate::limits;
use crate::pulse::GatePulse;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(super) const FORMAT_VERSION: u64 = 2;
pub(super) const REMEDY: &str = "restore it, or start again in another `folder`";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Record {
    pub(super) format_version: u64,
    /// Whether it is of a folder of gates.
    pub(super) is_chip: bool,
    /// The seed of its simulated lab, if it has one, and what that lab has wrong.
    pub(super) simulate: Option<u64>,
    pub(super) flaws: Vec<Flaw>,
    pub(super) target_error: Option<f64>,
    /// As it was last fitted.
    pub(super) device: Device,
    pub(super) gates: Vec<GateRecord>,
    /// Every one but the last has its figures. The run is over when that has them too.
    pub(super) rounds: Vec<Round>,
    pub(super) widened: Widened,
    pub(super) parameters: Vec<Moved>,
    pub(super) notes: Vec<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GateRecord {
    /// The pulse file that it began with, and the latest if that is another.
    pub(super) start: Value,
    pub(super) latest: Option<Value>,
    /// Those that the latest one's Z corrections hold in.
    pub(super) frames_ghz: Vec<f64>,
    /// What its counts say, about the point where they were last fitted.
    pub(super) site: Option<Factor>,
    pub(super) convention: Convention,
    pub(super) scatter: f64,
    pub(super) unexplained_error: f64,
    pub(super) claim: Option<Claim>,
    /// Why it was given up, if it was.
    pub(super) misfit: Option<String>,
}

/// What is said of a gate's latest pulse.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Claim {
    pub(super) calibrated_error: f64,
    /// What one more round's drift would add, on average.
    pub(super) drift_error: f64,
    /// That of the last pulse that was played, on the fitted device and with the best Z corrections.
    pub(super) played_error: Option<f64>,
    pub(super) simulated_error: Option<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Round {
    pub(super) plays: Vec<Play>,
    pub(super) figures: Option<CalibrationRound>,
}

/// One gate's plan in one round.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Play {
    pub(super) gate: usize,
    /// From 1.
    pub(super) group: usize,
    /// Those of the pulse that it varies, as a pulse file has them.
    pub(super) drives: Value,
    pub(super) frames_ghz: Vec<f64>,
    pub(super) experiments: Vec<Experiment>,
    /// For each experiment; empty until the lab has answered.
    pub(super) counts: Vec<Vec<u64>>,
    /// The probabilities that the latest fit gives for those.
    pub(super) fitted: Vec<Vec<f64>>,
}

/// What one round of a calibration found. On a chip, each error is the largest among the gates that it played.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CalibrationRound {
    /// The shots that it took. Those that several plans share count once.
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

/// One of the device's unknowns, before the run and after the latest round.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Moved {
    pub(crate) name: String,
    pub(crate) unit: String,
    pub(crate) before: f64,
    pub(crate) sigma_before: f64,
    pub(crate) after: f64,
    pub(crate) sigma_after: f64,
}

pub(super) fn stored(pulse: &GatePulse) -> Value {
    let mut value = serde_json::from_str(&pulse.to_json()).expect("a pulse file is sound JSON");
    // As a record that is read has it, so that the two can be compared.
    restore_whole_numbers(&mut value);
    value
}

pub(super) fn opened(pulse: &Value) -> Result<GatePulse> {
    GatePulse::from_json(&pulse.to_string())
}

/// One of a run's pulses, in the model of its `start`, whatever distant modes its fitted device would call for.
pub(super) fn opened_like(pulse: &Value, start: &GatePulse) -> Result<GatePulse> {
    let mut pulse = opened(pulse)?;
    if pulse.task.neighbourhood.distant != start.task.neighbourhood.distant {
        pulse.task =
            (pulse.task).with_distant_modes_of(&start.task, pulse.task.device().clone())?;
        pulse.figures = pulse.figures.refitted(&pulse.task.system)?;
    }
    let (own, first) = (&pulse.task, &start.task);
    ensure!(
        own.gate() == first.gate()
            && [own.qubits(), own.drives(), own.neighbourhood()]
                == [first.qubits(), first.drives(), first.neighbourhood()],
        "it holds a pulse of another gate: {REMEDY}"
    );
    Ok(pulse)
}

impl GateRecord {
    pub(super) fn new(start: Value) -> Self {
        Self {
            start,
            latest: None,
            frames_ghz: Vec::new(),
            site: None,
            convention: Convention::default(),
            scatter: USUAL_SCATTER,
            unexplained_error: 0.0,
            claim: None,
            misfit: None,
        }
    }
}

impl Round {
    pub(super) fn shots(&self) -> u64 {
        let groups = self.plays.chunk_by(|one, next| one.group == next.group);
        groups
            .filter_map(|group| group.iter().map(Play::shots).max())
            .sum()
    }
}

impl Play {
    /// As they were counted, or else as they are asked for.
    pub(super) fn shots(&self) -> u64 {
        match self.counts.is_empty() {
            true => self.experiments.iter().map(|own| own.shots).sum(),
            false => self.counts.iter().flatten().sum(),
        }
    }

    fn is_sound(&self, pulse: &GatePulse, is_answered: bool) -> bool {
        let lines = lines_of(&self.drives).unwrap_or_default();
        let (qubits, duration_ns) = (
            pulse.task.system.qubits.len(),
            lines.first().map_or(0.0, |line| line.shape.duration_ns),
        );
        let is_sound = |experiment: &Experiment| {
            let variation = &experiment.variation;
            [experiment.prepare.len(), experiment.measure.len()] == [qubits; 2]
                && variation.strengths.len() == pulse.lines.len()
                && (variation.strengths.iter()).all(|strength| (0.0..=1.0).contains(strength))
                && limits::CHIRP
                    .check("the carrier", experiment.carrier_ghz)
                    .is_ok()
                && variation.detuning_ghz.abs() < 1.0
                && experiment.period_ns
                    >= if variation.is_idle() {
                        0.0
                    } else {
                        duration_ns
                    }
                && (1..=MOST_REPEATS).contains(&experiment.repeats)
                && (1..=u64::from(u32::MAX)).contains(&experiment.shots)
        };
        let has_shots =
            |row: &Vec<u64>| row.len() == 1 << qubits && row.iter().any(|&count| count > 0);
        lines.len() == pulse.lines.len()
            && lines
                .iter()
                .all(|line| line.shape.duration_ns == duration_ns)
            && self.frames_ghz.len() == qubits
            && (1..=MOST_EXPERIMENTS).contains(&self.experiments.len())
            && self.experiments.iter().all(is_sound)
            && (self.counts.len() == self.experiments.len()
                || (self.counts.is_empty() && !is_answered))
            && self.counts.iter().all(has_shots)
    }
}

impl Record {
    /// Of a run that has not begun.
    pub(super) fn new(
        device: &Device,
        starts: &[GatePulse],
        is_chip: bool,
        request: &CalibrationRequest,
    ) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            simulate: request.simulate,
            flaws: request.flaws.clone(),
            target_error: request.target_error,
            device: device.clone(),
            gates: starts
                .iter()
                .map(|start| GateRecord::new(stored(start)))
                .collect(),
            rounds: Vec::new(),
            widened: Widened::new(),
            parameters: Vec::new(),
            notes: Vec::new(),
            is_chip,
        }
    }

    /// Each gate's latest pulse. Refuses a record that is not of a run from these `starts`.
    pub(super) fn pulses(&self, starts: &[GatePulse]) -> Result<Vec<GatePulse>> {
        let is_answered = |round: &Round| round.figures.is_some();
        let is_sound = |round: &Round| {
            (round.plays.iter()).all(|play| {
                starts
                    .get(play.gate)
                    .is_some_and(|start| play.is_sound(start, is_answered(round)))
            })
        };
        let has_frames = |(own, start): (&GateRecord, &GatePulse)| {
            [0, start.task.system.qubits.len()].contains(&own.frames_ghz.len())
        };
        ensure!(
            self.rounds.iter().all(is_sound)
                && self.rounds.iter().rev().skip(1).all(is_answered)
                && self.gates.iter().zip(starts).all(has_frames)
                && (0..starts.len()).all(|gate| self.plays_of(gate).count() <= MOST_PLANS),
            "its rounds do not fit its pulse: {REMEDY}"
        );
        self.device.validate()?;
        crate::parallel::try_map(self.gates.iter().zip(starts), |(own, start)| {
            match &own.latest {
                Some(latest) => opened_like(latest, start),
                None => Ok(start.clone()),
            }
        })
    }

    /// Stores those of the gates that have changed.
    pub(super) fn keep(&mut self, pulses: &[GatePulse]) {
        for (own, pulse) in self.gates.iter_mut().zip(pulses) {
            own.latest = Some(stored(pulse)).filter(|latest| *latest != own.start);
        }
    }

    pub(super) fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a record has only strings for keys") + "\n"
    }

    /// A gate's plans, each with the number of its round.
    pub(super) fn plays_of(&self, gate: usize) -> impl Iterator<Item = (usize, &Play)> {
        let all = (1..)
            .zip(&self.rounds)
            .flat_map(|(number, round)| round.plays.iter().map(move |play| (number, play)));
        all.filter(move |(_, play)| play.gate == gate)
    }

    /// The rows that answer a plan of this round. No two plans of a run have the same.
    pub(super) fn wanted(&self, round: usize, play: &Play) -> Vec<Wanted> {
        let gate = if self.is_chip {
            format!("-g{}", play.gate + 1)
        } else {
            String::new()
        };
        let row = |(index, experiment): (usize, &Experiment)| Wanted {
            id: format!("r{round}{gate}-e{index}"),
            shots: experiment.shots,
        };
        (1..).zip(&play.experiments).map(row).collect()
    }

    /// As the gate's own counts have shown it, or else as another's have.
    pub(super) fn convention_of(&self, gate: usize) -> Convention {
        let mut fitted = [&self.gates[gate]]
            .into_iter()
            .chain(&self.gates)
            .filter(|own| own.site.is_some());
        fitted.next().map(|own| own.convention).unwrap_or_default()
    }

    /// The round that waits for its counts.
    pub(super) fn open_round(&self) -> Option<&Round> {
        self.rounds.last().filter(|round| round.figures.is_none())
    }
}
