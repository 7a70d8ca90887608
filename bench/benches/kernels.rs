//! Criterion benchmarks of the inner loops.

use chirpgate::internals;
use chirpgate_bench::{CZ_SWEEP_GHZ, POINTS, Sweep, stored};
use chirpgate_core::{Arena, Floquet, Operation, Qubits, Synthesizer, Target, simulate};
use criterion::Criterion;
use std::hint::black_box;

fn main() -> chirpgate::Result<()> {
    let (mut criterion, cz) = (
        Criterion::default().sample_size(20).configure_from_args(),
        stored("cz"),
    );
    let stepping = internals::lab_frame_stepping(&cz, &[5, 5, 5])?;
    criterion.bench_function("lab frame, 125 states", |bencher| bencher.iter(&stepping));
    let evaluation = internals::design_evaluation(&cz, internals::ROUND_STATES[2])?;
    criterion.bench_function("design loop", |bencher| bencher.iter(&evaluation));
    internals::with_levels(&cz, 44, |levels| {
        let (single, double) = (
            Sweep::<f32>::new(levels, CZ_SWEEP_GHZ, POINTS),
            Sweep::<f64>::new(levels, CZ_SWEEP_GHZ, POINTS),
        );
        criterion.bench_function("warm Jacobi sweep, f32", |bencher| {
            bencher.iter(|| single.warm_jacobi(|_, eigen| _ = black_box(eigen)))
        });
        criterion.bench_function("warm Jacobi sweep, f64", |bencher| {
            bencher.iter(|| double.warm_jacobi(|_, eigen| _ = black_box(eigen)))
        });
        criterion.bench_function("labelled sweep", |bencher| {
            bencher.iter(|| double.labelled(internals::SWEEP_TOLERANCE))
        });

        let (pulse, mut storage) = (cz.shape().convert::<f32>(), vec![0.0; 20_000]);
        let mut arena = Arena::new(&mut storage);
        let floquet = Floquet::new(levels, pulse.carrier_ghz, 0, &mut arena)?;
        let target = Target::new(Operation::ControlledPhase { turns: 0.5 }, Qubits::Both)?;
        criterion.bench_function("core propagation, f32", |bencher| {
            bencher.iter(|| simulate(&floquet, &pulse, &target, 0.5, &mut arena))
        });
        let samples = Synthesizer::new(&pulse, 1.0, pulse.carrier_ghz)?;
        criterion.bench_function("core synthesis, f32", |bencher| {
            bencher.iter(|| samples.clone().map(|sample| sample.re).sum::<f32>())
        });
        Ok::<_, chirpgate_core::Error>(())
    })??;
    criterion.final_summary();
    Ok(())
}
