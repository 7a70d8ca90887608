//! The design loop's model of a gate: its defect as a vector, with its derivatives.
//!
//! This runs the core's Floquet Hamiltonian and splitting scheme on the host's vectorised kernel,
//! over half of the pulse (see [`Residual`]).

use crate::error::Result;
use crate::pulse::{Term, terms};
use crate::solve::floquet::with_floquet;
use crate::solve::kernel::{Factored, Kick, Phases, Rates, Rows, Tangents, arch, single_lanes};
use chirpgate_core::{
    Axis, GateMatrix, Idle, Levels, Pulse, Real, Residual, Scheme, Stage, Step, Target,
};
use nalgebra::{DMatrix, DVector};
use ordered_float::OrderedFloat;
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

/// A Floquet Hamiltonian, factored for stepping.
pub(crate) struct HalfModel {
    carrier_ghz: f64,
    /// Each site's energy, photon number and counter-rotating shift.
    diagonal: [Vec<f64>; 3],
    /// Each site's index into the levels.
    levels: Vec<usize>,
    coupling: Factored,
    start: Rows,
    /// The photon number that each of those states grows from.
    own_photons: Vec<f64>,
    idle: Idle<'static, f64>,
}

/// The states at the middle of the pulse, then their derivatives in each correction term.
struct Halfway {
    states: Vec<Rows>,
    /// The detuning's integral, then its derivatives.
    chirp_turns: Vec<f64>,
    /// Each site's largest population on the way.
    peaks: Vec<f64>,
}

impl HalfModel {
    /// For pulses with this one's idle drive, and a carrier near its own.
    pub(crate) fn new(levels: &dyn Levels, pulse: &Pulse<f64>, sidebands: u8) -> Result<Self> {
        with_floquet(levels, pulse.carrier_ghz, sidebands, |floquet, arena| {
            let idle = Idle::new(floquet, pulse.idle_amplitude_ghz, arena)?;
            let (even, size) = (floquet.even_sites(), floquet.size());
            Ok(Self {
                carrier_ghz: pulse.carrier_ghz,
                diagonal: [floquet.energies_ghz(), floquet.photons(), floquet.shifts()]
                    .map(<[f64]>::to_vec),
                levels: floquet.level_indices().collect(),
                coupling: Factored::new(&DMatrix::from_row_slice(
                    even,
                    size - even,
                    floquet.coupling(),
                ))?,
                start: Rows::copy_of(idle.modes),
                own_photons: (floquet.computational().iter())
                    .map(|&site| floquet.photons()[site])
                    .collect(),
                idle: Idle {
                    modes: &[],
                    detunings_ghz: idle.detunings_ghz,
                    zz_ghz: idle.zz_ghz,
                },
            })
        })
    }

    /// For a pulse that is not symmetric, the rows of its reverse follow its own.
    fn halfway(&self, pulse: &Pulse<f64>, step_ns: f64, derivatives: bool) -> Halfway {
        let terms = &if derivatives {
            terms(pulse)
        } else {
            Vec::new()
        };
        let run = |pulse, odd_sign| {
            arch().dispatch(Propagation {
                model: self,
                pulse,
                step_ns,
                terms,
                odd_sign,
            })
        };
        let mut half = run(pulse, 1.0);
        if pulse.is_symmetric() {
            half.chirp_turns.iter_mut().for_each(|turns| *turns *= 2.0);
            return half;
        }
        let other = run(&pulse.reversed(), -1.0);
        half.states
            .iter_mut()
            .zip(&other.states)
            .for_each(|(own, other)| *own = Rows::copy_of(&[&own[..], &other[..]].concat()));
        half.chirp_turns
            .iter_mut()
            .zip(other.chirp_turns)
            .for_each(|(own, other)| *own += other);
        half.peaks
            .iter_mut()
            .zip(other.peaks)
            .for_each(|(own, other)| *own = own.max(other));
        half
    }

    /// The derivative of `state` in one term, in which the detuning's integral has the derivative `chirp_turns`.
    ///
    /// Most of a chirp's effect is to turn each state as a whole. `tangents` lack that part, which would use up
    /// their digits.
    fn derivative(&self, tangents: &Tangents, term: usize, state: &Rows, chirp_turns: f64) -> Rows {
        let mut rows = Rows::zeros(state.len());
        tangents.write(term, &mut rows);
        for (row, own) in rows.iter_mut().zip(state.iter()) {
            for (k, photons) in self.own_photons.iter().enumerate() {
                let angle = TAU * photons * chirp_turns;
                row[k] += angle * own[k + 4];
                row[k + 4] -= angle * own[k];
            }
        }
        rows
    }

