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

    /// The fixed model, if there is one, checked against the limits.
    pub(crate) fn fixed(&self, modes: usize) -> Result<Option<Truncation>> {
        let Some(levels) = &self.levels else {
            return Ok(None);
        };
        let model = Truncation::product(levels, self.coupling);
        model.validate(modes)?;
        Ok(Some(model))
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
    /// The places in `levels` of the gate's undriven neighbours. Their quanta count double towards
    /// `max_quanta`, and together they hold no more than one of them may.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub neighbours: Vec<usize>,
}

impl Truncation {
    /// Every state with up to these levels of each mode.
    pub(crate) fn product(levels: &[u8], coupling: Coupling) -> Self {
        Self {
            levels: levels.to_vec(),
            max_quanta: None,
            coupling,
            neighbours: Vec::new(),
        }
    }

    /// Every state of `modes` modes with up to `quanta` quanta.
    pub(crate) fn up_to(quanta: u8, modes: usize, coupling: Coupling) -> Self {
        Self::with_neighbours(quanta, modes, Vec::new(), coupling)
    }

    /// The same, with few levels for these modes: they gain one with every four quanta.
    pub(crate) fn with_neighbours(
        quanta: u8,
        modes: usize,
        neighbours: Vec<usize>,
        coupling: Coupling,
    ) -> Self {
        let top = |mode: usize| {
            if neighbours.contains(&mode) {
                (quanta + 2) / 4
            } else {
                quanta
            }
        };
        Self {
            levels: (0..modes).map(|mode| top(mode) + 1).collect(),
            max_quanta: (modes > 1).then_some(quanta),
            coupling,
            neighbours,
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
        Self::with_neighbours(
            quanta,
            self.levels.len(),
            self.neighbours.clone(),
            self.coupling,
        )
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
                .filter(|other| state.levels()[mode] == 0 && !self.neighbours.contains(other));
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
        state.quanta() + self.neighbours_quanta(state)
    }

    fn neighbours_quanta(&self, state: &State) -> i16 {
        self.neighbours
            .iter()
            .map(|&mode| i16::from(state.levels()[mode]))
            .sum()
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
            self.neighbours.iter().all(|&mode| mode < modes),
            "neighbours must be places in the list of levels"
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
        let room = |&mode: &usize| self.neighbours_quanta(state) < self.levels[mode].into();
        self.max_quanta
            .is_none_or(|most| self.weight(state) <= most.into())
            && self.neighbours.iter().all(room)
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
        if !self.neighbours.is_empty() {
            f.write_str(" (a neighbour's count double)")?;
        }
        match self.coupling {
            _ if self.levels.len() == 1 => Ok(()),
            Coupling::Full => f.write_str(", full coupling"),
            Coupling::Exchange => f.write_str(", exchange coupling"),
        }
    }
}
