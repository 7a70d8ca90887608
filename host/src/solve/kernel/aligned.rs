//! Numbers that start on a cache line, because a vector load across two of them costs double.

use std::ops::{Deref, DerefMut};

const CACHE_LINE_BYTES: usize = 64;

pub(super) struct Aligned<T> {
    numbers: Vec<T>,
    start: usize,
}

impl<T: Copy + Default> Aligned<T> {
    pub(super) fn zeros(count: usize) -> Self {
        let spare = CACHE_LINE_BYTES / size_of::<T>();
        let mut numbers = vec![T::default(); count + spare];
        let start = numbers.as_ptr().align_offset(CACHE_LINE_BYTES) % spare;
        numbers.truncate(start + count);
        Self { numbers, start }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.numbers[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.numbers[self.start..]
    }
}
