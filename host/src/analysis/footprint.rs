//! What must be known of a gate to play it among others: its frames, its lines, and its hold on each neighbour.
//!
//! Finding that takes as long as the gate's error budget, so a chip's folder keeps it beside each pulse.

use super::budget::Budget;
use super::carrier_phase::carrier_phase_error;
use super::spectators::Neighbour;
use crate::error::Result;
use crate::pulse::{Drive, Figures, GatePulse, Waveform, moments};
use crate::solve::converge;
use serde::{Deserialize, Serialize};

/// A line's mean frequency and its energy are taken from this many moments.
const MOMENTS: u32 = 256;

/// Each list that goes by qubit is in the order of `qubits`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Footprint {
    /// Those that the gate acts on.
    pub(crate) qubits: Vec<String>,
    /// Their frequencies with every other qubit in 0.
    pub(crate) frames_ghz: Vec<f64>,
    /// Their Z corrections, in those frames.
    pub(crate) before_turns: Vec<f64>,
    pub(crate) after_turns: Vec<f64>,
    /// The static ZZ between them, if they are two.
    pub(crate) zz_ghz: f64,
    /// The size of the model that the frequencies are from.
    pub(crate) states: usize,
    pub(crate) duration_ns: f64,
    pub(crate) lines: Vec<LineUse>,
    pub(crate) neighbours: Vec<Neighbour>,
    /// The gate error, as a mean over the carriers' phase where that matters.
    pub(crate) control_error: f64,
    pub(crate) mismatch_error: f64,
    pub(crate) decoherence_error: f64,
    pub(crate) spectator_error: f64,
    pub(crate) converged: bool,
}

/// What a gate asks of one line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LineUse {
    pub(crate) mode: String,
    /// Averaged over its power.
    pub(crate) frequency_ghz: f64,
    pub(crate) peak_ghz: f64,
    /// The integral of its amplitude's square.
    pub(crate) energy_ghz: f64,
}

impl LineUse {
    fn new(mode: &str, line: &Waveform<'_>) -> Self {
        let (mut power, mut sum_ghz) = (f64::MIN_POSITIVE, f64::MIN_POSITIVE * line.carrier_ghz);
        for moment in moments(line, MOMENTS) {
            power += moment.amplitude_ghz.powi(2);
            sum_ghz += moment.amplitude_ghz.powi(2) * moment.frequency_ghz;
        }
        Self {
            mode: mode.to_owned(),
            frequency_ghz: sum_ghz / power,
            peak_ghz: line.peak_amplitude_ghz(),
            energy_ghz: power * line.duration_ns() / f64::from(MOMENTS),
        }
    }
}

impl Footprint {
    /// Of a pulse that scored `figures`. `None` for a gate on three levels or with an idle drive, which no
    /// circuit plays.
    pub(crate) fn new(
        pulse: &GatePulse,
        figures: &Figures,
        budget: &Budget,
    ) -> Result<Option<Self>> {
        let task = &pulse.task;
        let Some(around) = (budget.surroundings.as_ref()).filter(|_| task.gate().suits_circuits())
        else {
            return Ok(None);
        };
        let scored = &task.system.qubits;
        let acted = task.acted();
        let (own, idle): (Vec<usize>, Vec<usize>) =
            (0..scored.len()).partition(|&rank| acted.contains(&scored[rank]));
        let of_own = |values: &[f64]| Vec::from_iter(own.iter().map(|&rank| values[rank]));
        let name = |rank: usize| task.mode(scored[rank]).name.clone();
        let corrections = figures.corrections();
        let zz_ghz = 1e-6 * figures.idle_zz_khz.unwrap_or(0.0);

        let spectator = |whole: &Neighbour| Neighbour {
            zz_ghz: of_own(&whole.zz_ghz),
            before_turns: of_own(&whole.before_turns),
            after_turns: of_own(&whole.after_turns),
            ..whole.clone()
        };
        // On a device of two qubits, a gate on one is designed to be the same for either state of the other.
        let partner = |&rank: &usize| Neighbour {
            name: name(rank),
            frequency_ghz: around.frames_ghz[rank],
            zz_ghz: vec![zz_ghz],
            phase_turns: corrections.before[rank] + corrections.after[rank],
            before_turns: vec![0.0],
            after_turns: vec![0.0],
            is_designed_for: true,
            leakage: 0.0,
            error: 0.0,
        };
        let line = |(mode, line)| LineUse::new(mode, &Waveform::designed(line));
        let over_phase = carrier_phase_error(task, &pulse.drives(), figures)?;
        Ok(Some(Self {
            qubits: own.iter().copied().map(name).collect(),
            frames_ghz: of_own(&around.frames_ghz),
            before_turns: of_own(&corrections.before),
            after_turns: of_own(&corrections.after),
            zz_ghz: if own.len() == 2 { zz_ghz } else { 0.0 },
            states: around.states,
            duration_ns: figures.duration_ns,
            lines: (task.drives().into_iter().zip(&pulse.lines).map(line)).collect(),
            neighbours: (around.neighbours.iter().map(spectator))
                .chain(idle.iter().map(partner))
                .collect(),
            control_error: over_phase.map_or(figures.gate_error, |[low, high]| 0.5 * (low + high)),
            mismatch_error: budget.mismatch_error.unwrap_or(0.0),
            decoherence_error: budget.decoherence_error.unwrap_or(0.0),
            spectator_error: budget.spectator_error.unwrap_or(0.0),
            converged: figures.converged,
        }))
    }

    /// The same for a pulse that was read from its file, with its budget.
    pub(crate) fn of_stored(pulse: &GatePulse) -> Result<(Option<Self>, Budget)> {
        let (task, drives) = (&pulse.task, pulse.drives());
        let figures = match pulse.figures.stored_model {
            Some(_) => converge(task, &drives, &pulse.figures.model_choice())?,
            None => pulse.figures.clone(),
        };
        let budget = Budget::expected(task, &drives, &figures)?;
        Ok((Self::new(pulse, &figures, &budget)?, budget))
    }

    /// The error of the gate alone, on a real device.
    pub(crate) fn expected_error(&self) -> f64 {
        self.control_error + self.mismatch_error + self.decoherence_error + self.spectator_error
    }
}
