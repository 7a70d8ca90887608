//! Operating points and first pulses, from the Floquet spectrum.
//!
//! One draw picks Ω₁ and ω₀, and sweeps the spectrum as the pulse would: up in amplitude, then along in
//! frequency. The sweeps give FAQUAD ramps, which slow down at every crossing on the way, and the rate at
//! which the gate's phase gathers, which tells how far to chirp. Several timings are then propagated.

use super::idle::IdlePoint;
use super::search::{Candidate, Search};
use super::staged::SHORTEST_RAMP_NS;
use crate::error::Result;
use crate::pulse::Method;
use crate::solve::HalfModel;
use crate::solve::floquet::{tracking, with_tracker};
use chirpgate_core::{
    Axis, Levels, MAX_KNOTS, Operation, Profile, Pulse, Qubits, Ramp, Real, Tracker,
};
use fastrand::Rng;
use std::ops::ControlFlow;

/// The timings tried on one operating point.
const TIMINGS: usize = 8;

/// One point of a sweep.
#[derive(Clone, Copy)]
struct Sample {
    control_ghz: f64,
    weight: f64,
    /// How fast the gate's phase gathers, in turns per ns.
    rate_ghz: f64,
}

struct Draw<'a> {
    search: &'a Search<'a>,
    rng: Rng,
    staged: bool,
    /// Take extra turns on the way, as a composite pulse does, to even out a spread of Rabi rates or detunings.
    composite: bool,
    /// The pulse so far.
    pulse: Pulse<f64>,
}

