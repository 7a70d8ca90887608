//! What is known before any counts, and the models that are built on it.

use super::experiment::Amplifier;
use super::model::Model;
use super::probe::Setting;
use crate::analysis::budget_model;
use crate::error::Result;
use crate::model::{Doubts, Dressed, Outlook, Slopes, Truncation};
use crate::pulse::{GatePulse, Task};
use crate::solve::{Jump, Solver};
use nalgebra::DVector;

/// The calibrated error that is good enough for a gate on two qubits, and for one on one qubit.
const AIMS: [f64; 2] = [4e-5, 4e-6];

/// The prior, which every round of a run shares.
pub(super) struct Prior<'a> {
    pub(super) start: &'a GatePulse,
    pub(super) doubts: Doubts,
    pub(super) truncation: Truncation,
    /// Each unknown's value at the start.
    pub(super) values: Vec<f64>,
}

impl<'a> Prior<'a> {
    pub(super) fn new(start: &'a GatePulse) -> Result<Self> {
        let (doubts, truncation) = (
            start.task.doubts(Outlook::Prior),
            budget_model(&start.figures),
        );
        let dressed = Dressed::new(&start.task.system, &truncation)?;
        Ok(Self {
            values: doubts
                .each
                .iter()
                .map(|doubt| doubt.unknown.value(&dressed))
                .collect(),
            start,
            doubts,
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
            slopes: &Slopes::new(&solver.dressed, &self.doubts)?,
            jumps: &Jump::of(&task.system.own_modes()),
            solver: &solver,
            doubts: &self.doubts,
            reference: &reference.lines,
            amplifier,
        };
        let each = self.doubts.each.iter().zip(&self.values);
        let centre = each
            .map(|(doubt, before)| (doubt.unknown.value(&solver.dressed) - before) / doubt.sigma);
        work(&mut Model::new(
            task,
            &setting,
            DVector::from_iterator(self.doubts.len(), centre),
        ))
    }
}
