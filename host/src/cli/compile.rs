//! `chirpgate compile`.

use super::program::ProgramArgs;
use super::roles::names;
use super::summary::{Summary, plain};
use super::{Outcome, merged, warn};
use chirpgate::{Circuit, CompileRequest, Error, GateSet, Result, ScheduleFacts};
use serde_json::json;
use std::path::PathBuf;

/// The most lines that are printed.
const LISTED_LINES: usize = 12;

/// Turn a circuit into a schedule of pulses, or a lab's program
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  chirpgate compile ghz.qasm --gates gates --rate 4 -o ghz
  chirpgate compile bell.qasm --gates gates --qubits q3,q4 --instrument qblox-qcm-rf --full-scale 200 -o bell"
)]
pub(super) struct Compile {
    /// OpenQASM 2 or 3
    #[arg(value_name = "CIRCUIT.qasm")]
    circuit: PathBuf,
    /// A folder that chip or calibrate wrote
    #[arg(long, value_name = "DIR")]
    gates: PathBuf,
    /// The folder for the schedule, its page and its files, which is created if need be
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The device's qubit for each of the circuit's [default: those of the device file, in its order]
    #[arg(long, value_name = "A,B,…", value_delimiter = ',')]
    qubits: Vec<String>,
    /// Keep each frame at the frequency that its qubit has with all neighbours in 0
    #[arg(long)]
    no_mean_frames: bool,
    /// Do not undo a pair's ZZ in its own cx
    #[arg(long)]
    no_pay_back: bool,
    /// Add no flips to idle qubits
    #[arg(long)]
    no_decouple: bool,
    #[command(flatten)]
    output_as: ProgramArgs,
}

impl Compile {
    fn request(&self, gates: &GateSet) -> Result<CompileRequest> {
        let mut request = self.output_as.request()?;
        request.qubits = names(&self.qubits, gates.device())
            .into_iter()
            .map(str::to_owned)
            .collect();
        request.mean_frames = !self.no_mean_frames;
        request.pay_back = !self.no_pay_back;
        request.decouple = !self.no_decouple;
        Ok(request)
    }

    pub(super) fn run(self) -> Result<Outcome> {
        if self.output.exists() && !self.output.is_dir() {
            return Err(Error::Input(format!(
                "cannot write into {}: it is a file: name a folder",
                self.output.display()
            )));
        }
        let circuit = Circuit::load(&self.circuit)?;
        let gates = GateSet::load(&self.gates)?;
        let schedule = chirpgate::compile(&circuit, &gates, &self.request(&gates)?)?;
        let (file, page) = schedule.save(&self.output)?;
        warn(&schedule.warnings);
        let mut summary = summary(&schedule.facts);
        summary.line("Schedule", file.display());
        page.iter()
            .for_each(|page| summary.line("Page", page.display()));
        Ok(Outcome {
            json: merged(
                &schedule.facts,
                json!({ "schedule": file.display().to_string(), "page": page.map(|page| page.display().to_string()) }),
            ),
            text: summary.0,
            missed: None,
        })
    }
}

fn summary(facts: &ScheduleFacts) -> Summary {
    let mut summary = Summary::default();
    summary.line(
        "Expected error",
        format_args!(
            "{:.2e}, on the device as it is stated",
            facts.expected_error
        ),
    );
    for (name, error) in [
        ("  Decoherence", facts.decoherence_error),
        ("  ZZ", facts.zz_error),
        ("  Spectators", facts.spectator_error),
        ("  Overlap", facts.overlap_error),
        ("  Control", facts.control_error),
    ] {
        summary.line(name, format_args!("{error:.2e}"));
    }
    summary.line(
        "Mismatch",
        format_args!(
            "{:.2e} more, from the device's uncertainties",
            facts.mismatch_error
        ),
    );
    summary.line("Duration", format_args!("{:.1} ns", facts.duration_ns));
    summary.line(
        "Pulses",
        format_args!(
            "{}, of which {} decouple",
            facts.pulses, facts.decoupling_pulses
        ),
    );
    summary.line("Sample rate", format_args!("{} GSa/s", facts.rate_gsps));
    for line in facts.lines.iter().take(LISTED_LINES) {
        let own = facts.oscillators.iter().filter(|own| own.mode == line.mode);
        let mut parts = Vec::from_iter(own.map(|own| match own.name == line.mode {
            true => format!("{} GHz", own.carrier_ghz),
            false => format!("{} at {} GHz", own.name, own.carrier_ghz),
        }));
        parts.extend(
            line.local_oscillator_ghz
                .map(|local_ghz| format!("local oscillator {local_ghz} GHz")),
        );
        parts.extend(
            line.full_scale_mhz
                .map(|scale_mhz| format!("full scale {scale_mhz} MHz")),
        );
        parts.extend(line.file.clone());
        summary.line(
            &plain(&format!("Line of {}", line.mode)),
            plain(&parts.join("; ")),
        );
    }
    if facts.lines.len() > LISTED_LINES {
        summary.line(
            "",
            format_args!("and {} more lines", facts.lines.len() - LISTED_LINES),
        );
    }
    if facts.lines.iter().all(|line| line.file.is_none()) && !facts.files.is_empty() {
        summary.line(
            "Program",
            facts.files[facts.files.len().saturating_sub(LISTED_LINES)..].join(", "),
        );
    }
    summary
}
