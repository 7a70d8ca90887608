//! The ramp from the undriven device into an always-on gate's idle drive.
//!
//! Below the idle amplitude the static ZZ is not yet cancelled, and would leave a conditional phase.
//! So the ramp overshoots, by just enough to take that phase back.

use super::fit::{Part, Wired};
use super::rounds::ROUGH_STAGES;
use super::subject::Subject;
use crate::error::Result;
use crate::parallel;
use crate::pulse::{Drives, Entry, Line, Method, Propagator, Shaped};
use crate::solve::floquet::with_floquet;
use crate::solve::{Solver, converge};
use chirpgate_core::{Faquad, Profile, Pulse, Ramp};

/// The ramp times that are tried, in turn.
const TIMES_NS: [f64; 10] = [
    20.0, 30.0, 45.0, 65.0, 90.0, 120.0, 160.0, 220.0, 300.0, 400.0,
];
/// The error that is good enough.
const GOAL: f64 = 1e-6;

/// A FAQUAD ramp up to an idle drive and down again.
fn plain_ramp(subject: &Subject<'_>, carrier_ghz: f64, amplitude_ghz: f64) -> Result<Pulse<f64>> {
    let mut plain = Pulse::staged(carrier_ghz, amplitude_ghz, 0.0, [1.0, 0.0, 0.0]);
    plain.rise = Profile::Faquad {
        ramp: Ramp::linear(),
        smoothing: Method::Free.smoothing(),
    };
    let mut faquad = Faquad::default();
    faquad.floor = Method::Free.weight_floor();
    with_floquet(&subject.seed_levels(), carrier_ghz, 0, |floquet, arena| {
        Ok(plain.shape_ramps(floquet, &faquad, arena)?)
    })?;
    Ok(plain)
}

/// The propagator of pulses like this one, in a small model.
fn model(
    subject: &Subject<'_>,
    like: &Pulse<f64>,
) -> Result<impl Fn(&Pulse<f64>) -> Propagator + Sync + use<>> {
    let (dressed, modes) = (subject.dressed(), subject.task.system.lines.clone());
    let wired = move |shape: &Pulse<f64>| Wired::new(modes.clone(), vec![Line::new(shape.clone())]);
    let part = Part::new(
        dressed,
        &dressed.computational(),
        None,
        &wired(like),
        ROUGH_STAGES,
    )?;
    Ok(move |shape: &Pulse<f64>| part.propagator(&wired(shape)))
}

/// A quick estimate of the error of the best plain ramp into an idle drive.
pub(super) fn estimate(subject: &Subject<'_>, carrier_ghz: f64, amplitude_ghz: f64) -> Result<f64> {
    let (goal, mut pulse) = (
        &subject.task.goal,
        plain_ramp(subject, carrier_ghz, amplitude_ghz)?,
    );
    let propagator = model(subject, &ramp(&pulse, TIMES_NS[2], 0.0, 0.0))?;
    let mut error = |time_ns: f64, hold_ns: f64| {
        (pulse.rise_time_ns, pulse.duration_ns) = (time_ns, 2.0 * time_ns + hold_ns);
        let matrix = propagator(&pulse);
        let leakage = 1.0 - matrix.norm_squared() / goal.size() as f64;
        // One way has half of the phase, and up to half of the leakage. A phase φ costs φ²/20.
        0.5 * leakage + (std::f64::consts::PI * goal.gathered_turns(&matrix)).powi(2) / 20.0
    };
    // Two holds, lest the leakage of the way out undo that of the way in.
    Ok(TIMES_NS[..5]
        .iter()
        .map(|&time_ns| error(time_ns, 0.0).max(error(time_ns, 11.0)))
        .fold(f64::INFINITY, f64::min))
}

/// The shortest ramp that meets the goal, or else the best.
pub(super) fn entry(
    subject: &Subject<'_>,
    gate: &Pulse<f64>,
    max_amplitude_ghz: f64,
) -> Result<Entry> {
    let (identity, choice) = (subject.task.for_entry()?, &subject.request.model);
    let plain = plain_ramp(subject, gate.carrier_ghz, gate.idle_amplitude_ghz)?;
    let small = Solver::new(
        &identity.system,
        &(identity.system.fixed_model(choice)?)
            .unwrap_or(identity.system.up_to(6, choice.coupling)),
    )?;

    let ceiling_ghz = max_amplitude_ghz.min(2.5 * gate.idle_amplitude_ghz);
    let mut highest = ramp(&plain, TIMES_NS[2], 0.0, 0.0);
    highest.amplitude_ghz = ceiling_ghz;
    let propagator = model(subject, &highest)?;
    let trial = |&time_ns: &f64| {
        let phase = |overshoot| {
            identity.goal.gathered_turns(&propagator(&ramp(
                &plain,
                time_ns,
                ceiling_ghz,
                overshoot,
            )))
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
                Ok((identity.goal.score(&outcome.matrix).error, pulse))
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
