//! The ways in which the allowed lines can make a gate, and how long each would take.
//!
//! Nothing is propagated here: every figure is read off the Floquet spectrum.

use super::crossing::crossing;
use super::draws::Draws;
use super::sweep::{Chord, Effect, Sample, Scrutiny, mean_along, profile, slowness_ns, sweep};
use crate::design::limits::Estimate;
use crate::design::subject::Subject;
use crate::error::Result;
use crate::job;
use crate::model::Dressed;
use crate::parallel;
use crate::pulse::{Action, Task};
use chirpgate_core::{Qubits, Real};
use ordered_float::OrderedFloat;

/// Operating points are drawn in batches of this many, and at most this many batches on each set of lines.
const BATCH: u64 = 48;
const BATCHES: u64 = 10;
/// How a point is first swept, and how it is confirmed. A crossing near the resolution can be followed in
/// one computational state and jumped in another, which passes for a huge ZZ. It cannot be near both.
const FIRST: Scrutiny = Scrutiny {
    sites: 32,
    resolution_ghz: 1.2e-3,
};
const CONFIRMING: Scrutiny = Scrutiny {
    sites: 80,
    resolution_ghz: 4e-4,
};
/// The quickest points of each batch are confirmed, and the others dropped.
const CONFIRMED: usize = 5;
/// No transition to a higher level of the driven mode is aimed at: labs do not know where those are.
const HIGHEST_LEVEL: u8 = 3;
/// The detunings from a transition that are drawn.
const DETUNINGS_GHZ: [f64; 2] = [4e-4, 0.5];
/// The Rabi rate on that transition is swept up to this many times the detuning.
const RABI_OVER_DETUNING: f64 = 2.5;
/// The second of two tones is up to this many times weaker or stronger than the first.
const TONE_RATIO: f64 = 3.0;
/// A transition with an element under this share of the line's largest is not aimed at.
const STRONG_SHARE: f64 = 0.2;

/// A round trip has an area of from this to this many turns, and is detuned by up to this many cycles over its length.
const ROUND_TRIP_TURNS: [f64; 2] = [0.8, 2.4];
const ROUND_TRIP_CYCLES: f64 = 1.5;

/// A ramp takes this many times the integral of its FAQUAD weight: at the least, and with ease.
const HURRIED_RAMP: f64 = 1.0;
const EASY_RAMP: f64 = 4.0;
/// A ramp that leaks nothing far away takes at least this long.
const SHORTEST_RAMP_NS: f64 = 6.0;
/// A search needs this much more time than the best adiabatic pulse to find one without fail.
const MARGIN: f64 = 1.15;
/// With no line on the target, the control's must also bring it back when the control is in 0.
/// With a chirp, that takes the time of this many turns at full amplitude.
const LONE_LINE_TURNS: f64 = 0.9;
/// A smooth pulse has this many times the peak of a square one of its area.
const CREST: f64 = 2.2;
/// A pulse that tells two transitions apart lasts this many cycles of their difference: at the least, and with ease.
const SELECTIVE_CYCLES: [f64; 2] = [0.4, 1.6];
/// A rotation takes this many cycles of its carrier, to be free of the carrier's phase.
const CARRIER_CYCLES: f64 = 6.0;

/// An exchange's tone is drawn this many times on each line, at least this far from its transition.
const CROSSING_DRAWS: u64 = 160;
const LEAST_CROSSING_DETUNING_GHZ: f64 = 0.008;
/// Its ramp takes this many times the integral of its FAQUAD weight.
const CROSSING_RAMP: f64 = 2.0;
/// A gate that no operating point makes is given this many times as long as a CNOT,
const ANY_GATE_CNOTS: f64 = 1.5;
/// or on one qubit this many cycles of its anharmonicity.
const THREE_LEVEL_CYCLES: f64 = 6.0;
/// A gate that flips its control too has this share of its time for cross resonance.
pub(super) const BEFORE_FLIP_SHARE: f64 = 0.72;

