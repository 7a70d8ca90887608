//! The names of the files that we write.

use std::path::{Path, PathBuf};

/// What the file of facts adds to the name that was given.
pub(crate) const FACTS_ENDING: &str = ".meta.json";
/// What a file of one column adds to its name, in the order of the columns.
pub(crate) const COLUMNS: [&str; 2] = ["i", "q"];
/// A user's name in a file's name is cut to this many characters.
const LONGEST_NAME: usize = 32;

/// A user's name as a part of a file's, which any file system takes.
pub(crate) fn safe(name: &str) -> String {
    let letter = |c: char| if c.is_ascii_alphanumeric() { c } else { '-' };
    name.chars().take(LONGEST_NAME).map(letter).collect()
}

pub(crate) fn extended(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// The suffix goes before the extension, which an instrument's software goes by.
pub(crate) fn suffixed(path: &Path, suffix: impl std::fmt::Display) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("_{suffix}"));
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}
