//! The search for the point that explains a gate's counts best, among the wrong minima that fringes make.

use super::doubts::Doubts;
use super::evidence::{Evidence, Local};
use super::factor::Factor;
use super::habits::{Convention, Habit};
use super::history::{Point, Widened};
use super::observation::{Observation, USUAL_SCATTER};
use super::parameters::{Kind, SHARED_PHASES};
use crate::error::Result;
use crate::job;
use crate::model::Unknown;
use ordered_float::OrderedFloat;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::FRAC_PI_2;

/// A χ² is too high if it is this many of its standard deviations above its mean.
const SUSPECT_DEVIATIONS: f64 = 3.3;
/// A scatter above this may be that of a wrong minimum, so other starts are tried.
const SUSPECT_SCATTER: f64 = 0.012;
/// The scatters that are tried are this factor apart.
const SCATTER_FACTOR: f64 = 1.2;
/// The widths and the point are chosen in turn, at most this often.
const MOST_TURNS: usize = 4;
/// Another start is first fitted to the newest experiments of at most so many repeats, whose fringes are wide.
pub(super) const RUNGS: [u32; 2] = [1, 3];
/// Meanwhile each value that a file may have far off has this width.
const OPEN_WIDTH: f64 = 8.0;
/// The other starts: so many with the lab's convention or the lines' phases changed, and so many with one value
/// of the file moved by these shares of the most that it may be off.
const TURNED_STARTS: usize = 3;
const MOVED_STARTS: usize = 4;
const MOVES: [f64; 6] = [0.05, 0.1, 0.2, 0.4, 0.7, 1.0];

#[derive(Clone)]
pub(super) struct Fit<'a> {
    /// With its convention, and its scatters.
    pub(super) evidence: Evidence<'a>,
    pub(super) local: Local,
    pub(super) widened: Widened,
    pub(super) site: Factor,
    /// For each observation, the degrees of freedom that are left to test the model.
    pub(super) freedoms: Vec<f64>,
    /// The logarithm of how likely it is.
    merit: f64,
}

/// Whether a χ² is too high for chance.
pub(super) fn is_excessive(chi_square: f64, freedom: f64) -> bool {
    chi_square > freedom + SUSPECT_DEVIATIONS * (2.0 * freedom).sqrt()
}

impl Fit<'_> {
    /// The χ² of some observations if they had this scatter, and its degrees of freedom.
    pub(super) fn agreement(
        &self,
        scatter: f64,
        is_kept: impl Fn(&Observation) -> bool,
    ) -> [f64; 2] {
        let each =
            (self.evidence.observations.iter().zip(&self.local.predicted)).zip(&self.freedoms);
        each.filter(|((seen, _), _)| is_kept(seen)).fold(
            [0.0; 2],
            |[sum, all], ((seen, outcomes), freedom)| {
                [sum + seen.chi_square(outcomes, scatter), all + freedom]
            },
        )
    }

    /// For each round whose χ² is too high, the scatter that would account for it.
    pub(super) fn scatters(&self) -> BTreeMap<usize, f64> {
        let scatter = |round: usize| {
            let agreement = |scatter| self.agreement(scatter, |seen| seen.round == round);
            let [chi_square, freedom] = agreement(USUAL_SCATTER);
            let mut scatters =
                std::iter::successors(Some(USUAL_SCATTER), |own| Some(own * SCATTER_FACTOR));
            let enough =
                scatters.find(|&scatter| scatter > 1.0 || agreement(scatter)[0] <= freedom)?;
            (is_excessive(chi_square, freedom) || chi_square.is_nan()).then_some((round, enough))
        };
        let rounds = BTreeSet::from_iter(self.evidence.observations.iter().map(|seen| seen.round));
        rounds.into_iter().filter_map(scatter).collect()
    }

    fn is_suspect(&self) -> bool {
        self.scatters()
            .values()
            .any(|&scatter| scatter > SUSPECT_SCATTER)
    }
}

/// A point to descend from, in one convention.
struct Start {
    point: Point,
    convention: Convention,
}

