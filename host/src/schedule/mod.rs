//! From a circuit to what each line plays, and what that does to the whole register.
//!
//! `lower` builds the circuit from a folder's `gates`, with the help of `cnot`. `natives` samples those, and `harm`
//! tries them side by side. `timing` places them, `zz` adds up what neighbours do to each other, `decouple` lessens
//! that, `frames` gives each pulse its phase, and `estimate` the error. `assemble` makes the `stored` form, which
//! `files` and `programs` write, and which `simulate` plays. `experiments` makes the same of a calibration's plans.
//! Both round their `drafts` of the samples alike.

mod assemble;
mod cnot;
mod decouple;
mod drafts;
mod estimate;
mod experiments;
mod files;
mod frames;
mod gates;
mod harm;
mod lower;
mod natives;
mod offers;
mod programs;
mod request;
mod simulate;
mod stored;
mod timing;
mod zz;

pub use gates::GateSet;
pub use natives::Oscillator;
pub use request::CompileRequest;
pub use simulate::{Simulation, SimulationRequest};
pub use stored::{Schedule, ScheduleFacts, ScheduleLine};

pub(crate) use assemble::Account;
pub(crate) use experiments::compile_plans;
pub(crate) use programs::script;

use crate::circuit::Circuit;
use crate::error::Result;
use crate::pulse::Gate;
use estimate::Estimate;
use frames::Frames;
use lower::{Lowered, Step};
use natives::Natives;
use std::collections::{BTreeMap, BTreeSet};
use timing::Timeline;
use zz::Ledger;

/// Pulses in their places, and all that follows from those.
struct Plan {
    timeline: Timeline,
    ledger: Ledger,
    frames: Frames,
    estimate: Estimate,
}

impl Plan {
    fn new(
        timeline: Timeline,
        natives: &Natives<'_>,
        lowered: &Lowered,
        request: &CompileRequest,
    ) -> Result<Self> {
        let ledger = Ledger::new(&timeline, natives, request);
        let frames = Frames::new(
            &timeline,
            natives,
            &ledger,
            &lowered.last_z_turns,
            request.mean_frames,
        );
        Ok(Self {
            estimate: Estimate::new(&timeline, natives, &ledger, &frames, &lowered.last_z_turns)?,
            timeline,
            ledger,
            frames,
        })
    }
}

pub(crate) fn compile(
    circuit: &Circuit,
    set: &GateSet,
    request: &CompileRequest,
) -> Result<(Schedule, Account)> {
    request.validate(&set.device)?;
    let placed = request.placed(&set.device, circuit.qubits)?;
    let lowered = lower::lower(circuit, set, &placed)?;
    let played = lowered.steps.iter().filter_map(|step| match step {
        Step::Pulse(pulse) => Some(pulse.member),
        Step::Wait { .. } => None,
    });
    let mut members: BTreeSet<usize> = played.collect();
    let used: BTreeSet<usize> = members
        .iter()
        .flat_map(|&member| set.members[member].qubits.clone())
        .collect();
    let flip = |&qubit: &usize| {
        Some((
            qubit,
            set.single(qubit, Gate::X)
                .filter(|&member| set.members[member].is_current())?,
        ))
    };
    let flips: BTreeMap<usize, usize> = match request.decouple && used.len() > 1 {
        true => used.iter().filter_map(flip).collect(),
        false => BTreeMap::new(),
    };
    members.extend(flips.values());

    let natives = Natives::new(set, &Vec::from_iter(members), &placed, request)?;
    let mut plan = Plan::new(
        Timeline::new(&lowered.steps, &natives)?,
        &natives,
        &lowered,
        request,
    )?;
    let added = decouple::decouple(&plan.timeline, &natives, plan.ledger.clone(), &flips)?;
    if !added.is_empty() {
        // The flips were chosen for a typical state, and this circuit's may decohere more with them.
        let decoupled = Plan::new(
            plan.timeline.clone().with(added),
            &natives,
            &lowered,
            request,
        )?;
        if decoupled.estimate.sum() < plan.estimate.sum() {
            plan = decoupled;
        }
    }
    assemble::assemble(&plan, &natives, circuit, &placed, request)
}
