//! One call on a chip: the gates that are still to design, and what has come back.

use super::collisions::collisions;
use super::folder::{Folder, digest};
use super::order::{ChipGate, Delivery, Kept, Order, from_message};
use super::pairs::pairs;
use super::part::Cutter;
use super::request::ChipRequest;
use super::table::Chip;
use crate::device::{Device, Role, listed};
use crate::error::{Error, Result, ensure};
use crate::files::{read_text, write_atomically};
use crate::job::{self, Progress};
use crate::limits::MAX_PULSE_MIB;
use crate::model::Sketch;
use serde_json::json;
use std::collections::HashSet;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

/// One gate's place in the run.
struct Slot {
    order: Order,
    /// The digest of all that the gate depends on.
    input: String,
    gate: OnceLock<ChipGate>,
}

impl Slot {
    /// With what the folder has of the gate.
    fn new(folder: &Folder, mut order: Order, input: String) -> Result<Self> {
        let (mut gate, is_complete) = folder.kept(&order, &input)?.unzip();
        if let Some(kept) = gate.take_if(|_| is_complete == Some(false)) {
            let pulse = (kept.file.as_ref()).map(|file| read_text(file, MAX_PULSE_MIB));
            order.kept = pulse.transpose()?.map(|pulse| Kept { gate: kept, pulse });
        }
        Ok(Self {
            gate: gate.map(OnceLock::from).unwrap_or_default(),
            order,
            input,
        })
    }
}

pub(crate) struct Run {
    device: Device,
    /// The positions of the qubits that were asked for, and the coupled pairs among them.
    qubits: Vec<usize>,
    pairs: Vec<[usize; 2]>,
    folder: Folder,
    slots: Vec<Slot>,
    warnings: Mutex<Vec<String>>,
}

/// The positions of the named qubits, in the file's order; or of all.
fn chosen_qubits(device: &Device, names: &[String]) -> Result<Vec<usize>> {
    let mut qubits = device.with_role(Role::Qubit);
    let known: HashSet<&str> = device.qubit_names().into_iter().collect();
    if let Some(name) = names.iter().find(|name| !known.contains(name.as_str())) {
        return Err(Error::Input(format!(
            "no qubit is named {name:?}: give `qubits` some of {}",
            listed(&device.qubit_names())
        )));
    }
    let chosen: HashSet<&String> = names.iter().collect();
    qubits.retain(|&qubit| names.is_empty() || chosen.contains(&device.modes[qubit].name));
    Ok(qubits)
}

impl Run {
    /// Takes what it can from the `folder`.
    pub(crate) fn open(device: &Device, folder: &Path, request: &ChipRequest) -> Result<Self> {
        device.validate()?;
        request.validate()?;
        let qubits = chosen_qubits(device, &request.qubits)?;
        let sketch = Sketch::new(device);
        let mut pairs = pairs(&sketch.graph);
        pairs.retain(|pair| pair.iter().all(|qubit| qubits.binary_search(qubit).is_ok()));
        const NO_PAIRS: &str = "no two of the qubits are coupled, so no two-qubit gate can be designed: \
                                add [[coupling]] tables to the device, or name other `gates`";
        let lacks_pairs = pairs.is_empty() && request.gates.iter().any(|gate| gate.is_two_qubit());
        ensure!(
            !lacks_pairs || request.gates.iter().any(|gate| !gate.is_two_qubit()),
            "{NO_PAIRS}"
        );

        let folder = Folder::open(folder)?;
        let cutter = Cutter::new(&sketch);
        let (mut slots, mut crowded) = (Vec::new(), 0);
        for &gate in &request.gates {
            let places: Vec<&[usize]> = match gate.is_two_qubit() {
                true => pairs.iter().map(|pair| &pair[..]).collect(),
                false => qubits.chunks(1).collect(),
            };
            for acted in places {
                job::checkpoint()?;
                let part = cutter.around(gate, acted);
                crowded += usize::from(part.is_crowded);
                let order = Order {
                    device: part.device,
                    gate,
                    qubits: acted
                        .iter()
                        .map(|&qubit| device.modes[qubit].name.clone())
                        .collect(),
                    limits: request.limits(),
                    thorough: request.thorough,
                    kept: None,
                };
                let input = json!([part.values, gate, order.qubits, order.limits]);
                slots.push(Slot::new(&folder, order, digest(&input.to_string()))?);
            }
        }
        let mut warnings = Vec::new();
        warnings.extend((lacks_pairs && qubits.len() > 1).then(|| NO_PAIRS.into()));
        warnings.extend((crowded > 0).then(|| {
            format!(
                "the models of {crowded} gates have no room for a mode that couplings may carry the drive to, so their \
                 errors may be higher than stated: verify on the whole chip names it"
            )
        }));
        // What is out of date goes now, so that a run that is killed leaves nothing that only looks current.
        let is_pending = |slot: &&Slot| slot.gate.get().is_none();
        if slots.iter().any(|slot| is_pending(&slot)) {
            folder.clear_summaries()?;
        }
        for slot in slots.iter().filter(is_pending) {
            if folder.is_stale(&slot.order, &slot.input)? {
                warnings.extend(folder.clear(&slot.order)?);
            }
        }
        folder.save_device(device)?;
        Ok(Self {
            warnings: Mutex::new(warnings),
            device: device.clone(),
            qubits,
            pairs,
            folder,
            slots,
        })
    }

