//! Writing files whole or not at all.

use crate::error::{Error, Result};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// New contents, on the disk beside the file that they will replace.
struct Staged {
    file: NamedTempFile,
    target: PathBuf,
}

impl Staged {
    /// A link keeps pointing at the file, and the file keeps its permissions.
    fn new(path: &Path, bytes: &[u8]) -> io::Result<Self> {
        let existing = std::fs::metadata(path).ok();
        let target = if existing.is_some() {
            path.canonicalize()?
        } else {
            std::path::absolute(path)?
        };
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.tempfile_in(target.parent().unwrap_or(Path::new(".")))?;
        existing.map_or(Ok(()), |metadata| {
            file.as_file().set_permissions(metadata.permissions())
        })?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        Ok(Self { file, target })
    }

    fn commit(self) -> io::Result<()> {
        self.file
            .persist(self.target)
            .map(drop)
            .map_err(|error| error.error)
    }
}

/// Replaces the file at `path` in one step, so that a failure leaves what was there.
///
/// # Errors
/// [`Error::File`] if `path` is a folder, or the write fails. The new contents are staged beside
/// the file, so its folder must exist and be writable.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write_together(&[(path, bytes)])
}

/// Replaces all of the files, or none of them.
pub(crate) fn write_together(files: &[(&Path, &[u8])]) -> Result<()> {
    // A device or a pipe is written to, not replaced.
    let (streams, regular): (Vec<_>, Vec<_>) = files
        .iter()
        .copied()
        .partition(|(path, _)| std::fs::metadata(path).is_ok_and(|found| !found.is_file()));
    let mut staged = Vec::new();
    for (index, &(path, bytes)) in regular.iter().enumerate() {
        let stage = || {
            // Nothing can fail after the last file, so it needs no way back.
            let old = (index + 1 < regular.len() && path.exists())
                .then(|| std::fs::read(path))
                .transpose()?;
            Ok((
                path,
                Staged::new(path, bytes)?,
                old.map(|old| Staged::new(path, &old)).transpose()?,
            ))
        };
        staged.push(stage().map_err(Error::writing(path))?);
    }
    for (path, bytes) in streams {
        std::fs::write(path, bytes).map_err(Error::writing(path))?;
    }
    let mut replaced: Vec<(&Path, Option<Staged>)> = Vec::new();
    for (path, new, old) in staged {
        if let Err(source) = new.commit() {
            for (path, old) in replaced {
                _ = old.map_or_else(|| std::fs::remove_file(path), Staged::commit);
            }
            return Err(Error::writing(path)(source));
        }
        replaced.push((path, old));
    }
    Ok(())
}

/// The CSV that `fill` writes.
pub(crate) fn csv_text(
    fill: impl FnOnce(&mut csv::Writer<&mut Vec<u8>>) -> csv::Result<()>,
) -> String {
    let mut bytes = Vec::new();
    let mut writer = csv::WriterBuilder::new()
        .flexible(true)
        .from_writer(&mut bytes);
    fill(&mut writer).expect("rows can be written to memory");
    drop(writer);
    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_on_the_second_file_leaves_the_first_and_no_litter() {
        let folder = tempfile::tempdir().unwrap();
        let first = folder.path().join("first");
        std::fs::write(&first, "old").unwrap();
        for second in [
            folder.path().join("absent/second"),
            folder.path().into(),
            folder.path().join("n".repeat(300)),
        ] {
            assert!(write_together(&[(&first, b"new"), (&second, b"new")]).is_err());
            assert_eq!(std::fs::read_to_string(&first).unwrap(), "old");
            assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
        }
    }
}
