//! The dressed states that a pulse needs, and their slopes in the device's parameters.

use super::model_choice;
use crate::device::{Nonlinearity, Parameters};
use crate::error::{Error, Result};
use crate::model::{Dressed, Truncation};
use crate::pulse::GatePulse;
use crate::solve::HalfModel;
use chirpgate_core::{Levels, Recipe, State};
use nalgebra::DMatrix;

/// The step of the slopes' differences. A Kerr Hamiltonian is linear, and a junction's nearly so.
const NUDGE_GHZ: f64 = 1e-4;

/// States in falling order of need, so that any first few make a model.
#[derive(Clone)]
pub(super) struct Tables {
    pub(super) dressed: bool,
    pub(super) qubits: Vec<usize>,
    pub(super) states: Vec<State>,
    /// No model has fewer states than this.
    pub(super) fewest: usize,
    /// Less one carrier photon per quantum.
    pub(super) energies_ghz: Vec<f64>,
    pub(super) shifts: Vec<f64>,
    pub(super) drive: DMatrix<f64>,
    /// The Hamiltonian's slope in each parameter, and the drive's where it matters.
    pub(super) slopes: Vec<(DMatrix<f64>, Option<DMatrix<f64>>)>,
}

impl Tables {
    pub(super) fn new(gate: &GatePulse) -> Result<Self> {
        let system = &gate.task().system;
        let shape = gate.shape();
        let carrier_ghz = shape.carrier_ghz;
        let modes = system.modes.len();
        // Counter-rotating couplings reach two quanta up, so the top two shells only serve the others.
        let quanta = if modes == 1 { 17 } else { 9 };
        let (truncation, trusted) = match model_choice(gate).fixed(modes)? {
            Some(fixed) => (fixed, i16::MAX),
            None => (
                Truncation::up_to(quanta, modes, gate.figures().model.coupling),
                (quanta - 2).into(),
            ),
        };
        let levels = Dressed::new(system, &truncation)?;
        let pool = levels.lowest(trusted, 200);
        let dressed = gate.task().device().parameters == Parameters::Dressed;
        let mut order = levels.computational();
        if dressed {
            order.extend((0..2 * modes).filter_map(|k| levels.excited(k / 2, 1 + k as u8 % 2)));
        }
        let fewest = order.len();
        let ranks = HalfModel::new(&pool, shape, 0)?.by_relevance(shape, 0.25);
        order.extend(ranks.into_iter().map(|rank| pool.indices[rank]));
        let mut seen = std::collections::HashSet::new();
        order.retain(|&index| seen.insert(index));
        order.truncate(Recipe::MAX_STATES);

        let n = order.len();
        let own = levels.project(system, &truncation)?;
        let mut slopes = Vec::new();
        for parameter in 0..2 * modes {
            let mut moved = system.clone();
            let mode = &mut moved.modes[parameter / 2];
            *[&mut mode.frequency_ghz, &mut mode.anharmonicity_ghz][parameter % 2] += NUDGE_GHZ;
            let moved = levels.project(&moved, &truncation)?;
            let slope =
                |part: usize, at: (usize, usize)| (moved[part][at] - own[part][at]) / NUDGE_GHZ;
            let element = |j: usize, k: usize| match [j.min(k), j.max(k)]
                .map(|index| index.checked_sub(levels.even))
            {
                [None, None] => slope(0, (j, k)),
                [Some(j), Some(k)] => slope(1, (j, k)),
                _ => slope(2, (j.min(k), j.max(k) - levels.even)),
            };
            // Between states of one parity this is the Hamiltonian's slope, and across it the drive's.
            slopes.push(
                DMatrix::from_fn(n, n, |j, k| element(order[j], order[k]))
                    - DMatrix::identity(n, n) * element(0, 0),
            );
        }
        let states: Vec<State> = order.iter().map(|&index| levels.state(index)).collect();
        if dressed {
            slopes = in_measured_parameters(&states, &slopes)?;
        }
        let drive_moves = modes == 1 && system.nonlinearity == Nonlinearity::Cosine;
        // A recipe has the line's gain at the carrier. The offsets take up the rest of what the line does.
        let gain = system.transfers[system.driven()].at(carrier_ghz).norm();
        Ok(Self {
            dressed,
            qubits: system.qubits.clone(),
            fewest,
            energies_ghz: (order.iter().zip(&states))
                .map(|(&index, state)| {
                    levels.energy_ghz(index) - f64::from(state.quanta()) * carrier_ghz
                })
                .collect(),
            shifts: order
                .iter()
                .map(|&index| gain * gain * levels.counter_rotating_shift(index, carrier_ghz))
                .collect(),
            drive: DMatrix::from_fn(n, n, |j, k| gain * levels.drive(order[j], order[k])),
            slopes: slopes
                .into_iter()
                .map(|slope| (slope.clone(), drive_moves.then(|| slope * gain)))
                .collect(),
            states,
        })
    }
}

/// Turns slopes in the bare parameters into slopes in those that spectroscopy measures.
fn in_measured_parameters(states: &[State], slopes: &[DMatrix<f64>]) -> Result<Vec<DMatrix<f64>>> {
    let count = slopes.len();
    let measured = |parameter: usize, bare: usize| {
        let energy = |level: u8| {
            let alone = |state: &State| {
                state.levels()[parameter / 2] == level && state.quanta() == i16::from(level)
            };
            states
                .iter()
                .position(alone)
                .map_or(f64::NAN, |index| slopes[bare][(index, index)])
        };
        if parameter.is_multiple_of(2) {
            energy(1)
        } else {
            energy(2) - 2.0 * energy(1)
        }
    };
    let inverse = DMatrix::from_fn(count, count, measured)
        .try_inverse()
        .filter(|inverse| inverse.iter().all(|x| x.abs() < 100.0));
    let inverse = inverse.ok_or_else(|| {
        Error::Unmet("the dressed parameters hardly fix the bare ones here: give the device with parameters = \"bare\"".into())
    })?;
    Ok((0..count)
        .map(|wanted| {
            (0..count)
                .map(|bare| &slopes[bare] * inverse[(bare, wanted)])
                .sum()
        })
        .collect())
}
