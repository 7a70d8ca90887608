//! What is known before any counts, and the models that are built on it.

use super::experiment::Amplifier;
use super::model::Model;
use super::probe::Setting;
use crate::analysis::budget_model;
use crate::error::Result;
use crate::model::{Dressed, Outlook, Prior, Slopes, Truncation};
use crate::pulse::{GatePulse, Task};
use crate::solve::{Jump, Solver};
use nalgebra::DVector;

/// The calibrated error that is good enough for a gate on two qubits, and for one on one qubit.
const AIMS: [f64; 2] = [4e-5, 4e-6];

/// The prior, which every round of a run shares.
pub(super) struct Calibrator<'a> {
    pub(super) start: &'a GatePulse,
    pub(super) prior: Prior,
    pub(super) truncation: Truncation,
    /// Each unknown's value at the start.
    pub(super) values: Vec<f64>,
}

impl<'a> Calibrator<'a> {
    pub(super) fn new(start: &'a GatePulse) -> Result<Self> {
        let (prior, truncation) = (
            start.task.prior(Outlook::Calibration),
            budget_model(&start.figures),
        );
        let dressed = Dressed::new(&start.task.system, &truncation)?;
        Ok(Self {
            values: prior
                .each
                .iter()
                .map(|marginal| marginal.unknown.value(&dressed))
                .collect(),
            start,
            prior,
            truncation,
        })
    }

    pub(super) fn aim(&self) -> f64 {
        AIMS[usize::from(!self.start.task.gate().is_two_qubit())]
    }

    /// Lends `work` a model with no probes yet, around the device of `task`. Its gains are those of `reference`.
    pub(super) fn with_model<T>(
        &self,
        task: &Task,
        reference: &GatePulse,
        amplifier: Amplifier,
        work: impl FnOnce(&mut Model<'_>) -> Result<T>,
    ) -> Result<T> {
        let solver = Solver::new(&task.system, &self.truncation)?;
        let setting = Setting {
            slopes: &Slopes::new(&solver.dressed, &self.prior)?,
            jumps: &Jump::of(&task.system.own_modes()),
            solver: &solver,
            prior: &self.prior,
            reference: &reference.lines,
            amplifier,
        };
        let each = self.prior.each.iter().zip(&self.values);
        let centre = each.map(|(marginal, before)| {
            (marginal.unknown.value(&solver.dressed) - before) / marginal.sigma
        });
        work(&mut Model::new(
            task,
            &setting,
            DVector::from_iterator(self.prior.len(), centre),
        ))
    }
}
