//! What a lab's file states, in our units and not yet checked.

use crate::device::listed;
use crate::error::{Error, Result};
use crate::limits;
use serde_json::Value;
use std::collections::{BTreeSet, HashSet};
use std::ops::RangeInclusive;

/// The anharmonicities that transmons have.
pub(super) const TRANSMON_MHZ: RangeInclusive<f64> = -500.0..=-80.0;

/// A kind of file.
pub(super) struct Source {
    pub(super) key: &'static str,
    pub(super) title: &'static str,
    /// What to do about one that has no frequencies.
    pub(super) without_frequencies: &'static str,
}

pub(super) struct Listing {
    pub(super) source: Source,
    /// What the file says of itself, such as its date.
    pub(super) identity: Vec<String>,
    pub(super) qubits: Vec<Qubit>,
    pub(super) pairs: Vec<Pair>,
    pub(super) leaks: Vec<Leak>,
    /// What it lacks, besides the values that are `None`.
    pub(super) lacks: Vec<String>,
    /// What it has that is doubtful, or is not used.
    pub(super) warnings: Vec<String>,
}

#[derive(Default)]
pub(super) struct Qubit {
    pub(super) name: String,
    pub(super) frequency_ghz: Option<f64>,
    pub(super) anharmonicity_mhz: Option<f64>,
    pub(super) anharmonicity_sigma_mhz: Option<f64>,
    /// The 1–2 transition, which a source may state in place of the anharmonicity.
    pub(super) upper_ghz: Option<f64>,
    /// The frequencies at which the lab drives the two transitions.
    pub(super) drive_ghz: Option<f64>,
    pub(super) upper_drive_ghz: Option<f64>,
    pub(super) t1_us: Option<f64>,
    pub(super) t2_us: Option<f64>,
    /// Each value that the source lacks, and what stands in for it.
    pub(super) stand_ins: Vec<&'static str>,
}

/// Two qubits that the source treats as neighbours.
#[derive(Default)]
pub(super) struct Pair {
    pub(super) between: [String; 2],
    pub(super) strength_mhz: Option<f64>,
    pub(super) strength_sigma_mhz: Option<f64>,
    pub(super) zz_khz: Option<f64>,
}

/// The share of one qubit's line that drives another qubit, at a phase that is not known.
pub(super) struct Leak {
    pub(super) line: String,
    pub(super) onto: String,
    pub(super) size: f64,
}

/// A finite number, which may be in quotes.
pub(super) fn number(value: &Value) -> Option<f64> {
    let number = value
        .as_f64()
        .or_else(|| value.as_str()?.trim().parse().ok());
    number.filter(|number| number.is_finite())
}

/// A number times `unit`. Labs write zero for what they have not measured.
pub(super) fn measured(value: &Value, unit: f64) -> Option<f64> {
    number(value)
        .filter(|&number| number != 0.0)
        .map(|number| number * unit)
}

pub(super) fn is_transmons(anharmonicity_mhz: f64) -> bool {
    TRANSMON_MHZ.contains(&anharmonicity_mhz)
}

/// Adds the keys under `json` that speak of crosstalk and hold anything.
fn crosstalk_keys<'a>(json: &'a Value, found: &mut BTreeSet<&'a str>) {
    for (key, value) in json.as_object().into_iter().flatten() {
        let is_empty = match value {
            Value::Array(items) => items.is_empty(),
            Value::Object(entries) => entries.is_empty(),
            Value::String(text) => text.is_empty(),
            other => measured(other, 1.0).is_none(),
        };
        found.extend(
            (!is_empty && key.to_lowercase().contains("crosstalk")).then_some(key.as_str()),
        );
        crosstalk_keys(value, found);
    }
    (json.as_array().into_iter().flatten()).for_each(|item| crosstalk_keys(item, found));
}

impl Qubit {
    /// Takes a T₂ from a Ramsey experiment, since a gate has no echo; or one from an echo, if only that is usable.
    /// Set T₁ first.
    pub(super) fn set_t2(&mut self, ramsey_us: Option<f64>, echo_us: Option<f64>) {
        let is_in_range = |time_us: &f64| limits::LIFETIME.check("", *time_us).is_ok();
        let longest_us = self
            .t1_us
            .filter(is_in_range)
            .map_or(f64::INFINITY, |t1_us| 2.0 * t1_us);
        // Lower is better.
        let flaw = |time_us: Option<f64>| match time_us {
            None => 3,
            Some(time_us) if !is_in_range(&time_us) => 2,
            Some(time_us) => u8::from(time_us > longest_us),
        };
        let takes_echo = flaw(echo_us) < flaw(ramsey_us);
        self.t2_us = if takes_echo { echo_us } else { ramsey_us };
        if takes_echo && self.t2_us.as_ref().is_some_and(is_in_range) {
            self.stand_ins.push(match ramsey_us {
                None => "a Ramsey T₂, so the longer one from an echo is taken",
                Some(_) => "a Ramsey T₂ that can be right, so the one from an echo is taken",
            });
        }
    }
}

