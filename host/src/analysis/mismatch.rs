//! What a pulse loses on a real device, which differs from its file by the uncertainties.

use crate::error::{Error, Result};
use crate::job;
use crate::model::{Doubts, Dressed, Outlook, Slopes, Truncation, Unknown};
use crate::parallel;
use crate::pulse::{Drives, Envelope, Task, mean_frequency_ghz};
use crate::solve::{Defect, Detail, Family, Outline, Solver};
use crate::sort::Sort;
use chirpgate_core::Target;
use nalgebra::{DMatrix, DVector};
use serde::Serialize;

/// The model of a verified pulse's mismatch. Only differences between devices are taken from it.
const DETAIL: Detail = Detail {
    sites: 64,
    least_amplitude: 3e-3,
    cycles: 0.7,
};
/// Each of these draws is taken with its opposite too.
const DRAWN_PAIRS: usize = 32;
/// Under this, an error is the square of its defect.
const SMALL_ERROR: f64 = 0.01;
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

/// One pulse on the devices of a family.
pub(crate) struct Scatter<'a> {
    family: &'a Family<'a>,
    target: Target,
    played: &'a [Envelope],
    /// On the device as it is stated.
    pub(crate) nominal: Defect,
}

impl<'a> Scatter<'a> {
    pub(crate) fn new(
        family: &'a Family<'a>,
        target: Target,
        played: &'a [Envelope],
    ) -> Result<Self> {
        Ok(Self {
            nominal: family.nominal()?.defect(&target, played),
            family,
            target,
            played,
        })
    }

    fn defect(&self, offsets: &DVector<f64>) -> Result<Defect> {
        job::checkpoint()?;
        Ok(self
            .family
            .member(offsets)?
            .defect(&self.target, self.played))
    }

    /// A column for each unknown: how the defect moves if it is one standard deviation high. With
    /// `both_ways`, the column has the mean size of the moves either way.
    pub(crate) fn moves(&self, both_ways: bool) -> Result<DMatrix<f64>> {
        let (doubts, nominal) = (&self.family.doubts, self.nominal.residuals());
        let column = |index: usize| {
            let moved = |by: f64| {
                self.defect(&doubts.along(index, by))
                    .map(|defect| defect.residuals() - &nominal)
            };
            let up = moved(1.0)?;
            if !both_ways {
                return Ok(up);
            }
            let down = moved(-1.0)?;
            let size = (0.5 * (up.norm_squared() + down.norm_squared())).sqrt();
            Ok((&up - down)
                .try_normalize(0.0)
                .map_or(up, |direction| direction * size))
        };
        let columns = parallel::try_map(0..doubts.len(), column)?;
        Ok(DMatrix::from_fn(
            nominal.len(),
            columns.len(),
            |row, column| columns[column][row],
        ))
    }

    /// The mean error that is added, from `moves` and so many pairs of drawn devices.
    ///
    /// The mean over all devices is known exactly if the defect is linear. So the draws only measure how
    /// far it is from linear, and few of them do.
    pub(crate) fn mean_error(&self, moves: &DMatrix<f64>, pairs: usize) -> Result<f64> {
        let doubts = &self.family.doubts;
        let mut random = fastrand::Rng::with_seed(1);
        let draws: Vec<DVector<f64>> = (0..pairs).map(|_| doubts.drawn(&mut random)).collect();
        let nominal = self.nominal.residuals();
        // The difference of two small errors would hold mostly the small model's own flaw.
        let one_way = |offsets: &DVector<f64>| {
            self.defect(offsets)
                .map(|defect| match defect.error < SMALL_ERROR {
                    true => (defect.residuals() - &nominal).norm_squared(),
                    false => defect.error - self.nominal.error,
                })
        };
        let added = |offsets: &DVector<f64>| Ok(0.5 * (one_way(offsets)? + one_way(&-offsets)?));
        let found: f64 = parallel::try_map(&draws, added)?.iter().sum();
        let linear: f64 = draws
            .iter()
            .map(|offsets| (moves * offsets).norm_squared())
            .sum();
        let all = (moves * &doubts.root).norm_squared();
        let mean = if linear > 0.0 {
            all * found / linear
        } else {
            0.0
        };
        Ok(mean.clamp(0.0, 1.0 - self.nominal.error))
    }
}

