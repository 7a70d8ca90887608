//! From one round's counts to one fitted device, each gate's pulse, and the next round.

use super::amplifier::strongest;
use super::budget::{Budget, MOST_PLANS};
use super::doubts::Doubts;
use super::factor::{Factor, others};
use super::fitted::{Spreads, at_power_of, moved_chip};
use super::groups::grouped;
use super::history::{Belief, History};
use super::lesson::{Class, Lesson};
use super::notes::{self, Known};
use super::record::{CalibrationRound, Play, Record, Round};
use super::subject::{Subject, acted, part_for, task_on};
use super::tune::{MARGIN, Tuned, Tuner};
use crate::device::Graph;
use crate::error::{Error, Result};
use crate::files::stored_lines;
use crate::job::{self, Progress};
use crate::limits::MAX_UNKNOWNS;
use crate::parallel;
use crate::pulse::GatePulse;
use nalgebra::DMatrix;
use ordered_float::OrderedFloat;
use std::collections::{HashMap, HashSet};

/// A gate on two qubits starts in the second round, and then has time for all of its plans.
const MOST_ROUNDS: usize = MOST_PLANS + 1;

/// A run between two rounds.
pub(super) struct Run<'a> {
    /// One for each of the record's gates.
    pub(super) subjects: &'a [Subject<'a>],
    pub(super) record: Record,
    /// Each gate's latest.
    pub(super) pulses: Vec<GatePulse>,
    pub(super) progress: Progress<'a>,
}

