//! The paper's pulses: a FAQUAD ramp in amplitude, and one in frequency.
//!
//! One draw picks Ω₁ and ω₀, and sweeps the spectrum as the pulse would: up in amplitude, then along in
//! frequency. The sweeps give FAQUAD ramps, which slow down at every crossing on the way, and the rate at
//! which the gate's phase gathers, which tells how far to chirp. Several timings are then propagated.

use super::draws::Draws;
use super::sweep::{Effect, Sample, at_share, profile_of, roots, up_to_root, while_room};
use crate::design::fit::{Part, SHORTEST_RAMP_NS, Wired};
use crate::design::idle::IdlePoint;
use crate::design::limits::Limits;
use crate::design::rounds::{ROUGH, ROUGH_STAGES};
use crate::design::subject::Subject;
use crate::error::{Error, Result};
use crate::pulse::{Line, Method, open_terms};
use crate::solve::floquet::{tracking, with_tracker};
use chirpgate_core::{Axis, Levels, Profile, Pulse, Real, Tracker};
use ordered_float::OrderedFloat;

/// The timings tried on one operating point.
const TIMINGS: usize = 8;
/// The same for a staged rotation, whose error swings quickly with its times and has no terms to mend it.
const STAGED_TIMINGS: usize = 96;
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
/// This many draws of every twelve stay near as many of the best pulses so far.
const NEAR_DRAWS: usize = 4;
/// The times in the first half of a pulse at which its rate is read.
const READINGS: usize = 24;

/// The best timing of operating point number `index`. An always-on gate takes one of the `idle_points`.
pub(super) fn pulse(
    subject: &Subject<'_>,
    limits: &Limits,
    index: usize,
    idle_points: &[IdlePoint],
    earlier: &[&Wired],
) -> Result<Wired> {
    let near = earlier.get(index % 12).filter(|_| index % 12 < NEAR_DRAWS);
    let near = near.map(|known| &known.lines[0].shape);
    let mut draw = Draw {
        subject,
        limits,
        draws: Draws::new(index as u64 + 1),
        staged: subject.request.method == Method::Staged,
        pulse: Pulse::staged(1.0, 0.0, 0.0, [1.0; 3]),
    };
    draw.choose_operating_point(near);
    if !idle_points.is_empty() {
        draw.choose_idle_point(idle_points, near);
    }
    let (levels, carrier_ghz) = (subject.seed_levels(), draw.pulse.carrier_ghz);
    let shapes = with_tracker(&levels, carrier_ghz, tracking(TOLERANCE), |_, tracker| {
        draw.pulses(tracker)
    })?;
    let wired = |shape| Wired::new(subject.task.system.lines.clone(), vec![Line::new(shape)]);
    let mut pulses = Vec::from_iter(shapes.into_iter().map(wired));
    // One model serves all timings: that of the widest chirp.
    pulses.sort_by_key(|pulse| -OrderedFloat(pulse.lines[0].shape.chirp_span_ghz.abs()));
    let (dressed, detail) = (
        subject.dressed(),
        if draw.staged { ROUGH_STAGES } else { ROUGH },
    );
    let part = Part::new(
        dressed,
        &dressed.computational(),
        Some(&subject.task.goal),
        &pulses[0],
        detail,
    )?;
    let best = (0..pulses.len()).min_by_key(|&timing| OrderedFloat(part.cost(&pulses[timing])));
    Ok(pulses.swap_remove(best.unwrap_or(0)))
}

/// The phase of a perfectly adiabatic pulse, whose ramps run through these two sweeps.
fn adiabatic_turns(pulse: &Pulse<f64>, rise: &[Sample], chirp: &[Sample]) -> f64 {
    let reading = |k: usize| {
        let time = 0.5 * pulse.duration_ns * (k as f64 + 0.5) / READINGS as f64;
        let risen = pulse.rise.at(time / pulse.rise_time_ns);
        let amplitude_ghz =
            pulse.idle_amplitude_ghz + risen * (pulse.amplitude_ghz - pulse.idle_amplitude_ghz);
        let chirped = pulse
            .chirp
            .at((time - pulse.chirp_start_ns) / pulse.chirp_time_ns);
        // The chirp was swept at full amplitude. Where the ramps overlap, its part scales with the power.
        let power = (amplitude_ghz / pulse.amplitude_ghz).powi(2);
        at_share(rise, risen).rate_ghz
            + power * (at_share(chirp, chirped).rate_ghz - chirp[0].rate_ghz)
    };
    (0..READINGS).map(reading).sum::<f64>() * pulse.duration_ns / READINGS as f64
}

