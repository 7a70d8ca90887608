//! What a piece of work takes on a board.

use crate::Board;
use crate::link::Link;
use crate::message::Reply;

/// A board's counters, or the difference of two readings of them.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    instructions: u64,
    cycles: Option<u64>,
}

impl Cost {
    pub(crate) fn so_far(board: &mut impl Board) -> Self {
        Self {
            instructions: board.instructions(),
            cycles: board.cycles(),
        }
    }

    /// From this reading until now.
    pub(crate) fn since(self, board: &mut impl Board) -> Self {
        let now = Self::so_far(board);
        Self {
            instructions: now.instructions - self.instructions,
            cycles: now.cycles.zip(self.cycles).map(|(now, then)| now - then),
        }
    }

    /// Sends any cycles, and returns the instructions for the reply that follows.
    pub(crate) fn announce<B: Board>(self, link: &mut Link<B>) -> u64 {
        if let Some(cycles) = self.cycles {
            link.send(&Reply::Cycles(cycles));
        }
        self.instructions
    }
}
