//! Whether to trust a pulse, and the words for its gate and its error.

use super::text::{fixed, scientific};
use crate::pulse::{Figures, Gate, Task};
use serde::Serialize;
use std::f64::consts::PI;

/// A gate with a larger error is not called good.
const GOOD_ERROR: f64 = 1e-3;

/// What a fresh score in a converged model says of a pulse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// The error is converged, and at most 1e-3.
    Verified,
    /// The error is converged, and above 1e-3. For a pulse file it is about what the file states.
    HighError,
    /// The error is converged, above 1e-3, and more than twice what the pulse file states.
    Fails,
    /// The error did not stand still as levels were added.
    NotConverged,
}

impl Verdict {
    pub(super) fn new(fresh: &Figures, stored: Option<&Figures>) -> Self {
        match fresh.gate_error {
            _ if !fresh.converged => Self::NotConverged,
            ..=GOOD_ERROR => Self::Verified,
            error if stored.is_none_or(|stored| error <= 2.0 * stored.gate_error) => {
                Self::HighError
            }
            _ => Self::Fails,
        }
    }
}

pub(super) fn gate_name(gate: Gate) -> String {
    let turned = |name: &str, angle: f64| {
        format!(
            "{name}({}π)",
            fixed(angle / PI, 4)
                .trim_end_matches('0')
                .trim_end_matches('.')
        )
    };
    match gate {
        Gate::CzAlwaysOn => "Always-on CZ".into(),
        Gate::Rx(angle) => turned("Rx", angle),
        Gate::Sdg => "S†".into(),
        Gate::Tdg => "T†".into(),
        Gate::Id => "Identity".into(),
        Gate::Ry(angle) => turned("Ry", angle),
        Gate::Rz(angle) => turned("Rz", angle),
        Gate::Cphase(angle) => turned("CPhase", angle),
        Gate::Rzx(angle) => turned("Rzx", angle),
        Gate::Fsim(theta, phi) => turned("fSim", theta).replace(')', ", ") + &turned("", phi)[1..],
        Gate::ISwap => "iSWAP".into(),
        Gate::SqrtISwap => "√iSWAP".into(),
        Gate::Unitary(unitary) => format!("{0} × {0} unitary", unitary.size()),
        Gate::X
        | Gate::Y
        | Gate::Z
        | Gate::H
        | Gate::S
        | Gate::T
        | Gate::Sx
        | Gate::X12
        | Gate::Cz
        | Gate::Cx
        | Gate::Swap
        | Gate::Ecr => gate.to_string().to_uppercase(),
    }
}

pub(super) fn title(task: &Task) -> String {
    let name = |place: usize| task.mode(place).name.as_str();
    let qubits: Vec<&str> = task.acted().into_iter().map(name).collect();
    match task.gate() {
        gate if gate.has_control() => format!(
            "{} gate, control {}",
            gate_name(gate),
            qubits.join(", target ")
        ),
        gate => format!("{} gate on {}", gate_name(gate), qubits.join(" and ")),
    }
}

/// An error, which says so if it is not converged.
pub(super) fn qualified(figures: &Figures) -> String {
    scientific(figures.gate_error)
        + if figures.converged {
            ""
        } else {
            " (not converged)"
        }
}