/// One operating point, while its pulses are being drawn.
struct Draw<'a> {
    subject: &'a Subject<'a>,
    limits: &'a Limits,
    draws: Draws,
    staged: bool,
    /// The pulse so far.
    pulse: Pulse<f64>,
}

impl Draw<'_> {
    /// The dressed frequency of the driven mode.
    fn driven_ghz(&self) -> f64 {
        let dressed = self.subject.dressed();
        dressed
            .excited(self.subject.task.system.driven(), 1)
            .map_or(0.0, |index| dressed.energy_ghz(index))
    }

    /// Sets Ω₁ and ω₀.
    fn choose_operating_point(&mut self, near: Option<&Pulse<f64>>) {
        let limits = self.limits;
        // A fifth of the draws or more sit at the limit, where the quickest gates are. A free pulse
        // stays just under it, since its terms have no derivatives there.
        let share = self
            .draws
            .between(0.4, 1.15)
            .min(if self.staged { 1.0 } else { 0.95 });
        let amplitude_ghz = share * limits.amplitude_ghz;
        let offset_ghz = if self.subject.task.gate().is_two_qubit() {
            let (low, high) = self.subject.task.system.drive_range_ghz();
            self.draws.between(low, high) - self.driven_ghz()
        } else if self.staged {
            // The amplitude ramp must stay well clear of the qubit, and the chirp then goes to it.
            self.draws.between(0.1, 1.0) * self.draws.either_sign(1.0)
        } else {
            // A Stark shift needs a detuning of the order of the amplitude.
            self.draws.between(0.02, 0.6) * self.draws.either_sign(1.0)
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
        let effect = Effect::of_phase(self.subject.task.goal.qubits);
        let mut samples = Vec::new();
        tracker.sweep(axis, to, longest_step.max(1e-6), |tracker, survey| {
            samples.push(Sample {
                position_ghz: survey.position_ghz,
                weight: survey.weight,
                rate_ghz: effect.phase_rate_ghz(tracker),
                common_ghz: 0.0,
            });
            while_room(&samples)
        })?;
        Ok(samples)
    }

    fn profile(&self, samples: &[Sample]) -> Result<Profile<f64>> {
        profile_of(
            samples,
            self.subject.request.method,
            self.limits.weight_floor,
        )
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
            open_terms(&mut self.pulse, self.limits.amplitude_ghz);
        }
        let detuning_ghz = self.driven_ghz() - self.pulse.carrier_ghz;
        let Some(phase_turns) = self.subject.task.gate().phase_turns() else {
            return Ok((0..STAGED_TIMINGS)
                .map(|_| self.transfer(detuning_ghz))
                .collect());
        };
        let reach_ghz = match self.subject.task.gate().is_two_qubit() {
            true if self.limits.chirp_rises => CHIRP_REACH_GHZ,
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
        pulse.duration_ns = self.limits.duration_ns * (1.0 - 0.4 * self.draws.share().powi(3));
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
        pulse.duration_ns = self.limits.duration_ns;
        let half_ns = 0.5 * pulse.duration_ns;
        // A short gate's ramp must be a larger part of it to stay clear of the next level.
        let least_share = if self.subject.task.gate().is_two_qubit() {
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
        self.pulse.chirp_span_ghz =
            detuning_ghz + self.draws.between(-STAGED_REACH_GHZ, STAGED_REACH_GHZ);
        self.pulse.chirp = Profile::HalfCosine;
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
        let mut path = chirp.to_vec();
        if let Some(&below) = roots(&misses).first() {
            path.splice(1.., up_to_root(&chirp[1..], &misses, below));
        } else {
            // The nearest miss often lies in a crossing, so shorter chirps get their chance too.
            let nearest =
                (0..misses.len()).min_by(|&a, &b| misses[a].abs().total_cmp(&misses[b].abs()));
            path.truncate(nearest.map_or(1, |nearest| self.draws.index(nearest / 2..=nearest) + 2));
        }
        self.pulse.chirp = self.profile(&path)?;
        self.pulse.chirp_span_ghz = path[path.len() - 1].position_ghz;
        Ok(self.pulse.clone())
    }
}
