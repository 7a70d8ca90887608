//! The ramp from the undriven device into an always-on gate's idle drive.
//!
//! Below the idle amplitude the static ZZ is not yet cancelled, and would leave a conditional phase.
//! So the ramp overshoots, by just enough to take that phase back.

use super::objective::Model;
use super::search::Search;
use super::{Method, free};
use crate::floquet::with_floquet;
use crate::model::{ModelChoice, Truncation};
use crate::pulse::Entry;
use crate::reference::{Solver, converge};
use crate::waveform::Shaped;
use crate::{Gate, Result, Task};
use chirpgate_core::{Faquad, Profile, Pulse, Ramp, Real};
use rayon::prelude::*;

/// The ramp times that are tried, in turn.
const TIMES_NS: [f64; 10] = [20.0, 30.0, 45.0, 65.0, 90.0, 120.0, 160.0, 220.0, 300.0, 400.0];
/// The error that is good enough.
const GOAL: f64 = 1e-6;

/// The shortest ramp that meets the goal, or else the best.
pub(super) fn entry(search: &Search<'_>, gate: &Pulse<f64>, choice: &ModelChoice) -> Result<Entry> {
    (search.progress)("ramping into the idle drive", 0, 1);
    let (levels, identity) =
        (search.seed_levels(), Task::new(search.task.device().clone(), Gate::Cphase(0.0), None)?);
    let mut plain = Pulse::staged(gate.carrier_ghz, gate.idle_amplitude_ghz, 0.0, [1.0, 0.0, 0.0]);
    plain.rise = Profile::Faquad { ramp: Ramp::linear(), smoothing: Method::Free.smoothing() };
    let mut faquad = Faquad::default();
    faquad.floor = Method::Free.weight_floor();
    with_floquet(&levels, plain.carrier_ghz, 0, |floquet, arena| {
        Ok(plain.shape_ramps(floquet, &faquad, arena)?)
    })?;
    let fast = Model::new(&levels, &plain, 0)?;
    let small =
        Solver::new(&identity.system, &choice.fixed(3)?.unwrap_or(Truncation::up_to(6, 3, choice.coupling)))?;

    let ceiling_ghz = search.limits.amplitude_ghz.min(2.5 * gate.idle_amplitude_ghz);
    let trial = |&time_ns: &f64| {
        let phase = |overshoot| {
            fast.phase_turns(&identity.target, &ramp(&plain, time_ns, ceiling_ghz, overshoot), 0.4).wrap()
        };
        let reach = [0.1, 0.2, 0.4, 0.7, 1.0]
            .into_iter()
            .find(|&reach| ceiling_ghz > 1.05 * plain.amplitude_ghz && phase(0.0) * phase(reach) < 0.0);
        let root = reach.and_then(|reach| roots::find_root_brent(0.0, reach, phase, &mut 1e-6).ok());
        // Near another mode, an overshoot can leak more than the phase was worth.
        let pulses =
            root.into_iter().chain([0.0]).map(|overshoot| ramp(&plain, time_ns, ceiling_ghz, overshoot));
        pulses
            .map(|pulse| {
                Ok((identity.target.score(&small.run(&Shaped::first_half(&pulse))?.matrix).error, pulse))
            })
            .collect::<Result<Vec<_>>>()
    };
    let mut best = (f64::INFINITY, plain.clone());
    for times in TIMES_NS.chunks(2) {
        for tried in times.par_iter().map(trial).collect::<Result<Vec<_>>>()?.into_iter().flatten() {
            best = if tried.0 < best.0 && best.0 > GOAL { tried } else { best };
        }
        if best.0 <= GOAL {
            break;
        }
    }
    Ok(Entry { figures: converge(&identity, &Shaped::first_half(&best.1), choice)?, pulse: best.1 })
}

/// The way in and out again, each taking `time_ns`. An `overshoot` of 1 reaches for the ceiling.
fn ramp(plain: &Pulse<f64>, time_ns: f64, ceiling_ghz: f64, overshoot: f64) -> Pulse<f64> {
    let mut pulse = plain.clone();
    (pulse.rise_time_ns, pulse.duration_ns) = (time_ns, 2.0 * time_ns);
    if overshoot > 0.0 {
        pulse.rise_time_ns *= 0.6;
        free::open(&mut pulse, ceiling_ghz);
        if let Some(terms) = &mut pulse.corrections {
            // A bump of sin⁴(2πt/T), which is gone by the middle, where the idle drive takes over.
            let (level, height) = (terms.amplitude[0], overshoot * (0.25 - terms.amplitude[0]));
            terms.amplitude =
                heapless::Vec::from_array([level + 0.375 * height, 0.0, -0.5 * height, 0.0, 0.125 * height]);
        }
    }
    pulse
}
