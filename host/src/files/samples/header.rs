//! The header of a table of samples: where it is, and which columns make which line.

use super::column::{self, Column, Known, Part};
use crate::error::{Error, Result, ensure};
use crate::files::typed;
use crate::limits;
use std::collections::BTreeMap;

/// The header is looked for in this many lines, of up to this many bytes.
const HEADER_LINES: usize = 200;
const HEADER_BYTES: usize = 10_000;
pub(in crate::files) const SEPARATORS: &[u8] = b",;\t| ";
const CHOICES: &str = "t_ns,amplitude_mhz,frequency_ghz or t_ns,i_mhz,q_mhz";

/// A column that is read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Field {
    pub(super) position: usize,
    pub(super) known: &'static Known,
}

/// One line's columns.
#[derive(Debug)]
pub(super) enum LineFields {
    Controls {
        amplitude: Field,
        frequency: Option<Field>,
        phase: Option<Field>,
    },
    Iq([Field; 2]),
}

#[derive(Debug)]
pub(super) struct Header {
    pub(super) separator: u8,
    /// The number of its own line in the file, and where the text below it starts.
    pub(super) number: usize,
    pub(super) body: usize,
    /// Each column's name, up to the last that has one.
    pub(super) names: Vec<String>,
    pub(super) time: Option<Field>,
    pub(super) lines: Vec<LineFields>,
    /// All that are read.
    pub(super) fields: Vec<Field>,
}

pub(in crate::files) fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

/// One line of the file, cut at one kind of separator.
pub(super) struct Candidate {
    pub(super) separator: u8,
    pub(super) number: usize,
    body: usize,
    pub(super) cells: Vec<String>,
    columns: Vec<Column>,
}

/// Every way to cut each of the first lines.
pub(super) fn candidates(text: &str) -> impl Iterator<Item = Candidate> {
    let mut body = 0;
    let lines = (1..).zip(text.split_inclusive('\n')).take(HEADER_LINES);
    lines.flat_map(move |(number, line)| {
        body += line.len();
        let body = body;
        let line = line.trim_start_matches(['#', '%', ' ']).trim_end();
        let is_used = move |separator: &&u8| {
            line.len() <= HEADER_BYTES && line.as_bytes().contains(separator)
        };
        SEPARATORS.iter().filter(is_used).map(move |&separator| {
            let record = reader(line, separator).records().next();
            let record = record.and_then(std::result::Result::ok).unwrap_or_default();
            let cells = record
                .iter()
                .filter(|cell| separator != b' ' || !cell.is_empty());
            let cells: Vec<String> = cells.map(typed::shortened).collect();
            Candidate {
                columns: cells.iter().map(|cell| Column::named(cell)).collect(),
                separator,
                number,
                body,
                cells,
            }
        })
    })
}

impl Candidate {
    fn has(&self, part: Part) -> bool {
        self.columns
            .iter()
            .any(|column| column.part() == Some(part))
    }

    fn is_complete(&self) -> bool {
        let has_all = |parts: [Part; 3]| parts.into_iter().all(|part| self.has(part));
        has_all([Part::Time, Part::Amplitude, Part::Frequency])
            || has_all([Part::Time, Part::I, Part::Q])
    }

    /// A name that is not known, and is most like one of this part's.
    fn slip_for(&self, part: Part) -> Option<&str> {
        let is_slip = |cell: &str| match part {
            Part::Time => column::words(cell).iter().any(|word| ["t", "time", "times"].contains(&&**word)),
            _ => false,
        } || column::nearest(cell).is_some_and(|known| known.part == part);
        let unknown =
            (self.cells.iter().zip(&self.columns)).filter(|(_, column)| column.part().is_none());
        unknown.map(|(cell, _)| &**cell).find(|cell| is_slip(cell))
    }

    /// How much it looks like a header. A title with a known word among many others does not.
    fn likeness(&self) -> usize {
        let parts = [
            Part::Time,
            Part::Amplitude,
            Part::Frequency,
            Part::I,
            Part::Q,
        ];
        let score = |part: Part| match self.has(part) {
            true => 2,
            false => usize::from(self.slip_for(part).is_some()),
        };
        let is_other = |column: &&Column| **column == Column::Other;
        let is_prose = self.separator == b' '
            && 2 * self.columns.iter().filter(is_other).count() > self.cells.len();
        if is_prose {
            0
        } else {
            parts.map(score).iter().sum()
        }
    }

    /// The refusal of a header that lacks a column.
    fn lacks(&self, name: &str, part: Part) -> Error {
        let remedy = match self.slip_for(part) {
            Some(cell) => format!("If {cell:?} is that, rename it, and check its unit"),
            None => format!("The columns are {CHOICES}"),
        };
        Error::Input(format!("the header has no column {name}. {remedy}"))
    }

    /// The columns of each line, by the number in their names. The time is under `None`.
    fn fields(&self) -> Result<BTreeMap<Option<u32>, Vec<Field>>> {
        let mut lines = BTreeMap::<_, Vec<Field>>::new();
        for (position, column) in self.columns.iter().enumerate() {
            let &Column::Known { known, line } = column else {
                continue;
            };
            let fields = lines.entry(line).or_default();
            if let Some(first) = fields.iter().find(|field| field.known.part == known.part) {
                return Err(Error::Input(format!(
                    "two columns are {}, {:?} and {:?}: remove one",
                    known.name, self.cells[first.position], self.cells[position]
                )));
            }
            fields.push(Field { position, known });
        }
        Ok(lines)
    }

