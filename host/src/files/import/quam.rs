//! A state of QUAM, Quantum Machines' description of a setup. It is in Hz and in seconds.

use super::files::Files;
use super::listing::{Listing, Pair, Qubit, Source, number};
use serde_json::{Map, Value};
use std::borrow::Cow;
use std::ffi::OsString;

const SOURCE: Source = Source {
    key: "quam",
    title: "a QUAM state",
    without_frequencies: "set each qubit's f_01, or its xy drive's frequency and that of its upconverter, and save the state again",
};
const WITHOUT_WIRING: &str =
    "its drives refer to a wiring that it does not hold, so put its wiring.json beside it";
/// The parts of a state that are often saved in files of their own, each under its name.
const PARTS: [&str; 3] = ["wiring", "ports", "octaves"];
/// A qubit has at least one of these.
const QUBIT_KEYS: [&str; 4] = ["f_01", "anharmonicity", "xy", "T1"];
/// The numbers of a microwave port's upconverters. A channel that names none has the first.
const UPCONVERTERS: [&str; 2] = ["1", "2"];
/// A value that takes more references than this to reach is in a loop.
const MOST_REFERENCES: usize = 32;
/// The same for values that QUAM works out from others.
const MOST_DERIVATIONS: usize = 5;

/// The keys from the root to a value.
type Keys<'a> = Vec<&'a str>;

/// A state in which a string such as `#/qubits/q1/f_01`, `#./f_01` or `#../f_01` stands for another value.
struct State<'a>(&'a Value);

