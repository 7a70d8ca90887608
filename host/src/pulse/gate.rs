//! Gates by name, and the task of making one on a device.

use crate::error::{Error, Result, ensure};
use chirpgate_core::Operation;
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

/// A gate. It parses from and prints as `x`, `cz-always-on`, `rx:pi/2` and so on. Angles are in radians.
///
/// ```
/// use chirpgate::{Device, Gate, Task};
///
/// assert_eq!("rx:pi/2".parse::<Gate>()?, Gate::Rx(std::f64::consts::FRAC_PI_2));
/// assert_eq!("CNOT".parse::<Gate>()?.to_string(), "cx");
///
/// // An angle that looks like degrees is refused, and so is a CZ on a lone qubit.
/// assert!("rx:90".parse::<Gate>().is_err());
/// assert!(Task::new(Device::load("qubit")?, Gate::Cz, None).is_err());
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum Gate {
    /// A bit flip.
    X,
    /// The Hadamard gate.
    H,
    /// `Rz(π)`.
    Z,
    /// `Rz(π/2)`.
    S,
    /// `Rz(π/4)`.
    T,
    /// `Cphase(π)`.
    Cz,
    /// CZ between the Floquet modes of a drive that never stops.
    CzAlwaysOn,
    /// exp(−iφX/2).
    Rx(f64),
    /// exp(−iφZ/2).
    Rz(f64),
    /// diag(1, 1, 1, exp iφ).
    Cphase(f64),
    /// `Rx(π/2)`, the square root of X.
    Sx,
    /// CNOT: it flips the second qubit if the first is in 1.
    Cx,
    /// `Ry(π)`.
    Y,
    /// exp(−iφY/2).
    Ry(f64),
    /// `Rz(−π/2)`, the inverse of S.
    Sdg,
    /// `Rz(−π/4)`, the inverse of T.
    Tdg,
    /// The identity: a wait.
    Id,
}

/// A gate prints as the first of its names.
const NAMED: [(&str, Gate); 17] = [
    ("x", Gate::X),
    ("h", Gate::H),
    ("z", Gate::Z),
    ("s", Gate::S),
    ("t", Gate::T),
    ("cz", Gate::Cz),
    ("cz-always-on", Gate::CzAlwaysOn),
    ("sx", Gate::Sx),
    ("x90", Gate::Sx),
    ("cx", Gate::Cx),
    ("cnot", Gate::Cx),
    ("y", Gate::Y),
    ("sdg", Gate::Sdg),
    ("tdg", Gate::Tdg),
    ("id", Gate::Id),
    ("i", Gate::Id),
    ("idle", Gate::Id),
];

/// A larger angle is refused.
const LARGEST_ANGLE_RAD: f64 = 2.0 * TAU + 1e-6;
/// A plain number of this size is more likely an angle in degrees.
const LIKELY_DEGREES: RangeInclusive<f64> = 15.0..=720.0;

impl Gate {
    pub(crate) fn operation(self) -> Operation {
        match self {
            Self::X => Operation::Rx { turns: 0.5 },
            Self::Sx => Operation::Rx { turns: 0.25 },
            Self::Cx => Operation::ControlledX,
            Self::H => Operation::Hadamard,
            Self::Z => Operation::Rz { turns: 0.5 },
            Self::S => Operation::Rz { turns: 0.25 },
            Self::T => Operation::Rz { turns: 0.125 },
            Self::Sdg => Operation::Rz { turns: -0.25 },
            Self::Tdg => Operation::Rz { turns: -0.125 },
            Self::Id => Operation::Rz { turns: 0.0 },
            Self::Y => Operation::Ry { turns: 0.5 },
            Self::Ry(angle) => Operation::Ry { turns: angle / TAU },
            Self::Cz | Self::CzAlwaysOn => Operation::ControlledPhase { turns: 0.5 },
            Self::Rx(angle) => Operation::Rx { turns: angle / TAU },
            Self::Rz(angle) => Operation::Rz { turns: angle / TAU },
            Self::Cphase(angle) => Operation::ControlledPhase { turns: angle / TAU },
        }
    }