    fn line(&self, fields: &[Field]) -> Result<LineFields> {
        let field = |part: Part| {
            fields
                .iter()
                .copied()
                .find(|field| field.known.part == part)
        };
        let [i, q] = [Part::I, Part::Q].map(field);
        let Some(amplitude) = field(Part::Amplitude) else {
            let (Some(i), Some(q)) = (i, q) else {
                return Err(match (i, q) {
                    (Some(_), _) => self.lacks("q_mhz", Part::Q),
                    (_, Some(_)) => self.lacks("i_mhz", Part::I),
                    _ => self.lacks("amplitude_mhz", Part::Amplitude),
                });
            };
            if let Some(extra) = field(Part::Frequency).or(field(Part::Phase)) {
                return Err(self.of_the_drive(extra.position));
            }
            return Ok(LineFields::Iq([i, q]));
        };
        if let Some(extra) = q.or(i) {
            return Err(self.of_the_drive(extra.position));
        }
        let frequency = field(Part::Frequency);
        if frequency.is_none() && self.slip_for(Part::Frequency).is_some() {
            return Err(self.lacks("frequency_ghz", Part::Frequency));
        }
        Ok(LineFields::Controls {
            amplitude,
            frequency,
            phase: field(Part::Phase),
        })
    }

    fn of_the_drive(&self, position: usize) -> Error {
        let cell = &self.cells[position];
        let is_angle = ["phase", "phi", "φ", "ϕ", "theta", "θ"]
            .iter()
            .any(|stem| typed::word(cell).contains(stem));
        let remedy = match is_angle && self.has(Part::Amplitude) {
            true => "If it is added to the drive's phase, name it phase_rad or phase_deg",
            false => {
                "Fold it into amplitude_mhz, frequency_ghz and phase_rad, or into i_mhz and q_mhz alone"
            }
        };
        Error::Input(format!(
            "the column {cell:?} looks as if it changed the drive, and would not be read. {remedy}. If it is no part of the drive, remove it"
        ))
    }

    fn into_header(self) -> Result<Header> {
        let mut by_line = self.fields()?;
        let fields: Vec<Field> = by_line.values().flatten().copied().collect();
        let time = fields
            .iter()
            .copied()
            .find(|field| field.known.part == Part::Time);
        if time.is_none() && self.slip_for(Part::Time).is_some() {
            return Err(self.lacks("t_ns", Part::Time));
        }
        let mut unnumbered = by_line.remove(&None).unwrap_or_default();
        unnumbered.retain(|field| field.known.part != Part::Time);
        let lines = match (&unnumbered[..], by_line.values().next()) {
            (_, None) => vec![self.line(&unnumbered)?],
            ([], _) => (by_line.values().map(|fields| self.line(fields))).collect::<Result<_>>()?,
            ([plain, ..], Some(numbered)) => {
                return Err(Error::Input(format!(
                    "the column {:?} has a line's number, and {:?} has none: number every column but the time, or none",
                    self.cells[numbered[0].position], self.cells[plain.position]
                )));
            }
        };
        limits::check_line_count(lines.len() as u64)?;
        if let Some(position) = self
            .columns
            .iter()
            .position(|column| *column == Column::OfTheDrive)
        {
            return Err(self.of_the_drive(position));
        }
        let is_scaled = |field: &Field| field.known.unit.is_empty();
        let mut sizes = fields
            .iter()
            .filter(|field| matches!(field.known.part, Part::I | Part::Q | Part::Amplitude));
        ensure!(
            !fields.iter().any(is_scaled) || sizes.all(is_scaled),
            "some columns are in MHz, and some have no unit: name them all like i_mhz and q_mhz"
        );
        let mut names = self.cells;
        names.truncate(
            names
                .iter()
                .rposition(|name| !typed::word(name).is_empty())
                .map_or(0, |last| last + 1),
        );
        Ok(Header {
            separator: self.separator,
            number: self.number,
            body: self.body,
            names,
            time,
            lines,
            fields,
        })
    }
}

impl Header {
    /// The first line that names all of a pulse's columns, or else the one that comes closest.
    /// `None` if no line looks like a header.
    pub(super) fn find(text: &str) -> Result<Option<Self>> {
        let mut closest: Option<(usize, Candidate)> = None;
        for candidate in candidates(text) {
            let is_complete = candidate.is_complete();
            let likeness = if is_complete {
                usize::MAX
            } else {
                candidate.likeness()
            };
            if likeness > closest.as_ref().map_or(1, |(most, _)| *most) {
                closest = Some((likeness, candidate));
            }
            if is_complete {
                break;
            }
        }
        let header = |(_, candidate): (usize, Candidate)| {
            let place = format!("line {}", candidate.number);
            candidate.into_header().map_err(|error| error.within(place))
        };
        closest.map(header).transpose()
    }

    /// For a file of I and Q alone, as instruments take them, whose first numbers are on this line.
    pub(super) fn bare(separator: u8, number: usize, body: usize) -> Result<Self> {
        let cells = vec!["I".to_owned(), "Q".to_owned()];
        Candidate {
            columns: cells.iter().map(|cell| Column::named(cell)).collect(),
            number: number - 1,
            separator,
            body,
            cells,
        }
        .into_header()
    }

    pub(super) fn missing() -> Error {
        Error::Input(format!(
            "there is no header: put the line {CHOICES} above the numbers"
        ))
    }
}
