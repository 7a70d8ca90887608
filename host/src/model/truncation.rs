//! Which states and coupling terms a model keeps.

use super::state::State;
use crate::error::{Error, Result, ensure};
use crate::limits::{MAX_LEVELS, MAX_STATES};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use std::fmt;
use std::str::FromStr;

/// Which terms of each coupling are kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Coupling {
    /// All of g n̂ⱼn̂ₖ.
    #[default]
    Full,
    /// Only the terms that keep the number of quanta.
    Exchange,
}

impl FromStr for Coupling {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "full" => Ok(Self::Full),
            "exchange" => Ok(Self::Exchange),
            _ => Err(Error::Input(format!(
                "unknown coupling {text:?}: use full or exchange"
            ))),
        }
    }
}

/// The model to solve. The default finds a converged one, with the full coupling.
///
/// ```
/// use chirpgate::{ControlTable, Coupling, Device, Gate, ModelChoice, Task};
///
/// let square = ControlTable::new(&[[0.0, 50.0, 5.0], [10.0, 50.0, 5.0]])?;
/// let task = Task::new(Device::load("qubit")?, Gate::X, None)?;
/// let with = |levels| square.verify(&task, &ModelChoice::new(Some(vec![levels]), Coupling::Full));
///
/// // Too few levels flatter a pulse, and fixed levels are never called converged.
/// let (two, four) = (with(2)?.figures, with(4)?.figures);
/// assert!(two.gate_error < 1e-4 && four.gate_error > 1e-2);
/// assert!(!four.converged);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ModelChoice {
    /// Solve exactly this many levels of each mode, once, and check no convergence.
    pub levels: Option<Vec<u8>>,
    /// Which terms of the couplings to keep.
    pub coupling: Coupling,
}

impl ModelChoice {
    /// A choice of levels, or with `None` a converged model.
    pub fn new(levels: Option<Vec<u8>>, coupling: Coupling) -> Self {
        Self { levels, coupling }
    }
}

/// The model that a figure was computed in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Truncation {
    /// The levels of each mode of the gate's neighbourhood.
    pub levels: Vec<u8>,
    /// If set, bare states with more quanta in all are left out.
    pub max_quanta: Option<u8>,
    /// The terms of the couplings.
    pub coupling: Coupling,
    /// What one quantum of each mode counts towards `max_quanta`; empty if all count 1. The gate's undriven
    /// neighbours count more, and together they hold no more quanta than one of them may.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quantum_weights: Vec<u8>,
}

impl Truncation {
    /// Every state with up to these levels of each mode.
    pub(crate) fn product(levels: &[u8], coupling: Coupling) -> Self {
        Self {
            levels: levels.to_vec(),
            max_quanta: None,
            coupling,
            quantum_weights: Vec::new(),
        }
    }

    /// Every state of `modes` modes with up to `quanta` quanta.
    pub(crate) fn up_to(quanta: u8, modes: usize, coupling: Coupling) -> Self {
        Self::weighted(quanta, vec![1; modes], coupling)
    }

    /// The same with these weights on each mode's quanta. The heavier modes get few levels.
    pub(crate) fn weighted(quanta: u8, mut weights: Vec<u8>, coupling: Coupling) -> Self {
        // The neighbours gain a level with every six quanta.
        let top = |&weight: &u8| if weight > 1 { 1 + quanta / 6 } else { quanta };
        let levels: Vec<u8> = weights.iter().map(|weight| top(weight) + 1).collect();
        if weights.iter().all(|&weight| weight == 1) {
            weights.clear();
        }
        Self {
            max_quanta: (levels.len() > 1).then_some(quanta),
            levels,
            coupling,
            quantum_weights: weights,
        }
    }

    /// The quanta that [`up_to`](Self::up_to) made it with.
    pub(crate) fn quanta(&self) -> u8 {
        self.levels
            .iter()
            .max()
            .map_or(0, |levels| levels.saturating_sub(1))
    }

    /// A model of the same family with other quanta.
    pub(crate) fn with_quanta(&self, quanta: u8) -> Self {
        let weights = (0..self.levels.len()).map(|mode| self.weight_of(mode));
        Self::weighted(quanta, weights.collect(), self.coupling)
    }

    /// Whether the counter-rotating partners that it leaves out count to second order. A few modes have
    /// room for theirs, and a product of levels is solved as it was asked for.
    pub(super) fn folds_in_the_rest(&self) -> bool {
        self.levels.len() > chirpgate_core::MAX_MODES
            && self.max_quanta.is_some()
            && self.coupling == Coupling::Full
    }

    fn weight_of(&self, mode: usize) -> u8 {
        self.quantum_weights.get(mode).copied().unwrap_or(1)
    }

    fn neighbours(&self) -> impl Iterator<Item = usize> {
        (0..self.levels.len()).filter(|&mode| self.weight_of(mode) > 1)
    }

