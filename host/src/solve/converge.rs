//! Raises the model until a gate's score stands still.

use super::lab::{Outcome, Solver};
use super::outside::Outside;
use crate::error::Result;
use crate::job;
use crate::limits::{MAX_LEVELS, MAX_STATES};
use crate::model::{Coupling, Dressed, ModelChoice, State, Truncation};
use crate::parallel;
use crate::pulse::{
    Action, Corrections, Drives, Figures, Leak, LevelPhases, Rung, Score, Task, with_outside,
};
use ordered_float::OrderedFloat;
use std::collections::HashSet;
use std::f64::consts::TAU;
use std::sync::Arc;

/// The quanta that the search starts from.
const FEWEST_QUANTA: u8 = 4;
/// The long ladders have at least this many levels more than the model that they check.
const LEAST_EXTRA_LEVELS: u8 = 4;
/// A mode that only crosstalk drives has this many more.
const CROSSTALK_EXTRA_LEVELS: u8 = 2;
/// A lone mode's is cheap, and has this many more if there is room.
const LONE_EXTRA_LEVELS: u8 = 16;
/// Coupled modes' have at least this many levels in all.
const LEAST_LONG_LEVELS: u8 = 14;
/// The most quanta of one, two, and three or more modes that the search goes to. Each leaves room for
/// the long ladders: a model that cannot be checked against them cannot be called converged.
const MOST_QUANTA: [u8; 3] = [MAX_LEVELS - LEAST_EXTRA_LEVELS - 1, 24, 16];
/// A converged score was the same at a step so much longer than its own that its own is at most this share of it.
pub(crate) const FINER_STEP: f64 = 0.7;
/// The shorter time steps that are tried in turn.
const STEP_FACTORS: [f64; 3] = [FINER_STEP, 0.45, 0.25];
/// A change of the error counts as none under this, plus the share below.
const TOLERANCE: f64 = 2e-8;
const RELATIVE_TOLERANCE: f64 = 2e-3;
/// Among neighbours, a model of more than this many states is so dense that each new shell moves some faint
/// multi-photon resonance. No size that can be solved does better than the tolerance below.
const DENSE_STATES: usize = 700;
const DENSE_TOLERANCE: f64 = 1e-6;
/// No larger model is solved before it is known to be needed, since the wait for it would outweigh the gain.
const MOST_STATES_AHEAD: usize = 1000;
/// A leak is listed if it has this share of the leakage, and is among this many largest.
const LISTED_SHARE: f64 = 0.02;
const LISTED_LEAKS: usize = 5;
/// A smaller population is rounding.
const LEAST_LEAK: f64 = 1e-18;
/// In a converged model, the states with the most quanta never hold more than this.
const EDGE_POPULATION: f64 = 1e-5;
/// Their population is read at least this often. It follows the envelope, or beats at a detuning.
const EDGE_SPACING_NS: f64 = 0.7;

/// One drive in one model, at one time step.
struct Run {
    model: Truncation,
    solver: Arc<Solver>,
    step_ns: f64,
    outcome: Outcome,
    score: Score,
    /// The peak population of the states with the most quanta.
    edge: f64,
}

impl Run {
    /// At the solver's own step.
    fn new(task: &Task, drive: &Drives<'_>, model: Truncation) -> Result<Self> {
        let solver = Solver::new(&task.system, &model)?;
        Self::with(solver.into(), task, drive, model, 1.0)
    }

    /// The same model, with the solver's own step multiplied by `step_factor`.
    fn with_step(&self, task: &Task, drive: &Drives<'_>, step_factor: f64) -> Result<Self> {
        let solver = Arc::clone(&self.solver);
        Self::with(solver, task, drive, self.model.clone(), step_factor)
    }

    /// The same model with each driven mode's ladder made much longer. A multi-photon resonance can take
    /// population straight to a high level, and leave no sign in the levels between.
    fn with_long_ladders(&self, task: &Task, drive: &Drives<'_>) -> Result<Self> {
        let own = self.model.quanta() + 1;
        let levels = if self.model.levels.len() == 1 {
            own + LONE_EXTRA_LEVELS
        } else {
            (own + LEAST_EXTRA_LEVELS).max(LEAST_LONG_LEVELS)
        };
        let mut model = self.model.clone();
        let mut states = model.states();
        let known: HashSet<State> = states.iter().copied().collect();
        for driven in task.system.reached_modes() {
            model.levels[driven] = match task.system.lines.contains(&driven) {
                true => levels.min(MAX_LEVELS),
                false => model.levels[driven] + CROSSTALK_EXTRA_LEVELS,
            };
            // Beside each high level, the other modes hold as much as a gate's states do, and one quantum more.
            let is_foot =
                |state: &&State| state.levels()[driven] == 0 && self.model.weight(state) <= 3;
            for foot in self.model.states().iter().filter(is_foot) {
                let ladder = (0..model.levels[driven]).map(|level| foot.with(driven, level));
                states.extend(ladder.filter(|state| !known.contains(state)));
            }
        }
        states.sort_by_key(|state| model.weight(state));
        Self::with(
            Solver::on(Dressed::on(&task.system, &model, states)?)?.into(),
            task,
            drive,
            model,
            1.0,
        )
    }

