//! A coupling between two modes, in any of the three ways that labs state one.

use super::mode::{Mode, Role};
use super::wiring::check_sigmas;
use crate::error::{Result, ensure};
use crate::limits;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

/// Every coupling in range is under this when it is written in GHz.
const WEAK_COUPLING_MHZ: f64 = 0.5;
/// The weakest coupling that a file may state.
pub(crate) const LEAST_COUPLING_MHZ: f64 = 0.1 * WEAK_COUPLING_MHZ;

/// A coupling g n̂ⱼn̂ₖ, where each n̂ is scaled so that n₀₁ = 1.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Link {
    /// The two modes' names.
    pub between: [String; 2],
    /// g; zero if one of the other two fields stands in its place.
    #[serde(default)]
    pub strength_mhz: f64,
    /// The J of J nⱼnₖ, with each charge in Cooper pairs.
    #[serde(default)]
    pub charge_strength_mhz: Option<f64>,
    /// The measured ZZ interaction of two directly coupled qubits. Only its size is used.
    #[serde(default)]
    pub zz_khz: Option<f64>,
    /// One standard deviation of g, however it is stated; `None` for the default.
    #[serde(default)]
    pub strength_sigma_mhz: Option<f64>,
}

impl Link {
    /// From its strength g.
    pub fn new(first: impl Into<String>, second: impl Into<String>, strength_mhz: f64) -> Self {
        Self {
            between: [first.into(), second.into()],
            strength_mhz,
            charge_strength_mhz: None,
            zz_khz: None,
            strength_sigma_mhz: None,
        }
    }

    /// From its strength J between charges in Cooper pairs.
    pub fn from_charge_strength(
        first: impl Into<String>,
        second: impl Into<String>,
        charge_strength_mhz: f64,
    ) -> Self {
        Self {
            charge_strength_mhz: Some(charge_strength_mhz),
            ..Self::new(first, second, 0.0)
        }
    }

    /// From the ZZ interaction that it causes.
    pub fn from_zz(first: impl Into<String>, second: impl Into<String>, zz_khz: f64) -> Self {
        Self {
            zz_khz: Some(zz_khz),
            ..Self::new(first, second, 0.0)
        }
    }

    pub(crate) fn is_given_by_strength(&self) -> bool {
        self.charge_strength_mhz.or(self.zz_khz).is_none()
    }

    /// The key and the value that state it.
    pub(crate) fn stated(&self) -> (&'static str, f64) {
        match (self.charge_strength_mhz, self.zz_khz) {
            (Some(strength), _) => ("charge_strength_mhz", strength),
            (None, Some(zz)) => ("zz_khz", zz),
            (None, None) => ("strength_mhz", self.strength_mhz),
        }
    }

    /// Whether it is too strong to have been written in GHz.
    pub(crate) fn is_strong(&self) -> bool {
        !self.is_given_by_strength() || self.strength_mhz.abs() >= WEAK_COUPLING_MHZ
    }

    /// Only a stray coupling between two qubits, in a device that has stronger ones, may be weak.
    pub(crate) fn check_strength(&self, ends: [&Mode; 2], has_strong_coupling: bool) -> Result<()> {
        let is_stray = has_strong_coupling
            && !self.is_strong()
            && ends.iter().all(|mode| mode.role != Role::Coupler);
        // A fit may take a weak coupling anywhere, and states its uncertainty.
        let least_mhz = if is_stray || self.strength_sigma_mhz.is_some() {
            LEAST_COUPLING_MHZ
        } else {
            WEAK_COUPLING_MHZ
        };
        limits::check_coupling(self.strength_mhz, least_mhz)
    }

    /// How a message names it.
    pub(crate) fn place(&self) -> String {
        let [first, second] = &self.between;
        format!("the coupling between {first:?} and {second:?}")
    }

    pub(super) fn validate(&self, modes: [&Mode; 2]) -> Result<()> {
        let ways = [
            self.strength_mhz != 0.0,
            self.charge_strength_mhz.is_some(),
            self.zz_khz.is_some(),
        ];
        ensure!(
            ways.into_iter().filter(|&given| given).count() <= 1,
            "give only one of strength_mhz, charge_strength_mhz and zz_khz"
        );
        check_sigmas([(
            &limits::SIGMA,
            "strength_sigma_mhz",
            self.strength_sigma_mhz,
        )])?;
        if let Some(strength) = self.charge_strength_mhz {
            limits::CHARGE_COUPLING.check_size("charge_strength_mhz", strength)?;
            ensure!(
                !modes
                    .iter()
                    .any(|mode| mode.is_linear() || mode.anharmonicity_mhz > 0.0),
                "charge_strength_mhz needs two junctions, whose charge counts Cooper pairs: give strength_mhz"
            );
        }
        if let Some(zz) = self.zz_khz {
            limits::ZZ.check_size("zz_khz", zz)?;
            ensure!(
                !modes
                    .iter()
                    .any(|mode| mode.is_linear() || mode.role == Role::Coupler),
                "zz_khz is for two qubits: give strength_mhz for a coupler or a resonator"
            );
        }
        Ok(())
    }
}

/// With the one key that states it, as in a device file.
impl Serialize for Link {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let (key, value) = self.stated();
        let mut fields = serializer.serialize_map(None)?;
        fields.serialize_entry("between", &self.between)?;
        fields.serialize_entry(key, &value)?;
        if let Some(sigma) = self.strength_sigma_mhz {
            fields.serialize_entry("strength_sigma_mhz", &sigma)?;
        }
        fields.end()
    }
}
