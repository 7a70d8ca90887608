//! From one round's counts to a fitted device, a re-trimmed pulse and the next round.

use super::choose::{Knowledge, variations};
use super::experiment::{Variation, rounded};
use super::fit::{Agreement, Evidence, Fit, Observation};
use super::model::{Model, Point};
use super::probe::Setting;
use super::record::{CalibrationRound, Finding, Parameter, Record, Round, SHOTS, opened, stored};
use crate::analysis::budget_model;
use crate::design::retrim;
use crate::device::{Covariance, Device};
use crate::error::{Error, Result};
use crate::job::{self, Progress};
use crate::model::{Doubts, Dressed, Outlook, Slopes, Truncation};
use crate::pulse::{GatePulse, Task};
use crate::solve::{Jump, Solver};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// The calibrated error that is good enough for a gate on two qubits, and for one on one qubit.
const AIMS: [f64; 2] = [4e-5, 4e-6];
/// The pulse is re-trimmed to this share of that.
const TRIM_SHARE: f64 = 0.03;
/// The real error is one draw, mostly of one or two numbers, and the model lacks something. So the
/// calibrated error is this many times the posterior's mean.
const MARGIN: f64 = 3.0;
/// A round pays if it leaves less than this share of the error.
const PAYING_SHARE: f64 = 0.8;
/// A run ends only when its last round played a pulse within this many times the aim, so that the final one is
/// near something that was seen.
const SEEN_FACTOR: f64 = 30.0;
/// The model is built anew, at most this often, while a fit moves the chip by more than this many prior
/// standard deviations from the model's centre.
const MOST_PASSES: usize = 3;
const NEAR_CENTRE: f64 = 0.3;

/// The prior, which every round of a run shares.
pub(super) struct Prior<'a> {
    pub(super) start: &'a GatePulse,
    doubts: Doubts,
    pub(super) truncation: Truncation,
    /// Each unknown's value at the start.
    values: Vec<f64>,
}

/// What a fit in one model came to.
enum Pass {
    /// The device was far from the model's centre, and this is the task on the fitted one.
    Moved(Box<Task>),
    Done(Box<Finding>, Option<Round>),
}

impl<'a> Prior<'a> {
    pub(super) fn new(start: &'a GatePulse) -> Result<Self> {
        let (doubts, truncation) = (
            start.task.doubts(Outlook::Prior),
            budget_model(&start.figures),
        );
        let dressed = Dressed::new(&start.task.system, &truncation)?;
        Ok(Self {
            values: doubts
                .each
                .iter()
                .map(|doubt| doubt.unknown.value(&dressed))
                .collect(),
            start,
            doubts,
            truncation,
        })
    }

    pub(super) fn aim(&self) -> f64 {
        AIMS[usize::from(!self.start.task.gate().is_two_qubit())]
    }

    /// Lends `work` a model with no probes yet, around the device of `task`.
    pub(super) fn with_model<T>(
        &self,
        task: &Task,
        compression: f64,
        work: impl FnOnce(&mut Model<'_>) -> Result<T>,
    ) -> Result<T> {
        let solver = Solver::new(&task.system, &self.truncation)?;
        let setting = Setting {
            slopes: &Slopes::new(&solver.dressed, &self.doubts)?,
            jumps: &Jump::of(&task.system.own_modes()),
            solver: &solver,
            doubts: &self.doubts,
            compression,
        };
        let each = self.doubts.each.iter().zip(&self.values);
        let centre = each
            .map(|(doubt, before)| (doubt.unknown.value(&solver.dressed) - before) / doubt.sigma);
        work(&mut Model::new(
            task,
            &setting,
            DVector::from_iterator(self.doubts.len(), centre),
        ))
    }

    pub(super) fn first_round(&self) -> Result<Round> {
        self.with_model(&self.start.task, 0.0, |model| {
            let point = model.central_point();
            let root = DMatrix::identity(point.len(), point.len());
            let gate = gate_slopes(model, 1, self.start, &point)?;
            let next = plan(model, 1, self.start, &point, &root, &gate)?;
            next.map(|(round, _)| round).ok_or_else(|| {
                Error::Unmet("the device is too uncertain for any experiment to be read: measure it roughly first, and state smaller uncertainties".into())
            })
        })
    }

    /// Adds the counts of the open round, and the next round if another would pay.
    pub(super) fn learn(
        &self,
        record: &mut Record,
        counts: Vec<Vec<u64>>,
        progress: Progress<'_>,
    ) -> Result<()> {
        let pulses = record
            .pulses()
            .into_par_iter()
            .map(opened)
            .collect::<Result<Vec<_>>>()?;
        let lesson = Lesson {
            prior: self,
            record,
            pulses: &pulses,
            counts: &counts,
            progress,
        };
        let mut task = lesson.played().task.clone();
        let mut pass = 1;
        let (mut finding, next) = loop {
            match self.with_model(&task, 0.0, |model| lesson.pass(model, &task, pass))? {
                Pass::Moved(moved) => task = *moved,
                Pass::Done(finding, next) => break (finding, next),
            }
            pass += 1;
        };
        // The newest fit speaks for the older counts too.
        let mut fitted = std::mem::take(&mut finding.fitted).into_iter();
        for round in &mut record.rounds {
            let own = round.finding.as_mut().unwrap_or(&mut finding);
            own.fitted = fitted.by_ref().take(round.experiments.len()).collect();
        }
        let open = record.rounds.len() - 1;
        record.rounds[open].finding = Some(*finding);
        record.rounds.extend(next);
        Ok(())
    }
}

/// One round's work.
struct Lesson<'a> {
    prior: &'a Prior<'a>,
    record: &'a Record,
    /// The pulse of each round.
    pulses: &'a [GatePulse],
    counts: &'a [Vec<u64>],
    progress: Progress<'a>,
}