/// The angle that a ramped chord must gather, if its rate has this sign.
pub(super) fn gathered_turns(task: &Task, sign: f64) -> f64 {
    match task.gate().action() {
        // The angle counts only up to whole turns, so it can be gathered either way round.
        Action::Phase { turns } | Action::ControlledPhase { turns } => {
            sign * (sign * turns).rem_euclid(1.0)
        }
        // Z rotations on the target turn its rotations round.
        Action::ControlledRotation { conditional, .. } => sign * conditional.wrap().abs(),
        // These are timed by a CNOT.
        Action::Rotation { .. }
        | Action::Exchange { .. }
        | Action::AnyOnThreeLevels
        | Action::AnyOnTwoQubits => 0.5 * sign,
    }
}

/// How a gate is made.
#[derive(Clone)]
pub(super) enum Scheme {
    /// A chord is ramped up, held and ramped down, until its effect has gathered the gate's angle.
    Ramped {
        chord: Chord,
        effect: Effect,
        samples: Vec<Sample>,
    },
    /// A line turns one transition by this angle, on resonance.
    Resonant {
        mode: usize,
        carrier_ghz: f64,
        element: f64,
        turns: f64,
    },
    /// A chord is ramped up until |10⟩ crosses |01⟩, and held there while they exchange by this angle.
    Crossing {
        chord: Chord,
        samples: Vec<Sample>,
        turns: f64,
    },
    /// Random terms.
    Drawn,
}

/// One way to make the gate.
#[derive(Clone)]
pub(crate) struct Way {
    pub(super) scheme: Scheme,
    pub(crate) estimate: Estimate,
}

/// A strong one from a computational state.
#[derive(Clone, Copy)]
pub(super) struct Transition {
    /// The line that drives it.
    mode: usize,
    pub(super) frequency_ghz: f64,
    pub(super) element: f64,
}

impl Transition {
    /// A drawn pulse that takes it once or twice round. The weakest controlled phases are such, and not adiabatic.
    pub(super) fn round_trip(self, duration_ns: f64, draws: &mut Draws) -> Scheme {
        let detuning_ghz = draws.between(-ROUND_TRIP_CYCLES, ROUND_TRIP_CYCLES) / duration_ns;
        Scheme::Resonant {
            mode: self.mode,
            carrier_ghz: self.frequency_ghz + detuning_ghz,
            element: self.element,
            turns: draws.by_ratio(ROUND_TRIP_TURNS[0], ROUND_TRIP_TURNS[1]),
        }
    }
}

impl Scheme {
    /// The tones that it ramps up, if it has such.
    pub(super) fn chord(&self) -> Option<&Chord> {
        match self {
            Self::Ramped { chord, .. } | Self::Crossing { chord, .. } => Some(chord),
            Self::Resonant { .. } | Self::Drawn => None,
        }
    }
}

impl Way {
    /// Nothing is known to be too short for it.
    fn drawn(easy_ns: f64) -> Self {
        Self {
            scheme: Scheme::Drawn,
            estimate: Estimate {
                least_ns: 0.0,
                easy_ns,
            },
        }
    }

    /// In cross resonance, the target's highest Rabi rate with the control in 0.
    fn fastest_common_ghz(&self) -> f64 {
        let Scheme::Ramped { samples, .. } = &self.scheme else {
            return 0.0;
        };
        samples
            .iter()
            .map(|sample| sample.common_ghz.abs())
            .fold(0.0, f64::max)
    }
}

pub(crate) struct Survey<'a> {
    task: &'a Task,
    dressed: &'a Dressed,
    max_amplitude_ghz: f64,
}

impl<'a> Survey<'a> {
    pub(crate) fn new(subject: &'a Subject<'a>) -> Self {
        Self {
            task: subject.task,
            dressed: subject.dressed(),
            max_amplitude_ghz: subject.request.max_amplitude_ghz(subject.task),
        }
    }

