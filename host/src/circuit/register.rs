//! The state of a few perfect qubits.

use super::single::Single;
use chirpgate_core::Real;
use nalgebra::DMatrix;
use num_complex::Complex64;

/// Qubit 0 is the highest bit of an amplitude's index.
#[derive(Clone)]
pub(crate) struct IdealState {
    pub(crate) amplitudes: Vec<Complex64>,
}

impl IdealState {
    /// The basis state with this number.
    pub(crate) fn new(qubits: usize, number: usize) -> Self {
        let mut amplitudes = vec![Complex64::ZERO; 1 << qubits];
        amplitudes[number] = Complex64::ONE;
        Self { amplitudes }
    }

    fn bit(&self, qubit: usize) -> usize {
        self.amplitudes.len() >> (qubit + 1)
    }

    /// A gate on one or two qubits, of which the first is its matrix's high bit.
    pub(crate) fn apply(&mut self, qubits: &[usize], matrix: &DMatrix<Complex64>) {
        let (high, low) = (self.bit(qubits[0]), self.bit(qubits[qubits.len() - 1]));
        let offsets = &[0, low, high, high | low][..matrix.nrows()];
        for base in (0..self.amplitudes.len()).filter(|base| base & (high | low) == 0) {
            let mut old = [Complex64::ZERO; 4];
            for (old, offset) in old.iter_mut().zip(offsets) {
                *old = self.amplitudes[base | offset];
            }
            for (row, offset) in offsets.iter().enumerate() {
                let terms = (0..offsets.len()).map(|column| matrix[(row, column)] * old[column]);
                self.amplitudes[base | offset] = terms.sum();
            }
        }
    }

    pub(crate) fn apply_single(&mut self, qubit: usize, matrix: &Single) {
        self.apply(
            &[qubit],
            &DMatrix::from_column_slice(2, 2, matrix.as_slice()),
        );
    }

    /// Puts the states in which an odd number of these qubits are 1 ahead in phase. On one qubit that is Z.
    pub(crate) fn turn(&mut self, qubits: &[usize], turns: f64) {
        let (mask, factor) = (self.mask(qubits), turns.phasor());
        for (index, amplitude) in self.amplitudes.iter_mut().enumerate() {
            if (index & mask).count_ones() % 2 == 1 {
                *amplitude *= factor;
            }
        }
    }

    fn mask(&self, qubits: &[usize]) -> usize {
        qubits.iter().map(|&qubit| self.bit(qubit)).sum()
    }

    /// The chance that an odd number of these qubits are 1.
    pub(crate) fn odd_chance(&self, qubits: &[usize]) -> f64 {
        let mask = self.mask(qubits);
        let all = self.amplitudes.iter().enumerate();
        let odd = all.filter(|(index, _)| (index & mask).count_ones() % 2 == 1);
        odd.map(|(_, amplitude)| amplitude.norm_sqr()).sum()
    }

    /// The mean of |0⟩⟨1| on a qubit.
    pub(crate) fn coherence(&self, qubit: usize) -> Complex64 {
        let bit = self.bit(qubit);
        let lower = (0..self.amplitudes.len()).filter(|index| index & bit == 0);
        lower
            .map(|index| self.amplitudes[index].conj() * self.amplitudes[index | bit])
            .sum()
    }

    pub(crate) fn fidelity(&self, other: &[Complex64]) -> f64 {
        let both = self.amplitudes.iter().zip(other);
        let overlap: Complex64 = both.map(|(own, other)| own.conj() * other).sum();
        overlap.norm_sqr()
    }
}
