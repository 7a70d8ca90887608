//! `chirpgate verify`.

use super::input::{PurposeArgs, ReadingArgs};
use super::summary::Summary;
use super::{ModelArgs, Outcome, progress};
use chirpgate::{AnyPulse, Result};
use serde_json::json;
use std::path::PathBuf;

/// Score a pulse file, or anyone's samples, with the lab-frame reference solver
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  chirpgate verify cz.json
  chirpgate verify cz.json --device drifted.toml
  chirpgate verify controls.csv --device cz --gate cz --levels 5,5,5
  chirpgate verify drag.csv --device qubit --gate x --carrier 5 --interpolation hold
  chirpgate verify drag.npy --device qubit --gate x --carrier 5 --rate 2.4"
)]
pub(super) struct Verify {
    /// A pulse file (JSON); a CSV of t_ns with amplitude_mhz and frequency_ghz, or with i_mhz and q_mhz; a NumPy array; a SigMF recording; or any samples that export wrote
    pulse: PathBuf,
    #[command(flatten)]
    purpose: PurposeArgs,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    reading: ReadingArgs,
}

impl Verify {
    pub(super) fn run(self) -> Result<Outcome> {
        let pulse = AnyPulse::load(&self.pulse, &self.reading.settings())?;
        let task = self.purpose.task(&pulse)?;
        let model = self.model.choice();
        let checked = progress::shown(|progress| {
            progress("verifying in the lab frame", 0, 1);
            match &pulse {
                AnyPulse::Designed(pulse) => pulse.verify(&task, &model),
                AnyPulse::Sampled(samples) => samples.verify(&task, &model),
            }
        })?;
        let mut summary = Summary::default();
        summary.expected(&checked);
        summary.figures(&task, &checked.figures);
        summary.samples(&pulse);
        checked.entry.iter().for_each(|entry| summary.entry(entry));
        summary.checks(&checked);
        Ok(Outcome {
            json: json!(checked),
            text: summary.0,
            missed: checked.missed(),
        })
    }
}
