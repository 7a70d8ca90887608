//! The folder that a schedule is kept in.

use super::stored::{Schedule, ScheduleLine};
use crate::error::{Error, Result, ensure};
use crate::export::iq_csv;
use crate::files::names::safe;
use crate::files::{read_line_samples, read_text, write_together};
use crate::limits::{MAX_EXPORT_MIB, MAX_SAMPLES, MAX_SCHEDULE_SAMPLES};
use crate::parallel;
use num_complex::Complex64;
use std::path::{Path, PathBuf};

const SCHEDULE_FILE: &str = "schedule.json";
const PAGE_FILE: &str = "schedule.html";

/// A name for a file of the line or the oscillator with this number. It is the same on any file system.
pub(super) fn numbered(number: usize, name: &str) -> String {
    format!("{number}_{}", safe(name).to_lowercase())
}

pub(super) fn line_file(number: usize, mode: &str) -> String {
    format!("line_{}.csv", numbered(number, mode))
}

/// Refuses to write out lines that are too long.
pub(super) fn check_sample_count(schedule: &Schedule) -> Result<()> {
    let each = schedule.periods() + 1;
    ensure!(
        each <= MAX_SAMPLES as u64
            && each * schedule.facts.oscillators.len() as u64 <= MAX_SCHEDULE_SAMPLES as u64,
        "each of {} lines would have {each} samples, and the limits are {MAX_SAMPLES} on one and {MAX_SCHEDULE_SAMPLES} \
         in all: lower `rate_gsps`, or leave it out, or name an `instrument` that stores each waveform once",
        schedule.facts.oscillators.len()
    );
    Ok(())
}

/// Whether a schedule may name this as one of its files: it must be in the schedule's own folder.
fn is_plain(name: &str) -> bool {
    Path::new(name).file_name().is_some_and(|own| own == name)
}

impl Schedule {
    /// Reads `schedule.json`, or the one in a folder. If its lines have files, those are what it plays.
    ///
    /// # Errors
    /// [`Error::File`], or [`Error::Input`] if a file is damaged or from a later release.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let path = &if path.is_dir() {
            path.join(SCHEDULE_FILE)
        } else {
            path.into()
        };
        let within = |error: Error| error.within(path.display());
        let mut schedule = Self::from_json(&read_text(path, MAX_EXPORT_MIB)?).map_err(within)?;
        let lines = &schedule.facts.lines;
        if lines.iter().any(|line| line.file.is_some()) {
            let has_file = |line: &ScheduleLine| line.file.as_deref().is_some_and(is_plain);
            let is_sound =
                lines.iter().all(has_file) && lines.len() == schedule.facts.oscillators.len();
            ensure!(
                is_sound,
                "{}: each line needs one carrier, and a file in this folder: compile it again",
                path.display()
            );
            check_sample_count(&schedule).map_err(within)?;
            let read = |oscillator: usize| {
                let file = path.with_file_name(
                    schedule
                        .line_of(oscillator)
                        .file
                        .as_deref()
                        .unwrap_or_default(),
                );
                read_line_samples(
                    &file,
                    schedule.facts.rate_gsps,
                    schedule.periods() as usize + 1,
                )
            };
            schedule.recorded = Some(parallel::try_map(0..lines.len(), read)?);
        }
        Ok(schedule)
    }

    /// For each of the [oscillators](super::ScheduleFacts::oscillators), I + iQ in MHz from t = 0 to the end.
    ///
    /// # Errors
    /// [`Error::Input`] past the limit on samples.
    pub fn samples_mhz(&self) -> Result<Vec<Vec<Complex64>>> {
        check_sample_count(self)?;
        Ok((0..self.facts.oscillators.len())
            .map(|own| self.samples_on(own))
            .collect())
    }

    fn samples_on(&self, oscillator: usize) -> Vec<Complex64> {
        let mut all = vec![Complex64::ZERO; self.periods() as usize + 1];
        for (start, samples) in self.runs(oscillator) {
            (all[start as usize..].iter_mut().zip(samples))
                .for_each(|(sum, sample)| *sum += 1e3 * sample);
        }
        all
    }

    /// What one oscillator plays, in GHz.
    pub(super) fn runs(&self, oscillator: usize) -> Vec<crate::pulse::Run> {
        match &self.recorded {
            Some(lines) => vec![(0, lines[oscillator].clone())],
            None => self.runs_on(oscillator).collect(),
        }
    }

    /// Writes `schedule.json`, its page and its [files](super::ScheduleFacts::files) into a folder, or leaves
    /// that as it was. An earlier schedule's other files are removed. Returns the paths of the first two.
    ///
    /// # Errors
    /// [`Error::File`]; or [`Error::Input`] for a program that was read from a folder, and not compiled.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<(PathBuf, Option<PathBuf>)> {
        let folder = folder.as_ref();
        let line = |oscillator: usize| {
            let name = self.line_of(oscillator).file.clone()?;
            Some((
                name,
                iq_csv(&[self.samples_on(oscillator)], self.facts.rate_gsps),
            ))
        };
        let mut files = parallel::filter_map(0..self.facts.oscillators.len(), line);
        files.extend(
            self.programs
                .iter()
                .map(|(name, text)| (name.clone(), text.clone().into())),
        );
        ensure!(
            files.len() == self.facts.files.len(),
            "this schedule was read without its program: copy its folder, or compile the circuit again"
        );
        files.extend(
            self.page
                .iter()
                .map(|page| (PAGE_FILE.into(), page.clone().into())),
        );
        files.push((SCHEDULE_FILE.into(), self.to_json().into()));

        let own = folder.join(SCHEDULE_FILE);
        let earlier = read_text(&own, MAX_EXPORT_MIB).and_then(|text| Self::from_json(&text));
        std::fs::create_dir_all(folder).map_err(Error::writing(folder))?;
        let paths = Vec::from_iter(files.iter().map(|(name, _)| folder.join(name)));
        write_together(&Vec::from_iter(
            paths
                .iter()
                .zip(&files)
                .map(|(path, (_, bytes))| (path.as_path(), &bytes[..])),
        ))?;
        // Another circuit's samples or program would look like a part of this one.
        let stale = earlier
            .into_iter()
            .flat_map(|earlier| earlier.facts.files.into_iter().chain([PAGE_FILE.into()]));
        for path in stale
            .filter(|name| is_plain(name))
            .map(|name| folder.join(name))
        {
            if path.is_file() && !paths.contains(&path) {
                std::fs::remove_file(&path).map_err(Error::writing(&path))?;
            }
        }
        Ok((own, self.page.as_ref().map(|_| folder.join(PAGE_FILE))))
    }
}