    /// Lets other calls into the folder, as dropping it does too.
    pub(crate) fn close(&self) {
        self.folder.close();
    }

    /// The numbers of the gates that are still to design. Those on two qubits take longest, and come first.
    pub(crate) fn pending(&self) -> Vec<usize> {
        let mut pending: Vec<usize> = (0..self.slots.len()).collect();
        pending.retain(|&number| self.slots[number].gate.get().is_none());
        pending.sort_by_key(|&number| !self.slots[number].order.gate.is_two_qubit());
        pending
    }

    /// A pending gate's order, as [`fulfil`](super::fulfil) takes it.
    pub(crate) fn order(&self, number: usize) -> String {
        json!(self.slots[number].order).to_string()
    }

    /// Takes what [`fulfil`](super::fulfil) gave.
    pub(crate) fn receive(&self, number: usize, delivery: &str) -> Result<()> {
        self.accept(number, from_message(delivery)?)
    }

    /// Notes that a gate's worker failed. The folder is not told, so the next run tries again.
    pub(crate) fn lose(&self, number: usize, why: &str) {
        let slot = &self.slots[number];
        let why = format!("its worker failed with {why:?}: run again with the same `folder`");
        _ = slot.gate.set(slot.order.accident(why).gate);
    }

    fn accept(&self, number: usize, delivery: Delivery) -> Result<()> {
        let Slot { order, input, gate } = &self.slots[number];
        if delivery.is_accident {
            _ = gate.set(delivery.gate);
            return Ok(());
        }
        if order.kept.is_some() {
            self.folder.amend(order, &delivery)?;
            _ = gate.set(delivery.gate);
            return Ok(());
        }
        let moved = self.folder.clear(order)?;
        (self.warnings.lock().unwrap_or_else(PoisonError::into_inner)).extend(moved);
        _ = gate.set(self.folder.save(order, input, delivery)?);
        Ok(())
    }

    /// Designs the pending gates on as many threads as the current pool has.
    ///
    /// Each worker has a pool of its own. In a shared one, a thread that waits inside one gate would start
    /// another, and many would be half done when the run is killed.
    pub(crate) fn design_here(&self, progress: Progress<'_>) -> Result<()> {
        let pending = self.pending();
        let threads = rayon::current_num_threads();
        let workers = threads.min(pending.len());
        let (next, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let own = job::current();
        let tell = |done: usize| {
            progress("designing gates", done, pending.len());
            own.tell("designing gates", done, pending.len());
        };
        let work = || {
            while let Some(&number) = pending.get(next.fetch_add(1, Ordering::Relaxed)) {
                let saved = self.accept(number, self.slots[number].order.fulfil()?);
                // If one file cannot be written, no other worker should start another gate.
                saved.inspect_err(|_| next.store(pending.len(), Ordering::Relaxed))?;
                tell(done.fetch_add(1, Ordering::Relaxed) + 1);
            }
            Ok(())
        };
        tell(0);
        std::thread::scope(|scope| {
            let start = |_| scope.spawn(|| own.quiet().with_threads(threads / workers).run(work));
            let handles: Vec<_> = (0..workers).map(start).collect();
            handles.into_iter().try_for_each(|handle| {
                (handle.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })
    }

    fn missed(&self, gates: &[ChipGate]) -> Option<String> {
        let failed: Vec<&ChipGate> = gates.iter().filter(|gate| gate.missed.is_some()).collect();
        let is_thorough = self.slots.iter().all(|slot| slot.order.thorough);
        // A phase gate has had the full search already.
        let may_gain = |gate: &&ChipGate| gate.file.is_some() && gate.gate.phase_turns().is_none();
        let advice = match !is_thorough && failed.iter().any(may_gain) {
            true => ". The full search may do better: run again with `thorough`",
            false => "",
        };
        (!failed.is_empty()).then(|| {
            format!(
                "{} of {} gates did not meet the request, and the table says why{advice}",
                failed.len(),
                gates.len()
            )
        })
    }

    /// Writes the table of the gates that have come back.
    pub(crate) fn finish(&self) -> Result<Chip> {
        let gates: Vec<ChipGate> = (self.slots.iter())
            .filter_map(|slot| slot.gate.get().cloned())
            .collect();
        let missed = self.missed(&gates);
        let name = |qubit: usize| self.device.modes[qubit].name.clone();
        let mut chip = Chip {
            collisions: collisions(&self.device, &self.qubits, &gates),
            qubits: self.qubits.iter().copied().map(name).collect(),
            pairs: self.pairs.iter().map(|pair| pair.map(name)).collect(),
            table: self.folder.table_path(),
            page: cfg!(feature = "plots").then(|| self.folder.page_path()),
            warnings: (self.warnings.lock().unwrap_or_else(PoisonError::into_inner)).clone(),
            gates,
            missed,
        };
        chip.warnings.extend(chip.doubts());
        write_atomically(&chip.table, chip.to_csv().as_bytes())?;
        Ok(chip)
    }
}
