//! A tracking's folder. The record is written last, so a call that is killed leaves the update to be done again.

use crate::calibrate::{Playing, Repeats};
use crate::chip::digest;
use crate::error::{Error, Result, ensure};
use crate::files::plan::{Plan, Planned, PlannedDrive, Preparation};
use crate::files::{Counts, FolderLock, Wanted, read_text, write_atomically};
use crate::pulse::{GatePulse, Shaped};
use chirpgate_core::{DriftTracker, Recipe};
use serde::{Deserialize, Serialize};
use std::io::Read;
use std::path::{Path, PathBuf};

const FORMAT_VERSION: u64 = 1;
const RECORD_MIB: u64 = 1;

/// What a run keeps between calls, besides its recipe.
#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    format_version: u64,
    /// The digest of the pulse that it started from.
    pulse: String,
    simulate: Option<u64>,
    target_error: Option<f64>,
    /// What the tracker saved; empty before the first update.
    pub(super) saved: Vec<u8>,
    /// The Z corrections of the gate that the open plan plays.
    pub(super) planned_turns: Option<[[f64; 2]; 2]>,
    /// Whether that plan is for a mirrored Y.
    pub(super) mirrored_y: bool,
}

impl Record {
    pub(super) fn new(pulse: &GatePulse, simulate: Option<u64>, target_error: Option<f64>) -> Self {
        let start = (
            pulse.task.gate(),
            pulse.task.qubits(),
            crate::files::stored_lines(&pulse.lines),
        );
        Self {
            format_version: FORMAT_VERSION,
            pulse: digest(&serde_json::json!(start).to_string()),
            saved: Vec::new(),
            planned_turns: None,
            mirrored_y: false,
            simulate,
            target_error,
        }
    }
}

pub(super) struct Folder {
    path: PathBuf,
    _lock: FolderLock,
}

