//! The gate error from T₁ and T₂, to first order in the rates.
//!
//! A jump operator L costs the variance ⟨L†L⟩ − |⟨L⟩|² per unit time, taken in the state that the pulse
//! has made by then, so time in higher levels and in the coupler counts. Averaged over the d-dimensional
//! computational space, with ℓ the d × d matrix of L between the evolving states, that is
//! Σₖ‖Lψₖ‖²/d − (|Tr ℓ|² + Tr ℓ†ℓ)/(d(d + 1)).

use super::{Solver, overlaps};
use crate::error::Result;
use crate::pulse::{Drives, Task};
use crate::solve::kernel::Rows;
use chirpgate_core::Row;
use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};

/// The cost is read about this often; it changes at the pace of the detunings, not of the carrier.
const READING_NS: f64 = 0.2;
/// A long pulse is read only this many times. Its detuned terms are small, and average out.
const MOST_READINGS: f64 = 500.0;

/// A missing T₁ is infinite, and a missing or a longer T₂ is 2T₁.
pub(crate) fn decoherence_error(task: &Task, solver: &Solver, drive: &Drives<'_>) -> Result<f64> {
    let mut jumps: Vec<(f64, DMatrix<f64>)> = Vec::new();
    for (index, mode) in (0..task.system.modes.len())
        .map(|place| (place, task.mode(place)))
        .filter(|(_, mode)| mode.t1_us.or(mode.t2_us).is_some())
    {
        jumps.extend(
            mode.jump_rates_per_ns().into_iter().zip(
                solver
                    .dressed
                    .lowering_and_number(index)
                    .map(|matrix| matrix.transpose()),
            ),
        );
    }
    let (size, d) = (solver.dressed.states.len(), task.goal.size() as f64);
    let mut image = Rows::zeros(size);
    let mut cost = |state: &[Row<f64>]| -> f64 {
        let each = jumps.iter().map(|(rate, transposed)| {
            let states = DMatrixView::from_slice(state.as_flattened(), 8, size);
            DMatrixViewMut::from_slice(image.as_flattened_mut(), 8, size)
                .gemm(1.0, &states, transposed, 0.0);
            let inside = overlaps(state, &image, task.goal.size());
            let total: f64 = image.as_flattened().iter().map(|x| x * x).sum();
            rate * (total / d
                - (inside.trace().norm_sqr() + inside.norm_squared()) / (d * (d + 1.0)))
        });
        each.sum()
    };
    let (mut error, mut last) = (0.0, None::<(f64, f64)>);
    let spacing_ns = READING_NS.max(drive.duration_ns() / MOST_READINGS);
    solver.watch(
        drive,
        solver.step_ns(drive),
        spacing_ns,
        &mut |time, state| {
            if last
                .is_none_or(|(then, _)| time >= (then + spacing_ns).min(drive.duration_ns() - 1e-9))
            {
                let now = cost(state);
                error += last.map_or(0.0, |(then, before)| 0.5 * (before + now) * (time - then));
                last = Some((time, now));
            }
        },
    )?;
    Ok(error)
}
