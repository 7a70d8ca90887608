//! What a gate's neighbours cost by being in 0 or 1.
//!
//! The gate is run once with each neighbour in 1. What several change together is taken as the product of
//! what each changes alone, which is right to first order in their couplings.

use super::neighbour_leak::{NeighbourLeak, Transition};
use crate::error::Result;
use crate::model::{Dressed, Truncation};
use crate::parallel;
use crate::pulse::{Corrections, Drives, Goal, Propagator, Task};
use crate::solve::Solver;
use crate::solve::kernel::amplitude;
use chirpgate_core::{Real, turns_of};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// A gate that leaks more than this cannot be divided out of another.
const MOST_LEAKAGE: f64 = 0.01;
/// A neighbour that adds less leakage than this adds none that the model could tell.
const LEAST_LEAKAGE: f64 = 1e-7;

/// What the neighbours add.
pub(super) struct Added {
    /// To the gate's error, on average.
    pub(super) gate: f64,
    /// The same for an idle of the same length.
    pub(super) idle: f64,
    /// The largest leakage of a computational state, with each in the state in which that one leaks more.
    pub(super) worst_leakage: f64,
    /// The one that adds most to a state's leakage.
    pub(super) worst: Option<NeighbourLeak>,
    pub(super) surroundings: Surroundings,
}

/// The frames of the qubits that are scored, and each neighbour.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Surroundings {
    pub(super) frames_ghz: Vec<f64>,
    /// The size of the model.
    pub(super) states: usize,
    pub(super) neighbours: Vec<Neighbour>,
}

/// What one neighbour changes by being in 1: the propagator M becomes exp(−i·phase)·Z(−after)·M·Z(−before),
/// and gains an error. Each list goes by the gate's qubits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Neighbour {
    pub(crate) name: String,
    /// With every other qubit in 0.
    pub(crate) frequency_ghz: f64,
    /// Without a drive.
    pub(crate) zz_ghz: Vec<f64>,
    /// In its own frame.
    pub(crate) phase_turns: f64,
    pub(crate) before_turns: Vec<f64>,
    pub(crate) after_turns: Vec<f64>,
    /// Whether the pulse was fitted to both of its states, so that it suits their mean frequency already.
    pub(crate) is_designed_for: bool,
    /// The part of the added error that is leakage,
    pub(crate) leakage: f64,
    /// and the rest.
    pub(crate) error: f64,
}

/// The propagators with one neighbour in 1, in the frames that the qubits have with all of them in 0.
struct Beside {
    gate: Propagator,
    /// Less what an idle does with all of them in 0.
    idle: Propagator,
    /// What it adds to each computational state's leakage.
    added_leakages: Vec<f64>,
    /// `None` unless it adds to any.
    leak: Option<NeighbourLeak>,
    neighbour: Neighbour,
}

/// `None` for a drive with an idle drive, whose Floquet modes are known only beside neighbours in 0.
pub(super) fn spectator_errors(
    task: &Task,
    drive: &Drives<'_>,
    model: &Truncation,
) -> Result<Option<Added>> {
    let spectators = task.spectators();
    if !spectators.is_empty() && drive.idle() != [None; 2] {
        return Ok(None);
    }
    let solver = Solver::new(&task.system, model)?;
    let outcome = solver.run(drive)?;
    let quiet = outcome.matrix;
    let each = parallel::try_map(&spectators, |&mode| {
        beside(task, drive, model, mode, &quiet)
    })?;

    let gates: Vec<_> = each.iter().map(|beside| beside.gate.clone()).collect();
    let idles: Vec<_> = each.iter().map(|beside| beside.idle.clone()).collect();
    let idle = task.goal.idle();
    let with_all = |(start, own): (usize, f64)| {
        own + each
            .iter()
            .map(|beside| beside.added_leakages[start])
            .sum::<f64>()
    };
    Ok(Some(Added {
        surroundings: Surroundings {
            frames_ghz: outcome.frames_ghz,
            states: solver.dressed.states.len(),
            neighbours: each.iter().map(|beside| beside.neighbour.clone()).collect(),
        },
        worst_leakage: leakages(&quiet)
            .enumerate()
            .map(with_all)
            .fold(0.0, f64::max)
            .min(1.0),
        worst: (each.into_iter().filter_map(|beside| beside.leak))
            .max_by(|a, b| a.added_leakage.total_cmp(&b.added_leakage)),
        gate: mean_added(&task.goal, &quiet, &gates),
        idle: mean_added(&idle, &idle.ideal, &idles),
    }))
}

