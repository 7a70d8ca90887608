//! Integer arithmetic for numbers that are bounded by one.

use crate::Real;

/// A sine or a cosine from [`sin_cos`] is in units of 2 to the minus this.
pub(crate) const SINE_BITS: u32 = 30;

/// Table entries per turn, as a power of two.
const TABLE_BITS: u32 = 10;
const TURN: usize = 1 << TABLE_BITS;
const QUARTER: usize = TURN / 4;

/// Whether the table holds only the first quarter turn, from which [`reflected`] gives the same numbers.
const IS_SHORT: bool = cfg!(feature = "short-sine-table");

static SINE: [i32; if IS_SHORT {
    QUARTER + 1
} else {
    TURN + QUARTER
}] = sines();

/// The sine at each of the first `N` steps.
const fn sines<const N: usize>() -> [i32; N] {
    let mut table = [0; N];
    let mut k = 0;
    while k < table.len() {
        let angle = core::f64::consts::TAU * (k % TURN) as f64 / TURN as f64;
        let (mut sum, mut term, mut power) = (0.0, angle, 1.0);
        while power < 45.0 {
            sum += term;
            term *= -angle * angle / ((power + 1.0) * (power + 2.0));
            power += 2.0;
        }
        table[k] = (sum * (1 << SINE_BITS) as f64 + 0.5f64.copysign(sum)) as i32;
        k += 1;
    }
    table
}

/// The sine and the cosine at any step of the turn, from the sines of its first quarter.
#[inline(always)]
fn reflected(sines: &[i32], step: usize) -> (i32, i32) {
    let (sin, cos) = (sines[step % QUARTER], sines[QUARTER - step % QUARTER]);
    let (sin, cos) = match step & QUARTER {
        0 => (sin, cos),
        _ => (cos, -sin),
    };
    match step & (2 * QUARTER) {
        0 => (sin, cos),
        _ => (-sin, -cos),
    }
}

/// The upper word of a product: one instruction on Cortex-M4 and RV32IM.
#[inline(always)]
pub(crate) fn high(a: i32, b: i32) -> i32 {
    ((i64::from(a) * i64::from(b)) >> 32) as i32
}

/// The sine and the cosine of a phase in 2⁻³² turns, within 8e-9, and exact at each quarter turn.
#[inline(always)]
pub(crate) fn sin_cos(phase: u32) -> (i32, i32) {
    /// 2π·2²², which takes the phase from the nearest step to radians times 2³².
    const RADIANS: i32 = 26_353_589;
    let nearest = (phase.wrapping_add(1 << (31 - TABLE_BITS)) >> (32 - TABLE_BITS)) as usize;
    let angle = high((phase << TABLE_BITS) as i32, RADIANS);
    let (sin, cos) = match IS_SHORT {
        true => reflected(&SINE, nearest),
        false => (SINE[nearest], SINE[nearest + QUARTER]),
    };
    // The angle is under π/1024, so a series to its square will do.
    (
        sin + high(cos - (high(sin, angle) >> 1), angle),
        cos - high(sin + (high(cos, angle) >> 1), angle),
    )
}

/// The mantissa of an `f32` has this many bits after its leading one.
const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1;

/// The low 32 bits of the whole number nearest to `number` · 2^`bits`. With 32 bits that takes turns to a
/// phase, which leaves out whole turns. `number` must be finite.
#[inline(always)]
pub(crate) fn low_word(number: f32, bits: u32) -> u32 {
    let stored = number.to_bits();
    let mantissa = stored & ((1 << MANTISSA_BITS) - 1) | 1 << MANTISSA_BITS;
    let exponent = (stored << 1 >> (MANTISSA_BITS + 1)) as i32 - (f32::MAX_EXP - 1);
    let size = match exponent + bits as i32 - MANTISSA_BITS as i32 {
        left @ 0..32 => mantissa << left,
        right @ -31..0 => ((mantissa >> (-right - 1)) + 1) >> 1,
        _ => 0,
    };
    if number.is_sign_negative() {
        size.wrapping_neg()
    } else {
        size
    }
}

/// `number` in units of 2^−`bits`; `None` if a word cannot hold it.
#[inline(always)]
pub(crate) fn from_float(number: f32, bits: u32) -> Option<i32> {
    // Positive floats are in the order of their bits, with infinity and NaN last.
    let limit = ((1u32 << (31 - bits)) as f32).to_bits();
    (number.abs().to_bits() < limit).then(|| low_word(number, bits).cast_signed())
}

/// The number nearest to `word` · 2^−`bits`, of a kind that has the bits of an `f32`.
#[inline(always)]
pub(crate) fn to_float<T: Real>(word: i32, bits: u32) -> T {
    match word {
        0 => T::ZERO,
        // Lowering the exponent spares a multiplication.
        _ => T::holding(T::from_count(word).word() - (bits << MANTISSA_BITS).cast_signed()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ONE: i32 = 1 << SINE_BITS;

    #[test]
    fn sin_cos_is_within_its_stated_error() {
        // A prime stride meets every step of the table about a thousand times, at ever different offsets.
        let mut worst = 0f64;
        for phase in (0..=u32::MAX).step_by(4093).chain([u32::MAX]) {
            let angle = core::f64::consts::TAU * f64::from(phase) / (1u64 << 32) as f64;
            let (sin, cos) = sin_cos(phase);
            for (found, exact) in [(sin, libm::sin(angle)), (cos, libm::cos(angle))] {
                worst = worst.max((f64::from(found) / f64::from(ONE) - exact).abs());
            }
        }
        assert!(worst <= 8e-9, "{worst:e}");
    }

    #[test]
    fn the_short_table_gives_the_long_ones_numbers() {
        let short = sines::<{ QUARTER + 1 }>();
        let long = sines::<{ TURN + QUARTER }>();
        for step in 0..TURN {
            assert_eq!(reflected(&short, step), (long[step], long[step + QUARTER]));
        }
    }

    #[test]
    fn sin_cos_is_exact_at_each_quarter_turn() {
        assert_eq!(
            [0, 1, 2, 3].map(|quarters| sin_cos(quarters << 30)),
            [(0, ONE), (ONE, 0), (0, -ONE), (-ONE, 0)]
        );
    }
}
