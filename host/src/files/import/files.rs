//! A lab's JSON, from one file or from a folder, and the files beside it.

use crate::error::{Error, Result, ensure};
use crate::files::text;
use crate::limits::MAX_IMPORT_MIB;
use serde_json::Value;
use std::path::{Path, PathBuf};

/// The file to start from in a folder: Qibolab's two, and QUAM's.
const MAIN_FILES: [&str; 3] = ["calibration.json", "parameters.json", "state.json"];
/// No more of a folder's files are read.
const MOST_FILES: usize = 64;

/// The files that an import has read.
pub(super) struct Files {
    pub(super) read: Vec<PathBuf>,
    /// Whether the first is one of several in a folder, of which none has a usual name.
    pub(super) is_a_guess: bool,
    /// The other JSON files of the folder, if a folder was given.
    pub(super) others: Vec<PathBuf>,
    /// Why each file that lay beside the first could not be read.
    pub(super) failures: Vec<String>,
}

impl Files {
    /// Reads the file at `path`, or the main one of that folder.
    pub(super) fn open(path: &Path) -> Result<(Value, Self)> {
        let mut others = if path.is_dir() {
            json_files(path)?
        } else {
            vec![path.into()]
        };
        let named = |name: &&str| others.iter().position(|file| file.ends_with(name));
        let usual = MAIN_FILES.iter().find_map(named);
        let main = others.remove(usual.unwrap_or(0));
        let json = parsed(&main)?;
        let files = Self {
            is_a_guess: usual.is_none() && !others.is_empty(),
            read: vec![main],
            others,
            failures: Vec::new(),
        };
        Ok((json, files))
    }

    /// The file of this name beside the first, if there is one and it is sound.
    pub(super) fn beside(&mut self, name: impl AsRef<Path>) -> Option<Value> {
        let path = self.read[0].with_file_name(name.as_ref());
        if !path.is_file() || self.read.contains(&path) {
            return None;
        }
        let json = parsed(&path).map_err(|error| self.failures.push(error.to_string()));
        self.read.push(path);
        json.ok()
    }
}

/// At least one, in the order of their names.
fn json_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().map_err(|source| Error::File {
        action: "read",
        path: folder.into(),
        source,
    })?;
    let is_json = |path: &PathBuf| {
        let is_hidden =
            (path.file_name()).is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        path.extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case("json"))
            && !is_hidden
            && path.is_file()
    };
    let paths = entries.flatten().map(|entry| entry.path());
    let mut files = Vec::from_iter(paths.filter(is_json).take(MOST_FILES + 1));
    ensure!(
        (1..=MOST_FILES).contains(&files.len()),
        "{} must hold from 1 to {MOST_FILES} JSON files: give the folder that has state.json or calibration.json, or \
         the file itself",
        folder.display()
    );
    files.sort();
    Ok(files)
}

fn parsed(path: &Path) -> Result<Value> {
    serde_json::from_str(&without_nan(&text::read(path, MAX_IMPORT_MIB)?)).map_err(|error| {
        Error::Input(format!(
            "{}: this is not sound JSON ({error}): have the lab's software save it again, as JSON",
            path.display()
        ))
    })
}

/// Python writes a failed fit as `NaN` or `Infinity`, which JSON does not have. Each becomes `null`.
pub(super) fn without_nan(text: &str) -> String {
    let mut json = String::with_capacity(text.len());
    let mut rest = text;
    let (mut is_quoted, mut is_escaped) = (false, false);
    while let Some(next) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| !is_quoted && rest.starts_with(word));
        json += word.map_or(&rest[..next.len_utf8()], |_| "null");
        rest = &rest[word.map_or(next.len_utf8(), str::len)..];
        is_quoted ^= next == '"' && !is_escaped;
        is_escaped = next == '\\' && !is_escaped;
    }
    json
}
