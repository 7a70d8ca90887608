//! The search for the pulse of least expected error.
//!
//! How fragile a pulse is depends above all on its operating point. So many first pulses, of every duration
//! on offer, are each fitted just far enough to be weighed. Ever fewer of them are then fitted for the
//! mismatch too, with ever more weight on the control error, which gets the last word.

use super::knobs::{Knobs, Wired};
use super::objective::Pull;
use super::search::{Candidate, FAIR, FINE, ROUGH, Round, Search};
use super::seeds::{Daring, Seed};
use super::spread::Spread;
use super::survey::{Survey, Way};
use super::weigh::Scales;
use crate::design::draws::Draws;
use crate::design::limits::{HOPELESS_COST, Limits};
use crate::design::ranking::ranked;
use crate::error::Result;
use crate::solve::Detail;
use crate::solve::least_squares::Effort;

/// The first pulses for a controlled phase, which has operating points all over the spectrum, and for any other gate.
const PHASE_SEEDS: usize = 210;
const OTHER_SEEDS: usize = 40;
/// Pulses up to this long are searched at full breadth, and no search has less than this share of it.
const FULL_BREADTH_NS: f64 = 110.0;
const LEAST_BREADTH: f64 = 0.2;
/// Any gate but a controlled phase has at most this share.
const OTHER_BREADTH: f64 = 0.5;
/// One first pulse in this many strays from the plain shape, and is not symmetric in time.
const BOLD_EVERY: usize = 4;
/// A way is used for a duration that is at least this share of the time that it needs with ease.
const HURRIED_SHARE: f64 = 0.6;
/// No duration takes more than one in this many of a stage's places while others want them. The shortest
/// pulses look best at first, and are the likeliest to miss the target in the end.
const PLACES_PER_DURATION: usize = 2;
/// A fit's pull towards a smooth pulse, against the root of the pulse's expected error.
const RIDGE: f64 = 0.01;

/// Sharp edges gain a short pulse a little in the model, and put it out of reach of an instrument of 1 GSa/s.
/// So a transmon's single-qubit gate is drawn towards this bandwidth, unless the request has its own.
const USUAL_WIDTH_GHZ: f64 = 0.6;
/// A pulse is worth verifying if its control error here is under this share of the target.
const TARGET_SHARE: f64 = 0.95;

/// One stage of fits.
#[derive(Clone, Copy)]
struct Stage {
    round: Round,
    /// How many times the control error counts.
    control_weight: f64,
    /// The pairs of drawn devices that its results are weighed on.
    drawn_pairs: usize,
}

/// Only the control error is fitted here.
const FIRST_FIT: Round = Round {
    pulses: 96,
    detail: ROUGH,
    judge: FAIR,
    terms: 4,
    odd_terms: 2,
    iterations: 14,
};
const STAGES: [Stage; 3] = [
    Stage {
        round: Round {
            pulses: 20,
            terms: 6,
            iterations: 8,
            ..FIRST_FIT
        },
        control_weight: 3.0,
        drawn_pairs: 0,
    },
    Stage {
        round: Round {
            pulses: 8,
            detail: FAIR,
            judge: FINE,
            terms: 9,
            odd_terms: 4,
            iterations: 10,
        },
        control_weight: 10.0,
        drawn_pairs: 8,
    },
    Stage {
        round: Round {
            pulses: 4,
            detail: FAIR,
            judge: FINE,
            terms: 12,
            odd_terms: 6,
            iterations: 14,
        },
        control_weight: 30.0,
        drawn_pairs: 8,
    },
];
/// The control error alone again, with the least change.
const LAST_FIT: Round = Round {
    pulses: 4,
    detail: FINE,
    judge: FINE,
    terms: 16,
    odd_terms: 6,
    iterations: 20,
};

