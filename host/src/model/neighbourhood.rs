//! The part of a device that a gate is solved in.

use super::distant::Surroundings;
use super::sketch::Sketch;
use super::truncation::{Coupling, Truncation};
use crate::device::{Device, Graph, Mode, Parameters, Role};
use crate::limits::{MAX_MODES, MAX_STATES};
use std::collections::{BTreeSet, HashMap, VecDeque};

/// Each coupling on the way from the gate makes a neighbour's excited states that much rarer.
const ADJACENT_WEIGHT: u8 = 2;
const FURTHER_WEIGHT: u8 = 4;
/// A neighbourhood must have room for a model of this many quanta, since few pulses converge in fewer.
const USUAL_QUANTA: u8 = 9;
/// Distant modes may fill that model up to here. The rest is left for a pulse that needs more quanta.
const DISTANT_STATES: usize = 3 * MAX_STATES / 4;

/// Positions in the device, each list in the file's order.
#[derive(Clone, Debug)]
pub(crate) struct Neighbourhood {
    /// Every mode that is in the model.
    pub(crate) modes: Vec<usize>,
    /// The gate's qubits, and the couplers between them.
    pub(crate) own: Vec<usize>,
    /// The modes that are coupled to those.
    adjacent: Vec<usize>,
    /// Those of `modes` that are no neighbours, but that the gate may excite all the same.
    pub(crate) distant: Vec<usize>,
    /// The modes that couplings would make distant ones, if the model could hold them.
    pub(crate) crowded_out: Vec<usize>,
    /// Whether a gate's two qubits are coupled, directly or through modes that are not qubits.
    pub(crate) connected: bool,
}

/// The modes inside a shortest path between two modes, which may pass no qubit.
fn path(graph: &Graph<'_>, from: usize, to: usize) -> Option<Vec<usize>> {
    let mut came_from = HashMap::new();
    let mut queue = VecDeque::from([from]);
    while let Some(mode) = queue.pop_front() {
        for next in graph.coupled(mode) {
            // A stray direct coupling must not hide the way through the couplers.
            if next == to && mode != from {
                let inside = std::iter::successors(Some(mode), |mode| came_from.get(mode).copied());
                return Some(inside.take_while(|&mode| mode != from).collect());
            }
            if graph.device.modes[next].role != Role::Qubit && !came_from.contains_key(&next) {
                came_from.insert(next, mode);
                queue.push_back(next);
            }
        }
    }
    None
}

impl Neighbourhood {
    /// Of one or two qubits, with no distant modes.
    ///
    /// It holds the qubits, the modes between them, every mode that is coupled to one of those, and the
    /// qubits behind such a coupler. A device of up to three modes is solved whole.
    pub(crate) fn near(graph: &Graph<'_>, qubits: &[usize]) -> Self {
        let device = graph.device;
        let role = |mode: usize| device.modes[mode].role;
        let are_coupled =
            |first: usize, second: usize| graph.coupled(first).any(|mode| mode == second);
        let mut own: BTreeSet<usize> = qubits.iter().copied().collect();
        let mut connected = true;
        if let &[first, second] = qubits {
            let between = path(graph, first, second);
            connected = between.is_some() || are_coupled(first, second);
            let is_shared = |&mode: &usize| role(mode) != Role::Qubit && are_coupled(second, mode);
            own.extend(graph.coupled(first).filter(is_shared));
            own.extend(between.into_iter().flatten());
        }
        let adjacent: BTreeSet<usize> = own.iter().flat_map(|&mode| graph.coupled(mode)).collect();
        let couplers = adjacent.iter().filter(|&&mode| role(mode) == Role::Coupler);
        let behind = couplers
            .flat_map(|&coupler| graph.coupled(coupler))
            .filter(|&mode| !device.modes[mode].is_linear());
        let modes: BTreeSet<usize> = match device.modes.len() {
            count @ ..=chirpgate_core::MAX_MODES => (0..count).collect(),
            _ => own.iter().chain(&adjacent).copied().chain(behind).collect(),
        };
        Self {
            modes: modes.into_iter().collect(),
            own: own.into_iter().collect(),
            adjacent: adjacent.into_iter().collect(),
            distant: Vec::new(),
            crowded_out: Vec::new(),
            connected,
        }
    }

