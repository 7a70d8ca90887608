//! `chirpgate verify`.

use super::summary::Summary;
use super::{ModelArgs, Outcome, load_device, merged, progress};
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
    /// The qubit of a single-qubit gate, on a device with two
    #[arg(long, value_name = "NAME")]
    qubit: Option<String>,
    #[command(flatten)]
    model: ModelArgs,
}

impl Verify {
    fn score(&self) -> Result<(Task, Verification)> {
        let device = self.device.as_deref().map(load_device).transpose()?;
        if GatePulse::is_pulse_file(&self.pulse)? {
            let pulse = GatePulse::load(&self.pulse)?;
            let (own, gate) = (pulse.task(), self.gate.unwrap_or(pulse.task().gate()));
            let qubit = self
                .qubit
                .as_deref()
                .or(own.qubit().filter(|_| !gate.is_two_qubit()));
            let task = Task::new(device.unwrap_or_else(|| own.device().clone()), gate, qubit)?;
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
        let task = Task::new(device, gate, self.qubit.as_deref())?;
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
        let unsettled = checked.figures.uncertainty.is_some() && !checked.figures.converged;
        let missed = unsettled.then(|| "the error did not converge: the pulse climbs the ladder of levels. Weaken it or move its frequency, or fix a model with --levels".into());
        Ok(Outcome {
            json: merged(checked, json!({ "gate": task.gate() })),
            text: summary.0,
            missed,
        })
    }
}
