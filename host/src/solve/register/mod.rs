//! The lab frame for a whole register, whose model has too many states for dense matrices.
//!
//! It splits the Hamiltonian as the gates' solver does, but into each mode alone and the couplings, so that every
//! matrix is that of one mode. `stepping` says when each part acts, `lone` and `slices` apply them, a `run` goes
//! through the drives, and `noise` follows it. This file raises the model until the result stands still.

mod lone;
mod noise;
mod run;
mod slices;
mod stepping;

use super::kernel::MOST_LEVELS;
use super::lab::with_received;
use crate::error::Result;
use crate::job;
use crate::limits::MAX_REGISTER_STATES;
use crate::model::{Product, System};
use crate::parallel;
use crate::pulse::{Drive, Drives};
use nalgebra::DVector;
use num_complex::Complex64;
use run::{End, Model};
use stepping::Stepping;

/// The levels that a model starts with: of a mode that rests in 0, of one that takes part, of one that is driven
/// harder than the amplitude below, and of a fluxonium.
const RESTING_LEVELS: u8 = 2;
const OWN_LEVELS: u8 = 3;
const STRONGLY_DRIVEN_LEVELS: u8 = 4;
const STRONG_GHZ: f64 = 0.045;
const FLUXONIUM_LEVELS: u8 = 6;
/// A mode whose top level ever holds this much gets another before anything is compared.
const CROWDED_POPULATION: f64 = 1e-3;
/// A change of the error counts as none under this, plus the share below.
const TOLERANCE: f64 = 3e-5;
const RELATIVE_TOLERANCE: f64 = 0.03;
/// Decoherence is followed in the least model whose state is this near the converged one, as an infidelity.
/// Only what decoherence changes is taken from it.
const NOISE_DISTANCE: f64 = 0.02;
/// Past this many states, a resting mode gets another level only if its top one is crowded.
const AMPLE_STATES: usize = 8000;

/// What is played on some qubits, and what it should make of their ground state.
pub(crate) struct Performance<'a> {
    /// Its qubits are those that hold a bit, the highest first.
    pub(crate) system: &'a System,
    /// One for each of the system's lines.
    pub(crate) drives: &'a Drives<'a>,
    /// Each mode's rates of relaxation and of dephasing.
    pub(crate) rates_per_ns: &'a [[f64; 2]],
    /// On the computational states, in the lab frame at the drives' end. If it is empty, all errors are zero.
    pub(crate) ideal: DVector<Complex64>,
    /// The modes that are read at the end, the highest bit first. Any level but 0 reads as 1.
    pub(crate) measured: &'a [usize],
}

/// What came of it.
pub(crate) struct Ending {
    /// The infidelity without decoherence.
    pub(crate) coherent_error: f64,
    pub(crate) with_noise: Reading,
    pub(crate) levels: Vec<u8>,
    pub(crate) step_ns: f64,
    /// How far the last levels and a finer step moved the error.
    pub(crate) uncertainty: f64,
    pub(crate) converged: bool,
}

/// The chances of what may be found in a state.
#[derive(Clone)]
pub(crate) struct Reading {
    pub(crate) error: f64,
    pub(crate) leakage: f64,
    /// Of each outcome of the measured modes.
    pub(crate) chances: DVector<f64>,
}

/// A performance, with the field that each mode receives.
struct Register<'a> {
    system: &'a System,
    qubits: &'a [usize],
    fields: Vec<Option<&'a dyn Drive>>,
    rates_per_ns: &'a [[f64; 2]],
    duration_ns: f64,
    ideal: &'a DVector<Complex64>,
    measured: &'a [usize],
}

/// The ground state's run in one model.
struct Rung {
    levels: Vec<u8>,
    amplitudes: DVector<Complex64>,
    reading: Reading,
    /// The most that each mode's top level held.
    edges: Vec<f64>,
}

fn states(levels: &[u8]) -> usize {
    (levels.iter()).fold(1, |states: usize, &levels| {
        states.saturating_mul(levels.into())
    })
}

impl Rung {
    /// The infidelity between the parts of two states that did not leak.
    fn apart(&self, other: &Self) -> f64 {
        let norms = self.amplitudes.norm_squared() * other.amplitudes.norm_squared();
        (norms - self.amplitudes.dotc(&other.amplitudes).norm_sqr()).max(0.0)
    }

    fn distance(&self, other: &Self) -> f64 {
        let (own, others) = (&self.reading, &other.reading);
        let changes = [
            own.error - others.error,
            own.leakage - others.leakage,
            self.apart(other),
        ];
        changes.into_iter().map(f64::abs).fold(0.0, f64::max)
    }

