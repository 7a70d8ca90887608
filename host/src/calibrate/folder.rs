//! A run's folder. The record is written after the files that it speaks of, and each file whole or not at
//! all, so a run that is killed goes on from its last record.

use super::experiment::Experiment;
use super::record::{Play, Record};
use super::subject::acted;
use super::versions;
use crate::chip::stem;
use crate::error::{Error, Result, ensure};
use crate::files::plan::{Plan, Planned, PlannedDrive};
use crate::files::{Counts, FolderLock, lines_of, read_text, write_atomically};
use crate::limits;
use crate::pulse::{GatePulse, Shaped};
use std::path::{Path, PathBuf};

pub(super) struct Folder<'a> {
    path: PathBuf,
    /// Each gate's first pulse.
    starts: &'a [GatePulse],
    is_chip: bool,
    _lock: FolderLock,
}

impl<'a> Folder<'a> {
    /// Creates it if need be, and keeps other calls out of it.
    pub(super) fn open(path: &Path, starts: &'a [GatePulse], is_chip: bool) -> Result<Self> {
        ensure!(
            !path.is_file(),
            "{} is a file: give `folder` a folder for the run",
            path.display()
        );
        Ok(Self {
            path: path.into(),
            _lock: FolderLock::take(path)?,
            starts,
            is_chip,
        })
    }

    fn record_path(&self) -> PathBuf {
        self.path.join("run.json")
    }

    fn round_path(&self, round: usize) -> PathBuf {
        self.path.join(format!("round-{round}"))
    }

    pub(super) fn plan_path(&self, round: usize, play: &Play) -> PathBuf {
        let (mut path, task) = (self.round_path(round), &self.starts[play.gate].task);
        if self.is_chip {
            path.push(stem(
                task.gate(),
                &Vec::from_iter(acted(task).into_iter().map(str::to_owned)),
            ));
        }
        path.join("plan.json")
    }

    pub(super) fn counts_path(&self, round: usize, play: &Play) -> PathBuf {
        self.plan_path(round, play).with_file_name("counts.csv")
    }

    /// The folder that has a program for each experiment of a group.
    pub(super) fn programs_path(&self, round: usize, group: usize) -> PathBuf {
        self.round_path(round).join(format!("programs-{group}"))
    }

    /// The folder of the gates that prepare and measure a lone pulse's qubits.
    pub(super) fn preparation_path(&self) -> PathBuf {
        self.path.join("preparation")
    }

    pub(super) fn pulse_path(&self) -> PathBuf {
        self.path.join("calibrated.json")
    }

    pub(super) fn gates_path(&self) -> PathBuf {
        self.path.join("gates")
    }

    pub(super) fn device_path(&self) -> PathBuf {
        self.path.join("calibrated-device.toml")
    }

    pub(super) fn page_path(&self) -> PathBuf {
        self.path.join("calibration.html")
    }

    /// The run's record and each gate's latest pulse; none if the folder has no run yet.
    pub(super) fn record(&self) -> Result<Option<(Record, Vec<GatePulse>)>> {
        let path = self.record_path();
        if path.exists() {
            let read = versions::read(
                &read_text(&path, limits::MAX_RUN_MIB)?,
                self.starts,
                self.is_chip,
            );
            return read.map(Some).map_err(|error| error.within(path.display()));
        }
        let plans = std::fs::read_dir(self.round_path(1))
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let counts = plans
            .chain([self.round_path(1)])
            .map(|plan| plan.join("counts.csv"));
        let results = [self.pulse_path(), self.device_path(), self.page_path()];
        for other in counts
            .chain(results)
            .chain(self.is_chip.then(|| self.gates_path()))
        {
            ensure!(
                !other.exists(),
                "{} is there already, with no run.json to say what it is: name another `folder`",
                other.display()
            );
        }
        Ok(None)
    }

    pub(super) fn save_record(&self, record: &Record) -> Result<()> {
        write_atomically(&self.record_path(), record.to_json().as_bytes())
    }

    /// The lab's answer to a plan; none if it has not written one.
    pub(super) fn counts(
        &self,
        record: &Record,
        round: usize,
        play: &Play,
    ) -> Result<Option<Counts>> {
        let path = self.counts_path(round, play);
        (path
            .exists()
            .then(|| Counts::load(&path, &record.wanted(round, play), play.frames_ghz.len())))
        .transpose()
    }

