//! Our versions of the result figures of Ding et al., in the model that they belong to.

use super::chart::Chart;
use super::html::{Page, Tone};
use super::scans::convergence;
use super::subject::Subject;
use super::text::{fixed, scientific};
use super::verdict::{gate_name, qualified};
use crate::analysis::{CouplerSweep, static_zz};
use crate::error::Result;
use crate::model::ModelChoice;
use crate::paper::{ReproducedGate, Reproduction};
use crate::parallel;
use crate::pulse::Gate;

impl ReproducedGate {
    /// The paper's figures of this gate.
    fn figure_numbers(&self) -> &'static str {
        match self.gate {
            Gate::Cz => "Figs. 2 and 5",
            Gate::CzAlwaysOn => "Figs. 3 and 6",
            Gate::Z => "Figs. 4(a–d) and 7",
            Gate::X => "Figs. 4(e–h) and 8",
            _ => "Fig. 9",
        }
    }

    pub(super) fn charts(&self) -> Result<Vec<Chart>> {
        let subject = Subject::new(&self.pulse, self.figures.model.clone())?;
        let shape = self.pulse.shape();
        let mut charts = Vec::new();
        let modes = subject.modes(Some(self.paper_end_frequency_ghz))?;
        let mut against_frequency = modes.against_frequency();
        for chart in &mut against_frequency {
            chart
                .x
                .guides
                .push(("the paper's ω₁".into(), self.paper_end_frequency_ghz));
        }
        if let Some(map) = subject.overlap_map()? {
            let ([ramp, _], [chirp, _]) = (modes.against_amplitude(), against_frequency);
            charts.extend([ramp, chirp, map, subject.rise_time(shape)?]);
            charts.extend(subject.dynamics()?);
        } else {
            let (own, span) = (self.end_frequency_ghz, shape.chirp_span_ghz);
            let reach = if self.gate.is_two_qubit() {
                [-0.3, 0.2]
            } else {
                [-0.08, 0.05]
            };
            let (error, phase) =
                subject.end_frequency(shape, reach.map(|share| own + share * span), true)?;
            charts.extend(
                modes
                    .against_amplitude()
                    .into_iter()
                    .chain(against_frequency)
                    .chain(phase)
                    .chain([error]),
            );
        }
        charts.extend(subject.controls(0));
        if self.gate.is_two_qubit() {
            let (device, model) = (subject.task.device(), &subject.model);
            let own = subject
                .task
                .mode(subject.task.system.driven())
                .frequency_ghz;
            let mut sweep = CouplerSweep::new([own - 0.06, own + 0.06]);
            sweep.model = ModelChoice::new(Some(model.levels.clone()), model.coupling);
            charts.push(static_zz(device, &sweep)?.chart());
        } else {
            charts.extend(subject.signal(0).chart);
        }
        charts.push(convergence(&self.converged_model, Some(&self.figures)));
        Ok(charts)
    }
}

impl Reproduction {
    /// One HTML page with the comparison, and our versions of the paper's result figures.
    ///
    /// # Errors
    /// [`Error::Unmet`](crate::Error::Unmet) if a solver fails in the scans behind a chart, which
    /// are run here, or the chart cannot be drawn.
    pub fn html(&self) -> Result<String> {
        let charts: Vec<Vec<Chart>> = parallel::try_map(&self.gates, ReproducedGate::charts)?;
        let count =
            |test: fn(&ReproducedGate) -> bool| self.gates.iter().filter(|gate| test(gate)).count();
        let (all, matched) = (self.gates.len(), count(|gate| gate.matched));
        let hold = count(|gate| {
            gate.converged_model.converged
                && gate.converged_model.gate_error <= 2.0 * gate.paper_error
        });
        let mut page = Page::new("The gates of Ding et al., found again");
        page.verdict(
            if matched == all { Tone::Doubtful } else { Tone::Bad },
            &format!("{matched} of {all} reach the paper's error in its model; {hold} of {all} hold with more levels"),
            "The paper (arXiv:2511.03164) states no truncation. Its figures come out with three levels in each mode, four \
             in the always-on coupler, and exchange-only coupling. Every chart here is in that paper model, except the last \
             of each gate, which adds levels. For a pulse to play, use chirpgate design.",
        );
        page.table(
            "Gate errors: the paper's, and ours by search.",
            ["Gate", "Paper", "Ours", "With more levels"],
            self.gates.iter().map(|gate| {
                [
                    gate_name(gate.gate),
                    scientific(gate.paper_error),
                    scientific(gate.figures.gate_error),
                    qualified(&gate.converged_model),
                ]
            }),
        );
        page.table(
            "Durations in ns, and the chirp's end in GHz.",
            ["Gate", "Paper's duration", "Ours", "Paper's ω₁", "Ours"],
            self.gates.iter().map(|gate| {
                [
                    gate_name(gate.gate),
                    fixed(gate.paper_duration_ns, 1),
                    fixed(gate.figures.duration_ns, 1),
                    fixed(gate.paper_end_frequency_ghz, 4),
                    fixed(gate.end_frequency_ghz, 4),
                ]
            }),
        );
        page.table(
            "Figures read off the spectra, in the paper model.",
            ["Quantity", "Paper", "Ours", "At the paper's digits"],
            self.spectral.iter().map(|figure| {
                let ours = figure
                    .ours
                    .map_or("not found".into(), |ours| fixed(ours, 4));
                [
                    figure.quantity.clone(),
                    figure.paper.to_string().replace('-', "−"),
                    ours,
                    match figure.matched {
                        Some(true) => "matches",
                        Some(false) => "differs",
                        None => "",
                    }
                    .into(),
                ]
            }),
        );
        for (gate, charts) in self.gates.iter().zip(&charts) {
            page.heading(&format!(
                "{} gate: compare the paper's {}",
                gate_name(gate.gate),
                gate.figure_numbers()
            ));
            page.charts(charts)?;
        }
        Ok(page.finish())
    }
}
