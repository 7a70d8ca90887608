//! Operating points and first pulses, from the Floquet spectrum.
//!
//! One draw picks Ω₁ and ω₀, and sweeps the spectrum as the pulse would: up in amplitude, then along in
//! frequency. The sweeps give FAQUAD ramps, which slow down at every crossing on the way, and the rate at
//! which the gate's phase gathers, which tells how far to chirp. Several timings are then propagated.

use super::idle::IdlePoint;
use super::phase::{Sample, adiabatic_turns};
use super::search::{Candidate, Search};
use super::staged::SHORTEST_RAMP_NS;
use crate::design::draws::Draws;
use crate::design::failures::NO_FINITE_COST;
use crate::error::{Error, Result};
use crate::pulse::{Method, open_terms};
use crate::solve::HalfModel;
use crate::solve::floquet::{tracking, with_tracker};
use chirpgate_core::{
    Axis, Levels, MAX_KNOTS, Operation, Profile, Pulse, Qubits, Ramp, Real, Tracker,
};
use std::ops::ControlFlow;

/// The timings tried on one operating point.
const TIMINGS: usize = 8;
/// The same for a staged rotation, whose error swings quickly with its times and has no terms to mend it.
const STAGED_TIMINGS: usize = 128;
/// The eigensolver's tolerance in the sweeps. They only shape ramps, which the fit corrects.
const TOLERANCE: f64 = 2e-3;
/// The least intervals of the sweep in amplitude, and of that in frequency.
const RISE_INTERVALS: f64 = 8.0;
const CHIRP_INTERVALS: f64 = 10.0;
/// A two-qubit gate chirps at most this far: its crossings are about as far apart.
const CHIRP_REACH_GHZ: f64 = 0.1;
/// A staged rotation's chirp ends within this of the qubit: about its Rabi rate and its anharmonicity together.
const STAGED_REACH_GHZ: f64 = 0.35;
/// A draw near an earlier pulse has its carrier within this many cycles over the pulse.
const NEAR_CYCLES: f64 = 2.5;

/// One operating point, while its pulses are being drawn.
pub(super) struct Draw<'a> {
    search: &'a Search<'a>,
    draws: Draws,
    staged: bool,
    /// Take extra turns on the way, as a composite pulse does, to even out a spread of Rabi rates or detunings.
    composite: bool,
    /// The pulse so far.
    pulse: Pulse<f64>,
}

impl<'a> Draw<'a> {
    /// Operating point number `index`.
    pub(super) fn new(search: &'a Search<'a>, index: u64, composite: bool) -> Self {
        Self {
            search,
            draws: Draws::new(index),
            staged: search.method == Method::Staged,
            composite,
            pulse: Pulse::staged(1.0, 0.0, 0.0, [1.0; 3]),
        }
    }

    /// Its best first pulse, which may be sought `near` an earlier one. An always-on gate takes one of the `idle_points`.
    pub(super) fn best(
        mut self,
        idle_points: &[IdlePoint],
        near: Option<&Pulse<f64>>,
    ) -> Option<Candidate> {
        self.choose_operating_point(near);
        if !idle_points.is_empty() {
            self.choose_idle_point(idle_points, near);
        }
        self.search.failures.unless_failed(self.best_timing())
    }

    fn best_timing(&mut self) -> Result<Candidate> {
        let search = self.search;
        let levels = search.seed_levels();
        let pulses = with_tracker(
            &levels,
            self.pulse.carrier_ghz,
            tracking(TOLERANCE),
            |_, tracker| self.pulses(tracker),
        )?;
        let objective =
            search.objective(vec![(1.0, HalfModel::new(&levels, &self.pulse, 0)?)], 1.0);
        let scored = pulses.into_iter().map(|pulse| Candidate {
            cost: objective.cost(&pulse),
            pulse,
        });
        scored
            .filter(|candidate| candidate.cost.is_finite())
            .min_by(|a, b| a.cost.total_cmp(&b.cost))
            .ok_or_else(|| Error::Unmet(NO_FINITE_COST.into()))
    }

