//! One call: it takes a run as far as its counts go.

use super::folder::Folder;
use super::learn::Run;
use super::record::Record;
use super::rehearsal::Rehearsal;
use super::request::CalibrationRequest;
use super::status::{Standing, missed};
use super::subject::{Subject, task_on};
use crate::chip::{self, ChipRequest, save_tuned};
use crate::design::rescored;
use crate::device::{Device, Graph};
use crate::error::{Result, ensure};
use crate::job::{self, Progress};
use crate::parallel;
use crate::pulse::{Gate, GatePulse};
use crate::schedule::{CompileRequest, GateSet, compile_plans};
use std::path::Path;

/// What a call is given.
pub(super) struct Call<'a> {
    pub(super) device: &'a Device,
    /// The first pulse of each gate.
    pub(super) starts: &'a [GatePulse],
    /// For a chip: its folder, and the pulses in it that cannot be calibrated, each with the reason.
    pub(super) chip: Option<(&'a Path, &'a [(GatePulse, String)])>,
    pub(super) request: &'a CalibrationRequest,
}

impl<'a> Call<'a> {
    pub(super) fn run(&self, path: &Path, progress: Progress<'_>) -> Result<Standing<'a>> {
        let request = self.request;
        request.validate()?;
        request
            .programs
            .iter()
            .try_for_each(|own| own.validate(self.device))?;
        let progress = &job::relayed(progress);
        let folder = Folder::open(path, self.starts, self.chip.is_some())?;
        let known = folder.record()?;
        let is_new = known.is_none();
        let (record, pulses) = known.unwrap_or_else(|| {
            (
                Record::new(self.device, self.starts, self.chip.is_some(), request),
                self.starts.to_vec(),
            )
        });
        ensure!(
            request.simulate.is_none()
                || (request.simulate, &request.flaws) == (record.simulate, &record.flaws),
            "this run is for another lab: leave out `simulate`, or rehearse in another `folder`"
        );
        let mut warnings = Vec::new();
        if request.simulate != record.simulate {
            warnings.push(
                "this run is a rehearsal in a simulated lab: for a real one, name another `folder`"
                    .into(),
            );
        }
        let subjects = &Subject::all(self.starts)?;
        let mut run = Run {
            subjects,
            record,
            pulses,
            progress,
        };
        if is_new {
            run.advance()?;
        }
        self.save(&folder, &run, is_new)?;
        self.reopen(&folder, &mut run.record)?;

        let lab = run
            .record
            .simulate
            .filter(|_| run.record.open_round().is_some());
        let lab = lab
            .map(|seed| Rehearsal::new(subjects, self.device, seed, &run.record.flaws))
            .transpose()?;
        while run.record.open_round().is_some() {
            let number = run.record.rounds.len();
            if let Some(lab) = &lab {
                progress(
                    &format!("round {number}: playing it in the simulated lab"),
                    0,
                    1,
                );
                let plays = run.record.rounds[number - 1]
                    .plays
                    .iter()
                    .filter(|play| play.counts.is_empty());
                parallel::try_map(plays, |play| {
                    folder.write_counts(&run.record, number, play, &lab.play(number, play)?)
                })?;
            }
            if !read_counts(&folder, &mut run.record, &mut warnings)? {
                break;
            }
            run.advance()?;
            lab.iter()
                .try_for_each(|lab| score(lab, &mut run, number))?;
            job::checkpoint()?;
            self.save(&folder, &run, true)?;
        }
        if let Some(programs) = &request.programs {
            warnings.extend(self.write_programs(&folder, &run.record, programs, progress)?);
        }
        Ok(Standing {
            has_programs: request.programs.is_some(),
            record: run.record,
            pulses: run.pulses,
            folder,
            warnings,
        })
    }

    /// Writes the open round's plans or the result, and then the record; or unless it `has_changed`, only those
    /// files that have gone.
    fn save(&self, folder: &Folder<'_>, run: &Run<'_>, has_changed: bool) -> Result<()> {
        let record = &run.record;
        folder.write_outputs(record, &run.pulses, |path| has_changed || !path.exists())?;
        if let Some((_, unfit)) = self.chip.filter(|_| record.open_round().is_none())
            && (has_changed
                || !chip::is_whole(&folder.gates_path(), self.starts.len() + unfit.len()))
        {
            // A gate that was not calibrated is for the same device all the same, and its figures say how it fares there.
            let graph = Graph::new(&record.device);
            let mut pulses =
                parallel::try_map(run.pulses.iter().zip(&record.gates), |(pulse, own)| {
                    let pulse = if own.claim.is_some() {
                        pulse.clone()
                    } else {
                        rescored(pulse, &pulse.task)?
                    };
                    let missed = missed(record, own, &pulse);
                    Ok((pulse, missed))
                })?;
            pulses.extend(parallel::try_map(unfit, |(pulse, why)| {
                Ok((
                    rescored(pulse, &task_on(pulse, &graph)?)?,
                    Some(why.clone()),
                ))
            })?);
            save_tuned(&folder.gates_path(), &record.device, &pulses)?;
        }
        if has_changed {
            folder.save_record(record)
        } else {
            Ok(())
        }
    }

    /// A run that is over goes on if it is given another target, or if the lab replaces any counts of a gate that
    /// did not fit.
    fn reopen(&self, folder: &Folder<'_>, record: &mut Record) -> Result<()> {
        let mut has_changed = self
            .request
            .target_error
            .is_some_and(|asked| Some(asked) != record.target_error);
        record.target_error = self.request.target_error.or(record.target_error);
        if record.open_round().is_some() {
            return if has_changed {
                folder.save_record(record)
            } else {
                Ok(())
            };
        }
        let failed = Vec::from_iter(record.gates.iter().map(|own| own.misfit.is_some()));
        for round in 0..record.rounds.len() {
            for place in 0..record.rounds[round].plays.len() {
                let play = &record.rounds[round].plays[place];
                if failed[play.gate]
                    && let Some(counts) = folder
                        .counts(record, round + 1, play)?
                        .filter(|counts| counts.rows != play.counts)
                {
                    record.gates[play.gate].misfit = None;
                    record.rounds[round].plays[place].counts = counts.rows;
                    has_changed = true;
                }
            }
        }
        (record.rounds.last_mut().filter(|_| has_changed).into_iter())
            .for_each(|round| round.figures = None);
        Ok(())
    }

    /// Those of each group of the open round. Returns their warnings.
    fn write_programs(
        &self,
        folder: &Folder<'_>,
        record: &Record,
        request: &CompileRequest,
        progress: Progress<'_>,
    ) -> Result<Vec<String>> {
        let Some(round) = record.open_round() else {
            return Ok(Vec::new());
        };
        let gates = match self.chip {
            Some((path, _)) => GateSet::load(path)?,
            None => {
                let (path, qubits) = (folder.preparation_path(), self.starts[0].task.qubits());
                let wanted = ChipRequest {
                    gates: vec![Gate::Sx],
                    qubits: qubits.into_iter().map(str::to_owned).collect(),
                    ..ChipRequest::default()
                };
                chip::Run::open(self.device, &path, &wanted)?.design_here(progress)?;
                GateSet::load(path)?
            }
        };
        let (number, mut warnings) = (record.rounds.len(), Vec::new());
        for group in round.plays.chunk_by(|one, next| one.group == next.group) {
            let plans = Vec::from_iter(group.iter().map(|play| folder.plan_path(number, play)));
            for (experiment, schedule) in (1..).zip(compile_plans(&plans, None, &gates, request)?) {
                schedule.save(
                    folder
                        .programs_path(number, group[0].group)
                        .join(format!("e{experiment}")),
                )?;
                warnings.extend(Vec::from_iter(
                    schedule
                        .warnings
                        .into_iter()
                        .filter(|own| !warnings.contains(own)),
                ));
            }
        }
        Ok(warnings)
    }
}

/// Whether every plan of the open round has its counts. Any that are there are read, so a bad file is named at once.
fn read_counts(
    folder: &Folder<'_>,
    record: &mut Record,
    warnings: &mut Vec<String>,
) -> Result<bool> {
    let number = record.rounds.len();
    for place in 0..record.rounds[number - 1].plays.len() {
        let play = &record.rounds[number - 1].plays[place];
        if play.counts.is_empty()
            && let Some(counts) = folder.counts(record, number, play)?
        {
            warnings.extend(counts.warnings);
            record.rounds[number - 1].plays[place].counts = counts.rows;
        }
    }
    Ok(record.rounds[number - 1]
        .plays
        .iter()
        .all(|play| !play.counts.is_empty()))
}

/// Adds to each claim its true error after a round.
fn score(lab: &Rehearsal<'_>, run: &mut Run<'_>, number: usize) -> Result<()> {
    let Record { gates, rounds, .. } = &mut run.record;
    parallel::try_map(
        gates.iter_mut().zip(&run.pulses).enumerate(),
        |(gate, (own, pulse))| {
            if let Some(claim) = &mut own.claim {
                claim.simulated_error = Some(lab.error(gate, number, pulse, &own.frames_ghz)?);
            }
            Ok(())
        },
    )?;
    let round = &mut rounds[number - 1];
    let errors = round
        .plays
        .iter()
        .filter_map(|play| gates[play.gate].claim.as_ref()?.simulated_error);
    let worst = errors.reduce(f64::max);
    round
        .figures
        .iter_mut()
        .for_each(|figures| figures.simulated_error = worst);
    Ok(())
}
