//! Tones of one frequency and any phases, as a real Hamiltonian for the core's tracker.
//!
//! A line whose tone is ahead by φ adds a photon with the factor exp iφ, and takes one with its conjugate.
//! The coupling between sites is then x + iy, with x symmetric and y antisymmetric. The real matrix
//! [[x, −y], [y, x]] has the same eigenvalues, each twice. So where y is not zero, every site gets a twin
//! that holds the imaginary part of its amplitude.

use crate::model::{Sites, Tones};
use chirpgate_core::{Levels, State};
use num_complex::Complex64;

/// A smaller imaginary part of a weight is the rounding of sin π.
const ROUNDING: f64 = 1e-12;

/// Sites under a drive that each line plays with a fixed complex weight.
pub(super) struct Phased<'a> {
    real: Tones<'a>,
    /// `None` if every weight is real.
    imaginary: Option<Tones<'a>>,
}

/// Whether these weights give each site a twin.
pub(super) fn needs_twins(weights: &[Complex64]) -> bool {
    weights.iter().any(|weight| weight.im.abs() > ROUNDING)
}

impl<'a> Phased<'a> {
    /// With the shifts by left-out sites taken at `carrier_ghz`.
    pub(super) fn new(sites: &'a Sites<'a>, weights: &[Complex64], carrier_ghz: f64) -> Self {
        let part = |pick: fn(&Complex64) -> f64| {
            let weights: Vec<f64> = weights.iter().map(pick).collect();
            Tones::new(sites, &weights, carrier_ghz)
        };
        Self {
            real: part(|weight| weight.re),
            imaginary: needs_twins(weights).then(|| part(|weight| weight.im)),
        }
    }

    /// The site of an index. The twins come after all the sites, in the same order.
    fn site(&self, index: usize) -> usize {
        index % self.real.count()
    }

    /// The index of the dressed state at an index.
    pub(super) fn level(&self, index: usize) -> usize {
        self.real.sites.sites[self.site(index)].level
    }
}

impl Levels for Phased<'_> {
    fn count(&self) -> usize {
        self.real.count() + self.imaginary.as_ref().map_or(0, Tones::count)
    }
    fn state(&self, index: usize) -> State {
        self.real.state(self.site(index))
    }
    fn energy_ghz(&self, index: usize) -> f64 {
        self.real.energy_ghz(self.site(index))
    }
    fn drive(&self, row: usize, column: usize) -> f64 {
        let (to, from) = (self.site(row), self.site(column));
        // The lower left block has y, the upper right one −y, and the other two x.
        let block = i16::from(row != to) - i16::from(column != from);
        match &self.imaginary {
            Some(imaginary) if block != 0 => {
                let added = self.photons(row) - self.photons(column);
                f64::from(block * added) * imaginary.drive(to, from)
            }
            _ => self.real.drive(to, from),
        }
    }
    fn qubits(&self) -> heapless::Vec<usize, 2> {
        self.real.qubits()
    }
    /// A shift goes with |x + iy|² = x² + y².
    fn counter_rotating_shift(&self, index: usize, carrier_ghz: f64) -> f64 {
        let shift = |part: &Tones<'_>| part.counter_rotating_shift(self.site(index), carrier_ghz);
        shift(&self.real) + self.imaginary.as_ref().map_or(0.0, shift)
    }
    fn photons(&self, index: usize) -> i16 {
        self.real.photons(self.site(index))
    }
}
