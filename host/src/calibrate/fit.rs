//! The search for the point that explains the counts best, among the wrong minima that fringes make.

use super::evidence::{Evidence, Fit, inverse};
use super::model::Point;
use crate::error::Result;
use crate::job;
use crate::model::normals;
use crate::solve::least_squares::{Effort, Problem, minimise, stack};
use nalgebra::{DMatrix, DVector};
use ordered_float::OrderedFloat;
use std::f64::consts::FRAC_PI_2;

/// One unit of the solver's unknowns, in prior standard deviations.
const SOLVER_UNIT: f64 = 10.0;
const ITERATIONS: usize = 8;
/// A step that gains less than this share of χ² is the last.
const TOLERANCE: f64 = 1e-2;
/// The other starts: so many with the lines' phases turned, and so many drawn from what was known before.
const TURNED_STARTS: usize = 2;
const DRAWN_STARTS: usize = 3;
/// Those are the best of this many draws, which are this many times as wide as what was known.
const DRAWS: usize = 48;
const DRAW_WIDTH: f64 = 1.4;
/// A fit is settled with at most this many sets of slopes, each for this many steps, or until a set gains
/// less χ² than this.
const SETTLING_SLOPES: usize = 4;
const SETTLING_STEPS: usize = 6;
const SETTLED_GAIN: f64 = 4.0;
/// The dampings that those steps are tried with, as multiples of the prior's own pull.
const SETTLING_DAMPINGS: [f64; 3] = [0.0, 3.0, 30.0];
/// A start is first fitted without the newest experiments that have more repeats than this.
const FEW_REPEATS: u32 = 3;

/// One run of least squares.
struct Descent<'a> {
    evidence: &'a Evidence<'a>,
    start: &'a Point,
    weights: DVector<f64>,
    /// The older experiments were chosen to be linear over all that was then unknown, so their slopes keep.
    older: &'a mut Option<DMatrix<f64>>,
}

impl Problem for Descent<'_> {
    fn residuals(&mut self, x: &DVector<f64>) -> Result<DVector<f64>> {
        (self.evidence).residuals(&(self.start + x * SOLVER_UNIT), &self.weights)
    }

    fn jacobian(&mut self, x: &DVector<f64>) -> Result<DMatrix<f64>> {
        let point = self.start + x * SOLVER_UNIT;
        let slopes = |is_new: bool| {
            self.evidence
                .those(|seen| seen.is_new == is_new)
                .slopes(&point)
        };
        let older = self.older.take().map_or_else(|| slopes(false), Ok)?;
        let parts = [
            self.older.insert(older).clone(),
            slopes(true)?,
            DMatrix::from_diagonal(&self.weights),
        ];
        Ok(stack(parts) * SOLVER_UNIT)
    }
}

