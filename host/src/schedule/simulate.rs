//! Plays a schedule's samples on its qubits and all that is near them.

use super::stored::{Ideal, Schedule};
use crate::device::{Device, Graph, Role, listed};
use crate::error::{Error, Result, ensure};
use crate::limits::{
    MAX_MODES, MAX_REGISTER_QUBITS, MAX_REGISTER_STATES, MAX_SHOTS, MAX_SIMULATED_NS,
};
use crate::model::{Neighbourhood, Sketch, bare_system};
use crate::pulse::{Bursts, Chain, Channel, Drives, Played, Run};
use crate::solve::{Performance, checking_states};
use chirpgate_core::Real;
use nalgebra::DVector;
use num_complex::Complex64;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// An instrument's output is read at this rate or more, which keeps the images of its hold.
const OUTPUT_RATE_GSPS: f64 = 8.0;
/// Modes further than the nearest are added while the model stays within this many states.
const ROOMY_STATES: usize = 4000;
/// A less likely outcome is not listed among the probabilities.
const LEAST_CHANCE: f64 = 1e-12;

/// The settings of [`Schedule::simulate`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SimulationRequest {
    /// The device to play on, which must name its modes alike. By default the one that the gates were made for.
    pub device: Option<Device>,
    /// 1000 by default.
    pub shots: u64,
    /// Of the shots' random numbers.
    pub seed: u64,
}

impl Default for SimulationRequest {
    fn default() -> Self {
        Self {
            device: None,
            shots: 1000,
            seed: 0,
        }
    }
}

/// What a schedule does to the ground state.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The final state's infidelity, with no decoherence. It is NaN for a calibration's experiment, as is the next.
    pub coherent_error: f64,
    /// The same with it.
    pub expected_error: f64,
    /// The chance, with decoherence, that a qubit ends above level 1 or any other mode above 0.
    pub leakage: f64,
    /// The qubits that an outcome has a digit for, from the left. Any level but 0 reads as 1.
    pub measured: Vec<String>,
    /// How often each outcome was drawn.
    pub counts: BTreeMap<String, u64>,
    /// What they were drawn from.
    pub probabilities: BTreeMap<String, f64>,
    /// The modes that were simulated,
    pub modes: Vec<String>,
    /// and the levels of each.
    pub levels: Vec<u8>,
    /// The time step.
    pub step_ns: f64,
    /// Whether more levels and a finer step left the coherent error standing.
    pub converged: bool,
    /// How far they moved it.
    pub uncertainty: f64,
    /// Why it cannot be relied on, if it cannot.
    pub missed: Option<String>,
}

/// Those that are coupled to some modes, or that their lines reach.
fn around(graph: &Graph<'_>, modes: &BTreeSet<usize>, lines: &[usize]) -> BTreeSet<usize> {
    let reached = lines
        .iter()
        .flat_map(|&line| graph.crosstalk(line))
        .filter(|(_, leak)| leak.size > 0.0);
    let all = modes
        .iter()
        .flat_map(|&mode| graph.coupled(mode))
        .chain(reached.map(|(onto, _)| onto));
    all.filter(|mode| !modes.contains(mode)).collect()
}

/// The modes that take part, all that are next to those, and further ones as far as they cost little.
fn register(graph: &Graph<'_>, qubits: &[usize], lines: &[usize]) -> Result<Neighbourhood> {
    let mut own: BTreeSet<usize> = qubits.iter().chain(lines).copied().collect();
    let joins = |&mode: &usize| {
        graph.device.modes[mode].role == Role::Coupler
            && graph
                .coupled(mode)
                .filter(|other| qubits.contains(other))
                .count()
                > 1
    };
    own.extend(Vec::from_iter(
        around(graph, &own, &[]).into_iter().filter(joins),
    ));
    let mut resting = around(graph, &own, lines);
    let states = checking_states(own.len(), resting.len());
    ensure!(
        own.len() + resting.len() <= MAX_MODES && states <= MAX_REGISTER_STATES,
        "the schedule needs {} modes that take part and {} that are next to those, in {states} states, and the limits are \
         {MAX_MODES} modes and {MAX_REGISTER_STATES} states: simulate a circuit on fewer qubits, or give a `device` \
         without the neighbours that matter least",
        own.len(),
        resting.len()
    );
    loop {
        let further = around(graph, &(&own | &resting), &[]);
        let count = resting.len() + further.len();
        if further.is_empty()
            || own.len() + count > MAX_MODES
            || checking_states(own.len(), count) > ROOMY_STATES
        {
            return Ok(Neighbourhood::of(&own, &resting));
        }
        resting.extend(further);
    }
}

