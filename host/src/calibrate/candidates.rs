//! The experiments that a round may ask for, and what each would tell.

use super::departure::{DRAWS, Draws};
use super::experiment::{Experiment, Variation, rounded};
use super::habits::{Convention, Outcomes};
use super::model::{Linear, Model, State};
use super::observation::{noise, whitened};
use super::probe::{Period, shortest_period_ns};
use super::sequence::Sequence;
use crate::error::Result;
use crate::files::plan::{Axis, Preparation};
use crate::model::{Unknown, normals};
use crate::parallel;
use crate::pulse::{CARRIER_REACH_GHZ, Drives, GatePulse, mean_frequency_ghz};
use chirpgate_core::Real;
use nalgebra::DMatrix;

/// For each waveform, and twice as many for the pulse itself, on so many carriers.
const CANDIDATES: usize = 140;
const CARRIERS: usize = 5;
const REPEATS: [u32; 12] = [1, 1, 2, 2, 3, 4, 6, 8, 12, 16, 24, 32];
/// A sequence of more repeats than this lasts no longer than this, nor than the time in which its fringes
/// fade by this share.
const ALWAYS_REPEATS: u32 = 4;
const LONGEST_NS: f64 = 4000.0;
const MOST_FADING: f64 = 0.2;
const IDLE_PERIODS_NS: [f64; 4] = [4.0, 20.0, 52.0, 100.0];
/// A period may be up to this many ns longer, which turns the phase between states of equal quanta;
const LONGER_NS: u8 = 3;
/// or this many, if its carrier must turn whole turns, so that nothing else can turn any phase.
const LONGER_WHOLE_NS: u8 = 15;
/// The weakened waveforms. They leak on purpose, and a leak beats against a known one more than it shows alone.
const STRENGTHS: [f64; 2] = [0.8, 0.5];
/// Stark shifts and crosstalk may turn a qubit by an unknown number of cycles. So while the pulse's error may be
/// above the first of each pair, there is a waveform of the second strength, which counts those cycles.
const FAINT_STRENGTHS: [[f64; 2]; 2] = [[0.01, 0.25], [0.2, 0.08]];
/// The detuned ones are off by this many cycles over their length.
const DETUNING_CYCLES: f64 = 0.25;
/// The strength of the one that drives a qubit from level 1 to 2, whose matrix element is √2 times as large.
const UPPER_STRENGTH: f64 = 0.7;
/// No candidate is taken that loses this much population to levels that are not carried.
const MOST_LOST: f64 = 3e-3;
/// A first plan has experiments that can still be read if the device is this many times as far off as expected.
const REACH: f64 = 3.0;
/// It also has these waits on the equator, which find a frequency from 4 MHz off.
const RAMSEYS: [(f64, Axis); 3] = [(60.0, Axis::Y), (240.0, Axis::X), (240.0, Axis::Y)];

pub(super) struct Candidate {
    pub(super) experiment: Experiment,
    /// Of its roots over their noise, in the independent parts of what is unknown: a column for each outcome.
    pub(super) slopes: DMatrix<f64>,
    /// Whether it is of a first plan, and has that reach.
    pub(super) reaches_far: bool,
}

/// What is known before a round.
pub(super) struct Knowledge<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) pulse: &'a GatePulse,
    pub(super) state: &'a State,
    /// A root of its covariance.
    pub(super) root: &'a DMatrix<f64>,
    pub(super) frames_ghz: &'a [f64],
    pub(super) convention: Convention,
    pub(super) scatter: f64,
    /// Of each experiment.
    pub(super) shots: u64,
    /// Whether the gate has had no plan yet.
    pub(super) is_first: bool,
}

/// The waveforms on offer for a pulse that may have this error, in this state. The pulse itself comes first.
pub(super) fn variations(
    model: &Model<'_>,
    pulse: &GatePulse,
    state: &State,
    error: f64,
) -> Vec<Variation> {
    let (lines, task) = (pulse.lines.len(), &pulse.task);
    let detuned = |detuning_ghz: f64, strength: f64| Variation {
        detuning_ghz,
        ..Variation::scaled(lines, strength)
    };
    let mut all = Vec::from_iter(
        [1.0, 0.0]
            .into_iter()
            .chain(STRENGTHS)
            .map(|strength| detuned(0.0, strength)),
    );
    all.extend(
        [1.0, -1.0].map(|sign| detuned(sign * DETUNING_CYCLES / pulse.shape().duration_ns, 1.0)),
    );
    let faint = FAINT_STRENGTHS
        .into_iter()
        .filter(|&[least_error, _]| error > least_error);
    all.extend(faint.map(|[_, strength]| detuned(0.0, strength)));
    for line in (0..lines).filter(|_| lines > 1) {
        let mut alone = Variation::scaled(lines, 0.0);
        alone.strengths[line] = 1.0;
        all.push(alone);
    }
    // A gate on one qubit hardly shows its anharmonicity, but its waveform is wide enough to find the next transition.
    let turned = task.turned_qubit().filter(|_| task.gate().states() == 2);
    let mut each = model.subject.parameters.iter().zip(state);
    let upper = each.find(|(own, _)| {
        own.unknown().is_some() && own.unknown() == turned.map(Unknown::Anharmonicity)
    });
    let upper_ghz = upper.map(|(own, &offset)| rounded(1e-3 * own.value(offset)));
    all.extend(
        upper_ghz
            .filter(|ghz| ghz.abs() < CARRIER_REACH_GHZ)
            .map(|ghz| detuned(ghz, UPPER_STRENGTH)),
    );
    all
}

