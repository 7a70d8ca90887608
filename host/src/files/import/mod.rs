//! A device file from the parameters that a lab's own software keeps.
//!
//! `ibm`, `qibolab` and `quam` each turn their JSON into a `listing` of what is stated, and `draft` writes
//! that as commented TOML.

mod draft;
mod ibm;
mod listing;
mod qibolab;
mod quam;

use super::text;
use crate::device::{Device, listed};
use crate::error::{Error, Result, ensure};
use crate::limits::{MAX_DEVICE_MIB, MAX_IMPORT_MIB};
use draft::Draft;
use listing::Listing;
use serde::Serialize;
use serde_json::Value;
use std::path::Path;

const KNOWN_FILES: &str =
    "give IBM's backend properties, Qibolab's calibration.json or a QUAM state.json";

/// A device file that was made from a lab's own.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Import {
    /// The kind of file that it was read as: `ibm`, `qibolab` or `quam`.
    pub source: &'static str,
    /// The qubits that it has.
    pub qubits: Vec<String>,
    /// The pairs that it has a coupling for.
    pub couplings: Vec<[String; 2]>,
    /// What the source does not say, and what was done about that.
    pub lacks: Vec<String>,
    /// Why the file must be completed by hand, if it does not load or lacks a qubit that was asked for.
    pub missed: Option<String>,
    /// Its text, which [`Device::from_toml`] reads.
    #[serde(skip)]
    pub toml: String,
}

/// Reads IBM's backend properties, Qibolab's calibration file or a QUAM state. With `qubits`, only those
/// are taken. Nothing is made up: what the source lacks is listed, and left out.
///
/// # Errors
/// [`Error::File`] if the file cannot be read. [`Error::Input`] if it is none of those, has no
/// frequencies, or lacks one of the `qubits`.
pub fn import(path: impl AsRef<Path>, qubits: &[&str]) -> Result<Import> {
    let path = path.as_ref();
    from_text(&text::read(path, MAX_IMPORT_MIB)?, qubits)
        .map_err(|error| error.within(path.display()))
}

fn from_text(text: &str, asked: &[&str]) -> Result<Import> {
    let json: Value = serde_json::from_str(&without_nan(text)).map_err(|error| {
        Error::Input(format!("this is not sound JSON ({error}): {KNOWN_FILES}"))
    })?;
    let mut listing = recognised(&json)?;
    listing.keep_only(asked)?;
    ensure!(
        listing
            .qubits
            .iter()
            .any(|qubit| qubit.frequency_ghz.is_some()),
        "it gives no frequencies for its qubits, and no gate can be designed without them: {}",
        listing.source.without_frequencies
    );
    let Draft {
        toml,
        qubits,
        couplings,
        lacks,
    } = Draft::new(&listing);
    ensure!(
        toml.len() as u64 <= MAX_DEVICE_MIB << 20,
        "its device file would be over {MAX_DEVICE_MIB} MiB, which is the limit: give `qubits` a part of the chip"
    );
    let left_out: Vec<&str> = (listing.qubits.iter())
        .filter(|qubit| !asked.is_empty() && !qubits.contains(&qubit.name))
        .map(|qubit| qubit.name.as_str())
        .collect();
    let missed = match Device::from_toml(&toml) {
        Err(error) => Some(error.to_string()),
        Ok(_) if left_out.is_empty() => None,
        Ok(_) => Some(format!("it has only a comment for {}", listed(&left_out))),
    };
    Ok(Import {
        source: listing.source.key,
        missed: missed.map(|error| format!("the device file must be completed by hand: {error}")),
        qubits,
        couplings,
        lacks,
        toml,
    })
}

fn recognised(json: &Value) -> Result<Listing> {
    let found = (ibm::read(json).or_else(|| qibolab::read(json))).or_else(|| quam::read(json));
    found.ok_or_else(|| {
        let remedy = match () {
            () if json.get("basis_gates").is_some() => {
                "this is IBM's configuration, so give the properties beside it"
            }
            () if json.get("native_gates").is_some() => {
                "these are Qibolab's parameters, so give the calibration.json beside them"
            }
            () if json.get("wiring").is_some() && json.get("qubits").is_none() => {
                "this is QUAM's wiring, so give the state.json beside it"
            }
            () => KNOWN_FILES,
        };
        Error::Input(format!("this kind of file is not recognised: {remedy}"))
    })
}

/// Python writes a failed fit as `NaN` or `Infinity`, which JSON does not have. Each becomes `null`.
fn without_nan(text: &str) -> String {
    let mut json = String::with_capacity(text.len());
    let mut rest = text;
    let (mut is_quoted, mut is_escaped) = (false, false);
    while let Some(next) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| !is_quoted && rest.starts_with(word));
        json += word.map_or(&rest[..next.len_utf8()], |_| "null");
        rest = &rest[word.map_or(next.len_utf8(), str::len)..];
        is_quoted ^= next == '"' && !is_escaped;
        is_escaped = next == '\\' && !is_escaped;
    }
    json
}
