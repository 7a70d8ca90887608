//! A QICK board's description: the JSON of `soccfg.dump_cfg()`. Only its generators are read.

use super::{text, typed};
use crate::error::{Error, Result, ensure};
use crate::limits::{self, RATES_GSPS};
use serde::Deserialize;
use std::ops::RangeInclusive;
use std::path::Path;

/// The largest description. One of a full board is a few tens of KiB.
const MAX_MIB: u64 = 1;
const FULL_SPEED_TYPES: [&str; 3] = [
    "axis_signal_gen_v4",
    "axis_signal_gen_v5",
    "axis_signal_gen_v6",
];
const INTERPOLATED_TYPES: [&str; 2] = ["axis_sg_int4_v1", "axis_sg_int4_v2"];
/// An envelope's full scale fills a 16-bit word, or most of one.
const MAX_VALUES: RangeInclusive<f64> = 16_384.0..=32_767.0;
/// The share by which two statements of one clock may differ.
const CLOCK_TOLERANCE: f64 = 1e-6;
const REMEDY: &str = "save the text of QICK's soccfg.dump_cfg() again, unchanged";

/// One of a board's signal generators.
pub(crate) enum Generator {
    Plays(Envelopes),
    /// Why it cannot play I and Q on a carrier, as the rest of a sentence about it.
    Unfit(String),
}

/// The envelopes that a generator takes.
#[derive(Clone, Copy)]
pub(crate) struct Envelopes {
    pub(crate) is_interpolated: bool,
    pub(crate) rate_gsps: f64,
    /// Of its fabric clock.
    pub(crate) samples_per_cycle: usize,
    pub(crate) max_samples: usize,
    /// The largest magnitude of a sample.
    pub(crate) max_value: i32,
}

#[derive(Deserialize)]
struct Description {
    gens: Vec<Stated>,
}

/// A generator under QICK's own keys. Those without envelopes lack most of them.
#[derive(Deserialize)]
struct Stated {
    #[serde(rename = "type")]
    kind: String,
    /// The fabric clock, in MHz.
    f_fabric: Option<f64>,
    /// The converter's rate, in MSa/s.
    fs: Option<f64>,
    samps_per_clk: Option<usize>,
    maxlen: Option<usize>,
    maxv: Option<f64>,
    maxv_scale: Option<f64>,
    complex_env: Option<bool>,
    has_dds: Option<bool>,
}

/// The board's generators, in its order.
pub(crate) fn read(path: &Path) -> Result<Vec<Generator>> {
    parse(&text::read(path, MAX_MIB)?).map_err(|error| error.within(path.display()))
}

fn parse(text: &str) -> Result<Vec<Generator>> {
    // `json.dump(soccfg.dump_cfg(), file)` wraps the description in a string.
    let unwrapped = serde_json::from_str::<String>(text).ok();
    let description: Description = serde_json::from_str(unwrapped.as_deref().unwrap_or(text))
        .map_err(|error| {
            Error::Input(format!(
                "this is not a board's description ({error}): {REMEDY}"
            ))
        })?;
    let generator = |(place, stated): (usize, &Stated)| {
        (stated.generator()).map_err(|error| error.within(format_args!("generator {place}")))
    };
    description.gens.iter().enumerate().map(generator).collect()
}

fn required<T>(key: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Error::Input(format!("{key} is missing: {REMEDY}")))
}

impl Stated {
    fn generator(&self) -> Result<Generator> {
        let kind = self.kind.trim().to_lowercase();
        let is_interpolated = INTERPOLATED_TYPES.contains(&&*kind);
        let reason = if !is_interpolated && !FULL_SPEED_TYPES.contains(&&*kind) {
            let kind = typed::shortened(&self.kind);
            format!("is of type {kind:?}, which is not known to take envelopes")
        } else if self.complex_env == Some(false) {
            "takes no Q".into()
        } else if self.has_dds == Some(false) {
            "has no oscillator to make a carrier".into()
        } else {
            return self.envelopes(is_interpolated).map(Generator::Plays);
        };
        Ok(Generator::Unfit(reason))
    }

    fn envelopes(&self, is_interpolated: bool) -> Result<Envelopes> {
        let samples_per_cycle = required("samps_per_clk", self.samps_per_clk)?;
        let fabric_mhz = required("f_fabric", self.f_fabric)?;
        // In whole Hz, so that it is the number that a person would type.
        let rate_gsps = (1e6 * fabric_mhz * samples_per_cycle as f64).round() / 1e9;
        ensure!(
            RATES_GSPS.contains(&rate_gsps) && samples_per_cycle <= limits::MAX_SAMPLES,
            "f_fabric is {fabric_mhz} MHz and samps_per_clk is {samples_per_cycle}, which is no board's rate: {REMEDY}"
        );
        // The converter takes each sample once, or a whole number of times by interpolation.
        if let Some(converter_msps) = self.fs {
            let ratio = 1e-3 * converter_msps / rate_gsps;
            ensure!(
                (ratio / ratio.round() - 1.0).abs() < CLOCK_TOLERANCE && ratio > 0.0,
                "fs is {converter_msps} MSa/s, which is no multiple of f_fabric times samps_per_clk: {REMEDY}"
            );
        }
        let max_value =
            (required("maxv", self.maxv)? * required("maxv_scale", self.maxv_scale)?).floor();
        ensure!(
            MAX_VALUES.contains(&max_value),
            "maxv times maxv_scale is {max_value}, not {} to {}: {REMEDY}",
            MAX_VALUES.start(),
            MAX_VALUES.end()
        );
        Ok(Envelopes {
            is_interpolated,
            rate_gsps,
            samples_per_cycle,
            max_samples: required("maxlen", self.maxlen)?,
            max_value: max_value as i32,
        })
    }
}