fn pick<T: Clone>(all: &[T], random: &mut fastrand::Rng) -> T {
    all[random.usize(..all.len())].clone()
}

impl Knowledge<'_> {
    /// Of all of the model's probes, with this seed. Those that are too far from linear are left out.
    pub(super) fn candidates(&self, seed: u64) -> Result<Vec<Candidate>> {
        let random = &mut fastrand::Rng::with_seed(seed);
        let steps =
            Vec::from_iter((0..DRAWS).map(|_| self.root * normals(self.state.len(), random)));
        let seeds = Vec::from_iter(self.model.probes.iter().map(|_| random.fork()));
        let pulse_ghz = mean_frequency_ghz(&Drives::shaped(&self.pulse.lines)[0]);
        let each = parallel::try_map(seeds.into_iter().enumerate(), |(probe, mut random)| {
            let linear = self.model.linear(probe, self.state)?;
            Ok(self.assess(
                &self.offer(probe, pulse_ghz, &linear.here, &mut random),
                &linear,
                &steps,
            ))
        })?;
        Ok(each.into_iter().flatten().collect())
    }

    /// What every first plan has. Short waits in 0 and 1 show whether the right qubits are read in the right order,
    /// and for one qubit so does the pulse itself. Half of it shows its line's phase.
    /// One pulse on the next transition, if that is on offer, finds it from far off.
    pub(super) fn anchors(&self) -> Vec<Experiment> {
        let (qubits, shape) = (self.frames_ghz.len(), self.pulse.shape());
        let wait = |first: usize| Experiment {
            variation: Variation::scaled(self.pulse.lines.len(), 0.0),
            carrier_ghz: rounded(shape.carrier_ghz),
            period_ns: IDLE_PERIODS_NS[0],
            repeats: 1,
            prepare: (0..qubits)
                .map(|rank| Preparation::ALL[first ^ rank])
                .collect(),
            measure: vec![Axis::Z; qubits],
            shots: self.shots,
        };
        let offered = self.model.probes.iter().map(|own| &own.probe.variation);
        let upper = offered
            .filter(|own| own.strengths[0] == UPPER_STRENGTH)
            .flat_map(|variation| {
                [Axis::X, Axis::Y].map(|axis| Experiment {
                    variation: variation.clone(),
                    carrier_ghz: rounded(shape.carrier_ghz + variation.detuning_ghz),
                    period_ns: shortest_period_ns(shape.duration_ns),
                    prepare: vec![Preparation::Plus; qubits],
                    measure: vec![axis; qubits],
                    ..wait(0)
                })
            });
        let ramsey = |(period_ns, axis): (f64, Axis)| Experiment {
            prepare: vec![Preparation::Plus; qubits],
            measure: vec![axis; qubits],
            period_ns,
            ..wait(0)
        };
        let once = |(strength, axis): (f64, Axis)| Experiment {
            variation: Variation::scaled(self.pulse.lines.len(), strength),
            period_ns: shortest_period_ns(shape.duration_ns),
            measure: vec![axis],
            ..wait(0)
        };
        let once = [
            (1.0, Axis::Z),
            (STRENGTHS[1], Axis::X),
            (STRENGTHS[1], Axis::Y),
        ]
        .map(once);
        let once = once.into_iter().filter(|_| qubits == 1);
        let waits = [0, 1].map(wait).into_iter().chain(RAMSEYS.map(ramsey));
        waits
            .chain(once)
            .chain(upper)
            .filter(|_| self.is_first)
            .collect()
    }

    fn offer(
        &self,
        probe: usize,
        pulse_ghz: f64,
        period: &Period,
        random: &mut fastrand::Rng,
    ) -> Vec<Sequence> {
        use Preparation::{Minus, MinusI, One, Plus, PlusI, Zero};
        let (model, played) = (self.model, &self.model.probes[probe]);
        let variation = &played.probe.variation;
        let own_ghz = pulse_ghz + variation.detuning_ghz;
        let shortest_ns = shortest_period_ns(self.pulse.shape().duration_ns);
        let more = usize::from(variation.is_the_pulse());
        // Each carrier, with its period if no other will do.
        let mut carrier = || match model.subject.feels_carrier_phase && !variation.is_idle() {
            true => {
                let period_ns = shortest_ns + f64::from(random.u8(..=LONGER_WHOLE_NS));
                (
                    (own_ghz * period_ns).round().max(1.0) / period_ns,
                    Some(period_ns),
                )
            }
            false => (
                own_ghz
                    + (self.turn(probe, period, random) - own_ghz * shortest_ns).wrap()
                        / shortest_ns,
                None,
            ),
        };
        let carriers = Vec::from_iter((0..CARRIERS << more).map(|_| carrier()));
        let fading_per_ns = model.habits(self.state, self.convention).fading_per_ns;
        let longest_ns = LONGEST_NS.min(MOST_FADING / fading_per_ns.max(0.0));
        let qubits = self.frames_ghz.len();
        let mut draw = || {
            let (carrier_ghz, period_ns) = pick(&carriers, random);
            Experiment {
                period_ns: period_ns.unwrap_or_else(|| match variation.is_idle() {
                    true => pick(&IDLE_PERIODS_NS, random),
                    false if random.bool() => shortest_ns,
                    false => shortest_ns + f64::from(random.u8(1..=LONGER_NS)),
                }),
                repeats: pick(&REPEATS, random),
                prepare: (0..qubits)
                    .map(|_| pick(&[Zero, Zero, One, One, Plus, Minus, PlusI, MinusI], random))
                    .collect(),
                measure: (0..qubits).map(|_| pick(&Axis::ALL, random)).collect(),
                variation: variation.clone(),
                carrier_ghz: rounded(carrier_ghz),
                shots: self.shots,
            }
        };
        let is_short =
            |own: &Experiment| own.repeats <= ALWAYS_REPEATS || own.duration_ns() <= longest_ns;
        let anchors = self
            .anchors()
            .into_iter()
            .filter(|own| own.variation == *variation);
        let drawn = (0..CANDIDATES << more).map(|_| draw()).filter(is_short);
        (anchors.chain(drawn))
            .map(|own| model.sequence(played.round, own, self.frames_ghz))
            .collect()
    }

    /// How far the carrier should turn in the shortest period. Half of the time that is any angle, and else
    /// the one at which the repeats add up some transition out of a computational state.
    fn turn(&self, probe: usize, period: &Period, random: &mut fastrand::Rng) -> f64 {
        let played = &self.model.probes[probe];
        let (duration_ns, quanta) = (played.probe.duration_ns(), &played.levels.quanta);
        let wait_ns = shortest_period_ns(duration_ns) - duration_ns;
        let turns = |level: usize| {
            period.propagator[(level, level)].arg() / std::f64::consts::TAU
                - period.energies_ghz[level] * wait_ns
        };
        let stays = |level: &usize| period.propagator[(*level, *level)].norm_sqr() > 0.5;
        let mut aligned = Vec::new();
        for from in (0..1 << self.frames_ghz.len()).filter(stays) {
            let above = (0..quanta.len())
                .filter(stays)
                .filter(|&to| quanta[to] == quanta[from] + 1.0);
            aligned.extend(above.map(|to| turns(from) - turns(to)));
        }
        match aligned.is_empty() || random.bool() {
            true => random.f64(),
            false => pick(&aligned, random),
        }
    }

    fn assess(&self, sequences: &[Sequence], linear: &Linear, steps: &[State]) -> Vec<Candidate> {
        let (model, shots) = (self.model, self.shots as f64);
        let habits = model.habits(self.state, self.convention);
        let (usual, anchors) = (Draws::new(linear, steps, 1.0), self.anchors());
        let wider = self.is_first.then(|| Draws::new(linear, steps, REACH));
        let sketches = model.sketches(
            &Vec::from_iter(sequences),
            linear,
            self.state,
            self.convention,
        );
        let candidate = |(sequence, (here, slopes)): (&Sequence, (Outcomes, DMatrix<f64>))| {
            let experiment = &sequence.experiment;
            let slopes = whitened(&here, shots, 1.0, slopes);
            let blur = usual.blur(sequence, &habits, &slopes);
            let is_readable =
                blur.is_finite() && sequence.glimpse(&linear.here, &habits).1.abs() < MOST_LOST;
            let reaches = |draws: &Draws<'_>| draws.blur(sequence, &habits, &slopes).is_finite();
            (is_readable || anchors.contains(experiment)).then(|| Candidate {
                experiment: experiment.clone(),
                reaches_far: wider.as_ref().is_some_and(reaches),
                slopes: self.root.tr_mul(&slopes)
                    / noise(experiment, shots, self.scatter).hypot(blur.sqrt()),
            })
        };
        sequences
            .iter()
            .zip(sketches)
            .filter_map(candidate)
            .collect()
    }
}
