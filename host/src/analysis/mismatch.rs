//! What a pulse loses on a real device, which differs from its file by the uncertainties.

use super::scatter::Scatter;
use crate::error::{Error, Result};
use crate::model::{
    CROSSTALK_METHOD, Dressed, Outlook, Outsider, Prior, Slopes, Truncation, Unknown,
};
use crate::parallel;
use crate::pulse::{Drives, Figures, Task, mean_frequency_ghz};
use crate::solve::{Detail, Family, Outline, Outside, Solver, Stepping};
use nalgebra::{DMatrix, DVector};
use ordered_float::OrderedFloat;
use serde::Serialize;

/// The model of a verified pulse's mismatch. Only differences between devices are taken from it.
const DETAIL: Detail = Detail {
    sites: 64,
    least_amplitude: 3e-3,
    stepping: Stepping::SixKicks,
    cycles: 0.7,
    responding: 0,
};
/// Each of these draws is taken with its opposite too.
const DRAWN_PAIRS: usize = 32;
/// The small model is not relied on if its error for the stated device is this far from the reference solver's.
const MOST_MODEL_FLAW: f64 = 0.01;
/// A source with less than this share of the mismatch is not listed.
const LEAST_SHARE: f64 = 1e-3;

/// One thing that is not known well enough.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Source {
    /// Such as "coupling of bus and q2".
    pub name: String,
    /// How much of the mismatch error would go if it were known exactly.
    pub error: f64,
    /// Whether its uncertainty is our default, since the device states none.
    pub is_default: bool,
    /// How a lab would measure it.
    pub method: String,
}

/// The mean error that the uncertainties add.
#[derive(Default)]
pub(super) struct Mismatch {
    pub(super) error: f64,
    /// The largest first.
    pub(super) sources: Vec<Source>,
    pub(super) has_defaults: bool,
}

impl Mismatch {
    /// Of a drive that was scored as `figures`, among the states of `model`.
    pub(super) fn new(
        task: &Task,
        drive: &Drives<'_>,
        figures: &Figures,
        model: &Truncation,
    ) -> Result<Self> {
        let mut mismatch = Self::in_model(task, drive, figures, model)?;
        let outside = Outside::new(task, drive)?.mismatch;
        mismatch.error += outside;
        if outside > 0.0 {
            mismatch.sources.push(Source {
                name: "crosstalk beyond the neighbourhood".into(),
                error: outside,
                is_default: task.outsiders.iter().any(Outsider::has_default_sigma),
                method: CROSSTALK_METHOD.into(),
            });
        }
        mismatch.has_defaults = mismatch.sources.iter().any(|source| source.is_default);
        (mismatch.sources).retain(|source| source.error > LEAST_SHARE * mismatch.error);
        mismatch
            .sources
            .sort_by_key(|source| -OrderedFloat(source.error));
        Ok(mismatch)
    }

    /// With every source, in no order.
    fn in_model(
        task: &Task,
        drive: &Drives<'_>,
        figures: &Figures,
        model: &Truncation,
    ) -> Result<Self> {
        let dressed = Dressed::new(&task.system, model)?;
        let prior = task.prior(Outlook::Stated);
        let slopes = Slopes::new(&dressed, &prior)?;
        if drive.idle() != [None; 2] {
            return Self::of_idling(task, drive, &slopes, &prior);
        }
        let outline = Outline::of_drives(&task.system.lines, drive, DETAIL).for_differences();
        if outline.holds(drive) {
            let family = Family::new(&slopes, prior.clone(), &outline);
            let played = family.nominal()?.envelopes_of(drive);
            let scatter = Scatter::new(&family, &task.goal, &played)?;
            if (figures.with_outside(scatter.nominal.error) - figures.gate_error).abs()
                <= MOST_MODEL_FLAW
            {
                return Self::of_scatter(task, &prior, &scatter);
            }
        }
        let scatter = Scatter::in_lab_frame(&slopes, &prior, &task.goal, drive)?;
        Self::of_scatter(task, &prior, &scatter)
    }

    fn of_scatter(task: &Task, prior: &Prior, scatter: &Scatter<'_>) -> Result<Self> {
        let moves = scatter.moves()?;
        let error = scatter.mean_error(&moves, DRAWN_PAIRS, 1.0)?;
        let linear = (&moves * &prior.root).norm_squared().max(f64::MIN_POSITIVE);
        let share = |group: &[usize]| explained(&moves, &prior.root, group) / linear;
        Ok(Self::by_source(task, prior, error, |group| {
            error * share(group)
        }))
    }

    /// An always-on gate is scored between Floquet modes, which only the lab frame has, and only for one
    /// plain tone. So its unknowns are taken one at a time, and its line's only as a change of gain.
    fn of_idling(
        task: &Task,
        drive: &Drives<'_>,
        slopes: &Slopes<'_>,
        prior: &Prior,
    ) -> Result<Self> {
        let (line, carrier_ghz) = (task.system.driven(), mean_frequency_ghz(&drive[0]));
        let error_at = |offsets: DVector<f64>| {
            let mut system = slopes.moved_system(prior, &offsets);
            let gain = system.transfers[line].at(carrier_ghz).norm();
            system.transfers.clone_from(&task.system.transfers);
            let outcome =
                Solver::new(&system, &slopes.dressed.truncation)?.run(&drive.times(gain.into()))?;
            Ok::<_, Error>(task.goal.score(&outcome.matrix).error)
        };
        let nominal = error_at(DVector::zeros(prior.len()))?;
        let added = |index: usize| {
            if matches!(prior.each[index].unknown, Unknown::Crosstalk { .. }) {
                return Ok(0.0);
            }
            let either_way =
                error_at(prior.along(index, 1.0))? + error_at(prior.along(index, -1.0))?;
            Ok((0.5 * either_way - nominal).max(0.0))
        };
        let each = parallel::try_map(0..prior.len(), added)?;
        let error = each.iter().sum::<f64>().min(1.0 - nominal);
        Ok(Self::by_source(task, prior, error, |group| {
            group.iter().map(|&index| each[index]).sum()
        }))
    }

    /// `error_of` gives what a group of unknowns costs.
    fn by_source(
        task: &Task,
        prior: &Prior,
        error: f64,
        error_of: impl Fn(&[usize]) -> f64,
    ) -> Self {
        let modes = task.neighbourhood();
        let name = |index: usize| prior.each[index].unknown.source(&modes);
        let mut sources: Vec<Source> = Vec::new();
        for (index, marginal) in prior.each.iter().enumerate() {
            let group: Vec<usize> = (0..prior.len())
                .filter(|&other| name(other) == name(index))
                .collect();
            if group[0] == index {
                sources.push(Source {
                    name: name(index),
                    error: error_of(&group),
                    is_default: group.iter().any(|&other| prior.each[other].is_default),
                    method: marginal.unknown.method().into(),
                });
            }
        }
        Self {
            error,
            sources,
            ..Self::default()
        }
    }
}

/// How much of the defect's variance would go if a group of unknowns were known. With a covariance, that
/// takes with it what they tell of the others.
fn explained(moves: &DMatrix<f64>, root: &DMatrix<f64>, group: &[usize]) -> f64 {
    let known = root.select_rows(group).transpose().qr().q();
    (moves * root * known).norm_squared()
}
