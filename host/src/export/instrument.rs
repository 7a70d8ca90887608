//! What each instrument can play.

use super::filter::Filter;
use crate::error::{Error, Result, ensure};
use crate::limits::{self, RATES_GSPS};
use serde::Serialize;
use std::ops::RangeInclusive;

/// Where an instrument's bandwidth is not known, this share of its rate is assumed.
const BANDWIDTH_SHARE: f64 = 0.4;

/// An arbitrary waveform generator with an I/Q mixer behind it. Change any field to fit your own.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Instrument {
    name: &'static str,
    /// The resolution of I and of Q.
    pub bits: u8,
    /// The shortest waveform.
    pub min_samples: usize,
    /// Every waveform's length is a multiple of this.
    pub step_samples: usize,
    /// The I/Q pairs that its memory holds; `None` if that is more than any export.
    pub max_samples: Option<usize>,
    /// The −3 dB point of each of its outputs; `None` for 0.4 of the sample rate.
    pub bandwidth_mhz: Option<f64>,
    /// The shape of that roll-off.
    pub filter: Filter,
    /// The usual rate, if there is one.
    #[serde(skip)]
    rate_gsps: Option<f64>,
    #[serde(skip)]
    rates_gsps: RangeInclusive<f64>,
    #[serde(skip)]
    pub(super) layout: Layout,
}

/// The file that an instrument's software takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layout {
    /// I and Q from −1 to 1, as two columns without a header.
    Columns,
    /// A Qblox sequence.
    Qblox,
    /// One word a sample, with I in its low half.
    Qick,
    /// Part of a QUA configuration, in volts.
    Opx,
}

/// `lengths` is the shortest waveform and the step.
const fn entry(
    name: &'static str,
    (rate_gsps, rates_gsps): (Option<f64>, RangeInclusive<f64>),
    bits: u8,
    [min_samples, step_samples]: [usize; 2],
    max_samples: Option<usize>,
    bandwidth_mhz: Option<f64>,
    layout: Layout,
) -> Instrument {
    Instrument {
        name,
        bits,
        min_samples,
        step_samples,
        max_samples,
        bandwidth_mhz,
        filter: Filter::Steep,
        rate_gsps,
        rates_gsps,
        layout,
    }
}

const fn only(rate_gsps: f64) -> (Option<f64>, RangeInclusive<f64>) {
    (Some(rate_gsps), rate_gsps..=rate_gsps)
}

/// `docs/export.md` says which of these figures are assumed.
const TABLE: [Instrument; 8] = [
    entry(
        "keysight-m3202a",
        only(1.0),
        14,
        [30, 10],
        None,
        Some(400.0),
        Layout::Columns,
    ),
    entry(
        "keysight-m5300a",
        only(4.8),
        14,
        [1, 1],
        None,
        Some(2000.0),
        Layout::Columns,
    ),
    entry(
        "qblox-qcm",
        only(1.0),
        16,
        [4, 1],
        Some(16_384 / 2),
        None,
        Layout::Qblox,
    ),
    entry(
        "zurich-hdawg",
        (Some(2.4), 0.1..=2.4),
        16,
        [32, 16],
        None,
        None,
        Layout::Columns,
    ),
    entry(
        "zurich-shfsg",
        only(2.0),
        16,
        [32, 16],
        Some(98_304),
        None,
        Layout::Columns,
    ),
    entry(
        "qick",
        (Some(6.144), RATES_GSPS),
        16,
        [48, 16],
        Some(65_536),
        None,
        Layout::Qick,
    ),
    entry(
        "qm-opx",
        only(1.0),
        16,
        [16, 4],
        Some(65_000 / 2),
        None,
        Layout::Opx,
    ),
    entry(
        "custom",
        (None, RATES_GSPS),
        16,
        [1, 1],
        None,
        None,
        Layout::Columns,
    ),
];

impl Instrument {
    /// One of `keysight-m3202a`, `keysight-m5300a`, `qblox-qcm`, `zurich-hdawg`, `zurich-shfsg`, `qick`
    /// and `qm-opx`; or `custom`, which has no rate of its own.
    pub fn named(name: &str) -> Result<Self> {
        TABLE
            .into_iter()
            .find(|known| known.name.eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| {
                let names = TABLE.map(|known| known.name).join(", ");
                Error::Input(format!("unknown instrument {name:?}: use one of {names}"))
            })
    }

    /// Its name.
    pub fn name(&self) -> &str {
        self.name
    }

    /// Checks every figure, and returns the rate to play at and the bandwidth in GHz.
    pub(super) fn checked(&self, asked_gsps: Option<f64>) -> Result<(f64, f64)> {
        let (name, (low, high)) = (self.name, self.rates_gsps.clone().into_inner());
        let rate = asked_gsps.or(self.rate_gsps);
        let rate = rate.ok_or_else(|| {
            Error::Input("a custom instrument needs `rate_gsps`, in GSa/s".into())
        })?;
        ensure!(
            self.rates_gsps.contains(&rate),
            "`rate_gsps` is {rate}, but {name} plays at {} GSa/s: leave it out, or use `instrument = custom`",
            if low == high {
                low.to_string()
            } else {
                format!("{low} to {high}")
            }
        );
        let most_bits = if self.layout == Layout::Columns {
            24
        } else {
            16
        };
        ensure!(
            (2..=most_bits).contains(&self.bits),
            "`bits` is {}: give 2 to {most_bits}",
            self.bits
        );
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
        let bandwidth_mhz = self.bandwidth_mhz.unwrap_or(1e3 * BANDWIDTH_SHARE * rate);
        ensure!(
            (20.0 * rate..=2000.0 * rate).contains(&bandwidth_mhz),
            "`bandwidth_mhz` is {bandwidth_mhz}: at {rate} GSa/s, give {} to {} MHz",
            20.0 * rate,
            2000.0 * rate
        );
        Ok((rate, 1e-3 * bandwidth_mhz))
    }

    /// The code of a sample at full scale. Its negative is the lowest, so nothing wraps around.
    pub(super) fn top_code(&self) -> i32 {
        let top = (1 << (self.bits - 1)) - 1;
        if self.layout == Layout::Qick {
            top.min(32_766)
        } else {
            top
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
