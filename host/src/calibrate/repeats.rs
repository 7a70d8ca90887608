//! What a lab reads when one pulse is repeated as it is: by the fit's model, or in a simulated lab. Tracking rests on it.

use super::experiment::{Experiment, Variation, rounded};
use super::habits::{Convention, Habits};
use super::model::{Model, State, place_of, with_model};
use super::parameters::{Kind, Parameter};
use super::rehearsal::Rehearsal;
use super::sequence::Sequence;
use super::subject::Subject;
use crate::device::{Covariance, Device};
use crate::error::{Error, Result};
use crate::files::plan::{Axis, Preparation};
use crate::model::{Dressed, Outlook, Unknown};
use crate::pulse::{Drives, GatePulse, Line, Task, mean_frequency_ghz};
use chirpgate_core::Real;
use nalgebra::{DMatrix, DVector};

pub(crate) use super::habits::Outcomes;

/// A pulse as a controller plays it.
pub(crate) struct Playing {
    pub(crate) lines: Vec<Line>,
    pub(crate) frames_ghz: Vec<f64>,
    mean_ghz: f64,
}

/// One experiment with it.
#[derive(Clone)]
pub(crate) struct Repeats {
    pub(crate) prepare: Vec<Preparation>,
    pub(crate) measure: Vec<Axis>,
    pub(crate) shots: u64,
    /// None for a wait.
    pub(crate) count: u32,
    pub(crate) period_ns: f64,
    /// The drive's phase at the first repeat, and what it gains until each later one.
    pub(crate) phase_turns: f64,
    pub(crate) step_turns: f64,
}

impl Repeats {
    /// What tells its waveform from another experiment's.
    pub(crate) fn waveform(&self) -> [f64; 2] {
        [self.phase_turns, self.step_turns]
    }
}

impl Playing {
    pub(crate) fn new(lines: Vec<Line>, frames_ghz: Vec<f64>) -> Self {
        let mean_ghz = mean_frequency_ghz(&Drives::shaped(&lines)[0]);
        Self {
            mean_ghz,
            lines,
            frames_ghz,
        }
    }

    /// The carrier near the pulse that gains the experiment's step just by running on.
    pub(crate) fn carrier_ghz(&self, repeats: &Repeats) -> f64 {
        let short_turns = (repeats.step_turns - self.mean_ghz * repeats.period_ns).wrap();
        rounded(self.mean_ghz + short_turns / repeats.period_ns)
    }

    /// The lines at the experiment's phase.
    pub(crate) fn lines_for(&self, repeats: &Repeats) -> Vec<Line> {
        let mut lines = self.lines.clone();
        (lines.iter_mut()).for_each(|line| line.phase_turns += repeats.phase_turns);
        lines
    }

    /// The sequences of these experiments. Each waveform counts as a round of the model, since it has its own lines.
    fn sequences(&self, model: &mut Model<'_>, all: &[Repeats]) -> Result<Vec<Sequence>> {
        let round_of = |own: &Repeats| {
            let is_alike = |other: &Repeats| match own.count {
                0 => other.count == 0,
                _ => other.count > 0 && other.waveform() == own.waveform(),
            };
            all.iter().position(is_alike).unwrap_or(0)
        };
        let experiment = |own: &Repeats| Experiment {
            variation: Variation::scaled(self.lines.len(), f64::from(own.count > 0)),
            carrier_ghz: self.carrier_ghz(own),
            period_ns: own.period_ns,
            repeats: own.count.max(1),
            prepare: own.prepare.clone(),
            measure: own.measure.clone(),
            shots: own.shots,
        };
        let firsts = (0..all.len()).filter(|&index| round_of(&all[index]) == index);
        let firsts = Vec::from_iter(
            firsts.map(|index| (index, self.lines_for(&all[index]), experiment(&all[index]))),
        );
        model.add(
            firsts
                .iter()
                .map(|(round, lines, own)| (*round, &lines[..], &own.variation)),
        )?;
        let sequence =
            |own: &Repeats| model.sequence(round_of(own), experiment(own), &self.frames_ghz);
        Ok(all.iter().map(sequence).collect())
    }
}

