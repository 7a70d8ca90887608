//! A report as a page or a picture: whether to trust the pulse, its figures, and then its charts.

use super::device::{neighbourhood, write_device};
use super::expected::write_expected;
use super::findings::Report;
use super::html::{Page, Tone};
use super::svg;
use super::text::{fixed, megahertz, scientific};
use super::verdict::{Verdict, qualified, title};
use crate::error::Result;
use crate::pulse::Figures;
use std::f64::consts::TAU;

/// A figure's name, and its value if the pulse has one.
type Fact = (String, Option<String>);

impl Report {
    /// The verdict in one line.
    pub fn headline(&self) -> String {
        let error = scientific(self.figures.gate_error);
        let duration = self.figures.duration_ns;
        match self.verdict {
            Verdict::Verified => match self.checked.expected_error.map(scientific) {
                Some(expected) => format!(
                    "Verified: expect {expected} on a real device, with a control error of {error} in {duration:.1} ns"
                ),
                None => format!("Verified: an error of {error} in {duration:.1} ns"),
            },
            Verdict::HighError => format!("High error: {error} in {duration:.1} ns"),
            Verdict::Fails => format!("Fails: an error of {error} in a converged model"),
            Verdict::NotConverged => {
                format!("Not converged: the largest model tried gives an error of {error}")
            }
        }
    }

    fn reason(&self) -> String {
        let fresh = &self.figures;
        let moved = scientific(fresh.uncertainty.unwrap_or(f64::NAN));
        let mut reason = format!("Scored afresh in the lab frame ({}). ", fresh.model);
        reason += &if fresh.converged {
            format!("The last levels added and a shorter time step moved the result by {moved}.")
        } else {
            format!(
                "The pulse climbs the ladder of levels: the last ones added moved the result by {moved}, or were not \
                 left empty. No figure on this page can be relied on."
            )
        };
        let differs = |stored: &&Figures| {
            (fresh.gate_error - stored.gate_error).abs() > 1e-7 + 0.05 * fresh.gate_error
        };
        if let Some(stored) = self.stored.as_ref().filter(differs) {
            reason += &format!(
                " The pulse file states {} ({}), which does not hold here.",
                scientific(stored.gate_error),
                stored.model
            );
        }
        if let Some(reading) = self.reading {
            reason += &format!(" The samples are {reading}.");
        }
        reason
            + match self.verdict {
                Verdict::Verified => "",
                Verdict::HighError if self.reading.is_some() => {
                    " Check the carrier, the scale and the sign of Q, as well as the pulse."
                }
                Verdict::NotConverged if self.reading.is_some() => " Do not play this pulse.",
                Verdict::HighError => " A longer or a stronger pulse may do better.",
                Verdict::Fails | Verdict::NotConverged => {
                    " Do not play this pulse: design it again, in a converged model."
                }
            }
    }

