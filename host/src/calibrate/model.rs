//! The lab as the fit sees it: a device, its lines, its decoherence and its readout.
//!
//! A point holds every parameter, in units of its prior standard deviation and from its prior mean: first
//! the device's unknowns, and then the nuisances, which are fitted but are no part of the gate.

use super::experiment::{Experiment, Variation};
use super::probe::{Period, Probe, Setting};
use super::sequence::{Outcomes, Sequence, read_out};
use crate::error::Result;
use crate::parallel;
use crate::pulse::{Line, Task};
use crate::solve::{Ends, Jump, Superoperator};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::ops::Range;

/// The prior of the share that the amplifiers lose at the pulse's peak.
const COMPRESSION_SIGMA: f64 = 0.01;
/// The prior of the probability that a qubit is misread.
const MISREADING: f64 = 0.02;
const MISREADING_SIGMA: f64 = 0.03;
/// Lifetimes wander, so a stated rate is known only to this share of the mode's total.
const RATE_SHARE: f64 = 0.5;
/// The prior mean and standard deviation of each rate of a mode that states no lifetime: that of 50 µs.
const UNSTATED_RATE_PER_NS: f64 = 2e-5;
/// The step of the differences that take a period's slopes through its repeats.
const NUDGE: f64 = 1e-5;

pub(super) type Point = DVector<f64>;

/// The prior of a jump's rate.
struct Rate {
    mean_per_ns: f64,
    sigma_per_ns: f64,
    is_a_qubits: bool,
}

pub(super) struct Model<'a> {
    pub(super) setting: &'a Setting<'a>,
    /// The offsets of the device that the probes are built around.
    centre: DVector<f64>,
    rates: Vec<Rate>,
    qubits: usize,
    pub(super) probes: Vec<Probe<'a>>,
    /// For each probe, the number of the round whose pulse it varies.
    rounds: Vec<usize>,
}

/// A probe's period at one point, and with each of the coherent parameters nudged.
pub(super) struct Nudged {
    pub(super) here: Period,
    moved: Vec<Period>,
}

impl<'a> Model<'a> {
    /// Around the device of `task`, which lies at `centre`.
    pub(super) fn new(task: &Task, setting: &'a Setting<'a>, centre: DVector<f64>) -> Self {
        let rate = |jump: &Jump| {
            let mode = task.mode(jump.mode());
            let total: f64 = mode.jump_rates_per_ns().iter().sum();
            let is_stated = mode.t1_us.and(mode.t2_us).is_some();
            Rate {
                mean_per_ns: if total > 0.0 {
                    jump.rate_per_ns(mode)
                } else {
                    UNSTATED_RATE_PER_NS
                },
                sigma_per_ns: (RATE_SHARE * total).max(if is_stated {
                    0.0
                } else {
                    UNSTATED_RATE_PER_NS
                }),
                is_a_qubits: task.system.qubits.contains(&jump.mode()),
            }
        };
        Self {
            rates: setting.jumps.iter().map(rate).collect(),
            qubits: task.system.qubits.len(),
            probes: Vec::new(),
            rounds: Vec::new(),
            setting,
            centre,
        }
    }

