//! A neighbourhood reduced to the bare numbers of its Hamiltonian.

use super::fluxonium::Fluxonium;
use super::ladder::Ladder;
use super::transfer::Transfer;
use super::truncation::{Coupling, ModelChoice, Truncation};
use crate::device::Nonlinearity;
use crate::error::{Result, ensure};
use chirpgate_core::{KerrDevice, KerrMode};
use nalgebra::DMatrix;
use std::sync::Arc;

/// The levels of a distant mode for which a fixed model gives none.
const DISTANT_LEVELS: u8 = 2;

/// One bare mode.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Oscillator {
    pub(crate) frequency_ghz: f64,
    /// Zero for a resonator. A fluxonium's comes on top of its own.
    pub(crate) anharmonicity_ghz: f64,
    /// How far level 3 lies above that of the ladder.
    pub(crate) level3_ghz: f64,
    /// The offset charge is ½ instead of 0. Only a transmon's junction feels it.
    pub(crate) half_charge: bool,
    pub(super) fluxonium: Option<Arc<Fluxonium>>,
}

/// The numbers of a Hamiltonian, before any truncation. Modes are counted within the neighbourhood.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct System {
    pub(crate) nonlinearity: Nonlinearity,
    pub(crate) modes: Vec<Oscillator>,
    /// g between each two modes, as a symmetric matrix.
    pub(crate) couplings_ghz: DMatrix<f64>,
    /// The modes that hold the computational states, the high bit first.
    pub(crate) qubits: Vec<usize>,
    /// How many levels of each of them are computational: two, or three for a gate on level 2.
    pub(crate) qubit_levels: u8,
    /// The mode that each line drives. There is at least one.
    pub(crate) lines: Vec<usize>,
    /// What each mode's line does to a waveform.
    pub(crate) transfers: Vec<Transfer>,
    /// The modes that are in the model only because they are near the gate.
    pub(crate) bystanders: Vec<usize>,
    /// Those of them that are no neighbours.
    pub(super) distant: Vec<usize>,
    /// What a quantum of each mode counts towards a model's size, unless a line drives it.
    pub(super) weights: Vec<u8>,
}

/// The binomial coefficient.
fn choices(all: usize, chosen: usize) -> f64 {
    let factor = |k: usize| all.saturating_sub(k) as f64 / (k + 1) as f64;
    (0..chosen).map(factor).product()
}

impl System {
    /// Whether each driven mode gets just what its line plays, and no other mode anything.
    pub(crate) fn has_ideal_lines(&self) -> bool {
        self.lines
            .iter()
            .all(|&line| self.transfers[line].is_ideal())
    }

    /// The modes of the lines, and then any others that their crosstalk drives.
    pub(crate) fn reached_modes(&self) -> Vec<usize> {
        let hears = |mode: usize, line: usize| self.transfers[line].shares[mode].norm_sqr() > 0.0;
        let others = (0..self.modes.len()).filter(|&mode| {
            !self.lines.contains(&mode) && self.lines.iter().any(|&line| hears(mode, line))
        });
        self.lines.iter().copied().chain(others).collect()
    }

    /// The mode of the first line.
    pub(crate) fn driven(&self) -> usize {
        self.lines[0]
    }

    /// The same system with one bare frequency moved.
    pub(crate) fn drifted(&self, mode: usize, by_ghz: f64) -> Self {
        let mut system = self.clone();
        system.modes[mode].frequency_ghz += by_ghz;
        system
    }

    pub(crate) fn is_fluxonium(&self, mode: usize) -> bool {
        self.modes[mode].fluxonium.is_some()
    }

    pub(crate) fn has_fluxonium(&self) -> bool {
        self.modes.iter().any(|mode| mode.fluxonium.is_some())
    }

    /// Whether every n̂ joins only levels of opposite parity. That halves each matrix.
    pub(crate) fn has_parity(&self) -> bool {
        self.modes
            .iter()
            .flat_map(|mode| &mode.fluxonium)
            .all(|fluxonium| fluxonium.ladder.symmetric)
    }

    /// Whether the core's own picture holds: one line, on up to three modes whose quanta a drive adds one by one.
    pub(crate) fn suits_core(&self) -> bool {
        self.lines.len() == 1
            && self.modes.len() <= chirpgate_core::MAX_MODES
            && !self.has_fluxonium()
    }

