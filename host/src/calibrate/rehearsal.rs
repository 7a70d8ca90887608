//! A simulated lab with everyday habits, on a device that is drawn around the stated one.
//!
//! Each number is drawn from its name and the seed, so all gates of a chip meet the same lab. The fit has no term
//! for an echo at the lab's own delay, nor for the noise from shot to shot.

use super::amplifier::Amplified;
use super::experiment::Experiment;
use super::fitted::moved_chip;
use super::habits::{Convention, Habit, Outcomes};
use super::model::{Model, State, place_of, with_model};
use super::parameters::{HELD, Kind, Parameter};
use super::record::Play;
use super::request::Flaw;
use super::sequence::Sequence;
use super::subject::{Subject, task_on};
use crate::chip::digest;
use crate::device::{Device, Echo, Graph};
use crate::error::Result;
use crate::files::lines_of;
use crate::model::{Dressed, Slopes, Unknown, normals};
use crate::pulse::{Drives, GatePulse};
use crate::solve::Solver;
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, PI};
use std::ops::Range;

const ECHO: f64 = 0.01;
const ECHO_DELAYS_NS: Range<f64> = 2.0..6.0;
/// Of a gate's second line.
const DELAY_NS: f64 = 0.5;
/// The share that an amplifier loses at its peak, and the angle that it turns by.
const COMPRESSIONS: Range<f64> = 0.002..0.006;
const MISREADINGS: Range<f64> = 0.01..0.03;
const MISREADING_BESIDE: f64 = 0.01;
const POOR_MISREADINGS: [f64; 2] = [0.12, 0.25];
const WARM: f64 = 0.015;
/// The share by which the lab's own gates turn too far.
const TOO_FAR: f64 = 0.01;
/// Each rate of decoherence against the stated one.
const RATE_FACTORS: Range<f64> = 0.75..1.35;
/// A qubit's frequency from shot to shot. Then the steps from round to round: its own, and a line's gain's.
const JITTER_MHZ: f64 = 0.005;
const FREQUENCY_STEP_MHZ: f64 = 0.008;
const GAIN_STEP: f64 = 0.001;
/// What the flaws move a value by.
const WRONG_ANHARMONICITY_MHZ: f64 = 30.0;
const WRONG_FREQUENCY_MHZ: f64 = 1.0;
const WRONG_COUPLING_SHARE: f64 = -0.25;

pub(super) struct Rehearsal<'a> {
    subjects: &'a [Subject<'a>],
    seed: u64,
    convention: Convention,
    /// The values that a flaw has set, by name.
    flawed: BTreeMap<&'a str, f64>,
    /// The true one, in the first round.
    device: Device,
}

/// What these flaws make of the first gate's parameters. They are of its first qubit.
fn flawed<'a>(first: &'a Subject<'a>, flaws: &[Flaw]) -> BTreeMap<&'a str, f64> {
    let task = &first.start.task;
    let qubit = task.acted()[0];
    let value = |flaw: Flaw, own: &'a Parameter| {
        let value = match (flaw, own.kind) {
            (Flaw::Anharmonicity, Kind::Device(Unknown::Anharmonicity(mode))) if mode == qubit => {
                own.before + WRONG_ANHARMONICITY_MHZ
            }
            (Flaw::Frequency, Kind::Device(Unknown::Frequency(mode))) if mode == qubit => {
                own.before + WRONG_FREQUENCY_MHZ
            }
            (Flaw::Coupling, Kind::Device(Unknown::Coupling(j, k))) if [j, k].contains(&qubit) => {
                own.before * (1.0 + WRONG_COUPLING_SHARE)
            }
            (
                Flaw::PoorReadout,
                Kind::Habit(rank, habit @ (Habit::FalseOne | Habit::FalseZero)),
            ) if task.system.qubits[rank] == qubit => POOR_MISREADINGS[habit as usize],
            _ => return None,
        };
        Some((own.name.as_str(), value))
    };
    let each = |&flaw: &Flaw| {
        let most = if flaw == Flaw::Coupling {
            1
        } else {
            POOR_MISREADINGS.len()
        };
        first
            .parameters
            .iter()
            .filter_map(move |own| value(flaw, own))
            .take(most)
    };
    flaws.iter().flat_map(each).collect()
}

