//! From one round's counts to a fitted device, a re-trimmed pulse and the next round.

use super::calibrator::Calibrator;
use super::evidence::{Evidence, Fit, inverse};
use super::experiment::Amplifier;
use super::model::{Model, Point};
use super::observation::{Agreement, Observation};
use super::plan::{gate_slopes, plan};
use super::record::{
    CalibrationRound, Finding, Parameter, Record, Round, SHOTS, opened_like, stored,
};
use crate::design::{rescored, retrim};
use crate::device::{Covariance, Device};
use crate::error::{Error, Result};
use crate::job::{self, Progress};
use crate::parallel;
use crate::pulse::{GatePulse, Task};
use crate::solve::Solver;
use nalgebra::DMatrix;

/// A calibrated error is good enough within this many times the control error, which no counts can lower.
const FLOOR_FACTOR: f64 = 1.15;
/// The pulse is re-trimmed to this share of the aim, unless that would gain less than this one.
const TRIM_SHARE: f64 = 0.05;
const WORTHY_SHARE: f64 = 0.3;
/// The real error is one draw, mostly of one or two numbers, and the model lacks something. So the
/// calibrated error is this many times the posterior's mean.
const MARGIN: f64 = 3.0;
/// A round pays if it leaves less than this share of the error: for a gate on two qubits, and for one on one.
/// The latter's error is a draw of so few numbers that it can be over twice its estimate, so any fresh counts help.
const PAYING_SHARES: [f64; 2] = [0.8, 0.95];
/// The model is built anew, at most this often, while a fit moves the chip by more than this many prior
/// standard deviations from the model's centre.
const MOST_PASSES: usize = 4;
const NEAR_CENTRE: f64 = 0.3;

/// What a fit in one model came to.
enum Pass {
    /// The device was far from the model's centre, and these are the task on the fitted one and its point.
    Moved(Box<Task>, Point),
    Done(Box<Finding>, Option<Box<Round>>),
}

