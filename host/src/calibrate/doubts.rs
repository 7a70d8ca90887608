//! Which assumptions the counts refute.
//!
//! A file's value is nearly always within its uncertainty, and now and then far outside it. So each *doubt*, which
//! is one value or a few that go together, may have its prior widened, if that makes the counts much more likely.
//! The fewest doubts that explain them then name what was wrong.

use super::factor::{Factor, factored};
use super::history::{History, Widened};
use super::parameters::Kind;
use crate::error::Result;
use std::collections::BTreeMap;

/// The widths that are tried, in units of a parameter's scale.
const WIDTHS: [f64; 5] = [1.0, 4.0, 16.0, 64.0, 256.0];
/// The logarithm of the odds against a value of the device being wrong, which four standard deviations outweigh;
const DEVICE_ODDS: f64 = 5.0;
/// and against anything else. A wider nuisance only widens the claim, so little speaks against it.
const OTHER_ODDS: f64 = 2.5;
/// A choice ends after this many changes.
const MOST_CHANGES: usize = 12;

/// What is known of a gate's parameters without its own counts.
pub(super) struct Doubts<'a> {
    pub(super) history: &'a History,
    /// What the other gates' counts say.
    others: Factor,
    /// Each doubt's odds, and the widths that it may have.
    choices: BTreeMap<&'a String, (f64, Vec<f64>)>,
}

impl<'a> Doubts<'a> {
    /// `known` has the prior with these widths, and the other gates' counts.
    pub(super) fn new(history: &'a History, known: &Factor, widened: &Widened) -> Result<Self> {
        let mut choices = BTreeMap::new();
        for own in &history.parameters {
            let odds = if matches!(own.kind, Kind::Device(_)) {
                DEVICE_ODDS
            } else {
                OTHER_ODDS
            };
            let widths = WIDTHS
                .into_iter()
                .filter(|&width| width > own.width && width < 4.0 * own.widest);
            for doubt in &own.doubts {
                choices
                    .entry(doubt)
                    .or_insert((odds, widths.clone().collect()));
            }
        }
        Ok(Self {
            others: known.times(&history.prior(widened, |_| true)?, -1.0),
            history,
            choices,
        })
    }

    /// Those of a chip's that are this gate's.
    pub(super) fn among(&self, all: &Widened) -> Widened {
        let own = self
            .choices
            .keys()
            .filter_map(|&doubt| Some((doubt.clone(), *all.get(doubt)?)));
        own.collect()
    }

    /// All that is known, with these widths.
    pub(super) fn prior(&self, widened: &Widened) -> Result<Factor> {
        Ok(self
            .others
            .times(&self.history.prior(widened, |_| true)?, 1.0))
    }

    /// The logarithm of how likely these widths are, with counts that say `site`.
    pub(super) fn merit(&self, site: &Factor, widened: &Widened) -> f64 {
        let merit = || {
            let prior = factored(self.history.prior_covariance(widened))?;
            let whole = factored(prior.inverse() + &self.others.precision + &site.precision)?;
            let shift = &self.others.shift + &site.shift;
            let odds = widened
                .keys()
                .filter_map(|doubt| Some(self.choices.get(doubt)?.0));
            Ok(0.5
                * (shift.dot(&whole.solve(&shift))
                    - whole.ln_determinant()
                    - prior.ln_determinant())
                - odds.sum::<f64>())
        };
        Result::unwrap_or(merit(), f64::NEG_INFINITY)
    }

    /// The best widths, by one change at a time from none.
    pub(super) fn choose(&self, site: &Factor) -> Widened {
        let mut best = (Widened::new(), self.merit(site, &Widened::new()));
        for _ in 0..MOST_CHANGES {
            let before = best.clone();
            for (&doubt, (_, widths)) in &self.choices {
                let mut last = f64::NEG_INFINITY;
                for width in widths.iter().copied().map(Some).chain([None]) {
                    let mut widened = before.0.clone();
                    match width {
                        Some(width) => _ = widened.insert(doubt.clone(), width),
                        None => _ = widened.remove(doubt),
                    }
                    // Once a wider prior loses, a still wider one does too.
                    if widened == before.0 || (width.is_some() && last.is_nan()) {
                        continue;
                    }
                    let merit = self.merit(site, &widened);
                    last = if merit < last { f64::NAN } else { merit };
                    if merit > best.1 {
                        best = (widened, merit);
                    }
                }
            }
            if best.0 == before.0 {
                break;
            }
        }
        best.0
    }

    /// Puts new widths of this gate's doubts in the place of those that it had `before`.
    pub(super) fn update(&self, all: &mut Widened, before: &Widened, chosen: &Widened) {
        for &doubt in self
            .choices
            .keys()
            .filter(|&&doubt| before.get(doubt) != chosen.get(doubt))
        {
            match chosen.get(doubt) {
                Some(&width) => _ = all.insert(doubt.clone(), width),
                None => _ = all.remove(doubt),
            }
        }
    }
}
