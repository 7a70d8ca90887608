//! A listing as a commented device file. A table that cannot be used is written as a comment, to be completed.

use super::listing::{Leak, Listing, Pair, Qubit};
use crate::device::{Device, LEAST_COUPLING_MHZ, Mode, Role};
use crate::limits;
use std::collections::{HashMap, HashSet};
use std::f64::consts::SQRT_2;

/// A list in a sentence names at most this many.
const LISTED: usize = 8;
/// A device takes a coupling under this only beside one that is not.
const LEAST_ALONE_MHZ: f64 = 10.0 * LEAST_COUPLING_MHZ;
const PREAMBLE: &str = "\n\
# These are measured values, so they are those of the coupled device.
parameters = \"dressed\"
# Each transmon is taken as a Kerr oscillator. For a junction's own ladder, which takes longer to solve:
# nonlinearity = \"cosine\"
";

pub(super) struct Draft {
    pub(super) toml: String,
    pub(super) qubits: Vec<String>,
    pub(super) couplings: Vec<[String; 2]>,
    pub(super) lacks: Vec<String>,
}

/// As a TOML string on one line. JSON's escapes are TOML's too, but JSON lets one control character stand.
fn quoted(name: &str) -> String {
    serde_json::json!(name)
        .to_string()
        .replace('\x7f', "\\u007f")
}

fn comment(text: &str) -> String {
    let visible = |c: char| if c.is_control() { ' ' } else { c };
    format!("# {}\n", text.chars().map(visible).collect::<String>())
}

/// A key's line, without the digits that a change of unit leaves behind.
fn assignment(key: &str, value: f64) -> String {
    let rounded: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    format!("{key} = {rounded:?}\n")
}

/// Each thing that is lacking, and the qubits or the pairs that lack it.
#[derive(Default)]
struct Lacks(Vec<(String, Vec<String>)>);

impl Lacks {
    fn note(&mut self, what: &str, whose: &str) {
        match self.0.iter_mut().find(|(known, _)| known == what) {
            Some((_, all)) => all.push(whose.into()),
            None => self.0.push((what.into(), vec![whose.into()])),
        }
    }

    fn sentences(self) -> impl Iterator<Item = String> {
        self.0
            .into_iter()
            .map(|(what, all)| match all.len().checked_sub(LISTED) {
                Some(more @ 1..) => format!("{what}: {} and {more} more", all[..LISTED].join(", ")),
                _ => format!("{what}: {}", all.join(", ")),
            })
    }
}

/// What keeps a qubit out of a device, if anything.
struct Flaw {
    lack: &'static str,
    detail: Option<String>,
}

fn flaw(qubit: &Qubit) -> Option<Flaw> {
    let flaw = |lack, detail| Some(Flaw { lack, detail });
    if qubit.name.trim().is_empty() {
        return flaw("a name", None);
    }
    let Some(frequency_ghz) = qubit.frequency_ghz else {
        return flaw("a frequency", None);
    };
    let Some(anharmonicity_mhz) = qubit.anharmonicity_mhz else {
        return flaw("an anharmonicity", None);
    };
    let mode = Mode::transmon(&qubit.name, Role::Qubit, frequency_ghz, anharmonicity_mhz);
    let error = Device::new(vec![mode], Vec::new()).err()?;
    flaw("values that a transmon can have", Some(error.to_string()))
}

#[derive(Default)]
struct Writer {
    tables: String,
    lacks: Lacks,
}

impl Writer {
    fn table(&mut self, remarks: &[String], lines: &str, is_used: bool) {
        self.tables.push('\n');
        self.tables
            .extend(remarks.iter().map(|remark| comment(remark)));
        match is_used {
            true => self.tables += lines,
            false => self.tables.extend(
                lines
                    .lines()
                    .map(|line| comment(line.trim_start_matches("# "))),
            ),
        }
    }

