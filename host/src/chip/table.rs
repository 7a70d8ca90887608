//! A chip's gates, as a result and as a table.

use super::collisions::Collision;
use super::order::ChipGate;
use crate::files::csv_text;
use ordered_float::OrderedFloat;
use serde::Serialize;
use std::path::PathBuf;

const COLUMNS: [&str; 13] = [
    "gate",
    "first_qubit",
    "second_qubit",
    "file",
    "duration_ns",
    "gate_error",
    "expected_error",
    "mismatch_error",
    "decoherence_error",
    "spectator_error",
    "missed",
    "worst_leakage",
    "worst_neighbour",
];

/// The gates of a chip, which are in its folder.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Chip {
    /// In the order of the request's gates, and then of the device's qubits.
    pub gates: Vec<ChipGate>,
    /// The frequencies that are too close, and the gates that leak while a neighbour is in 1.
    pub collisions: Vec<Collision>,
    /// The qubits that gates were asked for.
    pub qubits: Vec<String>,
    /// The coupled pairs among them.
    pub pairs: Vec<[String; 2]>,
    /// The CSV file that lists the gates.
    pub table: PathBuf,
    /// The page with the map. It takes the `plots` feature.
    pub page: Option<PathBuf>,
    /// How many gates missed, if any did.
    pub missed: Option<String>,
    /// What its user should be told.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// How one kind of gate fared. Its figures are medians over the gates that met the request.
#[cfg(feature = "plots")]
pub(crate) struct Tally {
    pub(crate) gate: crate::pulse::Gate,
    pub(crate) asked: usize,
    pub(crate) met: usize,
    pub(crate) duration_ns: Option<f64>,
    pub(crate) gate_error: Option<f64>,
    pub(crate) expected_error: Option<f64>,
}

/// A cell that no spreadsheet takes for a formula.
fn text_cell(text: &str) -> String {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    format!("{}{text}", if is_formula { "'" } else { "" })
}

impl Chip {
    /// Sentences on the gates that would be of little use, even if they meet the request.
    pub(crate) fn doubts(&self) -> Vec<String> {
        const POOR_ERROR: f64 = 0.05;
        let met = self.gates.iter().filter(|gate| gate.missed.is_none());
        let poor = met.filter(|gate| gate.expected_error.is_some_and(|error| error > POOR_ERROR));
        let count = poor.count();
        let mut doubts = Vec::new();
        doubts.extend((count > 0).then(|| {
            format!(
                "the expected error is above {POOR_ERROR} for {count} of the gates that meet the request: \
                 the table has its parts, and the page the collisions"
            )
        }));
        let leaks = self.leaks();
        doubts.extend(leaks.first().map(|worst| match leaks.len() - 1 {
            0 => format!("{}: keep that qubit in 0 while it plays", worst.description),
            more => format!(
                "{}, and {more} more gates leak with a neighbour in 1: the page lists them",
                worst.description
            ),
        }));
        doubts
    }

    /// The collisions that make a gate leak while a neighbour is in 1, the worst first.
    pub(crate) fn leaks(&self) -> Vec<&Collision> {
        let mut leaks = Vec::from_iter(
            self.collisions
                .iter()
                .filter(|each| each.worst_leakage.is_some()),
        );
        leaks.sort_by_key(|collision| -OrderedFloat(collision.worst_leakage.unwrap_or(0.0)));
        leaks
    }

    /// One for each kind of gate, in the request's order.
    #[cfg(feature = "plots")]
    pub(crate) fn tallies(&self) -> Vec<Tally> {
        let tally = |all: &[ChipGate]| {
            let met = || all.iter().filter(|gate| gate.missed.is_none());
            let median = |figure: fn(&ChipGate) -> Option<f64>| {
                let mut values: Vec<f64> = met().filter_map(figure).collect();
                values.sort_by(f64::total_cmp);
                let above = values.get(values.len() / 2)?;
                Some(0.5 * (values[(values.len() - 1) / 2] + above))
            };
            Tally {
                gate: all[0].gate,
                asked: all.len(),
                met: met().count(),
                duration_ns: median(|gate| gate.duration_ns),
                gate_error: median(|gate| gate.gate_error),
                expected_error: median(|gate| gate.expected_error),
            }
        };
        let kinds = self.gates.chunk_by(|one, next| one.gate == next.gate);
        kinds.map(tally).collect()
    }

    pub(super) fn to_csv(&self) -> String {
        let row = |gate: &ChipGate| {
            let qubit = |index: usize| {
                gate.qubits
                    .get(index)
                    .map_or(String::new(), |name| text_cell(name))
            };
            let error =
                |error: Option<f64>| error.map_or(String::new(), |error| format!("{error:.4e}"));
            let file = gate.file.as_ref().and_then(|path| path.file_name());
            [
                gate.gate.to_string(),
                qubit(0),
                qubit(1),
                file.unwrap_or_default().to_string_lossy().into_owned(),
                gate.duration_ns.map_or(String::new(), |ns| ns.to_string()),
                error(gate.gate_error),
                error(gate.expected_error),
                error(gate.mismatch_error),
                error(gate.decoherence_error),
                error(gate.spectator_error),
                text_cell(gate.missed.as_deref().unwrap_or_default()),
                error(gate.worst_leakage),
                (gate.worst_neighbour.as_ref())
                    .map_or(String::new(), |leak| text_cell(&leak.neighbour)),
            ]
        };
        csv_text(|writer| {
            writer.write_record(COLUMNS)?;
            (self.gates.iter()).try_for_each(|gate| writer.write_record(row(gate)))
        })
    }
}
