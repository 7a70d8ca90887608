//! All that a pulse gets wrong, as a vector for least squares, from the states at its end.
//!
//! Every entry is free of the phases that Z corrections take up. So the vectors of two models can stand in
//! for each other, and the lab frame's defect can be fitted with a small model's derivatives.

use crate::model::Dressed;
use chirpgate_core::{GateMatrix, Real, Target};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// Lab-frame amplitudes at the end of a pulse: a column for each state going in, and a row for each of some
/// levels, of which those states are the first.
pub(crate) type Ends = DMatrix<Complex64>;

/// A leak's phase is taken against the amplitude that its state should end with, unless that is under this.
const ANCHOR_SIZE: f64 = 0.3;

/// The linear map from [`Ends`] to the defect, with the Z corrections fitted to one pulse.
pub(crate) struct Defect {
    ends: Ends,
    /// What each amplitude is multiplied by.
    factors: Ends,
    /// What the products should be.
    ideal: Ends,
    /// For each column, the row that it should end in.
    anchors: Vec<usize>,
    /// An orthonormal basis of the changes that the Z corrections and the global phase take up.
    fitted: Vec<DVector<f64>>,
    /// A gate's error, however large that is.
    pub(crate) error: f64,
}

/// The frames that a gate's states are scored in.
#[derive(Clone)]
pub(crate) struct Frames {
    frequencies_ghz: Vec<f64>,
    phases: Vec<Complex64>,
}

impl Frames {
    /// Of the states `starts` of a dressed device.
    pub(crate) fn new(dressed: &Dressed, starts: &[usize]) -> Self {
        let frames = Self {
            frequencies_ghz: Vec::new(),
            phases: starts.iter().map(|&level| dressed.phase(level)).collect(),
        };
        frames.at(starts
            .iter()
            .map(|&level| dressed.energies_ghz[level])
            .collect())
    }

    /// Of the same states with these energies.
    pub(super) fn at(&self, mut energies_ghz: Vec<f64>) -> Self {
        // |11⟩ turns at the sum of the qubits' frequencies.
        if let [ground, second, first, both] = &mut energies_ghz[..] {
            *both = *second + *first - *ground;
        }
        Self {
            frequencies_ghz: energies_ghz,
            phases: self.phases.clone(),
        }
    }

    /// What takes an element of a lab-frame propagator into the frames.
    pub(crate) fn factor(&self, row: usize, column: usize, duration_ns: f64) -> Complex64 {
        (self.frequencies_ghz[row] * duration_ns).phasor()
            * self.phases[row].conj()
            * self.phases[column]
    }
}

impl Defect {
    /// Of a gate. The squares add up to its gate error, where that is small.
    pub(crate) fn of_gate(target: &Target, frames: &Frames, duration_ns: f64, ends: Ends) -> Self {
        let size = ends.ncols();
        let framed = |row: usize, column: usize| frames.factor(row, column, duration_ns);
        let score = target.score(&GateMatrix::from_fn(|row, column| {
            match row.max(column) < size {
                true => ends[(row, column)] * framed(row, column),
                false => Complex64::ZERO,
            }
        }));
        let qubits = size / 2;
        let bit = |state: usize, qubit: usize| (state >> (qubits - 1 - qubit) & 1) as f64;
        let rotation = |state: usize, turns: [f64; 2]| {
            (0..qubits)
                .map(|qubit| bit(state, qubit) * turns[qubit])
                .sum::<f64>()
                .phasor()
        };
        let corrected = Ends::from_fn(size, size, |row, column| {
            framed(row, column)
                * rotation(row, score.z_after_turns)
                * rotation(column, score.z_before_turns)
        });
        let ideal = Ends::from_fn(size, size, |row, column| target.element(row, column));
        let trace = ideal.dotc(&corrected.component_mul(&ends.rows(0, size)));
        // A small unitary error δ costs ‖δ‖²/(d + 1).
        let weight = 1.0 / ((size + 1) as f64).sqrt();

        let mut defect = Self::of_leakage(ends);
        defect.error = score.error;
        defect
            .factors
            .rows_mut(0, size)
            .copy_from(&(corrected * (unit(trace).conj() * weight)));
        defect
            .ideal
            .rows_mut(0, size)
            .copy_from(&ideal.scale(weight));
        defect.absorb(|_, _| 1.0);
        for qubit in (0..qubits).filter(|_| target.allows_z()) {
            defect.absorb(|row, _| bit(row, qubit));
            defect.absorb(|_, column| bit(column, qubit));
        }
        defect
    }

