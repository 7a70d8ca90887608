//! `chirpgate reproduce`.

use super::{Outcome, parsed, progress};
use chirpgate::{Error, Reproduction, Result};
use std::fmt::Write;
use std::path::PathBuf;

/// Design the five gates of Ding et al. (arXiv:2511.03164), and compare them with the paper
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chirpgate reproduce -o paper")]
pub(super) struct Reproduce {
    /// Write the five pulse files, and index.html with our versions of the paper's figures, into this folder
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Reproduce {
    pub(super) fn run(self) -> Result<Outcome> {
        // A folder that cannot be made is refused before the long work.
        if let Some(folder) = &self.output {
            std::fs::create_dir_all(folder).map_err(|source| Error::File {
                action: "write",
                path: folder.clone(),
                source,
            })?;
        }
        let found = progress::shown(chirpgate::reproduce)?;
        if let Some(folder) = &self.output {
            found.save(folder)?;
        }
        Ok(Outcome {
            json: parsed(&found.to_json()),
            text: tables(&found),
            missed: found.missed(),
        })
    }
}

fn tables(found: &Reproduction) -> String {
    let mut text = format!(
        "{:<14}{:^20}{:^18}{:^20}{}\n",
        "", "Error", "Duration, ns", "ω₁, GHz", "Error in a"
    );
    _ = writeln!(
        text,
        "{:<14}{:>8}{:>10}{:>10}{:>8}{:>10}{:>9}   converged model",
        "Gate", "paper", "ours", "paper", "ours", "paper", "ours"
    );
    for gate in &found.gates {
        let ours = &gate.figures;
        let larger = &gate.converged_model;
        _ = write!(
            text,
            "{:<14}{:>8.0e}{:>10.2e}",
            gate.gate.to_string(),
            gate.paper_error,
            ours.gate_error
        );
        _ = write!(
            text,
            "{:>10.1}{:>8.1}{:>10.4}{:>9.4}",
            gate.paper_duration_ns,
            ours.duration_ns,
            gate.paper_end_frequency_ghz,
            gate.end_frequency_ghz
        );
        _ = writeln!(
            text,
            "   {:.2e}{}",
            larger.gate_error,
            if larger.converged {
                ""
            } else {
                " (NOT CONVERGED)"
            }
        );
    }
    _ = writeln!(text, "\n{:<50}{:>8}{:>10}", "Spectrum", "paper", "ours");
    for figure in &found.spectral {
        _ = writeln!(
            text,
            "{:<50}{:>8}{:>10}{}",
            figure.quantity,
            figure.paper,
            figure
                .ours
                .map_or("none".into(), |ours| format!("{ours:.4}")),
            if figure.matched == Some(false) {
                "   differs at the paper's digits"
            } else {
                ""
            }
        );
    }
    text + "\n\"Ours\" is in the paper model: 3 levels (4 in the always-on coupler) and exchange-only coupling.\n\
        The paper states no truncation; this is the one that gives its figures. Pulses made in it do not\n\
        hold with more levels. For one that does, use `chirpgate design`.\n"
}
