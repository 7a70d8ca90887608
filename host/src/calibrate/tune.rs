//! From what is known of a gate's device to its pulse, the error that is claimed for it, and its next plan.

use super::budget::{Budget, LEAST_SHOTS, MOST_PLANS, POOR_FACTOR};
use super::candidates::{Knowledge, variations};
use super::choose::{Place, choose};
use super::experiment::{Experiment, Variation, rounded};
use super::history::Belief;
use super::model::{Model, with_model};
use super::record::{Claim, Record};
use super::subject::{Subject, acted};
use crate::design::{Request, ceiling_ghz, design, rescored, retrim};
use crate::device::Covariance;
use crate::error::{Error, Result};
use crate::files::lines_of;
use crate::job::Progress;
use crate::model::{Dressed, Unknown};
use crate::pulse::{Drives, GatePulse, Line, Task};
use nalgebra::DMatrix;

/// The real error is one draw, mostly of one or two numbers, and the model lacks something. So what is unknown
/// counts this many times.
pub(super) const MARGIN: f64 = 2.0;
/// The pulse is re-trimmed to this share of the aim, unless that would gain less than this one.
const TRIM_SHARE: f64 = 0.02;
const WORTHY_SHARE: f64 = 0.04;
/// A pulse that is designed anew may be this many times as long.
const LONGER: f64 = 1.5;
/// No counts can lower the control error, so what is unknown need not be less than this share of it.
const FLOOR_SHARE: f64 = 0.15;
/// A plan aims this far under the aim, so that no short one need follow it.
const SAFETY: f64 = 0.8;
/// A plan pays if it leaves less than this share of the error.
const PAYING_SHARE: f64 = 0.8;
/// Any change of a pulse may meet what the model lacks. So a run ends only if the last that was played was within
/// this many times the aim.
const SEEN_FACTOR: f64 = 10.0;
/// The shots of an experiment are a multiple of this.
const SHOTS_STEP: usize = 50;
/// Other pulses will be designed for the device, so an anharmonicity that is this far off counts as much as the aim.
const ANHARMONICITY_MHZ: f64 = 3.0;

/// One gate after a round.
pub(super) struct Tuned {
    /// `None` until there are any counts.
    pub(super) pulse: Option<(GatePulse, Claim)>,
    pub(super) frames_ghz: Vec<f64>,
    /// Its next plan; empty if it needs none.
    pub(super) experiments: Vec<Experiment>,
    /// Whether that is reason enough for another round. If not, it only keeps up with the drift of one.
    pub(super) is_pressing: bool,
}

pub(super) struct Tuner<'a> {
    pub(super) subject: &'a Subject<'a>,
    pub(super) record: &'a Record,
    pub(super) gate: usize,
    pub(super) latest: &'a GatePulse,
    /// On the fitted device.
    pub(super) task: Task,
    pub(super) belief: &'a Belief,
    pub(super) budget: Budget,
    pub(super) may_play: bool,
    pub(super) progress: Progress<'a>,
}

/// Each scored qubit's dressed frequency.
pub(super) fn frames_ghz(dressed: &Dressed) -> Vec<f64> {
    let levels = (dressed.system.qubits.iter()).filter_map(|&qubit| dressed.excited(qubit, 1));
    levels
        .map(|level| rounded(dressed.energies_ghz[level]))
        .collect()
}