/// One standard deviation of each drift.
pub(crate) struct Drifts {
    /// The gate on the device with one frequency moved.
    pub(crate) moved: Vec<Task>,
    /// Of the logarithm of each line's gain.
    pub(crate) gain: f64,
}

/// How some experiments respond to the *causes*: the drifts, and then all else that is uncertain, as independent
/// numbers with a standard deviation of 1.
pub(crate) struct Response<'a> {
    model: &'a Model<'a>,
    sequences: Vec<Sequence>,
    /// A column of the model's parameters for each cause.
    causes: DMatrix<f64>,
    /// The place of each line's gain among those parameters.
    gains: Vec<usize>,
    drifts: &'a Drifts,
}

/// A root of the covariance of a subject's parameters as its file states it, without those that drift.
fn stated_root(subject: &Subject<'_>, drifts: impl Fn(usize) -> bool) -> Result<DMatrix<f64>> {
    let stated = subject.start.task.prior(Outlook::Stated);
    let size = subject.parameters.len();
    let mut covariance = subject.remembered.clone().resize(size, size, 0.0);
    for (index, own) in subject.parameters.iter().enumerate() {
        let sigma = match own.kind {
            _ if covariance[(index, index)] > 0.0 => continue,
            Kind::Device(Unknown::Echo { .. } | Unknown::Phase(_) | Unknown::Delay(_)) => own.width,
            Kind::Device(unknown) => stated.sigma_of(unknown) / own.scale,
            Kind::Compression | Kind::Discrepancy => 1.0,
            _ => 0.0,
        };
        covariance[(index, index)] = sigma * sigma;
    }
    let kept = Vec::from_iter(
        (0..size).filter(|&index| !drifts(index) && covariance[(index, index)] > 0.0),
    );
    let root =
        Covariance::root(covariance.select_rows(&kept).select_columns(&kept)).ok_or_else(|| {
            Error::Input("the device's covariance is not sound: calibrate again".into())
        })?;
    let mut whole = DMatrix::zeros(size, root.ncols());
    (kept.iter().zip(root.row_iter())).for_each(|(&index, row)| whole.set_row(index, &row));
    Ok(whole)
}

