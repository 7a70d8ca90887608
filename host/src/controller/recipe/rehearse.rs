//! Runs the core's own code on a draft, as a controller would on the recipe.
//!
//! A drift is given as `scaled`: each mode's frequency and then its anharmonicity, as shares of their
//! ranges. Those left out are zero, so [`UNDRIFTED`] is empty.

use super::draft::Draft;
use super::refused;
use crate::controller::Precision;
use crate::controller::outcome::Outcome;
use crate::error::Result;
use crate::job;
use crate::pulse::{GatePulse, Task};
use chirpgate_core::{Arena, Pulse, Real, Recipe, Transmon, Trial};
use nalgebra::DVector;

/// The device that the gate was designed for.
pub(super) const UNDRIFTED: &[f64] = &[];

/// Propagates the pulse with its terms changed by `changes`, in their units, and returns its defect.
pub(super) fn defect<T: Real>(trial: &mut Trial<'_, T>, changes: &[f64]) -> Result<DVector<f64>> {
    job::checkpoint()?;
    let changes: Vec<T> = changes.iter().copied().map(T::of).collect();
    let mut defect = vec![T::ZERO; trial.defect_len()];
    trial.run(&changes, &mut defect).map_err(refused)?;
    Ok(DVector::from_iterator(
        defect.len(),
        defect.into_iter().map(T::wide),
    ))
}

impl Draft {
    /// How many parameters may drift: two for each mode.
    pub(super) fn parameters(&self) -> usize {
        2 * self.nominal.len()
    }

    /// The device at a drift.
    pub(crate) fn device(&self, scaled: &[f64]) -> Vec<Transmon> {
        let by = |parameter: usize| scaled.get(parameter).copied().unwrap_or(0.0);
        let moved = |(mode, (own, range)): (usize, (&Transmon, &Transmon))| Transmon {
            frequency_ghz: own.frequency_ghz + by(2 * mode) * range.frequency_ghz,
            // A resonator stays linear.
            anharmonicity_ghz: match own.anharmonicity_ghz {
                0.0 => 0.0,
                own_ghz => own_ghz + by(2 * mode + 1) * range.anharmonicity_ghz,
            },
        };
        let modes = self.nominal.iter().zip(&self.ranges);
        modes.enumerate().map(moved).collect()
    }

    /// The gate on that device.
    pub(crate) fn task_at(&self, gate: &GatePulse, scaled: &[f64]) -> Result<Task> {
        self.scope.task_on(gate.task(), &self.device(scaled))
    }

    /// The drift of one parameter alone.
    pub(super) fn along(&self, parameter: usize, by: f64) -> Vec<f64> {
        let mut scaled = vec![0.0; self.parameters()];
        scaled[parameter] = by;
        scaled
    }

    /// Builds the model and the pulse at a drift, and lends them to `work`. Returns that pulse too.
    pub(super) fn trial<T: Real, R>(
        &self,
        scaled: &[f64],
        work: impl FnOnce(&mut Trial<'_, T>) -> Result<R>,
    ) -> Result<(Pulse<T>, R)> {
        job::checkpoint()?;
        let bytes = self.bytes();
        let recipe = Recipe::parse(&bytes).map_err(refused)?;
        let mut storage = vec![T::ZERO; recipe.workspace()];
        let (pulse, outcome) = recipe
            .trial(
                &self.device(scaled),
                &mut Arena::new(&mut storage),
                &mut || (),
                |trial, _, _| Ok(work(trial)),
            )
            .map_err(refused)?;
        Ok((pulse, outcome?))
    }

    /// The defect of the designed terms at a drift.
    pub(super) fn defect_at(&self, scaled: &[f64]) -> Result<DVector<f64>> {
        let (_, defect) = self.trial::<f64, _>(scaled, |trial| defect(trial, &[]))?;
        Ok(defect)
    }

    /// The whole regeneration at a drift, re-trim and check included. `None` if it is refused.
    pub(in crate::controller) fn rebuild(
        &self,
        scaled: &[f64],
        precision: Precision,
    ) -> Result<Option<Outcome>> {
        job::checkpoint()?;
        let bytes = self.bytes();
        // A recipe that cannot be read is a failure, and no verdict on this drift.
        let recipe = Recipe::parse(&bytes).map_err(refused)?;
        Ok(Outcome::new(&recipe, &self.device(scaled), precision).ok())
    }

    /// The same draft, which takes the pulse that it predicts however poor that is.
    pub(crate) fn prediction_alone(&self) -> Self {
        Self {
            effort: 1,
            ..self.unchecked()
        }
    }

    /// The same draft with a limit that every pulse meets.
    pub(crate) fn unchecked(&self) -> Self {
        Self {
            limit: 100.0,
            ..self.clone()
        }
    }
}