    pub(super) fn write_counts(
        &self,
        record: &Record,
        round: usize,
        play: &Play,
        rows: &[Vec<u64>],
    ) -> Result<()> {
        let text = Counts::to_csv(&record.wanted(round, play), rows, play.frames_ghz.len());
        write_atomically(&self.counts_path(round, play), text.as_bytes())
    }

    /// Writes the open round's plans, or else the device and a lone pulse: those of the files that are wanted.
    pub(super) fn write_outputs(
        &self,
        record: &Record,
        pulses: &[GatePulse],
        is_wanted: impl Fn(&Path) -> bool,
    ) -> Result<()> {
        let mut files = Vec::new();
        match record.open_round() {
            Some(round) => {
                for play in &round.plays {
                    let folder = self.plan_path(record.rounds.len(), play).with_file_name("");
                    std::fs::create_dir_all(&folder).map_err(Error::writing(&folder))?;
                    files.extend(self.plan_files(record, play)?);
                }
            }
            None => {
                files.push((self.device_path(), device_file(record)));
                files.extend((!self.is_chip).then(|| (self.pulse_path(), pulses[0].to_json())));
            }
        }
        let mut wanted = files.iter().filter(|(path, _)| is_wanted(path));
        wanted.try_for_each(|(path, text)| write_atomically(path, text.as_bytes()))
    }

    /// The waveforms of a plan of the last round, and last the plan.
    fn plan_files(&self, record: &Record, play: &Play) -> Result<Vec<(PathBuf, String)>> {
        let (round, task, lines) = (
            record.rounds.len(),
            &self.starts[play.gate].task,
            lines_of(&play.drives)?,
        );
        let path = self.plan_path(round, play);
        let shaped = Vec::from_iter(lines.iter().map(Shaped::on_line));
        let mut files = Vec::new();
        let mut drives_of = |experiment: &Experiment| {
            let (variation, carrier_ghz) = (&experiment.variation, experiment.carrier_ghz);
            let each = task
                .drives()
                .into_iter()
                .zip(variation.of(&shaped))
                .zip(&variation.strengths);
            let mut drives = Vec::new();
            for ((mode, waveform), _) in each.filter(|(_, strength)| **strength != 0.0) {
                let file = format!("w{}.csv", files.len() + 1);
                files.push((
                    path.with_file_name(&file),
                    PlannedDrive::csv(&waveform, carrier_ghz),
                ));
                drives.push(PlannedDrive {
                    mode: mode.into(),
                    carrier_ghz,
                    file,
                });
            }
            drives
        };
        let mut experiments: Vec<Planned> = Vec::new();
        for (experiment, wanted) in play.experiments.iter().zip(record.wanted(round, play)) {
            let earlier = (play.experiments.iter().zip(&experiments))
                .find(|(other, _)| other.shares_files(experiment));
            experiments.push(Planned {
                id: wanted.id,
                prepare: experiment.prepare.clone(),
                measure: experiment.measure.clone(),
                shots: experiment.shots,
                repeats: experiment.repeats,
                period_ns: experiment.period_ns,
                drives: earlier.map_or_else(
                    || drives_of(experiment),
                    |(_, planned)| planned.drives.clone(),
                ),
            });
        }
        let qubits = task.qubits().into_iter().map(str::to_owned).collect();
        files.push((
            path,
            Plan::new(qubits, play.frames_ghz.clone(), experiments).to_json(),
        ));
        Ok(files)
    }
}

fn device_file(record: &Record) -> String {
    let lab = match record.simulate {
        Some(_) => {
            "# This is a rehearsal: the lab was simulated, and these numbers are of no real device.\n"
        }
        None => "",
    };
    let gates = || record.gates.iter();
    let remark = match (
        gates().any(|own| own.claim.is_some()),
        gates().any(|own| own.latest.is_some()),
    ) {
        (true, _) => "as chirpgate calibrate fitted it. Each sigma is one standard deviation",
        (false, true) => {
            "as it was fitted before the counts that did not fit. No uncertainty is claimed"
        }
        (false, false) => "as it was stated, since no counts fitted it",
    };
    format!("{lab}# The device {remark}.\n\n{}", record.device.to_toml())
}
