//! Reading text files within a size limit, and writing files whole or not at all.

use crate::error::ensure;
use crate::{Error, Result};
use std::io::{Read, Write};
use std::path::Path;

/// The file's text, if it is at most `max_mib` MiB.
pub(super) fn read(path: &Path, max_mib: u64) -> Result<String> {
    let failed = |source| Error::File { action: "read", path: path.into(), source };
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take((max_mib << 20) + 1).read_to_end(&mut bytes))
        .map_err(failed)?;
    ensure!(
        bytes.len() as u64 <= max_mib << 20,
        "{} is past the limit of {max_mib} MiB: check that it is the right file",
        path.display()
    );
    String::from_utf8(bytes)
        .map_err(|_| Error::Input(format!("{} is not UTF-8 text: save it as UTF-8", path.display())))
}

/// Replaces the file at `path` in one step, so that a failure leaves what was there.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        // A link keeps pointing at the file, and a device or a pipe is written to, not replaced.
        let existing = std::fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return std::fs::write(path, bytes);
        }
        let path = if existing.is_some() { path.canonicalize()? } else { std::path::absolute(path)? };
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
        existing.map_or(Ok(()), |metadata| file.as_file().set_permissions(metadata.permissions()))?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    write().map_err(|source| Error::File { action: "write", path: path.into(), source })
}
