//! What one gate's counts say of a point, and the way downhill from it.

use super::departure::{DRAWS, Draws};
use super::factor::{Factor, factored};
use super::habits::{Convention, Outcomes};
use super::history::{History, Point};
use super::model::{Linear, Model};
use super::observation::{Observation, USUAL_SCATTER, whitened};
use super::parameters::Parameter;
use super::sequence::Sequence;
use crate::error::{Result, ensure};
use crate::job;
use crate::model::normals;
use nalgebra::{DMatrix, DVector};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A descent takes at most this many sets of slopes, each for this many steps.
const MOST_SLOPES: usize = 10;
const MOST_STEPS: usize = 4;
/// It has arrived when a step would gain less χ² than this,
const LEAST_GAIN: f64 = 1.0;
/// or less than this share of it.
const SLIGHT_SHARE: f64 = 0.01;
/// No value of the device is tried that is this many times as far off as a file may be.
const FARTHEST: f64 = 5.0;
/// A step that multiplies χ² by more than this has left the valley.
const WALL: f64 = 20.0;
/// The dampings that the steps are tried with, as multiples of the prior's own pull.
const DAMPINGS: [f64; 5] = [0.0, 3.0, 30.0, 300.0, 1e4];
/// A ladder has at most this many rungs, and on each takes what is unknown to be this share of what it was on the
/// last, so that it gets on even where no experiment leads to the next.
const RUNGS: i32 = 7;
const RUNG_SHARE: f64 = 0.75;

/// Some observations, and the model that should explain them.
#[derive(Clone)]
pub(super) struct Evidence<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) history: &'a History,
    pub(super) observations: Vec<&'a Observation>,
    pub(super) convention: Convention,
    /// For each round whose counts scatter more than is usual.
    pub(super) scatters: BTreeMap<usize, f64>,
    /// On a ladder, the variance that each observation's roots have besides; and else empty.
    pub(super) blurs: Vec<f64>,
}

