//! Finds a pulse for a gate on a device.

mod bandwidth;
mod least_squares;
mod request;
mod single;

pub use request::Request;
pub(crate) use single::idle;
pub(crate) use single::search::CZ_SEARCH_MODEL;

use crate::analysis::{sensitivities, sufficient_model};
use crate::error::{Error, Result};
use crate::job::{self, Progress};
use crate::model::Truncation;
use crate::pulse::Drives;
use crate::pulse::{Gate, GatePulse, Shaped, Task};
use request::Limits;
use single::search::{self, Search};
use single::{entry, finish};

/// The largest ZZ that a solved idle drive may leave.
const IDLE_ZZ_KHZ: f64 = 1.0;

/// The best pulse found, and whether it is what was asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Design {
    /// The pulse, with its verified figures.
    pub pulse: GatePulse,
    /// The target that it was held to.
    pub target_error: f64,
    /// With `robust_mhz`: the largest gate error with one mode's frequency that far off.
    pub robust_gate_error: Option<f64>,
    /// If the request was not met: what was missed, and the limit that binds.
    pub missed: Option<String>,
}

/// Searches for the gate within the request's limits, and scores the result with the reference solver.
///
/// The same input gives the same pulse on any number of threads. Work runs on the current `rayon` pool.
pub fn design(task: &Task, request: &Request, progress: Progress<'_>) -> Result<Design> {
    let progress = &job::relayed(progress);
    let attempts = request.attempts(task)?;
    let modes = task.system.modes.len();
    // Counter-rotating couplings reach two quanta up, so the top two shells only serve the others.
    let quanta = if modes == 1 { 15 } else { 9 };
    let (truncation, trusted) = match request.model.fixed(modes)? {
        Some(fixed) => (fixed, i16::MAX),
        None => (
            Truncation::up_to(quanta, modes, request.model.coupling),
            (quanta - 2).into(),
        ),
    };
    let ensemble = search::ensemble(task, &truncation, attempts[0].robust_ghz)?;
    let first = Search::new(
        task,
        request.method,
        attempts[0],
        &ensemble,
        trusted,
        progress,
    )?;

    let mut best: Option<(Search<'_>, finish::Finished, Option<String>)> = None;
    for limits in attempts {
        let search = first.with_limits(limits);
        let Some(found) = finish::finish(&search, &search.run(), &request.model, &truncation)?
        else {
            continue;
        };
        let missed = shortfall(task, &found, &limits)?;
        if missed.is_none()
            || best
                .as_ref()
                .is_none_or(|(_, known, _)| found.figures.gate_error < known.figures.gate_error)
        {
            best = Some((search, found, missed));
        }
        if best.as_ref().is_some_and(|(_, _, missed)| missed.is_none()) {
            break;
        }
    }
    let (search, found, missed) = best.ok_or_else(|| {
        Error::Unmet("every path that was tried runs through too many crossings to ramp along: lower the amplitude, or leave the operating point free".into())
    })?;
    let robust_gate_error = request
        .robust_mhz
        .filter(|&drift| drift > 0.0)
        .map(|drift| worst_drifted(task, &found, drift))
        .transpose()?;
    // A target of the user's own holds over the drift too.
    let drifted = robust_gate_error
        .zip(request.target_error)
        .filter(|(error, target)| error > target);
    let missed = missed.or(drifted.map(|(error, target)| {
        format!("with the drift the error is up to {error:.2e}, above the target of {target:.1e}")
    }));
    let missed = missed.map(|what| match finish::binding_limit(&search, &found.pulse) {
        Some(flag) => format!("{what}. The limit that binds is {flag}: raise it"),
        None => format!("{what}. No limit binds by itself, as 30 % more of any gained little: try a much longer `max_duration_ns`"),
    });
    let entry = (task.gate() == Gate::CzAlwaysOn)
        .then(|| {
            entry::entry(
                task,
                &search.seed_levels(),
                &found.pulse,
                search.limits.amplitude_ghz,
                &request.model,
            )
        })
        .transpose()?;
    let pulse = GatePulse {
        task: task.clone(),
        method: request.method,
        weight_floor: request.method.weight_floor(),
        lines: vec![crate::pulse::Line::new(found.pulse)],
        figures: found.figures,
        entry,
    };
    Ok(Design {
        pulse,
        target_error: search.limits.target,
        robust_gate_error,
        missed,
    })
}

/// The reference solver's largest error with one mode's frequency off by `drift_mhz`, either way.
fn worst_drifted(task: &Task, found: &finish::Finished, drift_mhz: f64) -> Result<f64> {
    let drifts = sensitivities(
        task,
        &Drives::one(&Shaped::new(&found.pulse)),
        &sufficient_model(&found.figures),
        &[-drift_mhz, drift_mhz],
    )?;
    Ok(drifts
        .into_iter()
        .filter(|drift| drift.mode.is_some())
        .flat_map(|drift| drift.gate_errors)
        .fold(0.0, f64::max))
}

/// What a finished pulse fails to deliver, if anything.
fn shortfall(task: &Task, found: &finish::Finished, limits: &Limits) -> Result<Option<String>> {
    let figures = &found.figures;
    let mut missed = Vec::new();
    if figures.gate_error > limits.target {
        missed.push(format!(
            "the best pulse found has error {:.2e}, above the target of {:.1e}",
            figures.gate_error, limits.target
        ));
    }
    if figures.uncertainty.is_some() && !figures.converged {
        missed.push("the error did not converge as levels were added".to_owned());
    }
    if let Some(most) = limits.bandwidth_ghz {
        let width = Shaped::new(&found.pulse).bandwidth_ghz()?;
        missed.extend((width > most).then(|| {
            format!(
                "the pulse is {:.1} MHz wide, above the limit of {:.1} MHz",
                1e3 * width,
                1e3 * most
            )
        }));
    }
    let solved = task.gate() == Gate::CzAlwaysOn && limits.fixed_amplitude_ghz.is_none();
    missed.extend(
        figures
            .idle_zz_khz
            .filter(|zz| solved && zz.abs() > IDLE_ZZ_KHZ)
            .map(|zz| format!("the idle drive leaves {zz:.1} kHz of ZZ")),
    );
    Ok((!missed.is_empty()).then(|| missed.join("; ")))
}
