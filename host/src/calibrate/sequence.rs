//! One experiment, from its preparation to the probability of each outcome.
//!
//! The carrier runs on, so each repeat is the first with the drive's phase ahead by some φ. That turns its
//! propagator U into exp(−iφN) U exp(iφN), with N the number of quanta. So n repeats are the nth power of
//! one matrix, and one last phase. The counter-rotating drive does not follow that rule, so for a gate that
//! feels it a plan makes φ a whole number of turns.

use super::experiment::Experiment;
use super::habits::{Habits, Outcomes};
use super::probe::{Decay, MOST_CARRIED, Period, Probe};
use crate::model::{Dressed, State};
use chirpgate_core::Real;
use nalgebra::{DMatrix, Matrix2, Matrix4, SVector, Vector4};
use num_complex::Complex64;
use std::f64::consts::TAU;
use std::sync::Arc;

/// On the carried levels, and zero beyond them.
type Amplitudes = SVector<Complex64, MOST_CARRIED>;

/// Some carried levels that the lab's last rotations mix: they turn a qubit's levels 0 and 1, and nothing else.
struct Block {
    /// The level that has each pair of bits, if it is carried. A level above 1 reads as 1.
    levels: [Option<usize>; 4],
    /// Whether each qubit is above level 1.
    is_high: [bool; 2],
}

/// What a probe's carried levels mean to a lab.
pub(super) struct Levels {
    blocks: Vec<Block>,
    /// Each one's level of each qubit.
    of_qubits: Vec<Vec<f64>>,
    pub(super) quanta: Vec<f64>,
    /// The phases that gates are scored with.
    pub(super) phases: Vec<Complex64>,
}

impl Levels {
    pub(super) fn new(dressed: &Dressed, probe: &Probe<'_>) -> Self {
        let qubits = &dressed.system.qubits;
        let states = Vec::from_iter(probe.carried.iter().map(|home| dressed.states[home.level]));
        let mut blocks: Vec<(State, Block)> = Vec::new();
        for (index, &state) in states.iter().enumerate() {
            let (mut untouched, mut bits, mut is_high) = (state, 0, [false; 2]);
            for (&qubit, is_high) in qubits.iter().zip(&mut is_high[2 - qubits.len()..]) {
                let level = state.levels()[qubit];
                *is_high = level > 1;
                bits = 2 * bits + usize::from(level > 0);
                untouched = untouched.with(qubit, if *is_high { level } else { 0 });
            }
            let place = blocks
                .iter()
                .position(|known| known.0 == untouched)
                .unwrap_or_else(|| {
                    blocks.push((
                        untouched,
                        Block {
                            levels: [None; 4],
                            is_high,
                        },
                    ));
                    blocks.len() - 1
                });
            blocks[place].1.levels[bits] = Some(index);
        }
        let of_qubits = |state: &State| {
            Vec::from_iter(qubits.iter().map(|&qubit| f64::from(state.levels()[qubit])))
        };
        Self {
            blocks: blocks.into_iter().map(|(_, block)| block).collect(),
            of_qubits: states.iter().map(of_qubits).collect(),
            quanta: states.iter().map(|state| state.quanta().into()).collect(),
            phases: (probe.carried.iter().map(|home| dressed.phase(home.level))).collect(),
        }
    }
}

impl Block {
    fn of(&self, state: &Amplitudes) -> Vector4<Complex64> {
        self.levels
            .map(|level| level.map_or(Complex64::ZERO, |level| state[level]))
            .into()
    }

    fn rotations(&self, rotations: &[Matrix2<Complex64>; 2]) -> [Matrix2<Complex64>; 2] {
        [0, 1].map(|rank| {
            if self.is_high[rank] {
                Matrix2::identity()
            } else {
                rotations[rank]
            }
        })
    }

    /// A row for each outcome's bra.
    fn bras(&self, rotations: &[Matrix2<Complex64>; 2]) -> Matrix4<Complex64> {
        let [first, second] = self.rotations(rotations);
        first.kronecker(&second)
    }

    fn populations(&self, state: &Amplitudes, rotations: &[Matrix2<Complex64>; 2]) -> Outcomes {
        let [first, second] = self.rotations(rotations);
        let turned =
            second * Matrix2::from_column_slice(self.of(state).as_slice()) * first.transpose();
        Outcomes::from_fn(|outcome, _| turned[outcome].norm_sqr())
    }
}

pub(super) struct Sequence {
    pub(super) experiment: Experiment,
    /// The place of its waveform among the model's probes.
    pub(super) probe: usize,
    levels: Arc<Levels>,
    wait_ns: f64,
    /// What takes each level into the plan's frames at the end.
    last: Amplitudes,
}

