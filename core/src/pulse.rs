//! The pulse: amplitude and frequency against time.

use crate::error::require;
use crate::phase::ChirpIntegral;
use crate::{Error, Point, Profile, Ramp, Real, Step};
use heapless::Vec;

/// The most correction terms on each control.
pub const MAX_TERMS: usize = 16;
/// The longest pulse.
const MAX_DURATION_NS: f64 = 1e5;

/// Anything that gives the drive at each time.
pub trait Controls<T> {
    /// The drive at `time_ns`.
    fn at(&self, time_ns: T) -> Point<T>;
}

impl<T, F: Fn(T) -> Point<T>> Controls<T> for F {
    fn at(&self, time_ns: T) -> Point<T> {
        self(time_ns)
    }
}

/// Smooth terms on top of the ramps: on each control, a series Σ cₖ cos(2kπt/T) + Σ oₖ cos((2k + 1)πt/T).
#[derive(Clone, Debug, PartialEq)]
pub struct Corrections<T> {
    /// No value of the terms takes the amplitude above this.
    pub ceiling_ghz: T,
    /// The cₖ of the amplitude. With its series y, in turns, the amplitude ramp leads to `ceiling_ghz` · sin²(2πy) in place of Ω₁.
    pub amplitude: Vec<T, MAX_TERMS>,
    /// The cₖ of the series that is added to the frequency. With an idle drive it fades in along the amplitude ramp.
    pub frequency_ghz: Vec<T, MAX_TERMS>,
    /// The oₖ of the amplitude's series, which are odd about the middle. Most pulses have none.
    pub odd_amplitude: Vec<T, MAX_TERMS>,
    /// The oₖ of the frequency's series.
    pub odd_frequency_ghz: Vec<T, MAX_TERMS>,
}

impl<T> Corrections<T> {
    /// The four lists, in the order of their fields.
    pub fn lists(&self) -> [&Vec<T, MAX_TERMS>; 4] {
        [
            &self.amplitude,
            &self.frequency_ghz,
            &self.odd_amplitude,
            &self.odd_frequency_ghz,
        ]
    }

    /// The four lists, to change.
    pub fn lists_mut(&mut self) -> [&mut Vec<T, MAX_TERMS>; 4] {
        [
            &mut self.amplitude,
            &mut self.frequency_ghz,
            &mut self.odd_amplitude,
            &mut self.odd_frequency_ghz,
        ]
    }
}

/// An amplitude ramp and a chirp, a hold, and the same again backwards.
///
/// In the paper's five stages the chirp starts when the amplitude ramp ends, and there are no corrections.
///
/// ```
/// use chirpgate_core::{Controls, Pulse};
///
/// // Rise to 100 MHz in 8 ns, chirp down from 5.4 GHz by 100 MHz in 6 ns, hold for 4 ns, return.
/// let pulse = Pulse::<f64>::staged(5.4, 0.1, -0.1, [8.0, 6.0, 4.0]);
/// pulse.validate()?;
/// assert_eq!(pulse.duration_ns, 32.0);
/// let held = pulse.at(16.0);
/// assert!((held.amplitude_ghz - 0.1).abs() < 1e-12 && (held.detuning_ghz + 0.1).abs() < 1e-12);
///
/// // The hold and the two chirps leave the drive one turn behind its carrier.
/// assert!((pulse.chirp_turns(0.0, 32.0) + 1.0).abs() < 1e-6);
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pulse<T> {
    /// The frequency before the chirp (the paper's ω₀). It stays `f64`: all else is relative to it.
    pub carrier_ghz: f64,
    /// The whole length (t_g).
    pub duration_ns: T,
    /// The amplitude before and after the gate: zero, except for an always-on gate.
    pub idle_amplitude_ghz: T,
    /// The amplitude that the ramp leads to (Ω₁).
    pub amplitude_ghz: T,
    /// The amplitude ramp's length (t_a).
    pub rise_time_ns: T,
    /// The amplitude ramp's shape.
    pub rise: Profile<T>,
    /// How far the chirp goes (ω₁ − ω₀).
    pub chirp_span_ghz: T,
    /// When the chirp starts.
    pub chirp_start_ns: T,
    /// The chirp's length (t_ω).
    pub chirp_time_ns: T,
    /// The chirp's shape.
    pub chirp: Profile<T>,
    /// Terms that modulate amplitude and frequency together.
    pub corrections: Option<Corrections<T>>,
}

