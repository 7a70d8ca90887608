//! Handles on the inner loops, for the benchmarks in this repository.

use crate::design::CZ_SEARCH_MODEL;
use crate::error::Result;
use crate::model::{Coupling, Dressed, Truncation};
use crate::pulse::GatePulse;
use crate::solve::kernel::Rows;
use crate::solve::{HalfModel, Solver};
use chirpgate_core::Levels;

/// The eigensolver's tolerance in a labelled sweep.
pub const SWEEP_TOLERANCE: f64 = crate::solve::floquet::SWEEP_TOLERANCE;

/// Runs `work` with the `count` dressed states that a pulse needs most.
pub fn with_levels<R>(
    pulse: &GatePulse,
    count: usize,
    work: impl FnOnce(&dyn Levels) -> R,
) -> Result<R> {
    let system = &pulse.task.system;
    let dressed = Dressed::new(
        system,
        &Truncation::up_to(9, system.modes.len(), Coupling::Full),
    )?;
    let mut levels = dressed.lowest(7, usize::MAX);
    let order = HalfModel::new(&levels, pulse.shape(), 0)?.by_relevance(pulse.shape(), 0.25);
    levels.indices = order
        .into_iter()
        .take(count)
        .map(|rank| levels.indices[rank])
        .collect();
    Ok(work(&levels))
}

/// Runs `work` with the `count` dressed states of fewest quanta.
pub fn with_lowest_levels<R>(
    pulse: &GatePulse,
    count: usize,
    work: impl FnOnce(&dyn Levels) -> R,
) -> Result<R> {
    let system = &pulse.task.system;
    Ok(work(
        &Dressed::new(
            system,
            &Truncation::up_to(9, system.modes.len(), Coupling::Full),
        )?
        .lowest(7, count),
    ))
}

/// The states of each round of a two-qubit search.
pub const ROUND_STATES: [usize; 3] = CZ_SEARCH_MODEL.0;

/// One evaluation of the design loop in a round with that many states. Returns the gate error.
pub fn design_evaluation(pulse: &GatePulse, states: usize) -> Result<impl Fn() -> f64> {
    let model = with_levels(pulse, states, |levels| {
        HalfModel::new(levels, pulse.shape(), 0)
    })??;
    Ok(move || {
        model
            .score(&pulse.task.target, pulse.shape(), CZ_SEARCH_MODEL.1)
            .error
    })
}

/// The reference solver's time stepping alone. Returns the multiply-adds that its matrix products took.
pub fn lab_frame_stepping<'a>(
    pulse: &'a GatePulse,
    levels: &[u8],
) -> Result<impl Fn() -> usize + use<'a>> {
    let solver = Solver::new(
        &pulse.task.system,
        &Truncation::product(levels, Coupling::Full),
    )?;
    let drive = pulse.drives();
    Ok(move || {
        let mut state = Rows::basis(solver.dressed.count(), solver.dressed.computational());
        let work = solver.propagate(
            &drive,
            solver.step_ns(&drive),
            &mut state,
            f64::INFINITY,
            &mut |_, _| (),
        );
        work.expect("a designed pulse is within the limit on steps")
    })
}
