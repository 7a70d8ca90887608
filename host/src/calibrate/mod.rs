//! Tunes a pulse on the real device: plan, counts, fit, re-trim, and again.
//!
//! `model` predicts what a lab reads, from a `probe` for each waveform and a `sequence` for each
//! `experiment`. Each `observation` holds that against counts, and together they are the `evidence`. `fit` finds
//! the device that explains it, from the `prior` on, and `choose` the experiments that would say most, for the
//! next `plan`. `learn` makes one round of those. `record` and `folder` keep a run between calls.

mod calibrator;
mod choose;
mod evidence;
mod experiment;
mod fit;
mod folder;
mod learn;
mod model;
mod observation;
mod plan;
mod probe;
mod record;
mod rehearsal;
mod sequence;
mod status;

pub use record::CalibrationRound;
pub use status::Calibration;

#[cfg(feature = "plots")]
pub(crate) use status::Share;

use crate::device::Nonlinearity;
use crate::error::{Result, ensure};
use crate::job::{self, Progress};
use crate::pulse::{CARRIER_REACH_GHZ, Gate, GatePulse, check_one_carrier};
use calibrator::Calibrator;
use folder::Folder;
use record::{FORMAT_VERSION, Record, stored};
use rehearsal::Rehearsal;
use std::path::Path;

/// How a calibration is run.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CalibrationRequest {
    /// Play every plan in a simulated lab, whose device is drawn with this seed.
    pub simulate: Option<u64>,
}

/// Takes the run in `folder` as far as its counts go.
pub(crate) fn calibrate(
    pulse: &GatePulse,
    folder: &Path,
    request: &CalibrationRequest,
    progress: Progress<'_>,
) -> Result<Calibration> {
    check_fits(pulse)?;
    let progress = &job::relayed(progress);
    let folder = Folder::open(folder)?;
    let calibrator = Calibrator::new(pulse)?;
    let mut record = match folder.record(pulse)? {
        Some(record) => {
            folder.restore(&record)?;
            record
        }
        None => {
            progress("choosing the first experiments", 0, 1);
            let record = Record {
                format_version: FORMAT_VERSION,
                simulate: request.simulate,
                start: stored(pulse),
                rounds: vec![calibrator.first_round()?],
            };
            job::checkpoint()?;
            folder.save(&record)?;
            record
        }
    };
    ensure!(
        request.simulate.is_none() || request.simulate == record.simulate,
        "this run is for another lab: leave out `simulate`, or rehearse in another `folder`"
    );
    reopen_if_measured_again(&folder, &mut record)?;

    let rehearsal = record
        .simulate
        .map(|seed| Rehearsal::new(&calibrator, seed))
        .transpose()?;
    let mut warnings = Vec::from_iter(doubt_of_level_3(pulse));
    if request.simulate != record.simulate {
        warnings.push(
            "this run is a rehearsal in a simulated lab: for a real one, name another `folder`"
                .into(),
        );
    }
    while let Some(round) = record.open_round() {
        let number = record.rounds.len();
        if let Some(lab) = rehearsal
            .as_ref()
            .filter(|_| !folder.counts_path(number).exists())
        {
            progress(
                &format!("round {number}: playing it in the simulated lab"),
                0,
                1,
            );
            folder.write_counts(
                number,
                round,
                &lab.play(number, round, &record.latest_pulse()?)?,
            )?;
        }
        let Some(counts) = folder.counts(number, round)? else {
            break;
        };
        warnings.extend(counts.warnings);
        calibrator.learn(&mut record, counts.rows, progress)?;
        if let Some(lab) = &rehearsal {
            let error = lab.error(&record.latest_pulse()?)?;
            record.rounds[number - 1]
                .finding
                .iter_mut()
                .for_each(|finding| finding.figures.simulated_error = Some(error));
        }
        job::checkpoint()?;
        folder.save(&record)?;
    }
    Calibration::new(&folder, &record, &calibrator, warnings)
}

/// Such gates pass through level 3, and the fit is not linear over the tens of MHz that a Kerr model leaves open.
fn doubt_of_level_3(pulse: &GatePulse) -> Option<String> {
    let (gate, system) = (pulse.task.gate(), &pulse.task.system);
    let is_kerr = system.nonlinearity == Nonlinearity::Kerr && !system.has_fluxonium();
    (is_kerr && gate.is_two_qubit() && gate.mixes_frames()).then(|| {
        format!(
            "a Kerr model leaves level 3 so uncertain that the calibrated error of {gate} may be ten times too low: \
             design it on a device with nonlinearity = \"cosine\""
        )
    })
}

fn check_fits(pulse: &GatePulse) -> Result<()> {
    ensure!(
        pulse.task.gate() != Gate::CzAlwaysOn,
        "a plan's waveforms end at zero, and an always-on gate's drive never does: design and calibrate cz instead"
    );
    ensure!(
        pulse.drives().peak_amplitude_ghz() > 0.0,
        "this pulse is a wait, with no drive to tune: calibrate another gate on these qubits"
    );
    ensure!(
        pulse.figures.converged,
        "this pulse was not scored in a converged model: design it again, without `levels`"
    );
    check_one_carrier(
        &pulse.drives(),
        2.0 * CARRIER_REACH_GHZ,
        "a calibration",
        "calibrate a gate whose lines play one tone",
    )
}

/// A round that did not fit is opened again when the lab replaces its counts, or an earlier round's.
fn reopen_if_measured_again(folder: &Folder, record: &mut Record) -> Result<()> {
    if record.misfit().is_none() {
        return Ok(());
    }
    let mut has_changed = false;
    for (number, round) in (1..).zip(&mut record.rounds) {
        if let Some(counts) = folder.counts(number, round)?
            && let Some(finding) = &mut round.finding
        {
            has_changed |= counts.rows != finding.counts;
            finding.counts = counts.rows;
        }
    }
    let number = record.rounds.len();
    if has_changed {
        ensure!(
            folder.counts_path(number).exists(),
            "{} has gone: put it back, to fit the new counts",
            folder.counts_path(number).display()
        );
        record.rounds[number - 1].finding = None;
    }
    Ok(())
}
