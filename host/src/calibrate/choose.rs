//! The next round's experiments: those that shrink the gate's expected error most.
//!
//! Candidates are drawn at random and picked one at a time. The trap is an experiment whose fringes go
//! round several times over what is still unknown: it looks the most telling, and leads the fit to a wrong
//! minimum. So each candidate's departure from its linear prediction, on devices drawn from the posterior,
//! counts as noise.

use super::experiment::{Axis, Experiment, Preparation, Variation, rounded};
use super::model::{Model, Point};
use super::observation::{expected_roots, noise, whitened};
use super::probe::{Period, Probe, shortest_period_ns};
use super::sequence::Sequence;
use crate::error::Result;
use crate::model::normals;
use crate::parallel;
use crate::pulse::{Drives, GatePulse, mean_frequency_ghz};
use chirpgate_core::Real;
use nalgebra::DMatrix;
use std::f64::consts::TAU;

/// The experiments of a round, and the most waveform files that they may play.
pub(super) const EXPERIMENTS: usize = 30;
const MOST_FILES: usize = 12;
/// After the first round, this many are the pulse itself in sequences that nothing has favoured. They
/// show what the model lacks.
const CHECKS: usize = 6;
const CHECKED_REPEATS: u32 = 3;
/// A check plays one of the first few sets of files, so that the others are left to choose.
const CHECKED_FILES: usize = 4;
const CANDIDATES: usize = 4000;
/// Each waveform is offered on this many carriers.
const CARRIERS: usize = 8;
const REPEATS: [u32; 12] = [1, 1, 2, 2, 3, 4, 6, 8, 12, 16, 24, 32];
/// A sequence of more repeats than this lasts no longer than this, nor than the time in which its fringes
/// fade by this share.
const ALWAYS_REPEATS: u32 = 4;
const LONGEST_NS: f64 = 4000.0;
const MOST_FADING: f64 = 0.2;
const IDLE_PERIODS_NS: [f64; 4] = [4.0, 20.0, 52.0, 100.0];
/// A period may be up to this many ns longer, which turns the phase between states of equal quanta.
const LONGER_NS: u8 = 3;
/// The weakened waveforms. They leak on purpose, and a leak beats against a known one more than it shows alone.
const STRENGTHS: [f64; 3] = [0.85, 0.65, 0.4];
/// The detuned ones are off by this many cycles over their length.
const DETUNING_CYCLES: f64 = 0.25;
/// The devices that linearity is tried on, and how many times a departure's variance counts.
const DRAWS: usize = 8;
const DEPARTURE_WEIGHT: f64 = 6.0;
/// No candidate is taken whose roots depart by more than this variance, or that may lose this much
/// population to levels that are not carried.
const MOST_DEPARTURE: f64 = 0.02;
const MOST_LOST: f64 = 3e-3;
/// This share of the effort goes to all parameters alike, since the next pulse will differ a little.
const GENERAL_SHARE: f64 = 0.02;

/// What is known before a round.
pub(super) struct Knowledge<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) point: &'a Point,
    /// A root of the posterior's covariance.
    pub(super) root: &'a DMatrix<f64>,
    /// The slopes of the pulse's gate.
    pub(super) gate: &'a DMatrix<f64>,
    pub(super) frames_ghz: &'a [f64],
}

pub(super) struct Choice {
    pub(super) experiments: Vec<Experiment>,
    /// The share of the gate's expected error that they should leave.
    pub(super) share_left: f64,
}

struct Candidate {
    experiment: Experiment,
    /// Of its roots over their noise, in the independent parts of the posterior.
    slopes: DMatrix<f64>,
}

/// The waveforms on offer in a round with this pulse. The pulse itself comes first.
pub(super) fn variations(pulse: &GatePulse) -> Vec<Variation> {
    let lines = pulse.lines.len();
    let strengths = [1.0, 0.0].into_iter().chain(STRENGTHS);
    let mut variations: Vec<Variation> = strengths
        .map(|strength| Variation::scaled(lines, strength))
        .collect();
    for sign in [1.0, -1.0] {
        variations.push(Variation {
            detuning_ghz: sign * DETUNING_CYCLES / pulse.shape().duration_ns,
            ..Variation::scaled(lines, 1.0)
        });
    }
    for line in (0..lines).filter(|_| lines > 1) {
        let mut alone = Variation::scaled(lines, 0.0);
        alone.strengths[line] = 1.0;
        variations.push(alone);
    }
    variations
}

fn pick<T: Clone>(all: &[T], random: &mut fastrand::Rng) -> T {
    all[random.usize(..all.len())].clone()
}

