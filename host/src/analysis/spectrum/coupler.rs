//! The ZZ interaction with no drive, against the coupler's frequency.

use super::owned;
use crate::device::{Device, Kind, Role, listed};
use crate::error::{Result, ensure};
use crate::job;
use crate::limits;
use crate::model::{Dressed, ModelChoice, Truncation};
use crate::parallel;
use crate::pulse::{CLEAR_SHARE, Task};
use serde::Serialize;
use std::sync::atomic::{AtomicUsize, Ordering};

/// In a converged sweep, two more quanta move the ZZ at no point by more than this, plus 0.1 %.
const TOLERANCE_MHZ: f64 = 1e-4;
/// The quanta of the first model. Counter-rotating couplings add quanta in pairs, so the models grow by two.
const FEWEST_QUANTA: u8 = 4;
const MOST_QUANTA: u8 = 10;
/// A fluxonium's charge skips levels.
const MOST_FLUXONIUM_QUANTA: u8 = 16;
/// Every point is a diagonalisation, so no model after the second is larger than this.
const MOST_STATES: usize = 1100;

/// A range of the coupler's bare frequency. All other bare numbers stay as they are.
///
/// ```
/// use chirpgate::{CouplerSweep, Coupling, Device, ModelChoice, static_zz};
///
/// // In the paper's model, its CZ device has the coupler where the static ZZ vanishes.
/// let mut sweep = CouplerSweep::new([5.42, 5.44]);
/// sweep.points = 3;
/// sweep.model = ModelChoice::new(Some(vec![3, 3, 3]), Coupling::Exchange);
/// let found = static_zz(&Device::load("cz")?, &sweep)?;
/// assert!((found.zeros_ghz[0] - found.device.coupler_frequency_ghz).abs() < 1e-3);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CouplerSweep {
    /// The first and the last frequency.
    pub frequency_ghz: [f64; 2],
    /// The two qubits that the coupler lies between. They may be left out if the device has no others.
    pub qubits: Vec<String>,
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
            qubits: Vec::new(),
            points: 201,
            model: ModelChoice::default(),
        }
    }
}

/// The static ZZ along a [`CouplerSweep`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StaticZz {
    /// The two qubits.
    pub qubits: Vec<String>,
    /// The coupler or resonator between them, whose frequency was moved.
    pub coupler: String,
    /// The modes that were in the model, in the order of the levels.
    pub neighbourhood: Vec<String>,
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
    /// Where it is unclear which states are the qubits': in the device as it is, and along the sweep.
    pub warnings: Vec<String>,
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
    /// Whether one of those states is too little like its bare one to be named for it.
    #[serde(skip)]
    is_mixed: bool,
}

/// Two qubits, and the mode between them.
struct Pair {
    task: Task,
    /// That mode's place in the neighbourhood.
    coupler: usize,
}

impl Pair {
    fn new(device: &Device, qubits: &[String]) -> Result<Self> {
        const NO_COUPLER: &str = "`coupler_frequency_ghz` needs two qubits and a coupler or a resonator between them: give a device with them, such as `cz`";
        device.validate()?;
        let all = device.qubit_names();
        ensure!(all.len() >= 2, "{NO_COUPLER}");
        ensure!(
            qubits.len() == 2 || (qubits.is_empty() && all.len() == 2),
            "`qubits` must name the two that the coupler lies between, from {}",
            listed(&all)
        );
        // Nothing is driven, so it does not matter which modes have lines.
        let mut device = device.clone();
        device.modes.iter_mut().for_each(|mode| mode.driven = true);
        let qubits: Vec<&str> = qubits.iter().map(String::as_str).collect();
        let task = super::pair(device, &qubits, &[])?;

        // The paper's three modes may have their couplings off, and their coupler counts all the same.
        let system = &task.system;
        let is_own = |place: &usize| {
            task.device().is_like_the_papers() || !system.bystanders.contains(place)
        };
        let mut between: Vec<usize> = (0..system.modes.len())
            .filter(|place| is_own(place) && !system.qubits.contains(place))
            .collect();
        let is_coupler = |&place: &usize| task.mode(place).role == Role::Coupler;
        if between.iter().any(is_coupler) {
            between.retain(is_coupler);
        }
        ensure!(!between.is_empty(), "{NO_COUPLER}");
        let names: Vec<&str> = between
            .iter()
            .map(|&place| task.mode(place).name.as_str())
            .collect();
        ensure!(
            between.len() == 1,
            "`coupler_frequency_ghz` moves one mode, and {} all lie between the qubits: give role = \"coupler\" to that one, and \"spectator\" to the others",
            listed(&names)
        );
        ensure!(
            task.mode(between[0]).kind != Kind::Fluxonium,
            "`coupler_frequency_ghz` cannot move the fluxonium {:?}, whose levels follow from its circuit: change its flux in the device file",
            names[0]
        );
        Ok(Self {
            coupler: between[0],
            task,
        })
    }

    fn point(&self, model: &Truncation, coupler_frequency_ghz: f64) -> Result<StaticZzPoint> {
        let mut system = self.task.system.clone();
        system.modes[self.coupler].frequency_ghz = coupler_frequency_ghz;
        let dressed = Dressed::new(&system, model)?;
        let energy = |index: usize| dressed.energies_ghz[index];
        let signed = dressed
            .computational()
            .into_iter()
            .zip([1e3, -1e3, -1e3, 1e3]);
        Ok(StaticZzPoint {
            coupler_frequency_ghz,
            dressed_coupler_frequency_ghz: dressed
                .excited(self.coupler, 1)
                .map_or(f64::NAN, energy),
            zz_mhz: signed.map(|(index, sign)| energy(index) * sign).sum(),
            is_mixed: dressed.least_computational_share() < CLEAR_SHARE,
        })
    }

