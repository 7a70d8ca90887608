//! Where a run stands, for its caller.

use super::budget::Budget;
use super::folder::Folder;
use super::record::{CalibrationRound, GateRecord, Moved, Record};
use super::subject::acted;
use crate::pulse::{Gate, GatePulse, LevelPhases};
use serde::Serialize;
use std::path::PathBuf;

/// A calibration after one call: the next plan, or the result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// Whether the run is over.
    pub done: bool,
    /// Until then: the plan to play next.
    pub plan: Option<PathBuf>,
    /// Until then: the file to write its counts to.
    pub counts: Option<PathBuf>,
    /// Until then, if programs were asked for: the folder that has one for each experiment.
    pub programs: Option<PathBuf>,
    /// When it is over: the best pulse.
    pub pulse: Option<PathBuf>,
    /// When it is over: that pulse's device, with the fitted values and their uncertainties.
    pub device: Option<PathBuf>,
    /// The estimate of the latest pulse's coherent error on the real device, with its Z corrections. `None`
    /// before the first counts, and if the counts do not fit the model.
    pub calibrated_error: Option<f64>,
    /// What the drift of one more round would add to that, on average.
    pub drift_error: Option<f64>,
    /// In a simulated lab, that pulse's true coherent error.
    pub simulated_error: Option<f64>,
    /// The qubits that are prepared and measured, in the order of the next three lists.
    pub qubits: Vec<String>,
    /// Each qubit's frequency, in whose frame the Z corrections hold.
    pub frames_ghz: Vec<f64>,
    /// The rotation diag(1, exp iφ) to apply to each qubit before the latest pulse.
    pub z_before_rad: Vec<f64>,
    /// The same, after it.
    pub z_after_rad: Vec<f64>,
    /// For a gate on three levels, the phases of both upper ones.
    #[serde(flatten)]
    pub level_phases: Option<LevelPhases>,
    /// Each round that has its counts.
    pub rounds: Vec<CalibrationRound>,
    /// What was not as the file has it, or as a lab usually is.
    pub notes: Vec<String>,
    /// The page that shows the run, once it has counts. It takes the `plots` feature.
    pub page: Option<PathBuf>,
    /// Why the result cannot be relied on, if it cannot.
    pub missed: Option<String>,
    /// What was doubtful in the counts that this call read.
    #[serde(skip)]
    pub warnings: Vec<String>,
    /// For each round, each outcome's share of the shots: as fitted, and as counted.
    #[serde(skip)]
    #[cfg_attr(
        not(feature = "plots"),
        expect(dead_code, reason = "only the page reads it")
    )]
    pub(crate) shares: Vec<Vec<Share>>,
    /// After the last round that fitted.
    #[serde(skip)]
    #[cfg_attr(
        not(feature = "plots"),
        expect(dead_code, reason = "only the page reads it")
    )]
    pub(crate) parameters: Vec<Moved>,
}

/// How often one outcome of one experiment came.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(
    not(feature = "plots"),
    expect(dead_code, reason = "only the page reads it")
)]
pub(crate) struct Share {
    pub(crate) fitted: f64,
    pub(crate) counted: f64,
    pub(crate) shots: f64,
}

/// The calibration of a chip's gates after one call: the next plans, or the result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ChipCalibration {
    /// Whether the run is over.
    pub done: bool,
    /// Until then: the plans that still lack their counts, group by group.
    pub plans: Vec<OpenPlan>,
    /// When it is over: the folder of the calibrated gates.
    pub gates: Option<PathBuf>,
    /// When it is over: the chip, with the fitted values and their uncertainties.
    pub device: Option<PathBuf>,
    /// How each gate stands.
    pub results: Vec<CalibratedGate>,
    /// Each round that has its counts.
    pub rounds: Vec<CalibrationRound>,
    /// Of all of those.
    pub shots: u64,
    /// What was not as the file has it, or as a lab usually is.
    pub notes: Vec<String>,
    /// The page that shows the run, once it has counts. It takes the `plots` feature.
    pub page: Option<PathBuf>,
    /// How many gates cannot be relied on, if any cannot.
    pub missed: Option<String>,
    /// What was doubtful in the files that this call read.
    #[serde(skip)]
    pub warnings: Vec<String>,
    #[serde(skip)]
    #[cfg_attr(
        not(feature = "plots"),
        expect(dead_code, reason = "only the page reads it")
    )]
    pub(crate) parameters: Vec<Moved>,
}

