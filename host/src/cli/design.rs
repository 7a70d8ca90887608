//! `chirpgate design`.

use super::matrix::MatrixArgs;
use super::roles::RoleArgs;
use super::summary::Summary;
use super::{ModelArgs, Outcome, check_output, load_device, progress, warn};
use chirpgate::{ControlTable, GatePulse, Method, Minimise, Request, Result, Start, Task};

use std::path::PathBuf;

/// Find a pulse for a gate on a device
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  chirpgate design cz --device cz -o cz.json
  chirpgate design cx --device chip.toml --qubits q1,q2 --max-duration 300 -o cx.json
  chirpgate design unitary --matrix u.npy --device pair.toml -o u.json
  chirpgate design rx:pi/2 --device my-device.toml --qubit a --max-duration 30
  chirpgate design z --device qubit --method staged --amplitude 190 --start-frequency 4 --levels 3"
)]
pub(super) struct Design {
    /// id, x, y, z, h, sx, s, sdg, t, tdg, x12, cx, cz, cz-always-on, iswap, sqrt-iswap, swap, ecr, unitary, fsim:THETA,PHI, or rx, ry, rz, cphase or rzx with :ANGLE (pi/2, or radians)
    gate: String,
    #[command(flatten)]
    matrix: MatrixArgs,
    /// A TOML file, or one of qubit, cz and cz-always-on
    #[arg(long)]
    device: PathBuf,
    /// Write the pulse here
    #[arg(short, long, value_name = "PULSE.json")]
    output: Option<PathBuf>,
    /// free modulates amplitude and frequency together; staged is the paper's five stages; drag is a tuned DRAG pulse
    #[arg(long, default_value = "free")]
    method: Method,
    /// expected is the error on a real device, with the gate error under the target; control is the gate error alone
    #[arg(long, alias = "minimize", default_value = "expected")]
    minimise: Minimise,
    /// The longest pulse; a free one takes all of it [default: the best for the device's T1 and T2, or else what the gate needs]
    #[arg(long, value_name = "NS")]
    max_duration: Option<f64>,
    /// The largest amplitude [default: 200; always-on: 260]
    #[arg(long, value_name = "MHZ")]
    max_amplitude: Option<f64>,
    /// The widest spectrum, between its −40 dB points
    #[arg(long, value_name = "MHZ")]
    max_bandwidth: Option<f64>,
    /// Exit with 1 above this error [default: 1e-6 on one mode, else 1e-4; staged or drag: 1e-3; looser with --robust]
    #[arg(long, value_name = "E")]
    target_error: Option<f64>,
    /// Also minimise the error with each mode's frequency this far off
    #[arg(long, value_name = "MHZ")]
    robust: Option<f64>,
    #[command(flatten)]
    roles: RoleArgs,
    /// Refine this pulse file or controls CSV, in place of a search
    #[arg(long, value_name = "PULSE")]
    start: Option<PathBuf>,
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
    /// The task, and the pulse to start from. A pulse file also gives the qubits, unless they are named.
    fn task(&self) -> Result<(Task, Option<Start>)> {
        let gate = self.matrix.gate(&self.gate)?;
        let device = load_device(&self.device)?;
        match &self.start {
            Some(path) if GatePulse::is_pulse_file(path)? => {
                let pulse = GatePulse::load(path)?;
                let qubits = self.roles.qubits(&device, gate)?;
                let drives = self.roles.drives(&device);
                Ok((
                    pulse.task_with(Some(device), Some(gate), &qubits, &drives)?,
                    Some(Start::from(&pulse)),
                ))
            }
            Some(path) => {
                let table = ControlTable::load(path)?;
                warn(table.warnings());
                let task = self.roles.task(device, gate)?;
                Ok((task, Some(Start::from(&table))))
            }
            None => Ok((self.roles.task(device, gate)?, None)),
        }
    }

    fn request(&self, start: Option<Start>) -> Request {
        let mut request = Request::default();
        request.method = self.method;
        request.minimise = self.minimise;
        request.model = self.model.choice();
        request.max_duration_ns = self.max_duration;
        request.max_amplitude_mhz = self.max_amplitude;
        request.max_bandwidth_mhz = self.max_bandwidth;
        request.target_error = self.target_error;
        request.robust_mhz = self.robust;
        request.amplitude_mhz = self.amplitude;
        request.start_frequency_ghz = self.start_frequency;
        request.start = start;
        request
    }

    pub(super) fn run(self) -> Result<Outcome> {
        let (task, start) = self.task()?;
        let inputs: Vec<_> = [&self.device]
            .into_iter()
            .chain(&self.start)
            .chain(&self.matrix.matrix)
            .map(PathBuf::as_path)
            .collect();
        self.output
            .iter()
            .try_for_each(|path| check_output(path, &inputs))?;
        let found =
            progress::shown(|progress| chirpgate::design(&task, &self.request(start), progress))?;
        self.output
            .iter()
            .try_for_each(|path| found.pulse.save(path))?;

        let checked = found.pulse.assess()?;
        let mut summary = Summary::default();
        summary.expected(&checked);
        summary.figures(found.pulse.task(), &checked.figures);
        summary.shape(&found.pulse, found.pulse.bandwidth_mhz()?);
        if let Some(drag) = found.drag {
            summary.line(
                "DRAG",
                format_args!(
                    "{:.3} MHz, β = {:.4} ns, around {:.6} GHz",
                    drag.amplitude_mhz, drag.beta_ns, drag.carrier_ghz
                ),
            );
        }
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
        Ok(Outcome {
            json: found.to_json(&checked)?,
            text: summary.0,
            missed: found.missed,
        })
    }
}
