//! Runs the core's own code on a draft, as a controller would on the recipe.
//!
//! A drift is given as `scaled`: each mode's frequency and then its anharmonicity, as shares of their
//! ranges. Those left out are zero, so [`UNDRIFTED`] is empty.

use super::draft::Draft;
use super::refused;
use crate::error::Result;
use crate::job;
use chirpgate_core::{Arena, Pulse, Real, Recipe, Regenerated, Transmon, Trial};
use nalgebra::DVector;

/// The device that the gate was designed for.
pub(super) const UNDRIFTED: &[f64] = &[];

/// Propagates the pulse with its terms changed by `changes`, in their units, and returns its defect.
pub(super) fn defect(trial: &mut Trial<'_, f64>, changes: &[f64]) -> Result<DVector<f64>> {
    job::checkpoint()?;
    let mut defect = DVector::zeros(trial.defect_len());
    trial.run(changes, defect.as_mut_slice()).map_err(refused)?;
    Ok(defect)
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
            anharmonicity_ghz: own.anharmonicity_ghz + by(2 * mode + 1) * range.anharmonicity_ghz,
        };
        let modes = self.nominal.iter().zip(&self.ranges);
        modes.enumerate().map(moved).collect()
    }

    /// The drift of one parameter alone.
    pub(super) fn along(&self, parameter: usize, by: f64) -> Vec<f64> {
        let mut scaled = vec![0.0; self.parameters()];
        scaled[parameter] = by;
        scaled
    }

    /// Builds the model and the pulse at a drift, and lends them to `work`. Returns that pulse too.
    pub(super) fn trial<R>(
        &self,
        scaled: &[f64],
        work: impl FnOnce(&mut Trial<'_, f64>) -> Result<R>,
    ) -> Result<(Pulse<f64>, R)> {
        job::checkpoint()?;
        let bytes = self.bytes();
        let recipe = Recipe::parse(&bytes).map_err(refused)?;
        let mut storage = vec![0.0; Recipe::WORKSPACE];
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
        let (_, defect) = self.trial(scaled, |trial| defect(trial, &[]))?;
        Ok(defect)
    }

    /// The whole regeneration at a drift, re-trim and check included. `None` if it is refused.
    pub(crate) fn regenerate<T: Real>(&self, scaled: &[f64]) -> Result<Option<Regenerated<T>>> {
        job::checkpoint()?;
        let bytes = self.bytes();
        let mut storage = vec![T::ZERO; Recipe::WORKSPACE];
        // A recipe that cannot be read is a failure, and no verdict on this drift.
        let outcome = Recipe::parse(&bytes).map_err(refused)?.regenerate(
            &self.device(scaled),
            &mut Arena::new(&mut storage),
            &mut || (),
        );
        Ok(outcome.ok())
    }
}
