//! A simulated lab whose device drifts: far before the first update, and a tenth as far before each later one.

use crate::calibrate::{DriftingLab, Playing, Repeats};
use crate::controller::Scope;
use crate::device::Device;
use crate::error::Result;
use crate::model::normals;
use crate::pulse::GatePulse;

/// The standard deviations of the first drift.
const QUBIT_GHZ: f64 = 3e-4;
const COUPLER_GHZ: f64 = 1e-3;
const GAIN: f64 = 0.01;
const LATER_SHARE: f64 = 0.1;

pub(super) struct Lab<'a> {
    gate: &'a GatePulse,
    scope: &'a Scope,
    everyday: DriftingLab<'a>,
    seed: u64,
}

impl<'a> Lab<'a> {
    pub(super) fn new(gate: &'a GatePulse, scope: &'a Scope, seed: u64) -> Result<Self> {
        Ok(Self {
            everyday: DriftingLab::new(gate, seed)?,
            gate,
            scope,
            seed,
        })
    }

    /// The true one in a round, counted from 1.
    fn device(&self, round: u32) -> Result<Device> {
        let (task, random) = (self.gate.task(), &mut fastrand::Rng::with_seed(self.seed));
        let mut modes = self.scope.transmons(task);
        let count = modes.len() + self.gate.lines.len();
        let first = normals(count, random);
        let walk = (1..round).fold(first, |walk, _| walk + normals(count, random) * LATER_SHARE);
        for ((mode, place), by) in modes.iter_mut().zip(&self.scope.places).zip(&walk) {
            mode.frequency_ghz += by
                * if task.system.qubits.contains(place) {
                    QUBIT_GHZ
                } else {
                    COUPLER_GHZ
                };
        }
        let gains = Vec::from_iter(walk.iter().skip(modes.len()).map(|by| (GAIN * by).exp()));
        Ok(self.scope.task_with(task, &modes, &gains)?.device().clone())
    }

    pub(super) fn counts(
        &self,
        round: u32,
        playing: &Playing,
        experiments: &[Repeats],
    ) -> Result<Vec<Vec<u64>>> {
        (self.everyday).counts(&self.device(round)?, round as usize, playing, experiments)
    }

    pub(super) fn error(&self, round: u32, pulse: &GatePulse, frames_ghz: &[f64]) -> Result<f64> {
        (self.everyday).error(&self.device(round)?, round as usize, pulse, frames_ghz)
    }
}
