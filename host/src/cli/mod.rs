//! Parses the arguments, runs one command, and turns its outcome into output and an exit status.

#![expect(
    clippy::field_reassign_with_default,
    reason = "requests are built as another crate must build them"
)]

mod calibrate;
mod chip;
mod compile;
mod controller;
mod design;
mod export;
mod flags;
mod import;
mod input;
mod instrument;
mod matrix;
mod precision;
mod program;
mod progress;
mod regen;
mod report;
mod reproduce;
mod roles;
mod simulate;
mod spectrum;
mod summary;
mod track;
mod verify;

use chirpgate::{Coupling, Device, Error, Job, ModelChoice, Result};
use clap::{Args, Parser, Subcommand};
use flags::with_flags;
use serde_json::{Value, json};
use std::ffi::OsString;
use std::io::Write;
use std::path::Path;

/// Chirped microwave gates for superconducting qubits.
#[derive(Parser)]
#[command(
    name = "chirpgate",
    version,
    after_help = "\
Examples:
  chirpgate design cz --device cz -o cz.json
  chirpgate verify cz.json
  chirpgate calibrate cz.json --dir run
  chirpgate export cz.json --format iq --rate 2.4 -o cz.csv
  chirpgate compile ghz.qasm --gates gates -o ghz

Exit status: 0 done; 1 it ran but missed what was asked; 2 bad input."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object in place of text
    #[arg(long, global = true)]
    json: bool,
    /// Threads to use [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    Design(design::Design),
    Verify(verify::Verify),
    Calibrate(calibrate::Calibrate),
    Import(import::Import),
    Chip(chip::Chip),
    Compile(Box<compile::Compile>),
    Simulate(simulate::Simulate),
    Reproduce(reproduce::Reproduce),
    Spectrum(spectrum::Spectrum),
    Regen(regen::Regen),
    Track(track::Track),
    Precision(precision::Precision),
    Export(Box<export::Export>),
    Report(report::Report),
}

impl Command {
    fn run(self) -> Result<Outcome> {
        match self {
            Self::Design(command) => command.run(),
            Self::Verify(command) => command.run(),
            Self::Calibrate(command) => command.run(),
            Self::Import(command) => command.run(),
            Self::Chip(command) => command.run(),
            Self::Compile(command) => command.run(),
            Self::Simulate(command) => command.run(),
            Self::Reproduce(command) => command.run(),
            Self::Spectrum(command) => command.run(),
            Self::Regen(command) => command.run(),
            Self::Track(command) => command.run(),
            Self::Precision(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Report(command) => command.run(),
        }
    }
}

/// The flags that choose a model.
#[derive(Args)]
struct ModelArgs {
    /// Solve exactly these levels of each mode, in the file's order, and check no convergence
    #[arg(long, value_name = "3,4,3", value_delimiter = ',')]
    levels: Option<Vec<u8>>,
    /// full, or exchange to keep only a†b + ab†
    #[arg(long, default_value = "full")]
    coupling: Coupling,
}

impl ModelArgs {
    fn choice(&self) -> ModelChoice {
        ModelChoice::new(self.levels.clone(), self.coupling)
    }
}

/// What a command that ran has to say.
struct Outcome {
    json: Value,
    text: String,
    /// What it was asked for and did not reach.
    missed: Option<String>,
}

/// The fields of `extra`, added to those of `base`.
fn merged(base: impl serde::Serialize, extra: Value) -> Value {
    let mut object = json!(base);
    if let (Value::Object(object), Value::Object(extra)) = (&mut object, extra) {
        object.extend(extra);
    }
    object
}

/// What a result's `to_json` gave, as an object.
fn parsed(json: &str) -> Value {
    serde_json::from_str(json).expect("the library writes sound JSON")
}

/// Writes one of our messages to standard error, with its settings spelt as flags.
fn say(message: impl std::fmt::Display) {
    say_verbatim(with_flags(&message.to_string()));
}

/// Writes a line to standard error, and carries on if nothing is listening.
fn say_verbatim(line: impl std::fmt::Display) {
    progress::aside(|| _ = writeln!(std::io::stderr(), "{line}"));
}

fn warn<W: std::fmt::Display>(warnings: impl IntoIterator<Item = W>) {
    for warning in warnings {
        say(format_args!("warning: {warning}"));
    }
}

/// The warnings that the command's device file has had.
static WARNED_OF: std::sync::OnceLock<Vec<String>> = std::sync::OnceLock::new();

/// Warns of a device that may have come inside a pulse file.
fn warn_of_device(device: &Device) {
    let is_new = |warning: &String| !WARNED_OF.get().is_some_and(|said| said.contains(warning));
    warn(device.warnings().into_iter().filter(is_new));
}

fn load_device(name_or_path: &Path) -> Result<Device> {
    let (device, warnings) = Device::load_with_warnings(name_or_path)?;
    WARNED_OF.get_or_init(|| device.warnings());
    warn(warnings);
    Ok(device)
}

/// Refuses, before any long work, an output path that cannot be written or that is one of the `inputs`.
fn check_output(path: &Path, inputs: &[&Path]) -> Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let problem = match path.canonicalize() {
        _ if !folder.is_dir() => "its folder does not exist: create it",
        _ if path.is_dir() => "it is a folder: name a file",
        Ok(real)
            if inputs
                .iter()
                .any(|input| input.canonicalize().is_ok_and(|input| input == real)) =>
        {
            "it is an input of this command: name another file"
        }
        _ => return Ok(()),
    };
    Err(Error::Input(format!(
        "cannot write {}: {problem}",
        path.display()
    )))
}

/// Runs the command that `arguments` name after the program's own name, and returns its exit status.
/// It ends the process itself if they cannot be parsed, or ask for help.
pub fn run(arguments: Vec<OsString>) -> u8 {
    let cli = Cli::try_parse_from(&arguments).unwrap_or_else(|error| {
        if error.use_stderr() && arguments.iter().any(|argument| argument == "--json") {
            _ = writeln!(
                std::io::stdout(),
                "{}",
                json!({ "error": error.to_string().lines().next() })
            );
        }
        error.exit()
    });
    let job = Job::new()
        .with_threads(cli.threads.map_or(0, usize::from))
        .with_progress(progress::show);
    let result = job.run(|| cli.command.run());
    progress::clear();
    let (json, text, complaint, status) = match result {
        Ok(Outcome { json, text, missed }) => {
            let status = u8::from(missed.is_some());
            (
                merged(json, json!({ "missed": missed.as_deref().map(with_flags) })),
                text,
                missed.map(|what| format!("missed: {what}")),
                status,
            )
        }
        Err(error) => {
            let status = if matches!(error, Error::Unmet(_)) {
                1
            } else {
                2
            };
            (
                json!({ "error": with_flags(&error.to_string()) }),
                String::new(),
                Some(format!("error: {error}")),
                status,
            )
        }
    };
    let written = if cli.json {
        writeln!(std::io::stdout(), "{json:#}")
    } else {
        write!(std::io::stdout(), "{text}")
    };
    complaint.into_iter().for_each(say);
    match written {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            say(format_args!(
                "error: cannot write to standard output: {error}"
            ));
            2
        }
        _ => status,
    }
}
