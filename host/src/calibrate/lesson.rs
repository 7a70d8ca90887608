//! What one gate's counts teach, or why they cannot be trusted.

use super::doubts::Doubts;
use super::evidence::Evidence;
use super::factor::Factor;
use super::fit::{Fit, is_excessive};
use super::fitted::moved_part;
use super::habits::{Convention, Habit};
use super::history::{History, Point, Widened};
use super::model::{Model, with_model};
use super::observation::{Observation, USUAL_SCATTER};
use super::parameters::Kind;
use super::record::{Play, Record};
use super::subject::Subject;
use crate::error::{Error, Result};
use crate::files::lines_of;
use crate::files::plan::{Axis, Preparation};
use crate::pulse::Task;
use std::collections::BTreeMap;

/// Counts do not fit if they scatter by more than this, which is 5 % in a probability near ½.
const MOST_SCATTER: f64 = 0.035;
/// Nor do they if a parameter would be this many times as far off as its widest prior has it.
const MOST_WIDTHS: f64 = 4.0;
/// A readout whose two errors add up to more than this tells too little.
const MOST_MISREAD: f64 = 0.8;
/// A wait this short leaves a qubit in 0 or 1 as it was.
const SHORT_WAIT_NS: f64 = 500.0;
/// The model is built anew, at most this often, while a fit moves the chip by more than this many of its usual
/// standard deviations from the model's centre.
const MOST_PASSES: usize = 4;
const NEAR_CENTRE: f64 = 4.0;

pub(super) struct Lesson {
    /// The counts' likelihood; or why they do not fit.
    pub(super) site: std::result::Result<Factor, String>,
    pub(super) widened: Widened,
    pub(super) convention: Convention,
    /// The largest of any round.
    pub(super) scatter: f64,
    /// The error that would account for what the fit leaves in the counts of the pulse itself.
    pub(super) unexplained_error: f64,
    /// The probabilities of each experiment that has counts.
    pub(super) fitted: Vec<Vec<f64>>,
    pub(super) chi_square: f64,
    pub(super) degrees_of_freedom: f64,
}

/// One gate's part in a round's fit.
pub(super) struct Class<'a> {
    pub(super) subject: &'a Subject<'a>,
    pub(super) record: &'a Record,
    pub(super) gate: usize,
    pub(super) doubts: &'a Doubts<'a>,
}

enum Pass {
    /// The device was far from the model's centre, and this is the task on the fitted one.
    Moved(Box<Task>),
    Done(Box<Lesson>),
}

/// Where a fit starts.
struct Guess {
    /// `None` for the model's own device.
    point: Option<Point>,
    widened: Widened,
    convention: Convention,
}

