//! A file of which only the start has been read.

use crate::error::{Error, Result, ensure};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// This much of a file shows its kind, and holds the header of a NumPy array.
const HEAD_BYTES: u64 = 16_384;

/// It reads each byte once, so the file may be a pipe.
pub(super) struct Opened<'a> {
    pub(super) path: &'a Path,
    pub(super) head: Vec<u8>,
    /// Zero for a pipe, which has no size until it is read.
    pub(super) size: u64,
    file: File,
}

fn failed(path: &Path) -> impl Fn(std::io::Error) -> Error {
    |source| Error::File {
        action: "read",
        path: path.into(),
        source,
    }
}

impl<'a> Opened<'a> {
    pub(super) fn new(path: &'a Path) -> Result<Self> {
        let file = File::open(path).map_err(failed(path))?;
        let mut head = Vec::new();
        ((&file).take(HEAD_BYTES).read_to_end(&mut head)).map_err(failed(path))?;
        Ok(Self {
            size: file.metadata().map_err(failed(path))?.len(),
            path,
            head,
            file,
        })
    }

    /// All of it, if it is at most `max_mib` MiB.
    pub(super) fn into_bytes(self, max_mib: u64) -> Result<Vec<u8>> {
        let limit = max_mib << 20;
        let mut bytes = self.head;
        if self.size <= limit {
            bytes.reserve(self.size as usize);
            let mut rest = self.file.take(limit + 1 - bytes.len() as u64);
            rest.read_to_end(&mut bytes).map_err(failed(self.path))?;
        }
        ensure!(
            self.size.max(bytes.len() as u64) <= limit,
            "{} is past the limit of {max_mib} MiB: check that it is the right file",
            self.path.display()
        );
        Ok(bytes)
    }
}
