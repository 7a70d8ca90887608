//! A run's folder. The record is written after the files that it speaks of, and each file whole or not at
//! all, so a run that is killed goes on from its last record.

use super::experiment::{Amplifier, Axis, Experiment, Preparation};
use super::record::{Record, Round};
use crate::error::{Error, Result, ensure};
use crate::files::{Counts, FolderLock, read_text, write_atomically};
use crate::limits;
use crate::pulse::{Envelope, GatePulse};
use serde::Serialize;
use std::path::{Path, PathBuf};

const PLAN_VERSION: u64 = 1;
/// The waveforms have at least this many samples in a ns, so that it hardly matters how a lab joins them.
const RATE_GSPS: f64 = 8.0;

pub(super) struct Folder {
    path: PathBuf,
    _lock: FolderLock,
}

#[derive(Serialize)]
struct Plan<'a> {
    format_version: u64,
    qubits: Vec<&'a str>,
    frames_ghz: &'a [f64],
    experiments: Vec<Planned<'a>>,
}

#[derive(Serialize)]
struct Planned<'a> {
    id: String,
    prepare: &'a [Preparation],
    measure: &'a [Axis],
    shots: u64,
    repeats: u32,
    period_ns: f64,
    drives: Vec<PlannedDrive<'a>>,
}

#[derive(Clone, Serialize)]
struct PlannedDrive<'a> {
    mode: &'a str,
    carrier_ghz: f64,
    file: String,
}

fn waveform_csv(envelope: &Envelope) -> String {
    let row = |(index, sample): (usize, &num_complex::Complex64)| {
        format!(
            "{:.6},{:.6},{:.6}\n",
            index as f64 * envelope.step_ns,
            1e3 * sample.re,
            1e3 * sample.im
        )
    };
    "t_ns,i_mhz,q_mhz\n".to_owned()
        + &envelope
            .samples
            .iter()
            .enumerate()
            .map(row)
            .collect::<String>()
}

impl Folder {
    /// Creates it if need be, and keeps other calls out of it.
    pub(super) fn open(path: &Path) -> Result<Self> {
        ensure!(
            !path.is_file(),
            "{} is a file: give `folder` a folder for the run",
            path.display()
        );
        Ok(Self {
            path: path.into(),
            _lock: FolderLock::take(path)?,
        })
    }

    fn record_path(&self) -> PathBuf {
        self.path.join("run.json")
    }

    pub(super) fn plan_path(&self, round: usize) -> PathBuf {
        self.path.join(format!("round-{round}")).join("plan.json")
    }

    pub(super) fn counts_path(&self, round: usize) -> PathBuf {
        self.plan_path(round).with_file_name("counts.csv")
    }

    pub(super) fn pulse_path(&self) -> PathBuf {
        self.path.join("calibrated.json")
    }

    pub(super) fn device_path(&self) -> PathBuf {
        self.path.join("calibrated-device.toml")
    }

    pub(super) fn page_path(&self) -> PathBuf {
        self.path.join("calibration.html")
    }

    /// The record of the run that began with `start`; none if the folder has no run yet.
    pub(super) fn record(&self, start: &GatePulse) -> Result<Option<Record>> {
        let path = self.record_path();
        if path.exists() {
            let record = Record::parse(&read_text(&path, limits::MAX_RUN_MIB)?, start);
            return record
                .map(Some)
                .map_err(|error| error.within(path.display()));
        }
        for other in [
            self.counts_path(1),
            self.pulse_path(),
            self.device_path(),
            self.page_path(),
        ] {
            ensure!(
                !other.exists(),
                "{} is there already, with no run.json to say what it is: name another `folder`",
                other.display()
            );
        }
        Ok(None)
    }

    /// The lab's answer to round `number`; none if it has not written one.
    pub(super) fn counts(&self, number: usize, round: &Round) -> Result<Option<Counts>> {
        let path = self.counts_path(number);
        path.exists()
            .then(|| Counts::load(&path, &round.wanted(number), round.frames_ghz.len()))
            .transpose()
    }

    pub(super) fn write_counts(
        &self,
        number: usize,
        round: &Round,
        rows: &[Vec<u64>],
    ) -> Result<()> {
        let text = Counts::to_csv(&round.wanted(number), rows, round.frames_ghz.len());
        write_atomically(&self.counts_path(number), text.as_bytes())
    }

