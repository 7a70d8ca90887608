//! The two arithmetics of the inner loops, which are written once over [`Arithmetic`].
//!
//! Those loops handle only amplitudes, eigenvectors and rotations, none of them larger than 2, and
//! phases. [`Fixed`] holds them as 32-bit words, in the storage of the numbers that they stand for.
//!
//! No word can wrap. Products are formed in 64 bits, sums are kept in range by [`MOST_WEIGHT`], and a
//! result is clamped as it is stored. A state that was clamped has lost its norm, and is refused for that.

use crate::fixed::{SINE_BITS, from_float, high, sin_cos, to_float};
use crate::real::single;
use crate::{Error, Real};

/// The sizes of the weights in one [`Arithmetic::gather`]ed sum must add up to less than this. Those of
/// a unit vector of up to 62 elements do.
pub(crate) const MOST_WEIGHT: f64 = 7.9;

/// Whether the inner loops run in [`Fixed`], given what was `asked` for. It is a constant for `f64`, and in a
/// build with only one of the two arithmetics, so the other's loops take no flash there.
#[inline(always)]
pub(crate) fn runs_in_fixed_point<T: Real>(asked: bool) -> bool {
    let has_fixed = cfg!(feature = "fixed-point");
    let has_floating = cfg!(feature = "floating-point");
    let only_one = has_fixed != has_floating;
    T::SINGLE && if only_one { has_fixed } else { asked }
}

/// What a number is, which sets how many bits of a word lie behind the point.
#[derive(Clone, Copy)]
pub(crate) enum Scale {
    /// An amplitude, or an element of a unit vector or of a scaled matrix: under 4.
    Unit = 29,
    /// What multiplies a span to give turns, such as an energy in GHz: under 128.
    Rate = 24,
    /// A time in ns, or a control's integral over one: under 16.
    Span = 27,
}

/// The operations of the inner loops, on numbers that [`encode`](Self::encode) has prepared.
pub(crate) trait Arithmetic<T: Real> {
    /// A sum under way.
    type Sum: Copy;
    /// The least difference between two numbers of [`Scale::Unit`] that is more than rounding.
    const NOISE: f64;

    fn encode(number: T, scale: Scale) -> Result<T, Error>;
    /// The number that one of [`Scale::Unit`] stands for.
    fn decode(unit: T) -> T;

    fn negated(x: T) -> T;
    fn plus(x: T, y: T) -> T;
    /// a·x + b·y, where a and b are at most 2 in size.
    fn mix(a: T, x: T, b: T, y: T) -> T;

    /// The start of a sum of this many terms.
    fn start(terms: usize) -> Self::Sum;
    /// `sum` + `weight`·`x`.
    fn gather(sum: Self::Sum, weight: T, x: T) -> Self::Sum;
    fn finish(sum: Self::Sum) -> T;

    /// The sine and the cosine of Σ rate·span turns.
    fn sin_cos<const N: usize>(rates: [T; N], spans: [T; N]) -> (T, T);

    fn encode_all(numbers: &mut [T], scale: Scale) -> Result<(), Error> {
        for number in numbers {
            *number = Self::encode(*number, scale)?;
        }
        Ok(())
    }

    fn decode_all(units: &mut [T]) {
        for unit in units {
            *unit = Self::decode(*unit);
        }
    }
}

/// The numbers as they are.
pub(crate) struct Floating;

impl<T: Real> Arithmetic<T> for Floating {
    type Sum = T;
    const NOISE: f64 = 0.0;

    #[inline(always)]
    fn encode(number: T, _: Scale) -> Result<T, Error> {
        Ok(number)
    }
    #[inline(always)]
    fn decode(unit: T) -> T {
        unit
    }
    #[inline(always)]
    fn negated(x: T) -> T {
        -x
    }
    #[inline(always)]
    fn plus(x: T, y: T) -> T {
        x + y
    }
    #[inline(always)]
    fn mix(a: T, x: T, b: T, y: T) -> T {
        a * x + b * y
    }
    #[inline(always)]
    fn start(_: usize) -> T {
        T::ZERO
    }
    #[inline(always)]
    fn gather(sum: T, weight: T, x: T) -> T {
        sum + weight * x
    }
    #[inline(always)]
    fn finish(sum: T) -> T {
        sum
    }
    #[inline(always)]
    fn sin_cos<const N: usize>(rates: [T; N], spans: [T; N]) -> (T, T) {
        let mut turns = rates[0] * spans[0];
        for k in 1..N {
            turns += rates[k] * spans[k];
        }
        turns.sin_cos_turns()
    }
}

/// Integers alone.
pub(crate) struct Fixed;

const UNIT_BITS: u32 = Scale::Unit as u32;
/// The upper word of the product of two units has this many bits fewer behind its point.
const LOST_BITS: u32 = u32::BITS - UNIT_BITS;

