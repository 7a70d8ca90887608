//! One call of `chirpgate calibrate`.

use crate::answer::Answer;
use crate::call::{exception, run};
use crate::options::Options;
use crate::pulse::Pulse;
use chirpgate::{CalibrationRequest, internals};
use pyo3::prelude::*;
use serde_json::json;
use std::path::PathBuf;

/// Of the `pulse`, or else of the folder `chip`.
#[pyfunction]
pub(crate) fn calibrate(options: Options<'_>) -> PyResult<String> {
    let folder: PathBuf = options.required("dir")?;
    let mut request = CalibrationRequest::default();
    request.simulate = options.get("simulate")?;
    request.target_error = options.get("target_error")?;
    let flaws: Vec<String> = options.or_default("flaws")?;
    request.flaws = (flaws.iter().map(|name| name.parse()))
        .collect::<Result<_, _>>()
        .map_err(exception)?;
    let Some(gates) = options.get::<PathBuf>("chip")? else {
        let Pulse(pulse) = options.required("pulse")?;
        return run(&options, move || {
            let found = pulse.calibrate(folder, &request, &|_, _, _| ())?;
            Ok(Answer::new(json!(found)).text(found.warnings))
        });
    };
    run(&options, move || {
        let found = chirpgate::calibrate_chip(gates, folder, &request, &|_, _, _| ())?;
        let chip = found
            .gates
            .as_deref()
            .map(internals::calibrated_chip)
            .transpose()?;
        Ok(Answer::new(json!(found))
            .with("chip", json!(chip))
            .text(found.warnings))
    })
}
