//! The reconstruction filter behind a converter.

use super::spline::Spline;
use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};
use std::str::FromStr;
use std::sync::OnceLock;

/// The intervals of a step response's table.
const INTERVALS: usize = 1024;

/// The shape of a filter with its −3 dB point at B. Neither has any delay. It parses from its name in lower case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Filter {
    /// A gain of 2^(−(f/B)⁴/2): flat and then steep, like a filter built to remove a converter's images.
    #[default]
    Steep,
    /// A gain of 2^(−(f/B)²/2): it droops early and lets more of the images through, like an amplifier alone.
    Gaussian,
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "steep" => Ok(Self::Steep),
            "gaussian" => Ok(Self::Gaussian),
            _ => Err(Error::Input(format!(
                "unknown filter {text:?}: use steep or gaussian"
            ))),
        }
    }
}

/// Frequencies are in units of B, and times in units of 1/B.
impl Filter {
    pub(super) fn gain(self, frequency: f64) -> f64 {
        (-0.5 * frequency.powi(if self == Self::Steep { 4 } else { 2 })).exp2()
    }

    /// This far from a step, the response has settled to 1e-9.
    pub(super) fn settling_time(self) -> f64 {
        if self == Self::Steep { 3.5 } else { 0.8 }
    }

    /// The response to a unit step at time zero.
    pub(super) fn step(self, time: f64) -> f64 {
        static TABLES: [OnceLock<Spline>; 2] = [const { OnceLock::new() }; 2];
        let spacing = self.settling_time() / INTERVALS as f64;
        let table = TABLES[self as usize].get_or_init(|| {
            let times: Vec<f64> = (0..=INTERVALS).map(|k| spacing * k as f64).collect();
            Spline::new(
                &times,
                &times
                    .iter()
                    .map(|&time| self.rise(time))
                    .collect::<Vec<_>>(),
            )
        });
        let interval = (time.abs() / spacing) as usize;
        let rise = if interval < INTERVALS {
            table.value(interval, time.abs() - spacing * interval as f64)
        } else {
            0.5
        };
        0.5 + rise.copysign(time)
    }

    /// ∫ gain(f) sin(2πft)/(πf) df over f > 0. The midpoint rule is exact to rounding for so smooth an integrand.
    fn rise(self, time: f64) -> f64 {
        const SPACING: f64 = 0.1;
        let frequencies = (0..90).map(|k| SPACING * (f64::from(k) + 0.5));
        frequencies
            .map(|f| SPACING * self.gain(f) * (TAU * f * time).sin() / (PI * f))
            .sum()
    }
}