/// `quiet` is the propagator with all neighbours in 0.
fn beside(
    task: &Task,
    drive: &Drives<'_>,
    model: &Truncation,
    spectator: usize,
    quiet: &Propagator,
) -> Result<Beside> {
    let (model, states) = model.with_one_more_in(spectator);
    let solver = Solver::on(Dressed::on(&task.system, &model, states)?)?;
    let dressed = &solver.dressed;
    let starts = dressed.computational_beside(dressed.states[0].with(spectator, 1));
    let mut idle = task.goal.idle().ideal;
    for (k, (&excited, quiet)) in starts.iter().zip(dressed.computational()).enumerate() {
        idle[(k, k)] = ((dressed.energies_ghz[quiet] - dressed.energies_ghz[excited])
            * drive.duration_ns())
        .phasor();
    }
    let ends = solver.states_after(drive, &starts)?;
    let gate = solver.propagator(drive, &starts, &ends)?;
    let both = leakages(&gate).zip(leakages(quiet));
    let added_leakages = Vec::from_iter(both.map(|(excited, quiet)| (excited - quiet).max(0.0)));
    let (column, &added_leakage) = (added_leakages.iter().enumerate())
        .max_by(|a, b| a.1.total_cmp(b.1))
        .expect("a gate has computational states");
    let leak = || {
        let transition = Transition::strongest(task, dressed, starts[column], &starts, |to| {
            amplitude(&ends[to], column).norm_sqr()
        })?;
        Some(NeighbourLeak {
            neighbour: task.mode(spectator).name.clone(),
            added_leakage,
            mean_leakage: task.goal.score(&gate).leakage,
            transition: transition.described(task),
            detuning_mhz: 1e3 * transition.detuning_ghz(drive),
        })
    };
    Ok(Beside {
        neighbour: Neighbour::new(task, drive, dressed, spectator, [quiet, &gate]),
        leak: (added_leakage > LEAST_LEAKAGE).then(leak).flatten(),
        added_leakages,
        gate,
        idle,
    })
}

impl Neighbour {
    /// From the propagators with it in 0 and in 1. `dressed` has room for both.
    fn new(
        task: &Task,
        drive: &Drives<'_>,
        dressed: &Dressed,
        spectator: usize,
        [quiet, excited]: [&Propagator; 2],
    ) -> Self {
        let energy_ghz = |modes: &[usize]| {
            let state = (modes.iter()).fold(dressed.states[0], |state, &mode| state.with(mode, 1));
            dressed.energies_ghz[dressed.index_of(state).expect("the model has room")]
        };
        let frequency_ghz = energy_ghz(&[spectator]);
        let zz_ghz =
            |&qubit: &usize| energy_ghz(&[qubit, spectator]) - energy_ghz(&[qubit]) - frequency_ghz;

        let goal = &task.goal;
        let without = goal.score_with(quiet, goal.fit(quiet, None));
        let with = goal.score_with(excited, goal.fit(excited, Some(&without.corrections)));
        let change = |side: fn(&Corrections) -> &[f64]| {
            let both = side(&with.corrections)
                .iter()
                .zip(side(&without.corrections));
            both.map(|(with, without)| (with - without).wrap())
                .collect()
        };
        let ratio: Complex64 =
            goal.trace(excited, &with.corrections) * goal.trace(quiet, &without.corrections).conj();
        let leakage = (with.leakage - without.leakage).max(0.0);
        Self {
            name: task.mode(spectator).name.clone(),
            frequency_ghz,
            zz_ghz: task.system.qubits.iter().map(zz_ghz).collect(),
            phase_turns: (-turns_of(ratio) - frequency_ghz * drive.duration_ns()).wrap(),
            before_turns: change(|corrections| &corrections.before),
            after_turns: change(|corrections| &corrections.after),
            is_designed_for: false,
            error: (with.error - without.error - leakage).max(0.0),
            leakage,
        }
    }
}

/// What a propagator loses of each computational state.
fn leakages(gate: &Propagator) -> impl Iterator<Item = f64> {
    gate.column_iter().map(|column| 1.0 - column.norm_squared())
}

/// The mean error over all settings of the neighbours, less that with all in 0, whose Z corrections are kept.
fn mean_added(goal: &Goal, quiet: &Propagator, each: &[Propagator]) -> f64 {
    let own = goal.score(quiet);
    let added =
        |matrix: &Propagator| goal.score_with(matrix, own.corrections.clone()).error - own.error;
    let mean = match quiet
        .clone()
        .try_inverse()
        .filter(|_| own.leakage < MOST_LEAKAGE)
    {
        Some(undone) => {
            let together = |setting: usize| {
                let excited = each
                    .iter()
                    .enumerate()
                    .filter(|(k, _)| setting >> k & 1 == 1);
                added(&excited.fold(quiet.clone(), |product, (_, alone)| {
                    product * &undone * alone
                }))
            };
            (0..1 << each.len()).map(together).sum::<f64>() / f64::from(1 << each.len())
        }
        None => 0.5 * each.iter().map(added).sum::<f64>(),
    };
    mean.max(0.0)
}
