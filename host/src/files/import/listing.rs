//! What a lab's file states, in our units and not yet checked.

use crate::device::listed;
use crate::error::{Error, Result};
use serde_json::Value;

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
    /// What it lacks, besides the values that are `None`.
    pub(super) lacks: Vec<String>,
}

#[derive(Default)]
pub(super) struct Qubit {
    pub(super) name: String,
    pub(super) frequency_ghz: Option<f64>,
    pub(super) anharmonicity_mhz: Option<f64>,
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

/// The anharmonicity in MHz from the two transitions. A lab may start the upper one as a copy of the lower.
pub(super) fn anharmonicity_mhz(lower_ghz: Option<f64>, upper_ghz: Option<f64>) -> Option<f64> {
    Some(1e3 * (upper_ghz? - lower_ghz?)).filter(|&mhz| mhz != 0.0)
}

impl Qubit {
    /// Takes a T₂ from a Ramsey experiment, since a gate has no echo; or else one from an echo.
    pub(super) fn set_t2(&mut self, ramsey_us: Option<f64>, echo_us: Option<f64>) {
        self.t2_us = ramsey_us.or(echo_us);
        if ramsey_us.is_none() && echo_us.is_some() {
            self.stand_ins
                .push("a Ramsey T₂, so the longer one from an echo is taken");
        }
    }
}

impl Listing {
    /// Adds each pair that the source has under a key, or notes that its qubits are not known.
    pub(super) fn add_pairs<'a>(&mut self, found: impl Iterator<Item = (&'a str, Option<Pair>)>) {
        let mut unclear = Vec::new();
        for (key, pair) in found {
            match pair.filter(|pair| pair.between[0] != pair.between[1]) {
                Some(pair) => self.pairs.push(pair),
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
    pub(super) fn keep_only(&mut self, names: &[&str]) -> Result<()> {
        let known: Vec<&str> = self
            .qubits
            .iter()
            .map(|qubit| qubit.name.as_str())
            .collect();
        let find = |name: &&str| {
            let spellings = [
                (*name).to_owned(),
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
        let near = self
            .pairs
            .iter()
            .filter(touches)
            .flat_map(|pair| &pair.between);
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
        Ok(())
    }
}
