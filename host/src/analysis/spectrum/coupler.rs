//! The ZZ interaction with no drive, against the coupler's frequency.

use crate::device::{Device, Role};
use crate::error::{Result, ensure};
use crate::limits;
use crate::model::{Dressed, ModelChoice, System, Truncation};
use crate::pulse::{Gate, Task};
use rayon::prelude::*;
use serde::Serialize;

/// In a converged sweep, two more quanta move the ZZ at no point by more than this, plus 0.1 %.
const TOLERANCE_MHZ: f64 = 1e-4;
/// Counter-rotating couplings add quanta in pairs, so the models grow by two.
const QUANTA: [u8; 4] = [4, 6, 8, 10];

/// A range of the coupler's bare frequency. All other bare numbers stay as they are.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CouplerSweep {
    /// The first and the last frequency.
    pub frequency_ghz: [f64; 2],
    /// The number of points.
    pub points: usize,
    /// The model.
    pub model: ModelChoice,
}

impl CouplerSweep {
    /// 201 points, in a converged model.
    pub fn new(frequency_ghz: [f64; 2]) -> Self {
        Self {
            frequency_ghz,
            points: 201,
            model: ModelChoice::default(),
        }
    }
}

/// The static ZZ along a [`CouplerSweep`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StaticZz {
    /// The points of the sweep.
    pub points: Vec<StaticZzPoint>,
    /// The device as it is.
    pub device: StaticZzPoint,
    /// The bare frequencies at which the ZZ passes through zero between two points.
    pub zeros_ghz: Vec<f64>,
    /// The model.
    #[serde(flatten)]
    pub model: Truncation,
    /// Whether the last two quanta added left the ZZ within 0.1 kHz + 0.1 % at every point.
    pub converged: bool,
    /// The most that they moved it; `None` if convergence was not checked.
    pub uncertainty_mhz: Option<f64>,
}

/// The undriven device at one frequency of its coupler.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StaticZzPoint {
    /// The coupler's bare frequency.
    pub coupler_frequency_ghz: f64,
    /// The coupler's frequency as spectroscopy would measure it.
    pub dressed_coupler_frequency_ghz: f64,
    /// E₁₁ − E₁₀ − E₀₁ + E₀₀, of the dressed states that are most like the bare ones.
    pub zz_mhz: f64,
}

fn point(system: &System, model: &Truncation, coupler_frequency_ghz: f64) -> Result<StaticZzPoint> {
    let coupler = system.driven();
    let mut system = system.clone();
    system.modes[coupler].frequency_ghz = coupler_frequency_ghz;
    let dressed = Dressed::new(&system, model)?;
    let energies = dressed
        .computational()
        .into_iter()
        .map(|index| dressed.energies_ghz[index]);
    Ok(StaticZzPoint {
        coupler_frequency_ghz,
        dressed_coupler_frequency_ghz: dressed
            .excited(system.driven(), 1)
            .map_or(f64::NAN, |index| dressed.energies_ghz[index]),
        zz_mhz: energies
            .zip([1e3, -1e3, -1e3, 1e3])
            .map(|(energy, sign)| energy * sign)
            .sum(),
    })
}

/// Diagonalises a device of two qubits and a coupler at each frequency of `sweep`.
pub fn static_zz(device: &Device, sweep: &CouplerSweep) -> Result<StaticZz> {
    sweep
        .frequency_ghz
        .iter()
        .try_for_each(|&value| limits::FREQUENCY.check("`coupler_frequency_ghz`", value))?;
    super::check_points(sweep.points)?;
    ensure!(
        device.with_role(Role::Qubit).len() == 2 && device.with_role(Role::Coupler).len() == 1,
        "`coupler_frequency_ghz` needs two qubits and a coupler: give a device with them, such as `cz`"
    );
    let (system, [from, to]) = (
        Task::new(device.clone(), Gate::Cz, None)?.system,
        sweep.frequency_ghz,
    );
    let count = if from == to { 1 } else { sweep.points };
    let solve = |model: Truncation| -> Result<StaticZz> {
        let at = |k: usize| {
            point(
                &system,
                &model,
                from + (to - from) * k as f64 / (count - 1).max(1) as f64,
            )
        };
        Ok(StaticZz {
            points: (0..count).into_par_iter().map(at).collect::<Result<_>>()?,
            device: point(&system, &model, system.modes[system.driven()].frequency_ghz)?,
            zeros_ghz: Vec::new(),
            model,
            converged: false,
            uncertainty_mhz: None,
        })
    };
    let (fixed, model) = (sweep.model.fixed(3)?, |quanta| {
        Truncation::up_to(quanta, 3, sweep.model.coupling)
    });
    let mut found = solve(fixed.clone().unwrap_or_else(|| model(QUANTA[0])))?;
    for &quanta in &QUANTA[1..] {
        if fixed.is_some() || found.converged {
            break;
        }
        let next = solve(model(quanta))?;
        let pairs = found
            .points
            .iter()
            .zip(&next.points)
            .chain([(&found.device, &next.device)]);
        let changes: Vec<_> = pairs
            .map(|(before, after)| ((after.zz_mhz - before.zz_mhz).abs(), after.zz_mhz.abs()))
            .collect();
        found = StaticZz {
            converged: changes
                .iter()
                .all(|&(change, size)| change <= TOLERANCE_MHZ + 1e-3 * size),
            uncertainty_mhz: Some(
                changes
                    .iter()
                    .map(|&(change, _)| change)
                    .fold(0.0, f64::max),
            ),
            ..next
        };
    }
    let zz =
        |frequency| point(&system, &found.model, frequency).map_or(f64::NAN, |point| point.zz_mhz);
    let zero = |pair: &[StaticZzPoint]| {
        let mut effort = roots::SimpleConvergency {
            eps: 1e-8,
            max_iter: 40,
        };
        let root = roots::find_root_brent(
            pair[0].coupler_frequency_ghz,
            pair[1].coupler_frequency_ghz,
            zz,
            &mut effort,
        );
        // The sign also changes where two states trade names, and there the ZZ jumps.
        root.ok().filter(|&root| zz(root).abs() < TOLERANCE_MHZ)
    };
    let changes_sign = |pair: &&[StaticZzPoint]| pair[0].zz_mhz * pair[1].zz_mhz < -1e-18;
    let zeros_ghz = found
        .points
        .par_windows(2)
        .filter(changes_sign)
        .filter_map(zero)
        .collect();
    Ok(StaticZz { zeros_ghz, ..found })
}
