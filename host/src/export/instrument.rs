//! What an instrument can play.

use super::oscillator::Upconverter;
use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::pulse::Filter;
use serde::Serialize;
use std::ops::RangeInclusive;

/// A rate that differs from a board's by less than this share is the board's, typed with fewer digits.
const RATE_TOLERANCE: f64 = 1e-6;
/// The bits of a value in any vendor's own file,
const WORD_BITS: u8 = 16;
/// and the most that the decimals of plain columns keep.
const COLUMN_BITS: u8 = 24;

/// An arbitrary waveform generator with an I/Q mixer behind it. Change any field to fit your own.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Instrument {
    pub(super) name: &'static str,
    /// The resolution of I and of Q.
    pub bits: u8,
    /// The shortest waveform.
    pub min_samples: usize,
    /// Every waveform's length is a multiple of this.
    pub step_samples: usize,
    /// The I/Q pairs that its memory holds; `None` if that is more than any export.
    pub max_samples: Option<usize>,
    /// The −3 dB point of each of its outputs; `None` for its own at the rate in use, or else 0.4 of that rate.
    pub bandwidth_mhz: Option<f64>,
    /// The shape of that roll-off.
    pub filter: Filter,
    #[serde(skip)]
    pub(super) passband: Passband,
    #[serde(skip)]
    pub(super) rates: Rates,
    #[serde(skip)]
    pub(super) layout: Layout,
    /// +1 if it plays a file's I + iQ, and −1 if it plays I − iQ.
    #[serde(skip)]
    pub(super) q_sign: i8,
    /// `None` if the mixer is the user's own, or takes any carrier.
    #[serde(skip)]
    pub(super) upconverter: Option<Upconverter>,
}

/// The bandwidth of an instrument whose user states none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Passband {
    ShareOfRate(f64),
    Mhz(f64),
}

/// The rates that an instrument plays at.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Rates {
    Only(f64),
    Range {
        usual_gsps: Option<f64>,
        gsps: RangeInclusive<f64>,
    },
    /// The other rate has lengths of its own.
    Either {
        usual_gsps: f64,
        other_gsps: f64,
        other_min_samples: usize,
        other_step_samples: usize,
        /// Why the usual rate may not be the user's.
        doubt: Option<&'static str>,
    },
    /// Whichever a board's firmware was built for.
    Firmware {
        usual_gsps: f64,
    },
    /// The one that a board's description states.
    Board(f64),
}

/// The file that an instrument's software takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Layout {
    /// I and Q from −1 to 1, as two columns without a header.
    Columns {
        /// Whether each column also gets a file of its own.
        also_apart: bool,
    },
    /// A Qblox sequence.
    Qblox {
        /// Whether the program must turn the outputs on.
        has_switches: bool,
    },
    /// One word a sample, with I in its low half.
    Qick {
        is_interpolated: bool,
        /// The largest magnitude that the generator takes.
        max_value: i32,
    },
    /// Part of a QUA configuration.
    Opx {
        /// Values run from minus this to one step under it.
        range: f64,
    },
}

impl Layout {
    /// As the facts give it.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Columns { .. } => "columns",
            Self::Qblox { .. } => "qblox",
            Self::Qick { .. } => "qick",
            Self::Opx { .. } => "opx",
        }
    }
}

impl Instrument {
    /// Its name.
    pub fn name(&self) -> &str {
        self.name
    }

    /// With the lengths that hold at this rate, as well as its own.
    pub(super) fn at_rate(&self, asked_gsps: Option<f64>) -> Self {
        let mut instrument = self.clone();
        if let Rates::Either {
            other_gsps,
            other_min_samples,
            other_step_samples,
            ..
        } = self.rates
            && asked_gsps == Some(other_gsps)
            && self.check_lengths().is_ok()
        {
            instrument.min_samples = self.min_samples.max(other_min_samples);
            while !instrument.step_samples.is_multiple_of(other_step_samples) {
                instrument.step_samples += self.step_samples;
            }
        }
        instrument
    }

    /// Checks every figure, and returns the rate to play at and the bandwidth in GHz.
    pub(super) fn checked(&self, asked_gsps: Option<f64>) -> Result<(f64, f64)> {
        let rate = self.rate_gsps(asked_gsps)?;
        self.check_bits()?;
        self.check_lengths()?;
        let least_mhz = 1e3 * limits::BANDWIDTH_SHARES.start() * rate;
        let most_mhz = 1e3 * limits::BANDWIDTH_SHARES.end() * rate;
        let bandwidth_mhz = self.bandwidth_mhz.unwrap_or(match self.passband {
            Passband::ShareOfRate(share) => 1e3 * share * rate,
            Passband::Mhz(mhz) => mhz.min(most_mhz),
        });
        ensure!(
            (least_mhz..=most_mhz).contains(&bandwidth_mhz),
            "`bandwidth_mhz` is {bandwidth_mhz}: at {rate} GSa/s, give {least_mhz} to {most_mhz} MHz"
        );
        Ok((rate, 1e-3 * bandwidth_mhz))
    }

