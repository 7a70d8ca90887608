//! All that a pulse gets wrong, as a vector for least squares, from the states at its end.
//!
//! Every entry is free of the phases that Z corrections take up. So the vectors of two models can stand in
//! for each other, and the lab frame's defect can be fitted with a small model's derivatives.

use crate::model::Dressed;
use crate::pulse::{Corrections, Goal, Propagator};
use chirpgate_core::Real;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Lab-frame amplitudes at the end of a pulse: a column for each state going in, and a row for each of some
/// levels, of which those states are the first.
pub(crate) type Ends = DMatrix<Complex64>;

/// A leak's phase is taken against the amplitude that its state should end with, unless that is under this.
const ANCHOR_SIZE: f64 = 0.3;

/// Some derivatives of the first rows of [`Ends`].
pub(crate) struct Changes {
    /// Each holds, state by state, the levels' real parts and then their imaginary parts.
    pub(super) columns: DMatrix<f64>,
    pub(super) levels: usize,
}

impl Changes {
    pub(crate) fn len(&self) -> usize {
        self.columns.ncols()
    }

    pub(crate) fn levels(&self) -> usize {
        self.levels
    }

    pub(crate) fn get(&self, column: usize, level: usize, state: usize) -> Complex64 {
        let (levels, row) = (self.levels(), 2 * self.levels() * state + level);
        Complex64::new(
            self.columns[(row, column)],
            self.columns[(row + levels, column)],
        )
    }

    pub(super) fn add(&mut self, column: usize, level: usize, state: usize, change: Complex64) {
        let (levels, row) = (self.levels(), 2 * self.levels() * state + level);
        self.columns[(row, column)] += change.re;
        self.columns[(row + levels, column)] += change.im;
    }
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
        let energies_ghz = starts.iter().map(|&level| dressed.energies_ghz[level]);
        Self {
            frequencies_ghz: Self::frequencies_ghz(energies_ghz.collect()),
            phases: starts.iter().map(|&level| dressed.phase(level)).collect(),
        }
    }

    /// How fast the frames of states with these energies turn.
    pub(crate) fn frequencies_ghz(mut energies_ghz: Vec<f64>) -> Vec<f64> {
        // |11⟩ turns at the sum of the qubits' frequencies.
        if let [ground, second, first, both] = &mut energies_ghz[..] {
            *both = *second + *first - *ground;
        }
        energies_ghz
    }

    /// Of the same states with these energies.
    pub(super) fn at(&self, energies_ghz: Vec<f64>) -> Self {
        Self {
            frequencies_ghz: Self::frequencies_ghz(energies_ghz),
            phases: self.phases.clone(),
        }
    }

    /// What takes an element of a lab-frame propagator into the frames.
    pub(crate) fn factor(&self, row: usize, column: usize, duration_ns: f64) -> Complex64 {
        (self.frequencies_ghz[row] * duration_ns).phasor()
            * self.phases[row].conj()
            * self.phases[column]
    }

    /// Between the states that go in, in their frames.
    pub(crate) fn propagator(&self, ends: &Ends, duration_ns: f64) -> Propagator {
        let size = ends.ncols();
        Propagator::from_fn(size, size, |row, column| {
            ends[(row, column)] * self.factor(row, column, duration_ns)
        })
    }
}

/// The linear map from [`Ends`] to the defect, with the Z corrections fitted to one pulse. The defect's entries
/// are, level by level and then state by state, a real and an imaginary part.
pub(crate) struct Defect {
    ends: Ends,
    /// For each column, the row that it should end in.
    anchors: Vec<usize>,
    /// `None` if only the leakage counts.
    gate: Option<GatePart>,
    /// A gate's error, however large that is.
    pub(crate) error: f64,
}

/// Of the amplitudes between the states that go in.
struct GatePart {
    corrections: Corrections,
    /// What each is multiplied by, and what the products should be.
    factors: Propagator,
    ideal: Propagator,
    /// An orthonormal basis of the changes that the Z corrections and the global phase take up.
    fitted: Vec<DVector<f64>>,
}

impl Defect {
    /// Of a gate. The squares add up to its gate error, where that is small. Where several Z corrections or
    /// anchors would do equally well, it takes those that it is `like`, so that the two can be subtracted.
    pub(crate) fn of_gate(
        goal: &Goal,
        frames: &Frames,
        duration_ns: f64,
        ends: Ends,
        like: Option<&Self>,
    ) -> Self {
        let size = ends.ncols();
        let framing = Propagator::from_fn(size, size, |row, column| {
            frames.factor(row, column, duration_ns)
        });
        let matrix = framing.component_mul(&ends.rows(0, size));
        let near = like.and_then(|like| like.gate.as_ref());
        let score = goal.score_with(&matrix, goal.fit(&matrix, near.map(|own| &own.corrections)));
        let Corrections { before, after } = &score.corrections;
        let [before, after] = [before, after]
            .map(|side| Vec::from_iter((0..size).map(|state| goal.rotation(side, state))));
        let corrected =
            framing.map_with_location(|row, column, factor| factor * after[row] * before[column]);
        let trace = goal
            .ideal
            .dotc(&corrected.component_mul(&ends.rows(0, size)));
        // A small unitary error δ costs ‖δ‖²/(d + 1).
        let weight = 1.0 / ((size + 1) as f64).sqrt();
        let mut gate = GatePart {
            corrections: score.corrections,
            factors: corrected * (unit(trace).conj() * weight),
            ideal: goal.ideal.scale(weight),
            fitted: Vec::new(),
        };
        gate.absorb(&ends, |_, _| true);
        for frame in goal.frames.iter().filter(|_| goal.allows_z) {
            gate.absorb(&ends, |row, _| frame.holds[row]);
            gate.absorb(&ends, |_, column| frame.holds[column]);
        }
        let mut defect = Self::of_leakage(ends);
        (defect.gate, defect.error) = (Some(gate), score.error);
        like.iter()
            .for_each(|like| defect.anchors.clone_from(&like.anchors));
        defect
    }

