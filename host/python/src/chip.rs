//! A chip's gates, designed in this process or by an executor's workers.

use crate::answer::Answer;
use crate::call::{exception, run};
use crate::device::Device;
use crate::gate::GivenGate;
use crate::options::Options;
use chirpgate::{ChipRequest, internals};
use pyo3::prelude::*;
use serde_json::json;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass(frozen, module = "chirpgate._native")]
pub(crate) struct ChipRun(Arc<internals::ChipRun>);

#[pymethods]
impl ChipRun {
    #[staticmethod]
    fn open(options: Options<'_>) -> PyResult<Self> {
        let Device(device) = options.required("device")?;
        let folder: PathBuf = options.required("dir")?;
        let mut request = ChipRequest::default();
        let gates: Vec<GivenGate> = options.required("gates")?;
        request.gates = (gates.into_iter().map(GivenGate::gate)).collect::<PyResult<_>>()?;
        request.qubits = options.or_default("qubits")?;
        request.max_duration_ns = options.get("max_duration_ns")?;
        request.max_amplitude_mhz = options.get("max_amplitude_mhz")?;
        request.max_bandwidth_mhz = options.get("max_bandwidth_mhz")?;
        request.target_error = options.get("target_error")?;
        request.thorough = options.or_default("thorough")?;
        let opened = run(&options, move || {
            internals::ChipRun::open(&device, &folder, &request)
        })?;
        Ok(Self(opened.into()))
    }

    fn orders(&self) -> Vec<(usize, String)> {
        self.0.orders()
    }

    fn receive(&self, py: Python<'_>, number: usize, delivery: &str) -> PyResult<()> {
        py.detach(|| self.0.receive(number, delivery))
            .map_err(exception)
    }

    fn lose(&self, number: usize, why: &str) {
        self.0.lose(number, why);
    }

    fn close(&self) {
        self.0.close();
    }

    fn finish(&self, options: Options<'_>) -> PyResult<String> {
        let opened = Arc::clone(&self.0);
        run(&options, move || {
            let chip = opened.finish()?;
            Ok(Answer::new(json!(chip)).text(chip.warnings))
        })
    }
}

#[pyfunction]
pub(crate) fn fulfil_order(options: Options<'_>) -> PyResult<String> {
    let order: String = options.required("order")?;
    run(&options, move || internals::fulfil_order(&order))
}