    /// Every way on the allowed lines, the quickest first.
    pub(crate) fn ways(&self) -> Result<Vec<Way>> {
        let allowed = self.task.allowed_lines();
        let mut ways = match self.task.gate().action() {
            Action::Rotation { lower, turns } => self.rotations(&allowed, lower.into(), turns),
            Action::Phase { .. } | Action::ControlledPhase { .. } => {
                let mut sets: Vec<Vec<usize>> = allowed.iter().map(|&mode| vec![mode]).collect();
                let qubits = &self.task.system.qubits;
                if self.task.gate().is_two_qubit()
                    && qubits.iter().all(|qubit| allowed.contains(qubit))
                {
                    sets.push(qubits.clone());
                }
                let each = sets.iter().map(|modes| self.phase_gates(modes, 0.0));
                each.collect::<Result<Vec<_>>>()?.concat()
            }
            Action::ControlledRotation {
                flips_control: false,
                ..
            } => self.controlled_flips(&allowed)?,
            Action::ControlledRotation {
                flips_control: true,
                ..
            } => {
                let mut ways = self.controlled_flips(&allowed)?;
                ways.iter_mut()
                    .for_each(|way| way.estimate.easy_ns /= BEFORE_FLIP_SHARE);
                ways.retain(|way| matches!(&way.scheme, Scheme::Ramped { chord, .. } if chord.modes == self.task.system.qubits[..1]));
                [ways, vec![self.any_on_two_qubits(&allowed)?]].concat()
            }
            Action::Exchange { turns } => match self.crossings(&allowed, turns)? {
                ways if ways.is_empty() => vec![self.any_on_two_qubits(&allowed)?],
                ways => ways,
            },
            Action::AnyOnThreeLevels => {
                let states = self.dressed.computational();
                let anharmonicity_ghz =
                    self.gap_ghz(states[1], states[2]) - self.gap_ghz(states[0], states[1]);
                let turn_ns = self
                    .resonant(allowed[0], [states[0], states[1]], 1.0)
                    .estimate
                    .easy_ns;
                vec![Way::drawn(
                    turn_ns.max(THREE_LEVEL_CYCLES / anharmonicity_ghz.abs()),
                )]
            }
            Action::AnyOnTwoQubits => vec![self.any_on_two_qubits(&allowed)?],
        };
        sort(&mut ways);
        Ok(ways)
    }

    fn any_on_two_qubits(&self, allowed: &[usize]) -> Result<Way> {
        let cnots = self.controlled_flips(allowed)?;
        let cnot_ns = cnots
            .iter()
            .map(|way| way.estimate.easy_ns)
            .fold(f64::INFINITY, f64::min);
        Ok(Way::drawn(ANY_GATE_CNOTS * cnot_ns))
    }

    /// Tones on each line whose Stark shifts take |10⟩ onto |01⟩.
    fn crossings(&self, allowed: &[usize], turns: f64) -> Result<Vec<Way>> {
        let mut ways = Vec::new();
        for &mode in allowed {
            job::checkpoint()?;
            job::report("reading the spectrum", 0, 1);
            let transitions = self.transitions(&[mode]);
            let draw = |index: u64| {
                let (chord, _) = self.draw_chord(&[mode], &transitions, &mut Draws::new(index))?;
                (chord.detuning_ghz.abs() >= LEAST_CROSSING_DETUNING_GHZ).then_some(())?;
                // The terms have no derivatives at the limit itself.
                let samples =
                    crossing(self.dressed, &chord, 0.9 * self.max_amplitude_ghz).ok()??;
                let held_ns = turns / samples.last()?.rate_ghz;
                let ramps_ns = |factor: f64| 2.0 * factor * slowness_ns(&samples);
                Some(Way {
                    estimate: Estimate {
                        least_ns: 0.0,
                        easy_ns: MARGIN * held_ns
                            + 2.0 * SHORTEST_RAMP_NS
                            + ramps_ns(CROSSING_RAMP),
                    },
                    scheme: Scheme::Crossing {
                        chord,
                        samples,
                        turns,
                    },
                })
            };
            ways.extend(parallel::filter_map(
                0..if transitions.is_empty() {
                    0
                } else {
                    CROSSING_DRAWS
                },
                draw,
            ));
        }
        Ok(ways)
    }

