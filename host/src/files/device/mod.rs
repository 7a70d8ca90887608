//! Device files, and the built-in devices.

mod repair;
mod section;
mod wiring;
mod write;

use super::{text, typed};
use crate::device::{Device, Link, Mode, Nonlinearity, Parameters, Role};
use crate::device::{Kind, listed};
use crate::error::{Error, Result, ensure};
use crate::limits;
use section::{Section, Value};
use std::collections::HashMap;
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

const TOP_KEYS: &[&str] = &[
    "nonlinearity",
    "parameters",
    "mode",
    "coupling",
    "line",
    "crosstalk",
    "echo",
    "covariance",
];
const MODE_KEYS: &[&str] = &[
    "name",
    "role",
    "kind",
    "frequency_ghz",
    "anharmonicity_mhz",
    "ej_ghz",
    "ec_ghz",
    "el_ghz",
    "flux",
    "driven",
    "t1_us",
    "t2_us",
    "level3_shift_mhz",
    "frequency_sigma_mhz",
    "anharmonicity_sigma_mhz",
    "level3_sigma_mhz",
];
const COUPLING_KEYS: &[&str] = &[
    "between",
    "strength_mhz",
    "charge_strength_mhz",
    "zz_khz",
    "strength_sigma_mhz",
];
const LINE_KEYS: &[&str] = &[
    "mode",
    "gain",
    "phase_rad",
    "tilt_db",
    "delay_ns",
    "gain_sigma",
    "phase_sigma_rad",
    "tilt_sigma_db",
    "delay_sigma_ns",
    "crosstalk_sigma",
    "echo_sigma",
];
const CROSSTALK_KEYS: &[&str] = &["line", "onto", "size", "phase_rad", "sigma"];
const ECHO_KEYS: &[&str] = &["line", "delay_ns", "size", "phase_rad", "sigma"];
const COVARIANCE_KEYS: &[&str] = &["unknowns", "rows"];

impl Device {
    /// One of the built-in devices `qubit`, `cz` and `cz-always-on`, or else the TOML file at this path.
    ///
    /// # Errors
    /// - [`Error::Input`] if there is no such device or file, the file is empty, not text or over 4
    ///   MiB, or [`from_toml`](Self::from_toml) refuses it.
    /// - [`Error::File`] if it exists, but cannot be read.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::load_with_warnings(name_or_path)?.0)
    }

    /// The same, with a sentence on each thing in the file that is allowed but is probably a slip.
    ///
    /// # Errors
    /// As [`load`](Self::load).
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
    ///
    /// # Errors
    /// [`Error::Input`] if the text is not TOML, a key is unknown, missing or of the wrong kind, or
    /// the device fails [`validate`](Self::validate). The message names the line, the mode or the
    /// coupling.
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
        let modes = top.each("mode", MODE_KEYS, mode)?;
        let links = top.sections("coupling", COUPLING_KEYS)?;
        let names = Names::new(&modes);
        let models = [
            ("kerr", Nonlinearity::Kerr),
            ("cosine", Nonlinearity::Cosine),
        ];
        let meanings = [("bare", Parameters::Bare), ("dressed", Parameters::Dressed)];
        let mut covariances = top.each("covariance", COVARIANCE_KEYS, wiring::covariance)?;
        ensure!(
            covariances.len() <= 1,
            "the covariance is given twice: remove one"
        );
        let device = Self {
            nonlinearity: top
                .optional("nonlinearity", |value| value.keyword(&models))?
                .unwrap_or_default(),
            parameters: top
                .optional("parameters", |value| value.keyword(&meanings))?
                .unwrap_or_default(),
            couplings: links
                .iter()
                .map(|section| link(section, &names))
                .collect::<Result<_>>()?,
            lines: top.each("line", LINE_KEYS, |table| wiring::line(table, &names))?,
            crosstalk: top.each("crosstalk", CROSSTALK_KEYS, |table| {
                wiring::crosstalk(table, &names)
            })?,
            echoes: top.each("echo", ECHO_KEYS, |table| wiring::echo(table, &names))?,
            covariance: covariances.pop(),
            modes,
        };
        let indices = device.indices();
        let has_strong_coupling = device.couplings.iter().any(Link::is_strong);
        for (link, section) in device.couplings.iter().zip(&links) {
            let ends = (link.between.each_ref()).map(|name| &device.modes[indices[name.as_str()]]);
            section.optional("strength_mhz", |_| {
                link.check_strength(ends, has_strong_coupling)
            })?;
        }
        device.validate()?;
        Ok(device)
    }
}

