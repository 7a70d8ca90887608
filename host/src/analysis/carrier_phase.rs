//! How much a gate depends on the phase that the carrier has when it starts.
//!
//! In the rotating-wave approximation that phase only turns the gate about Z, which the Z corrections take
//! up. The counter-rotating drive does not follow suit, and a slow or a strongly driven qubit shows it.

use crate::error::Result;
use crate::parallel;
use crate::pulse::{Drive, Drives, Figures, Task};
use crate::solve::{FINER_STEP, Solver};
use chirpgate_core::Real;

/// The phases that are tried in one period of the error.
const PHASES: u32 = 12;
/// A pulse with fewer cycles of its carrier than this may feel their phase.
const FEW_CYCLES: f64 = 40.0;
/// So may one whose amplitude is more than this share of its frequency.
const STRONG_SHARE: f64 = 0.1;

/// Whether a gate may depend on the phase.
pub(crate) fn feels_carrier_phase(task: &Task, drive: &Drives<'_>) -> bool {
    let is_slow = |line: &dyn Drive| {
        let (frequency_ghz, peak_ghz) = (line.top_frequency_ghz(), line.peak_amplitude_ghz());
        frequency_ghz * line.duration_ns() < FEW_CYCLES || peak_ghz > STRONG_SHARE * frequency_ghz
    };
    task.system.has_fluxonium() || drive.iter().any(|line| is_slow(line))
}

/// The least and the largest error over the phase, with the Z corrections moved along with it.
pub(super) fn carrier_phase_error(
    task: &Task,
    drive: &Drives<'_>,
    figures: &Figures,
) -> Result<Option<[f64; 2]>> {
    if !feels_carrier_phase(task, drive) {
        return Ok(None);
    }
    let solver = Solver::new(&task.system, &figures.sufficient_model())?;
    // With a parity, the opposite sign of the drive is an exact Z rotation.
    let period = if solver.dressed.has_parity() {
        0.5
    } else {
        1.0
    };
    let error = |k: u32| {
        let ahead = period * f64::from(k) / f64::from(PHASES);
        let outcome = solver.watch(
            &drive.times(ahead.phasor()),
            figures.step_ns / if figures.converged { FINER_STEP } else { 1.0 },
            f64::INFINITY,
            &mut |_, _| (),
        )?;
        let mut corrections = figures.corrections();
        for (index, frame) in task.goal.frames.iter().enumerate() {
            corrections.before[index] -= ahead * f64::from(frame.quanta);
            corrections.after[index] += ahead * f64::from(frame.quanta);
        }
        Ok(figures.with_outside(task.goal.score_with(&outcome.matrix, corrections).error))
    };
    let errors: Vec<f64> = parallel::try_map(0..PHASES, error)?;
    // What the smaller model and the longer step get wrong is the same at each phase.
    let flaw = errors[0] - figures.gate_error;
    Ok(Some([f64::min, f64::max].map(|pick| {
        let others = errors[1..].iter().map(|error| (error - flaw).max(0.0));
        others.fold(figures.gate_error, pick)
    })))
}
