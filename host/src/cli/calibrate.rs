//! `chirpgate calibrate`.

use super::summary::Summary;
use super::{Outcome, progress, warn};
use chirpgate::{Calibration, CalibrationRequest, GatePulse, Result};
use serde_json::json;
use std::path::PathBuf;

/// Tune a pulse on the real device: plan experiments, read their counts, fit, and re-trim
#[derive(clap::Args)]
#[command(after_help = "\
Each call reads the counts of the last plan, and writes the next plan or the result.

Examples:
  chirpgate calibrate cz.json --dir run
  chirpgate calibrate cz.json --dir rehearsal --simulate 1")]
pub(super) struct Calibrate {
    /// The pulse file to start from; give the same one at every call
    pulse: PathBuf,
    /// The folder of the run, which is created if need be
    #[arg(long, value_name = "RUN")]
    dir: PathBuf,
    /// Play every plan in a simulated lab, whose device is drawn with this seed
    #[arg(long, value_name = "SEED")]
    simulate: Option<u64>,
}

fn summary(run: &Calibration) -> Summary {
    let mut summary = Summary::default();
    for (number, round) in (1..).zip(&run.rounds) {
        let errors = match round.played_error.zip(round.calibrated_error) {
            Some((played, calibrated)) => {
                format!("its pulse had an error of {played:.1e}; calibrated to {calibrated:.1e}")
            }
            None => "the counts do not fit".into(),
        };
        summary.line(
            &format!("Round {number}"),
            format_args!(
                "{} shots, χ² {:.2} per degree of freedom: {errors}",
                round.shots, round.reduced_chi_square
            ),
        );
    }
    if run.done {
        let error = run
            .calibrated_error
            .map(|error| format!("{error:.2e}, without decoherence and spectators"));
        summary.line(
            "Calibrated error",
            error.unwrap_or("none is claimed".into()),
        );
        if let Some(error) = run.simulated_error {
            summary.line(
                "Simulated error",
                format_args!("{error:.2e} on the simulated lab's true device"),
            );
        }
        for (index, qubit) in run.qubits.iter().enumerate() {
            summary.z_correction(qubit, run.z_before_rad[index], run.z_after_rad[index]);
        }
        summary.level_phases(run.level_phases);
    }
    let paths = [
        ("Play this plan", &run.plan),
        ("Write its counts to", &run.counts),
        ("Pulse file", &run.pulse),
        ("Device file", &run.device),
        ("Page", &run.page),
    ];
    for (name, path) in paths {
        path.iter()
            .for_each(|path| summary.line(name, path.display()));
    }
    if !run.done {
        summary.line("Then", "run this command again");
    }
    summary
}

impl Calibrate {
    pub(super) fn run(self) -> Result<Outcome> {
        let pulse = GatePulse::load(&self.pulse)?;
        let mut request = CalibrationRequest::default();
        request.simulate = self.simulate;
        let run = progress::shown(|progress| pulse.calibrate(&self.dir, &request, progress))?;
        warn(&run.warnings);
        Ok(Outcome {
            json: json!(run),
            text: summary(&run).0,
            missed: run.missed,
        })
    }
}
