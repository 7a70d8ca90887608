//! A schedule as one page: what each line plays, and where the error comes from.

use super::html::{Page, Tone};
use super::map::{INK, Scale};
use super::text::{escaped, fixed, scientific, short};
use crate::schedule::{Account, Schedule};
use ordered_float::OrderedFloat;
use std::fmt::Write;

/// The verdict is good under the first error, and bad over the second.
const GOOD_ERROR: f64 = 0.05;
const BAD_ERROR: f64 = 0.5;
const LISTED_SOURCES: usize = 20;
/// The picture ends after this many pulses on all lines together.
const DRAWN_PLAYS: usize = 1500;
/// An envelope is drawn through this many points.
const POINTS: usize = 40;
/// In the picture's units: its width, the room for the lines' names, a line's height, and the room below them.
const WIDTH: f64 = 1000.0;
const NAMES_WIDTH: f64 = 110.0;
const ROW: f64 = 44.0;
const FOOT: f64 = 84.0;

/// A round step that gives an axis of this length four to ten marks.
fn mark_step(length: f64) -> f64 {
    let power = 10f64.powf((length / 10.0).log10().floor());
    let steps = [2.0, 5.0, 10.0].map(|factor| factor * power);
    steps
        .into_iter()
        .find(|step| length / step <= 10.0)
        .unwrap_or(10.0 * power)
}

impl Schedule {
    pub(crate) fn with_page(mut self, account: &Account) -> Self {
        self.page = Some(self.html(account));
        self
    }

    fn html(&self, account: &Account) -> String {
        let facts = &self.facts;
        let mut page = Page::new("The schedule of a circuit");
        let tone = match facts.expected_error {
            error if error > BAD_ERROR => Tone::Bad,
            error if error > GOOD_ERROR || !self.warnings.is_empty() => Tone::Doubtful,
            _ => Tone::Good,
        };
        page.verdict(
            tone,
            &format!("The expected error is {}", scientific(facts.expected_error)),
            &format!(
                "That is an estimate of the final state's infidelity, on the device as its file states it. Until the gates \
                 are calibrated, the file's uncertainties add about {}.",
                scientific(facts.mismatch_error)
            ),
        );
        self.warnings
            .iter()
            .for_each(|warning| page.paragraph(&format!("Beware: {warning}.")));
        page.facts(&[
            ("Qubits", facts.qubits.len().to_string()),
            ("Duration", format!("{} ns", fixed(facts.duration_ns, 0))),
            ("Pulses", facts.pulses.to_string()),
            ("Of those, decoupling", facts.decoupling_pulses.to_string()),
        ]);
        if !self.body.plays.is_empty() {
            let cut = match self.body.plays.len() > DRAWN_PLAYS {
                true => format!(" Only the first {DRAWN_PLAYS} are drawn."),
                false => String::new(),
            };
            page.wide_figure(
                &self.picture(account),
                &format!(
                    "Each line's pulses, with the line's own peak as the full height. The colour is the error that the gate adds \
                     to what its qubits would lose if they were idle. A dashed pulse is a flip that decouples.{cut}"
                ),
            );
        }
        self.write_sources(&mut page, account);
        page.end("Every figure is simulated.")
    }

    fn write_sources(&self, page: &mut Page, account: &Account) {
        let facts = &self.facts;
        let row = |(name, error): (&str, f64)| {
            let share = 100.0 * error / facts.expected_error.max(f64::MIN_POSITIVE);
            [name.to_owned(), scientific(error), fixed(share, 0)]
        };
        page.heading("Where the error comes from");
        let parts = [
            ("Decoherence", facts.decoherence_error),
            ("ZZ between neighbours", facts.zz_error),
            ("Gates beside neighbours in 1", facts.spectator_error),
            ("Gates that play together", facts.overlap_error),
            ("The gates' own errors", facts.control_error),
        ];
        page.table(
            "By kind.",
            ["Part", "Error", "Share, %"],
            parts.into_iter().map(row),
        );
        let mut sources = Vec::from_iter(
            account
                .sources
                .iter()
                .map(|(name, error)| (name.as_str(), *error)),
        );
        sources.sort_by_key(|source| -OrderedFloat(source.1));
        page.table(
            "By qubit, pair and gate, the largest first.",
            ["Source", "Error", "Share, %"],
            sources.into_iter().take(LISTED_SOURCES).map(row),
        );
    }

