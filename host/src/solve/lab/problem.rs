//! A gate as plain matrices between bare states, for another program to solve.

use super::idle::IdleModes;
use super::received::{tail_ns, with_received};
use super::{Solver, into_frames};
use crate::error::Result;
use crate::model::Dressed;
use crate::pulse::{Channel, Corrections, Drive, Drives, Figures, Propagator, Task};
use crate::solve::kernel::{Rows, amplitude};
use chirpgate_core::Real;
use nalgebra::DMatrix;
use num_complex::Complex64;

/// A cubic spline through this many samples to a cycle has the field to 1e-6.
const SAMPLES_PER_CYCLE: f64 = 40.0;

/// H(t)/h = `hamiltonian_ghz` + Σ field(t)·charge, in the lab frame.
pub struct Problem {
    /// Each bare state's levels, in the order of the neighbourhood's modes.
    pub labels: Vec<Vec<u8>>,
    /// The undriven part.
    pub hamiltonian_ghz: DMatrix<f64>,
    /// The n̂ of each mode that the lines reach.
    pub charges: Vec<DMatrix<Complex64>>,
    /// Evenly spaced, from 0 to the end of the pulse and of its echoes.
    pub times_ns: Vec<f64>,
    /// The field on each of those modes, at those times.
    pub fields_ghz: Vec<Vec<f64>>,
    /// The computational states, as columns.
    pub states: DMatrix<Complex64>,
    /// Where a perfect gate takes them by the last time, before its Z corrections and up to one phase.
    pub targets: DMatrix<Complex64>,
}

/// The first `count` of some dressed states, as columns over the bare states.
fn bare_columns(dressed: &Dressed, rows: &Rows, count: usize) -> DMatrix<Complex64> {
    let columns = DMatrix::from_fn(rows.len(), count, |level, k| amplitude(&rows[level], k));
    dressed.whole(dressed.vectors()).map(Complex64::from) * columns
}

impl Solver {
    /// `figures` has the drive's Z corrections.
    pub(crate) fn problem(
        &self,
        task: &Task,
        drive: &Drives<'_>,
        figures: &Figures,
    ) -> Result<Problem> {
        let dressed = &self.dressed;
        let system = &dressed.system;
        let size = dressed.states.len();
        // Without a parity the elements are those of n̂/i.
        let unit = if dressed.has_parity() {
            Complex64::ONE
        } else {
            Complex64::I
        };
        let charge = |mode: usize| {
            DMatrix::from_fn(size, size, |row, column| {
                unit * dressed.bare_element(mode, row, column)
            })
        };
        let end_ns = drive.duration_ns() + tail_ns(system);
        let cells = (end_ns * drive.top_frequency_ghz() * SAMPLES_PER_CYCLE)
            .ceil()
            .max(4.0);
        let times_ns: Vec<f64> = (0..=cells as u32)
            .map(|cell| end_ns * f64::from(cell) / cells)
            .collect();

        let [before, after] = drive.idle();
        let (start, end) = (IdleModes::new(self, before)?, IdleModes::new(self, after)?);
        let count = start.energies_ghz.len();
        // What scoring multiplies each element of the propagator by.
        let mut factors = Propagator::repeat(count, count, Complex64::ONE);
        into_frames(&mut factors, &end, drive.duration_ns());
        self.rephase(&mut factors, &dressed.computational());
        let Corrections {
            before: first,
            after: last,
        } = figures.corrections();
        let ideal = DMatrix::from_fn(count, count, |row, column| {
            let corrections = task.goal.rotation(&last, row) * task.goal.rotation(&first, column);
            let wait = (-end.energies_ghz[row] * tail_ns(system)).phasor();
            task.goal.ideal[(row, column)] * wait / (factors[(row, column)] * corrections)
        });
        Ok(Problem {
            labels: dressed
                .states
                .iter()
                .map(|state| state.levels().to_vec())
                .collect(),
            hamiltonian_ghz: dressed.bare_hamiltonian(),
            charges: system.reached_modes().into_iter().map(charge).collect(),
            fields_ghz: self.fields_ghz(drive, &times_ns),
            times_ns,
            states: bare_columns(dressed, &start.at_phase(self, before), count),
            targets: bare_columns(dressed, &end.at_phase(self, after), count) * ideal,
        })
    }

    fn fields_ghz(&self, drive: &Drives<'_>, times_ns: &[f64]) -> Vec<Vec<f64>> {
        let sampled = |field: &Channel<'_>| {
            times_ns
                .iter()
                .map(|&time_ns| field.field_ghz(time_ns))
                .collect()
        };
        with_received(&self.dressed.system, drive, |fields| {
            fields.iter().map(sampled).collect()
        })
    }
}
