//! From what a device file states to bare numbers.
//!
//! A lab measures dressed frequencies and ZZ interactions. Newton's method finds the bare numbers of the
//! neighbourhood that would be measured so.

use super::dressed::Dressed;
use super::neighbourhood::Neighbourhood;
use super::sketch::{Sketch, oscillator, strength_ghz};
use super::state::State;
use super::system::{Oscillator, System};
use super::transfer::Transfer;
use super::truncation::{Coupling, Truncation};
use crate::device::{Kind, Link, Mode, Parameters, Role};
use crate::error::{Error, Result, ensure};
use crate::job;
use nalgebra::{DMatrix, DVector};

/// The couplings are turned on in these steps, so that the solution stays on the branch that the labels mean.
const COUPLING_STEPS: [f64; 3] = [0.5, 0.8, 1.0];
const MOST_ITERATIONS: usize = 40;
/// No unknown moves further in one iteration, lest two levels trade names.
const LONGEST_STEP_GHZ: f64 = 0.03;
/// The step of the slopes' differences.
const NUDGE_GHZ: f64 = 1e-5;
/// How closely the measured numbers are met.
const TOLERANCE_GHZ: f64 = 1e-9;
/// The most states of the model that they are met in, unless four quanta need more.
const EXACT_STATES: usize = 350;
/// The same for the model that gives the slopes, unless two quanta need more.
const ROUGH_STATES: usize = 70;

/// A bare number that is known only through a measurement.
#[derive(Clone, Copy)]
enum Unknown {
    Frequency(usize),
    Anharmonicity(usize),
    /// It is measured as the root of the size of the pair's ZZ, which is nearly linear in it.
    Coupling(usize, usize),
}

impl Unknown {
    fn shift(self, system: &mut System, by_ghz: f64) {
        match self {
            Self::Frequency(mode) => system.modes[mode].frequency_ghz += by_ghz,
            Self::Anharmonicity(mode) => system.modes[mode].anharmonicity_ghz += by_ghz,
            Self::Coupling(first, second) => {
                system.couplings_ghz[(first, second)] += by_ghz;
                system.couplings_ghz[(second, first)] += by_ghz;
            }
        }
    }

    fn measure(self, dressed: &Dressed) -> f64 {
        let ground = dressed.states[0];
        let energy = |state: State| {
            dressed
                .index_of(state)
                .map_or(f64::NAN, |index| dressed.energies_ghz[index])
        };
        let alone = |mode, level| energy(ground.with(mode, level));
        match self {
            Self::Frequency(mode) => alone(mode, 1),
            Self::Anharmonicity(mode) => alone(mode, 2) - 2.0 * alone(mode, 1),
            Self::Coupling(first, second) => {
                let both = energy(ground.with(first, 1).with(second, 1));
                (both - alone(first, 1) - alone(second, 1)).abs().sqrt()
            }
        }
    }
}