    fn qubit(&mut self, qubit: &Qubit, is_used: bool) {
        let mut remarks = Vec::new();
        let mut lack = |what: &str| {
            self.lacks.note(what, &qubit.name);
            format!("The source lacks {what}.")
        };
        if let Some(flaw) = flaw(qubit) {
            let outcome = if is_used {
                "which must be added"
            } else {
                "so the qubit is left out, with its couplings"
            };
            remarks.push(lack(&format!("{}, {outcome}", flaw.lack)));
            remarks.extend(flaw.detail);
        }
        remarks.extend(qubit.stand_ins.iter().map(|what| lack(what)));
        if is_used && qubit.anharmonicity_mhz.is_some_and(|mhz| mhz > 0.0) {
            remarks.push(lack(
                "a negative anharmonicity, as a transmon has, so the positive one is used",
            ));
        }
        let mut lines = format!(
            "[[mode]]\nname = {}\nrole = \"qubit\"\n",
            quoted(&qubit.name)
        );
        for (key, value) in [
            ("frequency_ghz", qubit.frequency_ghz),
            ("anharmonicity_mhz", qubit.anharmonicity_mhz),
        ] {
            lines += &value.map_or(format!("# {key} =\n"), |value| assignment(key, value));
        }
        lines.extend(
            (qubit.anharmonicity_sigma_mhz).map(|mhz| assignment("anharmonicity_sigma_mhz", mhz)),
        );
        let [t1_us, t2_us] = [
            (
                "t1_us",
                qubit.t1_us,
                "a sound T₁, so no relaxation is counted",
            ),
            (
                "t2_us",
                qubit.t2_us,
                "a sound T₂, so no dephasing is counted",
            ),
        ]
        .map(|(key, stated_us, what)| {
            let error = stated_us.and_then(|time_us| limits::LIFETIME.check(key, time_us).err());
            let time_us = stated_us.filter(|_| error.is_none());
            match time_us {
                Some(time_us) => lines += &assignment(key, time_us),
                None => remarks.push(lack(what)),
            }
            remarks.extend(error.map(|error| error.to_string()));
            time_us
        });
        if t1_us
            .zip(t2_us)
            .is_some_and(|(t1_us, t2_us)| t2_us > 2.0 * t1_us)
        {
            remarks.push(lack("a T₂ within twice T₁, so twice T₁ will be used"));
        }
        self.table(&remarks, &lines, is_used);
    }

    /// Returns whether the device has the coupling.
    fn pair(&mut self, pair: &Pair, has_qubits: bool, least_mhz: f64) -> bool {
        let [first, second] = &pair.between;
        let mut lines = format!(
            "[[coupling]]\nbetween = [{}, {}]\n",
            quoted(first),
            quoted(second)
        );
        let is_sound = |mhz: &f64| limits::check_coupling(*mhz, least_mhz).is_ok();
        let Some(strength_mhz) = pair.strength_mhz.filter(is_sound) else {
            let what = "a coupling strength, so the pair gets no gate until one is added";
            self.lacks.note(what, &label(pair));
            let mut remarks = vec![
                "The source lacks this coupling. Give strength_mhz, or a measured zz_khz.".into(),
            ];
            remarks.extend(
                pair.strength_mhz
                    .map(|mhz| format!("It says {mhz} MHz, which is out of range.")),
            );
            lines += &pair.zz_khz.map_or("strength_mhz =\n".into(), |zz_khz| {
                assignment("zz_khz", zz_khz)
            });
            self.table(&remarks, &lines, false);
            return false;
        };
        lines += &assignment("strength_mhz", strength_mhz);
        let sigma_mhz = pair
            .strength_sigma_mhz
            .filter(|&mhz| limits::SIGMA.check("", mhz).is_ok());
        if sigma_mhz != pair.strength_sigma_mhz {
            let what = "a sound uncertainty for a coupling, so our default is assumed";
            self.lacks.note(what, &label(pair));
        }
        lines.extend(sigma_mhz.map(|mhz| assignment("strength_sigma_mhz", mhz)));
        self.table(&[], &lines, has_qubits);
        has_qubits
    }

