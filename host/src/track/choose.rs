//! Picks the fringes of an update, in the order that they are read in.

use super::candidate::Candidate;
use nalgebra::DMatrix;
use ordered_float::OrderedFloat;

/// The most that a controller holds.
const MOST_FRINGES: usize = 20;
/// A fringe is safe if those before it leave its phase this well known, in turns: six times that is under half a turn.
const SAFE_TURNS: f64 = 0.08;
/// One that is not is taken only if it plays the gate once, and only when no safe one removes this share of the error
/// for each fringe so far.
const WORTHY_SHARE: f64 = 0.02;

/// What is known of the causes after the fringes that are chosen.
struct Knowledge<'a> {
    covariance: DMatrix<f64>,
    chosen: Vec<&'a Candidate>,
}

impl<'a> Knowledge<'a> {
    fn variance(&self, own: &Candidate) -> f64 {
        own.slopes.dot(&(&self.covariance * &own.slopes)) + own.variance
    }

    fn take(&mut self, own: &'a Candidate) {
        let (spread, variance) = (&self.covariance * &own.slopes, self.variance(own));
        self.covariance.ger(-1.0 / variance, &spread, &spread, 1.0);
        self.chosen.push(own);
    }
}

/// Greedily, until the mean of the squared `errors` of the causes is under `aim`. The first is the one that best
/// exposes a lab whose Y is mirrored, in which each update would double a drift.
pub(super) fn choose<'a>(
    candidates: &'a [Candidate],
    errors: &DMatrix<f64>,
    aim: f64,
) -> Vec<&'a Candidate> {
    let mut known = Knowledge {
        covariance: DMatrix::identity(errors.ncols(), errors.ncols()),
        chosen: Vec::new(),
    };
    let exposure = |own: &&Candidate| OrderedFloat(own.mirrored.powi(2) / known.variance(own));
    let once = candidates.iter().filter(|own| own.fringe.repeats == 1);
    once.max_by_key(exposure)
        .into_iter()
        .for_each(|own| known.take(own));
    while known.chosen.len() < MOST_FRINGES {
        let spread = errors * &known.covariance;
        let error = spread.dot(errors);
        let gain = |own: &Candidate| (&spread * &own.slopes).norm_squared() / known.variance(own);
        let is_safe = |own: &Candidate| known.variance(own) < SAFE_TURNS * SAFE_TURNS;
        let best = |once: bool| {
            let allowed =
                (candidates.iter()).filter(|own| is_safe(own) || (once && own.fringe.repeats == 1));
            allowed.max_by_key(|own| OrderedFloat(gain(own)))
        };
        let worthy = WORTHY_SHARE * known.chosen.len() as f64 * error;
        let next = best(false).filter(|own| gain(own) > worthy);
        match next.or_else(|| best(true)) {
            Some(next) if error > aim => known.take(next),
            _ => break,
        }
    }
    known.chosen
}
