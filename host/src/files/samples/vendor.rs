//! One line's file for an instrument, read back as I + iQ in the file's own unit.

use super::facts::{Layout, parse_json};
use super::raw::RawLine;
use super::table;
use crate::error::{Error, Result, ensure};
use crate::files::opened::Opened;
use crate::files::text;
use crate::limits::{self, MAX_EXPORT_MIB};
use num_complex::Complex64;
use serde::Deserialize;
use std::collections::BTreeMap;
use std::path::Path;

/// A QICK word: I and Q, each 16 bits and little-endian.
const WORD_BYTES: usize = 4;

/// A Qblox sequence, or part of a QUA configuration.
#[derive(Deserialize)]
struct Waveforms {
    waveforms: BTreeMap<String, Waveform>,
}

#[derive(Deserialize)]
struct Waveform {
    #[serde(alias = "data")]
    samples: Vec<f64>,
}

pub(super) fn read(path: &Path, layout: Layout) -> Result<Vec<Complex64>> {
    match layout {
        Layout::Qick => words(Opened::new(path)?),
        Layout::Qblox | Layout::Opx => waveforms(&text::read(path, MAX_EXPORT_MIB)?),
        Layout::Columns | Layout::Format => columns(&text::read(path, MAX_EXPORT_MIB)?),
    }
}

/// From a file of I and one of Q.
pub(super) fn read_apart([i, q]: [&Path; 2]) -> Result<Vec<Complex64>> {
    let [i, q] = [
        text::read(i, MAX_EXPORT_MIB)?,
        text::read(q, MAX_EXPORT_MIB)?,
    ];
    let [i, q] = [&i, &q].map(|text| text.lines().filter(|line| !line.trim().is_empty()));
    ensure!(
        i.clone().count() == q.clone().count(),
        "the files of I and of Q differ in length: export the pulse again"
    );
    columns(
        &i.zip(q)
            .map(|(i, q)| format!("{i};{q}\n"))
            .collect::<String>(),
    )
}

fn columns(text: &str) -> Result<Vec<Complex64>> {
    match table::read_bare(text).map(|mut raw| raw.lines.pop()) {
        Ok(Some(RawLine::Iq(values))) => Ok(values),
        failed => Err(Error::Input(format!(
            "the facts beside it call for two columns from −1 to 1, which it does not have{}. \
             Export it again, or remove the facts if they are another file's",
            failed
                .err()
                .map_or(String::new(), |error| format!(" ({error})"))
        ))),
    }
}

fn words(file: Opened<'_>) -> Result<Vec<Complex64>> {
    limits::check_sample_count(file.size / WORD_BYTES as u64)?;
    let bytes = file.into_bytes(MAX_EXPORT_MIB)?;
    let (words, rest) = bytes.as_chunks::<WORD_BYTES>();
    limits::check_sample_count(words.len() as u64)?;
    ensure!(
        rest.is_empty(),
        "the file is not whole words of {WORD_BYTES} bytes: export it again"
    );
    let half = |low: u8, high: u8| f64::from(i16::from_le_bytes([low, high]));
    let sample = |&[a, b, c, d]: &[u8; WORD_BYTES]| Complex64::new(half(a, b), half(c, d));
    Ok(words.iter().map(sample).collect())
}

fn waveforms(text: &str) -> Result<Vec<Complex64>> {
    let Waveforms { waveforms } = parse_json(text, "instrument's file")?;
    let named = |ending: &str| {
        let found = waveforms.iter().find(|(name, _)| name.ends_with(ending));
        found.map(|(_, waveform)| &waveform.samples)
    };
    match (named("_i"), named("_q")) {
        (Some(i), Some(q)) if waveforms.len() == 2 && i.len() == q.len() => {
            limits::check_sample_count(i.len() as u64)?;
            Ok(i.iter().zip(q).map(|(&i, &q)| Complex64::new(i, q)).collect())
        }
        _ => Err(Error::Input(
            "the file does not hold one waveform of I and one of Q, as it was exported: export it again".into(),
        )),
    }
}
