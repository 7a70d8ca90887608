//! A gate that the core rebuilt, in the host's own terms.

use crate::pulse::{Drives, Line, Task, for_core, with_outside};
use crate::solve::{Outside, Solver};
use chirpgate_controller::message::Precision;
use chirpgate_core::{Arena, Conditions, Real, Rebuilt, Recipe, Refusal, Transmon};

/// What [`Rebuilt`] holds, in any arithmetic.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Outcome {
    pub(crate) lines: Vec<Line>,
    /// Each qubit's Z correction before the pulse, and then after it.
    pub(crate) z_turns: [[f64; 2]; 2],
    pub(super) error_bound: f64,
    pub(super) propagations: u8,
}

/// Runs the core in an arena of just the size that the recipe asks for.
pub(crate) fn rebuilt<T: Real>(
    recipe: &Recipe<'_>,
    device: &[Transmon],
    fixed_point: bool,
) -> Result<Rebuilt<T>, Refusal> {
    let mut conditions = Conditions::new(device);
    conditions.fixed_point = fixed_point;
    let mut storage = vec![T::ZERO; recipe.workspace()];
    recipe.rebuild(&conditions, &mut Arena::new(&mut storage), &mut || ())
}

pub(crate) fn widened<T: Real>(line: &chirpgate_core::Line<T>) -> Line {
    Line {
        shape: line.pulse.convert(),
        phase_turns: line.phase_turns.wide(),
    }
}

/// Divides a line's amplitude by `gain`.
pub(super) fn make_up_for(line: &mut Line, gain: f64) {
    let mut scaled = chirpgate_core::Line::new(line.shape.clone(), line.phase_turns);
    scaled.make_up_for(gain);
    line.shape = scaled.pulse;
}

/// The reference solver's error of some drives, with given Z corrections before and after them.
pub(super) fn played_error(
    task: &Task,
    solver: &Solver,
    drives: &Drives<'_>,
    [before, after]: [[f64; 2]; 2],
) -> crate::error::Result<f64> {
    let matrix = solver.run(drives)?.matrix;
    let error = task
        .core_target()?
        .score_with(&for_core(&matrix), before, after)
        .error;
    Ok(with_outside(error, Outside::new(task, drives)?.leakage))
}

impl Outcome {
    /// Runs the core in this process.
    pub(super) fn new(
        recipe: &Recipe<'_>,
        device: &[Transmon],
        precision: Precision,
    ) -> Result<Self, Refusal> {
        let fixed_point = precision == Precision::Fixed;
        Ok(match precision {
            Precision::F64 => Self::of(&rebuilt::<f64>(recipe, device, fixed_point)?),
            _ => Self::of(&rebuilt::<f32>(recipe, device, fixed_point)?),
        })
    }

    /// The reference solver's error of the pulse, with its own Z corrections.
    pub(super) fn error(&self, task: &Task, solver: &Solver) -> crate::error::Result<f64> {
        played_error(task, solver, &Drives::shaped(&self.lines), self.z_turns)
    }

    fn of<T: Real>(gate: &Rebuilt<T>) -> Self {
        Self {
            lines: gate.lines.iter().map(widened).collect(),
            z_turns: [gate.z_before_turns, gate.z_after_turns].map(|side| side.map(T::wide)),
            error_bound: gate.error_bound.wide(),
            propagations: gate.propagations,
        }
    }
}
