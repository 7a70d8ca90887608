//! Times chirpgate's side of the comparison, on one thread, and prints it as JSON for `compare.py`.

use chirpgate::internals;
use chirpgate_bench::{POINTS, Sweep, stored};
use chirpgate_core::{Levels, Real};
use nalgebra::{DMatrix, DVector, RealField};
use pulp::{Arch, Simd, WithSimd};
use serde_json::{Value, json};
use std::hint::black_box;
use std::time::Instant;

const CZ_SWEEP_GHZ: [f64; 2] = [5.745, 5.815];

/// The shortest time of each piece of work, taking turns for a second and at least five rounds.
fn best_seconds<const N: usize>(mut works: [&mut dyn FnMut(); N]) -> [f64; N] {
    let (start, mut best, mut rounds) = (Instant::now(), [f64::INFINITY; N], 0);
    while rounds < 5 || start.elapsed().as_secs_f64() < 1.0 {
        for (work, best) in works.iter_mut().zip(&mut best) {
            let run = Instant::now();
            work();
            *best = best.min(run.elapsed().as_secs_f64());
        }
        rounds += 1;
    }
    best
}

fn seconds<R>(mut work: impl FnMut() -> R) -> f64 {
    best_seconds([&mut || _ = black_box(work())])[0]
}

/// Twelve independent chains of multiply-adds, in registers. Returns how many doubles they took.
struct Peak;

impl WithSimd for Peak {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const ROUNDS: usize = 1_000_000;
        let (factor, term) = (
            simd.splat_f64s(black_box(0.999)),
            simd.splat_f64s(black_box(0.001)),
        );
        let mut sums = black_box([term; 12]);
        for _ in 0..ROUNDS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, factor, term);
            }
        }
        ROUNDS * size_of_val(&black_box(sums)) / size_of::<f64>()
    }
}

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

fn labelled(levels: &dyn Levels) -> Value {
    let sweep = Sweep::<f64>::new(levels, CZ_SWEEP_GHZ, POINTS);
    let matrices = sweep
        .matrices()
        .iter()
        .map(|matrix| matrix.as_slice().to_vec())
        .collect::<Vec<_>>();
    json!({
        "size": levels.count(),
        "range_ghz": CZ_SWEEP_GHZ,
        "seconds": seconds(|| sweep.labelled(internals::SWEEP_TOLERANCE)),
        "zz_ghz": sweep.labelled(internals::SWEEP_TOLERANCE),
        "matrices": matrices,
    })
}

fn main() -> chirpgate::Result<()> {
    let (x, cz, arguments) = (
        stored("x"),
        stored("cz"),
        std::env::args().collect::<Vec<_>>(),
    );
    let result = match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[1..] {
        ["evaluation", pulse] => {
            let pulse = chirpgate::GatePulse::load(pulse)?;
            let mut rounds = Vec::new();
            for states in internals::ROUND_STATES {
                let evaluate = internals::design_evaluation(&pulse, states)?;
                rounds.push(
                    json!({ "states": states, "seconds": seconds(&evaluate), "gate_error": evaluate() }),
                );
            }
            json!(rounds)
        }
        ["sweep", size] => {
            internals::with_lowest_levels(&cz, size.parse().expect("a number of states"), labelled)?
        }
        ["jacobi"] => {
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
            json!(rows)
        }
        ["fma"] => {
            let (stepping, peak) = (internals::lab_frame_stepping(&cz, &[5, 5, 5])?, || {
                Arch::new().dispatch(Peak)
            });
            json!({ "rate": stepping() as f64 / seconds(&stepping), "peak": peak() as f64 / seconds(peak), "instructions": format!("{:?}", Arch::new()).get(..2) })
        }
        _ => {
            return Err(chirpgate::Error::Input(
                "usage: measure evaluation PULSE | sweep STATES | jacobi | fma".into(),
            ));
        }
    };
    println!("{result}");
    Ok(())
}
