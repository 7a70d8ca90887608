//! The folder that a chip's gates are kept in. `docs/chip.md` describes it.

use super::order::{ChipGate, Delivery, Order};
use crate::analysis::Footprint;
use crate::device::Device;
use crate::error::{Error, Result, ensure};
use crate::files::names::safe;
use crate::files::{
    FolderLock, read_text, restore_whole_numbers, write_atomically, write_together,
};
use crate::limits::MAX_PULSE_MIB;
use crate::pulse::Gate;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::fmt::Display;
use std::hash::Hasher;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// Version 2 is version 1 with more keys in the device. A record is written in the first that can hold it.
const FORMAT_VERSION: u64 = 2;
pub(super) const TABLE: &str = "gates.csv";
pub(super) const PAGE: &str = "chip.html";
pub(super) const RECORDS: &str = "records";
/// The record of the whole device. No gate has this name.
pub(super) const DEVICE_RECORD: &str = "chip.json";

/// What the folder knows of one gate.
#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    format_version: u64,
    /// The digest of all that the gate depends on.
    input: String,
    /// Whether the full search had its turn.
    thorough: bool,
    /// The digest of its pulse file.
    pub(super) pulse: Option<String>,
    pub(super) gate: ChipGate,
    /// `None` in a record of an early release, and for a gate that no circuit plays.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) footprint: Option<Footprint>,
}

/// The device of the folder's last run.
#[derive(Serialize, Deserialize)]
pub(super) struct DeviceRecord {
    format_version: u64,
    pub(super) device: Device,
}

/// Reads a record. `None` if it is damaged.
pub(super) fn parse<T: DeserializeOwned>(text: &str, name: impl Display) -> Result<Option<T>> {
    let mut value: serde_json::Value = serde_json::from_str(text).unwrap_or_default();
    restore_whole_numbers(&mut value);
    ensure!(
        value["format_version"]
            .as_u64()
            .is_none_or(|version| version <= FORMAT_VERSION),
        "{name} is from a later release: upgrade chirpgate, or name another folder"
    );
    Ok(serde_json::from_value(value).ok())
}

impl Record {
    fn to_json(&self) -> String {
        format!("{:#}\n", serde_json::json!(self))
    }
}

pub(super) struct Folder {
    path: PathBuf,
    /// Held until the folder is closed or dropped.
    lock: Mutex<Option<FolderLock>>,
}

/// It tells a text from an edited one, and is the same in every release.
pub(crate) fn digest(text: &str) -> String {
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(text.as_bytes());
    format!("{:016x}", hasher.finish())
}

/// A file's name for a gate on these qubits, such as `cx_q1_q0`. It is the same on any file system.
pub(crate) fn stem(gate: Gate, qubits: &[String]) -> String {
    let names: Vec<String> = [gate.to_string()]
        .into_iter()
        .chain(qubits.iter().cloned())
        .collect();
    let stem = names
        .iter()
        .map(|name| safe(name))
        .collect::<Vec<_>>()
        .join("_");
    // Two names may differ only in what was replaced, or in a letter's case, which some systems ignore.
    match names.iter().all(|name| safe(name).to_lowercase() == *name) {
        true => stem,
        false => format!(
            "{stem}.{}",
            &digest(&serde_json::json!(names).to_string())[8..]
        ),
    }
}

impl Folder {
    /// Creates it if need be, makes sure that it can be written, and keeps other calls out of it.
    pub(super) fn open(path: &Path) -> Result<Self> {
        let lock = FolderLock::take(path)?;
        let records = path.join(RECORDS);
        std::fs::create_dir_all(&records).map_err(Error::writing(path))?;
        tempfile::tempfile_in(path).map_err(Error::writing(path))?;
        Ok(Self {
            path: path.into(),
            lock: Mutex::new(Some(lock)),
        })
    }

    /// Lets other calls in.
    pub(super) fn close(&self) {
        *self.lock.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }

    pub(super) fn table_path(&self) -> PathBuf {
        self.path.join(TABLE)
    }

    pub(super) fn page_path(&self) -> PathBuf {
        self.path.join(PAGE)
    }

    fn record_path(&self, order: &Order) -> PathBuf {
        self.path
            .join(RECORDS)
            .join(stem(order.gate, &order.qubits) + ".json")
    }

    fn pulse_path(&self, gate: Gate, qubits: &[String]) -> PathBuf {
        self.path.join(stem(gate, qubits) + ".json")
    }

    /// A record that is missing or damaged only means that its gate is designed again.
    fn record(&self, order: &Order) -> Result<Option<Record>> {
        let path = self.record_path(order);
        let text = read_text(&path, MAX_PULSE_MIB).unwrap_or_default();
        parse(&text, path.display())
    }

    /// Notes the device that the gates are for from now on.
    pub(super) fn save_device(&self, device: &Device) -> Result<()> {
        let record = DeviceRecord {
            format_version: if device.has_delays() {
                FORMAT_VERSION
            } else {
                1
            },
            device: device.clone(),
        };
        let text = format!("{:#}\n", serde_json::json!(record));
        write_atomically(
            &self.path.join(RECORDS).join(DEVICE_RECORD),
            text.as_bytes(),
        )
    }

    /// Whether the file at `path` is the pulse that `record` speaks of.
    fn holds(path: &Path, record: &Record) -> bool {
        read_text(path, MAX_PULSE_MIB).is_ok_and(|text| Some(digest(&text)) == record.pulse)
    }

