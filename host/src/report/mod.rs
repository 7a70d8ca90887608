//! Pictures: a pulse's report, the paper's figures, and sweeps of the spectrum.
//!
//! `signal`, `modes`, `dynamics`, `scans` and `sweeps` compute [`Chart`]s, which are plain numbers and
//! names. `svg` draws them, and `html` sets them on a page.

mod axis;
mod chart;
mod dynamics;
mod html;
mod modes;
mod paper;
mod scans;
mod signal;
mod subject;
mod svg;
mod sweeps;
#[cfg(test)]
mod tests;
mod text;
mod verdict;

pub use verdict::Verdict;

use crate::analysis::{Budget, sensitivities, sufficient_model};
use crate::error::Result;
use crate::model::{ModelChoice, Truncation};

use crate::pulse::{Figures, GatePulse};
use crate::solve::converge;
use chart::Chart;
use html::Page;
use serde::Serialize;
use subject::Subject;

/// Drifts that are scored besides those of the [`Budget`], in MHz or per cent.
const SMALL_DRIFTS: [f64; 2] = [-0.01, 0.01];
/// A pulse on a coupled device that did not converge is pictured with this many quanta.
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
    pulse: GatePulse,
    #[serde(skip)]
    budget: Budget,
    #[serde(skip)]
    bandwidth_mhz: f64,
    #[serde(skip)]
    charts: Charts,
}

#[derive(Clone, Debug)]
struct Charts {
    controls: [Chart; 2],
    /// Against frequency, then against time; or why the modes could not be tracked.
    modes: std::result::Result<[[Chart; 2]; 2], String>,
    dynamics: [Chart; 2],
    /// Empty for a pulse that did not converge.
    margins: Vec<Chart>,
    checks: [Chart; 2],
}

impl GatePulse {
    /// Scores the pulse in a converged model, whatever model it was made in, and computes its charts.
    pub fn report(&self) -> Result<Report> {
        let (task, drive) = (self.task(), self.drives());
        let figures = converge(task, &drive, &ModelChoice::default())?;
        let model = match figures.model.levels.len() {
            1 => figures.model.clone(),
            modes if !figures.converged => {
                Truncation::up_to(UNCONVERGED_QUANTA, modes, figures.model.coupling)
            }
            _ => sufficient_model(&figures),
        };
        let subject = Subject::new(self, model)?;
        let margins = || -> Result<_> {
            if !figures.converged {
                return Ok((Budget::default(), Vec::new()));
            }
            let budget = Budget::new(task, &drive, &figures)?;
            let mut drift = sensitivities(task, &drive, &subject.model, &SMALL_DRIFTS)?;
            for (small, large) in drift.iter_mut().zip(&budget.drift) {
                small.offsets.extend(&large.offsets);
                small.gate_errors.extend(&large.gate_errors);
            }
            let ends = [-0.5, 0.5]
                .map(|cycles| subject.end_frequency_ghz() + cycles / figures.duration_ns);
            let scan = subject.overlap_map()?.map_or_else(
                || subject.end_frequency(ends, false).map(|charts| charts.0),
                Ok,
            )?;
            Ok((budget, vec![scan, scans::drift(&drift, figures.gate_error)]))
        };
        let (margins, (modes, dynamics)) =
            rayon::join(margins, || (subject.modes(None), subject.dynamics()));
        let ((budget, margins), (signal, bandwidth_mhz)) = (margins?, subject.signal()?);
        let charts = Charts {
            controls: subject.controls(),
            modes: modes
                .map(|modes| [modes.against_frequency(), modes.against_time()])
                .map_err(|error| error.to_string()),
            dynamics: dynamics?,
            margins,
            checks: [signal, scans::convergence(&figures, self.figures())],
        };
        Ok(Report {
            verdict: Verdict::new(&figures, self.figures()),
            figures,
            pulse: self.clone(),
            budget,
            bandwidth_mhz,
            charts,
        })
    }
}

impl Report {
    /// One HTML page that needs no other file and no network.
    pub fn html(&self) -> Result<String> {
        let (mut page, charts) = (Page::new(&verdict::title(self.pulse.task())), &self.charts);
        self.write_verdict(&mut page);
        page.heading("The pulse");
        page.charts(&charts.controls)?;
        page.heading("The Floquet modes");
        match &charts.modes {
            Ok(modes) => page.charts(modes.as_flattened())?,
            Err(reason) => page.paragraph(&format!(
                "They could not be followed along this pulse: {reason}."
            )),
        }
        page.heading("The states during the gate");
        page.charts(&charts.dynamics)?;
        page.heading("How much may be off");
        if charts.margins.is_empty() {
            page.paragraph("Left out, since the error itself did not converge.");
        }
        page.charts(&charts.margins)?;
        page.heading("Bandwidth and convergence");
        page.charts(&charts.checks)?;
        self.write_device(&mut page);
        Ok(page.finish())
    }

    /// The verdict and the main charts as one picture, for a slide.
    pub fn svg(&self) -> Result<String> {
        let Charts {
            controls: [amplitude, frequency],
            modes,
            dynamics: [populations, _],
            checks,
            ..
        } = &self.charts;
        let modes = modes.as_ref().map_or(&checks[1], |[_, against_time]| {
            &against_time[usize::from(self.pulse.task().gate().is_two_qubit())]
        });
        let heading = format!("{}. {}", verdict::title(self.pulse.task()), self.headline());
        svg::sheet(&heading, &[amplitude, frequency, modes, populations])
    }
}