    /// Of just these modes: some that take part, and `others` that are only near them.
    pub(crate) fn of(own: &BTreeSet<usize>, others: &BTreeSet<usize>) -> Self {
        Self {
            modes: own.union(others).copied().collect(),
            own: own.iter().copied().collect(),
            adjacent: others.iter().copied().collect(),
            distant: Vec::new(),
            crowded_out: Vec::new(),
            connected: true,
        }
    }

    /// The same with the distant modes that matter most, as far as there is room.
    pub(crate) fn around(sketch: &Sketch<'_>, qubits: &[usize], is_cross_resonance: bool) -> Self {
        let near = Self::near(&sketch.graph, qubits);
        if near.modes.len() == sketch.device().modes.len() || near.modes.len() > MAX_MODES {
            return near;
        }
        let surroundings = Surroundings {
            sketch,
            targets: if is_cross_resonance { qubits } else { &[] },
            own: &near.own,
            near: &near.modes,
        };
        let mut widest = near.clone();
        for distant in surroundings.distant() {
            let wider = widest.with_distant(&distant.modes);
            if wider.fits_in(DISTANT_STATES, &[]) {
                widest = wider;
            } else if distant.is_coupled && !widest.crowded_out.contains(&distant.modes[0]) {
                widest.crowded_out.push(distant.modes[0]);
            }
        }
        widest
    }

    /// The same with these modes too.
    pub(crate) fn with_distant(&self, modes: &[usize]) -> Self {
        let mut wider = self.clone();
        for &mode in modes {
            if let Err(place) = wider.modes.binary_search(&mode) {
                wider.modes.insert(place, mode);
                wider.distant.push(mode);
            }
        }
        wider.distant.sort_unstable();
        wider
    }

    /// For each of its modes, what one quantum counts towards a model's size while no line drives it.
    pub(crate) fn weights(&self) -> Vec<u8> {
        let weight = |mode: &usize| {
            // A small neighbourhood has room for all of its levels.
            if self.own.contains(mode) || self.modes.len() <= chirpgate_core::MAX_MODES {
                1
            } else if self.adjacent.contains(mode) {
                ADJACENT_WEIGHT
            } else {
                FURTHER_WEIGHT
            }
        };
        self.modes.iter().map(weight).collect()
    }

    /// Whether it is within the limit on modes, and its usual model within so many `states`, with `lines`
    /// at these places.
    pub(crate) fn fits_in(&self, states: usize, lines: &[usize]) -> bool {
        self.modes.len() <= MAX_MODES && {
            let mut weights = self.weights();
            lines.iter().for_each(|&line| weights[line] = 1);
            Truncation::weighted(USUAL_QUANTA, weights, Coupling::Full).has_at_most(states)
        }
    }

    /// Its modes, and those outside it that the lines of these modes reach.
    pub(crate) fn with_reached(&self, graph: &Graph<'_>, lines: &[usize]) -> BTreeSet<usize> {
        let reached = lines.iter().flat_map(|&line| graph.crosstalk(line));
        (self.modes.iter().copied())
            .chain(reached.map(|(onto, _)| onto))
            .collect()
    }

    /// All the modes that a gate on these `lines` needs to know of: those, and any that shift their frequencies.
    pub(crate) fn with_all_that_count(
        &self,
        graph: &Graph<'_>,
        lines: &[usize],
    ) -> BTreeSet<usize> {
        let mut modes = self.with_reached(graph, lines);
        if graph.device.parameters == Parameters::Bare {
            let beside = Vec::from_iter(modes.iter().flat_map(|&mode| graph.coupled(mode)));
            modes.extend(beside);
        }
        modes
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

    /// Whether the mode at this place is a distant one.
    pub(crate) fn is_distant(&self, place: usize) -> bool {
        self.distant.contains(&self.modes[place])
    }
}