    /// The dressed frequency of the driven mode.
    fn driven_ghz(&self) -> f64 {
        let dressed = self.search.dressed();
        dressed
            .excited(self.search.task.system.driven(), 1)
            .map_or(0.0, |index| dressed.energy_ghz(index))
    }

    /// Sets Ω₁ and ω₀.
    fn choose_operating_point(&mut self, near: Option<&Pulse<f64>>) {
        let limits = self.search.limits;
        // A fifth of the draws or more sit at the limit, where the quickest gates are. A free pulse
        // stays just under it, since its terms have no derivatives there.
        let share = self
            .draws
            .between(0.4, 1.15)
            .min(if self.staged { 1.0 } else { 0.95 });
        let mut amplitude_ghz = share * limits.amplitude_ghz;
        let offset_ghz = match self.search.task.target.operation() {
            Operation::ControlledPhase { .. } => {
                let (low, high) = self.search.task.system.drive_range_ghz();
                self.draws.between(low, high) - self.driven_ghz()
            }
            // The amplitude ramp must stay well clear of the qubit, and the chirp then goes to it.
            _ if self.staged => self.draws.between(0.1, 1.0) * self.draws.either_sign(1.0),
            // A Stark shift needs a detuning of the order of the amplitude.
            Operation::Rz { .. } => self.draws.between(0.02, 0.6) * self.draws.either_sign(1.0),
            operation => {
                // A rotation needs at least its own area, and gentle pulses are the robust ones.
                let turns = match operation {
                    Operation::Rx { turns } | Operation::Ry { turns } => {
                        turns.wrap().abs().max(0.01)
                    }
                    _ => 0.25,
                };
                let detours = if self.composite {
                    self.draws.between(0.7, 1.4)
                } else {
                    0.0
                };
                let square_ghz = (turns + detours) / limits.duration_ns;
                amplitude_ghz = amplitude_ghz.min(square_ghz * self.draws.between(1.4, 3.0));
                self.draws.between(-1.0, 1.0) * (1.0 + 2.0 * detours) / limits.duration_ns
            }
        };
        let carrier_ghz = match near {
            Some(near) => {
                near.carrier_ghz
                    + self.draws.between(-NEAR_CYCLES, NEAR_CYCLES) / limits.duration_ns
            }
            None => self.driven_ghz() + offset_ghz,
        };
        self.pulse.carrier_ghz = limits.fixed_carrier_ghz.unwrap_or(carrier_ghz);
        self.pulse.amplitude_ghz = limits
            .fixed_amplitude_ghz
            .filter(|_| self.staged)
            .unwrap_or(amplitude_ghz);
    }

    /// An always-on gate starts from a drive that cancels the ZZ, so its carrier is not free.
    fn choose_idle_point(&mut self, idle_points: &[IdlePoint], near: Option<&Pulse<f64>>) {
        let drawn = self.draws.choice(idle_points);
        self.pulse.carrier_ghz = near.map_or(drawn.carrier_ghz, |near| near.carrier_ghz);
        self.pulse.idle_amplitude_ghz =
            near.map_or(drawn.amplitude_ghz, |near| near.idle_amplitude_ghz);
        if self.staged {
            self.pulse.amplitude_ghz = self.pulse.idle_amplitude_ghz;
        }
    }

