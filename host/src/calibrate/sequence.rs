//! One experiment, from its preparation to the probability of each outcome.
//!
//! The carrier runs on, so each repeat is the first with the drive's phase ahead by some φ. That turns its
//! propagator U into exp(−iφN) U exp(iφN), with N the number of quanta. So n repeats are the nth power of
//! one matrix, and one last phase.

use super::experiment::Experiment;
use super::probe::{Period, Probe};
use crate::model::Dressed;
use crate::solve::Superoperator;
use chirpgate_core::Real;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// The probability of each outcome, with the first qubit as the high bit.
pub(super) type Outcomes = DVector<f64>;

/// One state that a measurement projects on, as a bra on the carried levels.
struct Projector {
    outcome: usize,
    terms: Vec<(usize, Complex64)>,
}

pub(super) struct Sequence {
    pub(super) experiment: Experiment,
    /// The place of its waveform among the model's probes.
    pub(super) probe: usize,
    wait_ns: f64,
    quanta: Vec<f64>,
    start: DVector<Complex64>,
    projectors: Vec<Projector>,
}

impl Sequence {
    pub(super) fn new(
        experiment: Experiment,
        frames_ghz: &[f64],
        dressed: &Dressed,
        place: usize,
        probe: &Probe<'_>,
    ) -> Self {
        let qubits = &dressed.system.qubits;
        let states: Vec<_> = probe
            .carried
            .iter()
            .map(|home| dressed.states[home.level])
            .collect();
        let level = |index: usize, qubit: usize| usize::from(states[index].levels()[qubits[qubit]]);
        let phase = |index: usize| dressed.phase(probe.carried[index].level);
        let start = DVector::from_fn(states.len(), |index, _| match index < 1 << qubits.len() {
            true => {
                let each = experiment.prepare.iter().enumerate();
                phase(index)
                    * each
                        .map(|(qubit, state)| state.amplitudes()[level(index, qubit)])
                        .product::<Complex64>()
            }
            false => Complex64::ZERO,
        });

        // The lab's last rotations mix a qubit's levels 0 and 1, and leave all else as it is.
        let untouched = |index: usize| {
            let low = (0..qubits.len()).filter(|&qubit| level(index, qubit) < 2);
            low.fold(states[index], |state, qubit| state.with(qubits[qubit], 0))
        };
        let bra = |outcome: usize, index: usize| {
            let mut element = phase(index).conj();
            let mut frame_ghz = -experiment.carrier_ghz * f64::from(states[index].quanta());
            for (qubit, axis) in experiment.measure.iter().enumerate() {
                let bit = outcome >> (qubits.len() - 1 - qubit) & 1;
                let amplitudes = axis.states()[bit].amplitudes();
                // A higher level reads as 1.
                element *= amplitudes
                    .get(level(index, qubit))
                    .map_or((bit as f64).into(), Complex64::conj);
                frame_ghz += frames_ghz[qubit] * level(index, qubit) as f64;
            }
            (
                index,
                element * (frame_ghz * experiment.duration_ns()).phasor(),
            )
        };
        let mut projectors = Vec::new();
        for first in 0..states.len() {
            let group: Vec<usize> = (0..states.len())
                .filter(|&index| untouched(index) == untouched(first))
                .collect();
            for outcome in (0..1 << qubits.len()).filter(|_| group[0] == first) {
                let terms = group.iter().map(|&index| bra(outcome, index));
                let terms: Vec<_> = terms
                    .filter(|(_, element)| element.norm_sqr() > 0.0)
                    .collect();
                projectors.extend((!terms.is_empty()).then_some(Projector { outcome, terms }));
            }
        }
        Self {
            wait_ns: experiment.period_ns - probe.duration_ns(),
            quanta: states.iter().map(|state| state.quanta().into()).collect(),
            probe: place,
            experiment,
            start,
            projectors,
        }
    }

    /// The matrix whose powers are the repeats.
    fn step(&self, period: &Period) -> DMatrix<Complex64> {
        let carrier_turns = self.experiment.carrier_ghz * self.experiment.period_ns;
        let mut step = period.propagator.clone();
        for ((mut row, quanta), energy_ghz) in step
            .row_iter_mut()
            .zip(&self.quanta)
            .zip(&period.energies_ghz)
        {
            row *= (carrier_turns * quanta - energy_ghz * self.wait_ns).phasor();
        }
        step
    }

    fn outcomes(&self, probability: impl Fn(&[(usize, Complex64)]) -> f64) -> Outcomes {
        let mut outcomes = Outcomes::zeros(1 << self.experiment.measure.len());
        for projector in &self.projectors {
            outcomes[projector.outcome] += probability(&projector.terms);
        }
        outcomes
    }

    /// With no decoherence. They fall short of 1 by what has left the carried levels.
    pub(super) fn coherent(&self, period: &Period) -> Outcomes {
        let step = self.step(period);
        let (mut state, mut next) = (self.start.clone(), self.start.clone());
        for _ in 0..self.experiment.repeats {
            next.gemv(Complex64::ONE, &step, &state, Complex64::ZERO);
            std::mem::swap(&mut state, &mut next);
        }
        self.outcomes(|terms| {
            terms
                .iter()
                .map(|&(level, element)| element * state[level])
                .sum::<Complex64>()
                .norm_sqr()
        })
    }

    /// The same with this decay in each ns.
    pub(super) fn decohered(&self, period: &Period, decay: &Superoperator) -> Outcomes {
        let step = self.step(period);
        let back = step.adjoint();
        let mut density = &self.start * self.start.adjoint();
        for _ in 0..self.experiment.repeats {
            let mut stacked = DVector::from_column_slice(density.as_slice());
            stacked += (decay * &stacked).scale(self.experiment.period_ns);
            density.copy_from_slice(stacked.as_slice());
            density = &step * density * &back;
        }
        self.outcomes(|terms| {
            let pairs = terms
                .iter()
                .flat_map(|left| terms.iter().map(move |right| (left, right)));
            pairs
                .map(|(&(j, left), &(k, right))| (left * density[(j, k)] * right.conj()).re)
                .sum()
        })
    }
}

/// What a lab reads, if each qubit is misread with these probabilities in 0 and in 1. Nothing is known of
/// population that has left the carried levels, so it is spread evenly.
pub(super) fn read_out(outcomes: &Outcomes, misreadings: &[[f64; 2]]) -> Outcomes {
    let mut read = outcomes.add_scalar((1.0 - outcomes.sum()) / outcomes.len() as f64);
    for (bit, wrong) in misreadings.iter().rev().enumerate() {
        read = Outcomes::from_fn(read.len(), |outcome, _| {
            let own = outcome >> bit & 1;
            read[outcome] * (1.0 - wrong[own]) + read[outcome ^ (1 << bit)] * wrong[1 - own]
        });
    }
    read
}
