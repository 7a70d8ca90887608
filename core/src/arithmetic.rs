//! The two arithmetics of the inner loops, which are written once over [`Arithmetic`].
//!
//! Those loops handle only amplitudes, eigenvectors and rotations, none of them larger than 2, and
//! phases. [`Fixed`] holds them as 32-bit words, in the storage of the numbers that they stand for.
//!
//! No word wraps, since every step is a rotation: of states whose norms are checked before and after, or of a
//! matrix that is scaled to a norm of one. A word holds four times that.

use crate::fixed::{SINE_BITS, from_float, high, sin_cos, to_float};
use crate::real::single;
use crate::{Error, Real};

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
    /// Whether several rows of sums fit in the registers.
    const HOLDS_ROWS: bool;

    fn encode(number: T, scale: Scale) -> Result<T, Error>;
    /// The number that one of [`Scale::Unit`] stands for.
    fn decode(unit: T) -> T;

    fn negated(x: T) -> T;
    fn plus(x: T, y: T) -> T;
    /// a·x + b·y, where a and b are at most 2 in size.
    fn mix(a: T, x: T, b: T, y: T) -> T;
    /// The same with twice the rounding. Jacobi's sweeps would never settle with that.
    #[inline(always)]
    fn quick_mix(a: T, x: T, b: T, y: T) -> T {
        Self::mix(a, x, b, y)
    }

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
    const HOLDS_ROWS: bool = true;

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
    T::holding(upper << LOST_BITS)
}

impl<T: Real> Arithmetic<T> for Fixed {
    type Sum = i32;
    const NOISE: f64 = 2.0 / (1 << (UNIT_BITS - LOST_BITS)) as f64;
    const HOLDS_ROWS: bool = false;

    #[inline(always)]
    fn encode(number: T, scale: Scale) -> Result<T, Error> {
        let word = from_float(single(number), scale as u32);
        word.map(T::holding)
            .ok_or(Error::Invalid("a number in fixed point"))
    }
    #[inline(always)]
    fn decode(unit: T) -> T {
        to_float(unit.word(), UNIT_BITS)
    }
    #[inline(always)]
    fn negated(x: T) -> T {
        T::holding(x.word().wrapping_neg())
    }
    #[inline(always)]
    fn plus(x: T, y: T) -> T {
        T::holding(x.word().wrapping_add(y.word()))
    }
    #[inline(always)]
    fn mix(a: T, x: T, b: T, y: T) -> T {
        // Each product is at most 2⁶¹, and the last term rounds.
        let product = |a: T, x: T| i64::from(a.word()) * i64::from(x.word());
        widened(((product(a, x) + product(b, y) + (1 << 31)) >> 32) as i32)
    }
    #[inline(always)]
    fn quick_mix(a: T, x: T, b: T, y: T) -> T {
        // Both products are rounded down, so in their difference that cancels on average.
        widened(high(a.word(), x.word()).wrapping_sub(high(b.word().wrapping_neg(), y.word())))
    }
    #[inline(always)]
    fn start(terms: usize) -> i32 {
        // Each term is rounded down, by a half on average.
        (terms / 2) as i32
    }
    #[inline(always)]
    fn gather(sum: i32, weight: T, x: T) -> i32 {
        sum.wrapping_add(high(weight.word(), x.word()))
    }
    #[inline(always)]
    fn finish(sum: i32) -> T {
        widened(sum)
    }
    #[inline(always)]
    fn sin_cos<const N: usize>(rates: [T; N], spans: [T; N]) -> (T, T) {
        // All that this sum and its cut to 32 bits drop is whole turns.
        let term = |k: usize| match k < N {
            true => i64::from(rates[k].word()) * i64::from(spans[k].word()),
            false => 0,
        };
        const { assert!(N <= 3) };
        let turns = term(0).wrapping_add(term(1)).wrapping_add(term(2));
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
            for mix in [Fixed::mix, Fixed::quick_mix] {
                let mixed = Fixed::decode(mix(unit(a), unit(x), unit(b), unit(y)));
                assert!((f64::from(mixed) - exact).abs() < 8e-8);
            }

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
}
