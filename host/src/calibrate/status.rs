//! Where a run stands, for its caller.

use super::calibrator::Calibrator;
use super::folder::Folder;
use super::plan::frames_ghz;
use super::record::{CalibrationRound, Parameter, Record};
use crate::error::Result;
use crate::pulse::LevelPhases;
use serde::Serialize;
use std::path::PathBuf;

/// A run has missed if its calibrated error ends above this, for a gate on two qubits and for one on one.
const TARGETS: [f64; 2] = [3e-4, 1e-4];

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
    /// When it is over: the best pulse.
    pub pulse: Option<PathBuf>,
    /// When it is over: that pulse's device, with the fitted values and their uncertainties.
    pub device: Option<PathBuf>,
    /// The estimate of the latest pulse's coherent error on the real device, with its Z corrections. `None`
    /// before the first counts, and if the counts do not fit the model.
    pub calibrated_error: Option<f64>,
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
    pub(crate) parameters: Vec<Parameter>,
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

impl Calibration {
    pub(super) fn new(
        folder: &Folder,
        record: &Record,
        calibrator: &Calibrator<'_>,
        warnings: Vec<String>,
    ) -> Result<Self> {
        let (number, done) = (record.rounds.len(), record.open_round().is_none());
        let (pulse, last) = (record.latest_pulse()?, record.findings().next_back());
        let calibrated_error = last.and_then(|finding| finding.figures.calibrated_error);
        let target = TARGETS[usize::from(!pulse.task.gate().is_two_qubit())];
        let missed = match (record.misfit(), calibrated_error) {
            (Some(how), _) => Some(format!(
                "the counts of round {number} do not fit the model: {how}. The pulse is the best from before that round, and \
                 no error is claimed for it. Check the frames, the signs and the order of the qubits, and look for a drift or a \
                 stray two-level system near the drive. To try again, replace any round's counts, or design the gate at another frequency"
            )),
            (None, Some(error))
                if done && error > target && pulse.figures.level_phases.is_some() =>
            {
                Some(format!(
                    "the calibrated error is {error:.1e}, above {target:.0e}. The plans start and end in levels 0 and 1, so they \
                 hardly tell the phases of level 2: measure those by a Ramsey experiment between levels 1 and 2"
                ))
            }
            (None, Some(error)) if done && error > target => Some(format!(
                "the calibrated error is {error:.1e}, above {target:.0e}: design the gate again for the fitted device, and calibrate that"
            )),
            _ => None,
        };
        let shares = |finding: &super::record::Finding| {
            let each = finding
                .counts
                .iter()
                .zip(&finding.fitted)
                .flat_map(|(counts, fitted)| {
                    let shots = counts.iter().sum::<u64>() as f64;
                    let share = move |(&count, &fitted): (&u64, &f64)| Share {
                        fitted,
                        counted: count as f64 / shots,
                        shots,
                    };
                    counts.iter().zip(fitted).map(share)
                });
            each.collect()
        };
        let fitted = record.findings().rfind(|finding| finding.pulse.is_some());
        Ok(Self {
            done,
            plan: (!done).then(|| folder.plan_path(number)),
            counts: (!done).then(|| folder.counts_path(number)),
            pulse: done.then(|| folder.pulse_path()),
            device: done.then(|| folder.device_path()),
            calibrated_error,
            simulated_error: last.and_then(|finding| finding.figures.simulated_error),
            qubits: pulse.task.qubits().into_iter().map(str::to_owned).collect(),
            frames_ghz: frames_ghz(&pulse.task, &calibrator.truncation)?,
            z_before_rad: pulse.figures.z_before_rad.clone(),
            z_after_rad: pulse.figures.z_after_rad.clone(),
            level_phases: pulse.figures.level_phases,
            rounds: record
                .findings()
                .map(|finding| finding.figures.clone())
                .collect(),
            page: (cfg!(feature = "plots") && last.is_some()).then(|| folder.page_path()),
            missed,
            warnings,
            shares: record.findings().map(shares).collect(),
            parameters: fitted
                .map(|finding| finding.parameters.clone())
                .unwrap_or_default(),
        })
    }
}
