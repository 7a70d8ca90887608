//! Finds where a computational mode comes closest to another.

use super::{LONGEST_MOVE_GHZ, Tracker};
use crate::{Axis, Error, Real};
use core::ops::ControlFlow;
use heapless::Vec;

/// Steps are shorter than in a plain move, since a gap that closes and opens within one goes unseen.
const LONGEST_STEP_GHZ: f64 = LONGEST_MOVE_GHZ / 4.0;
/// This many halvings bring the longest step down to 1.5 kHz.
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
        let closes = |tracker: &Self, pair| tracker.opening_rate(pair) * direction < T::ZERO;
        let opened = |tracker: &Self, pairs: &[(usize, usize)]| {
            pairs.iter().copied().find(|&pair| !closes(tracker, pair))
        };

        // Step on until a pair that was closing at the point before no longer is.
        let mut closing = Vec::<(usize, usize), CANDIDATES>::new();
        let mut before = to;
        self.sweep(axis, to, T::of(LONGEST_STEP_GHZ), |tracker, survey| {
            if opened(tracker, &closing).is_some() {
                return ControlFlow::Break(());
            }
            let candidates = survey.nearest.into_iter().chain([survey.pair]).flatten();
            closing = candidates.filter(|&pair| closes(tracker, pair)).collect();
            before = survey.position_ghz;
            ControlFlow::Continue(())
        })?;
        let Some(mut pair) = opened(self, &closing) else {
            return Ok(None);
        };

        // The closest approach lies within that last step.
        let mut after = *self.at.along(axis);
        for _ in 0..BISECTIONS {
            let middle = (before + after) * T::of(0.5);
            self.move_to(axis, middle)?;
            if let Some(first) = opened(self, &closing) {
                pair = first;
                after = middle;
            } else {
                before = middle;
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
