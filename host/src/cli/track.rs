//! `chirpgate track`.

use super::controller::ControllerArgs;
use super::summary::{Summary, plain};
use super::{Outcome, progress, warn};
use chirpgate::{GatePulse, Result, TrackRequest, Tracking};
use serde_json::json;
use std::path::PathBuf;

/// Have a controller measure a gate's drift from a few thousand shots, and rebuild the gate for it
#[derive(clap::Args)]
#[command(after_help = "\
A call writes the next plan. The one after reads its counts, and writes the new pulse.

Examples:
  chirpgate track calibrated.json --dir run
  chirpgate track cz.json --simulate 1 --updates 20
  chirpgate track cz.json --simulate 1 --precision fixed --firmware \"$(firmware-sim/build vexriscv)\"")]
pub(super) struct Track {
    /// The pulse file to start from; give the same one at every call
    #[arg(value_name = "PULSE.json")]
    pulse: PathBuf,
    /// The folder of the run, which is created if need be
    #[arg(long, value_name = "RUN", required_unless_present = "simulate")]
    dir: Option<PathBuf>,
    /// Play the plans in a simulated lab, whose drift is drawn with this seed
    #[arg(long, value_name = "SEED")]
    simulate: Option<u64>,
    /// How many updates to make there
    #[arg(long, default_value_t = 1, value_name = "N")]
    updates: u32,
    /// The lab's Y pulse is at a carrier phase of +90°, as in most vendors' software
    #[arg(long)]
    mirrored_y: bool,
    #[command(flatten)]
    controller: ControllerArgs,
}

impl Track {
    pub(super) fn run(self) -> Result<Outcome> {
        let mut request = TrackRequest::default();
        request.controller = self.controller.request();
        request.folder = self.dir.clone();
        request.simulate = self.simulate;
        request.updates = self.updates;
        request.mirrored_y = self.mirrored_y;
        let pulse = GatePulse::load(&self.pulse)?;
        let run = progress::shown(|progress| pulse.track(&request, progress))?;
        warn(&run.warnings);
        Ok(Outcome {
            json: json!(run),
            text: self.describe(&run).0,
            missed: run.missed,
        })
    }

    fn describe(&self, run: &Tracking) -> Summary {
        let mut summary = Summary::default();
        if let Some((plan, counts)) = run.plan.as_ref().zip(run.counts.as_ref()) {
            summary.line("Play", plan.display());
            summary.line("Write the counts to", counts.display());
            return summary;
        }
        for update in &run.updates {
            let errors = match update.stale_error.zip(update.tracked_error) {
                Some((stale, tracked)) => format!("from an error of {stale:.1e} to {tracked:.1e}"),
                None => "refused".into(),
            };
            let truly = (update.simulated_error)
                .map_or(String::new(), |error| format!("; truly {error:.1e}"));
            summary.line(
                "Update",
                format_args!("{} shots: {errors}{truly}", update.shots),
            );
        }
        summary.line(
            "Mismatch",
            format_args!(
                "{:.1e} more, from the device's other uncertainties",
                run.mismatch_error
            ),
        );
        for mode in &run.modes {
            let (frequency, sigma) = (mode.frequency_ghz, mode.frequency_sigma_mhz);
            summary.line(
                &format!("Frequency of {}", plain(&mode.name)),
                format_args!("{frequency:.6} GHz ± {sigma:.3} MHz"),
            );
        }
        for line in &run.lines {
            summary.line(
                &format!("Gain on {}", plain(&line.mode)),
                format_args!(
                    "{:.4} ± {:.4} times what it was",
                    line.gain, line.gain_sigma
                ),
            );
        }
        for (rank, qubit) in run.qubits.iter().enumerate() {
            let (before, after, frame) = (
                run.z_before_rad[rank],
                run.z_after_rad[rank],
                run.frames_ghz[rank],
            );
            summary.line(
                &format!("Z correction, {}", plain(qubit)),
                format_args!(
                    "{before:+.5} rad before, {after:+.5} rad after, in a frame of {frame:.7} GHz"
                ),
            );
        }
        if let Some((board, instructions)) = run.board.as_ref().zip(run.estimate_instructions) {
            self.controller.describe(board, &mut summary);
            let cycles = (run.estimate_cycles).map_or(String::new(), |cycles| {
                format!(", {:.1} million cycles", 1e-6 * cycles as f64)
            });
            summary.line(
                "Estimate",
                format_args!(
                    "{:.1} million instructions{cycles}",
                    1e-6 * instructions as f64
                ),
            );
        }
        run.pulse
            .iter()
            .for_each(|path| summary.line("Pulse file", path.display()));
        summary
    }
}