impl<T: Real> Pulse<T> {
    /// The five-stage pulse with times [t_a, t_ω, t_h] and the paper's smoothing r = 0.05.
    /// Its ramps are linear until [`Pulse::shape_ramps`].
    pub fn staged(
        carrier_ghz: f64,
        amplitude_ghz: T,
        chirp_span_ghz: T,
        [rise, chirp, hold]: [T; 3],
    ) -> Self {
        let profile = || Profile::Faquad {
            ramp: Ramp::linear(),
            smoothing: T::of(0.05),
        };
        Self {
            carrier_ghz,
            duration_ns: T::of(2.0) * (rise + chirp) + hold,
            idle_amplitude_ghz: T::ZERO,
            amplitude_ghz,
            rise_time_ns: rise,
            rise: profile(),
            chirp_span_ghz,
            chirp_start_ns: rise,
            chirp_time_ns: chirp,
            chirp: profile(),
            corrections: None,
        }
    }

    /// Checks that every number is finite and that both ramps end by the middle.
    ///
    /// # Errors
    /// [`Error::Invalid`] names the first fault: a number that is not finite, a carrier that is not
    /// positive, a duration that is not above 0 and at most 100 µs, a negative time, amplitude or
    /// ceiling, a ramp that ends past the middle, or a smoothing outside 0 to ½.
    pub fn validate(&self) -> Result<(), Error> {
        let within = |x: T, top: T| x >= T::ZERO && x <= top;
        require(
            self.carrier_ghz.is_finite() && self.carrier_ghz > 0.0,
            "the carrier frequency",
        )?;
        require(
            self.duration_ns > T::ZERO && self.duration_ns <= T::of(MAX_DURATION_NS),
            "the duration",
        )?;
        let middle = self.duration_ns * T::of(0.500_001);
        require(
            within(self.rise_time_ns, middle),
            "the amplitude ramp's time",
        )?;
        require(
            within(self.chirp_start_ns, middle)
                && within(self.chirp_time_ns, middle - self.chirp_start_ns),
            "the chirp's timing",
        )?;
        require(
            [self.amplitude_ghz, self.idle_amplitude_ghz]
                .iter()
                .all(|&x| x.finite() && x >= T::ZERO),
            "the amplitude",
        )?;
        require(self.chirp_span_ghz.finite(), "the chirp's span")?;
        require(
            [&self.rise, &self.chirp]
                .iter()
                .all(|ramp| within(ramp.smoothing(), T::of(0.5))),
            "the smoothing",
        )?;
        let sound = |c: &Corrections<T>| {
            c.ceiling_ghz >= T::ZERO
                && c.lists()
                    .into_iter()
                    .flatten()
                    .chain([&c.ceiling_ghz])
                    .all(|x| x.finite())
        };
        require(
            self.corrections.as_ref().is_none_or(sound),
            "a correction term",
        )
    }

    /// Whether the second half mirrors the first, as it does unless there are odd terms.
    pub fn is_symmetric(&self) -> bool {
        self.corrections.as_ref().is_none_or(|terms| {
            terms.odd_amplitude.is_empty() && terms.odd_frequency_ghz.is_empty()
        })
    }

    /// The pulse played backwards.
    pub fn reversed(&self) -> Self {
        let mut pulse = self.clone();
        let odd = pulse
            .corrections
            .iter_mut()
            .flat_map(|terms| terms.lists_mut().into_iter().skip(2).flatten());
        odd.for_each(|term| *term = -*term);
        pulse
    }