impl<'a> State<'a> {
    fn at(&self, keys: &[&str]) -> Option<&'a Value> {
        keys.iter().try_fold(self.0, |value, key| {
            value
                .get(key)
                .or_else(|| value.get(key.parse::<usize>().ok()?))
        })
    }

    /// Where `keys` lead, through any references. The last key need not be in the file.
    fn follow(&self, keys: &[&'a str]) -> Option<Keys<'a>> {
        let mut here: Keys<'a> = Vec::new();
        let mut ahead: Keys<'a> = keys.iter().rev().copied().collect();
        let mut references = 0;
        while let Some(key) = ahead.pop() {
            match key {
                "" | "." => continue,
                ".." => _ = here.pop()?,
                _ => here.push(key),
            }
            let text = self.at(&here).and_then(Value::as_str).unwrap_or_default();
            if ["#/", "#./", "#../"]
                .iter()
                .any(|start| text.starts_with(start))
            {
                let target = &text[1..];
                references += 1;
                if references > MOST_REFERENCES {
                    return None;
                }
                // A relative reference starts from the component that holds it.
                here.truncate(if target.starts_with('/') {
                    0
                } else {
                    here.len().saturating_sub(1)
                });
                ahead.extend(target.rsplit('/'));
            } else if !ahead.is_empty() {
                self.at(&here)?;
            }
        }
        Some(here)
    }

    /// The number at `keys`. A drive's frequency is often not stored, but worked out as QUAM's classes do.
    fn number(&self, keys: &[&'a str], depth: usize) -> Option<f64> {
        let keys = self.follow(keys).filter(|_| depth <= MOST_DERIVATIONS)?;
        if let Some(value) = self.at(&keys).filter(|value| !value.is_null()) {
            return number(value);
        }
        let (&last, holder) = keys.split_last()?;
        let beside = |keys: &[&'a str]| self.number(&[holder, keys].concat(), depth + 1);
        match last {
            "RF_frequency" | "inferred_RF_frequency" => {
                Some(beside(&["LO_frequency"])? + beside(&["intermediate_frequency"])?)
            }
            "LO_frequency" | "upconverter_frequency" => {
                beside(&["frequency_converter_up", "LO_frequency"])
                    .or_else(|| beside(&["local_oscillator", "frequency"]))
                    .or_else(|| beside(&["opx_output", "upconverter_frequency"]))
                    .or_else(|| {
                        let rank = beside(&["upconverter"])
                            .map_or(0, |number| (number as usize).wrapping_sub(1));
                        beside(&[
                            "opx_output",
                            "upconverters",
                            UPCONVERTERS.get(rank)?,
                            "frequency",
                        ])
                    })
            }
            _ => None,
        }
    }

    /// The one at `key` among the qubits, which are a table or a list.
    fn qubit(&self, key: &'a str, name: String) -> Qubit {
        let measured = |keys: &[&'a str], unit: f64| {
            let number = self.number(&[&["qubits", key], keys].concat(), 0)?;
            (number != 0.0).then_some(number * unit)
        };
        // The earliest states keep the qubit's own values with its drive, and spell its times in small letters.
        let own = |name: &'a str, unit: f64| {
            measured(&[name], unit).or_else(|| measured(&["xy", name], unit))
        };
        let time_us = |names: &[&'a str]| names.iter().find_map(|name| own(name, 1e6));
        let mut qubit = Qubit {
            name,
            frequency_ghz: own("f_01", 1e-9),
            upper_ghz: own("f_12", 1e-9),
            // A transmon's anharmonicity is negative, and is usually stored without its sign.
            anharmonicity_mhz: own("anharmonicity", 1e-6).map(|size| -size.abs()),
            drive_ghz: measured(&["xy", "RF_frequency"], 1e-9),
            t1_us: time_us(&["T1", "t1"]),
            ..Qubit::default()
        };
        qubit.set_t2(
            time_us(&["T2ramsey", "t2star", "t2*"]),
            time_us(&["T2echo", "t2"]),
        );
        qubit
    }

    fn pair(&self, key: &'a str) -> Option<Pair> {
        let end = |role| match self.follow(&["qubit_pairs", key, role])?[..] {
            ["qubits", name] if self.0["qubits"].get(name).is_some() => Some(name.to_owned()),
            _ => None,
        };
        Some(Pair {
            between: [end("qubit_control")?, end("qubit_target")?],
            ..Pair::default()
        })
    }
}

/// The earliest states have a list for each of the qubits' values, under a key such as `qubits[].xy.f_01`.
fn unflattened(json: &Map<String, Value>) -> Option<Value> {
    let mut qubits: Vec<Value> = Vec::new();
    for (key, values) in json {
        let Some(path) = key.strip_prefix("qubits[]") else {
            continue;
        };
        let (holder, name) = match Vec::from_iter(path.split(['.', '/']))[..] {
            ["", name] if name != "xy" => (None, name),
            ["", "xy", name] => (Some("xy"), name),
            _ => continue,
        };
        let values = values.as_array().map_or(&[][..], Vec::as_slice);
        qubits.resize(qubits.len().max(values.len()), Value::Null);
        for (qubit, value) in qubits.iter_mut().zip(values) {
            holder
                .into_iter()
                .fold(qubit, |qubit, holder| &mut qubit[holder])[name] = value.clone();
        }
    }
    (!qubits.is_empty()).then(|| qubits.into())
}

/// The state with the parts that other files hold, as QUAM loads a folder.
fn whole<'a>(json: &'a Value, files: &mut Files) -> Option<Cow<'a, Value>> {
    let own = json.as_object()?;
    let mut state = Cow::Borrowed(json);
    let is_wiring_alone = own.contains_key("wiring") && !own.contains_key("qubits");
    let lacking = PARTS.into_iter().filter(|part| !own.contains_key(*part));
    let lacking = lacking.chain(is_wiring_alone.then_some("state"));
    let mut names: Vec<OsString> =
        Vec::from_iter(lacking.map(|part| format!("{part}.json").into()));
    names.extend(
        files
            .others
            .iter()
            .filter_map(|path| Some(path.file_name()?.to_owned())),
    );
    for name in names {
        let Some(Value::Object(parts)) = files.beside(name) else {
            continue;
        };
        for (key, part) in parts {
            state.to_mut().as_object_mut()?.entry(key).or_insert(part);
        }
    }
    if let Some(qubits) = unflattened(own) {
        state.to_mut()["qubits"] = qubits;
    }
    Some(state)
}

/// Each qubit's or pair's key, and its name. Those of a list go by their own names, or else by their places.
fn named(qubits: &Value) -> Vec<(String, String)> {
    let of_list = |(place, qubit): (usize, &Value)| {
        let stated = ["name", "qubit_name", "id"]
            .iter()
            .find_map(|key| qubit[key].as_str());
        (
            place.to_string(),
            stated.map_or(format!("q{place}"), str::to_owned),
        )
    };
    match qubits {
        Value::Object(table) => table.keys().map(|key| (key.clone(), key.clone())).collect(),
        Value::Array(list) => list.iter().enumerate().map(of_list).collect(),
        _ => Vec::new(),
    }
}

pub(super) fn read(json: &Value, files: &mut Files) -> Option<Listing> {
    let json = &*whole(json, files).filter(|state| state.get("quantum_dots").is_none())?;
    let (state, names) = (State(json), named(&json["qubits"]));
    let is_qubit = |(key, _): &(String, String)| {
        QUBIT_KEYS
            .iter()
            .any(|own| state.at(&["qubits", key, own]).is_some())
    };
    let qubits = names
        .iter()
        .map(|(key, name)| state.qubit(key, name.clone()));
    let mut listing = names
        .iter()
        .any(is_qubit)
        .then(|| Listing::new(SOURCE, qubits.collect()))?;
    if json.get("wiring").is_none() && json["qubits"].to_string().contains("\"#/wiring/") {
        listing.source.without_frequencies = WITHOUT_WIRING;
        listing.lacks.push(
            "the wiring.json that it refers to, so the drives' frequencies may not be known".into(),
        );
    }
    let pairs = named(&json["qubit_pairs"]);
    listing.add_pairs(pairs.iter().map(|(key, _)| (key.as_str(), state.pair(key))));
    listing.note_unused_crosstalk(json, &[]);
    Some(listing)
}
