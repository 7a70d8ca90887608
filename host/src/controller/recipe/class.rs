//! What a recipe may spend on each kind of gate.

use super::scope::{Format, Scope};
use crate::pulse::{Gate, GatePulse};

/// What a kind of gate is held to.
#[derive(Clone, Copy)]
pub(super) struct Class {
    pub(super) bytes: usize,
    /// The terms that are trimmed on each control.
    pub(super) terms: usize,
    /// The sizes of model that are tried.
    pub(super) states: &'static [usize],
    /// A smaller model or a longer step may move the squared defect by this share of the limit.
    pub(super) coarseness: f64,
    /// A propagation of this many instructions on a Cortex-M4F is too cheap to save on.
    pub(super) cheap_instructions: f64,
    /// A re-trim aims at its goal for as long as it would have spent under this many there.
    pub(super) affordable_instructions: f64,
}

impl Class {
    pub(super) fn of(scope: &Scope, gate: &GatePulse) -> Self {
        match scope.places.len() {
            1 => Self {
                bytes: if scope.format == Format::Plain {
                    1024
                } else {
                    2048
                },
                terms: 6,
                states: &[4, 5, 6, 7, 8, 10, 12, 14],
                coarseness: 0.03,
                cheap_instructions: 0.0,
                affordable_instructions: 100e6,
            },
            _ => Self {
                // A two-qubit gate's ranges are narrow, and a smaller Jacobian serves it as well.
                bytes: match (gate.task().gate().is_two_qubit(), scope.format) {
                    (true, Format::Plain) => 12 * 1024,
                    _ => 16 * 1024,
                },
                terms: if gate.lines().len() == 1 { 12 } else { 8 },
                states: &[8, 10, 12, 15, 18, 24, 27, 30, 36, 42, 48, 56],
                // What the model misses of a symmetric CZ is real, so it does not turn with the drift. That of an
                // always-on one does, since its idle drive moves.
                coarseness: match (gate.task().gate(), scope.format) {
                    (Gate::CzAlwaysOn, _) | (_, Format::Wired) => 0.03,
                    (own, Format::Plain) if own.is_two_qubit() => 0.15,
                    (_, Format::Plain) => 0.03,
                },
                // A soft-core takes about five cycles for each. Format 2 propagates both halves of a pulse.
                cheap_instructions: if scope.format == Format::Plain {
                    7e6
                } else {
                    11e6
                },
                // Two lines are predicted well, and more steps gain them little.
                affordable_instructions: if gate.lines().len() == 1 { 100e6 } else { 45e6 },
            },
        }
    }
}
