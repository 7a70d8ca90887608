//! Device files, and the built-in devices.

mod repair;
mod section;

use super::{text, typed};
use crate::device::{Device, Link, Mode, Nonlinearity, Parameters, Role};
use crate::error::{Error, Result, ensure};
use crate::limits;
use section::Section;
use std::path::Path;
use toml::de::DeTable;

const BUILT_IN: [(&str, &str); 3] = [
    ("qubit", include_str!("../../../devices/qubit.toml")),
    ("cz", include_str!("../../../devices/cz.toml")),
    (
        "cz-always-on",
        include_str!("../../../devices/cz-always-on.toml"),
    ),
];

const TOP_KEYS: &[&str] = &["nonlinearity", "parameters", "mode", "coupling"];
const MODE_KEYS: &[&str] = &[
    "name",
    "role",
    "frequency_ghz",
    "anharmonicity_mhz",
    "t1_us",
    "t2_us",
];
const COUPLING_KEYS: &[&str] = &["between", "strength_mhz"];

impl Device {
    /// One of the built-in devices `qubit`, `cz` and `cz-always-on`, or else the TOML file at this path.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::load_with_warnings(name_or_path)?.0)
    }

    /// The same, with a sentence on each thing in the file that is allowed but is probably a slip.
    pub fn load_with_warnings(name_or_path: impl AsRef<Path>) -> Result<(Self, Vec<String>)> {
        let path = name_or_path.as_ref();
        if let Some((_, toml)) = BUILT_IN.iter().find(|(name, _)| path.as_os_str() == *name) {
            return Ok((Self::from_toml(toml)?, Vec::new()));
        }
        ensure!(
            path.exists(),
            "no device file {}: give a TOML file, or one of qubit, cz and cz-always-on",
            path.display()
        );
        let file = text::read_decoded(path, limits::MAX_DEVICE_MIB)?;
        let device = Self::from_toml(&file.text).map_err(|error| error.within(path.display()))?;
        let unsure = device.modes.iter().filter(|mode| file.guessed && !mode.name.is_ascii()).map(|mode| {
            format!(
                "the file is not UTF-8, so a name was read as Windows-1252: {:?}. If that is wrong, save it as UTF-8",
                mode.name
            )
        });
        let warnings = unsure
            .chain(device.warnings())
            .map(|text| format!("{}: {text}", path.display()))
            .collect();
        Ok((device, warnings))
    }

    /// Reads and checks the text of a device file.
    pub fn from_toml(text: &str) -> Result<Self> {
        let text = text::tidy(text);
        // Valid TOML is never rewritten.
        let text = if DeTable::parse(&text).is_ok() {
            text
        } else {
            repair::repaired(&text).into()
        };
        let table = DeTable::parse(&text).map_err(|error| {
            let line = text::line_at(&text, error.span().map_or(0, |span| span.start));
            Error::Input(format!(
                "line {line}: {} in {:?}. A device file is TOML: [[mode]] and [[coupling]] tables of `key = value` lines",
                error.message(),
                typed::shortened(text.lines().nth(line - 1).unwrap_or_default())
            ))
        })?;
        let top = Section::new(&text, "the file", 0, table.get_ref(), TOP_KEYS)?;
        let modes: Vec<Mode> = top
            .sections("mode", MODE_KEYS)?
            .iter()
            .map(mode)
            .collect::<Result<_>>()?;
        let links = top.sections("coupling", COUPLING_KEYS)?;
        let models = [
            ("kerr", Nonlinearity::Kerr),
            ("cosine", Nonlinearity::Cosine),
        ];
        let meanings = [("bare", Parameters::Bare), ("dressed", Parameters::Dressed)];
        let device = Self {
            nonlinearity: top
                .optional("nonlinearity", |value| value.keyword(&models))?
                .unwrap_or_default(),
            parameters: top
                .optional("parameters", |value| value.keyword(&meanings))?
                .unwrap_or_default(),
            couplings: links
                .iter()
                .map(|section| link(section, &modes))
                .collect::<Result<_>>()?,
            modes,
        };
        for (link, section) in device.couplings.iter().zip(&links) {
            section.required("strength_mhz", |_| device.check_strength(link))?;
        }
        device.validate()?;
        Ok(device)
    }
}

fn mode(section: &Section<'_>) -> Result<Mode> {
    let roles = [("qubit", Role::Qubit), ("coupler", Role::Coupler)];
    Ok(Mode {
        name: section.required("name", |value| value.name())?,
        role: section.required("role", |value| value.keyword(&roles))?,
        frequency_ghz: section
            .required("frequency_ghz", |value| value.number(&limits::FREQUENCY))?,
        anharmonicity_mhz: section.required("anharmonicity_mhz", |value| {
            value.number(&limits::ANHARMONICITY)
        })?,
        t1_us: section.optional("t1_us", |value| value.number(&limits::LIFETIME))?,
        t2_us: section.optional("t2_us", |value| value.number(&limits::LIFETIME))?,
    })
}

fn link(section: &Section<'_>, modes: &[Mode]) -> Result<Link> {
    let names: Vec<&str> = modes.iter().map(|mode| mode.name.as_str()).collect();
    // A name in another letter case serves if it fits only one mode.
    let known = |name: String| {
        let alike: Vec<_> = names
            .iter()
            .filter(|known| known.to_lowercase() == name.to_lowercase())
            .collect();
        ensure!(
            alike.len() == 1 || names.contains(&name.as_str()),
            "no mode is named {:?}. Use one of {:?} in `between`",
            typed::shortened(&name),
            &names[..names.len().min(3)]
        );
        Ok(if let [only] = alike[..] {
            (*only).to_owned()
        } else {
            name
        })
    };
    ensure!(
        names.len() <= 3,
        "the device has {} modes: give one to three [[mode]] tables",
        names.len()
    );
    Ok(Link {
        between: section.required("between", |value| {
            let [first, second] = value.pair()?;
            Ok([known(first.name()?)?, known(second.name()?)?])
        })?,
        strength_mhz: section.required("strength_mhz", |value| value.number(&limits::COUPLING))?,
    })
}
