//! What goes with a waveform: its Z corrections and its error bound.

use crate::gate::Gate;
use crate::memory::{Span, require_apart};
use crate::status::{Status, status_of};
use crate::{CHIRPGATE_MAX_QUBITS, Number};
use chirpgate_core::{Real, Rebuilt};

/// The figures of a gate's last good waveform.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Report {
    /// For each qubit, the z of the rotation diag(1, exp(2 pi i z)) to apply before the pulse.
    pub z_before_turns: [f32; CHIRPGATE_MAX_QUBITS],
    /// The same, after it.
    pub z_after_turns: [f32; CHIRPGATE_MAX_QUBITS],
    /// The library's own check of the gate error. It is at most the recipe's limit.
    pub error_bound: f32,
    /// The first line's amplitude between gates: zero, except for an always-on gate.
    pub idle_amplitude_ghz: f32,
    /// The first line's new carrier.
    pub carrier_ghz: f64,
    /// How many samples the gate has on each line.
    pub sample_count: usize,
    /// How many trial pulses the regeneration simulated.
    pub propagations: u32,
}

impl Report {
    pub(crate) fn new(rebuilt: &Rebuilt<Number>, sample_count: usize) -> Self {
        let single = |number: Number| number.wide() as f32;
        let first = &rebuilt.lines[0].pulse;
        Self {
            z_before_turns: rebuilt.z_before_turns.map(single),
            z_after_turns: rebuilt.z_after_turns.map(single),
            error_bound: single(rebuilt.error_bound),
            idle_amplitude_ghz: single(first.idle_amplitude_ghz),
            carrier_ghz: first.carrier_ghz,
            sample_count,
            propagations: rebuilt.propagations.into(),
        }
    }
}

/// Copies out the report of the gate's last good waveform.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_get_report(gate: *const Gate, report: *mut Report) -> Status {
    status_of(|| {
        // SAFETY: the contract covers both pointers, and each is checked before it is used.
        unsafe {
            require_apart(&[Span::one(report)?], &[Gate::span(gate)?])?;
            report.copy_from_nonoverlapping(&(*gate).kept()?.report, 1);
        }
        Ok(())
    })
}
