//! A bare state's name: the level of each mode of a neighbourhood.

use crate::limits::MAX_MODES;
use std::fmt;

/// It prints as the paper's letters, such as `gef`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct State {
    levels: [u8; MAX_MODES],
    modes: u8,
}

impl State {
    /// The ground state of up to [`MAX_MODES`] modes.
    pub(crate) fn ground(modes: usize) -> Self {
        Self {
            levels: [0; MAX_MODES],
            modes: modes.min(MAX_MODES) as u8,
        }
    }

    /// The same with one mode at another level.
    pub(crate) fn with(mut self, mode: usize, level: u8) -> Self {
        self.levels[mode] = level;
        self
    }

    pub(crate) fn levels(&self) -> &[u8] {
        &self.levels[..self.modes.into()]
    }

    /// The sum of the levels.
    pub(crate) fn quanta(&self) -> i16 {
        self.levels().iter().map(|&level| i16::from(level)).sum()
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The core knows the letters, but only of three modes at a time.
        self.levels()
            .chunks(chirpgate_core::MAX_MODES)
            .try_for_each(|levels| {
                chirpgate_core::State::new(levels)
                    .map_err(|_| fmt::Error)?
                    .fmt(f)
            })
    }
}
