//! Rebuilding a pulse as a controller does.

use crate::answer::Answer;
use crate::call::{InputError, run};
use crate::device::Device;
use crate::options::Options;
use crate::pulse::Pulse;
use chirpgate::{Connection, Precision, PrecisionRequest, RegenRequest};
use numpy::PyArray1;
use pyo3::prelude::*;
use std::cell::RefCell;

fn arithmetic(options: &Options<'_>) -> PyResult<Precision> {
    let name: String = options.required("precision")?;
    match name.to_lowercase().as_str() {
        "f32" => Ok(Precision::F32),
        "f64" => Ok(Precision::F64),
        _ => Err(InputError::new_err(format!(
            "unknown `precision` {name:?}: use f32 or f64"
        ))),
    }
}

fn connection(options: &Options<'_>) -> PyResult<Connection> {
    match (options.get("firmware")?, options.get("port")?) {
        (None, None) => Ok(Connection::InProcess),
        (Some(image), None) => Ok(Connection::Firmware(image)),
        (None, Some(path)) => Ok(Connection::Port {
            path,
            baud: options.required("baud")?,
            image: options.get("elf")?,
        }),
        _ => Err(InputError::new_err(
            "`firmware` and `port` are both given: leave one out",
        )),
    }
}

/// The new pulse, the controller's I and Q in turn, and the figures.
#[pyfunction]
pub(crate) fn regen<'py>(
    options: Options<'py>,
) -> PyResult<(Pulse, Bound<'py, PyArray1<i16>>, String)> {
    let Pulse(pulse) = options.required("pulse")?;
    let Device(device) = options.required("device")?;
    let mut request = RegenRequest::default();
    request.precision = arithmetic(&options)?;
    request.connection = connection(&options)?;
    request.slot = options.or_default("slot")?;
    request.target_error = options.get("target_error")?;
    request.rate_gsps = options.get("rate_gsps")?.unwrap_or(request.rate_gsps);
    request.timeout_s = options.get("timeout_s")?.unwrap_or(request.timeout_s);
    let (found, answer) = run(&options, move || {
        let log = RefCell::new(Vec::new());
        let hear = |line: &str| log.borrow_mut().push(line.to_owned());
        let found = pulse.regenerate(&device, &request, &|_, _, _| (), &hear)?;
        let answer = Answer::parsed(&found.to_json()).with("log", log.take());
        Ok((found, answer.text([])))
    })?;
    let samples = PyArray1::from_slice(options.py(), found.samples.as_flattened());
    Ok((found.pulse.into(), samples, answer))
}

#[pyfunction]
pub(crate) fn survey(options: Options<'_>) -> PyResult<String> {
    let Pulse(pulse) = options.required("pulse")?;
    let drifts = options.required("drifts")?;
    let precision = arithmetic(&options)?;
    let target_error = options.get("target_error")?;
    run(&options, move || {
        let found = pulse.survey_drifts(drifts, precision, target_error, &|_, _, _| ())?;
        Ok(Answer::parsed(&found.to_json()).text([]))
    })
}

/// The cheapest combination's recipe, and the figures.
#[pyfunction]
pub(crate) fn precision(options: Options<'_>) -> PyResult<(Option<Vec<u8>>, String)> {
    let Pulse(pulse) = options.required("pulse")?;
    let mut request = PrecisionRequest::default();
    request.device = options.get("device")?.map(|Device(device)| device);
    request.target_error = options.get("target_error")?;
    request.firmware = options.get("firmware")?;
    run(&options, move || {
        let study = pulse.study_precision(&request, &|_, _, _| ())?;
        let answer = Answer::parsed(&study.to_json()).with("csv", study.to_csv());
        Ok((study.cheapest.map(|row| row.recipe), answer.text([])))
    })
}
