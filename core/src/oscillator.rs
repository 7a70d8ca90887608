//! Integer synthesis: a phase accumulator and a sine table, for cores without an FPU.
//!
//! At 16 bits a sample is within 2 LSB of the exact waveform: ½ from rounding, 0.15 from the table,
//! 0.6 from the segments' fit, and the rest for a pulse that was compiled in `f32`.

use crate::Waveform;
use crate::waveform::Segment;

/// Table entries per turn, as a power of two.
const TABLE_BITS: u32 = 10;
const TURN: usize = 1 << TABLE_BITS;

/// 2³⁰ sin, at the middle of each of the turn's steps and of a quarter turn more.
static SINE: [i32; TURN + TURN / 4] = {
    let mut table = [0; TURN + TURN / 4];
    let mut k = 0;
    while k < table.len() {
        let angle = core::f64::consts::TAU * ((k % TURN) as f64 + 0.5) / TURN as f64;
        let (mut sum, mut term, mut power) = (0.0, angle, 1.0);
        while power < 45.0 {
            sum += term;
            term *= -angle * angle / ((power + 1.0) * (power + 2.0));
            power += 2.0;
        }
        table[k] = (sum * (1 << 30) as f64) as i32;
        k += 1;
    }
    table
};

/// The upper word of a product: one instruction on Cortex-M4 and RV32IM.
#[inline(always)]
fn high(a: i32, b: i32) -> i32 {
    ((i64::from(a) * i64::from(b)) >> 32) as i32
}

/// I and Q from an amplitude in 2⁻¹⁵ LSB and a phase in 2⁻³² turns.
#[inline(always)]
fn sample(amplitude: i32, phase: u32) -> [i16; 2] {
    /// 2π·2¹⁶, which takes the phase within a step to radians times 2³².
    const RADIANS: i32 = 411_775;
    let index = (phase >> (32 - TABLE_BITS)) as usize;
    let within = ((phase << TABLE_BITS) ^ (1 << 31)) as i32;
    let offset = high(within, RADIANS << (16 - TABLE_BITS));
    let (sin, cos) = (SINE[index], SINE[index + TURN / 4]);
    let code = |x: i32| ((high(amplitude, x) + (1 << 12)) >> 13) as i16;
    [code(cos - high(sin, offset)), code(sin + high(cos, offset))]
}

/// The phase of one drive line, which runs on from block to block, gate to gate, and through the idle between.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Oscillator {
    phase: u32,
}

/// A gate on its way through an [`Oscillator`].
#[derive(Debug)]
pub struct Playing<'a> {
    /// The oscillator's phase when the gate began.
    start: u32,
    /// What is left of the segment under way.
    segment: Segment,
    rest: &'a [Segment],
}

impl Oscillator {
    /// The phase of the next sample against the mixer's, in 2⁻³² turns.
    pub fn phase(&self) -> u32 {
        self.phase
    }

    /// Advances the phase by this many 2⁻³² turns, as a virtual Z rotation needs.
    pub fn shift(&mut self, phase: u32) {
        self.phase = self.phase.wrapping_add(phase);
    }

    /// Starts a gate, and moves the oscillator on to its end.
    pub fn play<'a>(&mut self, waveform: Waveform<'a>) -> Playing<'a> {
        let start = self.phase;
        self.shift(waveform.idle().phase[0]);
        Playing {
            start,
            segment: Segment::EMPTY,
            rest: waveform.gate(),
        }
    }

    /// Fills `block` with what comes between two of these gates: silence, or an always-on gate's idle drive.
    pub fn idle(&mut self, waveform: Waveform<'_>, block: &mut [[i16; 2]]) {
        let idle = waveform.idle();
        self.tone(idle, idle.phase[1], block);
    }

    /// Starts a gate on two lines, which were compiled for one mixer frequency.
    ///
    /// Both start at the oscillator's phase, and only the first moves it on. So the phase between the lines is
    /// the same in every gate, whatever was played before.
    pub fn play_together<'a>(&mut self, [first, second]: [Waveform<'a>; 2]) -> [Playing<'a>; 2] {
        let mut follower = *self;
        [self.play(first), follower.play(second)]
    }

    /// As [`idle`](Self::idle), for two lines. Both idle at the first one's carrier, and the oscillator moves on
    /// by the first block's length.
    pub fn idle_together(
        &mut self,
        [first, second]: [Waveform<'_>; 2],
        blocks: [&mut [[i16; 2]]; 2],
    ) {
        let mut follower = *self;
        self.idle(first, blocks[0]);
        follower.tone(second.idle(), first.idle().phase[1], blocks[1]);
    }

    fn tone(&mut self, idle: Segment, step: u32, block: &mut [[i16; 2]]) {
        for out in block {
            *out = sample(
                idle.amplitude[0] as i32,
                self.phase.wrapping_add(idle.phase[2]),
            );
            self.shift(step);
        }
    }
}

impl Playing<'_> {
    /// Writes the next samples as [I, Q], and returns how many: fewer than fit only at the gate's end.
    pub fn fill(&mut self, block: &mut [[i16; 2]]) -> usize {
        let mut filled = 0;
        while filled < block.len() {
            if self.segment.samples == 0 {
                let Some(next) = self.rest.split_off_first() else {
                    break;
                };
                self.segment = *next;
                self.segment.phase[0] = next.phase[0].wrapping_add(self.start);
            }
            let (mut segment, block) = (self.segment, &mut block[filled..]);
            let count = block.len().min(segment.samples as usize);
            for out in &mut block[..count] {
                *out = sample(segment.amplitude[0] as i32, segment.phase[0]);
                segment.advance();
            }
            segment.samples -= count as u32;
            (self.segment, filled) = (segment, filled + count);
        }
        filled
    }
}
