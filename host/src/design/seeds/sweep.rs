//! One operating point: the Floquet modes as tones of one frequency are turned up.
//!
//! The sweep gives the rate at which the gate gathers its angle at each amplitude, and the FAQUAD weight
//! on the way there. Together they tell how long the gate takes, and shape its ramp.

use crate::error::Result;
use crate::model::{Dressed, Reach, Sites, Tones};
use crate::pulse::Method;
use crate::solve::FAR_GHZ;
use crate::solve::floquet::{tracking, with_tracker};
use chirpgate_core::{Axis, Floquet, MAX_KNOTS, Profile, Qubits, Ramp, Tracker};
use nalgebra::{DMatrix, DVector};
use std::ops::ControlFlow;

/// The least amplitude of a site.
const LEAST_AMPLITUDE: f64 = 3e-3;
/// A sweep ends where a computational mode has this much population on the last sites of a full model.
/// Past that, the states' ladders are cut off unevenly, which would pass for a ZZ interaction.
const EDGE_POPULATION: f64 = 2e-3;
/// A tone that is nearer than this to its transition makes a slow gate, which resolves narrower crossings.
const NEAR_GHZ: f64 = 0.005;
/// It also ends where a mode keeps less of itself than this in one step. That happens when the carrier
/// sits on a two-photon resonance, whose coupling the tracker cannot see while the drive is off.
const LEAST_OVERLAP: f64 = 0.95;
/// A sweep has at least this many intervals.
const INTERVALS: f64 = 10.0;
/// The eigensolver's tolerance. Rates are wanted only to a per cent or so.
const TOLERANCE: f64 = 2e-4;

/// How finely a sweep looks.
#[derive(Clone, Copy)]
pub(super) struct Scrutiny {
    /// The most sites of its model.
    pub(super) sites: usize,
    /// A crossing with a smaller gap is passed diabatically.
    pub(super) resolution_ghz: f64,
}

/// What makes the gate's angle.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effect {
    /// The ZZ interaction.
    Zz,
    /// The Stark shift of the first or the second qubit.
    Stark(usize),
    /// The second qubit's Rabi rate with the first in 1, less that with the first in 0.
    CrossResonance,
}

/// Tones of one frequency.
#[derive(Clone)]
pub(super) struct Chord {
    pub(super) modes: Vec<usize>,
    /// Each line's share of the amplitude, at most 1 in size. A negative one is in the opposite phase.
    pub(super) weights: Vec<f64>,
    pub(super) carrier_ghz: f64,
    /// How far it is from the nearest transition that matters.
    pub(super) detuning_ghz: f64,
}

/// One point of a sweep.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    /// The amplitude, or in a chirp the detuning from the carrier.
    pub(super) position_ghz: f64,
    pub(super) weight: f64,
    /// How fast the gate's angle grows, in turns per ns.
    pub(super) rate_ghz: f64,
    /// In cross resonance, the target's Rabi rate with the control in 0. In an exchange, the two states' detuning.
    pub(super) common_ghz: f64,
}

impl Sample {
    pub(super) fn towards(self, other: Self, share: f64) -> Self {
        let blend = |own: f64, other: f64| own + share * (other - own);
        Self {
            position_ghz: blend(self.position_ghz, other.position_ghz),
            weight: blend(self.weight, other.weight),
            rate_ghz: blend(self.rate_ghz, other.rate_ghz),
            common_ghz: blend(self.common_ghz, other.common_ghz),
        }
    }
}

/// Those that a chord reaches on its way up to `top_ghz`.
pub(super) fn sites_of<'a>(
    dressed: &'a Dressed,
    chord: &Chord,
    top_ghz: f64,
    scrutiny: Scrutiny,
) -> Sites<'a> {
    let reach = Reach {
        lines: chord
            .modes
            .iter()
            .zip(&chord.weights)
            .map(|(&mode, weight)| (mode, top_ghz * weight.abs()))
            .collect(),
        band_ghz: [chord.carrier_ghz; 2],
        width_ghz: chord.detuning_ghz.abs().min(NEAR_GHZ),
        most: scrutiny.sites,
        least_amplitude: LEAST_AMPLITUDE,
        far_ghz: FAR_GHZ,
    };
    Sites::around(dressed, &dressed.computational(), &reach)
}

