//! Raises the model until a gate's score stands still.

use super::lab::{Outcome, Solver};
use crate::error::Result;
use crate::limits::MAX_LEVELS;
use crate::model::{Dressed, ModelChoice, Truncation};
use crate::pulse::{Drive, Task};
use crate::pulse::{Figures, Leak, Rung};
use chirpgate_core::Score;
use std::f64::consts::TAU;

/// The quanta that the search starts from.
const FEWEST_QUANTA: u8 = 4;
/// The most quanta of one, two and three modes that the search goes to: up to 969 states.
const MOST_QUANTA: [u8; 3] = [MAX_LEVELS - 1, 24, 16];
/// The shorter time steps that are tried in turn.
const STEP_FACTORS: [f64; 3] = [0.7, 0.45, 0.25];
/// In a converged model, the states with the most quanta never hold more than this.
const EDGE_POPULATION: f64 = 1e-5;

struct Run {
    model: Truncation,
    solver: Solver,
    step_ns: f64,
    outcome: Outcome,
    score: Score<f64>,
    /// The peak population of the states with the most quanta.
    edge: f64,
}

impl Run {
    fn new(task: &Task, drive: &dyn Drive, model: Truncation, step_factor: f64) -> Result<Self> {
        Self::with(
            Solver::new(&task.system, &model)?,
            task,
            drive,
            model,
            step_factor,
        )
    }

    /// The same model with the driven mode's ladder made much longer. A multi-photon resonance can take
    /// population straight to a high level, and leave no sign in the levels between.
    fn with_long_ladder(&self, task: &Task, drive: &dyn Drive) -> Result<Self> {
        let (driven, top) = (task.system.driven, self.model.levels[0] - 1);
        let mut model = Truncation {
            max_quanta: None,
            ..self.model.clone()
        };
        model.levels[driven] = if model.levels.len() == 1 {
            (top + 17).min(MAX_LEVELS)
        } else {
            (top + 5).max(14)
        };
        let mut states = model.states();
        states.retain(|state| {
            state.quanta() <= top.into() || state.quanta() - i16::from(state.levels()[driven]) <= 3
        });
        Self::with(
            Solver::on(Dressed::on(&task.system, &model, states)?),
            task,
            drive,
            model,
            1.0,
        )
    }

    fn with(
        solver: Solver,
        task: &Task,
        drive: &dyn Drive,
        model: Truncation,
        step_factor: f64,
    ) -> Result<Self> {
        let states = &solver.dressed.states;
        let most = states.iter().map(|state| state.quanta()).max();
        let top: Vec<usize> = (0..states.len())
            .filter(|&index| Some(states[index].quanta()) == most)
            .collect();
        let (step_ns, mut edge) = (step_factor * solver.step_ns(drive), 0.0f64);
        let outcome = solver.watch(drive, step_ns, &mut |_, state| {
            edge = edge.max(
                top.iter()
                    .flat_map(|&index| state[index])
                    .map(|x| x * x)
                    .sum(),
            )
        })?;
        Ok(Self {
            score: task.target.score(&outcome.matrix),
            model,
            solver,
            step_ns,
            outcome,
            edge,
        })
    }

    /// How much worse or better `other` is, as it stands or with this run's Z corrections.
    fn distance(&self, other: &Self, task: &Task) -> f64 {
        let stale = task.target.score_with(
            &other.outcome.matrix,
            self.score.z_before_turns,
            self.score.z_after_turns,
        );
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
        2e-8 + 2e-3 * self.score.error
    }

    fn rung(&self) -> Rung {
        Rung {
            levels: self.model.levels.clone(),
            states: self.solver.dressed.states.len(),
            gate_error: self.score.error,
        }
    }

