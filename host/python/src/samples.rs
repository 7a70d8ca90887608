//! Anyone's samples, and the calls that take either those or a designed pulse.

use crate::answer::Answer;
use crate::call::{exception, run};
use crate::device::Device;
use crate::gate::GivenGate;
use crate::options::{Options, Roles, borrowed};
use crate::pulse::{Pulse, warnings};
use chirpgate::{AnyPulse, Error, Gate, Interpolation, SampleSettings, Task};
use numpy::{Complex64, PyReadonlyArray1};
use pyo3::prelude::*;
use serde_json::json;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass(frozen, from_py_object, module = "chirpgate._native")]
#[derive(Clone)]
pub(crate) struct Samples(pub(crate) Arc<chirpgate::Samples>);

#[pymethods]
impl Samples {
    #[staticmethod]
    fn from_iq(
        times_ns: PyReadonlyArray1<'_, f64>,
        lines_mhz: Vec<PyReadonlyArray1<'_, Complex64>>,
        carriers_ghz: Vec<f64>,
    ) -> PyResult<Self> {
        let lines_mhz: Vec<_> = lines_mhz
            .iter()
            .map(|line| line.as_array().to_vec())
            .collect();
        let samples =
            chirpgate::Samples::from_iq(&times_ns.as_array().to_vec(), &lines_mhz, &carriers_ghz);
        Ok(Self(samples.map_err(exception)?.into()))
    }
}

/// A pulse of either kind.
#[derive(FromPyObject, IntoPyObject)]
pub(crate) enum Either {
    Designed(Pulse),
    Sampled(Samples),
}

/// Whatever pulse a file holds.
#[pyfunction]
pub(crate) fn load_any(options: Options<'_>) -> PyResult<Either> {
    let path: PathBuf = options.required("path")?;
    let mut settings = SampleSettings::default();
    settings.carriers_ghz = options.or_default("carrier_ghz")?;
    settings.rate_gsps = options.get("rate_gsps")?;
    settings.full_scales_mhz = options.or_default("full_scale_mhz")?;
    settings.flip_q = options.or_default("flip_q")?;
    Ok(
        match run(&options, move || AnyPulse::load(path, &settings))? {
            AnyPulse::Designed(pulse) => Either::Designed((*pulse).into()),
            AnyPulse::Sampled(samples) => Either::Sampled(Samples(samples.into())),
        },
    )
}

/// A pulse, and what a call says that it is for.
pub(crate) struct Subject {
    pub(crate) pulse: Either,
    device: Option<Device>,
    gate: Option<Gate>,
    roles: Roles,
}

impl Subject {
    pub(crate) fn new(options: &Options<'_>) -> PyResult<Self> {
        let interpolation: Option<Interpolation> = options.named("interpolation")?;
        let pulse = match (options.required("pulse")?, interpolation) {
            (pulse, None) => pulse,
            (Either::Sampled(Samples(samples)), Some(interpolation)) => {
                let joined = Arc::unwrap_or_clone(samples).with_interpolation(interpolation);
                Either::Sampled(Samples(joined.into()))
            }
            (Either::Designed(_), Some(_)) => {
                let message = "a designed pulse has no samples to join: leave out `interpolation`";
                return Err(exception(Error::Input(message.into())));
            }
        };
        Ok(Self {
            pulse,
            device: options.get("device")?,
            gate: options.get("gate")?.map(GivenGate::gate).transpose()?,
            roles: options.roles()?,
        })
    }

    fn is_unchanged(&self) -> bool {
        self.device.is_none()
            && self.gate.is_none()
            && self.roles.qubits.is_empty()
            && self.roles.drives.is_empty()
    }

    fn task(&self) -> chirpgate::Result<Task> {
        let device = self.device.clone().map(|device| device.0);
        let (qubits, drives) = (borrowed(&self.roles.qubits), borrowed(&self.roles.drives));
        match &self.pulse {
            Either::Designed(Pulse(pulse)) if self.is_unchanged() => Ok(pulse.task().clone()),
            Either::Designed(Pulse(pulse)) => pulse.task_with(device, self.gate, &qubits, &drives),
            Either::Sampled(Samples(samples)) => {
                samples.task_with(device, self.gate, &qubits, &drives)
            }
        }
    }

    /// For a call that takes a designed pulse only as it is.
    pub(crate) fn own_task(&self) -> chirpgate::Result<Task> {
        match self.pulse {
            Either::Designed(_) if !self.is_unchanged() => Err(Error::Input(
                "a designed pulse has its own device, gate, qubits and lines: leave out `device`, `gate`, `qubits` \
                 and `drives`, which are for samples here"
                    .into(),
            )),
            _ => self.task(),
        }
    }
}

#[pyfunction]
pub(crate) fn verify(options: Options<'_>) -> PyResult<String> {
    let subject = Subject::new(&options)?;
    let model = options.model()?;
    run(&options, move || {
        let task = subject.task()?;
        let checked = match &subject.pulse {
            Either::Designed(Pulse(pulse)) => pulse.verify(&task, &model),
            Either::Sampled(Samples(samples)) => samples.verify(&task, &model),
        }?;
        Ok(Answer::new(json!(checked))
            .with("missed", checked.missed())
            .text(warnings(&task, &checked)))
    })
}

#[pyfunction]
pub(crate) fn report(options: Options<'_>) -> PyResult<String> {
    let subject = Subject::new(&options)?;
    run(&options, move || {
        let task = subject.own_task()?;
        let report = match &subject.pulse {
            Either::Designed(Pulse(pulse)) => pulse.report(),
            Either::Sampled(Samples(samples)) => samples.report(&task),
        }?;
        Ok(Answer::parsed(&report.to_json())
            .with("headline", report.headline())
            .with("html", report.html()?)
            .with("svg", report.svg()?)
            .text(report.warnings()))
    })
}
