//! `chirpgate simulate`.

use super::summary::{Summary, plain};
use super::{Outcome, load_device};
use chirpgate::{Result, Schedule, Simulation, SimulationRequest};
use serde_json::json;
use std::path::PathBuf;

/// The most outcomes that are printed.
const LISTED_OUTCOMES: usize = 16;

/// Play a schedule's samples on the whole register, and give counts
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  chirpgate simulate ghz/schedule.json --shots 4000
  chirpgate simulate ghz/schedule.json --device drifted.toml")]
pub(super) struct Simulate {
    /// What compile wrote, or its folder
    #[arg(value_name = "OUT/schedule.json")]
    schedule: PathBuf,
    /// The device to play on [default: the one that the gates were made for]
    #[arg(long)]
    device: Option<PathBuf>,
    /// How many outcomes to draw
    #[arg(long, value_name = "N", default_value_t = SimulationRequest::default().shots)]
    shots: u64,
    /// Of the random numbers that they are drawn with
    #[arg(long, value_name = "N", default_value_t = SimulationRequest::default().seed)]
    seed: u64,
}

impl Simulate {
    pub(super) fn run(self) -> Result<Outcome> {
        let mut request = SimulationRequest::default();
        request.device = self.device.as_deref().map(load_device).transpose()?;
        request.shots = self.shots;
        request.seed = self.seed;
        let simulation = Schedule::load(&self.schedule)?.simulate(&request)?;
        Ok(Outcome {
            json: json!(simulation),
            text: summary(&simulation).0,
            missed: simulation.missed,
        })
    }
}

fn summary(simulation: &Simulation) -> Summary {
    let mut summary = Summary::default();
    let state = if simulation.converged {
        "converged to"
    } else {
        "NOT CONVERGED:"
    };
    summary.line(
        "Expected error",
        format_args!("{:.2e}", simulation.expected_error),
    );
    summary.line(
        "Coherent error",
        format_args!(
            "{:.2e}, {state} ±{:.0e}",
            simulation.coherent_error, simulation.uncertainty
        ),
    );
    summary.line("Leakage", format_args!("{:.2e}", simulation.leakage));
    let levels = simulation
        .modes
        .iter()
        .zip(&simulation.levels)
        .map(|(mode, levels)| format!("{levels} of {mode}"));
    summary.line("Levels", plain(&Vec::from_iter(levels).join(", ")));
    summary.line("Counts of", plain(&simulation.measured.join(", ")));
    let mut counts = Vec::from_iter(&simulation.counts);
    counts.sort_by_key(|&(_, &count)| std::cmp::Reverse(count));
    for (outcome, count) in counts.iter().take(LISTED_OUTCOMES) {
        summary.line(&format!("  {outcome}"), count);
    }
    if counts.len() > LISTED_OUTCOMES {
        summary.line(
            "",
            format_args!(
                "and {} rarer outcomes, which --json lists",
                counts.len() - LISTED_OUTCOMES
            ),
        );
    }
    summary
}
