//! The search for the point that explains a gate's counts best, among the wrong minima that fringes make.

use super::doubts::Doubts;
use super::evidence::{Evidence, Local};
use super::factor::Factor;
use super::habits::{Convention, Habit};
use super::history::{Point, Widened};
use super::observation::{Observation, USUAL_SCATTER};
use super::parameters::{Kind, SHARED_PHASES};
use crate::error::{Error, Result};
use crate::job;
use crate::model::Unknown;
use chirpgate_core::Real;
use ordered_float::OrderedFloat;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::{FRAC_PI_2, TAU};

/// A χ² is too high if it is this many of its standard deviations above its mean.
const SUSPECT_DEVIATIONS: f64 = 3.0;
/// A scatter above this may be that of a wrong minimum, so other starts are tried.
const SUSPECT_SCATTER: f64 = 0.012;
/// The scatters that are tried are this factor apart.
const SCATTER_FACTOR: f64 = 1.2;
/// The widths and the point are chosen in turn, at most this often.
const MOST_TURNS: usize = 4;
/// From another start, the values that a file may have far off have this width, if it moves none of them;
const OPEN_WIDTH: f64 = 6.0;
/// and else the one that it moves is known to this share of the move.
const MOVED_SHARE: f64 = 0.3;
/// Starts are ranked by the experiments of at most so many repeats.
const FEW_REPEATS: u32 = 3;
/// Two fits are the same if their merits are this near.
const SAME_MERIT: f64 = 2.0;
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

