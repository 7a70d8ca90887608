//! The part of a chip that one gate needs.

use crate::device::{Device, Role};
use crate::model::{Neighbourhood, Sketch};
use crate::pulse::Gate;
use chirpgate_core::MAX_MODES;
use serde_json::{Value, json};
use std::collections::BTreeSet;

/// On a device of this many qubits, a gate on one is scored on both.
const SCORED_TOGETHER: usize = 2;

/// Cuts parts from a valid chip, each in a time that does not depend on the chip's size.
pub(super) struct Cutter<'a> {
    sketch: &'a Sketch<'a>,
    /// The positions of its qubits, and of its other modes.
    qubits: Vec<usize>,
    others: Vec<usize>,
    /// The ends of one coupling that is not weak.
    strongly_coupled: Vec<usize>,
}

/// One gate's share of a chip.
pub(super) struct Part {
    /// All that the gate depends on.
    pub(super) values: Value,
    /// A device on which the gate is the same task as on the chip.
    pub(super) device: Device,
    /// Whether its model has no room for a mode that the gate may excite through the couplings.
    pub(super) is_crowded: bool,
}

/// A device's values, in a form that the order of the file's tables does not change. The modes keep theirs,
/// since a pulse file's levels and states are listed in it.
pub(super) fn values(mut device: Device) -> Value {
    (device.couplings.iter_mut()).for_each(|link| link.between.sort());
    let mut values = json!(device);
    let entries = values.as_object_mut().into_iter().flatten();
    let lists = entries.filter(|(key, _)| *key != "mode");
    for list in lists.filter_map(|(_, value)| value.as_array_mut()) {
        list.sort_by_cached_key(Value::to_string);
    }
    values
}

/// Some rising `positions`, from the nearest to `centre` on.
fn nearest_first(positions: &[usize], centre: usize) -> impl Iterator<Item = usize> {
    let (before, after) =
        positions.split_at(positions.partition_point(|&position| position < centre));
    let (mut before, mut after) = (before.iter().rev().peekable(), after.iter().peekable());
    std::iter::from_fn(move || {
        let limit = after.peek().map_or(usize::MAX, |&&next| next - centre);
        (before
            .next_if(|&&last| centre - last <= limit)
            .or_else(|| after.next()))
        .copied()
    })
}

impl<'a> Cutter<'a> {
    pub(super) fn new(sketch: &'a Sketch<'a>) -> Self {
        let chip = sketch.device();
        let (qubits, others) =
            (0..chip.modes.len()).partition(|&mode| chip.modes[mode].role == Role::Qubit);
        let strong = chip.couplings.iter().find(|link| link.is_strong());
        let ends = strong.into_iter().flat_map(|link| &link.between);
        Self {
            strongly_coupled: ends.filter_map(|name| chip.index_of(name)).collect(),
            sketch,
            qubits,
            others,
        }
    }

    /// For a gate on the qubits at these positions.
    pub(super) fn around(&self, gate: Gate, qubits: &[usize]) -> Part {
        let (chip, graph) = (self.sketch.device(), &self.sketch.graph);
        if self.qubits.len() <= SCORED_TOGETHER {
            return Part {
                values: values(chip.clone()),
                device: chip.clone(),
                is_crowded: false,
            };
        }
        let neighbourhood = Neighbourhood::around(self.sketch, qubits, gate.drives_across());
        let (inside, lines) = (&neighbourhood.modes, &neighbourhood.own);
        let reached = neighbourhood.with_reached(graph, lines);
        let mut values = values(graph.part(&reached, inside));
        // Of the modes beyond those, only what they do to a frequency counts, and only in whole MHz.
        let shift_mhz = |&mode: &usize| {
            (1e3 * self.sketch.shift_from_outside(mode, inside).frequency_ghz).round() as i64
        };
        let shifts_mhz = Vec::from_iter(reached.iter().map(shift_mhz));
        if shifts_mhz.iter().any(|&shift_mhz| shift_mhz != 0) {
            values["shifts_mhz"] = json!(shifts_mhz);
        }

        let mut modes = neighbourhood.with_all_that_count(graph, lines);
        self.add_spares(&mut modes, qubits[0]);
        let mut device = graph.part(&modes, inside);
        if device.validate().is_err() {
            // A weak coupling is allowed only beside a strong one, which may be elsewhere.
            modes.extend(&self.strongly_coupled);
            device = graph.part(&modes, inside);
        }
        Part {
            values,
            device,
            is_crowded: !neighbourhood.crowded_out.is_empty(),
        }
    }

    /// A small device is solved whole, and may be scored on both of its qubits. So a few modes that are not in
    /// the model are added: qubits first, and those nearest in the file to the one at `centre`.
    fn add_spares(&self, modes: &mut BTreeSet<usize>, centre: usize) {
        let is_qubit = |mode: &&usize| self.qubits.binary_search(mode).is_ok();
        for spare in nearest_first(&self.qubits, centre).chain(nearest_first(&self.others, centre))
        {
            if modes.len() > MAX_MODES && modes.iter().filter(is_qubit).count() > SCORED_TOGETHER {
                break;
            }
            modes.insert(spare);
        }
    }
}
