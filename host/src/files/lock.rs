//! Keeps a second call out of a folder that one is at work in.

use crate::error::{Error, Result, ensure};
use std::fs::{File, TryLockError};
use std::path::Path;

/// The system lets go of it when the process ends, however it ends. So the file that it leaves locks nothing.
pub(crate) struct FolderLock {
    _file: File,
}

impl FolderLock {
    /// Creates the folder if need be.
    pub(crate) fn take(folder: &Path) -> Result<Self> {
        std::fs::create_dir_all(folder).map_err(Error::writing(folder))?;
        let path = folder.join(".lock");
        let file = (File::options().create(true).append(true).open(&path))
            .map_err(Error::writing(&path))?;
        // Some network drives have no locks, and a run works without.
        ensure!(
            !matches!(file.try_lock(), Err(TryLockError::WouldBlock)),
            "another call is at work in {}: wait for it to end",
            folder.display()
        );
        Ok(Self { _file: file })
    }
}
