//! Ramp shapes: how far a control has gone, from 0 to 1, against the fraction of its ramp time.

use crate::error::require;
use crate::{Error, Real};
use core::f64::consts::TAU;
use heapless::Vec;

/// The most points in a [`Ramp`].
pub const MAX_KNOTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Knot<T> {
    position: T,
    /// The square root of the weight.
    root: T,
    /// The weight's integral up to here, as a fraction of the whole.
    progress: T,
}

/// A FAQUAD weight w(λ) on 0 ≤ λ ≤ 1, integrated and inverted: the control moves at dλ/dt ∝ 1/w.
///
/// Between knots 1/√w is a straight line. The integral and its inverse are then ratios of linear
/// functions, so the ramp is monotone, has a continuous slope, and needs no ODE.
#[derive(Clone, Debug, PartialEq)]
pub struct Ramp<T> {
    knots: Vec<Knot<T>, MAX_KNOTS>,
}

impl<T: Real> Ramp<T> {
    /// A constant weight.
    pub fn linear() -> Self {
        let knot = |x| Knot {
            position: x,
            root: T::ONE,
            progress: x,
        };
        Self {
            knots: Vec::from_array([knot(T::ZERO), knot(T::ONE)]),
        }
    }

    /// From pairs of a control, strictly rising or falling in any unit, and its weight there.
    ///
    /// `floor` times the mean weight is added everywhere, which caps the slope. Where the weight
    /// vanishes, a millionth of its largest value stands in.
    ///
    /// # Errors
    /// - [`Error::Invalid`] for fewer than two samples, controls that are not strictly in order, a
    ///   weight or a `floor` that is negative or not finite, or a weight of 1e30 or more.
    /// - [`Error::Capacity`] for more than [`MAX_KNOTS`] samples.
    pub fn new(samples: &[(T, T)], floor: T) -> Result<Self, Error> {
        let &[(start, _), .., (end, _)] = samples else {
            return Err(Error::Invalid("the number of ramp points"));
        };
        require(
            samples
                .iter()
                .all(|&(_, weight)| weight.finite() && weight >= T::ZERO),
            "a ramp weight",
        )?;
        require(
            floor.finite() && floor >= T::ZERO,
            "the ramp's weight floor",
        )?;
        let largest = samples
            .iter()
            .fold(T::ZERO, |largest, sample| largest.at_least(sample.1));
        require(largest < T::of(1e30), "a ramp weight")?;
        let mut ramp = Self { knots: Vec::new() };
        for &(control, weight) in samples {
            let weight = if largest > T::of(1e-20) {
                weight.at_least(largest * T::of(1e-6))
            } else {
                T::ONE
            };
            let knot = Knot {
                position: (control - start) / (end - start),
                root: weight.root(),
                progress: T::ZERO,
            };
            ramp.knots
                .push(knot)
                .map_err(|_| Error::Capacity("the ramp's points"))?;
        }
        require(
            ramp.knots
                .windows(2)
                .all(|pair| pair[0].position < pair[1].position),
            "the order of ramp points",
        )?;
        let mean = ramp.integrate();
        if floor > T::ZERO {
            ramp.knots
                .iter_mut()
                .for_each(|knot| knot.root = (knot.root * knot.root + floor * mean).root());
            require(ramp.integrate().finite(), "the ramp's weight floor")?;
        }
        Ok(ramp)
    }

    /// Fills in the progress, and returns the whole integral.
    fn integrate(&mut self) -> T {
        let mut total = T::ZERO;
        for k in 1..self.knots.len() {
            let (left, right) = (self.knots[k - 1], self.knots[k]);
            total += (right.position - left.position) * left.root * right.root;
            self.knots[k].progress = total;
        }
        self.knots
            .iter_mut()
            .for_each(|knot| knot.progress = knot.progress / total);
        total
    }