/// Whether a χ² is too high for chance. Its cube root is nearly normal, even with few degrees of freedom (Wilson and
/// Hilferty, PNAS 17, 684 (1931)).
pub(super) fn is_excessive(chi_square: f64, freedom: f64) -> bool {
    let (freedom, variance) = (freedom.max(1.0), 2.0 / (9.0 * freedom.max(1.0)));
    (chi_square / freedom).cbrt() > 1.0 - variance + SUSPECT_DEVIATIONS * variance.sqrt()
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
#[derive(Clone)]
struct Start {
    point: Point,
    /// What it supposes that the file has wrong, which is added to that.
    moves: Point,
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
        // A wrong minimum may hide behind a doubt that was not there before.
        let has_new_doubt =
            |fit: &Fit<'_>| fit.widened.keys().any(|doubt| !widened.contains_key(doubt));
        let newest = self
            .observations
            .iter()
            .map(|seen| seen.round)
            .max()
            .unwrap_or(0);
        let has_older = self.observations.iter().any(|seen| seen.round < newest);
        let is_doubtful = best.is_suspect() || has_new_doubt(&best);
        // The few counts of one qubit's first plan may fit either convention.
        let is_alone = self.model.dressed().system.qubits.len() == 1;
        let may_be_mirrored = is_alone && !has_older;
        if is_doubtful || may_be_mirrored {
            let own = Start {
                convention: self.convention,
                moves: point.scale(0.0),
                point,
            };
            // The last fit may have been a wrong minimum that the older counts could not refute.
            let anew = Start {
                point: doubts.prior(&Widened::new())?.moments()?.0,
                ..own.clone()
            };
            let mirrored = Start {
                convention: self.convention.other(),
                ..anew.clone()
            };
            let mut attempt = |start: &Start, first: usize| {
                let found = self.climbed(doubts, &own.point, start, &widened, first);
                job::checkpoint()?;
                // A start may lead to a device that cannot be solved.
                let Ok(found) = found else { return Ok(false) };
                let is_the_same = (found.merit - best.merit).abs() < SAME_MERIT;
                if found.merit > best.merit && !is_the_same {
                    best = found;
                }
                Ok::<_, Error>(!best.is_suspect() && (is_the_same || !has_new_doubt(&best)))
            };
            let mut is_settled = !is_doubtful || attempt(&own, newest)?;
            is_settled |= !is_settled && has_older && attempt(&anew, 0)?;
            is_settled |= attempt(&mirrored, 0)?;
            // One qubit's fits are cheap, and its few counts let a wrong minimum be found twice.
            let is_thorough = is_doubtful && is_alone;
            let starts = if is_settled && !is_thorough {
                Vec::new()
            } else {
                self.other_starts(&anew)?
            };
            for (number, start) in starts.iter().enumerate() {
                job::report("trying other starts for the fit", number, starts.len());
                if attempt(start, 0)? && !is_thorough {
                    break;
                }
            }
            best = self.plainer(doubts, best)?;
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

    /// The two mirrored conventions differ by half a turn of every line. The one that needs less of a turn is meant.
    fn plainer(&self, doubts: &Doubts<'_>, fit: Fit<'a>) -> Result<Fit<'a>> {
        let convention = match fit.evidence.convention {
            Convention::Ours => return Ok(fit),
            Convention::MirroredPulse => Convention::MirroredAxis,
            Convention::MirroredAxis => Convention::MirroredPulse,
        };
        let mut point = fit.local.point.clone();
        for (own, offset) in self.history.parameters.iter().zip(&mut point) {
            match own.kind {
                Kind::Device(Unknown::Phase(_)) => {
                    *offset = TAU * (*offset * own.scale / TAU + 0.5).wrap() / own.scale
                }
                Kind::Habit(_, Habit::FlipX | Habit::FlipY) => *offset *= -1.0,
                _ => {}
            }
        }
        let open = self.opened(&fit.widened, &point);
        let twin = Self {
            convention,
            ..self.clone()
        }
        .nearest(doubts, point, open)?;
        Ok(if twin.merit > fit.merit { twin } else { fit })
    }

    /// With each parameter's width large enough for it to lie at this point.
    fn opened(&self, widened: &Widened, point: &Point) -> Widened {
        let mut open = widened.clone();
        for (own, offset) in self.history.parameters.iter().zip(point) {
            if let Some(doubt) = own
                .doubts
                .first()
                .filter(|_| offset.abs() > SUSPECT_DEVIATIONS)
            {
                let known = open.entry(doubt.clone()).or_default();
                *known = known.max(offset.abs());
            }
        }
        open
    }

    /// From a start that may be far off, with the counts from round `first` on in doubt. The last fit ended at `last`.
    fn climbed(
        &self,
        doubts: &Doubts<'_>,
        last: &Point,
        start: &Start,
        widened: &Widened,
        first: usize,
    ) -> Result<Fit<'a>> {
        let own = Self {
            convention: start.convention,
            ..self.clone()
        };
        let mut open = if start.point == *last {
            widened.clone()
        } else {
            Widened::new()
        };
        for (parameter, &moved) in self.history.parameters.iter().zip(&start.moves) {
            let width = match parameter.kind {
                _ if moved != 0.0 => MOVED_SHARE * moved.abs(),
                Kind::Device(
                    Unknown::Frequency(_)
                    | Unknown::Anharmonicity(_)
                    | Unknown::Coupling(..)
                    | Unknown::Phase(_),
                )
                | Kind::Step { .. }
                    if start.moves.amax() == 0.0 =>
                {
                    OPEN_WIDTH
                }
                _ => continue,
            };
            let known = open.entry(parameter.doubts[0].clone()).or_default();
            *known = known.max(width);
        }
        let mut prior = doubts.prior(&open)?;
        prior.shift += &prior.precision * &start.moves;
        let point = own.climb(&start.point + &start.moves, &prior, first)?;
        let open = self.opened(&open, &point);
        own.nearest(doubts, point, open)
    }

    /// The most promising few. No experiment counts for much, since some are wrong from any start.
    fn best_of(&self, starts: Vec<Start>, count: usize) -> Result<Vec<Start>> {
        let mut ranked = Vec::new();
        for start in starts {
            let short = Self {
                convention: start.convention,
                ..self.those(|seen| seen.sequence.experiment.repeats <= FEW_REPEATS)
            };
            let predicted = short.predict(&(&start.point + &start.moves));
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
    fn turned(&self) -> Vec<Point> {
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
        let mut turned = vec![Point::zeros(parameters.len())];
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

    fn other_starts(&self, plain: &Start) -> Result<Vec<Start>> {
        // The third convention is the second with every line turned.
        let conventions = [Convention::Ours, Convention::MirroredPulse];
        let with = |convention: Convention| {
            move |moves: Point| Start {
                convention,
                moves,
                ..plain.clone()
            }
        };
        let all = conventions
            .into_iter()
            .flat_map(|convention| self.turned().into_iter().map(with(convention)));
        let mut starts = self.best_of(all.collect(), TURNED_STARTS)?;

        let (best, mut moved) = (starts.first().unwrap_or(plain).clone(), Vec::new());
        let own_modes = self.model.dressed().system.own_modes();
        for (index, parameter) in self.history.parameters.iter().enumerate() {
            let is_moved = match parameter.unknown() {
                Some(Unknown::Frequency(mode) | Unknown::Anharmonicity(mode)) => {
                    own_modes.contains(&mode)
                }
                Some(Unknown::Coupling(first, second)) => {
                    own_modes.contains(&first) && own_modes.contains(&second)
                }
                Some(Unknown::Crosstalk { onto, .. }) => own_modes.contains(&onto),
                unknown => matches!(unknown, Some(Unknown::Gain(_))),
            };
            for share in MOVES
                .into_iter()
                .flat_map(|share| [share, -share])
                .filter(|_| is_moved)
            {
                let mut own = best.clone();
                own.moves[index] += share * parameter.widest;
                moved.push(own);
            }
        }
        let mut moved = self.best_of(moved, MOVED_STARTS)?.into_iter();
        starts.splice(1.min(starts.len())..1.min(starts.len()), moved.next());
        starts.extend(moved);
        Ok(starts)
    }
}