    /// Ways to a diagonal gate on these lines, the quickest first. It stops at one that takes `enough_ns`.
    pub(crate) fn phase_gates(&self, modes: &[usize], enough_ns: f64) -> Result<Vec<Way>> {
        let effect = Effect::of_phase(self.task.goal.qubits);
        let transitions = self.transitions(modes);
        let mut ways: Vec<Way> = Vec::new();
        for batch in (0..BATCHES).filter(|_| !transitions.is_empty()) {
            job::checkpoint()?;
            job::report("reading the spectrum", batch as usize, BATCHES as usize);
            let draw = |index: u64| {
                let (chord, top_ghz) =
                    self.draw_chord(modes, &transitions, &mut Draws::new(index))?;
                // A path that the tracker cannot follow is no operating point.
                self.ramped(chord, effect, top_ghz, FIRST).ok()
            };
            let mut drawn: Vec<Way> =
                parallel::filter_map(batch * BATCH..(batch + 1) * BATCH, draw);
            sort(&mut drawn);
            drawn.truncate(CONFIRMED);
            ways.extend(parallel::filter_map(drawn, |way| self.confirmed(way)));
            sort(&mut ways);
            if ways
                .first()
                .is_some_and(|way| way.estimate.easy_ns <= enough_ns)
            {
                break;
            }
        }
        Ok(ways)
    }

    /// The same way under closer scrutiny, with the worse of its two estimates.
    fn confirmed(&self, way: Way) -> Option<Way> {
        let Scheme::Ramped {
            chord,
            effect,
            samples,
        } = way.scheme
        else {
            return Some(way);
        };
        let top_ghz = samples
            .last()
            .filter(|last| last.position_ghz > 0.0)?
            .position_ghz;
        let closer = self.ramped(chord, effect, top_ghz, CONFIRMING).ok()?;
        Some(Way {
            estimate: closer.estimate.or_later(way.estimate),
            ..closer
        })
    }

    pub(super) fn transitions(&self, modes: &[usize]) -> Vec<Transition> {
        let mut transitions = Vec::new();
        for &mode in modes {
            let mut own = Vec::new();
            for from in self.dressed.computational() {
                let each = |to: usize| Transition {
                    mode,
                    frequency_ghz: self.gap_ghz(from, to),
                    element: self.dressed.element(mode, to, from).abs(),
                };
                let is_low = |&to: &usize| self.dressed.states[to].levels()[mode] <= HIGHEST_LEVEL;
                own.extend(
                    (0..self.dressed.states.len())
                        .filter(is_low)
                        .map(each)
                        .filter(|own| own.frequency_ghz > 0.0),
                );
            }
            let largest = own.iter().map(|own| own.element).fold(0.0, f64::max);
            transitions.extend(
                own.into_iter()
                    .filter(|own| own.element > STRONG_SHARE * largest),
            );
        }
        transitions
    }

    fn gap_ghz(&self, from: usize, to: usize) -> f64 {
        self.dressed.energies_ghz[to] - self.dressed.energies_ghz[from]
    }

    /// A chord beside one of the transitions, and how far to turn it up.
    fn draw_chord(
        &self,
        modes: &[usize],
        transitions: &[Transition],
        draws: &mut Draws,
    ) -> Option<(Chord, f64)> {
        let Transition {
            frequency_ghz,
            element,
            ..
        } = *draws.choice(transitions);
        let size_ghz = draws.by_ratio(DETUNINGS_GHZ[0], DETUNINGS_GHZ[1]);
        let detuning_ghz = draws.either_sign(size_ghz);
        let mut weights = vec![1.0];
        for _ in 1..modes.len() {
            let ratio = draws.by_ratio(1.0 / TONE_RATIO, TONE_RATIO);
            weights.push(draws.either_sign(ratio));
        }
        let largest = weights
            .iter()
            .fold(0.0, |largest, weight| weight.abs().max(largest));
        weights.iter_mut().for_each(|weight| *weight /= largest);
        let top_ghz = (RABI_OVER_DETUNING * size_ghz / element).min(self.max_amplitude_ghz);
        let chord = Chord {
            modes: modes.to_vec(),
            weights,
            carrier_ghz: frequency_ghz + detuning_ghz,
            detuning_ghz,
        };
        (chord.carrier_ghz > 0.5 * frequency_ghz).then_some((chord, top_ghz))
    }

