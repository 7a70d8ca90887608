//! The recipe's building blocks: little-endian numbers, and rows of numbers that share an exponent.

use crate::{Real, Refusal};

/// The one way in which reading fails. It takes no room, so a field comes back in registers: with a whole
/// [`Refusal`] to pass on after each one, the parser is twice as large.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Malformed;

impl From<Malformed> for Refusal {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

/// Numbers as 8-bit or 16-bit mantissas of one power of two.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Packed<'a> {
    mantissas: &'a [u8],
    /// 1 for 16-bit mantissas, else 0. A whole word, since a struct with padding is copied byte by byte.
    wide: usize,
    scale: f32,
}

impl Packed<'_> {
    pub(crate) fn len(&self) -> usize {
        self.mantissas.len() >> self.wide
    }

    /// A number of the row, or zero past its end.
    pub(crate) fn at<T: Real>(&self, index: usize) -> T {
        let mantissa = match self.wide {
            0 => self
                .mantissas
                .get(index)
                .map_or(0, |&byte| (byte as i8).into()),
            _ => self
                .mantissas
                .as_chunks()
                .0
                .get(index)
                .map_or(0, |&pair| i16::from_le_bytes(pair)),
        };
        T::from_count(mantissa.into()) * T::of(self.scale.into())
    }

    /// `out` += `factor` · the row.
    pub(crate) fn add_to<T: Real>(&self, out: &mut [T], factor: T) {
        for (index, out) in out.iter_mut().enumerate().take(self.len()) {
            *out += factor * self.at(index);
        }
    }
}

/// The bytes that are yet to be read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn bytes(&mut self, count: usize) -> Result<&'a [u8], Malformed> {
        self.0.split_off(..count).ok_or(Malformed)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        self.bytes(N)?.try_into().map_err(|_| Malformed)
    }

    pub(crate) fn u8(&mut self) -> Result<u8, Malformed> {
        self.array().map(u8::from_le_bytes)
    }

    pub(crate) fn u16(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_le_bytes)
    }

    pub(crate) fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_le_bytes)
    }

    pub(crate) fn f64(&mut self) -> Result<f64, Malformed> {
        Some(f64::from_le_bytes(self.array()?))
            .filter(|x| x.is_finite())
            .ok_or(Malformed)
    }

    pub(crate) fn f32s<const N: usize>(&mut self) -> Result<[f32; N], Malformed> {
        let mut numbers = [0.0; N];
        for number in &mut numbers {
            *number = f32::from_le_bytes(self.array()?);
            sound(number.is_finite())?;
        }
        Ok(numbers)
    }

    pub(crate) fn row(&mut self) -> Result<Packed<'a>, Malformed> {
        let head = self.u16()?;
        let (count, wide) = (usize::from(head >> 1), usize::from(head & 1));
        let exponent = if count == 0 { 0 } else { self.u8()? as i8 };
        sound((-100..=20).contains(&exponent))?;
        let scale = f32::from_bits(((127 + i32::from(exponent)) as u32) << 23);
        Ok(Packed {
            mantissas: self.bytes(count << wide)?,
            wide,
            scale,
        })
    }

    /// Checks and passes `count` rows, and returns a reader that starts at the first.
    pub(crate) fn rows(&mut self, count: usize) -> Result<Self, Malformed> {
        let start = *self;
        (0..count).try_for_each(|_| self.row().map(drop))?;
        Ok(start)
    }
}

/// `Ok` if a field is within its range.
pub(crate) fn sound(condition: bool) -> Result<(), Malformed> {
    if condition { Ok(()) } else { Err(Malformed) }
}
