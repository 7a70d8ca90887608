//! Which limit keeps a pulse from its target.

use super::limits::Limits;
use super::outcome::{Finished, Shortfall};
use super::race::Ending;
use super::rounds::{FINE, Fit, GIVEN, Round};
use super::search::{Candidate, Search};
use super::start::stretch;
use crate::parallel;
use crate::pulse::{Drives, Method};
use crate::setting::Setting;

/// Each limit is tried this much looser, and must take off a tenth of the cost.
const LOOSER: f64 = 1.3;
const HELPFUL_SHARE: f64 = 0.9;

/// The limit whose loosening helps most; `None` if none does. `has_strong_coupling` says that time need not be
/// what the gate lacks.
pub(super) fn binding_limit(
    search: &Search<'_>,
    found: &Finished,
    shortfalls: &[Shortfall],
    ending: Ending,
    has_strong_coupling: bool,
) -> Option<Setting> {
    match (ending, shortfalls) {
        (Ending::Met | Ending::Stalled | Ending::OutOfSteps, _) if has_strong_coupling => {
            by_trial(search, found)
        }
        (_, [Shortfall::Bandwidth { .. }]) => Some(Setting::MaxBandwidth),
        // Far from the gate, and wherever a weak coupling sets the pace, only time helps.
        _ => Some(Setting::MaxDuration),
    }
}

fn by_trial(search: &Search<'_>, found: &Finished) -> Option<Setting> {
    let (limits, pulse) = (search.limits, &found.pulse);
    let (mut longer, mut stronger) = (pulse.clone(), pulse.clone());
    longer
        .lines
        .iter_mut()
        .for_each(|line| stretch(&mut line.shape, LOOSER));
    let terms = stronger
        .lines
        .iter_mut()
        .flat_map(|line| &mut line.shape.corrections);
    terms.for_each(|terms| terms.ceiling_ghz *= LOOSER);

    let duration_ns = LOOSER * limits.duration_ns;
    let mut trials = vec![
        (None, limits, pulse.clone()),
        (
            Some(Setting::MaxDuration),
            Limits {
                duration_ns,
                ..limits
            },
            longer,
        ),
    ];
    // A limit that the pulse stays well inside does not bind.
    let peak_ghz = Drives::shaped(&pulse.lines).peak_amplitude_ghz();
    if peak_ghz > 0.9 * limits.amplitude_ghz && limits.fixed_amplitude_ghz.is_none() {
        let amplitude_ghz = LOOSER * limits.amplitude_ghz;
        trials.push((
            Some(Setting::MaxAmplitude),
            Limits {
                amplitude_ghz,
                ..limits
            },
            stronger,
        ));
    }
    if let Some(width_ghz) = limits.bandwidth_ghz {
        let bandwidth_ghz = Some(LOOSER * width_ghz);
        trials.push((
            Some(Setting::MaxBandwidth),
            Limits {
                bandwidth_ghz,
                ..limits
            },
            pulse.clone(),
        ));
    }
    let round = Round {
        fit: match search.subject.request.method {
            Method::Free => Fit::Smooth,
            Method::Staged => Fit::Stages,
            Method::Drag => Fit::Drag,
        },
        model: FINE,
        iterations: 30,
        ..GIVEN[0]
    };
    let tried: Vec<(Option<Setting>, f64)> =
        parallel::filter_map(trials, |(setting, limits, start)| {
            let refined =
                Search { limits, ..*search }.refine(&Candidate::unjudged(start, 0), &round);
            Some((setting, refined.ok()?.cost))
        });
    let unchanged = tried.first()?.1;
    let helpful = tried
        .into_iter()
        .filter(|(_, cost)| *cost < HELPFUL_SHARE * unchanged);
    helpful.min_by(|a, b| a.1.total_cmp(&b.1))?.0
}
