//! Reads a run's record in any released version.

use super::experiment::Experiment;
use super::record::{
    CalibrationRound, Claim, FORMAT_VERSION, GateRecord, Moved, Play, REMEDY, Record, Round,
    opened, opened_like, stored,
};
use super::request::CalibrationRequest;
use super::tune::frames_ghz;
use crate::analysis::budget_model;
use crate::error::{Error, Result, ensure};
use crate::files::{restore_whole_numbers, stored_lines};
use crate::model::Dressed;
use crate::parallel;
use crate::pulse::GatePulse;
use serde::Deserialize;
use serde_json::Value;

/// Of one pulse. Each round plays the pulse that the one before it found.
#[derive(Deserialize)]
struct RecordV1 {
    simulate: Option<u64>,
    start: Value,
    rounds: Vec<RoundV1>,
}

#[derive(Deserialize)]
struct RoundV1 {
    frames_ghz: Vec<f64>,
    experiments: Vec<Experiment>,
    finding: Option<FindingV1>,
}

#[derive(Deserialize)]
struct FindingV1 {
    counts: Vec<Vec<u64>>,
    fitted: Vec<Vec<f64>>,
    figures: CalibrationRound,
    parameters: Vec<Moved>,
    pulse: Option<Value>,
    misfit: Option<String>,
}

impl RecordV1 {
    /// It has no likelihood, so the next round fits all of its counts anew.
    fn upgraded(mut self) -> Result<Record> {
        let start = opened(&self.start)?;
        // The simulated lab is another now, so a rehearsal that was cut off begins again.
        if self.simulate.is_some()
            && self
                .rounds
                .last()
                .is_some_and(|round| round.finding.is_none())
        {
            self.rounds.truncate(1);
            self.rounds[0].finding = None;
        }
        let request = CalibrationRequest {
            simulate: self.simulate,
            ..CalibrationRequest::default()
        };
        let mut record = Record::new(start.task.device(), &[], false, &request);
        let (mut gate, mut pulse) = (GateRecord::new(self.start), start.clone());
        for (number, round) in (1..).zip(self.rounds) {
            let mut play = Play {
                gate: 0,
                group: 1,
                drives: stored_lines(&pulse.lines),
                frames_ghz: round.frames_ghz,
                experiments: round.experiments,
                counts: Vec::new(),
                fitted: Vec::new(),
            };
            let figures = round
                .finding
                .as_ref()
                .map(|finding| finding.figures.clone());
            if let Some(finding) = round.finding {
                (play.counts, play.fitted) = (finding.counts, finding.fitted);
                gate.misfit = (finding.misfit)
                    .map(|how| format!("the counts of round {number} do not fit the model: {how}"));
                gate.claim = finding
                    .figures
                    .calibrated_error
                    .map(|calibrated_error| Claim {
                        drift_error: 0.0,
                        played_error: finding.figures.played_error,
                        simulated_error: finding.figures.simulated_error,
                        calibrated_error,
                    });
                if let Some(found) = finding.pulse {
                    pulse = opened_like(&found, &start)?;
                    (gate.latest, record.parameters) = (Some(found), finding.parameters);
                }
            }
            record.rounds.push(Round {
                plays: vec![play],
                figures,
            });
        }
        ensure!(!record.rounds.is_empty(), "it has no rounds: {REMEDY}");
        if gate.misfit.is_some() && gate.latest.is_some() {
            pulse.task = pulse
                .task
                .moved_to(pulse.task.device().without_uncertainties())?;
            gate.latest = Some(stored(&pulse));
        }
        gate.frames_ghz = frames_ghz(&Dressed::new(
            &pulse.task.system,
            &budget_model(&start.figures),
        )?);
        (record.device, record.gates) = (pulse.task.device().clone(), vec![gate]);
        Ok(record)
    }
}

/// In any version, and however it was saved.
fn converted(text: &str) -> Result<Record> {
    let damaged = |error: serde_json::Error| {
        Error::Input(format!(
            "not a sound record of a run ({}): {REMEDY}",
            error.to_string().replace('`', "\"")
        ))
    };
    let mut value: Value = serde_json::from_str(text).map_err(damaged)?;
    restore_whole_numbers(&mut value);
    Ok(match value["format_version"].as_u64() {
        Some(1) => serde_json::from_value::<RecordV1>(value)
            .map_err(damaged)?
            .upgraded()?,
        Some(FORMAT_VERSION) => serde_json::from_value(value).map_err(damaged)?,
        Some(_) => {
            return Err(Error::Input(format!(
                "format_version is not 1 to {FORMAT_VERSION}, which this release reads: upgrade chirpgate"
            )));
        }
        None => return Err(Error::Input(format!("it has no format_version: {REMEDY}"))),
    })
}

/// The record of a run that began with `starts`, and each gate's latest pulse.
pub(super) fn read(
    text: &str,
    starts: &[GatePulse],
    is_chip: bool,
) -> Result<(Record, Vec<GatePulse>)> {
    // A large chip's would take twenty times its size as a tree of values.
    let plain = serde_json::from_str::<Record>(text).ok();
    let record = match plain.filter(|record| record.format_version == FORMAT_VERSION) {
        Some(record) => record,
        None => converted(text)?,
    };
    let is_same = |(own, start): (&GateRecord, &GatePulse)| {
        Ok(own.start == stored(start) || opened(&own.start)?.to_json() == start.to_json())
    };
    ensure!(
        (record.is_chip, record.gates.len()) == (is_chip, starts.len())
            && !parallel::try_map(record.gates.iter().zip(starts), is_same)?.contains(&false),
        "this run began with {} to go on, or name another `folder` to start anew",
        if record.is_chip {
            "other gates: give those"
        } else {
            "another pulse: give that one"
        }
    );
    let pulses = record.pulses(starts)?;
    Ok((record, pulses))
}
