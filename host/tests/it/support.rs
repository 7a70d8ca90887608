//! What many tests need: the fixtures, and the program in a folder of its own.

use chirpgate::{Device, GatePulse, Minimise, Request, Task};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use tempfile::TempDir;

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name)
}

pub fn task(device: &str, gate: &str) -> Task {
    Task::new(Device::load(device).unwrap(), gate.parse().unwrap(), None).unwrap()
}

/// A design that must meet its request. On several modes it is for the control error, which is far quicker.
#[track_caller]
pub fn designed(task: &Task, adjust: impl FnOnce(&mut Request)) -> GatePulse {
    let mut request = Request::default();
    if task.device().modes.len() > 1 {
        request.minimise = Minimise::Control;
    }
    adjust(&mut request);
    let found = chirpgate::design(task, &request, &|_, _, _| ()).unwrap();
    assert_eq!(found.missed, None, "{} on {:?}", task.gate(), task.device());
    found.pulse
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance,
        "{value} is not within {tolerance} of {expected}"
    );
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// A temporary folder to run the program in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs the program with the words of `line`, and checks its exit status, and that no message has a debug form.
    #[track_caller]
    pub fn output(&self, line: &str, status: i32) -> Output {
        let output = Command::new(env!("CARGO_BIN_EXE_chirpgate"))
            .current_dir(&self.0)
            .args(line.split(' '))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {said}");
        let debug_forms = ["[\"", "[(", "Some("];
        assert!(
            !debug_forms.iter().any(|form| said.contains(form)),
            "{line}: {said}"
        );
        output
    }

    /// The same; returns what it said on standard error.
    #[track_caller]
    pub fn stderr(&self, line: &str, status: i32) -> String {
        String::from_utf8(self.output(line, status).stderr).unwrap()
    }

    /// The same with `--json`; returns the object.
    #[track_caller]
    pub fn run(&self, line: &str, status: i32) -> Value {
        serde_json::from_slice(&self.output(&format!("{line} --json"), status).stdout).unwrap()
    }
}

/// Everything in `stored` is in `rewritten`, to rounding.
pub fn assert_same(stored: &serde_json::Value, rewritten: &serde_json::Value) {
    use serde_json::Value::{Array, Number, Object};
    match stored {
        Object(fields) => fields
            .iter()
            .for_each(|(key, value)| assert_same(value, &rewritten[key])),
        Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(index, value)| assert_same(value, &rewritten[index])),
        Number(number) => assert_near(rewritten.as_f64().unwrap(), number.as_f64().unwrap(), 1e-13),
        _ => assert_eq!(stored, rewritten),
    }
}

/// Bad input, with each of these parts in its message.
#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(result: chirpgate::Result<T>, parts: &[&str]) {
    let Err(chirpgate::Error::Input(message)) = result else {
        panic!("{parts:?} expected, but got {result:?}")
    };
    assert!(
        parts.iter().all(|part| message.contains(part)),
        "{parts:?} expected in: {message}"
    );
}

/// Every vendor's instrument.
pub const INSTRUMENTS: [&str; 11] = [
    "keysight-m3202a",
    "keysight-m5300a",
    "qblox-qcm",
    "qblox-qcm-rf",
    "zurich-hdawg",
    "zurich-shfsg",
    "qick",
    "qick-interpolated",
    "qm-opx",
    "qm-lf-fem",
    "qm-mw-fem",
];
