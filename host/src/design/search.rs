//! The search: many operating points, then rounds of least squares on ever fewer pulses in ever larger models.
//!
//! Work is cut by counts, never by the clock, and results are gathered in order, so the same input gives
//! the same pulse on any number of threads.

use super::bandwidth::Excess;
use super::idle::{self, IdlePoint};
use super::least_squares::Effort;
use super::objective::{Model, Objective};
use super::{Limits, Method, Progress, free, seeds, staged};
use crate::model::{Dressed, Subset, Truncation};
use crate::{Gate, Result, Task};
use chirpgate_core::Pulse;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The states of each round of a two-qubit search, and its time step in ns.
pub(crate) const CZ_SEARCH_MODEL: ([usize; 3], f64) = ([36, 48, 56], 0.5);

/// A pulse, and the sum of squares of its objective.
#[derive(Clone)]
pub(super) struct Candidate {
    pub(super) pulse: Pulse<f64>,
    pub(super) cost: f64,
}

/// One round of least squares.
#[derive(Clone, Copy)]
pub(super) struct Round {
    /// How many pulses enter it.
    pub(super) pulses: usize,
    /// How many of the states that each pulse needs most are kept.
    pub(super) states: usize,
    /// Correction terms on each control.
    pub(super) terms: usize,
    pub(super) iterations: usize,
    /// The time step, against the search's.
    pub(super) step: f64,
    pub(super) sidebands: u8,
    /// Whether the result is ranked in the large model, or in the round's own.
    pub(super) judged: bool,
}

pub(super) const fn round(pulses: usize, states: usize, terms: usize, iterations: usize) -> Round {
    Round {
        pulses,
        states,
        terms,
        iterations,
        step: 1.0,
        sidebands: 0,
        judged: true,
    }
}

/// What all pulses of one search share.
pub(super) struct Search<'a> {
    pub(super) task: &'a Task,
    pub(super) method: Method,
    pub(super) limits: Limits,
    pub(super) idle_points: Vec<IdlePoint>,
    /// The device, then each mode drifted up and down if the gate must be robust.
    ensemble: &'a [Dressed],
    /// The most quanta of the states that the ensemble's model gets right.
    trusted_quanta: i16,
    pub(super) progress: Progress<'a>,
}

/// The dressed device, and its drifted copies.
pub(super) fn ensemble(
    task: &Task,
    truncation: &Truncation,
    robust_ghz: f64,
) -> Result<Vec<Dressed>> {
    let modes = if robust_ghz > 0.0 {
        task.system.modes.len()
    } else {
        0
    };
    let drifted = (0..modes)
        .flat_map(|mode| [robust_ghz, -robust_ghz].map(|by| task.system.drifted(mode, by)));
    let systems: Vec<_> = std::iter::once(task.system.clone())
        .chain(drifted)
        .collect();
    systems
        .par_iter()
        .map(|system| Dressed::new(system, truncation))
        .collect()
}

impl<'a> Search<'a> {
    pub(super) fn new(
        task: &'a Task,
        method: Method,
        limits: Limits,
        ensemble: &'a [Dressed],
        trusted_quanta: i16,
        progress: Progress<'a>,
    ) -> Result<Self> {
        let mut search = Self {
            task,
            method,
            limits,
            idle_points: Vec::new(),
            ensemble,
            trusted_quanta,
            progress,
        };
        if task.gate() == Gate::CzAlwaysOn {
            progress("finding idle points", 0, 1);
            search.idle_points = idle::scan(task, &search.seed_levels(), &limits)?;
        }
        Ok(search)
    }

    /// The same search under other limits.
    pub(super) fn with_limits(&self, limits: Limits) -> Self {
        Self {
            limits,
            idle_points: self.idle_points.clone(),
            ..*self
        }
    }