    /// The propagator in the drive's frame, and the detuning's integral.
    pub(crate) fn gate_matrix(&self, pulse: &Pulse<f64>, step_ns: f64) -> (GateMatrix<f64>, f64) {
        let half = self.halfway(pulse, step_ns, false);
        let product = if pulse.is_symmetric() {
            Residual::gate_matrix
        } else {
            Residual::gate_matrix_of_halves
        };
        (product(&half.states[0]), half.chirp_turns[0])
    }

    /// The pulse's score in this model.
    pub(crate) fn score(
        &self,
        target: &Target,
        pulse: &Pulse<f64>,
        step_ns: f64,
    ) -> chirpgate_core::Score<f64> {
        let (matrix, chirp_turns) = self.gate_matrix(pulse, step_ns);
        self.idle
            .score(target, matrix, pulse.duration_ns, chirp_turns)
    }

    /// The phase that a diagonal gate gathers: the conditional one, or the acted-on qubit's in its own frame.
    pub(crate) fn phase_turns(&self, target: &Target, pulse: &Pulse<f64>, step_ns: f64) -> f64 {
        let (matrix, chirp_turns) = self.gate_matrix(pulse, step_ns);
        let frame = self.idle.frame_turns(pulse.duration_ns, chirp_turns);
        let relative =
            |state: usize| chirpgate_core::turns_of(matrix[(state, state)] * matrix[(0, 0)].conj());
        match target.qubits() {
            chirpgate_core::Qubits::One => relative(1) + frame[0],
            chirpgate_core::Qubits::First => relative(2) + frame[0],
            chirpgate_core::Qubits::Second => relative(1) + frame[1],
            chirpgate_core::Qubits::Both => relative(3) - relative(2) - relative(1),
        }
    }

    /// The levels in falling order of how much the pulse needs them: by peak population, weighted up
    /// for far levels, which shift the others by their population times their detuning.
    pub(crate) fn by_relevance(&self, pulse: &Pulse<f64>, step_ns: f64) -> Vec<usize> {
        let peaks = self.halfway(pulse, step_ns, false).peaks;
        let weight = |site: usize| match self.start[site].iter().map(|x| x * x).sum::<f64>() {
            idle if idle > 0.1 => 1e9 * idle,
            _ => peaks[site] * (0.3 + self.diagonal[0][site].abs()),
        };
        let mut sites: Vec<usize> = (0..peaks.len()).collect();
        sites.sort_by_key(|&site| -OrderedFloat(weight(site)));
        sites.into_iter().map(|site| self.levels[site]).collect()
    }

    /// The defect, then with `derivatives` one column for each correction term.
    pub(crate) fn defect(
        &self,
        target: &Target,
        pulse: &Pulse<f64>,
        step_ns: f64,
        derivatives: bool,
    ) -> DMatrix<f64> {
        let half = self.halfway(pulse, step_ns, derivatives);
        let state = &half.states[0];
        let fit = if pulse.is_symmetric() {
            Residual::fit
        } else {
            Residual::fit_halves
        };
        let residual = fit(
            target,
            state,
            self.idle
                .frame_turns(pulse.duration_ns, half.chirp_turns[0]),
        );
        let rows = residual.width() * state.len();
        let mut columns = DMatrix::zeros(rows, half.states.len());
        for (state, column) in half
            .states
            .iter()
            .zip(columns.as_mut_slice().chunks_exact_mut(rows))
        {
            residual.write(state, column);
        }
        if !derivatives {
            return columns;
        }
        let phase_derivative = |qubit: Option<usize>| {
            let mut column = DVector::zeros(rows);
            residual.write_phase_derivative(qubit, state, column.as_mut_slice());
            column
        };
        let mut slopes = columns.columns_range_mut(1..);
        let mut fitted = vec![phase_derivative(None)];
        for qubit in 0..target.dimension() / 2 {
            if target.allows_z() {
                fitted.push(phase_derivative(Some(qubit)));
                if !pulse.is_symmetric() {
                    let mut column = DVector::zeros(rows);
                    residual.write_first_phase_derivative(qubit, state, column.as_mut_slice());
                    fitted.push(column);
                }
            } else {
                // The qubit's frame turns against the drive's by the detuning's integral, half in each half.
                slopes.ger(
                    -0.5 * TAU,
                    &phase_derivative(Some(qubit)),
                    &DVector::from_column_slice(&half.chirp_turns[1..]),
                    1.0,
                );
            }
        }
        // The fitted phases follow the terms, which takes their directions out of every derivative.
        let mut basis: Vec<DVector<f64>> = Vec::new();
        for direction in fitted {
            let rest = basis
                .iter()
                .fold(direction, |rest, known| &rest - known * known.dot(&rest));
            basis.extend(rest.try_normalize(1e-6));
        }
        for direction in basis {
            let along = slopes.tr_mul(&direction);
            slopes.ger(-1.0, &direction, &along, 1.0);
        }
        columns
    }
}

