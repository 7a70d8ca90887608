//! Labelled quasienergies along a path of the drive.

use crate::error::ensure;
use crate::floquet::{tracking, with_floquet};
use crate::model::{Dressed, ModelChoice, System, Truncation};
use crate::{Device, Error, Gate, Result, Role, Task, limits};
use chirpgate_core::{Axis, Floquet, Levels, Tracker};
use serde::Serialize;
use std::ops::ControlFlow;

/// The most modes that are listed beside the computational ones.
const NEIGHBOURS: usize = 6;
/// In a converged spectrum, one more quantum moves no computational quasienergy by more than this.
const TOLERANCE_GHZ: f64 = 1e-6;
/// The most states that the Floquet Hamiltonian is built on.
const MOST_STATES: usize = 256;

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
        Self { frequency_ghz, amplitude_mhz, points: 201, qubit: None, model: ModelChoice::default() }
    }

    /// Each point, as the control that moves to reach it and the value that it moves to.
    fn moves(&self) -> Vec<(Axis, f64)> {
        let line = |axis, from: f64, to: f64| {
            let count = if from == to { 1 } else { self.points };
            (1..count).map(move |k| (axis, from + (to - from) * k as f64 / (count - 1) as f64))
        };
        let ([low, high], span) =
            (self.amplitude_mhz.map(|x| 1e-3 * x), self.frequency_ghz[1] - self.frequency_ghz[0]);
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
    /// How many of its dressed states, the lowest in quanta, the Floquet Hamiltonian holds.
    pub states: usize,
    /// Whether one more quantum left the computational quasienergies within 1 kHz at every point.
    pub converged: bool,
    /// How far it moved them; `None` if convergence was not checked.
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
    sweep.frequency_ghz.iter().try_for_each(|&value| limits::FREQUENCY.check("--frequency", value))?;
    sweep.amplitude_mhz.iter().try_for_each(|&value| limits::AMPLITUDE.check("--amplitude", value))?;
    ensure!((2..=5001).contains(&sweep.points), "--points is {}: give 2 to 5001", sweep.points);
    let coupled =
        sweep.qubit.is_none() && device.with_role(Role::Qubit).len() == 2 && device.modes.len() == 3;
    let system =
        Task::new(device.clone(), if coupled { Gate::Cz } else { Gate::Z }, sweep.qubit.as_deref())?.system;
    let modes = system.modes.len();
    if let Some(model) = sweep.model.fixed(modes)? {
        return solve(&system, sweep, model, i16::MAX, true);
    }
    // Counter-rotating couplings reach two quanta up, so the top two shells only serve the others.
    let model = |quanta: u8| Truncation::up_to(quanta + 2, modes, sweep.model.coupling);
    let (mut quanta, most) = (5, [30, 20, 9][modes - 1]);
    let mut last = solve(&system, sweep, model(4), 4, false)?;
    loop {
        let next = solve(&system, sweep, model(quanta), quanta.into(), false)?;
        let pairs = last
            .points
            .iter()
            .zip(&next.points)
            .flat_map(|(a, b)| a.quasienergies_ghz.iter().zip(&b.quasienergies_ghz));
        let change = pairs.fold(0.0, |largest: f64, (a, b)| largest.max((a - b).abs()));
        if change <= TOLERANCE_GHZ || quanta == most {
            let found = solve(&system, sweep, model(quanta), quanta.into(), true)?;
            return Ok(Spectrum {
                converged: change <= TOLERANCE_GHZ,
                uncertainty_mhz: Some(1e3 * change),
                ..found
            });
        }
        (last, quanta) = (next, quanta + 1);
    }
}

/// The spectrum in one model; with `neighbours`, the crossings and the modes that take part in them too.
fn solve(
    system: &System,
    sweep: &Sweep,
    model: Truncation,
    quanta: i16,
    neighbours: bool,
) -> Result<Spectrum> {
    let dressed = Dressed::new(system, &model)?;
    let levels = dressed.lowest(quanta, MOST_STATES);
    let sidebands =
        if system.modes.len() == 1 { 2 } else { u8::from(levels.count() <= 36 && quanta == i16::MAX) };
    // The counter-rotating shifts are taken at one frequency: the middle of the path.
    let carrier_ghz = 0.5 * (sweep.frequency_ghz[0] + sweep.frequency_ghz[1]);
    with_floquet(&levels, carrier_ghz, sidebands, |floquet, arena| {
        let start_ghz = sweep.frequency_ghz[0] - carrier_ghz;
        let (mut others, mut crossings) = (Vec::new(), Vec::new());
        if neighbours {
            others = partners(
                &mut Tracker::new(floquet, &[], start_ghz, tracking(1e-3), &mut arena.scope())?,
                floquet,
                sweep,
            )?;
            crossings = find_crossings(
                &mut Tracker::new(floquet, &others, start_ghz, tracking(1e-6), &mut arena.scope())?,
                floquet,
                sweep,
            )?;
        }
        let mut scratch = arena.scope();
        let mut tracker = Tracker::new(floquet, &others, start_ghz, tracking(1e-4), &mut scratch)?;
        let listed: Vec<usize> = floquet.computational().iter().chain(&others).copied().collect();
        Ok(Spectrum {
            labels: listed.iter().map(|&mode| name(floquet, mode)).collect(),
            static_zz_mhz: tracker.zz_ghz().map(|zz| 1e3 * zz),
            points: follow(&mut tracker, floquet, sweep, &listed)?,
            crossings,
            model,
            states: levels.count(),
            converged: false,
            uncertainty_mhz: None,
        })
    })
}

