//! A tracker in the caller's memory: it finds the drift from counts, and regenerates a gate for it.

use crate::dac::Dac;
use crate::gate::Gate;
use crate::memory::{Span, require_apart};
use crate::recipe::Recipe;
use crate::regenerate::{Conditions, Job};
use crate::status::{Outcome, Status, require, status_of};
use crate::{
    CHIRPGATE_ALIGNMENT, CHIRPGATE_MAX_LINES, CHIRPGATE_MAX_MODES, CHIRPGATE_MAX_QUBITS,
    CHIRPGATE_SAVED_BYTES, CHIRPGATE_TRACKER_BYTES,
};
use chirpgate_core::DriftTracker;
use core::ffi::c_void;

/// As a gate's, but another number.
const SEAL: usize = 0x7AC4_E2D1;

/// What is known of the drift under one gate, and the counts of the update that is under way.
///
/// It lives in the memory that was given to chirpgate_init_tracker. It cannot be moved or copied, and needs
/// no freeing.
pub struct Tracker {
    seal: usize,
    /// Whether the gate has been regenerated for what it knows.
    is_started: bool,
    pub(crate) inner: DriftTracker,
}

const _: () = assert!(size_of::<Tracker>() <= CHIRPGATE_TRACKER_BYTES);
const _: () = assert!(align_of::<Tracker>() <= CHIRPGATE_ALIGNMENT);

impl Tracker {
    /// Checks that this is an initialised tracker, and returns its memory.
    ///
    /// # Safety
    /// The contract holds for `tracker`.
    pub(crate) unsafe fn span(tracker: *const Self) -> Outcome<Span> {
        let span = Span::untyped(tracker, size_of::<Self>())?;
        // SAFETY: the pointer is checked. This reads one integer, which any bits are.
        let seal = unsafe { (*tracker).seal };
        require(
            seal == SEAL ^ tracker.addr(),
            Status::CHIRPGATE_NOT_INITIALISED,
        )?;
        Ok(span)
    }

    /// Checks the arguments of a call that fills in `answer`, and lends it the tracker and the recipe.
    ///
    /// # Safety
    /// The contract holds for all three.
    pub(crate) unsafe fn tell<T>(
        tracker: *const Self,
        recipe: *const Recipe,
        answer: *mut T,
        ask: impl FnOnce(&DriftTracker, &chirpgate_core::Recipe<'_>) -> Outcome<T>,
    ) -> Status {
        // SAFETY: each pointer is checked before it is used.
        status_of(|| unsafe {
            let written = [Span::one(answer)?];
            require_apart(&written, &[Self::span(tracker)?, Span::one(recipe)?])?;
            require_apart(&written, &[(*recipe).span()?])?;
            require((*tracker).is_started, Status::CHIRPGATE_NO_WAVEFORM)?;
            answer.write(ask(&(*tracker).inner, &(*recipe).view()?)?);
            Ok(())
        })
    }
}

/// What a tracker knows. Each sigma is a standard deviation.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Estimate {
    /// Each mode's frequency, as the device's file would give it.
    pub frequencies_ghz: [f64; CHIRPGATE_MAX_MODES],
    /// Each qubit's frequency, in whose frame the Z corrections hold and the experiments are measured.
    pub frames_ghz: [f64; CHIRPGATE_MAX_QUBITS],
    /// The uncertainties of the modes' frequencies.
    pub frequency_sigmas_ghz: [f32; CHIRPGATE_MAX_MODES],
    /// Each line's gain, over its gain when the gate was designed.
    pub gains: [f32; CHIRPGATE_MAX_LINES],
    /// Their uncertainties.
    pub gain_sigmas: [f32; CHIRPGATE_MAX_LINES],
    /// The gate's coherent error, if all but the drift is as the device's file says.
    pub tracked_error: f32,
    /// What the uncertainties of the device's other values add to that on average.
    pub mismatch_error: f32,
    /// What the last update found the gate before it to have had by drift.
    pub stale_error: f32,
}