/// The bare numbers of a valid device's neighbourhood, with `qubits` at these positions in the device.
/// Its one line is on the first of them.
pub(crate) fn bare_system(
    sketch: &Sketch<'_>,
    neighbourhood: &Neighbourhood,
    qubits: &[usize],
) -> Result<System> {
    let device = sketch.device();
    let modes = neighbourhood.modes_of(device);
    let count = modes.len();
    let qubits: Vec<usize> = qubits
        .iter()
        .filter_map(|&qubit| neighbourhood.place_of(qubit))
        .collect();
    let oscillators: Vec<Oscillator> = modes
        .iter()
        .map(|mode| oscillator(mode))
        .collect::<Result<_>>()?;
    let transfer =
        |place: usize| Transfer::new(device, &modes, place, oscillators[place].frequency_ghz);
    let mut system = System {
        nonlinearity: device.nonlinearity,
        transfers: (0..count).map(transfer).collect(),
        modes: oscillators,
        couplings_ghz: DMatrix::zeros(count, count),
        lines: vec![qubits[0]],
        weights: neighbourhood.weights(),
        distant: (0..count)
            .filter(|&place| neighbourhood.is_distant(place))
            .collect(),
        qubits,
        qubit_levels: 2,
        bystanders: (0..count)
            .filter(|&place| !neighbourhood.own.contains(&neighbourhood.modes[place]))
            .collect(),
    };
    let mut measured = Vec::new();
    if device.parameters == Parameters::Dressed {
        // A fluxonium's circuit energies are its own, whatever it is coupled to.
        for (place, mode) in modes
            .iter()
            .enumerate()
            .filter(|(_, mode)| mode.kind != Kind::Fluxonium)
        {
            measured.push((Unknown::Frequency(place), mode.frequency_ghz));
            measured.extend(
                mode.is_transmon()
                    .then_some((Unknown::Anharmonicity(place), 1e-3 * mode.anharmonicity_mhz)),
            );
        }
    }
    let mut by_zz = Vec::new();
    let mut by_charge = Vec::new();
    for link in &device.couplings {
        let places = link
            .between
            .each_ref()
            .map(|name| modes.iter().position(|mode| mode.name == *name));
        let [Some(first), Some(second)] = places else {
            continue;
        };
        let strength_ghz = strength_ghz(link, [&system.modes[first], &system.modes[second]])?;
        Unknown::Coupling(first, second).shift(&mut system, strength_ghz);
        if let Some(zz_khz) = link.zz_khz {
            measured.push((
                Unknown::Coupling(first, second),
                (1e-6 * zz_khz.abs()).sqrt(),
            ));
            by_zz.push((link, first, second));
        }
        if link.charge_strength_mhz.is_some() {
            by_charge.push((link, first, second));
        }
    }
    for &(link, first, second) in &by_zz {
        let joins = |mode: usize| {
            system.couplings_ghz[(first, mode)] * system.couplings_ghz[(second, mode)] != 0.0
        };
        ensure!(
            !(0..count).any(|mode| modes[mode].role == Role::Coupler && joins(mode)),
            "{}: these qubits share a coupler too, so their ZZ does not fix it. Give strength_mhz in place of zz_khz",
            link.place()
        );
    }
    for (own, &mode) in system.modes.iter_mut().zip(&neighbourhood.modes) {
        let shift = sketch.shift_from_outside(mode, &neighbourhood.modes);
        own.frequency_ghz += shift.frequency_ghz;
        own.anharmonicity_ghz += shift.anharmonicity_ghz;
    }
    if measured.is_empty() {
        return Ok(system);
    }
    let found = solve(system.clone(), &measured, &by_charge);
    job::checkpoint()?;
    if found.is_none() {
        // If the starting point cannot be solved at all, the measurements are not to blame.
        Dressed::new(&system, &model(&system, ROUGH_STATES, 2))?;
    }
    found.ok_or_else(|| match by_zz.first() {
        Some((link, ..)) => Error::Input(format!(
            "no bare device has these frequencies with the ZZ that is given for {}. Check each zz_khz, or give strength_mhz",
            link.place()
        )),
        None => why_not_dressed(&system, &modes),
    })
}

/// The largest model of at most `states` states and at least `fewest` quanta. Counter-rotating couplings
/// add quanta in pairs, and a fluxonium's charge skips levels.
fn model(system: &System, states: usize, fewest: u8) -> Truncation {
    let most = if system.has_fluxonium() { 16 } else { 8 };
    let with = |quanta| Truncation::up_to(quanta, system.modes.len(), Coupling::Full);
    let fits = |&quanta: &u8| with(quanta).has_at_most(states);
    with(
        (fewest..=most)
            .rev()
            .step_by(2)
            .find(fits)
            .unwrap_or(fewest),
    )
}

/// The system whose unknowns are measured as given. `by_charge` has the couplings that are given between
/// charges, each with the places of its modes.
fn solve(
    mut system: System,
    measured: &[(Unknown, f64)],
    by_charge: &[(&Link, usize, usize)],
) -> Option<System> {
    let rough = match system.has_fluxonium() {
        true => model(&system, EXACT_STATES / 2, 4),
        false => model(&system, ROUGH_STATES, 2),
    };
    let exact = model(&system, EXACT_STATES, 4);
    let mut strength = 1.0;
    for next in COUPLING_STEPS {
        system.couplings_ghz *= next / strength;
        strength = next;
        let weakened = |&(unknown, value): &(Unknown, f64)| match unknown {
            Unknown::Coupling(..) => (unknown, strength * value),
            _ => (unknown, value),
        };
        system = newton(
            system,
            &measured.iter().map(weakened).collect::<Vec<_>>(),
            &rough,
            &rough,
        )?;
    }
    // A transmon's |n₀₁| follows from its bare numbers, so such a coupling's g moves as those are found.
    for _ in 0..MOST_ITERATIONS {
        system = newton(system, measured, &exact, &rough)?;
        let mut is_settled = true;
        for &(link, first, second) in by_charge {
            let ends = [&system.modes[first], &system.modes[second]];
            let change_ghz = strength_ghz(link, ends).ok()? - system.couplings_ghz[(first, second)];
            Unknown::Coupling(first, second).shift(&mut system, change_ghz);
            is_settled &= change_ghz.abs() < TOLERANCE_GHZ;
        }
        if is_settled {
            return Some(system);
        }
    }
    None
}

