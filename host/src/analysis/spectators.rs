//! What a gate's neighbours cost by being in 0 or 1.
//!
//! The gate is run once with each neighbour in 1. What several change together is taken as the product of
//! what each changes alone, which is right to first order in their couplings.

use super::neighbour_leak::{NeighbourLeak, Transition};
use crate::error::Result;
use crate::model::{Dressed, Truncation};
use crate::parallel;
use crate::pulse::{Drives, Task};
use crate::solve::Solver;
use crate::solve::kernel::amplitude;
use chirpgate_core::{GateMatrix, Operation, Qubits, Real, Target};
use num_complex::Complex64;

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
    gate: GateMatrix<f64>,
    /// Less what an idle does with all of them in 0.
    idle: GateMatrix<f64>,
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

    let gates: Vec<_> = each.iter().map(|beside| beside.gate).collect();
    let idles: Vec<_> = each.iter().map(|beside| beside.idle).collect();
    let qubits = if task.target.dimension() == 2 {
        Qubits::One
    } else {
        Qubits::First
    };
    let identity = Target::new(Operation::Rz { turns: 0.0 }, qubits)?;
    let with_all = |(start, own): (usize, f64)| {
        own + each
            .iter()
            .map(|beside| beside.added_leakages[start])
            .sum::<f64>()
    };
    Ok(Some(Added {
        worst_leakage: leakages(task, &quiet)
            .enumerate()
            .map(with_all)
            .fold(0.0, f64::max)
            .min(1.0),
        worst: (each.into_iter().filter_map(|beside| beside.leak))
            .max_by(|a, b| a.added_leakage.total_cmp(&b.added_leakage)),
        gate: mean_added(&task.target, &quiet, &gates),
        idle: mean_added(&identity, &GateMatrix::identity(), &idles),
    }))
}

/// `quiet` is the propagator with all neighbours in 0.
fn beside(
    task: &Task,
    drive: &Drives<'_>,
    model: &Truncation,
    spectator: usize,
    quiet: &GateMatrix<f64>,
) -> Result<Beside> {
    let (model, states) = model.with_one_more_in(spectator);
    let solver = Solver::on(Dressed::on(&task.system, &model, states)?)?;
    let dressed = &solver.dressed;
    let starts = dressed.computational_beside(dressed.states[0].with(spectator, 1));
    let mut idle = GateMatrix::identity();
    for (k, (&excited, quiet)) in starts.iter().zip(dressed.computational()).enumerate() {
        idle[(k, k)] = ((dressed.energies_ghz[quiet] - dressed.energies_ghz[excited])
            * drive.duration_ns())
        .phasor();
    }
    let ends = solver.states_after(drive, &starts)?;
    let gate = solver.propagator(drive, &starts, &ends)?;
    let both = leakages(task, &gate).zip(leakages(task, quiet));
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
            mean_leakage: task.target.score(&gate).leakage,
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
fn leakages(task: &Task, gate: &GateMatrix<f64>) -> impl Iterator<Item = f64> {
    (gate.column_iter().take(task.target.dimension())).map(|column| 1.0 - column.norm_squared())
}

/// The mean error over all settings of the neighbours, less that with all in 0, whose Z corrections are kept.
fn mean_added(target: &Target, quiet: &GateMatrix<f64>, each: &[GateMatrix<f64>]) -> f64 {
    let own = target.score(quiet);
    let added = |matrix: &GateMatrix<f64>| {
        target
            .score_with(matrix, own.z_before_turns, own.z_after_turns)
            .error
            - own.error
    };
    // One qubit fills only a corner of the matrix.
    let mut whole = *quiet;
    (target.dimension()..4).for_each(|k| whole[(k, k)] = Complex64::ONE);
    let mean = match whole.try_inverse().filter(|_| own.leakage < MOST_LEAKAGE) {
        Some(undone) => {
            let together = |setting: usize| {
                let excited = each
                    .iter()
                    .enumerate()
                    .filter(|(k, _)| setting >> k & 1 == 1);
                added(&excited.fold(whole, |product, (_, alone)| product * undone * alone))
            };
            (0..1 << each.len()).map(together).sum::<f64>() / f64::from(1 << each.len())
        }
        None => 0.5 * each.iter().map(added).sum::<f64>(),
    };
    mean.max(0.0)
}
