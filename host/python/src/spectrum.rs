//! Sweeps of a drive or of a coupler. One of a single point has no picture.

use crate::answer::Answer;
use crate::call::run;
use crate::device::Device;
use crate::options::Options;
use chirpgate::{CouplerSweep, Sweep};
use pyo3::prelude::*;

#[pyfunction]
pub(crate) fn spectrum(options: Options<'_>) -> PyResult<String> {
    let Device(device) = options.required("device")?;
    let mut sweep = Sweep::new(
        options.required("frequency_ghz")?,
        options.required("amplitude_mhz")?,
    );
    sweep.second_amplitude_mhz = options.get("second_amplitude_mhz")?;
    sweep.phase_rad = options.or_default("phase_rad")?;
    sweep.qubit = options.get("qubit")?;
    sweep.qubits = options.or_default("qubits")?;
    sweep.drives = options.or_default("drive")?;
    sweep.points = options.get("points")?.unwrap_or(sweep.points);
    sweep.model = options.model()?;
    run(&options, move || {
        let found = chirpgate::spectrum(&device, &sweep)?;
        Ok(Answer::parsed(&found.to_json())
            .with("svg", found.svg(&device).ok())
            .with("csv", found.to_csv())
            .text(found.warnings))
    })
}

#[pyfunction]
pub(crate) fn static_zz(options: Options<'_>) -> PyResult<String> {
    let Device(device) = options.required("device")?;
    let mut sweep = CouplerSweep::new(options.required("coupler_frequency_ghz")?);
    sweep.qubits = options.or_default("qubits")?;
    sweep.points = options.get("points")?.unwrap_or(sweep.points);
    sweep.model = options.model()?;
    run(&options, move || {
        let found = chirpgate::static_zz(&device, &sweep)?;
        Ok(Answer::parsed(&found.to_json())
            .with("svg", found.svg().ok())
            .with("csv", found.to_csv())
            .text(found.warnings))
    })
}
