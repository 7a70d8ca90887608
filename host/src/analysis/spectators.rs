//! What a gate's neighbours cost by being in 0 or 1.
//!
//! The gate is run once with each neighbour in 1. What several change together is taken as the product of
//! what each changes alone, which is right to first order in their couplings.

use super::neighbour_leak::{NeighbourLeak, Transition};
use crate::error::Result;
use crate::model::{Dressed, Truncation};
use crate::parallel;
use crate::pulse::{Drives, Goal, Propagator, Task};
use crate::solve::Solver;
use crate::solve::kernel::amplitude;
use chirpgate_core::Real;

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
    let quiet = Solver::new(&task.system, model)?.run(drive)?.matrix;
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
        leak: (added_leakage > LEAST_LEAKAGE).then(leak).flatten(),
        added_leakages,
        gate,
        idle,
    })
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
