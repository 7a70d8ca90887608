//! What a user asks of a chip.

use crate::design::Request;
use crate::error::{Result, ensure};
use crate::pulse::Gate;
use serde::{Deserialize, Serialize};

/// The gates to design on a chip, and the limits that all of them keep to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChipRequest {
    /// Each is designed on every qubit, or on every coupled pair. The default is `sx`, `x` and `cx`.
    pub gates: Vec<Gate>,
    /// Only on these qubits, and on the pairs among them; on all if it is empty.
    pub qubits: Vec<String>,
    /// The longest pulse.
    pub max_duration_ns: Option<f64>,
    /// The largest amplitude.
    pub max_amplitude_mhz: Option<f64>,
    /// The widest spectrum, between its outermost −40 dB points.
    pub max_bandwidth_mhz: Option<f64>,
    /// The largest gate error that counts as success.
    pub target_error: Option<f64>,
    /// Give each gate that the quick search misses to the full search of [`design`](crate::design).
    pub thorough: bool,
}

impl Default for ChipRequest {
    fn default() -> Self {
        Self {
            gates: vec![Gate::Sx, Gate::X, Gate::Cx],
            qubits: Vec::new(),
            max_duration_ns: None,
            max_amplitude_mhz: None,
            max_bandwidth_mhz: None,
            target_error: None,
            thorough: false,
        }
    }
}

/// The part of a request that shapes each pulse.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Limits {
    max_duration_ns: Option<f64>,
    max_amplitude_mhz: Option<f64>,
    max_bandwidth_mhz: Option<f64>,
    target_error: Option<f64>,
}

impl Limits {
    pub(super) fn request(self) -> Request {
        Request {
            max_duration_ns: self.max_duration_ns,
            max_amplitude_mhz: self.max_amplitude_mhz,
            max_bandwidth_mhz: self.max_bandwidth_mhz,
            target_error: self.target_error,
            ..Request::default()
        }
    }
}

impl ChipRequest {
    pub(super) fn limits(&self) -> Limits {
        Limits {
            max_duration_ns: self.max_duration_ns,
            max_amplitude_mhz: self.max_amplitude_mhz,
            max_bandwidth_mhz: self.max_bandwidth_mhz,
            target_error: self.target_error,
        }
    }

    pub(super) fn validate(&self) -> Result<()> {
        ensure!(
            !self.gates.is_empty(),
            "`gates` is empty: name at least one, such as x"
        );
        for (index, gate) in self.gates.iter().enumerate() {
            ensure!(
                !(self.gates[..index].iter()).any(|known| known.to_string() == gate.to_string()),
                "`gates` names {gate} twice: name each gate once"
            );
        }
        self.limits().request().check_ranges()
    }
}
