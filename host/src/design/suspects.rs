//! What may be to blame for a miss, besides the request's limits.

use super::race::Ending;
use super::subject::Subject;
use crate::model::Dressed;
use crate::pulse::{Method, Task};

/// A mode this near to one of the gate's qubits answers to the same drive.
const COLLISION_GHZ: f64 = 0.01;

/// One sentence for each, with its remedy.
pub(super) fn suspects(subject: &Subject<'_>, ending: Ending) -> Vec<String> {
    let (task, request, dressed) = (subject.task, subject.request, subject.dressed());
    let mut sentences = Vec::new();
    if ending == Ending::OutOfSteps && request.method == Method::Free {
        sentences.push(
            "The fit was still gaining at its last step: design again with this pulse as `start`"
                .into(),
        );
    }
    if request.start.is_some() {
        sentences.push(
            "A refined pulse stays near its start, which may not suit this device: leave out `start` for a full search".into(),
        );
    }
    let allowed = task.allowed_lines();
    let is_unused = |qubit: &usize| !allowed.contains(qubit);
    // A coupler's line alone makes a controlled phase, but only a qubit's own line turns it quickly.
    let turns_a_qubit = task.gate().phase_turns().is_none();
    if let Some(qubit) = task
        .acted()
        .into_iter()
        .find(is_unused)
        .filter(|_| turns_a_qubit)
    {
        sentences.push(format!(
            "Without a line on {:?} the gate is far slower: allow that line if there is one",
            task.mode(qubit).name
        ));
    }
    sentences.extend(collision(task, dressed));
    sentences
}

/// The mode that is nearest in frequency to one of the gate's qubits, if it is too near.
fn collision(task: &Task, dressed: &Dressed) -> Option<String> {
    let frequency_ghz = |mode: usize| Some(dressed.energies_ghz[dressed.excited(mode, 1)?]);
    let mut sentence = None;
    let mut nearest_ghz = COLLISION_GHZ;
    for &qubit in &task.system.qubits {
        for other in (0..task.system.modes.len()).filter(|&other| other != qubit) {
            let apart_ghz = (frequency_ghz(qubit)? - frequency_ghz(other)?).abs();
            if apart_ghz < nearest_ghz {
                nearest_ghz = apart_ghz;
                sentence = Some(format!(
                    "{:?} and {:?} are only {:.1} MHz apart, so no short pulse tells them apart: check their frequencies, or detune one",
                    task.mode(qubit).name,
                    task.mode(other).name,
                    1e3 * apart_ghz
                ));
            }
        }
    }
    sentence
}