    /// Whether it acts on two qubits.
    pub fn is_two_qubit(self) -> bool {
        matches!(
            self.operation(),
            Operation::ControlledPhase { .. } | Operation::ControlledX
        )
    }

    /// Whether version 1 of the pulse file has a name for it.
    pub(crate) fn is_in_first_format(self) -> bool {
        matches!(
            self,
            Self::X
                | Self::H
                | Self::Z
                | Self::S
                | Self::T
                | Self::Cz
                | Self::CzAlwaysOn
                | Self::Rx(_)
                | Self::Rz(_)
                | Self::Cphase(_)
        )
    }

    /// The phase that an adiabatic gate must gather, in turns; `None` for a gate that moves population.
    pub(crate) fn phase_turns(self) -> Option<f64> {
        match self.operation() {
            Operation::Rz { turns } | Operation::ControlledPhase { turns } => Some(turns),
            _ => None,
        }
    }
}

impl FromStr for Gate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_lowercase();
        let unknown = || {
            Error::Input(format!(
                "unknown gate {text:?}: use id, x, y, z, h, sx, s, sdg, t, tdg, cx, cz, cz-always-on, rx:ANGLE, ry:ANGLE, rz:ANGLE or cphase:ANGLE"
            ))
        };
        let Some((family, angle)) = name.split_once(':') else {
            return NAMED
                .iter()
                .find(|(known, _)| *known == name)
                .map(|&(_, gate)| gate)
                .ok_or_else(unknown);
        };
        let gate = match family {
            "rx" => Self::Rx,
            "ry" => Self::Ry,
            "rz" => Self::Rz,
            "cphase" => Self::Cphase,
            _ => return Err(unknown()),
        };
        let radians = parse_angle(angle).unwrap_or(f64::NAN);
        ensure!(
            radians.is_finite(),
            "the angle of {text:?} is not a number: write it like pi/2, -3pi/4 or 1.57 (radians)"
        );
        ensure!(
            !LIKELY_DEGREES.contains(&radians.abs()) || angle.parse::<f64>().is_err(),
            "the angle of {text:?} is past 4pi. If it is in degrees, write {family}:{angle}pi/180"
        );
        ensure!(
            radians.abs() <= LARGEST_ANGLE_RAD,
            "the angle of {text:?} is past 4pi: take whole turns off it"
        );
        Ok(gate(radians))
    }
}

/// Reads radians that are written as `1.57`, `pi`, `-pi/2`, `3*pi/4` or `0.25pi`.
pub fn parse_angle(text: &str) -> Option<f64> {
    let text = text.replace('π', "pi").replace('−', "-").replace(' ', "");
    let (top, bottom) = text.split_once('/').unwrap_or((&text, "1"));
    let top = match top
        .strip_suffix("pi")
        .map(|factor| factor.trim_end_matches('*'))
    {
        Some("" | "+") => PI,
        Some("-") => -PI,
        Some(factor) => PI * factor.parse::<f64>().ok()?,
        None => top.parse().ok()?,
    };
    Some(top / bottom.parse::<f64>().ok()?)
}

impl fmt::Display for Gate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rx(angle) => write!(f, "rx:{angle}"),
            Self::Ry(angle) => write!(f, "ry:{angle}"),
            Self::Rz(angle) => write!(f, "rz:{angle}"),
            Self::Cphase(angle) => write!(f, "cphase:{angle}"),
            _ => f.write_str(
                NAMED
                    .iter()
                    .find(|(_, gate)| gate == self)
                    .map_or("", |(name, _)| name),
            ),
        }
    }
}

impl From<Gate> for String {
    fn from(gate: Gate) -> Self {
        gate.to_string()
    }
}

impl TryFrom<String> for Gate {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}
