//! `chirpgate import`.

use super::summary::{Summary, plain};
use super::{Outcome, check_output, merged};
use chirpgate::{Result, write_atomically};
use serde_json::json;
use std::path::PathBuf;

/// Make a device file from IBM's backend properties, Qibolab's calibration file or a QUAM state
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  chirpgate import props_sherbrooke.json -o chip.toml
  chirpgate import props_sherbrooke.json --qubits q0,q1,q2,q14 -o corner.toml
  chirpgate import calibration.json -o chip.toml")]
pub(super) struct Import {
    /// The lab's JSON file
    file: PathBuf,
    /// Only these qubits, and the couplings among them [default: all]
    #[arg(long, value_name = "A,B,…", value_delimiter = ',')]
    qubits: Vec<String>,
    /// The device file to write
    #[arg(short, long, value_name = "DEVICE.toml")]
    output: PathBuf,
}

impl Import {
    pub(super) fn run(self) -> Result<Outcome> {
        check_output(&self.output, &[&self.file])?;
        let qubits: Vec<&str> = self.qubits.iter().map(String::as_str).collect();
        let found = chirpgate::import(&self.file, &qubits)?;
        write_atomically(&self.output, found.toml.as_bytes())?;

        let mut summary = Summary::default();
        summary.line("Source", found.source);
        summary.line("Qubits", found.qubits.len());
        summary.line("Couplings", found.couplings.len());
        for (index, lack) in found.lacks.iter().enumerate() {
            summary.line(
                if index == 0 { "The source lacks" } else { "" },
                plain(lack),
            );
        }
        summary.line("Device file", self.output.display());
        Ok(Outcome {
            json: merged(
                &found,
                json!({ "device": self.output.display().to_string() }),
            ),
            text: summary.0,
            missed: found.missed,
        })
    }
}