/// The quick search has this one stage.
const ONLY_STAGE: Stage = Stage {
    round: Round {
        iterations: 4,
        ..STAGES[1].round
    },
    ..STAGES[1]
};
/// After its first fit, a pulse with a control error under this is likely to reach the target.
const NEAR_COST: f64 = 3e-3;
/// A pulse disturbs its neighbours if their leakage is this share of its other errors.
const EXPOSED_SHARE: f64 = 0.3;
/// A pulse that would lose more than this has run into a resonance.
const FRAGILE_BURDEN: f64 = 0.2;

/// A pulse, and what it will lose besides its control error.
#[derive(Clone)]
pub(crate) struct Weighed {
    candidate: Candidate,
    burden: f64,
}

impl Weighed {
    fn score(&self, control_weight: f64) -> f64 {
        control_weight * self.candidate.cost + self.candidate.exposure + self.burden
    }

    /// After its first fit: the lower, the better its finished pulse is likely to be.
    pub(crate) fn promise(&self) -> f64 {
        f64::from(!self.is_near()) + self.score(STAGES[0].control_weight)
    }

    pub(crate) fn is_near(&self) -> bool {
        self.candidate.cost < NEAR_COST
    }

    /// Whether it is near, and so sound that no longer pulse need be tried.
    pub(crate) fn will_do(&self) -> bool {
        self.is_near()
            && self.candidate.exposure <= EXPOSED_SHARE * self.burden
            && self.burden <= FRAGILE_BURDEN
    }
}

pub(crate) struct Prudent<'a> {
    pub(crate) search: Search<'a>,
    pub(crate) scales: &'a Scales<'a>,
}

