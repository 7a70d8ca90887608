//! The point that explains the counts best, and how well they fix it.
//!
//! The root of a count has about the same noise whatever the count, so the roots are fitted by least
//! squares, with the priors as further residuals.

use super::experiment::Experiment;
use super::model::{Model, Point};
use super::sequence::{Outcomes, Sequence};
use crate::error::{Error, Result};
use crate::job;
use crate::model::{Unknown, normals};
use crate::solve::least_squares::{Effort, Problem, minimise_to, stack};
use nalgebra::{DMatrix, DVector};
use std::cell::OnceCell;
use std::f64::consts::FRAC_PI_2;

/// No lab is as steady as its model. The root of a probability is allowed this much noise besides the
/// shots', and this much more for each µs, as a few kHz of drift would give.
const UNSTEADY: f64 = 0.002;
const UNSTEADY_PER_US: f64 = 0.004;
/// One unit of the solver's unknowns, in prior standard deviations.
const SOLVER_UNIT: f64 = 10.0;
const ITERATIONS: usize = 8;
/// A step that gains less than this share of χ² is the last.
const TOLERANCE: f64 = 1e-2;
/// A χ² is suspect if it is this many of its standard deviations high, and other starts are then tried.
const SUSPECT_DEVIATIONS: f64 = 3.0;
/// The counts do not fit if it is as many above this many times its mean.
const MISFIT_RATIO: f64 = 1.6;
/// Nor do they if one experiment alone has this χ².
const MISFIT_EXPERIMENT: f64 = 60.0;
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
/// A line whose phase is this many prior standard deviations off is taken to have any phase.
const FREE_PHASE: f64 = 5.0;
/// Its prior is then this many times as wide.
const FREE_WIDTH: f64 = 40.0;

/// An experiment that was played.
pub(super) struct Observation {
    pub(super) sequence: Sequence,
    pub(super) counts: Vec<u64>,
    /// It is of the newest round.
    pub(super) is_new: bool,
}

/// The noise of the root of an outcome's share of so many shots.
pub(super) fn noise(experiment: &Experiment, shots: f64) -> f64 {
    let unsteady = UNSTEADY.hypot(1e-3 * UNSTEADY_PER_US * experiment.duration_ns());
    (0.25 / shots).sqrt().hypot(unsteady)
}

/// The mean of √((k + 3/8)/N) over counts k of this probability (Anscombe, Biometrika 35, 246 (1948)).
pub(super) fn expected_roots(outcomes: &Outcomes, shots: f64) -> Outcomes {
    outcomes.map(|probability| (probability.max(0.0) + 0.125 / shots).sqrt())
}

/// The slopes of those roots over their noise, from the slopes of the probabilities.
pub(super) fn whitened(
    experiment: &Experiment,
    shots: f64,
    outcomes: &Outcomes,
    mut slopes: DMatrix<f64>,
) -> DMatrix<f64> {
    let noise = noise(experiment, shots);
    for (mut row, root) in slopes.row_iter_mut().zip(&expected_roots(outcomes, shots)) {
        row /= 2.0 * root * noise;
    }
    slopes
}

impl Observation {
    pub(super) fn shots(&self) -> f64 {
        self.counts.iter().sum::<u64>() as f64
    }

    /// One outcome follows from the others.
    pub(super) fn degrees_of_freedom(&self) -> usize {
        self.counts.len() - 1
    }

    pub(super) fn noise(&self) -> f64 {
        noise(&self.sequence.experiment, self.shots())
    }

    pub(super) fn residuals(&self, outcomes: &Outcomes) -> DVector<f64> {
        let roots = self
            .counts
            .iter()
            .map(|&count| ((count as f64 + 0.375) / self.shots()).sqrt());
        (expected_roots(outcomes, self.shots()) - DVector::from_iterator(self.counts.len(), roots))
            / self.noise()
    }
}

/// A χ², and its degrees of freedom.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Agreement {
    pub(super) chi_square: f64,
    pub(super) degrees_of_freedom: usize,
}