    /// The model and the states for a run in which `mode` starts in 1: its own, and each of them with one
    /// more quantum in that mode, or with two, or with one more in any other while that mode is in 0.
    pub(crate) fn with_one_more_in(&self, mode: usize) -> (Self, Vec<State>) {
        if self.max_quanta.is_none() {
            return (self.clone(), self.states());
        }
        let mut model = self.clone();
        model.levels.iter_mut().for_each(|levels| *levels += 1);
        model.levels[mode] += 1;
        let mut states = self.states();
        let mut known: HashSet<State> = states.iter().copied().collect();
        for state in self.states() {
            let raised = |mode: usize, by: u8| state.with(mode, state.levels()[mode] + by);
            let has_room = self
                .max_quanta
                .is_some_and(|most| self.weight(&state) + 2 <= most.into());
            let own = (0..self.levels.len())
                .filter(|other| state.levels()[mode] == 0 && self.weight_of(*other) == 1);
            let more = [Some(raised(mode, 1)), has_room.then(|| raised(mode, 2))]
                .into_iter()
                .flatten();
            states.extend(
                more.chain(own.map(|other| raised(other, 1)))
                    .filter(|&state| known.insert(state)),
            );
        }
        (model, states)
    }

    /// A state's quanta, as they count towards `max_quanta`.
    pub(crate) fn weight(&self, state: &State) -> i16 {
        let each =
            |(mode, &level): (usize, &u8)| i16::from(level) * i16::from(self.weight_of(mode));
        state.levels().iter().enumerate().map(each).sum()
    }

    /// Checks it against the limits, for a neighbourhood of `modes` modes.
    pub(crate) fn validate(&self, modes: usize) -> Result<()> {
        let given = self.levels.len();
        ensure!(
            given == modes,
            "`levels` has {given} numbers, but the gate's neighbourhood has {modes} modes: give one for each, in the file's order"
        );
        ensure!(
            self.levels
                .iter()
                .all(|count| (2..=MAX_LEVELS).contains(count)),
            "`levels` must be from 2 to {MAX_LEVELS} for each mode"
        );
        ensure!(
            self.max_quanta.is_none_or(|quanta| quanta >= 2),
            "max_quanta must be at least 2"
        );
        ensure!(
            [0, modes].contains(&self.quantum_weights.len())
                && self
                    .quantum_weights
                    .iter()
                    .all(|weight| (1..=8).contains(weight)),
            "quantum_weights must give each mode a weight from 1 to 8"
        );
        ensure!(
            self.has_at_most(MAX_STATES),
            "`levels` gives {} states, past the limit of {MAX_STATES}: lower them, or leave them out for a converged model",
            self.levels
                .iter()
                .map(|&count| f64::from(count))
                .product::<f64>()
        );
        Ok(())
    }

    /// Whether it has at most this many states. The answer is quick however many it has.
    pub(crate) fn has_at_most(&self, states: usize) -> bool {
        self.each_state().nth(states).is_none()
    }

    /// The bare states in order of their weight.
    pub(crate) fn states(&self) -> Vec<State> {
        let mut states: Vec<State> = self.each_state().collect();
        states.sort_by_key(|state| self.weight(state));
        states
    }

    fn holds(&self, state: &State) -> bool {
        let shared: u16 = self
            .neighbours()
            .map(|mode| u16::from(state.levels()[mode]))
            .sum();
        let room = |mode: usize| shared < self.levels[mode].into();
        self.max_quanta
            .is_none_or(|most| self.weight(state) <= most.into())
            && self.neighbours().all(room)
    }

    /// Counts through the states like an odometer whose last wheel runs fastest. Lowering a mode never
    /// takes a state out of the model, so a wheel that cannot turn goes back to zero.
    fn each_state(&self) -> impl Iterator<Item = State> {
        let next = |state: &State| {
            let mut state = *state;
            for mode in (0..self.levels.len()).rev() {
                let raised = state.with(mode, state.levels()[mode] + 1);
                if raised.levels()[mode] < self.levels[mode] && self.holds(&raised) {
                    return Some(raised);
                }
                state = state.with(mode, 0);
            }
            None
        };
        std::iter::successors(Some(State::ground(self.levels.len())), next)
    }
}

impl fmt::Display for Truncation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} levels",
            self.levels
                .iter()
                .map(u8::to_string)
                .collect::<Vec<_>>()
                .join(",")
        )?;
        if let Some(quanta) = self.max_quanta {
            write!(f, ", up to {quanta} quanta")?;
        }
        if !self.quantum_weights.is_empty() {
            f.write_str(" (a neighbour's count more)")?;
        }
        match self.coupling {
            _ if self.levels.len() == 1 => Ok(()),
            Coupling::Full => f.write_str(", full coupling"),
            Coupling::Exchange => f.write_str(", exchange coupling"),
        }
    }
}
