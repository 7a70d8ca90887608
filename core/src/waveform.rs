//! A pulse compiled for the integer [`Oscillator`](crate::Oscillator): cubics in amplitude and phase.
//!
//! Each cubic is stepped by forward differences, and is as long as it can be while every one of its
//! samples stays within 0.3 LSB in amplitude and in phase. That is checked in the integers that are played.

use crate::error::require;
use crate::{Error, Line, Pulse, Real, Synthesizer};
use heapless::Deque;

/// The distances between a cubic's four points that are tried, in samples.
const SPACINGS: [usize; 9] = [21, 15, 11, 8, 6, 4, 3, 2, 1];
const LONGEST: usize = 3 * SPACINGS[0] + 1;

/// The converter and the mixer behind it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dac {
    /// Samples per ns.
    pub rate_gsps: f64,
    /// The mixer's frequency f: the drive is Re[(I + iQ)·exp(2πi·f·t)].
    pub mixer_ghz: f64,
    /// The amplitude that the largest code, 2^(`bits` − 1) − 1, stands for.
    pub full_scale_ghz: f64,
    /// The width of I and of Q, from 2 to 16.
    pub bits: u8,
    /// The width of the phase accumulator, from 4 to 32.
    pub phase_bits: u8,
}

impl Dac {
    /// A 16-bit converter with a 32-bit phase accumulator.
    pub fn new(rate_gsps: f64, mixer_ghz: f64, full_scale_ghz: f64) -> Self {
        Self {
            rate_gsps,
            mixer_ghz,
            full_scale_ghz,
            bits: 16,
            phase_bits: 32,
        }
    }
}

/// Storage for one piece of a [`Waveform`]. A piece lasts from 4 to 64 samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    /// In 2⁻¹⁵ LSB, then its three differences.
    pub(crate) amplitude: [u32; 4],
    /// In 2⁻³² turns since the gate began, then its three differences.
    pub(crate) phase: [u32; 4],
    pub(crate) samples: u32,
}

impl Segment {
    /// A value to fill storage with.
    pub const EMPTY: Self = Self {
        amplitude: [0; 4],
        phase: [0; 4],
        samples: 0,
    };

    /// Moves on by one sample.
    #[inline(always)]
    pub(crate) fn advance(&mut self) {
        // Written out, so that a build for size keeps it in registers too.
        let next =
            |[a, b, c, d]: [u32; 4]| [a.wrapping_add(b), b.wrapping_add(c), c.wrapping_add(d), d];
        (self.amplitude, self.phase) = (next(self.amplitude), next(self.phase));
    }
}

/// A compiled pulse. Playing it cannot fail.
#[derive(Clone, Copy, Debug)]
pub struct Waveform<'a>(&'a [Segment]);

impl<'a> Waveform<'a> {
    /// Compiles the samples at t = 0, 1/rate, ... before the pulse's end, into the start of `storage`.
    ///
    /// Two segments more than a quarter of the samples always suffice. A pulse past full scale is refused.
    pub fn compile<T: Real>(
        pulse: &Pulse<T>,
        dac: &Dac,
        storage: &'a mut [Segment],
    ) -> Result<Self, Error> {
        Self::compile_from(pulse, T::ZERO, dac, storage)
    }

    /// As [`compile`](Self::compile), with every sample turned by the line's phase, those of its idle drive too.
    ///
    /// That phase is no part of the one by which the gate moves an [`Oscillator`](crate::Oscillator) on.
    pub fn compile_line<T: Real>(
        line: &Line<T>,
        dac: &Dac,
        storage: &'a mut [Segment],
    ) -> Result<Self, Error> {
        Self::compile_from(&line.pulse, line.phase_turns, dac, storage)
    }