/// A unit from the upper word of a product, or from a sum of those.
#[inline(always)]
fn widened<T: Real>(upper: i32) -> T {
    T::holding(upper.clamp(i32::MIN >> LOST_BITS, i32::MAX >> LOST_BITS) << LOST_BITS)
}

impl<T: Real> Arithmetic<T> for Fixed {
    type Sum = i32;
    const NOISE: f64 = 2.0 / (1 << (UNIT_BITS - LOST_BITS)) as f64;

    #[inline(always)]
    fn encode(number: T, scale: Scale) -> Result<T, Error> {
        let word = from_float(single(number), scale as u32);
        word.map(T::holding)
            .ok_or(Error::Invalid("a number in fixed point"))
    }
    #[inline(always)]
    fn decode(unit: T) -> T {
        T::of(to_float(unit.word(), UNIT_BITS).into())
    }
    #[inline(always)]
    fn negated(x: T) -> T {
        T::holding(x.word().saturating_neg())
    }
    #[inline(always)]
    fn plus(x: T, y: T) -> T {
        T::holding(x.word().saturating_add(y.word()))
    }
    #[inline(always)]
    fn mix(a: T, x: T, b: T, y: T) -> T {
        // Each product is at most 2⁶¹, and the last term rounds.
        let product = |a: T, x: T| i64::from(a.word()) * i64::from(x.word());
        widened(((product(a, x) + product(b, y) + (1 << 31)) >> 32) as i32)
    }
    #[inline(always)]
    fn start(terms: usize) -> i32 {
        // Each term is rounded down, by a half on average.
        (terms / 2) as i32
    }
    #[inline(always)]
    fn gather(sum: i32, weight: T, x: T) -> i32 {
        // Whatever x is, the term is at most 2²⁸ times the weight's size.
        sum + high(weight.word(), x.word())
    }
    #[inline(always)]
    fn finish(sum: i32) -> T {
        widened(sum)
    }
    #[inline(always)]
    fn sin_cos<const N: usize>(rates: [T; N], spans: [T; N]) -> (T, T) {
        // All that this sum and its cut to 32 bits drop is whole turns.
        let mut turns = 0i64;
        for k in 0..N {
            turns = turns.wrapping_add(i64::from(rates[k].word()) * i64::from(spans[k].word()));
        }
        let (sin, cos) = sin_cos((turns >> (Scale::Rate as u32 + Scale::Span as u32 - 32)) as u32);
        let unit = |word: i32| T::holding(word >> (SINE_BITS - UNIT_BITS));
        (unit(sin), unit(cos))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unit(number: f32) -> f32 {
        Fixed::encode(number, Scale::Unit).unwrap()
    }

    #[test]
    fn what_a_word_cannot_hold_is_refused() {
        for (scale, top) in [
            (Scale::Unit, 4f32),
            (Scale::Span, 16.0),
            (Scale::Rate, 128.0),
        ] {
            for bad in [top, -top, 1e30, f32::INFINITY, f32::NAN] {
                assert!(Fixed::encode(bad, scale).is_err(), "{bad}");
            }
            assert!(Fixed::encode(-top.next_down(), scale).is_ok());
        }
    }

    #[test]
    fn fixed_point_follows_floating_point() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let [a, x, b, y] = [(); 4].map(|()| 2.0 * random.f32() - 1.0);
            let exact = f64::from(a) * f64::from(x) + f64::from(b) * f64::from(y);
            let mixed = Fixed::decode(Fixed::mix(unit(a), unit(x), unit(b), unit(y)));
            assert!((f64::from(mixed) - exact).abs() < 8e-8);

            // These products are exact in both arithmetics, and reach hundreds of turns.
            let (rate, span) = ((a * 1e3).round() / 8.0, (b * 1e3).round() / 64.0);
            let (sin, cos) = Fixed::sin_cos(
                [Fixed::encode(rate, Scale::Rate).unwrap()],
                [Fixed::encode(span, Scale::Span).unwrap()],
            );
            let angle = core::f64::consts::TAU * f64::from(rate * span);
            assert!((f64::from(Fixed::decode(sin)) - libm::sin(angle)).abs() < 5e-8);
            assert!((f64::from(Fixed::decode(cos)) - libm::cos(angle)).abs() < 5e-8);
        }
    }

    #[test]
    fn the_largest_results_are_clamped_and_keep_their_sign() {
        for sign in [1f32, -1.0] {
            let large = unit(sign * 3.999);
            let weight = unit(MOST_WEIGHT as f32 / 62.0);
            let start = <Fixed as Arithmetic<f32>>::start(62);
            let sum = (0..62).fold(start, |sum, _| Fixed::gather(sum, weight, large));
            let mixed = Fixed::mix(unit(2.0), large, unit(2.0), large);
            for result in [Fixed::finish(sum), mixed, Fixed::plus(large, large)] {
                assert!((Fixed::decode(result) - 4.0 * sign).abs() < 1e-6);
            }
        }
    }
}
