//! The lab as the fit sees it: a device, its lines, its decoherence and its habits.
//!
//! A state holds a gate's parameters during one round.

use super::experiment::{Experiment, Variation};
use super::habits::{Convention, Habit, Habits, Outcomes, Values};
use super::parameters::{Kind, Parameter};
use super::probe::{Conditions, Period, Probe, Setting};
use super::sequence::{Levels, Sequence, flattened};
use super::subject::Subject;
use crate::error::Result;
use crate::model::{Dressed, Slopes};
use crate::parallel;
use crate::pulse::{Line, Shaped, Task};
use crate::solve::{Ends, Jump, Solver};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::collections::HashMap;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::sync::Arc;

/// The step of the differences in the habits and the rates.
const NUDGE: f64 = 1e-5;

pub(super) type State = DVector<f64>;

/// One waveform of one round.
pub(super) struct Played<'a> {
    pub(super) probe: Probe<'a>,
    pub(super) levels: Arc<Levels>,
    pub(super) round: usize,
}

pub(super) struct Model<'a> {
    pub(super) subject: &'a Subject<'a>,
    pub(super) setting: &'a Setting<'a>,
    /// The unknowns of the device that the probes are built around.
    pub(super) centre: DVector<f64>,
    pub(super) probes: Vec<Played<'a>>,
}

/// A probe's period in one state, and its slopes.
pub(super) struct Linear {
    pub(super) here: Period,
    /// In each parameter up to the habits.
    pub(super) slopes: Vec<Period>,
}

/// Where a dressed device lies among a subject's unknowns.
pub(super) fn place_of(subject: &Subject<'_>, dressed: &Dressed) -> DVector<f64> {
    let place = |own: &Parameter| Some((own.unknown()?.value(dressed) - own.before) / own.scale);
    DVector::from_vec(subject.parameters.iter().filter_map(place).collect())
}

