//! Cubics in I and Q, stepped by forward differences, and their fit to a run of samples.
//!
//! The fit is checked in the integers that are played.

/// I and Q are held in units of 2 to the minus this of an LSB, so full scale stays under 2³⁰.
pub(crate) const FRACTION_BITS: u32 = 15;
/// How far a cubic may miss I or Q: a third of an LSB. Both misses together are under half an LSB in any
/// direction, so a sample at full scale never rounds to a code beyond it.
const SLACK: u32 = (1 << FRACTION_BITS) / 3;

/// The distances between a cubic's four points that are tried after 1, in samples. Past the last, the rounding of
/// the third difference alone would use up the slack.
const SPACINGS: [usize; 8] = [2, 3, 4, 6, 8, 11, 15, 21];
/// The most samples in a segment.
pub(crate) const LONGEST: usize = 3 * SPACINGS[SPACINGS.len() - 1] + 1;

/// One sample, before it is rounded to the converter's codes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    pub(crate) i: i32,
    pub(crate) q: i32,
}

/// A value and its three forward differences. Their sums wrap, and so may the differences themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Cubic {
    value: i32,
    first: i32,
    second: i32,
    third: i32,
}

impl Cubic {
    const ZERO: Self = Self {
        value: 0,
        first: 0,
        second: 0,
        third: 0,
    };

    /// The cubic through four values, `spacing` samples apart. It is exact if they are neighbours.
    fn through(values: [i32; 4], spacing: usize) -> Self {
        let h = spacing as i64;
        let rise = |k: usize| i64::from(values[k + 1]) - i64::from(values[k]);
        // Newton's formula: k samples on, the value has risen by k·first + C(k, 2)·second + C(k, 3)·third.
        // Each difference is solved for after the higher ones are rounded, and so makes up for them.
        let pairs = spacing * (spacing - 1) / 2;
        let triples = pairs * spacing.saturating_sub(2) / 3;
        let third = nearest(rise(2) - 2 * rise(1) + rise(0), h * h * h);
        let second = nearest(rise(1) - rise(0) - third * h * h * (h - 1), h * h);
        let first = nearest(rise(0) - second * pairs as i64 - third * triples as i64, h);
        Self {
            value: values[0],
            first: first as i32,
            second: second as i32,
            third: third as i32,
        }
    }

    /// Returns the value, and moves on by one sample.
    #[inline(always)]
    fn step(&mut self) -> i32 {
        let value = self.value;
        self.value = value.wrapping_add(self.first);
        self.first = self.first.wrapping_add(self.second);
        self.second = self.second.wrapping_add(self.third);
        value
    }
}

/// The whole number nearest to `top` / `bottom`, for a `top` under 2⁴⁷ in size and a `bottom` from 1 to 2¹⁶.
///
/// This is long division in two steps, each one instruction. A 64-bit division would link a routine of 1 KB.
fn nearest(top: i64, bottom: i64) -> i64 {
    let bottom = bottom as u32;
    let size = top.unsigned_abs() + u64::from(bottom / 2);
    let upper = (size >> 16) as u32;
    let lower = (upper % bottom) << 16 | u32::from(size as u16);
    let quotient = i64::from(upper / bottom) << 16 | i64::from(lower / bottom);
    if top < 0 { -quotient } else { quotient }
}

/// Storage for one piece of a [`Waveform`](crate::Waveform). A piece lasts from 4 to 64 samples, except a gate's last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    i: Cubic,
    q: Cubic,
    pub(crate) samples: u32,
}

impl Segment {
    /// A value to fill storage with.
    pub const EMPTY: Self = Self {
        i: Cubic::ZERO,
        q: Cubic::ZERO,
        samples: 0,
    };

    /// A segment that follows the start of `exact`, which is not empty. It grows until a longer one would miss.
    pub(crate) fn fit(exact: &[Sample]) -> Self {
        let mut best = Self::through(exact, 1);
        for &spacing in SPACINGS
            .iter()
            .take_while(|&&spacing| 3 * spacing < exact.len())
        {
            let longer = Self::through(exact, spacing);
            if !longer.follows(exact) {
                break;
            }
            best = longer;
        }
        best
    }

    #[inline(never)]
    fn through(exact: &[Sample], spacing: usize) -> Self {
        let points = [0, 1, 2, 3].map(|k| exact[(k * spacing).min(exact.len() - 1)]);
        Self {
            i: Cubic::through(points.map(|point| point.i), spacing),
            q: Cubic::through(points.map(|point| point.q), spacing),
            samples: exact.len().min(3 * spacing + 1) as u32,
        }
    }

    fn follows(mut self, exact: &[Sample]) -> bool {
        exact[..self.samples as usize].iter().all(|exact| {
            let played = self.step();
            played.i.abs_diff(exact.i) <= SLACK && played.q.abs_diff(exact.q) <= SLACK
        })
    }

    /// Returns the next sample. The count of samples is left to the caller.
    #[inline(always)]
    pub(crate) fn step(&mut self) -> Sample {
        Sample {
            i: self.i.step(),
            q: self.q.step(),
        }
    }
}

/// What follows a gate. It is stored as a waveform's last segment, which has no samples. Phases are in 2⁻³² turns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tail {
    /// How far the gate moves the oscillator on.
    pub(crate) end_phase: u32,
    /// The idle drive's amplitude, in the units of a [`Sample`].
    pub(crate) amplitude: i32,
    /// How far each idle sample moves the oscillator on.
    pub(crate) phase_step: u32,
    /// How far the line runs ahead of the oscillator.
    pub(crate) line_phase: u32,
}

impl Tail {
    pub(crate) fn pack(self) -> Segment {
        Segment {
            i: Cubic {
                value: self.end_phase as i32,
                first: self.amplitude,
                second: self.phase_step as i32,
                third: self.line_phase as i32,
            },
            ..Segment::EMPTY
        }
    }

    pub(crate) fn unpack(segment: &Segment) -> Self {
        Self {
            end_phase: segment.i.value as u32,
            amplitude: segment.i.first,
            phase_step: segment.i.second as u32,
            line_phase: segment.i.third as u32,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_division_rounds_to_the_nearest() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let top = random.i64(1 - (1 << 47)..1 << 47) >> random.u32(..47);
            let bottom = 1 + (random.i64(0..1 << 16) >> random.u32(..=16));
            let exact = (top + top.signum() * (bottom / 2)) / bottom;
            assert_eq!(nearest(top, bottom), exact, "{top} / {bottom}");
        }
    }
}
