//! What all pulses of one search share, and one pulse's way through one round of least squares.
//!
//! Work is cut by counts, never by the clock, so the same input gives the same pulse on any number of threads.

use super::free;
use super::objective::Objective;
use super::staged::{self, Shaper};
use crate::design::bandwidth::Excess;
use crate::design::failures::{Failures, NO_FINITE_COST};
use crate::design::limits::Limits;
use crate::design::ranking::ensemble_weight;
use crate::error::{Error, Result};
use crate::job::Progress;
use crate::model::{Dressed, Subset};
use crate::pulse::{Method, Task};
use crate::solve::HalfModel;
use crate::solve::least_squares::Effort;
use chirpgate_core::Pulse;

/// The states of each round of a two-qubit search, and its time step in ns.
pub(crate) const CZ_SEARCH_MODEL: ([usize; 3], f64) = ([36, 48, 56], 0.5);

/// The most states that the core builds a Floquet Hamiltonian on.
pub(super) const POOL_STATES: usize = 256;

/// A pulse, and the sum of squares of its objective.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub(crate) pulse: Pulse<f64>,
    pub(crate) cost: f64,
}

/// One round of least squares.
#[derive(Clone, Copy)]
pub(crate) struct Round {
    /// How many pulses enter it.
    pub(crate) pulses: usize,
    /// How many of the states that each pulse needs most are kept.
    pub(crate) states: usize,
    /// Correction terms on each control.
    pub(crate) terms: usize,
    pub(crate) iterations: usize,
    /// The time step, against the search's.
    pub(crate) step: f64,
    pub(crate) sidebands: u8,
    /// The most states of the large model, from which those are picked.
    pub(crate) pool: usize,
    /// Whether the result is ranked in the large model, or in the round's own.
    pub(crate) judged: bool,
    /// The fit stops at this share of the error that ends the search.
    pub(crate) goal: f64,
}

impl Round {
    /// One pulse, with no new terms, at the search's own step. Its states and iterations must be given.
    pub(super) const PLAIN: Self = Self {
        pulses: 1,
        states: 0,
        terms: 0,
        iterations: 0,
        step: 1.0,
        sidebands: 0,
        pool: POOL_STATES,
        judged: true,
        goal: 0.1,
    };
}

/// What all pulses of one search share.
#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub(crate) task: &'a Task,
    pub(crate) method: Method,
    pub(crate) limits: Limits,
    /// The device, then each mode drifted up and down if the gate must be robust.
    pub(crate) ensemble: &'a [Dressed],
    /// The most quanta of the states that the ensemble's model gets right.
    pub(crate) trusted_quanta: i16,
    pub(crate) progress: Progress<'a>,
    pub(crate) failures: &'a Failures,
}

impl<'a> Search<'a> {
    pub(crate) fn dressed(&self) -> &'a Dressed {
        &self.ensemble[0]
    }

    pub(crate) fn one_mode(&self) -> bool {
        self.task.system.modes.len() == 1
    }

    /// The small model that operating points are tried in.
    pub(crate) fn seed_levels(&self) -> Subset<'a> {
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
    pub(crate) fn pool(&self, most: usize) -> Subset<'a> {
        self.dressed().lowest(self.trusted_quanta, most)
    }

    pub(crate) fn objective(&self, models: Vec<(f64, HalfModel)>, step: f64) -> Objective {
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
        let model = |(rank, dressed)| {
            let weight = ensemble_weight(rank, self.ensemble.len());
            Ok((
                f64::sqrt(weight),
                HalfModel::new(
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

    /// The states of the round's pool that `pulse` needs most.
    fn needed(&self, pulse: &Pulse<f64>, round: Round) -> Result<Subset<'a>> {
        let mut pool = self.pool(round.pool);
        if round.states < pool.indices.len() {
            let order = HalfModel::new(&pool, pulse, 0)?
                .by_relevance(pulse, self.objective(Vec::new(), 1.0).step_ns);
            pool.indices = order[..round.states]
                .iter()
                .map(|&rank| pool.indices[rank])
                .collect();
        }
        Ok(pool)
    }

    /// One pulse through one round. It is judged afresh with more states and a shorter step, so that it
    /// gains nothing from the flaws of the model that it was fitted in.
    pub(crate) fn refine(&self, pulse: &Pulse<f64>, round: Round) -> Option<Candidate> {
        self.failures.unless_failed(self.refined(pulse, round))
    }

    fn refined(&self, pulse: &Pulse<f64>, round: Round) -> Result<Candidate> {
        let levels = self.needed(pulse, round)?;
        let objective = self.objective_on(&levels.indices, pulse, round)?;
        let effort = Effort {
            iterations: round.iterations,
            goal: round.goal * self.limits.aim,
        };
        let pulse = match self.method {
            Method::Free => free::refine(&objective, pulse, round.terms, effort),
            Method::Staged => {
                let levels = self.seed_levels();
                let shaper = Shaper::new(&levels, self.limits.weight_floor);
                staged::refine(&objective, &shaper, &self.limits, pulse, effort)?
            }
        };
        let judged = if round.judged {
            self.pool(round.pool)
        } else {
            levels
        };
        let finer = Round {
            step: 0.77 * round.step,
            ..round
        };
        let cost = self
            .objective_on(&judged.indices, &pulse, finer)?
            .cost(&pulse);
        if !cost.is_finite() {
            return Err(Error::Unmet(NO_FINITE_COST.into()));
        }
        Ok(Candidate { pulse, cost })
    }

    /// Puts a staged phase gate exactly on its phase, unless that costs a tenth of its error, or the target.
    pub(crate) fn hit_phase(&self, candidate: Candidate, round: Round) -> Option<Candidate> {
        let phase_turns = self
            .task
            .gate()
            .phase_turns()
            .filter(|_| self.method == Method::Staged)?;
        let objective = self
            .objective_on(
                &self.needed(&candidate.pulse, round).ok()?.indices,
                &candidate.pulse,
                round,
            )
            .ok()?;
        let pulse = staged::hit_phase(
            &objective,
            &Shaper::new(&self.seed_levels(), self.limits.weight_floor),
            &candidate.pulse,
            phase_turns,
        )?;
        let [before, after] = [&candidate.pulse, &pulse].map(|pulse| objective.cost(pulse));
        let loses_target = (before..after).contains(&self.limits.target);
        let is_cheap = after <= 1.1 * before + 0.1 * self.limits.aim;
        (is_cheap && !loses_target).then_some(Candidate { pulse, ..candidate })
    }
}
