//! IBM's backend properties: a list of named values for each qubit, each gate, and the chip.

use super::listing::{Listing, Pair, Qubit, Source, measured};
use crate::device::listed;
use serde_json::Value;
use std::collections::{BTreeSet, HashMap};

const SOURCE: Source = Source {
    key: "ibm",
    title: "IBM's backend properties",
    without_frequencies: "IBM does not publish them for its newer backends, so take an older one, or write the device file by hand",
};
/// Each unit in GHz, and in µs. The micro sign and the Greek letter both occur.
const FREQUENCY_UNITS: &[(&str, f64)] = &[("GHz", 1.0), ("MHz", 1e-3), ("kHz", 1e-6), ("Hz", 1e-9)];
const TIME_UNITS: &[(&str, f64)] = &[
    ("us", 1.0),
    ("µs", 1.0),
    ("μs", 1.0),
    ("ns", 1e-3),
    ("ms", 1e3),
    ("s", 1e6),
];

/// A list of `{name, unit, value}`, by name.
struct Values<'a>(HashMap<&'a str, &'a Value>);

impl<'a> Values<'a> {
    fn new(list: &'a Value) -> Self {
        let named = |entry: &'a Value| Some((entry["name"].as_str()?, entry));
        Self(
            list.as_array()
                .into_iter()
                .flatten()
                .filter_map(named)
                .collect(),
        )
    }

    /// `None` too if its unit is not among these.
    fn get(&self, name: &str, units: &[(&str, f64)]) -> Option<f64> {
        let entry = self.0.get(name)?;
        let &(_, size) = units.iter().find(|(unit, _)| entry["unit"] == *unit)?;
        measured(&entry["value"], size)
    }
}

fn name(index: usize) -> String {
    format!("q{index}")
}

pub(super) fn read(json: &Value) -> Option<Listing> {
    let lists = json["qubits"]
        .as_array()
        .filter(|lists| lists.first().is_some_and(Value::is_array))?;
    let qubit = |(index, list): (usize, &Value)| {
        let values = Values::new(list);
        Qubit {
            name: name(index),
            frequency_ghz: values.get("frequency", FREQUENCY_UNITS),
            anharmonicity_mhz: values
                .get("anharmonicity", FREQUENCY_UNITS)
                .map(|ghz| 1e3 * ghz),
            t1_us: values.get("T1", TIME_UNITS),
            t2_us: values.get("T2", TIME_UNITS),
            stand_ins: Vec::new(),
        }
    };
    let texts = ["backend_name", "last_update_date"].map(|key| json[key].as_str());
    let mut listing = Listing {
        source: SOURCE,
        identity: texts.into_iter().flatten().map(str::to_owned).collect(),
        qubits: lists.iter().enumerate().map(qubit).collect(),
        pairs: Vec::new(),
        lacks: Vec::new(),
    };
    add_pairs(&mut listing, json);
    Some(listing)
}

/// A coupling's name runs its two indices together, as in `jq_1213`. So the pairs come from the gates.
fn add_pairs(listing: &mut Listing, json: &Value) {
    let count = listing.qubits.len();
    let pair = |gate: &Value| {
        let [first, second] = &gate["qubits"].as_array()?[..] else {
            return None;
        };
        let [first, second] = [first.as_f64()? as usize, second.as_f64()? as usize];
        (first != second && first.max(second) < count)
            .then_some([first.min(second), first.max(second)])
    };
    let gates = json["gates"].as_array().into_iter().flatten();
    let pairs: BTreeSet<[usize; 2]> = gates.filter_map(pair).collect();
    let mut claims: HashMap<String, usize> = HashMap::new();
    for [low, high] in &pairs {
        *claims.entry(format!("{low}{high}")).or_default() += 1;
    }
    let general = Values::new(&json["general"]);
    let mut unclaimed: BTreeSet<&str> = general
        .0
        .keys()
        .copied()
        .filter(|key| key.starts_with("jq_"))
        .collect();
    for [low, high] in pairs {
        // The lower index comes first as a rule. A name that two pairs could mean is taken for neither.
        let rising = Some(format!("{low}{high}")).filter(|digits| claims[digits] == 1);
        let falling = Some(format!("{high}{low}")).filter(|digits| !claims.contains_key(digits));
        let mut spellings = rising.into_iter().chain(falling);
        let digits = spellings.find(|digits| unclaimed.remove(format!("jq_{digits}").as_str()));
        let value =
            |prefix: &str| general.get(&format!("{prefix}_{}", digits.as_ref()?), FREQUENCY_UNITS);
        listing.pairs.push(Pair {
            between: [name(low), name(high)],
            strength_mhz: value("jq").map(|ghz| 1e3 * ghz),
            zz_khz: value("zz").map(|ghz| 1e6 * ghz),
            ..Pair::default()
        });
    }
    unclaimed.retain(|key| general.get(key, FREQUENCY_UNITS).is_some());
    if !unclaimed.is_empty() {
        listing.lacks.push(format!(
            "a gate that says which qubits are meant by {}, so those couplings are left out",
            listed(&Vec::from_iter(unclaimed))
        ));
    }
}
