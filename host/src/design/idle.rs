//! The always-on gate's idle drive: where ZZ vanishes, and the ramp into it.

use super::Limits;
use super::objective::Model;
use crate::floquet::{tracking, with_floquet, with_tracker};
use crate::model::ModelChoice;
use crate::pulse::Entry;
use crate::reference::{Solver, converge};
use crate::waveform::Shaped;
use crate::{Error, Gate, Result, Task};
use chirpgate_core::{Axis, Faquad, Levels, Profile, Pulse, Ramp, Tracker};
use rayon::prelude::*;
use std::ops::ControlFlow;

/// The spacing of the frequencies that are tried.
const SCAN_GHZ: f64 = 0.004;
/// How many idle points go on to the search.
const KEPT: usize = 32;
/// At a clear idle point no other mode is nearer than this to a computational one.
const CLEARANCE_GHZ: f64 = 0.01;

/// A drive under which ZZ vanishes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct IdlePoint {
    pub(crate) carrier_ghz: f64,
    pub(crate) amplitude_ghz: f64,
    /// The integral of the FAQUAD weight up to it: the time scale of a ramp from the undriven device.
    entry_ns: f64,
    /// Whether every computational mode is far from the others, and mostly its undriven self.
    clear: bool,
}

/// The lowest amplitude up to `highest_ghz` at which ZZ crosses zero, at one frequency.
pub(crate) fn zero_zz(levels: &dyn Levels, carrier_ghz: f64, highest_ghz: f64) -> Result<Option<IdlePoint>> {
    with_tracker(levels, carrier_ghz, tracking(1e-4), |floquet, tracker| {
        let zz = |tracker: &Tracker<'_, f64>| tracker.zz_ghz().unwrap_or(0.0);
        let (sign, mut below, mut entry_ns) = (zz(tracker), 0.0, 0.0);
        tracker.sweep(Axis::Amplitude, highest_ghz, 0.02, |tracker, survey| {
            entry_ns += survey.weight * (survey.position_ghz - below);
            if zz(tracker) * sign <= 0.0 {
                return ControlFlow::Break(());
            }
            below = survey.position_ghz;
            ControlFlow::Continue(())
        })?;
        let above = tracker.point().amplitude_ghz;
        let at = |amplitude| tracker.move_to(Axis::Amplitude, amplitude).map_or(f64::NAN, |()| zz(tracker));
        let Ok(amplitude_ghz) = roots::find_root_brent(
            below,
            above,
            at,
            &mut roots::SimpleConvergency { eps: 1e-9, max_iter: 30 },
        ) else {
            return Ok(None);
        };
        tracker.move_to(Axis::Amplitude, amplitude_ghz)?;
        let energies = tracker.quasienergies_ghz();
        let clear = floquet.computational().iter().all(|&mode| {
            let apart = (0..energies.len())
                .all(|other| other == mode || (energies[other] - energies[mode]).abs() > CLEARANCE_GHZ);
            apart && tracker.mode(mode)[mode].powi(2) > 0.6
        });
        // A jump across a narrow crossing changes the sign too, but is no zero.
        Ok((zz(tracker).abs() < 1e-6 && amplitude_ghz > 0.0).then_some(IdlePoint {
            carrier_ghz,
            amplitude_ghz,
            entry_ns,
            clear,
        }))
    })
}