    /// The time between the end of the chirp and its return (t_h).
    pub fn hold_time_ns(&self) -> T {
        (self.duration_ns - T::of(2.0) * (self.chirp_start_ns + self.chirp_time_ns))
            .at_least(T::ZERO)
    }

    /// The times in the first half at which the formula changes, in order, from 0 to the middle.
    pub fn joins_ns(&self) -> [T; 9] {
        let middle = self.duration_ns * T::of(0.5);
        let (rise, start, chirp) = (self.rise_time_ns, self.chirp_start_ns, self.chirp_time_ns);
        let (rise_edge, chirp_edge) =
            (rise * self.rise.smoothing(), chirp * self.chirp.smoothing());
        let end = start + chirp;
        let mut joins = [
            T::ZERO,
            rise_edge,
            rise - rise_edge,
            rise,
            start,
            start + chirp_edge,
            end - chirp_edge,
            end,
            middle,
        ];
        for k in 0..joins.len() {
            joins[k] = joins[k].at_most(middle);
            for j in (0..k).rev() {
                if joins[j] > joins[j + 1] {
                    joins.swap(j, j + 1);
                }
            }
        }
        joins
    }

    /// Steps of at most `longest_ns` that cover the first half. They are equal between two joins, and straddle none.
    pub fn half_steps(&self, longest_ns: T) -> impl DoubleEndedIterator<Item = Step<T>> + use<T> {
        let joins = self.joins_ns();
        (1..joins.len()).flat_map(move |k| Step::cover(joins[k - 1], joins[k], longest_ns))
    }

    /// The integral of the detuning between two times: the drive's phase θ less the carrier's.
    pub fn chirp_turns(&self, from_ns: T, to_ns: T) -> T {
        ChirpIntegral::new(self).exact(from_ns, to_ns)
    }

    /// The drive at a time, and its exact derivatives in the correction terms.
    ///
    /// A control's derivative in one of its terms is the returned factor times that term's cosine.
    #[inline(always)]
    pub fn at_with_gain(&self, time_ns: T) -> (Point<T>, Point<T>) {
        let time = self.folded(time_ns);
        let rise = self.risen(time);
        let mut top = self.amplitude_ghz;
        let mut detuning_ghz = self.chirped(time);
        let mut gain = Point {
            amplitude_ghz: T::ZERO,
            detuning_ghz: T::ZERO,
        };
        if let Some(terms) = &self.corrections {
            let cosines = self.cosines(time_ns, time);
            let series = cosines.series(&terms.amplitude, &terms.odd_amplitude);
            let (sin_y, cos_y) = series.sin_cos_turns();
            top = (terms.ceiling_ghz * sin_y * sin_y).at_most(terms.ceiling_ghz);
            gain.amplitude_ghz =
                rise * terms.ceiling_ghz * T::of(2.0 * core::f64::consts::TAU) * sin_y * cos_y;
            gain.detuning_ghz = if self.idle_amplitude_ghz > T::ZERO {
                rise
            } else {
                T::ONE
            };
            detuning_ghz +=
                gain.detuning_ghz * cosines.series(&terms.frequency_ghz, &terms.odd_frequency_ghz);
        }
        let amplitude_ghz = self.idle_amplitude_ghz + (top - self.idle_amplitude_ghz) * rise;
        (
            Point {
                amplitude_ghz,
                detuning_ghz,
            },
            gain,
        )
    }

    /// The detuning alone, at about half the cost of the whole drive.
    pub(crate) fn detuning_at(&self, time_ns: T) -> T {
        let time = self.folded(time_ns);
        let Some(terms) = &self.corrections else {
            return self.chirped(time);
        };
        let cosines = self.cosines(time_ns, time);
        let mut series = cosines.series(&terms.frequency_ghz, &terms.odd_frequency_ghz);
        if self.idle_amplitude_ghz > T::ZERO {
            series *= self.risen(time);
        }
        self.chirped(time) + series
    }

