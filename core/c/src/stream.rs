//! Samples, from integer arithmetic alone.

use crate::gate::Gate;
use crate::memory::{Span, filled, require_apart};
use crate::status::{Outcome, Status, require, status_of};

/// One pair of DAC codes.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Sample {
    /// In phase with the mixer.
    pub i: i16,
    /// A quarter turn ahead of it.
    pub q: i16,
}

/// A [`Sample`], as the core writes it.
type Codes = [i16; 2];
const _: () = assert!(size_of::<Sample>() == size_of::<Codes>());
const _: () = assert!(align_of::<Sample>() == align_of::<Codes>());

/// The phase of a drive, which runs on from gate to gate and through the idle between. Start it at zero.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Oscillator {
    /// The next sample's phase against the mixer's, in turns times 2^32. Add to it to shift the phase,
    /// as a virtual Z rotation needs.
    pub phase: u32,
}

impl Oscillator {
    /// Lends the core's oscillator at this phase, and keeps the phase that it ends at.
    fn run<T>(&mut self, job: impl FnOnce(&mut chirpgate_core::Oscillator) -> T) -> T {
        let mut oscillator = chirpgate_core::Oscillator::default();
        oscillator.shift(self.phase);
        let result = job(&mut oscillator);
        self.phase = oscillator.phase();
        result
    }
}

/// Starts the gate from its first sample at the oscillator's phase, and moves the oscillator on to its end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_play(gate: *mut Gate, oscillator: *mut Oscillator) -> Status {
    status_of(|| {
        // SAFETY: the contract covers both pointers, and they are checked and apart before they are used.
        unsafe {
            require_apart(&[Gate::span(gate)?, Span::one(oscillator)?], &[])?;
            let kept = (*gate).kept_mut()?;
            kept.playing = Some((*oscillator).run(|core| core.play_together(kept.waveforms)));
        }
        Ok(())
    })
}

/// Writes the started gate's next samples, up to `capacity` for each line, and puts their number in `count`.
///
/// There are fewer than `capacity` only at the gate's end, and none after it. The rest of a block is zeroed.
/// `second_line` may be null if the gate has one line; if it is not, it gets zeros.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_fill(
    gate: *mut Gate,
    first_line: *mut Sample,
    second_line: *mut Sample,
    capacity: usize,
    count: *mut usize,
) -> Status {
    status_of(|| {
        // SAFETY: the contract covers the pointers, and they are checked and apart before they are used.
        unsafe {
            let blocks = Blocks::new(gate, first_line, second_line, capacity, Span::one(count)?)?;
            // Else a count of zero would not mean the gate's end.
            require(capacity > 0, Status::CHIRPGATE_BAD_LENGTH)?;
            let playing = (*gate).kept_mut()?.playing.as_mut();
            let [first, second] = playing.ok_or(Status::CHIRPGATE_NOT_PLAYING)?;
            let [first_block, second_block] = blocks.zeroed();
            count.write(first.fill(first_block));
            second.fill(second_block);
        }
        Ok(())
    })
}

/// Writes `count` samples of what comes between two of these gates, and moves the oscillator on by as many.
///
/// They are zeros, except for an always-on gate's idle drive. `second_line` is as in chirpgate_fill.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_idle(
    gate: *const Gate,
    oscillator: *mut Oscillator,
    first_line: *mut Sample,
    second_line: *mut Sample,
    count: usize,
) -> Status {
    status_of(|| {
        // SAFETY: the contract covers the pointers, and they are checked and apart before they are used.
        unsafe {
            let blocks = Blocks::new(gate, first_line, second_line, count, Span::one(oscillator)?)?;
            let waveforms = (*gate).kept()?.waveforms;
            (*oscillator).run(|core| core.idle_together(waveforms, blocks.zeroed()));
        }
        Ok(())
    })
}

/// The caller's room for each line's samples, once it is checked.
struct Blocks {
    first: *mut Codes,
    /// It may be null.
    second: *mut Codes,
    length: usize,
}

impl Blocks {
    /// Checks the gate and the blocks, and that they and the call's `other` output are apart.
    ///
    /// # Safety
    /// The contract holds for `gate`.
    unsafe fn new(
        gate: *const Gate,
        first: *mut Sample,
        second: *mut Sample,
        length: usize,
        other: Span,
    ) -> Outcome<Self> {
        let written = [
            // SAFETY: the caller vouches for the gate.
            unsafe { Gate::span(gate) }?,
            Span::array(first, length)?,
            Span::optional(second, length)?,
            other,
        ];
        require_apart(&written, &[])?;
        // SAFETY: the gate was just checked.
        let [_, second_waveform] = unsafe { (*gate).kept() }?.waveforms;
        let one_line = second_waveform.segments().is_empty();
        require(one_line || !second.is_null(), Status::CHIRPGATE_NULL)?;
        Ok(Self {
            first: first.cast(),
            second: second.cast(),
            length,
        })
    }

    /// Each line's block. One that was left out is empty.
    ///
    /// # Safety
    /// The contract holds for the blocks during `'a`.
    unsafe fn zeroed<'a>(self) -> [&'a mut [Codes]; 2] {
        [self.first, self.second].map(|block| {
            if block.is_null() {
                &mut []
            } else {
                // SAFETY: `new` checked the block, and the caller vouches for its memory.
                unsafe { filled(block, self.length, [0; 2]) }
            }
        })
    }
}