/// The idle points to design from, best first.
pub(super) fn scan(task: &Task, levels: &(dyn Levels + Sync), limits: &Limits) -> Result<Vec<IdlePoint>> {
    if let Some(amplitude_ghz) = limits.fixed_amplitude_ghz {
        let carrier_ghz = limits.fixed_carrier_ghz.ok_or_else(|| {
            Error::Input("for an always-on gate --amplitude fixes the idle drive: give --start-frequency too, or leave both out".into())
        })?;
        return Ok(vec![IdlePoint { carrier_ghz, amplitude_ghz, entry_ns: 0.0, clear: true }]);
    }
    let (low, high) = limits.fixed_carrier_ghz.map_or(task.system.drive_range_ghz(), |fixed| (fixed, fixed));
    let mut points: Vec<IdlePoint> = (0..=((high - low) / SCAN_GHZ) as usize)
        .into_par_iter()
        .filter_map(|k| {
            zero_zz(levels, low + SCAN_GHZ * k as f64, 0.97 * limits.amplitude_ghz).ok().flatten()
        })
        .collect();
    if points.iter().any(|point| point.clear) {
        points.retain(|point| point.clear);
    }
    points.sort_by(|a, b| a.entry_ns.total_cmp(&b.entry_ns));
    // Neighbours differ little, so the best three quarters are thinned rather than cut short.
    points.truncate(points.len() - points.len() / 4);
    let points: Vec<IdlePoint> = points.iter().copied().step_by(points.len().div_ceil(KEPT).max(1)).collect();
    if points.is_empty() {
        return Err(Error::Unmet(format!(
            "no idle drive of up to {:.0} MHz between {low:.3} and {high:.3} GHz cancels this device's ZZ: raise --max-amplitude{}",
            1e3 * limits.amplitude_ghz,
            if low == high { ", or leave out --start-frequency" } else { ", or design cz instead" }
        )));
    }
    Ok(points)
}

/// Corrects an idle amplitude by the secant method on the lab frame's exact Floquet modes.
pub(crate) fn settle(solver: &Solver, carrier_ghz: f64, amplitude_ghz: f64) -> Result<f64> {
    let zz =
        |amplitude: f64| Ok::<_, Error>((amplitude, solver.zz_ghz(amplitude, carrier_ghz)?.unwrap_or(0.0)));
    let (here, there) = rayon::join(|| zz(amplitude_ghz), || zz(amplitude_ghz * 1.001));
    let (mut here, mut there) = (here?, there?);
    for _ in 0..6 {
        let next = here.0 - here.1 * (there.0 - here.0) / (there.1 - here.1);
        if here.1.abs() < 1e-8 || !(0.8..1.2).contains(&(next / amplitude_ghz)) {
            break;
        }
        (here, there) = (zz(next)?, here);
    }
    Ok(here.0)
}

/// The shortest FAQUAD ramp, of a few lengths, that takes the undriven device into the idle drive with
/// less leakage than `goal`; or else the cleanest.
pub(super) fn entry(
    task: &Task,
    levels: &dyn Levels,
    gate: &Pulse<f64>,
    goal: f64,
    model: &ModelChoice,
) -> Result<Entry> {
    let mut pulse = Pulse::staged(gate.carrier_ghz, gate.idle_amplitude_ghz, 0.0, [1.0, 0.0, 0.0]);
    pulse.rise = Profile::Faquad { ramp: Ramp::linear(), smoothing: 0.5 };
    let mut faquad = Faquad::default();
    faquad.floor = 1.0;
    with_floquet(levels, pulse.carrier_ghz, 0, |floquet, arena| {
        Ok(pulse.shape_ramps(floquet, &faquad, arena)?)
    })?;

    let identity = Task::new(task.device().clone(), Gate::Cphase(0.0), None)?;
    let (mut best, fast) = ((f64::INFINITY, 0.0), Model::new(levels, &pulse, 0)?);
    for time_ns in (0..14).map(|k| (20.0 * 1.25f64.powi(k)).round()) {
        // Up and down again with several holds between, lest the two ramps' errors cancel.
        let leakage = |hold_ns: f64| {
            (pulse.rise_time_ns, pulse.duration_ns) = (time_ns, 2.0 * time_ns + hold_ns);
            fast.score(&identity.target, &pulse, 0.4).leakage
        };
        let worst = [0.0, 3.0, 7.0, 13.0, 29.0].map(leakage).into_iter().fold(0.0, f64::max) / 4.0;
        best = if worst < best.0 { (worst, time_ns) } else { best };
        if worst < goal {
            break;
        }
    }
    (pulse.rise_time_ns, pulse.duration_ns) = (best.1, 2.0 * best.1);
    Ok(Entry { figures: converge(&identity, &Shaped::first_half(&pulse), model)?, pulse })
}