    /// The time from the nearer end.
    fn folded(&self, time_ns: T) -> T {
        time_ns
            .at_most(self.duration_ns - time_ns)
            .at_least(T::ZERO)
    }

    /// How far the amplitude ramp has gone, at a time in the first half.
    fn risen(&self, time: T) -> T {
        if time >= self.rise_time_ns {
            T::ONE
        } else {
            self.rise.at(time / self.rise_time_ns)
        }
    }

    /// The chirp's detuning, at a time in the first half.
    fn chirped(&self, time: T) -> T {
        match time - self.chirp_start_ns {
            elapsed if elapsed <= T::ZERO => T::ZERO,
            elapsed if elapsed >= self.chirp_time_ns => self.chirp_span_ghz,
            elapsed => self.chirp_span_ghz * self.chirp.at(elapsed / self.chirp_time_ns),
        }
    }

    fn cosines(&self, time_ns: T, folded_ns: T) -> Cosines<T> {
        let half = || {
            let share = (time_ns / self.duration_ns)
                .at_least(T::ZERO)
                .at_most(T::ONE);
            (T::of(0.5) * share).sin_cos_turns().1
        };
        Cosines {
            whole: (folded_ns / self.duration_ns).sin_cos_turns().1,
            half: (!self.is_symmetric()).then(half),
        }
    }

    /// The same pulse in another arithmetic.
    pub fn convert<U: Real>(&self) -> Pulse<U> {
        let to = |x: &T| U::of(x.wide());
        Pulse {
            carrier_ghz: self.carrier_ghz,
            duration_ns: to(&self.duration_ns),
            idle_amplitude_ghz: to(&self.idle_amplitude_ghz),
            amplitude_ghz: to(&self.amplitude_ghz),
            rise_time_ns: to(&self.rise_time_ns),
            rise: self.rise.convert(),
            chirp_span_ghz: to(&self.chirp_span_ghz),
            chirp_start_ns: to(&self.chirp_start_ns),
            chirp_time_ns: to(&self.chirp_time_ns),
            chirp: self.chirp.convert(),
            corrections: self.corrections.as_ref().map(|terms| Corrections {
                ceiling_ghz: to(&terms.ceiling_ghz),
                amplitude: terms.amplitude.iter().map(to).collect(),
                frequency_ghz: terms.frequency_ghz.iter().map(to).collect(),
                odd_amplitude: terms.odd_amplitude.iter().map(to).collect(),
                odd_frequency_ghz: terms.odd_frequency_ghz.iter().map(to).collect(),
            }),
        }
    }
}

impl<T: Real> Controls<T> for Pulse<T> {
    /// Before and after the pulse, its first and its last value.
    #[inline(never)]
    fn at(&self, time_ns: T) -> Point<T> {
        self.at_with_gain(time_ns).0
    }
}

/// What the series of correction terms need of a time t.
struct Cosines<T> {
    /// cos(2πt/T).
    whole: T,
    /// cos(πt/T), if there are odd terms.
    half: Option<T>,
}

impl<T: Real> Cosines<T> {
    fn series(&self, even: &[T], odd: &[T]) -> T {
        let (last, before) = clenshaw(even, self.whole);
        let sum = last - self.whole * before;
        self.half.map_or(sum, |half| {
            let (last, before) = clenshaw(odd, self.whole);
            sum + half * (last - before)
        })
    }
}

/// The last two values of Clenshaw's recurrence, which sums cosines that are x apart from cos x.
fn clenshaw<T: Real>(terms: &[T], cos: T) -> (T, T) {
    let (mut next, mut after, twice) = (T::ZERO, T::ZERO, cos + cos);
    for &term in terms.iter().rev() {
        (next, after) = (term + twice * next - after, next);
    }
    (next, after)
}