    fn with(
        solver: Arc<Solver>,
        task: &Task,
        drive: &Drives<'_>,
        model: Truncation,
        step_factor: f64,
    ) -> Result<Self> {
        let states = &solver.dressed.states;
        let most = states.iter().map(|state| model.weight(state)).max();
        let top: Vec<usize> = (0..states.len())
            .filter(|&index| Some(model.weight(&states[index])) == most)
            .collect();
        let (step_ns, mut edge) = (step_factor * solver.step_ns(drive), 0.0f64);
        let outcome = solver.watch(drive, step_ns, EDGE_SPACING_NS, &mut |_, state| {
            edge = edge.max(
                top.iter()
                    .flat_map(|&index| state[index])
                    .map(|x| x * x)
                    .sum(),
            )
        })?;
        Ok(Self {
            score: task.goal.score(&outcome.matrix),
            model,
            solver,
            step_ns,
            outcome,
            edge,
        })
    }

    /// How much worse or better `other` is, as it stands or with this run's Z corrections.
    fn distance(&self, other: &Self, task: &Task) -> f64 {
        let stale = task
            .goal
            .score_with(&other.outcome.matrix, self.score.corrections.clone());
        let changes = [
            other.score.error - self.score.error,
            stale.error - other.score.error,
            other.score.leakage - self.score.leakage,
        ];
        changes
            .into_iter()
            .fold(0.0, |largest, change| change.abs().max(largest))
    }

    fn tolerance(&self) -> f64 {
        let has_neighbours = !self.model.quantum_weights.is_empty();
        let is_dense = has_neighbours && self.solver.dressed.states.len() > DENSE_STATES;
        let floor = if is_dense { DENSE_TOLERANCE } else { TOLERANCE };
        floor + RELATIVE_TOLERANCE * self.score.error
    }

    /// Whether a change of this size counts as none, and the model's top states stayed empty.
    fn is_settled(&self, change: f64) -> bool {
        change <= self.tolerance() && self.edge <= EDGE_POPULATION
    }

    fn rung(&self) -> Rung {
        Rung {
            levels: self.model.levels.clone(),
            states: self.solver.dressed.states.len(),
            gate_error: self.score.error,
        }
    }

    fn figures(self, task: &Task, drive: &Drives<'_>, convergence: Vec<Rung>) -> Figures {
        let mut leaks: Vec<Leak> = (self.solver.dressed.states.iter().zip(self.outcome.leaked()))
            .filter(|&(_, population)| {
                population > LEAST_LEAK.max(LISTED_SHARE * self.score.leakage)
            })
            .map(|(state, population)| Leak {
                state: state.to_string(),
                population,
            })
            .collect();
        leaks.sort_by_key(|leak| -OrderedFloat(leak.population));
        leaks.truncate(LISTED_LEAKS);
        let Corrections { before, after } = &self.score.corrections;
        let [before_rad, after_rad] =
            [before, after].map(|side| Vec::from_iter(side.iter().map(|turns| TAU * turns)));
        let qubits = task.system.qubits.len();
        Figures {
            gate_error: self.score.error,
            leakage: self.score.leakage,
            outside_leakage: 0.0,
            duration_ns: drive.duration_ns(),
            peak_amplitude_mhz: 1e3 * drive.peak_amplitude_ghz(),
            model: self.model,
            step_ns: self.step_ns,
            converged: false,
            uncertainty: None,
            z_before_rad: before_rad[..qubits].to_vec(),
            z_after_rad: after_rad[..qubits].to_vec(),
            level_phases: (task.system.qubit_levels == 3).then(|| LevelPhases {
                before_rad: [before_rad[0], before_rad[1]],
                after_rad: [after_rad[0], after_rad[1]],
            }),
            conditional_phase_rad: matches!(task.gate().action(), Action::ControlledPhase { .. })
                .then(|| TAU * task.goal.gathered_turns(&self.outcome.matrix)),
            idle_zz_khz: self.outcome.idle_zz_ghz.map(|zz| 1e6 * zz),
            leaks,
            convergence,
            stored_model: None,
        }
    }
}

/// Scores `drive` in the chosen model, or else in a converged one.
///
/// A model is converged when the last two quanta added, longer ladders and a shorter step each moved the
/// error, the leakage and the cost of the Z corrections by less than the tolerance, and its top states stay empty.
pub(crate) fn converge(task: &Task, drive: &Drives<'_>, choice: &ModelChoice) -> Result<Figures> {
    converge_within(task, drive, choice, MAX_STATES)
}

