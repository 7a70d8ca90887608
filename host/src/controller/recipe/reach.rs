//! The widest ranges and the smallest model over which a recipe keeps its word.

use super::draft::Draft;
use super::predictor::monomials;
use super::{Corners, Scope, blank, fit, refused};
use crate::controller::outcome::Outcome;
use crate::controller::{Precision, in_mhz};
use crate::error::{Error, Result};
use crate::job;
use crate::parallel;
use crate::pulse::GatePulse;
use chirpgate_core::{Recipe, Refusal, Transmon};
use nalgebra::DMatrix;

/// A check's floor should be under this share of the limit, plus this many times the pulse's own error.
const FLOOR_SHARE: f64 = 0.1;
const FLOOR_OWN_ERRORS: f64 = 1.2;
/// A floor of this many times as much is not worth a finer model.
const TOLERATED: f64 = 2.0;
/// A model is made finer at most this often.
const MOST_REFINEMENTS: usize = 3;
/// A finer one is taken if its floor is under this share of the best. If not, the search ends, unless the best
/// is above this share of the limit.
const WORTHWHILE: f64 = 0.7;

/// Ranges are tried at this many seeded drifts, spread evenly over them. The seed is not the
/// predictor's, which has seen its own drifts.
const REHEARSALS: u64 = 48;
const SEED: u64 = 500;
/// The ranges stand if at most this many of those are refused, or none of the first half.
const MOST_REFUSALS: usize = 2;
/// A refusal is slow, so they are counted after each batch of this many.
const BATCH: u64 = 12;
/// Half the ranges are likely to mend a floor of up to this many limits.
const HALVED_FLOORS: f64 = 8.0;
/// The ranges are narrowed to no less than this share.
const LEAST_SHARE: f64 = 0.02;

/// The measured draft for a [`rescored`](super::rescored) gate.
///
/// No terms can mend some drifts: a Z rotation has no hold on the ZZ of its neighbour, for one. The ranges
/// are then narrowed, all alike, until the controller takes nearly every drift in them. They are never
/// narrowed so far as to leave out `covered`.
pub(crate) fn draft(
    gate: &GatePulse,
    scope: &Scope,
    target_error: Option<f64>,
    covered: Option<&[Transmon]>,
) -> Result<Draft> {
    let blank = blank(gate, scope, target_error)?;
    let least_share = covered
        .map_or(0.0, |device| blank.share_for(device))
        .clamp(LEAST_SHARE, 1.0);
    let wanted_floor = FLOOR_SHARE * blank.limit + FLOOR_OWN_ERRORS * gate.figures().gate_error;
    // A limit that is under the pulse's own error is out of reach at any range.
    let is_hopeless = gate.figures().gate_error >= blank.limit;
    let mut draft = fit(gate, blank)?;
    let mut share = 1.0;
    loop {
        let is_last = share <= least_share || is_hopeless;
        let refused = |draft: &Draft, rehearsals: u64| match is_last {
            true => Ok(None),
            false => draft.share_refused(rehearsals),
        };
        // The floor is slow to measure, so a few drifts are first tried with the one that is hoped for.
        draft.floor = wanted_floor.min(draft.limit);
        let mut too_many = refused(&draft, BATCH)?;
        if too_many.is_none() {
            draft = refined(gate, draft, wanted_floor)?;
            too_many = refused(&draft, REHEARSALS)?;
        }
        let Some(refused) = too_many else {
            return vouched_for(draft);
        };
        let narrower = (share * narrowing(refused, &draft)).max(least_share);
        draft.narrow(narrower / share)?;
        share = narrower;
    }
}

/// What to multiply the ranges by, after this share of the rehearsals was refused.
fn narrowing(refused: f64, draft: &Draft) -> f64 {
    match refused {
        ..0.2 => 0.75,
        // A high floor refuses all, but it falls with about the fourth power of the ranges.
        _ if (WORTHWHILE..HALVED_FLOORS).contains(&(draft.floor / draft.limit)) => 0.5,
        ..0.6 => 0.5,
        _ => 0.25,
    }
}

fn vouched_for(draft: Draft) -> Result<Draft> {
    if draft.floor < draft.limit {
        return Ok(draft);
    }
    Err(Error::Unmet(format!(
        "a controller can vouch for this pulse only to {:.1e}, which is above the limit of {:.1e}: raise `target_error`, or design a better or weaker pulse",
        draft.floor, draft.limit
    )))
}

