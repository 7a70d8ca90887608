//! The controls CSV.

use super::text;
use crate::error::ensure;
use crate::{ControlTable, Error, Result};
use std::path::Path;

impl ControlTable {
    /// Reads a CSV file with the columns `t_ns`, `amplitude_mhz` and `frequency_ghz`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_csv(&text::read(path, 64)?).map_err(|error| error.within(path.display()))
    }

    /// Reads the text of such a file.
    pub fn from_csv(text: &str) -> Result<Self> {
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let header = reader.headers().map_err(|error| Error::Input(error.to_string()))?;
        ensure!(
            header == ["t_ns", "amplitude_mhz", "frequency_ghz"][..],
            "the header must be t_ns,amplitude_mhz,frequency_ghz"
        );
        let rows: Vec<[f64; 3]> = reader
            .deserialize()
            .collect::<csv::Result<_>>()
            .map_err(|error| Error::Input(error.to_string()))?;
        Self::with_places(&rows, |row| format!("line {}", row + 2))
    }
}
