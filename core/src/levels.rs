//! The undriven device as the rest of the core sees it: dressed levels and the drive between them.

use crate::Error;
use core::fmt;
use heapless::Vec;

/// A device has at most this many modes: qubit, coupler, qubit.
pub const MAX_MODES: usize = 3;

/// A state's name: the level of each mode. It prints as the paper's letters, such as `gef`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct State {
    levels: [u8; MAX_MODES],
    modes: u8,
}

impl State {
    /// The state with these levels.
    ///
    /// # Errors
    /// [`Error::Capacity`] for more than [`MAX_MODES`] modes.
    pub fn new(levels: &[u8]) -> Result<Self, Error> {
        let mut state = Self {
            levels: [0; MAX_MODES],
            modes: levels.len() as u8,
        };
        state
            .levels
            .get_mut(..levels.len())
            .ok_or(Error::Capacity("more than three modes"))?
            .copy_from_slice(levels);
        Ok(state)
    }

    /// State `index` of a product space with `counts` levels per mode; the last mode runs fastest.
    ///
    /// # Errors
    /// [`Error::Capacity`] for more than [`MAX_MODES`] modes. An `index` past the last state is no
    /// error: it wraps around.
    pub fn in_product(counts: &[u8], mut index: usize) -> Result<Self, Error> {
        let mut state = Self::new(counts)?;
        for level in state.levels[..counts.len()].iter_mut().rev() {
            let count = usize::from(*level).max(1);
            *level = (index % count) as u8;
            index /= count;
        }
        Ok(state)
    }

    /// The level of each mode.
    pub fn levels(&self) -> &[u8] {
        &self.levels[..usize::from(self.modes)]
    }

    /// The total number of excitations.
    pub fn quanta(&self) -> i16 {
        self.levels.iter().map(|&level| i16::from(level)).sum()
    }

    /// Its index among the computational states of these modes (the first is the high bit), if it is one.
    pub fn bits(&self, qubits: &[usize]) -> Option<usize> {
        let mut bits = 0usize;
        for &qubit in qubits.iter().take(MAX_MODES) {
            bits = 2 * bits + usize::from(*self.levels().get(qubit).filter(|&&level| level <= 1)?);
        }
        (bits.count_ones() as i16 == self.quanta()).then_some(bits)
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.levels()
            .iter()
            .try_for_each(|&level| match b"gefhijklmn".get(usize::from(level)) {
                Some(&letter) => write!(f, "{}", char::from(letter)),
                None => write!(f, "({level})"),
            })
    }
}

/// Eigenstates of an undriven device. The drive must connect only states of opposite parity in quanta.
///
/// Values are `f64` so that the carrier can be subtracted before anything is rounded to `f32`.
/// The core asks only for indices below [`count`](Self::count).
pub trait Levels {
    /// The number of states.
    fn count(&self) -> usize;
    /// A state's name.
    fn state(&self, index: usize) -> State;
    /// A state's energy above the ground state.
    fn energy_ghz(&self, index: usize) -> f64;
    /// The driven mode's charge n̂ between two states.
    fn drive(&self, row: usize, column: usize) -> f64;
    /// The one or two modes that are qubits.
    fn qubits(&self) -> Vec<usize, 2>;

    /// The photons that the drive has beside a state. By default each quantum has taken one, as in the
    /// rotating-wave approximation. A model that chooses its own sites may list a state with other numbers
    /// too, and then needs only that the drive changes this number by one.
    fn photons(&self, index: usize) -> i16 {
        -self.state(index).quanta()
    }

    /// A state's shift per amplitude squared, in 1/GHz, by all of the drive that the rotating-wave
    /// approximation drops (the Bloch–Siegert shift), to second order.
    fn counter_rotating_shift(&self, index: usize, carrier_ghz: f64) -> f64 {
        let (quanta, energy) = (self.state(index).quanta(), self.energy_ghz(index));
        let mut shift = 0.0;
        for other in 0..self.count() {
            let gained = self.state(other).quanta() - quanta;
            if gained % 2 == 0 {
                continue;
            }
            let element = self.drive(index, other);
            for photons in [-1, 1] {
                let gap = energy - self.energy_ghz(other) - f64::from(photons) * carrier_ghz;
                // A near resonance among these feeble terms is beyond perturbation theory.
                if gained + photons != 0 && gap.abs() > 0.1 * carrier_ghz {
                    shift += 0.25 * element * element / gap;
                }
            }
        }
        shift
    }
}
