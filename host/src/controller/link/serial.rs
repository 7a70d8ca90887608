//! A board behind a serial port.

use super::wire::{LONGEST_WAIT, Wire};
use crate::error::{Error, Result};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;
use std::time::Duration;

struct Serial(Box<dyn serialport::SerialPort>);

pub(super) fn open(path: &Path, baud: u32) -> Result<Box<dyn Wire>> {
    let port = serialport::new(path.to_string_lossy(), baud).open();
    let port = port.map_err(|error| {
        Error::Input(format!(
            "cannot open the serial port {} ({error}): check `port` and its permissions",
            path.display()
        ))
    })?;
    Ok(Box::new(Serial(port)))
}

impl Wire for Serial {
    fn send(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.set_timeout(LONGEST_WAIT)?;
        unless_late(self.0.write(bytes))
    }

    fn receive(&mut self, patience: Duration) -> io::Result<Vec<u8>> {
        let mut buffer = [0; 4096];
        self.0.set_timeout(patience)?;
        let count = unless_late(self.0.read(&mut buffer))?;
        Ok(buffer[..count].to_vec())
    }
}

/// A wait that was cut short moved no bytes, and is no failure.
fn unless_late(count: io::Result<usize>) -> io::Result<usize> {
    match count {
        Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => Ok(0),
        other => other,
    }
}
