//! The always-on gate's idle drive: where ZZ vanishes.

use super::entry;
use super::limits::Limits;
use super::subject::Subject;
use crate::error::{Error, Result};
use crate::parallel;
use crate::solve::Solver;
use crate::solve::floquet::{tracking, with_tracker};
use chirpgate_core::{Axis, Levels, Tracker};
use std::ops::ControlFlow;

/// The spacing of the frequencies that are tried.
const SCAN_GHZ: f64 = 0.004;
/// How many idle points go on to the search.
const KEPT: usize = 32;
/// At a clear idle point no other mode is nearer than this to a computational one.
const CLEARANCE_GHZ: f64 = 0.01;

/// Idle points that a plain ramp enters with more error than this are left out, if there are better ones.
const ENTRY_ERROR: f64 = 3e-4;

/// A drive under which ZZ vanishes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct IdlePoint {
    pub(crate) carrier_ghz: f64,
    pub(crate) amplitude_ghz: f64,
    /// Whether every computational mode is far from the others, and mostly its undriven self.
    clear: bool,
}

/// The lowest amplitude up to `highest_ghz` at which ZZ crosses zero, at one frequency.
pub(crate) fn zero_zz(
    levels: &dyn Levels,
    carrier_ghz: f64,
    highest_ghz: f64,
) -> Result<Option<IdlePoint>> {
    with_tracker(levels, carrier_ghz, tracking(1e-4), |floquet, tracker| {
        let zz = |tracker: &Tracker<'_, f64>| tracker.zz_ghz().unwrap_or(0.0);
        let (sign, mut below) = (zz(tracker), 0.0);
        tracker.sweep(Axis::Amplitude, highest_ghz, 0.02, |tracker, survey| {
            if zz(tracker) * sign <= 0.0 {
                return ControlFlow::Break(());
            }
            below = survey.position_ghz;
            ControlFlow::Continue(())
        })?;
        let above = tracker.point().amplitude_ghz;
        let at = |amplitude| {
            tracker
                .move_to(Axis::Amplitude, amplitude)
                .map_or(f64::NAN, |()| zz(tracker))
        };
        let Ok(amplitude_ghz) = roots::find_root_brent(
            below,
            above,
            at,
            &mut roots::SimpleConvergency {
                eps: 1e-9,
                max_iter: 30,
            },
        ) else {
            return Ok(None);
        };
        tracker.move_to(Axis::Amplitude, amplitude_ghz)?;
        let energies = tracker.quasienergies_ghz();
        let clear = floquet.computational().iter().all(|&mode| {
            let apart = (0..energies.len()).all(|other| {
                other == mode || (energies[other] - energies[mode]).abs() > CLEARANCE_GHZ
            });
            apart && tracker.mode(mode)[mode].powi(2) > 0.6
        });
        // A jump across a narrow crossing changes the sign too, but is no zero.
        Ok(
            (zz(tracker).abs() < 1e-6 && amplitude_ghz > 0.0).then_some(IdlePoint {
                carrier_ghz,
                amplitude_ghz,
                clear,
            }),
        )
    })
}

/// The idle points to design from.
pub(super) fn scan(subject: &Subject<'_>, limits: &Limits) -> Result<Vec<IdlePoint>> {
    let (task, levels) = (subject.task, &subject.seed_levels());
    if let Some(amplitude_ghz) = limits.fixed_amplitude_ghz {
        let carrier_ghz = limits.fixed_carrier_ghz.ok_or_else(|| {
            Error::Input("for an always-on gate `amplitude_mhz` fixes the idle drive: give `start_frequency_ghz` too, or leave both out".into())
        })?;
        return Ok(vec![IdlePoint {
            carrier_ghz,
            amplitude_ghz,
            clear: true,
        }]);
    }
    let (low, high) = limits
        .fixed_carrier_ghz
        .map_or(task.system.drive_range_ghz(), |fixed| (fixed, fixed));
    let mut points: Vec<IdlePoint> =
        parallel::filter_map(0..=((high - low) / SCAN_GHZ) as usize, |k| {
            zero_zz(
                levels,
                low + SCAN_GHZ * k as f64,
                0.97 * limits.amplitude_ghz,
            )
            .ok()
            .flatten()
        });
    if points.iter().any(|point| point.clear) {
        points.retain(|point| point.clear);
    }
    let estimate = |point: &IdlePoint| {
        entry::estimate(subject, point.carrier_ghz, point.amplitude_ghz).unwrap_or(1.0)
    };
    let errors: Vec<f64> = parallel::map(&points, estimate);
    let bar = errors
        .iter()
        .fold(1.0, |least: f64, error| least.min(3.0 * error))
        .max(ENTRY_ERROR);
    let points: Vec<IdlePoint> = points
        .into_iter()
        .zip(errors)
        .filter_map(|(point, error)| (error <= bar).then_some(point))
        .collect();
    // Neighbours differ little, so the list is thinned rather than cut short.
    let points: Vec<IdlePoint> = points
        .iter()
        .copied()
        .step_by(points.len().div_ceil(KEPT).max(1))
        .collect();
    if points.is_empty() {
        return Err(Error::Unmet(format!(
            "no idle drive of up to {:.0} MHz between {low:.3} and {high:.3} GHz cancels this device's ZZ: raise `max_amplitude_mhz`{}",
            1e3 * limits.amplitude_ghz,
            if low == high {
                ", or leave out `start_frequency_ghz`"
            } else {
                ", or design cz instead"
            }
        )));
    }
    Ok(points)
}

/// Corrects an idle amplitude by the secant method on the lab frame's exact Floquet modes.
pub(crate) fn settle(solver: &Solver, carrier_ghz: f64, amplitude_ghz: f64) -> Result<f64> {
    let zz = |amplitude: f64| {
        Ok::<_, Error>((
            amplitude,
            solver.zz_ghz(amplitude, carrier_ghz)?.unwrap_or(0.0),
        ))
    };
    let (here, there) = parallel::join(|| zz(amplitude_ghz), || zz(amplitude_ghz * 1.001));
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