impl Mismatch {
    /// Of a drive, among the states of `model`.
    pub(super) fn new(task: &Task, drive: &Drives<'_>, model: &Truncation) -> Result<Self> {
        let dressed = Dressed::new(&task.system, model)?;
        let doubts = task.doubts(Outlook::Stated);
        let slopes = Slopes::new(&dressed, &doubts)?;
        if drive.idle() != [None; 2] {
            return Self::of_idling(task, drive, &slopes, &doubts);
        }
        let family = Family::new(
            &slopes,
            doubts,
            &Outline::of_drives(&task.system.lines, drive, DETAIL).for_differences(),
        );
        let played = family.nominal()?.envelopes_of(drive);
        let scatter = Scatter::new(&family, task.target, &played)?;
        let moves = scatter.moves(true)?;
        let error = scatter.mean_error(&moves, DRAWN_PAIRS)?;
        let doubts = &family.doubts;
        let linear = (&moves * &doubts.root)
            .norm_squared()
            .max(f64::MIN_POSITIVE);
        let share = |group: &[usize]| explained(&moves, &doubts.root, group) / linear;
        Ok(Self::ranked(task, doubts, error, |group| {
            error * share(group)
        }))
    }

    /// An always-on gate is scored between Floquet modes, which only the lab frame has, and only for one
    /// plain tone. So its unknowns are taken one at a time, and its line's only as a change of gain.
    fn of_idling(
        task: &Task,
        drive: &Drives<'_>,
        slopes: &Slopes<'_>,
        doubts: &Doubts,
    ) -> Result<Self> {
        let (line, carrier_ghz) = (task.system.driven(), mean_frequency_ghz(&*drive[0]));
        let error_at = |offsets: DVector<f64>| {
            let mut system = slopes.moved_system(doubts, &offsets);
            let gain = system.transfers[line].at(carrier_ghz).norm();
            system.transfers.clone_from(&task.system.transfers);
            let outcome =
                Solver::new(&system, &slopes.dressed.truncation)?.run(&drive.times(gain.into()))?;
            Ok::<_, Error>(task.target.score(&outcome.matrix).error)
        };
        let nominal = error_at(DVector::zeros(doubts.len()))?;
        let added = |index: usize| {
            if matches!(doubts.each[index].unknown, Unknown::Crosstalk { .. }) {
                return Ok(0.0);
            }
            let either_way =
                error_at(doubts.along(index, 1.0))? + error_at(doubts.along(index, -1.0))?;
            Ok((0.5 * either_way - nominal).max(0.0))
        };
        let each = parallel::try_map(0..doubts.len(), added)?;
        let error = each.iter().sum::<f64>().min(1.0 - nominal);
        Ok(Self::ranked(task, doubts, error, |group| {
            group.iter().map(|&index| each[index]).sum()
        }))
    }

    /// `error_of` gives what a group of unknowns costs.
    fn ranked(
        task: &Task,
        doubts: &Doubts,
        error: f64,
        error_of: impl Fn(&[usize]) -> f64,
    ) -> Self {
        let modes = task.neighbourhood();
        let name = |index: usize| doubts.each[index].unknown.source(&modes);
        let mut sources: Vec<Source> = Vec::new();
        for (index, doubt) in doubts.each.iter().enumerate() {
            let group: Vec<usize> = (0..doubts.len())
                .filter(|&other| name(other) == name(index))
                .collect();
            if group[0] == index {
                sources.push(Source {
                    name: name(index),
                    error: error_of(&group),
                    is_default: group.iter().any(|&other| doubts.each[other].is_default),
                    method: doubt.unknown.method().into(),
                });
            }
        }
        let has_defaults = sources.iter().any(|source| source.is_default);
        sources.retain(|source| source.error > LEAST_SHARE * error);
        sources.sort_falling(|source| source.error);
        Self {
            error,
            sources,
            has_defaults,
        }
    }
}

/// How much of the defect's variance would go if a group of unknowns were known. With a covariance, that
/// takes with it what they tell of the others.
fn explained(moves: &DMatrix<f64>, root: &DMatrix<f64>, group: &[usize]) -> f64 {
    let known = root.select_rows(group).transpose().qr().q();
    (moves * root * known).norm_squared()
}