impl<'a> Rehearsal<'a> {
    /// With this for its true device, and no flaws.
    pub(super) fn on(subjects: &'a [Subject<'a>], device: &Device, seed: u64) -> Self {
        Self {
            convention: Convention::Ours,
            flawed: BTreeMap::new(),
            device: device.clone(),
            subjects,
            seed,
        }
    }

    pub(super) fn new(
        subjects: &'a [Subject<'a>],
        stated: &Device,
        seed: u64,
        flaws: &[Flaw],
    ) -> Result<Self> {
        let mut lab = Self {
            convention: if flaws.contains(&Flaw::MirroredY) {
                Convention::MirroredPulse
            } else {
                Convention::Ours
            },
            flawed: flawed(&subjects[0], flaws),
            ..Self::on(subjects, stated, seed)
        };
        let states = Vec::from_iter(
            subjects
                .iter()
                .map(|subject| (subject, subject.start, lab.drawn(subject))),
        );
        lab.device = moved_chip(stated, &states)?;
        // A line whose echoes have been fitted keeps them.
        let lines = BTreeSet::from_iter(
            subjects
                .iter()
                .flat_map(|subject| subject.start.task.drives()),
        );
        for line in lines.into_iter().filter(|line| {
            stated
                .line_of(line)
                .is_none_or(|own| own.echo_sigma != Some(0.0))
        }) {
            let random = &mut lab.random(&format!("echo of {line}"));
            let parts = normals(2, random) * (FRAC_1_SQRT_2 * ECHO);
            let (size, phase_rad) = Complex64::new(parts[0], parts[1]).to_polar();
            let delay_ns = within(ECHO_DELAYS_NS, random);
            lab.device.echoes.push(Echo {
                line: line.into(),
                sigma: None,
                delay_ns,
                size,
                phase_rad,
            });
        }
        Ok(lab)
    }

    fn random(&self, name: &str) -> fastrand::Rng {
        let seed = u64::from_str_radix(&digest(&format!("{name} {}", self.seed)), 16);
        fastrand::Rng::with_seed(seed.expect("a digest is hexadecimal")).fork()
    }

    /// A gate's parameters in the first round.
    fn drawn(&self, subject: &Subject<'_>) -> State {
        let value = |own: &Parameter| {
            let random = &mut self.random(&own.name);
            match own.kind {
                _ if self.flawed.contains_key(own.name.as_str()) => self.flawed[own.name.as_str()],
                Kind::Device(Unknown::Delay(_)) if own.width >= 1.0 => own.before + DELAY_NS,
                Kind::Device(Unknown::Phase(_) | Unknown::Echo { .. }) => own.before,
                Kind::Device(_) if own.width > HELD => {
                    own.before + normals(1, random)[0] * own.usual.min(own.width * own.scale)
                }
                Kind::Compression => within(COMPRESSIONS, random),
                Kind::Habit(_, Habit::FalseOne | Habit::FalseZero) => within(MISREADINGS, random),
                Kind::Habit(_, Habit::FalseOneBeside) => MISREADING_BESIDE,
                Kind::Habit(_, Habit::Warm) => WARM,
                Kind::Habit(_, Habit::Preparing | Habit::Measuring) => TOO_FAR * FRAC_PI_2,
                Kind::Habit(_, Habit::FlipY) => TOO_FAR * PI,
                Kind::Rate(_) => own.before * within(RATE_FACTORS, random),
                _ => own.before,
            }
        };
        let each = subject
            .parameters
            .iter()
            .map(|own| (value(own) - own.before) / own.scale);
        State::from_vec(each.collect())
    }

    /// The same in a later round, for a model of the true device that lies at `centre`.
    fn state(&self, subject: &Subject<'_>, centre: &State, round: usize) -> State {
        let mut state = self.drawn(subject);
        state.rows_mut(0, centre.len()).copy_from(centre);
        for (own, offset) in subject.parameters.iter().zip(&mut state) {
            let step = match own.unknown() {
                Some(Unknown::Frequency(mode))
                    if subject.start.task.system.qubits.contains(&mode) =>
                {
                    FREQUENCY_STEP_MHZ
                }
                Some(Unknown::Gain(_)) => GAIN_STEP,
                _ => continue,
            };
            *offset += normals(
                round - 1,
                &mut self.random(&format!("drift of {}", own.name)),
            )
            .sum()
                * step
                / own.scale;
        }
        state
    }

    /// The probabilities of a plan's outcomes, as a mean over two shots with the qubits' frequencies off either way.
    fn probabilities(
        &self,
        model: &Model<'_>,
        round: usize,
        sequences: &[Sequence],
    ) -> Result<Vec<Outcomes>> {
        let (subject, qubits) = (model.subject, &model.dressed().system.qubits);
        let jitter = subject.parameters.iter().map(|own| match own.unknown() {
            Some(Unknown::Frequency(mode)) if qubits.contains(&mode) => JITTER_MHZ / own.scale,
            _ => 0.0,
        });
        let (state, jitter) = (
            self.state(subject, &model.centre, round),
            State::from_vec(jitter.collect()),
        );
        model.by_probe(&Vec::from_iter(sequences), |probe, own| {
            let [up, down] = [&state + &jitter, &state - &jitter].map(|state| {
                Ok(model.predict(own, &model.period(probe, &state)?, &state, self.convention))
            });
            let (up, down): (Result<Vec<_>>, Result<Vec<_>>) = (up, down);
            Ok(up?
                .into_iter()
                .zip(down?)
                .map(|(up, down)| 0.5 * (up + down))
                .collect())
        })
    }

    /// The counts of a plan of this round.
    pub(super) fn play(&self, round: usize, play: &Play) -> Result<Vec<Vec<u64>>> {
        let lines = lines_of(&play.drives)?;
        self.counts(play.gate, round, |model| {
            model.add((play.experiments.iter()).map(|own| (round, &lines[..], &own.variation)))?;
            let sequence = |own: &Experiment| model.sequence(round, own.clone(), &play.frames_ghz);
            Ok(play.experiments.iter().map(sequence).collect())
        })
    }

    /// The same of the sequences that `add` gives a gate's model.
    pub(super) fn counts(
        &self,
        gate: usize,
        round: usize,
        add: impl FnOnce(&mut Model<'_>) -> Result<Vec<Sequence>>,
    ) -> Result<Vec<Vec<u64>>> {
        let subject = &self.subjects[gate];
        let task = task_on(subject.start, &Graph::new(&self.device))?;
        let (probabilities, sequences) = with_model(subject, &task, |model| {
            let sequences = add(model)?;
            Ok((self.probabilities(model, round, &sequences)?, sequences))
        })?;
        let mut random = self.random(&format!("shots of the {} in round {round}", subject.label));
        let mut rows = Vec::new();
        for (Sequence { experiment, .. }, outcomes) in sequences.iter().zip(probabilities) {
            let mut counts = vec![0; 1 << experiment.measure.len()];
            for _ in 0..experiment.shots {
                let mut left = random.f64();
                let falls_on = |probability: &f64| {
                    left -= probability;
                    left < 0.0
                };
                let outcome = outcomes
                    .iter()
                    .take(counts.len())
                    .position(falls_on)
                    .unwrap_or(0);
                counts[outcome] += 1;
            }
            rows.push(counts);
        }
        Ok(rows)
    }

    /// A gate's coherent error in this round, with its pulse's own Z corrections in these frames.
    pub(super) fn error(
        &self,
        gate: usize,
        round: usize,
        pulse: &GatePulse,
        frames_ghz: &[f64],
    ) -> Result<f64> {
        let subject = &self.subjects[gate];
        let task = task_on(subject.start, &Graph::new(&self.device))?;
        let dressed = Dressed::new(&task.system, &subject.truncation)?;
        let centre = place_of(subject, &dressed);
        let state = self.state(subject, &centre, round);
        let system = Slopes::new(&dressed, &subject.prior)?
            .moved_system(&subject.prior, &(state.rows(0, centre.len()) - &centre));
        let drives = pulse.drives();
        let each = drives
            .iter()
            .zip(&subject.amplifiers)
            .zip(subject.compressions(&state));
        let amplified = each.map(|((drive, &amplifier), compression)| Amplified {
            drive,
            amplifier,
            compression,
        });
        let outcome = Solver::new(&system, &subject.truncation)?
            .run(&Drives::all(&Vec::from_iter(amplified)))?;
        let mut corrections = pulse.figures.corrections();
        for ((after, stated_ghz), true_ghz) in
            (corrections.after.iter_mut().zip(frames_ghz)).zip(&outcome.frames_ghz)
        {
            *after += (stated_ghz - true_ghz) * drives.duration_ns();
        }
        Ok((pulse.figures).with_outside(task.goal.score_with(&outcome.matrix, corrections).error))
    }
}

fn within(range: Range<f64>, random: &mut fastrand::Rng) -> f64 {
    range.start + (range.end - range.start) * random.f64()
}