/// A point, and what the counts say near it.
#[derive(Clone)]
pub(super) struct Local {
    pub(super) point: Point,
    /// For each observation.
    pub(super) predicted: Vec<Outcomes>,
    /// Of the roots, not yet over their noise: a column for each outcome of each observation.
    slopes: DMatrix<f64>,
    /// For each observation, its probe, and those slopes in the state.
    linear: Arc<[(Arc<Linear>, DMatrix<f64>)]>,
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
        let is_possible = |(own, offset): (&Parameter, &f64)| {
            own.unknown().is_none() || offset.abs() < FARTHEST * own.widest
        };
        ensure!(
            self.history.parameters.iter().zip(point).all(is_possible),
            "no file is that far off"
        );
        model.by_probe(&self.sequences(), |probe, own| {
            let state = self.history.fold(model.probes[probe].round) * point;
            Ok(model.predict(own, &model.period(probe, &state)?, &state, self.convention))
        })
    }

    fn local(&self, point: Point) -> Result<Local> {
        let model = self.model;
        let found = model.by_probe(&self.sequences(), |probe, own| {
            let state = self.history.fold(model.probes[probe].round) * &point;
            let linear = Arc::new(model.linear(probe, &state)?);
            let each = model
                .slopes(own, &linear, &state, self.convention)
                .into_iter();
            Ok(each.map(|own| (own, Arc::clone(&linear))).collect())
        })?;
        let (mut predicted, mut numbers, mut linear) = (Vec::new(), Vec::new(), Vec::new());
        for (seen, ((outcomes, slopes), probe)) in self.observations.iter().zip(found) {
            let slopes = whitened(&outcomes, seen.shots(), 1.0, slopes);
            numbers.extend(&self.history.fold(seen.round).tr_mul(&slopes));
            predicted.push(outcomes);
            linear.push((probe, slopes));
        }
        Ok(Local {
            slopes: DMatrix::from_vec(point.len(), numbers.len() / point.len(), numbers),
            linear: linear.into(),
            point,
            predicted,
        })
    }

    /// One over the noise of each root.
    fn weights(&self) -> DVector<f64> {
        let each = |(index, seen): (usize, &&Observation)| {
            let blur = self.blurs.get(index).map_or(0.0, |blur| blur.sqrt());
            vec![1.0 / seen.noise(self.scatter(seen.round)).hypot(blur); seen.counts.len()]
        };
        DVector::from_vec(
            self.observations
                .iter()
                .enumerate()
                .flat_map(each)
                .collect(),
        )
    }

    /// Those of the observations from round `first` on, if `scale` times what the present blurs leave is unknown.
    fn next_blurs(
        &self,
        local: &Local,
        prior: &Factor,
        first: usize,
        scale: f64,
    ) -> Result<Vec<f64>> {
        let slopes = self.slopes(local);
        let root = factored(factored(&slopes * slopes.transpose() + &prior.precision)?.inverse())?
            .unpack();
        let random = &mut fastrand::Rng::with_seed(1);
        let steps = Vec::from_iter((0..DRAWS).map(|_| &root * normals(root.nrows(), random)));
        let habits = self
            .model
            .habits(&(self.history.fold(first) * &local.point), self.convention);
        let mut draws = BTreeMap::new();
        let mut blurs = vec![0.0; self.observations.len()];
        for (index, seen) in self
            .observations
            .iter()
            .enumerate()
            .filter(|(_, seen)| seen.round >= first)
        {
            let ((linear, slopes), fold) = (&local.linear[index], self.history.fold(seen.round));
            let make = || {
                Draws::new(
                    linear,
                    &Vec::from_iter(steps.iter().map(|step| &fold * step)),
                    scale,
                )
            };
            blurs[index] = (draws.entry(seen.sequence.probe).or_insert_with(make)).blur(
                &seen.sequence,
                &habits,
                slopes,
            );
        }
        Ok(blurs)
    }

    /// Towards the best point from one that may be far off. The counts from round `first` on come in as they can be
    /// read: those with the widest fringes first, and they narrow down where the next ones' lie.
    pub(super) fn climb(&self, start: Point, prior: &Factor, first: usize) -> Result<Point> {
        let mut blurred = self.clone();
        blurred.blurs = (self.observations.iter().map(|seen| {
            if seen.round < first {
                0.0
            } else {
                f64::INFINITY
            }
        }))
        .collect();
        let mut local = self.local(start)?;
        for rung in 0..RUNGS {
            blurred.blurs = blurred.next_blurs(&local, prior, first, RUNG_SHARE.powi(rung))?;
            let is_sharp =
                |(seen, blur): (&&Observation, &f64)| blur.sqrt() < seen.noise(USUAL_SCATTER);
            if self.observations.iter().zip(&blurred.blurs).all(is_sharp) {
                break;
            }
            local = self.local(blurred.step(&local, prior)?.0.point)?;
        }
        Ok(local.point)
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

    /// The best point that one set of slopes leads to, and whether that is as far as a descent need go.
    ///
    /// The counts fix some sums of parameters a thousand times better than the parameters, so the best point lies
    /// along a narrow, curved valley. A step along it climbs the wall, and the next, with the same slopes, comes down
    /// again. A search that takes only steps downhill would crawl.
    fn step(&self, start: &Local, prior: &Factor) -> Result<(Local, bool)> {
        let mean = factored(prior.precision.clone())?.solve(&prior.shift);
        let cost = |own: &Local| {
            let off = &own.point - &mean;
            self.residuals(&own.predicted).norm_squared() + off.dot(&(&prior.precision * &off))
        };
        let (slopes, before) = (self.slopes(start), cost(start));
        let (information, mut best) = (&slopes * slopes.transpose(), start.clone());
        for damping in DAMPINGS {
            let damped = factored(&information + &prior.precision * (1.0 + damping))?;
            let mut own = start.clone();
            for _ in 0..MOST_STEPS {
                let pulled = &own.point - &mean + (&own.point - &start.point) * damping;
                let downhill = &slopes * self.residuals(&own.predicted) + &prior.precision * pulled;
                let step = damped.solve(&downhill);
                if step.dot(&downhill) < LEAST_GAIN {
                    // Slopes that lead there so quickly hold there too.
                    if damping == 0.0 && cost(&own) < cost(&best) + LEAST_GAIN {
                        return Ok((own, true));
                    }
                    break;
                }
                own.point -= step;
                let there = self.predict(&own.point);
                job::checkpoint()?;
                // A step may end on a device that cannot be solved.
                let Ok(there) = there else { break };
                own.predicted = there;
                if cost(&own) < cost(&best) {
                    best = own.clone();
                } else if cost(&best) < before || cost(&own).total_cmp(&(WALL * before)).is_gt() {
                    break;
                }
            }
            if cost(&best) < before - LEAST_GAIN {
                break;
            }
        }
        // What is gained counts against what is left, which is much in a wrong minimum.
        let is_slight = before - cost(&best) < LEAST_GAIN.max(SLIGHT_SHARE * cost(&best));
        Ok((best, is_slight))
    }

    /// The nearest point at which the counts and the prior agree best.
    pub(super) fn descend(&self, start: Point, prior: &Factor) -> Result<Local> {
        let mut best = self.local(start)?;
        for _ in 0..MOST_SLOPES {
            let (found, has_arrived) = self.step(&best, prior)?;
            if has_arrived {
                return Ok(found);
            }
            best = self.local(found.point)?;
        }
        Ok(best)
    }
}
