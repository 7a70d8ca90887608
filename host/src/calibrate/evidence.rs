//! What one gate's counts say of a point, and the way downhill from it.

use super::factor::{Factor, factored};
use super::habits::{Convention, Outcomes};
use super::history::{History, Point};
use super::model::Model;
use super::observation::{Observation, USUAL_SCATTER, whitened};
use super::sequence::Sequence;
use crate::error::Result;
use crate::job;
use nalgebra::{DMatrix, DVector};
use std::collections::BTreeMap;

/// A descent takes at most this many sets of slopes, each for this many steps.
const MOST_SLOPES: usize = 10;
const MOST_STEPS: usize = 4;
/// It has arrived when a step would gain less χ² than this.
const LEAST_GAIN: f64 = 1.0;
/// The dampings that the steps are tried with, as multiples of the prior's own pull.
const DAMPINGS: [f64; 5] = [0.0, 3.0, 30.0, 300.0, 1e4];

/// Some observations, and the model that should explain them.
#[derive(Clone)]
pub(super) struct Evidence<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) history: &'a History,
    pub(super) observations: Vec<&'a Observation>,
    pub(super) convention: Convention,
    /// For each round whose counts scatter more than is usual.
    pub(super) scatters: BTreeMap<usize, f64>,
}

/// A point, and what the counts say near it.
#[derive(Clone)]
pub(super) struct Local {
    pub(super) point: Point,
    /// For each observation.
    pub(super) predicted: Vec<Outcomes>,
    /// Of the roots, not yet over their noise: a column for each outcome of each observation.
    slopes: DMatrix<f64>,
}

impl<'a> Evidence<'a> {
    pub(super) fn those(&self, is_kept: impl Fn(&Observation) -> bool) -> Self {
        let mut those = self.clone();
        those.observations.retain(|seen| is_kept(seen));
        those
    }

    pub(super) fn scatter(&self, round: usize) -> f64 {
        self.scatters.get(&round).copied().unwrap_or(USUAL_SCATTER)
    }

