//! A gate's memory: a [`Gate`], and straight after it the segments of its lines' waveforms.

use crate::memory::{Span, require_apart};
use crate::report::Report;
use crate::status::{Outcome, Status, require, status_of};
use crate::{CHIRPGATE_ALIGNMENT, CHIRPGATE_MAX_LINES};
use chirpgate_core::{Playing, Segment, Waveform};
use core::ffi::c_void;

/// Mixed with a gate's address to make its seal. It is odd and the address is even, so no seal is zero.
const SEAL: usize = 0xC417_96A7;

/// The last good waveform of one gate, its report, and how far it has been played.
///
/// It lives in the memory that was given to chirpgate_init_gate, and refers to nothing outside it.
/// It cannot be moved or copied, and needs no freeing.
pub struct Gate {
    /// Tells an initialised gate from zeros, and from a copy, whose references would lead to the original.
    seal: usize,
    /// The size of the whole memory.
    bytes: usize,
    kept: Option<Kept>,
}

/// The result of a regeneration. Its references lead to the gate's own segments, which change only when
/// all of this is replaced.
pub(crate) struct Kept {
    pub(crate) report: Report,
    /// A line that the gate does not use has an empty waveform.
    pub(crate) waveforms: [Waveform<'static>; CHIRPGATE_MAX_LINES],
    pub(crate) playing: Option<[Playing<'static>; CHIRPGATE_MAX_LINES]>,
}

const _: () = assert!(align_of::<Gate>() <= CHIRPGATE_ALIGNMENT);
const _: () = assert!(size_of::<Gate>().is_multiple_of(align_of::<Segment>()));

impl Gate {
    /// The memory that holds this many segments.
    pub(crate) fn bytes_for(segments: usize) -> usize {
        size_of::<Self>() + segments * size_of::<Segment>()
    }

    /// Checks that this is an initialised gate, and returns all of its memory.
    ///
    /// # Safety
    /// The contract holds for `gate`.
    pub(crate) unsafe fn span(gate: *const Self) -> Outcome<Span> {
        Span::untyped(gate, size_of::<Self>())?;
        // SAFETY: the pointer is checked. This reads one integer, which any bits are.
        let seal = unsafe { (*gate).seal };
        require(
            seal == SEAL ^ gate.addr(),
            Status::CHIRPGATE_NOT_INITIALISED,
        )?;
        // SAFETY: the seal shows that `chirpgate_init_gate` wrote a gate here.
        Span::untyped(gate, unsafe { (*gate).bytes })
    }

    pub(crate) fn kept(&self) -> Outcome<&Kept> {
        self.kept.as_ref().ok_or(Status::CHIRPGATE_NO_WAVEFORM)
    }

    pub(crate) fn kept_mut(&mut self) -> Outcome<&mut Kept> {
        self.kept.as_mut().ok_or(Status::CHIRPGATE_NO_WAVEFORM)
    }

    /// Copies these waveforms into the gate in place of its own, if they fit.
    ///
    /// # Safety
    /// [`Gate::span`] has accepted `gate`, and the waveforms lie outside it.
    pub(crate) unsafe fn replace(
        gate: *mut Self,
        waveforms: [Waveform<'_>; CHIRPGATE_MAX_LINES],
        report: Report,
    ) -> Outcome {
        let segments = waveforms.iter().map(|line| line.segments().len()).sum();
        // SAFETY: the caller vouches for the gate.
        let bytes = unsafe { (*gate).bytes };
        require(
            Self::bytes_for(segments) <= bytes,
            Status::CHIRPGATE_SHORT_GATE,
        )?;

        // SAFETY: the segments fit after the `Gate`, where they are aligned. The references to the old
        // ones are dropped before those are overwritten.
        unsafe {
            (*gate).kept = None;
            let mut free = gate.add(1).cast::<Segment>();
            let waveforms = waveforms.map(|waveform| {
                let new = waveform.segments();
                free.copy_from_nonoverlapping(new.as_ptr(), new.len());
                let copy = core::slice::from_raw_parts(free, new.len());
                free = free.add(new.len());
                Waveform::from_segments(copy)
            });
            (*gate).kept = Some(Kept {
                report,
                waveforms,
                playing: None,
            });
        }
        Ok(())
    }
}

/// Makes a gate with no waveform in `memory`, and points `*gate` to it.
///
/// `memory` is aligned to CHIRPGATE_ALIGNMENT, and chirpgate_get_sizes tells how many `bytes` it needs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_init_gate(
    memory: *mut c_void,
    bytes: usize,
    gate: *mut *mut Gate,
) -> Status {
    status_of(|| {
        require_apart(&[Span::untyped(memory, bytes)?, Span::one(gate)?], &[])?;
        require(bytes >= size_of::<Gate>(), Status::CHIRPGATE_SHORT_GATE)?;
        let empty = Gate {
            seal: SEAL ^ memory.addr(),
            bytes,
            kept: None,
        };
        // SAFETY: both pointers are checked, and the memory has room for a `Gate`.
        unsafe {
            memory.cast::<Gate>().write(empty);
            gate.write(memory.cast());
        }
        Ok(())
    })
}