impl Calibrator<'_> {
    /// Adds the counts of the open round, and the next round if another would pay.
    pub(super) fn learn(
        &self,
        record: &mut Record,
        counts: Vec<Vec<u64>>,
        progress: Progress<'_>,
    ) -> Result<()> {
        let pulses = parallel::try_map(record.pulses(), |pulse| opened_like(pulse, self.start))?;
        let lesson = Lesson {
            calibrator: self,
            record,
            pulses: &pulses,
            counts: &counts,
            progress,
        };
        let mut task = lesson.played().task.clone();
        let (mut pass, mut earlier) = (1, None);
        let (mut finding, next) = loop {
            match self.with_model(&task, lesson.played(), Amplifier::LINEAR, |model| {
                lesson.pass(model, &task, pass, earlier.as_ref())
            })? {
                Pass::Moved(moved, point) => (task, earlier) = (*moved, Some(point)),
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
        record.rounds.extend(next.map(|round| *round));
        Ok(())
    }
}

/// One round's work.
struct Lesson<'a> {
    calibrator: &'a Calibrator<'a>,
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

    /// Where the last round's fit ended. Its device is the model's centre.
    fn last_point(&self, model: &Model<'_>) -> Point {
        let mut point = model.central_point();
        let known = self
            .record
            .findings()
            .next_back()
            .into_iter()
            .flat_map(|finding| &finding.nuisances);
        for (offset, &known) in point.iter_mut().skip(model.unknowns()).zip(known) {
            *offset = known;
        }
        point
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

    fn pass(
        &self,
        model: &mut Model<'_>,
        task: &Task,
        pass: usize,
        earlier: Option<&Point>,
    ) -> Result<Pass> {
        (self.progress)(
            &format!("round {}: fitting the counts", self.number()),
            pass - 1,
            MOST_PASSES,
        );
        let observations = self.observations(model)?;
        let evidence = Evidence::new(model, &observations);
        let start = match earlier {
            None => evidence.fit(&self.last_point(model))?.point,
            Some(point) => point.clone(),
        };
        let (fit, covariance) = evidence.settled(&start)?;
        job::checkpoint()?;
        let (prior, offsets) = (&self.calibrator.prior, model.offsets(&fit.point));
        let mut device = model.setting.slopes.moved_device(
            task.device(),
            &task.neighbourhood,
            prior,
            &offsets,
        )?;
        let on = |device: Device| task.moved_to(device);
        let mut finding = self.blank_finding(&fit);
        let moved = match on(device.clone()) {
            Ok(moved) => moved,
            Err(Error::Input(reason)) => {
                finding.misfit = Some(format!("they call for a device that cannot be: {reason}"));
                return Ok(Pass::Done(Box::new(finding), None));
            }
            Err(error) => return Err(error),
        };
        let is_far = |(marginal, offset): (&crate::model::Marginal, &f64)| {
            marginal.unknown.line().is_none() && offset.abs() > NEAR_CENTRE
        };
        if pass < MOST_PASSES && prior.each.iter().zip(&offsets).any(is_far) {
            return Ok(Pass::Moved(Box::new(moved), fit.point));
        }
        if fit.is_misfit() {
            finding.misfit = Some(self.misfit(&fit));
            return Ok(Pass::Done(Box::new(finding), None));
        }

        // Counts that scatter more than their noise fix the device less well.
        let covariance = covariance * fit.all.reduced().max(1.0);
        let known = prior.len();
        let stated = with_margin(&covariance)?;
        prior.state(
            &mut device,
            &task.neighbourhood,
            &stated.view((0, 0), (known, known)).into_owned(),
        );
        let task = on(device)?;
        finding.parameters = self.parameters(&task, &fit.point, &stated);
        let solver = Solver::new(&task.system, &self.calibrator.truncation)?;
        let played = task
            .goal
            .score(&solver.run(&self.played().drives())?.matrix);
        let played_error = self.played().figures.with_outside(played.error);
        let pulse = self.next_pulse(&task, played_error)?;

        let root = Covariance::root(covariance)
            .unwrap_or_else(|| DMatrix::identity(fit.point.len(), fit.point.len()));
        let gate = gate_slopes(model, self.number() + 1, &pulse, &fit.point)?;
        let figures = &pulse.figures;
        // Among many neighbours the fit's model is the smaller one, and it is there that the counts agree.
        let as_fitted =
            figures.error_with_own_corrections(&task.goal, &solver.run(&pulse.drives())?.matrix);
        let control = as_fitted.max(figures.gate_error + figures.uncertainty.unwrap_or(0.0));
        // The re-trim takes the amplifiers as linear between the old pulse and the new.
        let compressed = (gate.column(known) * fit.point[known]).norm_squared();
        let unknown = (&gate * &root).norm_squared() + compressed;
        let calibrated_error = control + MARGIN * unknown + unexplained(&observations, &fit);
        finding.figures.played_error = Some(played_error);
        finding.figures.calibrated_error = Some(calibrated_error.min(1.0));
        finding.pulse = Some(stored(&pulse));

        // A run ends early only on a pulse that the lab has played, since any change may meet what the model lacks.
        let is_seen = self.number() > 1 && pulse.lines == self.played().lines;
        let is_enough = calibrated_error < self.calibrator.aim().max(FLOOR_FACTOR * control);
        let paying_share = PAYING_SHARES[usize::from(!task.gate().is_two_qubit())];
        let mut next = None;
        if self.number() < SHOTS.len() && !(is_seen && is_enough) {
            (self.progress)("choosing the next experiments", 0, 1);
            next = plan(model, self.number() + 1, &pulse, &fit.point, &root, &gate)?
                .filter(|(_, share_left)| !is_seen || *share_left < paying_share);
        }
        Ok(Pass::Done(
            Box::new(finding),
            next.map(|(round, _)| Box::new(round)),
        ))
    }

    /// The played pulse on the fitted device: re-trimmed if that gains much, and else with new Z corrections alone.
    fn next_pulse(&self, task: &Task, played_error: f64) -> Result<GatePulse> {
        let (played, aim) = (self.played(), self.calibrator.aim());
        let worthy_error = played_error - WORTHY_SHARE * aim;
        if worthy_error > 0.0 {
            let trimmed = retrim(played, task, TRIM_SHARE * aim, self.progress)?;
            if trimmed.figures.gate_error < worthy_error {
                return Ok(trimmed);
            }
        }
        rescored(played, task)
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
            nuisances: fit.point.as_slice()[self.calibrator.prior.len()..].to_vec(),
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
        let Calibrator { prior, values, .. } = self.calibrator;
        let parameter = |(index, name): (usize, String)| {
            let marginal = prior.each[index];
            Parameter {
                name,
                unit: marginal.unknown.unit().into(),
                before: values[index],
                sigma_before: marginal.sigma,
                after: values[index] + marginal.sigma * point[index],
                sigma_after: marginal.sigma * covariance[(index, index)].sqrt(),
            }
        };
        prior
            .names(&task.neighbourhood())
            .into_iter()
            .enumerate()
            .map(parameter)
            .collect()
    }
}

/// The covariance if the counts were worth less by the margin. What they do not fix keeps its prior.
fn with_margin(covariance: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let calibrator = DMatrix::identity(covariance.nrows(), covariance.ncols());
    let widened = inverse(calibrator + covariance * (MARGIN - 1.0))? * covariance * MARGIN;
    Ok(widened.symmetric_part())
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
