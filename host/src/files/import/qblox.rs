//! A quantum device, or one of its elements, as qblox-scheduler and quantify-scheduler save them. It is in Hz.

use super::files::without_nan;
use super::listing::{Listing, Qubit, Source, measured};
use serde_json::Value;

const SOURCE: Source = Source {
    key: "qblox",
    title: "a Qblox quantum device",
    without_frequencies: "set each element's clock_freqs.f01, and save the device again",
};

/// quantify-scheduler wraps each object in its type, and its older releases save a part as JSON inside a string.
fn unwrapped(saved: &Value) -> Value {
    let inner: Option<Value> =
        (saved.as_str()).and_then(|text| serde_json::from_str(&without_nan(text)).ok());
    let saved = inner.as_ref().unwrap_or(saved);
    let is_wrapped = saved.get("deserialization_type").is_some();
    if is_wrapped { &saved["data"] } else { saved }.clone()
}

fn qubit(name: &str, element: &Value) -> Option<Qubit> {
    let clocks = &element["clock_freqs"];
    Some(Qubit {
        name: name.into(),
        frequency_ghz: measured(clocks.get("f01")?, 1e-9),
        upper_ghz: measured(&clocks["f12"], 1e-9),
        ..Qubit::default()
    })
}

pub(super) fn read(json: &Value) -> Option<Listing> {
    ["deserialization_type", "elements", "clock_freqs"]
        .iter()
        .find_map(|key| json.get(key))?;
    let device = unwrapped(json);
    let parts = |key: &str| {
        let each = device[key].as_object().into_iter().flatten();
        Vec::from_iter(each.map(|(name, part)| (name.as_str(), unwrapped(part))))
    };
    let mut qubits = Vec::from_iter(
        parts("elements")
            .iter()
            .filter_map(|(name, element)| qubit(name, element)),
    );
    qubits.extend(
        device["name"]
            .as_str()
            .and_then(|name| qubit(name, &device)),
    );
    let mut listing = (!qubits.is_empty()).then(|| Listing::new(SOURCE, qubits))?;
    let edges = parts("edges");
    listing.add_edges(
        (edges.iter()).map(|(_, edge)| [&edge["parent_element_name"], &edge["child_element_name"]]),
    );
    listing.note_unused_crosstalk(&device, &[]);
    Some(listing)
}