    /// Writes the open round's plan or the result, and then the record.
    pub(super) fn save(&self, record: &Record) -> Result<()> {
        self.write_outputs(record, |_| true)?;
        write_atomically(&self.record_path(), record.to_json().as_bytes())
    }

    /// Writes again any of those files that has gone.
    pub(super) fn restore(&self, record: &Record) -> Result<()> {
        self.write_outputs(record, |path| !path.exists())
    }

    fn write_outputs(&self, record: &Record, is_wanted: impl Fn(&Path) -> bool) -> Result<()> {
        let (number, pulse) = (record.rounds.len(), record.latest_pulse()?);
        let files = match record.open_round() {
            Some(round) => {
                let folder = self.plan_path(number).with_file_name("");
                std::fs::create_dir_all(&folder).map_err(Error::writing(&folder))?;
                self.plan_files(number, round, &pulse)
            }
            None => {
                let lab = match record.simulate {
                    Some(_) => {
                        "# This is a rehearsal: the lab was simulated, and these numbers are of no real device.\n"
                    }
                    None => "",
                };
                let remark = match (record.pulses().len(), record.misfit()) {
                    (1, _) => "as it was stated, since no counts fitted it",
                    (_, Some(_)) => {
                        "as it was fitted before the counts that did not fit. No uncertainty is claimed"
                    }
                    (_, None) => {
                        "as chirpgate calibrate fitted it. Each sigma is one standard deviation"
                    }
                };
                let device = format!(
                    "{lab}# The device {remark}.\n\n{}",
                    pulse.task.device().to_toml()
                );
                vec![
                    (self.device_path(), device),
                    (self.pulse_path(), pulse.to_json()),
                ]
            }
        };
        let mut wanted = files.iter().filter(|(path, _)| is_wanted(path));
        wanted.try_for_each(|(path, text)| write_atomically(path, text.as_bytes()))
    }

    /// The waveforms, and last the plan.
    fn plan_files(
        &self,
        number: usize,
        round: &Round,
        pulse: &GatePulse,
    ) -> Vec<(PathBuf, String)> {
        let path = self.plan_path(number);
        let cells = (RATE_GSPS * pulse.shape().duration_ns).ceil() as usize;
        let mut files = Vec::new();
        let mut drives_of = |experiment: &Experiment| {
            let variation = &experiment.variation;
            let lines = pulse
                .task
                .drives()
                .into_iter()
                .zip(variation.of(&pulse.lines, Amplifier::LINEAR))
                .zip(&variation.strengths);
            let mut drives = Vec::new();
            for ((mode, waveform), _) in lines.filter(|(_, strength)| **strength != 0.0) {
                let file = format!("w{}.csv", files.len() + 1);
                let carrier_ghz = experiment.carrier_ghz;
                files.push((
                    path.with_file_name(&file),
                    waveform_csv(&Envelope::of_drive(&waveform, carrier_ghz, cells)),
                ));
                drives.push(PlannedDrive {
                    mode,
                    carrier_ghz,
                    file,
                });
            }
            drives
        };
        let mut experiments: Vec<Planned<'_>> = Vec::new();
        for (experiment, wanted) in round.experiments.iter().zip(round.wanted(number)) {
            let earlier = round
                .experiments
                .iter()
                .zip(&experiments)
                .find(|(other, _)| other.shares_files(experiment));
            experiments.push(Planned {
                id: wanted.id,
                prepare: &experiment.prepare,
                measure: &experiment.measure,
                shots: experiment.shots,
                repeats: experiment.repeats,
                period_ns: experiment.period_ns,
                drives: earlier.map_or_else(
                    || drives_of(experiment),
                    |(_, planned)| planned.drives.clone(),
                ),
            });
        }
        let plan = Plan {
            format_version: PLAN_VERSION,
            qubits: pulse.task.qubits(),
            frames_ghz: &round.frames_ghz,
            experiments,
        };
        files.push((
            path,
            serde_json::to_string_pretty(&plan).expect("a plan has only strings for keys") + "\n",
        ));
        files
    }
}
