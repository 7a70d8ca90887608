//! `chirpgate._native`: the library, as the Python package calls it.
//!
//! Each function takes its keywords as one dictionary, and gives its result as the JSON that the command
//! prints. The classes and the documentation that users see are in `../chirpgate`, as are this module's types.

mod answer;
mod calibration;
mod call;
mod chip;
mod controller;
mod device;
mod export;
mod gate;
mod options;
mod pulse;
mod samples;
mod schedule;
mod spectrum;

use pyo3::prelude::*;
use std::ffi::OsString;

/// Runs the `chirpgate` command, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| chirpgate::cli::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        calibration::calibrate,
        call::provoke_panic,
        chip::{ChipRun, fulfil_order},
        controller::{precision, regen, survey, track},
        device::{Device, import_device, write},
        export::{Export, export},
        gate::Matrix,
        main,
        pulse::{Pulse, design, lab_problem, reproduce},
        samples::{Samples, load_any, report, verify},
        schedule::{GateSet, Schedule, gate_texts, program_script},
        spectrum::{spectrum, static_zz},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
