//! NumPy's `.npy`, versions 1 to 3, for arrays of floats and of complex numbers.

use super::binary::{Encoding, Kind};
use super::raw::{Raw, Unit};
use crate::error::{Error, Result, ensure};
use crate::files::opened::Opened;
use crate::limits;
use nalgebra::DMatrix;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};
use num_complex::Complex64;

const MAGIC: &[u8] = b"\x93NUMPY";
/// The magic, the version and the shortest form of the header's length.
const PREFIX: usize = 10;
/// NumPy itself refuses a longer header.
const LONGEST_HEADER: usize = 10_012;
const MOST_BRACKETS: usize = 4;
const REMEDY: &str = "save I + iQ as a complex array, with numpy.save";
const MATRIX_REMEDY: &str = "save one square array of numbers, with numpy.save";

pub(in crate::files) fn is_npy(head: &[u8]) -> bool {
    head.starts_with(MAGIC)
}

/// The header is checked against the limits before the rest of the file is read.
pub(in crate::files) fn read(file: Opened<'_>) -> Result<Raw> {
    let array = Array::described_by(&file.head, Content::Samples)?;
    limits::check_sample_count(array.samples as u64)?;
    limits::check_line_count(array.rows as u64)?;
    ensure!(
        array.is_complex || array.rows <= 2,
        "the array is {} real series, and nothing says which is which: {REMEDY}, with a row for each line",
        array.rows
    );
    array.samples(&file.into_bytes(limits::MAX_EXPORT_MIB)?)
}

/// The square matrix that a file holds, which may be of whole numbers.
pub(in crate::files) fn matrix(file: &[u8]) -> Result<DMatrix<Complex64>> {
    let array = Array::described_by(file, Content::Matrix)?;
    ensure!(
        array.rows == array.samples,
        "the array is {} by {}, and not square: {MATRIX_REMEDY}",
        array.rows,
        array.samples
    );
    let data = array.data(file)?;
    Ok(DMatrix::from_fn(array.rows, array.rows, |row, column| {
        array.element(data, row, column)
    }))
}

/// What an array is read as.
#[derive(Clone, Copy, PartialEq)]
enum Content {
    Samples,
    Matrix,
}

/// The header at the start of a file, and its length. `None` unless it may be that of plain numbers.
fn header(head: &[u8]) -> Option<(NpyHeader, usize)> {
    let mut text = head[..head.len().min(LONGEST_HEADER)].to_vec();
    let dictionary = text.get_mut(PREFIX..)?;
    let end = dictionary.iter().position(|&byte| byte == b'}')?;
    // The parser's time doubles with each level of brackets, and plain numbers need one.
    let brackets = dictionary[..end]
        .iter()
        .filter(|byte| b"([{".contains(byte));
    (brackets.count() <= MOST_BRACKETS).then_some(())?;
    // Python 2 marked its long integers.
    (dictionary[..end].iter_mut().filter(|byte| **byte == b'L')).for_each(|mark| *mark = b' ');
    let mut rest = &text[..];
    let header = NpyHeader::from_reader(&mut rest).ok()?;
    Some((header, text.len() - rest.len()))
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
    fn described_by(head: &[u8], content: Content) -> Result<Self> {
        let (remedy, of_axes) = match content {
            Content::Samples => (REMEDY, ", with a row for each line"),
            Content::Matrix => (MATRIX_REMEDY, ""),
        };
        let damaged = || {
            Error::Input(format!(
                "the array's header is damaged, or is not that of plain numbers: {remedy}"
            ))
        };
        let (header, start) = header(head).ok_or_else(damaged)?;
        let DType::Plain(number) = header.dtype() else {
            return Err(damaged());
        };
        let (kind, is_complex) = match (number.type_char(), number.size_field()) {
            (TypeChar::Float, 4) => (Kind::F32, false),
            (TypeChar::Float, 8) => (Kind::F64, false),
            (TypeChar::Complex, 8) => (Kind::F32, true),
            (TypeChar::Complex, 16) => (Kind::F64, true),
            (TypeChar::Int, size @ (1 | 2 | 4 | 8)) if content == Content::Matrix => {
                (Kind::Whole(size as usize), false)
            }
            _ => {
                return Err(Error::Input(format!(
                    "the array's type is \"{number}\": {remedy}"
                )));
            }
        };
        let is_fortran = header.order() == Order::Fortran;

        // The longer axis is time.
        let (rows, samples, is_by_row) = match header.shape()[..] {
            [samples] => (1, samples, true),
            [rows, samples] if rows <= samples => (rows, samples, !is_fortran),
            [samples, rows] => (rows, samples, is_fortran),
            _ => {
                let axes = header.shape().len();
                return Err(Error::Input(format!(
                    "the array has {axes} axes: {remedy}{of_axes}"
                )));
            }
        };
        Ok(Self {
            start,
            encoding: Encoding {
                kind,
                is_big_endian: number.endianness() == Endianness::Big,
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
