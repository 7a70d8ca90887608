//! The counts that a lab wrote for one round of a calibration.

use super::samples::header::{SEPARATORS, reader};
use super::{text, typed};
use crate::error::{Error, Result, ensure};
use crate::limits;
use std::path::Path;

/// The header is sought in this many lines.
const HEADER_LINES: usize = 50;
/// No lab takes more shots of one experiment.
const MOST_SHOTS: f64 = 1e12;
/// Words that may stand before an outcome's digits in a column's name.
const PREFIXES: [&str; 5] = ["counts", "count", "outcome", "state", "n"];
/// The names that the column of the experiments may have.
const ID_NAMES: [&str; 3] = ["id", "experiment", "experimentid"];

/// An experiment that a row is wanted for.
pub(crate) struct Wanted {
    pub(crate) id: String,
    pub(crate) shots: u64,
}

pub(crate) struct Counts {
    /// For each experiment in the plan's order, the count of each outcome, with the first qubit as the high bit.
    pub(crate) rows: Vec<Vec<u64>>,
    pub(crate) warnings: Vec<String>,
}

/// What a column holds.
#[derive(Clone, PartialEq)]
enum Column {
    Id,
    /// The level of each qubit.
    Outcome(Vec<u32>),
    Other,
}

struct Header {
    /// Its line, from 1.
    number: usize,
    separator: u8,
    names: Vec<String>,
    columns: Vec<Column>,
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let record = reader(line.trim_matches(' '), separator).records().next();
    let record = record.and_then(std::result::Result::ok).unwrap_or_default();
    let cells = record
        .iter()
        .filter(|cell| separator != b' ' || !cell.is_empty());
    cells.map(|cell| cell.trim().to_owned()).collect()
}

impl Column {
    fn named(name: &str, qubits: usize) -> Self {
        let word = typed::word(name);
        let digits = PREFIXES
            .iter()
            .find_map(|prefix| word.strip_prefix(prefix))
            .unwrap_or(&word);
        // A spreadsheet takes 01 for a number, and saves it as 1.
        let levels: Option<Vec<u32>> = format!("{digits:0>qubits$}")
            .chars()
            .map(|digit| digit.to_digit(10))
            .collect();
        match levels {
            _ if ID_NAMES.contains(&word.as_str()) => Self::Id,
            Some(levels) if !digits.is_empty() => Self::Outcome(levels),
            _ => Self::Other,
        }
    }
}

/// The header that a plan on so many qubits is answered with.
fn usual_header(qubits: usize) -> String {
    let outcomes = (0..1 << qubits).map(|outcome: usize| format!(",{outcome:0qubits$b}"));
    "id".to_owned() + &outcomes.collect::<String>()
}

impl Header {
    fn find(text: &str, qubits: usize) -> Result<Self> {
        for (number, line) in (1..).zip(text.lines()).take(HEADER_LINES) {
            for &separator in SEPARATORS {
                let names = cells(line.trim_start_matches(['#', '%']), separator);
                let columns: Vec<Column> = names
                    .iter()
                    .map(|name| Column::named(name, qubits))
                    .collect();
                let outcomes = columns
                    .iter()
                    .filter(|column| matches!(column, Column::Outcome(_)));
                if columns.contains(&Column::Id) && outcomes.count() >= 2 {
                    let header = Self {
                        number,
                        separator,
                        names,
                        columns,
                    };
                    header
                        .check(qubits)
                        .map_err(|error| error.within(format_args!("line {number}")))?;
                    return Ok(header);
                }
            }
        }
        Err(Error::Input(format!(
            "there is no header: start the file with the line {}",
            usual_header(qubits)
        )))
    }

    fn check(&self, qubits: usize) -> Result<()> {
        let usual = usual_header(qubits);
        for (index, (column, name)) in self.columns.iter().zip(&self.names).enumerate() {
            let name = typed::shortened(name);
            ensure!(
                *column == Column::Other || !self.columns[..index].contains(column),
                "the column {name:?} is given twice: keep one"
            );
            ensure!(
                !matches!(column, Column::Outcome(levels) if levels.len() != qubits),
                "the column {name:?} is not for the plan's qubits: give the columns {usual}"
            );
        }
        for name in usual.split(',') {
            ensure!(
                self.columns.contains(&Column::named(name, qubits)),
                "the column {name:?} is missing: give the columns {usual}"
            );
        }
        Ok(())
    }

