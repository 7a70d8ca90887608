//! A chip as one page: the map, the collisions, the gates that missed, and every gate's figures.

use super::html::{Page, Tone};
use super::text::{fixed, scientific};
use crate::chip::{Chip, ChipGate};
use ordered_float::OrderedFloat;

/// Above this share of missed gates, the verdict is bad.
const BAD_SHARE: f64 = 0.25;

fn error(error: Option<f64>) -> String {
    error.map_or("–".into(), scientific)
}

fn duration(duration_ns: Option<f64>) -> String {
    duration_ns.map_or("–".into(), |duration_ns| fixed(duration_ns, 0))
}

fn name(gate: &ChipGate) -> String {
    format!("{} {}", gate.gate, gate.qubits.join(", "))
}

impl Chip {
    pub(crate) fn html(&self) -> String {
        let mut page = Page::new("The gates of a chip");
        self.write_verdict(&mut page);
        page.wide_figure(
            &self.map(),
            "Each qubit and each coupling has the colour of its worst gate. An arrow points from the control of a cx \
             to its target. A red ring marks a qubit in a frequency collision. Grey has no gate, or one that missed: \
             then it has a red cross or a red name. The places follow from the couplings, and are not those on the chip.",
        );
        self.write_collisions(&mut page);
        let missed = |gate: &ChipGate| Some(format!("{}: {}.", name(gate), gate.missed.as_ref()?));
        if self.missed.is_some() {
            page.heading("Gates that missed");
            page.list(self.gates.iter().filter_map(missed));
        }
        self.write_gates(&mut page);
        page.end("Every figure is simulated.")
    }

    fn write_verdict(&self, page: &mut Page) {
        let all = self.gates.len();
        let missed = self
            .gates
            .iter()
            .filter(|gate| gate.missed.is_some())
            .count();
        let tone = match missed {
            0 if self.doubts().is_empty() => Tone::Good,
            _ if missed as f64 <= BAD_SHARE * all as f64 => Tone::Doubtful,
            _ => Tone::Bad,
        };
        page.verdict(
            tone,
            &format!("{} of {all} gates meet the request", all - missed),
            "The control error is that on the device as its file states it. The expected error adds decoherence, \
             neighbours in 1, and the mismatch between the file and the real device. It is for one gate at a time.",
        );
        for doubt in self.doubts() {
            page.paragraph(&format!("Beware: {doubt}."));
        }
        let rows = self.tallies().into_iter().map(|tally| {
            [
                tally.gate.to_string(),
                format!("{} of {}", tally.met, tally.asked),
                duration(tally.duration_ns),
                error(tally.gate_error),
                error(tally.expected_error),
            ]
        });
        page.table(
            "Medians over the gates that meet the request.",
            [
                "Gate",
                "Met",
                "Duration, ns",
                "Control error",
                "Expected error",
            ],
            rows,
        );
    }

    fn write_collisions(&self, page: &mut Page) {
        page.heading("Frequency collisions");
        if self.collisions.is_empty() {
            return page.paragraph("No two transitions of neighbouring transmons are too close.");
        }
        let leaks = self.leaks();
        if !leaks.is_empty() {
            page.table(
                "Gates that leak while a neighbour is in 1, by simulation. The distance is that of the transition from the drive.",
                ["Collision", "Apart, MHz", "Worst leakage"],
                leaks.iter().map(|leak| [leak.description.clone(), fixed(leak.detuning_mhz, 1), error(leak.worst_leakage)]),
            );
        }
        if leaks.len() < self.collisions.len() {
            let by_bounds = self
                .collisions
                .iter()
                .filter(|collision| collision.worst_leakage.is_none());
            page.table(
                "Transitions that are too close for a short pulse to tell apart. The bounds are those of \
                 Hertzberg et al., npj Quantum Information 7, 129 (2021).",
                ["Collision", "Apart, MHz", "Bound, MHz"],
                by_bounds.map(|collision| {
                    [
                        collision.description.clone(),
                        fixed(collision.detuning_mhz, 1),
                        fixed(collision.bound_mhz, 0),
                    ]
                }),
            );
        }
    }

    fn write_gates(&self, page: &mut Page) {
        page.heading("Every gate");
        let mut gates: Vec<&ChipGate> = self.gates.iter().collect();
        let worst = |gate: &ChipGate| gate.expected_error.unwrap_or(f64::INFINITY);
        gates.sort_by_key(|gate| -OrderedFloat(worst(gate)));
        let row = |gate: &ChipGate| {
            [
                name(gate)
                    + if gate.missed.is_some() {
                        " (missed)"
                    } else {
                        ""
                    },
                duration(gate.duration_ns),
                error(gate.expected_error),
                error(gate.gate_error),
                error(gate.mismatch_error),
                error(gate.decoherence_error),
                error(gate.spectator_error),
                error(gate.worst_leakage),
            ]
        };
        page.table(
            "The largest expected error comes first. The four columns after it are its parts. The last is over its own and the neighbours' states.",
            [
                "Gate",
                "ns",
                "Expected",
                "Control",
                "Mismatch",
                "Decoherence",
                "Spectators",
                "Worst leakage",
            ],
            gates.into_iter().map(row),
        );
    }
}
