//! What format 2 adds to a recipe: a second line, and what the lines do to a waveform on its way to the chip.

use super::read::{Malformed, sound};
use super::{Design, Packed, Reader, StoredRamp};
use crate::{MAX_LINES, MAX_MODES, Real};
use heapless::Vec;
use num_complex::Complex;

/// An echo is at most this late, in time steps.
const LONGEST_DELAY_STEPS: f32 = 4096.0;
/// A delay and a weight, each a complex number of two `f32`.
const PATH_BYTES: usize = 16;

/// The lines, and the modes that they reach.
#[derive(Clone, Debug)]
pub(crate) struct Wiring<'a> {
    /// For each line, its paths.
    paths: Vec<&'a [[u8; PATH_BYTES]], MAX_LINES>,
    pub(crate) second: Option<SecondLine<'a>>,
    /// The first one's rows are empty: its drive and its shifts are the model's own.
    pub(crate) channels: Vec<Channel<'a>, MAX_MODES>,
    /// This many of the first channels kick at every stage of a step, and the others once.
    pub(crate) strong: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct SecondLine<'a> {
    pub(crate) design: Design<'a>,
    /// Its phase at t = 0, where the first line's is zero.
    pub(crate) phase_turns: f32,
    /// How many of the first terms of each list are trimmed.
    pub(crate) counts: &'a [u8],
}

/// One mode that the lines drive.
#[derive(Clone, Debug)]
pub(crate) struct Channel<'a> {
    /// The share of each line's signal that reaches it.
    pub(crate) shares: [Complex<f32>; MAX_LINES],
    pub(crate) shifts: Packed<'a>,
    pub(crate) drive: Packed<'a>,
}

/// One way through a line: an envelope s(t) about the recipe's carrier arrives as weight · s(t − delay).
pub(crate) struct Path<T> {
    /// A gain that rises with frequency is an imaginary delay.
    pub(crate) delay_ns: Complex<T>,
    pub(crate) weight: Complex<T>,
}

impl<'a> Wiring<'a> {
    pub(super) fn read(reader: &mut Reader<'a>, step_ns: f32) -> Result<Self, Malformed> {
        let lines = usize::from(reader.u8()?);
        sound((1..=MAX_LINES).contains(&lines))?;
        let mut paths = Vec::new();
        for _ in 0..lines {
            let count = usize::from(reader.u8()?);
            let own = reader.bytes(count * PATH_BYTES)?.as_chunks().0;
            for path in own {
                let [delay_ns, _, _, _] = Reader(path).f32s()?;
                sound((0.0..=LONGEST_DELAY_STEPS * step_ns).contains(&delay_ns))?;
            }
            _ = paths.push(own);
        }
        let second = (lines > 1).then(|| SecondLine::read(reader)).transpose()?;

        let count = usize::from(reader.u8()?);
        let strong = usize::from(reader.u8()?);
        sound(count <= MAX_MODES && (1..=count).contains(&strong))?;
        let mut channels = Vec::new();
        for index in 0..count {
            let mut shares = [Complex::new(0.0, 0.0); MAX_LINES];
            for share in &mut shares[..lines] {
                [share.re, share.im] = reader.f32s()?;
            }
            let mut row = || {
                if index == 0 {
                    Ok(Packed::default())
                } else {
                    reader.row()
                }
            };
            _ = channels.push(Channel {
                shares,
                shifts: row()?,
                drive: row()?,
            });
        }
        Ok(Self {
            paths,
            second,
            channels,
            strong,
        })
    }

    pub(crate) fn lines(&self) -> usize {
        self.paths.len()
    }

    pub(crate) fn paths<T: Real>(&self, line: usize) -> impl Iterator<Item = Path<T>> {
        self.paths[line].iter().map(|bytes| {
            let numbers = Reader(bytes).f32s().unwrap_or_default();
            let [delay_re, delay_im, re, im] = numbers.map(|x| T::of(x.into()));
            Path {
                delay_ns: Complex::new(delay_re, delay_im),
                weight: Complex::new(re, im),
            }
        })
    }

    /// How long the echoes outlast a pulse.
    pub(crate) fn tail_ns(&self) -> f32 {
        let paths = (0..self.lines()).flat_map(|line| self.paths::<f32>(line));
        paths.fold(0.0, |tail, path| tail.at_least(path.delay_ns.re))
    }
}

impl<'a> SecondLine<'a> {
    fn read(reader: &mut Reader<'a>) -> Result<Self, Malformed> {
        let design = Design::read(reader)?;
        let [phase_turns] = reader.f32s()?;
        let counts = reader.bytes(4)?;
        sound(design.has_terms(counts) && !design.ramps.iter().any(StoredRamp::is_swept))?;
        Ok(Self {
            design,
            phase_turns,
            counts,
        })
    }
}
