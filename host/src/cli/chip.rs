//! `chirpgate chip`.

use super::matrix::MatrixArgs;
use super::roles::names;
use super::summary::{Summary, plain};
use super::{Outcome, load_device, progress, warn, with_flags};
use chirpgate::{ChipRequest, Result};
use serde_json::json;
use std::path::PathBuf;

/// The most gates that are printed of those that missed, and of those that leak.
const LISTED_MISSES: usize = 10;

/// Design a gate set for every qubit and coupled pair of a chip
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
A second run in the same folder designs only the gates that are missing, or whose neighbourhood has changed.

Examples:
  chirpgate chip --device chip.toml --dir gates
  chirpgate chip --device chip.toml --dir gates --gates sx,cz --qubits q0,q1,q2"
)]
pub(super) struct Chip {
    /// The chip's device file
    #[arg(long, value_name = "CHIP.toml")]
    device: PathBuf,
    /// The folder for the pulse files, the table and the page, which is created if need be
    #[arg(long, value_name = "OUT")]
    dir: PathBuf,
    /// The gates, as design names them
    #[arg(
        long,
        value_name = "A,B,…",
        value_delimiter = ',',
        default_value = "sx,x,cx"
    )]
    gates: Vec<String>,
    #[command(flatten)]
    matrix: MatrixArgs,
    /// Only these qubits, and the pairs among them [default: all]
    #[arg(long, value_name = "A,B,…", value_delimiter = ',')]
    qubits: Vec<String>,
    /// The longest pulse
    #[arg(long, value_name = "NS")]
    max_duration: Option<f64>,
    /// The largest amplitude [default: 200]
    #[arg(long, value_name = "MHZ")]
    max_amplitude: Option<f64>,
    /// The widest spectrum, between its −40 dB points
    #[arg(long, value_name = "MHZ")]
    max_bandwidth: Option<f64>,
    /// A gate above this control error has missed [default: 1e-6 on one mode, else 1e-4]
    #[arg(long, value_name = "E")]
    target_error: Option<f64>,
    /// Give each gate that the quick search misses to the full search of design
    #[arg(long)]
    thorough: bool,
}

fn summary(chip: &chirpgate::Chip) -> Summary {
    let mut summary = Summary::default();
    for tally in chip.tallies() {
        let mut line = format!("{} of {} met", tally.met, tally.asked);
        if let Some((duration_ns, error)) = tally.duration_ns.zip(tally.gate_error) {
            line += &format!("; medians: {duration_ns:.0} ns, control error {error:.1e}");
        }
        line.extend(
            tally
                .expected_error
                .map(|error| format!(", expected error {error:.1e}")),
        );
        summary.line(&tally.gate.to_string(), line);
    }
    let missed: Vec<String> = (chip.gates.iter().filter(|gate| gate.missed.is_some()))
        .map(|gate| plain(&format!("{} {}", gate.gate, gate.qubits.join(","))))
        .collect();
    match missed.len().checked_sub(LISTED_MISSES) {
        _ if missed.is_empty() => {}
        Some(more @ 1..) => summary.line(
            "Missed",
            format_args!("{}; and {more} more", missed[..LISTED_MISSES].join("; ")),
        ),
        _ => summary.line("Missed", missed.join("; ")),
    }
    let kept = chip.gates.iter().filter(|gate| gate.kept).count();
    summary.line(
        "Designed now",
        format_args!("{}, and {kept} kept from before", chip.gates.len() - kept),
    );
    summary.line("Collisions", chip.collisions.len());
    for leak in chip.leaks().into_iter().take(LISTED_MISSES) {
        summary.line("", plain(&leak.description));
    }
    summary.line("Table", chip.table.display());
    (chip.page.iter()).for_each(|page| summary.line("Page", page.display()));
    summary
}

impl Chip {
    pub(super) fn run(self) -> Result<Outcome> {
        let device = load_device(&self.device)?;
        let mut request = ChipRequest::default();
        request.qubits = (names(&self.qubits, &device).into_iter().map(str::to_owned)).collect();
        request.gates = self.matrix.gates(&self.gates)?;
        request.max_duration_ns = self.max_duration;
        request.max_amplitude_mhz = self.max_amplitude;
        request.max_bandwidth_mhz = self.max_bandwidth;
        request.target_error = self.target_error;
        request.thorough = self.thorough;
        let mut chip =
            progress::shown(|progress| chirpgate::chip(&device, &self.dir, &request, progress))?;
        warn(&chip.warnings);
        for gate in &mut chip.gates {
            gate.missed = gate.missed.as_deref().map(with_flags);
        }
        Ok(Outcome {
            json: json!(chip),
            text: summary(&chip).0,
            missed: chip.missed,
        })
    }
}
