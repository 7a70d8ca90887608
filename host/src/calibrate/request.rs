//! How a calibration is run.

use crate::error::{Error, Result, ensure};
use crate::schedule::CompileRequest;
use serde::{Deserialize, Serialize};
use std::str::FromStr;

/// How a calibration is run.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CalibrationRequest {
    /// Play every plan in a simulated lab, whose device is drawn with this seed.
    pub simulate: Option<u64>,
    /// What that lab has wrong, besides its everyday habits.
    pub flaws: Vec<Flaw>,
    /// The calibrated error at which a gate is done. By default a twentieth of its decoherence, and at least 1e-5
    /// for a gate on one qubit and 4e-5 for one on two. A run keeps the last that it was given.
    pub target_error: Option<f64>,
    /// Also write each experiment as a program, with this destination, rate and full scales.
    pub programs: Option<CompileRequest>,
}

/// Something that a simulated lab or its file may have wrong. It parses from its name, such as `mirrored-y`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Flaw {
    /// The first qubit's anharmonicity is 30 MHz from the file's.
    Anharmonicity,
    /// Its first coupling is 25 % low.
    Coupling,
    /// Its frequency is 1 MHz off.
    Frequency,
    /// The lab's Y pulse is at a carrier phase of +90°.
    MirroredY,
    /// The first qubit's 0 is misread 12 % of the time, and its 1 25 %.
    PoorReadout,
}

impl FromStr for Flaw {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        serde_json::from_value(text.trim().to_lowercase().replace('_', "-").into()).map_err(|_| {
            Error::Input(format!("unknown flaw {text:?}: use anharmonicity, coupling, frequency, mirrored-y or poor-readout"))
        })
    }
}

impl CalibrationRequest {
    pub(super) fn validate(&self) -> Result<()> {
        ensure!(
            self.target_error
                .is_none_or(|error| error > 0.0 && error < 1.0),
            "`target_error` must be above 0 and below 1, such as 1e-4"
        );
        ensure!(
            self.flaws.is_empty() || self.simulate.is_some(),
            "`flaws` are those of a simulated lab: give `simulate` a seed too"
        );
        Ok(())
    }
}
