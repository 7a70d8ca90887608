//! Waves of first pulses, each followed by rounds of least squares on ever fewer pulses in ever larger models.

use super::knobs::{Knobs, Wired};
use super::objective::{Objective, Part, Pull};
use super::seeds::{Daring, Seed};
use super::survey::Way;
use crate::design::bandwidth::Excess;
use crate::design::draws::Draws;
use crate::design::failures::{Failures, NO_FINITE_COST};
use crate::design::limits::{HOPELESS_COST, Limits};
use crate::design::ranking::{ensemble_weight, ranked};
use crate::error::{Error, Result};
use crate::job::Progress;
use crate::model::Dressed;
use crate::pulse::{Line, Task};
use crate::solve::Detail;
use crate::solve::least_squares::Effort;
use ordered_float::OrderedFloat;

/// The first pulses of a wave.
const SEEDS: usize = 96;
/// The most waves.
const WAVES: usize = 4;
/// First pulses come from this many of the quickest ways...
const WAYS: usize = 48;
/// ...that take at most this many times as long as the pulse, or as the quickest way.
const SLOWEST_WAY: f64 = 1.6;
/// A neighbour is in 1 half of the time.
const NEIGHBOUR_WEIGHT: f64 = 0.5;

/// One round of least squares.
#[derive(Clone, Copy)]
pub(super) struct Round {
    /// How many pulses enter it.
    pub(super) pulses: usize,
    pub(super) detail: Detail,
    /// The model that its results are ranked in.
    pub(super) judge: Detail,
    /// The terms on each control that are even in time, and those that are odd.
    pub(super) terms: usize,
    pub(super) odd_terms: usize,
    pub(super) iterations: usize,
}

pub(super) const ROUGH: Detail = Detail {
    sites: 24,
    least_amplitude: 1e-2,
    cycles: 0.8,
};
pub(super) const FAIR: Detail = Detail {
    sites: 40,
    least_amplitude: 3e-3,
    cycles: 0.7,
};
pub(super) const FINE: Detail = Detail {
    sites: 56,
    least_amplitude: 1e-3,
    cycles: 0.6,
};

/// A round's pulses are ranked in the next round's model, so that they gain nothing from the flaws of their own.
const ROUNDS: [Round; 3] = [
    Round {
        pulses: 16,
        detail: ROUGH,
        judge: FAIR,
        terms: 4,
        odd_terms: 0,
        iterations: 12,
    },
    Round {
        pulses: 6,
        detail: FAIR,
        judge: FINE,
        terms: 9,
        odd_terms: 0,
        iterations: 20,
    },
    LAST_ROUND,
];
const LAST_ROUND: Round = Round {
    pulses: 2,
    detail: FINE,
    judge: FINE,
    terms: 16,
    odd_terms: 0,
    iterations: 30,
};
/// After the first wave, pulses need not be symmetric in time: each round has this many odd terms.
const ODD_TERMS: [usize; 3] = [2, 4, 6];
/// A lone mode's model is so cheap that it gets this many times the iterations, and fainter sites.
const LONE_EFFORT: usize = 3;

/// How many pulses a wave takes through its rounds.
#[derive(Clone, Copy, PartialEq)]
enum Breadth {
    /// Two, through the first round only.
    Glance,
    Narrow,
    Full,
}

/// A pulse, and what is known of it.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub(crate) pulse: Wired,
    /// The sum of squares of its objective.
    pub(crate) cost: f64,
    /// The leakage that neighbours in 1 bring, on average.
    pub(super) exposure: f64,
}

/// What all pulses of one search share.
#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub(crate) task: &'a Task,
    pub(crate) limits: Limits,
    /// The device, then each mode drifted up and down if the gate must be robust.
    pub(crate) ensemble: &'a [Dressed],
    pub(crate) progress: Progress<'a>,
    pub(crate) failures: &'a Failures,
    pub(crate) pull: Pull,
}

