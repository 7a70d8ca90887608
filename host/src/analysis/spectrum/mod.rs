//! Labelled quasienergies along a path of the drive, and the static ZZ against the coupler's frequency.

mod converge;
mod coupler;
mod track;

pub use coupler::{CouplerSweep, StaticZz, StaticZzPoint, static_zz};

use crate::device::{Device, Role};
use crate::error::{Result, ensure};
use crate::limits;
use crate::model::{ModelChoice, Truncation};
use crate::pulse::{Gate, Task};
use chirpgate_core::Axis;
use serde::Serialize;

/// A path as a pulse would take it: along in amplitude at the first frequency, then along in frequency.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sweep {
    /// The first and the last frequency.
    pub frequency_ghz: [f64; 2],
    /// The first and the last amplitude.
    pub amplitude_mhz: [f64; 2],
    /// The points on each of the two stretches that has a length.
    pub points: usize,
    /// The mode to drive. By default it is the coupler, or else the only qubit.
    pub qubit: Option<String>,
    /// The model.
    pub model: ModelChoice,
}

impl Sweep {
    /// 201 points on each stretch, in a converged model.
    pub fn new(frequency_ghz: [f64; 2], amplitude_mhz: [f64; 2]) -> Self {
        Self {
            frequency_ghz,
            amplitude_mhz,
            points: 201,
            qubit: None,
            model: ModelChoice::default(),
        }
    }

    /// Each point, as the control that moves to reach it and the value that it moves to.
    fn moves(&self) -> Vec<(Axis, f64)> {
        let line = |axis, from: f64, to: f64| {
            let count = if from == to { 1 } else { self.points };
            (1..count).map(move |k| (axis, from + (to - from) * k as f64 / (count - 1) as f64))
        };
        let ([low, high], span) = (
            self.amplitude_mhz.map(|x| 1e-3 * x),
            self.frequency_ghz[1] - self.frequency_ghz[0],
        );
        std::iter::once((Axis::Amplitude, low))
            .chain(line(Axis::Amplitude, low, high))
            .chain(line(Axis::Frequency, 0.0, span))
            .collect()
    }
}

/// Floquet modes along a [`Sweep`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The computational modes, then their nearest neighbours.
    pub labels: Vec<String>,
    /// The points of the path.
    pub points: Vec<SpectrumPoint>,
    /// The closest approaches to a computational mode along the frequency stretch.
    pub crossings: Vec<AvoidedCrossing>,
    /// The ZZ interaction with no drive.
    pub static_zz_mhz: Option<f64>,
    /// The model.
    #[serde(flatten)]
    pub model: Truncation,
    /// How many of its dressed states the Floquet Hamiltonian holds.
    pub states: usize,
    /// Whether one more quantum left the computational quasienergies within 1 kHz at every point, or at
    /// all but 5 % of them. Those, which narrow crossings catch, are marked in [`SpectrumPoint::converged`].
    pub converged: bool,
    /// The largest uncertainty of a point, leaving out the marked ones of a converged spectrum; `None` if
    /// convergence was not checked.
    pub uncertainty_mhz: Option<f64>,
}

/// The spectrum at one drive.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SpectrumPoint {
    /// The drive's frequency.
    pub frequency_ghz: f64,
    /// The drive's amplitude.
    pub amplitude_mhz: f64,
    /// The ZZ interaction, if there are two qubits.
    pub zz_mhz: Option<f64>,
    /// How far the drive moves each qubit's frequency.
    pub stark_shift_mhz: Vec<f64>,
    /// The quasienergy of each labelled mode, above the undriven ground state.
    pub quasienergies_ghz: Vec<f64>,
    /// Whether one more quantum left the computational quasienergies within 1 kHz here; `None` if not checked.
    pub converged: Option<bool>,
    /// How far it moved them, plus the sweep's largest difference from the lab frame; `None` if not checked.
    pub uncertainty_mhz: Option<f64>,
}

/// Where two modes come closest.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AvoidedCrossing {
    /// The computational mode, and its partner.
    pub modes: [String; 2],
    /// The drive's frequency there (the paper's ω*).
    pub frequency_ghz: f64,
    /// The gap.
    pub gap_mhz: f64,
    /// The ZZ interaction there, if there are two qubits.
    pub zz_mhz: Option<f64>,
}

/// Follows the Floquet modes from the undriven device to the start of `sweep`, and then along it.
pub fn spectrum(device: &Device, sweep: &Sweep) -> Result<Spectrum> {
    sweep
        .frequency_ghz
        .iter()
        .try_for_each(|&value| limits::FREQUENCY.check("`frequency_ghz`", value))?;
    sweep
        .amplitude_mhz
        .iter()
        .try_for_each(|&value| limits::AMPLITUDE.check("`amplitude_mhz`", value))?;
    check_points(sweep.points)?;
    let coupled = sweep.qubit.is_none()
        && device.with_role(Role::Qubit).len() == 2
        && device.modes.len() == 3;
    let system = Task::new(
        device.clone(),
        if coupled { Gate::Cz } else { Gate::Z },
        sweep.qubit.as_deref(),
    )?
    .system;
    converge::solve(&system, sweep)
}

fn check_points(points: usize) -> Result<()> {
    ensure!(
        (2..=5001).contains(&points),
        "`points` is {points}: give 2 to 5001"
    );
    Ok(())
}
