//! All that a report shows: a pulse's fresh score, its budget, and its charts.

use super::chart::Chart;
use super::scans;
use super::signal::Signal;
use super::subject::Subject;
use super::verdict::Verdict;
use crate::analysis::{Budget, Verification, sensitivities, sufficient_model};
use crate::error::{Error, Result};
use crate::job;
use crate::model::{ModelChoice, Truncation};
use crate::pulse::{Drives, Figures, GatePulse};
use crate::solve::converge;
use serde::Serialize;
use serde_json::json;

/// Drifts that are scored besides those of the [`Budget`], in MHz or per cent.
const SMALL_DRIFTS: [f64; 2] = [-0.01, 0.01];
/// A pulse on a coupled device that did not converge is pictured with at most this many quanta.
const UNCONVERGED_QUANTA: u8 = 9;

/// A pulse, scored afresh in a converged model, and the charts that show how it works.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What the score says of the pulse.
    pub verdict: Verdict,
    /// The reference solver's score.
    #[serde(flatten)]
    pub figures: Figures,
    #[serde(skip)]
    pub(super) pulse: GatePulse,
    /// Empty for a pulse that did not converge.
    #[serde(skip)]
    pub(super) budget: Budget,
    /// Each line's width at −40 dB.
    #[serde(skip)]
    pub(super) widths_mhz: Vec<f64>,
    #[serde(skip)]
    pub(super) charts: Charts,
}

#[derive(Clone, Debug)]
pub(super) struct Charts {
    /// Each line's amplitude and frequency.
    pub(super) controls: Vec<[Chart; 2]>,
    /// Or why the modes could not be followed.
    pub(super) modes: std::result::Result<ModeCharts, String>,
    pub(super) dynamics: [Chart; 2],
    /// Empty for a pulse that did not converge.
    pub(super) margins: Vec<Chart>,
    pub(super) spectra: Vec<Chart>,
    pub(super) convergence: Chart,
}

/// The quasienergies, and the rate that makes the gate.
#[derive(Clone, Debug)]
pub(super) struct ModeCharts {
    pub(super) against_frequency: [Chart; 2],
    pub(super) against_time: [Chart; 2],
    /// Whether they rest on lines that are held at one ratio, which only their captions say.
    pub(super) are_held: bool,
}

/// Scores a pulse in a converged model, whatever model it was made in, and computes its charts.
pub(crate) fn report(pulse: &GatePulse) -> Result<Report> {
    let drives = pulse.drives();
    let figures = converge(pulse.task(), &drives, &ModelChoice::default())?;
    job::report("computing the charts", 0, 1);
    let subject = Subject::new(pulse, pictured_model(&figures))?;
    let (margins, (modes, dynamics)) = rayon::join(
        || margins(&subject, &drives, &figures),
        || (mode_charts(&subject), subject.dynamics()),
    );
    let (budget, margins) = margins?;
    let lines = 0..pulse.lines().len();
    let signals: Vec<Signal> =
        (lines.clone().map(|line| subject.signal(line))).collect::<Result<_>>()?;
    Ok(Report {
        verdict: Verdict::new(&figures, pulse.figures()),
        pulse: pulse.clone(),
        budget,
        widths_mhz: signals.iter().map(|signal| signal.width_mhz).collect(),
        charts: Charts {
            controls: lines.map(|line| subject.controls(line)).collect(),
            modes: match modes {
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                modes => modes.map_err(|error| error.to_string()),
            },
            dynamics: dynamics?,
            margins,
            spectra: signals
                .into_iter()
                .filter_map(|signal| signal.chart)
                .collect(),
            convergence: scans::convergence(&figures, pulse.figures()),
        },
        figures,
    })
}

/// The model that the charts are computed in.
fn pictured_model(figures: &Figures) -> Truncation {
    let model = &figures.model;
    match model.levels.len() {
        1 => model.clone(),
        _ if figures.converged => sufficient_model(figures),
        _ => model.with_quanta(UNCONVERGED_QUANTA.min(model.quanta())),
    }
}

fn mode_charts(subject: &Subject<'_>) -> Result<ModeCharts> {
    let modes = subject.modes(None)?;
    Ok(ModeCharts {
        against_frequency: modes.against_frequency(),
        against_time: modes.against_time(),
        are_held: modes.held.is_some(),
    })
}

/// The budget, and the charts of how much may be off. An error that did not converge has neither.
fn margins(
    subject: &Subject<'_>,
    drives: &Drives<'_>,
    figures: &Figures,
) -> Result<(Budget, Vec<Chart>)> {
    if !figures.converged {
        return Ok(Default::default());
    }
    let budget = Budget::new(subject.task, drives, figures)?;
    let mut drift = sensitivities(subject.task, drives, &subject.model, &SMALL_DRIFTS)?;
    for (small, large) in drift.iter_mut().zip(&budget.drift) {
        small.offsets.extend(&large.offsets);
        small.gate_errors.extend(&large.gate_errors);
    }
    let drift = scans::drift(&drift, figures.gate_error, drives.len());
    Ok((budget, subject.scan()?.into_iter().chain([drift]).collect()))
}

impl Report {
    /// Why its figures cannot be relied on, if they cannot.
    pub fn missed(&self) -> Option<String> {
        let reason = "the error did not converge, and the page says so: design the pulse again, without `levels`";
        (self.verdict == Verdict::NotConverged).then(|| reason.into())
    }

    /// What its reader should be told.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.verification().warnings();
        if self.verdict == Verdict::Fails {
            let warning =
                "the pulse does not hold in a converged model: design it again, without `levels`";
            warnings.insert(0, warning.into());
        }
        warnings
    }

    /// The JSON object that `chirpgate report` prints: `verdict`, the keys of a [`Verification`] but for
    /// `core`, and `missed`.
    pub fn to_json(&self) -> String {
        let mut object = json!(self);
        for (key, value) in json!(self.verification()).as_object().into_iter().flatten() {
            if key != "core" {
                object[key] = value.clone();
            }
        }
        object["missed"] = json!(self.missed());
        format!("{object:#}")
    }

    /// Its score and its budget, without the core's check.
    pub(super) fn verification(&self) -> Verification {
        let task = self.pulse.task();
        let owned = |names: Vec<&str>| names.into_iter().map(str::to_owned).collect();
        Verification {
            gate: task.gate(),
            qubits: owned(task.qubits()),
            neighbourhood: owned(task.neighbourhood()),
            figures: self.figures.clone(),
            budget: self.budget.clone(),
            core: None,
        }
    }
}
