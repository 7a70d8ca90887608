//! What a gate's neighbours cost by being in 0 or 1.
//!
//! The gate is run once with each neighbour in 1. What several change together is taken as the product of
//! what each changes alone, which is right to first order in their couplings.

use crate::error::Result;
use crate::model::{Dressed, Truncation};
use crate::parallel;
use crate::pulse::{Drives, Task};
use crate::solve::Solver;
use chirpgate_core::{GateMatrix, Operation, Qubits, Real, Target};
use num_complex::Complex64;

/// A gate that leaks more than this cannot be divided out of another.
const MOST_LEAKAGE: f64 = 0.01;

/// The mean error that the neighbours add.
#[derive(Clone, Copy, Default)]
pub(super) struct Added {
    pub(super) gate: f64,
    /// To an idle of the same length.
    pub(super) idle: f64,
}

/// The propagators with one neighbour in 1, in the frames that the qubits have with all of them in 0.
struct Beside {
    gate: GateMatrix<f64>,
    /// Less what an idle does with all of them in 0.
    idle: GateMatrix<f64>,
}

/// `None` for a drive with an idle drive, whose Floquet modes are known only beside neighbours in 0.
pub(super) fn spectator_errors(
    task: &Task,
    drive: &Drives<'_>,
    model: &Truncation,
) -> Result<Option<Added>> {
    let spectators = task.spectators();
    if spectators.is_empty() {
        return Ok(Some(Added::default()));
    }
    if drive.idle() != [None; 2] {
        return Ok(None);
    }
    let each = || parallel::try_map(&spectators, |&mode| beside(task, drive, model, mode));
    let (quiet, each) = parallel::join(|| Solver::new(&task.system, model)?.run(drive), each);
    let (quiet, each) = (quiet?.matrix, each?);

    let gates: Vec<_> = each.iter().map(|beside| beside.gate).collect();
    let idles: Vec<_> = each.iter().map(|beside| beside.idle).collect();
    let qubits = if task.target.dimension() == 2 {
        Qubits::One
    } else {
        Qubits::First
    };
    let identity = Target::new(Operation::Rz { turns: 0.0 }, qubits)?;
    Ok(Some(Added {
        gate: mean_added(&task.target, &quiet, &gates),
        idle: mean_added(&identity, &GateMatrix::identity(), &idles),
    }))
}

fn beside(task: &Task, drive: &Drives<'_>, model: &Truncation, spectator: usize) -> Result<Beside> {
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
    Ok(Beside {
        gate: solver.run_from(drive, &starts)?,
        idle,
    })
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
