//! What a tracker asks to be played, and the counts that answer it.

use crate::CHIRPGATE_MAX_QUBITS;
use crate::memory::{Span, require_apart};
use crate::recipe::Recipe;
use crate::status::{Status, status_of};
use crate::tracker::Tracker;
use chirpgate_core::DriftTracker;

/// Two qubits have this many outcomes: 00, 01, 10 and 11, with the first qubit on the left.
pub const CHIRPGATE_OUTCOMES: usize = 4;

/// One experiment. At t = 0 the qubits are prepared. The gate is then played `repeats` times, once in each
/// period and with no Z corrections. At the end of the last period the qubits are measured, in the estimate's frames.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Experiment {
    /// The number of the update that is under way, from 1.
    pub update: u32,
    /// How many experiments it has.
    pub count: u32,
    /// How many of them have their counts, which is the index of the one to play next.
    pub recorded: u32,
    /// Each qubit's state: 0 to 5 for |0>, |1>, |+>, |->, |+i> and |-i>.
    pub prepare: [u8; CHIRPGATE_MAX_QUBITS],
    /// The axis that it is measured along: 0 to 2 for z, x and y.
    pub measure: [u8; CHIRPGATE_MAX_QUBITS],
    /// How often to do all of it.
    pub shots: u32,
    /// With none, the qubits wait for one period.
    pub repeats: u32,
    /// A whole number of ns.
    pub period_ns: f32,
    /// The phase of the drive's carrier as the first repeat starts, where the gate alone would have zero.
    pub phase_turns: f32,
    /// How much further it is at the start of each later repeat, its running during the period included.
    pub step_turns: f32,
}

/// Describes one experiment of the update that is under way. Every update has one with the index 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_get_experiment(
    tracker: *const Tracker,
    recipe: *const Recipe,
    index: u32,
    experiment: *mut Experiment,
) -> Status {
    let ask = |tracker: &DriftTracker, recipe: &chirpgate_core::Recipe<'_>| {
        let asked = tracker.experiment(recipe, index as usize)?;
        Ok(Experiment {
            update: tracker.update(),
            count: tracker.experiments() as u32,
            recorded: tracker.recorded() as u32,
            prepare: asked.prepare.map(|state| state as u8),
            measure: asked.measure.map(|axis| axis as u8),
            shots: asked.shots,
            repeats: asked.repeats,
            period_ns: asked.period_ns,
            phase_turns: asked.phase_turns,
            step_turns: asked.step_turns,
        })
    };
    // SAFETY: the contract covers the pointers.
    unsafe { Tracker::tell(tracker, recipe, experiment, ask) }
}

/// Takes the CHIRPGATE_OUTCOMES `counts` of the next experiment, whose update and index you name.
///
/// One qubit has only the first two, and the others are zero. Up to half of the shots may be missing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_record_counts(
    tracker: *mut Tracker,
    update: u32,
    index: u32,
    counts: *const u32,
) -> Status {
    let counts = counts.cast::<[u32; CHIRPGATE_OUTCOMES]>();
    // SAFETY: the contract covers both pointers, and each is checked before it is used.
    status_of(|| unsafe {
        require_apart(&[Tracker::span(tracker)?], &[Span::one(counts)?])?;
        Ok((*tracker).inner.record(update, index as usize, *counts)?)
    })
}