fn name(floquet: &Floquet<'_, f64>, mode: usize) -> String {
    floquet.label(mode).map(|label| label.to_string()).unwrap_or_default()
}

/// Takes a tracker that is at the sweep's first frequency through its points, and reads the `listed` modes.
pub(crate) fn follow(
    tracker: &mut Tracker<'_, f64>,
    floquet: &Floquet<'_, f64>,
    sweep: &Sweep,
    listed: &[usize],
) -> Result<Vec<SpectrumPoint>> {
    let (start_ghz, qubits) = (tracker.point().detuning_ghz, floquet.computational().len() / 2);
    let read = |(axis, value): (Axis, f64)| {
        tracker.move_to(axis, if axis == Axis::Frequency { start_ghz + value } else { value })?;
        let frequency_ghz = floquet.carrier_ghz() + tracker.point().detuning_ghz;
        Ok::<_, Error>(SpectrumPoint {
            frequency_ghz,
            amplitude_mhz: 1e3 * tracker.point().amplitude_ghz,
            zz_mhz: tracker.zz_ghz().map(|zz| 1e3 * zz),
            stark_shift_mhz: (0..qubits)
                .filter_map(|qubit| tracker.stark_shift_ghz(qubit))
                .map(|shift| 1e3 * shift)
                .collect(),
            // The labels count photons from the highest computational state, and the tracker from the lowest.
            quasienergies_ghz: listed
                .iter()
                .map(|&mode| tracker.quasienergies_ghz()[mode] + qubits as f64 * frequency_ghz)
                .collect(),
        })
    };
    sweep.moves().into_iter().map(read).collect()
}

/// The modes that set the FAQUAD weight somewhere on the path, the heaviest first.
fn partners(tracker: &mut Tracker<'_, f64>, floquet: &Floquet<'_, f64>, sweep: &Sweep) -> Result<Vec<usize>> {
    let mut weights = vec![0.0f64; floquet.size()];
    let ends = [
        (Axis::Amplitude, 1e-3 * sweep.amplitude_mhz[0]),
        (Axis::Amplitude, 1e-3 * sweep.amplitude_mhz[1]),
        (Axis::Frequency, sweep.frequency_ghz[1] - floquet.carrier_ghz()),
    ];
    for (axis, to) in ends {
        tracker.sweep(axis, to, 0.01, |_, survey| {
            survey
                .pair
                .iter()
                .for_each(|&(_, partner)| weights[partner] = weights[partner].max(survey.weight));
            ControlFlow::Continue(())
        })?;
    }
    let mut modes: Vec<usize> = (0..weights.len())
        .filter(|mode| weights[*mode] > 0.0 && !floquet.computational().contains(mode))
        .collect();
    modes.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    modes.truncate(NEIGHBOURS);
    Ok(modes)
}

fn find_crossings(
    tracker: &mut Tracker<'_, f64>,
    floquet: &Floquet<'_, f64>,
    sweep: &Sweep,
) -> Result<Vec<AvoidedCrossing>> {
    sweep
        .amplitude_mhz
        .iter()
        .try_for_each(|amplitude| tracker.move_to(Axis::Amplitude, 1e-3 * amplitude))?;
    let end = sweep.frequency_ghz[1] - floquet.carrier_ghz();
    let mut crossings = Vec::new();
    while let Some(crossing) = tracker.next_crossing(Axis::Frequency, end)? {
        crossings.push(AvoidedCrossing {
            modes: [crossing.pair.0, crossing.pair.1].map(|mode| name(floquet, mode)),
            frequency_ghz: floquet.carrier_ghz() + crossing.position_ghz,
            gap_mhz: 1e3 * crossing.gap_ghz,
            zz_mhz: tracker.zz_ghz().map(|zz| 1e3 * zz),
        });
    }
    Ok(crossings)
}