    fn rate_gsps(&self, asked_gsps: Option<f64>) -> Result<f64> {
        let Some(asked) = asked_gsps else {
            return self.usual_gsps().ok_or_else(|| {
                Error::Input("a custom instrument needs `rate_gsps`, in GSa/s".into())
            });
        };
        let allowed = match self.rates {
            Rates::Firmware { .. } => return Ok(asked),
            Rates::Board(gsps) => {
                ensure!(
                    (asked / gsps - 1.0).abs() < RATE_TOLERANCE,
                    "`rate_gsps` is {asked}, but `board` states {gsps} GSa/s: leave it out, or choose another `generator`"
                );
                return Ok(gsps);
            }
            Rates::Only(gsps) if asked == gsps => return Ok(asked),
            Rates::Only(gsps) => gsps.to_string(),
            Rates::Range { ref gsps, .. } if gsps.contains(&asked) => return Ok(asked),
            Rates::Range { ref gsps, .. } => format!("{} to {}", gsps.start(), gsps.end()),
            Rates::Either {
                usual_gsps,
                other_gsps,
                ..
            } => match asked == usual_gsps || asked == other_gsps {
                true => return Ok(asked),
                false => format!("{usual_gsps} or {other_gsps}"),
            },
        };
        Err(Error::Input(format!(
            "`rate_gsps` is {asked}, but {} plays at {allowed} GSa/s: leave it out, or use `instrument = custom`",
            self.name
        )))
    }

    fn usual_gsps(&self) -> Option<f64> {
        match self.rates {
            Rates::Only(gsps) | Rates::Board(gsps) => Some(gsps),
            Rates::Either { usual_gsps, .. } | Rates::Firmware { usual_gsps } => Some(usual_gsps),
            Rates::Range { usual_gsps, .. } => usual_gsps,
        }
    }

    pub(super) fn check_bits(&self) -> Result<()> {
        let most_bits = match self.layout {
            Layout::Columns { .. } => COLUMN_BITS,
            _ => WORD_BITS,
        };
        ensure!(
            (2..=most_bits).contains(&self.bits),
            "`bits` is {}: give 2 to {most_bits}",
            self.bits
        );
        Ok(())
    }

    fn check_lengths(&self) -> Result<()> {
        let most = limits::MAX_SAMPLES;
        for (setting, count) in [
            ("`min_samples`", self.min_samples),
            ("`step_samples`", self.step_samples),
        ] {
            ensure!(
                (1..=most).contains(&count),
                "{setting} is {count}: give 1 to {most}"
            );
        }
        Ok(())
    }

    /// The code of a sample at full scale. Its negative is the lowest, so nothing wraps around.
    pub(super) fn top_code(&self) -> i32 {
        match self.layout {
            Layout::Qick { max_value, .. } => max_value / self.word_step(),
            _ => (1 << (self.bits - 1)) - 1,
        }
    }

    /// What one code is worth in a 16-bit word: fewer bits leave the low ones empty.
    pub(super) fn word_step(&self) -> i32 {
        1 << (WORD_BITS - self.bits)
    }

    /// What its file holds for a sample at full scale.
    pub(super) fn full_scale_value(&self) -> f64 {
        let top = f64::from(self.top_code());
        match self.layout {
            Layout::Columns { .. } | Layout::Qblox { .. } => 1.0,
            Layout::Qick { .. } => top * f64::from(self.word_step()),
            Layout::Opx { range } => range * top / (top + 1.0),
        }
    }

    /// The shortest waveform that it takes with at least `samples` samples.
    pub(super) fn padded(&self, samples: usize) -> Result<usize> {
        let padded = samples
            .max(self.min_samples)
            .next_multiple_of(self.step_samples);
        let most = self
            .max_samples
            .unwrap_or(usize::MAX)
            .min(limits::MAX_SAMPLES);
        ensure!(
            padded <= most,
            "the waveform needs {padded} samples, and the memory of {} holds {most}: design a shorter pulse (`max_duration_ns`), or lower `rate_gsps`",
            self.name
        );
        Ok(padded)
    }
}
