//! The identity, as a wait with the drive off.

use super::fit::Wired;
use super::limits::Limits;
use super::outcome::Finished;
use super::search::Candidate;
use super::subject::Subject;
use crate::error::Result;
use crate::pulse::{Gate, Line, Method, open_terms};
use chirpgate_core::{Profile, Pulse};

/// A wait, if the gate is the identity and the request leaves the pulse open. Only a static ZZ can spoil it.
pub(super) fn wait(subject: &Subject<'_>, limits: &Limits) -> Result<Option<Finished>> {
    let (task, request, dressed) = (subject.task, subject.request, subject.dressed());
    let is_fixed = request.start.is_some()
        || limits.fixed_amplitude_ghz.is_some()
        || limits.fixed_carrier_ghz.is_some();
    let qubit = dressed.excited(task.acted()[0], 1);
    let Some(qubit) = qubit.filter(|_| task.gate() == Gate::Id && !is_fixed) else {
        return Ok(None);
    };
    // With no amplitude the stages change nothing. The carrier is the one that the qubit's other gates use.
    let quarter_ns = 0.25 * limits.duration_ns;
    let stages_ns = [quarter_ns, 0.0, 2.0 * quarter_ns];
    let mut shape = Pulse::staged(dressed.energies_ghz[qubit], 0.0, 0.0, stages_ns);
    shape.rise = Profile::HalfCosine;
    shape.chirp = Profile::HalfCosine;
    if request.method == Method::Free {
        open_terms(&mut shape, limits.amplitude_ghz);
    }
    let task = task.with_lines(&task.system.lines[..1]);
    let pulse = Wired::new(task.system.lines.clone(), vec![Line::new(shape)]);
    let wait = Candidate {
        cost: 0.0,
        ..Candidate::unjudged(pulse, 0)
    };
    Finished::verified(task, &wait, &request.model).map(Some)
}