/// Lends `work` a model with no probes yet, around the device of `task`.
pub(super) fn with_model<T>(
    subject: &Subject<'_>,
    task: &Task,
    work: impl FnOnce(&mut Model<'_>) -> Result<T>,
) -> Result<T> {
    let solver = Solver::new(&task.system, &subject.truncation)?;
    let setting = Setting {
        slopes: &Slopes::new(&solver.dressed, &subject.prior)?,
        jumps: &Jump::of(&task.system.own_modes()),
        solver: &solver,
        prior: &subject.prior,
        amplifiers: &subject.amplifiers,
    };
    work(&mut Model {
        centre: place_of(subject, &solver.dressed),
        setting: &setting,
        probes: Vec::new(),
        subject,
    })
}

impl<'a> Model<'a> {
    pub(super) fn dressed(&self) -> &'a Dressed {
        &self.setting.solver.dressed
    }

    /// Adds the probes of these variations, each with the number of its round and that round's pulse.
    pub(super) fn add<'b>(
        &mut self,
        wanted: impl IntoIterator<Item = (usize, &'b [Line], &'b Variation)>,
    ) -> Result<()> {
        let mut new: Vec<(usize, &Variation)> = Vec::new();
        let mut shaped = HashMap::new();
        for (round, lines, variation) in wanted {
            if !new.contains(&(round, variation)) && self.place(round, variation).is_none() {
                new.push((round, variation));
                (shaped.entry(round))
                    .or_insert_with(|| Vec::from_iter(lines.iter().map(Shaped::on_line)));
            }
        }
        let (setting, dressed) = (self.setting, self.dressed());
        self.probes
            .extend(parallel::try_map(new, |(round, variation)| {
                let probe = Probe::new(setting, &shaped[&round], variation)?;
                let levels = Levels::new(dressed, &probe).into();
                Ok(Played {
                    probe,
                    levels,
                    round,
                })
            })?);
        Ok(())
    }

    pub(super) fn place(&self, round: usize, variation: &Variation) -> Option<usize> {
        (self.probes.iter()).position(|own| own.round == round && own.probe.variation == *variation)
    }

    /// An experiment of a round whose probes have been [added](Self::add).
    pub(super) fn sequence(
        &self,
        round: usize,
        experiment: Experiment,
        frames_ghz: &[f64],
    ) -> Sequence {
        let place =
            (self.place(round, &experiment.variation)).expect("the round's probes were added");
        let own = &self.probes[place];
        Sequence::new(
            experiment,
            frames_ghz,
            place,
            &own.probe,
            Arc::clone(&own.levels),
        )
    }

    /// How many numbers a state has.
    pub(super) fn size(&self) -> usize {
        self.subject.parameters.len()
    }

    /// The centre, with the nuisances as they were expected.
    pub(super) fn central_state(&self) -> State {
        self.centre.clone().resize_vertically(self.size(), 0.0)
    }

    /// Each parameter's kind and its value.
    fn values(&self, state: &State) -> impl Iterator<Item = (Kind, f64)> {
        (self.subject.parameters.iter().zip(state))
            .map(|(own, &offset)| (own.kind, own.value(offset)))
    }

    fn of_kind(&self, state: &State, is_it: fn(Kind) -> bool) -> Vec<f64> {
        self.values(state)
            .filter(|own| is_it(own.0))
            .map(|own| own.1)
            .collect()
    }

    pub(super) fn conditions(&self, state: &State) -> Conditions {
        Conditions {
            offsets: state.rows(0, self.centre.len()) - &self.centre,
            compressions: self.subject.compressions(state),
        }
    }

    /// −i times the Hamiltonian with these elements, among so many levels.
    fn generator(&self, elements: impl Fn(usize) -> f64, size: usize) -> DMatrix<Complex64> {
        let states = self.dressed().computational().len();
        let element = |row: usize, column: usize| elements(row + states * column);
        DMatrix::from_fn(size, size, |j, k| {
            -Complex64::I
                * match j.cmp(&k) {
                    _ if j.max(k) >= states => Complex64::ZERO,
                    std::cmp::Ordering::Equal => element(j, j).into(),
                    std::cmp::Ordering::Less => {
                        Complex64::new(element(j, k), -element(k, j)) * FRAC_1_SQRT_2
                    }
                    std::cmp::Ordering::Greater => {
                        Complex64::new(element(k, j), element(j, k)) * FRAC_1_SQRT_2
                    }
                }
        })
    }

    /// What the discrepancy does before a probe's waveform; `None` unless that is the pulse itself.
    fn discrepancy(&self, probe: &Probe<'_>, state: &State) -> Option<DMatrix<Complex64>> {
        let elements = self.of_kind(state, |kind| kind == Kind::Discrepancy);
        (probe.variation.is_the_pulse()).then(|| {
            self.generator(|index| elements[index], probe.carried.len())
                .exp()
        })
    }

    pub(super) fn period(&self, probe: usize, state: &State) -> Result<Period> {
        let probe = &self.probes[probe].probe;
        let mut period = probe.period(&self.conditions(state))?;
        self.discrepancy(probe, state)
            .into_iter()
            .for_each(|own| period.propagator *= own);
        Ok(period)
    }

    /// Each parameter that a probe's own slopes are in, with what takes its slope to the parameter's scale.
    fn units(&self) -> impl Iterator<Item = f64> {
        (self.subject.parameters.iter()).map_while(|own| match own.kind {
            Kind::Device(_) => Some(1.0),
            Kind::Compression => Some(own.scale),
            _ => None,
        })
    }

    /// The slopes of the first `size` columns of a propagator in the discrepancy's elements.
    fn discrepancy_slopes(&self, here: &Ends, weight: f64) -> impl Iterator<Item = Ends> {
        let elements = (self.subject.parameters.iter()).filter(|own| own.kind == Kind::Discrepancy);
        elements.enumerate().map(move |(index, own)| {
            here * self.generator(
                |other| weight * own.scale * f64::from(other == index),
                here.ncols(),
            )
        })
    }

    pub(super) fn linear(&self, probe: usize, state: &State) -> Result<Linear> {
        let probe = &self.probes[probe].probe;
        let (mut here, mut slopes) = probe.slopes(&self.conditions(state))?;
        (slopes.iter_mut().zip(self.units()))
            .for_each(|(slope, unit)| slope.propagator.scale_mut(unit));
        let discrepancy = self.discrepancy(probe, state);
        if let Some(own) = &discrepancy {
            slopes
                .iter_mut()
                .chain([&mut here])
                .for_each(|period| period.propagator *= own);
        }
        let own = self.discrepancy_slopes(&here.propagator, f64::from(discrepancy.is_some()));
        slopes.extend(own.map(|propagator| Period {
            energies_ghz: DVector::zeros(propagator.nrows()),
            propagator,
        }));
        Ok(Linear { here, slopes })
    }

    pub(super) fn habits(&self, state: &State, convention: Convention) -> Habits {
        let qubits = &self.dressed().system.qubits;
        let (mut values, mut fading_per_ns) = (vec![Values::default(); qubits.len()], 0.0);
        for (kind, value) in self.values(state) {
            match kind {
                Kind::Habit(rank, habit) => values[rank][habit as usize] = value,
                Kind::Rate(mode) if qubits.contains(&mode) => {
                    fading_per_ns += 0.5 * value / qubits.len() as f64
                }
                _ => {}
            }
        }
        Habits::new(&values, convention, fading_per_ns)
    }

    /// Runs `work` once for each probe that these sequences use, on those that do. It gives one result for
    /// each, and they are returned in the sequences' order.
    pub(super) fn by_probe<T: Send>(
        &self,
        sequences: &[&Sequence],
        work: impl Fn(usize, &[&Sequence]) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let each = |probe: usize| {
            let own = Vec::from_iter(
                sequences
                    .iter()
                    .copied()
                    .filter(|sequence| sequence.probe == probe),
            );
            let results = if own.is_empty() {
                Vec::new()
            } else {
                work(probe, &own)?
            };
            Ok(results.into_iter())
        };
        let mut results = parallel::try_map(0..self.probes.len(), each)?;
        Ok(sequences
            .iter()
            .filter_map(|sequence| results[sequence.probe].next())
            .collect())
    }

    /// The probabilities of what the lab reads, for some sequences of one probe that has this period.
    pub(super) fn predict(
        &self,
        sequences: &[&Sequence],
        period: &Period,
        state: &State,
        convention: Convention,
    ) -> Vec<Outcomes> {
        let rates_per_ns = self.of_kind(state, |kind| matches!(kind, Kind::Rate(_)));
        let decay = self.probes[sequences[0].probe].probe.decay(&rates_per_ns);
        let habits = self.habits(state, convention);
        sequences
            .iter()
            .map(|sequence| sequence.predict(period, &decay, &habits))
            .collect()
    }

    /// About those probabilities, and their slopes: a column for each outcome, and a row for each parameter.
    pub(super) fn sketches(
        &self,
        sequences: &[&Sequence],
        linear: &Linear,
        state: &State,
        convention: Convention,
    ) -> Vec<(Outcomes, DMatrix<f64>)> {
        let (coherent, numbers) = (linear.slopes.len(), flattened(&linear.here).count());
        let of_period =
            DMatrix::from_row_iterator(coherent, numbers, linear.slopes.iter().flat_map(flattened));
        let habits = self.habits(state, convention);
        let others = Vec::from_iter(
            (coherent..self.size()).map(|index| self.habits(&nudged(state, index), convention)),
        );
        let outcomes = 1 << self.dressed().system.qubits.len();
        let mut weights = DMatrix::zeros(numbers, outcomes * sequences.len());
        for (number, sequence) in sequences.iter().enumerate() {
            for (row, own) in sequence
                .sensitivities(&linear.here, &habits)
                .iter()
                .enumerate()
            {
                (0..outcomes)
                    .for_each(|outcome| weights[(row, outcomes * number + outcome)] = own[outcome]);
            }
        }
        let through_period = of_period * weights;
        let sketch = |(number, sequence): (usize, &&Sequence)| {
            let images = sequence.images(&linear.here);
            let here = sequence.sketch(&images, &habits);
            let own = through_period
                .columns(outcomes * number, outcomes)
                .into_owned();
            let mut slopes = own.resize_vertically(self.size(), 0.0);
            for (row, other) in (coherent..).zip(&others) {
                let slope = (sequence.sketch(&images, other) - here) / NUDGE;
                (0..outcomes).for_each(|outcome| slopes[(row, outcome)] = slope[outcome]);
            }
            (here, slopes)
        };
        sequences.iter().enumerate().map(sketch).collect()
    }

    /// Each [prediction](Self::predict), and its slopes. Those in the rates are exact, and the others a sketch's.
    pub(super) fn slopes(
        &self,
        sequences: &[&Sequence],
        linear: &Linear,
        state: &State,
        convention: Convention,
    ) -> Vec<(Outcomes, DMatrix<f64>)> {
        let mut all = self.sketches(sequences, linear, state, convention);
        let here = self.predict(sequences, &linear.here, state, convention);
        let rates = (0..self.size())
            .filter(|&index| matches!(self.subject.parameters[index].kind, Kind::Rate(_)));
        for index in rates {
            let there = self.predict(sequences, &linear.here, &nudged(state, index), convention);
            for (((_, slopes), there), here) in all.iter_mut().zip(there).zip(&here) {
                (0..slopes.ncols())
                    .for_each(|outcome| slopes[(index, outcome)] = (there - here)[outcome] / NUDGE);
            }
        }
        here.into_iter()
            .zip(all)
            .map(|(here, (_, slopes))| (here, slopes))
            .collect()
    }

    /// The slopes of a probe's gate in each parameter, with its frames and its Z corrections held. The squares of
    /// a change add up to the gate error that it makes.
    pub(super) fn gate_slopes(&self, probe: usize, state: &State) -> Result<DMatrix<f64>> {
        let (here, mut slopes) = self.probes[probe].probe.gate(&self.conditions(state))?;
        (slopes.iter_mut().zip(self.units())).for_each(|(slope, unit)| slope.scale_mut(unit));
        slopes.extend(self.discrepancy_slopes(&here, 1.0));
        let (dressed, states) = (self.dressed(), here.ncols());
        let computational = dressed.computational();
        for own in &self.subject.parameters[slopes.len()..] {
            slopes.push(
                here.map_with_location(|row, column, element| match own.kind {
                    // A gate is judged among the lab's others, whose phase turns it about Z.
                    Kind::Habit(rank, Habit::Phase) if row < states => {
                        let level = |index: usize| {
                            f64::from(
                                dressed.states[computational[index]].levels()
                                    [dressed.system.qubits[rank]],
                            )
                        };
                        element * Complex64::I * own.scale * (level(row) - level(column))
                    }
                    _ => Complex64::ZERO,
                }),
            );
        }
        Ok(as_errors(&here, &slopes))
    }

    /// The same in each qubit's Z correction before the pulse and then after it, for each turn. There are always four.
    pub(super) fn correction_slopes(&self, probe: usize, state: &State) -> Result<DMatrix<f64>> {
        let (here, _) = self.probes[probe].probe.gate(&self.conditions(state))?;
        let (dressed, computational) = (self.dressed(), self.dressed().computational());
        let slope = |(is_after, rank): (bool, usize)| {
            here.map_with_location(|row, column, element| {
                let state = computational.get(if is_after { row } else { column });
                let excited = state.zip(dressed.system.qubits.get(rank));
                let level =
                    excited.map_or(0, |(&state, &qubit)| dressed.states[state].levels()[qubit]);
                element * Complex64::I * TAU * f64::from(level)
            })
        };
        Ok(as_errors(
            &here,
            &[(false, 0), (false, 1), (true, 0), (true, 1)].map(slope),
        ))
    }
}

/// A column for each slope of a gate, whose squares add up to the error that it makes.
fn as_errors(here: &Ends, slopes: &[Ends]) -> DMatrix<f64> {
    let states = here.ncols();
    let column = |slope: &Ends| {
        let global = Complex64::I * here.dotc(slope).im / here.norm_squared();
        // A small change δ within the qubits' states costs ‖δ‖²/(d + 1), and a leak ‖δ‖²/d.
        let change = (slope - here * global).map_with_location(|row, _, change| {
            change / ((states + usize::from(row < states)) as f64).sqrt()
        });
        DVector::from_iterator(2 * change.len(), change.iter().flat_map(|z| [z.re, z.im]))
    };
    DMatrix::from_columns(&Vec::from_iter(slopes.iter().map(column)))
}

fn nudged(state: &State, index: usize) -> State {
    let mut nudged = state.clone();
    nudged[index] += NUDGE;
    nudged
}
