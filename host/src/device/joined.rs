//! A device, put together again from parts of it.

use super::{Device, Link};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash;

/// The first of each kind among the parts' entries of one table.
fn each_once<'a, T: Clone, Key: Eq + Hash>(
    parts: &[&'a Device],
    table: fn(&'a Device) -> &'a [T],
    key: impl Fn(&'a T) -> Key,
) -> Vec<T> {
    let mut known = HashSet::new();
    let all = parts.iter().flat_map(|&part| table(part));
    all.filter(|&entry| known.insert(key(entry)))
        .cloned()
        .collect()
}

/// Each name's place in an order that agrees with every part's. Where none says, q9 comes before q10.
fn places<'a>(parts: &[&'a Device]) -> HashMap<&'a str, usize> {
    let mut later: HashMap<&str, Vec<&str>> = HashMap::new();
    let mut earlier_count: HashMap<&str, usize> = HashMap::new();
    for part in parts {
        earlier_count.entry(&part.modes[0].name).or_default();
        for pair in part.modes.windows(2) {
            later.entry(&pair[0].name).or_default().push(&pair[1].name);
            *earlier_count.entry(&pair[1].name).or_default() += 1;
        }
    }
    let entry = |name: &'a str, count: usize| (count, name.len(), name);
    let mut waiting = BTreeSet::from_iter(
        earlier_count
            .iter()
            .map(|(name, &count)| entry(name, count)),
    );
    let mut places = HashMap::new();
    while let Some((_, _, name)) = waiting.pop_first() {
        places.insert(name, places.len());
        for &next in later.get(name).into_iter().flatten() {
            let count = earlier_count.entry(next).or_default();
            if waiting.remove(&entry(next, *count)) {
                *count -= 1;
                waiting.insert(entry(next, *count));
            }
        }
    }
    places
}

impl Device {
    /// Of at least one valid part. Where parts disagree, the first counts.
    pub(crate) fn joined(parts: &[&Self]) -> Self {
        let places = places(parts);
        let mut modes = each_once(parts, |part| &part.modes, |mode| &mode.name);
        modes.sort_by_key(|mode| places[mode.name.as_str()]);
        let ends = |link: &Link| BTreeSet::from(link.between.clone());
        Self {
            nonlinearity: parts[0].nonlinearity,
            parameters: parts[0].parameters,
            couplings: each_once(parts, |part| &part.couplings, ends),
            lines: each_once(parts, |part| &part.lines, |line| &line.mode),
            crosstalk: each_once(
                parts,
                |part| &part.crosstalk,
                |leak| (&leak.line, &leak.onto),
            ),
            echoes: each_once(
                parts,
                |part| &part.echoes,
                |echo| (&echo.line, echo.delay_ns.to_bits()),
            ),
            covariance: None,
            modes,
        }
    }
}