/// Where each state of the qubits ends, in the plan's frames.
pub(super) struct Images([Amplitudes; 4]);

fn times(matrix: &DMatrix<Complex64>, state: &Amplitudes) -> Amplitudes {
    let mut product = Amplitudes::zeros();
    for (column, amplitude) in matrix.as_slice().chunks_exact(matrix.nrows()).zip(state) {
        product
            .iter_mut()
            .zip(column)
            .for_each(|(sum, element)| *sum += element * amplitude);
    }
    product
}

impl Sequence {
    pub(super) fn new(
        experiment: Experiment,
        frames_ghz: &[f64],
        place: usize,
        probe: &Probe<'_>,
        levels: Arc<Levels>,
    ) -> Self {
        let mut last = Amplitudes::zeros();
        for (index, own) in levels.of_qubits.iter().enumerate() {
            let frame_ghz: f64 = own
                .iter()
                .zip(frames_ghz)
                .map(|(level, ghz)| level * ghz)
                .sum();
            let ahead_ghz = frame_ghz - experiment.carrier_ghz * levels.quanta[index];
            last[index] =
                levels.phases[index].conj() * (ahead_ghz * experiment.duration_ns()).phasor();
        }
        Self {
            wait_ns: experiment.period_ns - probe.duration_ns(),
            probe: place,
            experiment,
            levels,
            last,
        }
    }

    /// What each level gains from the end of a waveform to the start of the next, with the carrier's turn.
    fn pause(&self, period: &Period) -> Vec<Complex64> {
        let carrier_turns = self.experiment.carrier_ghz * self.experiment.period_ns;
        let each = self.levels.quanta.iter().zip(&period.energies_ghz);
        each.map(|(quanta, energy_ghz)| {
            (carrier_turns * quanta - energy_ghz * self.wait_ns).phasor()
        })
        .collect()
    }

    /// The matrix whose powers are the repeats.
    fn step(&self, period: &Period) -> DMatrix<Complex64> {
        let pause = self.pause(period);
        period
            .propagator
            .map_with_location(|row, _, element| element * pause[row])
    }

    /// A state of the qubits on the carried levels, of which theirs are the first.
    fn start(&self, state: &Vector4<Complex64>) -> Amplitudes {
        let mut start = Amplitudes::zeros();
        for index in 0..1 << self.experiment.prepare.len() {
            start[index] = state[index] * self.levels.phases[index];
        }
        start
    }

    fn meant(&self, habits: &Habits) -> (f64, Amplitudes) {
        let mut prepared = habits.prepared(&self.experiment.prepare);
        let (chance, state) = prepared.next().expect("one state is meant");
        (chance, self.start(&state))
    }

    fn end(&self, step: &DMatrix<Complex64>, start: Amplitudes) -> Amplitudes {
        let end = (0..self.experiment.repeats).fold(start, |state, _| times(step, &state));
        end.component_mul(&self.last)
    }

    fn populations(&self, end: &Amplitudes, habits: &Habits) -> Outcomes {
        let rotations = habits.rotations(&self.experiment.measure);
        (self
            .levels
            .blocks
            .iter()
            .map(|block| block.populations(end, &rotations)))
        .sum()
    }

    /// The share of a fringe that decoherence leaves, roughly.
    fn contrast(&self, habits: &Habits) -> f64 {
        (-habits.fading_per_ns * self.experiment.duration_ns()).exp()
    }

    /// Of the state that is meant: about what is read, and the population that has left the carried levels.
    pub(super) fn glimpse(&self, period: &Period, habits: &Habits) -> (Outcomes, f64) {
        let (chance, start) = self.meant(habits);
        let populations = self.populations(&self.end(&self.step(period), start), habits);
        (
            habits.read_out(populations * (chance * self.contrast(habits)), 1.0),
            1.0 - populations.sum(),
        )
    }

    pub(super) fn images(&self, period: &Period) -> Images {
        let (step, states) = (self.step(period), 1 << self.experiment.prepare.len());
        Images(std::array::from_fn(|state| match state < states {
            true => self.end(&step, self.start(&Vector4::ith(state, Complex64::ONE))),
            false => Amplitudes::zeros(),
        }))
    }

    /// About what is read, if decoherence only fades the outcomes towards chance.
    pub(super) fn sketch(&self, images: &Images, habits: &Habits) -> Outcomes {
        let (size, states) = (self.levels.quanta.len(), 1 << self.experiment.prepare.len());
        let each = habits
            .prepared(&self.experiment.prepare)
            .map(|(chance, state)| {
                let mut end = Amplitudes::zeros();
                for (image, amplitude) in images.0[..states].iter().zip(&state) {
                    (0..size).for_each(|level| end[level] += image[level] * amplitude);
                }
                self.populations(&end, habits) * chance
            });
        habits.read_out(each.sum::<Outcomes>() * self.contrast(habits), 1.0)
    }

