//! Which of a chip's qubits are coupled.

use crate::device::{Graph, Role};
use std::collections::BTreeSet;

/// The positions of each two qubits that are coupled, directly or through couplers, in the file's order.
pub(crate) fn pairs(graph: &Graph<'_>) -> Vec<[usize; 2]> {
    let device = graph.device;
    let mut pairs = BTreeSet::new();
    for qubit in device.with_role(Role::Qubit) {
        let mut seen = BTreeSet::from([qubit]);
        let mut open = vec![qubit];
        while let Some(mode) = open.pop() {
            for next in graph.coupled(mode).filter(|&next| seen.insert(next)) {
                match device.modes[next].role {
                    Role::Qubit if qubit < next => _ = pairs.insert([qubit, next]),
                    Role::Coupler => open.push(next),
                    _ => {}
                }
            }
        }
    }
    pairs.into_iter().collect()
}
