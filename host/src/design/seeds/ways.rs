//! First pulses: a way to make the gate, timed to fit a duration.

use super::drawn;
use super::draws::Draws;
use super::survey::{BEFORE_FLIP_SHARE, Scheme, gathered_turns};
use super::sweep::{Chord, Effect, Sample, mean_along, profile, roots, slowness_ns, up_to_root};
use crate::design::fit::Wired;
use crate::design::limits::Limits;
use crate::design::series::Readings;
use crate::design::subject::Subject;
use crate::error::Result;
use crate::pulse::{Action, Line, Task, open_terms};
use chirpgate_core::{Controls, Profile, Pulse, Real};

/// The fit may make a line this many times stronger than its seed...
const CEILING_FACTOR: f64 = 2.5;
/// ...and in any case strong enough for this many Rabi cycles in the pulse.
const CEILING_CYCLES: f64 = 4.0;
/// At zero amplitude a line's terms have no derivatives, so it starts with at least this many cycles.
const LEAST_CYCLES: f64 = 0.05;
/// The shares of the pulse that its ramp may take.
const RISE_SHARES: [f64; 2] = [0.05, 0.5];
/// A ramp takes from this to this many times the integral of its FAQUAD weight, if the pulse has the time.
const RAMP_FACTORS: [f64; 2] = [2.0, 12.0];
/// The same two for a plain pulse.
const PLAIN_RISE_SHARE: f64 = 0.08;
const PLAIN_RAMP_FACTOR: f64 = 4.0;
/// How many whole turns the target makes besides, in cross resonance. They even out its detunings.
const EXTRA_TURNS: [f64; 6] = [0.0, 0.0, 0.0, 0.0, 1.0, -1.0];

/// An exchange has a second tone, from this to this share of the first.
const SECOND_TONE_SHARES: [f64; 2] = [0.02, 0.1];

/// A bold pulse's frequency terms are up to this many cycles over its length...
const WIGGLE_CYCLES: f64 = 1.5;
/// ...and its amplitude terms up to this share of the constant one.
const WIGGLE_SHARE: f64 = 0.3;

/// One draw of a first pulse.
pub(super) struct Timing<'a> {
    pub(super) task: &'a Task,
    pub(super) subject: &'a Subject<'a>,
    pub(super) limits: &'a Limits,
    pub(super) draws: Draws,
    pub(super) daring: Daring,
}

/// How far a first pulse strays from the likeliest one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Daring {
    /// Not at all.
    Plain,
    /// Its ramps and its extra turns are drawn.
    Drawn,
    /// It is bent too, and uses every line that was named.
    Bold,
}

impl Daring {
    pub(crate) fn bold_if(is_bold: bool) -> Self {
        if is_bold { Self::Bold } else { Self::Drawn }
    }
}

