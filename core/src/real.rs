//! The arithmetic that the core is generic over.

use core::f64::consts::{PI, TAU};
use core::fmt::Debug;
use core::ops::{AddAssign, MulAssign, Neg, SubAssign};
use num_complex::Complex;

/// `f32` with `micromath`'s sine, cosine and square root: quick, and wrong by up to 1.1e-3 and 6 %.
pub type FastMath = micromath::F32;

mod sealed {
    pub trait Sealed {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
    impl Sealed for super::FastMath {}
}

/// `f32`, `f64` or [`FastMath`]. Each gives the same bits on every target.
pub trait Real:
    sealed::Sealed
    + Copy
    + Debug
    + PartialOrd
    + num_traits::Num
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + 'static
{
    /// 0.
    const ZERO: Self;
    /// 1.
    const ONE: Self;
    /// The distance from 1 to the next number.
    const EPSILON: Self;

    /// The nearest number to `value`.
    fn of(value: f64) -> Self;
    /// The nearest number to `count`, with no detour through `f64`.
    fn from_count(count: i32) -> Self;
    /// The same number as an `f64`.
    fn wide(self) -> f64;
    /// The magnitude.
    fn magnitude(self) -> Self;
    /// The square root.
    fn root(self) -> Self;
    /// The number less the nearest whole number. Exact below 2²² in `f32` and 2⁵¹ in `f64`.
    fn wrap(self) -> Self;
    /// Sine and cosine of 2π·`self`, without branches, within 6 [`Real::EPSILON`] in `f32` and `f64`.
    fn sin_cos_turns(self) -> (Self, Self);

    /// Neither NaN nor infinite.
    #[inline(always)]
    fn finite(self) -> bool {
        self * Self::ZERO == Self::ZERO
    }
    /// The larger of two numbers.
    #[inline(always)]
    fn at_least(self, floor: Self) -> Self {
        if self < floor { floor } else { self }
    }
    /// The smaller of two numbers.
    #[inline(always)]
    fn at_most(self, ceiling: Self) -> Self {
        if self > ceiling { ceiling } else { self }
    }
    /// exp(2πi·`self`).
    #[inline(always)]
    fn phasor(self) -> Complex<Self> {
        let (sin, cos) = self.sin_cos_turns();
        Complex::new(cos, sin)
    }
}

/// The argument of `z` in turns, from −½ to ½.
pub fn turns_of<T: Real>(z: Complex<T>) -> T {
    T::of(libm::atan2(z.im.wide(), z.re.wide()) / TAU)
}

/// Taylor coefficients in y², highest first, of cos πy (`odd` = 0) or sin(πy)/y (`odd` = 1).
const fn taylor<const N: usize>(odd: usize) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let mut term = if odd == 1 { PI } else { 1.0 };
    let mut k = 0;
    while k < N {
        coefficients[N - 1 - k] = term;
        let power = (2 * k + odd) as f64;
        term *= -PI * PI / ((power + 1.0) * (power + 2.0));
        k += 1;
    }
    coefficients
}

macro_rules! ieee_real {
    ($float:ty, $sqrt:path, $terms:expr) => {
        impl Real for $float {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: Self = <$float>::EPSILON;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $float
            }
            #[inline(always)]
            fn from_count(count: i32) -> Self {
                count as $float
            }
            #[inline(always)]
            fn wide(self) -> f64 {
                self as f64
            }
            #[inline(always)]
            fn magnitude(self) -> Self {
                self.abs()
            }
            #[inline(always)]
            fn root(self) -> Self {
                $sqrt(self)
            }
            #[inline(always)]
            fn wrap(self) -> Self {
                // Adding this pushes the fraction out of the mantissa, which rounds to nearest.
                const SHIFT: $float = 1.5 / <$float>::EPSILON;
                self - ((self + SHIFT) - SHIFT)
            }
            #[inline(always)]
            fn sin_cos_turns(self) -> (Self, Self) {
                // The half angle lies within ±π/2, where a short series serves with no quadrants.
                const SIN: [f64; $terms] = taylor(1);
                const COS: [f64; $terms + 1] = taylor(0);
                let y = self.wrap();
                let square = y * y;
                let (mut sin, mut cos) = (SIN[0] as $float, COS[0] as $float);
                for k in 1..$terms {
                    sin = sin * square + SIN[k] as $float;
                    cos = cos * square + COS[k] as $float;
                }
                let (sin, cos) = (sin * y, cos * square + 1.0);
                (2.0 * sin * cos, 1.0 - 2.0 * sin * sin)
            }
        }
    };
}
ieee_real!(f32, libm::sqrtf, 6);
ieee_real!(f64, libm::sqrt, 11);

impl Real for FastMath {
    const ZERO: Self = Self(0.0);
    const ONE: Self = Self(1.0);
    const EPSILON: Self = Self(f32::EPSILON);

    fn of(value: f64) -> Self {
        Self(value as f32)
    }
    fn from_count(count: i32) -> Self {
        Self(count as f32)
    }
    fn wide(self) -> f64 {
        self.0.into()
    }
    fn magnitude(self) -> Self {
        self.abs()
    }
    fn root(self) -> Self {
        self.sqrt()
    }
    fn wrap(self) -> Self {
        Self(self.0.wrap())
    }
    fn sin_cos_turns(self) -> (Self, Self) {
        (self.wrap() * Self::of(TAU)).sin_cos()
    }
}
