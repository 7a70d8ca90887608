//! One slice shared by the slots, with no gaps. A slot changes only when its successor is complete.

use crate::SLOTS;

pub(crate) struct Pool<'a, T> {
    items: &'a mut [T],
    lengths: [usize; SLOTS],
}

impl<'a, T: Copy> Pool<'a, T> {
    pub(crate) fn new(items: &'a mut [T]) -> Self {
        Self {
            items,
            lengths: [0; SLOTS],
        }
    }

    fn start(&self, slot: usize) -> usize {
        self.lengths[..slot].iter().sum()
    }

    pub(crate) fn get(&self, slot: usize) -> &[T] {
        &self.items[self.start(slot)..][..self.lengths[slot]]
    }

    /// The free space, in which a successor is built.
    pub(crate) fn spare(&mut self) -> &mut [T] {
        let used = self.start(SLOTS);
        &mut self.items[used..]
    }

    /// Replaces a slot by the first `length` items of the free space.
    pub(crate) fn commit(&mut self, slot: usize, length: usize) {
        let (start, old, end) = (
            self.start(slot),
            self.lengths[slot],
            self.start(SLOTS) + length,
        );
        self.items.copy_within(start + old..end, start);
        self.items[start..end - old].rotate_right(length);
        self.lengths[slot] = length;
    }
}
