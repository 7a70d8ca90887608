//! Numbers as bytes.

/// How one real number is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Encoding {
    pub(super) kind: Kind,
    pub(super) is_big_endian: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    F32,
    F64,
    /// A whole number of so many bytes, from 1 to 4, whose range stands for −1 to 1.
    Signed(usize),
    Unsigned(usize),
    /// A signed whole number of up to 8 bytes, which stands for itself.
    Whole(usize),
}

impl Encoding {
    /// In bytes.
    pub(super) fn size(self) -> usize {
        match self.kind {
            Kind::F32 => 4,
            Kind::F64 => 8,
            Kind::Signed(size) | Kind::Unsigned(size) | Kind::Whole(size) => size,
        }
    }

    /// The number at `index` in `data`, which must hold it.
    pub(super) fn number(self, data: &[u8], index: usize) -> f64 {
        let bytes = data[index * self.size()..][..self.size()].iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = match self.is_big_endian {
            true => bytes.fold(0, append),
            false => bytes.rev().fold(0, append),
        };
        let half_range = 1u64 << (8 * self.size() - 1);
        match self.kind {
            Kind::F32 => f32::from_bits(bits as u32).into(),
            Kind::F64 => f64::from_bits(bits),
            // Flipping the sign bit makes two's complement an offset code.
            Kind::Signed(_) => (bits ^ half_range) as f64 / half_range as f64 - 1.0,
            Kind::Whole(_) => (i128::from(bits ^ half_range) - i128::from(half_range)) as f64,
            Kind::Unsigned(_) => bits as f64 / half_range as f64 - 1.0,
        }
    }
}
