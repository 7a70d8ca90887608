//! Labelled quasienergies along a path of the drive, and the static ZZ against the coupler's frequency.

mod converge;
mod correct;
mod coupled;
mod coupler;
mod exact;
mod extended;
mod path;
mod phased;
mod reach;
mod results;
mod track;
mod verdict;

pub use coupler::{CouplerSweep, StaticZz, StaticZzPoint, static_zz};

use crate::device::{Device, listed};
use crate::error::{Error, Result, ensure};
use crate::model::{ModelChoice, State, Truncation};
use crate::pulse::{Gate, Task};
use path::Path;
use serde::Serialize;

/// A path as a pulse would take it: along in amplitude at the first frequency, then along in frequency.
///
/// ```
/// use chirpgate::{Device, Link, Mode, Role, Sweep, spectrum};
///
/// let qubit = |name, frequency_ghz| Mode::transmon(name, Role::Qubit, frequency_ghz, -340.0);
/// let pair = Device::new(vec![qubit("a", 4.96), qubit("b", 4.84)], vec![Link::new("a", "b", 2.0)])?;
///
/// // Two tones in phase raise this pair's ZZ, and two in opposite phase lower it.
/// let mut sweep = Sweep::new([5.05; 2], [30.0; 2]);
/// sweep.drives = vec!["a".into(), "b".into()];
/// sweep.second_amplitude_mhz = Some([20.0; 2]);
/// sweep.phase_rad = std::f64::consts::PI;
/// let found = spectrum(&pair, &sweep)?;
/// assert!(found.missed().is_none() && found.points[0].zz_mhz < found.static_zz_mhz);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sweep {
    /// The first and the last frequency.
    pub frequency_ghz: [f64; 2],
    /// The first and the last amplitude.
    pub amplitude_mhz: [f64; 2],
    /// The points on each of the two stretches that has a length.
    pub points: usize,
    /// One qubit to drive, in place of `qubits`. On a device of two qubits, both are still followed.
    pub qubit: Option<String>,
    /// The one or two qubits to follow. They may be left out if the device has no others.
    pub qubits: Vec<String>,
    /// The one or two modes to drive. By default it is the coupler of two qubits, or else the one qubit.
    pub drives: Vec<String>,
    /// With two `drives`, the first and the last amplitude of the second. It keeps a fixed ratio to the first.
    pub second_amplitude_mhz: Option<[f64; 2]>,
    /// How far the second tone is ahead of the first: it is Ω cos(2πft + phase).
    pub phase_rad: f64,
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
            qubits: Vec::new(),
            drives: Vec::new(),
            second_amplitude_mhz: None,
            phase_rad: 0.0,
            model: ModelChoice::default(),
        }
    }

    /// Its qubits, neighbourhood and lines are those of a gate that only gathers a phase.
    fn task(&self, device: &Device) -> Result<Task> {
        ensure!(
            self.qubit.is_none() || self.qubits.is_empty(),
            "`qubit` and `qubits` are both given: leave out one of them"
        );
        let qubits: Vec<&str> = self
            .qubit
            .iter()
            .chain(&self.qubits)
            .map(String::as_str)
            .collect();
        let drives: Vec<&str> = self.drives.iter().map(String::as_str).collect();
        device.validate()?;
        let all = device.qubit_names();
        let task = match if qubits.is_empty() {
            all.len()
        } else {
            qubits.len()
        } {
            1 => Task::on(device.clone(), Gate::Z, &qubits, &drives)?,
            2 => pair(device.clone(), &qubits, &drives)?,
            _ => {
                return Err(Error::Input(format!(
                    "a sweep follows one qubit or two: name them with `qubits`, from {}",
                    listed(&all)
                )));
            }
        };
        ensure!(
            !task.line_is_a_guess(),
            "with no coupler to drive, nothing says which line plays the tone: name one or both of {} with `drives`",
            listed(&task.qubits())
        );
        Ok(task)
    }
}

/// Two qubits as a CZ would have them. A refusal speaks of the sweep, since no gate was asked for.
fn pair(device: Device, qubits: &[&str], drives: &[&str]) -> Result<Task> {
    Task::on(device, Gate::Cz, qubits, drives).map_err(|error| match error {
        Error::Input(message) => Error::Input(match message.strip_prefix("cz needs") {
            Some(rest) => format!("this sweep needs{rest}"),
            None => message,
        }),
        other => other,
    })
}

