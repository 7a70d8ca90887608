//! What a board says of its work, and whether it did that as the core does in this process.

use super::{Connection, Rebuilt, Remote};
use crate::error::Result;
use crate::job;
use chirpgate_controller::REVISION;
use serde::Serialize;
use std::time::Duration;

/// The core in this process is never cut off, so it gets all the time that it may need.
const PATIENCE: Duration = Duration::from_secs(600);

/// What a regeneration cost on a board. Under QEMU there are instructions, and no cycles.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BoardFigures {
    /// The board's name.
    pub board: String,
    /// From reading the recipe to compiling the waveform.
    pub instructions: u64,
    /// The same in clock cycles, on a board that counts both.
    pub cycles: Option<u64>,
    /// For each I/Q sample.
    pub instructions_per_sample: f64,
    /// Static RAM and the stack's high-water mark.
    pub ram_bytes: u32,
    /// The stack's share of that.
    pub stack_bytes: u32,
    /// Code and constants.
    pub flash_bytes: u32,
    /// Whether its pulse and its samples are those of the core in this process, bit for bit.
    pub matches_in_process: bool,
    /// Whether they should be. Firmware of another release may round otherwise, and is judged by its gate error alone.
    pub same_revision: bool,
}

impl Remote {
    /// Of a gate that this controller has rebuilt. `again` has another do the same.
    pub(crate) fn figures(
        &mut self,
        rebuilt: &Rebuilt,
        again: impl FnOnce(&mut Self) -> Result<Rebuilt>,
    ) -> Result<BoardFigures> {
        let (board, memory) = self.info()?;
        let own = Self::open(&Connection::InProcess, PATIENCE).and_then(|mut own| again(&mut own));
        // A comparison that was cancelled must not pass for a board that differs.
        job::checkpoint()?;
        Ok(BoardFigures {
            board,
            instructions: rebuilt.instructions,
            cycles: rebuilt.cycles.first().copied(),
            instructions_per_sample: rebuilt.instructions_per_sample(),
            ram_bytes: memory.static_bytes.saturating_add(memory.stack_bytes),
            stack_bytes: memory.stack_bytes,
            flash_bytes: memory.flash_bytes,
            matches_in_process: own.is_ok_and(|own| own.same_as(rebuilt)),
            same_revision: self.revision == REVISION,
        })
    }
}
