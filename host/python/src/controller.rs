//! Rebuilding a pulse as a controller does.

use crate::answer::Answer;
use crate::call::{InputError, run};
use crate::device::Device;
use crate::options::Options;
use crate::pulse::Pulse;
use chirpgate::{Connection, Precision, PrecisionRequest, RegenRequest, TrackRequest};
use numpy::PyArray1;
use pyo3::prelude::*;
use std::cell::RefCell;

fn arithmetic(options: &Options<'_>) -> PyResult<Precision> {
    let name: String = options.required("precision")?;
    match name.to_lowercase().as_str() {
        "f32" => Ok(Precision::F32),
        "f64" => Ok(Precision::F64),
        "fixed" => Ok(Precision::Fixed),
        _ => Err(InputError::new_err(format!(
            "unknown `precision` {name:?}: use f32, f64 or fixed"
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

fn request(options: &Options<'_>) -> PyResult<RegenRequest> {
    let mut request = RegenRequest::default();
    request.precision = arithmetic(options)?;
    request.connection = connection(options)?;
    request.slot = options.or_default("slot")?;
    request.target_error = options.get("target_error")?;
    request.rate_gsps = options.get("rate_gsps")?.unwrap_or(request.rate_gsps);
    request.timeout_s = options.get("timeout_s")?.unwrap_or(request.timeout_s);
    Ok(request)
}

/// The new pulse, each sample's I and Q on each line in turn, and the figures.
#[pyfunction]
pub(crate) fn regen<'py>(
    options: Options<'py>,
) -> PyResult<(Pulse, Bound<'py, PyArray1<i16>>, String)> {
    let Pulse(pulse) = options.required("pulse")?;
    let Device(device) = options.required("device")?;
    let request = request(&options)?;
    let (found, answer) = run(&options, move || {
        let log = RefCell::new(Vec::new());
        let hear = |line: &str| log.borrow_mut().push(line.to_owned());
        let found = pulse.regenerate(&device, &request, &|_, _, _| (), &hear)?;
        let answer = Answer::parsed(&found.to_json()).with("log", log.take());
        let answer = answer.text(found.warnings.clone());
        Ok((found, answer))
    })?;
    let on_each_line = |k: usize| [found.samples.get(k), found.second_samples.get(k)];
    let codes = (0..found.samples.len()).flat_map(on_each_line).flatten();
    let samples = PyArray1::from_iter(options.py(), codes.flatten().copied());
    Ok((found.pulse.into(), samples, answer))
}

/// One call of `chirpgate track`: the pulse if an update has ended, and the figures.
#[pyfunction]
pub(crate) fn track(options: Options<'_>) -> PyResult<(Option<Pulse>, String)> {
    let Pulse(pulse) = options.required("pulse")?;
    let mut asked = TrackRequest::default();
    asked.controller = request(&options)?;
    asked.folder = options.get("dir")?;
    asked.simulate = options.get("simulate")?;
    asked.updates = options.required("updates")?;
    asked.mirrored_y = options.required("mirrored_y")?;
    run(&options, move || {
        let found = pulse.track(&asked, &|_, _, _| ())?;
        let answer = Answer::new(serde_json::json!(found)).text(found.warnings);
        Ok((found.gate.map(Pulse::from), answer))
    })
}

#[pyfunction]
pub(crate) fn survey(options: Options<'_>) -> PyResult<String> {
    let Pulse(pulse) = options.required("pulse")?;
    let drifts = options.required("drifts")?;
    let request = request(&options)?;
    run(&options, move || {
        let found = pulse.survey_drifts_with(drifts, &request, &|_, _, _| ())?;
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
        Ok((
            study.cheapest.map(|row| row.recipe),
            answer.text(study.warnings),
        ))
    })
}
