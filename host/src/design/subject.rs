//! A task with its device solved: what every search for it starts from.

use super::request::Request;
use crate::error::Result;
use crate::model::{Dressed, Subset, Truncation};
use crate::parallel;
use crate::pulse::Task;

/// The quanta of the model that a search picks its states from: for one mode, for two, and for more.
const QUANTA: [u8; 3] = [15, 9, 9];
/// A fluxonium's charge skips levels, so a pair of them needs more.
const FLUXONIUM_QUANTA: [u8; 3] = [15, 13, 10];
/// A large neighbourhood gets fewer quanta, to stay within this many states, but never fewer than this.
const POOL_STATES: usize = 700;
const FEWEST_QUANTA: u8 = 6;
/// Counter-rotating couplings reach two quanta up, so a model's top two shells only serve the others.
pub(super) const SPARE_QUANTA: u8 = 2;
/// The states that FAQUAD ramps are shaped on: for a lone mode, for a gate on two qubits, and for any other.
const LONE_RAMP_STATES: usize = 9;
const PAIR_RAMP_STATES: usize = 56;
const RAMP_STATES: usize = 35;

pub(super) struct Subject<'a> {
    pub(super) task: &'a Task,
    pub(super) request: &'a Request,
    /// The device, and with a drift its copies with each of the gate's own modes that far up and down.
    pub(super) ensemble: Vec<Dressed>,
}

impl<'a> Subject<'a> {
    pub(super) fn new(task: &'a Task, request: &'a Request) -> Result<Self> {
        let (truncation, drift_ghz) = (
            pool(task, request)?,
            1e-3 * request.robust_mhz.unwrap_or(0.0),
        );
        let modes = task
            .system
            .own_modes()
            .into_iter()
            .filter(|_| drift_ghz > 0.0);
        let drifted =
            modes.flat_map(|mode| [drift_ghz, -drift_ghz].map(|by| task.system.drifted(mode, by)));
        let systems = Vec::from_iter(std::iter::once(task.system.clone()).chain(drifted));
        Ok(Self {
            ensemble: parallel::try_map(&systems, |system| Dressed::new(system, &truncation))?,
            task,
            request,
        })
    }

    pub(super) fn dressed(&self) -> &Dressed {
        &self.ensemble[0]
    }

    /// The small model that a controller would shape this gate's ramps in.
    pub(super) fn seed_levels(&self) -> Subset<'_> {
        let most = match (
            self.task.system.modes.len(),
            self.task.gate().is_two_qubit(),
        ) {
            (1, _) => LONE_RAMP_STATES,
            (_, true) => PAIR_RAMP_STATES,
            (_, false) => RAMP_STATES,
        };
        let trusted_quanta = match self.request.model.levels {
            Some(_) => i16::MAX,
            None => (self.dressed().truncation.quanta() - SPARE_QUANTA).into(),
        };
        self.dressed().lowest(trusted_quanta, most)
    }
}

/// The model that a search picks its states from.
fn pool(task: &Task, request: &Request) -> Result<Truncation> {
    let system = &task.system;
    if let Some(fixed) = system.fixed_model(&request.model)? {
        return Ok(fixed);
    }
    let most = if system.has_fluxonium() {
        FLUXONIUM_QUANTA
    } else {
        QUANTA
    }[system.modes.len().min(3) - 1];
    let mut models = (FEWEST_QUANTA..=most)
        .rev()
        .map(|quanta| system.up_to(quanta, request.model.coupling));
    Ok(models
        .find(|model| model.has_at_most(POOL_STATES))
        .unwrap_or_else(|| system.up_to(FEWEST_QUANTA, request.model.coupling)))
}