fn owned(names: Vec<&str>) -> Vec<String> {
    names.into_iter().map(str::to_owned).collect()
}

/// One line of a [`Spectrum`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SweptDrive {
    /// The mode that it drives.
    pub mode: String,
    /// How far its tone is ahead of the first line's.
    pub phase_rad: f64,
}

/// Floquet modes along a [`Sweep`].
///
/// ```
/// use chirpgate::{Device, Sweep, spectrum};
///
/// // Raise a tone 400 MHz above the qubit from nothing to 40 MHz.
/// let mut sweep = Sweep::new([5.4; 2], [0.0, 40.0]);
/// sweep.points = 3;
/// let found = spectrum(&Device::load("qubit")?, &sweep)?;
/// assert!(found.converged);
///
/// // The Stark shift is downwards, and goes as the square of the amplitude.
/// let [half, full] = [1, 2].map(|k| found.points[k].stark_shift_mhz[0]);
/// assert!(full < 0.0 && (full / half - 4.0).abs() < 0.05);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The qubits that were followed, in the order of the Stark shifts.
    pub qubits: Vec<String>,
    /// The lines, in the order of the amplitudes.
    pub drives: Vec<SweptDrive>,
    /// The modes that were in the model, in the order of the levels and of a label's letters.
    pub neighbourhood: Vec<String>,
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
    /// Whether the uncertainty is within 1 kHz at every point, or at all but 5 % of them. Those, which narrow
    /// crossings catch, are marked in [`SpectrumPoint::converged`].
    pub converged: bool,
    /// The largest uncertainty of a point, leaving out the marked ones of a converged spectrum; `None` if
    /// convergence was not checked.
    pub uncertainty_mhz: Option<f64>,
    /// What makes the labels doubtful: a [`Task::warning`], or a crossing that other steps would pass otherwise.
    pub warnings: Vec<String>,
}

/// The spectrum at one drive.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SpectrumPoint {
    /// The drive's frequency.
    pub frequency_ghz: f64,
    /// The first line's amplitude.
    pub amplitude_mhz: f64,
    /// The second line's, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub second_amplitude_mhz: Option<f64>,
    /// The ZZ interaction, if there are two qubits.
    pub zz_mhz: Option<f64>,
    /// How far the drive moves each qubit's frequency.
    pub stark_shift_mhz: Vec<f64>,
    /// The quasienergy of each labelled mode, above the undriven ground state.
    pub quasienergies_ghz: Vec<f64>,
    /// Whether the uncertainty is within 1 kHz here; `None` if not checked.
    pub converged: Option<bool>,
    /// How far the computational quasienergies may be off here, for want of more states; `None` if not checked.
    pub uncertainty_mhz: Option<f64>,
    /// The dressed state that each computational mode is most like here.
    #[serde(skip)]
    main_states: Vec<State>,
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
///
/// # Errors
/// [`Error::Input`] for a value past a limit, amplitudes that do not fit the lines or keep no fixed ratio,
/// and whatever [`Task::on`] refuses of the qubits and the lines.
pub fn spectrum(device: &Device, sweep: &Sweep) -> Result<Spectrum> {
    let task = sweep.task(device)?;
    let path = Path::new(sweep, &task.system)?;
    let solved = converge::solve(&task.system, &path, &sweep.model)?;
    let drive = |(mode, phase_rad): (&str, f64)| SweptDrive {
        mode: mode.to_owned(),
        phase_rad,
    };
    let unsure = (!solved.followed.has_firm_labels).then(|| {
        "the labels depend on the steps, so two may be swapped beyond some crossing: sweep with other `points`, or over a narrower range".to_owned()
    });
    Ok(Spectrum {
        qubits: owned(task.qubits()),
        drives: task
            .drives()
            .into_iter()
            .zip([0.0, sweep.phase_rad])
            .map(drive)
            .collect(),
        neighbourhood: owned(task.neighbourhood()),
        labels: solved.followed.labels,
        points: solved.followed.points,
        crossings: solved.followed.crossings,
        static_zz_mhz: solved.followed.static_zz_mhz,
        model: solved.model,
        states: solved.followed.states,
        converged: solved.converged,
        uncertainty_mhz: solved.uncertainty_mhz,
        warnings: task.warning().into_iter().chain(unsure).collect(),
    })
}

fn check_points(points: usize) -> Result<()> {
    ensure!(
        (2..=5001).contains(&points),
        "`points` is {points}: give 2 to 5001"
    );
    Ok(())
}