fn wanted(update: u32, experiments: &[Repeats]) -> Vec<Wanted> {
    let row = |(number, own): (usize, &Repeats)| Wanted {
        id: format!("r{update}-e{number}"),
        shots: own.shots,
    };
    (1..).zip(experiments).map(row).collect()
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
            _lock: FolderLock::take(path)?,
            path: path.into(),
        })
    }

    fn record_path(&self) -> PathBuf {
        self.path.join("track.json")
    }

    fn recipe_path(&self) -> PathBuf {
        self.path.join("track.recipe")
    }

    pub(super) fn pulse_path(&self) -> PathBuf {
        self.path.join("tracked.json")
    }

    pub(super) fn plan_path(&self, update: u32) -> PathBuf {
        self.path.join(format!("round-{update}")).join("plan.json")
    }

    pub(super) fn counts_path(&self, update: u32) -> PathBuf {
        self.plan_path(update).with_file_name("counts.csv")
    }

    /// The record and the recipe of a run that started as `new` would; none if there is no run yet.
    pub(super) fn run(&self, new: &Record) -> Result<Option<(Record, Vec<u8>)>> {
        const REMEDY: &str = "name another `folder`";
        let path = self.record_path();
        if !path.exists() {
            for other in [
                self.pulse_path(),
                self.recipe_path().with_file_name("run.json"),
                self.counts_path(1),
            ] {
                ensure!(
                    !other.exists(),
                    "{} is there already, and is of no tracking: {REMEDY}",
                    other.display()
                );
            }
            return Ok(None);
        }
        let unsound = |path: &Path| {
            Error::Input(format!(
                "{} is damaged: restore it, or {REMEDY}",
                path.display()
            ))
        };
        let damaged = |_| unsound(&path);
        let value: serde_json::Value =
            serde_json::from_str(&read_text(&path, RECORD_MIB)?).map_err(damaged)?;
        ensure!(
            value["format_version"]
                .as_u64()
                .is_none_or(|version| version <= FORMAT_VERSION),
            "{} is from a later release: upgrade chirpgate",
            path.display()
        );
        let record: Record = serde_json::from_value(value).map_err(damaged)?;
        ensure!(
            record.pulse == new.pulse,
            "{} tracks another pulse: give the one that it started from, or {REMEDY}",
            self.path.display()
        );
        ensure!(
            (record.simulate, record.target_error) == (new.simulate, new.target_error),
            "{} was started with another `simulate` or `target_error`: give the same, or {REMEDY}",
            self.path.display()
        );
        let (path, mut recipe) = (self.recipe_path(), Vec::new());
        let read = std::fs::File::open(&path)
            .and_then(|file| file.take(u16::MAX.into()).read_to_end(&mut recipe));
        read.map_err(|source| Error::File {
            action: "read",
            path: path.clone(),
            source,
        })?;
        let parsed = Recipe::parse(&recipe).map_err(|_| unsound(&path))?;
        DriftTracker::new(&parsed).map_err(|_| unsound(&path))?;
        if !record.saved.is_empty() {
            DriftTracker::restored(&parsed, &record.saved)
                .map_err(|_| unsound(&self.record_path()))?;
        }
        drop(parsed);
        Ok(Some((record, recipe)))
    }

    pub(super) fn save_recipe(&self, recipe: &[u8]) -> Result<()> {
        write_atomically(&self.recipe_path(), recipe)
    }

    pub(super) fn save_record(&self, record: &Record) -> Result<()> {
        write_atomically(
            &self.record_path(),
            format!("{}\n", serde_json::json!(record)).as_bytes(),
        )
    }

    /// Writes an update's waveforms, and then its plan.
    pub(super) fn save_plan(
        &self,
        gate: &GatePulse,
        update: u32,
        playing: &Playing,
        experiments: &[Repeats],
        mirrored_y: bool,
    ) -> Result<()> {
        let path = self.plan_path(update);
        let folder = path.with_file_name("");
        std::fs::create_dir_all(&folder).map_err(Error::writing(&folder))?;
        let mut written: Vec<([f64; 2], Vec<PlannedDrive>)> = Vec::new();
        let mut drives_of = |own: &Repeats| {
            if own.count == 0 {
                return Ok(Vec::new());
            } else if let Some((_, drives)) =
                written.iter().find(|(turns, _)| *turns == own.waveform())
            {
                return Ok(drives.clone());
            }
            let (carrier_ghz, mut drives) = (playing.carrier_ghz(own), Vec::new());
            for (mode, line) in gate.task.drives().into_iter().zip(playing.lines_for(own)) {
                let file = format!(
                    "w{}.csv",
                    written.len() * playing.lines.len() + drives.len() + 1
                );
                write_atomically(
                    &folder.join(&file),
                    PlannedDrive::csv(&Shaped::on_line(&line), carrier_ghz).as_bytes(),
                )?;
                drives.push(PlannedDrive {
                    mode: mode.into(),
                    carrier_ghz,
                    file,
                });
            }
            written.push((own.waveform(), drives.clone()));
            Ok::<_, Error>(drives)
        };
        // No experiment is measured along x, so only the states need other names.
        let named = |&state: &Preparation| match state {
            Preparation::Plus if mirrored_y => Preparation::Minus,
            Preparation::Minus if mirrored_y => Preparation::Plus,
            _ => state,
        };
        let mut planned = Vec::new();
        for (own, row) in experiments.iter().zip(wanted(update, experiments)) {
            planned.push(Planned {
                id: row.id,
                prepare: own.prepare.iter().map(named).collect(),
                measure: own.measure.clone(),
                shots: own.shots,
                repeats: own.count.max(1),
                period_ns: own.period_ns,
                drives: drives_of(own)?,
            });
        }
        let qubits = gate.task.qubits().into_iter().map(str::to_owned).collect();
        write_atomically(
            &path,
            Plan::new(qubits, playing.frames_ghz.clone(), planned)
                .to_json()
                .as_bytes(),
        )
    }

    pub(super) fn counts(&self, update: u32, experiments: &[Repeats]) -> Result<Counts> {
        Counts::load(
            &self.counts_path(update),
            &wanted(update, experiments),
            experiments[0].prepare.len(),
        )
    }

    pub(super) fn save_counts(
        &self,
        update: u32,
        experiments: &[Repeats],
        rows: &[Vec<u64>],
    ) -> Result<()> {
        let text = Counts::to_csv(
            &wanted(update, experiments),
            rows,
            experiments[0].prepare.len(),
        );
        write_atomically(&self.counts_path(update), text.as_bytes())
    }

    /// Keeps counts that were refused under another name, so that their plan is open again.
    pub(super) fn set_aside(&self, update: u32) -> Result<()> {
        let counts = self.counts_path(update);
        let mut names = (1..).map(|number| counts.with_file_name(format!("refused-{number}.csv")));
        let free = names
            .find(|path| !path.exists())
            .expect("there are more names than files");
        std::fs::rename(&counts, &free).map_err(Error::writing(&free))
    }
}
