//! What a set of gates offers to a transpiler.

use super::gates::GateSet;
use crate::device::Role;
use crate::error::Result;
use crate::parallel;
use crate::pulse::Gate;
use serde::Serialize;

/// The gates on two qubits that Qiskit knows by the same names, and can build any other from.
const KNOWN: [Gate; 4] = [Gate::Cx, Gate::Cz, Gate::Ecr, Gate::ISwap];

#[derive(Serialize)]
pub(crate) struct Offer {
    gate: String,
    /// Places among the device's qubits.
    qubits: Vec<usize>,
    duration_ns: f64,
    expected_error: f64,
}

impl GateSet {
    /// Each `sx`, `x` and gate on a pair. A pair whose own gate Qiskit does not know offers the `cx` that is built
    /// from it, with the figures of those pulses alone.
    pub(crate) fn offers(&self) -> Result<Vec<Offer>> {
        let qubits = self.device.with_role(Role::Qubit);
        let mut found = Vec::new();
        for &qubit in &qubits {
            found.extend(
                [Gate::Sx, Gate::X]
                    .into_iter()
                    .filter_map(|gate| Some((gate, self.single(qubit, gate)?, 1))),
            );
        }
        for &[first, second] in &self.pairs {
            let own = self
                .on(&[first, second])
                .into_iter()
                .map(|member| (self.members[member].gate(), member, 1));
            let known = Vec::from_iter(own.filter(|(gate, member, _)| {
                KNOWN.contains(gate) && self.members[*member].is_current()
            }));
            match known.is_empty() {
                true => found.extend(
                    self.cnot(first, second)?
                        .map(|way| (Gate::Cx, way.member, way.pulses())),
                ),
                false => found.extend(known),
            }
        }
        found.retain(|&(_, member, _)| self.members[member].is_current());
        parallel::try_map(found, |(gate, member, pulses)| {
            let own = &self.members[member];
            let footprint = own.footprint()?;
            Ok(Offer {
                gate: gate.to_string(),
                qubits: own
                    .qubits
                    .iter()
                    .map(|qubit| qubits.partition_point(|other| other < qubit))
                    .collect(),
                duration_ns: pulses as f64 * footprint.duration_ns,
                expected_error: (pulses as f64 * footprint.expected_error()).min(1.0),
            })
        })
    }
}
