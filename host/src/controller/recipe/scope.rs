//! Which gates a controller can rebuild, which of their modes it follows, and how far.

use crate::device::{Device, DriveLine, Role};
use crate::error::{Result, ensure};
use crate::pulse::{Gate, Task};
use chirpgate_core::{MAX_LINES, MAX_MODES, Transmon};

/// How far each mode may drift under a single-qubit gate.
const SINGLE_RANGE: Transmon = range(10.0, 4.0);
/// The same in format 1 on a line with an echo, whose phase turns with the carrier unknown to the recipe.
const UNSEEN_ECHO_RANGE: Transmon = range(1.5, 4.0);
/// How far a qubit may drift under a two-qubit gate.
const QUBIT_RANGE: Transmon = range(2.0, 2.0);
/// The same for any other mode.
const COUPLER_RANGE: Transmon = range(6.0, 2.0);

const fn range(frequency_mhz: f64, anharmonicity_mhz: f64) -> Transmon {
    Transmon {
        frequency_ghz: frequency_mhz / 1e3,
        anharmonicity_ghz: anharmonicity_mhz / 1e3,
    }
}

/// A recipe's format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    /// Version 1: one line, of which only the gain at the carrier is known.
    Plain,
    /// Version 2: one or two lines, with their tilt, their echoes and their crosstalk.
    Wired,
}

/// What a controller knows of a gate's device.
#[derive(Clone, Debug)]
pub(crate) struct Scope {
    /// The places in the neighbourhood of the modes that it follows. Any others stay in their ground
    /// state in its model, and what they do to the gate is among the recipe's offsets.
    pub(crate) places: Vec<usize>,
    pub(crate) format: Format,
}

impl Scope {
    /// In the oldest format that holds the gate. Refuses one that no recipe has words for.
    pub(crate) fn of(task: &Task) -> Result<Self> {
        const REMEDY: &str =
            "For this gate, export samples, and after a drift design it again with `start`";
        let system = &task.system;
        task.core_target()?;
        ensure!(
            !system.has_fluxonium(),
            "a controller cannot rebuild a gate on or beside a fluxonium: its model needs a drive that adds \
             one quantum at a time, as a transmon's does. {REMEDY}"
        );
        ensure!(
            system.lines.len() <= MAX_LINES,
            "a controller plays at most {MAX_LINES} lines, and this gate has {}. {REMEDY}",
            system.lines.len()
        );
        let places = match system.modes.len() {
            count @ ..=MAX_MODES => (0..count).collect(),
            _ => system.own_modes(),
        };
        ensure!(
            places.len() <= MAX_MODES,
            "a controller's model has at most {MAX_MODES} modes, and this gate needs {}: its qubits, the modes \
             between them and those that it drives. {REMEDY}",
            places.len()
        );
        let is_plain = fits_first_format(task) && system.transfers[system.driven()].is_flat();
        let format = if is_plain {
            Format::Plain
        } else {
            Format::Wired
        };
        Ok(Self { places, format })
    }

    /// For firmware that reads only format 1. A gate on one line still fits, with its echoes and its
    /// crosstalk left to the offsets.
    pub(crate) fn for_old_firmware(self, task: &Task) -> Result<Self> {
        ensure!(
            fits_first_format(task),
            "firmware that reads only format 1 is too old for a gate on two lines, a cx, or qubits that are not in the \
             order of the device file: build it from this release"
        );
        Ok(Self {
            format: Format::Plain,
            ..self
        })
    }

    /// The followed modes' parameters, as a controller takes them.
    pub(crate) fn transmons(&self, task: &Task) -> Vec<Transmon> {
        let transmon = |&place: &usize| Transmon {
            frequency_ghz: task.mode(place).frequency_ghz,
            anharmonicity_ghz: 1e-3 * task.mode(place).anharmonicity_mhz,
        };
        self.places.iter().map(transmon).collect()
    }

    /// How far the mode at a place may drift, either way.
    pub(crate) fn range(&self, task: &Task, place: usize) -> Transmon {
        let has_echo = task.system.transfers[task.system.driven()].tail_ns() > 0.0;
        match (task.gate().is_two_qubit(), task.mode(place).role) {
            (false, _) if has_echo && self.format == Format::Plain => UNSEEN_ECHO_RANGE,
            (false, _) => SINGLE_RANGE,
            (true, Role::Qubit) => QUBIT_RANGE,
            (true, _) => COUPLER_RANGE,
        }
    }

    /// The same gate once the followed modes have drifted to `modes`, and nothing else has.
    pub(crate) fn task_on(&self, task: &Task, modes: &[Transmon]) -> Result<Task> {
        self.task_with(task, modes, &[])
    }

    /// The same with its lines' gains multiplied by these.
    pub(crate) fn task_with(&self, task: &Task, modes: &[Transmon], gains: &[f64]) -> Result<Task> {
        let mut device = with_strengths(task);
        for (&place, new) in self.places.iter().zip(modes) {
            let mode = &mut device.modes[task.neighbourhood.modes[place]];
            // A file gives a line's gain at its mode's frequency, so a tilted line's moves with the mode.
            if let Some(line) = device.lines.iter_mut().find(|line| line.mode == mode.name) {
                line.gain = task.system.transfers[place].direct_gain(new.frequency_ghz);
            }
            mode.frequency_ghz = new.frequency_ghz;
            mode.anharmonicity_mhz = 1e3 * new.anharmonicity_ghz;
        }
        for (mode, gain) in task.drives().into_iter().zip(gains) {
            match device.lines.iter_mut().find(|line| line.mode == mode) {
                Some(line) => line.gain *= gain,
                None => device.lines.push(DriveLine {
                    gain: *gain,
                    ..DriveLine::ideal(mode)
                }),
            }
        }
        task.moved_to(device)
    }
}

fn fits_first_format(task: &Task) -> bool {
    task.system.lines.len() == 1 && task.gate() != Gate::Cx && task.system.qubits.is_sorted()
}

/// The task's device with each coupling given by its strength, which unlike a ZZ stays as it is in a drift.
fn with_strengths(task: &Task) -> Device {
    let mut device = task.device().clone();
    let names = task.neighbourhood();
    let stated_otherwise = device
        .couplings
        .iter_mut()
        .filter(|link| !link.is_given_by_strength());
    for link in stated_otherwise {
        let place = |name: &String| names.iter().position(|known| known == name);
        if let [Some(first), Some(second)] = link.between.each_ref().map(place) {
            link.strength_mhz = 1e3 * task.system.couplings_ghz[(first, second)];
            link.charge_strength_mhz = None;
            link.zz_khz = None;
        }
    }
    device
}
