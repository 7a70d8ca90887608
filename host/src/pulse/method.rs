//! The families of pulses.

use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::str::FromStr;

/// The family of pulses to search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Overlapping ramps with smooth corrections to amplitude and frequency.
    #[default]
    Free,
    /// The paper's five stages.
    Staged,
    /// A Hann window on I and its derivative on Q, with the amplitude, that share and the detuning tuned.
    Drag,
}

impl Method {
    /// The share of the mean FAQUAD weight that is added everywhere. It keeps free pulses gentle.
    pub(crate) fn weight_floor(self) -> f64 {
        if self == Self::Staged { 0.0 } else { 1.0 }
    }

    /// The r of the ramps' smoothing envelope.
    pub(crate) fn smoothing(self) -> f64 {
        if self == Self::Staged { 0.05 } else { 0.5 }
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "free" => Ok(Self::Free),
            "staged" => Ok(Self::Staged),
            "drag" => Ok(Self::Drag),
            _ => Err(Error::Input(format!(
                "unknown method {text:?}: use free, staged or drag"
            ))),
        }
    }
}
