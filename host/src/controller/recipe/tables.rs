//! The dressed states that a pulse needs, and their slopes in the device's parameters.

use super::scope::Scope;
use super::wiring::Wiring;
use crate::device::{Nonlinearity, Parameters};
use crate::error::{Error, Result};
use crate::model::{Dressed, Subset, System, Truncation};
use crate::pulse::{GatePulse, Line};
use crate::solve::Family;
use chirpgate_core::{Levels, Recipe, State};
use nalgebra::DMatrix;
use std::collections::HashSet;

/// The step of the slopes' differences. A Kerr Hamiltonian is linear, and a junction's nearly so.
const NUDGE_GHZ: f64 = 1e-4;
/// Counter-rotating couplings reach two quanta up, so a model's top two shells only serve the others.
const SPARE_QUANTA: i16 = 2;
/// The states are ranked among at most this many, in steps of this length.
const MOST_CANDIDATES: usize = 200;
const RANKING_STEP_NS: f64 = 0.25;

/// States in falling order of need, so that any first few make a model.
#[derive(Clone)]
pub(super) struct Tables {
    pub(super) dressed: bool,
    /// Counted among the followed modes, in the order of the Z corrections.
    pub(super) qubits: Vec<usize>,
    pub(super) states: Vec<State>,
    /// No model has fewer states than this.
    pub(super) fewest: usize,
    /// Less one carrier photon per quantum.
    pub(super) energies_ghz: Vec<f64>,
    /// One for each channel.
    pub(super) drives: Vec<DriveTable>,
    /// The Hamiltonian's slope in each parameter, and the drive's where it matters.
    pub(super) slopes: Vec<(DMatrix<f64>, Option<DMatrix<f64>>)>,
}

/// The drive on one mode.
#[derive(Clone)]
pub(super) struct DriveTable {
    /// Each state's counter-rotating shift.
    pub(super) shifts: Vec<f64>,
    pub(super) elements: DMatrix<f64>,
}

impl Tables {
    pub(super) fn new(gate: &GatePulse, scope: &Scope, wiring: &Wiring) -> Result<Self> {
        let system = &gate.task().system;
        let carrier_ghz = gate.shape().carrier_ghz;
        let (truncation, trusted) = large_model(gate, scope)?;
        let mut levels = Dressed::new(system, &truncation)?;
        let dressed = gate.task().device().parameters == Parameters::Dressed;

        let mut order = levels.computational();
        if dressed {
            let measured = |&place: &usize| [1, 2].map(|level| levels.excited(place, level));
            order.extend(scope.places.iter().flat_map(measured).flatten());
        }
        let fewest = HashSet::<&usize>::from_iter(&order).len();
        order.extend(by_relevance(&mut levels, trusted, gate, scope, wiring)?);
        let mut seen = HashSet::new();
        order.retain(|&index| seen.insert(index));
        order.truncate(Recipe::MAX_STATES);

        let name = |&index: &usize| {
            let all = levels.states[index].levels();
            State::new(&Vec::from_iter(
                scope.places.iter().map(|&place| all[place]),
            ))
        };
        let states = order
            .iter()
            .map(name)
            .collect::<std::result::Result<Vec<_>, _>>()?;
        let mut slopes = bare_slopes(&levels, &order, &scope.places)?;
        if dressed {
            slopes = in_measured_parameters(&states, &slopes)?;
        }
        // Among coupled modes, the mixing of states moves the drive far more than a junction's own change.
        let drive_moves = system.modes.len() == 1 && system.nonlinearity == Nonlinearity::Cosine;
        let slopes = slopes.into_iter().map(|slope| {
            let drive = drive_moves.then(|| &slope * wiring.channels[0].gain);
            (slope, drive)
        });

        let mut drives = Vec::new();
        for channel in &wiring.channels {
            levels.system.lines = vec![channel.place];
            let shift = |&index: &usize| levels.counter_rotating_shift(index, carrier_ghz);
            let element = |j: usize, k: usize| channel.gain * levels.drive(order[j], order[k]);
            drives.push(DriveTable {
                shifts: (order.iter().map(shift))
                    .map(|shift| channel.gain.powi(2) * shift)
                    .collect(),
                elements: DMatrix::from_fn(order.len(), order.len(), element),
            });
        }
        let energy_ghz = |(&index, state): (&usize, &State)| {
            levels.energy_ghz(index) - f64::from(state.quanta()) * carrier_ghz
        };
        let rank = |qubit: &usize| scope.places.iter().position(|place| place == qubit);
        Ok(Self {
            dressed,
            qubits: system.qubits.iter().filter_map(rank).collect(),
            fewest,
            energies_ghz: order.iter().zip(&states).map(energy_ghz).collect(),
            drives,
            slopes: slopes.collect(),
            states,
        })
    }
}

