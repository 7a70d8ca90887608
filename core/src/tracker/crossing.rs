//! Finds where a computational mode comes closest to another.

use super::{LONGEST_MOVE_GHZ, Tracker};
use crate::{Axis, Error, Real};
use core::ops::ControlFlow;
use heapless::Vec;

/// Steps are shorter than in a plain move, since a gap that closes and opens within one goes unseen.
const LONGEST_STEP_GHZ: f64 = LONGEST_MOVE_GHZ / 4.0;
/// A crossing is placed to within this.
const BRACKET_GHZ: f64 = 1.6e-6;
/// It is sought by this many secants at most, and then by halvings, of which this many always do.
const SECANTS: usize = 6;
const BISECTIONS: usize = 12;
/// Each of four computational modes with its nearest neighbour, and the pair that sets the weight.
const CANDIDATES: usize = 5;

/// The closest approach of two modes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Crossing<T> {
    /// The computational mode and its partner.
    pub pair: (usize, usize),
    /// The swept control there.
    pub position_ghz: T,
    /// The gap there.
    pub gap_ghz: T,
}

/// A pair whose gap was closing at the last point before a crossing, and its rate there.
#[derive(Clone, Copy)]
struct Closing<T> {
    pair: (usize, usize),
    rate: T,
}

impl<'a, T: Real> Tracker<'a, T> {
    /// Sweeps towards `to`, and stops just past the first point where a computational mode comes closest
    /// to its nearest resolved neighbour, or to the partner that sets the FAQUAD weight.
    ///
    /// # Errors
    /// Those of [`sweep`](Self::sweep). Reaching `to` with no crossing is no error: it gives
    /// `None`.
    pub fn next_crossing(&mut self, axis: Axis, to: T) -> Result<Option<Crossing<T>>, Error> {
        let forward = to > *self.at.along(axis);
        let direction = if forward { T::ONE } else { -T::ONE };
        // A pair's rate is negative while it closes, and nearly linear in the control around its least gap.
        let rate = |tracker: &Self, pair| tracker.opening_rate(pair) * direction;
        let opened = |tracker: &Self, closing: &[Closing<T>]| {
            let has_opened = |own: &&Closing<T>| rate(tracker, own.pair) >= T::ZERO;
            closing.iter().find(has_opened).map(|own| own.pair)
        };

        // Step on until a pair that was closing at the point before no longer is.
        let mut closing = Vec::<Closing<T>, CANDIDATES>::new();
        let mut before = to;
        self.sweep(axis, to, T::of(LONGEST_STEP_GHZ), |tracker, survey| {
            if opened(tracker, &closing).is_some() {
                return ControlFlow::Break(());
            }
            let candidates = survey.nearest.into_iter().chain([survey.pair]).flatten();
            let each = candidates.map(|pair| Closing {
                pair,
                rate: rate(tracker, pair),
            });
            closing = each.filter(|own| own.rate < T::ZERO).collect();
            before = survey.position_ghz;
            ControlFlow::Continue(())
        })?;
        let Some(mut pair) = opened(self, &closing) else {
            return Ok(None);
        };

        // The closest approach lies within that last step.
        let mut after = *self.at.along(axis);
        let mut rate_after = rate(self, pair);
        for trial in 0..SECANTS + BISECTIONS {
            let span = (after - before).magnitude();
            if span <= T::of(BRACKET_GHZ) {
                break;
            }
            let mut share = T::of(0.5);
            if let Some(own) = closing
                .iter()
                .find(|own| own.pair == pair && trial < SECANTS)
            {
                // Aiming just past the root, towards the far end, closes the bracket from both sides.
                let root = own.rate / (own.rate - rate_after);
                let margin = T::of(0.4 * BRACKET_GHZ) / span;
                share = if root < share {
                    root + margin
                } else {
                    root - margin
                };
            }
            let middle = before + (after - before) * share;
            self.move_to(axis, middle)?;
            if let Some(first) = opened(self, &closing) {
                pair = first;
                after = middle;
                rate_after = rate(self, pair);
            } else {
                before = middle;
                for own in &mut closing {
                    own.rate = rate(self, own.pair);
                }
            }
        }
        self.move_to(axis, after)?;
        Ok(Some(Crossing {
            pair,
            position_ghz: after,
            gap_ghz: self.difference_ghz(pair).magnitude(),
        }))
    }

    /// A pair's gap, with its sign.
    fn difference_ghz(&self, (mode, other): (usize, usize)) -> T {
        self.eigen.values()[mode] - self.eigen.values()[other]
    }

    /// Half the derivative of a pair's squared gap along the axis last surveyed.
    fn opening_rate(&self, (mode, other): (usize, usize)) -> T {
        self.difference_ghz((mode, other)) * (self.slopes[mode] - self.slopes[other])
    }
}
