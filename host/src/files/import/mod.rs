//! A device file from the parameters that a lab's own software keeps.
//!
//! `files` reads the JSON, and one module for each vendor turns it into a `listing` of what is stated. `review`
//! looks for values that are stale or lacking, and `draft` writes the rest as commented TOML.

mod draft;
mod files;
mod ibm;
mod laboneq;
mod listing;
mod qblox;
mod qibolab;
mod quam;
mod review;

use crate::device::{Device, listed};
use crate::error::{Error, Result, ensure};
use crate::limits::{self, MAX_DEVICE_MIB};
use draft::Draft;
use files::Files;
use listing::Listing;
use serde::Serialize;
use serde_json::Value;
use std::path::{Path, PathBuf};

const KNOWN_FILES: &str = "give IBM's backend properties, Qibolab's calibration.json, a QUAM state, a QPU that \
                           LabOne Q saved, or a Qblox quantum device";
const ASSUME: &str = "measure it, or give `anharmonicity_mhz` to assume a value";

/// What to take from a lab's file, and what to assume.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ImportRequest {
    /// Only these qubits; all if it is empty.
    pub qubits: Vec<String>,
    /// For each qubit that has no anharmonicity, or one that no transmon has. It is taken as negative, and is
    /// given a wide uncertainty.
    pub anharmonicity_mhz: Option<f64>,
}

/// A device file that was made from a lab's own.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Import {
    /// The kind of file that it was read as: `ibm`, `qibolab`, `quam`, `laboneq` or `qblox`.
    pub source: &'static str,
    /// The files that were read.
    #[serde(skip)]
    pub files: Vec<PathBuf>,
    /// The qubits that it has.
    pub qubits: Vec<String>,
    /// The pairs that it has a coupling for.
    pub couplings: Vec<[String; 2]>,
    /// What the source does not say, and what was done about that.
    pub lacks: Vec<String>,
    /// What it says that is probably stale, or was not used.
    pub warnings: Vec<String>,
    /// Why the file must be completed by hand, if it does not load or lacks a qubit that was asked for.
    pub missed: Option<String>,
    /// Its text, which [`Device::from_toml`] reads.
    #[serde(skip)]
    pub toml: String,
}

/// [`import_with`], for only these `qubits` if any are named, and with nothing assumed.
///
/// # Errors
/// As [`import_with`].
pub fn import(path: impl AsRef<Path>, qubits: &[&str]) -> Result<Import> {
    let request = ImportRequest {
        qubits: qubits.iter().map(|&name| name.to_owned()).collect(),
        ..ImportRequest::default()
    };
    import_with(path, &request)
}

/// Reads the JSON file, or the folder, in which IBM's, Qibolab's, QUAM's, LabOne Q's or Qblox's software keeps a
/// chip's parameters. Nothing is made up: what the source lacks is listed, and left out.
///
/// # Errors
/// [`Error::File`] if the file cannot be read. [`Error::Input`] if it is none of those, has no frequencies, or
/// lacks one of the request's qubits, or if the request's anharmonicity is out of range.
pub fn import_with(path: impl AsRef<Path>, request: &ImportRequest) -> Result<Import> {
    if let Some(anharmonicity_mhz) = request.anharmonicity_mhz {
        limits::ANHARMONICITY.check_size("`anharmonicity_mhz`", anharmonicity_mhz)?;
    }
    let (json, files) = Files::open(path.as_ref())?;
    from_json(&json, files, request).map_err(|error| error.within(path.as_ref().display()))
}