impl Knowledge<'_> {
    /// For round `round`, whose [`variations`] the model has.
    pub(super) fn choose(&self, round: usize, pulse: &GatePulse, shots: u64) -> Result<Choice> {
        let mut random = fastrand::Rng::with_seed(round as u64);
        let sequences = self.offer(round, pulse, shots, &mut random)?;
        let candidates = self.assess(&sequences.iter().collect::<Vec<_>>(), &mut random)?;
        Ok(self.select(candidates, if round > 1 { CHECKS } else { 0 }))
    }

    fn offer(
        &self,
        round: usize,
        pulse: &GatePulse,
        shots: u64,
        random: &mut fastrand::Rng,
    ) -> Result<Vec<Sequence>> {
        use Preparation::{Minus, MinusI, One, Plus, PlusI, Zero};
        let model = self.model;
        let own_ghz = mean_frequency_ghz(&Drives::shaped(&pulse.lines)[0]);
        let shortest_ns = shortest_period_ns(pulse.shape().duration_ns);
        let mut waveforms = Vec::new();
        for place in variations(pulse)
            .iter()
            .filter_map(|variation| model.place(round, variation))
        {
            let (probe, period) = (&model.probes[place], model.period(place, self.point)?);
            // The pulse itself is offered twice as often.
            for _ in 0..CARRIERS << usize::from(probe.variation.is_the_pulse()) {
                let carrier_ghz = own_ghz
                    + (self.turn(probe, &period, random) - own_ghz * shortest_ns).wrap()
                        / shortest_ns;
                waveforms.push((&probe.variation, rounded(carrier_ghz)));
            }
        }
        let longest_ns = LONGEST_NS.min(MOST_FADING / model.fading_per_ns(self.point));
        let qubits = self.frames_ghz.len();
        let mut draw = || {
            let (variation, carrier_ghz) = pick(&waveforms, random);
            Experiment {
                period_ns: match variation.is_idle() {
                    true => pick(&IDLE_PERIODS_NS, random),
                    false if random.bool() => shortest_ns,
                    false => shortest_ns + f64::from(random.u8(1..=LONGER_NS)),
                },
                repeats: pick(&REPEATS, random),
                prepare: (0..qubits)
                    .map(|_| pick(&[Zero, Zero, One, One, Plus, Minus, PlusI, MinusI], random))
                    .collect(),
                measure: (0..qubits)
                    .map(|_| pick(&[Axis::Z, Axis::X, Axis::Y], random))
                    .collect(),
                variation: variation.clone(),
                carrier_ghz,
                shots,
            }
        };
        let is_short = |experiment: &Experiment| {
            experiment.repeats <= ALWAYS_REPEATS || experiment.duration_ns() <= longest_ns
        };
        let experiments: Vec<Experiment> =
            (0..CANDIDATES).map(|_| draw()).filter(is_short).collect();
        Ok(parallel::map(experiments, |experiment| {
            model.sequence(round, experiment, self.frames_ghz)
        }))
    }

    /// How far the carrier should turn in the shortest period. Half of the time that is any angle, and else
    /// the one at which the repeats add up some transition out of a computational state.
    fn turn(&self, probe: &Probe<'_>, period: &Period, random: &mut fastrand::Rng) -> f64 {
        let dressed = &self.model.setting.solver.dressed;
        let wait_ns = shortest_period_ns(probe.duration_ns()) - probe.duration_ns();
        let quanta = |level: usize| f64::from(dressed.states[probe.carried[level].level].quanta());
        let turns = |level: usize| {
            period.propagator[(level, level)].arg() / TAU - period.energies_ghz[level] * wait_ns
        };
        let stays = |level: &usize| period.propagator[(*level, *level)].norm_sqr() > 0.5;
        let mut aligned = Vec::new();
        for from in (0..1 << self.frames_ghz.len()).filter(stays) {
            let above = (0..probe.carried.len())
                .filter(stays)
                .filter(|&to| quanta(to) == quanta(from) + 1.0);
            aligned.extend(above.map(|to| turns(from) - turns(to)));
        }
        match aligned.is_empty() || random.bool() {
            true => random.f64(),
            false => pick(&aligned, random),
        }
    }

    /// Those that are linear enough.
    fn assess(
        &self,
        sequences: &[&Sequence],
        random: &mut fastrand::Rng,
    ) -> Result<Vec<Candidate>> {
        let (model, point) = (self.model, self.point);
        let mut step = || {
            let mut step = self.root * normals(point.len(), random);
            model.keep_coherent(&mut step);
            step
        };
        let steps: Vec<Point> = (0..DRAWS).map(|_| step()).collect();
        let candidates = model.by_probe(sequences, |probe, own| {
            let nudged = model.nudged(probe, point)?;
            let drawn = parallel::try_map(&steps, |step| model.period(probe, &(point + step)))?;
            let candidate = |sequence: &&Sequence| {
                let experiment = &sequence.experiment;
                let (shots, here) = (
                    experiment.shots as f64,
                    model.sketch(sequence, &nudged.here, point),
                );
                let slopes = whitened(
                    experiment,
                    shots,
                    &here,
                    model.sketch_slopes(sequence, &nudged, point),
                );
                let noise = noise(experiment, shots);
                let (mut departure, mut lost) = (0.0, 0.0);
                for (step, period) in steps.iter().zip(&drawn) {
                    let moved = expected_roots(&model.sketch(sequence, period, point), shots)
                        - expected_roots(&here, shots);
                    departure += (moved - &slopes * step * noise).norm_squared() / DRAWS as f64;
                    lost += (1.0 - sequence.coherent(period).sum()).abs() / DRAWS as f64;
                }
                let variance =
                    1.0 + DEPARTURE_WEIGHT * departure / (here.len() as f64 * noise * noise);
                (departure < MOST_DEPARTURE && lost < MOST_LOST).then(|| Candidate {
                    experiment: experiment.clone(),
                    slopes: slopes * self.root / variance.sqrt(),
                })
            };
            Ok(parallel::map(own, candidate))
        })?;
        Ok(candidates.into_iter().flatten().collect())
    }

    fn select(&self, candidates: Vec<Candidate>, checks: usize) -> Choice {
        let size = self.point.len();
        let gate = self.gate * self.root;
        let own = gate.transpose() * &gate;
        let worth =
            &own + DMatrix::identity(size, size) * (GENERAL_SHARE * own.trace() / size as f64);
        let outcomes = 1 << self.frames_ghz.len();
        let all = DMatrix::from_fn(outcomes * candidates.len(), size, |row, column| {
            candidates[row / outcomes].slopes[(row % outcomes, column)]
        });
        let mut covariance = DMatrix::identity(size, size);
        let mut chosen: Vec<usize> = Vec::new();
        while chosen.len() < EXPERIMENTS {
            let is_check = chosen.len() < checks;
            let is_open = |&index: &usize| {
                let played = chosen
                    .iter()
                    .chain([&index])
                    .map(|&index| &candidates[index].experiment);
                !chosen.contains(&index)
                    && files(played) <= if is_check { CHECKED_FILES } else { MOST_FILES }
            };
            let checks_pulse = |&index: &usize| {
                let experiment = &candidates[index].experiment;
                is_check
                    && experiment.variation.is_the_pulse()
                    && experiment.repeats >= CHECKED_REPEATS
            };
            let pulls = &all * &covariance;
            let valued = &pulls * &worth;
            // One over the variance of what a candidate would show.
            let surprise = |index: usize| {
                let variance =
                    pulls.rows(outcomes * index, outcomes) * candidates[index].slopes.transpose();
                (variance + DMatrix::identity(outcomes, outcomes))
                    .try_inverse()
                    .unwrap_or_else(|| DMatrix::zeros(outcomes, outcomes))
            };
            let gain = |index: usize| {
                let rows =
                    |matrix: &DMatrix<f64>| matrix.rows(outcomes * index, outcomes).into_owned();
                (
                    index,
                    surprise(index).dot(&(rows(&valued) * rows(&pulls).transpose())),
                )
            };
            let open: Vec<usize> =
                parallel::filter_map(0..candidates.len(), |index| Some(index).filter(is_open));
            let best = || {
                let gains: Vec<(usize, f64)> = parallel::map(&open, |&index| gain(index));
                gains
                    .into_iter()
                    .max_by(|a, b| a.1.total_cmp(&b.1))
                    .map(|best| best.0)
            };
            let Some(index) = open.iter().copied().find(checks_pulse).or_else(best) else {
                break;
            };
            let pull = pulls.rows(outcomes * index, outcomes);
            covariance -= pull.transpose() * surprise(index) * pull;
            chosen.push(index);
        }
        Choice {
            experiments: chosen
                .iter()
                .map(|&index| candidates[index].experiment.clone())
                .collect(),
            share_left: own.dot(&covariance) / own.trace(),
        }
    }
}

/// How many waveform files these experiments play.
fn files<'a>(experiments: impl Iterator<Item = &'a Experiment>) -> usize {
    let mut distinct: Vec<&Experiment> = Vec::new();
    for experiment in experiments {
        if !distinct.iter().any(|known| known.shares_files(experiment)) {
            distinct.push(experiment);
        }
    }
    distinct
        .iter()
        .map(|experiment| experiment.variation.files())
        .sum()
}
