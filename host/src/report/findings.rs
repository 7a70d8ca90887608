//! All that a report shows: a pulse's fresh score, its budget, and its charts.

use super::chart::Chart;
use super::scans;
use super::signal::Signal;
use super::subject::Subject;
use super::verdict::Verdict;
use crate::analysis::{
    Budget, Verification, check_lines, other_reading, score_entry, sensitivities,
};
use crate::error::{Error, Result};
use crate::job;
use crate::model::{ModelChoice, Truncation};
use crate::parallel;
use crate::pulse::{Drive, Drives, Figures, GatePulse, Reading, Samples, Task, Tone, Waveform};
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
    pub(super) task: Task,
    /// What a pulse file states.
    #[serde(skip)]
    pub(super) stored: Option<Figures>,
    /// Without the core's check. Its budget is empty for a pulse that did not converge.
    #[serde(skip)]
    pub(super) checked: Verification,
    /// How samples were read.
    #[serde(skip)]
    pub(super) reading: Option<Reading>,
    #[serde(skip)]
    pub(super) lines: Vec<LineFigures>,
    /// The drive that stays on after the pulse.
    #[serde(skip)]
    pub(super) idle: Option<Tone>,
    #[serde(skip)]
    pub(super) charts: Charts,
}

/// One line, in figures.
#[derive(Clone, Debug)]
pub(super) struct LineFigures {
    pub(super) peak_mhz: f64,
    /// Its lowest and highest frequency; the carrier twice for I and Q.
    pub(super) frequencies_ghz: (f64, f64),
    /// The phase that it starts with, unless that is in its samples.
    pub(super) phase_turns: Option<f64>,
    /// At −40 dB.
    pub(super) width_mhz: f64,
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
    let lines = pulse.lines().iter().map(Waveform::designed).collect();
    let mut report = Report::new(pulse.task(), lines, Some(pulse.figures()))?;
    report.checked.entry = score_entry(pulse, pulse.task(), &ModelChoice::default())?;
    Ok(report)
}

/// The same for samples.
pub(crate) fn report_samples(samples: &Samples, task: &Task) -> Result<Report> {
    check_lines(task, samples.lines.len())?;
    let report = Report::new(task, samples.waveforms(task.gate())?, None)?;
    let other = other_reading(samples, task, &ModelChoice::default(), &report.figures)?;
    Ok(Report {
        checked: report.checked.of_samples(samples, other),
        reading: Some(samples.reading),
        ..report
    })
}

impl Report {
    fn new<'a>(task: &'a Task, lines: Vec<Waveform<'a>>, stored: Option<&Figures>) -> Result<Self> {
        let figures = converge(task, &Drives::all(&lines), &ModelChoice::default())?;
        job::report("computing the charts", 0, 1);
        let subject = Subject::of(task, lines, pictured_model(&figures))?;
        let (margins, (modes, dynamics)) = parallel::join(
            || margins(&subject, &Drives::all(&subject.lines), &figures),
            || (mode_charts(&subject), subject.dynamics()),
        );
        let (budget, margins) = margins?;
        let lines = 0..subject.lines.len();
        let signals: Vec<Signal> = lines.clone().map(|line| subject.signal(line)).collect();
        let line_figures = |(line, signal): (&Waveform<'_>, &Signal)| LineFigures {
            peak_mhz: 1e3 * line.peak_amplitude_ghz(),
            frequencies_ghz: line.frequencies_ghz(),
            phase_turns: line.shape().map(|_| line.phase_turns),
            width_mhz: signal.width_mhz,
        };
        Ok(Self {
            verdict: Verdict::new(&figures, stored),
            task: task.clone(),
            stored: stored.cloned(),
            checked: Verification::new(task, figures.clone(), budget),
            reading: None,
            lines: subject
                .lines
                .iter()
                .zip(&signals)
                .map(line_figures)
                .collect(),
            idle: subject.leader().idle()[1],
            charts: Charts {
                controls: lines.map(|line| subject.controls(line)).collect(),
                modes: match modes {
                    Err(Error::Cancelled) => return Err(Error::Cancelled),
                    modes => modes.map_err(|error| error.to_string()),
                },
                dynamics: dynamics?,
                margins,
                spectra: (signals.into_iter().filter_map(|signal| signal.chart)).collect(),
                convergence: scans::convergence(&figures, stored),
            },
            figures,
        })
    }
}

/// The model that the charts are computed in.
fn pictured_model(figures: &Figures) -> Truncation {
    let model = &figures.model;
    match model.levels.len() {
        1 => model.clone(),
        _ if figures.converged => figures.sufficient_model(),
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
        let remedy = match self.stored {
            Some(_) => "design the pulse again, without `levels`",
            None => "weaken the pulse, or move its frequency",
        };
        (self.verdict == Verdict::NotConverged)
            .then(|| format!("the error did not converge, and the page says so: {remedy}"))
    }

    /// The score with its budget. The core's check is not run for a report.
    pub fn verification(&self) -> &Verification {
        &self.checked
    }

    /// What its reader should be told.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.checked.warnings();
        if self.verdict == Verdict::Fails {
            let warning =
                "the pulse does not hold in a converged model: design it again, without `levels`";
            warnings.insert(0, warning.into());
        }
        warnings
    }

    /// The JSON object that `chirpgate report` prints: `verdict`, the keys of a [`Verification`] but for
    /// the core's, and `missed`.
    pub fn to_json(&self) -> String {
        let mut object = json!(self);
        for (key, value) in json!(self.checked).as_object().into_iter().flatten() {
            if !key.starts_with("core") {
                object[key] = value.clone();
            }
        }
        object["missed"] = json!(self.missed());
        format!("{object:#}")
    }
}