impl Effect {
    /// That of a diagonal gate on these qubits.
    pub(super) fn of_phase(qubits: Qubits) -> Self {
        match qubits {
            Qubits::Both => Self::Zz,
            Qubits::One | Qubits::First => Self::Stark(0),
            Qubits::Second => Self::Stark(1),
        }
    }

    /// How fast a phase gathers at the tracker's point. Cross resonance has none.
    pub(super) fn phase_rate_ghz(self, tracker: &Tracker<'_, f64>) -> f64 {
        let shift_ghz = match self {
            Self::Zz => tracker.zz_ghz(),
            Self::Stark(qubit) => tracker.stark_shift_ghz(qubit),
            Self::CrossResonance => None,
        };
        -shift_ghz.unwrap_or(0.0)
    }
}

/// Goes on with a sweep while a ramp's table has room, and some for the points that a drifted device will add.
pub(super) fn while_room(samples: &[Sample]) -> ControlFlow<()> {
    match samples.len() < MAX_KNOTS * 2 / 3 {
        true => ControlFlow::Continue(()),
        false => ControlFlow::Break(()),
    }
}

/// The places after which a phase's miss, in turns, passes through zero. It also changes sign where it wraps around.
pub(super) fn roots(misses: &[f64]) -> Vec<usize> {
    let crosses =
        |&k: &usize| misses[k] * misses[k + 1] < 0.0 && (misses[k] - misses[k + 1]).abs() < 0.5;
    (0..misses.len().saturating_sub(1))
        .filter(crosses)
        .collect()
}

/// A sweep that is cut where the miss is zero, after the sample `below`. There is a miss for each sample.
pub(super) fn up_to_root(samples: &[Sample], misses: &[f64], below: usize) -> Vec<Sample> {
    let share = misses[below] / (misses[below] - misses[below + 1]);
    [
        &samples[..=below],
        &[samples[below].towards(samples[below + 1], share.max(0.01))],
    ]
    .concat()
}

/// The sample at a share of the way from a sweep's first position to its last.
pub(super) fn at_share(samples: &[Sample], share: f64) -> Sample {
    let &[first, .., last] = samples else {
        return samples[0];
    };
    let own = |sample: &Sample| {
        (sample.position_ghz - first.position_ghz) / (last.position_ghz - first.position_ghz)
    };
    let next = samples
        .partition_point(|sample| own(sample) < share)
        .clamp(1, samples.len() - 1);
    let (below, above) = (samples[next - 1], samples[next]);
    below.towards(above, (share - own(&below)) / (own(&above) - own(&below)))
}