/// Makes a tracker in `memory` for a recipe of format 3, and points `*tracker` to it. chirpgate_track comes next.
///
/// `memory` is aligned to CHIRPGATE_ALIGNMENT, and has at least CHIRPGATE_TRACKER_BYTES `bytes`. `saved` is null
/// for the device that the gate was designed for, or else what chirpgate_save_tracker wrote.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_init_tracker(
    memory: *mut c_void,
    bytes: usize,
    recipe: *const Recipe,
    saved: *const u8,
    saved_bytes: usize,
    tracker: *mut *mut Tracker,
) -> Status {
    // SAFETY: the contract covers the pointers, and each is checked before it is used.
    status_of(|| unsafe {
        let written = [Span::untyped(memory, bytes)?, Span::one(tracker)?];
        let read = [Span::one(recipe)?, Span::optional(saved, saved_bytes)?];
        require_apart(&written, &read)?;
        require_apart(&written, &[(*recipe).span()?])?;
        require(
            bytes >= CHIRPGATE_TRACKER_BYTES,
            Status::CHIRPGATE_SHORT_TRACKER,
        )?;
        let view = &(*recipe).view()?;
        let inner = match saved.is_null() {
            true => DriftTracker::new(view)?,
            false => DriftTracker::restored(view, core::slice::from_raw_parts(saved, saved_bytes))?,
        };
        memory.cast::<Tracker>().write(Tracker {
            seal: SEAL ^ memory.addr(),
            is_started: false,
            inner,
        });
        tracker.write(memory.cast());
        Ok(())
    })
}

/// Regenerates `gate` for the drift, as chirpgate_regenerate does. It ignores the conditions' modes and gains.
///
/// The first call takes the drift that the tracker was made with. Each later one ends an update: it needs the
/// counts of every experiment, and finds the drift from them. If it refuses those, or finds no good pulse, the
/// gate and the estimate stay, and the update starts again. The watchdog must leave the tracker alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_track(
    tracker: *mut Tracker,
    gate: *mut Gate,
    recipe: *const Recipe,
    conditions: *const Conditions,
    dac: *const Dac,
    workspace: *mut c_void,
    workspace_bytes: usize,
    culprit: *mut usize,
) -> Status {
    let job = Job {
        gate,
        recipe,
        conditions,
        dac,
        workspace,
        workspace_bytes,
        culprit,
    };
    // SAFETY: the contract covers the arguments, and the job checks that the tracker lies apart from the others.
    status_of(|| unsafe {
        let mut next = None;
        job.run(Tracker::span(tracker)?, &mut |mut work, conditions| {
            let next = next.insert(match (*tracker).is_started {
                true => (*tracker).inner.updated(work.recipe)?,
                false => (*tracker).inner.clone(),
            });
            let fixed_point = conditions.fixed_point != 0;
            let arena = &mut work.arena;
            Ok(next.rebuild_into(work.recipe, work.rebuilt, fixed_point, arena, work.progress))
        })?;
        if let Some(next) = next {
            ((*tracker).inner, (*tracker).is_started) = (next, true);
        }
        Ok(())
    })
}

/// Tells what the tracker knows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_get_estimate(
    tracker: *const Tracker,
    recipe: *const Recipe,
    estimate: *mut Estimate,
) -> Status {
    let ask = |tracker: &DriftTracker, recipe: &chirpgate_core::Recipe<'_>| {
        let known = tracker.estimate(recipe)?;
        Ok(Estimate {
            frequencies_ghz: known.frequencies_ghz,
            frames_ghz: known.frames_ghz,
            frequency_sigmas_ghz: known.frequency_sigmas_ghz,
            gains: known.gains,
            gain_sigmas: known.gain_sigmas,
            tracked_error: known.tracked_error,
            mismatch_error: known.mismatch_error,
            stale_error: known.stale_error,
        })
    };
    // SAFETY: the contract covers the pointers.
    unsafe { Tracker::tell(tracker, recipe, estimate, ask) }
}

/// Writes the CHIRPGATE_SAVED_BYTES bytes from which chirpgate_init_tracker goes on after a restart.
///
/// They hold no counts of the update that is under way. Every later release reads them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_save_tracker(
    tracker: *const Tracker,
    saved: *mut u8,
    saved_bytes: usize,
) -> Status {
    // SAFETY: the contract covers both pointers, and each is checked before it is used.
    status_of(|| unsafe {
        require_apart(
            &[Span::array(saved, saved_bytes)?],
            &[Tracker::span(tracker)?],
        )?;
        require(
            saved_bytes >= CHIRPGATE_SAVED_BYTES,
            Status::CHIRPGATE_SHORT_TRACKER,
        )?;
        saved.copy_from_nonoverlapping((*tracker).inner.saved().as_ptr(), CHIRPGATE_SAVED_BYTES);
        Ok(())
    })
}
