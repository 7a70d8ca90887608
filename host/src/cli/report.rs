//! `chirpgate report`.

use super::input::{PurposeArgs, ReadingArgs};
use super::summary::Summary;
use super::{Outcome, check_output, parsed, progress, warn};
use chirpgate::{AnyPulse, Error, Result, write_atomically};
use std::path::{Path, PathBuf};

/// Score a pulse afresh, and write a page with the verdict and charts of how it works
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  chirpgate report cz.json -o cz.html
  chirpgate report cz.json -o cz.svg
  chirpgate report drag.csv --device qubit --gate x --carrier 5 -o drag.html"
)]
pub(super) struct Report {
    /// A pulse file, or a file of samples as verify takes it
    pulse: PathBuf,
    /// The HTML page to write; a name that ends in .svg gets one picture of the main charts
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    purpose: PurposeArgs,
    #[command(flatten)]
    reading: ReadingArgs,
}

/// Whether the file's name ends in one of the `extensions`, in any letter case.
pub(super) fn ends_in(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| {
        extensions
            .iter()
            .any(|known| own.eq_ignore_ascii_case(known))
    })
}

/// Refuses a name that promises a format which the command does not write.
pub(super) fn refuse_format(path: &Path, others: &[&str], remedy: &str) -> Result<()> {
    if ends_in(path, &["png", "jpg", "jpeg", "pdf", "eps", "json", "toml"]) || ends_in(path, others)
    {
        return Err(Error::Input(format!(
            "cannot write {} in that format: end the name in {remedy}",
            path.display()
        )));
    }
    Ok(())
}

impl Report {
    pub(super) fn run(self) -> Result<Outcome> {
        let pulse = AnyPulse::load(&self.pulse, &self.reading.settings())?;
        let task = self.purpose.own_task(&pulse)?;
        check_output(&self.output, &self.purpose.inputs(&self.pulse))?;
        refuse_format(&self.output, &["csv"], ".html or .svg")?;
        let report = progress::shown(|progress| {
            progress("verifying in the lab frame, and drawing", 0, 1);
            match &pulse {
                AnyPulse::Designed(pulse) => pulse.report(),
                AnyPulse::Sampled(samples) => samples.report(&task),
            }
        })?;
        let page = if ends_in(&self.output, &["svg"]) {
            report.svg()
        } else {
            report.html()
        }?;
        write_atomically(&self.output, page.as_bytes())?;

        let mut summary = Summary(report.headline() + "\n");
        summary.expected(report.verification());
        summary.figures(&task, &report.figures);
        summary.samples(&pulse);
        summary.line("Written to", self.output.display());
        warn(report.warnings());
        Ok(Outcome {
            json: parsed(&report.to_json()),
            text: summary.0,
            missed: report.missed(),
        })
    }
}
