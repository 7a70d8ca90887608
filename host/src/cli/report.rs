//! `chirpgate report`.

use super::summary::Summary;
use super::{Outcome, check_output, parsed, progress, say};
use chirpgate::{Error, GatePulse, Result, write_atomically};
use std::path::{Path, PathBuf};

/// Score a pulse afresh, and write a page with the verdict and charts of how it works
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  chirpgate report cz.json -o cz.html
  chirpgate report cz.json -o cz.svg")]
pub(super) struct Report {
    /// A pulse file (JSON)
    pulse: PathBuf,
    /// The HTML page to write; a name that ends in .svg gets one picture of the main charts
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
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
        let pulse = GatePulse::load(&self.pulse)?;
        check_output(&self.output, &[&self.pulse])?;
        refuse_format(&self.output, &["csv"], ".html or .svg")?;
        let report = progress::shown(|progress| {
            progress("verifying in the lab frame, and drawing", 0, 1);
            pulse.report()
        })?;
        let page = if ends_in(&self.output, &["svg"]) {
            report.svg()
        } else {
            report.html()
        }?;
        write_atomically(&self.output, page.as_bytes())?;

        let mut summary = Summary(report.headline() + "\n");
        summary.figures(pulse.task(), &report.figures);
        summary.line("Written to", self.output.display());
        for warning in report.warnings() {
            say(format_args!("warning: {warning}"));
        }
        Ok(Outcome {
            json: parsed(&report.to_json()),
            text: summary.0,
            missed: report.missed(),
        })
    }
}