impl Agreement {
    pub(super) fn of<'a>(each: impl Iterator<Item = (&'a Observation, &'a Outcomes)>) -> Self {
        each.fold(Self::default(), |sum, (observation, outcomes)| Self {
            chi_square: sum.chi_square + observation.residuals(outcomes).norm_squared(),
            degrees_of_freedom: sum.degrees_of_freedom + observation.degrees_of_freedom(),
        })
    }

    /// How far the χ² is above what chance would give if the noise were `ratio` times as large in variance.
    pub(super) fn excess(self, ratio: f64) -> f64 {
        let mean = self.degrees_of_freedom as f64;
        self.chi_square - ratio * mean - SUSPECT_DEVIATIONS * (2.0 * mean).sqrt()
    }

    pub(super) fn reduced(self) -> f64 {
        self.chi_square / self.degrees_of_freedom.max(1) as f64
    }
}

pub(super) struct Fit {
    pub(super) point: Point,
    /// For each observation.
    pub(super) predicted: Vec<Outcomes>,
    /// Of all observations, with the priors.
    pub(super) all: Agreement,
    pub(super) newest: Agreement,
    /// The observation with the largest χ², and that.
    pub(super) worst: (usize, f64),
}

impl Fit {
    fn is_suspect(&self) -> bool {
        self.all.excess(1.0).max(self.newest.excess(1.0)) > 0.0
            || self.worst.1 > 0.5 * MISFIT_EXPERIMENT
    }

    pub(super) fn is_misfit(&self) -> bool {
        let excess = self
            .all
            .excess(MISFIT_RATIO)
            .max(self.newest.excess(MISFIT_RATIO));
        excess > 0.0 || self.worst.1 > MISFIT_EXPERIMENT || !self.all.chi_square.is_finite()
    }
}

/// Some observations, and the model that should explain them.
pub(super) struct Evidence<'a> {
    model: &'a Model<'a>,
    /// The older ones come first.
    observations: Vec<&'a Observation>,
}

/// One run of least squares.
struct Descent<'a> {
    evidence: &'a Evidence<'a>,
    start: &'a Point,
    weights: DVector<f64>,
    /// The older experiments were chosen to be linear over all that was then unknown, so their slopes keep.
    older: &'a OnceCell<DMatrix<f64>>,
}

impl Problem for Descent<'_> {
    fn residuals(&self, x: &DVector<f64>) -> Option<DVector<f64>> {
        self.evidence
            .residuals(&(self.start + x * SOLVER_UNIT), &self.weights)
            .ok()
    }

    fn jacobian(&self, x: &DVector<f64>) -> Option<DMatrix<f64>> {
        let point = self.start + x * SOLVER_UNIT;
        let slopes = |is_new: bool| {
            self.evidence
                .those(|seen| seen.is_new == is_new)
                .slopes(&point)
                .ok()
        };
        if self.older.get().is_none() {
            _ = self.older.set(slopes(false)?);
        }
        let parts = [
            self.older.get()?.clone(),
            slopes(true)?,
            DMatrix::from_diagonal(&self.weights),
        ];
        Some(stack(parts.into_iter()) * SOLVER_UNIT)
    }
}

impl<'a> Evidence<'a> {
    pub(super) fn new(model: &'a Model<'a>, observations: &'a [Observation]) -> Self {
        Self {
            model,
            observations: observations.iter().collect(),
        }
    }

    fn those(&self, is_kept: impl Fn(&Observation) -> bool) -> Self {
        Self {
            model: self.model,
            observations: self
                .observations
                .iter()
                .copied()
                .filter(|seen| is_kept(seen))
                .collect(),
        }
    }

    fn sequences(&self) -> Vec<&Sequence> {
        self.observations
            .iter()
            .map(|seen| &seen.sequence)
            .collect()
    }

    fn predict(&self, point: &Point) -> Result<Vec<Outcomes>> {
        self.model.predict(&self.sequences(), point)
    }

    /// Those of the observations, and then those of the priors with these weights.
    fn residuals(&self, point: &Point, weights: &DVector<f64>) -> Result<DVector<f64>> {
        let predicted = self.predict(point)?;
        let each = self.observations.iter().zip(&predicted);
        let mut residuals: Vec<f64> = each
            .flat_map(|(seen, outcomes)| Vec::from(seen.residuals(outcomes).data))
            .collect();
        residuals.extend(&point.component_mul(weights));
        Ok(residuals.into())
    }

