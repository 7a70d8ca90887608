//! The `state.json` of QUAM, Quantum Machines' description of a setup. It is in Hz and in seconds.

use super::listing::{Listing, Pair, Qubit, Source, anharmonicity_mhz, number};
use serde_json::Value;

const SOURCE: Source = Source {
    key: "quam",
    title: "a QUAM state",
    without_frequencies: "set each qubit's f_01, and save the state again",
};
/// A qubit has at least one of these.
const QUBIT_KEYS: [&str; 4] = ["f_01", "anharmonicity", "xy", "T1"];
/// A value that takes more references than this to reach is in a loop.
const MOST_REFERENCES: usize = 32;
/// The same for values that QUAM works out from others.
const MOST_DERIVATIONS: usize = 5;
/// A drive further than this from `f_01` shows that one of them was not kept up to date.
const STALE_GHZ: f64 = 1e-3;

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
        if let Some(value) = self.at(&keys) {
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
            }
            _ => None,
        }
    }

    fn qubit(&self, name: &'a str) -> Qubit {
        let measured = |keys: &[&'a str], unit: f64| {
            let number = self.number(&[&["qubits", name], keys].concat(), 0)?;
            (number != 0.0).then_some(number * unit)
        };
        let stated_ghz = measured(&["f_01"], 1e-9);
        let drive_ghz = measured(&["xy", "RF_frequency"], 1e-9);
        let frequency_ghz = stated_ghz.or(drive_ghz);
        let stand_in = match (stated_ghz, drive_ghz) {
            (None, Some(_)) => Some("an f_01, so the frequency of its xy drive is taken"),
            (Some(stated), Some(drive)) if (stated - drive).abs() > STALE_GHZ => {
                Some("an f_01 within 1 MHz of its xy drive, so the f_01 that is taken may be stale")
            }
            _ => None,
        };
        let mut qubit = Qubit {
            name: name.into(),
            frequency_ghz,
            // A transmon's anharmonicity is negative, and is usually stored without its sign.
            anharmonicity_mhz: measured(&["anharmonicity"], 1e-6)
                .map(|size| -size.abs())
                .or_else(|| anharmonicity_mhz(frequency_ghz, measured(&["f_12"], 1e-9))),
            t1_us: measured(&["T1"], 1e6),
            t2_us: None,
            stand_ins: Vec::from_iter(stand_in),
        };
        qubit.set_t2(measured(&["T2ramsey"], 1e6), measured(&["T2echo"], 1e6));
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

pub(super) fn read(json: &Value) -> Option<Listing> {
    let qubits = json["qubits"].as_object()?;
    let is_qubit = |stated: &Value| QUBIT_KEYS.iter().any(|key| stated.get(key).is_some());
    let state = State(json);
    let pairs = json["qubit_pairs"].as_object().into_iter().flatten();
    let mut listing = qubits.values().any(is_qubit).then(|| Listing {
        source: SOURCE,
        identity: Vec::new(),
        qubits: qubits.keys().map(|name| state.qubit(name)).collect(),
        pairs: Vec::new(),
        lacks: Vec::new(),
    })?;
    listing.add_pairs(pairs.map(|(key, _)| (key.as_str(), state.pair(key))));
    Some(listing)
}