    /// Of the leakage alone. The squares add up to it.
    pub(crate) fn of_leakage(ends: Ends) -> Self {
        let size = ends.ncols();
        let fullest = |column: usize| {
            let population =
                |&row: &usize| ordered_float::OrderedFloat(ends[(row, column)].norm_sqr());
            (0..size).max_by_key(population)
        };
        Self {
            anchors: (0..size).filter_map(fullest).collect(),
            ends,
            gate: None,
            error: 0.0,
        }
    }

    /// The row that a state's leaks take their phase against.
    pub(crate) fn anchor(&self, state: usize) -> usize {
        self.anchors[state]
    }

    /// What each state's leaks are multiplied by.
    fn leak_factors(&self) -> Vec<Complex64> {
        let root = (self.ends.ncols() as f64).sqrt();
        let factor =
            |(column, &anchor): (usize, &usize)| unit(self.ends[(anchor, column)]).conj() / root;
        self.anchors.iter().enumerate().map(factor).collect()
    }

    pub(crate) fn residuals(&self) -> DVector<f64> {
        let (size, leak_factors) = (self.ends.ncols(), self.leak_factors());
        flattened(self.ends.nrows(), size, |row, column| match &self.gate {
            _ if row >= size => self.ends[(row, column)] * leak_factors[column],
            Some(gate) => {
                self.ends[(row, column)] * gate.factors[(row, column)] - gate.ideal[(row, column)]
            }
            None => Complex64::ZERO,
        })
    }

    /// The derivatives of the first residuals.
    pub(crate) fn slopes(&self, changes: &Changes) -> DMatrix<f64> {
        let (size, leak_factors) = (self.ends.ncols(), self.leak_factors());
        let mut slopes = DMatrix::zeros(changes.columns.nrows(), changes.len());
        for (index, mut slope) in slopes.column_iter_mut().enumerate() {
            let mut put = |level: usize, column: usize, own: Complex64| {
                let row = 2 * (level * size + column);
                (slope[row], slope[row + 1]) = (own.re, own.im);
            };
            for (column, &anchor) in self.anchors.iter().enumerate() {
                let own = self.ends[(anchor, column)];
                let follows = own.norm_sqr() > ANCHOR_SIZE * ANCHOR_SIZE;
                let turn = if follows {
                    (changes.get(index, anchor, column) / own).im
                } else {
                    0.0
                };
                for level in 0..changes.levels() {
                    let change = changes.get(index, level, column);
                    let turned = || change - Complex64::I * turn * self.ends[(level, column)];
                    match &self.gate {
                        _ if level >= size => put(level, column, turned() * leak_factors[column]),
                        Some(gate) => put(level, column, change * gate.factors[(level, column)]),
                        None => {}
                    }
                }
            }
        }
        self.without_fitted(slopes)
    }

    /// The same for changes of the device, which also move the states' energies, and so their frames.
    pub(super) fn device_slopes(
        &self,
        changes: &Changes,
        energies_ghz: &DMatrix<f64>,
        duration_ns: f64,
    ) -> DMatrix<f64> {
        let (size, mut slopes) = (self.ends.ncols(), self.slopes(changes));
        if let Some(gate) = &self.gate {
            for (mut slope, energies_ghz) in
                slopes.column_iter_mut().zip(energies_ghz.column_iter())
            {
                let frames_ghz = Frames::frequencies_ghz(energies_ghz.iter().copied().collect());
                let mut own = slope.rows_mut(0, 2 * size * size);
                own += gate.turned(&self.ends, |row, _| TAU * frames_ghz[row] * duration_ns);
            }
        }
        self.without_fitted(slopes)
    }

    fn without_fitted(&self, mut slopes: DMatrix<f64>) -> DMatrix<f64> {
        for known in self.gate.iter().flat_map(|gate| &gate.fitted) {
            let mut top = slopes.rows_mut(0, known.len());
            let along = top.tr_mul(known);
            top.ger(-1.0, known, &along, 1.0);
        }
        slopes
    }
}

impl GatePart {
    /// How its entries move if each element turns by so many radians.
    fn turned(&self, ends: &Ends, radians: impl Fn(usize, usize) -> f64) -> DVector<f64> {
        flattened(ends.ncols(), ends.ncols(), |row, column| {
            ends[(row, column)] * self.factors[(row, column)] * Complex64::I * radians(row, column)
        })
    }

    /// Notes that a phase on these elements is fitted.
    fn absorb(&mut self, ends: &Ends, is_turned: impl Fn(usize, usize) -> bool) {
        let mut rest = self.turned(ends, |row, column| f64::from(is_turned(row, column)));
        for known in &self.fitted {
            rest.axpy(-known.dot(&rest), known, 1.0);
        }
        self.fitted.extend(rest.try_normalize(1e-3));
    }
}

/// The phase of `z`, or 1 if it has none.
fn unit(z: Complex64) -> Complex64 {
    match z.norm_sqr() {
        0.0 => Complex64::ONE,
        squared => z / squared.sqrt(),
    }
}

fn flattened(
    rows: usize,
    columns: usize,
    element: impl Fn(usize, usize) -> Complex64,
) -> DVector<f64> {
    let mut all = Vec::with_capacity(2 * rows * columns);
    for row in 0..rows {
        all.extend(
            (0..columns)
                .map(|column| element(row, column))
                .flat_map(|z| [z.re, z.im]),
        );
    }
    all.into()
}