    fn weight(&self, mode: usize) -> u8 {
        if self.lines.contains(&mode) {
            1
        } else {
            self.weights[mode]
        }
    }

    /// The modes that get all their levels: all but the undriven neighbours.
    pub(crate) fn own_modes(&self) -> Vec<usize> {
        (0..self.modes.len())
            .filter(|&mode| self.weight(mode) == 1)
            .collect()
    }

    /// The model with every state of up to `quanta` quanta, in which a neighbour's count more.
    pub(crate) fn up_to(&self, quanta: u8, coupling: Coupling) -> Truncation {
        Truncation::weighted(
            quanta,
            (0..self.modes.len())
                .map(|mode| self.weight(mode))
                .collect(),
            coupling,
        )
    }

    /// The model that a choice fixes, if it does, checked against the limits. It need not give levels for the
    /// distant modes, since those depend on the device's values.
    pub(crate) fn fixed_model(&self, choice: &ModelChoice) -> Result<Option<Truncation>> {
        let Some(mut levels) = choice.levels.clone() else {
            return Ok(None);
        };
        if levels.len() + self.distant.len() == self.modes.len() {
            (self.distant.iter()).for_each(|&place| levels.insert(place, DISTANT_LEVELS));
        }
        let model = Truncation::product(&levels, choice.coupling);
        model.validate(self.modes.len())?;
        ensure!(
            (self.qubits.iter()).all(|&qubit| levels[qubit] >= self.qubit_levels),
            "the gate acts on {} levels of its qubit: give at least as many with `levels`",
            self.qubit_levels
        );
        Ok(Some(model))
    }

    /// The frequencies at which a drive on the coupler is worth trying: all around the transitions.
    pub(crate) fn drive_range_ghz(&self) -> (f64, f64) {
        let frequencies = || self.modes.iter().map(|mode| mode.frequency_ghz);
        (
            frequencies().fold(f64::INFINITY, f64::min) - 0.45,
            frequencies().fold(0.0, f64::max) + 0.4,
        )
    }

    pub(super) fn ladder(&self, mode: usize, levels: u8) -> Result<Ladder> {
        let Oscillator {
            frequency_ghz,
            anharmonicity_ghz,
            level3_ghz,
            half_charge,
            ref fluxonium,
        } = self.modes[mode];
        let levels = levels.into();
        let mut ladder = if let Some(fluxonium) = fluxonium {
            // A drift moves each step of the ladder alike, as it does a transmon's.
            let mut ladder = fluxonium.ladder.cut(levels);
            let drift_ghz = frequency_ghz - fluxonium.ladder.energies_ghz[1];
            for (level, energy) in ladder.energies_ghz.iter_mut().enumerate() {
                *energy += level as f64 * drift_ghz + choices(level, 2) * anharmonicity_ghz;
            }
            ladder
        } else if self.nonlinearity == Nonlinearity::Cosine && anharmonicity_ghz != 0.0 {
            Ladder::cosine(frequency_ghz, anharmonicity_ghz, half_charge, levels)?
        } else {
            Ladder::kerr(frequency_ghz, anharmonicity_ghz, levels)
        };
        for (level, energy) in ladder.energies_ghz.iter_mut().enumerate() {
            *energy += choices(level, 3) * level3_ghz;
        }
        Ok(ladder.in_form(self.has_parity()))
    }

    /// The core's own description of this model, if it has one.
    pub(crate) fn in_core(&self, truncation: &Truncation) -> Option<KerrDevice> {
        if !self.suits_core() {
            return None;
        }
        let mut device = KerrDevice::transmon(0.0, 0.0, 0);
        device.modes = (self.modes.iter().zip(&truncation.levels))
            .map(|(mode, &levels)| KerrMode {
                frequency_ghz: mode.frequency_ghz,
                anharmonicity_ghz: mode.anharmonicity_ghz,
                levels,
            })
            .collect();
        device.couplings_ghz = [(0, 1), (0, 2), (1, 2)]
            .map(|pair| self.couplings_ghz.get(pair).copied().unwrap_or(0.0));
        device.exchange_only = truncation.coupling == Coupling::Exchange;
        device.qubits = self.qubits.iter().copied().collect();
        device.driven = self.driven();
        let is_kerr = self.nonlinearity == Nonlinearity::Kerr
            && self.modes.iter().all(|mode| mode.level3_ghz == 0.0);
        (is_kerr && truncation.max_quanta.is_none()).then_some(device)
    }
}