impl Tuner<'_> {
    pub(super) fn tuned(&self) -> Result<Tuned> {
        with_model(self.subject, &self.task, |model| {
            let has_counts = !self.record.rounds.is_empty();
            let mut pulse = if has_counts {
                self.next_pulse(model)?
            } else {
                self.latest.clone()
            };
            let own = Variation::scaled(pulse.lines.len(), 1.0);
            model.add([(self.next_round(), &pulse.lines[..], &own)])?;
            let slopes = model.gate_slopes(0, &self.belief.state)?;
            let error = slopes.tr_mul(&slopes);
            let control = self.correct(model, &mut pulse)?;
            let unknown =
                error.dot(&self.belief.covariance) + self.record.gates[self.gate].unexplained_error;
            let last_played = self.record.plays_of(self.gate).last();
            let played_error =
                last_played.map(|(_, play)| self.error_of(model, &lines_of(&play.drives)?));
            let claim = Claim {
                calibrated_error: (control + MARGIN * unknown).min(1.0),
                drift_error: error.diagonal().dot(&self.belief.drift).min(1.0),
                played_error: played_error.transpose()?,
                simulated_error: None,
            };
            let frames_ghz = frames_ghz(model.dressed());
            Ok(Tuned {
                experiments: match self.may_play {
                    true => self.plan(model, &pulse, &frames_ghz, &error, control, &claim)?,
                    false => Vec::new(),
                },
                is_pressing: self.is_pressing(control, &claim),
                pulse: has_counts.then_some((pulse, claim)),
                frames_ghz,
            })
        })
    }

    fn next_round(&self) -> usize {
        self.record.rounds.len() + 1
    }

    /// On the fitted device, with the best Z corrections.
    fn error_of(&self, model: &Model<'_>, lines: &[Line]) -> Result<f64> {
        let outcome = model.setting.solver.run(&Drives::shaped(lines))?;
        Ok((self.latest.figures).with_outside(self.task.goal.score(&outcome.matrix).error))
    }

    /// The latest pulse on the fitted device: re-trimmed if that gains much, and else with new Z corrections alone.
    fn next_pulse(&self, model: &Model<'_>) -> Result<GatePulse> {
        let aim = self.budget.aim;
        let worthy_error = self.error_of(model, &self.latest.lines)? - WORTHY_SHARE * aim;
        // A trim seldom gains on the design.
        if worthy_error
            > (TRIM_SHARE * aim).max(self.subject.start.figures.gate_error.min(0.5 * aim))
        {
            let trimmed = retrim(self.latest, &self.task, TRIM_SHARE * aim, self.progress)?;
            let trimmed = self.redesigned(&trimmed)?.unwrap_or(trimmed);
            if trimmed.figures.gate_error < worthy_error {
                return Ok(trimmed);
            }
        }
        rescored(self.latest, &self.task)
    }

    /// A new pulse, if the device is so far from its file that no trim of the first is good enough. A weaker coupling
    /// needs more time, so it may be longer.
    fn redesigned(&self, trimmed: &GatePulse) -> Result<Option<GatePulse>> {
        let (start, poor_error) = (self.subject.start, self.budget.limit / MARGIN);
        let duration_ns = start.shape().duration_ns;
        if trimmed.figures.gate_error < poor_error
            || start.figures.gate_error > poor_error
            || trimmed.shape().duration_ns != duration_ns
        {
            return Ok(None);
        }
        let request = Request {
            max_duration_ns: Some((LONGER * duration_ns).ceil()),
            max_amplitude_mhz: Some(1e3 * ceiling_ghz(start)),
            target_error: Some(self.budget.aim),
            ..Request::default()
        };
        let found = match design(&self.task, &request, self.progress) {
            // The trimmed pulse then stands, and its error is reported.
            Err(Error::Input(_) | Error::Unmet(_)) => {
                return crate::job::checkpoint().map(|()| None);
            }
            found => found?.pulse,
        };
        Ok(
            (found.figures.gate_error < poor_error && found.task.drives() == start.task.drives())
                .then_some(found),
        )
    }

    /// Gives the pulse the Z corrections that the fit calls for, and returns its error with those.
    ///
    /// The fit knows more than the device can state: the amplifiers' compression, and the discrepancy. Among many
    /// neighbours its model is also the smaller one, and it is there that the counts agree.
    fn correct(&self, model: &Model<'_>, pulse: &mut GatePulse) -> Result<f64> {
        let [stated, fitted] =
            [&model.central_state(), &self.belief.state].map(|state| model.period(0, state));
        let change = stated?.propagator.ad_mul(&fitted?.propagator);
        let own = model.setting.solver.run(&pulse.drives())?.matrix;
        let (phases, states) = (&model.probes[0].levels.phases, own.nrows());
        // What the small model loses from its levels is lost on either device.
        let kept = |level: usize| change.column(level).norm();
        let change = DMatrix::from_fn(states, states, |j, k| {
            phases[j].conj() * change[(j, k)] * phases[k] / kept(k)
        });
        let score = self.task.goal.score(&(own * change));
        let figures = &mut pulse.figures;
        figures.set_corrections(&score.corrections);
        Ok((figures.with_outside(score.error))
            .max(figures.gate_error + figures.uncertainty.unwrap_or(0.0)))
    }

    /// The error at which the gate is done.
    fn enough(&self, control: f64) -> f64 {
        self.budget.aim.max((1.0 + FLOOR_SHARE) * control)
    }

    fn is_seen(&self, control: f64, claim: &Claim) -> bool {
        (claim.played_error).is_some_and(|played| played < control + SEEN_FACTOR * self.budget.aim)
    }

    fn is_pressing(&self, control: f64, claim: &Claim) -> bool {
        let last = self.record.plays_of(self.gate).last();
        let has_rested = last.is_some_and(|(round, _)| round < self.record.rounds.len());
        let tolerated = self.enough(control) * if has_rested { POOR_FACTOR } else { 1.0 };
        !self.is_seen(control, claim) || claim.calibrated_error > tolerated
    }

    /// `error` is the gate's, as a quadratic form in the parameters.
    fn plan(
        &self,
        model: &mut Model<'_>,
        pulse: &GatePulse,
        frames_ghz: &[f64],
        error: &DMatrix<f64>,
        control: f64,
        claim: &Claim,
    ) -> Result<Vec<Experiment>> {
        let spent = Vec::from_iter(
            self.record
                .plays_of(self.gate)
                .map(|(_, play)| play.shots()),
        );
        // While a chip's other gates play, this one drifts.
        let drifts_off = self.record.is_chip && MARGIN * claim.drift_error > self.budget.aim;
        let claimed = claim.calibrated_error
            + if drifts_off {
                MARGIN * claim.drift_error
            } else {
                0.0
            };
        let (aim, enough, is_seen) = (
            self.budget.aim,
            self.enough(control),
            self.is_seen(control, claim),
        );
        let for_a_look = (!is_seen && spent.len() < MOST_PLANS).then_some(LEAST_SHOTS);
        let for_the_aim = self
            .budget
            .most_shots(&spent, claimed)
            .filter(|_| claimed > enough);
        let Some(most_shots) = for_the_aim.or(for_a_look) else {
            return Ok(Vec::new());
        };
        (self.progress)("choosing the next experiments", 0, 1);
        let Belief {
            state,
            covariance,
            drift,
        } = self.belief;
        let round = self.next_round();
        model.add(
            (variations(model, pulse, state, error.dot(covariance)).iter())
                .map(|own| (round, &pulse.lines[..], own)),
        )?;
        let root =
            Covariance::root(covariance + DMatrix::from_diagonal(drift)).ok_or_else(unreadable)?;
        let knowledge = Knowledge {
            root: &root,
            convention: self.record.convention_of(self.gate),
            scatter: self.record.gates[self.gate].scatter,
            shots: most_shots,
            is_first: spent.is_empty(),
            model,
            pulse,
            state,
            frames_ghz,
        };
        let candidates = knowledge.candidates(round as u64)?;
        if candidates.is_empty() {
            return Err(unreadable());
        }
        let places = match spent.is_empty() {
            true => Place::first(knowledge.anchors()),
            false => Place::later(),
        };
        let in_parts = |form: &DMatrix<f64>| root.tr_mul(form) * &root;
        let choice = choose(
            &candidates,
            &places,
            &in_parts(&(error + self.interest(aim))),
        );

        let error = in_parts(error);
        let after = |shots: u64| {
            Ok::<_, Error>(
                control + MARGIN * choice.left(&error, shots as f64 / most_shots as f64)?,
            )
        };
        // What the fit leaves unexplained may be chance, which more counts would show.
        if is_seen && after(most_shots)? > enough.max(PAYING_SHARE * claimed) {
            return Ok(Vec::new());
        }
        let all = Vec::from_iter((LEAST_SHOTS..most_shots).step_by(SHOTS_STEP));
        let unexplained = MARGIN * self.record.gates[self.gate].unexplained_error;
        let wanted = control + SAFETY * (enough - control) - unexplained;
        let too_few = all.partition_point(|&shots| !after(shots).is_ok_and(|left| left < wanted));
        let shots = all.get(too_few).copied().unwrap_or(most_shots);
        Ok(choice
            .experiments
            .into_iter()
            .map(|own| Experiment { shots, ..own })
            .collect())
    }

    /// What is worth knowing besides, as an error.
    fn interest(&self, aim: f64) -> DMatrix<f64> {
        let is_alone = acted(&self.task).len() == 1;
        let each = self
            .subject
            .parameters
            .iter()
            .map(|own| match own.unknown() {
                Some(Unknown::Anharmonicity(_)) if is_alone => {
                    aim * (own.scale / ANHARMONICITY_MHZ).powi(2)
                }
                _ => 0.0,
            });
        DMatrix::from_diagonal(&Vec::from_iter(each).into())
    }
}

fn unreadable() -> Error {
    Error::Unmet("the device is too uncertain for any experiment to be read: measure it roughly first, and state smaller uncertainties".into())
}
