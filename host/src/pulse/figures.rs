//! A pulse's score, as it is printed and stored.

use crate::model::Truncation;
use chirpgate_core::{GateMatrix, Target};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// A pulse's score by the reference solver.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Figures {
    /// One less the average gate fidelity, with the Z corrections applied.
    pub gate_error: f64,
    /// The mean population that leaves the computational states.
    pub leakage: f64,
    /// The pulse's length.
    pub duration_ns: f64,
    /// Its largest amplitude.
    pub peak_amplitude_mhz: f64,
    /// The model that these figures are from.
    #[serde(flatten)]
    pub model: Truncation,
    /// The longest time step.
    pub step_ns: f64,
    /// Whether larger models and a shorter step were tried, and left the figures standing.
    pub converged: bool,
    /// How far those moved the gate error; `None` if convergence was not checked.
    pub uncertainty: Option<f64>,
    /// The rotation diag(1, exp iφ) to apply to each qubit before the pulse.
    pub z_before_rad: Vec<f64>,
    /// The same, after it.
    pub z_after_rad: Vec<f64>,
    /// The conditional phase of a two-qubit gate.
    pub conditional_phase_rad: Option<f64>,
    /// The ZZ interaction between gates, under the idle drive if there is one.
    pub idle_zz_khz: Option<f64>,
    /// The states that take the most leakage.
    pub leaks: Vec<Leak>,
    /// The error in each model that was tried.
    pub convergence: Vec<Rung>,
}

impl Figures {
    /// Whether convergence was checked, and failed.
    pub(crate) fn is_unsettled(&self) -> bool {
        self.uncertainty.is_some() && !self.converged
    }

    /// The error of a propagator with these figures' Z corrections, and not the best ones for it.
    pub(crate) fn error_with_own_corrections(
        &self,
        target: &Target,
        matrix: &GateMatrix<f64>,
    ) -> f64 {
        let turns = |angles_rad: &[f64]| {
            [0, 1].map(|qubit| angles_rad.get(qubit).map_or(0.0, |angle| angle / TAU))
        };
        target
            .score_with(matrix, turns(&self.z_before_rad), turns(&self.z_after_rad))
            .error
    }
}

/// Population that ends in one state outside the computational ones.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Leak {
    /// The dressed state: one letter (g, e, f, h, ...) per mode.
    pub state: String,
    /// Its population, averaged over the computational states going in.
    pub population: f64,
}

/// One model on the way to convergence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rung {
    /// The levels of each mode.
    pub levels: Vec<u8>,
    /// The number of states.
    pub states: usize,
    /// The gate error.
    pub gate_error: f64,
}
