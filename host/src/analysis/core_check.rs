//! The embedded core's score of a pulse, beside the reference solver's.

use crate::error::Result;
use crate::model::{Dressed, Truncation};
use crate::parallel;
use crate::pulse::{Figures, Task};
use crate::solve::floquet::{storage, with_floquet};
use chirpgate_core::{Arena, Levels, Pulse, Real, Target, simulate};
use serde::Serialize;

/// Up to this many states the core diagonalises the device itself, and keeps the counter-rotating sidebands.
const SMALL_MODEL: usize = 64;
/// The most states that the core is given of a larger model.
const CORE_STATES: usize = 165;

/// The core's gate error, beside the reference solver's.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CoreCheck {
    /// In `f64`.
    pub gate_error_f64: f64,
    /// In `f32`.
    pub gate_error_f32: f64,
    /// The size of its Floquet Hamiltonian.
    pub floquet_modes: usize,
    /// Whether both are within 1e-6 and 2e-5 of the reference, plus 2 % in a truncated copy of a large model.
    pub agrees: bool,
}

impl CoreCheck {
    pub(super) fn new(
        task: &Task,
        target: &Target,
        pulse: &Pulse<f64>,
        figures: &Figures,
    ) -> Result<Self> {
        let states = figures.model.states().len();
        let (double, single) = parallel::join(
            || core_error::<f64>(task, target, pulse, &figures.model),
            || core_error::<f32>(task, target, pulse, &figures.model),
        );
        let ((gate_error_f64, floquet_modes), (gate_error_f32, _)) = (double?, single?);
        let slack = if states <= SMALL_MODEL {
            0.0
        } else {
            0.02 * figures.gate_error
        };
        let within =
            |error: f64, tolerance: f64| (error - figures.gate_error).abs() <= tolerance + slack;
        Ok(Self {
            gate_error_f64,
            gate_error_f32,
            floquet_modes,
            agrees: within(gate_error_f64, 1e-6) && within(gate_error_f32, 2e-5),
        })
    }
}

/// The core's gate error in one arithmetic, and the size of its Hamiltonian.
fn core_error<T: Real>(
    task: &Task,
    target: &Target,
    pulse: &Pulse<f64>,
    model: &Truncation,
) -> Result<(f64, usize)> {
    let states = model.states().len();
    let (sidebands, step_ns) = match states {
        _ if model.levels.len() == 1 => (2, 0.025),
        ..=SMALL_MODEL => (1, 0.025),
        _ => (0, 0.2),
    };
    let run = |levels: &dyn Levels| {
        with_floquet(levels, pulse.carrier_ghz, sidebands, |floquet, arena| {
            Ok((
                simulate(
                    floquet,
                    &pulse.convert::<T>(),
                    target,
                    T::of(step_ns),
                    arena,
                )?
                .error
                .wide(),
                floquet.size(),
            ))
        })
    };
    match task.system.in_core(model).filter(|_| states <= SMALL_MODEL) {
        Some(device) => run(&device.dress::<T>(&mut Arena::new(&mut storage(states)))?),
        None => run(&Dressed::new(&task.system, model)?.lowest(i16::MAX, CORE_STATES)),
    }
}
