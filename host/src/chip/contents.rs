//! What a folder of gates holds, for those who play them.

use super::folder::{DEVICE_RECORD, DeviceRecord, RECORDS, Record, digest, parse};
use super::order::ChipGate;
use super::part::values;
use crate::analysis::Footprint;
use crate::device::{Device, Graph, listed};
use crate::error::{Error, Result, ensure};
use crate::files::{PulseText, read_text, tidy};
use crate::limits::MAX_PULSE_MIB;
use crate::model::Neighbourhood;
use crate::parallel;
use std::collections::HashMap;
use std::path::Path;

/// A folder's files, each as its path inside the folder and its text.
pub(crate) type Texts = Vec<(String, String)>;

/// One pulse file.
pub(crate) struct Stored {
    pub(crate) name: String,
    pub(crate) pulse: PulseText,
    /// These two are from its record, unless the file has changed since.
    pub(crate) footprint: Option<Footprint>,
    pub(crate) figures: Option<ChipGate>,
}

pub(crate) struct Contents {
    pub(crate) device: Device,
    pub(crate) pulses: Vec<Stored>,
    pub(crate) warnings: Vec<String>,
}

/// Those that may be pulse files or records, in the order of their names. One that is no text is empty.
pub(crate) fn read_texts(folder: &Path) -> Result<Texts> {
    let listing = |path: &Path| {
        let entries =
            std::fs::read_dir(path).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        entries.map_err(|source| Error::File {
            action: "read",
            path: path.into(),
            source,
        })
    };
    let mut names = Vec::new();
    for prefix in [String::new(), format!("{RECORDS}/")] {
        if prefix.is_empty() || folder.join(&prefix).is_dir() {
            let files = listing(&folder.join(&prefix))?
                .into_iter()
                .filter(|entry| entry.path().is_file());
            let own = files.filter_map(|entry| entry.file_name().into_string().ok());
            let own = own.filter(|name| name.ends_with(".json") && !name.starts_with('.'));
            names.extend(own.map(|name| prefix.clone() + &name));
        }
    }
    names.sort();
    parallel::try_map(names, |name| {
        match read_text(&folder.join(&name), MAX_PULSE_MIB) {
            Ok(text) => Ok((name, text)),
            Err(Error::Input(_)) => Ok((name, String::new())),
            Err(error) => Err(error),
        }
    })
}

impl Contents {
    pub(crate) fn new(texts: Texts) -> Result<Self> {
        let (records, files): (Texts, Texts) = texts
            .into_iter()
            .partition(|(name, _)| name.starts_with(&format!("{RECORDS}/")));
        let (device, records): (Texts, Texts) = records
            .into_iter()
            .partition(|(name, _)| *name == format!("{RECORDS}/{DEVICE_RECORD}"));
        let records = parallel::try_map(&records, |(name, text)| parse::<Record>(text, name))?;
        let by_pulse = records
            .into_iter()
            .flatten()
            .filter_map(|record| Some((record.pulse.clone()?, record)));
        let records: HashMap<String, Record> = by_pulse.collect();

        let read = parallel::map(files, |(name, text)| {
            let record = records.get(&digest(&text));
            // A folder may hold other JSON, such as a schedule.
            let is_meant = text.contains("\"verified\"") || name.contains('_');
            match PulseText::new(tidy(&text).into()) {
                Ok(pulse) => Ok(Stored {
                    footprint: record.and_then(|record| record.footprint.clone()),
                    figures: record.map(|record| record.gate.clone()),
                    name,
                    pulse,
                }),
                Err(error) => Err(is_meant.then(|| format!("{name:?} is left out: {error}"))),
            }
        });
        let (mut pulses, mut warnings) = (Vec::new(), Vec::new());
        for one in read {
            match one {
                Ok(stored) => pulses.push(stored),
                Err(warning) => warnings.extend(warning),
            }
        }
        ensure!(
            !pulses.is_empty(),
            "it holds no pulse file that can be read: give `gates` a folder that chip wrote"
        );
        let device = match device.first() {
            Some((name, text)) => {
                let damaged = || {
                    Error::Input(format!(
                        "{name} is damaged: run chip on the folder again, which keeps its gates"
                    ))
                };
                parse::<DeviceRecord>(text, name)?
                    .ok_or_else(damaged)?
                    .device
            }
            None => {
                let parts = Vec::from_iter(pulses.iter().map(|stored| &stored.pulse.device));
                let device = Device::joined(&parts);
                warnings.push(format!(
                    "the folder does not hold its whole device, so that is put together from the pulses, with the qubits {}: \
                     if it has others, or another order, run chip on the folder again, which keeps its gates",
                    listed(&device.qubit_names())
                ));
                device
            }
        };
        device
            .validate()
            .map_err(|error| error.within("the gates' device"))?;
        Ok(Self {
            device,
            pulses,
            warnings,
        })
    }
}

/// All of a device's numbers that a pulse on these qubits rests on. `None` if it lacks one of them.
pub(crate) fn surroundings(graph: &Graph<'_>, qubits: &[String]) -> Option<serde_json::Value> {
    let qubits = qubits
        .iter()
        .map(|name| graph.device.index_of(name))
        .collect::<Option<Vec<_>>>()?;
    let near = Neighbourhood::near(graph, &qubits);
    let mut part = graph
        .part(&near.modes.iter().copied().collect(), &near.own)
        .without_uncertainties();
    part.modes.sort_by(|a, b| a.name.cmp(&b.name));
    for mode in &mut part.modes {
        (mode.t1_us, mode.t2_us) = (None, None);
    }
    let own = graph.device.names(near.own);
    part.lines.retain(|line| own.contains(&line.mode.as_str()));
    part.echoes.retain(|echo| own.contains(&echo.line.as_str()));
    Some(values(part))
}
