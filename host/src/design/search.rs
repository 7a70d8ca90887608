//! What all pulses of one search share, and one pulse's way through one round.
//!
//! Work is cut by counts, never by the clock, so the same input gives the same pulse on any number of threads.

use super::fit::{
    DragShape, Excess, Fitted, Knobs, Objective, Part, Pull, Scales, Spread, Stages, Wired,
};
use super::limits::Limits;
use super::rounds::{Fit, Judge, Round};
use super::subject::Subject;
use crate::error::Result;
use crate::model::Dressed;
use crate::pulse::Task;
use crate::solve::Detail;
use crate::solve::least_squares::{Effort, Stop};
use chirpgate_core::Real;

/// A neighbour is in 1 half of the time.
const NEIGHBOUR_WEIGHT: f64 = 0.5;
/// A fit ends at this share of the search's aim.
const GOAL_SHARE: f64 = 0.1;
/// A robust pulse keeps a control error of up to this share of the target.
pub(super) const SETTLED_SHARE: f64 = 0.85;
/// The pull on each term towards zero, against the root of the goal. That towards the first pulse is the root.
const SMOOTHING: f64 = 0.1;
/// The same in a robust fit, against the root of the error that the pulse adds.
const ROBUST_SMOOTHING: f64 = 0.01;
/// A robust fit counts the neighbours if their leakage is this share of the other errors.
pub(super) const EXPOSED_SHARE: f64 = 0.1;
/// A lone mode's model is so cheap that it gets this many times the iterations, and fainter sites.
const LONE_EFFORT: usize = 3;

/// A pulse, and what is known of it.
#[derive(Clone)]
pub(super) struct Candidate {
    pub(super) pulse: Wired,
    /// Which of a gate's directions it is for.
    pub(super) direction: usize,
    /// The sum of squares of its objective: about its control error.
    pub(super) cost: f64,
    /// The leakage that neighbours in 1 bring, on average.
    pub(super) exposure: f64,
    /// Its mismatch, its decoherence and what the neighbours' ZZ adds, once it has been weighed.
    pub(super) added_error: Option<f64>,
    /// How its last fit ended.
    pub(super) stop: Stop,
}

impl Candidate {
    pub(super) fn unjudged(pulse: Wired, direction: usize) -> Self {
        Self {
            pulse,
            direction,
            cost: f64::INFINITY,
            exposure: 0.0,
            added_error: None,
            stop: Stop::OutOfSteps,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub(super) subject: &'a Subject<'a>,
    /// What weighs a pulse, if the expected error is minimised.
    pub(super) scales: Option<&'a Scales<'a>>,
    pub(super) limits: Limits,
}

impl<'a> Search<'a> {
    pub(super) fn task(&self) -> &'a Task {
        self.subject.task
    }

    fn effort(&self) -> usize {
        if self.task().system.modes.len() == 1 {
            LONE_EFFORT
        } else {
            1
        }
    }

    /// A model's detail for this device.
    fn detail(&self, detail: Detail) -> Detail {
        Detail {
            least_amplitude: detail.least_amplitude / self.effort() as f64,
            ..detail
        }
    }

    /// The gate on each device of the ensemble, with `own` in place of the undrifted one. That has half of the weight.
    pub(super) fn objective<'b>(
        &self,
        own: &Dressed,
        like: &Wired,
        detail: Detail,
    ) -> Result<Objective<'b>>
    where
        'a: 'b,
    {
        let drifted = &self.subject.ensemble[1..];
        let part = |dressed: &Dressed, weight: f64| {
            let goal = Some(&self.task().goal);
            Part::new(
                dressed,
                &dressed.computational(),
                goal,
                like,
                self.detail(detail),
            )
            .map(|part| part.weighted(weight))
        };
        let first = part(own, if drifted.is_empty() { 1.0 } else { 0.5 });
        let others = drifted
            .iter()
            .map(|dressed| part(dressed, 0.5 / drifted.len() as f64));
        Ok(Objective {
            parts: std::iter::once(first)
                .chain(others)
                .collect::<Result<_>>()?,
            bandwidth: self
                .limits
                .bandwidth_ghz
                .map(|width_ghz| Excess { width_ghz }),
            ..Objective::default()
        })
    }

