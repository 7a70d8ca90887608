//! `chirpgate import`.

use super::summary::{Summary, plain};
use super::{Outcome, check_output, merged, warn, with_flags};
use chirpgate::{ImportRequest, Result, write_atomically};
use serde_json::json;
use std::path::PathBuf;

/// Make a device file from what IBM's, Qibolab's, QUAM's, LabOne Q's or Qblox's software has saved
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  chirpgate import props_sherbrooke.json -o chip.toml
  chirpgate import props_sherbrooke.json --qubits q0,q1,q2,q14 -o corner.toml
  chirpgate import calibration.json -o chip.toml
  chirpgate import quam_state --anharmonicity -200 -o chip.toml"
)]
pub(super) struct Import {
    /// The lab's JSON file, or the folder of a QUAM state or a Qibolab platform
    file: PathBuf,
    /// Assume this, with a wide uncertainty, for each qubit that has no sound anharmonicity
    #[arg(long, value_name = "MHZ")]
    anharmonicity: Option<f64>,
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
        let mut request = ImportRequest::default();
        request.qubits = self.qubits;
        request.anharmonicity_mhz = self.anharmonicity;
        let mut found = chirpgate::import_with(&self.file, &request)?;
        check_output(
            &self.output,
            &Vec::from_iter(found.files.iter().map(PathBuf::as_path)),
        )?;
        write_atomically(&self.output, found.toml.as_bytes())?;

        warn(&found.warnings);
        found.warnings = found
            .warnings
            .iter()
            .map(|warning| with_flags(warning))
            .collect();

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
