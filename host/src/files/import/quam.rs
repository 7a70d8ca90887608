//! The `state.json` of QUAM, Quantum Machines' description of a setup. It is in Hz and in seconds.

use super::listing::{Listing, Pair, Qubit, Source, measured};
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

    /// Where `keys` lead, through any references.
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
            if let Some(target) = self
                .at(&here)?
                .as_str()
                .and_then(|text| text.strip_prefix('#'))
            {
                references += 1;
                if references > MOST_REFERENCES {
                    return None;
                }
                // A relative reference starts from the component that holds it.
                here.truncate(if target.starts_with('/') {
                    0
                } else {
                    here.len() - 1
                });
                ahead.extend(target.rsplit('/'));
            }
        }
        Some(here)
    }

    fn qubit(&self, name: &'a str) -> Qubit {
        let number = |keys: &[&'a str], unit: f64| {
            measured(
                self.at(&self.follow(&[&["qubits", name], keys].concat())?)?,
                unit,
            )
        };
        let mut qubit = Qubit {
            name: name.into(),
            frequency_ghz: number(&["f_01"], 1e-9),
            t1_us: number(&["T1"], 1e6),
            ..Qubit::default()
        };
        if qubit.frequency_ghz.is_none() {
            let drive_ghz = |key| number(&["xy", key], 1e-9);
            let mixed_ghz =
                || Some(drive_ghz("LO_frequency")? + drive_ghz("intermediate_frequency")?);
            qubit.frequency_ghz = drive_ghz("RF_frequency").or_else(mixed_ghz);
            let stand_in = "an f_01, so the frequency of its xy drive is taken";
            qubit
                .stand_ins
                .extend(qubit.frequency_ghz.map(|_| stand_in));
        }
        // A transmon's anharmonicity is negative, and is usually stored without its sign.
        let stated_mhz = number(&["anharmonicity"], 1e-6).map(|size| -size.abs());
        let upper_mhz = number(&["f_12"], 1e-6);
        qubit.anharmonicity_mhz =
            stated_mhz.or_else(|| Some(upper_mhz? - 1e3 * qubit.frequency_ghz?));
        qubit.set_t2(number(&["T2ramsey"], 1e6), number(&["T2echo"], 1e6));
        qubit
    }

    fn pair(&self, key: &'a str) -> Option<Pair> {
        let end = |role| match self.follow(&["qubit_pairs", key, role])?[..] {
            ["qubits", name] => Some(name.to_owned()),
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
    qubits.values().any(is_qubit).then(|| Listing {
        source: SOURCE,
        identity: Vec::new(),
        qubits: qubits.keys().map(|name| state.qubit(name)).collect(),
        pairs: pairs.filter_map(|(key, _)| state.pair(key)).collect(),
        lacks: Vec::new(),
    })
}
