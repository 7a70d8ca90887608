//! The C interface of `chirpgate-core`. `docs/c.md` is its manual, and `../header` writes its header.
//!
//! Every function first checks its pointers ([`memory`]), then does all that can fail, and only then
//! writes to a gate. The public items' comments become the header's, so they speak of C's names.
//!
//! # Safety
//!
//! One contract holds for every function, and the `SAFETY` comments call it "the contract": a pointer is
//! null, or points to as much memory as its type or its length says; and while a call runs, only its
//! watchdog may use that memory, as `chirpgate_conditions` allows.
#![cfg_attr(target_os = "none", no_std)]

#[cfg(not(any(feature = "fixed-point", feature = "floating-point")))]
compile_error!(
    "the library has no arithmetic: turn on the feature fixed-point, floating-point, or both"
);

mod dac;
mod experiment;
mod gate;
mod memory;
#[cfg(target_os = "none")]
mod panic;
mod recipe;
mod regenerate;
mod report;
mod sizes;
mod status;
mod stream;
mod tracker;

/// What the solvers compute in. Both give the same bits.
#[cfg(feature = "floating-point")]
type Number = f32;
#[cfg(not(feature = "floating-point"))]
type Number = chirpgate_core::SoftFloat;

/// A recipe's device has at most this many modes.
pub const CHIRPGATE_MAX_MODES: usize = 3;
/// A gate plays on at most this many drive lines.
pub const CHIRPGATE_MAX_LINES: usize = 2;
/// A gate acts on at most this many qubits.
pub const CHIRPGATE_MAX_QUBITS: usize = 2;
/// The address of a workspace, and of a gate's memory, must be a multiple of this.
pub const CHIRPGATE_ALIGNMENT: usize = 8;
/// The memory for chirpgate_init_tracker. Later releases may need more.
pub const CHIRPGATE_TRACKER_BYTES: usize = 512;
/// How many bytes chirpgate_save_tracker writes.
pub const CHIRPGATE_SAVED_BYTES: usize = 244;

// cbindgen reads only this crate, so the core's limits are repeated here.
const _: () = assert!(CHIRPGATE_MAX_MODES == chirpgate_core::MAX_MODES);
const _: () = assert!(CHIRPGATE_MAX_LINES == chirpgate_core::MAX_LINES);
const _: () = assert!(CHIRPGATE_SAVED_BYTES == chirpgate_core::DriftTracker::SAVED_BYTES);
