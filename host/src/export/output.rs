//! An exported pulse, and the files that it is saved as.

use super::facts::ExportFacts;
use super::instrument::Layout;
use super::{formats, vendor};
use crate::error::{Result, ensure};
use crate::files::names::{COLUMNS, FACTS_ENDING, extended, suffixed};
use crate::files::write_together;
use num_complex::Complex64;
use serde_json::json;
use std::path::{Path, PathBuf};

/// An exported pulse, ready to save.
///
/// ```
/// use chirpgate::{Destination, Device, ExportRequest, Format, Gate, Samples, Task};
///
/// // A π pulse of 40 ns, shaped as sin². A designed pulse is exported in the same way.
/// let times_ns: Vec<f64> = (0..=40).map(f64::from).collect();
/// let shape = |t: &f64| (25.0 * (std::f64::consts::PI * t / 40.0).sin().powi(2)).into();
/// let pulse = Samples::from_iq(&times_ns, &[times_ns.iter().map(shape).collect()], &[5.0])?;
/// let task = Task::new(Device::load("qubit")?, Gate::X, None)?;
///
/// let mut request = ExportRequest::new(Destination::Format(Format::Iq));
/// request.rate_gsps = Some(2.0);
/// let export = pulse.export(&task, &request)?;
///
/// // The new samples enclose half a Rabi cycle, and are scored as they stand.
/// let cycles: f64 = export.samples()[0].iter().map(|mhz| 1e-3 * mhz.norm() / 2.0).sum();
/// assert!((cycles - 0.5).abs() < 1e-3);
/// assert!(export.missed.is_none() && export.facts.gate_error < 1e-2);
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let folder = folder.path();
/// export.save(folder.join("x.csv"))?;
/// assert!(folder.join("x.csv.meta.json").exists());
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// What must be known to play it.
    pub facts: ExportFacts,
    /// What its user should be told.
    pub warnings: Vec<String>,
    /// Why it is not as good as was asked, if it is not.
    pub missed: Option<String>,
    pub(super) samples: Vec<Vec<Complex64>>,
    pub(super) sample_files: Vec<Vec<u8>>,
    pub(super) companion: Companion,
}

/// Where the facts go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Companion {
    Inside,
    Sidecar,
    SigmfMeta,
}

impl Export {
    /// The first of the [`sample_files`](Self::sample_files): the only one, unless an instrument plays several lines.
    pub fn bytes(&self) -> &[u8] {
        &self.sample_files[0]
    }

    /// The files that hold the samples. A format has all lines in one; an instrument has one for each
    /// of [`ExportFacts::drives`].
    pub fn sample_files(&self) -> &[Vec<u8>] {
        &self.sample_files
    }

    /// Each line's I + iQ as its file holds them: with [`ExportFacts::q_sign`], and in MHz or in the unit of
    /// [`ExportFacts::full_scale_value`]. Controls and a recipe have none.
    pub fn samples(&self) -> &[Vec<Complex64>] {
        &self.samples
    }

    /// The files that [`save`](Self::save) writes: the samples, and then the facts if they need a file of
    /// their own. That is `path` with `.meta.json` added, unless `path` is a pipe or a device.
    /// Several files of samples are numbered: `cx.csv` gives `cx_1.csv` and `cx_2.csv`.
    /// For Zurich Instruments, each one's columns follow as files of their own: `cz_i.csv` and `cz_q.csv`.
    pub fn paths(&self, path: impl AsRef<Path>) -> Vec<PathBuf> {
        let path = path.as_ref();
        if is_stream(path) {
            return vec![path.into()];
        }
        let mut paths = match self.sample_files.len() {
            1 => vec![path.into()],
            count => (1..=count).map(|line| suffixed(path, line)).collect(),
        };
        if self.has_column_files() {
            let apart = |both: &PathBuf| COLUMNS.map(|column| suffixed(both, column));
            paths.extend(paths.clone().iter().flat_map(apart));
        }
        match self.companion {
            Companion::Inside => {}
            Companion::Sidecar => paths.push(extended(path, FACTS_ENDING)),
            Companion::SigmfMeta => paths = sigmf_paths(path),
        }
        paths
    }

    /// Writes all of its [`paths`](Self::paths), or leaves all of them as they were.
    ///
    /// # Errors
    /// [`Error::File`](crate::Error::File), or [`Error::Input`](crate::Error::Input) if several files of
    /// samples would go to one pipe or device.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let paths = self.paths(&path);
        ensure!(
            paths.len() >= self.sample_files.len(),
            "cannot write {}: the instrument takes a file for each of {} lines. Name a file, not a pipe or a device",
            path.as_ref().display(),
            self.sample_files.len()
        );
        let facts = match self.companion {
            Companion::SigmfMeta => formats::sigmf_meta(&self.facts),
            _ => formats::json_file(&json!(self.facts)),
        };
        let mut columns = Vec::new();
        if self.has_column_files() {
            for both in &self.sample_files {
                columns.extend((0..COLUMNS.len()).map(|column| vendor::column(both, column)));
            }
        }
        let contents =
            (self.sample_files.iter().chain(&columns).chain([&facts])).map(Vec::as_slice);
        let files: Vec<_> = paths.iter().map(PathBuf::as_path).zip(contents).collect();
        write_together(&files)
    }

    /// The JSON object that `chirpgate export` prints: the facts, `files` and `missed`. The files are the
    /// [`paths`](Self::paths) of `saved_as`, or none.
    pub fn to_json(&self, saved_as: Option<&Path>) -> String {
        let paths = saved_as.into_iter().flat_map(|path| self.paths(path));
        let mut object = json!(self.facts);
        object["files"] = paths.map(|path| path.display().to_string()).collect();
        object["missed"] = json!(self.missed);
        format!("{object:#}")
    }

    fn has_column_files(&self) -> bool {
        let layout = self.facts.instrument.as_ref().map(|it| it.layout);
        layout == Some(Layout::Columns { also_apart: true })
    }
}

/// Whether it is a pipe or a device, beside which no file can go.
fn is_stream(path: &Path) -> bool {
    let starts = ["/dev/stdout", "/dev/fd", "/proc"];
    starts.iter().any(|start| path.starts_with(start))
        || std::fs::metadata(path).is_ok_and(|found| !found.is_file())
}

/// A recording's two files, whichever of them `path` names.
fn sigmf_paths(path: &Path) -> Vec<PathBuf> {
    let is_own =
        |ending: &str| (path.extension()).is_some_and(|found| found.eq_ignore_ascii_case(ending));
    let base = match ["sigmf", "sigmf-data", "sigmf-meta"]
        .into_iter()
        .any(is_own)
    {
        true => path.with_extension(""),
        false => path.into(),
    };
    vec![
        extended(&base, ".sigmf-data"),
        extended(&base, ".sigmf-meta"),
    ]
}