impl Evidence<'_> {
    fn descend(&self, start: &Point, older: &mut Option<DMatrix<f64>>) -> Result<Point> {
        let mut descent = Descent {
            evidence: self,
            weights: self.weights(start),
            start,
            older,
        };
        let effort = Effort {
            iterations: ITERATIONS,
            goal: 0.0,
            least_gain: TOLERANCE,
        };
        Ok(start + minimise(&mut descent, start.len(), effort)?.x * SOLVER_UNIT)
    }

    /// From near the best point to it, and the posterior's covariance there.
    ///
    /// The counts fix some sums of parameters a thousand times better than the parameters, so the best
    /// point lies along a narrow, curved valley. A step along it climbs the wall, and the next, with the same
    /// slopes, comes down again. A search that takes only steps downhill would crawl.
    pub(super) fn settled(&self, near: &Point) -> Result<(Fit, DMatrix<f64>)> {
        let weights = self.weights(near);
        let mut best = (near.clone(), self.residuals(near, &weights)?);
        let mut sets = 0;
        loop {
            let (start, before) = (best.clone(), best.1.norm_squared());
            let slopes = stack([self.slopes(&start.0)?, DMatrix::from_diagonal(&weights)]);
            let information = slopes.transpose() * &slopes;
            for damping in SETTLING_DAMPINGS {
                let pull = DMatrix::identity(weights.len(), weights.len()) * damping;
                let damped = inverse(&information + &pull)?;
                let (mut point, mut residuals) = start.clone();
                for _ in 0..SETTLING_STEPS {
                    let downhill = slopes.tr_mul(&residuals) + &pull * (&point - &start.0);
                    let step = &damped * &downhill;
                    if step.dot(&downhill) < 0.05 * SETTLED_GAIN {
                        break;
                    }
                    point -= step;
                    job::checkpoint()?;
                    // A step may end on a device that cannot be solved.
                    let Ok(there) = self.residuals(&point, &weights) else {
                        break;
                    };
                    residuals = there;
                    if residuals.norm_squared() < best.1.norm_squared() {
                        best = (point.clone(), residuals.clone());
                    }
                }
                if best.1.norm_squared() < before - SETTLED_GAIN {
                    break;
                }
            }
            sets += 1;
            if sets == SETTLING_SLOPES || best.1.norm_squared() > before - SETTLED_GAIN {
                return Ok((self.judged(best.0)?, inverse(information)?));
            }
        }
    }

    /// Near the best point, from this start, and from others if that may lead to a wrong local minimum.
    pub(super) fn fit(&self, start: &Point) -> Result<Fit> {
        let older = &mut None;
        let mut best = self.judged(self.descend(start, older)?)?;
        if !best.is_suspect() {
            return Ok(best);
        }
        let short =
            self.those(|seen| !seen.is_new || seen.sequence.experiment.repeats <= FEW_REPEATS);
        let starts = self.other_starts(start)?;
        for (index, start) in starts.iter().enumerate() {
            job::report("trying other starts for the fit", index, starts.len());
            let near = short.descend(start, older)?;
            let found = self.judged(self.descend(&near, older)?)?;
            let is_the_same =
                (found.all.chi_square / best.all.chi_square - 1.0).abs() < 3.0 * TOLERANCE;
            if found.all.chi_square < best.all.chi_square {
                best = found;
            }
            // A mild excess that is found twice lies in the counts, and not in the start.
            if !best.is_suspect() || (is_the_same && !best.is_misfit()) {
                break;
            }
        }
        Ok(best)
    }

    fn other_starts(&self, start: &Point) -> Result<Vec<Point>> {
        let before = self.those(|seen| !seen.is_new);
        let mut starts = Vec::new();
        // A cable turns a line's phase by any angle, and the first round is where that shows.
        let phases = self.phases();
        let quarter = |index: usize| FRAC_PI_2 / self.model.setting.prior.each[index].sigma;
        let mut turned = Vec::new();
        let turnings = if before.observations.is_empty() {
            4usize.pow(phases.len().min(3) as u32)
        } else {
            0
        };
        for turning in 1..turnings {
            let mut point = start.clone();
            for (line, &index) in phases.iter().enumerate() {
                point[index] += [0.0, 1.0, 2.0, -1.0][turning >> (2 * line) & 3] * quarter(index);
            }
            turned.push(self.judged(point)?);
        }
        turned.sort_by_key(|fit| OrderedFloat(fit.all.chi_square));
        let unturned = self.judged(start.clone())?.all.chi_square;
        let helpful = turned
            .into_iter()
            .filter(|fit| fit.all.chi_square < 0.9 * unturned);
        starts.extend(helpful.take(TURNED_STARTS).map(|fit| fit.point));

        let root = crate::device::Covariance::root(before.covariance(start)?);
        let mut random = fastrand::Rng::with_seed(1);
        let (newest, mut drawn) = (self.those(|seen| seen.is_new), Vec::new());
        for root in std::iter::repeat_n(&root, DRAWS).flatten() {
            let mut step = root * normals(start.len(), &mut random) * DRAW_WIDTH;
            self.model.keep_coherent(&mut step);
            job::checkpoint()?;
            drawn.extend(newest.judged(start + step).ok());
        }
        drawn.sort_by_key(|fit| OrderedFloat(fit.newest.chi_square));
        starts.extend(drawn.into_iter().take(DRAWN_STARTS).map(|fit| fit.point));
        starts.push(start.clone());
        Ok(starts)
    }
}
