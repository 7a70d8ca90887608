//! A device as its file describes it.

use crate::error::{Result, ensure};
use crate::limits;
use serde::{Deserialize, Serialize};

/// Every coupling in range is under this when it is written in GHz.
const WEAK_COUPLING_MHZ: f64 = 0.5;

/// One to three coupled transmons.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Device {
    /// How each transmon is modelled.
    #[serde(default)]
    pub nonlinearity: Nonlinearity,
    /// What the modes' frequencies and anharmonicities mean.
    #[serde(default)]
    pub parameters: Parameters,
    /// The transmons.
    #[serde(rename = "mode")]
    pub modes: Vec<Mode>,
    /// The couplings between them.
    #[serde(rename = "coupling", default)]
    pub couplings: Vec<Link>,
}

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

/// What a mode's frequency and anharmonicity mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Parameters {
    /// Those of the mode alone.
    #[default]
    Bare,
    /// Those of the coupled device with the other modes in the ground state, as a lab measures them.
    Dressed,
}

/// What a mode is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// It holds a computational bit.
    Qubit,
    /// It is driven for two-qubit gates, and otherwise stays in its ground state.
    Coupler,
}

/// One transmon.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Mode {
    /// Its name.
    pub name: String,
    /// What it is for.
    pub role: Role,
    /// The 0–1 frequency.
    pub frequency_ghz: f64,
    /// The 1–2 frequency less the 0–1 frequency.
    pub anharmonicity_mhz: f64,
    /// The energy relaxation time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub t1_us: Option<f64>,
    /// The coherence time, at most twice T₁.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub t2_us: Option<f64>,
}

/// A coupling g n̂ⱼn̂ₖ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Link {
    /// The two modes' names.
    pub between: [String; 2],
    /// g.
    pub strength_mhz: f64,
}

impl Device {
    /// The position of the mode with this name.
    pub(crate) fn index_of(&self, name: &str) -> Option<usize> {
        self.modes.iter().position(|mode| mode.name == name)
    }

    /// The positions of the modes with this role.
    pub(crate) fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.modes.len())
            .filter(|&index| self.modes[index].role == role)
            .collect()
    }

    /// The qubits' names, in the order of the Z corrections.
    pub fn qubit_names(&self) -> Vec<&str> {
        self.with_role(Role::Qubit)
            .into_iter()
            .map(|index| self.modes[index].name.as_str())
            .collect()
    }

    /// Checks every value. All functions that take a device do this first.
    pub fn validate(&self) -> Result<()> {
        let count = self.modes.len();
        ensure!(
            (1..=3).contains(&count),
            "the device has {count} modes: give one to three [[mode]] tables"
        );
        let qubits = self.with_role(Role::Qubit).len();
        ensure!(
            (1..=2).contains(&qubits),
            "{qubits} modes have role = \"qubit\": give one or two of them that role"
        );
        for (index, mode) in self.modes.iter().enumerate() {
            ensure!(
                self.index_of(&mode.name) == Some(index),
                "two modes have the name {:?}: rename one",
                mode.name
            );
            mode.validate(self.nonlinearity)
                .map_err(|error| error.within(format_args!("mode {:?}", mode.name)))?;
        }
        let names: Vec<&str> = self.modes.iter().map(|mode| mode.name.as_str()).collect();
        for (
            index,
            link @ Link {
                between: [first, second],
                ..
            },
        ) in self.couplings.iter().enumerate()
        {
            let place = format!("the coupling between {first:?} and {second:?}");
            for name in [first, second] {
                ensure!(
                    self.index_of(name).is_some(),
                    "{place}: no mode is named {name:?}. Use one of {names:?} in `between`"
                );
            }
            ensure!(
                first != second,
                "{place} joins a mode to itself: name two modes in `between`"
            );
            let repeated = self.couplings[..index]
                .iter()
                .any(|link| link.between.contains(first) && link.between.contains(second));
            ensure!(!repeated, "{place} is given twice: remove one");
            self.check_strength(link)
                .map_err(|error| error.within(&place))?;
        }
        Ok(())
    }

    /// Only a stray coupling between two qubits, beside stronger ones, may be weak.
    pub(crate) fn check_strength(&self, link: &Link) -> Result<()> {
        let is_qubit = |name: &String| {
            self.index_of(name)
                .is_some_and(|index| self.modes[index].role == Role::Qubit)
        };
        let stray = link.between.iter().all(is_qubit)
            && self
                .couplings
                .iter()
                .any(|other| other.strength_mhz.abs() >= WEAK_COUPLING_MHZ);
        limits::check_coupling(
            link.strength_mhz,
            if stray {
                0.1 * WEAK_COUPLING_MHZ
            } else {
                WEAK_COUPLING_MHZ
            },
        )
    }

    /// What is allowed, but is more often a slip than meant.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for Mode {
            name,
            frequency_ghz,
            anharmonicity_mhz,
            ..
        } in &self.modes
        {
            if *anharmonicity_mhz > 0.0 {
                warnings.push(format!(
                    "mode {name:?}: anharmonicity_mhz is positive, and is used as given. A transmon's is negative: if this is one, write -{anharmonicity_mhz}"
                ));
            }
            if *frequency_ghz > 12.0 {
                warnings.push(format!(
                    "mode {name:?}: frequency_ghz is {frequency_ghz}, high for a transmon. If that is in rad/ns, write {:.6}",
                    frequency_ghz / std::f64::consts::TAU
                ));
            }
        }
        for Link {
            between: [first, second],
            strength_mhz,
        } in &self.couplings
        {
            if *strength_mhz != 0.0 && strength_mhz.abs() < WEAK_COUPLING_MHZ {
                warnings.push(format!(
                    "the coupling between {first:?} and {second:?} is only {strength_mhz} MHz. If that is in GHz, multiply it by 1000"
                ));
            }
        }
        warnings
    }
}

impl Mode {
    fn validate(&self, nonlinearity: Nonlinearity) -> Result<()> {
        ensure!(
            (1..=200).contains(&self.name.chars().count()),
            "name must have 1 to 200 characters"
        );
        limits::FREQUENCY.check("frequency_ghz", self.frequency_ghz)?;
        limits::ANHARMONICITY.check_size("anharmonicity_mhz", self.anharmonicity_mhz)?;
        let ratio = -self.anharmonicity_mhz / (1e3 * self.frequency_ghz);
        ensure!(
            nonlinearity == Nonlinearity::Kerr || (ratio > 0.0 && ratio <= 0.12),
            "anharmonicity_mhz is {}: with nonlinearity = \"cosine\" it must be negative, and at most 12 % of the frequency",
            self.anharmonicity_mhz
        );
        for (field, value) in [("t1_us", self.t1_us), ("t2_us", self.t2_us)] {
            value.map_or(Ok(()), |value| limits::LIFETIME.check(field, value))?;
        }
        if let (Some(t1), Some(t2)) = (self.t1_us, self.t2_us) {
            ensure!(
                t2 <= 2.0 * t1,
                "t2_us is {t2}, but cannot exceed twice t1_us ({t1}): correct one of them"
            );
        }
        Ok(())
    }
}