    /// The same search in another model.
    pub(super) fn with_ensemble<'b>(
        &self,
        ensemble: &'b [Dressed],
        trusted_quanta: i16,
    ) -> Search<'b>
    where
        'a: 'b,
    {
        Search {
            ensemble,
            trusted_quanta,
            ..self.with_limits(self.limits)
        }
    }

    pub(super) fn dressed(&self) -> &'a Dressed {
        &self.ensemble[0]
    }

    fn one_mode(&self) -> bool {
        self.task.system.modes.len() == 1
    }

    /// The small model that operating points are tried in.
    pub(super) fn seed_levels(&self) -> Subset<'a> {
        let most = if self.one_mode() {
            9
        } else if self.task.gate().is_two_qubit() {
            56
        } else {
            35
        };
        self.dressed().lowest(self.trusted_quanta, most)
    }

    /// The large model that pulses are ranked in.
    pub(super) fn pool(&self) -> Subset<'a> {
        self.dressed().lowest(self.trusted_quanta, 256)
    }

    pub(super) fn objective(&self, models: Vec<(f64, Model)>, step: f64) -> Objective {
        let usual_ns = if self.one_mode() {
            0.25
        } else {
            CZ_SEARCH_MODEL.1
        };
        let step_ns = step * usual_ns.min(self.limits.duration_ns / 60.0);
        Objective {
            target: self.task.target,
            models,
            step_ns,
            bandwidth: self
                .limits
                .bandwidth_ghz
                .map(|width_ghz| Excess { width_ghz }),
        }
    }

    /// The objective on these states of every device of the ensemble. Half of the weight is the undrifted device's.
    fn objective_on(
        &self,
        indices: &[usize],
        pulse: &Pulse<f64>,
        round: Round,
    ) -> Result<Objective> {
        let drifted = self.ensemble.len() - 1;
        let model = |(rank, dressed)| {
            let weight = if drifted == 0 {
                1.0
            } else if rank == 0 {
                0.5
            } else {
                0.5 / drifted as f64
            };
            Ok((
                f64::sqrt(weight),
                Model::new(
                    &Subset {
                        dressed,
                        indices: indices.to_vec(),
                    },
                    pulse,
                    round.sidebands,
                )?,
            ))
        };
        Ok(self.objective(
            self.ensemble
                .iter()
                .enumerate()
                .map(model)
                .collect::<Result<_>>()?,
            round.step,
        ))
    }

    /// The `count` states of the pool that `pulse` needs most.
    fn needed(&self, pulse: &Pulse<f64>, count: usize) -> Result<Subset<'a>> {
        let mut pool = self.pool();
        if count < pool.indices.len() {
            let order = Model::new(&pool, pulse, 0)?
                .by_relevance(pulse, self.objective(Vec::new(), 1.0).step_ns);
            pool.indices = order[..count]
                .iter()
                .map(|&rank| pool.indices[rank])
                .collect();
        }
        Ok(pool)
    }

    /// One pulse through one round. It is judged afresh with more states and a shorter step, so that it
    /// gains nothing from the flaws of the model that it was fitted in.
    pub(super) fn refine(&self, pulse: &Pulse<f64>, round: Round) -> Option<Candidate> {
        let levels = self.needed(pulse, round.states).ok()?;
        let objective = self.objective_on(&levels.indices, pulse, round).ok()?;
        let effort = Effort {
            iterations: round.iterations,
            goal: 0.1 * self.limits.aim,
        };
        let pulse = match self.method {
            Method::Free => free::refine(&objective, pulse, round.terms, effort),
            Method::Staged => {
                staged::refine(&objective, &self.seed_levels(), &self.limits, pulse, effort)?
            }
        };
        let judged = if round.judged { self.pool() } else { levels };
        let cost = self
            .objective_on(
                &judged.indices,
                &pulse,
                Round {
                    step: 0.77 * round.step,
                    ..round
                },
            )
            .ok()?
            .cost(&pulse);
        cost.is_finite().then_some(Candidate { pulse, cost })
    }

    /// Puts a staged phase gate exactly on its phase, unless that costs more than it is worth.
    pub(super) fn hit_phase(&self, candidate: Candidate, round: Round) -> Option<Candidate> {
        let phase_turns = self
            .task
            .gate()
            .phase_turns()
            .filter(|_| self.method == Method::Staged)?;
        let objective = self
            .objective_on(
                &self.needed(&candidate.pulse, round.states).ok()?.indices,
                &candidate.pulse,
                round,
            )
            .ok()?;
        let pulse = staged::hit_phase(
            &objective,
            &self.seed_levels(),
            &candidate.pulse,
            phase_turns,
        )?;
        (objective.cost(&pulse) <= 1.1 * objective.cost(&candidate.pulse) + 0.1 * self.limits.aim)
            .then_some(Candidate { pulse, ..candidate })
    }

    /// How many operating points a wave tries, and its rounds.
    fn plan(&self, composite: bool) -> (usize, Vec<Round>) {
        match (
            self.method,
            self.one_mode(),
            self.task.gate().is_two_qubit(),
        ) {
            (Method::Free, true, _) => (96, vec![round(24, 8, 3, 15), round(8, 10, 5, 40)]),
            // The detours are found on the computational states alone, before leakage can scare the fit off them.
            (Method::Free, false, false) if composite => (
                128,
                vec![
                    Round {
                        judged: false,
                        ..round(48, 4, 3, 25)
                    },
                    round(24, 18, 5, 25),
                    round(8, 28, 8, 40),
                    round(2, 36, 10, 60),
                ],
            ),
            (Method::Free, false, false) => (
                128,
                vec![
                    round(24, 24, 5, 20),
                    round(8, 32, 8, 40),
                    round(4, 40, 12, 60),
                ],
            ),
            (Method::Free, false, true) => {
                let [first, second, third] = CZ_SEARCH_MODEL.0;
                (
                    384,
                    vec![
                        round(48, first, 6, 10),
                        round(16, second, 10, 25),
                        round(4, third, 12, 60),
                    ],
                )
            }
            (Method::Staged, true, _) => (192, vec![round(96, 10, 0, 12), round(12, 12, 0, 50)]),
            (Method::Staged, false, _) => (384, vec![round(32, 48, 0, 6), round(8, 56, 0, 25)]),
        }
    }

    /// Runs `work` on each item in parallel, and returns the results best first.
    fn ranked<I: Sync>(
        &self,
        what: &str,
        items: &[I],
        work: impl Fn(&I) -> Option<Candidate> + Sync,
    ) -> Vec<Candidate> {
        let done = AtomicUsize::new(0);

        let each = |item| {
            let candidate = work(item);
            (self.progress)(what, done.fetch_add(1, Ordering::Relaxed) + 1, items.len());
            candidate
        };
        let mut candidates: Vec<Candidate> =
            items.par_iter().with_max_len(1).filter_map(each).collect();
        candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        candidates
    }

    /// Runs waves until a pulse is good enough. After the first, some draws stay near the best pulses so far.
    pub(super) fn run(&self) -> Vec<Candidate> {
        let mut best: Vec<Candidate> = Vec::new();
        for wave in 0..self.limits.waves {
            // Another qubit's state changes the Rabi rate by a few per cent, and a drift changes the detuning.
            // Pulses that even this out start far behind plain ones, so they get waves of their own.
            let spread = self.task.system.qubits.len() > 1 || self.limits.robust_ghz > 0.0;
            let composite = wave > 0 && spread && self.task.gate().phase_turns().is_none();
            let (draws, rounds) = self.plan(composite);
            let indices: Vec<usize> = (wave * draws..(wave + 1) * draws).collect();
            let near = |index: usize| {
                best.get(index % 12)
                    .filter(|_| index % 12 < 4)
                    .map(|known| &known.pulse)
            };
            let mut field = self.ranked(
                &format!("wave {}: operating points", wave + 1),
                &indices,
                |&index| {
                    seeds::draw(
                        self,
                        index as u64 + 1,
                        near(index).filter(|_| !composite),
                        composite,
                    )
                },
            );
            for (number, &round) in rounds.iter().enumerate() {
                field.truncate(round.pulses);
                field = self.ranked(
                    &format!(
                        "wave {}: round {} of {}",
                        wave + 1,
                        number + 1,
                        rounds.len()
                    ),
                    &field,
                    |entry| self.refine(&entry.pulse, round),
                );
                if round.judged
                    && field
                        .first()
                        .is_some_and(|first| first.cost <= self.limits.aim)
                {
                    break;
                }
            }
            best.extend(field);
            best.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            if best
                .first()
                .is_some_and(|first| first.cost <= self.limits.aim)
            {
                break;
            }
        }
        best
    }
}