    /// Of the observations' residuals.
    fn slopes(&self, point: &Point) -> Result<DMatrix<f64>> {
        let each = self
            .observations
            .iter()
            .zip(self.model.slopes(&self.sequences(), point)?);
        let parts = each.map(|(seen, (outcomes, slopes))| {
            whitened(&seen.sequence.experiment, seen.shots(), &outcomes, slopes)
        });
        Ok(stack(
            std::iter::once(DMatrix::zeros(0, self.model.size())).chain(parts),
        ))
    }

    /// The places of the lines' phases in a point.
    fn phases(&self) -> Vec<usize> {
        let doubts = &self.model.setting.doubts.each;
        (0..doubts.len())
            .filter(|&index| matches!(doubts[index].unknown, Unknown::Phase(_)))
            .collect()
    }

    /// One over each prior's width, for a fit near this point.
    fn weights(&self, point: &Point) -> DVector<f64> {
        let mut weights = DVector::repeat(point.len(), 1.0);
        let phases = self.phases();
        if phases.iter().any(|&index| point[index].abs() > FREE_PHASE) {
            phases
                .iter()
                .for_each(|&index| weights[index] /= FREE_WIDTH);
        }
        weights
    }

    /// The posterior's covariance, if this point is its peak.
    fn covariance(&self, point: &Point) -> Result<DMatrix<f64>> {
        let (slopes, weights) = (self.slopes(point)?, self.weights(point));
        inverse(
            slopes.transpose() * &slopes + DMatrix::from_diagonal(&weights.component_mul(&weights)),
        )
    }

    fn descend(&self, start: &Point, older: &OnceCell<DMatrix<f64>>) -> Point {
        let descent = Descent {
            evidence: self,
            weights: self.weights(start),
            start,
            older,
        };
        let effort = Effort {
            iterations: ITERATIONS,
            goal: 0.0,
        };
        start + minimise_to(&descent, start.len(), effort, TOLERANCE) * SOLVER_UNIT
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
            let slopes =
                stack([self.slopes(&start.0)?, DMatrix::from_diagonal(&weights)].into_iter());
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

    fn judged(&self, point: Point) -> Result<Fit> {
        let predicted = self.predict(&point)?;
        let each = || self.observations.iter().copied().zip(&predicted);
        let mut all = Agreement::of(each());
        all.chi_square += point.component_mul(&self.weights(&point)).norm_squared();
        let alone = each().map(|(seen, outcomes)| seen.residuals(outcomes).norm_squared());
        Ok(Fit {
            newest: Agreement::of(each().filter(|(seen, _)| seen.is_new)),
            worst: alone
                .enumerate()
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap_or_default(),
            all,
            point,
            predicted,
        })
    }

    /// Near the best point, from this start, and from others if that may lead to a wrong local minimum.
    pub(super) fn fit(&self, start: &Point) -> Result<Fit> {
        let older = OnceCell::new();
        let mut best = self.judged(self.descend(start, &older))?;
        if !best.is_suspect() {
            return Ok(best);
        }
        let short =
            self.those(|seen| !seen.is_new || seen.sequence.experiment.repeats <= FEW_REPEATS);
        let starts = self.other_starts(start)?;
        for (index, start) in starts.iter().enumerate() {
            job::report("trying other starts for the fit", index, starts.len());
            let found = self.judged(self.descend(&short.descend(start, &older), &older))?;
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
        let quarter = |index: usize| FRAC_PI_2 / self.model.setting.doubts.each[index].sigma;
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
        turned.sort_by(|a, b| a.all.chi_square.total_cmp(&b.all.chi_square));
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
        drawn.sort_by(|a, b| a.newest.chi_square.total_cmp(&b.newest.chi_square));
        starts.extend(drawn.into_iter().take(DRAWN_STARTS).map(|fit| fit.point));
        starts.push(start.clone());
        Ok(starts)
    }
}

fn inverse(information: DMatrix<f64>) -> Result<DMatrix<f64>> {
    information
        .cholesky()
        .map(|factor| factor.inverse())
        .ok_or_else(|| {
            Error::Unmet(
                "the model gives no finite counts for this pulse: verify it, and design it again"
                    .into(),
            )
        })
}
