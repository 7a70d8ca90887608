//! The part of a device that a gate is solved in.

use crate::device::{Device, Mode, Role};
use std::collections::{BTreeSet, VecDeque};

/// Each coupling on the way from the gate makes a neighbour's excited states that much rarer.
const ADJACENT_WEIGHT: u8 = 2;
const DISTANT_WEIGHT: u8 = 4;

/// Positions in the device, each list in the file's order.
#[derive(Clone, Debug)]
pub(crate) struct Neighbourhood {
    /// Every mode that is in the model.
    pub(crate) modes: Vec<usize>,
    /// The gate's qubits, and the couplers between them.
    pub(crate) own: Vec<usize>,
    /// For each of `modes`, what one of its quanta counts towards a model's size while no line drives it.
    pub(crate) weights: Vec<u8>,
    /// Whether a gate's two qubits are coupled, directly or through modes that are not qubits.
    pub(crate) connected: bool,
}

/// The modes that each mode is coupled to.
struct Graph(Vec<Vec<usize>>);

impl Graph {
    /// The modes inside a shortest path between two modes, which may pass only those that are `open`.
    fn path(&self, from: usize, to: usize, open: impl Fn(usize) -> bool) -> Option<Vec<usize>> {
        let mut came_from = vec![None; self.0.len()];
        let mut queue = VecDeque::from([from]);
        while let Some(mode) = queue.pop_front() {
            for &next in &self.0[mode] {
                // A stray direct coupling must not hide the way through the couplers.
                if next == to && mode != from {
                    let inside = std::iter::successors(Some(mode), |&mode| came_from[mode]);
                    return Some(inside.take_while(|&mode| mode != from).collect());
                }
                if next != from && next != to && open(next) && came_from[next].is_none() {
                    came_from[next] = Some(mode);
                    queue.push_back(next);
                }
            }
        }
        None
    }
}

impl Neighbourhood {
    /// Of one or two qubits of a valid device.
    ///
    /// It holds the qubits, the modes between them, every mode that is coupled to one of those, and the
    /// qubits behind such a coupler. A device of up to three modes is solved whole.
    pub(crate) fn around(device: &Device, qubits: &[usize]) -> Self {
        let graph = Graph(device.adjacency());
        let role = |mode: usize| device.modes[mode].role;
        let mut own: BTreeSet<usize> = qubits.iter().copied().collect();
        let mut connected = true;
        if let &[first, second] = qubits {
            let between = graph.path(first, second, |mode| role(mode) != Role::Qubit);
            connected = between.is_some() || graph.0[first].contains(&second);
            let shared =
                |mode: &usize| role(*mode) != Role::Qubit && graph.0[second].contains(mode);
            own.extend(graph.0[first].iter().copied().filter(shared));
            own.extend(between.into_iter().flatten());
        }
        let adjacent: BTreeSet<usize> = own
            .iter()
            .flat_map(|&mode| &graph.0[mode])
            .copied()
            .collect();
        let couplers = adjacent.iter().filter(|&&mode| role(mode) == Role::Coupler);
        let behind = couplers
            .flat_map(|&coupler| &graph.0[coupler])
            .filter(|&&mode| !device.modes[mode].is_linear());
        let modes: BTreeSet<usize> = match device.modes.len() {
            count @ ..=chirpgate_core::MAX_MODES => (0..count).collect(),
            _ => own.iter().chain(&adjacent).chain(behind).copied().collect(),
        };
        let weight = |mode: &usize| {
            // A small neighbourhood has room for all of its levels.
            if own.contains(mode) || modes.len() <= chirpgate_core::MAX_MODES {
                1
            } else if adjacent.contains(mode) {
                ADJACENT_WEIGHT
            } else {
                DISTANT_WEIGHT
            }
        };
        Self {
            weights: modes.iter().map(weight).collect(),
            modes: modes.into_iter().collect(),
            own: own.into_iter().collect(),
            connected,
        }
    }

    /// Its modes, in its order.
    pub(crate) fn modes_of<'a>(&self, device: &'a Device) -> Vec<&'a Mode> {
        self.modes
            .iter()
            .map(|&index| &device.modes[index])
            .collect()
    }

    /// A mode's place among [`modes`](Self::modes).
    pub(crate) fn place_of(&self, mode: usize) -> Option<usize> {
        self.modes.binary_search(&mode).ok()
    }
}
