//! Whether it matters how a pulse's samples are joined.

use crate::error::Result;
use crate::model::ModelChoice;
use crate::pulse::{Drives, Figures, Interpolation, Joined, Reading, Samples, Task};
use crate::solve::converge;
use ordered_float::OrderedFloat;
use std::f64::consts::TAU;

/// Two readings' errors differ notably if they are this far apart, plus this share of the lower.
const NOTABLE_ERROR: f64 = 1e-5;
const NOTABLE_SHARE: f64 = 0.1;
/// Straight lines cut every curve a little, so they are often the worse. A spline that is worse is more
/// suspect: that is notable from twice the error, plus this.
const NOTABLE_OVERSHOOT_ERROR: f64 = 1e-6;
/// An interval is named if the readings part there by this share of the most, and it is among this many.
const NAMED_SHARE: f64 = 0.5;
const NAMED_INTERVALS: usize = 3;

/// The error with straight lines, where that is not the assumed spline's.
pub(crate) struct OtherReading {
    pub(crate) gate_error: f64,
    pub(crate) warning: String,
}

fn is_notable(spline_error: f64, linear_error: f64) -> bool {
    let lower = spline_error.min(linear_error);
    (spline_error - linear_error).abs() > NOTABLE_ERROR + NOTABLE_SHARE * lower
        || spline_error > 2.0 * linear_error + NOTABLE_OVERSHOOT_ERROR
}

/// For samples that scored `figures` in `model`. `None` if someone said how to read them, or it hardly matters.
pub(crate) fn other_reading(
    samples: &Samples,
    task: &Task,
    model: &ModelChoice,
    figures: &Figures,
) -> Result<Option<OtherReading>> {
    if samples.reading != Reading::Assumed {
        return Ok(None);
    }
    let splines = samples.joined(task.gate(), Interpolation::Spline)?;
    let straight = samples.joined(task.gate(), Interpolation::Linear)?;
    let by_interval = |measure: fn(&Joined, &Joined, usize) -> f64| -> Vec<f64> {
        let lines = || splines.iter().zip(&straight);
        (0..samples.rows.count() - 1)
            .map(|interval| lines().map(|(a, b)| measure(a, b, interval)).sum())
            .collect()
    };
    let error = figures.gate_error;
    if !may_differ(
        task,
        error,
        by_interval(Joined::distance_turns).iter().sum(),
    ) {
        return Ok(None);
    }
    let linear = converge(task, &Drives::all(&straight), model)?;
    if !is_notable(error, linear.gate_error) {
        return Ok(None);
    }
    let unsettled = linear.is_unsettled();
    let warning = format!(
        "the error depends on how the rows are joined: it is {error:.4e} with a cubic spline, which was assumed, \
         and {:.4e}{} with straight lines. The two part most between {}. Say what your instrument plays with \
         `interpolation`: spline, linear or hold",
        linear.gate_error,
        if unsettled { " (not converged)" } else { "" },
        worst_intervals(samples, &by_interval(Joined::parting_turns))
    );
    Ok(Some(OtherReading {
        gate_error: linear.gate_error,
        warning,
    }))
}

/// Whether a change of the drive with this area could move the error notably. It saves most checks their run.
///
/// The root of a gate error is a distance, and the change turns the states by π times its area times a
/// matrix element. A transmon's are under 2. A resonator's and a fluxonium's have no such bound.
fn may_differ(task: &Task, error: f64, area_turns: f64) -> bool {
    let is_transmon = |&place: &usize| task.mode(place).is_transmon();
    let is_bounded = !task.system.has_fluxonium() && task.system.lines.iter().all(is_transmon);
    let moved = |sign: f64| {
        (error.max(0.0).sqrt() + sign * TAU * area_turns)
            .max(0.0)
            .powi(2)
    };
    !is_bounded || is_notable(error, moved(-1.0)) || is_notable(error, moved(1.0))
}

fn worst_intervals(samples: &Samples, partings: &[f64]) -> String {
    let mut intervals: Vec<usize> = (0..partings.len()).collect();
    intervals.sort_by_key(|&interval| -OrderedFloat(partings[interval]));
    let least = NAMED_SHARE * partings[intervals[0]];
    let names: Vec<String> = (intervals.into_iter().take(NAMED_INTERVALS))
        .filter(|&interval| partings[interval] >= least)
        .map(|interval| samples.rows.interval_name(interval))
        .collect();
    names.join(", and between ")
}
