//! The controls CSV.

use super::{text, typed};
use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::pulse::ControlTable;
use csv::StringRecord;
use std::path::Path;

const COLUMNS: [&str; 3] = ["t_ns", "amplitude_mhz", "frequency_ghz"];
/// The columns' names and units as [`typed::word`] leaves them.
const NAMES: [&[&str]; 3] = [&["tns", "timens"], &["amplitudemhz"], &["frequencyghz"]];
const UNITS: [&str; 3] = ["ns", "mhz", "ghz"];
/// The header is looked for in this many lines, of up to this many bytes.
const HEADER_REACH: (usize, usize) = (200, 10_000);

impl ControlTable {
    /// Reads a CSV file with the columns `t_ns`, `amplitude_mhz` and `frequency_ghz`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_csv(&text::read(path, limits::MAX_CONTROLS_MIB)?)
            .map_err(|error| error.within(path.display()))
    }

    /// Reads the text of such a file.
    pub fn from_csv(text: &str) -> Result<Self> {
        let text = text::tidy(text);
        let (header, header_line, mut body) = Header::find(&text)?;
        let squeezed: String;
        if header.separator == b' ' {
            let lines = body
                .lines()
                .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n");
            squeezed = lines.collect();
            body = &squeezed;
        }
        let line = |end: usize| {
            format!(
                "line {}",
                header_line + text::line_at(body, end.saturating_sub(1))
            )
        };
        let (mut reader, mut record) = (reader(body, header.separator), StringRecord::new());
        let (mut rows, mut ends, mut marks) = (Vec::new(), Vec::new(), DecimalMarks::default());
        while reader
            .read_record(&mut record)
            .map_err(|error| Error::Input(error.to_string()))?
        {
            let end = reader.position().byte() as usize;
            let row = header
                .row(&record, rows.is_empty(), &mut marks)
                .map_err(|error| error.within(line(end)))?;
            ends.extend(row.map(|_| end));
            rows.extend(row);
            ensure!(
                rows.len() <= limits::MAX_SAMPLES,
                "there are more than {} rows, which is the limit: sample the controls more coarsely",
                limits::MAX_SAMPLES
            );
        }
        let place = |row: usize| line(ends[row]);
        // A column's unit shows in its largest value, not in the first that is out of range.
        if let Some(peak) =
            (0..rows.len()).max_by(|&a, &b| rows[a][1].abs().total_cmp(&rows[b][1].abs()))
        {
            let last = rows.len() - 1;
            if last > 0 && rows[last][0] > rows[last - 1][0] {
                limits::DURATION
                    .check("the last t_ns", rows[last][0])
                    .map_err(|error| error.within(place(last)))?;
                limits::check_peak(rows[peak][1], rows[last][0])
                    .map_err(|error| error.within(place(peak)))?;
            }
        }
        Self::with_places(&rows, place)
    }
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

/// Whether a column is one line's of several, as an export names them.
fn is_numbered(word: &str) -> bool {
    let bare = word.replace(|letter: char| letter.is_ascii_digit(), "");
    bare != word && ["amplitudemhz", "frequencyghz", "phaserad"].contains(&&*bare)
}

/// Where the columns are.
struct Header {
    separator: u8,
    positions: [usize; 3],
    /// The number of columns, up to the last that has a name.
    width: usize,
}

/// Which decimal marks the file has used so far.
#[derive(Default)]
struct DecimalMarks {
    point: bool,
    comma: bool,
}

