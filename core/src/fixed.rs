//! Integer arithmetic for numbers that are bounded by one.

/// A sine or a cosine from [`sin_cos`] is in units of 2 to the minus this.
pub(crate) const SINE_BITS: u32 = 30;

/// Table entries per turn, as a power of two.
const TABLE_BITS: u32 = 10;
const TURN: usize = 1 << TABLE_BITS;

/// The sine at each of the turn's steps, and at those of a quarter turn more.
static SINE: [i32; TURN + TURN / 4] = {
    let mut table = [0; TURN + TURN / 4];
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
};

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
    let (sin, cos) = (SINE[nearest], SINE[nearest + TURN / 4]);
    // The angle is under π/1024, so a series to its square will do.
    (
        sin + high(cos - (high(sin, angle) >> 1), angle),
        cos - high(sin + (high(cos, angle) >> 1), angle),
    )
}
