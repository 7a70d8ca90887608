//! Tones of one frequency on several lines, as the one drive that the core's tracker sweeps.

use super::sites::Sites;
use chirpgate_core::{Levels, State};
use nalgebra::DMatrix;

/// Sites under a drive that each line plays with a fixed weight. A negative weight is the opposite phase.
///
/// The sites carry their own photons, so a Floquet Hamiltonian on them takes no sidebands.
pub(crate) struct Tones<'a> {
    pub(crate) sites: &'a Sites<'a>,
    pub(crate) coupling: DMatrix<f64>,
    shifts: Vec<f64>,
}

impl<'a> Tones<'a> {
    /// With the shifts by left-out sites taken at `carrier_ghz`.
    pub(crate) fn new(sites: &'a Sites<'a>, weights: &[f64], carrier_ghz: f64) -> Self {
        let mixed = |element: &dyn Fn(usize) -> f64| -> f64 {
            weights
                .iter()
                .enumerate()
                .map(|(line, weight)| weight * element(line))
                .sum()
        };
        let squared = |row, column| {
            mixed(&|line| sites.dressed.element(sites.lines[line], row, column)).powi(2)
        };
        Self {
            coupling: DMatrix::from_fn(sites.len(), sites.len(), |j, k| {
                mixed(&|line| sites.coupling(line, j, k))
            }),
            shifts: sites.shifts(carrier_ghz, squared),
            sites,
        }
    }
}

impl Levels for Tones<'_> {
    fn count(&self) -> usize {
        self.sites.len()
    }
    fn state(&self, index: usize) -> State {
        self.sites.dressed.state(self.sites.sites[index].level)
    }
    fn energy_ghz(&self, index: usize) -> f64 {
        self.sites.energy_ghz(index, 0.0)
    }
    fn drive(&self, row: usize, column: usize) -> f64 {
        self.coupling[(row, column)]
    }
    fn qubits(&self) -> heapless::Vec<usize, 2> {
        self.sites.dressed.qubits()
    }
    fn counter_rotating_shift(&self, index: usize, _carrier_ghz: f64) -> f64 {
        self.shifts[index]
    }
    fn photons(&self, index: usize) -> i16 {
        self.sites.sites[index].photons
    }
}