impl Header {
    /// The header, the number of its line, and the text below it.
    fn find(text: &str) -> Result<(Self, usize, &str)> {
        let mut offset = 0;
        // The most columns that one line named, and what is wrong with that line.
        let mut closest = (
            0,
            format!(
                "there is no header: put the line {} above the numbers",
                COLUMNS.join(",")
            ),
        );
        for (number, line) in (1..).zip(text.split_inclusive('\n')).take(HEADER_REACH.0) {
            offset += line.len();
            let line = line.trim_start_matches(['#', '%', ' ']).trim_end();
            let separators = b",;\t| "
                .iter()
                .filter(|separator| line.as_bytes().contains(separator));
            for &separator in separators.filter(|_| line.len() <= HEADER_REACH.1) {
                let record = reader(line, separator)
                    .records()
                    .next()
                    .and_then(|found| found.ok())
                    .unwrap_or_default();
                let cells: Vec<&str> = record
                    .iter()
                    .filter(|cell| separator != b' ' || !cell.is_empty())
                    .collect();
                let words: Vec<String> = cells.iter().map(|cell| typed::word(cell)).collect();
                let found = NAMES.map(|names| {
                    (0..words.len())
                        .filter(|&k| names.contains(&&*words[k]))
                        .collect::<Vec<_>>()
                });
                let numbered = words.iter().position(|word| is_numbered(word));
                if let Some(column) = numbered.filter(|_| !found[0].is_empty()) {
                    return Err(Error::Input(format!(
                        "line {number}: the column {:?} is from the controls of several lines, or of one with a start phase. Only one line that starts at phase zero can be read: give the pulse file",
                        typed::shortened(cells[column])
                    )));
                }
                let Some(missing) = found.iter().position(Vec::is_empty) else {
                    if let Some(twice) = found.iter().position(|found| found.len() > 1) {
                        return Err(Error::Input(format!(
                            "line {number}: two columns are {}: remove one",
                            COLUMNS[twice]
                        )));
                    }
                    let width = words
                        .iter()
                        .rposition(|word| !word.is_empty())
                        .map_or(0, |last| last + 1);
                    return Ok((
                        Self {
                            separator,
                            positions: found.map(|found| found[0]),
                            width,
                        },
                        number,
                        &text[offset..],
                    ));
                };
                let like = |column: &str| {
                    cells
                        .iter()
                        .find(|cell| typed::nearest(cell, &COLUMNS) == Some(column))
                };
                let score = (0..3)
                    .map(|k| 2 * found[k].len().min(1) + usize::from(like(COLUMNS[k]).is_some()))
                    .sum();
                if score > closest.0.max(1) {
                    let remedy = match like(COLUMNS[missing]) {
                        _ if words.iter().any(|word| word == "imhz") => {
                            "This is an I/Q file; give the controls".into()
                        }
                        Some(cell) => {
                            format!(
                                "If {:?} is that, rename it, and check its unit",
                                typed::shortened(cell)
                            )
                        }
                        None => format!("The columns are {}", COLUMNS.join(", ")),
                    };
                    closest = (
                        score,
                        format!(
                            "line {number}: the header has no column {}. {remedy}",
                            COLUMNS[missing]
                        ),
                    );
                }
            }
        }
        Err(Error::Input(closest.1))
    }

    /// The numbers of one record; `None` for a blank row, a remark, or the units under the header.
    fn row(
        &self,
        record: &StringRecord,
        first: bool,
        marks: &mut DecimalMarks,
    ) -> Result<Option<[f64; 3]>> {
        let blank = |cell: &str| cell.trim().is_empty();
        let cells = self
            .positions
            .map(|position| record.get(position).unwrap_or_default());
        // A spreadsheet's #N/A starts like a remark, but has numbers beside it.
        let remark = record[0].trim_start().starts_with('#');
        if record.iter().all(blank)
            || (remark && cells.iter().filter_map(|cell| typed::number(cell)).count() < 2)
            || (first
                && cells
                    .iter()
                    .zip(UNITS)
                    .all(|(cell, unit)| [unit, ""].contains(&&*typed::word(cell))))
        {
            return Ok(None);
        }
        ensure!(
            record.iter().skip(self.width).all(blank),
            "there are {} values under {} column names. If the numbers have decimal commas, separate the columns with semicolons",
            record.len(),
            self.width
        );
        let mut row = [0.0; 3];
        for ((value, cell), column) in row.iter_mut().zip(cells).zip(COLUMNS) {
            ensure!(
                !blank(cell),
                "{column} is empty: give a number, or remove the row"
            );
            *value = cell
                .parse()
                .ok()
                .or_else(|| typed::number(cell))
                .unwrap_or(f64::NAN);
            ensure!(
                value.is_finite(),
                "{column} is {:?}: give a plain number",
                typed::shortened(cell)
            );
            marks.point |= cell.contains('.');
            marks.comma |= cell.contains(',');
            ensure!(
                !(marks.point && marks.comma),
                "{column} is {:?}, but other numbers have the other decimal mark, so one may separate thousands: use one mark throughout",
                typed::shortened(cell)
            );
        }
        Ok(Some(row))
    }
}
