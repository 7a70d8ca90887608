//! Anyone's pulse, as a file of samples. `tests/python/test_samples.py` has outside tools write and score them.

mod binary;
mod commands;
mod rescoring;
mod tables;

use crate::support::{Folder, fixture};
use chirpgate::{
    AnyPulse, Device, Gate, ModelChoice, Result, SampleSettings, Samples, Task, Verification,
};
use std::path::Path;

/// The text of a file in `fixtures/cases`.
fn case(name: &str) -> String {
    std::fs::read_to_string(fixture("cases").join(name)).unwrap()
}

/// An X on the transmon that the cases are for.
fn case_task() -> Task {
    let device = Device::load(fixture("cases/transmon.toml")).unwrap();
    Task::new(device, Gate::X, None).unwrap()
}

fn settings(adjust: impl FnOnce(&mut SampleSettings)) -> SampleSettings {
    let mut settings = SampleSettings::default();
    adjust(&mut settings);
    settings
}

fn load(path: impl AsRef<Path>, settings: &SampleSettings) -> Result<Samples> {
    match AnyPulse::load(path, settings)? {
        AnyPulse::Sampled(samples) => Ok(*samples),
        AnyPulse::Designed(_) => panic!("samples were taken for a pulse file"),
    }
}

/// Saves a file, reads it, and scores it as the cases' X.
fn checked(contents: impl AsRef<[u8]>, settings: &SampleSettings) -> Result<Verification> {
    let folder = Folder::new().with("pulse", contents);
    load(folder.path("pulse"), settings)?.verify(&case_task(), &ModelChoice::default())
}

/// The numbers under a CSV's header.
fn rows(text: &str) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    text.lines().skip(1).map(row).collect()
}

/// A CSV with this header, and each row of `text` changed.
fn rewritten(text: &str, header: &str, change: impl Fn(&[f64]) -> Vec<f64>) -> String {
    let line = |row: &Vec<f64>| {
        let cells: Vec<String> = change(row).iter().map(f64::to_string).collect();
        cells.join(",") + "\n"
    };
    format!(
        "{header}\n{}",
        rows(text).iter().map(line).collect::<String>()
    )
}
