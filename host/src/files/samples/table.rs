//! A table of samples, as CSV or the like.

use super::column::Part;
use super::header::{self, Field, Header, LineFields};
use super::raw::{Raw, RawLine, Unit};
use super::settings::SampleSettings;
use crate::error::{Error, Result, ensure};
use crate::files::{text, typed};
use crate::limits;
use crate::pulse::ControlTable;
use csv::StringRecord;
use num_complex::Complex64;
use std::path::Path;

/// A phase is taken to have wrapped where it jumps by more than this, in turns. Half a turn is a change of sign.
const WRAP_TURNS: f64 = 0.501;
/// A column is within one turn if its span is at most this, which allows for its rounding.
const ONE_TURN: f64 = 1.001;

impl ControlTable {
    /// Reads a CSV file with the columns `t_ns`, `amplitude_mhz` and `frequency_ghz`, and perhaps
    /// `phase_rad` or `phase_deg`.
    ///
    /// # Errors
    /// [`Error::File`] if it cannot be read. [`Error::Input`] if it is empty, not text or over 64
    /// MiB, or [`from_csv`](Self::from_csv) refuses it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_csv(&text::read(path, limits::MAX_CONTROLS_MIB)?)
            .map_err(|error| error.within(path.display()))
    }

    /// Reads the text of such a file.
    ///
    /// # Errors
    /// [`Error::Input`] if a cell is no number, one of the three columns is missing, or
    /// [`new`](Self::new) would refuse the rows. So too for I/Q samples or several lines: read
    /// those with [`AnyPulse::load`](crate::AnyPulse::load).
    pub fn from_csv(text: &str) -> Result<Self> {
        let raw = read(&text::tidy(text))?;
        let is_whole = |line: &RawLine| {
            matches!(
                line,
                RawLine::Controls {
                    frequency_ghz: Some(_),
                    ..
                }
            )
        };
        ensure!(
            raw.times_ns.is_some() && raw.lines.iter().all(is_whole),
            "only controls will do here, not I/Q samples or a part of the columns: give t_ns, amplitude_mhz and frequency_ghz"
        );
        Self::of(raw.into_samples(&SampleSettings::default())?)
    }
}

/// Reads tidied text.
pub(in crate::files) fn read(text: &str) -> Result<Raw> {
    match Header::find(text)? {
        Some(header) => Table::read(&header, text)?.into_raw(&header),
        None => read_bare(text),
    }
}

/// Reads two columns with no header, as I and Q from −1 to 1.
pub(super) fn read_bare(text: &str) -> Result<Raw> {
    let is_numbers = |row: &header::Candidate| {
        let mut cells = row.cells.iter().filter(|cell| !cell.is_empty());
        cells.clone().count() >= 2 && cells.all(|cell| typed::number(cell).is_some())
    };
    // With decimal commas, the other separator cuts the line into numbers and the comma does not.
    let first = header::candidates(text).find(is_numbers);
    let first = first.filter(|row| row.cells.iter().filter(|cell| !cell.is_empty()).count() == 2);
    let first = first.ok_or_else(Header::missing)?;
    // A row with one number in it is a damaged sample and no title, so the reading starts there and refuses it.
    let is_remark = |number: usize| {
        let line = text.lines().nth(number - 1).unwrap_or_default();
        line.starts_with("# ") || line.starts_with('%')
    };
    let is_sample = |row: &header::Candidate| {
        let has_number = row.cells.iter().any(|cell| typed::number(cell).is_some());
        row.separator == first.separator && row.cells.len() == 2 && has_number
    };
    let damaged = header::candidates(text)
        .take_while(|row| row.number < first.number)
        .find(|row| is_sample(row) && !is_remark(row.number));
    let number = damaged.map_or(first.number, |row| row.number);
    let above = text.split_inclusive('\n').take(number - 1);
    let header = Header::bare(first.separator, number, above.map(str::len).sum())?;
    let table = Table::read(&header, text)?;
    // A column of times would run far past full scale.
    if table
        .columns
        .iter()
        .flatten()
        .any(|value| value.abs() > 1.0)
    {
        return Err(Header::missing());
    }
    table.into_raw(&header)
}

/// The numbers under a header.
struct Table {
    /// By position. One that is not read stays empty.
    columns: Vec<Vec<f64>>,
    /// By position: whether a column that is not read has anything in it.
    is_used: Vec<bool>,
    file_lines: Vec<usize>,
    has_point: bool,
    has_comma: bool,
}

fn is_blank(cell: &str) -> bool {
    cell.trim().is_empty()
}

impl Table {
    fn read(header: &Header, text: &str) -> Result<Self> {
        let mut body = &text[header.body..];
        let squeezed: String;
        if header.separator == b' ' {
            let squeeze = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n";
            squeezed = body.lines().map(squeeze).collect();
            body = &squeezed;
        }
        let mut table = Self {
            columns: vec![Vec::new(); header.names.len()],
            is_used: vec![false; header.names.len()],
            file_lines: Vec::new(),
            has_point: false,
            has_comma: false,
        };
        let mut reader = header::reader(body, header.separator);
        let mut record = StringRecord::new();
        let mut line = header.number + 1;
        let mut counted = 0;
        while (reader.read_record(&mut record)).map_err(|error| Error::Input(error.to_string()))? {
            // The record's last byte is on its line, even if it is the line's end.
            let last = (reader.position().byte() as usize)
                .saturating_sub(1)
                .max(counted);
            line += body.as_bytes()[counted..last]
                .iter()
                .filter(|&&byte| byte == b'\n')
                .count();
            counted = last;
            if !table.is_aside(header, &record) {
                (table.push(header, &record))
                    .map_err(|error| error.within(format_args!("line {line}")))?;
                table.file_lines.push(line);
                limits::check_sample_count(table.file_lines.len() as u64)?;
            }
        }
        Ok(table)
    }

