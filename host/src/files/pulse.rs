//! The pulse file. `docs/files.md` describes it; a released version must stay readable for good.

use super::shape::{Shape, check_frequencies};
use super::{text, write_atomically};
use crate::device::{Device, Mode};
use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::pulse::Line;
use crate::pulse::{Entry, Figures, Gate, GatePulse, Method, Task, Unitary};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The newest version. Versions 3 and 5 have more keys in the device, and version 4 has more gates and methods.
/// A pulse is written in the first version that can hold it.
const FORMAT_VERSION: u64 = 5;

/// Version 1: the usual line of a device of the paper's kind.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct FileV1 {
    format_version: u64,
    gate: Gate,
    qubit: Option<String>,
    method: Method,
    device: Device,
    verified: Figures,
    weight_floor: f64,
    shape: Shape,
    entry: Option<StoredEntry>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format_version: u64,
    gate: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    matrix: Option<Unitary>,
    /// Those that the gate acts on. It is empty only on the way from version 1, as is each line's mode.
    qubits: Vec<String>,
    method: Method,
    device: Device,
    verified: Figures,
    weight_floor: f64,
    drives: Vec<StoredLine>,
    entry: Option<StoredEntry>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredLine {
    mode: Option<String>,
    phase_turns: f64,
    shape: Shape,
}