    /// Sweeps until `to`, or until a ramp's table would be full.
    fn sweep(
        &self,
        tracker: &mut Tracker<'_, f64>,
        axis: Axis,
        to: f64,
        longest_step: f64,
    ) -> Result<Vec<Sample>> {
        let qubits = self.search.task.target.qubits();
        let mut samples = Vec::new();
        tracker.sweep(axis, to, longest_step.max(1e-6), |tracker, survey| {
            let shift = if qubits == Qubits::Both {
                tracker.zz_ghz()
            } else {
                tracker.stark_shift_ghz(usize::from(qubits == Qubits::Second))
            };
            samples.push(Sample {
                control_ghz: survey.position_ghz,
                weight: survey.weight,
                rate_ghz: -shift.unwrap_or(0.0),
            });
            // Some room is left for the points that a drifted device will add.
            if samples.len() < MAX_KNOTS * 2 / 3 {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;
        Ok(samples)
    }

    fn profile(&self, samples: &[Sample]) -> Result<Profile<f64>> {
        let table: Vec<(f64, f64)> = samples
            .iter()
            .map(|sample| (sample.control_ghz, sample.weight))
            .collect();
        let method = self.search.method;
        let ramp = if table.len() < 2 {
            Ramp::linear()
        } else {
            Ramp::new(&table, self.search.limits.weight_floor)?
        };
        Ok(Profile::Faquad {
            ramp,
            smoothing: method.smoothing(),
        })
    }

    /// Sweeps the spectrum from the operating point, and draws the timings.
    fn pulses(&mut self, tracker: &mut Tracker<'_, f64>) -> Result<Vec<Pulse<f64>>> {
        let idle_ghz = self.pulse.idle_amplitude_ghz;
        let top_ghz = self.pulse.amplitude_ghz;
        tracker.move_to(Axis::Amplitude, idle_ghz)?;
        let rise = self.sweep(
            tracker,
            Axis::Amplitude,
            top_ghz,
            (top_ghz - idle_ghz).abs() / RISE_INTERVALS,
        )?;
        if tracker.point().amplitude_ghz != top_ghz {
            return Err(Error::Unmet("the path runs through too many crossings to ramp along: lower the amplitude, or leave the operating point free".into()));
        }
        self.pulse.rise = self.profile(&rise)?;
        if !self.staged {
            open_terms(&mut self.pulse, self.search.limits.amplitude_ghz);
        }
        let detuning_ghz = self.driven_ghz() - self.pulse.carrier_ghz;
        let Some(phase_turns) = self.search.task.gate().phase_turns() else {
            let timings = if self.staged { STAGED_TIMINGS } else { TIMINGS };
            return Ok((0..timings).map(|_| self.transfer(detuning_ghz)).collect());
        };
        let reach_ghz = match self.search.task.gate().is_two_qubit() {
            true if self.search.limits.chirp_rises => CHIRP_REACH_GHZ,
            true => self.draws.either_sign(CHIRP_REACH_GHZ),
            false => detuning_ghz,
        };
        let chirp = self.sweep(
            tracker,
            Axis::Frequency,
            reach_ghz,
            reach_ghz.abs() / CHIRP_INTERVALS,
        )?;
        (0..TIMINGS)
            .map(|_| self.adiabatic(&rise, &chirp, phase_turns))
            .collect()
    }

    /// One ramp follows the other, and the pulse may end early. Most take nearly all of the time.
    fn choose_stages(&mut self) {
        let pulse = &mut self.pulse;
        pulse.duration_ns =
            self.search.limits.duration_ns * (1.0 - 0.4 * self.draws.share().powi(3));
        let half_ns = 0.5 * pulse.duration_ns;
        let shortest_ns = SHORTEST_RAMP_NS.min(0.25 * half_ns);
        let is_on_already = pulse.idle_amplitude_ghz > 0.0;
        pulse.rise_time_ns = if is_on_already {
            0.0
        } else {
            self.draws.between(shortest_ns, 0.65 * half_ns)
        };
        pulse.chirp_start_ns = pulse.rise_time_ns;
        // The root favours a long chirp over a long hold.
        pulse.chirp_time_ns =
            shortest_ns + (half_ns - pulse.rise_time_ns - shortest_ns) * self.draws.share().sqrt();
    }

    /// A free pulse takes all of the time, and starts its chirp during its amplitude ramp.
    fn choose_overlapping_ramps(&mut self) {
        let pulse = &mut self.pulse;
        pulse.duration_ns = self.search.limits.duration_ns;
        let half_ns = 0.5 * pulse.duration_ns;
        // A short gate's ramp must be a larger part of it to stay clear of the next level.
        let least_share = if self.search.task.gate().is_two_qubit() {
            0.15
        } else {
            0.4
        };
        pulse.rise_time_ns = half_ns * self.draws.between(least_share, 1.0);
        pulse.chirp_start_ns = pulse.rise_time_ns * self.draws.between(0.0, 0.7);
        pulse.chirp_time_ns = (half_ns - pulse.chirp_start_ns) * self.draws.between(0.4, 1.0);
    }

    fn choose_times(&mut self) {
        if self.staged {
            self.choose_stages()
        } else {
            self.choose_overlapping_ramps()
        }
    }

    /// A half-cosine chirp to somewhere near the qubit, which lies `detuning_ghz` from the carrier.
    fn transfer(&mut self, detuning_ghz: f64) -> Pulse<f64> {
        self.choose_times();
        let duration_ns = self.pulse.duration_ns;
        let cycles = if self.composite { 1.0 } else { 0.5 };
        let reach_ghz = if self.staged {
            STAGED_REACH_GHZ
        } else {
            cycles / duration_ns
        };
        self.pulse.chirp_span_ghz = detuning_ghz + self.draws.between(-reach_ghz, reach_ghz);
        self.pulse.chirp = Profile::HalfCosine;
        if self.composite && self.search.task.system.qubits.len() > 1 {
            // Evening out Rabi rates takes a phase that goes out and comes back, so a frequency that is odd in time.
            let odd: [f64; 3] =
                std::array::from_fn(|_| self.draws.between(-3.0, 3.0) / duration_ns);
            if let Some(terms) = &mut self.pulse.corrections {
                terms.odd_frequency_ghz = heapless::Vec::from_array(odd);
            }
        }
        self.pulse.clone()
    }

    /// A FAQUAD chirp that ends where an adiabatic passage would gather the phase, or else the nearest to it.
    fn adiabatic(
        &mut self,
        rise: &[Sample],
        chirp: &[Sample],
        phase_turns: f64,
    ) -> Result<Pulse<f64>> {
        self.choose_times();
        // Entry k is the miss of a chirp that ends at sample k + 1.
        let mut misses = Vec::new();
        for end in 1..chirp.len() {
            self.pulse.chirp = self.profile(&chirp[..=end])?;
            misses.push((adiabatic_turns(&self.pulse, rise, &chirp[..=end]) - phase_turns).wrap());
        }
        // The miss also changes sign where it wraps around at half a turn.
        let crosses = |pair: &[f64]| pair[0] * pair[1] < 0.0 && (pair[0] - pair[1]).abs() < 0.5;
        let mut path = chirp.to_vec();
        if let Some(before) = misses.windows(2).position(crosses) {
            let (left, right) = (chirp[before + 1], chirp[before + 2]);
            let share = (misses[before] / (misses[before] - misses[before + 1])).max(0.01);
            let blend = |left: f64, right: f64| left + share * (right - left);
            path.truncate(before + 2);
            path.push(Sample {
                control_ghz: blend(left.control_ghz, right.control_ghz),
                weight: blend(left.weight, right.weight),
                ..right
            });
        } else {
            // The nearest miss often lies in a crossing, so shorter chirps get their chance too.
            let nearest =
                (0..misses.len()).min_by(|&a, &b| misses[a].abs().total_cmp(&misses[b].abs()));
            path.truncate(nearest.map_or(1, |nearest| self.draws.index(nearest / 2..=nearest) + 2));
        }
        self.pulse.chirp = self.profile(&path)?;
        self.pulse.chirp_span_ghz = path[path.len() - 1].control_ghz;
        Ok(self.pulse.clone())
    }
}
