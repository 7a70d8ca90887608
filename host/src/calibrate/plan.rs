//! From what is known to the next round.

use super::calibrator::Calibrator;
use super::choose::{Knowledge, variations};
use super::experiment::{Amplifier, Variation, rounded};
use super::model::{Model, Point};
use super::record::{Round, SHOTS};
use crate::error::{Error, Result};
use crate::model::{Dressed, Truncation};
use crate::pulse::{GatePulse, Task};
use nalgebra::DMatrix;

impl Calibrator<'_> {
    pub(super) fn first_round(&self) -> Result<Round> {
        self.with_model(&self.start.task, self.start, Amplifier::LINEAR, |model| {
            let point = model.central_point();
            let root = DMatrix::identity(point.len(), point.len());
            let gate = gate_slopes(model, 1, self.start, &point)?;
            let next = plan(model, 1, self.start, &point, &root, &gate)?;
            next.map(|(round, _)| round).ok_or_else(|| {
                Error::Unmet("the device is too uncertain for any experiment to be read: measure it roughly first, and state smaller uncertainties".into())
            })
        })
    }
}

/// Of the pulse of round `number`.
pub(super) fn gate_slopes(
    model: &mut Model<'_>,
    number: usize,
    pulse: &GatePulse,
    point: &Point,
) -> Result<DMatrix<f64>> {
    let own = Variation::scaled(pulse.lines.len(), 1.0);
    model.add([(number, &pulse.lines[..], &own)].into_iter())?;
    model.gate_slopes(model.probes.len() - 1, point)
}

/// Round `number`, and the share of the error that it should leave; none if no experiment could be read.
pub(super) fn plan(
    model: &mut Model<'_>,
    number: usize,
    pulse: &GatePulse,
    point: &Point,
    root: &DMatrix<f64>,
    gate: &DMatrix<f64>,
) -> Result<Option<(Round, f64)>> {
    model.add(
        variations(pulse)
            .iter()
            .map(|variation| (number, &pulse.lines[..], variation)),
    )?;
    let frames_ghz = frames_ghz(&pulse.task, &model.setting.solver.dressed.truncation)?;
    let knowledge = Knowledge {
        model,
        point,
        root,
        gate,
        frames_ghz: &frames_ghz,
    };
    let choice = knowledge.choose(number, pulse, SHOTS[number - 1])?;
    let round = Round {
        frames_ghz,
        experiments: choice.experiments,
        finding: None,
    };
    Ok((!round.experiments.is_empty()).then_some((round, choice.share_left)))
}

/// Each scored qubit's dressed frequency.
pub(super) fn frames_ghz(task: &Task, truncation: &Truncation) -> Result<Vec<f64>> {
    let dressed = Dressed::new(&task.system, truncation)?;
    let levels = task
        .system
        .qubits
        .iter()
        .filter_map(|&qubit| dressed.excited(qubit, 1));
    Ok(levels
        .map(|level| rounded(dressed.energies_ghz[level]))
        .collect())
}