impl Run<'_> {
    fn gates(&self) -> std::ops::Range<usize> {
        0..self.subjects.len()
    }

    fn is_sound(&self, gate: usize) -> bool {
        self.record.gates[gate].misfit.is_none()
    }

    fn histories(&self) -> Vec<History> {
        let history = |own: &Subject<'_>| {
            History::new(
                &own.parameters,
                own.remembered.clone(),
                self.record.rounds.len(),
            )
        };
        self.subjects.iter().map(history).collect()
    }

    fn with_site(&self, gate: usize, factor: &Factor, weight: f64) -> Factor {
        let site = self.record.gates[gate].site.as_ref();
        site.map_or(factor.clone(), |site| factor.times(site, weight))
    }

    /// For each gate, all that is known of its parameters but its own counts; and the same for any `more`. All
    /// counts have this weight.
    fn known(
        &self,
        histories: &[History],
        more: Option<&History>,
        weight: f64,
    ) -> Result<Vec<Factor>> {
        let (mut priors, mut seen) = (Vec::new(), HashSet::new());
        for history in histories {
            priors.push(history.prior(&self.record.widened, |name| !seen.contains(name))?);
            seen.extend(history.names());
        }
        let mut factors = Vec::from_iter(
            self.gates()
                .map(|gate| self.with_site(gate, &priors[gate], weight)),
        );
        factors.extend(more.map(|more| Factor::flat(more.names())));
        let mut known = others(&factors)?;
        (known.iter_mut().zip(priors)).for_each(|(known, prior)| *known = known.times(&prior, 1.0));
        Ok(known)
    }

    /// The same with each gate's own counts, for the latest round.
    fn beliefs(&self, histories: &[History], known: &[Factor], weight: f64) -> Result<Vec<Belief>> {
        let belief = |gate: usize| {
            histories[gate].belief(
                &self.with_site(gate, &known[gate], weight),
                &self.record.widened,
            )
        };
        parallel::try_map(self.gates(), belief)
    }

    /// On a chip, one gate's failure is its own.
    fn contained<T>(&self, outcome: Result<T>) -> Result<std::result::Result<T, String>> {
        job::checkpoint()?;
        match outcome {
            Err(Error::Input(why) | Error::Unmet(why)) if self.record.is_chip => Ok(Err(why)),
            outcome => outcome.map(Ok),
        }
    }

    fn fail(&mut self, gate: usize, why: String) {
        let own = &mut self.record.gates[gate];
        (own.misfit, own.site, own.claim) = (Some(why), None, None);
    }

    /// Fits the last round's counts, if there has been one, and adds another if any gate would gain by it.
    pub(super) fn advance(&mut self) -> Result<()> {
        let histories = self.histories();
        let agreement = self.fit(&histories)?;
        let beliefs = self.beliefs(&histories, &self.known(&histories, None, 1.0)?, 1.0)?;
        let sound = Vec::from_iter(self.gates().filter(|&gate| self.is_sound(gate)));
        let has_counts = self.record.gates.iter().any(|own| own.site.is_some());
        if has_counts {
            let latest = strongest(&self.pulses);
            let state = |&gate: &usize| {
                (
                    &self.subjects[gate],
                    &self.pulses[gate],
                    at_power_of(&self.subjects[gate], &beliefs[gate].state, &latest),
                )
            };
            let states = Vec::from_iter(sound.iter().map(state));
            self.record.device = moved_chip(&self.record.device, &states)?;
        }
        let plays = self.tune(&beliefs)?;
        self.conclude_round(agreement);
        self.describe(&beliefs);
        match plays.is_empty() {
            true => self.finish(&histories)?,
            false => self.record.rounds.push(Round {
                plays: grouped(plays, self.subjects),
                figures: None,
            }),
        }
        self.record.keep(&self.pulses);
        Ok(())
    }

    /// Fits each gate that has new counts, with what the others' counts say. Returns their χ² and its degrees of freedom.
    fn fit(&mut self, histories: &[History]) -> Result<[f64; 2]> {
        let number = self.record.rounds.len();
        let is_new = |&gate: &usize| {
            let last = self.record.plays_of(gate).last().map(|(round, _)| round);
            self.is_sound(gate)
                && last.is_some_and(|last| last == number || self.record.gates[gate].site.is_none())
        };
        let new = Vec::from_iter(self.gates().filter(is_new));
        if new.is_empty() {
            return Ok([0.0; 2]);
        }
        let (known, before) = (
            self.known(histories, None, 1.0)?,
            self.record.widened.clone(),
        );
        let doubts = parallel::try_map(&new, |&gate| {
            Doubts::new(&histories[gate], &known[gate], &before)
        })?;
        let graph = Graph::new(&self.record.device);
        let lessons = parallel::try_map(
            (new.iter().zip(&doubts)).enumerate(),
            |(done, (&gate, doubts))| {
                (self.progress)(
                    &format!("round {number}: fitting the counts"),
                    done,
                    new.len(),
                );
                let subject = &self.subjects[gate];
                let lesson = || {
                    let has_start = self.record.is_chip || self.record.gates[gate].site.is_some();
                    let point =
                        has_start.then(|| self.with_site(gate, &known[gate], 1.0).moments());
                    let class = Class {
                        record: &self.record,
                        subject,
                        gate,
                        doubts,
                    };
                    class.lesson(
                        task_on(&self.pulses[gate], &graph)?,
                        point.transpose()?.map(|(mean, _)| mean),
                    )
                };
                self.contained(lesson())
            },
        )?;
        let mut agreement = [0.0; 2];
        for ((&gate, doubts), lesson) in new.iter().zip(&doubts).zip(lessons) {
            match lesson {
                Ok(lesson) => {
                    agreement = [
                        agreement[0] + lesson.chi_square,
                        agreement[1] + lesson.degrees_of_freedom,
                    ];
                    if lesson.site.is_ok() {
                        doubts.update(&mut self.record.widened, &before, &lesson.widened);
                    }
                    self.learn(gate, lesson);
                }
                Err(why) => self.fail(gate, why),
            }
        }
        Ok(agreement)
    }

    fn learn(&mut self, gate: usize, lesson: Lesson) {
        // The newest fit speaks for the older counts too.
        let mut fitted = lesson.fitted.into_iter();
        let plays = self
            .record
            .rounds
            .iter_mut()
            .flat_map(|round| &mut round.plays);
        for play in plays.filter(|play| play.gate == gate) {
            play.fitted = fitted.by_ref().take(play.experiments.len()).collect();
        }
        let (number, own) = (self.record.rounds.len(), &mut self.record.gates[gate]);
        match lesson.site {
            Ok(site) => {
                (own.site, own.convention) = (Some(site), lesson.convention);
                (own.scatter, own.unexplained_error) = (lesson.scatter, lesson.unexplained_error);
            }
            Err(how) => self.fail(
                gate,
                format!("the counts of round {number} do not fit the model: {how}"),
            ),
        }
    }

    /// For each qubit, the gate on it alone that turns it furthest. That one measures what all of them need.
    fn leaders(&self) -> HashMap<&str, usize> {
        let alone = self.gates().filter(|&gate| {
            self.is_sound(gate) && !self.subjects[gate].start.task.gate().is_two_qubit()
        });
        let mut alone = Vec::from_iter(alone);
        alone.sort_by_key(|&gate| {
            let own = self.subjects[gate].start;
            (
                own.task.gate().states() == 2,
                OrderedFloat(own.drives().peak_amplitude_ghz() * own.shape().duration_ns),
            )
        });
        alone
            .into_iter()
            .map(|gate| (acted(&self.subjects[gate].start.task)[0], gate))
            .collect()
    }

    /// Gives each gate its pulse, and returns the next round's plans. A gate waits while another is about to measure
    /// what it needs: one on two qubits for its qubits' first round, and one on one for its leader's last.
    fn tune(&mut self, beliefs: &[Belief]) -> Result<Vec<Play>> {
        let leaders = self.leaders();
        let ahead = |gate: usize| {
            let qubits = acted(&self.subjects[gate].start.task).into_iter();
            Vec::from_iter(
                qubits
                    .filter_map(|qubit| leaders.get(qubit).copied())
                    .filter(|&leader| leader != gate),
            )
        };
        let ahead = Vec::from_iter(self.gates().map(ahead));
        let sound = self.gates().filter(|&gate| self.is_sound(gate));
        let (first, second): (Vec<usize>, Vec<usize>) =
            sound.partition(|&gate| ahead[gate].is_empty());
        let (mut plays, mut pressing) = (Vec::new(), HashSet::new());
        for wave in [first, second] {
            let graph = Graph::new(&self.record.device);
            let found = parallel::try_map(&wave, |&gate| {
                let subject = &self.subjects[gate];
                let is_awaited = |leader: &usize| {
                    pressing.contains(leader)
                        && (!subject.start.task.gate().is_two_qubit()
                            || self.record.gates[*leader].site.is_none())
                };
                if ahead[gate].iter().any(is_awaited) && self.record.gates[gate].site.is_none() {
                    return Ok(Ok(None));
                }
                let tuned = task_on(&self.pulses[gate], &graph).and_then(|task| {
                    let tuner = Tuner {
                        record: &self.record,
                        latest: &self.pulses[gate],
                        belief: &beliefs[gate],
                        budget: Budget::new(subject.start, self.record.target_error),
                        may_play: self.record.rounds.len() < MOST_ROUNDS
                            && !ahead[gate].iter().any(is_awaited),
                        progress: self.progress,
                        subject,
                        gate,
                        task,
                    };
                    tuner.tuned().map(Some)
                });
                self.contained(tuned)
            })?;
            for (gate, tuned) in wave.into_iter().zip(found) {
                match tuned {
                    Ok(None) => {}
                    Ok(Some(tuned)) => {
                        pressing.extend(
                            (tuned.is_pressing && !tuned.experiments.is_empty()).then_some(gate),
                        );
                        plays.extend(self.adopt(gate, tuned));
                    }
                    Err(why) => self.fail(gate, why),
                }
            }
        }
        Ok(if pressing.is_empty() {
            Vec::new()
        } else {
            plays
        })
    }

    fn adopt(&mut self, gate: usize, tuned: Tuned) -> Option<Play> {
        let own = &mut self.record.gates[gate];
        own.frames_ghz.clone_from(&tuned.frames_ghz);
        if let Some((pulse, claim)) = tuned.pulse {
            (self.pulses[gate], own.claim) = (pulse, Some(claim));
        }
        (!tuned.experiments.is_empty()).then(|| Play {
            group: 0,
            drives: stored_lines(&self.pulses[gate].lines),
            frames_ghz: tuned.frames_ghz,
            experiments: tuned.experiments,
            counts: Vec::new(),
            fitted: Vec::new(),
            gate,
        })
    }

    /// A round's errors are the largest of the gates that it played.
    fn conclude_round(&mut self, [chi_square, degrees_of_freedom]: [f64; 2]) {
        let Record { rounds, gates, .. } = &mut self.record;
        let Some(round) = rounds.last_mut() else {
            return;
        };
        let claims = || {
            round
                .plays
                .iter()
                .filter_map(|play| gates[play.gate].claim.as_ref())
        };
        round.figures = Some(CalibrationRound {
            shots: round.shots(),
            reduced_chi_square: (chi_square / degrees_of_freedom.max(1.0)).min(f64::MAX),
            played_error: claims().filter_map(|own| own.played_error).reduce(f64::max),
            calibrated_error: claims().map(|own| own.calibrated_error).reduce(f64::max),
            simulated_error: None,
        });
    }

    fn describe(&mut self, beliefs: &[Belief]) {
        let fitted = self
            .gates()
            .filter(|&gate| self.record.gates[gate].site.is_some());
        let known = Vec::from_iter(fitted.map(|gate| Known {
            subject: &self.subjects[gate],
            record: &self.record.gates[gate],
            belief: &beliefs[gate],
            duration_ns: self.pulses[gate].shape().duration_ns,
        }));
        let described = (
            notes::moved(&known),
            notes::notes(&known, &self.record.widened),
        );
        (self.record.parameters, self.record.notes) = described;
    }

    /// States in the device how well it is known, with the claims' margin, and puts each pulse on that device.
    fn finish(&mut self, histories: &[History]) -> Result<()> {
        let sound = Vec::from_iter(self.gates().filter(|&gate| self.is_sound(gate)));
        let mut seen = HashSet::new();
        let unknowns = sound
            .iter()
            .flat_map(|&gate| &self.subjects[gate].parameters);
        let unknowns = Vec::from_iter(
            unknowns
                .filter(|own| own.unknown().is_some() && seen.insert(&own.name))
                .cloned(),
        );
        let whole = (unknowns.len() <= MAX_UNKNOWNS)
            .then(|| History::new(&unknowns, DMatrix::zeros(0, 0), self.record.rounds.len()));
        let known = self.known(histories, whole.as_ref(), 1.0 / MARGIN)?;
        let beliefs = self.beliefs(histories, &known, 1.0 / MARGIN)?;
        self.describe(&beliefs);
        if sound.is_empty() {
            // Counts that do not fit refute what the earlier ones seemed to have fixed.
            if self.record.gates.iter().any(|own| own.latest.is_some()) {
                self.record.device = self.record.device.without_uncertainties();
            }
        } else {
            self.record.device.covariance = None;
        }
        let each = Vec::from_iter(
            sound
                .iter()
                .map(|&gate| (&self.subjects[gate], &beliefs[gate])),
        );
        let spreads = Spreads::stated_in(&mut self.record.device, &each);
        let graph = Graph::new(&self.record.device);
        self.pulses = parallel::try_map(self.gates(), |gate| {
            let (subject, mut pulse) = (&self.subjects[gate], self.pulses[gate].clone());
            let mut part = part_for(subject.start, &graph);
            if self.is_sound(gate) {
                part.covariance =
                    Some(spreads.covariance(&subject.parameters, &beliefs[gate].covariance));
            }
            pulse.task = pulse.task.moved_to(part)?;
            Ok(pulse)
        })?;
        if let Some(whole) = whole.filter(|_| !sound.is_empty()) {
            let belief = whole.belief(&known[histories.len()], &self.record.widened)?;
            self.record.device.covariance = Some(spreads.covariance(&unknowns, &belief.covariance));
        }
        Ok(())
    }
}
