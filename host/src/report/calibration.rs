//! A calibration as one page: the error by round, the counts against the fit, and what was learnt.

use super::chart::{Chart, Style};
use super::html::{Page, Tone};
use super::text::{fixed, scientific};
use super::verdict::title;
use crate::calibrate::{Calibration, CalibrationRound, Moved};
use crate::error::Result;
use crate::pulse::Task;

impl Calibration {
    pub(crate) fn html(&self, task: &Task) -> Result<String> {
        let mut page = Page::new(&format!("Calibration of the {}", title(task)));
        self.write_verdict(&mut page);
        write_notes(&mut page, &self.notes);
        write_rounds(&mut page, &self.rounds)?;
        page.heading("The counts against the fit");
        page.charts(&self.count_charts())?;
        write_parameters(&mut page, "The parameters", &self.parameters);
        Ok(page.end("The counts are the lab's, and all else is fitted to them."))
    }

    fn write_verdict(&self, page: &mut Page) {
        let rounds = self.rounds.len();
        let shots: u64 = self.rounds.iter().map(|round| round.shots).sum();
        let (tone, headline) = match self.calibrated_error.map(scientific) {
            None => (Tone::Bad, "The counts do not fit the model".into()),
            Some(error) if !self.done => (
                Tone::Doubtful,
                format!("Not finished: an error of {error} so far"),
            ),
            Some(error) if self.missed.is_some() => (
                Tone::Doubtful,
                format!("High error: {error} after calibration"),
            ),
            Some(error) => (
                Tone::Good,
                format!("Calibrated: a coherent error of {error}"),
            ),
        };
        let lab = if self.simulated_error.is_some() {
            " The lab is simulated."
        } else {
            ""
        };
        let reason = match &self.missed {
            Some(missed) => format!("Missed: {missed}.{lab}"),
            None => format!(
                "From {shots} shots, up to round {rounds}. Decoherence and excited neighbours come on top.{lab}"
            ),
        };
        page.verdict(tone, &headline, &reason);
        let row = |(qubit, name): (usize, &String)| {
            [
                name.clone(),
                fixed(self.frames_ghz[qubit], 7),
                fixed(self.z_before_rad[qubit], 5),
                fixed(self.z_after_rad[qubit], 5),
            ]
        };
        page.table(
            "Z corrections: apply diag(1, exp iφ) to each qubit, in a frame that turns at its frequency.",
            ["Qubit", "Frequency, GHz", "φ before, rad", "φ after, rad"],
            self.qubits.iter().enumerate().map(row),
        );
    }

    fn count_charts(&self) -> [Chart; 2] {
        let mut shares = Chart::new(
            "Each outcome of each experiment",
            "Fitted probability",
            "Share of the shots",
        )
        .with("", Style::Faint, [(0.0, 0.0), (1.0, 1.0)]);
        let mut misses = Chart::new(
            "What the fit leaves",
            "Fitted probability",
            "Standard deviations",
        );
        misses.y.guides = vec![("+3".into(), 3.0), ("−3".into(), -3.0)];
        for (colour, round) in self.shares.iter().enumerate() {
            let (name, style) = (format!("round {}", colour + 1), Style::Scatter(colour));
            shares = shares.with(
                &name,
                style,
                round.iter().map(|share| (share.fitted, share.counted)),
            );
            let miss = |share: &crate::calibrate::Share| {
                let variance =
                    (share.fitted * (1.0 - share.fitted)).max(1.0 / share.shots) / share.shots;
                (
                    share.fitted,
                    (share.counted - share.fitted) / variance.sqrt(),
                )
            };
            misses = misses.with(name, style, round.iter().map(miss));
        }
        [
            shares.captioned("The points lie on the diagonal if the model explains the counts."),
            misses.captioned("Count less fit, over the noise of the shots. Nearly all lie within ±3 if the model is right."),
        ]
    }
}

pub(super) fn write_notes(page: &mut Page, notes: &[String]) {
    if !notes.is_empty() {
        page.heading("What was not as expected");
        page.list(notes.iter().map(|note| format!("Note that {note}.")));
    }
}

pub(super) fn shown(error: Option<f64>) -> String {
    error.map_or("–".into(), scientific)
}

pub(super) fn write_rounds(page: &mut Page, rounds: &[CalibrationRound]) -> Result<()> {
    page.heading("The error by round");
    page.charts([&error_chart(rounds)])?;
    let row = |(number, round): (usize, &CalibrationRound)| {
        [
            number.to_string(),
            round.shots.to_string(),
            fixed(round.reduced_chi_square, 2),
            shown(round.played_error),
            shown(round.calibrated_error),
        ]
    };
    page.table(
        "χ² per degree of freedom is about 1 if the model explains all counts so far.",
        [
            "Round",
            "Shots",
            "χ² per degree of freedom",
            "Error of the pulse played",
            "Calibrated error after it",
        ],
        (1..).zip(rounds).map(row),
    );
    Ok(())
}

fn error_chart(rounds: &[CalibrationRound]) -> Chart {
    // A round plays the pulse that the one before it left.
    let points = |shift: f64, error: fn(&CalibrationRound) -> Option<f64>| {
        let each = (1..)
            .zip(rounds)
            .filter_map(move |(number, round)| Some((f64::from(number) + shift, error(round)?)));
        each.collect::<Vec<_>>()
    };
    let mut chart = Chart::of_error("Coherent error", "Rounds of counts");
    chart.x.whole = true;
    chart.x.range = Some([0.0, rounds.len() as f64]);
    let series = [
        (
            "calibrated error",
            points(0.0, |round| round.calibrated_error),
        ),
        ("by the next fit", points(-1.0, |round| round.played_error)),
        (
            "true, in the simulated lab",
            points(0.0, |round| round.simulated_error),
        ),
    ];
    for (colour, (name, points)) in series
        .into_iter()
        .enumerate()
        .filter(|(_, (_, points))| !points.is_empty())
    {
        chart = chart.with(name, Style::Dotted(colour), points);
    }
    chart.captioned(
            "The pulse after each round. The calibrated error is what was claimed for it then. The next round plays that \
             pulse, and its fit says what the error was with the best Z corrections.",
        )
}

pub(super) fn write_parameters(page: &mut Page, heading: &str, parameters: &[Moved]) {
    if parameters.is_empty() {
        return;
    }
    page.heading(heading);
    let shown = |value: f64, sigma: f64| {
        // Two digits of the uncertainty.
        let decimals = (1.0 - sigma.log10().floor()).clamp(0.0, 9.0) as usize;
        format!("{} ± {}", fixed(value, decimals), fixed(sigma, decimals))
    };
    page.table(
            "Each value with one standard deviation. Frequencies are dressed ones. The gate depends on combinations of \
             these that are known far better than any one of them.",
            ["Parameter", "Unit", "Before", "After"],
            parameters.iter().map(|parameter| {
                [
                    parameter.name.clone(),
                    parameter.unit.clone(),
                    shown(parameter.before, parameter.sigma_before),
                    shown(parameter.after, parameter.sigma_after),
                ]
            }),
        );
}