/// A plan that waits for its counts.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OpenPlan {
    /// The plan to play.
    pub plan: PathBuf,
    /// The file to write its counts to.
    pub counts: PathBuf,
    /// The plans of one group can be played in the same shots, experiment by experiment.
    pub group: usize,
    /// If programs were asked for: the folder that has one for each of the group's experiments.
    pub programs: Option<PathBuf>,
}

/// One gate of a chip's calibration.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CalibratedGate {
    /// The gate.
    #[serde(flatten, with = "crate::pulse::gate_keys")]
    pub gate: Gate,
    /// Those that it acts on. A control comes first.
    pub qubits: Vec<String>,
    /// The estimate of its coherent error on the real device. `None` until it has counts that fit.
    pub calibrated_error: Option<f64>,
    /// What the drift of one more round would add to that, on average.
    pub drift_error: Option<f64>,
    /// In a simulated lab, its true coherent error.
    pub simulated_error: Option<f64>,
    /// Those of its own plans, whether or not others shared them.
    pub shots: u64,
    /// Why it cannot be relied on, if it cannot.
    pub missed: Option<String>,
}

/// Why a gate cannot be relied on, if it cannot.
pub(super) fn missed(record: &Record, own: &GateRecord, pulse: &GatePulse) -> Option<String> {
    if let Some(why) = &own.misfit {
        return Some(format!(
            "{why}. The pulse is the best from before that, and no error is claimed for it. Check the frames, the signs \
             and the order of the qubits, and look for a stray two-level system near the drive. To try again, replace any \
             round's counts, or design the gate at another frequency"
        ));
    }
    let (error, limit) = (
        own.claim.as_ref()?.calibrated_error,
        Budget::new(pulse, record.target_error).limit,
    );
    if record.open_round().is_none() && own.claim.as_ref()?.played_error.is_none() {
        return Some("the run ended before it was played: calibrate the new gates again".into());
    }
    let remedy = match pulse.figures.level_phases {
        Some(_) => {
            ". The plans start and end in levels 0 and 1, so they hardly tell the phases of level 2: measure those by a \
             Ramsey experiment between levels 1 and 2"
        }
        None => ": design the gate again for the fitted device, and calibrate that",
    };
    (record.open_round().is_none() && error > limit)
        .then(|| format!("the calibrated error is {error:.1e}, above {limit:.1e}{remedy}"))
}

/// Where a call leaves a run.
pub(super) struct Standing<'a> {
    pub(super) folder: Folder<'a>,
    pub(super) record: Record,
    /// Each gate's latest.
    pub(super) pulses: Vec<GatePulse>,
    pub(super) has_programs: bool,
    pub(super) warnings: Vec<String>,
}