impl Lesson<'_> {
    fn number(&self) -> usize {
        self.record.rounds.len()
    }

    fn played(&self) -> &GatePulse {
        &self.pulses[self.number() - 1]
    }

    fn observations(&self, model: &mut Model<'_>) -> Result<Vec<Observation>> {
        let rounds = || (1..).zip(self.record.rounds.iter().zip(self.pulses));
        model.add(rounds().flat_map(|(number, (round, pulse))| {
            round
                .experiments
                .iter()
                .map(move |experiment| (number, &pulse.lines[..], &experiment.variation))
        }))?;
        let mut observations = Vec::new();
        for (number, (round, _)) in rounds() {
            let counts = round
                .finding
                .as_ref()
                .map_or(self.counts, |finding| &finding.counts);
            observations.extend(round.experiments.iter().zip(counts).map(
                |(experiment, counts)| Observation {
                    sequence: model.sequence(number, experiment.clone(), &round.frames_ghz),
                    counts: counts.clone(),
                    is_new: number == self.number(),
                },
            ));
        }
        Ok(observations)
    }

    fn pass(&self, model: &mut Model<'_>, task: &Task, pass: usize) -> Result<Pass> {
        (self.progress)(
            &format!("round {}: fitting the counts", self.number()),
            pass - 1,
            MOST_PASSES,
        );
        let observations = self.observations(model)?;
        let evidence = Evidence::new(model, &observations);
        let fit = match pass {
            1 => evidence.fit(&model.central_point())?,
            _ => evidence.refit(&model.central_point())?,
        };
        job::checkpoint()?;
        let (doubts, offsets) = (&self.prior.doubts, model.offsets(&fit.point));
        let mut device = model.setting.slopes.moved_device(
            task.device(),
            &task.neighbourhood,
            doubts,
            &offsets,
        )?;
        let on = |device: Device| task.changed(Some(device), None, &[], &[]);
        let mut finding = self.blank_finding(&fit);
        let moved = match on(device.clone()) {
            Ok(moved) => moved,
            Err(Error::Input(reason)) => {
                finding.misfit = Some(format!("they call for a device that cannot be: {reason}"));
                return Ok(Pass::Done(Box::new(finding), None));
            }
            Err(error) => return Err(error),
        };
        let is_far = |(doubt, offset): (&crate::model::Doubt, &f64)| {
            doubt.unknown.line().is_none() && offset.abs() > NEAR_CENTRE
        };
        if pass < MOST_PASSES && doubts.each.iter().zip(&offsets).any(is_far) {
            return Ok(Pass::Moved(Box::new(moved)));
        }
        if fit.is_misfit() {
            finding.misfit = Some(self.misfit(&fit));
            return Ok(Pass::Done(Box::new(finding), None));
        }

        // Counts that scatter more than their noise fix the device less well.
        let covariance = evidence.covariance(&fit.point)? * fit.all.reduced().max(1.0);
        let known = doubts.len();
        doubts.state(
            &mut device,
            &task.neighbourhood,
            &covariance.view((0, 0), (known, known)).into_owned(),
        );
        let task = on(device)?;
        finding.parameters = self.parameters(&task, &fit.point, &covariance);
        let pulse = retrim(
            self.played(),
            &task,
            TRIM_SHARE * self.prior.aim(),
            self.progress,
        )?;
        let played =
            Solver::new(&task.system, &self.prior.truncation)?.run(&self.played().drives())?;
        let played_error = task.target.score(&played.matrix).error;

        let root = Covariance::root(covariance)
            .unwrap_or_else(|| DMatrix::identity(fit.point.len(), fit.point.len()));
        let gate = gate_slopes(model, self.number() + 1, &pulse, &fit.point)?;
        let own = pulse.figures.gate_error + pulse.figures.uncertainty.unwrap_or(0.0);
        let calibrated_error =
            own + MARGIN * (&gate * &root).norm_squared() + unexplained(&observations, &fit);
        finding.figures.played_error = Some(played_error);
        finding.figures.calibrated_error = Some(calibrated_error.min(1.0));
        finding.pulse = Some(stored(&pulse));

        let is_seen = self.number() > 1 && played_error < SEEN_FACTOR * self.prior.aim();
        let mut next = None;
        if self.number() < SHOTS.len() && !(is_seen && calibrated_error < self.prior.aim()) {
            (self.progress)("choosing the next experiments", 0, 1);
            next = plan(model, self.number() + 1, &pulse, &fit.point, &root, &gate)?
                .filter(|(_, share_left)| !is_seen || *share_left < PAYING_SHARE);
        }
        Ok(Pass::Done(Box::new(finding), next.map(|(round, _)| round)))
    }

    fn blank_finding(&self, fit: &Fit) -> Finding {
        Finding {
            counts: self.counts.to_vec(),
            fitted: fit
                .predicted
                .iter()
                .map(|outcomes| outcomes.as_slice().to_vec())
                .collect(),
            figures: CalibrationRound {
                shots: self.counts.iter().flatten().sum(),
                reduced_chi_square: fit.all.reduced().min(f64::MAX),
                played_error: None,
                calibrated_error: None,
                simulated_error: None,
            },
            parameters: Vec::new(),
            pulse: None,
            misfit: None,
        }
    }

    fn misfit(&self, fit: &Fit) -> String {
        let mut ids = (1..)
            .zip(&self.record.rounds)
            .flat_map(|(number, round)| round.wanted(number));
        let (worst, chi_square) = fit.worst;
        format!(
            "χ² per degree of freedom is {:.1} in all and {:.1} in this round, where it should be about 1. The worst experiment is {}, with a χ² of {chi_square:.0}",
            fit.all.reduced(),
            fit.newest.reduced(),
            ids.nth(worst).map(|wanted| wanted.id).unwrap_or_default()
        )
    }

    fn parameters(&self, task: &Task, point: &Point, covariance: &DMatrix<f64>) -> Vec<Parameter> {
        let Prior { doubts, values, .. } = self.prior;
        let parameter = |(index, name): (usize, String)| {
            let doubt = doubts.each[index];
            Parameter {
                name,
                unit: doubt.unknown.unit().into(),
                before: values[index],
                sigma_before: doubt.sigma,
                after: values[index] + doubt.sigma * point[index],
                sigma_after: doubt.sigma * covariance[(index, index)].sqrt(),
            }
        };
        doubts
            .names(&task.neighbourhood())
            .into_iter()
            .enumerate()
            .map(parameter)
            .collect()
    }
}

