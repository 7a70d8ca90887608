//! A folder of gates that were made elsewhere, laid out as if they had been designed in it.

use super::collisions::collisions;
use super::contents::{Contents, read_texts};
use super::folder::{Folder, PAGE, TABLE};
use super::order::{ChipGate, Delivery};
use super::pairs::pairs;
use super::table::Chip;
use crate::device::{Device, Graph, Role};
use crate::error::Result;
use crate::files::write_atomically;
use crate::job;
use crate::parallel;
use crate::pulse::GatePulse;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// Each pulse is for its part of `device`, and comes with why it cannot be relied on, if it cannot.
pub(crate) fn save_tuned(
    path: &Path,
    device: &Device,
    pulses: &[(GatePulse, Option<String>)],
) -> Result<()> {
    let folder = Folder::open(path)?;
    folder.clear_summaries()?;
    folder.save_device(device)?;
    parallel::try_map(pulses.iter().enumerate(), |(number, (pulse, missed))| {
        job::report("weighing the calibrated gates", number, pulses.len());
        folder.save_tuned(Delivery::of(pulse, missed.clone())?)
    })?;
    write_atomically(&folder.table_path(), summarised(path)?.to_csv().as_bytes())
}

/// Whether such a folder still has its table, and at least so many gates.
pub(crate) fn is_whole(path: &Path, gates: usize) -> bool {
    summarised(path).is_ok_and(|chip| chip.table.exists() && chip.gates.len() >= gates)
}

/// The gates that a folder has records of.
pub(crate) fn summarised(path: &Path) -> Result<Chip> {
    let Contents {
        device,
        pulses,
        warnings,
    } = &Contents::new(read_texts(path)?)?;
    let gates = pulses.iter().filter_map(|stored| {
        Some(ChipGate {
            file: Some(path.join(&stored.name)),
            ..stored.figures.clone()?
        })
    });
    Ok(Chip {
        table: path.join(TABLE),
        page: cfg!(feature = "plots").then(|| path.join(PAGE)),
        warnings: warnings.clone(),
        ..Chip::of(device, gates.collect())
    })
}

impl Chip {
    /// These gates on the qubits that they use, in no folder.
    pub(crate) fn of(device: &Device, gates: Vec<ChipGate>) -> Self {
        let name = |qubit: usize| device.modes[qubit].name.clone();
        let used: HashSet<&String> = gates.iter().flat_map(|gate| &gate.qubits).collect();
        let is_used = |qubit: &usize| used.contains(&device.modes[*qubit].name);
        let qubits = Vec::from_iter(device.with_role(Role::Qubit).into_iter().filter(is_used));
        let pairs = pairs(&Graph::new(device)).into_iter();
        let missed = gates.iter().filter(|gate| gate.missed.is_some()).count();
        Self {
            collisions: collisions(device, &qubits, &gates),
            qubits: qubits.iter().copied().map(name).collect(),
            pairs: (pairs.filter(|pair| pair.iter().all(is_used)))
                .map(|pair| pair.map(name))
                .collect(),
            table: PathBuf::new(),
            page: None,
            missed: (missed > 0).then(|| {
                format!(
                    "{missed} of {} gates cannot be relied on, and the table says why",
                    gates.len()
                )
            }),
            warnings: Vec::new(),
            gates,
        }
    }
}
