//! The steps of the smooth scheme in the bare basis, for a large model with weak couplings.
//!
//! There each n̂ has only a few elements in a row, so a kick is a short power series. The undriven
//! propagator is not diagonal. But in one step a coupling g mixes two states by 2πgh, which is 4e-4 for
//! 2 MHz, so all but its first few orders are far below what matters, and are dropped. The work then
//! grows with the number of states, where in the dressed basis it grows with their square.

use super::Solver;
use super::kicks::{Kicks, corrects_in_turn};
use crate::model::Dressed;
use crate::pulse::{Drive, Drives};
use crate::solve::kernel::{Packed, Rows, Sparse, arch, mix};
use chirpgate_core::{Real, Row};
use nalgebra::{DMatrix, DVector};
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

/// No dropped element could move an amplitude by more than this in the whole pulse, even on resonance.
const DROPPED_AMPLITUDE: f64 = 3e-7;
/// A kick's series ends at a term of this size. That is for the top states: the full ones fare far better.
const LAST_TERM: f64 = 1e-9;
/// The terms of a usual kick's series, for the estimate of its cost.
const USUAL_TERMS: usize = 5;
/// An element of a sparse matrix takes about as long as this many of a dense one.
const SPARSE_PENALTY: usize = 3;
/// A model with a stronger coupling than this is not tried unless it has more states than this.
const WEAK_GHZ: f64 = 0.02;
const MANY_STATES: usize = 300;

/// One line's operators between bare states.
struct LineWork {
    charge: Sparse<1>,
    /// A bound on the charge's eigenvalues.
    norm: f64,
    correction: Sparse<1>,
}

/// One model's operators, for one step and one drive.
pub(super) struct WeakScheme<'a> {
    dressed: &'a Dressed,
    length_ns: f64,
    /// The cosine and the sine of 2πH₀h.
    drift: Sparse<2>,
    lines: Vec<LineWork>,
    to_dressed: [Packed; 2],
    /// The states, and two spares.
    work: [Rows; 3],
}

impl<'a> WeakScheme<'a> {
    /// `None` unless it is quicker than `dense_cost` multiply-adds on whole rows in the dressed basis.
    /// `corrections` has each line's, as dressed blocks.
    pub(super) fn new(
        solver: &'a Solver,
        drive: &Drives<'_>,
        length_ns: f64,
        corrections: &[[DMatrix<f64>; 2]],
        dense_cost: usize,
    ) -> Option<Self> {
        let dressed = &solver.dressed;
        let size = dressed.states.len();
        if dressed.system.couplings_ghz.amax() > WEAK_GHZ && size <= MANY_STATES {
            return None;
        }
        let least = DROPPED_AMPLITUDE * length_ns / drive.duration_ns();
        let function_of_energy = |function: fn(f64) -> f64| {
            let (even, odd) = dressed.energies_ghz.split_at(dressed.even);
            let block = |energies_ghz: &[f64]| {
                let values = energies_ghz
                    .iter()
                    .map(|energy| function(energy * length_ns));
                DMatrix::from_diagonal(&DVector::from_iterator(energies_ghz.len(), values))
            };
            dressed.to_bare(&[block(even), block(odd)])
        };
        let cos = function_of_energy(|turns| turns.sin_cos_turns().1);
        let sin = function_of_energy(|turns| turns.sin_cos_turns().0);
        let drift = Sparse::from_fn(size, least, |row, column| {
            [cos[(row, column)], sin[(row, column)]]
        });

        let mut lines = Vec::new();
        for ((mode, line), blocks) in (dressed.system.reached_modes().into_iter())
            .zip(drive.iter())
            .zip(corrections)
        {
            let largest_angle = TAU * length_ns * line.peak_amplitude_ghz();
            let charge = Sparse::from_fn(size, least / largest_angle, |row, column| {
                [dressed.bare_element(mode, row, column)]
            });
            let largest_angle = largest_angle * line.peak_amplitude_ghz();
            let correction = dressed.to_bare(blocks);
            lines.push(LineWork {
                norm: charge.norm(),
                charge,
                correction: Sparse::from_fn(size, least / largest_angle, |row, column| {
                    [correction[(row, column)]]
                }),
            });
        }
        (SPARSE_PENALTY * row_cost(&drift, &lines) < dense_cost).then(|| Self {
            dressed,
            length_ns,
            drift,
            lines,
            to_dressed: (dressed.vectors().each_ref()).map(|block| Packed::new(&block.transpose())),
            work: [(); 3].map(|()| Rows::zeros(size)),
        })
    }

    fn change_basis(&self, blocks: &[Packed; 2], input: &[Row<f64>], output: &mut [Row<f64>]) {
        let (from_even, from_odd) = input.split_at(self.dressed.even);
        let (even, odd) = output.split_at_mut(self.dressed.even);
        blocks[0].apply(from_even, even);
        blocks[1].apply(from_odd, odd);
    }
}

/// About the multiply-adds on whole rows that one step takes.
fn row_cost(drift: &Sparse<2>, lines: &[LineWork]) -> usize {
    let each = |line: &LineWork| USUAL_TERMS * line.charge.cost() + line.correction.cost();
    drift.cost() + lines.iter().map(each).sum::<usize>()
}

