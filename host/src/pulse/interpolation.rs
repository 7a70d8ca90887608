//! The ways to join samples.

use crate::error::{Error, Result};
use serde::Serialize;
use std::fmt;
use std::str::FromStr;

/// What a pulse does between its samples. It parses from and prints as its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Interpolation {
    /// A not-a-knot cubic spline.
    Spline,
    /// Straight lines.
    Linear,
    /// Each sample lasts until the next.
    Hold,
}

impl FromStr for Interpolation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "spline" => Ok(Self::Spline),
            "linear" => Ok(Self::Linear),
            "hold" => Ok(Self::Hold),
            _ => Err(Error::Input(format!(
                "unknown interpolation {text:?}: use spline, linear or hold"
            ))),
        }
    }
}

impl fmt::Display for Interpolation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Spline => "spline",
            Self::Linear => "linear",
            Self::Hold => "hold",
        })
    }
}