    /// One HTML page that needs no other file and no network.
    ///
    /// # Errors
    /// [`Error::Unmet`](crate::Error::Unmet), naming the chart, if one cannot be drawn. Floquet
    /// modes that could not be followed are no error: the page says so.
    pub fn html(&self) -> Result<String> {
        let charts = &self.charts;
        let mut page = Page::new(&title(&self.task));
        self.write_verdict(&mut page);
        page.heading("The pulse");
        self.write_lines(&mut page);
        page.charts(charts.controls.as_flattened())?;
        page.heading("The Floquet modes");
        match &charts.modes {
            Ok(modes) => page.charts(modes.against_frequency.iter().chain(&modes.against_time))?,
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
        page.charts(charts.spectra.iter().chain([&charts.convergence]))?;
        write_device(&mut page, &self.task);
        Ok(page.finish())
    }

    /// The verdict and the main charts as one picture, for a slide.
    ///
    /// # Errors
    /// [`Error::Unmet`](crate::Error::Unmet), naming the chart, if one cannot be drawn.
    pub fn svg(&self) -> Result<String> {
        let task = &self.task;
        let [populations, other_states] = &self.charts.dynamics;
        let mechanism = match &self.charts.modes {
            Ok(modes) if !modes.are_held => {
                let [energies, rate] = &modes.against_time;
                if task.gate().is_two_qubit() {
                    rate
                } else {
                    energies
                }
            }
            // A picture has no captions, so it shows nothing that needs one to be read rightly.
            _ if self.lines.len() > 1 => other_states,
            _ => &self.charts.convergence,
        };
        let controls = self.charts.controls.as_flattened();
        let charts: Vec<_> = controls.iter().chain([mechanism, populations]).collect();
        svg::sheet(&format!("{}. {}", title(task), self.headline()), &charts)
    }

    fn write_verdict(&self, page: &mut Page) {
        let task = &self.task;
        let tone = match self.verdict {
            Verdict::Verified => Tone::Good,
            Verdict::HighError => Tone::Doubtful,
            Verdict::Fails | Verdict::NotConverged => Tone::Bad,
        };
        page.verdict(tone, &self.headline(), &self.reason());
        let of_task = task.warning().into_iter().chain(task.device().warnings());
        for warning in of_task.chain(self.checked.warnings()) {
            page.paragraph(&format!("Warning: {warning}."));
        }
        write_expected(page, &self.checked);
        let facts = [self.score_facts(), self.idle_facts(), self.budget_facts()].concat();
        let known: Vec<_> = (facts.iter())
            .filter_map(|(name, value)| Some((name.as_str(), value.clone()?)))
            .collect();
        page.facts(&known);
        if task.device().modes.len() > 1 {
            page.paragraph(&neighbourhood(task));
        }
        let caption = if task.goal.allows_z {
            "Z corrections: the error holds only if you apply diag(1, exp iφ) to each qubit."
        } else {
            "Z corrections: this gate is scored with none."
        };
        let row = |(qubit, name): (usize, &str)| {
            [
                name.into(),
                fixed(self.figures.z_before_rad[qubit], 5),
                fixed(self.figures.z_after_rad[qubit], 5),
            ]
        };
        page.table(
            caption,
            ["Qubit", "φ before, rad", "φ after, rad"],
            task.qubits().into_iter().enumerate().map(row),
        );
        if let Some(phases) = self.figures.level_phases {
            page.paragraph(&format!(
                "Those are level 1's phases. In its own frame, level 2 needs {} rad before the pulse and {} rad after it.",
                fixed(phases.before_rad[1], 5),
                fixed(phases.after_rad[1], 5)
            ));
        }
    }

    /// The score, and the pulse in figures. Those of several lines have a table.
    fn score_facts(&self) -> Vec<Fact> {
        let figures = &self.figures;
        let leakage = match figures.leaks.first() {
            Some(leak) => format!("Leakage, most to |{}⟩", leak.state),
            None => "Leakage".into(),
        };
        let if_alone = |value: String| (self.lines.len() == 1).then_some(value);
        let phase = figures.conditional_phase_rad;
        vec![
            fact("Gate error", qualified(figures)),
            fact(&leakage, scientific(figures.leakage)),
            fact("Duration", format!("{:.2} ns", figures.duration_ns)),
            fact(
                "Peak amplitude",
                if_alone(format!("{:.1} MHz", figures.peak_amplitude_mhz)),
            ),
            fact(
                "Frequency",
                if_alone(span(self.lines[0].frequencies_ghz) + " GHz"),
            ),
            fact(
                "Width at −40 dB",
                if_alone(megahertz(self.lines[0].width_mhz) + " MHz"),
            ),
            fact(
                "Conditional phase",
                phase.map(|phase| fixed(phase, 5) + " rad"),
            ),
            fact(
                "ZZ between gates",
                figures.idle_zz_khz.map(|zz| fixed(zz, 2) + " kHz"),
            ),
        ]
    }

    /// The drive between always-on gates.
    fn idle_facts(&self) -> Vec<Fact> {
        let Some(idle) = self.idle else {
            return Vec::new();
        };
        vec![
            fact(
                "Idle amplitude",
                format!("{:.3} MHz", 1e3 * idle.amplitude_ghz),
            ),
            fact("Idle frequency", format!("{:.4} GHz", idle.frequency_ghz)),
            fact("Ramp into idle", self.checked.entry.as_ref().map(qualified)),
        ]
    }

    /// What comes on top of the gate error.
    fn budget_facts(&self) -> Vec<Fact> {
        let budget = &self.checked.budget;
        let has_spectators = !self.task.spectators().is_empty();
        let of_spectators = |error: Option<f64>| error.filter(|_| has_spectators).map(scientific);
        let range = |errors: [f64; 2]| errors.map(scientific).join(" to ");
        let worst = |[_, largest]: [f64; 2]| scientific(largest);
        vec![
            fact(
                "Spectators add to an idle as long",
                of_spectators(budget.idle_spectator_error),
            ),
            fact(
                "Worst leakage over the neighbours' states",
                of_spectators(budget.worst_leakage),
            ),
            fact(
                "Over the carrier's phase",
                budget.carrier_phase_error.map(range),
            ),
            fact(
                "At worst offset charge",
                budget.offset_charge_error.map(worst),
            ),
        ]
    }

    fn write_lines(&self, page: &mut Page) {
        if self.lines.len() == 1 {
            return;
        }
        let rows = (self.task.drives().into_iter().zip(&self.lines)).map(|(mode, line)| {
            [
                mode.into(),
                fixed(line.peak_mhz, 2),
                span(line.frequencies_ghz),
                (line.phase_turns).map_or("in the samples".into(), |turns| fixed(TAU * turns, 4)),
                megahertz(line.width_mhz),
            ]
        });
        page.table(
            "The lines. They start together, and the error holds only if their phases differ as they do here.",
            ["Line", "Peak, MHz", "Frequency, GHz", "θ(0), rad", "Width at −40 dB, MHz"],
            rows,
        );
    }
}

fn fact(name: &str, value: impl Into<Option<String>>) -> Fact {
    (name.into(), value.into())
}

/// The lowest and the highest frequency, or one if they read the same.
fn span((low_ghz, high_ghz): (f64, f64)) -> String {
    let decimals = if high_ghz < 1.0 { 4 } else { 3 };
    let [low, high] = [low_ghz, high_ghz].map(|end| fixed(end, decimals));
    if low == high {
        low
    } else {
        format!("{low}–{high}")
    }
}