    fn figures(self, task: &Task, drive: &dyn Drive, convergence: Vec<Rung>) -> Figures {
        let mut leaks: Vec<Leak> = (self.solver.dressed.states.iter().zip(&self.outcome.leaked))
            .filter(|&(_, &population)| population > 1e-12f64.max(0.02 * self.score.leakage))
            .map(|(state, &population)| Leak {
                state: state.to_string(),
                population,
            })
            .collect();
        leaks.sort_by(|a, b| b.population.total_cmp(&a.population));
        leaks.truncate(5);
        let radians = |turns: [f64; 2]| {
            turns[..task.system.qubits.len()]
                .iter()
                .map(|turns| TAU * turns)
                .collect()
        };
        Figures {
            gate_error: self.score.error,
            leakage: self.score.leakage,
            duration_ns: drive.duration_ns(),
            peak_amplitude_mhz: 1e3 * drive.peak_amplitude_ghz(),
            model: self.model,
            step_ns: self.step_ns,
            converged: false,
            uncertainty: None,
            z_before_rad: radians(self.score.z_before_turns),
            z_after_rad: radians(self.score.z_after_turns),
            conditional_phase_rad: task
                .gate()
                .is_two_qubit()
                .then_some(TAU * self.score.conditional_phase_turns),
            idle_zz_khz: self.outcome.idle_zz_ghz.map(|zz| 1e6 * zz),
            leaks,
            convergence,
        }
    }
}

/// Scores `drive` in the chosen model, or else in a converged one.
///
/// A model is converged when the last two quanta added, a longer ladder and a shorter step each moved the
/// error, the leakage and the cost of the Z corrections by less than 2e-8 + 0.2 %, and its top states stay empty.
pub(crate) fn converge(task: &Task, drive: &dyn Drive, choice: &ModelChoice) -> Result<Figures> {
    let modes = task.system.modes.len();
    if let Some(model) = choice.fixed(modes)? {
        return Ok(Run::new(task, drive, model, 1.0)?.figures(task, drive, Vec::new()));
    }
    let run = |quanta: u8, step_factor| {
        Run::new(
            task,
            drive,
            Truncation::up_to(quanta, modes, choice.coupling),
            step_factor,
        )
    };
    let settled =
        |run: &Run, uncertainty: f64| uncertainty <= run.tolerance() && run.edge <= EDGE_POPULATION;
    let last_changes = |runs: &[Run]| match runs {
        [.., first, second, third] => first
            .distance(second, task)
            .max(second.distance(third, task)),
        _ => f64::INFINITY,
    };
    // The time step's error is the same in every model, so the levels can be settled at a long step.
    let mut runs = vec![run(FEWEST_QUANTA, 1.0)?];
    let (mut ahead, mut finer, mut uncertainty) = (None, None, f64::INFINITY);
    for quanta in FEWEST_QUANTA + 1..=MOST_QUANTA[modes - 1] {
        let next = match ahead.take() {
            Some(next) => next,
            // A second thread works one model ahead. That changes the time taken, never the result.
            None if rayon::current_num_threads() > 1 && quanta < MOST_QUANTA[modes - 1] => {
                let (next, after) = rayon::join(|| run(quanta, 1.0), || run(quanta + 1, 1.0));
                ahead = Some(after);
                next
            }
            None => run(quanta, 1.0),
        };
        runs.push(next?);
        let last = &runs[runs.len() - 1];
        uncertainty = last_changes(&runs);
        if settled(last, uncertainty) {
            let (longer, shorter_step) = rayon::join(
                || last.with_long_ladder(task, drive),
                || run(quanta, STEP_FACTORS[0]),
            );
            uncertainty = uncertainty.max(last.distance(&longer?, task));
            if settled(last, uncertainty) {
                finer = Some(shorter_step?);
                break;
            }
        }
    }
    let convergence = runs.iter().map(Run::rung).collect();
    let mut last = runs.swap_remove(runs.len() - 1);
    if let Some(finer) = finer {
        let mut change = last.distance(&finer, task);
        last = finer;
        for &step_factor in &STEP_FACTORS[1..] {
            if change > last.tolerance() {
                let finer = run(last.model.levels[0] - 1, step_factor)?;
                (change, last) = (last.distance(&finer, task), finer);
            }
        }
        uncertainty = uncertainty.max(change);
    }
    Ok(Figures {
        converged: settled(&last, uncertainty),
        uncertainty: Some(uncertainty),
        ..last.figures(task, drive, convergence)
    })
}
