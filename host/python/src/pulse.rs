//! Designed pulses: making them, reading them, and tuning them.

use crate::answer::Answer;
use crate::call::run;
use crate::device::Device;
use crate::gate::GivenGate;
use crate::options::{Options, borrowed};
use chirpgate::{ControlTable, GatePulse, Line, Request, Start, Task, Verification};
use chirpgate_core::Controls;
use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde_json::json;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass(frozen, from_py_object, module = "chirpgate._native")]
#[derive(Clone)]
pub(crate) struct Pulse(pub(crate) Arc<GatePulse>);

impl From<GatePulse> for Pulse {
    fn from(pulse: GatePulse) -> Self {
        Self(Arc::new(pulse))
    }
}

/// All that the command warns of when it prints a verification.
pub(crate) fn warnings(task: &Task, checked: &Verification) -> Vec<String> {
    task.warning()
        .into_iter()
        .chain(checked.warnings())
        .collect()
}

#[pymethods]
impl Pulse {
    #[staticmethod]
    fn load(options: Options<'_>) -> PyResult<Self> {
        let path: PathBuf = options.required("path")?;
        run(&options, || GatePulse::load(path)).map(Self::from)
    }

    #[staticmethod]
    fn from_json(options: Options<'_>) -> PyResult<Self> {
        let text: String = options.required("text")?;
        run(&options, move || GatePulse::from_json(&text)).map(Self::from)
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn device(&self) -> Device {
        Device(self.0.task().device().clone())
    }

    /// What its file says of it.
    fn facts(&self) -> String {
        let task = self.0.task();
        let mut facts = json!(self.0.figures());
        if let Some(matrix) = task.gate().unitary() {
            facts["matrix"] = json!(matrix);
        }
        Answer::new(facts)
            .with("gate", task.gate().to_string())
            .with("qubits", task.qubits())
            .with("neighbourhood", task.neighbourhood())
            .with("drives", json!(self.0.drive_settings()))
            .with("method", json!(self.0.method()))
            .text([])
    }

    /// Each line's amplitude at evenly spaced times, for a small picture.
    fn amplitudes_mhz<'py>(&self, py: Python<'py>) -> Vec<Bound<'py, PyArray1<f64>>> {
        const CELLS: u32 = 240;
        let sampled = |line: &Line| {
            let time_ns = |cell: u32| line.shape.duration_ns * f64::from(cell) / f64::from(CELLS);
            let points = (0..=CELLS).map(|cell| line.shape.at(time_ns(cell)));
            PyArray1::from_iter(py, points.map(|point| 1e3 * point.amplitude_ghz))
        };
        self.0.lines().iter().map(sampled).collect()
    }

    /// Its error budget, around the figures that it has.
    fn assess(&self, options: Options<'_>) -> PyResult<String> {
        let pulse = Arc::clone(&self.0);
        run(&options, move || {
            let checked = pulse.assess()?;
            Ok(Answer::new(json!(checked))
                .with("missed", checked.missed())
                .text(warnings(pulse.task(), &checked)))
        })
    }

    fn bandwidth_mhz(&self, options: Options<'_>) -> PyResult<f64> {
        let pulse = Arc::clone(&self.0);
        run(&options, move || pulse.bandwidth_mhz())
    }
}

/// A pulse to refine.
#[derive(FromPyObject)]
enum Beginning {
    Pulse(Pulse),
    File(PathBuf),
}

fn request(options: &Options<'_>) -> PyResult<Request> {
    let mut request = Request::default();
    request.method = options.named("method")?.unwrap_or_default();
    request.minimise = options.named("minimise")?.unwrap_or_default();
    request.model = options.model()?;
    request.max_duration_ns = options.get("max_duration_ns")?;
    request.max_amplitude_mhz = options.get("max_amplitude_mhz")?;
    request.max_bandwidth_mhz = options.get("max_bandwidth_mhz")?;
    request.target_error = options.get("target_error")?;
    request.robust_mhz = options.get("robust_mhz")?;
    request.amplitude_mhz = options.get("amplitude_mhz")?;
    request.start_frequency_ghz = options.get("start_frequency_ghz")?;
    Ok(request)
}

#[pyfunction]
pub(crate) fn design(options: Options<'_>) -> PyResult<(Pulse, String)> {
    let gate = options.required::<GivenGate>("gate")?.gate()?;
    let Device(device) = options.required("device")?;
    let roles = options.roles()?;
    let mut request = request(&options)?;
    let beginning: Option<Beginning> = options.get("start")?;
    run(&options, move || {
        let mut doubts = Vec::new();
        let start = match beginning {
            Some(Beginning::Pulse(Pulse(pulse))) => Some(pulse),
            Some(Beginning::File(path)) if GatePulse::is_pulse_file(&path)? => {
                Some(GatePulse::load(path)?.into())
            }
            Some(Beginning::File(path)) => {
                let table = ControlTable::load(path)?;
                doubts.extend(table.warnings().iter().cloned());
                request.start = Some(Start::from(&table));
                None
            }
            None => None,
        };
        let (qubits, drives) = (borrowed(&roles.qubits), borrowed(&roles.drives));
        let task = match start {
            Some(pulse) => {
                request.start = Some(Start::from(&*pulse));
                pulse.task_with(Some(device), Some(gate), &qubits, &drives)?
            }
            None => Task::on(device, gate, &qubits, &drives)?,
        };
        let found = chirpgate::design(&task, &request, &|_, _, _| ())?;
        let checked = found.pulse.assess()?;
        doubts.extend(warnings(found.pulse.task(), &checked));
        let answer = Answer::new(found.to_json(&checked)?).text(doubts);
        Ok((found.pulse.into(), answer))
    })
}

/// The paper's gates, and the comparison.
#[pyfunction]
pub(crate) fn reproduce(options: Options<'_>) -> PyResult<(Vec<Pulse>, String)> {
    let folder: Option<PathBuf> = options.get("dir")?;
    run(&options, move || {
        let found = chirpgate::reproduce(&|_, _, _| ())?;
        folder.iter().try_for_each(|folder| found.save(folder))?;
        let answer = Answer::parsed(&found.to_json()).text([]);
        let pulses = found.gates.into_iter().map(|gate| gate.pulse.into());
        Ok((pulses.collect(), answer))
    })
}

/// The matrices of a pulse's Hamiltonian, each as one array, column after column.
#[pyfunction]
pub(crate) fn lab_problem<'py>(options: Options<'py>) -> PyResult<Bound<'py, PyDict>> {
    let py = options.py();
    let Pulse(pulse) = options.required("pulse")?;
    let model = options.model()?;
    let problem = run(&options, move || {
        chirpgate::internals::lab_problem(&pulse, &model)
    })?;
    let real = |values: &[f64]| PyArray1::from_slice(py, values);
    let complex = |values: &[Complex64]| PyArray1::from_slice(py, values);
    let charges = problem
        .charges
        .iter()
        .map(|charge| complex(charge.as_slice()));
    let fields = problem.fields_ghz.iter().map(|field| real(field));
    let arrays = PyDict::new(py);
    arrays.set_item("labels", &problem.labels)?;
    arrays.set_item("hamiltonian_ghz", real(problem.hamiltonian_ghz.as_slice()))?;
    arrays.set_item("charges", charges.collect::<Vec<_>>())?;
    arrays.set_item("times_ns", real(&problem.times_ns))?;
    arrays.set_item("fields_ghz", fields.collect::<Vec<_>>())?;
    arrays.set_item("states", complex(problem.states.as_slice()))?;
    arrays.set_item("targets", complex(problem.targets.as_slice()))?;
    Ok(arrays)
}