impl<'a> Evidence<'a> {
    /// The nearest fit, with the widths that it calls for.
    pub(super) fn nearest(
        &self,
        doubts: &Doubts<'_>,
        mut point: Point,
        mut widened: Widened,
    ) -> Result<Fit<'a>> {
        let mut turns = 0;
        loop {
            let prior = doubts.prior(&widened)?;
            let local = self.descend(point, &prior)?;
            let (site, likelihood) = self.site(&local);
            let chosen = doubts.choose(&site);
            turns += 1;
            if chosen == widened || turns == MOST_TURNS {
                return Ok(Fit {
                    freedoms: self.freedoms(&local, &prior)?,
                    merit: likelihood + doubts.merit(&site, &widened),
                    evidence: self.clone(),
                    local,
                    widened,
                    site,
                });
            }
            (point, widened) = (local.point, chosen);
        }
    }

    /// The best fit: from this point, and from others if that may have led to a wrong minimum.
    pub(super) fn fit(
        &self,
        doubts: &Doubts<'_>,
        point: Point,
        widened: Widened,
    ) -> Result<Fit<'a>> {
        let mut best = self.nearest(doubts, point.clone(), widened.clone())?;
        // A wrong minimum may hide behind doubts that were not there before.
        let has_new_doubts = |fit: &Fit<'_>| {
            fit.widened
                .keys()
                .filter(|doubt| !widened.contains_key(*doubt))
                .count()
                > 1
        };
        if best.is_suspect() || has_new_doubts(&best) {
            let starts = self.other_starts(&point)?;
            for (number, start) in starts.iter().enumerate() {
                job::report("trying other starts for the fit", number, starts.len());
                let found = self.climbed(doubts, start, &widened);
                job::checkpoint()?;
                // A start may lead to a device that cannot be solved.
                let Ok(found) = found else { continue };
                let is_the_same = (found.merit - best.merit).abs() < 2.0;
                if found.merit > best.merit {
                    best = found;
                }
                if !best.is_suspect() && (is_the_same || !has_new_doubts(&best)) {
                    break;
                }
            }
        }
        let scatters = best.scatters();
        if scatters.is_empty() {
            return Ok(best);
        }
        Self {
            scatters,
            ..best.evidence
        }
        .nearest(doubts, best.local.point, best.widened)
    }

    fn newest_round(&self) -> usize {
        self.observations
            .iter()
            .map(|seen| seen.round)
            .max()
            .unwrap_or(0)
    }

    /// Without the newest experiments that have more repeats than this.
    fn rung(&self, repeats: u32) -> Self {
        let newest = self.newest_round();
        self.those(|seen| seen.round < newest || seen.sequence.experiment.repeats <= repeats)
    }

    /// From a start that may be far off: first with few repeats, and with the file in doubt.
    fn climbed(&self, doubts: &Doubts<'_>, start: &Start, widened: &Widened) -> Result<Fit<'a>> {
        let own = Self {
            convention: start.convention,
            ..self.clone()
        };
        let mut open = widened.clone();
        for (parameter, offset) in self.history.parameters.iter().zip(&start.point) {
            let width = match parameter.kind {
                Kind::Device(
                    Unknown::Crosstalk { .. }
                    | Unknown::Echo { .. }
                    | Unknown::Tilt(_)
                    | Unknown::Delay(_),
                ) => continue,
                Kind::Device(_) | Kind::Step { .. } => OPEN_WIDTH.max(offset.abs()),
                Kind::Habit(_, Habit::Phase) if offset.abs() > 1.0 => parameter.widest,
                _ => continue,
            };
            let known = open.entry(parameter.doubts[0].clone()).or_default();
            *known = known.max(width);
        }
        let (prior, mut point) = (doubts.prior(&open)?, start.point.clone());
        for rung in RUNGS.map(|repeats| own.rung(repeats)) {
            point = rung.descend(point, &prior)?.point;
        }
        own.nearest(doubts, point, open)
    }

    /// The most promising few. No experiment counts for much, since some are wrong from any start.
    fn best_of(&self, starts: Vec<Start>, count: usize) -> Result<Vec<Start>> {
        let mut ranked = Vec::new();
        for start in starts {
            let short = Self {
                convention: start.convention,
                ..self.rung(RUNGS[1])
            };
            let predicted = short.predict(&start.point);
            job::checkpoint()?;
            let misses = |predicted: Vec<_>| {
                let each = short.observations.iter().zip(&predicted);
                each.map(|(seen, outcomes)| seen.misses(outcomes).norm())
                    .sum::<f64>()
            };
            ranked.extend(
                predicted
                    .ok()
                    .map(|predicted| (OrderedFloat(misses(predicted)), start)),
            );
        }
        ranked.sort_by_key(|own| own.0);
        Ok(ranked.into_iter().take(count).map(|own| own.1).collect())
    }

    /// A cable turns a line's phase by any angle. If the lab's own gates pass through it, they turn with it.
    fn turned(&self, point: &Point) -> Vec<Point> {
        let (parameters, qubits) = (
            &self.history.parameters,
            &self.model.dressed().system.qubits,
        );
        let place = |kind: Kind| parameters.iter().position(|own| own.kind == kind);
        let is_shared = |&index: &usize| {
            parameters[index]
                .doubts
                .iter()
                .any(|doubt| doubt == SHARED_PHASES)
        };
        let mut turned = vec![point.clone()];
        // Three lines give 64 starts, and no gate has had more.
        for &line in self.model.dressed().system.lines.iter().take(3) {
            let own = Vec::from_iter(place(Kind::Device(Unknown::Phase(line))));
            let rank = qubits.iter().position(|&qubit| qubit == line);
            let gates = rank
                .and_then(|rank| place(Kind::Habit(rank, Habit::Phase)))
                .filter(is_shared);
            let ways = [
                Some(own.clone()),
                gates.map(|gates| [own, vec![gates]].concat()),
            ];
            for point in turned.clone() {
                for (way, quarters) in ways
                    .iter()
                    .flatten()
                    .flat_map(|way| [1.0, 2.0, -1.0].map(|own| (way, own)))
                {
                    let mut point = point.clone();
                    way.iter().for_each(|&index| {
                        point[index] += quarters * FRAC_PI_2 / parameters[index].scale
                    });
                    turned.push(point);
                }
            }
        }
        turned
    }

    fn other_starts(&self, point: &Point) -> Result<Vec<Start>> {
        let turned = self.turned(point);
        let start = |convention: Convention| {
            move |point: &Point| Start {
                point: point.clone(),
                convention,
            }
        };
        // Our own convention comes first among equals.
        let conventions = [self.convention].into_iter().chain(
            Convention::ALL
                .into_iter()
                .filter(|&own| own != self.convention),
        );
        let all = conventions.flat_map(|convention| turned.iter().map(start(convention)));
        let mut starts = self.best_of(all.collect(), TURNED_STARTS)?;

        let (best, mut moved) = (
            starts.first().map_or(start(self.convention)(point), |own| {
                start(own.convention)(&own.point)
            }),
            Vec::new(),
        );
        let own_modes = self.model.dressed().system.own_modes();
        for (index, parameter) in self.history.parameters.iter().enumerate() {
            let is_moved = match parameter.unknown() {
                Some(Unknown::Frequency(mode) | Unknown::Anharmonicity(mode)) => {
                    own_modes.contains(&mode)
                }
                Some(Unknown::Coupling(first, second)) => {
                    own_modes.contains(&first) && own_modes.contains(&second)
                }
                unknown => matches!(unknown, Some(Unknown::Gain(_))),
            };
            for share in MOVES
                .into_iter()
                .flat_map(|share| [share, -share])
                .filter(|_| is_moved)
            {
                let mut own = start(best.convention)(&best.point);
                own.point[index] += share * parameter.widest;
                moved.push(own);
            }
        }
        let mut moved = self.best_of(moved, MOVED_STARTS)?.into_iter();
        starts.splice(1.min(starts.len())..1.min(starts.len()), moved.next());
        starts.extend(moved);
        starts.push(start(self.convention)(point));
        Ok(starts)
    }
}
