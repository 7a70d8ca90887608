//! The qubits' rotating frames, which the lines' carriers must keep in step with.

use super::request::{Destination, ExportRequest};
use super::source::Source;
use crate::error::Result;
use crate::model::Dressed;

/// The frames are found in the largest model within this many states, and this range of quanta.
const MOST_STATES: usize = 400;
const QUANTA: std::ops::RangeInclusive<u8> = 4..=13;
/// They are rounded to whole Hz, as instruments take them.
const HZ_PER_GHZ: f64 = 1e9;

#[derive(Clone, Debug)]
pub(super) struct Frames {
    /// For each of the task's qubits.
    pub(super) frequencies_ghz: Vec<f64>,
    /// Of levels 1 and 2, for a gate on three levels.
    pub(super) levels_ghz: Option<[f64; 2]>,
    /// The rank among those of the qubit whose frame the lines follow; none if the gate only changes phases.
    pub(super) followed: Option<usize>,
}

impl Frames {
    /// In the model that scores the export. `None` beside an idle drive, which moves them.
    pub(super) fn new(source: &Source<'_>, request: &ExportRequest) -> Result<Option<Self>> {
        if source.drives().idle() != [None; 2] {
            return Ok(None);
        }
        let system = &source.task.system;
        let choice = match request.destination {
            Destination::Instrument(_) => request.model.clone(),
            Destination::Format(_) => source.designed_model(),
        };
        let model = system.fixed_model(&choice)?.unwrap_or_else(|| {
            let with = |quanta| system.up_to(quanta, choice.coupling);
            let largest = QUANTA
                .rev()
                .map(with)
                .find(|model| model.has_at_most(MOST_STATES));
            largest.unwrap_or_else(|| with(*QUANTA.start()))
        });
        let dressed = Dressed::new(system, &model)?;
        let frequency_ghz = |qubit: usize, level: u8| {
            let level = dressed
                .excited(qubit, level)
                .expect("every model has the gate's own levels");
            (HZ_PER_GHZ * dressed.energies_ghz[level]).round() / HZ_PER_GHZ
        };
        Ok(Some(Self {
            frequencies_ghz: (system.qubits.iter())
                .map(|&qubit| frequency_ghz(qubit, 1))
                .collect(),
            levels_ghz: (system.qubit_levels == 3)
                .then(|| [1, 2].map(|level| frequency_ghz(system.qubits[0], level))),
            followed: (system.qubits.iter())
                .position(|&qubit| Some(qubit) == source.task.turned_qubit()),
        }))
    }

    /// The frequency of the frame that the lines follow.
    pub(super) fn followed_ghz(&self) -> Option<f64> {
        self.followed.map(|qubit| self.frequencies_ghz[qubit])
    }
}