/// The best first pulse at operating point number `index`, which may be sought `near` an earlier one.
pub(crate) fn draw(
    search: &Search<'_>,
    index: u64,
    near: Option<&Pulse<f64>>,
    composite: bool,
) -> Option<Candidate> {
    let rng = Rng::with_seed(index.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let staged = search.method == Method::Staged;
    let mut draw = Draw {
        search,
        rng,
        staged,
        composite,
        pulse: Pulse::staged(1.0, 0.0, 0.0, [1.0; 3]),
    };
    draw.choose_operating_point(near);
    let levels = search.seed_levels();
    let pulses = with_tracker(
        &levels,
        draw.pulse.carrier_ghz,
        tracking(2e-3),
        |_, tracker| draw.pulses(tracker),
    )
    .ok()?;
    let objective = search.objective(
        vec![(1.0, HalfModel::new(&levels, &draw.pulse, 0).ok()?)],
        1.0,
    );
    let scored = pulses.into_iter().map(|pulse| Candidate {
        cost: objective.cost(&pulse),
        pulse,
    });
    scored
        .filter(|candidate| candidate.cost.is_finite())
        .min_by(|a, b| a.cost.total_cmp(&b.cost))
}

impl Draw<'_> {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.rng.f64()
    }

    fn either_sign(&mut self, size: f64) -> f64 {
        if self.rng.bool() { size } else { -size }
    }

    /// The dressed frequency of the driven mode.
    fn driven_ghz(&self) -> f64 {
        let dressed = self.search.dressed();
        dressed
            .excited(self.search.task.system.driven(), 1)
            .map_or(0.0, |index| dressed.energy_ghz(index))
    }

    fn choose_operating_point(&mut self, near: Option<&Pulse<f64>>) {
        let (search, limits) = (self.search, self.search.limits);
        let share = self
            .between(0.4, 1.15)
            .min(if self.staged { 1.0 } else { 0.95 });
        let mut amplitude = share * limits.amplitude_ghz;
        let (low, high) = search.task.system.drive_range_ghz();
        let offset = match search.task.target.operation() {
            Operation::ControlledPhase { .. } => self.between(low, high) - self.driven_ghz(),
            _ if self.staged => self.between(0.1, 1.0) * self.either_sign(1.0),
            Operation::Rz { .. } => self.between(0.02, 0.6) * self.either_sign(1.0),
            operation => {
                // A rotation needs at least its own area, and gentle pulses are the robust ones.
                let turns = if let Operation::Rx { turns } = operation {
                    turns.wrap().abs().max(0.01)
                } else {
                    0.25
                };
                let detours = if self.composite {
                    self.between(0.7, 1.4)
                } else {
                    0.0
                };
                amplitude =
                    amplitude.min((turns + detours) / limits.duration_ns * self.between(1.4, 3.0));
                self.between(-1.0, 1.0) * (1.0 + 2.0 * detours) / limits.duration_ns
            }
        };
        let mut carrier = self.driven_ghz() + offset;
        if let Some(near) = near {
            carrier = near.carrier_ghz + self.between(-2.5, 2.5) / limits.duration_ns;
        }
        (self.pulse.carrier_ghz, self.pulse.amplitude_ghz) = (
            limits.fixed_carrier_ghz.unwrap_or(carrier),
            limits
                .fixed_amplitude_ghz
                .filter(|_| self.staged)
                .unwrap_or(amplitude),
        );
        if !search.idle_points.is_empty() {
            let IdlePoint {
                carrier_ghz,
                amplitude_ghz,
                ..
            } = search.idle_points[self.rng.usize(..search.idle_points.len())];
            (self.pulse.carrier_ghz, self.pulse.idle_amplitude_ghz) = near
                .map_or((carrier_ghz, amplitude_ghz), |near| {
                    (near.carrier_ghz, near.idle_amplitude_ghz)
                });
            if self.staged {
                self.pulse.amplitude_ghz = self.pulse.idle_amplitude_ghz;
            }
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
            Ramp::new(&table, method.weight_floor())?
        };
        Ok(Profile::Faquad {
            ramp,
            smoothing: method.smoothing(),
        })
    }

    fn pulses(&mut self, tracker: &mut Tracker<'_, f64>) -> Result<Vec<Pulse<f64>>> {
        let (idle, top) = (self.pulse.idle_amplitude_ghz, self.pulse.amplitude_ghz);
        tracker.move_to(Axis::Amplitude, idle)?;
        let rise = self.sweep(tracker, Axis::Amplitude, top, (top - idle).abs() / 8.0)?;
        if tracker.point().amplitude_ghz != top {
            return Ok(Vec::new());
        }
        self.pulse.rise = self.profile(&rise)?;
        if !self.staged {
            crate::pulse::open_terms(&mut self.pulse, self.search.limits.amplitude_ghz);
        }
        let detuning = self.driven_ghz() - self.pulse.carrier_ghz;
        let Some(phase_turns) = self.search.task.gate().phase_turns() else {
            return Ok((0..if self.staged { 16 * TIMINGS } else { TIMINGS })
                .map(|_| self.transfer(detuning))
                .collect());
        };
        let reach = match self.search.task.gate().is_two_qubit() {
            true if self.search.limits.chirp_rises => 0.1,
            true => self.either_sign(0.1),
            false => detuning,
        };
        let chirp = self.sweep(tracker, Axis::Frequency, reach, reach.abs() / 10.0)?;
        (0..TIMINGS)
            .map(|_| self.adiabatic(&rise, &chirp, phase_turns))
            .collect()
    }

    fn choose_times(&mut self) {
        let longest = self.search.limits.duration_ns;
        let duration = if self.staged {
            longest * (1.0 - 0.4 * self.rng.f64().powi(3))
        } else {
            longest
        };
        let half = 0.5 * duration;
        let (rise, start, chirp) = if self.staged {
            let shortest = SHORTEST_RAMP_NS.min(0.25 * half);
            let rise = if self.pulse.idle_amplitude_ghz > 0.0 {
                0.0
            } else {
                self.between(shortest, 0.65 * half)
            };
            (
                rise,
                rise,
                shortest + (half - rise - shortest) * self.rng.f64().sqrt(),
            )
        } else {
            let rise = half
                * self.between(
                    if self.search.task.gate().is_two_qubit() {
                        0.15
                    } else {
                        0.4
                    },
                    1.0,
                );
            let start = rise * self.between(0.0, 0.7);
            (rise, start, (half - start) * self.between(0.4, 1.0))
        };
        let pulse = &mut self.pulse;
        (
            pulse.duration_ns,
            pulse.rise_time_ns,
            pulse.chirp_start_ns,
            pulse.chirp_time_ns,
        ) = (duration, rise, start, chirp);
    }

    /// A half-cosine chirp to somewhere near the qubit, which lies `detuning_ghz` from the carrier.
    fn transfer(&mut self, detuning_ghz: f64) -> Pulse<f64> {
        self.choose_times();
        let reach = if self.staged {
            0.35
        } else {
            (if self.composite { 1.0 } else { 0.5 }) / self.pulse.duration_ns
        };
        self.pulse.chirp_span_ghz = detuning_ghz + self.between(-reach, reach);
        self.pulse.chirp = Profile::HalfCosine;
        if self.composite && self.search.task.system.qubits.len() > 1 {
            // Evening out Rabi rates takes a phase that goes out and comes back, so a frequency that is odd in time.
            let sweep = (0..3)
                .map(|_| self.between(-3.0, 3.0) / self.pulse.duration_ns)
                .collect::<Vec<_>>();
            self.pulse
                .corrections
                .iter_mut()
                .for_each(|terms| terms.odd_frequency_ghz = sweep.iter().copied().collect());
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
        let mut misses = Vec::new();
        for end in 1..chirp.len() {
            self.pulse.chirp = self.profile(&chirp[..=end])?;
            misses.push((self.adiabatic_phase(rise, &chirp[..=end]) - phase_turns).wrap());
        }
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
            let nearest =
                (0..misses.len()).min_by(|&a, &b| misses[a].abs().total_cmp(&misses[b].abs()));
            path.truncate(nearest.map_or(1, |nearest| self.rng.usize(nearest / 2..=nearest) + 2));
        }
        (self.pulse.chirp, self.pulse.chirp_span_ghz) =
            (self.profile(&path)?, path[path.len() - 1].control_ghz);
        Ok(self.pulse.clone())
    }

    /// The phase of a perfectly adiabatic pulse. Where the ramps overlap, the chirp's part scales with the power.
    fn adiabatic_phase(&self, rise: &[Sample], chirp: &[Sample]) -> f64 {
        const READINGS: usize = 24;
        let pulse = &self.pulse;
        let reading = |k: usize| {
            let time = 0.5 * pulse.duration_ns * (k as f64 + 0.5) / READINGS as f64;
            let risen = pulse.rise.at(time / pulse.rise_time_ns);
            let power = ((pulse.idle_amplitude_ghz
                + risen * (pulse.amplitude_ghz - pulse.idle_amplitude_ghz))
                / pulse.amplitude_ghz)
                .powi(2);
            let chirped = pulse
                .chirp
                .at((time - pulse.chirp_start_ns) / pulse.chirp_time_ns);
            rate_at(rise, risen) + power * (rate_at(chirp, chirped) - chirp[0].rate_ghz)
        };
        (0..READINGS).map(reading).sum::<f64>() * pulse.duration_ns / READINGS as f64
    }
}

/// The rate at a fraction of a sweep's range.
fn rate_at(samples: &[Sample], fraction: f64) -> f64 {
    let &[first, .., last] = samples else {
        return samples[0].rate_ghz;
    };
    let position = |sample: &Sample| {
        (sample.control_ghz - first.control_ghz) / (last.control_ghz - first.control_ghz)
    };
    let next = samples
        .partition_point(|sample| position(sample) < fraction)
        .clamp(1, samples.len() - 1);
    let (left, right) = (&samples[next - 1], &samples[next]);
    left.rate_ghz
        + (right.rate_ghz - left.rate_ghz) * (fraction - position(left))
            / (position(right) - position(left))
}