    /// The leakage with each neighbour in 1, which opens transitions that the gate's own states do not have.
    fn neighbours(&self, like: &Wired, detail: Detail) -> Result<Vec<Part<'a>>> {
        let dressed = self.subject.dressed();
        let part = |mode: usize| {
            let starts = dressed.computational_beside(dressed.states[0].with(mode, 1));
            Ok(
                Part::new(dressed, &starts, None, like, self.detail(detail))?
                    .weighted(NEIGHBOUR_WEIGHT),
            )
        };
        self.task().spectators().into_iter().map(part).collect()
    }

    /// One pulse through one round.
    pub(super) fn refine(&self, entry: &Candidate, round: &Round) -> Result<Candidate> {
        let Fitted { pulse, cost, stop } = self.fitted(entry, round)?;
        let mut candidate = Candidate {
            cost,
            stop,
            ..Candidate::unjudged(pulse, entry.direction)
        };
        let (detail, drawn_pairs) = match round.judge {
            Judge::Own => return Ok(candidate),
            Judge::Control(detail) => (detail, None),
            Judge::Expected(detail, drawn_pairs) => (detail, Some(drawn_pairs)),
        };
        let pulse = &candidate.pulse;
        candidate.cost = match drawn_pairs.zip(self.scales) {
            Some((drawn_pairs, scales)) => {
                let mut objective = self.objective(self.subject.dressed(), pulse, detail)?;
                objective.bandwidth = self.bandwidth(entry, round);
                let cost = objective.cost(pulse)?;
                if cost < round.most_weighed {
                    let detail = self.detail(super::rounds::for_weighing(detail));
                    candidate.added_error = Some(scales.added_error(pulse, detail, drawn_pairs)?);
                }
                cost
            }
            _ => self
                .objective(self.subject.dressed(), pulse, detail)?
                .cost(pulse)?,
        };
        let neighbours = self.neighbours(pulse, super::rounds::for_weighing(detail))?;
        candidate.exposure = neighbours.iter().map(|part| part.cost(pulse)).sum();
        Ok(candidate)
    }

    /// The request's limit on the spectrum, or else the one that a pulse is drawn towards.
    pub(super) fn preferred_bandwidth(&self) -> Option<Excess> {
        let width_ghz = self
            .limits
            .bandwidth_ghz
            .or(self.limits.preferred_width_ghz)?;
        Some(Excess { width_ghz })
    }

    /// The one that a round holds to. A last fit that must still reach the target holds only to what was asked.
    fn bandwidth(&self, entry: &Candidate, round: &Round) -> Option<Excess> {
        let has_room = match round.fit {
            Fit::Smooth | Fit::Robust => true,
            Fit::Settle => entry.cost <= SETTLED_SHARE * self.limits.target,
            Fit::Nothing | Fit::Stages | Fit::Drag | Fit::Steady | Fit::Clear => false,
        };
        (self.preferred_bandwidth()).filter(|_| has_room || self.limits.bandwidth_ghz.is_some())
    }

    fn fitted(&self, entry: &Candidate, round: &Round) -> Result<Fitted> {
        let pulse = &entry.pulse;
        let effort = Effort {
            iterations: round.iterations
                * if round.fit == Fit::Robust {
                    1
                } else {
                    self.effort()
                },
            goal: match round.fit {
                Fit::Settle => entry
                    .cost
                    .min(SETTLED_SHARE * self.limits.target)
                    .min(entry.added_error.unwrap_or(0.0)),
                _ => 0.0,
            }
            .max(GOAL_SHARE * self.limits.aim),
            least_gain: round.least_gain,
        };
        let own = || {
            let objective = self.objective(self.subject.dressed(), pulse, round.model)?;
            Ok::<_, crate::error::Error>(Objective {
                bandwidth: self.bandwidth(entry, round),
                ..objective
            })
        };
        let smoothest = Pull::Smooth(SMOOTHING * effort.goal.sqrt());
        let (mut objective, pull) = match (round.fit, self.scales.zip(entry.added_error)) {
            (Fit::Nothing, _) => {
                let cost = if round.judge == Judge::Own {
                    own()?.cost(pulse)?
                } else {
                    entry.cost
                };
                return Ok(Fitted {
                    pulse: pulse.clone(),
                    cost,
                    stop: entry.stop,
                });
            }
            (Fit::Stages | Fit::Drag, _) => return self.fit_numbers(&own()?, pulse, effort),
            (Fit::Robust, Some((scales, added_error))) => {
                let pull = Pull::Smooth(ROBUST_SMOOTHING * added_error.sqrt());
                (self.robust_objective(scales, entry, round)?, pull)
            }
            // A pulse that was too far from its gate to be weighed must get there first.
            (Fit::Smooth | Fit::Robust, _) => (own()?, smoothest),
            (Fit::Steady | Fit::Settle, _) => (own()?, Pull::Stay(effort.goal.sqrt())),
            (Fit::Clear, _) => {
                let mut objective = own()?;
                objective.parts.extend(self.neighbours(pulse, round.model)?);
                (objective, smoothest)
            }
        };
        objective.fit_terms(&self.knobs(pulse, round), pull, effort)
    }

    /// The control error and the mismatch together.
    fn robust_objective(
        &self,
        scales: &Scales<'_>,
        entry: &Candidate,
        round: &Round,
    ) -> Result<Objective<'a>> {
        let (family, moves) = scales.moves(&entry.pulse, self.detail(round.model))?;
        let is_exposed = entry
            .added_error
            .is_some_and(|added| entry.exposure > EXPOSED_SHARE * added);
        Ok(Objective {
            parts: if is_exposed {
                self.neighbours(&entry.pulse, round.model)?
            } else {
                Vec::new()
            },
            exact: None,
            spread: Some(Spread::new(
                &family,
                &self.task().goal,
                &moves,
                round.control_weight,
            )?),
            bandwidth: self.bandwidth(entry, round),
        })
    }

    fn knobs(&self, pulse: &Wired, round: &Round) -> Knobs {
        // A symmetric pulse stays so: a controller rebuilds it in half of the time.
        let is_symmetric = pulse.lines.iter().all(|line| line.shape.is_symmetric());
        let is_ideal =
            (pulse.modes.iter()).all(|&mode| self.task().system.transfers[mode].is_ideal());
        let stays_even = is_symmetric && is_ideal && !round.breaks_symmetry;
        let mut pulse = pulse.clone();
        // Only the lines' relative phases matter, and the first starts at zero.
        let first_turns = pulse.lines[0].phase_turns;
        (pulse.lines.iter_mut())
            .for_each(|line| line.phase_turns = (line.phase_turns - first_turns).wrap());
        Knobs::new(
            &pulse,
            round.terms,
            if stays_even { 0 } else { round.odd_terms },
        )
    }

    /// Tunes a DRAG pulse's three numbers, or else five stages.
    pub(super) fn fit_numbers(
        &self,
        objective: &Objective<'_>,
        pulse: &Wired,
        effort: Effort,
    ) -> Result<Fitted> {
        let Some(drag) = pulse.drag else {
            return Stages::new(&self.subject.seed_levels(), &self.limits)
                .fit(objective, pulse, effort);
        };
        let shape = DragShape {
            mode: pulse.modes[0],
            duration_ns: pulse.duration_ns(),
            max_amplitude_ghz: self.limits.amplitude_ghz,
        };
        shape.fit(objective, drag, effort)
    }
}
