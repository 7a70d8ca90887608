//! Sums, products and comparisons of `f32`, for a processor with no floating-point unit.
//!
//! The compiler's own routines allow for every case at each step, and are reached through a second jump. These do
//! ordinary numbers at once, and leave the rest to those. The results are IEEE's, bit for bit.

use crate::Real;
use crate::real::single_sin_cos;
use core::cmp::Ordering;
use core::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Rem, Sub, SubAssign};

/// An `f32` that gives the same bits, and is quicker where there is no floating-point unit.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "bytemuck", derive(bytemuck::Pod, bytemuck::Zeroable))]
#[repr(transparent)]
pub struct SoftFloat(pub f32);

const SIGN: u32 = 1 << 31;
const FRACTION_BITS: u32 = f32::MANTISSA_DIGITS - 1;
const BIAS: u32 = 127;
const INFINITY: u32 = f32::INFINITY.to_bits();
/// Numbers with these stored exponents are ordinary: no sum of them underflows or overflows.
const ORDINARY: core::ops::Range<u32> = 64..190;

#[inline(always)]
fn exponent(bits: u32) -> u32 {
    bits << 1 >> (FRACTION_BITS + 1)
}

/// With its leading one in the highest bit.
#[inline(always)]
fn mantissa(bits: u32) -> u32 {
    bits << 8 | SIGN
}

/// Rounds to nearest, and a tie to even. `head` is the sign and the exponent. `digits` has its leading one in the
/// second bit, and its last is set if any beyond it are.
#[inline(always)]
fn packed(head: u32, digits: u32) -> f32 {
    let rounded = (digits + 0x3F + (digits >> 7 & 1)) >> 7;
    // The leading one adds to the exponent, and so does a carry.
    f32::from_bits(((head - 1) << FRACTION_BITS) + rounded)
}

#[inline(never)]
fn sum(a: u32, b: u32) -> f32 {
    let (large, small) = if a << 1 < b << 1 { (b, a) } else { (a, b) };
    let gap = exponent(large) - exponent(small);
    if !ORDINARY.contains(&exponent(large)) {
        return f32::from_bits(a) + f32::from_bits(b);
    } else if gap > f32::MANTISSA_DIGITS + 1 {
        return f32::from_bits(large);
    }
    let (mut head, mut digits) = (large >> FRACTION_BITS, mantissa(large) >> 1);
    let added = mantissa(small) >> 1 >> gap | u32::from(mantissa(small) << (31 - gap) != 0);
    if (a ^ b) & SIGN == 0 {
        digits += added;
        if digits >= SIGN {
            (head, digits) = (head + 1, digits >> 1 | digits & 1);
        }
    } else {
        digits -= added;
        if digits == 0 {
            return 0.0;
        }
        while digits << 1 < SIGN {
            (head, digits) = (head - 1, digits << 1);
        }
    }
    packed(head, digits)
}

#[inline(never)]
fn product(a: u32, b: u32) -> f32 {
    let (first, second) = (exponent(a), exponent(b));
    if !(ORDINARY.contains(&first) && ORDINARY.contains(&second)) {
        return f32::from_bits(a) * f32::from_bits(b);
    }
    let whole = u64::from(mantissa(a)) * u64::from(mantissa(b));
    let digits = (whole >> 32) as u32 | u32::from(whole as u32 != 0);
    let carry = digits >> 31;
    let head = ((a ^ b) & SIGN) >> FRACTION_BITS | (first + second + carry - BIAS);
    packed(head, digits >> carry | digits & 1)
}

/// Integers in the order of the numbers; `None` for NaN.
#[inline(always)]
fn rank(number: f32) -> Option<i32> {
    let size = number.to_bits() & !SIGN;
    (size <= INFINITY).then_some(match number.is_sign_negative() {
        true => -size.cast_signed(),
        false => size.cast_signed(),
    })
}

impl PartialEq for SoftFloat {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl PartialOrd for SoftFloat {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(rank(self.0)?.cmp(&rank(other.0)?))
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $(, $assigning:ident $assign:ident)?: $bits:expr;)*) => {$(
        impl $name for SoftFloat {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self($bits(self.0.to_bits(), other.0.to_bits()))
            }
        }
        $(impl $assigning for SoftFloat {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = self.$method(other);
            }
        })?
    )*};
}
operators! {
    Add add, AddAssign add_assign: sum;
    Sub sub, SubAssign sub_assign: |a, b| sum(a, b ^ SIGN);
    Mul mul, MulAssign mul_assign: product;
    Div div: |a, b| f32::from_bits(a) / f32::from_bits(b);
    Rem rem: |a, b| f32::from_bits(a) % f32::from_bits(b);
}