    /// Adds the probes of these variations, each with the number of its round and that round's pulse.
    pub(super) fn add<'b>(
        &mut self,
        wanted: impl Iterator<Item = (usize, &'b [Line], &'b Variation)>,
    ) -> Result<()> {
        let mut new: Vec<(usize, &[Line], &Variation)> = Vec::new();
        for (round, lines, variation) in wanted {
            let is_listed = new
                .iter()
                .any(|known| known.0 == round && known.2 == variation);
            if !is_listed && self.place(round, variation).is_none() {
                new.push((round, lines, variation));
            }
        }
        let setting = self.setting;
        let probes = parallel::try_map(&new, |(_, lines, variation)| {
            Probe::new(setting, lines, variation)
        });
        self.probes.extend(probes?);
        self.rounds.extend(new.iter().map(|probe| probe.0));
        Ok(())
    }

    pub(super) fn place(&self, round: usize, variation: &Variation) -> Option<usize> {
        (0..self.probes.len()).find(|&place| {
            self.rounds[place] == round && self.probes[place].variation == *variation
        })
    }

    /// An experiment of a round whose probes have been [added](Self::add).
    pub(super) fn sequence(
        &self,
        round: usize,
        experiment: Experiment,
        frames_ghz: &[f64],
    ) -> Sequence {
        let place = self
            .place(round, &experiment.variation)
            .expect("the round's probes were added");
        Sequence::new(
            experiment,
            frames_ghz,
            &self.setting.solver.dressed,
            place,
            &self.probes[place],
        )
    }

    /// How many of a point's numbers are the device's unknowns. The compression comes next.
    pub(super) fn unknowns(&self) -> usize {
        self.centre.len()
    }

    /// Drops the part of a step that is in the readout and the lifetimes, which act almost linearly.
    pub(super) fn keep_coherent(&self, step: &mut Point) {
        step.rows_range_mut(self.misreading_places().start..)
            .fill(0.0);
    }

    fn misreading_places(&self) -> Range<usize> {
        self.unknowns() + 1..self.unknowns() + 1 + 2 * self.qubits
    }

    fn rate_places(&self) -> Range<usize> {
        self.misreading_places().end..self.size()
    }

    /// How many numbers a point has.
    pub(super) fn size(&self) -> usize {
        self.misreading_places().end + self.rates.len()
    }

    /// The centre, with the nuisances at their prior means.
    pub(super) fn central_point(&self) -> Point {
        self.centre.clone().resize_vertically(self.size(), 0.0)
    }

    /// How far a point's device is from the centre.
    pub(super) fn offsets(&self, point: &Point) -> DVector<f64> {
        point.rows(0, self.unknowns()) - &self.centre
    }

    pub(super) fn period(&self, probe: usize, point: &Point) -> Result<Period> {
        self.probes[probe].period(&self.offsets(point), self.compression(point))
    }

    fn compression(&self, point: &Point) -> f64 {
        COMPRESSION_SIGMA * point[self.unknowns()]
    }

    /// Each qubit's probabilities of being misread in 0 and in 1.
    pub(super) fn misreadings(&self, point: &Point) -> Vec<[f64; 2]> {
        let pairs = point.as_slice()[self.misreading_places()]
            .as_chunks::<2>()
            .0;
        pairs
            .iter()
            .map(|pair| pair.map(|offset| MISREADING + MISREADING_SIGMA * offset))
            .collect()
    }

    fn rates_per_ns(&self, point: &Point) -> Vec<f64> {
        let offsets = &point.as_slice()[self.rate_places()];
        self.rates
            .iter()
            .zip(offsets)
            .map(|(rate, offset)| rate.mean_per_ns + rate.sigma_per_ns * offset)
            .collect()
    }

    /// About how fast the qubits' fringes fade.
    pub(super) fn fading_per_ns(&self, point: &Point) -> f64 {
        let rates = self.rates.iter().zip(self.rates_per_ns(point));
        let total: f64 = rates
            .filter(|(rate, _)| rate.is_a_qubits)
            .map(|(_, per_ns)| per_ns)
            .sum();
        (0.5 * total / self.qubits as f64).max(0.0)
    }

    /// Runs `work` once for each probe that these sequences use, on those that do. It gives one result for
    /// each, and they are returned in the sequences' order.
    pub(super) fn by_probe<T: Send>(
        &self,
        sequences: &[&Sequence],
        work: impl Fn(usize, &[&Sequence]) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let each = |probe: usize| {
            let own: Vec<&Sequence> = sequences
                .iter()
                .copied()
                .filter(|sequence| sequence.probe == probe)
                .collect();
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

    pub(super) fn decay(&self, probe: usize, point: &Point) -> Superoperator {
        self.probes[probe].decay(&self.rates_per_ns(point))
    }

    fn decohered(
        &self,
        probe: usize,
        period: &Period,
        sequences: &[&Sequence],
        point: &Point,
    ) -> Vec<Outcomes> {
        let (decay, misreadings) = (self.decay(probe, point), self.misreadings(point));
        parallel::map(sequences, |sequence| {
            read_out(&sequence.decohered(period, &decay), &misreadings)
        })
    }

    /// The probabilities of what the lab reads.
    pub(super) fn predict(&self, sequences: &[&Sequence], point: &Point) -> Result<Vec<Outcomes>> {
        self.by_probe(sequences, |probe, own| {
            Ok(self.decohered(probe, &self.period(probe, point)?, own, point))
        })
    }

    /// About the same, and far quicker: decoherence only fades the outcomes towards chance.
    pub(super) fn sketch(&self, sequence: &Sequence, period: &Period, point: &Point) -> Outcomes {
        self.faded(sequence, sequence.coherent(period), point)
    }

    fn faded(&self, sequence: &Sequence, coherent: Outcomes, point: &Point) -> Outcomes {
        let contrast = (-self.fading_per_ns(point) * sequence.experiment.duration_ns()).exp();
        read_out(&(coherent * contrast), &self.misreadings(point))
    }

    pub(super) fn nudged(&self, probe: usize, point: &Point) -> Result<Nudged> {
        let compression = [self.compression(point), COMPRESSION_SIGMA];
        let (here, moved) = self.probes[probe].nudged(&self.offsets(point), compression, NUDGE)?;
        Ok(Nudged { here, moved })
    }

    /// The slopes of a [`sketch`](Self::sketch) in each parameter.
    pub(super) fn sketch_slopes(
        &self,
        sequence: &Sequence,
        nudged: &Nudged,
        point: &Point,
    ) -> DMatrix<f64> {
        let coherent = sequence.coherent(&nudged.here);
        let here = self.faded(sequence, coherent.clone(), point);
        let column = |index: usize| {
            let there = match nudged.moved.get(index) {
                Some(period) => self.sketch(sequence, period, point),
                None => self.faded(sequence, coherent.clone(), &nudge(point, index)),
            };
            (there - &here) / NUDGE
        };
        DMatrix::from_columns(&(0..self.size()).map(column).collect::<Vec<_>>())
    }

    /// Each [prediction](Self::predict), and its slopes. Those in the rates are exact, and the others the sketch's.
    pub(super) fn slopes(
        &self,
        sequences: &[&Sequence],
        point: &Point,
    ) -> Result<Vec<(Outcomes, DMatrix<f64>)>> {
        self.by_probe(sequences, |probe, own| {
            let nudged = self.nudged(probe, point)?;
            let here = self.decohered(probe, &nudged.here, own, point);
            let mut slopes: Vec<_> = own
                .iter()
                .map(|sequence| self.sketch_slopes(sequence, &nudged, point))
                .collect();
            for index in self.rate_places() {
                let there = self.decohered(probe, &nudged.here, own, &nudge(point, index));
                for ((slopes, there), here) in slopes.iter_mut().zip(there).zip(&here) {
                    slopes.set_column(index, &((there - here) / NUDGE));
                }
            }
            Ok(here.into_iter().zip(slopes).collect())
        })
    }

    /// The slopes of a probe's gate in each parameter, with its Z corrections held. The squares of a change
    /// add up to the gate error that it makes.
    pub(super) fn gate_slopes(&self, probe: usize, point: &Point) -> Result<DMatrix<f64>> {
        let compression = [self.compression(point), COMPRESSION_SIGMA];
        let (here, slopes) = self.probes[probe].gate(&self.offsets(point), compression)?;
        let states = here.ncols();
        let column = |slope: &Ends| {
            let global = Complex64::I * here.dotc(slope).im / here.norm_squared();
            // A small change δ within the qubits' states costs ‖δ‖²/(d + 1), and a leak ‖δ‖²/d.
            let change = (slope - &here * global).map_with_location(|row, _, change| {
                change / ((states + usize::from(row < states)) as f64).sqrt()
            });
            DVector::from_iterator(2 * change.len(), change.iter().flat_map(|z| [z.re, z.im]))
        };
        let columns = Vec::from_iter(slopes.iter().map(column));
        Ok(DMatrix::from_columns(&columns).resize_horizontally(self.size(), 0.0))
    }
}

fn nudge(point: &Point, index: usize) -> Point {
    let mut nudged = point.clone();
    nudged[index] += NUDGE;
    nudged
}
