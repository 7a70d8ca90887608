//! `chirpgate design`.

use super::summary::Summary;
use super::{ModelArgs, Outcome, check_output, load_device, merged, progress};
use chirpgate::{Gate, Method, Request, Result, Task};
use serde_json::json;
use std::path::PathBuf;

/// Find a pulse for a gate on a device
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  chirpgate design cz --device cz -o cz.json
  chirpgate design rx:pi/2 --device my-device.toml --qubit a --max-duration 30
  chirpgate design z --device qubit --method staged --amplitude 190 --start-frequency 4 --levels 3"
)]
pub(super) struct Design {
    /// x, h, z, s, t, cz, cz-always-on, rx:ANGLE, rz:ANGLE or cphase:ANGLE (pi/2, or radians)
    gate: Gate,
    /// A TOML file, or one of qubit, cz and cz-always-on
    #[arg(long)]
    device: PathBuf,
    /// Write the pulse here
    #[arg(short, long, value_name = "PULSE.json")]
    output: Option<PathBuf>,
    /// free modulates amplitude and frequency together; staged is the paper's five stages
    #[arg(long, default_value = "free")]
    method: Method,
    /// The longest pulse; a free one takes all of it [default: 20 on one mode, 60 with --qubit, 100 for two qubits; longer if need be]
    #[arg(long, value_name = "NS")]
    max_duration: Option<f64>,
    /// The largest amplitude [default: 200; always-on: 260]
    #[arg(long, value_name = "MHZ")]
    max_amplitude: Option<f64>,
    /// The widest spectrum, between its −40 dB points
    #[arg(long, value_name = "MHZ")]
    max_bandwidth: Option<f64>,
    /// Exit with 1 above this error [default: 1e-6 on one mode, else 1e-4; staged: 1e-3; looser with --robust]
    #[arg(long, value_name = "E")]
    target_error: Option<f64>,
    /// Also minimise the error with each mode's frequency this far off
    #[arg(long, value_name = "MHZ")]
    robust: Option<f64>,
    /// The qubit of a single-qubit gate, on a device with two
    #[arg(long, value_name = "NAME")]
    qubit: Option<String>,
    /// Fix a staged pulse's amplitude (the paper's Ω₁), or the always-on idle amplitude
    #[arg(long, value_name = "MHZ")]
    amplitude: Option<f64>,
    /// Fix a staged pulse's first frequency (the paper's ω₀), or the always-on idle frequency
    #[arg(long, value_name = "GHZ")]
    start_frequency: Option<f64>,
    #[command(flatten)]
    model: ModelArgs,
}

impl Design {
    pub(super) fn run(self) -> Result<Outcome> {
        let task = Task::new(load_device(&self.device)?, self.gate, self.qubit.as_deref())?;
        self.output
            .iter()
            .try_for_each(|path| check_output(path, &[&self.device]))?;
        let mut request = Request::default();
        (request.method, request.model) = (self.method, self.model.choice());
        (request.max_duration_ns, request.max_amplitude_mhz) =
            (self.max_duration, self.max_amplitude);
        (
            request.max_bandwidth_mhz,
            request.target_error,
            request.robust_mhz,
        ) = (self.max_bandwidth, self.target_error, self.robust);
        (request.amplitude_mhz, request.start_frequency_ghz) =
            (self.amplitude, self.start_frequency);
        let found = progress::shown(|progress| chirpgate::design(&task, &request, progress))?;
        self.output
            .iter()
            .try_for_each(|path| found.pulse.save(path))?;

        let (checked, bandwidth_mhz) = (found.pulse.assess()?, found.pulse.bandwidth_mhz()?);
        let mut summary = Summary::default();
        summary.figures(&task, &checked.figures);
        summary.shape(&found.pulse, bandwidth_mhz);
        summary.checks(&checked);
        if let Some((drift, error)) = self.robust.zip(found.robust_gate_error) {
            summary.line(
                "Robust error",
                format_args!("up to {error:.2e} with one mode {drift} MHz off"),
            );
        }
        summary.line(
            "Pulse file",
            self.output
                .map_or("not written: add -o PULSE.json".into(), |path| {
                    path.display().to_string()
                }),
        );
        let shape = found.pulse.shape();
        let extra = json!({
            "gate": self.gate,
            "method": self.method,
            "target_error": found.target_error,
            "robust_gate_error": found.robust_gate_error,
            "bandwidth_mhz": bandwidth_mhz,
            "carrier_ghz": shape.carrier_ghz,
            "idle_amplitude_mhz": 1e3 * shape.idle_amplitude_ghz,
            "entry": found.pulse.entry_figures(),
        });
        Ok(Outcome {
            json: merged(checked, extra),
            text: summary.0,
            missed: found.missed,
        })
    }
}
