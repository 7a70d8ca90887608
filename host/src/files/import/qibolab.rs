//! The `calibration.json` of a Qibolab platform, which Qibocal writes. It is in Hz and in ns.

use super::listing::{Listing, Pair, Qubit, Source, anharmonicity_mhz, measured};
use serde_json::Value;

const SOURCE: Source = Source {
    key: "qibolab",
    title: "a Qibolab calibration",
    without_frequencies: "run the qubits' spectroscopy, so that it has frequency_01",
};
/// Past this many, the first name in a pair is too long for a mode.
const MOST_HYPHENS: usize = 201;

/// From `[value, error]`, or from a plain number.
fn mean(measure: &Value, unit: f64) -> Option<f64> {
    measured(measure.get(0).unwrap_or(measure), unit)
}

fn qubit((name, stated): (&String, &Value)) -> Qubit {
    let [lower_ghz, upper_ghz] =
        ["frequency_01", "frequency_12"].map(|key| mean(&stated["qubit"][key], 1e-9));
    let time_us = |key: &str| mean(&stated[key], 1e-3);
    let mut qubit = Qubit {
        name: name.clone(),
        frequency_ghz: lower_ghz,
        anharmonicity_mhz: anharmonicity_mhz(lower_ghz, upper_ghz),
        t1_us: time_us("t1"),
        ..Qubit::default()
    };
    qubit.set_t2(time_us("t2"), time_us("t2_spin_echo"));
    qubit
}

pub(super) fn read(json: &Value) -> Option<Listing> {
    let qubits = json["single_qubits"].as_object()?;
    // A pair is named by its qubits with a hyphen between them, and a qubit's name may have one too.
    let pair = |name: &str, stated: &Value| {
        let mut splits = name
            .match_indices('-')
            .take(MOST_HYPHENS)
            .map(|(at, _)| [&name[..at], &name[at + 1..]])
            .filter(|ends| ends.iter().all(|&end| qubits.contains_key(end)));
        let between = splits.next().filter(|_| splits.next().is_none())?;
        Some(Pair {
            between: between.map(str::to_owned),
            strength_mhz: mean(&stated["coupling"], 1e-6),
            strength_sigma_mhz: measured(&stated["coupling"][1], 1e-6),
            zz_khz: None,
        })
    };
    let mut listing = Listing {
        source: SOURCE,
        identity: Vec::new(),
        qubits: qubits.iter().map(qubit).collect(),
        pairs: Vec::new(),
        lacks: Vec::new(),
    };
    let pairs = json["two_qubits"].as_object().into_iter().flatten();
    listing.add_pairs(pairs.map(|(name, stated)| (name.as_str(), pair(name, stated))));
    Some(listing)
}
