//! A SigMF recording: a file of samples, and one that describes them.

use super::binary::{Encoding, Kind};
use super::facts::{Facts, parse_json};
use super::raw::{Raw, Unit};
use crate::error::{Error, Result, ensure};
use crate::files::opened::Opened;
use crate::files::{text, typed};
use crate::limits;
use num_complex::Complex64;
use serde::Deserialize;
use serde_json::Value;
use std::path::{Path, PathBuf};

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";
const ARCHIVE: &str = "sigmf";

pub(in crate::files) struct Recording {
    meta: PathBuf,
    data: PathBuf,
    is_archive: bool,
}

#[derive(Deserialize)]
struct Meta {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    rate_hz: Option<f64>,
    #[serde(rename = "core:num_channels")]
    channels: Option<u64>,
    /// These two, and a capture's `header_bytes`, mark a data file that holds more than samples.
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: u64,
    #[serde(rename = "chirpgate:export")]
    facts: Option<Value>,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:frequency")]
    frequency_hz: Option<f64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
    #[serde(rename = "core:sample_start", default)]
    sample_start: u64,
    /// Where the capture lies in a longer stream, of which the file holds parts.
    #[serde(rename = "core:global_index")]
    global_index: Option<u64>,
}

impl Recording {
    /// The recording that `path` names: by either of its files, or by what their names share.
    pub(in crate::files) fn at(path: &Path) -> Option<Self> {
        let extension = path
            .extension()
            .and_then(|own| own.to_str())
            .unwrap_or_default();
        let is_own = [META, DATA, ARCHIVE].contains(&&*extension.to_lowercase());
        let base = if is_own {
            path.with_extension("")
        } else {
            path.into()
        };
        let beside = |ending: &str| {
            let named = |ending: &str| PathBuf::from(format!("{}.{ending}", base.display()));
            match extension.eq_ignore_ascii_case(ending) {
                true => path.to_owned(),
                false if named(&ending.to_uppercase()).exists() => named(&ending.to_uppercase()),
                false => named(ending),
            }
        };
        let recording = Self {
            meta: beside(META),
            data: beside(DATA),
            is_archive: extension.eq_ignore_ascii_case(ARCHIVE) && path.is_file(),
        };
        (is_own || (!path.exists() && recording.meta.exists())).then_some(recording)
    }

    pub(in crate::files) fn read(&self) -> Result<Raw> {
        ensure!(
            !self.is_archive,
            "this is a SigMF archive: unpack it with tar, and give its .{META} file"
        );
        let text = text::read(&self.meta, limits::MAX_PULSE_MIB)?;
        let Meta { global, captures } = parse_json(&text, "SigMF description")?;
        let is_plain = global.dataset.is_none()
            && global.trailing_bytes == 0
            && captures.iter().all(|capture| capture.header_bytes == 0);
        ensure!(
            is_plain,
            "the recording's data file holds more than samples: save it as a plain .{DATA} file"
        );
        let channels = global.channels.unwrap_or(1);
        limits::check_line_count(channels)?;
        let lines = self.lines(encoding(&global.datatype)?, channels as usize)?;
        Ok(Raw {
            rate_gsps: global.rate_hz.map(|rate_hz| rate_hz / 1e9),
            carriers_ghz: carrier_hz(&captures)?
                .into_iter()
                .map(|hz| hz / 1e9)
                .collect(),
            facts: global.facts.map(Facts::from_value).transpose()?,
            ..Raw::iq(lines, Unit::FullScale)
        })
    }

    /// The channels are interleaved: the first sample of each, then the second of each.
    fn lines(&self, encoding: Encoding, channels: usize) -> Result<Vec<Vec<Complex64>>> {
        let frame = 2 * channels * encoding.size();
        let file = Opened::new(&self.data)?;
        limits::check_sample_count(file.size / frame as u64)?;
        let data = file.into_bytes(limits::MAX_EXPORT_MIB)?;
        limits::check_sample_count((data.len() / frame) as u64)?;
        ensure!(
            data.len().is_multiple_of(frame),
            "the data file has {} bytes, and each sample takes {frame}: check core:datatype and core:num_channels, or copy the file again",
            data.len()
        );
        let line = |channel: usize| {
            let part = |frame: &[u8], part: usize| encoding.number(frame, 2 * channel + part);
            let sample = |frame: &[u8]| Complex64::new(part(frame, 0), part(frame, 1));
            data.chunks_exact(frame).map(sample).collect()
        };
        Ok((0..channels).map(line).collect())
    }
}

fn encoding(datatype: &str) -> Result<Encoding> {
    let (number, order) = datatype.split_once('_').unwrap_or((datatype, ""));
    let kind = match number {
        "cf32" => Some(Kind::F32),
        "cf64" => Some(Kind::F64),
        "ci8" => Some(Kind::Signed(1)),
        "ci16" => Some(Kind::Signed(2)),
        "ci32" => Some(Kind::Signed(4)),
        "cu8" => Some(Kind::Unsigned(1)),
        "cu16" => Some(Kind::Unsigned(2)),
        "cu32" => Some(Kind::Unsigned(4)),
        _ => None,
    };
    let encoding = kind.map(|kind| Encoding {
        kind,
        is_big_endian: order == "be",
    });
    let has_order = |encoding: &Encoding| ["le", "be"].contains(&order) || encoding.size() == 1;
    encoding.filter(has_order).ok_or_else(|| {
        Error::Input(format!(
            "core:datatype is {:?}: save I and Q in a complex type, such as cf32_le",
            typed::shortened(datatype)
        ))
    })
}

/// The frequency of captures that are one unbroken pulse.
fn carrier_hz(captures: &[Capture]) -> Result<Option<f64>> {
    let Some(first) = captures.first() else {
        return Ok(None);
    };
    let lead = |capture: &Capture| {
        (capture.global_index).map_or(0, |index| index.wrapping_sub(capture.sample_start))
    };
    ensure!(
        (captures.iter())
            .all(|capture| capture.frequency_hz == first.frequency_hz
                && lead(capture) == lead(first)),
        "the recording's captures differ in core:frequency, or have gaps between them: save the pulse as one capture"
    );
    // A recording of baseband alone may say so with a zero.
    Ok(first.frequency_hz.filter(|&hz| hz != 0.0))
}