    /// Of the leakage alone. The squares add up to it.
    pub(crate) fn of_leakage(ends: Ends) -> Self {
        let size = ends.ncols();
        let fullest = |column: usize| {
            (0..size).max_by(|&a, &b| {
                ends[(a, column)]
                    .norm_sqr()
                    .total_cmp(&ends[(b, column)].norm_sqr())
            })
        };
        let anchors: Vec<usize> = (0..size).filter_map(fullest).collect();
        let factors = Ends::from_fn(ends.nrows(), size, |row, column| match row < size {
            true => Complex64::ZERO,
            false => unit(ends[(anchors[column], column)]).conj() / (size as f64).sqrt(),
        });
        Self {
            ideal: Ends::zeros(ends.nrows(), size),
            ends,
            factors,
            anchors,
            fitted: Vec::new(),
            error: 0.0,
        }
    }

    /// The same with the leaks' phases taken as `other` takes them, where two rows would do equally well.
    pub(crate) fn anchored_like(mut self, other: &Self) -> Self {
        let size = self.ends.ncols();
        self.anchors.clone_from(&other.anchors);
        for (column, &anchor) in self.anchors.iter().enumerate() {
            let factor = unit(self.ends[(anchor, column)]).conj() / (size as f64).sqrt();
            self.factors
                .view_range_mut(size.., column..=column)
                .fill(factor);
        }
        self
    }

    /// Notes that a phase on these elements of the gate is fitted.
    fn absorb(&mut self, share: impl Fn(usize, usize) -> f64) {
        let size = self.ends.ncols();
        let turned =
            self.ends
                .component_mul(&self.factors)
                .map_with_location(|row, column, element| {
                    if row < size {
                        element * Complex64::I * share(row, column)
                    } else {
                        Complex64::ZERO
                    }
                });
        self.fitted
            .extend(self.without_fitted(flattened(&turned)).try_normalize(1e-3));
    }

    fn without_fitted(&self, vector: DVector<f64>) -> DVector<f64> {
        self.fitted
            .iter()
            .fold(vector, |rest, known| &rest - known * known.dot(&rest))
    }

    pub(crate) fn residuals(&self) -> DVector<f64> {
        flattened(&(self.ends.component_mul(&self.factors) - &self.ideal))
    }

    /// The residuals' derivatives. Each column of `changes` is the amplitudes' derivative, as one
    /// [`Row`](chirpgate_core::Row) for each of the first levels.
    pub(crate) fn slopes(&self, changes: &DMatrix<f64>) -> DMatrix<f64> {
        let (levels, size) = self.ends.shape();
        let slope = |rows: &[f64]| {
            let change = |level: usize, column: usize| match rows.get(8 * level..8 * level + 8) {
                Some(row) => Complex64::new(row[column], row[column + 4]),
                None => Complex64::ZERO,
            };
            let slope = Ends::from_fn(levels, size, |level, column| {
                let anchor = self.anchors[column];
                let own = self.ends[(anchor, column)];
                let follows = level >= size && own.norm() > ANCHOR_SIZE;
                let turn = if follows {
                    (change(anchor, column) / own).im
                } else {
                    0.0
                };
                (change(level, column) - Complex64::I * turn * self.ends[(level, column)])
                    * self.factors[(level, column)]
            });
            self.without_fitted(flattened(&slope))
        };
        DMatrix::from_columns(
            &changes
                .as_slice()
                .chunks(changes.nrows())
                .map(slope)
                .collect::<Vec<_>>(),
        )
    }
}

/// The phase of `z`, or 1 if it has none.
fn unit(z: Complex64) -> Complex64 {
    if z.norm_sqr() > 0.0 {
        z / z.norm()
    } else {
        Complex64::ONE
    }
}

fn flattened(matrix: &Ends) -> DVector<f64> {
    DVector::from_iterator(2 * matrix.len(), matrix.iter().flat_map(|z| [z.re, z.im]))
}