    fn leak(&mut self, leak: &Leak, has_qubits: bool) {
        let mut lines = format!(
            "[[crosstalk]]\nline = {}\nonto = {}\n",
            quoted(&leak.line),
            quoted(&leak.onto)
        );
        lines += &assignment("size", leak.size);
        // An amplitude of any phase lies √2 times its size from one of a given phase, in the mean square.
        lines += &assignment("sigma", (SQRT_2 * leak.size).min(limits::MAX_SHARE));
        let is_sound = leak.size <= limits::MAX_SHARE;
        if !is_sound {
            let what = "a crosstalk within the limit, so the larger one is left out";
            self.lacks
                .note(what, &format!("{} onto {}", leak.line, leak.onto));
        }
        self.table(&[], &lines, has_qubits && is_sound);
    }
}

fn label(pair: &Pair) -> String {
    pair.between.join("–")
}

/// Each pair once. A source may list both directions, of which the first with a strength is kept.
fn distinct<'a>(pairs: &'a [Pair], lacks: &mut Lacks) -> Vec<&'a Pair> {
    let mut kept: Vec<&Pair> = Vec::new();
    let mut places = HashMap::new();
    for pair in pairs {
        let mut names = pair.between.each_ref();
        names.sort();
        let place = *places.entry(names).or_insert(kept.len());
        match kept.get_mut(place) {
            None => kept.push(pair),
            Some(known) if known.strength_mhz.is_none() => *known = pair,
            Some(known)
                if pair.strength_mhz.is_some() && pair.strength_mhz != known.strength_mhz =>
            {
                let what = "one strength for both directions of a pair, so the first is taken";
                lacks.note(what, &label(known));
            }
            Some(_) => {}
        }
    }
    kept
}

impl Draft {
    pub(super) fn new(listing: &Listing) -> Self {
        // If no qubit is whole, the file is one to complete, and those with a frequency stand in it.
        let has_whole = listing.qubits.iter().any(|qubit| flaw(qubit).is_none());
        let is_used = |qubit: &Qubit| match has_whole {
            true => flaw(qubit).is_none(),
            false => qubit.frequency_ghz.is_some(),
        };
        let mut writer = Writer::default();
        let mut qubits = Vec::new();
        for qubit in &listing.qubits {
            writer.qubit(qubit, is_used(qubit));
            qubits.extend(is_used(qubit).then(|| qubit.name.clone()));
        }
        let used: HashSet<&String> = qubits.iter().collect();
        let mut couplings = Vec::new();
        let pairs = distinct(&listing.pairs, &mut writer.lacks);
        let has_qubits = |pair: &Pair| pair.between.iter().all(|name| used.contains(name));
        let stands_alone = |pair: &&Pair| {
            let is_strong = |mhz| limits::check_coupling(mhz, LEAST_ALONE_MHZ).is_ok();
            has_qubits(pair) && pair.strength_mhz.is_some_and(is_strong)
        };
        let least_mhz = match pairs.iter().any(stands_alone) {
            true => LEAST_COUPLING_MHZ,
            false => LEAST_ALONE_MHZ,
        };
        for pair in pairs {
            if writer.pair(pair, has_qubits(pair), least_mhz) {
                couplings.push(pair.between.clone());
            }
        }
        for leak in &listing.leaks {
            writer.leak(leak, used.contains(&leak.line) && used.contains(&leak.onto));
        }

        let mut lacks: Vec<String> = writer
            .lacks
            .sentences()
            .chain(listing.lacks.clone())
            .collect();
        if listing.pairs.is_empty() && listing.qubits.len() > 1 {
            lacks.push(
                "any couplings, so there is no two-qubit gate until [[coupling]] tables are added"
                    .into(),
            );
        }
        lacks.push(
            "the levels of any couplers and readout resonators, so none is in the file".into(),
        );
        lacks.push(
            "the qubits' uncertainties and the drive lines' gains and echoes, so our defaults are assumed"
                .into(),
        );
        let title = [&[listing.source.title.to_owned()], &listing.identity[..]].concat();
        let mut toml = comment(&format!("Imported by chirpgate from {}.", title.join(", ")));
        toml += "#\n# The source lacks:\n";
        toml.extend(lacks.iter().map(|lack| comment(&format!("- {lack}"))));
        toml.extend(
            (listing.warnings.iter()).map(|warning| comment(&format!("Warning: {warning}"))),
        );
        Self {
            toml: toml + PREAMBLE + &writer.tables,
            qubits,
            couplings,
            lacks,
        }
    }
}
