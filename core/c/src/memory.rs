//! The checks on the caller's pointers.

use crate::CHIRPGATE_ALIGNMENT;
use crate::status::{Outcome, Status, require};

/// The addresses that an argument covers. It is aligned, and not null unless it is [`Span::NONE`].
#[derive(Clone, Copy)]
pub(crate) struct Span {
    start: usize,
    end: usize,
}

impl Span {
    /// It overlaps nothing.
    pub(crate) const NONE: Self = Self { start: 0, end: 0 };

    fn new(start: usize, bytes: usize, alignment: usize) -> Outcome<Self> {
        require(start != 0, Status::CHIRPGATE_NULL)?;
        require(
            start.is_multiple_of(alignment),
            Status::CHIRPGATE_MISALIGNED,
        )?;
        // Such a length is most often a negative number.
        let possible = isize::try_from(bytes).is_ok();
        match start.checked_add(bytes) {
            Some(end) if possible => Ok(Self { start, end }),
            _ => Err(Status::CHIRPGATE_BAD_LENGTH),
        }
    }

    pub(crate) fn one<T>(item: *const T) -> Outcome<Self> {
        Self::array(item, 1)
    }

    pub(crate) fn array<T>(first: *const T, count: usize) -> Outcome<Self> {
        let bytes = count.saturating_mul(size_of::<T>());
        Self::new(first.addr(), bytes, align_of::<T>())
    }

    /// An array that the caller may leave out.
    pub(crate) fn optional<T>(first: *const T, count: usize) -> Outcome<Self> {
        if first.is_null() {
            Ok(Self::NONE)
        } else {
            Self::array(first, count)
        }
    }

    /// Memory that the library lays out: a workspace or a gate.
    pub(crate) fn untyped<T>(start: *const T, bytes: usize) -> Outcome<Self> {
        Self::new(start.addr(), bytes, CHIRPGATE_ALIGNMENT)
    }

    fn overlaps(self, other: Self) -> bool {
        self.start.max(other.start) < self.end.min(other.end)
    }
}

/// Checks that nothing that a call writes overlaps another of its arguments.
pub(crate) fn require_apart(written: &[Span], read: &[Span]) -> Outcome {
    for (index, span) in written.iter().enumerate() {
        for &other in written.iter().take(index).chain(read) {
            require(!span.overlaps(other), Status::CHIRPGATE_OVERLAP)?;
        }
    }
    Ok(())
}

/// Lends memory as a slice of `value`s. It is filled first, since C may never have written to it.
///
/// # Safety
/// `first` is aligned, and has room for `count` items that nothing else uses during `'a`.
pub(crate) unsafe fn filled<'a, T: Copy>(first: *mut T, count: usize, value: T) -> &'a mut [T] {
    for index in 0..count {
        // SAFETY: the item is within the room that the caller vouches for.
        unsafe { first.add(index).write(value) };
    }
    // SAFETY: the caller vouches for the room, and every item now has a value.
    unsafe { core::slice::from_raw_parts_mut(first, count) }
}
