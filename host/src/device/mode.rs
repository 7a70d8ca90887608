//! One mode of a device: a transmon, a resonator or a fluxonium.

use super::wiring::{check_sigmas, is_default};
use crate::error::{Result, ensure};
use crate::limits;
use serde::{Deserialize, Serialize};

/// Past this ratio of anharmonicity to frequency a junction is no transmon.
const MOST_ANHARMONIC: f64 = 0.12;
/// A higher frequency is more often an angular one than meant.
const HIGH_FREQUENCY_GHZ: f64 = 12.0;
/// The best junction qubits live for under 2 ms, so a longer T₁ or T₂ is more often in ns than meant.
const LONG_LIFETIME_US: f64 = 2000.0;

/// The model of a transmon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Nonlinearity {
    /// A Kerr oscillator.
    #[default]
    Kerr,
    /// 4E_C(n − n_g)² − E_J cos φ.
    Cosine,
}

/// What a mode is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// It holds a computational bit.
    Qubit,
    /// It joins qubits, may be driven for their gates, and otherwise stays in its ground state.
    Coupler,
    /// It takes part in no gate, as a readout resonator does not.
    Spectator,
}

/// What circuit a mode is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// Given by its frequency and its anharmonicity. With an anharmonicity of zero it is a resonator.
    #[default]
    Transmon,
    /// A linear oscillator, given by its frequency.
    Resonator,
    /// 4E_C n² + E_L φ²/2 − E_J cos(φ + 2π·flux), given by those four numbers.
    Fluxonium,
}

/// One mode.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Mode {
    /// Its name.
    pub name: String,
    /// What it is for.
    pub role: Role,
    /// What circuit it is.
    #[serde(default, skip_serializing_if = "is_default")]
    pub kind: Kind,
    /// The 0–1 frequency; zero for a fluxonium.
    #[serde(default, skip_serializing_if = "is_default")]
    pub frequency_ghz: f64,
    /// The 1–2 frequency less the 0–1 frequency; zero unless it is a transmon.
    #[serde(default, skip_serializing_if = "is_default")]
    pub anharmonicity_mhz: f64,
    /// A fluxonium's Josephson energy E_J.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ej_ghz: Option<f64>,
    /// A fluxonium's charging energy E_C.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ec_ghz: Option<f64>,
    /// A fluxonium's inductive energy E_L.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub el_ghz: Option<f64>,
    /// The flux through a fluxonium's loop, in flux quanta; `None` stands for ½.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flux: Option<f64>,
    /// Whether it has a drive line.
    #[serde(default = "has_line", skip_serializing_if = "Clone::clone")]
    pub driven: bool,
    /// The energy relaxation time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub t1_us: Option<f64>,
    /// The coherence time. One above twice T₁ is taken as twice T₁, with a [warning](crate::Device::warnings).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub t2_us: Option<f64>,
    /// How far a transmon's level 3 lies above that of its model. Level k moves by C(k, 3) times as much.
    #[serde(default, skip_serializing_if = "is_default")]
    pub level3_shift_mhz: f64,
    /// One standard deviation of the measured frequency; `None` for the default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frequency_sigma_mhz: Option<f64>,
    /// The same for the anharmonicity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub anharmonicity_sigma_mhz: Option<f64>,
    /// The same for a transmon's level 3.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub level3_sigma_mhz: Option<f64>,
}

fn has_line() -> bool {
    true
}

impl Mode {
    /// A transmon with a drive line. Its anharmonicity is negative.
    pub fn transmon(
        name: impl Into<String>,
        role: Role,
        frequency_ghz: f64,
        anharmonicity_mhz: f64,
    ) -> Self {
        Self {
            name: name.into(),
            role,
            kind: Kind::Transmon,
            frequency_ghz,
            anharmonicity_mhz,
            ej_ghz: None,
            ec_ghz: None,
            el_ghz: None,
            flux: None,
            driven: true,
            t1_us: None,
            t2_us: None,
            level3_shift_mhz: 0.0,
            frequency_sigma_mhz: None,
            anharmonicity_sigma_mhz: None,
            level3_sigma_mhz: None,
        }
    }

    /// A resonator with a drive line.
    pub fn resonator(name: impl Into<String>, role: Role, frequency_ghz: f64) -> Self {
        Self {
            kind: Kind::Resonator,
            ..Self::transmon(name, role, frequency_ghz, 0.0)
        }
    }

    /// A fluxonium with a drive line, at half a flux quantum.
    pub fn fluxonium(
        name: impl Into<String>,
        role: Role,
        ej_ghz: f64,
        ec_ghz: f64,
        el_ghz: f64,
    ) -> Self {
        Self {
            kind: Kind::Fluxonium,
            ej_ghz: Some(ej_ghz),
            ec_ghz: Some(ec_ghz),
            el_ghz: Some(el_ghz),
            ..Self::transmon(name, role, 0.0, 0.0)
        }
    }

    pub(crate) fn is_transmon(&self) -> bool {
        self.kind == Kind::Transmon && self.anharmonicity_mhz != 0.0
    }

    pub(crate) fn is_linear(&self) -> bool {
        self.kind != Kind::Fluxonium && self.anharmonicity_mhz == 0.0
    }

    /// T₂ as it is used. Relaxation alone limits it to 2T₁, but two measurements at different times may not agree.
    pub(crate) fn capped_t2_us(&self) -> Option<f64> {
        let most = self.t1_us.map_or(f64::INFINITY, |t1| 2.0 * t1);
        self.t2_us.map(|t2| t2.min(most))
    }

