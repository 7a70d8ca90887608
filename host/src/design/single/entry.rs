//! The ramp from the undriven device into an always-on gate's idle drive.
//!
//! Below the idle amplitude the static ZZ is not yet cancelled, and would leave a conditional phase.
//! So the ramp overshoots, by just enough to take that phase back.

use crate::parallel;
use crate::pulse::Drives;
use crate::solve::HalfModel;

use crate::error::Result;
use crate::model::ModelChoice;
use crate::pulse::Method;
use crate::pulse::{Entry, Shaped, Task};
use crate::solve::floquet::with_floquet;
use crate::solve::{Solver, converge};
use chirpgate_core::{Faquad, Levels, Profile, Pulse, Ramp, Real};

/// The ramp times that are tried, in turn.
const TIMES_NS: [f64; 10] = [
    20.0, 30.0, 45.0, 65.0, 90.0, 120.0, 160.0, 220.0, 300.0, 400.0,
];
/// The error that is good enough.
const GOAL: f64 = 1e-6;

/// A FAQUAD ramp up to an idle drive and down again, and a model to try it in.
fn plain_ramp(
    levels: &dyn Levels,
    carrier_ghz: f64,
    amplitude_ghz: f64,
) -> Result<(Pulse<f64>, HalfModel)> {
    let mut plain = Pulse::staged(carrier_ghz, amplitude_ghz, 0.0, [1.0, 0.0, 0.0]);
    plain.rise = Profile::Faquad {
        ramp: Ramp::linear(),
        smoothing: Method::Free.smoothing(),
    };
    let mut faquad = Faquad::default();
    faquad.floor = Method::Free.weight_floor();
    with_floquet(levels, carrier_ghz, 0, |floquet, arena| {
        Ok(plain.shape_ramps(floquet, &faquad, arena)?)
    })?;
    let model = HalfModel::new(levels, &plain, 0)?;
    Ok((plain, model))
}

/// A quick estimate of the error of the best plain ramp into an idle drive.
pub(crate) fn estimate(
    task: &Task,
    levels: &dyn Levels,
    carrier_ghz: f64,
    amplitude_ghz: f64,
) -> Result<f64> {
    let (mut pulse, fast) = plain_ramp(levels, carrier_ghz, amplitude_ghz)?;
    let mut error = |time_ns: f64, hold_ns: f64| {
        (pulse.rise_time_ns, pulse.duration_ns) = (time_ns, 2.0 * time_ns + hold_ns);
        let score = fast.score(&task.target, &pulse, 0.5);
        // One way has half of the phase, and up to half of the leakage. A phase φ costs φ²/20.
        0.5 * score.leakage + (std::f64::consts::PI * score.conditional_phase_turns).powi(2) / 20.0
    };
    // Two holds, lest the leakage of the way out undo that of the way in.
    Ok(TIMES_NS[..5]
        .iter()
        .map(|&time_ns| error(time_ns, 0.0).max(error(time_ns, 11.0)))
        .fold(f64::INFINITY, f64::min))
}

/// The shortest ramp that meets the goal, or else the best.
pub(crate) fn entry(
    task: &Task,
    levels: &dyn Levels,
    gate: &Pulse<f64>,
    max_amplitude_ghz: f64,
    choice: &ModelChoice,
) -> Result<Entry> {
    let identity = task.for_entry()?;
    let (plain, fast) = plain_ramp(levels, gate.carrier_ghz, gate.idle_amplitude_ghz)?;
    let small = Solver::new(
        &identity.system,
        &(identity.system.fixed_model(choice)?)
            .unwrap_or(identity.system.up_to(6, choice.coupling)),
    )?;

    let ceiling_ghz = max_amplitude_ghz.min(2.5 * gate.idle_amplitude_ghz);
    let trial = |&time_ns: &f64| {
        let phase = |overshoot| {
            fast.phase_turns(
                &identity.target,
                &ramp(&plain, time_ns, ceiling_ghz, overshoot),
                0.4,
            )
            .wrap()
        };
        let reach = [0.1, 0.2, 0.4, 0.7, 1.0].into_iter().find(|&reach| {
            ceiling_ghz > 1.05 * plain.amplitude_ghz && phase(0.0) * phase(reach) < 0.0
        });
        let root =
            reach.and_then(|reach| roots::find_root_brent(0.0, reach, phase, &mut 1e-6).ok());
        // Near another mode, an overshoot can leak more than the phase was worth.
        let pulses = root
            .into_iter()
            .chain([0.0])
            .map(|overshoot| ramp(&plain, time_ns, ceiling_ghz, overshoot));
        pulses
            .map(|pulse| {
                let outcome = small.run(&Drives::one(&Shaped::first_half(&pulse)))?;
                Ok((identity.target.score(&outcome.matrix).error, pulse))
            })
            .collect::<Result<Vec<_>>>()
    };
    let mut best = (f64::INFINITY, plain.clone());
    for times in TIMES_NS.chunks(2) {
        for tried in parallel::try_map(times, trial)?.into_iter().flatten() {
            best = if tried.0 < best.0 && best.0 > GOAL {
                tried
            } else {
                best
            };
        }
        if best.0 <= GOAL {
            break;
        }
    }
    let figures = converge(
        &identity,
        &Drives::one(&Shaped::first_half(&best.1)),
        choice,
    )?;
    Ok(Entry {
        figures,
        pulse: best.1,
    })
}

/// The way in and out again, each taking `time_ns`. An `overshoot` of 1 reaches for the ceiling.
fn ramp(plain: &Pulse<f64>, time_ns: f64, ceiling_ghz: f64, overshoot: f64) -> Pulse<f64> {
    let mut pulse = plain.clone();
    (pulse.rise_time_ns, pulse.duration_ns) = (time_ns, 2.0 * time_ns);
    if overshoot > 0.0 {
        pulse.rise_time_ns *= 0.6;
        crate::pulse::open_terms(&mut pulse, ceiling_ghz);
        if let Some(terms) = &mut pulse.corrections {
            // A bump of sin⁴(2πt/T), which is gone by the middle, where the idle drive takes over.
            let (level, height) = (terms.amplitude[0], overshoot * (0.25 - terms.amplitude[0]));
            terms.amplitude = heapless::Vec::from_array([
                level + 0.375 * height,
                0.0,
                -0.5 * height,
                0.0,
                0.125 * height,
            ]);
        }
    }
    pulse
}