/// The model that the states are taken from, and the most quanta of a state that it has right.
fn large_model(gate: &GatePulse, scope: &Scope) -> Result<(Truncation, i16)> {
    let system = &gate.task().system;
    let modes = system.modes.len();
    let coupling = gate.figures().model.coupling;
    if let Some(fixed) = system.fixed_model(&gate.figures.model_choice())? {
        return Ok((fixed, i16::MAX));
    }
    let truncation = match modes {
        1 => Truncation::up_to(17, modes, coupling),
        _ if modes == scope.places.len() => Truncation::up_to(9, modes, coupling),
        _ => system.up_to(8, coupling),
    };
    let trusted = i16::from(truncation.quanta()) - SPARE_QUANTA;
    Ok((truncation, trusted))
}

/// The states in which only followed modes are excited, those first that the strong channels fill most.
fn by_relevance(
    levels: &mut Dressed,
    trusted_quanta: i16,
    gate: &GatePulse,
    scope: &Scope,
    wiring: &Wiring,
) -> Result<Vec<usize>> {
    let mut ranked = Vec::new();
    for channel in wiring.strong() {
        levels.system.lines = vec![channel.place];
        let mut pool = levels.lowest(trusted_quanta, usize::MAX);
        pool.indices.retain(|&index| {
            let mut each = levels.states[index].levels().iter().enumerate();
            each.all(|(place, &level)| level == 0 || scope.places.contains(&place))
        });
        pool.indices.truncate(MOST_CANDIDATES);
        ranked.extend(
            for_line(&pool, &gate.lines()[channel.line])?
                .into_iter()
                .enumerate(),
        );
    }
    ranked.sort_by_key(|&(rank, _)| rank);
    Ok(ranked.into_iter().map(|(_, index)| index).collect())
}

/// These levels, in falling order of how much a line needs them.
fn for_line(levels: &Subset<'_>, line: &Line) -> Result<Vec<usize>> {
    let device = Family::on_levels(levels, 0, line, RANKING_STEP_NS).nominal()?;
    Ok(device.by_relevance(&device.schedule_of_formula(line)))
}

/// The slopes in the bare frequency and anharmonicity of the modes at `places`. Between states of one
/// parity each is the Hamiltonian's slope, and across it the drive's.
fn bare_slopes(levels: &Dressed, order: &[usize], places: &[usize]) -> Result<Vec<DMatrix<f64>>> {
    let slope = |own: &[DMatrix<f64>; 3], moved: &System| {
        let moved = levels.project(moved)?;
        let slope = |part: usize, at: (usize, usize)| (moved[part][at] - own[part][at]) / NUDGE_GHZ;
        let element = |j: usize, k: usize| match [j.min(k), j.max(k)]
            .map(|index| index.checked_sub(levels.even))
        {
            [None, None] => slope(0, (j, k)),
            [Some(j), Some(k)] => slope(1, (j, k)),
            _ => slope(2, (j.min(k), j.max(k) - levels.even)),
        };
        let n = order.len();
        let whole = DMatrix::from_fn(n, n, |j, k| element(order[j], order[k]));
        Ok::<_, Error>(whole - DMatrix::identity(n, n) * element(0, 0))
    };
    let own = levels.project(&levels.system)?;
    let mut slopes = Vec::new();
    for &place in places {
        slopes.push(slope(&own, &levels.system.drifted(place, NUDGE_GHZ))?);
        let mut system = levels.system.clone();
        let mut own = own.clone();
        // No junction is as linear as a resonator, so its anharmonicity is a Kerr oscillator's.
        if system.modes[place].anharmonicity_ghz == 0.0 {
            system.nonlinearity = Nonlinearity::Kerr;
            own = levels.project(&system)?;
        }
        system.modes[place].anharmonicity_ghz += NUDGE_GHZ;
        slopes.push(slope(&own, &system)?);
    }
    Ok(slopes)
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
