//! Times chirpgate's side of the comparison, on one thread, and prints it as JSON for `compare.py`.

use chirpgate::{Device, Job, Minimise, Request, Task, internals};
use chirpgate_bench::{CZ_SWEEP_GHZ, POINTS, Sweep, best_seconds, stored};
use chirpgate_core::Levels;
use pulp::{Arch, Simd, WithSimd};
use serde_json::{Value, json};
use std::hint::black_box;

fn seconds<R>(mut work: impl FnMut() -> R) -> f64 {
    best_seconds([&mut || _ = black_box(work())])[0]
}

/// Twelve independent chains of multiply-adds, in registers. Returns how many `f32` they took.
struct Peak;

impl WithSimd for Peak {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const ROUNDS: usize = 1_000_000;
        let (factor, term) = (
            simd.splat_f32s(black_box(0.999)),
            simd.splat_f32s(black_box(0.001)),
        );
        let mut sums = black_box([term; 12]);
        for _ in 0..ROUNDS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f32s(*sum, factor, term);
            }
        }
        ROUNDS * size_of_val(&black_box(sums)) / size_of::<f32>()
    }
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
    let cz = stored("cz");
    let arguments: Vec<String> = std::env::args().collect();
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
        ["design", gate, device, duration_ns, target] => {
            let task = Task::new(Device::load(device)?, gate.parse()?, None)?;
            let mut request = Request::default();
            request.minimise = Minimise::Control;
            request.max_duration_ns = duration_ns.parse().ok();
            request.target_error = target.parse().ok();
            let job = Job::new().with_threads(1);
            let design = || job.run(|| chirpgate::design(&task, &request, &|_, _, _| ()));
            json!({ "gate_error": design()?.pulse.figures().gate_error, "seconds": seconds(design) })
        }
        ["fma"] => {
            let (stepping, peak) = (internals::lab_frame_stepping(&cz, &[5, 5, 5])?, || {
                Arch::new().dispatch(Peak)
            });
            json!({ "rate": stepping() as f64 / seconds(&stepping), "peak": peak() as f64 / seconds(peak), "instructions": format!("{:?}", Arch::new()).get(..2) })
        }
        _ => {
            return Err(chirpgate::Error::Input(
                "usage: measure evaluation PULSE | sweep STATES | design GATE DEVICE NS TARGET | fma".into(),
            ));
        }
    };
    println!("{result}");
    Ok(())
}