    fn picture(&self, account: &Account) -> String {
        let (facts, body) = (&self.facts, &self.body);
        let plays = &body.plays[..body.plays.len().min(DRAWN_PLAYS)];
        let end = body
            .plays
            .get(DRAWN_PLAYS)
            .map_or(self.periods(), |next| next.start.max(1));
        let per_sample = (WIDTH - NAMES_WIDTH) / end as f64;
        let row_of = |waveform: usize| {
            let mode = &facts.oscillators[body.waveforms[waveform].oscillator].mode;
            facts
                .lines
                .iter()
                .position(|line| line.mode == *mode)
                .unwrap_or(0)
        };
        let rows = Vec::from_iter((0..body.waveforms.len()).map(row_of));
        let mut peaks_mhz = vec![f64::MIN_POSITIVE; facts.lines.len()];
        for (waveform, &row) in body.waveforms.iter().zip(&rows) {
            peaks_mhz[row] = waveform
                .samples_mhz()
                .map(|sample| sample.norm())
                .fold(peaks_mhz[row], f64::max);
        }
        let bottom = ROW * facts.lines.len() as f64;
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {}\" role=\"img\" font-size=\"13\" fill=\"{INK}\">",
            bottom + FOOT
        );
        for (row, line) in facts.lines.iter().enumerate() {
            let y = ROW * (row + 1) as f64;
            _ = write!(
                svg,
                "<text x=\"0\" y=\"{}\">{}</text><path d=\"M{NAMES_WIDTH} {y}H{WIDTH}\" stroke=\"#c9ced6\"/>",
                y - 4.0,
                escaped(&short(&line.mode))
            );
        }
        let scale = Scale::of(account.plays.iter().map(|play| play.0));
        for (play, &(error, is_flip)) in plays.iter().zip(&account.plays) {
            let (waveform, row) = (&body.waveforms[play.waveform], rows[play.waveform]);
            let (left, y) = (
                NAMES_WIDTH + per_sample * play.start as f64,
                ROW * (row + 1) as f64,
            );
            let width = per_sample * waveform.len() as f64;
            let stride = waveform.len().div_ceil(POINTS.min(width as usize + 4));
            _ = write!(svg, "<path d=\"M{left:.1} {y}");
            for (k, sample) in waveform.samples_mhz().enumerate().step_by(stride) {
                let height = 0.85 * ROW * sample.norm() / peaks_mhz[row];
                _ = write!(
                    svg,
                    "L{:.1} {:.1}",
                    left + per_sample * k as f64,
                    y - height
                );
            }
            let start_ns = play.start as f64 / facts.rate_gsps;
            let title = format!(
                "{} {} at {} ns: {}",
                waveform.gate,
                waveform.qubits.join(", "),
                fixed(start_ns, 0),
                scientific(error)
            );
            _ = write!(
                svg,
                "L{:.1} {y}\" fill=\"{}\" stroke=\"{INK}\" stroke-width=\"0.7\"{}><title>{}</title></path>",
                left + width,
                Scale::colour(scale.share(error)),
                if is_flip {
                    " stroke-dasharray=\"2 2\""
                } else {
                    ""
                },
                escaped(&title)
            );
        }
        let end_ns = end as f64 / facts.rate_gsps;
        let step_ns = mark_step(end_ns);
        for time_ns in (0..)
            .map(|mark| step_ns * f64::from(mark))
            .take_while(|&time_ns| time_ns < 0.97 * end_ns)
        {
            let x = NAMES_WIDTH + per_sample * time_ns * facts.rate_gsps;
            _ = write!(
                svg,
                "<path d=\"M{x:.1} {bottom}v5\" stroke=\"{INK}\"/><text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\">{}</text>",
                bottom + 19.0,
                fixed(time_ns, usize::from(step_ns < 1.0))
            );
        }
        _ = write!(svg, "<text x=\"0\" y=\"{}\">Time, ns</text>", bottom + 19.0);
        svg + &scale.legend(0.5 * WIDTH - 85.0, bottom + 40.0) + "</svg>"
    }
}
