//! `chirpgate regen`.

use super::summary::{Summary, convergence, plain};
use super::{Outcome, check_output, load_device, parsed, progress, say_verbatim};
use chirpgate::{
    Connection, GatePulse, Precision, RegenRequest, Regeneration, Result, write_atomically,
};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Arithmetic {
    F32,
    F64,
    /// Integers in the inner loops, for a core with no floating-point unit
    Fixed,
}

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
    /// The controller's arithmetic
    #[arg(long, default_value = "f32", ignore_case = true)]
    precision: Arithmetic,
    /// Run this image under QEMU
    #[arg(long, value_name = "IMAGE", conflicts_with = "port")]
    firmware: Option<PathBuf>,
    /// Use the controller on this serial port
    #[arg(long, value_name = "SERIAL")]
    port: Option<PathBuf>,
    /// The port's speed
    #[arg(long, default_value_t = 115_200, requires = "port")]
    baud: u32,
    /// The image that the board on the port runs, to decode its log
    #[arg(long, value_name = "IMAGE", requires = "port")]
    elf: Option<PathBuf>,
    /// Which of the controller's slots takes the gate
    #[arg(long, default_value_t = 0, value_name = "N")]
    slot: u8,
    /// The largest error to accept [default: 1e-5 for one mode, else 3e-4; at least twice the pulse's own]
    #[arg(long, value_name = "E")]
    target_error: Option<f64>,
    /// Samples per ns
    #[arg(long, default_value_t = RegenRequest::default().rate_gsps, value_name = "GSPS")]
    rate: f64,
    /// Write the controller's 16-bit samples, as a CSV with the columns i and q, or i1, q1, i2 and q2
    #[arg(long, value_name = "FILE")]
    samples: Option<PathBuf>,
    /// The longest that the controller may be silent
    #[arg(long, default_value_t = RegenRequest::default().timeout_s, value_name = "SECONDS")]
    timeout: f64,
    /// In place of one device, try N seeded drifts over the whole ranges, and count how many regenerate well
    #[arg(long, value_name = "N", conflicts_with_all = ["device", "output", "samples"])]
    survey: Option<usize>,
}

impl Regen {
    fn request(&self) -> RegenRequest {
        let mut request = RegenRequest::default();
        request.precision = match self.precision {
            Arithmetic::F32 => Precision::F32,
            Arithmetic::F64 => Precision::F64,
            Arithmetic::Fixed => Precision::Fixed,
        };
        request.slot = self.slot;
        request.target_error = self.target_error;
        request.rate_gsps = self.rate;
        request.timeout_s = self.timeout;
        request.connection = match (self.firmware.clone(), self.port.clone()) {
            (Some(image), _) => Connection::Firmware(image),
            (_, Some(path)) => Connection::Port {
                path,
                baud: self.baud,
                image: self.elf.clone(),
            },
            _ => Connection::InProcess,
        };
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
        inputs.extend(
            [&self.firmware, &self.elf]
                .into_iter()
                .flatten()
                .map(PathBuf::as_path),
        );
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
            text: describe(&found, self.firmware.is_some()),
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
            let counted = counted(self.firmware.is_some());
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

fn counted(emulated: bool) -> &'static str {
    if emulated {
        "under QEMU; these are not cycles"
    } else {
        "by the board's own counter"
    }
}

fn describe(found: &Regeneration, emulated: bool) -> String {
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
        let agreement = match (board.matches_in_process, board.same_revision) {
            (true, _) => "the same bits as the core in this process",
            (false, true) => "DIFFERS from the core in this process",
            (false, false) => "firmware of another release, judged by its gate error",
        };
        summary.line(
            "Board",
            format_args!("{}: {agreement}", plain(&board.board)),
        );
        let millions = 1e-6 * board.instructions as f64;
        let each = board.instructions_per_sample;
        let counted = counted(emulated);
        summary.line(
            "Instructions",
            format_args!("{millions:.1} million, then {each:.1} per sample ({counted})"),
        );
        let ram = board.ram_bytes;
        let stack = board.stack_bytes;
        let flash = board.flash_bytes;
        summary.line(
            "Memory",
            format_args!("{ram} bytes of RAM ({stack} of stack), {flash} of flash"),
        );
    }
    summary.0
}
