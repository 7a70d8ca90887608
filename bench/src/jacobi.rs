//! Times the core's warm-started Jacobi solver beside nalgebra's, and prints it as JSON for `compare.py`.
//!
//! Both are generic, so both are compiled in this program. `bench/run` builds it for the processor that it runs
//! on. A plain build would give the wide vectors to ours alone, which picks them at run time.

use chirpgate::internals;
use chirpgate_bench::{CZ_SWEEP_GHZ, POINTS, Sweep, best_seconds, stored};
use chirpgate_core::{Levels, Real};
use nalgebra::{DMatrix, DVector, RealField};
use serde_json::{Value, json};
use std::hint::black_box;

/// The larger of ‖HV − VΛ‖/‖H‖ and ‖VᵀV − 1‖, by their largest elements.
fn residual<T: Real>(matrix: &DMatrix<T>, values: &[T], vector: impl Fn(usize, usize) -> T) -> f64 {
    let (n, matrix) = (values.len(), matrix.map(Real::wide));
    let vectors = DMatrix::from_fn(n, n, |row, column| vector(row, column).wide());
    let values = DMatrix::from_diagonal(&DVector::from_iterator(
        n,
        values.iter().map(|value| value.wide()),
    ));
    ((&matrix * &vectors - &vectors * values).amax() / matrix.amax())
        .max((vectors.tr_mul(&vectors) - DMatrix::identity(n, n)).amax())
}

fn jacobi<T: Real + RealField>(levels: &dyn Levels, range_ghz: [f64; 2], points: usize) -> Value {
    let sweep = Sweep::<T>::new(levels, range_ghz, points);
    let (matrices, mut ours) = (sweep.matrices(), 0.0f64);
    sweep.warm_jacobi(|index, eigen| {
        ours = ours.max(residual(&matrices[index], eigen.values(), |row, column| {
            eigen.vector(column)[row]
        }))
    });
    let theirs = matrices.iter().map(|matrix| {
        let eigen = matrix.clone().symmetric_eigen();
        residual(matrix, eigen.eigenvalues.as_slice(), |row, column| {
            eigen.eigenvectors[(row, column)]
        })
    });
    let [seconds, nalgebra_seconds] = best_seconds([
        &mut || sweep.warm_jacobi(|_, eigen| _ = black_box(eigen)),
        &mut || {
            matrices
                .iter()
                .for_each(|matrix| _ = black_box(matrix.clone().symmetric_eigen()))
        },
    ]);
    json!({
        "arithmetic": std::any::type_name::<T>(),
        "size": levels.count(),
        "points": points,
        "seconds": seconds,
        "residual": ours,
        "nalgebra_seconds": nalgebra_seconds,
        "nalgebra_residual": theirs.fold(0.0, f64::max),
    })
}

fn main() -> chirpgate::Result<()> {
    let (x, cz) = (stored("x"), stored("cz"));
    let mut rows = Vec::new();
    for (pulse, size, range_ghz) in [
        (&x, 6, [5.1, 5.5]),
        (&cz, 20, CZ_SWEEP_GHZ),
        (&cz, 44, CZ_SWEEP_GHZ),
    ] {
        for points in [24, POINTS] {
            let both = |levels: &dyn Levels| {
                [
                    jacobi::<f32>(levels, range_ghz, points),
                    jacobi::<f64>(levels, range_ghz, points),
                ]
            };
            rows.extend(internals::with_levels(pulse, size, both)?);
        }
    }
    println!("{}", json!(rows));
    Ok(())
}