/// Meets the measurements in the model `exact`, with slopes from the model `rough`.
fn newton(
    mut system: System,
    measured: &[(Unknown, f64)],
    exact: &Truncation,
    rough: &Truncation,
) -> Option<System> {
    let misses = |system: &System, model: &Truncation| {
        let dressed = Dressed::new(system, model).ok()?;
        let each = measured
            .iter()
            .map(|(unknown, value)| unknown.measure(&dressed) - value);
        Some(DVector::from_iterator(measured.len(), each))
    };
    for _ in 0..MOST_ITERATIONS {
        let here = misses(&system, exact)?;
        if here.iter().all(|miss| miss.abs() < TOLERANCE_GHZ) {
            return Some(system);
        }
        let base = misses(&system, rough)?;
        let mut slopes = DMatrix::zeros(measured.len(), measured.len());
        for (column, (unknown, _)) in measured.iter().enumerate() {
            let mut moved = system.clone();
            unknown.shift(&mut moved, NUDGE_GHZ);
            slopes.set_column(column, &((misses(&moved, rough)? - &base) / NUDGE_GHZ));
        }
        let step = slopes
            .lu()
            .solve(&here)
            .filter(|step| step.iter().all(|x| x.is_finite()))?;
        let share = 1.0 / (step.amax() / LONGEST_STEP_GHZ).max(1.0);
        for ((unknown, _), change) in measured.iter().zip(&step) {
            unknown.shift(&mut system, -share * change);
        }
    }
    None
}

/// Two transitions that a coupling pushes apart.
struct Repulsion {
    mode: usize,
    transition: &'static str,
    other: usize,
    apart_ghz: f64,
    splitting_ghz: f64,
}

/// Coupled levels repel, so no measurement finds two of them nearer than their splitting. This names
/// the pair of transitions that breaks that rule most.
fn why_not_dressed(system: &System, modes: &[&Mode]) -> Error {
    let count = modes.len();
    let pairs = (0..count).flat_map(|mode| (0..count).map(move |other| (mode, other)));
    let repulsions = pairs.flat_map(|(mode, other)| {
        let own = &system.modes[mode];
        let apart_ghz = own.frequency_ghz - system.modes[other].frequency_ghz;
        let splitting_ghz = 2.0 * system.couplings_ghz[(mode, other)].abs();
        let lower = Repulsion {
            mode,
            transition: "0–1",
            other,
            apart_ghz,
            splitting_ghz,
        };
        let upper = Repulsion {
            transition: "1–2",
            apart_ghz: apart_ghz + own.anharmonicity_ghz,
            splitting_ghz: std::f64::consts::SQRT_2 * splitting_ghz,
            ..lower
        };
        [lower, upper]
    });
    let room = |pair: &Repulsion| pair.apart_ghz.abs() / pair.splitting_ghz;
    let worst = repulsions
        .filter(|pair| pair.splitting_ghz > 0.0)
        .min_by(|a, b| room(a).total_cmp(&room(b)));
    let cause = worst.map_or(String::new(), |pair| {
        format!(
            " The {} transition of {:?} is {:.0} MHz from the 0–1 transition of {:?}, and their coupling alone splits them by about {:.0} MHz.",
            pair.transition,
            modes[pair.mode].name,
            1e3 * pair.apart_ghz.abs(),
            modes[pair.other].name,
            1e3 * pair.splitting_ghz
        )
    });
    Error::Input(format!(
        "no bare device has these dressed frequencies and anharmonicities with these couplings.{cause} \
         Check frequency_ghz, anharmonicity_mhz and strength_mhz, or give bare values with parameters = \"bare\""
    ))
}
