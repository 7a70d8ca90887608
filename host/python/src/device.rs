//! Devices, and the files that they come from.

use crate::answer::Answer;
use crate::call::{exception, run};
use crate::options::Options;
use pyo3::prelude::*;
use serde_json::json;
use std::path::PathBuf;

#[pyclass(frozen, from_py_object, module = "chirpgate._native")]
#[derive(Clone)]
pub(crate) struct Device(pub(crate) chirpgate::Device);

#[pymethods]
impl Device {
    /// The device, and the warnings on its file.
    #[staticmethod]
    fn load(options: Options<'_>) -> PyResult<(Self, Vec<String>)> {
        let path: PathBuf = options.required("path")?;
        let (device, warnings) = run(&options, || chirpgate::Device::load_with_warnings(path))?;
        Ok((Self(device), warnings))
    }

    #[staticmethod]
    fn from_toml(options: Options<'_>) -> PyResult<Self> {
        let text: String = options.required("text")?;
        run(&options, move || chirpgate::Device::from_toml(&text)).map(Self)
    }

    /// From JSON with the keys of the device file.
    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        let device: chirpgate::Device = serde_json::from_str(text).map_err(|error| {
            let error = error.to_string();
            let cause = error.split(" at line ").next().unwrap_or_default();
            exception(chirpgate::Error::Input(format!(
                "the device has a wrong value ({cause}): correct it"
            )))
        })?;
        device.validate().map_err(exception)?;
        Ok(Self(device))
    }

    fn to_json(&self) -> String {
        json!(self.0).to_string()
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }
}

#[pyfunction]
pub(crate) fn import_device(options: Options<'_>) -> PyResult<String> {
    let path: PathBuf = options.required("path")?;
    let mut request = chirpgate::ImportRequest::default();
    request.qubits = options.or_default("qubits")?;
    request.anharmonicity_mhz = options.get("anharmonicity_mhz")?;
    let found = run(&options, move || chirpgate::import_with(path, &request))?;
    Ok(Answer::new(json!(found))
        .with("toml", found.toml)
        .text(found.warnings))
}

/// Replaces a file in one step.
#[pyfunction]
pub(crate) fn write(options: Options<'_>) -> PyResult<()> {
    let path: PathBuf = options.required("path")?;
    let contents: Vec<u8> = options.required("contents")?;
    run(&options, move || {
        chirpgate::write_atomically(&path, &contents)
    })
}
