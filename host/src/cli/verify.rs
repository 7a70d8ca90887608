//! `chirpgate verify`.

use super::roles::RoleArgs;
use super::summary::Summary;
use super::{ModelArgs, Outcome, load_device, progress};
use chirpgate::{ControlTable, Error, Gate, GatePulse, Result, Task, Verification};
use serde_json::json;
use std::path::PathBuf;

/// Score a pulse file or a controls CSV with the lab-frame reference solver
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  chirpgate verify cz.json
  chirpgate verify cz.json --device drifted.toml
  chirpgate verify controls.csv --device cz --gate cz --levels 5,5,5")]
pub(super) struct Verify {
    /// A pulse file (JSON), or a CSV with the columns t_ns, amplitude_mhz and frequency_ghz
    pulse: PathBuf,
    /// A TOML file, or one of qubit, cz and cz-always-on [default: the pulse file's]
    #[arg(long)]
    device: Option<PathBuf>,
    /// The gate to score against [default: the pulse file's]
    #[arg(long)]
    gate: Option<Gate>,
    #[command(flatten)]
    roles: RoleArgs,
    #[command(flatten)]
    model: ModelArgs,
}

impl Verify {
    fn score(&self) -> Result<(Task, Verification)> {
        let device = self.device.as_deref().map(load_device).transpose()?;
        if GatePulse::is_pulse_file(&self.pulse)? {
            let pulse = GatePulse::load(&self.pulse)?;
            let named_on = device.as_ref().unwrap_or(pulse.task().device());
            let qubits = self
                .roles
                .qubits(named_on, self.gate.unwrap_or(pulse.task().gate()))?;
            let drives = self.roles.drives(named_on);
            let task = pulse.task_with(device, self.gate, &qubits, &drives)?;
            return pulse
                .verify(&task, &self.model.choice())
                .map(|checked| (task, checked));
        }
        let table = ControlTable::load(&self.pulse)?;
        let (device, gate) = device.zip(self.gate).ok_or_else(|| {
            Error::Input(
                "a controls CSV does not say what it is for: give --device and --gate".into(),
            )
        })?;
        let task = self.roles.task(device, gate)?;
        table
            .verify(&task, &self.model.choice())
            .map(|checked| (task, checked))
    }

    pub(super) fn run(self) -> Result<Outcome> {
        let (task, checked) = progress::shown(|progress| {
            progress("verifying in the lab frame", 0, 1);
            self.score()
        })?;
        let mut summary = Summary::default();
        summary.figures(&task, &checked.figures);
        summary.checks(&checked);
        Ok(Outcome {
            json: json!(checked),
            text: summary.0,
            missed: checked.missed(),
        })
    }
}