fn mode(section: &Section<'_>) -> Result<Mode> {
    let roles = [
        ("qubit", Role::Qubit),
        ("coupler", Role::Coupler),
        ("spectator", Role::Spectator),
    ];
    let kinds = [
        ("transmon", Kind::Transmon),
        ("resonator", Kind::Resonator),
        ("fluxonium", Kind::Fluxonium),
    ];
    let answers = [
        ("true", true),
        ("false", false),
        ("yes", true),
        ("no", false),
    ];
    let name = section.required("name", |value| value.name())?;
    let role = section.required("role", |value| value.keyword(&roles))?;
    let kind = section
        .optional("kind", |value| value.keyword(&kinds))?
        .unwrap_or_default();
    let energy = |key| section.number(key, &limits::CIRCUIT_ENERGY);
    let lifetime = |key| section.number(key, &limits::LIFETIME);
    let ej_ghz = energy("ej_ghz")?;
    // A key that the kind has no use for is read all the same, so that the device's own check can name it.
    let number =
        |key, needed: bool, read: fn(Value<'_>) -> Result<f64>| match needed && ej_ghz.is_none() {
            true => section.required(key, read),
            false => Ok(section.optional(key, read)?.unwrap_or(0.0)),
        };
    Ok(Mode {
        name,
        role,
        kind,
        frequency_ghz: number("frequency_ghz", kind != Kind::Fluxonium, |value| {
            value.number(&limits::FREQUENCY)
        })?,
        anharmonicity_mhz: number("anharmonicity_mhz", kind == Kind::Transmon, |value| {
            value.number_or_zero(&limits::ANHARMONICITY)
        })?,
        ej_ghz,
        ec_ghz: energy("ec_ghz")?,
        el_ghz: energy("el_ghz")?,
        flux: section.number("flux", &limits::FLUX)?,
        driven: section
            .optional("driven", |value| value.keyword(&answers))?
            .unwrap_or(true),
        t1_us: lifetime("t1_us")?,
        t2_us: lifetime("t2_us")?,
        level3_shift_mhz: section
            .number("level3_shift_mhz", &limits::LEVEL_SHIFT)?
            .unwrap_or(0.0),
        frequency_sigma_mhz: section.number("frequency_sigma_mhz", &limits::SIGMA)?,
        anharmonicity_sigma_mhz: section.number("anharmonicity_sigma_mhz", &limits::SIGMA)?,
        level3_sigma_mhz: section.number("level3_sigma_mhz", &limits::LEVEL_SHIFT)?,
    })
}

/// The modes' names, as other tables may spell them.
struct Names<'a> {
    in_order: Vec<&'a str>,
    by_lower_case: HashMap<String, Vec<&'a str>>,
}

impl<'a> Names<'a> {
    fn new(modes: &'a [Mode]) -> Self {
        let in_order: Vec<&str> = modes.iter().map(|mode| mode.name.as_str()).collect();
        let mut by_lower_case: HashMap<String, Vec<&str>> = HashMap::new();
        for name in &in_order {
            by_lower_case
                .entry(name.to_lowercase())
                .or_default()
                .push(name);
        }
        Self {
            in_order,
            by_lower_case,
        }
    }

    /// A name in another letter case serves if it fits only one mode.
    fn find(&self, name: String, key: &str) -> Result<String> {
        match self
            .by_lower_case
            .get(&name.to_lowercase())
            .map(Vec::as_slice)
        {
            Some([only]) => Ok((*only).to_owned()),
            Some(alike) if alike.contains(&name.as_str()) => Ok(name),
            _ => Err(Error::Input(format!(
                "no mode is named {:?}. Use one of {} in `{key}`",
                typed::shortened(&name),
                listed(&self.in_order)
            ))),
        }
    }
}

fn link(section: &Section<'_>, names: &Names<'_>) -> Result<Link> {
    let between = section.required("between", |value| {
        let [first, second] = value.pair()?;
        Ok([
            names.find(first.name()?, "between")?,
            names.find(second.name()?, "between")?,
        ])
    })?;
    let charge_strength_mhz = section.optional("charge_strength_mhz", |value| {
        value.number_or_zero(&limits::CHARGE_COUPLING)
    })?;
    let zz_khz = section.optional("zz_khz", |value| value.number_or_zero(&limits::ZZ))?;
    let strength = |value: Value<'_>| value.number(&limits::COUPLING);
    let strength_mhz = match charge_strength_mhz.or(zz_khz) {
        Some(_) => section.optional("strength_mhz", strength)?.unwrap_or(0.0),
        None => section.required("strength_mhz", strength)?,
    };
    // Zero in any of the three forms is no coupling.
    let unless_zero = |value: Option<f64>| value.filter(|&value| value != 0.0);
    Ok(Link {
        between,
        strength_mhz,
        charge_strength_mhz: unless_zero(charge_strength_mhz),
        zz_khz: unless_zero(zz_khz),
        strength_sigma_mhz: section.number("strength_sigma_mhz", &limits::SIGMA)?,
    })
}