    #[inline(never)]
    fn compile_from<T: Real>(
        pulse: &Pulse<T>,
        phase_turns: T,
        dac: &Dac,
        storage: &'a mut [Segment],
    ) -> Result<Self, Error> {
        require(phase_turns.finite(), "the line's phase")?;
        require(
            (2..=16).contains(&dac.bits) && (4..=32).contains(&dac.phase_bits),
            "a word's width",
        )?;
        require(
            dac.full_scale_ghz > 0.0 && dac.full_scale_ghz.is_finite(),
            "the full scale",
        )?;
        let mut exact = Synthesizer::new(pulse, dac.rate_gsps, dac.mixer_ghz)?;
        let (mut left, top) = (exact.len() - 1, ((1 << (dac.bits - 1)) - 1) << 15);
        let (gain, quantum) = (
            f64::from(top) / dac.full_scale_ghz,
            1u32 << (32 - dac.phase_bits),
        );
        let words = |(amplitude, turns): (T, T)| {
            let code = amplitude.wide() * gain;
            require(
                code >= 0.0 && code <= f64::from(top) * (1.0 + 1e-6),
                "the pulse over the DAC's full scale",
            )?;
            Ok([
                (code as u32).min(top),
                (turns.wide().wrap() * 4_294_967_296.0) as i64 as u32,
            ])
        };
        let line_phase = rounded(words((T::ZERO, phase_turns))?[1], quantum);
        // 0.3 LSB, along the radius and around the circle of full scale.
        let slack = [9830, (13_400u32 << (16 - dac.bits)) / 2].map(i64::from);
        let mut storage_left = storage.iter_mut();
        let mut push = |segment| {
            storage_left
                .next()
                .map(|slot| *slot = segment)
                .ok_or(Error::Capacity("the segments"))
        };
        let (mut window, mut used) = (Deque::<[u32; 2], { LONGEST + 1 }>::new(), 1);
        loop {
            while let Some(polar) = (!window.is_full()).then(|| exact.next_polar()).flatten() {
                _ = window.push_back(words(polar)?);
            }
            let points = &*window.make_contiguous();
            if left == 0 {
                let turns = ((pulse.carrier_ghz - dac.mixer_ghz) / dac.rate_gsps).wrap();
                let idle = words((pulse.idle_amplitude_ghz, T::ZERO))?[0];
                let phase = [
                    points[0][1],
                    (turns * 4_294_967_296.0) as i64 as u32,
                    line_phase,
                    0,
                ];
                push(Segment {
                    amplitude: [idle, 0, 0, 0],
                    phase: phase.map(|word| rounded(word, quantum)),
                    samples: 0,
                })?;
                return Ok(Self(&storage[..used]));
            }
            let mut segment = longest_fit(&points[..left.min(points.len())], slack, quantum);
            segment.phase[0] = segment.phase[0].wrapping_add(line_phase);
            push(segment)?;
            (0..segment.samples).for_each(|_| _ = window.pop_front());
            (left, used) = (left - segment.samples as usize, used + 1);
        }
    }

    /// The waveform whose [`segments`](Self::segments) were copied here.
    pub fn from_segments(segments: &'a [Segment]) -> Self {
        Self(segments)
    }

    /// The storage that it takes.
    pub fn segments(&self) -> &'a [Segment] {
        self.0
    }

    /// The gate's length in samples.
    pub fn samples(&self) -> usize {
        self.gate()
            .iter()
            .map(|segment| segment.samples as usize)
            .sum()
    }

    pub(crate) fn gate(&self) -> &'a [Segment] {
        self.0.split_last().map_or(&[], |(_, gate)| gate)
    }

    /// The last segment, which holds the phase at the gate's end and the idle drive after it.
    pub(crate) fn idle(&self) -> Segment {
        self.0.last().copied().unwrap_or(Segment::EMPTY)
    }
}

/// The nearest multiple of a power of two.
fn rounded(word: u32, quantum: u32) -> u32 {
    word.wrapping_add(quantum / 2) & !(quantum - 1)
}

/// The longest segment that follows `points`. Four points are always met exactly.
fn longest_fit(points: &[[u32; 2]], slack: [i64; 2], quantum: u32) -> Segment {
    let through = |spacing: usize| {
        let word = |k: usize, which: usize| points[k.min(points.len() - 1)][which];
        Segment {
            amplitude: cubic(|k| word(k, 0), spacing),
            phase: cubic(|k| rounded(word(k, 1), quantum), spacing)
                .map(|word| rounded(word, quantum)),
            samples: points.len().min(3 * spacing + 1) as u32,
        }
    };
    let follows = |&(mut segment): &Segment| {
        points[..segment.samples as usize]
            .iter()
            .all(|&[amplitude, phase]| {
                let miss =
                    |played: u32, exact: u32| i64::from(played.wrapping_sub(exact) as i32).abs();
                let near = miss(segment.amplitude[0], amplitude) <= slack[0]
                    && miss(segment.phase[0], phase) <= slack[1].max((quantum / 2).into());
                segment.advance();
                near
            })
    };
    let longer = SPACINGS
        .into_iter()
        .filter(|&spacing| 3 * spacing < points.len());
    longer
        .map(through)
        .find(follows)
        .unwrap_or_else(|| through(1))
}

/// The value and the forward differences of the cubic through four words, `spacing` samples apart.
fn cubic(word: impl Fn(usize) -> u32, spacing: usize) -> [u32; 4] {
    // Summing single steps unwraps a phase.
    let rise = |part: usize| -> i64 {
        (part * spacing..(part + 1) * spacing)
            .map(|k| i64::from(word(k + 1).wrapping_sub(word(k)) as i32))
            .sum()
    };
    let (h, [a, b, c]) = (spacing as i64, [0, 1, 2].map(rise));
    let nearest = |top: i64, bottom: i64| (top + bottom / 2).div_euclid(bottom);
    let third = nearest(c - 2 * b + a, h * h * h);
    let second = nearest(b - a - third * h * h * (h - 1), h * h);
    let first = nearest(
        a - second * (h * (h - 1) / 2) - third * (h * (h - 1) * (h - 2) / 6),
        h,
    );
    [word(0), first as u32, second as u32, third as u32]
}
