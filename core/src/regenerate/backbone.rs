//! The pulse before its re-trim: the design's terms, on a new idle point and new FAQUAD ramps.

use super::{Line, MAX_LINES};
use crate::recipe::{Design, StoredRamp};
use crate::{
    Arena, Axis, Corrections, Faquad, Floquet, Levels, MAX_KNOTS, Profile, Pulse, Ramp, Real,
    Recipe, Refusal, Tracker, Tracking,
};
use heapless::Vec;

/// The idle amplitude is settled when ZZ is this near its goal, and refused at ten times as much.
const ZZ_TOLERANCE_GHZ: f64 = 2e-7;

impl Design<'_> {
    /// The designed pulse, with linear ramps.
    #[inline(never)]
    fn pulse<T: Real>(&self) -> Pulse<T> {
        let [duration, rise, start, chirp] = self.times_ns.map(|x| T::of(x.into()));
        let [idle, amplitude, ceiling_ghz, span] = self.levels_ghz.map(|x| T::of(x.into()));
        let mut pulse = Pulse::staged(self.carrier_ghz, amplitude, span, [rise, chirp, T::ZERO]);
        (
            pulse.duration_ns,
            pulse.chirp_start_ns,
            pulse.idle_amplitude_ghz,
        ) = (duration, start, idle);
        let [amplitude, frequency_ghz, odd_amplitude, odd_frequency_ghz] = self
            .terms
            .map(|list| (0..list.len()).map(|k| list.at(k)).collect());
        pulse.corrections = Some(Corrections {
            ceiling_ghz,
            amplitude,
            frequency_ghz,
            odd_amplitude,
            odd_frequency_ghz,
        });
        pulse
    }
}

impl Recipe<'_> {
    /// Adds the designed lines, with linear ramps, to an empty list.
    #[inline(never)]
    pub(super) fn designed<T: Real>(&self, lines: &mut Vec<Line<T>, MAX_LINES>) {
        let second_turns = self.second_line().map_or(0.0, |second| second.phase_turns);
        for (design, phase_turns) in self.designs().zip([0.0, second_turns]) {
            _ = lines.push(Line::new(design.pulse(), T::of(phase_turns.into())));
        }
    }

    /// Moves an always-on gate's idle amplitude until ZZ is what it was, by the secant method in its square.
    #[inline(never)]
    pub(super) fn settle<T: Real>(
        &self,
        pulse: &mut Pulse<T>,
        goal: T,
        levels: &dyn Levels,
        arena: &mut Arena<'_, T>,
    ) -> Result<(), Refusal> {
        let old = pulse.idle_amplitude_ghz;
        let mut scratch = arena.scope();
        let floquet = Floquet::new(levels, pulse.carrier_ghz, 0, &mut scratch)?;
        let mut tracker = Tracker::new(&floquet, &[], T::ZERO, Tracking::default(), &mut scratch)?;
        let mut miss = |square: T| {
            tracker.move_to(Axis::Amplitude, square.root())?;
            Ok::<_, Refusal>((square, tracker.zz_ghz().ok_or(Refusal::Malformed)? - goal))
        };
        let (mut there, mut here) = (miss(old * old * T::of(0.9))?, miss(old * old)?);
        for _ in 0..8 {
            if here.1.magnitude() <= T::of(ZZ_TOLERANCE_GHZ) || here.1 == there.1 {
                break;
            }
            let next = here.0 - here.1 * (there.0 - here.0) / (there.1 - here.1);
            let highest = (old * T::of(1.5)).at_most(T::of(self.ceiling_ghz().into()));
            (there, here) = (
                here,
                miss(
                    next.at_least(old * old * T::of(0.25))
                        .at_most(highest * highest),
                )?,
            );
        }
        // A staged gate chirps at the idle amplitude, so that is where its spectrum is swept.
        if pulse.amplitude_ghz == old {
            pulse.amplitude_ghz = here.0.root();
        }
        pulse.idle_amplitude_ghz = here.0.root();
        if here.1.magnitude() <= T::of(10.0 * ZZ_TOLERANCE_GHZ) {
            Ok(())
        } else {
            Err(Refusal::NoIdlePoint)
        }
    }

    /// Sweeps the spectrum for FAQUAD weights. The recipe holds the design's weights over those that
    /// this gives on the undrifted device, so that no drift gives the designed ramps again.
    pub(super) fn shape<T: Real>(
        &self,
        pulse: &mut Pulse<T>,
        design: &Design<'_>,
        levels: &dyn Levels,
        arena: &mut Arena<'_, T>,
    ) -> Result<(), Refusal> {
        if !design.ramps[1].is_swept() {
            pulse.chirp = Profile::HalfCosine;
        }
        if design.ramps.iter().any(StoredRamp::is_swept) {
            self.sweep(pulse, levels, arena)?;
        }
        [&mut pulse.rise, &mut pulse.chirp]
            .into_iter()
            .zip(&design.ramps)
            .try_for_each(|(profile, stored)| stored.apply(profile))
    }

    #[inline(never)]
    fn sweep<T: Real>(
        &self,
        pulse: &mut Pulse<T>,
        levels: &dyn Levels,
        arena: &mut Arena<'_, T>,
    ) -> Result<(), Refusal> {
        let mut faquad = Faquad::default();
        faquad.tracking.tolerance = T::of(self.numerics.tolerance.into());
        (faquad.intervals, faquad.floor) = (
            self.numerics.intervals,
            T::of(self.numerics.weight_floor.into()),
        );
        let mut scratch = arena.scope();
        let floquet = Floquet::new(levels, pulse.carrier_ghz, 0, &mut scratch)?;
        Ok(pulse.shape_ramps(&floquet, &faquad, &mut scratch)?)
    }
}

impl StoredRamp<'_> {
    /// Replaces `profile`, which holds the fresh sweep if this ramp needs one.
    #[inline(never)]
    fn apply<T: Real>(&self, profile: &mut Profile<T>) -> Result<(), Refusal> {
        let &Self::Table {
            swept,
            smoothing,
            positions,
            roots,
        } = self
        else {
            *profile = Profile::HalfCosine;
            return Ok(());
        };
        let sample = |k| {
            let position = positions.at(k);
            let root = match profile {
                Profile::Faquad { ramp, .. } if swept => roots.at::<T>(k) * root_at(ramp, position),
                _ => roots.at(k),
            };
            (position, root * root)
        };
        let samples: Vec<(T, T), MAX_KNOTS> = (0..positions.len()).map(sample).collect();
        *profile = Profile::Faquad {
            ramp: Ramp::new(&samples, T::ZERO)?,
            smoothing: T::of(smoothing.into()),
        };
        Ok(())
    }
}

/// The root of a ramp's weight, whose inverse is a straight line between knots.
fn root_at<T: Real>(ramp: &Ramp<T>, position: T) -> T {
    let between = ramp
        .samples()
        .zip(ramp.samples().skip(1))
        .find(|(_, right)| right.0 >= position);
    between.map_or(T::ONE, |((from, left), (to, right))| {
        (to - from) / ((to - position) / left.root() + (position - from) / right.root())
    })
}