impl Class<'_> {
    fn history(&self) -> &History {
        self.doubts.history
    }

    /// `task` is on the device as it was last fitted, and `point` is where that fit ended.
    pub(super) fn lesson(&self, mut task: Task, point: Option<Point>) -> Result<Lesson> {
        let mut guess = Guess {
            widened: self.doubts.among(&self.record.widened),
            convention: self.record.convention_of(self.gate),
            point,
        };
        let mut passes = 0;
        loop {
            passes += 1;
            match with_model(self.subject, &task, |model| {
                self.pass(model, &task, &mut guess, passes == MOST_PASSES)
            })? {
                Pass::Moved(moved) => task = *moved,
                Pass::Done(lesson) => return Ok(*lesson),
            }
        }
    }

    fn observations(&self, model: &mut Model<'_>) -> Result<Vec<Observation>> {
        let plays = Vec::from_iter(self.record.plays_of(self.gate));
        let lines = plays
            .iter()
            .map(|(_, play)| lines_of(&play.drives))
            .collect::<Result<Vec<_>>>()?;
        model.add(
            (plays.iter().zip(&lines)).flat_map(|(&(round, play), lines)| {
                (play.experiments.iter())
                    .map(move |experiment| (round, &lines[..], &experiment.variation))
            }),
        )?;
        let mut all = Vec::new();
        for (round, play) in plays {
            all.extend(
                (play.experiments.iter().zip(&play.counts)).map(|(experiment, counts)| {
                    Observation {
                        sequence: model.sequence(round, experiment.clone(), &play.frames_ghz),
                        counts: counts.clone(),
                        round,
                    }
                }),
            );
        }
        Ok(all)
    }

    fn pass(
        &self,
        model: &mut Model<'_>,
        task: &Task,
        guess: &mut Guess,
        is_last: bool,
    ) -> Result<Pass> {
        let (observations, history) = (self.observations(model)?, self.history());
        let evidence = Evidence {
            observations: observations.iter().collect(),
            convention: guess.convention,
            scatters: BTreeMap::new(),
            blurs: Vec::new(),
            history,
            model,
        };
        let central = || {
            model
                .central_state()
                .resize_vertically(history.parameters.len(), 0.0)
        };
        let point = guess.point.take().unwrap_or_else(central);
        let plain_fault = self
            .record
            .plays_of(self.gate)
            .find_map(|(_, play)| plain_fault(play, &task.qubits()));
        let fit = match plain_fault {
            Some(_) => evidence.nearest(self.doubts, point, guess.widened.clone())?,
            None => evidence.fit(self.doubts, point, guess.widened.clone())?,
        };
        let mut fault = plain_fault.or_else(|| self.fault(&fit));
        let state = history.fold(history.rounds) * &fit.local.point;
        let offsets = model.conditions(&state).offsets;
        let is_far = (self.subject.parameters.iter().zip(&offsets)).any(|(own, offset)| {
            own.unknown()
                .is_some_and(|unknown| unknown.line().is_none())
                && offset.abs() * own.scale > NEAR_CENTRE * own.usual
        });
        let is_hopeless = fit
            .evidence
            .scatters
            .values()
            .any(|&scatter| scatter > 2.0 * MOST_SCATTER);
        let is_moved = is_far && !is_last && !is_hopeless;
        let moved =
            moved_part(self.subject, task, model.setting.slopes, &state).and_then(|device| {
                match is_moved {
                    true => task.moved_to(device).map(Some),
                    false => device.validate().map(|()| None),
                }
            });
        match moved {
            Ok(Some(moved)) => {
                *guess = Guess {
                    point: Some(fit.local.point),
                    widened: fit.widened,
                    convention: fit.evidence.convention,
                };
                return Ok(Pass::Moved(Box::new(moved)));
            }
            Ok(None) => {}
            Err(Error::Input(reason)) => {
                fault = fault.or(Some(format!(
                    "they call for a device that cannot be: {reason}"
                )))
            }
            Err(error) => return Err(error),
        }
        let [chi_square, degrees_of_freedom] = fit.agreement(USUAL_SCATTER, |_| true);
        let outcomes = observations[0].counts.len();
        Ok(Pass::Done(Box::new(Lesson {
            unexplained_error: unexplained_error(&fit),
            scatter: fit
                .evidence
                .scatters
                .values()
                .copied()
                .fold(USUAL_SCATTER, f64::max),
            fitted: (fit
                .local
                .predicted
                .iter()
                .map(|own| own.as_slice()[..outcomes].to_vec()))
            .collect(),
            convention: fit.evidence.convention,
            site: fault.map_or(Ok(fit.site), Err),
            widened: fit.widened,
            chi_square,
            degrees_of_freedom,
        })))
    }

    /// Why a fit cannot be trusted, if it cannot.
    fn fault(&self, fit: &Fit<'_>) -> Option<String> {
        let worst = (fit.evidence.scatters.iter()).max_by(|a, b| a.1.total_cmp(b.1));
        if let Some((&round, _)) = worst.filter(|&(_, &scatter)| scatter > MOST_SCATTER) {
            let [chi_square, freedom] = fit.agreement(USUAL_SCATTER, |seen| seen.round == round);
            let ids = self
                .record
                .plays_of(self.gate)
                .flat_map(|(round, play)| self.record.wanted(round, play));
            let each = fit.evidence.observations.iter().zip(&fit.local.predicted);
            let each = each
                .map(|(seen, outcomes)| seen.chi_square(outcomes, USUAL_SCATTER))
                .zip(ids);
            let (most, worst) = each.max_by(|a, b| a.0.total_cmp(&b.0))?;
            return Some(format!(
                "χ² per degree of freedom is {:.1} in round {round}, where it should be about 1. The worst experiment is {}, with a χ² of {most:.0}",
                chi_square / freedom,
                worst.id
            ));
        }
        let mut each = self.history().parameters.iter().zip(&fit.local.point);
        if let Some((own, _)) = each.find(|(own, offset)| offset.abs() > MOST_WIDTHS * own.widest) {
            return Some(format!(
                "to explain them, this would have to be too far off: {}",
                own.name
            ));
        }
        let misread = |rank: usize| {
            let each = self.subject.parameters.iter().zip(&fit.local.point);
            let own = each.filter(|(own, _)| matches!(own.kind, Kind::Habit(of, Habit::FalseOne | Habit::FalseZero) if of == rank));
            own.map(|(own, &offset)| own.value(offset)).sum::<f64>()
        };
        let qubits = self.subject.start.task.qubits();
        let unread = (0..qubits.len()).find(|&rank| misread(rank) > MOST_MISREAD)?;
        Some(format!(
            "what {:?} reads does not follow its state, as if another qubit were read",
            qubits[unread]
        ))
    }
}

/// What a short wait in 0 or 1 shows with no fit: that a qubit reads otherwise than it was prepared.
fn plain_fault(play: &Play, qubits: &[&str]) -> Option<String> {
    let is_wrong = |rank: &usize| {
        play.experiments
            .iter()
            .zip(&play.counts)
            .any(|(own, counts)| {
                let bit = match own.prepare[*rank] {
                    Preparation::Zero => 0,
                    Preparation::One => 1,
                    _ => return false,
                };
                let wrong = (0..counts.len())
                    .filter(|outcome| outcome >> (qubits.len() - 1 - rank) & 1 != bit);
                let [wrong, all] = [
                    wrong.map(|outcome| counts[outcome]).sum::<u64>(),
                    counts.iter().sum(),
                ]
                .map(|count| count as f64);
                let is_plain = own.variation.is_idle()
                    && own.measure[*rank] == Axis::Z
                    && own.duration_ns() < SHORT_WAIT_NS;
                // Three standard deviations above half.
                is_plain && wrong > 0.5 * all + 1.5 * all.sqrt()
            })
    };
    let wrong = (0..qubits.len()).find(is_wrong)?;
    Some(format!(
        "right after {:?} is prepared in 0 or 1, it mostly reads the opposite, as it would with swapped columns or digits, or if another qubit were read",
        qubits[wrong]
    ))
}

/// If it adds up from repeat to repeat as a random walk does.
fn unexplained_error(fit: &Fit<'_>) -> f64 {
    let is_own = |seen: &Observation| seen.sequence.experiment.variation.is_the_pulse();
    let [chi_square, freedom] = fit.agreement(USUAL_SCATTER, is_own);
    if !is_excessive(chi_square, freedom) {
        return 0.0;
    }
    // An error ε in each of n repeats moves the roots by about nε in variance.
    let own = fit.evidence.observations.iter().filter(|seen| is_own(seen));
    let reach: f64 = own
        .map(|seen| f64::from(seen.sequence.experiment.repeats) / seen.noise(USUAL_SCATTER).powi(2))
        .sum();
    (chi_square - freedom) / reach
}