    /// How a [`glimpse`](Self::glimpse) follows the numbers of the period, as [`flattened`] lists them: a row for
    /// each outcome. One pass forwards and one backwards give them all.
    pub(super) fn sensitivities(&self, period: &Period, habits: &Habits) -> Vec<Outcomes> {
        let (step, pause, size) = (
            self.step(period),
            self.pause(period),
            self.levels.quanta.len(),
        );
        let (chance, start) = self.meant(habits);
        let states = std::iter::successors(Some(start), |state| Some(times(&step, state)));
        let states = Vec::from_iter(states.take(self.experiment.repeats as usize + 1));
        let (end, before) = states.split_last().expect("there is a start");
        let end = end.component_mul(&self.last);
        let rotations = habits.rotations(&self.experiment.measure);
        let mut costates = [Amplitudes::zeros(); 4];
        for block in &self.levels.blocks {
            let bras = block.bras(&rotations);
            let read = bras * block.of(&end);
            for (slot, level) in (0..4).filter_map(|slot| Some((slot, block.levels[slot]?))) {
                for (outcome, costate) in costates.iter_mut().enumerate() {
                    costate[level] =
                        read[outcome].conj() * bras[(outcome, slot)] * self.last[level];
                }
            }
        }
        let back = step.transpose();
        let mut slopes = vec![Outcomes::zeros(); (2 * size + 1) * size];
        for (outcome, mut costate) in costates
            .into_iter()
            .enumerate()
            .take(1 << self.experiment.measure.len())
        {
            // The slope of the outcome's population in each element of the step is twice the real part of this.
            let mut sums = [Amplitudes::zeros(); MOST_CARRIED];
            for state in before.iter().rev() {
                for (sum, amplitude) in sums[..size].iter_mut().zip(state) {
                    (0..size).for_each(|row| sum[row] += costate[row] * amplitude);
                }
                costate = times(&back, &costate);
            }
            for (column, row) in
                (0..size).flat_map(|column| (0..size).map(move |row| (column, row)))
            {
                let (sum, place) = (sums[column][row], 2 * (row + size * column));
                let own = sum * pause[row];
                slopes[place][outcome] = own.re;
                slopes[place + 1][outcome] = -own.im;
                slopes[2 * size * size + row][outcome] +=
                    TAU * self.wait_ns * (sum * step[(row, column)]).im;
            }
        }
        let weight = 2.0 * chance * self.contrast(habits);
        slopes
            .iter_mut()
            .for_each(|slope| *slope = habits.read_out(*slope * weight, 0.0));
        slopes
    }

    /// What is read, with this decay in each ns.
    pub(super) fn predict(&self, period: &Period, decay: &[Decay], habits: &Habits) -> Outcomes {
        let (step, size) = (self.step(period), self.levels.quanta.len());
        let mut density = DMatrix::<Complex64>::zeros(size, size);
        for (chance, state) in habits.prepared(&self.experiment.prepare) {
            let start = self.start(&state);
            density.gerc(
                chance.into(),
                &start.rows(0, size),
                &start.rows(0, size),
                Complex64::ONE,
            );
        }
        let (back, mut other) = (step.adjoint(), density.clone());
        for _ in 0..self.experiment.repeats {
            other.copy_from(&density);
            for own in decay {
                density[own.to] += own.per_ns * other[own.from] * self.experiment.period_ns;
            }
            step.mul_to(&density, &mut other);
            other.mul_to(&back, &mut density);
        }
        let rotations = habits.rotations(&self.experiment.measure);
        let of_block = |block: &Block| {
            let own =
                Matrix4::from_fn(
                    |row, column| match block.levels[row].zip(block.levels[column]) {
                        Some((j, k)) => self.last[j] * density[(j, k)] * self.last[k].conj(),
                        None => Complex64::ZERO,
                    },
                );
            let bras = block.bras(&rotations);
            (bras * own * bras.adjoint()).map_diagonal(|population| population.re)
        };
        habits.read_out(self.levels.blocks.iter().map(of_block).sum(), 1.0)
    }
}

/// The numbers of a period: the two parts of each element of its propagator, and then its energies.
pub(super) fn flattened(period: &Period) -> impl Iterator<Item = f64> {
    let parts = period
        .propagator
        .iter()
        .flat_map(|element| [element.re, element.im]);
    parts.chain(period.energies_ghz.iter().copied())
}
