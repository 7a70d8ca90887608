//! What a column's name says that it holds.

use crate::files::typed;
use std::f64::consts::TAU;

/// A quantity that a table may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Time,
    Amplitude,
    Frequency,
    Phase,
    I,
    Q,
}

/// A name that is read.
#[derive(Debug, PartialEq)]
pub(super) struct Known {
    /// As the manual spells it.
    pub(super) name: &'static str,
    pub(super) part: Part,
    /// Its spellings, as [`typed::word`] leaves them.
    words: &'static [&'static str],
    /// How a row of units under the header spells its own.
    pub(super) unit: &'static str,
    /// What its values are multiplied by: phases are kept in turns.
    pub(super) factor: f64,
}

const fn known(
    name: &'static str,
    part: Part,
    unit: &'static str,
    words: &'static [&'static str],
) -> Known {
    Known {
        name,
        part,
        words,
        unit,
        factor: 1.0,
    }
}

const KNOWN: [Known; 9] = [
    known("t_ns", Part::Time, "ns", &["tns", "timens"]),
    known("amplitude_mhz", Part::Amplitude, "mhz", &["amplitudemhz"]),
    known("frequency_ghz", Part::Frequency, "ghz", &["frequencyghz"]),
    Known {
        factor: 1.0 / TAU,
        ..known(
            "phase_rad",
            Part::Phase,
            "rad",
            &["phaserad", "phaseradian", "phaseradians"],
        )
    },
    Known {
        factor: 1.0 / 360.0,
        ..known(
            "phase_deg",
            Part::Phase,
            "deg",
            &["phasedeg", "phasedegree", "phasedegrees"],
        )
    },
    known("i_mhz", Part::I, "mhz", &["imhz", "inphasemhz", "realmhz"]),
    known(
        "q_mhz",
        Part::Q,
        "mhz",
        &["qmhz", "quadraturemhz", "imagmhz"],
    ),
    known("i", Part::I, "", &["i", "inphase", "real"]),
    known("q", Part::Q, "", &["q", "quadrature", "imag"]),
];

/// A name with one of these words, or with one of the stems below anywhere in it, is taken for part of the drive.
const DRIVE_WORDS: &[&str] = &[
    // Its two parts.
    "i",
    "q",
    "iq",
    "x",
    "y",
    "re",
    "im",
    "real",
    "imag",
    "imaginary",
    "beta",
    "β",
    // Its size.
    "amp",
    "ampl",
    "mag",
    "magnitude",
    "omega",
    "ω",
    "rabi",
    "env",
    "gain",
    "scale",
    "attenuation",
    // Its frequency and its phase.
    "f",
    "df",
    "det",
    "delta",
    "δ",
    "lo",
    "if",
    "nco",
    "phi",
    "φ",
    "ϕ",
    "theta",
    "θ",
    "angle",
    "sign",
    // Other things that move a qubit.
    "flux",
    "bias",
    "offset",
    "shift",
    // The units of any of those.
    "hz",
    "khz",
    "mhz",
    "ghz",
    "rad",
    "radians",
    "deg",
    "degrees",
    "turns",
    "v",
    "mv",
    "volts",
    "db",
    "dbm",
];
const DRIVE_STEMS: &[&str] = &[
    "amplit",
    "carrier",
    "chirp",
    "correction",
    "deriv",
    "detun",
    "drag",
    "drive",
    "envelope",
    "freq",
    "phase",
    "quadrat",
    "sideband",
    "stark",
];

#[derive(Debug, PartialEq)]
pub(super) enum Column {
    Known {
        known: &'static Known,
        /// The number in its name, which tells one line from another.
        line: Option<u32>,
    },
    /// It is not read, though it looks as if it changed the drive.
    OfTheDrive,
    Other,
}

impl Column {
    pub(super) fn named(name: &str) -> Self {
        let word = typed::word(&name.replace(['°', 'º'], " deg"));
        let (digits, letters): (String, String) = word.chars().partition(char::is_ascii_digit);
        let line = digits.parse().ok();
        let fits = |known: &&Known| {
            let may_have_line = known.part != Part::Time && line.is_some();
            known.words.contains(&&*letters) && (digits.is_empty() || may_have_line)
        };
        if let Some(known) = KNOWN.iter().find(fits) {
            return Self::Known { known, line };
        }
        let is_of_the_drive = words(name)
            .iter()
            .any(|word| DRIVE_WORDS.contains(&&**word))
            || DRIVE_STEMS.iter().any(|stem| letters.contains(stem));
        if is_of_the_drive {
            Self::OfTheDrive
        } else {
            Self::Other
        }
    }

    pub(super) fn part(&self) -> Option<Part> {
        match self {
            Self::Known { known, .. } => Some(known.part),
            _ => None,
        }
    }
}

/// The words of a name, in lower case. Marks and digits part them, and so does a capital after two small letters.
pub(super) fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut small_letters = 0;
    for letter in name.chars().filter_map(typed::plain) {
        if letter.is_uppercase() && small_letters >= 2 {
            spaced.push(' ');
        }
        small_letters = if letter.is_lowercase() {
            small_letters + 1
        } else {
            0
        };
        spaced.push(if letter.is_alphabetic() { letter } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

/// The name that a cell is most likely a slip for.
pub(super) fn nearest(cell: &str) -> Option<&'static Known> {
    let names: Vec<&str> = KNOWN.iter().map(|known| known.name).collect();
    let name = typed::nearest(cell, &names)?;
    KNOWN.iter().find(|known| known.name == name)
}