    fn id<'a>(&self, cells: &'a [String]) -> &'a str {
        let mut pairs = self.columns.iter().zip(cells);
        pairs
            .find(|(column, _)| **column == Column::Id)
            .map_or("", |(_, cell)| cell)
    }

    /// A row's count of each outcome. A qubit above level 1 counts as 1.
    fn counts(&self, cells: &[String], qubits: usize, shots: u64) -> Result<Vec<u64>> {
        ensure!(
            cells.iter().skip(self.columns.len()).all(String::is_empty),
            "there are {} values under {} column names: write each count as plain digits",
            cells.len(),
            self.columns.len()
        );
        let mut counts = vec![0; 1 << qubits];
        let mut doubtful = None;
        for (index, column) in self.columns.iter().enumerate() {
            let Column::Outcome(levels) = column else {
                continue;
            };
            let (name, cell) = (
                &self.names[index],
                cells.get(index).map_or("", String::as_str),
            );
            let shown = typed::shortened(cell);
            ensure!(
                !cell.is_empty(),
                "the count of {name} is empty: give a whole number, or 0"
            );
            let count = typed::number(cell).unwrap_or(f64::NAN);
            ensure!(
                count >= 0.0 || count.is_nan(),
                "the count of {name} is negative, {shown}: give the counts as measured, with no correction for the readout"
            );
            ensure!(
                count.fract() == 0.0 && count <= MOST_SHOTS,
                "the count of {name} is {shown:?}: give a whole number of shots, as plain digits"
            );
            let is_grouped = cell
                .rsplit_once(['.', ','])
                .is_some_and(|(_, tail)| tail.len() == 3);
            doubtful = doubtful.or((is_grouped && count > 0.0).then_some(shown));
            let outcome = levels
                .iter()
                .fold(0, |bits, &level| 2 * bits + usize::from(level > 0));
            counts[outcome] += count as u64;
        }
        let total: u64 = counts.iter().sum();
        ensure!(
            total > 0,
            "every count is 0: play the experiment, and give its counts"
        );
        if let Some(cell) = doubtful.filter(|_| total != shots) {
            return Err(Error::Input(format!(
                "the count {cell:?} may have a mark between thousands: write it as plain digits"
            )));
        }
        Ok(counts)
    }
}

impl Counts {
    /// Reads the answer to a plan on so many qubits.
    pub(crate) fn load(path: &Path, wanted: &[Wanted], qubits: usize) -> Result<Self> {
        let text = text::read(path, limits::MAX_COUNTS_MIB)?;
        let mut counts =
            Self::read(&text, wanted, qubits).map_err(|error| error.within(path.display()))?;
        for warning in &mut counts.warnings {
            *warning = format!("{}: {warning}", path.display());
        }
        Ok(counts)
    }

    fn read(text: &str, wanted: &[Wanted], qubits: usize) -> Result<Self> {
        let header = Header::find(text, qubits)?;
        let ignored = (header.columns.iter().zip(&header.names))
            .filter(|(column, name)| **column == Column::Other && !name.is_empty());
        let mut warnings: Vec<String> = ignored
            .map(|(_, name)| format!("the column {:?} is ignored", typed::shortened(name)))
            .collect();
        // For each experiment, its line and its counts.
        let mut found: Vec<Option<(usize, Vec<u64>)>> = vec![None; wanted.len()];
        for (number, line) in (1..).zip(text.split_inclusive('\n')).skip(header.number) {
            let cells = cells(line.trim_end_matches('\n'), header.separator);
            if cells.iter().all(String::is_empty) || line.trim_start().starts_with(['#', '%']) {
                continue;
            }
            let id = typed::shortened(header.id(&cells));
            let place = format!("line {number}, row {id:?}");
            let is_it = |experiment: &Wanted| plain_id(&experiment.id) == plain_id(&id);
            let index = wanted.iter().position(is_it).ok_or_else(|| {
                Error::Input(format!(
                    "{place}: this round has no such experiment, only {} to {}. If the row is from another round, remove it",
                    wanted[0].id,
                    wanted[wanted.len() - 1].id
                ))
            })?;
            if let Some((first, _)) = &found[index] {
                return Err(Error::Input(format!(
                    "{place}: it is given twice, first on line {first}. Keep one, or add the two up"
                )));
            }
            let shots = wanted[index].shots;
            let counts = header
                .counts(&cells, qubits, shots)
                .map_err(|error| error.within(&place))?;
            let total: u64 = counts.iter().sum();
            ensure!(
                total >= shots || line.ends_with('\n'),
                "{place}: the file ends here, with {total} of the {shots} shots. If it was not cut short, end the line"
            );
            if total != shots && !warnings.iter().any(|warning| warning.starts_with("line ")) {
                warnings.push(format!(
                    "{place} has {total} shots, and the plan asks for {shots}. Every row is weighed by its own total"
                ));
            }
            found[index] = Some((number, counts));
        }
        let absent = wanted.iter().zip(&found).filter(|(_, row)| row.is_none());
        let absent: Vec<&str> = absent
            .map(|(experiment, _)| experiment.id.as_str())
            .collect();
        ensure!(
            absent.is_empty(),
            "there is no row for {}: play what is missing, and add it",
            crate::device::listed(&absent)
        );
        Ok(Self {
            rows: found
                .into_iter()
                .flatten()
                .map(|(_, counts)| counts)
                .collect(),
            warnings,
        })
    }

    /// The text that [`load`](Self::load) reads as these rows.
    pub(crate) fn to_csv(wanted: &[Wanted], rows: &[Vec<u64>], qubits: usize) -> String {
        let row = |(experiment, counts): (&Wanted, &Vec<u64>)| {
            let cells: String = counts.iter().map(|count| format!(",{count}")).collect();
            format!("{}{cells}\n", experiment.id)
        };
        usual_header(qubits) + "\n" + &wanted.iter().zip(rows).map(row).collect::<String>()
    }
}

/// An id in any letter case and with any kind of dash.
fn plain_id(id: &str) -> String {
    let letters = id
        .chars()
        .filter_map(typed::plain)
        .filter(|letter| !"\"' ".contains(*letter));
    letters.flat_map(char::to_lowercase).collect()
}
