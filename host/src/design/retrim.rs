//! The least change that makes a pulse right on a device that has moved a little.

use super::failures::Failures;
use super::finish::finish;
use super::limits::Limits;
use super::plan::Plan;
use super::race::Race;
use super::search::Search;
use super::subject::Subject;
use super::{Request, Start, strategy};
use crate::error::Result;
use crate::job::Progress;
use crate::model::ModelChoice;
use crate::pulse::{GatePulse, Method, Task};
use crate::solve::converge;

/// The amplitude that a pulse was designed under. A staged pulse has none, so its own stands for that.
pub(crate) fn ceiling_ghz(pulse: &GatePulse) -> f64 {
    let ceiling = |line: &crate::pulse::Line| match &line.shape.corrections {
        Some(terms) => terms.ceiling_ghz,
        None => line.shape.amplitude_ghz,
    };
    pulse.lines.iter().map(ceiling).fold(0.0, f64::max)
}

/// `pulse` with its terms fitted until its error on `task` is about `aim`, and verified there. No line gets stronger
/// than its ceiling.
pub(crate) fn retrim(
    pulse: &GatePulse,
    task: &Task,
    aim: f64,
    progress: Progress<'_>,
) -> Result<GatePulse> {
    let request = Request {
        start: Some(Start::from(pulse)),
        ..Request::default()
    };
    let limits = Limits {
        amplitude_ghz: ceiling_ghz(pulse),
        target: 10.0 * aim,
        aim,
        ..request.limits(task, &request.usual(task, true), pulse.shape().duration_ns)
    };
    let (subject, failures) = (&Subject::new(task, &request)?, &Failures::default());
    let race = Race {
        searches: vec![Search {
            subject,
            scales: None,
            limits,
        }],
        plans: &[Plan::new(subject)],
        failures,
        progress,
    };
    let (field, _) = race.run(&strategy::retrim(limits))?;
    let found = finish(&race.searches, &field, progress)?;
    let found = found.ok_or_else(|| failures.blame())?;
    Ok(GatePulse {
        task: found.task,
        method: Method::Free,
        weight_floor: pulse.weight_floor,
        lines: found.pulse.lines,
        figures: found.figures,
        entry: None,
    })
}

/// `pulse` as it is, with the figures and the Z corrections that it has on `task`.
pub(crate) fn rescored(pulse: &GatePulse, task: &Task) -> Result<GatePulse> {
    Ok(GatePulse {
        task: task.clone(),
        figures: converge(task, &pulse.drives(), &ModelChoice::default())?,
        ..pulse.clone()
    })
}