impl Timing<'_> {
    pub(super) fn pulse(mut self, scheme: &Scheme) -> Result<Wired> {
        let mut pulse = match scheme {
            Scheme::Ramped {
                chord,
                effect,
                samples,
            } => self.ramped(chord, *effect, samples)?,
            &Scheme::Resonant {
                mode,
                carrier_ghz,
                element,
                turns,
            } => self.resonant(mode, carrier_ghz, turns / element)?,
            Scheme::Crossing {
                chord,
                samples,
                turns,
            } => self.crossing(chord, samples, *turns)?,
            Scheme::Drawn => drawn::pulse(self.subject, self.limits, &mut self.draws),
        };
        if self.daring == Daring::Bold {
            self.add_named_lines(&mut pulse);
            self.wiggle(&mut pulse);
        }
        self.allow_for_lines(&mut pulse);
        // Only the lines' relative phases matter, and the first starts at zero.
        let first_turns = pulse.lines[0].phase_turns;
        pulse
            .lines
            .iter_mut()
            .for_each(|line| line.phase_turns = (line.phase_turns - first_turns).wrap());
        Ok(pulse)
    }

    fn unless_plain(&self, drawn: f64, plain: f64) -> f64 {
        match self.daring {
            Daring::Plain => plain,
            _ => drawn,
        }
    }

    /// Makes up for each line's gain and phase, as far as the amplitude limit lets it.
    fn allow_for_lines(&self, pulse: &mut Wired) {
        for (&mode, line) in pulse.modes.iter().zip(&mut pulse.lines) {
            let transfer = self.task.system.transfers[mode].at(line.shape.carrier_ghz);
            line.phase_turns -= transfer.arg() / std::f64::consts::TAU;
            if let Some(terms) = &mut line.shape.corrections {
                terms.ceiling_ghz =
                    (terms.ceiling_ghz / transfer.norm()).min(self.limits.amplitude_ghz);
            }
        }
    }

    /// A line of this amplitude, whose sign is its phase.
    fn line(
        &self,
        carrier_ghz: f64,
        amplitude_ghz: f64,
        rise: &Profile<f64>,
        rise_ns: f64,
    ) -> Line {
        let Limits {
            duration_ns,
            amplitude_ghz: limit_ghz,
            ..
        } = *self.limits;
        let size_ghz = amplitude_ghz
            .abs()
            .max(LEAST_CYCLES / duration_ns)
            .min(limit_ghz);
        let mut shape = Pulse::staged(carrier_ghz, size_ghz, 0.0, [rise_ns, 0.0, 0.0]);
        shape.duration_ns = duration_ns;
        shape.rise = rise.clone();
        // The frequency's own terms make the chirp.
        shape.chirp = Profile::HalfCosine;
        shape.chirp_start_ns = 0.0;
        open_terms(
            &mut shape,
            (CEILING_FACTOR * size_ghz)
                .max(CEILING_CYCLES / duration_ns)
                .min(limit_ghz),
        );
        Line {
            shape,
            phase_turns: if amplitude_ghz < 0.0 { 0.5 } else { 0.0 },
        }
    }

    /// A pulse of this area, in turns of a transition whose element is 1.
    fn resonant(&mut self, mode: usize, carrier_ghz: f64, area: f64) -> Result<Wired> {
        let duration_ns = self.limits.duration_ns;
        // Long ramps are the narrowest, but the area must fit under the amplitude limit.
        let longest_ns = (duration_ns - area / self.limits.amplitude_ghz)
            .clamp(0.1 * duration_ns, 0.5 * duration_ns);
        let share = self.draws.between(0.6, 1.0);
        let rise_ns = longest_ns * self.unless_plain(share, 1.0);
        let line = self.line(
            carrier_ghz,
            area / (duration_ns - rise_ns),
            &profile(&[])?,
            rise_ns,
        );
        Ok(Wired::new(vec![mode], vec![line]))
    }

    /// The ramps take all the time that the exchange leaves. It goes on through their last part.
    fn crossing(&mut self, chord: &Chord, samples: &[Sample], turns: f64) -> Result<Wired> {
        let (top, duration_ns) = (samples[samples.len() - 1], self.limits.duration_ns);
        let drawn = self.draws.between(1.0, 1.4);
        let rise_ns = 0.5 * (duration_ns - turns / top.rate_ghz) * self.unless_plain(drawn, 1.15);
        let rise_ns = rise_ns.clamp(RISE_SHARES[0] * duration_ns, RISE_SHARES[1] * duration_ns);
        let line = self.line(
            chord.carrier_ghz,
            top.position_ghz,
            &profile(samples)?,
            rise_ns,
        );
        let mut pulse = Wired::new(chord.modes.clone(), vec![line]);
        // One tone leaves the conditional phase as it is. With a second on the other qubit, the two set that.
        let allowed = self.task.allowed_lines();
        let other = (self.task.acted().into_iter())
            .find(|qubit| allowed.contains(qubit) && !chord.modes.contains(qubit));
        if let Some(other) = other {
            let share = self
                .draws
                .between(SECOND_TONE_SHARES[0], SECOND_TONE_SHARES[1]);
            let amplitude_ghz = self.draws.either_sign(share * top.position_ghz);
            pulse.modes.push(other);
            pulse.lines.push(self.line(
                chord.carrier_ghz,
                amplitude_ghz,
                &profile(samples)?,
                rise_ns,
            ));
        }
        Ok(pulse)
    }

    /// Chirps the control's tone through the control's own frequency at the end, which flips it adiabatically.
    fn flip_control(&mut self, shape: &mut Pulse<f64>) {
        let dressed = self.subject.dressed();
        let control_ghz = dressed.energies_ghz[dressed.computational()[2]];
        let span_ghz = (control_ghz - shape.carrier_ghz) * self.draws.between(1.5, 2.2);
        let end =
            1.0 - self.draws.between(0.3, 1.0) * (shape.rise_time_ns / shape.duration_ns).min(0.1);
        let share =
            |at: f64| ((at - BEFORE_FLIP_SHARE) / (end - BEFORE_FLIP_SHARE)).clamp(0.0, 1.0);
        let detunings = Readings::of_whole(|at| span_ghz * Profile::HalfCosine.at(share(at)));
        let amplitudes = Readings::of_whole(|at| shape.at(at * shape.duration_ns).amplitude_ghz);
        detunings.set_detuning(shape, &amplitudes);
    }

    fn ramped(&mut self, chord: &Chord, effect: Effect, samples: &[Sample]) -> Result<Wired> {
        let duration_ns = self.limits.duration_ns;
        let factor = self.draws.by_ratio(RAMP_FACTORS[0], RAMP_FACTORS[1]);
        let least_share = self.draws.by_ratio(RISE_SHARES[0], RISE_SHARES[1]);
        let factor = self.unless_plain(factor, PLAIN_RAMP_FACTOR);
        let least_share = self.unless_plain(least_share, PLAIN_RISE_SHARE);
        let timed = |path: &[Sample]| -> Result<Timed> {
            let rise = profile(path)?;
            let share =
                (factor * slowness_ns(path) / duration_ns).clamp(least_share, RISE_SHARES[1]);
            let mean = path[path.len() - 1].towards(mean_along(path, &rise), 2.0 * share);
            Ok(Timed {
                rise,
                rise_ns: share * duration_ns,
                mean,
            })
        };
        // The lowest amplitude at which the angle comes out right, or else the one that comes nearest.
        let (common_turns, conditional_turns, flips_control) = match self.task.gate().action() {
            Action::ControlledRotation {
                common,
                conditional,
                flips_control,
            } => (common, conditional.wrap(), flips_control),
            Action::Phase { .. }
            | Action::ControlledPhase { .. }
            | Action::Rotation { .. }
            | Action::Exchange { .. }
            | Action::AnyOnThreeLevels
            | Action::AnyOnTwoQubits => (0.0, 0.0, false),
        };
        let busy_share = if flips_control {
            BEFORE_FLIP_SHARE
        } else {
            1.0
        };
        let wanted = gathered_turns(self.task, samples[samples.len() - 1].rate_ghz.signum());
        let miss = |rate_ghz: f64| (rate_ghz * busy_share * duration_ns - wanted).wrap();
        let mut misses = vec![miss(samples[0].rate_ghz)];
        for end in 2..=samples.len() {
            misses.push(miss(timed(&samples[..end])?.mean.rate_ghz));
        }
        let target = self.task.system.qubits[self.task.system.qubits.len() - 1];
        let has_target_line = self.task.allowed_lines().contains(&target);
        let mut crossings = roots(&misses);
        if effect == Effect::CrossResonance && !has_target_line && !crossings.is_empty() {
            // A lone line must get the target's other angle right too, which a higher amplitude may do.
            crossings.drain(..self.draws.index(..crossings.len()));
        }
        let path = match crossings.first().copied() {
            Some(below) => up_to_root(samples, &misses, below),
            None => {
                let nearest =
                    (1..misses.len()).min_by(|&a, &b| misses[a].abs().total_cmp(&misses[b].abs()));
                samples[..=nearest.unwrap_or(0)].to_vec()
            }
        };
        let Timed {
            rise,
            rise_ns,
            mean,
        } = timed(&path)?;
        let top_ghz = path[path.len() - 1].position_ghz;
        let line = |weight: &f64| self.line(chord.carrier_ghz, weight * top_ghz, &rise, rise_ns);
        let mut pulse = Wired::new(
            chord.modes.clone(),
            chord.weights.iter().map(line).collect(),
        );

        if effect == Effect::CrossResonance && has_target_line {
            // The target's own line sets the rotation that it makes with the control in 0.
            let states = self.subject.dressed().computational();
            let extra_turns = *self.draws.choice(&EXTRA_TURNS);
            let turns = self.unless_plain(extra_turns, 0.0)
                + common_turns * (conditional_turns * wanted).signum();
            let rate_ghz = turns / duration_ns - busy_share * mean.common_ghz;
            let element = self.subject.dressed().element(target, states[0], states[1]);
            let amplitude_ghz = rate_ghz / element * top_ghz / mean.position_ghz;
            pulse.modes.push(target);
            pulse
                .lines
                .push(self.line(chord.carrier_ghz, amplitude_ghz, &rise, rise_ns));
        }
        if flips_control {
            self.flip_control(&mut pulse.lines[0].shape);
        }
        Ok(pulse)
    }

    /// Starts each named line that is still silent as a weak copy of the first.
    fn add_named_lines(&mut self, pulse: &mut Wired) {
        let named = if self.task.named_drives().is_empty() {
            &[][..]
        } else {
            &self.task.system.lines
        };
        for &mode in named {
            if !pulse.modes.contains(&mode) {
                let first = &pulse.lines[0].shape;
                let amplitude_ghz = first.amplitude_ghz * self.draws.between(-0.4, 0.4);
                let line = self.line(
                    first.carrier_ghz,
                    amplitude_ghz,
                    &first.rise,
                    first.rise_time_ns,
                );
                pulse.modes.push(mode);
                pulse.lines.push(line);
            }
        }
    }

    /// Bends all lines' phase alike by a fraction of a turn, as a composite pulse does, and their amplitude too.
    fn wiggle(&mut self, pulse: &mut Wired) {
        let size = self.draws.between(0.3, 1.0);
        let mut terms = |most: f64| -> [f64; 2] {
            std::array::from_fn(|_| size * self.draws.between(-most, most))
        };
        let [even, odd] = [(); 2].map(|()| terms(WIGGLE_CYCLES / self.limits.duration_ns));
        let bulges = terms(WIGGLE_SHARE);
        for terms in pulse
            .lines
            .iter_mut()
            .flat_map(|line| &mut line.shape.corrections)
        {
            let level = terms.amplitude[0];
            terms.amplitude.extend(bulges.map(|share| share * level));
            terms.frequency_ghz.extend(even);
            terms.odd_frequency_ghz.extend(odd);
        }
    }
}

/// A ramp with its time.
struct Timed {
    rise: Profile<f64>,
    rise_ns: f64,
    /// The mean over the whole pulse.
    mean: Sample,
}
