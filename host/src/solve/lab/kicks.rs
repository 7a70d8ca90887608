//! What the three forms of the smooth scheme share: the walk through its equal steps.

use crate::error::Result;
use crate::job;
use crate::model::Dressed;
use crate::pulse::{Drive, Drives};
use crate::solve::kernel::Phases;
use chirpgate_core::{Row, Step};

/// Four states and what takes them from kick to kick. Two half drifts in a row are one whole, so the states
/// are always in the middle of a step.
pub(super) trait Kicks {
    /// Takes the states, in the dressed basis, just before the first kicks.
    fn start(&mut self, state: &[Row<f64>]);

    /// Drifts for a step, unless this is step 0. Then kicks with each line's field, and corrects for it.
    fn advance(&mut self, number: usize, fields_ghz: &[f64]);

    /// Gives the states in the dressed basis.
    fn write(&self, state: &mut [Row<f64>]);

    /// The multiply-adds in one step's matrix products.
    fn cost(&self) -> usize;
}

/// Whether the correction is the first or the second thing that a step applies. It does not quite commute
/// with the kick, and swapping them at every step cancels an error of third order.
pub(super) fn corrects_in_turn(number: usize) -> [bool; 2] {
    [number.is_multiple_of(2), !number.is_multiple_of(2)]
}

/// The undriven device's phases after a time.
pub(super) fn drift(dressed: &Dressed, time_ns: f64) -> Phases {
    let mut phases = Phases::new(dressed.energies_ghz.len());
    phases.set(dressed.energies_ghz.iter().map(|energy| time_ns * energy));
    phases
}

/// As [`Solver::propagate`](super::Solver::propagate). `half_drift` is that of half a step.
pub(super) fn walk(
    kicks: &mut dyn Kicks,
    half_drift: &Phases,
    drive: &Drives<'_>,
    steps: impl Iterator<Item = Step<f64>>,
    state: &mut [Row<f64>],
    spacing_ns: f64,
    observe: &mut dyn FnMut(f64, &[Row<f64>]),
) -> Result<usize> {
    half_drift.apply(pulp::Scalar::new(), state);
    kicks.start(state);
    let mut fields_ghz = vec![0.0; drive.len()];
    let mut steps = steps.peekable();
    let mut count = 0;
    let mut seen_ns = 0.0;
    while let Some(step) = steps.next() {
        job::checkpoint()?;
        for (field_ghz, line) in fields_ghz.iter_mut().zip(drive.iter()) {
            *field_ghz = line.field_ghz(step.start_ns + 0.5 * step.length_ns);
        }
        kicks.advance(count, &fields_ghz);
        count += 1;
        let end_ns = step.start_ns + step.length_ns;
        if end_ns >= seen_ns + spacing_ns || steps.peek().is_none() {
            kicks.write(state);
            half_drift.apply(pulp::Scalar::new(), state);
            observe(end_ns, state);
            seen_ns = end_ns;
        }
    }
    Ok(count * kicks.cost())
}