impl Listing {
    pub(super) fn new(source: Source, qubits: Vec<Qubit>) -> Self {
        Self {
            source,
            identity: Vec::new(),
            qubits,
            pairs: Vec::new(),
            leaks: Vec::new(),
            lacks: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Adds a pair with no strength for each edge whose two ends name qubits.
    pub(super) fn add_edges<'a>(&mut self, edges: impl Iterator<Item = [&'a Value; 2]>) {
        let names: HashSet<&str> = self
            .qubits
            .iter()
            .map(|qubit| qubit.name.as_str())
            .collect();
        let qubit = |end: &Value| {
            end.as_str()
                .filter(|name| names.contains(name))
                .map(str::to_owned)
        };
        let pair = |[first, second]: [&Value; 2]| {
            (first != second).then_some(Pair {
                between: [qubit(first)?, qubit(second)?],
                ..Pair::default()
            })
        };
        self.pairs.extend(edges.filter_map(pair));
    }

    /// Warns of any crosstalk that the source states under other keys than those that were `used`.
    pub(super) fn note_unused_crosstalk(&mut self, json: &Value, used: &[&str]) {
        let mut keys = BTreeSet::new();
        crosstalk_keys(json, &mut keys);
        let unused = Vec::from_iter(keys.into_iter().filter(|key| !used.contains(key)));
        if !unused.is_empty() {
            self.warnings.push(format!(
                "the crosstalk under {} is not used: flux is not modelled, and that between drive lines goes in \
                 [[crosstalk]] tables",
                listed(&unused)
            ));
        }
    }

    /// Adds each pair that the source has under a key, or notes that its qubits are not known.
    pub(super) fn add_pairs<'a>(&mut self, found: impl Iterator<Item = (&'a str, Option<Pair>)>) {
        let mut unclear = Vec::new();
        for (key, pair) in found {
            match pair.filter(|pair| pair.between[0] != pair.between[1]) {
                Some(pair) => self.pairs.push(pair),
                None if unclear.contains(&key) => {}
                None => unclear.push(key),
            }
        }
        if !unclear.is_empty() {
            self.lacks.push(format!(
                "which two qubits are meant by a pair, so it is left out: {}",
                listed(&unclear)
            ));
        }
    }

    /// Drops all but the named qubits, unless there are none. A number stands for `q` and that number.
    pub(super) fn keep_only(&mut self, names: &[String]) -> Result<()> {
        let known: Vec<&str> = self
            .qubits
            .iter()
            .map(|qubit| qubit.name.as_str())
            .collect();
        let find = |name: &String| {
            let spellings = [
                name.clone(),
                name.trim().to_owned(),
                format!("q{}", name.trim()),
            ];
            let found = spellings
                .into_iter()
                .find(|name| known.contains(&name.as_str()));
            found.ok_or_else(|| {
                Error::Input(format!(
                    "no qubit is named {name:?}: give `qubits` some of {}",
                    listed(&known)
                ))
            })
        };
        let kept = names.iter().map(find).collect::<Result<Vec<String>>>()?;
        if kept.is_empty() {
            return Ok(());
        }
        let touches = |pair: &&Pair| pair.between.iter().any(|name| kept.contains(name));
        let reached = self.leaks.iter().filter(|leak| kept.contains(&leak.line));
        let near = (self.pairs.iter().filter(touches))
            .flat_map(|pair| &pair.between)
            .chain(reached.map(|leak| &leak.onto));
        let mut outside: Vec<&str> = near
            .filter(|name| !kept.contains(name))
            .map(String::as_str)
            .collect();
        outside.sort_unstable();
        outside.dedup();
        if !outside.is_empty() {
            self.lacks.push(format!(
                "the neighbours {}, as they were not asked for: no gate will allow for them",
                listed(&outside)
            ));
        }
        self.qubits.retain(|qubit| kept.contains(&qubit.name));
        self.pairs
            .retain(|pair| pair.between.iter().all(|name| kept.contains(name)));
        (self.leaks).retain(|leak| kept.contains(&leak.line) && kept.contains(&leak.onto));
        Ok(())
    }
}
