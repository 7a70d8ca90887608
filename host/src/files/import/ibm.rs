//! IBM's backend properties: a list of named values for each qubit, each gate, and the chip.

use super::listing::{Listing, Pair, Qubit, Source, measured, number};
use crate::device::listed;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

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
/// A coupling's uncertainty, as a share of it. With this, nine in ten of the cross-resonance pulses that IBM
/// calibrated turn the target as far as we predict (`docs/measured.md`). It stands for the lines' gains too.
const COUPLING_SIGMA: f64 = 0.17;

/// A list of `{name, unit, value}`, by name in lower case.
struct Values<'a>(BTreeMap<String, &'a Value>);

/// Puts values into our units, and keeps each unit that it did not know.
#[derive(Default)]
struct Converter<'a> {
    unknown: BTreeSet<&'a str>,
}

impl<'a> Values<'a> {
    fn new(list: &'a Value) -> Self {
        let named = |entry: &'a Value| Some((entry["name"].as_str()?.trim().to_lowercase(), entry));
        Self(
            list.as_array()
                .into_iter()
                .flatten()
                .filter_map(named)
                .collect(),
        )
    }
}

impl<'a> Converter<'a> {
    fn get(&mut self, values: &Values<'a>, name: &str, units: &[(&str, f64)]) -> Option<f64> {
        let entry = *values.0.get(name)?;
        let value = measured(&entry["value"], 1.0)?;
        let unit = entry["unit"].as_str().unwrap_or_default().trim();
        let known = units
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(unit));
        self.unknown.extend(known.is_none().then_some(unit));
        known.map(|(_, size)| value * size)
    }
}

fn name(index: usize) -> String {
    format!("q{index}")
}

pub(super) fn read(json: &Value) -> Option<Listing> {
    let lists = json["qubits"]
        .as_array()
        .filter(|lists| lists.first().is_some_and(Value::is_array))?;
    let mut converter = Converter::default();
    let qubit = |(index, list)| {
        let values = Values::new(list);
        let mut get = |name, units| converter.get(&values, name, units);
        Qubit {
            name: name(index),
            frequency_ghz: get("frequency", FREQUENCY_UNITS),
            anharmonicity_mhz: get("anharmonicity", FREQUENCY_UNITS).map(|ghz| 1e3 * ghz),
            t1_us: get("t1", TIME_UNITS),
            t2_us: get("t2", TIME_UNITS),
            ..Qubit::default()
        }
    };
    let texts = ["backend_name", "last_update_date"].map(|key| json[key].as_str());
    let mut listing = Listing::new(SOURCE, lists.iter().enumerate().map(qubit).collect());
    listing.identity = texts.into_iter().flatten().map(str::to_owned).collect();
    add_pairs(&mut listing, json, &mut converter);
    if !converter.unknown.is_empty() {
        listing.source.without_frequencies = "give each in GHz, MHz, kHz or Hz";
        listing.lacks.push(format!(
            "a known unit for some values, so they are left out: {}",
            listed(&Vec::from_iter(converter.unknown))
        ));
    }
    if listing.qubits.iter().any(|qubit| qubit.t2_us.is_some()) {
        listing
            .lacks
            .push("a Ramsey T₂, so IBM's is taken, which is from an echo and is longer".into());
    }
    if (listing.pairs.iter()).any(|pair| pair.strength_mhz.is_some()) {
        listing.lacks.push(format!(
            "the couplings' uncertainties, so {:.0} % is assumed, which is how far IBM's calibrated pulses scatter",
            100.0 * COUPLING_SIGMA
        ));
    }
    Some(listing)
}

/// The pairs that have a gate, each with its lower index first.
fn gated_pairs(json: &Value, count: usize) -> BTreeSet<[usize; 2]> {
    let index = |value: &Value| {
        let number = number(value).filter(|&number| number >= 0.0 && number.fract() == 0.0)?;
        Some(number as usize).filter(|&index| index < count)
    };
    let pair = |gate: &Value| {
        let [first, second] = &gate["qubits"].as_array()?[..] else {
            return None;
        };
        let [first, second] = [index(first)?, index(second)?];
        (first != second).then_some([first.min(second), first.max(second)])
    };
    json["gates"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(pair)
        .collect()
}

/// A coupling's name runs its two indices together, the lower first, as in `jq_1213`. Where that can be
/// read in several ways, the gates must leave only one.
fn meant_by(digits: &str, count: usize, gated: &BTreeSet<[usize; 2]>) -> Option<[usize; 2]> {
    let index = |text: &str| {
        let index: usize = text.parse().ok()?;
        (index < count && index.to_string() == text).then_some(index)
    };
    let reading = |at| {
        let (first, second) = digits.split_at_checked(at)?;
        Some([index(first)?, index(second)?])
    };
    let mut readings: Vec<[usize; 2]> = (1..=count.to_string().len()).filter_map(reading).collect();
    if readings.len() > 1 {
        readings.retain(|pair| gated.contains(pair));
    }
    match readings[..] {
        [[first, second]] => Some([first.min(second), first.max(second)]),
        _ => None,
    }
}

fn add_pairs<'a>(listing: &mut Listing, json: &'a Value, converter: &mut Converter<'a>) {
    let count = listing.qubits.len();
    let gated = gated_pairs(json, count);
    let general = Values::new(&json["general"]);
    let bare = |indices: [usize; 2]| Pair {
        between: indices.map(name),
        ..Pair::default()
    };
    // The gates come first, to give the order and the pairs that have no coupling.
    listing.pairs.extend(gated.iter().copied().map(bare));
    listing.add_pairs(general.0.keys().filter_map(|key| {
        let digits = key.strip_prefix("jq_")?;
        let mut get = |name: &str| converter.get(&general, name, FREQUENCY_UNITS);
        let strength_mhz = get(key).map(|ghz| 1e3 * ghz);
        let zz_khz = get(&format!("zz_{digits}")).map(|ghz| 1e6 * ghz);
        let pair = meant_by(digits, count, &gated).map(|indices| Pair {
            strength_mhz,
            strength_sigma_mhz: strength_mhz.map(|mhz| COUPLING_SIGMA * mhz.abs()),
            zz_khz,
            ..bare(indices)
        });
        strength_mhz.or(zz_khz).map(|_| (key.as_str(), pair))
    }));
}