impl Standing<'_> {
    fn plans(&self) -> Vec<OpenPlan> {
        let (folder, number) = (&self.folder, self.record.rounds.len());
        let plays = self
            .record
            .open_round()
            .into_iter()
            .flat_map(|round| &round.plays);
        let open = plays
            .filter(|play| play.counts.is_empty())
            .map(|play| OpenPlan {
                plan: folder.plan_path(number, play),
                counts: folder.counts_path(number, play),
                group: play.group,
                programs: (self.has_programs).then(|| folder.programs_path(number, play.group)),
            });
        open.collect()
    }

    fn rounds(&self) -> Vec<CalibrationRound> {
        (self
            .record
            .rounds
            .iter()
            .filter_map(|round| round.figures.clone()))
        .collect()
    }

    fn page(&self) -> Option<PathBuf> {
        (cfg!(feature = "plots") && !self.rounds().is_empty()).then(|| self.folder.page_path())
    }

    fn result(&self, gate: usize) -> CalibratedGate {
        let (own, pulse) = (&self.record.gates[gate], &self.pulses[gate]);
        let plays = self.record.plays_of(gate).map(|(_, play)| play);
        CalibratedGate {
            calibrated_error: own.claim.as_ref().map(|claim| claim.calibrated_error),
            drift_error: own.claim.as_ref().map(|claim| claim.drift_error),
            simulated_error: own.claim.as_ref().and_then(|claim| claim.simulated_error),
            shots: plays.flat_map(|play| play.counts.iter().flatten()).sum(),
            ..CalibratedGate::new(pulse, missed(&self.record, own, pulse))
        }
    }

    pub(super) fn of_pulse(self) -> Calibration {
        let (open, result, pulse) = (self.plans().pop(), self.result(0), &self.pulses[0]);
        let shares = |play: &super::record::Play| {
            let each = play
                .counts
                .iter()
                .zip(&play.fitted)
                .flat_map(|(counts, fitted)| {
                    let shots = counts.iter().sum::<u64>() as f64;
                    let share = move |(&count, &fitted): (&u64, &f64)| Share {
                        counted: count as f64 / shots,
                        fitted,
                        shots,
                    };
                    counts.iter().zip(fitted).map(share)
                });
            Some(Vec::from_iter(each)).filter(|shares| !shares.is_empty())
        };
        let done = open.is_none();
        Calibration {
            plan: open.as_ref().map(|open| open.plan.clone()),
            counts: open.as_ref().map(|open| open.counts.clone()),
            programs: open.and_then(|open| open.programs),
            pulse: done.then(|| self.folder.pulse_path()),
            device: done.then(|| self.folder.device_path()),
            calibrated_error: result.calibrated_error,
            drift_error: result.drift_error,
            simulated_error: result.simulated_error,
            qubits: pulse.task.qubits().into_iter().map(str::to_owned).collect(),
            frames_ghz: self.record.gates[0].frames_ghz.clone(),
            z_before_rad: pulse.figures.z_before_rad.clone(),
            z_after_rad: pulse.figures.z_after_rad.clone(),
            level_phases: pulse.figures.level_phases,
            rounds: self.rounds(),
            page: self.page(),
            missed: result.missed,
            shares: self
                .record
                .plays_of(0)
                .filter_map(|(_, play)| shares(play))
                .collect(),
            notes: self.record.notes,
            parameters: self.record.parameters,
            warnings: self.warnings,
            done,
        }
    }

    /// `unfit` are the folder's pulses that cannot be calibrated, each with the reason.
    pub(super) fn of_chip(self, unfit: &[(GatePulse, String)]) -> ChipCalibration {
        let (plans, rounds) = (self.plans(), self.rounds());
        let mut results = Vec::from_iter((0..self.pulses.len()).map(|gate| self.result(gate)));
        results.extend(
            unfit
                .iter()
                .map(|(pulse, why)| CalibratedGate::new(pulse, Some(why.clone()))),
        );
        let failed = Vec::from_iter(
            results
                .iter()
                .filter(|own| own.missed.is_some())
                .map(CalibratedGate::label),
        );
        let done = plans.is_empty();
        ChipCalibration {
            gates: done.then(|| self.folder.gates_path()),
            device: done.then(|| self.folder.device_path()),
            shots: rounds.iter().map(|round| round.shots).sum(),
            page: self.page(),
            missed: (done && !failed.is_empty()).then(|| {
                let names =
                    crate::device::listed(&Vec::from_iter(failed.iter().map(String::as_str)));
                format!(
                    "{} of {} gates cannot be relied on, and the results say why: {names}",
                    failed.len(),
                    results.len()
                )
            }),
            notes: self.record.notes,
            parameters: self.record.parameters,
            warnings: self.warnings,
            done,
            plans,
            results,
            rounds,
        }
    }
}

impl CalibratedGate {
    fn new(pulse: &GatePulse, missed: Option<String>) -> Self {
        Self {
            gate: pulse.task.gate(),
            qubits: acted(&pulse.task).into_iter().map(str::to_owned).collect(),
            calibrated_error: None,
            drift_error: None,
            simulated_error: None,
            shots: 0,
            missed,
        }
    }

    /// Such as `cx on q0 and q1`.
    pub(crate) fn label(&self) -> String {
        format!("{} on {}", self.gate, self.qubits.join(" and "))
    }
}