    fn ramped(
        &self,
        chord: Chord,
        effect: Effect,
        top_ghz: f64,
        scrutiny: Scrutiny,
    ) -> Result<Way> {
        let samples = sweep(self.dressed, &chord, effect, top_ghz, scrutiny)?;
        let mut estimate = Estimate::NEVER;
        for end in 2..=samples.len() {
            let path = &samples[..end];
            let held_ghz = path[end - 1].rate_ghz;
            let ramped_ghz = mean_along(path, &profile(path)?).rate_ghz;
            let turns = gathered_turns(self.task, held_ghz.signum()).abs();
            let duration_ns = |ramp_ns: f64| {
                let left = turns - 2.0 * ramp_ns * ramped_ghz * held_ghz.signum();
                2.0 * ramp_ns + left.max(0.0) / held_ghz.abs().max(f64::MIN_POSITIVE)
            };
            let slowness_ns = slowness_ns(path);
            estimate = estimate.or_sooner(Estimate {
                least_ns: duration_ns(HURRIED_RAMP * slowness_ns),
                easy_ns: MARGIN * duration_ns(SHORTEST_RAMP_NS + EASY_RAMP * slowness_ns),
            });
        }
        Ok(Way {
            scheme: Scheme::Ramped {
                chord,
                effect,
                samples,
            },
            estimate,
        })
    }

    /// Cross resonance from each line but the target's; and a pulse on the target that the ZZ makes selective.
    fn controlled_flips(&self, allowed: &[usize]) -> Result<Vec<Way>> {
        let states = self.dressed.computational();
        let target = self.task.system.qubits[1];
        // The control in 0 leaves the target alone, so only its frequency with the control in 1 matters.
        let carrier_ghz = self.gap_ghz(states[2], states[3]);
        let mut ways = Vec::new();
        for &mode in allowed {
            if mode == target {
                let zz_ghz = (carrier_ghz - self.gap_ghz(states[0], states[1])).abs();
                let mut way = self.resonant(mode, [states[2], states[3]], 0.5);
                way.estimate.least_ns = way.estimate.least_ns.max(SELECTIVE_CYCLES[0] / zz_ghz);
                way.estimate.easy_ns = way.estimate.easy_ns.max(SELECTIVE_CYCLES[1] / zz_ghz);
                ways.push(way);
                continue;
            }
            let chord = Chord {
                modes: vec![mode],
                weights: vec![1.0],
                carrier_ghz,
                detuning_ghz: DETUNINGS_GHZ[1],
            };
            let mut way = self.ramped(
                chord,
                Effect::CrossResonance,
                self.max_amplitude_ghz,
                CONFIRMING,
            )?;
            if !allowed.contains(&target) {
                way.estimate.easy_ns = way
                    .estimate
                    .easy_ns
                    .max(LONE_LINE_TURNS / way.fastest_common_ghz());
            }
            ways.push(way);
        }
        Ok(ways)
    }

    fn rotations(&self, allowed: &[usize], lower: usize, turns: f64) -> Vec<Way> {
        let excited = if self.task.goal.qubits == Qubits::First {
            2
        } else {
            1
        };
        let states = self.dressed.computational();
        allowed
            .iter()
            .map(|&mode| self.resonant(mode, [states[lower], states[lower + excited]], turns))
            .collect()
    }

    fn resonant(&self, mode: usize, [from, to]: [usize; 2], turns: f64) -> Way {
        let carrier_ghz = self.gap_ghz(from, to);
        let element = self
            .dressed
            .element(mode, to, from)
            .abs()
            .max(f64::MIN_POSITIVE);
        let least_ns = turns / (element * self.max_amplitude_ghz);
        Way {
            scheme: Scheme::Resonant {
                mode,
                carrier_ghz,
                element,
                turns,
            },
            estimate: Estimate {
                least_ns,
                easy_ns: (CREST * least_ns).max(CARRIER_CYCLES / carrier_ghz),
            },
        }
    }
}

fn sort(ways: &mut [Way]) {
    ways.sort_by_key(|way| OrderedFloat(way.estimate.easy_ns));
}
