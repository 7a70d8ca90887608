//! Integer synthesis, for cores without an FPU: a gate's cubics, turned by the phase at which it starts.
//!
//! At 16 bits a sample is within 2 LSB of the exact waveform: ½ from rounding, under ½ from the segments' fit,
//! and the rest for the phase integral and for a pulse that was compiled in `f32`.

use crate::fixed::{SINE_BITS, high, sin_cos};
use crate::segment::{FRACTION_BITS, Sample, Tail};
use crate::{Segment, Waveform};

/// The converter's code nearest to the [`high`] product of an amplitude and a sine.
#[inline(always)]
fn code(product: i32) -> i16 {
    const BITS: u32 = FRACTION_BITS + SINE_BITS - 32;
    ((product + (1 << (BITS - 1))) >> BITS) as i16
}

/// The phase of one drive line, which runs on from block to block, gate to gate, and through the idle between.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Oscillator {
    phase: u32,
}

/// A gate on its way through an [`Oscillator`].
#[derive(Debug)]
pub struct Playing<'a> {
    /// The sine of the oscillator's phase when the gate began.
    sin: i32,
    /// Its cosine.
    cos: i32,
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
        let (sin, cos) = sin_cos(self.phase);
        self.shift(waveform.tail().end_phase);
        Playing {
            sin,
            cos,
            segment: Segment::EMPTY,
            rest: waveform.gate(),
        }
    }

    /// Fills `block` with what comes between two of these gates: silence, or an always-on gate's idle drive.
    pub fn idle(&mut self, waveform: Waveform<'_>, block: &mut [[i16; 2]]) {
        self.tone(waveform.tail(), block);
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
        let tail = Tail {
            phase_step: first.tail().phase_step,
            ..second.tail()
        };
        follower.tone(tail, blocks[1]);
    }

    fn tone(&mut self, tail: Tail, block: &mut [[i16; 2]]) {
        let mut phase = self.phase.wrapping_add(tail.line_phase);
        self.shift(tail.phase_step.wrapping_mul(block.len() as u32));
        if tail.amplitude == 0 {
            return block.fill([0; 2]);
        }
        for out in block {
            let (sin, cos) = sin_cos(phase);
            *out = [
                code(high(tail.amplitude, cos)),
                code(high(tail.amplitude, sin)),
            ];
            phase = phase.wrapping_add(tail.phase_step);
        }
    }
}

impl Playing<'_> {
    /// Writes the next samples as [I, Q], and returns how many: fewer than fit only at the gate's end.
    pub fn fill(&mut self, block: &mut [[i16; 2]]) -> usize {
        let room = block.len();
        let mut free = block;
        let mut segment = self.segment;
        let mut rest = self.rest.iter();
        // Segments that fit whole stay in registers, and never pass through `self`.
        while segment.samples as usize <= free.len() {
            let (whole, after) = free.split_at_mut(segment.samples as usize);
            match whole {
                // The shortest segment is the dearest for each sample, so it is spared the loop.
                [a, b, c, d] => {
                    *a = self.turned(segment.step());
                    *b = self.turned(segment.step());
                    *c = self.turned(segment.step());
                    *d = self.turned(segment.step());
                }
                _ => self.write(&mut segment, whole),
            }
            free = after;
            let Some(next) = rest.next() else {
                self.segment.samples = 0;
                self.rest = &[];
                return room - free.len();
            };
            segment = *next;
        }
        self.write(&mut segment, free);
        segment.samples -= free.len() as u32;
        self.segment = segment;
        self.rest = rest.as_slice();
        room
    }

    #[inline(always)]
    fn write(&self, segment: &mut Segment, block: &mut [[i16; 2]]) {
        for out in block {
            *out = self.turned(segment.step());
        }
    }

    /// The codes of a sample that is turned by the phase at which the gate began.
    #[inline(always)]
    fn turned(&self, Sample { i, q }: Sample) -> [i16; 2] {
        [
            code(high(i, self.cos) - high(q, self.sin)),
            code(high(i, self.sin) + high(q, self.cos)),
        ]
    }
}