impl Kicks for WeakScheme<'_> {
    fn start(&mut self, state: &[Row<f64>]) {
        let mut bare = Rows::zeros(state.len());
        self.change_basis(
            &self.dressed.vectors().each_ref().map(Packed::new),
            state,
            &mut bare,
        );
        self.work[0] = bare;
    }

    fn advance(&mut self, number: usize, fields_ghz: &[f64]) {
        arch().dispatch(Advance {
            scheme: self,
            fields_ghz,
            number,
        });
    }

    fn write(&self, state: &mut [Row<f64>]) {
        self.change_basis(&self.to_dressed, &self.work[0], state);
    }

    fn cost(&self) -> usize {
        8 * row_cost(&self.drift, &self.lines)
    }
}

/// From just after one step's kicks to just after the next's.
struct Advance<'a, 'b> {
    scheme: &'a mut WeakScheme<'b>,
    fields_ghz: &'a [f64],
    /// Of the step, from zero.
    number: usize,
}

impl WithSimd for Advance<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let [state, next, last] = &mut self.scheme.work;
        if self.number > 0 {
            self.scheme.drift.multiply(
                simd,
                state,
                next,
                #[inline(always)]
                |_, [cos, sin]| mix(simd, 1.0, &cos, 1.0, &sin),
            );
            std::mem::swap(state, next);
        }
        for corrects in corrects_in_turn(self.number) {
            for (line, &field_ghz) in self.scheme.lines.iter().zip(self.fields_ghz) {
                let angle = TAU * self.scheme.length_ns * field_ghz;
                if corrects {
                    add_term(
                        simd,
                        state,
                        angle * field_ghz,
                        &line.correction,
                        state,
                        next,
                    );
                    std::mem::swap(state, next);
                    continue;
                }
                // Horner's rule for exp(−i·angle·n̂), from the highest term down.
                let terms = terms_for(angle.abs() * line.norm);
                for term in (1..=terms).rev() {
                    let inner = if term == terms { &*state } else { &*last };
                    add_term(
                        simd,
                        state,
                        angle / f64::from(term),
                        &line.charge,
                        inner,
                        next,
                    );
                    std::mem::swap(last, next);
                }
                std::mem::swap(state, last);
            }
        }
    }
}

/// How many terms after the first the series of exp(−i·angle) needs.
fn terms_for(angle: f64) -> u32 {
    /// Enough for an angle of 4, which the limit on a drive's amplitude keeps far off.
    const MOST_TERMS: u32 = 24;
    let mut terms = 1;
    let mut first_omitted = 0.5 * angle * angle;
    while first_omitted > LAST_TERM && terms < MOST_TERMS {
        terms += 1;
        first_omitted *= angle / f64::from(terms + 1);
    }
    terms
}

/// `output` = `base` − i·`angle`·`matrix`·`input`.
#[inline(always)]
fn add_term<S: Simd>(
    simd: S,
    base: &[Row<f64>],
    angle: f64,
    matrix: &Sparse<1>,
    input: &[Row<f64>],
    output: &mut [Row<f64>],
) {
    matrix.multiply(
        simd,
        input,
        output,
        #[inline(always)]
        |index, [product]| mix(simd, 1.0, &base[index], angle, &product),
    );
}

#[cfg(test)]
mod tests {
    use super::super::kicks::{drift, walk};
    use super::super::smooth::normalise;
    use super::super::stepper::Stepper;
    use super::*;
    use crate::device::{Device, Nonlinearity};
    use crate::model::Coupling;
    use crate::pulse::{Gate, Line, Task};
    use chirpgate_core::{Profile, Pulse, Step};

    #[test]
    fn it_agrees_with_the_general_scheme_in_the_dressed_basis() {
        let chain = include_str!("../../../tests/fixtures/devices/five-qubits.toml");
        let line = |amplitude_ghz, phase_turns| {
            let mut shape = Pulse::staged(4.95, amplitude_ghz, 0.0, [6.0, 0.0, 2.0]);
            shape.rise = Profile::HalfCosine;
            Line { shape, phase_turns }
        };
        let lines = [line(0.12, 0.0), line(0.01, 0.3)];
        let drive = Drives::shaped(&lines);
        for nonlinearity in [Nonlinearity::Kerr, Nonlinearity::Cosine] {
            let mut device = Device::from_toml(chain).unwrap();
            device.nonlinearity = nonlinearity;
            let task = Task::on(device, Gate::Cx, &["q2", "q3"], &["q2", "q3"]).unwrap();
            let solver = Solver::new(&task.system, &task.system.up_to(10, Coupling::Full)).unwrap();
            let start = || Rows::basis(solver.dressed.states.len(), solver.dressed.computational());

            let mut exact = start();
            let mut stepper = Stepper::new(&solver, arch());
            for step in Step::cover(0.0, drive.duration_ns(), 0.01) {
                stepper.advance(step, &|line, time| drive[line].field_ghz(time), &mut exact);
            }
            let mut found = start();
            let steps = || solver.smooth_steps(&drive, 0.02).unwrap();
            let length_ns = steps().next().unwrap().length_ns;
            let corrections = solver.corrections(&drive, length_ns);
            let mut weak =
                WeakScheme::new(&solver, &drive, length_ns, &corrections, usize::MAX).unwrap();
            let half_drift = drift(&solver.dressed, 0.5 * length_ns);
            walk(
                &mut weak,
                &half_drift,
                &drive,
                steps(),
                &mut found,
                f64::INFINITY,
                &mut |_, _| (),
            )
            .unwrap();
            normalise(&mut found);

            let overlaps = super::super::overlaps(&exact, &found, 4);
            let phase = overlaps[(0, 0)];
            let miss = (overlaps / phase - chirpgate_core::GateMatrix::<f64>::identity()).norm();
            assert!(miss < 1e-5 && 1.0 - phase.norm() < 1e-10, "{miss}");
        }
    }
}
