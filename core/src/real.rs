//! The arithmetic that the core is generic over.

use crate::fixed;
use core::f64::consts::{PI, TAU};
use core::fmt::Debug;
use core::ops::{AddAssign, MulAssign, Neg, SubAssign};
use num_complex::Complex;

/// `f32` with `micromath`'s sine, cosine and square root: quick, and wrong by up to 1.1e-3 and 6 %.
pub type FastMath = micromath::F32;

mod sealed {
    /// A number's storage can hold a fixed-point word instead, so one arena serves both arithmetics.
    pub trait Sealed: Sized {
        /// Whether it has the 24 bits of an `f32`.
        const SINGLE: bool;
        /// The word that [`holding`](Self::holding) put here.
        fn word(self) -> i32;
        /// Storage with this word in it. It is no number until it is converted.
        fn holding(word: i32) -> Self;
    }

    impl Sealed for f32 {
        const SINGLE: bool = true;
        #[inline(always)]
        fn word(self) -> i32 {
            self.to_bits().cast_signed()
        }
        #[inline(always)]
        fn holding(word: i32) -> Self {
            Self::from_bits(word.cast_unsigned())
        }
    }

    impl Sealed for f64 {
        const SINGLE: bool = false;
        fn word(self) -> i32 {
            self as i32
        }
        fn holding(word: i32) -> Self {
            word.into()
        }
    }

    impl Sealed for crate::SoftFloat {
        const SINGLE: bool = true;
        #[inline(always)]
        fn word(self) -> i32 {
            self.0.word()
        }
        #[inline(always)]
        fn holding(word: i32) -> Self {
            Self(f32::holding(word))
        }
    }

    impl Sealed for super::FastMath {
        const SINGLE: bool = true;
        fn word(self) -> i32 {
            self.0.word()
        }
        fn holding(word: i32) -> Self {
            Self(f32::holding(word))
        }
    }
}

/// `f32`, `f64`, [`SoftFloat`](crate::SoftFloat) or [`FastMath`]. Each gives the same bits on every target.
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
    /// Sine and cosine of 2π·`self`, within 6 [`Real::EPSILON`] in `f32` and `f64`.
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
    if T::SINGLE {
        let radians = libm::atan2f(single(z.im), single(z.re));
        T::of((radians / core::f32::consts::TAU).into())
    } else {
        T::of(libm::atan2(z.im.wide(), z.re.wide()) / TAU)
    }
}

/// The nearest `f32`. For an `f32` the compiler drops both conversions.
#[inline(always)]
pub(crate) fn single<T: Real>(number: T) -> f32 {
    number.wide() as f32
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

/// By a series with no branches, which the compiler can vectorise.
#[inline(always)]
fn double_sin_cos(turns: f64) -> (f64, f64) {
    // The half angle lies within ±π/2, where a short series serves with no quadrants.
    const TERMS: usize = 11;
    const SIN: [f64; TERMS] = taylor(1);
    const COS: [f64; TERMS + 1] = taylor(0);
    let y = turns.wrap();
    let square = y * y;
    let (mut sin, mut cos) = (SIN[0], COS[0]);
    for k in 1..TERMS {
        sin = sin * square + SIN[k];
        cos = cos * square + COS[k];
    }
    let (sin, cos) = (sin * y, cos * square + 1.0);
    (2.0 * sin * cos, 1.0 - 2.0 * sin * sin)
}

/// In integers, which cost no more than a series with an FPU, and a twentieth as much without one.
#[cfg_attr(feature = "simd", inline(always))]
pub(crate) fn single_sin_cos<T: Real>(turns: f32) -> (T, T) {
    if !turns.is_finite() {
        return (T::of(f64::NAN), T::of(f64::NAN));
    }
    let (sin, cos) = fixed::sin_cos(fixed::low_word(turns, u32::BITS));
    (
        fixed::to_float(sin, fixed::SINE_BITS),
        fixed::to_float(cos, fixed::SINE_BITS),
    )
}

macro_rules! ieee_real {
    ($float:ty, $sqrt:path, $sin_cos:path) => {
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
                $sin_cos(self)
            }
        }
    };
}
ieee_real!(f32, libm::sqrtf, single_sin_cos);
ieee_real!(f64, libm::sqrt, double_sin_cos);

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
