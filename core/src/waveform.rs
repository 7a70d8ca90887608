//! A pulse compiled for the integer [`Oscillator`](crate::Oscillator): cubics in I and Q.

use crate::error::require;
use crate::fixed::{SINE_BITS, sin_cos};
use crate::phase::{ChirpIntegral, Reading};
use crate::segment::{FRACTION_BITS, LONGEST, Sample, Tail};
use crate::synthesis::Grid;
use crate::{Controls, Error, Line, Pulse, Real, Segment};
use heapless::Vec;

/// A pulse whose ceiling is the full scale may pass it by this factor through rounding, and is then clipped.
const OVERSHOOT: f64 = 1.0 + 1e-6;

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

/// A compiled pulse. Playing it cannot fail.
#[derive(Clone, Copy, Debug)]
pub struct Waveform<'a>(&'a [Segment]);

impl<'a> Waveform<'a> {
    /// Compiles the samples at t = 0, 1/rate, ... before the pulse's end, into the start of `storage`.
    ///
    /// Two segments more than a quarter of the samples always suffice. Fewer do, the nearer the mixer is to the
    /// drive's frequency. A pulse past full scale is refused.
    ///
    /// # Errors
    /// - [`Error::Invalid`] if the pulse fails [`Pulse::validate`] or passes the full scale, a
    ///   field of `dac` is out of its range, or there would be 2²⁴ samples or more.
    /// - [`Error::Capacity`] if `storage` is too short.
    ///
    /// Either may leave `storage` partly overwritten, so do not compile over a waveform that must
    /// stay playable.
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
    ///
    /// # Errors
    /// Those of [`compile`](Self::compile), and [`Error::Invalid`] if the line's phase is not
    /// finite.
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
        let mut sampler = Sampler::new(pulse, phase_turns, dac)?;
        let mut window = &mut Vec::<Sample, LONGEST>::new();
        let mut spare = &mut Vec::new();
        for used in 0..storage.len() {
            while !window.is_full() && !sampler.is_finished() {
                _ = window.push(sampler.next_sample()?);
            }
            if window.is_empty() {
                storage[used] = sampler.tail()?.pack();
                return Ok(Self(&storage[..=used]));
            }
            storage[used] = Segment::fit(window);
            // Moving the rest down in place would link `memmove`, which is 1.5 KB on a Cortex-M.
            spare.clear();
            _ = spare.extend_from_slice(&window[storage[used].samples as usize..]);
            core::mem::swap(&mut window, &mut spare);
        }
        Err(Error::Capacity("the segments"))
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

    pub(crate) fn tail(&self) -> Tail {
        Tail::unpack(self.0.last().unwrap_or(&Segment::EMPTY))
    }
}

/// Works out a gate's samples one by one, in the integers that the segments are fitted to.
struct Sampler<'a, T> {
    pulse: &'a Pulse<T>,
    grid: Grid<T>,
    chirp: ChirpIntegral<'a, T>,
    /// The largest amplitude, in the units of a [`Sample`].
    full_scale: i32,
    /// How many of those units make a GHz.
    gain: T,
    /// The smallest step of the converter's phase, in 2⁻³² turns.
    quantum: u32,
    /// The line's own phase, in 2⁻⁶⁴ turns.
    line_phase: u64,
    /// How far the carrier gains on the mixer in one sample, in 2⁻⁶⁴ turns.
    offset: u64,
    /// The next sample's number.
    index: i32,
    /// Its phase without the line's own, in 2⁻⁶⁴ turns. At that width, rounding does not add up.
    phase: u64,
    /// Its amplitude.
    amplitude_ghz: T,
    /// Its time and detuning.
    reading: Reading<T>,
}

impl<'a, T: Real> Sampler<'a, T> {
    fn new(pulse: &'a Pulse<T>, phase_turns: T, dac: &Dac) -> Result<Self, Error> {
        require(phase_turns.finite(), "the line's phase")?;
        require(
            (2..=16).contains(&dac.bits) && (4..=32).contains(&dac.phase_bits),
            "a word's width",
        )?;
        require(
            dac.full_scale_ghz > 0.0 && dac.full_scale_ghz.is_finite(),
            "the full scale",
        )?;
        let grid = Grid::new(pulse, dac.rate_gsps, dac.mixer_ghz)?;
        let full_scale = ((1 << (dac.bits - 1)) - 1) << FRACTION_BITS;
        let start = pulse.at(T::ZERO);
        Ok(Self {
            pulse,
            chirp: ChirpIntegral::new(pulse),
            full_scale,
            gain: T::of(f64::from(full_scale) / dac.full_scale_ghz),
            quantum: 1 << (32 - dac.phase_bits),
            line_phase: phase_word(phase_turns.wide()),
            offset: phase_word(grid.offset_turns),
            grid,
            index: 0,
            phase: 0,
            amplitude_ghz: start.amplitude_ghz,
            reading: Reading {
                time_ns: T::ZERO,
                detuning_ghz: start.detuning_ghz,
            },
        })
    }

    fn is_finished(&self) -> bool {
        self.index == self.grid.periods
    }

    fn next_sample(&mut self) -> Result<Sample, Error> {
        let amplitude = i64::from(self.scaled(self.amplitude_ghz)?);
        let (sin, cos) = sin_cos(self.rounded(self.phase.wrapping_add(self.line_phase)));
        self.advance();
        Ok(Sample {
            i: ((amplitude * i64::from(cos)) >> SINE_BITS) as i32,
            q: ((amplitude * i64::from(sin)) >> SINE_BITS) as i32,
        })
    }

    fn advance(&mut self) {
        self.index += 1;
        let time_ns = self.grid.time_ns(self.index);
        let point = self.pulse.at(time_ns);
        let reading = Reading {
            time_ns,
            detuning_ghz: point.detuning_ghz,
        };
        let chirp = phase_word(self.chirp.quick(self.reading, reading));
        self.phase = self.phase.wrapping_add(self.offset).wrapping_add(chirp);
        self.amplitude_ghz = point.amplitude_ghz;
        self.reading = reading;
    }

    /// What follows the gate, once all of its samples are taken.
    fn tail(&self) -> Result<Tail, Error> {
        Ok(Tail {
            end_phase: self.rounded(self.phase),
            amplitude: self.scaled(self.pulse.idle_amplitude_ghz)?,
            phase_step: self.rounded(self.offset),
            line_phase: self.rounded(self.line_phase),
        })
    }

    /// An amplitude in the units of a [`Sample`].
    fn scaled(&self, amplitude_ghz: T) -> Result<i32, Error> {
        let units = amplitude_ghz * self.gain;
        require(
            units >= T::ZERO && units <= T::from_count(self.full_scale) * T::of(OVERSHOOT),
            "the pulse over the DAC's full scale",
        )?;
        Ok((units.wide() as i32).min(self.full_scale))
    }

    /// The nearest phase that the converter has, in 2⁻³² turns.
    fn rounded(&self, phase: u64) -> u32 {
        let half_quantum = u64::from(self.quantum) << 31;
        (phase.wrapping_add(half_quantum) >> 32) as u32 & !(self.quantum - 1)
    }
}

/// A phase in 2⁻⁶⁴ turns. Half a turn saturates, which is one such unit short.
fn phase_word<T: Real>(turns: T) -> u64 {
    const TURN: f64 = (1u128 << 64) as f64;
    (turns.wrap() * T::of(TURN)).wide() as i64 as u64
}
