//! The core's Floquet solvers, on heap storage of the right size.

use crate::error::Result;
use chirpgate_core::{Arena, Floquet, Levels, MAX_WATCHED, Real, Tracker, Tracking};

/// Leaving out rotations this small moves a quasienergy by about 100 Hz.
pub(crate) const SWEEP_TOLERANCE: f64 = 3e-4;

/// Storage for a [`Floquet`] Hamiltonian of `sites` sites and any one solver on it.
pub(crate) fn storage<T: Real>(sites: usize) -> Vec<T> {
    vec![T::ZERO; 4 * sites * sites + (MAX_WATCHED + 64) * sites]
}

/// Builds a Hamiltonian, and runs `work` with it and an arena that any one solver fits in.
pub(crate) fn with_floquet<T: Real, R>(
    levels: &dyn Levels,
    carrier_ghz: f64,
    sidebands: u8,
    work: impl FnOnce(&Floquet<'_, T>, &mut Arena<'_, T>) -> Result<R>,
) -> Result<R> {
    let mut storage = storage(levels.count() * (2 * usize::from(sidebands) + 1));
    let mut arena = Arena::new(&mut storage);
    let floquet = Floquet::new(levels, carrier_ghz, sidebands, &mut arena)?;
    work(&floquet, &mut arena)
}

/// Runs `work` with a tracker that starts at the carrier with the drive off, and no sidebands.
pub(crate) fn with_tracker<R>(
    levels: &dyn Levels,
    carrier_ghz: f64,
    tracking: Tracking<f64>,
    work: impl FnOnce(&Floquet<'_, f64>, &mut Tracker<'_, f64>) -> Result<R>,
) -> Result<R> {
    with_floquet(levels, carrier_ghz, 0, |floquet, arena| {
        work(
            floquet,
            &mut Tracker::new(floquet, &[], 0.0, tracking, &mut arena.scope())?,
        )
    })
}

/// The default tracking with another eigensolver tolerance.
pub(crate) fn tracking(tolerance: f64) -> Tracking<f64> {
    let mut tracking = Tracking::default();
    tracking.tolerance = tolerance;
    tracking
}