/// The same, but it gives up before a model of more than `most_states` states.
pub(crate) fn converge_within(
    task: &Task,
    drive: &Drives<'_>,
    choice: &ModelChoice,
    most_states: usize,
) -> Result<Figures> {
    let mut figures = in_model(task, drive, choice, most_states)?;
    let outside = Outside::new(task, drive)?.leakage;
    figures.outside_leakage = outside;
    let rungs = figures
        .convergence
        .iter_mut()
        .map(|rung| &mut rung.gate_error);
    for figure in rungs.chain([&mut figures.gate_error, &mut figures.leakage]) {
        *figure = with_outside(*figure, outside);
    }
    Ok(figures)
}

/// The figures of the neighbourhood alone.
fn in_model(
    task: &Task,
    drive: &Drives<'_>,
    choice: &ModelChoice,
    most_states: usize,
) -> Result<Figures> {
    if let Some(model) = task.system.fixed_model(choice)? {
        return Ok(Run::new(task, drive, model)?.figures(task, drive, Vec::new()));
    }
    let study = Study {
        task,
        drive,
        coupling: choice.coupling,
    };
    let Climb {
        mut last,
        convergence,
        mut uncertainty,
        finer,
    } = study.raise_levels(most_states)?;
    if let Some(finer) = finer {
        let change;
        (last, change) = study.shorten_step(&last, finer)?;
        uncertainty = uncertainty.max(change);
    }
    Ok(Figures {
        converged: last.is_settled(uncertainty),
        uncertainty: Some(uncertainty),
        ..last.figures(task, drive, convergence)
    })
}

/// One drive, on its way through ever larger models.
struct Study<'a> {
    task: &'a Task,
    drive: &'a Drives<'a>,
    coupling: Coupling,
}

/// Where raising the levels ended.
struct Climb {
    /// The largest model's run.
    last: Run,
    convergence: Vec<Rung>,
    /// How far the last levels moved the score.
    uncertainty: f64,
    /// If they left it standing: the largest model again, with the first of the shorter steps.
    finer: Option<Run>,
}

impl Study<'_> {
    fn run(&self, quanta: u8) -> Result<Run> {
        let model = self.task.system.up_to(quanta, self.coupling);
        Run::new(self.task, self.drive, model)
    }

    /// The most quanta that the search may go to.
    fn most_quanta(&self, most_states: usize) -> u8 {
        let system = &self.task.system;
        let cap = MOST_QUANTA[system.modes.len().min(MOST_QUANTA.len()) - 1];
        let fits = |&quanta: &u8| system.up_to(quanta, self.coupling).has_at_most(most_states);
        // Three models are the fewest that show a trend.
        (FEWEST_QUANTA..=cap)
            .take_while(fits)
            .last()
            .unwrap_or(0)
            .max(FEWEST_QUANTA + 2)
    }

    /// Adds quanta until the score stands still. The time step's error is the same in every model, so
    /// the levels can be settled at a long step.
    fn raise_levels(&self, most_states: usize) -> Result<Climb> {
        let most = self.most_quanta(most_states);
        let most_ahead = self.most_quanta(most_states.min(MOST_STATES_AHEAD));
        let mut last = self.run(FEWEST_QUANTA)?;
        let mut convergence = vec![last.rung()];
        let mut change = f64::INFINITY;
        let mut uncertainty = f64::INFINITY;
        let mut ahead = None;
        for quanta in FEWEST_QUANTA + 1..=most {
            job::report(
                "adding levels",
                (quanta - FEWEST_QUANTA).into(),
                (most - FEWEST_QUANTA).into(),
            );
            let next = match ahead.take() {
                Some(next) => next,
                // A second thread works one model ahead. That changes the time taken, never the result.
                None if rayon::current_num_threads() > 1 && quanta < most_ahead => {
                    let (next, after) =
                        parallel::join(|| self.run(quanta), || self.run(quanta + 1));
                    ahead = Some(after);
                    next
                }
                None => self.run(quanta),
            }?;
            // One quantum is not enough to go by: counter-rotating terms add them in pairs.
            let change_before = std::mem::replace(&mut change, last.distance(&next, self.task));
            uncertainty = change.max(change_before);
            convergence.push(next.rung());
            last = next;
            if !last.is_settled(uncertainty) {
                continue;
            }
            let (longer, finer) = parallel::join(
                || last.with_long_ladders(self.task, self.drive),
                || last.with_step(self.task, self.drive, STEP_FACTORS[0]),
            );
            uncertainty = uncertainty.max(last.distance(&longer?, self.task));
            if last.is_settled(uncertainty) {
                return Ok(Climb {
                    last,
                    convergence,
                    uncertainty,
                    finer: Some(finer?),
                });
            }
        }
        Ok(Climb {
            last,
            convergence,
            uncertainty,
            finer: None,
        })
    }

    /// Shortens the step until the score stands still. Returns the finest run, and the change that it made.
    fn shorten_step(&self, coarse: &Run, mut finest: Run) -> Result<(Run, f64)> {
        let mut change = coarse.distance(&finest, self.task);
        for &step_factor in &STEP_FACTORS[1..] {
            if change <= finest.tolerance() {
                break;
            }
            let finer = coarse.with_step(self.task, self.drive, step_factor)?;
            change = finest.distance(&finer, self.task);
            finest = finer;
        }
        Ok((finest, change))
    }
}
