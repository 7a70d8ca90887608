//! The compiled gates. A slot's lines lie end to end in one pool, so they are replaced together or not at all.

use crate::pool::Pool;
use crate::{Fault, SLOTS};
use chirpgate_core::{Dac, Error, Line, Real, Segment, Waveform};

/// What a slot plays.
#[derive(Clone, Copy)]
pub(crate) enum Gate<'a> {
    OneLine(Waveform<'a>),
    TwoLines([Waveform<'a>; 2]),
}

pub(crate) struct Waveforms<'a> {
    pool: Pool<'a, Segment>,
    /// How many of each slot's segments are its first line's.
    first_lengths: [usize; SLOTS],
}

impl<'a> Waveforms<'a> {
    pub(crate) fn new(segments: &'a mut [Segment]) -> Self {
        Self {
            pool: Pool::new(segments),
            first_lengths: [0; SLOTS],
        }
    }

    /// The segments of all of a slot's lines.
    pub(crate) fn segments(&self, slot: usize) -> &[Segment] {
        self.pool.get(slot)
    }

    pub(crate) fn get(&self, slot: usize) -> Result<Gate<'_>, Fault> {
        match self.segments(slot).split_at(self.first_lengths[slot]) {
            ([], _) => Err(Fault::EmptySlot),
            (only, []) => Ok(Gate::OneLine(Waveform::from_segments(only))),
            (first, second) => Ok(Gate::TwoLines([first, second].map(Waveform::from_segments))),
        }
    }

    /// Compiles every line into the free space, and only then gives up the slot's old gate.
    pub(crate) fn replace<T: Real>(
        &mut self,
        slot: usize,
        lines: &[Line<T>],
        dac: &Dac,
    ) -> Result<(), Fault> {
        let mut first_length = None;
        let mut used = 0;
        for line in lines {
            used += match Waveform::compile_line(line, dac, &mut self.pool.spare()[used..]) {
                Ok(waveform) => waveform.segments().len(),
                Err(Error::Capacity(_)) => return Err(Fault::NoRoom),
                Err(_) => return Err(Fault::BadOutput),
            };
            first_length.get_or_insert(used);
        }
        self.pool.commit(slot, used);
        self.first_lengths[slot] = first_length.unwrap_or(0);
        Ok(())
    }

    pub(crate) fn remove(&mut self, slot: usize) {
        self.pool.commit(slot, 0);
        self.first_lengths[slot] = 0;
    }
}
