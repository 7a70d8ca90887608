//! Which states and coupling terms a model keeps.

use crate::error::{Error, Result, ensure};
use crate::limits::{MAX_LEVELS, MAX_STATES};
use chirpgate_core::State;
use serde::{Deserialize, Serialize};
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
        let model = Truncation {
            levels: levels.clone(),
            max_quanta: None,
            coupling: self.coupling,
        };
        model.validate(modes)?;
        Ok(Some(model))
    }
}

/// The model that a figure was computed in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Truncation {
    /// The levels of each mode.
    pub levels: Vec<u8>,
    /// If set, bare states with more quanta in all are left out.
    pub max_quanta: Option<u8>,
    /// The terms of the couplings.
    pub coupling: Coupling,
}

impl Truncation {
    /// Every state of `modes` modes with up to `quanta` quanta.
    pub(crate) fn up_to(quanta: u8, modes: usize, coupling: Coupling) -> Self {
        Self {
            levels: vec![quanta + 1; modes],
            max_quanta: (modes > 1).then_some(quanta),
            coupling,
        }
    }

    /// Checks it against the limits, for a device of `modes` modes.
    pub(crate) fn validate(&self, modes: usize) -> Result<()> {
        let given = self.levels.len();
        ensure!(
            given == modes,
            "`levels` has {given} numbers, but the device has {modes} modes: give one for each, in the file's order"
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
        let states = self.states().len();
        ensure!(
            states <= MAX_STATES,
            "`levels` gives {states} states, past the limit of {MAX_STATES}: lower them, or leave them out for a converged model"
        );
        Ok(())
    }

    /// The bare states, those of even quanta first, each half in order of quanta.
    pub(crate) fn states(&self) -> Vec<State> {
        let product = self
            .levels
            .iter()
            .map(|&count| usize::from(count))
            .product();
        let mut states: Vec<State> = (0..product)
            .filter_map(|index| State::in_product(&self.levels, index).ok())
            .filter(|state| {
                self.max_quanta
                    .is_none_or(|most| state.quanta() <= most.into())
            })
            .collect();
        states.sort_by_key(|state| (state.quanta() % 2, state.quanta()));
        states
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
        match self.coupling {
            _ if self.levels.len() == 1 => Ok(()),
            Coupling::Full => f.write_str(", full coupling"),
            Coupling::Exchange => f.write_str(", exchange coupling"),
        }
    }
}