impl<'a> Search<'a> {
    /// The gate on each device of the ensemble, with `own` in place of the undrifted one.
    pub(super) fn objective(
        &self,
        own: &'a Dressed,
        pulse: &Wired,
        detail: Detail,
    ) -> Result<Objective<'a>> {
        let detail = self.detail(detail);
        let part = |(rank, dressed): (usize, &'a Dressed)| {
            Part::new(
                dressed,
                dressed.computational(),
                Some(self.task.target),
                pulse,
                detail,
            )
            .map(|part| part.weighted(ensemble_weight(rank, self.ensemble.len())))
        };
        Ok(Objective {
            parts: std::iter::once(own)
                .chain(&self.ensemble[1..])
                .enumerate()
                .map(part)
                .collect::<Result<_>>()?,
            ..self.blank_objective()
        })
    }

    /// With only what every objective has.
    pub(super) fn blank_objective(&self) -> Objective<'a> {
        Objective {
            parts: Vec::new(),
            exact: None,
            spread: None,
            bandwidth: self
                .limits
                .bandwidth_ghz
                .map(|width_ghz| Excess { width_ghz }),
            pull: self.pull,
        }
    }

    /// A model's detail for this device.
    pub(super) fn detail(&self, detail: Detail) -> Detail {
        Detail {
            least_amplitude: detail.least_amplitude / self.effort() as f64,
            ..detail
        }
    }

    /// The leakage with each neighbour in 1, which opens transitions that the gate's own states do not have.
    pub(super) fn neighbours(&self, pulse: &Wired, detail: Detail) -> Result<Vec<Part>> {
        let dressed = &self.ensemble[0];
        let part = |mode: usize| {
            let starts = dressed.computational_beside(dressed.states[0].with(mode, 1));
            Ok(Part::new(dressed, starts, None, pulse, detail)?.weighted(NEIGHBOUR_WEIGHT))
        };
        self.task.spectators().into_iter().map(part).collect()
    }

    pub(super) fn judge(&self, pulse: Wired, detail: Detail) -> Result<Candidate> {
        let cost = self
            .objective(&self.ensemble[0], &pulse, detail)?
            .cost(&pulse)
            .ok_or_else(|| Error::Unmet(NO_FINITE_COST.into()))?;
        let exposure = self
            .neighbours(&pulse, detail)?
            .iter()
            .fold(0.0, |sum, part| sum + part.cost(&pulse));
        Ok(Candidate {
            pulse,
            cost,
            exposure,
        })
    }

    /// Lower is better. A pulse that meets the target comes before any that does not.
    fn rank(&self, candidate: &Candidate) -> f64 {
        let misses = candidate.cost > 0.5 * self.limits.target;
        // Of two pulses that are both good enough, the one on fewer lines is simpler to play.
        let lines = candidate.pulse.lines.len() as f64 * self.limits.aim;
        f64::from(misses) + candidate.cost + candidate.exposure + lines
    }

    fn effort(&self) -> usize {
        if self.task.system.modes.len() == 1 {
            LONE_EFFORT
        } else {
            1
        }
    }

    fn is_done(&self, candidate: &Candidate) -> bool {
        candidate.cost <= self.limits.aim
    }

    pub(super) fn refine(
        &self,
        pulse: &Wired,
        round: Round,
        beside_neighbours: bool,
    ) -> Result<Candidate> {
        let mut objective = self.objective(&self.ensemble[0], pulse, round.detail)?;
        if beside_neighbours {
            objective
                .parts
                .extend(self.neighbours(pulse, round.detail)?);
        }
        let knobs = Knobs::new(pulse, round.terms, round.odd_terms);
        let fitted = objective.fit(
            &knobs,
            Effort {
                iterations: self.effort() * round.iterations,
                goal: 0.1 * self.limits.aim,
            },
        );
        self.judge(fitted, round.judge)
    }

    pub(super) fn ranked<I: Sync>(
        &self,
        what: &str,
        items: &[I],
        work: impl Fn(&I) -> Result<Candidate> + Sync,
    ) -> Vec<Candidate> {
        let work = |item: &I| self.failures.unless_failed(work(item));
        ranked(what, items, self.progress, work, |candidate| {
            self.rank(candidate)
        })
    }

    /// Takes a field of pulses through the rounds, until one is good enough or all are hopeless.
    fn rounds(&self, wave: usize, mut field: Vec<Candidate>, breadth: Breadth) -> Vec<Candidate> {
        // With no neighbours to keep clear of, nothing but the error tells good pulses apart.
        if let Some(first) = field.first().filter(|_| wave == 0 && self.limits.is_loose)
            && self.task.spectators().is_empty()
            && let Ok(fitted) = self.refine(&first.pulse, ROUNDS[0], false)
            && self.is_done(&fitted)
        {
            return vec![fitted];
        }
        for (number, &round) in ROUNDS.iter().enumerate() {
            let round = Round {
                odd_terms: if wave > 0 { ODD_TERMS[number] } else { 0 },
                ..round
            };
            field.truncate(match breadth {
                Breadth::Glance => 2,
                Breadth::Narrow => (round.pulses / 3).max(2),
                Breadth::Full => round.pulses,
            });
            let what = format!(
                "wave {}: round {} of {}",
                wave + 1,
                number + 1,
                ROUNDS.len()
            );
            field = self.ranked(&what, &field, |entry| {
                self.refine(&entry.pulse, round, false)
            });
            let is_over = |first: &Candidate| {
                self.is_done(first) || (number > 0 && first.cost > HOPELESS_COST)
            };
            if breadth == Breadth::Glance || field.first().is_none_or(is_over) {
                break;
            }
        }
        field
    }

    /// The best pulses from these ways, the best first. A hopeless request gets only a glance.
    pub(crate) fn run(&self, ways: &[Way], is_hopeless: bool) -> Vec<Candidate> {
        let quickest_ns = ways.first().map_or(0.0, |way| way.estimate.easy_ns);
        let slowest_ns = SLOWEST_WAY * quickest_ns.max(self.limits.duration_ns);
        let ways: Vec<&Way> = ways
            .iter()
            .take(WAYS)
            .filter(|way| way.estimate.easy_ns <= slowest_ns)
            .collect();
        let mut best: Vec<Candidate> = Vec::new();
        for wave in (0..WAVES).filter(|_| !ways.is_empty()) {
            let name = format!("wave {}", wave + 1);
            let breadth = match ways.len() {
                _ if is_hopeless => Breadth::Glance,
                // The plain pulses of one way differ only in their ramps.
                1 | 2 if wave == 0 => Breadth::Narrow,
                _ => Breadth::Full,
            };
            let seeds = if breadth == Breadth::Full {
                SEEDS
            } else {
                SEEDS / 3
            };
            let indices: Vec<usize> = (wave * SEEDS..).take(seeds).collect();
            let field = self.ranked(&format!("{name}: first pulses"), &indices, |&index| {
                let seed = Seed {
                    task: self.task,
                    dressed: &self.ensemble[0],
                    limits: &self.limits,
                    draws: Draws::new(index as u64 + 1),
                    daring: Daring::bold_if(wave > 0),
                };
                self.judge(seed.pulse(ways[index % ways.len()])?, ROUGH)
            });
            best.extend(self.rounds(wave, field, breadth));
            best.sort_by_key(|candidate| OrderedFloat(self.rank(candidate)));
            // Another wave is not worth its time to a pulse that is well within the target, or far from it.
            let near = (0.1 * self.limits.target).max(self.limits.aim);
            let far = if self.limits.has_successor {
                10.0 * self.limits.target
            } else {
                HOPELESS_COST
            };
            let is_over = |first: &Candidate| first.cost <= near || first.cost > far;
            if is_hopeless || best.first().is_none_or(is_over) {
                break;
            }
        }
        self.cleared(best)
    }

    /// The best pulses from the user's own, which plays on these modes.
    pub(crate) fn run_from(&self, modes: &[usize], lines: &[Line]) -> Vec<Candidate> {
        /// The carrier is also tried this many cycles of the pulse off, in case the device has moved.
        const OFFSETS: [f64; 9] = [0.0, 0.15, -0.15, 0.4, -0.4, 0.8, -0.8, 1.5, -1.5];
        let mut field = self.ranked("the first pulse", &OFFSETS, |cycles| {
            let mut pulse = Wired {
                modes: modes.to_vec(),
                lines: lines.to_vec(),
            };
            pulse
                .lines
                .iter_mut()
                .for_each(|line| line.shape.carrier_ghz += cycles / line.shape.duration_ns);
            self.judge(pulse, FINE)
        });
        field.truncate(4);
        // A pulse that is nearly right must not be spoilt by a rough model.
        for round in [
            Round {
                detail: FINE,
                ..ROUNDS[1]
            },
            LAST_ROUND,
        ] {
            if field.first().is_some_and(|first| self.is_done(first)) {
                break;
            }
            field.truncate(round.pulses);
            let refined = self.ranked("refining", &field, |entry| {
                self.refine(&entry.pulse, round, false)
            });
            field.extend(refined);
            field.sort_by_key(|candidate| OrderedFloat(self.rank(candidate)));
        }
        self.cleared(field)
    }

    /// One pulse that is nearly right, fitted with as few new terms as will do.
    pub(crate) fn trimmed(&self, pulse: Wired) -> Result<Candidate> {
        let mut candidate = self.judge(pulse, FINE)?;
        // Echoes and crosstalk are not symmetric in time.
        for (terms, odd_terms) in [(9, ODD_TERMS[1]), (LAST_ROUND.terms, 2 * ODD_TERMS[2])] {
            if !self.is_done(&candidate) {
                candidate = self.refine(
                    &candidate.pulse,
                    Round {
                        terms,
                        odd_terms,
                        ..LAST_ROUND
                    },
                    false,
                )?;
            }
        }
        Ok(candidate)
    }

    /// Fits the best pulses again with the neighbours in 1, if that costs them much.
    fn cleared(&self, mut field: Vec<Candidate>) -> Vec<Candidate> {
        let is_exposed = |first: &Candidate| {
            first.cost <= self.limits.target && first.exposure > 0.1 * self.limits.target
        };
        if field.first().is_some_and(is_exposed) {
            field.truncate(2);
            let round = Round {
                iterations: 12,
                ..LAST_ROUND
            };
            let cleared = self.ranked("keeping clear of the neighbours", &field, |entry| {
                // The neighbours' share may leave the gate itself short, so it gets the last word.
                let cleared = self.refine(&entry.pulse, round, true)?;
                if self.is_done(&cleared) {
                    Ok(cleared)
                } else {
                    self.refine(&cleared.pulse, round, false)
                }
            });
            field.extend(cleared);
            field.sort_by_key(|candidate| OrderedFloat(self.rank(candidate)));
        }
        field
    }
}
