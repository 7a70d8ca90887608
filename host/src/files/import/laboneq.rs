//! A QPU, or its qubits, as LabOne Q's serializer saves them. They are in Hz and in seconds.

use super::listing::{Listing, Qubit, Source, measured};
use serde_json::Value;

const SOURCE: Source = Source {
    key: "laboneq",
    title: "a LabOne Q QPU",
    without_frequencies: "set each qubit's resonance_frequency_ge, and save the QPU again",
};
/// Every transmon has this key, and no coupler or amplifier does.
const FREQUENCY: &str = "resonance_frequency_ge";

/// The serializer wraps each object in its version.
fn unwrapped(saved: &Value) -> &Value {
    saved.get("__data__").unwrap_or(saved)
}

fn qubit(element: &Value) -> Option<Qubit> {
    let parameters = unwrapped(&element["parameters"]);
    parameters.get(FREQUENCY)?;
    let time_us = |key: &str| measured(&parameters[key], 1e6);
    let mut qubit = Qubit {
        name: element["uid"].as_str()?.into(),
        frequency_ghz: measured(&parameters[FREQUENCY], 1e-9),
        upper_ghz: measured(&parameters["resonance_frequency_ef"], 1e-9),
        t1_us: time_us("ge_T1"),
        ..Qubit::default()
    };
    qubit.set_t2(time_us("ge_T2_star"), time_us("ge_T2"));
    Some(qubit)
}

pub(super) fn read(json: &Value) -> Option<Listing> {
    let saved = unwrapped(json);
    // The first version of a QPU calls its elements qubits.
    let lists = [&saved["quantum_elements"], &saved["qubits"], saved];
    let elements = (lists.into_iter().find_map(Value::as_array))
        .map_or(std::slice::from_ref(saved), Vec::as_slice);
    let qubits = Vec::from_iter(elements.iter().map(unwrapped).filter_map(qubit));
    let mut listing = (!qubits.is_empty()).then(|| Listing::new(SOURCE, qubits))?;
    let edges = saved["topology_edges"].as_array().into_iter().flatten();
    listing.add_edges(edges.map(|edge| [&edge["source_node"], &edge["target_node"]]));
    listing.note_unused_crosstalk(json, &[]);
    Some(listing)
}
