//! Handles on the inner loops, for the benchmarks in this repository.

use crate::design::{FAIR, FINE, ROUGH};
use crate::error::Result;
use crate::model::{Coupling, Dressed, Truncation};
use crate::pulse::GatePulse;
use crate::solve::kernel::Rows;
use crate::solve::{Family, Outline, Solver};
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
    let device = Family::on_levels(&levels, 0, &pulse.lines[0], 0.25).nominal()?;
    levels.indices = device.by_relevance(&device.schedule_of_formula(&pulse.lines[0]));
    levels.indices.truncate(count);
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

/// The states of each of a search's models.
pub const ROUND_STATES: [usize; 3] = [ROUGH.sites, FAIR.sites, FINE.sites];

/// One evaluation of the design loop in its model of that many states. Returns the gate error.
pub fn design_evaluation(pulse: &GatePulse, states: usize) -> Result<impl Fn() -> f64> {
    let (task, lines) = (&pulse.task, &pulse.lines);
    let detail = [ROUGH, FAIR]
        .into_iter()
        .find(|own| own.sites == states)
        .unwrap_or(FINE);
    let dressed = Dressed::new(&task.system, &task.system.up_to(9, Coupling::Full))?;
    let outline = Outline::of_lines(&task.system.lines, lines, detail);
    let device = Family::certain(&dressed, &dressed.computational(), &outline).nominal()?;
    Ok(move || {
        let ends = device.run(&device.schedule(&device.envelopes(lines)));
        let matrix = device.frames.propagator(&ends, pulse.shape().duration_ns);
        task.goal.score(&matrix).error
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
