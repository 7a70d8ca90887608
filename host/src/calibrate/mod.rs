//! Tunes pulses on the real device: plan, counts, fit, re-trim, and again. One pulse is a chip of one gate.
//!
//! A gate is a `subject`, whose `parameters` drift over a run's `history`. Its `model` predicts what a lab reads, from
//! a `probe` for each waveform, a `sequence` for each `experiment`, and the lab's `habits`. Each `observation` holds
//! that against counts, and together they are the `evidence`. `fit` finds the point that explains it, with the
//! `doubts` that it needs, and the gate's `lesson` is a Gaussian `factor`. `learn` joins those of all gates into one
//! `fitted` device. On that, `tune` re-trims each pulse, and has `choose` pick its next plan from the `candidates`,
//! within its `budget`. A `call` takes a run as far as its counts go, and the `record` keeps it in a `folder`.

mod amplifier;
mod budget;
mod call;
mod candidates;
mod choose;
mod departure;
mod doubts;
mod evidence;
mod experiment;
mod factor;
mod fit;
mod fitted;
mod folder;
mod groups;
mod habits;
mod history;
mod learn;
mod lesson;
mod model;
mod notes;
mod observation;
mod parameters;
mod pinned;
mod probe;
mod record;
mod rehearsal;
mod repeats;
mod request;
mod sequence;
mod status;
mod subject;
mod tune;
mod versions;

pub use record::CalibrationRound;
pub use request::{CalibrationRequest, Flaw};
pub use status::{CalibratedGate, Calibration, ChipCalibration, OpenPlan};

pub(crate) use probe::shortest_period_ns;
pub(crate) use repeats::{
    DriftingLab, Drifts, Outcomes, Playing, Repeats, Response, with_response,
};
pub(crate) use subject::check_fits;
#[cfg(feature = "plots")]
pub(crate) use {record::Moved, status::Share};

use crate::chip::{Contents, read_texts, surroundings};
use crate::device::{Device, Graph, Nonlinearity};
use crate::error::{Result, ensure};
use crate::job::Progress;
use crate::limits::MAX_CALIBRATED_GATES;
use crate::parallel;
use crate::pulse::GatePulse;
use call::Call;
use std::collections::HashSet;
use std::path::Path;
use subject::acted;

/// Takes the run in `folder` as far as its counts go.
pub(crate) fn calibrate(
    pulse: &GatePulse,
    folder: &Path,
    request: &CalibrationRequest,
    progress: Progress<'_>,
) -> Result<Calibration> {
    check_fits(pulse)?;
    let call = Call {
        device: pulse.task.device(),
        starts: std::slice::from_ref(pulse),
        chip: None,
        request,
    };
    let mut standing = call.run(folder, progress)?;
    standing.warnings.extend(doubt_of_level_3(pulse));
    Ok(standing.of_pulse())
}

/// The same for a folder of `gates`. It also gives the device that they were designed for.
pub(crate) fn calibrate_chip(
    gates: &Path,
    folder: &Path,
    request: &CalibrationRequest,
    progress: Progress<'_>,
) -> Result<(ChipCalibration, Device)> {
    let within = |error: crate::error::Error| error.within(gates.display());
    let Contents {
        device,
        pulses,
        mut warnings,
    } = Contents::new(read_texts(gates)?).map_err(within)?;
    ensure!(
        pulses.len() <= MAX_CALIBRATED_GATES,
        "{} has {} gates, and the limit is {MAX_CALIBRATED_GATES}: calibrate a part of the chip at a time",
        gates.display(),
        pulses.len()
    );
    let (graph, mut seen) = (Graph::new(&device), HashSet::new());
    let opened = parallel::try_map(&pulses, |stored| {
        GatePulse::from_json(&stored.pulse.text)
            .map_err(|error| within(error.within(format_args!("{:?}", stored.name))))
    })?;
    let (mut starts, mut unfit) = (Vec::new(), Vec::new());
    for (stored, pulse) in pulses.iter().zip(opened) {
        let (name, qubits) = (&stored.name, &stored.pulse.qubits);
        let modes = &pulse.task.device().modes;
        if surroundings(&Graph::new(&stored.pulse.device), qubits) != surroundings(&graph, qubits)
            || modes
                .iter()
                .any(|mode| device.index_of(&mode.name).is_none())
        {
            warnings.push(format!(
                "{name:?} is left out: it was made for another device than the folder's other gates"
            ));
        } else if !seen.insert((pulse.task.gate().to_string(), acted(&pulse.task).join("\n"))) {
            warnings.push(format!(
                "{name:?} is left out: the folder has that gate already"
            ));
        } else if let Err(why) = check_fits(&pulse) {
            unfit.push((pulse, why.to_string()));
        } else {
            warnings.extend(doubt_of_level_3(&pulse).filter(|doubt| !warnings.contains(doubt)));
            starts.push(pulse);
        }
    }
    ensure!(
        !starts.is_empty(),
        "{} has no gate that can be calibrated: {}",
        gates.display(),
        unfit.first().map_or("run chip on it again", |(_, why)| why)
    );
    let call = Call {
        device: &device,
        starts: &starts,
        chip: Some((gates, &unfit)),
        request,
    };
    let mut standing = call.run(folder, progress)?;
    standing.warnings.extend(warnings);
    Ok((standing.of_chip(&unfit), device))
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