    fn sequences(&self) -> Vec<&'a Sequence> {
        self.observations
            .iter()
            .map(|seen| &seen.sequence)
            .collect()
    }

    pub(super) fn predict(&self, point: &Point) -> Result<Vec<Outcomes>> {
        let model = self.model;
        model.by_probe(&self.sequences(), |probe, own| {
            let state = self.history.fold(model.probes[probe].round) * point;
            Ok(model.predict(own, &model.period(probe, &state)?, &state, self.convention))
        })
    }

    fn local(&self, point: Point) -> Result<Local> {
        let model = self.model;
        let found = model.by_probe(&self.sequences(), |probe, own| {
            let fold = self.history.fold(model.probes[probe].round);
            let each = model
                .slopes(own, &(&fold * &point), self.convention)?
                .into_iter();
            Ok(each
                .map(|(outcomes, slopes)| (outcomes, fold.tr_mul(&slopes)))
                .collect())
        })?;
        let (mut predicted, mut numbers) = (Vec::new(), Vec::new());
        for (seen, (outcomes, slopes)) in self.observations.iter().zip(found) {
            numbers.extend(&whitened(&outcomes, seen.shots(), 1.0, slopes));
            predicted.push(outcomes);
        }
        Ok(Local {
            slopes: DMatrix::from_vec(point.len(), numbers.len() / point.len(), numbers),
            point,
            predicted,
        })
    }

    /// One over the noise of each root.
    fn weights(&self) -> DVector<f64> {
        let each = |seen: &&Observation| {
            vec![1.0 / seen.noise(self.scatter(seen.round)); seen.counts.len()]
        };
        DVector::from_vec(self.observations.iter().flat_map(each).collect())
    }

    fn residuals(&self, predicted: &[Outcomes]) -> DVector<f64> {
        let each = self.observations.iter().zip(predicted);
        let misses = each.flat_map(|(seen, outcomes)| Vec::from(seen.misses(outcomes).data));
        DVector::from_vec(misses.collect()).component_mul(&self.weights())
    }

    /// Of the residuals: a column for each.
    fn slopes(&self, local: &Local) -> DMatrix<f64> {
        let weights = self.weights();
        local
            .slopes
            .map_with_location(|_, column, slope| slope * weights[column])
    }

    /// The counts' likelihood, if the model is linear about this point; and its logarithm at a point of zeros.
    pub(super) fn site(&self, local: &Local) -> (Factor, f64) {
        let slopes = self.slopes(local);
        let wanted = slopes.tr_mul(&local.point) - self.residuals(&local.predicted);
        let site = Factor {
            names: self.history.names(),
            precision: &slopes * slopes.transpose(),
            shift: slopes * &wanted,
        };
        (site, -0.5 * wanted.norm_squared())
    }

    /// For each observation, how many of its degrees of freedom the fit has not used up.
    pub(super) fn freedoms(&self, local: &Local, prior: &Factor) -> Result<Vec<f64>> {
        let slopes = self.slopes(local);
        let pulls = factored(&slopes * slopes.transpose() + &prior.precision)?.solve(&slopes);
        let mut leverages =
            (0..slopes.ncols()).map(|column| slopes.column(column).dot(&pulls.column(column)));
        let freedom = |seen: &&Observation| {
            seen.degrees_of_freedom() - leverages.by_ref().take(seen.counts.len()).sum::<f64>()
        };
        Ok(self.observations.iter().map(freedom).collect())
    }

    /// The nearest point at which the counts and the prior agree best.
    ///
    /// The counts fix some sums of parameters a thousand times better than the parameters, so that point lies along
    /// a narrow, curved valley. A step along it climbs the wall, and the next, with the same slopes, comes down
    /// again. A search that takes only steps downhill would crawl.
    pub(super) fn descend(&self, start: Point, prior: &Factor) -> Result<Local> {
        let mean = factored(prior.precision.clone())?.solve(&prior.shift);
        let cost = |point: &Point, predicted: &[Outcomes]| {
            self.residuals(predicted).norm_squared()
                + (point - &mean).dot(&(&prior.precision * (point - &mean)))
        };
        let mut best = self.local(start)?;
        for _ in 0..MOST_SLOPES {
            let (start, slopes) = (best.clone(), self.slopes(&best));
            let before = cost(&start.point, &start.predicted);
            let (information, mut least) = (&slopes * slopes.transpose(), before);
            for damping in DAMPINGS {
                let damped = factored(&information + &prior.precision * (1.0 + damping))?;
                let (mut point, mut predicted) = (start.point.clone(), start.predicted.clone());
                for _ in 0..MOST_STEPS {
                    let pulled = &point - &mean + (&point - &start.point) * damping;
                    let downhill = &slopes * self.residuals(&predicted) + &prior.precision * pulled;
                    let step = damped.solve(&downhill);
                    if step.dot(&downhill) < LEAST_GAIN {
                        // Slopes that lead there so quickly hold there too.
                        if damping == 0.0 && cost(&point, &predicted) < least + LEAST_GAIN {
                            return Ok(Local {
                                point,
                                predicted,
                                ..best
                            });
                        }
                        break;
                    }
                    point -= step;
                    // A step may end on a device that cannot be solved.
                    let there = self.predict(&point);
                    job::checkpoint()?;
                    let Ok(there) = there else { break };
                    predicted = there;
                    let own = cost(&point, &predicted);
                    if own < least {
                        (least, best.point, best.predicted) =
                            (own, point.clone(), predicted.clone());
                    } else if own > before && point != start.point && least < before {
                        break;
                    }
                }
                if least < before - LEAST_GAIN {
                    break;
                }
            }
            // What is gained counts against what is left, which is much in a wrong minimum.
            if before - least < LEAST_GAIN.max(0.01 * least) {
                break;
            }
            best = self.local(best.point)?;
        }
        Ok(best)
    }
}