    /// Positions and weights from which [`Ramp::new`], with no floor, builds the same ramp.
    pub fn samples(&self) -> impl ExactSizeIterator<Item = (T, T)> {
        self.knots
            .iter()
            .map(|knot| (knot.position, knot.root * knot.root))
    }

    /// The position at which this fraction of the weight has been passed.
    pub fn position(&self, progress: T) -> T {
        let next = self.knots.partition_point(|knot| knot.progress <= progress);
        if next == 0 || next == self.knots.len() {
            return if next == 0 { T::ZERO } else { T::ONE };
        }
        let (left, right) = (self.knots[next - 1], self.knots[next]);
        let (done, to_do) = (
            (progress - left.progress) * right.root,
            (right.progress - progress) * left.root,
        );
        left.position + (right.position - left.position) * done / (done + to_do)
    }

    fn convert<U: Real>(&self) -> Ramp<U> {
        let to = |x: T| U::of(x.wide());
        let knot = |knot: &Knot<T>| Knot {
            position: to(knot.position),
            root: to(knot.root),
            progress: to(knot.progress),
        };
        Ramp {
            knots: self.knots.iter().map(knot).collect(),
        }
    }
}

/// The shape of one ramp of a pulse.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(
    clippy::large_enum_variant,
    reason = "there is no heap to box the table on"
)]
pub enum Profile<T> {
    /// (1 − cos πu)/2: the chirp of the paper's nonadiabatic gates.
    HalfCosine,
    /// A FAQUAD ramp under the paper's smoothing envelope s(t).
    Faquad {
        /// The weight table.
        ramp: Ramp<T>,
        /// The fraction of the time at each end in which the speed rises from zero (the paper's r), up to ½.
        smoothing: T,
    },
}

impl<T: Real> Profile<T> {
    /// How far the ramp has gone at `fraction` of its time: 0 before it, and 1 after.
    pub fn at(&self, fraction: T) -> T {
        if fraction <= T::ZERO || fraction >= T::ONE {
            return if fraction <= T::ZERO { T::ZERO } else { T::ONE };
        }
        match self {
            Self::HalfCosine => {
                let (sin, _) = (fraction * T::of(0.25)).sin_cos_turns();
                sin * sin
            }
            Self::Faquad { ramp, smoothing } => ramp.position(smoothed(fraction, *smoothing)),
        }
    }

    /// How many inner knots the ramp has passed, `elapsed` into a time of `length`. Its curvature jumps at each.
    pub(crate) fn knots_passed(&self, elapsed: T, length: T) -> usize {
        match self {
            Self::Faquad { ramp, smoothing } if elapsed > T::ZERO => {
                let inner = &ramp.knots[1..ramp.knots.len() - 1];
                if elapsed >= length {
                    return inner.len();
                }
                let progress = smoothed(elapsed / length, *smoothing);
                inner.partition_point(|knot| knot.progress <= progress)
            }
            _ => 0,
        }
    }

    /// The envelope's r; zero if the profile has no joins inside.
    pub fn smoothing(&self) -> T {
        match self {
            Self::HalfCosine => T::ZERO,
            Self::Faquad { smoothing, .. } => *smoothing,
        }
    }

    /// The same profile in another arithmetic.
    pub fn convert<U: Real>(&self) -> Profile<U> {
        match self {
            Self::HalfCosine => Profile::HalfCosine,
            Self::Faquad { ramp, smoothing } => Profile::Faquad {
                ramp: ramp.convert(),
                smoothing: U::of(smoothing.wide()),
            },
        }
    }
}

/// The integral of the envelope s up to `fraction`, over its whole integral 1 − r.
fn smoothed<T: Real>(fraction: T, r: T) -> T {
    let half = T::of(0.5);
    let near = fraction.at_most(T::ONE - fraction);
    let integral = if near < r {
        half * near - r * T::of(1.0 / TAU) * (half * near / r).sin_cos_turns().0
    } else {
        near - half * r
    };
    let share = integral / (T::ONE - r);
    if fraction > half {
        T::ONE - share
    } else {
        share
    }
}