impl Schedule {
    /// Plays its samples from the ground state, in the lab frame, and draws counts. The model is raised until
    /// the result stands still.
    ///
    /// # Errors
    /// [`Error::Input`] at once for a schedule that is too large or too long, or a device that lacks its modes.
    pub fn simulate(&self, request: &SimulationRequest) -> Result<Simulation> {
        ensure!(
            request.shots <= MAX_SHOTS,
            "`shots` is {}: give at most {MAX_SHOTS}",
            request.shots
        );
        let ideal = self.body.ideal.as_ref().filter(|ideal| ideal.qubits.len() <= MAX_REGISTER_QUBITS).ok_or_else(|| {
            Error::Input(format!(
                "the circuit turns more than {MAX_REGISTER_QUBITS} qubits, which is the limit of a simulation: \
                 simulate a part of it, or go by the schedule's own expected error"
            ))
        })?;
        ensure!(
            self.facts.duration_ns <= MAX_SIMULATED_NS,
            "the schedule lasts {:.0} µs, and the limit of a simulation is {} µs: shorten the circuit",
            self.facts.duration_ns / 1e3,
            MAX_SIMULATED_NS / 1e3
        );
        let device = request.device.as_ref().unwrap_or(&self.body.device);
        device.validate()?;
        let mut simulation = match self.facts.lines.is_empty()
            || ideal.qubits.is_empty() && self.body.plays.is_empty()
        {
            true => self.at_rest(),
            false => self.played_on(device, ideal)?,
        };
        if ideal.amplitudes.is_empty() {
            (simulation.coherent_error, simulation.expected_error) = (f64::NAN, f64::NAN);
        }
        simulation.counts = drawn(&simulation.probabilities, request);
        Ok(simulation)
    }

    /// What comes of playing nothing.
    fn at_rest(&self) -> Simulation {
        Simulation {
            coherent_error: 0.0,
            expected_error: 0.0,
            leakage: 0.0,
            measured: self.facts.measured.clone(),
            counts: BTreeMap::new(),
            probabilities: [("0".repeat(self.facts.measured.len()), 1.0)].into(),
            modes: Vec::new(),
            levels: Vec::new(),
            step_ns: 0.0,
            converged: true,
            uncertainty: 0.0,
            missed: None,
        }
    }

    fn played_on(&self, device: &Device, ideal: &Ideal) -> Result<Simulation> {
        let indices = device.indices();
        let position = |name: &String| {
            indices.get(name.as_str()).copied().ok_or_else(|| {
                Error::Input(format!(
                    "the schedule plays on {name:?}, and `device` has only {}: give one that names its modes alike",
                    listed(&device.names(0..device.modes.len()))
                ))
            })
        };
        let qubits = ideal
            .qubits
            .iter()
            .map(position)
            .collect::<Result<Vec<_>>>()?;
        let lines = self
            .facts
            .lines
            .iter()
            .map(|line| position(&line.mode))
            .collect::<Result<Vec<_>>>()?;
        let sketch = Sketch::new(device);
        let neighbourhood = register(&sketch.graph, &qubits, &lines)?;
        let places = |modes: &[usize]| {
            Vec::from_iter(
                modes
                    .iter()
                    .filter_map(|&mode| neighbourhood.place_of(mode)),
            )
        };
        let mut system = bare_system(&sketch, &neighbourhood, &lines[..1])?;
        (system.qubits, system.lines) = (places(&qubits), places(&lines));

        let modes = neighbourhood.modes_of(device);
        let measured = Vec::from_iter(
            self.facts
                .measured
                .iter()
                .map(|name| modes.iter().position(|mode| mode.name == *name)),
        );
        let ending = Performance {
            system: &system,
            drives: &self.drives(),
            rates_per_ns: &Vec::from_iter(modes.iter().map(|mode| mode.jump_rates_per_ns())),
            ideal: self.in_lab_frame(ideal),
            measured: &Vec::from_iter(measured.iter().flatten().copied()),
        }
        .play()?;

        // A qubit that nothing reaches reads 0.
        let digits = |mut bits: usize| {
            let mut digits = vec!['0'; measured.len()];
            for (digit, _) in digits
                .iter_mut()
                .zip(&measured)
                .rev()
                .filter(|(_, place)| place.is_some())
            {
                *digit = if bits % 2 == 1 { '1' } else { '0' };
                bits /= 2;
            }
            String::from_iter(digits)
        };
        let chances = ending
            .with_noise
            .chances
            .iter()
            .enumerate()
            .filter(|&(_, &chance)| chance >= LEAST_CHANCE);
        let missed = (!ending.converged).then(|| {
            format!(
                "the simulation has not converged: the largest model that it can hold moved the error by {:.0e}, or could not be \
                 checked. Simulate a circuit on fewer qubits",
                ending.uncertainty
            )
        });
        Ok(Simulation {
            coherent_error: ending.coherent_error,
            expected_error: ending.with_noise.error,
            leakage: ending.with_noise.leakage,
            probabilities: chances
                .map(|(bits, &chance)| (digits(bits), chance))
                .collect(),
            modes: modes.iter().map(|mode| mode.name.clone()).collect(),
            levels: ending.levels,
            step_ns: ending.step_ns,
            converged: ending.converged,
            uncertainty: ending.uncertainty,
            missed,
            ..self.at_rest()
        })
    }