    /// The rates of the jump that takes a quantum, and of the one that measures the level. A missing T₁ is
    /// infinite, and a missing T₂ is 2T₁.
    pub(crate) fn jump_rates_per_ns(&self) -> [f64; 2] {
        let relaxation = self.t1_us.map_or(0.0, |t1| 1e-3 / t1);
        let dephasing = self.capped_t2_us().map_or(0.0, |t2| 2e-3 / t2 - relaxation);
        [relaxation, dephasing]
    }

    pub(crate) fn has_capped_t2(&self) -> bool {
        self.capped_t2_us() != self.t2_us
    }

    pub(super) fn validate(&self, nonlinearity: Nonlinearity) -> Result<()> {
        ensure!(
            (1..=200).contains(&self.name.chars().count()),
            "name must have 1 to 200 characters"
        );
        match self.kind {
            Kind::Fluxonium => self.validate_circuit()?,
            _ => self.validate_oscillator(nonlinearity)?,
        }
        for (field, value) in [("t1_us", self.t1_us), ("t2_us", self.t2_us)] {
            value.map_or(Ok(()), |value| limits::LIFETIME.check(field, value))?;
        }
        self.validate_uncertainties()
    }

    fn validate_uncertainties(&self) -> Result<()> {
        limits::LEVEL_SHIFT.check_size("level3_shift_mhz", self.level3_shift_mhz)?;
        ensure!(
            self.is_transmon() || (self.level3_shift_mhz == 0.0 && self.level3_sigma_mhz.is_none()),
            "level3_shift_mhz and level3_sigma_mhz are for a transmon: remove them"
        );
        ensure!(
            !self.is_linear()
                || self
                    .anharmonicity_sigma_mhz
                    .is_none_or(|sigma| sigma == 0.0),
            "a resonator is linear: remove anharmonicity_sigma_mhz"
        );
        check_sigmas([
            (
                &limits::SIGMA,
                "frequency_sigma_mhz",
                self.frequency_sigma_mhz,
            ),
            (
                &limits::SIGMA,
                "anharmonicity_sigma_mhz",
                self.anharmonicity_sigma_mhz,
            ),
            (
                &limits::LEVEL_SHIFT,
                "level3_sigma_mhz",
                self.level3_sigma_mhz,
            ),
        ])
    }

    fn validate_oscillator(&self, nonlinearity: Nonlinearity) -> Result<()> {
        ensure!(
            [self.ej_ghz, self.ec_ghz, self.el_ghz, self.flux] == [None; 4],
            "ej_ghz, ec_ghz, el_ghz and flux describe a fluxonium: remove them, or write kind = \"fluxonium\""
        );
        limits::FREQUENCY.check("frequency_ghz", self.frequency_ghz)?;
        if self.is_linear() {
            ensure!(
                self.role != Role::Qubit,
                "a linear mode cannot be a qubit: give a transmon's anharmonicity_mhz, or another role"
            );
            return Ok(());
        }
        ensure!(
            self.kind == Kind::Transmon,
            "a resonator is linear: remove anharmonicity_mhz, or write kind = \"transmon\""
        );
        limits::ANHARMONICITY.check_size("anharmonicity_mhz", self.anharmonicity_mhz)?;
        let ratio = -self.anharmonicity_mhz / (1e3 * self.frequency_ghz);
        ensure!(
            nonlinearity == Nonlinearity::Kerr || (ratio > 0.0 && ratio <= MOST_ANHARMONIC),
            "anharmonicity_mhz is {}: with nonlinearity = \"cosine\" it must be negative, and at most 12 % of the frequency",
            self.anharmonicity_mhz
        );
        Ok(())
    }

    fn validate_circuit(&self) -> Result<()> {
        ensure!(
            self.frequency_ghz == 0.0 && self.anharmonicity_mhz == 0.0,
            "a fluxonium's levels follow from ej_ghz, ec_ghz, el_ghz and flux: remove frequency_ghz and anharmonicity_mhz"
        );
        for (field, value) in [
            ("ej_ghz", self.ej_ghz),
            ("ec_ghz", self.ec_ghz),
            ("el_ghz", self.el_ghz),
        ] {
            ensure!(value.is_some(), "this fluxonium has no {field}: add it");
            value.map_or(Ok(()), |value| limits::CIRCUIT_ENERGY.check(field, value))?;
        }
        self.flux
            .map_or(Ok(()), |flux| limits::FLUX.check_size("flux", flux))
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let Self {
            name,
            frequency_ghz,
            anharmonicity_mhz,
            ..
        } = self;
        let mut warnings = Vec::new();
        if *anharmonicity_mhz > 0.0 {
            warnings.push(format!(
                "mode {name:?}: anharmonicity_mhz is positive, and is used as given. A transmon's is negative: if this is one, write -{anharmonicity_mhz}"
            ));
        }
        if self.is_transmon() && *frequency_ghz > HIGH_FREQUENCY_GHZ {
            warnings.push(format!(
                "mode {name:?}: frequency_ghz is {frequency_ghz}, high for a transmon. If that is in rad/ns, write {:.6}",
                frequency_ghz / std::f64::consts::TAU
            ));
        }
        for (field, value) in [("t1_us", self.t1_us), ("t2_us", self.t2_us)] {
            if let Some(value) = value.filter(|&value| value > LONG_LIFETIME_US) {
                warnings.push(format!(
                    "mode {name:?}: {field} is {value}, which is very long, and is used as given. If that is in ns, write {}",
                    value / 1e3
                ));
            }
        }
        if let (Some(t2), Some(capped)) = (self.t2_us, self.capped_t2_us())
            && capped < t2
        {
            warnings.push(format!(
                "mode {name:?}: t2_us is {t2}, but T₂ cannot exceed twice t1_us, so it is capped at {capped}. If the two are far apart, measure them again"
            ));
        }
        warnings
    }
}
