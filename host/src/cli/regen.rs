//! `chirpgate regen`.

use super::controller::ControllerArgs;
use super::summary::{Summary, convergence, plain};
use super::{Outcome, check_output, load_device, parsed, progress, say_verbatim};
use chirpgate::{GatePulse, RegenRequest, Regeneration, Result, write_atomically};
use std::path::{Path, PathBuf};

/// Rebuild a pulse for a drifted device as a controller does, and check the result
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  chirpgate regen cz.json --device drifted.toml -o new.json
  chirpgate regen cz.json --device drifted.toml --firmware \"$(firmware-sim/build cortex-m4f)\"
  chirpgate regen cz.json --survey 100")]
pub(super) struct Regen {
    /// A pulse file
    pulse: PathBuf,
    /// The pulse's device with its new frequencies, anharmonicities and gains
    #[arg(long, value_name = "DRIFTED", required_unless_present = "survey")]
    device: Option<PathBuf>,
    /// Write the new pulse, if it passes every check
    #[arg(short, long, value_name = "NEW.json")]
    output: Option<PathBuf>,
    #[command(flatten)]
    controller: ControllerArgs,
    /// Samples per ns
    #[arg(long, default_value_t = RegenRequest::default().rate_gsps, value_name = "GSPS")]
    rate: f64,
    /// Write the controller's 16-bit samples, as a CSV with the columns i and q, or i1, q1, i2 and q2
    #[arg(long, value_name = "FILE")]
    samples: Option<PathBuf>,
    /// In place of one device, try N seeded drifts over the whole ranges, and count how many regenerate well
    #[arg(long, value_name = "N", conflicts_with_all = ["device", "output", "samples"])]
    survey: Option<usize>,
}

impl Regen {
    fn request(&self) -> RegenRequest {
        let mut request = self.controller.request();
        request.rate_gsps = self.rate;
        request
    }

    pub(super) fn run(self) -> Result<Outcome> {
        let pulse = GatePulse::load(&self.pulse)?;
        match &self.device {
            Some(device) => self.regenerate(&pulse, device),
            None => self.survey(&pulse),
        }
    }

    fn regenerate(&self, pulse: &GatePulse, device_path: &Path) -> Result<Outcome> {
        let device = load_device(device_path)?;
        let mut inputs = vec![&*self.pulse, device_path];
        inputs.extend(self.controller.images());
        self.output
            .iter()
            .chain(&self.samples)
            .try_for_each(|path| check_output(path, &inputs))?;
        if self.output.is_some() && self.output == self.samples {
            return Err(chirpgate::Error::Input(
                "--output and --samples name the same file: change one".into(),
            ));
        }
        let request = self.request();
        // These are the board's words, and name none of our settings.
        let log = |line: &str| say_verbatim(format_args!("controller: {}", plain(line)));
        let found =
            progress::shown(|progress| pulse.regenerate(&device, &request, progress, &log))?;
        super::warn(&found.warnings);
        if found.missed.is_none() {
            self.samples
                .iter()
                .try_for_each(|path| write_atomically(path, found.to_csv().as_bytes()))?;
            self.output
                .iter()
                .try_for_each(|path| found.pulse.save(path))?;
        }
        Ok(Outcome {
            json: parsed(&found.to_json()),
            text: describe(&found, &self.controller),
            missed: found.missed,
        })
    }

    fn survey(&self, pulse: &GatePulse) -> Result<Outcome> {
        let drifts = self.survey.unwrap_or(0);
        let found = progress::shown(|progress| {
            pulse.survey_drifts_with(drifts, &self.request(), progress)
        })?;
        let mut summary = Summary::default();
        for (mode, [frequency, anharmonicity]) in found.modes.iter().zip(&found.ranges_mhz) {
            summary.line(
                &format!("Range of {}", plain(mode)),
                format_args!(
                    "±{frequency} MHz in frequency, ±{anharmonicity} MHz in anharmonicity"
                ),
            );
        }
        summary.line(
            "Within the limit",
            format_args!(
                "{} of {drifts} (limit {:.1e})",
                found.good, found.error_limit
            ),
        );
        summary.line("Refused", found.refused);
        summary.line("Wrongly accepted", found.wrongly_accepted);
        summary.line("Over their bound", found.over_bound);
        if let Some((median, worst)) = found.median_gate_error.zip(found.worst_gate_error) {
            summary.line(
                "Gate error",
                format_args!("median {median:.1e}, worst {worst:.1e} ({})", found.model),
            );
            if let Some(worst) = found.worst_entry_error {
                summary.line("Ramp into idle", format_args!("worst {worst:.1e}"));
            }
            summary.line(
                "Propagations",
                format_args!(
                    "median {}, worst {}",
                    found.median_propagations, found.most_propagations
                ),
            );
        }
        if let Some((median, worst)) = found.median_instructions.zip(found.worst_instructions) {
            let [median, worst] = [median, worst].map(|count| 1e-6 * count as f64);
            let counted = self.controller.counted();
            summary.line(
                "Instructions",
                format_args!("median {median:.1} million, worst {worst:.1} million ({counted})"),
            );
        }
        if let Some((median, worst)) = found
            .predicted_median_error
            .zip(found.predicted_worst_error)
        {
            let good = found.predicted_good;
            summary.line(
                "Prediction alone",
                format_args!("{good} within the limit; median {median:.1e}, worst {worst:.1e}"),
            );
        }
        summary.line("Recipe", format_args!("{} bytes", found.recipe_bytes));
        Ok(Outcome {
            json: parsed(&found.to_json()),
            text: summary.0,
            missed: found.missed,
        })
    }
}

fn describe(found: &Regeneration, controller: &ControllerArgs) -> String {
    let shape = found.pulse.shape();
    let mut summary = Summary::default();
    summary.figures(found.pulse.task(), found.pulse.figures());
    if shape.idle_amplitude_ghz > 0.0 {
        summary.line(
            "Idle drive",
            format_args!(
                "{:.3} MHz at {:.6} GHz",
                1e3 * shape.idle_amplitude_ghz,
                shape.carrier_ghz
            ),
        );
    }
    if let Some(entry) = found.pulse.entry_figures() {
        summary.line(
            "Ramp into it",
            format_args!(
                "{:.0} ns, error {:.2e} ({})",
                entry.duration_ns,
                entry.gate_error,
                convergence(entry)
            ),
        );
    }
    summary.line(
        "Stale gate error",
        format_args!("{:.4e}", found.stale_gate_error),
    );
    summary.line(
        "Error as played",
        format_args!(
            "{:.4e}, with the controller's own Z corrections",
            found.played_gate_error
        ),
    );
    let bound = found.error_bound;
    let limit = found.error_limit;
    let count = found.propagations;
    let flaw = match found.played_gate_error > bound {
        true => ", which is UNDER the true error",
        false => "",
    };
    summary.line(
        "Controller's check",
        format_args!(
            "at most {bound:.1e}{flaw}, against a limit of {limit:.1e}; propagations: {count}"
        ),
    );
    summary.line("Recipe", format_args!("{} bytes", found.recipe_bytes));
    summary.line(
        "Samples",
        format_args!(
            "{}, within {:.2} LSB at 16 bits",
            found.samples.len(),
            found.sample_error_lsb
        ),
    );
    if let Some(board) = &found.board {
        controller.describe(board, &mut summary);
    }
    summary.0
}