/// The error that would account for whatever the fit leaves unexplained in the pulse's own counts, if it
/// adds up from repeat to repeat as a random walk does.
fn unexplained(observations: &[Observation], fit: &Fit) -> f64 {
    let own = || {
        let each = observations.iter().zip(&fit.predicted);
        each.filter(|(seen, _)| seen.sequence.experiment.variation.is_the_pulse())
    };
    let agreement = Agreement::of(own());
    if agreement.excess(1.0) <= 0.0 {
        return 0.0;
    }
    // An error ε in each of n repeats moves the roots by about nε in variance.
    let reach: f64 = own()
        .map(|(seen, _)| f64::from(seen.sequence.experiment.repeats) / seen.noise().powi(2))
        .sum();
    MARGIN * (agreement.chi_square - agreement.degrees_of_freedom as f64) / reach
}

/// Of the pulse of round `number`.
fn gate_slopes(
    model: &mut Model<'_>,
    number: usize,
    pulse: &GatePulse,
    point: &Point,
) -> Result<DMatrix<f64>> {
    let own = Variation::scaled(pulse.lines.len(), 1.0);
    model.add([(number, &pulse.lines[..], &own)].into_iter())?;
    model.gate_slopes(model.probes.len() - 1, point)
}

/// Round `number`, and the share of the error that it should leave; none if no experiment could be read.
fn plan(
    model: &mut Model<'_>,
    number: usize,
    pulse: &GatePulse,
    point: &Point,
    root: &DMatrix<f64>,
    gate: &DMatrix<f64>,
) -> Result<Option<(Round, f64)>> {
    model.add(
        variations(pulse)
            .iter()
            .map(|variation| (number, &pulse.lines[..], variation)),
    )?;
    let frames_ghz = frames_ghz(&pulse.task, &model.setting.solver.dressed.truncation)?;
    let knowledge = Knowledge {
        model,
        point,
        root,
        gate,
        frames_ghz: &frames_ghz,
    };
    let choice = knowledge.choose(number, pulse, SHOTS[number - 1])?;
    let round = Round {
        frames_ghz,
        experiments: choice.experiments,
        finding: None,
    };
    Ok((!round.experiments.is_empty()).then_some((round, choice.share_left)))
}

/// Each scored qubit's dressed frequency.
pub(super) fn frames_ghz(task: &Task, truncation: &Truncation) -> Result<Vec<f64>> {
    let dressed = Dressed::new(&task.system, truncation)?;
    let levels = task
        .system
        .qubits
        .iter()
        .filter_map(|&qubit| dressed.excited(qubit, 1));
    Ok(levels
        .map(|level| rounded(dressed.energies_ghz[level]))
        .collect())
}
