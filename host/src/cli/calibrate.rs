//! `chirpgate calibrate`.

use super::program::ProgramArgs;
use super::summary::{Summary, plain};
use super::{Outcome, progress, warn};
use chirpgate::{
    Calibration, CalibrationRequest, CalibrationRound, ChipCalibration, Flaw, GatePulse, Result,
};
use serde_json::json;
use std::path::PathBuf;

/// The most gates that are printed, besides those that missed.
const LISTED_GATES: usize = 24;

/// Tune a pulse or a chip's gates on the real device: plan experiments, read their counts, fit, and re-trim
#[derive(clap::Args)]
#[command(after_help = "\
Each call reads the counts of the last plans, and writes the next plans or the result.

Examples:
  chirpgate calibrate cz.json --dir run
  chirpgate calibrate gates --dir run --instrument qblox-qcm-rf --full-scale 200
  chirpgate calibrate cz.json --dir rehearsal --simulate 1")]
pub(super) struct Calibrate {
    /// The pulse file to start from, or a folder that chip or calibrate wrote; give the same one at every call
    #[arg(value_name = "PULSE.json|DIR")]
    pulse: PathBuf,
    /// The folder of the run, which is created if need be
    #[arg(long, value_name = "RUN")]
    dir: PathBuf,
    /// The calibrated error at which a gate is done [default: a twentieth of its decoherence, and at least 1e-5, or 4e-5 on two qubits]
    #[arg(long, value_name = "E", allow_negative_numbers = true)]
    target_error: Option<f64>,
    /// Play every plan in a simulated lab, whose device is drawn with this seed
    #[arg(long, value_name = "SEED")]
    simulate: Option<u64>,
    /// What that lab has wrong: anharmonicity, coupling, frequency, mirrored-y or poor-readout
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    flaw: Vec<Flaw>,
    #[command(flatten)]
    programs: ProgramArgs,
}

fn of_rounds(rounds: &[CalibrationRound], notes: &[String]) -> Summary {
    let mut summary = Summary::default();
    for (number, round) in (1..).zip(rounds) {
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
    notes
        .iter()
        .for_each(|note| summary.line("Note", plain(note)));
    summary
}

fn add_paths<const N: usize>(
    summary: &mut Summary,
    paths: [(&str, &Option<PathBuf>); N],
    done: bool,
) {
    for (name, path) in paths {
        path.iter()
            .for_each(|path| summary.line(name, path.display()));
    }
    if !done {
        summary.line("Then", "run this command again");
    }
}

fn of_pulse(run: &Calibration) -> Summary {
    let mut summary = of_rounds(&run.rounds, &run.notes);
    if run.done {
        let error = run
            .calibrated_error
            .map(|error| format!("{error:.2e}, without decoherence and spectators"));
        summary.line(
            "Calibrated error",
            error.unwrap_or("none is claimed".into()),
        );
        if let Some(error) = run.drift_error.filter(|&error| error > 0.0) {
            summary.line(
                "Drift",
                format_args!("about {error:.1e} more for each round's time"),
            );
        }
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
        ("Its programs", &run.programs),
        ("Write its counts to", &run.counts),
        ("Pulse file", &run.pulse),
        ("Device file", &run.device),
        ("Page", &run.page),
    ];
    add_paths(&mut summary, paths, run.done);
    summary
}

fn of_chip(run: &ChipCalibration) -> Summary {
    let mut summary = of_rounds(&run.rounds, &run.notes);
    for (number, own) in run.results.iter().enumerate() {
        let name = plain(&format!("{} {}", own.gate, own.qubits.join(", ")));
        let truth = own
            .simulated_error
            .map_or(String::new(), |error| format!("; truly {error:.2e}"));
        match (&own.missed, own.calibrated_error) {
            (Some(why), _) => summary.line(&name, plain(&super::flags::with_flags(why))),
            (None, Some(error)) if run.done && number < LISTED_GATES => {
                summary.line(&name, format_args!("{error:.2e}{truth}"))
            }
            _ => {}
        }
    }
    if run.done {
        summary.line("Shots", run.shots);
    }
    for group in run.plans.chunk_by(|one, next| one.group == next.group) {
        let name = format!("Group {}", group[0].group);
        for own in group {
            summary.line(
                &name,
                format_args!(
                    "play {}, and write counts.csv beside it",
                    own.plan.display()
                ),
            );
        }
        (group[0].programs.iter()).for_each(|path| {
            summary.line(
                &name,
                format_args!("has its programs in {}", path.display()),
            )
        });
    }
    add_paths(
        &mut summary,
        [
            ("Gates", &run.gates),
            ("Device file", &run.device),
            ("Page", &run.page),
        ],
        run.done,
    );
    summary
}

impl Calibrate {
    pub(super) fn run(self) -> Result<Outcome> {
        let mut request = CalibrationRequest::default();
        (request.simulate, request.flaws) = (self.simulate, self.flaw);
        request.target_error = self.target_error;
        request.programs = Some(self.programs.request()?).filter(|own| *own != Default::default());
        if self.pulse.is_dir() {
            let run = progress::shown(|progress| {
                chirpgate::calibrate_chip(&self.pulse, &self.dir, &request, progress)
            })?;
            warn(&run.warnings);
            return Ok(Outcome {
                json: json!(run),
                text: of_chip(&run).0,
                missed: run.missed,
            });
        }
        let pulse = GatePulse::load(&self.pulse)?;
        let run = progress::shown(|progress| pulse.calibrate(&self.dir, &request, progress))?;
        warn(&run.warnings);
        Ok(Outcome {
            json: json!(run),
            text: of_pulse(&run).0,
            missed: run.missed,
        })
    }
}
