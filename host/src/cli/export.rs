//! `chirpgate export`.

use super::summary::Summary;
use super::{Outcome, check_output};
use chirpgate::{GatePulse, Result, write_atomically};
use serde_json::json;
use std::path::PathBuf;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// CSV of amplitude and frequency
    Controls,
    /// CSV of I and Q
    Iq,
}

/// Write a pulse as samples
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chirpgate export cz.json --format iq --rate 2.4 -o cz.csv")]
pub(super) struct Export {
    /// A pulse file
    pulse: PathBuf,
    /// What to write
    #[arg(long)]
    format: Format,
    /// Samples per ns
    #[arg(long, value_name = "GSPS")]
    rate: Option<f64>,
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

impl Export {
    pub(super) fn run(self) -> Result<Outcome> {
        let pulse = GatePulse::load(&self.pulse)?;
        check_output(&self.output, &[&self.pulse])?;
        let export = match self.format {
            Format::Controls => pulse.export_controls(self.rate)?,
            Format::Iq => pulse.export_iq(self.rate, None)?,
        };
        write_atomically(&self.output, export.text.as_bytes())?;
        let mut summary = Summary::default();
        summary.line("Samples", export.samples);
        summary.line("Carrier", format_args!("{:.9} GHz", export.carrier_ghz));
        Ok(Outcome {
            json: json!({ "carrier_ghz": export.carrier_ghz, "samples": export.samples }),
            text: summary.0,
            missed: None,
        })
    }
}
