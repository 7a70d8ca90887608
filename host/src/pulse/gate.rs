//! Gates by name.

use super::unitary::Unitary;
use crate::error::{Error, Result, ensure};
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
#[serde(into = "Stored", try_from = "Stored")]
#[allow(
    clippy::large_enum_variant,
    reason = "a gate is Copy, so its matrix cannot be boxed"
)]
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
    /// Swaps |01⟩ and |10⟩, and multiplies both by i.
    ISwap,
    /// The square root of that.
    SqrtISwap,
    /// Swaps two qubits.
    Swap,
    /// The echoed cross-resonance gate, (X⊗1 − Y⊗X)/√2.
    Ecr,
    /// exp(−iθ Z⊗X / 2).
    Rzx(f64),
    /// With θ and φ: exp(−iθX) between |01⟩ and |10⟩, and exp(−iφ) on |11⟩.
    Fsim(f64, f64),
    /// Swaps one qubit's levels 1 and 2.
    X12,
    /// Any gate, by its matrix. It prints as `unitary`.
    Unitary(Unitary),
}

const UNITARY: &str = "unitary";

/// A gate prints as the first of its names.
const NAMED: [(&str, Gate); 22] = [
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
    ("iswap", Gate::ISwap),
    ("sqrt-iswap", Gate::SqrtISwap),
    ("swap", Gate::Swap),
    ("ecr", Gate::Ecr),
    ("x12", Gate::X12),
];

/// A larger angle is refused.
const LARGEST_ANGLE_RAD: f64 = 2.0 * TAU + 1e-6;
/// A plain number of this size is more likely an angle in degrees.
const LIKELY_DEGREES: RangeInclusive<f64> = 15.0..=720.0;

impl Gate {
    /// Whether it acts on two qubits.
    pub fn is_two_qubit(self) -> bool {
        self.states() == 4
    }

    /// How many states it acts on: 2 or 3 of one qubit, or 4 of two.
    pub(crate) fn states(self) -> usize {
        match self {
            Self::X
            | Self::Y
            | Self::Z
            | Self::H
            | Self::S
            | Self::Sdg
            | Self::T
            | Self::Tdg
            | Self::Sx
            | Self::Id
            | Self::Rx(_)
            | Self::Ry(_)
            | Self::Rz(_) => 2,
            Self::X12 => 3,
            Self::Cz
            | Self::CzAlwaysOn
            | Self::Cphase(_)
            | Self::Cx
            | Self::ISwap
            | Self::SqrtISwap
            | Self::Swap
            | Self::Ecr
            | Self::Rzx(_)
            | Self::Fsim(..) => 4,
            Self::Unitary(unitary) => unitary.size(),
        }
    }

    /// The matrix that it was given by, if it has no name of its own.
    pub fn unitary(self) -> Option<Unitary> {
        let Self::Unitary(unitary) = self else {
            return None;
        };
        Some(unitary)
    }

    /// The gate of this name, which is `unitary` if there is a matrix, and only then.
    ///
    /// # Errors
    /// [`Error::Input`] for a name that does not parse, or that does not fit `matrix`.
    pub fn named(name: &str, matrix: Option<Unitary>) -> Result<Self> {
        let Some(matrix) = matrix else {
            return name.parse();
        };
        ensure!(
            name.trim().eq_ignore_ascii_case(UNITARY),
            "`matrix` is for the gate {UNITARY}, and {name:?} has its own: leave it out, or name that gate"
        );
        Ok(Self::Unitary(matrix))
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
}

impl FromStr for Gate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_lowercase();
        ensure!(
            name != UNITARY,
            "the gate {UNITARY} needs its matrix: give `matrix`"
        );
        let unknown = || {
            Error::Input(format!(
                "unknown gate {text:?}: use id, x, y, z, h, sx, s, sdg, t, tdg, x12, cx, cz, cz-always-on, iswap, sqrt-iswap, \
                 swap, ecr, rx:ANGLE, ry:ANGLE, rz:ANGLE, cphase:ANGLE, rzx:ANGLE, fsim:THETA,PHI or unitary"
            ))
        };
        let Some((family, angles)) = name.split_once(':') else {
            return NAMED
                .iter()
                .find(|(known, _)| *known == name)
                .map(|&(_, gate)| gate)
                .ok_or_else(unknown);
        };
        let radians = |angle: &str| checked_angle(text, family, angle);
        Ok(match family {
            "rx" => Self::Rx(radians(angles)?),
            "ry" => Self::Ry(radians(angles)?),
            "rz" => Self::Rz(radians(angles)?),
            "cphase" => Self::Cphase(radians(angles)?),
            "rzx" => Self::Rzx(radians(angles)?),
            "fsim" => {
                let (theta, phi) = angles.split_once(',').ok_or_else(|| {
                    Error::Input(format!(
                        "{text:?} needs two angles: write it like fsim:pi/2,pi/6"
                    ))
                })?;
                Self::Fsim(radians(theta)?, radians(phi)?)
            }
            _ => return Err(unknown()),
        })
    }
}

/// One angle of the gate `text`.
fn checked_angle(text: &str, family: &str, angle: &str) -> Result<f64> {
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
    Ok(radians)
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
            Self::Rzx(angle) => write!(f, "rzx:{angle}"),
            Self::Fsim(theta, phi) => write!(f, "fsim:{theta},{phi}"),
            Self::Unitary(_) => f.write_str(UNITARY),
            Self::X
            | Self::Y
            | Self::Z
            | Self::H
            | Self::S
            | Self::Sdg
            | Self::T
            | Self::Tdg
            | Self::Sx
            | Self::Id
            | Self::X12
            | Self::Cz
            | Self::CzAlwaysOn
            | Self::Cx
            | Self::ISwap
            | Self::SqrtISwap
            | Self::Swap
            | Self::Ecr => {
                let named = NAMED.iter().find(|(_, gate)| gate == self);
                f.write_str(named.expect("every gate without an angle has a name").0)
            }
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

/// A gate as one value: its name, or its matrix if it has no name of its own.
#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "a gate's name")]
enum Stored {
    Name(String),
    Matrix { matrix: Box<Unitary> },
}

impl From<Gate> for Stored {
    fn from(gate: Gate) -> Self {
        let matrix = gate.unitary().map(Box::new);
        matrix.map_or_else(
            || Self::Name(gate.to_string()),
            |matrix| Self::Matrix { matrix },
        )
    }
}

impl TryFrom<Stored> for Gate {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        match stored {
            Stored::Name(name) => name.parse(),
            Stored::Matrix { matrix } => Ok(Self::Unitary(*matrix)),
        }
    }
}

/// For a flattened field: the key `gate`, which is always a name, and `matrix` beside it if that is `unitary`.
pub(crate) mod gate_keys {
    use super::{Gate, Unitary};
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    #[derive(Serialize, Deserialize)]
    struct Keys {
        gate: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        matrix: Option<Unitary>,
    }

    pub(crate) fn serialize<S: Serializer>(gate: &Gate, to: S) -> Result<S::Ok, S::Error> {
        let (gate, matrix) = (gate.to_string(), gate.unitary());
        Keys { gate, matrix }.serialize(to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Gate, D::Error> {
        let Keys { gate, matrix } = Keys::deserialize(from)?;
        Gate::named(&gate, matrix).map_err(D::Error::custom)
    }
}