    /// The ideal state at the end, before the last Zs and outside the frames.
    fn in_lab_frame(&self, ideal: &Ideal) -> DVector<Complex64> {
        let facts = &self.facts;
        let behind_turns = |name: &String| {
            let own = facts.qubits.iter().position(|known| known == name);
            own.map_or(0.0, |own| {
                facts.frames_ghz[own] * facts.duration_ns + facts.z_after_rad[own] / TAU
            })
        };
        let behind_turns = Vec::from_iter(ideal.qubits.iter().rev().map(behind_turns));
        DVector::from_fn(ideal.amplitudes.len(), |number, _| {
            let excited = behind_turns
                .iter()
                .enumerate()
                .filter(|(bit, _)| number >> bit & 1 == 1);
            let [re, im] = ideal.amplitudes[number];
            Complex64::new(re, im) * (-excited.map(|(_, turns)| turns).sum::<f64>()).phasor()
        })
    }

    /// What each line sends to the chip.
    fn drives(&self) -> Drives<'static> {
        let facts = &self.facts;
        let line = |line: &super::ScheduleLine| {
            let own = (0..facts.oscillators.len())
                .filter(|&own| facts.oscillators[own].mode == line.mode);
            let each = own.map(|own| Channel::of(self.output(own)));
            each.reduce(|sum, own| sum + own).unwrap_or_default()
        };
        facts.lines.iter().map(line).collect()
    }

    /// One oscillator's samples, as a spline joins them or as their instrument holds and filters them.
    fn output(&self, oscillator: usize) -> Bursts {
        let (rate_gsps, duration_ns) = (self.facts.rate_gsps, self.facts.duration_ns);
        let carrier_ghz = match self.recorded {
            Some(_) => self.line_of(oscillator).carrier_ghz,
            None => self.facts.oscillators[oscillator].carrier_ghz,
        };
        let runs = self.runs(oscillator);
        let Some(own) = self.body.chain else {
            return Bursts::new(runs, rate_gsps, carrier_ghz, duration_ns);
        };
        let chain = Chain {
            rate_gsps,
            filter: own.filter,
            bandwidth_ghz: 1e-3 * own.bandwidth_mhz,
            carrier_ghz,
        };
        let (finer, reach) = (
            (OUTPUT_RATE_GSPS / rate_gsps).ceil() as i64,
            chain.reach() as i64,
        );
        let filtered = |(start, samples): Run| {
            let count = samples.len() as i64 + 2;
            let samples = [&[Complex64::ZERO], &samples[..], &[Complex64::ZERO]].concat();
            let played = Played {
                chain,
                samples,
                idle: [None; 2],
            };
            let fine = (-reach * finer..(count + reach) * finer)
                .map(|k| played.envelope(k as f64 / finer as f64 / rate_gsps));
            ((start - 1 - reach) * finer, fine.collect())
        };
        Bursts::new(
            runs.into_iter().map(filtered),
            rate_gsps * finer as f64,
            carrier_ghz,
            duration_ns,
        )
    }
}

fn drawn(
    probabilities: &BTreeMap<String, f64>,
    request: &SimulationRequest,
) -> BTreeMap<String, u64> {
    let mut random = fastrand::Rng::with_seed(request.seed);
    let sums = probabilities.values().scan(0.0, |sum, chance| {
        *sum += chance;
        Some(*sum)
    });
    let sums = Vec::from_iter(sums);
    let mut counts = vec![0; sums.len()];
    for _ in 0..request.shots {
        let point = random.f64() * sums[sums.len() - 1];
        counts[sums.partition_point(|&sum| sum < point)] += 1;
    }
    probabilities
        .keys()
        .cloned()
        .zip(counts)
        .filter(|&(_, count)| count > 0)
        .collect()
}