impl From<FileV1> for File {
    fn from(old: FileV1) -> Self {
        Self {
            format_version: old.format_version,
            gate: old.gate.to_string(),
            matrix: old.gate.unitary(),
            qubits: old.qubit.into_iter().collect(),
            method: old.method,
            device: old.device,
            verified: old.verified,
            weight_floor: old.weight_floor,
            drives: vec![StoredLine {
                mode: None,
                phase_turns: 0.0,
                shape: old.shape,
            }],
            entry: old.entry,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredEntry {
    verified: Figures,
    shape: Shape,
}

/// Programs that keep every number as a float write 7 back as 7.0.
pub(crate) fn restore_whole_numbers(value: &mut serde_json::Value) {
    match value {
        serde_json::Value::Array(items) => items.iter_mut().for_each(restore_whole_numbers),
        serde_json::Value::Object(fields) => fields.values_mut().for_each(restore_whole_numbers),
        _ => {
            if let Some(whole) = value.as_f64().filter(|&x| x == f64::from(x as u32)) {
                *value = (whole as u32).into();
            }
        }
    }
}

fn damaged(error: serde_json::Error) -> Error {
    // In our messages backticks mark a setting, and the parser puts them around the file's own words.
    let error = error.to_string().replace('`', "\"");
    Error::Input(format!(
        "not a sound pulse file ({error}): give one that chirpgate wrote, or upgrade chirpgate if a later release did"
    ))
}

/// From the value if the text will not do. The text's own error is the one with a line number.
fn read<T: DeserializeOwned>(text: &str, value: serde_json::Value) -> Result<T> {
    serde_json::from_str(text)
        .or_else(|error| serde_json::from_value(value).map_err(|_| damaged(error)))
}

impl File {
    fn parse(text: &str) -> Result<Self> {
        let mut value: serde_json::Value = serde_json::from_str(text).map_err(damaged)?;
        restore_whole_numbers(&mut value);
        match value["format_version"].as_u64() {
            Some(1) => read::<FileV1>(text, value).map(Self::from),
            Some(2..=FORMAT_VERSION) => read(text, value),
            Some(version) => Err(Error::Input(format!(
                "format_version is {version}, and this release reads 1 to {FORMAT_VERSION}: upgrade chirpgate"
            ))),
            None => Err(Error::Input(
                "format_version is missing or is not a number: give a pulse file that chirpgate wrote".into(),
            )),
        }
    }

    fn open(self) -> Result<GatePulse> {
        let modes: Vec<&str> = self
            .drives
            .iter()
            .filter_map(|line| line.mode.as_deref())
            .collect();
        ensure!(
            self.format_version == 1 || (!modes.is_empty() && modes.len() == self.drives.len()),
            "drives must list at least one line, each with its mode: design the pulse again"
        );
        let qubits: Vec<&str> = self.qubits.iter().map(String::as_str).collect();
        let gate = Gate::named(&self.gate, self.matrix)?;
        let task = Task::on(self.device, gate, &qubits, &modes)?;
        let task = task.with_lines(&task.system.lines);
        ensure!(
            (0.0..=100.0).contains(&self.weight_floor),
            "weight_floor is {}: it must be from 0 to 100",
            self.weight_floor
        );
        let lines = open_lines(self.drives)?;
        let always_on = gate == Gate::CzAlwaysOn;
        for line in &lines {
            check_frequencies(&line.shape, &task)?;
            ensure!(
                line.phase_turns.abs() <= 1e3,
                "phase_turns is {}: give it in turns, from -1 to 1",
                line.phase_turns
            );
            ensure!(
                line.shape.duration_ns == lines[0].shape.duration_ns,
                "the lines differ in duration_ns: give all of them the gate's"
            );
            ensure!(
                always_on == (line.shape.idle_amplitude_ghz > 0.0),
                "idle_amplitude_ghz must be above zero for cz-always-on, and zero otherwise"
            );
        }
        ensure!(
            always_on || self.entry.is_none(),
            "only cz-always-on has an entry: remove it"
        );
        let open = |entry: StoredEntry| {
            let checked_shape = |pulse| check_frequencies(&pulse, &task).map(|()| pulse);
            Ok::<_, Error>(Entry {
                pulse: (entry.shape.open().and_then(checked_shape))
                    .map_err(|error| error.within("entry"))?,
                figures: checked(entry.verified, &task)?,
            })
        };
        Ok(GatePulse {
            entry: self.entry.map(open).transpose()?,
            figures: checked(self.verified, &task)?,
            method: self.method,
            weight_floor: self.weight_floor,
            lines,
            task,
        })
    }
}

fn open_lines(stored: Vec<StoredLine>) -> Result<Vec<Line>> {
    let open = |line: StoredLine| {
        Ok(Line {
            shape: line.shape.open()?,
            phase_turns: line.phase_turns,
        })
    };
    stored.into_iter().map(open).collect()
}

/// The `drives` of a pulse file, as its JSON has them.
pub(crate) fn lines_of(drives: &serde_json::Value) -> Result<Vec<Line>> {
    open_lines(serde_json::from_value(drives.clone()).map_err(damaged)?)
}

/// The reverse of that.
pub(crate) fn stored_lines(lines: &[Line]) -> serde_json::Value {
    let stored = |line: &Line| StoredLine {
        mode: None,
        phase_turns: line.phase_turns,
        shape: Shape::new(&line.shape),
    };
    serde_json::json!(Vec::from_iter(lines.iter().map(stored)))
}

/// A pulse file, and what it says that it is for. Opening it whole solves its device, which takes far longer.
pub(crate) struct PulseText {
    pub(crate) text: String,
    pub(crate) gate: Gate,
    /// Those that it acts on.
    pub(crate) qubits: Vec<String>,
    pub(crate) device: Device,
}

impl PulseText {
    pub(crate) fn new(text: String) -> Result<Self> {
        let file = File::parse(&text)?;
        file.device.validate()?;
        let all = || file.device.qubit_names().into_iter().map(str::to_owned);
        Ok(Self {
            gate: Gate::named(&file.gate, file.matrix)?,
            qubits: match file.qubits.is_empty() {
                true => all().collect(),
                false => file.qubits,
            },
            device: file.device,
            text,
        })
    }

    /// Of a file that has been opened whole before.
    pub(crate) fn lines(&self) -> Result<Vec<Line>> {
        open_lines(File::parse(&self.text)?.drives)
    }
}

/// Stored figures, if they fit the task.
fn checked(mut figures: Figures, task: &Task) -> Result<Figures> {
    // Which distant modes count depends on the device's values, and the first releases had none.
    let distant = task.neighbourhood.distant.len();
    let near = task.system.modes.len() - distant;
    let stored = figures
        .model
        .levels
        .len()
        .clamp(near, task.device().modes.len().min(limits::MAX_MODES));
    figures.model.validate(stored)?;
    if stored > near || distant > 0 {
        figures = figures.refitted(&task.system)?;
    }
    let qubits = task.system.qubits.len();
    ensure!(
        figures.z_before_rad.len() == qubits && figures.z_after_rad.len() == qubits,
        "z_before_rad and z_after_rad need one angle per qubit"
    );
    ensure!(
        figures.level_phases.is_some() == (task.system.qubit_levels == 3),
        "a gate on three levels needs level_phases_before_rad and level_phases_after_rad, and no other has them"
    );
    ensure!(
        !figures.converged || figures.model.quanta() >= 4,
        "`converged` does not fit the levels: design the pulse again"
    );
    Ok(figures)
}

impl GatePulse {
    /// Whether a file is meant as a pulse file, by its name or else by its first character.
    ///
    /// # Errors
    /// Only for an existing file whose name ends in neither `.json` nor `.csv`: [`Error::File`] if
    /// it cannot be read, and [`Error::Input`] if it is empty, not text or over 64 MiB.
    pub fn is_pulse_file(path: impl AsRef<Path>) -> Result<bool> {
        let path = path.as_ref();
        Ok(
            match path
                .extension()
                .map(|extension| extension.to_ascii_lowercase())
            {
                Some(extension) if extension == "json" || extension == "csv" => extension == "json",
                // A pipe can be read only once.
                _ => path.is_file() && text::read(path, 64)?.trim_start().starts_with('{'),
            },
        )
    }

    /// Reads a pulse file.
    ///
    /// # Errors
    /// [`Error::File`] if it cannot be read. [`Error::Input`] if it is empty, not text or over 16
    /// MiB, or [`from_json`](Self::from_json) refuses it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_json(&text::read(path, limits::MAX_PULSE_MIB)?)
            .map_err(|error| error.within(path.display()))
    }

    /// Reads the text of a pulse file.
    ///
    /// # Errors
    /// [`Error::Input`] if it is no pulse file, is of a later format (upgrade chirpgate), or holds
    /// a device, a shape or figures that are out of range or do not fit its gate. The stored
    /// figures are not scored again: [`verify`](Self::verify) does that.
    pub fn from_json(text: &str) -> Result<Self> {
        File::parse(&text::tidy(text))?.open()
    }

    /// The text of its pulse file.
    pub fn to_json(&self) -> String {
        let task = &self.task;
        let entry = self.entry.as_ref().map(|entry| StoredEntry {
            verified: entry.figures.clone(),
            shape: Shape::new(&entry.pulse),
        });
        let is_new = task.goal.core.is_none() || self.method == Method::Drag;
        let text = if !is_new
            && task.is_like_the_papers()
            && task.gate().is_in_first_format()
            && !task.device().modes.iter().any(Mode::has_capped_t2)
            && !task.device().is_characterised()
            && self.lines[0].phase_turns == 0.0
        {
            serde_json::to_string_pretty(&FileV1 {
                format_version: 1,
                gate: task.gate(),
                qubit: task.qubit().map(str::to_owned),
                method: self.method,
                device: task.device().clone(),
                verified: self.figures.as_stored(),
                weight_floor: self.weight_floor,
                shape: Shape::new(self.shape()),
                entry,
            })
        } else {
            let stored = |(mode, line): (&str, &Line)| StoredLine {
                mode: Some(mode.to_owned()),
                phase_turns: line.phase_turns,
                shape: Shape::new(&line.shape),
            };
            serde_json::to_string_pretty(&File {
                format_version: match task.device().is_characterised() {
                    _ if task.device().has_delays() => FORMAT_VERSION,
                    _ if is_new => 4,
                    true => 3,
                    false => 2,
                },
                gate: task.gate().to_string(),
                matrix: task.gate().unitary(),
                qubits: task
                    .acted()
                    .into_iter()
                    .map(|place| task.mode(place).name.clone())
                    .collect(),
                method: self.method,
                device: task.device().clone(),
                verified: self.figures.as_stored(),
                weight_floor: self.weight_floor,
                drives: task
                    .drives()
                    .into_iter()
                    .zip(&self.lines)
                    .map(stored)
                    .collect(),
                entry,
            })
        };
        text.expect("a pulse file has only strings for keys") + "\n"
    }

    /// Writes its pulse file, whole or not at all.
    ///
    /// # Errors
    /// [`Error::File`] as for [`write_atomically`]. The folder must exist.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), self.to_json().as_bytes())
    }
}