impl Neg for SoftFloat {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl num_traits::Zero for SoftFloat {
    fn zero() -> Self {
        Self::ZERO
    }
    fn is_zero(&self) -> bool {
        *self == Self::ZERO
    }
}

impl num_traits::One for SoftFloat {
    fn one() -> Self {
        Self::ONE
    }
}

impl num_traits::Num for SoftFloat {
    type FromStrRadixErr = num_traits::ParseFloatError;
    fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
        f32::from_str_radix(text, radix).map(Self)
    }
}

impl Real for SoftFloat {
    const ZERO: Self = Self(0.0);
    const ONE: Self = Self(1.0);
    const EPSILON: Self = Self(f32::EPSILON);

    #[inline(always)]
    fn of(value: f64) -> Self {
        Self(value as f32)
    }
    #[inline(never)]
    fn from_count(count: i32) -> Self {
        if count == 0 || count == i32::MIN {
            return Self(if count == 0 { 0.0 } else { i32::MIN as f32 });
        }
        let (mut head, mut digits) = (
            (count.cast_unsigned() & SIGN) >> FRACTION_BITS | (BIAS + 30),
            count.unsigned_abs(),
        );
        while digits < 1 << 26 {
            (head, digits) = (head - 5, digits << 5);
        }
        while digits << 1 < SIGN {
            (head, digits) = (head - 1, digits << 1);
        }
        Self(packed(head, digits))
    }
    #[inline(always)]
    fn wide(self) -> f64 {
        self.0.into()
    }
    #[inline(always)]
    fn magnitude(self) -> Self {
        Self(self.0.abs())
    }
    fn root(self) -> Self {
        Self(self.0.root())
    }
    fn wrap(self) -> Self {
        let shift = Self(1.5 / f32::EPSILON);
        self - ((self + shift) - shift)
    }
    fn sin_cos_turns(self) -> (Self, Self) {
        single_sin_cos(self.0)
    }
    #[inline(always)]
    fn finite(self) -> bool {
        self.0.is_finite()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// NaNs may differ in their bits.
    fn assert_same(found: SoftFloat, exact: f32, operands: impl core::fmt::Debug) {
        let is_same = found.0.to_bits() == exact.to_bits() || (found.0.is_nan() && exact.is_nan());
        assert!(is_same, "{operands:?}: {found:?}, not {exact:?}");
    }

    #[test]
    fn it_has_the_bits_of_the_hardware() {
        let mut random = fastrand::Rng::with_seed(1);
        let special = [
            0.0,
            -0.0,
            1.0,
            f32::MAX,
            f32::MIN_POSITIVE,
            1e-42,
            f32::INFINITY,
            f32::NAN,
        ];
        for round in 0..4_000_000 {
            // Few digits make ties, and near neighbours cancel.
            let cut = |bits: u32, by: u32| f32::from_bits(bits >> by << by);
            let a = cut(random.u32(..), random.u32(..24));
            let near = a
                .to_bits()
                .wrapping_add_signed(random.i32(..) >> random.u32(..32));
            let b = match round % 16 {
                0 => special[random.usize(..special.len())],
                _ => cut(near ^ random.u32(..) & SIGN, random.u32(..24)),
            };
            let a = if round % 256 == 0 {
                special[random.usize(..special.len())]
            } else {
                a
            };
            let (x, y) = (SoftFloat(a), SoftFloat(b));
            assert_same(x + y, a + b, (a, '+', b));
            assert_same(y - x, b - a, (b, '-', a));
            assert_same(x * y, a * b, (a, '*', b));
            assert_same(x.wrap(), a.wrap(), a);
            assert_eq!(x.partial_cmp(&y), a.partial_cmp(&b), "{a} and {b}");
            let count = random.i32(..) >> random.u32(..32) << random.u32(..32);
            assert_same(SoftFloat::from_count(count), count as f32, count);
        }
    }
}
