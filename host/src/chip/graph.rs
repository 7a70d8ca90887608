//! Which of a chip's qubits are coupled, and the part of the chip that one gate needs.

use crate::device::{Device, Role};
use crate::model::Neighbourhood;
use crate::sort::Sort;
use chirpgate_core::MAX_MODES;
use std::collections::BTreeSet;

/// On a device of this many qubits, a gate on one is scored on both.
const SCORED_TOGETHER: usize = 2;

/// The positions of each two qubits that are coupled, directly or through couplers, in the file's order.
pub(super) fn pairs(device: &Device) -> Vec<[usize; 2]> {
    let adjacent = device.adjacency();
    let mut pairs = BTreeSet::new();
    for qubit in device.with_role(Role::Qubit) {
        let mut seen = BTreeSet::from([qubit]);
        let mut open = vec![qubit];
        while let Some(mode) = open.pop() {
            for &next in adjacent[mode].iter().filter(|&&next| seen.insert(next)) {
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

/// One gate's share of a chip.
pub(super) struct Part {
    /// All that the gate depends on.
    neighbourhood: Device,
    /// A device on which the gate is the same task as on the chip.
    pub(super) device: Device,
}

impl Part {
    /// The neighbourhood's values, in a form that the order of the file's tables does not change. The
    /// modes keep theirs, since a pulse file's levels and states are listed in it.
    pub(super) fn values(&self) -> serde_json::Value {
        let mut device = self.neighbourhood.clone();
        (device.couplings.iter_mut()).for_each(|link| link.between.sort());
        let mut values = serde_json::json!(device);
        let entries = values.as_object_mut().into_iter().flatten();
        let lists = entries.filter(|(key, _)| *key != "mode");
        for list in lists.filter_map(|(_, value)| value.as_array_mut()) {
            list.sort_by_cached_key(serde_json::Value::to_string);
        }
        values
    }

    /// For a gate on the qubits at these positions.
    pub(super) fn around(chip: &Device, qubits: &[usize]) -> Self {
        let all_qubits = chip.with_role(Role::Qubit);
        if all_qubits.len() <= SCORED_TOGETHER {
            return Self {
                neighbourhood: chip.clone(),
                device: chip.clone(),
            };
        }
        let mut modes = Neighbourhood::around(chip, qubits).modes;
        let neighbourhood = chip.part(&modes);
        // A small device is solved whole, and may be scored on both of its qubits. So a few modes that are
        // not in the model are added, the nearest in the file first.
        let mut spares: Vec<usize> = (0..chip.modes.len())
            .filter(|mode| !modes.contains(mode))
            .collect();
        let is_qubit = |mode: &usize| chip.modes[*mode].role == Role::Qubit;
        spares.sort_rising(|mode| mode.abs_diff(qubits[0]));
        spares.sort_rising(|mode| !is_qubit(mode));
        for spare in spares {
            let qubit_count = modes.iter().filter(|mode| is_qubit(mode)).count();
            if modes.len() > MAX_MODES && qubit_count > SCORED_TOGETHER {
                break;
            }
            modes.push(spare);
        }
        let part = chip.part(&modes);
        Self {
            // A weak coupling is allowed only beside strong ones, which may be elsewhere.
            device: part.validate().map_or_else(|_| chip.clone(), |()| part),
            neighbourhood,
        }
    }
}
