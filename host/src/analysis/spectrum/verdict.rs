//! When a point of a sweep, and the whole sweep, count as converged.

use super::SpectrumPoint;
use super::track::Followed;
use crate::model::Truncation;

/// At a converged point, no figure is thought to be off by more than this.
pub(super) const TOLERANCE_MHZ: f64 = 1e-3;

/// A sweep, and the model that it was followed in.
pub(super) struct Solved {
    pub(super) followed: Followed,
    pub(super) model: Truncation,
    pub(super) converged: bool,
    pub(super) uncertainty_mhz: Option<f64>,
}

impl Solved {
    /// Gives each point, and then the sweep, the verdict that the points' uncertainties call for.
    pub(super) fn judged(mut followed: Followed, model: Truncation) -> Self {
        let points = &mut followed.points;
        for point in &mut *points {
            point.converged = Some(is_converged(point));
        }
        let converged = few_are_doubtful(points);
        let uncertainty_mhz = points
            .iter()
            .filter(|point| !converged || is_converged(point))
            .filter_map(|point| point.uncertainty_mhz)
            .reduce(f64::max);
        Self {
            followed,
            model,
            converged,
            uncertainty_mhz,
        }
    }
}

fn is_converged(point: &SpectrumPoint) -> bool {
    (point.uncertainty_mhz).is_some_and(|uncertainty| uncertainty <= TOLERANCE_MHZ)
}

/// Whether a sweep with these points is converged.
pub(super) fn few_are_doubtful(points: &[SpectrumPoint]) -> bool {
    let doubtful = points.iter().filter(|point| !is_converged(point));
    are_few(doubtful.count(), points.len())
}

/// Whether this many moving points are few enough to be marked, without holding up the others.
pub(super) fn are_few(moving: usize, all: usize) -> bool {
    20 * moving <= all
}