    /// The sweep in one model, with no zeros sought.
    fn solve(&self, sweep: &CouplerSweep, model: Truncation) -> Result<StaticZz> {
        let [from, to] = sweep.frequency_ghz;
        let count = if from == to { 1 } else { sweep.points };
        let what = format!("solving {model}");
        let done = AtomicUsize::new(0);
        let at = |k: usize| {
            job::report(&what, done.fetch_add(1, Ordering::Relaxed), count);
            self.point(
                &model,
                from + (to - from) * k as f64 / (count - 1).max(1) as f64,
            )
        };
        Ok(StaticZz {
            qubits: owned(self.task.qubits()),
            coupler: self.task.mode(self.coupler).name.clone(),
            neighbourhood: owned(self.task.neighbourhood()),
            points: parallel::try_map(0..count, at)?,
            device: self.point(&model, self.task.system.modes[self.coupler].frequency_ghz)?,
            zeros_ghz: Vec::new(),
            model,
            converged: false,
            uncertainty_mhz: None,
            warnings: Vec::new(),
        })
    }

    fn converged(&self, sweep: &CouplerSweep) -> Result<StaticZz> {
        let system = &self.task.system;
        let most = if system.has_fluxonium() {
            MOST_FLUXONIUM_QUANTA
        } else {
            MOST_QUANTA
        };
        let mut found = self.solve(sweep, system.up_to(FEWEST_QUANTA, sweep.model.coupling))?;
        for quanta in (FEWEST_QUANTA + 2..=most).step_by(2) {
            let model = system.up_to(quanta, sweep.model.coupling);
            let is_too_large = found.uncertainty_mhz.is_some() && !model.has_at_most(MOST_STATES);
            if found.converged || is_too_large {
                break;
            }
            let next = self.solve(sweep, model)?;
            let pairs =
                (found.points.iter().zip(&next.points)).chain([(&found.device, &next.device)]);
            let mut converged = true;
            let mut largest_mhz: f64 = 0.0;
            for (before, after) in pairs {
                let change_mhz = (after.zz_mhz - before.zz_mhz).abs();
                converged &= change_mhz <= TOLERANCE_MHZ + 1e-3 * after.zz_mhz.abs();
                largest_mhz = largest_mhz.max(change_mhz);
            }
            found = StaticZz {
                converged,
                uncertainty_mhz: Some(largest_mhz),
                ..next
            };
        }
        Ok(found)
    }

    fn warnings(&self, found: &StaticZz) -> Vec<String> {
        let mixed: Vec<f64> = (found.points.iter())
            .filter(|point| point.is_mixed)
            .map(|point| point.coupler_frequency_ghz)
            .collect();
        let along = mixed.first().zip(mixed.last()).map(|(first, last)| {
            format!(
                "at {} of {} points, from {first:.4} to {last:.4} GHz, a computational state is under {:.0} % of the bare state that it is named for: the ZZ there depends on that naming",
                mixed.len(),
                found.points.len(),
                100.0 * CLEAR_SHARE
            )
        });
        self.task.warning().into_iter().chain(along).collect()
    }

    /// Where the ZZ passes through zero between two of the points.
    fn zeros_ghz(&self, found: &StaticZz) -> Result<Vec<f64>> {
        let zero = |pair: &[StaticZzPoint]| {
            // The root finder takes no errors, and one must not pass for a stretch with no zero.
            let mut failure = None;
            let mut zz = |frequency| match self.point(&found.model, frequency) {
                Ok(point) => point.zz_mhz,
                Err(error) => {
                    failure = Some(error);
                    f64::NAN
                }
            };
            let mut effort = roots::SimpleConvergency {
                eps: 1e-8,
                max_iter: 40,
            };
            let root = roots::find_root_brent(
                pair[0].coupler_frequency_ghz,
                pair[1].coupler_frequency_ghz,
                &mut zz,
                &mut effort,
            );
            // The sign also changes where two states trade names, and there the ZZ jumps.
            let root = root.ok().filter(|&root| zz(root).abs() < TOLERANCE_MHZ);
            failure.map(Err).or(root.map(Ok))
        };
        let changes_sign = |pair: &&[StaticZzPoint]| pair[0].zz_mhz * pair[1].zz_mhz < -1e-18;
        let pairs = found.points.windows(2).filter(changes_sign);
        let zeros = parallel::try_map(pairs, |pair| zero(pair).transpose())?;
        Ok(zeros.into_iter().flatten().collect())
    }
}

/// Diagonalises the neighbourhood of two qubits at each frequency of the coupler or resonator between them.
///
/// # Errors
/// [`Error::Input`](crate::Error::Input) for a value past a limit, or unless one such mode lies between them.
pub fn static_zz(device: &Device, sweep: &CouplerSweep) -> Result<StaticZz> {
    for value in sweep.frequency_ghz {
        limits::FREQUENCY.check("`coupler_frequency_ghz`", value)?;
    }
    super::check_points(sweep.points)?;
    let pair = Pair::new(device, &sweep.qubits)?;
    let found = match pair.task.system.fixed_model(&sweep.model)? {
        Some(model) => pair.solve(sweep, model)?,
        None => pair.converged(sweep)?,
    };
    job::checkpoint()?;
    Ok(StaticZz {
        zeros_ghz: pair.zeros_ghz(&found)?,
        warnings: pair.warnings(&found),
        ..found
    })
}
