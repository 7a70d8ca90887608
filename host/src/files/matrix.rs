//! A gate's matrix, from a NumPy array or a table.

use super::opened::Opened;
use super::samples::npy;
use super::{text, typed};
use crate::error::{Error, Result};
use crate::pulse::Unitary;
use num_complex::Complex64;
use std::path::Path;

const MAX_MIB: u64 = 1;

impl Unitary {
    /// Reads a NumPy array, or a CSV file with a row on each line and elements such as `0.5-0.5j`, as
    /// [`nearest`](Self::nearest) takes rows.
    ///
    /// # Errors
    /// [`Error::File`] if it cannot be read. [`Error::Input`] if it is over 1 MiB, holds anything but
    /// numbers, or `nearest` refuses them.
    pub fn load(path: impl AsRef<Path>) -> Result<(Self, Option<String>)> {
        let path = path.as_ref();
        let bytes = Opened::new(path)?.into_bytes(MAX_MIB)?;
        let read = || {
            if !npy::is_npy(&bytes) {
                return Self::nearest(&table(&text::decode(bytes)?.text)?);
            }
            let matrix = npy::matrix(&bytes)?;
            let rows = matrix
                .row_iter()
                .map(|row| Vec::from_iter(row.iter().copied()));
            Self::nearest(&Vec::from_iter(rows))
        };
        read().map_err(|error| error.within(path.display()))
    }
}

/// As NumPy, MATLAB, Julia or a spreadsheet writes a complex number.
fn number(cell: &str) -> Option<Complex64> {
    let mut cell = cell.to_lowercase().replace('−', "-").replace(',', ".");
    cell.retain(|letter| !letter.is_whitespace() && !"()*\"".contains(letter));
    // Older releases of NumPy write 1+-2j.
    let cell = cell.replace("+-", "-").replace("im", "j");
    // The parser for complex numbers would take the i of inf for the imaginary unit.
    (cell.parse::<f64>().map(Complex64::from).ok()).or_else(|| cell.parse().ok())
}

/// The rows of numbers. A first row of names is left out, and so is a first column that counts the rows.
fn table(text: &str) -> Result<Vec<Vec<Complex64>>> {
    let is_data = |(_, line): &(usize, &str)| {
        !line.starts_with(['#', '%'])
            && !line.starts_with("sep=")
            && line.contains(char::is_alphanumeric)
    };
    let lines = Vec::from_iter((1..).zip(text.lines().map(str::trim)).filter(is_data));
    // With a semicolon or a tab between the cells, a comma is a decimal point.
    let separator = [';', '\t', ',']
        .into_iter()
        .find(|&mark| (lines.iter()).any(|(_, line)| line.trim_end_matches(mark).contains(mark)));
    let cells = |line: &str| -> Vec<String> {
        let line = line.replace(['[', ']'], "");
        let line = line.trim().trim_end_matches([',', ';']);
        match separator {
            Some(mark) => line.split(mark).map(str::to_owned).collect(),
            None => line.split_whitespace().map(str::to_owned).collect(),
        }
    };
    let mut rows = Vec::from_iter(lines.iter().map(|&(at, line)| (at, cells(line))));
    // pandas names the columns 0, 1, 2 and so on, and the rows too.
    let counts = |cells: &[String]| {
        (cells.iter().enumerate()).all(|(k, cell)| number(cell) == Some((k as f64).into()))
    };
    let is_header = |cells: &[String]| {
        let names = &cells[usize::from(cells[0].trim_matches(['"', ' ']).is_empty())..];
        names.iter().all(|cell| number(cell).is_none())
            || (counts(names) && rows.len() == names.len() + 1)
    };
    if rows
        .first()
        .is_some_and(|(_, cells)| !cells.is_empty() && is_header(cells))
    {
        rows.remove(0);
    }
    let firsts = Vec::from_iter(rows.iter().filter_map(|(_, cells)| cells.first().cloned()));
    let has_index = counts(&firsts) && rows.iter().all(|(_, cells)| cells.len() == rows.len() + 1);
    let row = |(at, cells): &(usize, Vec<String>)| {
        let element = |cell: &String| {
            number(cell).ok_or_else(|| {
                Error::Input(format!(
                    "line {at} has {:?}, which is no number: write each element like 0.5-0.5j, with commas between them",
                    typed::shortened(cell.trim())
                ))
            })
        };
        cells[usize::from(has_index)..]
            .iter()
            .map(element)
            .collect()
    };
    rows.iter().map(row).collect()
}
