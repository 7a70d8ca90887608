//! The transition that a neighbour opens by being in 1.

use crate::model::{Dressed, State};
use crate::pulse::{Drive, Drives, Task, mean_frequency_ghz};
use serde::{Deserialize, Serialize};

/// A neighbour that adds this much leakage is in a collision with the gate. That is ten times the default target.
pub(crate) const COLLIDING_LEAKAGE: f64 = 1e-3;

/// What a gate leaks while one of its neighbours is in 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NeighbourLeak {
    /// The neighbour's name.
    pub neighbour: String,
    /// The most that it adds to the leakage of one of the gate's computational states.
    pub added_leakage: f64,
    /// The mean leakage of those states while it is in 1.
    pub mean_leakage: f64,
    /// The transition that takes most, as each mode's change of level, such as "q1 from 1 to 0 and q3 from 1 to 2".
    pub transition: String,
    /// How far that is from resonance with the drive, if the drive shifted no level.
    pub detuning_mhz: f64,
}

impl NeighbourLeak {
    /// Whether it is large enough to spoil the gate.
    pub(crate) fn is_collision(&self) -> bool {
        self.added_leakage >= COLLIDING_LEAKAGE
    }

    /// Such as "leaks up to 1.7e-2 more while q1 is in 1, by taking q1 from 1 to 2".
    pub(crate) fn predicate(&self) -> String {
        format!(
            "leaks up to {:.1e} more while {} is in 1, by taking {}",
            self.added_leakage, self.neighbour, self.transition
        )
    }
}

/// From a computational state, beside the neighbour, to one outside them.
pub(super) struct Transition {
    from: State,
    to: State,
    gap_ghz: f64,
}

impl Transition {
    /// The one that leaves the largest `population` of the dressed state `start`, which is among the `starts`.
    pub(super) fn strongest(
        task: &Task,
        dressed: &Dressed,
        start: usize,
        starts: &[usize],
        population: impl Fn(usize) -> f64,
    ) -> Option<Self> {
        let outside = (0..dressed.states.len()).filter(|level| !starts.contains(level));
        let to = outside.max_by(|&a, &b| population(a).total_cmp(&population(b)))?;
        // The gate turns one qubit anyway, before the transition or after it, so that is no part of it.
        let turned = (task.turned_qubit())
            .map(|qubit| dressed.states[start].with(qubit, dressed.states[to].levels()[qubit]));
        let from = starts
            .iter()
            .copied()
            .find(|&level| Some(dressed.states[level]) == turned);
        let from = from.unwrap_or(start);
        Some(Self {
            from: dressed.states[from],
            to: dressed.states[to],
            gap_ghz: dressed.energies_ghz[to] - dressed.energies_ghz[from],
        })
    }

    /// From resonance with the strongest line.
    pub(super) fn detuning_ghz(&self, drives: &Drives<'_>) -> f64 {
        let strongest = (drives.iter())
            .max_by(|a, b| a.peak_amplitude_ghz().total_cmp(&b.peak_amplitude_ghz()));
        let photons = f64::from(self.to.quanta() - self.from.quanta());
        (self.gap_ghz - photons * strongest.map_or(0.0, |drive| mean_frequency_ghz(drive))).abs()
    }

    pub(super) fn described(&self, task: &Task) -> String {
        let levels = self.from.levels().iter().zip(self.to.levels()).enumerate();
        let changes = levels.filter(|(_, (from, to))| from != to);
        let change = |(place, (from, to))| format!("{} from {from} to {to}", task.mode(place).name);
        Vec::from_iter(changes.map(change)).join(" and ")
    }
}