    /// The gate that an earlier run designed from this `input`, if its pulse file is as it was left; and
    /// whether its record has all that this release keeps.
    pub(super) fn kept(&self, order: &Order, input: &str) -> Result<Option<(ChipGate, bool)>> {
        let Some(record) = self.record(order)? else {
            return Ok(None);
        };
        let may_do_better = order.thorough && !record.thorough && record.gate.missed.is_some();
        let file =
            (record.pulse.as_ref()).map(|_| self.pulse_path(order.gate, &record.gate.qubits));
        let is_whole = file.iter().all(|path| Self::holds(path, &record));
        let is_kept = record.input == input && is_whole && !may_do_better;
        let is_complete =
            file.is_none() || record.footprint.is_some() || !order.gate.suits_circuits();
        let gate = ChipGate {
            file,
            kept: true,
            ..record.gate
        };
        Ok(is_kept.then_some((gate, is_complete)))
    }

    /// Puts a kept gate's new figures in its record, and leaves its pulse alone.
    pub(super) fn amend(&self, order: &Order, delivery: &Delivery) -> Result<()> {
        let Some(mut record) = self.record(order)? else {
            return Ok(());
        };
        record.gate = ChipGate {
            file: None,
            kept: false,
            ..delivery.gate.clone()
        };
        record.footprint = delivery.footprint.clone();
        write_atomically(&self.record_path(order), record.to_json().as_bytes())
    }

    /// Whether it has the gate as designed from another `input`.
    pub(super) fn is_stale(&self, order: &Order, input: &str) -> Result<bool> {
        Ok((self.record(order)?).is_some_and(|record| record.input != input))
    }

    /// Removes the table and the page, which are about to be out of date.
    pub(super) fn clear_summaries(&self) -> Result<()> {
        let mut paths = [self.table_path(), self.page_path()].into_iter();
        paths.try_for_each(|path| match path.exists() {
            true => std::fs::remove_file(&path).map_err(Error::writing(&path)),
            false => Ok(()),
        })
    }

    /// Removes the gate's old pulse, in either direction, lest it be played on a device that has changed. A
    /// file of that name that is not ours is moved aside. Returns a warning for each of those.
    pub(super) fn clear(&self, order: &Order) -> Result<Vec<String>> {
        let record = self.record(order)?;
        let reversed: Vec<String> = order.qubits.iter().rev().cloned().collect();
        let mut warnings = Vec::new();
        for qubits in [&order.qubits, &reversed] {
            let path = self.pulse_path(order.gate, qubits);
            if record
                .as_ref()
                .is_some_and(|record| Self::holds(&path, record))
            {
                std::fs::remove_file(&path).map_err(Error::writing(&path))?;
            } else if path.exists() {
                let numbered = |number: u32| path.with_extension(format!("{number}.bak"));
                let aside = (1..)
                    .map(numbered)
                    .find(|aside| !aside.exists())
                    .unwrap_or_default();
                std::fs::rename(&path, &aside).map_err(Error::writing(&path))?;
                warnings.push(format!(
                    "{} was not as this folder's last run left it, so it is now {}",
                    path.display(),
                    aside.display()
                ));
            }
        }
        Ok(warnings)
    }

    /// Returns the gate with its file.
    pub(super) fn save(&self, order: &Order, input: &str, delivery: Delivery) -> Result<ChipGate> {
        self.save_as(&self.record_path(order), input, order.thorough, delivery)
    }

    /// The same for a gate that was not designed here, and that no run of `chip` would keep.
    pub(super) fn save_tuned(&self, delivery: Delivery) -> Result<ChipGate> {
        let name = stem(delivery.gate.gate, &delivery.gate.qubits) + ".json";
        self.save_as(
            &self.path.join(RECORDS).join(name),
            "calibrated",
            false,
            delivery,
        )
    }

    fn save_as(
        &self,
        record_path: &Path,
        input: &str,
        thorough: bool,
        delivery: Delivery,
    ) -> Result<ChipGate> {
        let record = Record {
            format_version: 1,
            input: input.into(),
            thorough,
            pulse: delivery.pulse.as_deref().map(digest),
            gate: delivery.gate,
            footprint: delivery.footprint,
        };
        let text = record.to_json();
        let Some(pulse) = delivery.pulse else {
            write_atomically(record_path, text.as_bytes())?;
            return Ok(record.gate);
        };
        let file = self.pulse_path(record.gate.gate, &record.gate.qubits);
        // A kill between the two leaves a record with no pulse, which is designed again.
        write_together(&[(record_path, text.as_bytes()), (&file, pulse.as_bytes())])?;
        Ok(ChipGate {
            file: Some(file),
            ..record.gate
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_names_give_safe_file_names_that_differ() {
        assert_eq!(stem(Gate::Cx, &["q1".into(), "q0".into()]), "cx_q1_q0");
        let long = "n".repeat(200);
        let pairs = [
            ["a_b", "c"],
            ["a", "b_c"],
            ["a-b", "c"],
            ["A-b", "c"],
            ["../a", "c"],
            ["é", "c"],
            ["è", "c"],
            [&long, "c"],
            [&long[1..], "c"],
        ];
        let stems = pairs.map(|names| stem(Gate::Cx, &names.map(str::to_owned)).to_lowercase());
        for (index, stem) in stems.iter().enumerate() {
            assert!(!stems[..index].contains(stem), "{stem}");
            assert!(
                stem.is_ascii() && !stem.contains('/') && stem.len() < 100,
                "{stem}"
            );
        }
    }
}
