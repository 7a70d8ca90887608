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

/// Puts entries in the place of those with their keys, or at the end.
fn replace<T: Clone, Key: PartialEq>(
    all: &mut Vec<T>,
    new: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> Key,
) {
    for entry in new {
        let own = key(&entry);
        match all.iter_mut().find(|known| key(known) == own) {
            Some(known) => *known = entry,
            None => all.push(entry),
        }
    }
}

impl Device {
    /// Takes what a `part` of it says of these `modes`, of the couplings between those `near`, and of these `lines`.
    pub(crate) fn adopt(&mut self, part: &Self, modes: &[&str], near: &[&str], lines: &[&str]) {
        let is_near = |name: &String| near.contains(&name.as_str());
        let is_line = |name: &String| lines.contains(&name.as_str());
        for mode in self
            .modes
            .iter_mut()
            .filter(|mode| modes.contains(&mode.name.as_str()))
        {
            part.index_of(&mode.name)
                .into_iter()
                .for_each(|own| *mode = part.modes[own].clone());
        }
        let inside = |link: &&mut Link| link.between.iter().all(is_near);
        for link in self.couplings.iter_mut().filter(inside) {
            let own = part
                .couplings
                .iter()
                .find(|own| own.between == link.between);
            own.into_iter().for_each(|own| *link = own.clone());
        }
        let own = part.lines.iter().filter(|line| is_line(&line.mode));
        replace(&mut self.lines, own.cloned(), |line| line.mode.clone());
        let own = (part.crosstalk.iter()).filter(|leak| is_line(&leak.line) && is_near(&leak.onto));
        replace(&mut self.crosstalk, own.cloned(), |leak| {
            [leak.line.clone(), leak.onto.clone()]
        });
        self.echoes.retain(|echo| !is_line(&echo.line));
        (self.echoes).extend(
            part.echoes
                .iter()
                .filter(|echo| is_line(&echo.line))
                .cloned(),
        );
    }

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
