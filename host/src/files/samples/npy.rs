//! NumPy's `.npy`, versions 1 to 3, for arrays of floats and of complex numbers.

use super::binary::{Encoding, Kind};
use super::raw::{Raw, Unit};
use crate::error::{Error, Result, ensure};
use crate::files::opened::Opened;
use crate::files::typed;
use crate::limits;
use nalgebra::DMatrix;
use num_complex::Complex64;
use serde::Deserialize;

const MAGIC: &[u8] = b"\x93NUMPY";
const REMEDY: &str = "save I + iQ as a complex array, with numpy.save";

pub(in crate::files) fn is_npy(head: &[u8]) -> bool {
    head.starts_with(MAGIC)
}

/// The header is checked against the limits before the rest of the file is read.
pub(in crate::files) fn read(file: Opened<'_>) -> Result<Raw> {
    let array = Array::described_by(&file.head)?;
    limits::check_sample_count(array.samples as u64)?;
    limits::check_line_count(array.rows as u64)?;
    ensure!(
        array.is_complex || array.rows <= 2,
        "the array is {} real series, and nothing says which is which: {REMEDY}, with a row for each line",
        array.rows
    );
    array.samples(&file.into_bytes(limits::MAX_EXPORT_MIB)?)
}

/// The square matrix that a file holds, if it holds one.
pub(in crate::files) fn matrix(file: &[u8]) -> Option<DMatrix<Complex64>> {
    let array = is_npy(file).then(|| Array::described_by(file))?.ok()?;
    let data = array
        .data(file)
        .ok()
        .filter(|_| array.rows == array.samples)?;
    Some(DMatrix::from_fn(array.rows, array.rows, |row, column| {
        array.element(data, row, column)
    }))
}

/// The header's Python dictionary.
#[derive(Deserialize)]
struct Fields {
    descr: String,
    fortran_order: bool,
    shape: Vec<u64>,
}

impl Fields {
    /// For an array of plain numbers the dictionary is JSON but for its spelling.
    fn parse(dictionary: &[u8]) -> Option<Self> {
        let mut json: String = str::from_utf8(dictionary)
            .ok()?
            .split_whitespace()
            .collect();
        for (python, own) in [
            ("'", "\""),
            ("True", "true"),
            ("False", "false"),
            // Python 2 marked its long integers.
            ("L,", ","),
            ("L)", ")"),
            (",)", ")"),
            (",}", "}"),
            ("(", "["),
            (")", "]"),
        ] {
            json = json.replace(python, own);
        }
        serde_json::from_str(&json).ok()
    }
}

/// Where an array's numbers are. It is taken as rows of samples: each a line, or I or Q.
struct Array {
    start: usize,
    encoding: Encoding,
    is_complex: bool,
    rows: usize,
    samples: usize,
    /// Whether a row's samples lie side by side.
    is_by_row: bool,
}

impl Array {
    fn described_by(head: &[u8]) -> Result<Self> {
        let damaged = || {
            Error::Input(format!(
                "the array's header is damaged, or is not that of plain numbers: {REMEDY}"
            ))
        };
        let (at, length) = match head[MAGIC.len()..] {
            [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
            [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            _ => return Err(damaged()),
        };
        let fields = head[at..]
            .get(..length)
            .and_then(Fields::parse)
            .ok_or_else(damaged)?;
        let (order, code) = fields.descr.split_at_checked(1).ok_or_else(damaged)?;
        let (kind, is_complex) = match code {
            "f4" | "c8" => (Kind::F32, code == "c8"),
            "f8" | "c16" => (Kind::F64, code == "c16"),
            _ => {
                let found = typed::shortened(&fields.descr);
                return Err(Error::Input(format!(
                    "the array's type is {found:?}: {REMEDY}"
                )));
            }
        };
        ensure!(["<", ">"].contains(&order), "{}", damaged());

        // The longer axis is time.
        let (rows, samples, is_by_row) = match fields.shape[..] {
            [samples] => (1, samples, true),
            [rows, samples] if rows <= samples => (rows, samples, !fields.fortran_order),
            [samples, rows] => (rows, samples, fields.fortran_order),
            _ => {
                let axes = fields.shape.len();
                return Err(Error::Input(format!(
                    "the array has {axes} axes: {REMEDY}, with a row for each line"
                )));
            }
        };
        Ok(Self {
            start: at + length,
            encoding: Encoding {
                kind,
                is_big_endian: order == ">",
            },
            is_complex,
            rows: rows as usize,
            samples: samples as usize,
            is_by_row,
        })
    }

    /// The bytes of its numbers.
    fn data<'a>(&self, file: &'a [u8]) -> Result<&'a [u8]> {
        let data = &file[self.start..];
        let element = (1 + usize::from(self.is_complex)) * self.encoding.size();
        let size = self
            .rows
            .saturating_mul(self.samples)
            .saturating_mul(element);
        ensure!(
            data.len() == size,
            "the array's header calls for {size} bytes of samples, and the file has {}: save it again, as one array",
            data.len()
        );
        Ok(data)
    }

    fn element(&self, data: &[u8], row: usize, sample: usize) -> Complex64 {
        let element = match self.is_by_row {
            true => row * self.samples + sample,
            false => sample * self.rows + row,
        };
        let number = |index: usize| self.encoding.number(data, index);
        match self.is_complex {
            true => Complex64::new(number(2 * element), number(2 * element + 1)),
            false => number(element).into(),
        }
    }

    fn samples(&self, file: &[u8]) -> Result<Raw> {
        let data = self.data(file)?;
        let line = |value: &dyn Fn(usize) -> Complex64| (0..self.samples).map(value).collect();
        if self.is_complex {
            let row = |row| line(&|k| self.element(data, row, k));
            return Ok(Raw::iq((0..self.rows).map(row).collect(), Unit::Unstated));
        }
        let number = |row: usize, k: usize| self.element(data, row, k).re;
        let q = |k: usize| if self.rows == 2 { number(1, k) } else { 0.0 };
        let values: Vec<Complex64> = line(&|k| Complex64::new(number(0, k), q(k)));
        ensure!(
            self.rows == 1 || !values.is_sorted_by(|earlier, later| earlier.re < later.re),
            "the first of the array's two series only rises, like a column of times: {REMEDY}, and give `rate_gsps`"
        );
        let mut raw = Raw::iq(vec![values], Unit::Unstated);
        raw.warnings.push(match self.rows {
            1 => "the array is real, and is read as I with a Q of zero".into(),
            _ => "the array is two real series, and is read as the I and the Q of one line".into(),
        });
        Ok(raw)
    }
}