fn from_json(json: &Value, mut files: Files, request: &ImportRequest) -> Result<Import> {
    let mut listing = recognised(json, &mut files)?;
    listing.keep_only(&request.qubits)?;
    ensure!(
        (listing.qubits.iter()).any(|qubit| qubit.frequency_ghz.or(qubit.drive_ghz).is_some()),
        "it gives no frequencies for its qubits, and no gate can be designed without them: {}",
        files
            .failures
            .first()
            .map_or(listing.source.without_frequencies, String::as_str)
    );
    let unread = files
        .failures
        .iter()
        .map(|failure| format!("a file beside it is not used: {failure}"));
    listing.warnings.extend(unread);
    listing.warnings.extend(files.is_a_guess.then(|| {
        format!(
            "no file in the folder has a usual name, so where they differ the values are those of {}: give another \
             file itself to take that one's",
            files.read[0].display()
        )
    }));
    review::review(&mut listing, request.anharmonicity_mhz);
    let draft = Draft::new(&listing);
    ensure!(
        draft.toml.len() as u64 <= MAX_DEVICE_MIB << 20,
        "its device file would be over {MAX_DEVICE_MIB} MiB, which is the limit: give `qubits` a part of the chip"
    );

    let lacks_anharmonicity = |qubit: &&listing::Qubit| {
        qubit.frequency_ghz.is_some() && qubit.anharmonicity_mhz.is_none()
    };
    let without = Vec::from_iter(
        listing
            .qubits
            .iter()
            .filter(lacks_anharmonicity)
            .map(|qubit| qubit.name.as_str()),
    );
    let advice = (!without.is_empty()).then(|| {
        format!(
            "there is no anharmonicity for {}: {ASSUME}",
            listed(&without)
        )
    });
    let missed = incomplete(&listing, &draft, request).map(|why| {
        let advice = advice.as_ref().map(|advice| format!("{advice}. Or else "));
        format!(
            "{}the device file must be completed by hand: {why}",
            advice.unwrap_or_default()
        )
    });
    listing.warnings.extend(advice.filter(|_| missed.is_none()));
    Ok(Import {
        source: listing.source.key,
        files: files.read,
        qubits: draft.qubits,
        couplings: draft.couplings,
        lacks: draft.lacks,
        warnings: listing.warnings,
        missed,
        toml: draft.toml,
    })
}

/// Why the draft is not what was asked, if it is not.
fn incomplete(listing: &Listing, draft: &Draft, request: &ImportRequest) -> Option<String> {
    if let Err(error) = Device::from_toml(&draft.toml) {
        return Some(error.to_string());
    }
    let left_out: Vec<&str> = (listing.qubits.iter())
        .filter(|qubit| !request.qubits.is_empty() && !draft.qubits.contains(&qubit.name))
        .map(|qubit| qubit.name.as_str())
        .collect();
    (!left_out.is_empty()).then(|| format!("it has only a comment for {}", listed(&left_out)))
}

fn recognised(json: &Value, files: &mut Files) -> Result<Listing> {
    let found = (ibm::read(json))
        .or_else(|| laboneq::read(json))
        .or_else(|| qblox::read(json))
        .or_else(|| qibolab::read(json, files))
        .or_else(|| quam::read(json, files));
    found.ok_or_else(|| {
        let has = |key: &str| json.get(key).is_some();
        let remedy = match () {
            () if has("basis_gates") => "this is IBM's configuration, so give the properties beside it",
            () if has("native_gates") => {
                "these are Qibolab's parameters with no qubits in them, so give the calibration.json beside them"
            }
            () if has("wiring") && !has("qubits") => "this is QUAM's wiring, so give the state.json beside it",
            () if has("quantum_dots") => "this QUAM state is of quantum dots, and only superconducting qubits are modelled",
            () if json["__class__"].is_string() || json["qubits"].is_object() => {
                "this QUAM state has no transmons under \"qubits\", so give one in which each has an f_01 or an xy drive"
            }
            () if json.as_object().is_some_and(|entries| entries.is_empty()) => {
                "it holds nothing, so give a file that the lab's software has filled"
            }
            () if has("hardware_description") => {
                "this is Qblox's hardware configuration, so give the quantum device's JSON"
            }
            () if has("__serializer__") => "this is not a QPU or its qubits, so have LabOne Q save those",
            () => KNOWN_FILES,
        };
        Error::Input(format!("this kind of file is not recognised: {remedy}"))
    })
}
