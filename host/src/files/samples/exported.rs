//! The files that one export wrote, found from any one of them.

use super::facts::{Facts, Layout, parse_json};
use super::raw::{Raw, Unit};
use super::{npy, table, vendor};
use crate::error::{Error, Result, ensure};
use crate::files::names::{COLUMNS, FACTS_ENDING, extended, suffixed};
use crate::files::opened::Opened;
use crate::files::text;
use crate::limits::{MAX_EXPORT_MIB, MAX_PULSE_MIB};
use serde_json::Value;
use std::path::{Path, PathBuf};

pub(in crate::files) struct Exported {
    /// The name that `export` was given.
    base: PathBuf,
    facts: Facts,
    /// Whether to read I and Q from their files of one column.
    is_apart: bool,
}

pub(in crate::files) fn has_facts(path: &Path) -> bool {
    extended(path, FACTS_ENDING).is_file()
}

/// `None` if there are none, or if that file is some other program's.
fn facts_beside(base: &Path) -> Result<Option<Facts>> {
    if !has_facts(base) {
        return Ok(None);
    }
    let path = extended(base, FACTS_ENDING);
    let read = |text: &str| {
        let value: Value = parse_json(text, "file of facts")?;
        (Facts::are_in(&value).then(|| Facts::from_value(value))).transpose()
    };
    read(&text::read(&path, MAX_PULSE_MIB)?).map_err(|error| error.within(path.display()))
}

/// `cx.csv` and "1" from `cx_1.csv`.
fn without_suffix(path: &Path) -> Option<(PathBuf, &str)> {
    let (stem, suffix) = path.file_stem()?.to_str()?.rsplit_once('_')?;
    let name = match path.extension() {
        Some(extension) => format!("{stem}.{}", extension.to_str()?),
        None => stem.into(),
    };
    Some((path.with_file_name(name), suffix))
}

/// The same if the suffix is a number.
fn without_line(path: &Path) -> Option<(PathBuf, usize)> {
    let (base, suffix) = without_suffix(path)?;
    Some((base, suffix.parse().ok()?))
}

impl Exported {
    /// The export that `path` belongs to, if its facts have a file of their own.
    pub(in crate::files) fn around(path: &Path) -> Result<Option<Self>> {
        let named = path
            .to_str()
            .and_then(|path| path.strip_suffix(FACTS_ENDING));
        let base = named.map_or(path, Path::new);
        if let Some(facts) = facts_beside(base)? {
            let export = Self {
                base: base.into(),
                facts,
                is_apart: false,
            };
            // Several lines' files are numbered, so one of this very name is no part of the export.
            let is_other = named.is_none() && export.is_numbered() && path.exists();
            return Ok((!is_other).then_some(export));
        }
        let column = without_suffix(path).filter(|(_, suffix)| COLUMNS.contains(suffix));
        let is_apart = column.is_some();
        let both = column.map_or(path.into(), |(both, _)| both);
        let lone = is_apart.then(|| (both.clone(), None));
        let numbered = without_line(&both).map(|(base, line)| (base, Some(line)));
        for (base, line) in lone.into_iter().chain(numbered) {
            let Some(facts) = facts_beside(&base)? else {
                continue;
            };
            let export = Self {
                base,
                facts,
                is_apart,
            };
            let has_line = match line {
                Some(line) => {
                    export.is_numbered() && (1..=export.facts.drives.len()).contains(&line)
                }
                None => !export.is_numbered(),
            };
            let is_zurich =
                (export.facts.instrument_name()).is_some_and(|name| name.starts_with("zurich"));
            if has_line && (is_zurich || !is_apart) {
                return Ok(Some(export));
            }
        }
        Ok(None)
    }

    /// The export of a JSON file that has its facts inside, as the OPX's had in the first releases.
    pub(in crate::files) fn inside(path: &Path, text: &str) -> Result<Self> {
        let mut file: Value = parse_json(text, "instrument's file")?;
        let facts = file.get_mut("chirpgate").map(Value::take).ok_or_else(|| {
            Error::Input(format!(
                "this is no pulse file, and an instrument's file is read by its facts: keep the {FACTS_ENDING} file beside it, with the names that they were exported under"
            ))
        })?;
        let facts = Facts::from_value(facts)?;
        let numbered = without_line(path).filter(|_| facts.drives.len() > 1);
        Ok(Self {
            base: numbered.map_or(path.into(), |(base, _)| base),
            facts,
            is_apart: false,
        })
    }

    fn is_numbered(&self) -> bool {
        self.facts.layout() != Layout::Format && self.facts.drives.len() > 1
    }

    pub(in crate::files) fn read(self) -> Result<Raw> {
        ensure!(
            self.facts.samples > 0,
            "a recipe holds no samples: give the pulse file that it was made from"
        );
        let raw = match self.facts.layout() {
            Layout::Format => self.read_format()?,
            _ => self.read_instruments()?,
        };
        Ok(Raw {
            facts: Some(self.facts),
            ..raw
        })
    }

    fn read_format(&self) -> Result<Raw> {
        let file = Opened::new(&self.base)?;
        match npy::is_npy(&file.head) {
            true => npy::read(file),
            false => table::read(&text::decode(file.into_bytes(MAX_EXPORT_MIB)?)?.text),
        }
    }

    fn read_instruments(&self) -> Result<Raw> {
        let full_scale = self.facts.full_scale_value();
        let line = |line: usize| {
            let path = match self.is_numbered() {
                true => suffixed(&self.base, line),
                false => self.base.clone(),
            };
            let apart = COLUMNS.map(|column| suffixed(&path, column));
            let values = match self.is_apart {
                true => vendor::read_apart([&apart[0], &apart[1]])?,
                false => vendor::read(&path, self.facts.layout())?,
            };
            // The padding and the lines' common length are part of what the facts describe.
            ensure!(
                values.len() == self.facts.samples,
                "{} has {} samples, and the facts {}: export it again, or remove the facts if they are another file's",
                path.display(),
                values.len(),
                self.facts.samples
            );
            Ok(values.into_iter().map(|value| value / full_scale).collect())
        };
        let lines = (1..=self.facts.drives.len()).map(line);
        Ok(Raw::iq(lines.collect::<Result<_>>()?, Unit::FullScale))
    }
}
