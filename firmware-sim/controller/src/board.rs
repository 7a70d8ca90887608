//! What the application needs of a board.

use crate::message::Memory;
use chirpgate_core::Segment;

/// The hardware. Only [`send`](Self::send) has to be written.
pub trait Board {
    /// The name that the host shows.
    const NAME: &'static str;
    /// Whether to offer `f64`. Without it, no `f64` solver is linked.
    const DOUBLE: bool = false;
    /// Whether the processor lacks a floating-point unit. The same results then come sooner.
    const SOFT_FLOAT: bool = false;

    /// Writes all of `bytes` to the link.
    fn send(&mut self, bytes: &[u8]);

    /// Takes each block of [I, Q] samples as it is made, for the DAC.
    fn output(&mut self, _block: &[[i16; 2]]) {}

    /// Takes each block of a gate's second line, just after the first line's block for the same times.
    fn output_second(&mut self, _block: &[[i16; 2]]) {}

    /// A running count of instructions, or on real hardware of cycles.
    fn instructions(&mut self) -> u64 {
        0
    }

    /// A running count of clock cycles, on a board that counts those beside its instructions.
    fn cycles(&mut self) -> Option<u64> {
        None
    }

    /// The memory used so far.
    fn memory(&self) -> Memory {
        Memory::default()
    }

    /// Moves waiting `defmt` bytes into `buffer`, and returns how many.
    fn take_log(&mut self, _buffer: &mut [u8]) -> usize {
        0
    }
}

/// The controller's memory.
#[derive(Debug)]
pub struct Storage<'a> {
    /// For regeneration: [`Recipe::WORKSPACE`](chirpgate_core::Recipe::WORKSPACE) numbers with
    /// [`Board::DOUBLE`], and half as many without, since each holds two `f32`.
    pub workspace: &'a mut [f64],
    /// For all recipes, and one more while it arrives.
    pub recipes: &'a mut [u8],
    /// For the waveforms of all gates, and those of one more gate while they are compiled.
    pub segments: &'a mut [Segment],
}