/// Measures a fitted draft's floor. Drift shows flaws that the undrifted model hid, so it tries finer
/// models until the floor is low enough.
fn refined(gate: &GatePulse, fitted: Draft, wanted_floor: f64) -> Result<Draft> {
    let corners = Corners::new(gate, &fitted);
    let mut best = corners.vouch(fitted)?;
    let mut last = best.clone();
    for _ in 0..MOST_REFINEMENTS {
        if best.floor <= TOLERATED * wanted_floor {
            break;
        }
        let numerics = last.finer()?;
        if numerics == last.numerics {
            break;
        }
        let finer = last
            .refitted(numerics)
            .and_then(|draft| corners.vouch(draft));
        // Any failure of the finer model is passed over, but not a cancellation.
        job::checkpoint()?;
        let Ok(finer) = finer else {
            break;
        };
        last = finer;
        if last.floor < WORTHWHILE * best.floor {
            best = last.clone();
        } else if best.floor < WORTHWHILE * best.limit {
            break;
        }
    }
    Ok(best)
}

impl Draft {
    /// A warning for its user, if its ranges are narrower than the usual ones.
    pub(super) fn narrowing_warning(&self, gate: &GatePulse) -> Option<String> {
        let task = gate.task();
        let modes = || self.scope.places.iter().copied().zip(&self.ranges);
        let is_narrowed = modes().any(|(place, range)| *range != self.scope.range(task, place));
        let each = modes().map(|(place, range)| {
            let [frequency, anharmonicity] = in_mhz(range);
            format!(
                "±{frequency:.2} and ±{anharmonicity:.2} MHz on {:?}",
                task.mode(place).name
            )
        });
        is_narrowed.then(|| format!(
            "this pulse cannot be re-trimmed over the usual ranges, so its recipe takes a drift of frequency and anharmonicity of only {}. \
             After a larger drift, try `chirpgate regen`, or design the gate again",
            Vec::from_iter(each).join(", ")
        ))
    }

    /// The least share of the ranges that holds a device.
    fn share_for(&self, device: &[Transmon]) -> f64 {
        let share = |((now, own), range): ((&Transmon, &Transmon), &Transmon)| {
            let frequency = (now.frequency_ghz - own.frequency_ghz) / range.frequency_ghz;
            let anharmonicity =
                (now.anharmonicity_ghz - own.anharmonicity_ghz) / range.anharmonicity_ghz;
            frequency.abs().max(anharmonicity.abs())
        };
        let modes = device.iter().zip(&self.nominal).zip(&self.ranges);
        modes.map(share).fold(0.0, f64::max)
    }

    /// Multiplies a fitted draft's ranges by `factor`, and fits it to them.
    fn narrow(&mut self, factor: f64) -> Result<()> {
        for range in &mut self.ranges {
            range.frequency_ghz *= factor;
            range.anharmonicity_ghz *= factor;
        }
        // The predictor takes shares of the ranges. With this it predicts what it did.
        let factors = monomials(&vec![factor; self.parameters()]);
        self.predictor *= DMatrix::from_diagonal(&factors);
        self.fit_predictor()?;
        self.linearise()
    }

    /// The share of these rehearsals in which the controller finds no pulse within the limit, if it is too large.
    fn share_refused(&self, rehearsals: u64) -> Result<Option<f64>> {
        // Any pulse within the limit will do.
        let hasty = Self {
            goal: self.limit,
            ..self.clone()
        };
        let bytes = hasty.bytes();
        let recipe = Recipe::parse(&bytes).map_err(refused)?;
        let is_refused = |seed: u64| {
            job::checkpoint()?;
            let mut random = fastrand::Rng::with_seed(SEED + seed);
            let scaled = Vec::from_iter((0..self.parameters()).map(|_| 2.0 * random.f64() - 1.0));
            let outcome = Outcome::new(&recipe, &self.device(&scaled), Precision::F32);
            // Dressed parameters that belong to no device are out of range, and no failure.
            Ok(usize::from(!matches!(
                outcome,
                Ok(_) | Err(Refusal::OutOfRange { .. })
            )))
        };
        let mut refusals = 0;
        for first in (0..rehearsals).step_by(BATCH as usize) {
            let batch = parallel::try_map(first..first + BATCH, is_refused)?;
            refusals += batch.iter().sum::<usize>();
            if refusals > MOST_REFUSALS {
                return Ok(Some(refusals as f64 / (first + BATCH) as f64));
            } else if refusals == 0 && first + BATCH >= REHEARSALS / 2 {
                break;
            }
        }
        Ok(None)
    }
}