    fn tolerance(&self) -> f64 {
        TOLERANCE + RELATIVE_TOLERANCE * self.reading.error
    }
}

impl Performance<'_> {
    pub(crate) fn play(&self) -> Result<Ending> {
        with_received(self.system, self.drives, |received| {
            let mut fields = vec![None; self.system.modes.len()];
            for (mode, field) in self.system.reached_modes().into_iter().zip(received.iter()) {
                fields[mode] = Some(field as &dyn Drive);
            }
            let register = Register {
                system: self.system,
                qubits: &self.system.qubits,
                rates_per_ns: self.rates_per_ns,
                duration_ns: self.drives.duration_ns(),
                ideal: &self.ideal,
                measured: self.measured,
                fields,
            };
            register.converge(received.top_frequency_ghz())
        })
    }
}

impl Register<'_> {
    fn is_resting(&self, mode: usize) -> bool {
        self.system.bystanders.contains(&mode)
    }

    fn first_levels(&self) -> Vec<u8> {
        let levels = |(mode, field): (usize, &Option<&dyn Drive>)| match field {
            _ if self.system.is_fluxonium(mode) => FLUXONIUM_LEVELS,
            Some(field) if field.peak_amplitude_ghz() > STRONG_GHZ => STRONGLY_DRIVEN_LEVELS,
            _ if self.is_resting(mode) => RESTING_LEVELS,
            _ => OWN_LEVELS,
        };
        self.fields.iter().enumerate().map(levels).collect()
    }

    /// With more levels in the modes that are `chosen`; `None` if those are none, or if that is past the limit.
    fn raised(&self, levels: &[u8], chosen: impl Fn(usize) -> bool) -> Option<Vec<u8>> {
        // A fluxonium's charge skips levels.
        let more =
            |mode: usize| u8::from(chosen(mode)) * (1 + u8::from(self.system.is_fluxonium(mode)));
        let raised = Vec::from_iter(
            levels
                .iter()
                .enumerate()
                .map(|(mode, own)| own + more(mode)),
        );
        let fits = states(&raised) <= MAX_REGISTER_STATES
            && raised.iter().all(|&own| usize::from(own) <= MOST_LEVELS);
        (fits && raised != levels).then_some(raised)
    }

    /// The model that checks one with these levels.
    fn larger(&self, levels: &[u8]) -> Option<Vec<u8>> {
        let in_all = self
            .raised(levels, |_| true)
            .filter(|all| states(all) <= AMPLE_STATES);
        in_all.or_else(|| self.raised(levels, |mode| !self.is_resting(mode)))
    }

    fn rung(&self, levels: &[u8], stepping: Stepping) -> Result<Rung> {
        let model = Model::new(self, levels, stepping)?;
        let (end, edges) = model.run_ground()?;
        Ok(Rung {
            reading: self.read(model.product(), &end),
            levels: levels.into(),
            amplitudes: end.amplitudes,
            edges,
        })
    }

    fn read(&self, product: &Product, end: &End) -> Reading {
        let outcome = |is_excited: &dyn Fn(usize) -> bool| {
            (self.measured.iter()).fold(0, |bits, &mode| 2 * bits + usize::from(is_excited(mode)))
        };
        let mut chances = DVector::zeros(1 << self.measured.len());
        for (number, amplitude) in end.amplitudes.iter().enumerate() {
            let bit = |mode: usize| self.qubits.iter().rev().position(|&qubit| qubit == mode);
            chances[outcome(&|mode| bit(mode).is_some_and(|bit| number >> bit & 1 == 1))] +=
                amplitude.norm_sqr();
        }
        for (state, amplitude) in end.leaked.iter().enumerate() {
            chances[outcome(&|mode| product.axes[mode].level(state) > 0)] += amplitude.norm_sqr();
        }
        Reading {
            error: match self.ideal.is_empty() {
                true => 0.0,
                false => (1.0 - self.ideal.dotc(&end.amplitudes).norm_sqr()).max(0.0),
            },
            leakage: end.leaked.norm_squared(),
            chances,
        }
    }

    /// The result is converged when one more level in each mode, and a finer stepping, each left it standing.
    fn converge(&self, drive_ghz: f64) -> Result<Ending> {
        let mut levels = self.first_levels();
        // A step must suit the transitions that more levels bring, too.
        let roomy = self.larger(&levels).unwrap_or(levels.clone());
        let steppings = Stepping::all(&Product::new(self.system, &roomy)?, drive_ghz);
        let mut fineness = 0;
        let mut rungs = Vec::new();
        loop {
            job::report("adding levels", rungs.len(), rungs.len() + 2);
            let rung = self.rung(&levels, steppings[fineness])?;
            let crowded = self.raised(&levels, |mode| rung.edges[mode] > CROWDED_POPULATION);
            rungs.push(rung);
            match crowded {
                Some(raised) => levels = raised,
                None => break,
            }
        }

        let mut last = rungs.pop().expect("there was a run");
        let (mut step_change, mut level_change) = (None, f64::INFINITY);
        // The step's error is the same in every model, so it is settled once, beside the first larger model.
        loop {
            job::report("adding levels", rungs.len() + 1, rungs.len() + 2);
            let finer = steppings
                .get(fineness + 1)
                .filter(|_| step_change.is_none());
            let (finer, larger) = parallel::join(
                || {
                    finer
                        .map(|&finer| self.rung(&last.levels, finer))
                        .transpose()
                },
                || {
                    (self
                        .larger(&last.levels)
                        .map(|levels| self.rung(&levels, steppings[fineness])))
                    .transpose()
                },
            );
            if let Some(finer) = finer? {
                let change = last.distance(&finer);
                if change > finer.tolerance() && fineness + 2 < steppings.len() {
                    (last, fineness) = (finer, fineness + 1);
                    rungs.clear();
                    continue;
                }
                step_change = Some(change);
            }
            let Some(larger) = larger? else { break };
            level_change = last.distance(&larger);
            rungs.push(std::mem::replace(&mut last, larger));
            if level_change <= last.tolerance() {
                break;
            }
        }
        let uncertainty = step_change
            .unwrap_or(f64::INFINITY)
            .max(level_change)
            .min(1.0);
        let least = rungs
            .iter()
            .find(|rung| rung.apart(&last) <= NOISE_DISTANCE)
            .unwrap_or(&last);
        Ok(Ending {
            with_noise: self.with_noise(&last, least, steppings[fineness])?,
            coherent_error: last.reading.error,
            step_ns: steppings[fineness].step_ns,
            converged: uncertainty <= last.tolerance(),
            levels: last.levels,
            uncertainty,
        })
    }

    /// What decoherence makes of the `best` run, as it is found in the model of a `small` one.
    fn with_noise(&self, best: &Rung, small: &Rung, stepping: Stepping) -> Result<Reading> {
        if self.rates_per_ns.iter().all(|rates| *rates == [0.0; 2]) {
            return Ok(best.reading.clone());
        }
        let model = Model::new(self, &small.levels, stepping)?;
        let (ends, density) = model.run_with_noise()?;
        // Nothing is known of what was lost, so it may read as anything.
        let lost = 1.0 - density.trace().re;
        let outcomes = best.reading.chances.len();
        let mut sum = Reading {
            error: lost,
            leakage: lost,
            chances: DVector::repeat(outcomes, lost / outcomes as f64),
        };
        let mut add = |weight: f64, reading: &Reading| {
            sum.error += weight * reading.error;
            sum.leakage += weight * reading.leakage;
            sum.chances.axpy(weight, &reading.chances, 1.0);
        };
        // The part in which nothing jumped is the best run's, and not the small one's.
        let unharmed = density[(0, 0)].re;
        add(unharmed, &best.reading);
        add(-unharmed, &small.reading);
        let mixture = density.symmetric_eigen();
        for (&weight, shares) in mixture
            .eigenvalues
            .iter()
            .zip(mixture.eigenvectors.column_iter())
        {
            let mixed = |part: fn(&End) -> &DVector<Complex64>| {
                ends.iter()
                    .zip(&shares)
                    .map(|(end, &share)| part(end) * share)
                    .sum()
            };
            let end = End {
                amplitudes: mixed(|end| &end.amplitudes),
                leaked: mixed(|end| &end.leaked),
            };
            add(weight, &self.read(model.product(), &end));
        }
        sum.chances.apply(|chance| *chance = chance.max(0.0));
        Ok(Reading {
            error: sum.error.clamp(0.0, 1.0),
            leakage: sum.leakage.clamp(0.0, 1.0),
            chances: &sum.chances / sum.chances.sum(),
        })
    }
}

/// About the states of the model that would check a register's, with so many modes that take part and that rest.
pub(crate) fn checking_states(own_modes: usize, resting_modes: usize) -> usize {
    let own = std::iter::repeat_n(STRONGLY_DRIVEN_LEVELS + 1, own_modes);
    states(&Vec::from_iter(
        own.chain(std::iter::repeat_n(RESTING_LEVELS, resting_modes)),
    ))
}
