//! A pulse's score, as it is printed and stored.

use super::goal::Corrections;
use crate::error::Result;
use crate::limits::MAX_STATES;
use crate::model::{ModelChoice, System, Truncation};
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
    /// The part of both that crosstalk leaves in modes outside the neighbourhood.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub outside_leakage: f64,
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
    /// For a gate on three levels, the phases of both upper ones.
    #[serde(flatten)]
    pub level_phases: Option<LevelPhases>,
    /// The conditional phase of a two-qubit gate.
    pub conditional_phase_rad: Option<f64>,
    /// The ZZ interaction between gates, under the idle drive if there is one.
    pub idle_zz_khz: Option<f64>,
    /// The states that take the most leakage.
    pub leaks: Vec<Leak>,
    /// The error in each model that was tried.
    pub convergence: Vec<Rung>,
    /// The model that a file stated, if it had other distant modes than `model` has. The figures are then those
    /// of that one, and must be found again before they are relied on.
    #[serde(skip)]
    pub(crate) stored_model: Option<Truncation>,
}

/// The phases exp iφ to give levels 1 and 2, each in its own frame. Those of level 1 are the Z corrections.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LevelPhases {
    /// Before the pulse.
    #[serde(rename = "level_phases_before_rad", deserialize_with = "super::floats")]
    pub before_rad: [f64; 2],
    /// After it.
    #[serde(rename = "level_phases_after_rad", deserialize_with = "super::floats")]
    pub after_rad: [f64; 2],
}

fn is_zero(number: &f64) -> bool {
    *number == 0.0
}

/// An error or a leakage in the model, together with the population that goes `outside` it.
pub(crate) fn with_outside(error: f64, outside: f64) -> f64 {
    error + outside * (1.0 - error)
}

impl Figures {
    /// Another error of the same pulse in the model, together with what it leaves outside.
    pub(crate) fn with_outside(&self, error: f64) -> f64 {
        with_outside(error, self.outside_leakage)
    }

    /// The model that they were found in: a converged one, unless its levels were fixed.
    pub(crate) fn model_choice(&self) -> ModelChoice {
        let is_fixed = self.uncertainty.is_none();
        ModelChoice::new(
            is_fixed.then(|| self.model.levels.clone()),
            self.model.coupling,
        )
    }

    /// A converged model less its last two quanta, which were shown to change nothing; or the model itself.
    pub(crate) fn sufficient_model(&self) -> Truncation {
        match self.converged {
            true => self.model.with_quanta(self.model.quanta() - 2),
            false => self.model.clone(),
        }
    }

    /// Stored figures, with the like of their model on a system that may have other distant modes.
    pub(crate) fn refitted(mut self, system: &System) -> Result<Self> {
        let model = match system.fixed_model(&self.model_choice())? {
            Some(fixed) => fixed,
            None => {
                let with = |quanta| system.up_to(quanta, self.model.coupling);
                let mut models = (1..=self.model.quanta()).rev().map(with);
                (models.find(|model| model.has_at_most(MAX_STATES))).unwrap_or_else(|| with(1))
            }
        };
        if model != self.model {
            let stored = std::mem::replace(&mut self.model, model);
            self.stored_model.get_or_insert(stored);
        }
        Ok(self)
    }

    /// As their file had them.
    pub(crate) fn as_stored(&self) -> Self {
        let mut stored = self.clone();
        stored.model = stored.stored_model.take().unwrap_or(stored.model);
        stored
    }

    /// Whether convergence was checked, and failed.
    pub(crate) fn is_unsettled(&self) -> bool {
        self.uncertainty.is_some() && !self.converged
    }

    /// The phase of each of its goal's frames.
    pub(crate) fn corrections(&self) -> Corrections {
        let turns = |angles_rad: &[f64]| angles_rad.iter().map(|angle| angle / TAU).collect();
        let [before, after] = match &self.level_phases {
            Some(own) => [turns(&own.before_rad), turns(&own.after_rad)],
            None => [turns(&self.z_before_rad), turns(&self.z_after_rad)],
        };
        Corrections { before, after }
    }

    /// Puts other phases in the place of those.
    pub(crate) fn set_corrections(&mut self, corrections: &Corrections) {
        let [before, after] = [&corrections.before, &corrections.after]
            .map(|turns| Vec::from_iter(turns.iter().map(|turns| TAU * turns)));
        if let Some(own) = &mut self.level_phases {
            own.before_rad.copy_from_slice(&before);
            own.after_rad.copy_from_slice(&after);
        }
        let qubits = self.z_before_rad.len();
        (self.z_before_rad, self.z_after_rad) = (before[..qubits].into(), after[..qubits].into());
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