struct Propagation<'a> {
    model: &'a HalfModel,
    pulse: &'a Pulse<f64>,
    step_ns: f64,
    /// The terms to differentiate in.
    terms: &'a [Term],
    /// −1 if `pulse` is the reverse of the one whose terms they are.
    odd_sign: f64,
}

impl Propagation<'_> {
    /// One step's stages, then their derivatives in each term.
    fn stages(&self, scheme: &Scheme<f64>, step: Step<f64>, stages: &mut Vec<[Stage<f64>; 7]>) {
        let (pulse, offset) = (self.pulse, self.pulse.carrier_ghz - self.model.carrier_ghz);
        let times = step.nodes_ns();
        let readings = times.map(|time| pulse.at_with_gain(time));
        let amplitudes = readings.map(|(point, _)| point.amplitude_ghz);
        stages.clear();
        stages.push(scheme.combine(
            step.length_ns,
            amplitudes,
            amplitudes.map(|amplitude| amplitude * amplitude),
            readings.map(|(point, _)| point.detuning_ghz + offset),
        ));
        for term in self.terms {
            let sign = if term.harmonic % 2 == 1 {
                self.odd_sign
            } else {
                1.0
            };
            let waves = times.map(|time| {
                sign * (0.5 * term.harmonic as f64 * time / pulse.duration_ns)
                    .sin_cos_turns()
                    .1
            });
            stages.push(if term.axis == Axis::Amplitude {
                let rates: [f64; 3] =
                    std::array::from_fn(|node| readings[node].1.amplitude_ghz * waves[node]);
                let squares =
                    std::array::from_fn(|node| 2.0 * readings[node].0.amplitude_ghz * rates[node]);
                scheme.combine(step.length_ns, rates, squares, [0.0; 3])
            } else {
                let rates = std::array::from_fn(|node| readings[node].1.detuning_ghz * waves[node]);
                scheme.combine(step.length_ns, [0.0; 3], [0.0; 3], rates)
            });
        }
    }
}

impl WithSimd for Propagation<'_> {
    type Output = Halfway;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Halfway {
        let (model, scheme, size) = (self.model, Scheme::default(), self.model.start.len());
        let [energies, photons, shifts] = &model.diagonal;
        let terms = self.terms.len();
        let mut state = Rows::copy_of(&model.start);
        let mut chirp_turns = vec![0.0; 1 + terms];
        let mut peaks = vec![0.0f64; size];
        let mut derivatives = (terms > 0).then(|| {
            Tangents::new(
                &model.coupling,
                model.own_photons.len(),
                terms,
                single_lanes(),
            )
        });
        let (mut kick, mut drift, mut stages) =
            (Kick::new(&model.coupling), Phases::new(size), Vec::new());
        for step in self.pulse.half_steps(self.step_ns) {
            self.stages(&scheme, step, &mut stages);
            for (index, stage) in stages[0].iter().enumerate() {
                let sites = energies.iter().zip(photons).zip(shifts);
                drift.set(sites.map(|((energy, photons), shift)| {
                    energy * stage.time_ns + photons * stage.chirp_turns + shift * stage.power_ghz
                }));
                drift.apply(simd, &mut state);
                if let Some(tangents) = &mut derivatives {
                    set_rates(&mut tangents.rates, &stages[1..], index);
                    tangents.turn(simd, &drift, &state, [photons, shifts], &model.own_photons);
                }
                if index + 1 < stages[0].len() {
                    kick.apply(simd, stage.kick_turns, &mut state, terms > 0);
                    if let Some(tangents) = &mut derivatives {
                        tangents.kick(simd, &kick);
                    }
                }
                for (sum, stages) in chirp_turns.iter_mut().zip(&stages) {
                    *sum += stages[index].chirp_turns;
                }
            }
            if terms == 0 {
                for (peak, row) in peaks.iter_mut().zip(&*state) {
                    *peak = peak.max(row.iter().map(|x| x * x).sum());
                }
            }
        }
        let mut states = Vec::with_capacity(1 + terms);
        if let Some(tangents) = derivatives {
            let each = |term| model.derivative(&tangents, term, &state, chirp_turns[1 + term]);
            states.extend((0..terms).map(each));
        }
        states.insert(0, state);
        Halfway {
            states,
            chirp_turns,
            peaks,
        }
    }
}

/// From each term's derivative of a step's stages, that of stage number `index`.
fn set_rates(rates: &mut Rates, derivatives: &[[Stage<f64>; 7]], index: usize) {
    for (term, stages) in derivatives.iter().enumerate() {
        rates.chirp_turns[term] = stages[index].chirp_turns as f32;
        rates.power_ghz[term] = stages[index].power_ghz as f32;
        rates.kick_turns[term] = stages[index].kick_turns as f32;
    }
}