    /// Whether a record is blank, a remark, or the units under the header.
    fn is_aside(&self, header: &Header, record: &StringRecord) -> bool {
        let cell = |field: &Field| record.get(field.position).unwrap_or_default();
        let is_unit = |field: &Field| [field.known.unit, ""].contains(&&*typed::word(cell(field)));
        // A spreadsheet's #N/A starts like a remark, but has numbers beside it.
        let is_remark = || {
            let numbers = header
                .fields
                .iter()
                .filter_map(|field| typed::number(cell(field)));
            record[0].trim_start().starts_with('#') && numbers.count() + 1 < header.fields.len()
        };
        record.iter().all(is_blank)
            || is_remark()
            || (self.file_lines.is_empty() && header.fields.iter().all(is_unit))
    }

    fn push(&mut self, header: &Header, record: &StringRecord) -> Result<()> {
        let width = header.names.len();
        ensure!(
            record.iter().skip(width).all(is_blank),
            "there are {} values under {width} column names. If the numbers have decimal commas, separate the columns with semicolons",
            record.len()
        );
        for (is_used, cell) in self.is_used.iter_mut().zip(record) {
            *is_used |= !is_blank(cell);
        }
        for field in &header.fields {
            let column = &header.names[field.position];
            let cell = record.get(field.position).unwrap_or_default();
            ensure!(
                !is_blank(cell),
                "{} is empty: give a number, or remove the row",
                label(column)
            );
            let value = cell.parse().ok().or_else(|| typed::number(cell));
            let value = value.unwrap_or(f64::NAN);
            ensure!(
                value.is_finite(),
                "{} is {:?}: give a plain number",
                label(column),
                typed::shortened(cell)
            );
            self.has_point |= cell.contains('.');
            self.has_comma |= cell.contains(',');
            ensure!(
                !(self.has_point && self.has_comma),
                "{} is {:?}, but other numbers have the other decimal mark, so one may separate thousands: use one mark throughout",
                label(column),
                typed::shortened(cell)
            );
            self.columns[field.position].push(value * field.known.factor);
        }
        Ok(())
    }

    fn into_raw(mut self, header: &Header) -> Result<Raw> {
        let mut warnings = self.ignored(header);
        let mut take = |field: Field| std::mem::take(&mut self.columns[field.position]);
        let times_ns = header.time.map(&mut take);
        let mut lines = Vec::new();
        for fields in &header.lines {
            lines.push(match *fields {
                LineFields::Controls {
                    amplitude,
                    frequency,
                    phase,
                } => {
                    let mut phase_turns = phase.map(&mut take);
                    let wrapped = phase_turns.as_deref_mut().and_then(|turns| unwrap(turns, times_ns.as_deref()));
                    if let Some((row, field)) = wrapped.zip(phase) {
                        warnings.push(format!(
                            "{} jumps by over half a turn, first at line {}, and is read as wrapping around there. \
                             If the drive really turns that far, add rows between",
                            label(&header.names[field.position]),
                            self.file_lines[row]
                        ));
                    }
                    RawLine::Controls {
                        amplitude_mhz: take(amplitude),
                        frequency_ghz: frequency.map(&mut take),
                        phase_turns,
                    }
                }
                LineFields::Iq([i, q]) => {
                    let pairs = take(i).into_iter().zip(take(q));
                    RawLine::Iq(pairs.map(|(i, q)| Complex64::new(i, q)).collect())
                }
            });
        }
        let is_scaled = |field: &Field| field.known.part == Part::I && field.known.unit.is_empty();
        Ok(Raw {
            lines,
            unit: match header.fields.iter().any(is_scaled) {
                true => Unit::FullScale,
                false => Unit::Megahertz,
            },
            times_ns,
            file_lines: self.file_lines,
            warnings,
            ..Raw::default()
        })
    }

    fn ignored(&self, header: &Header) -> Vec<String> {
        let warning = |(position, name): (usize, &String)| match name.is_empty() {
            _ if header.fields.iter().any(|field| field.position == position) => None,
            true if !self.is_used[position] => None,
            true => Some(format!(
                "column {} has no name, and is ignored",
                position + 1
            )),
            false => Some(format!("the column {name:?} is ignored")),
        };
        header
            .names
            .iter()
            .enumerate()
            .filter_map(warning)
            .collect()
    }
}

/// A column's name in a message: bare if it is one plain word, and otherwise quoted as the user's own text.
fn label(name: &str) -> String {
    match name
        .chars()
        .all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
    {
        true => name.to_owned(),
        false => format!("{name:?}"),
    }
}

/// Takes the jumps out of a phase that is kept within one turn, as an arctangent gives it. Returns the
/// first row that had one. A jump at a repeated time is a step, which whole turns do not change.
fn unwrap(turns: &mut [f64], times_ns: Option<&[f64]>) -> Option<usize> {
    let [low, high] = [f64::min, f64::max].map(|pick| turns.iter().copied().reduce(pick));
    if high? - low? > ONE_TURN {
        return None;
    }
    let mut first = None;
    let mut added = 0.0;
    for row in 1..turns.len() {
        let jump = turns[row] + added - turns[row - 1];
        if jump.abs() > WRAP_TURNS && times_ns.is_none_or(|times| times[row] > times[row - 1]) {
            added -= jump.signum();
            first = first.or(Some(row));
        }
        turns[row] += added;
    }
    first
}
