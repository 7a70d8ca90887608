//! A pulse as samples, for a program or an instrument.

use crate::answer::Answer;
use crate::call::{InputError, exception, run};
use crate::options::Options;
use crate::pulse::Pulse;
use crate::samples::{Either, Samples, Subject};
use chirpgate::{Destination, ExportRequest, Instrument};
use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

/// The keywords that change an instrument's entry in the table.
const INSTRUMENT_KEYWORDS: [&str; 8] = [
    "board",
    "generator",
    "bits",
    "min_samples",
    "step_samples",
    "max_samples",
    "bandwidth_mhz",
    "filter",
];

#[pyclass(frozen, module = "chirpgate._native")]
pub(crate) struct Export(Arc<chirpgate::Export>);

#[pymethods]
impl Export {
    fn facts(&self) -> String {
        Answer::parsed(&self.0.to_json(None)).text(self.0.warnings.clone())
    }

    fn samples<'py>(&self, py: Python<'py>) -> Vec<Bound<'py, PyArray1<Complex64>>> {
        let lines = self.0.samples().iter();
        lines.map(|line| PyArray1::from_slice(py, line)).collect()
    }

    fn contents(&self) -> Vec<Vec<u8>> {
        self.0.sample_files().to_vec()
    }

    /// Returns the files that it wrote.
    fn save(&self, options: Options<'_>) -> PyResult<Vec<PathBuf>> {
        let path: PathBuf = options.required("path")?;
        let export = Arc::clone(&self.0);
        run(&options, move || {
            export.save(&path).map(|()| export.paths(&path))
        })
    }
}

fn instrument(name: &str, options: &Options<'_>) -> PyResult<Instrument> {
    let mut instrument = Instrument::named(name).map_err(exception)?;
    let generators: Vec<usize> = options.or_default("generator")?;
    match options.get::<PathBuf>("board")? {
        Some(board) => instrument = instrument.on_board(board, &generators).map_err(exception)?,
        None if generators.is_empty() => {}
        None => {
            return Err(InputError::new_err(
                "`generator` is one of a board's: give `board` too",
            ));
        }
    }
    instrument.bits = options.get("bits")?.unwrap_or(instrument.bits);
    instrument.min_samples = options
        .get("min_samples")?
        .unwrap_or(instrument.min_samples);
    instrument.step_samples = options
        .get("step_samples")?
        .unwrap_or(instrument.step_samples);
    instrument.max_samples = options.get("max_samples")?.or(instrument.max_samples);
    instrument.bandwidth_mhz = options.get("bandwidth_mhz")?.or(instrument.bandwidth_mhz);
    instrument.filter = options.named("filter")?.unwrap_or(instrument.filter);
    Ok(instrument)
}

const ONE_DESTINATION: &str = "give either `format` or `instrument`";

/// `None` if neither a format nor an instrument is given.
pub(crate) fn destination(options: &Options<'_>) -> PyResult<Option<Destination>> {
    let format = options.named("format")?;
    if let Some(name) = options.get::<String>("instrument")? {
        return match format {
            None => Ok(Some(Destination::Instrument(instrument(&name, options)?))),
            Some(_) => Err(InputError::new_err(ONE_DESTINATION)),
        };
    }
    for keyword in INSTRUMENT_KEYWORDS {
        if options.get::<Bound<'_, PyAny>>(keyword)?.is_some() {
            return Err(InputError::new_err(format!(
                "`{keyword}` is for an instrument: leave it out, or give `instrument` and no `format`"
            )));
        }
    }
    Ok(format.map(Destination::Format))
}

#[pyfunction]
pub(crate) fn export(options: Options<'_>) -> PyResult<Export> {
    let subject = Subject::new(&options)?;
    let destination = destination(&options)?.ok_or_else(|| InputError::new_err(ONE_DESTINATION))?;
    let mut request = ExportRequest::new(destination);
    request.rate_gsps = options.get("rate_gsps")?;
    request.carriers_ghz = options.or_default("carrier_ghz")?;
    request.full_scales_mhz = options.or_default("full_scale_mhz")?;
    request.on_frame = options.or_default("on_frame")?;
    request.entry = options.or_default("entry")?;
    request.compensate = options.get("compensate")?.unwrap_or(request.compensate);
    request.model = options.model()?;
    request.target_error = options.get("target_error")?;
    request.recipe_version = options.get("recipe_version")?;
    request.flip_q = options.or_default("flip_q")?;
    let export = run(&options, move || {
        let task = subject.own_task()?;
        match &subject.pulse {
            Either::Designed(Pulse(pulse)) => pulse.export(&request),
            Either::Sampled(Samples(samples)) => samples.export(&task, &request),
        }
    })?;
    Ok(Export(export.into()))
}