/// Turns the chord up to `top_ghz`, or as far as the model and a ramp's table reach.
pub(super) fn sweep(
    dressed: &Dressed,
    chord: &Chord,
    effect: Effect,
    top_ghz: f64,
    scrutiny: Scrutiny,
) -> Result<Vec<Sample>> {
    let sites = sites_of(dressed, chord, top_ghz, scrutiny);
    let mut tones = Tones::new(&sites, &chord.weights, chord.carrier_ghz);
    // The target is driven on resonance, and has no modes to follow. So the elements that turn it are
    // taken out, and read between the modes that are left.
    let target_level = |site: usize| {
        dressed.states[sites.sites[site].level].levels()
            [dressed.system.qubits[dressed.system.qubits.len() - 1]]
    };
    let turning = tones.coupling.map_with_location(|j, k, element| {
        if effect == Effect::CrossResonance && target_level(j) != target_level(k) {
            element
        } else {
            0.0
        }
    });
    tones.coupling -= &turning;

    let is_edge = |site: usize| {
        let state = &dressed.states[sites.sites[site].level];
        let is_top = dressed
            .truncation
            .max_quanta
            .is_some_and(|most| dressed.truncation.weight(state) + 1 >= most.into());
        is_top || (sites.len() >= scrutiny.sites && 5 * site >= 4 * scrutiny.sites)
    };
    let mut settings = tracking(TOLERANCE);
    settings.resolution_ghz =
        scrutiny.resolution_ghz * (chord.detuning_ghz.abs() / NEAR_GHZ).min(1.0);
    with_tracker(&tones, chord.carrier_ghz, settings, |floquet, tracker| {
        let mut samples = Vec::new();
        let mut modes_before: Vec<DVector<f64>> = Vec::new();
        tracker.sweep(
            Axis::Amplitude,
            top_ghz,
            top_ghz / INTERVALS,
            |tracker, survey| {
                let on_edge = |&mode: &usize| -> f64 {
                    let shares = floquet.level_indices().zip(tracker.mode(mode));
                    shares
                        .filter(|&(site, _)| is_edge(site))
                        .map(|(_, share)| share * share)
                        .sum()
                };
                if floquet
                    .computational()
                    .iter()
                    .any(|mode| on_edge(mode) > EDGE_POPULATION)
                {
                    return ControlFlow::Break(());
                }
                let mode = |&site: &usize| DVector::from_column_slice(tracker.mode(site));
                let modes: Vec<DVector<f64>> = floquet.computational().iter().map(mode).collect();
                if modes
                    .iter()
                    .zip(&modes_before)
                    .any(|(now, before)| now.dot(before).abs() < LEAST_OVERLAP)
                {
                    return ControlFlow::Break(());
                }
                modes_before = modes;
                let (rate_ghz, common_ghz) = match effect {
                    Effect::Zz | Effect::Stark(_) => (effect.phase_rate_ghz(tracker), 0.0),
                    Effect::CrossResonance => {
                        let [low, high] =
                            [0, 1].map(|control| rabi_ghz(floquet, tracker, &turning, control));
                        (high - low, low)
                    }
                };
                samples.push(Sample {
                    position_ghz: survey.position_ghz,
                    weight: survey.weight,
                    rate_ghz,
                    common_ghz,
                });
                while_room(&samples)
            },
        )?;
        Ok(samples)
    })
}

/// The target's Rabi rate by the elements `turning`, with the control in 0 or 1.
fn rabi_ghz(
    floquet: &Floquet<'_, f64>,
    tracker: &Tracker<'_, f64>,
    turning: &DMatrix<f64>,
    control: usize,
) -> f64 {
    let [lower, upper] = [0, 1].map(|target| {
        let mut mode = DVector::zeros(turning.nrows());
        for (site, &share) in floquet
            .level_indices()
            .zip(tracker.mode(floquet.computational()[2 * control + target]))
        {
            mode[site] = share;
        }
        mode
    });
    tracker.point().amplitude_ghz * upper.dot(&(turning * lower))
}

/// The FAQUAD ramp through these samples, as a free pulse has it.
pub(super) fn profile(samples: &[Sample]) -> Result<Profile<f64>> {
    profile_of(samples, Method::Free, Method::Free.weight_floor())
}

/// The same for any method.
pub(super) fn profile_of(
    samples: &[Sample],
    method: Method,
    weight_floor: f64,
) -> Result<Profile<f64>> {
    let table: Vec<(f64, f64)> = samples
        .iter()
        .map(|sample| (sample.position_ghz, sample.weight))
        .collect();
    let ramp = if table.len() < 2 {
        Ramp::linear()
    } else {
        Ramp::new(&table, weight_floor)?
    };
    Ok(Profile::Faquad {
        ramp,
        smoothing: method.smoothing(),
    })
}

/// The integral of the FAQUAD weight, in ns. An adiabatic ramp takes a few times as long.
pub(super) fn slowness_ns(samples: &[Sample]) -> f64 {
    let part = |pair: &[Sample]| {
        (pair[1].position_ghz - pair[0].position_ghz) * (pair[0].weight * pair[1].weight).sqrt()
    };
    samples.windows(2).map(part).sum()
}

/// The mean sample along a ramp through these samples.
pub(super) fn mean_along(samples: &[Sample], ramp: &Profile<f64>) -> Sample {
    const READINGS: u32 = 12;
    let reading = |k: u32| at_share(samples, ramp.at((f64::from(k) + 0.5) / f64::from(READINGS)));
    (1..READINGS).fold(reading(0), |mean, k| {
        mean.towards(reading(k), 1.0 / f64::from(k + 1))
    })
}
