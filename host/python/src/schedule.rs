//! Circuits as schedules, and their simulation.

use crate::answer::Answer;
use crate::call::{exception, run};
use crate::device::Device;
use crate::export::destination;
use crate::options::Options;
use chirpgate::{Circuit, CompileRequest, Error, SimulationRequest, internals};
use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;
use serde_json::json;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass(frozen, module = "chirpgate._native")]
pub(crate) struct GateSet(Arc<chirpgate::GateSet>);

#[pymethods]
impl GateSet {
    /// From a folder's files, as [`gate_texts`] gave them.
    #[staticmethod]
    fn open(options: Options<'_>) -> PyResult<Self> {
        let texts = options.required("texts")?;
        Ok(Self(
            run(&options, move || internals::gate_set(texts))?.into(),
        ))
    }

    fn offers(&self, options: Options<'_>) -> PyResult<String> {
        let gates = Arc::clone(&self.0);
        run(&options, move || Ok(internals::offers(&gates)?.to_string()))
    }

    /// Of the text `qasm`, of the file at `path`, or of the `experiment` at this place in some `plans`.
    fn compile(&self, options: Options<'_>) -> PyResult<Schedule> {
        let (path, text): (Option<PathBuf>, String) =
            (options.get("path")?, options.or_default("qasm")?);
        let mut request = CompileRequest::default();
        request.qubits = options.or_default("qubits")?;
        request.destination = destination(&options)?;
        request.rate_gsps = options.get("rate_gsps")?;
        request.full_scale_mhz = options.get("full_scale")?;
        request.full_scales_mhz =
            Vec::from_iter(options.or_default::<BTreeMap<String, f64>>("full_scales")?);
        request.mean_frames = options.required("mean_frames")?;
        request.pay_back = options.required("pay_back")?;
        request.decouple = options.required("decouple")?;
        let gates = Arc::clone(&self.0);
        let (plans, experiment): (Vec<PathBuf>, Option<usize>) =
            (options.or_default("plans")?, options.get("experiment")?);
        let schedule = run(&options, move || {
            if experiment.is_some() {
                return Ok(
                    internals::compile_plans(&plans, experiment, &gates, &request)?.remove(0),
                );
            }
            let circuit = path.map_or_else(|| Circuit::from_qasm(&text), Circuit::load)?;
            chirpgate::compile(&circuit, &gates, &request)
        })?;
        Ok(Schedule(schedule.into()))
    }
}

#[pyclass(frozen, module = "chirpgate._native")]
pub(crate) struct Schedule(Arc<chirpgate::Schedule>);

#[pymethods]
impl Schedule {
    #[staticmethod]
    fn load(options: Options<'_>) -> PyResult<Self> {
        let path: PathBuf = options.required("path")?;
        Ok(Self(
            run(&options, move || chirpgate::Schedule::load(path))?.into(),
        ))
    }

    fn facts(&self) -> String {
        Answer::new(json!(self.0.facts)).text(self.0.warnings.clone())
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn page(&self) -> Option<&str> {
        internals::schedule_page(&self.0)
    }

    /// Each file of its program, with its name.
    fn programs(&self) -> Vec<(String, String)> {
        internals::schedule_programs(&self.0).into()
    }

    fn samples_mhz<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyArray1<Complex64>>>> {
        let lines = self.0.samples_mhz().map_err(exception)?.into_iter();
        Ok(lines.map(|line| PyArray1::from_vec(py, line)).collect())
    }

    /// Returns the path of its own file.
    fn save(&self, options: Options<'_>) -> PyResult<PathBuf> {
        let folder: PathBuf = options.required("dir")?;
        let schedule = Arc::clone(&self.0);
        run(&options, move || Ok(schedule.save(folder)?.0))
    }

    fn simulate(&self, options: Options<'_>) -> PyResult<String> {
        let mut request = SimulationRequest::default();
        request.device = options.get("device")?.map(|Device(device)| device);
        request.shots = options.required("shots")?;
        request.seed = options.required("seed")?;
        let schedule = Arc::clone(&self.0);
        run(&options, move || {
            Ok(Answer::new(json!(schedule.simulate(&request)?)).text([]))
        })
    }
}

#[pyfunction]
pub(crate) fn gate_texts(options: Options<'_>) -> PyResult<Vec<(String, String)>> {
    let folder: PathBuf = options.required("dir")?;
    run(&options, move || internals::gate_texts(&folder))
}

#[pyfunction]
pub(crate) fn program_script(library: &str) -> PyResult<String> {
    internals::program_script(library)
        .ok_or_else(|| exception(Error::Input(format!("no program is known for {library:?}"))))
}