/// Lends `work` the response of these experiments. `places` are those of the modes that drift.
pub(crate) fn with_response<T>(
    gate: &GatePulse,
    playing: &Playing,
    (places, drifts): (&[usize], &Drifts),
    experiments: &[Repeats],
    work: impl FnOnce(&Response<'_>) -> Result<T>,
) -> Result<T> {
    let subject = &Subject::all(std::slice::from_ref(gate))?[0];
    let place_of_unknown = |unknown: Unknown| {
        (subject.parameters.iter()).position(|own| own.unknown() == Some(unknown))
    };
    let gains = Vec::from_iter(
        gate.task
            .system
            .lines
            .iter()
            .filter_map(|&line| place_of_unknown(Unknown::Gain(line))),
    );
    let frequencies = Vec::from_iter(
        places
            .iter()
            .filter_map(|&place| place_of_unknown(Unknown::Frequency(place))),
    );
    let others = stated_root(subject, |index| {
        gains.contains(&index) || frequencies.contains(&index)
    })?;
    with_model(subject, &gate.task, |model| {
        let mut columns = Vec::new();
        for task in &drifts.moved {
            let by = place_of(subject, &Dressed::new(&task.system, &subject.truncation)?)
                - &model.centre;
            let mut column = by.resize_vertically(model.size(), 0.0);
            // A tilted line's gain is stated at its mode's frequency, so it seems to move with that.
            gains.iter().for_each(|&index| column[index] = 0.0);
            columns.push(column);
        }
        for &index in &gains {
            let Parameter { before, scale, .. } = subject.parameters[index];
            columns.push(State::from_fn(model.size(), |row, _| {
                f64::from(row == index) * drifts.gain * before / scale
            }));
        }
        columns.extend(others.column_iter().map(|column| column.into_owned()));
        work(&Response {
            sequences: playing.sequences(model, experiments)?,
            causes: DMatrix::from_columns(&columns),
            gains,
            drifts,
            model,
        })
    })
}

impl Response<'_> {
    fn chosen(&self, indices: &[usize]) -> Vec<&Sequence> {
        indices
            .iter()
            .map(|&index| &self.sequences[index])
            .collect()
    }

    fn read(&self, indices: &[usize], state: &State, habits: &Habits) -> Result<Vec<Outcomes>> {
        self.model.by_probe(&self.chosen(indices), |probe, own| {
            let period = self.model.period(probe, state)?;
            Ok(own
                .iter()
                .map(|own| own.sketch(&own.images(&period), habits))
                .collect())
        })
    }

    /// What some of the experiments read after a drift.
    pub(crate) fn at(&self, indices: &[usize], drift: &DVector<f64>) -> Result<Vec<Outcomes>> {
        let mut drift = drift.clone();
        for by in drift.iter_mut().rev().take(self.gains.len()) {
            *by = (*by * self.drifts.gain).exp_m1() / self.drifts.gain;
        }
        let state = self.model.central_state() + self.causes.columns(0, drift.len()) * drift;
        self.read(
            indices,
            &state,
            &self.model.habits(&state, Convention::Ours),
        )
    }

    /// The same with no drift, in a lab whose Y is the mirror image of ours.
    pub(crate) fn mirrored(&self, indices: &[usize]) -> Result<Vec<Outcomes>> {
        let state = self.model.central_state();
        self.read(
            indices,
            &state,
            &self.model.habits(&state, Convention::MirroredPulse),
        )
    }

    /// For each, a row for each cause and a column for each outcome.
    pub(crate) fn slopes(&self, indices: &[usize]) -> Result<Vec<DMatrix<f64>>> {
        let state = self.model.central_state();
        self.model.by_probe(&self.chosen(indices), |probe, own| {
            let sketches = (self.model).sketches(
                own,
                &self.model.linear(probe, &state)?,
                &state,
                Convention::Ours,
            );
            Ok(sketches
                .iter()
                .map(|(_, slopes)| self.causes.tr_mul(slopes))
                .collect())
        })
    }

    /// The [slopes of the gate](Model::gate_slopes) in each cause, and in each of four Z corrections.
    pub(crate) fn of_gate(&self) -> Result<[DMatrix<f64>; 2]> {
        let (model, state) = (self.model, self.model.central_state());
        let probe = (model.probes.iter()).position(|own| own.probe.variation.is_the_pulse());
        let probe = probe.expect("some experiment plays the pulse");
        Ok([
            model.gate_slopes(probe, &state)? * &self.causes,
            model.correction_slopes(probe, &state)?,
        ])
    }
}

/// A simulated lab with everyday habits, whose device the caller gives.
pub(crate) struct DriftingLab<'a> {
    subjects: Vec<Subject<'a>>,
    seed: u64,
}

impl<'a> DriftingLab<'a> {
    pub(crate) fn new(gate: &'a GatePulse, seed: u64) -> Result<Self> {
        let subjects = Subject::all(std::slice::from_ref(gate))?;
        Ok(Self { subjects, seed })
    }

    pub(crate) fn counts(
        &self,
        device: &Device,
        round: usize,
        playing: &Playing,
        experiments: &[Repeats],
    ) -> Result<Vec<Vec<u64>>> {
        Rehearsal::on(&self.subjects, device, self.seed)
            .counts(0, round, |model| playing.sequences(model, experiments))
    }

    /// A pulse's coherent error, with its own Z corrections in these frames.
    pub(crate) fn error(
        &self,
        device: &Device,
        round: usize,
        pulse: &GatePulse,
        frames_ghz: &[f64],
    ) -> Result<f64> {
        Rehearsal::on(&self.subjects, device, self.seed).error(0, round, pulse, frames_ghz)
    }
}
