//! Sends replies, and the tables and samples that take several.

use crate::Board;
use crate::frame::{Header, encode};
use crate::message::{CHUNK, Reply};
use chirpgate_core::MAX_LINES;
use heapless::Vec;

/// How many samples fill one message.
pub(crate) const BLOCK: usize = CHUNK / size_of::<[i16; 2]>();

/// A block of [I, Q] samples for each line.
type Blocks = [[[i16; 2]; BLOCK]; MAX_LINES];

/// The board, and the place of the next reply.
pub(crate) struct Link<B> {
    pub(crate) board: B,
    pub(crate) header: Header,
}

impl<B: Board> Link<B> {
    pub(crate) fn send(&mut self, reply: &Reply<'_>) {
        if let Ok(frame) = encode(self.header, reply) {
            self.board.send(&frame);
        }
        self.header.part = self.header.part.wrapping_add(1);
    }

    pub(crate) fn send_table(&mut self, table: u8, numbers: &mut dyn Iterator<Item = f64>) {
        let mut bytes = numbers.flat_map(f64::to_le_bytes).peekable();
        while bytes.peek().is_some() {
            self.send(&Reply::Table(
                table,
                &bytes.by_ref().take(CHUNK).collect::<Vec<u8, CHUNK>>(),
            ));
        }
    }

    /// Sends the blocks that `fill` makes, until none is full. `fill` returns how many samples it wrote for each
    /// line, and this returns the instructions that `fill` took.
    #[inline(never)]
    pub(crate) fn stream(
        &mut self,
        fill: &mut dyn FnMut(&mut Blocks) -> [usize; MAX_LINES],
    ) -> u64 {
        let mut blocks = [[[0; 2]; BLOCK]; MAX_LINES];
        let mut spent = 0;
        loop {
            let start = self.board.instructions();
            let counts = fill(&mut blocks);
            spent += self.board.instructions() - start;
            if let first @ [_, ..] = &blocks[0][..counts[0]] {
                self.board.output(first);
                self.send(&Reply::Samples(&little_endian(first)));
            }
            if let second @ [_, ..] = &blocks[1][..counts[1]] {
                self.board.output_second(second);
                self.send(&Reply::SecondSamples(&little_endian(second)));
            }
            if !counts.contains(&BLOCK) {
                return spent;
            }
        }
    }
}

fn little_endian(block: &[[i16; 2]]) -> Vec<u8, CHUNK> {
    let codes = block.as_flattened().iter();
    codes.flat_map(|code| code.to_le_bytes()).collect()
}