impl<'a> Prudent<'a> {
    /// The search for all fits but the last, which holds only to what was asked.
    fn shaping(&self) -> Search<'a> {
        let Search { task, limits, .. } = self.search;
        let is_narrow = !task.gate().is_two_qubit() && !task.system.has_fluxonium();
        let bandwidth_ghz = limits
            .bandwidth_ghz
            .or(is_narrow.then_some(USUAL_WIDTH_GHZ));
        Search {
            limits: Limits {
                bandwidth_ghz,
                ..limits
            },
            ..self.search
        }
    }

    /// The best pulses from these ways, in any of these durations, the best first.
    pub(crate) fn run(&self, ways: &[Way], durations_ns: &[f64]) -> Vec<Candidate> {
        let search = self.shaping();
        let breadth = self.breadth(durations_ns);
        let seeds = match self.is_phase_gate() {
            true => (breadth * PHASE_SEEDS as f64) as usize,
            false => OTHER_SEEDS,
        };
        let indices: Vec<usize> = (0..seeds).filter(|_| !ways.is_empty()).collect();
        let first = |&index: &usize| {
            let pulse = self.seed(ways, durations_ns[index % durations_ns.len()], index)?;
            search.refine(&pulse, self.suited(FIRST_FIT, &pulse), false)
        };
        let mut fitted = search.ranked("first pulses", &indices, first);
        fitted.retain(|candidate| candidate.cost < HOPELESS_COST);
        let weigh = |candidate: &Candidate| self.weighed(candidate.clone(), ROUGH, 0);
        let field = self.staged(
            self.ranked("ranking them", &fitted, 1.0, weigh),
            &STAGES,
            breadth,
        );
        field.into_iter().map(|found| found.candidate).collect()
    }

    /// One first pulse of the limits' duration, fitted just far enough to be weighed. It is drawn with
    /// `seed`, or is the plain pulse of the quickest way.
    pub(crate) fn first_fit(&self, ways: &[Way], seed: Option<usize>) -> Result<Weighed> {
        let search = self.shaping();
        let pulse = match seed {
            Some(index) => self.seed(ways, search.limits.duration_ns, index)?,
            None => Seed {
                task: search.task,
                dressed: &search.ensemble[0],
                limits: &search.limits,
                draws: Draws::new(0),
                daring: Daring::Plain,
            }
            .pulse(&ways[0])?,
        };
        let candidate = search.refine(&pulse, self.suited(FIRST_FIT, &pulse), false)?;
        match candidate.cost < NEAR_COST {
            true => self.weighed(candidate, ROUGH, 0),
            false => Ok(Weighed {
                candidate,
                burden: 0.0,
            }),
        }
    }

    /// One pulse after its first fit, taken through a single stage and the last fit.
    pub(crate) fn completed(&self, first: &Weighed) -> Result<Candidate> {
        let tempered = match first.is_near() {
            true => self.tempered(first, ONLY_STAGE)?,
            false => first.candidate.pulse.clone(),
        };
        let candidate = self.last_fit(&tempered)?;
        if candidate.cost < TARGET_SHARE * self.search.limits.target {
            return Ok(candidate);
        }
        // Terms that are odd in time double the freedom.
        self.search.refine(&candidate.pulse, LAST_FIT, false)
    }

    fn last_fit(&self, pulse: &Wired) -> Result<Candidate> {
        let steady = Search {
            pull: Pull::Stay,
            ..self.search
        };
        steady.refine(pulse, self.suited(LAST_FIT, pulse), false)
    }

    /// The share of the usual numbers of pulses that is taken, so that long pulses cost no more than short ones.
    /// It falls faster than the duration grows, since the last checks of a long pulse take longer too.
    fn breadth(&self, durations_ns: &[f64]) -> f64 {
        let mean_ns = durations_ns.iter().sum::<f64>() / durations_ns.len() as f64;
        let most = if self.is_phase_gate() {
            1.0
        } else {
            OTHER_BREADTH
        };
        (FULL_BREADTH_NS / mean_ns)
            .powf(1.5)
            .clamp(LEAST_BREADTH, most)
    }

    /// The best pulses near one that already makes the gate; none unless they are better.
    pub(crate) fn run_from(&self, pulse: Wired) -> Result<Vec<Candidate>> {
        let first = self.weighed(self.search.judge(pulse, FINE)?, FINE, STAGES[1].drawn_pairs)?;
        let mut field = self.staged(vec![first.clone()], &STAGES[1..], 1.0);
        field.retain(|found| found.score(1.0) < first.score(1.0));
        Ok(field.into_iter().map(|found| found.candidate).collect())
    }

    /// Those that meet the target, the best first.
    fn staged(&self, mut field: Vec<Weighed>, stages: &[Stage], breadth: f64) -> Vec<Weighed> {
        for (number, &stage) in stages.iter().enumerate() {
            let entries = self.shortlist(field, stage.round, breadth);
            let what = format!(
                "designing for the real device: round {} of {}",
                number + 1,
                stages.len()
            );
            field = self.ranked(&what, &entries, stage.control_weight, |entry| {
                let pulse = self.tempered(entry, stage)?;
                let candidate = self.shaping().judge(pulse, stage.round.judge)?;
                self.weighed(candidate, stage.round.judge, stage.drawn_pairs)
            });
        }
        let last = |entry: &Weighed| {
            let candidate = self.last_fit(&entry.candidate.pulse)?;
            self.weighed(candidate, FINE, STAGES[2].drawn_pairs)
        };
        let entries = self.shortlist(field, LAST_FIT, breadth);
        let mut field = self.ranked(
            "bringing the control error down",
            &entries,
            STAGES[2].control_weight,
            last,
        );
        field.retain(|found| found.candidate.cost < TARGET_SHARE * self.search.limits.target);
        field
    }

    fn is_phase_gate(&self) -> bool {
        let gate = self.search.task.gate();
        gate.is_two_qubit() && gate.phase_turns().is_some()
    }

    /// A symmetric pulse stays so: a controller rebuilds it in half of the time.
    fn suited(&self, round: Round, pulse: &Wired) -> Round {
        let is_symmetric = pulse.lines.iter().all(|line| line.shape.is_symmetric());
        let is_ideal = pulse
            .modes
            .iter()
            .all(|&mode| self.search.task.system.transfers[mode].is_ideal());
        Round {
            odd_terms: if is_symmetric && is_ideal {
                0
            } else {
                round.odd_terms
            },
            ..round
        }
    }

    fn seed(&self, ways: &[Way], duration_ns: f64, index: usize) -> Result<Wired> {
        let Search {
            task,
            ensemble,
            limits,
            ..
        } = self.search;
        let mut draws = Draws::new(index as u64 + 1);
        let quick = ways.partition_point(|way| HURRIED_SHARE * way.estimate.easy_ns <= duration_ns);
        let mut way = draws.choice(&ways[..quick.max(1)]).clone();
        // The survey knows only adiabatic pulses. The weakest ones take a transition round and back.
        if self.is_phase_gate() && draws.share() < 0.5 {
            let survey = Survey {
                task,
                dressed: &ensemble[0],
                max_amplitude_ghz: limits.amplitude_ghz,
            };
            way = survey
                .round_trip(&way, duration_ns, &mut draws)
                .unwrap_or(way);
        }
        // Such a gate gains nothing from a bold pulse, whose recipe is twice as long.
        let is_lone_transmon = task.system.modes.len() == 1 && !task.system.has_fluxonium();
        let seed = Seed {
            task,
            dressed: &ensemble[0],
            limits: &Limits {
                duration_ns,
                ..limits
            },
            daring: Daring::bold_if(draws.index(..BOLD_EVERY) == 0 && !is_lone_transmon),
            draws,
        };
        seed.pulse(&way)
    }

    fn weighed(&self, candidate: Candidate, detail: Detail, drawn_pairs: usize) -> Result<Weighed> {
        Ok(Weighed {
            burden: self
                .scales
                .weigh(&candidate.pulse, detail, drawn_pairs)?
                .burden,
            candidate,
        })
    }

    fn ranked<I: Sync>(
        &self,
        what: &str,
        items: &[I],
        control_weight: f64,
        work: impl Fn(&I) -> Result<Weighed> + Sync,
    ) -> Vec<Weighed> {
        let work = |item: &I| self.search.failures.unless_failed(work(item));
        ranked(what, items, self.search.progress, work, |found| {
            found.score(control_weight)
        })
    }

    /// The best of a ranked field that enter a round, with several durations among them.
    fn shortlist(&self, field: Vec<Weighed>, round: Round, breadth: f64) -> Vec<Weighed> {
        // An even number keeps two cores busy.
        let places = 2 * (0.5 * breadth * round.pulses as f64).round().max(1.0) as usize;
        let duration_ns = |entry: &Weighed| entry.candidate.pulse.duration_ns();
        let (mut entries, mut waiting) = (Vec::new(), Vec::new());
        for entry in field {
            let alike = entries
                .iter()
                .filter(|other| duration_ns(other) == duration_ns(&entry));
            match alike.count() * PLACES_PER_DURATION < places {
                true => entries.push(entry),
                false => waiting.push(entry),
            }
        }
        entries.into_iter().chain(waiting).take(places).collect()
    }

    /// Fits a pulse's control error and its mismatch together.
    fn tempered(&self, entry: &Weighed, stage: Stage) -> Result<Wired> {
        let (search, pulse) = (self.shaping(), &entry.candidate.pulse);
        let round = self.suited(stage.round, pulse);
        let before = self.scales.weigh(pulse, search.detail(round.detail), 0)?;
        let mut objective = search.blank_objective();
        objective.pull = Pull::Smooth(RIDGE * entry.burden.sqrt());
        objective.spread = Some(Spread::new(
            &before.family,
            search.task.target,
            &before.moves,
            stage.control_weight,
        )?);
        if entry.candidate.exposure > 0.1 * entry.burden {
            objective.parts = search.neighbours(pulse, round.detail)?;
        }
        let effort = Effort {
            iterations: round.iterations,
            goal: 0.1 * search.limits.aim,
        };
        Ok(objective.fit(&Knobs::new(pulse, round.terms, round.odd_terms), effort))
    }
}
