//! The integral of a pulse's detuning, by three-point Gauss rules that straddle no join.

use crate::{GAUSS_NODES, GAUSS_WEIGHTS, Pulse, Real, Step};

/// The longest rule of the exact integral. No rule is ever made shorter to gain accuracy.
const EXACT_RULE_NS: f64 = 0.0625;
/// The longest rule of the quick integral. Its five readings could miss a whole feature of a longer one.
const QUICK_RULE_NS: f64 = 1.0;
/// The error that one quick rule may seem to have: 0.04 LSB of a 16-bit converter at full scale.
const TOLERANCE_TURNS: f64 = 2e-7;

/// Integrates over stretches of time that follow one another.
#[derive(Clone, Debug)]
pub(crate) struct ChirpIntegral<'a, T> {
    pulse: &'a Pulse<T>,
    /// The joins of the first half.
    joins_ns: [T; 9],
    /// How many joins, of both halves, lie behind.
    passed: usize,
}

/// What one Gauss rule found.
struct Rule<T> {
    mean_ghz: T,
    middle_ghz: T,
}

impl<'a, T: Real> ChirpIntegral<'a, T> {
    pub(crate) fn new(pulse: &'a Pulse<T>) -> Self {
        Self {
            pulse,
            joins_ns: pulse.joins_ns(),
            passed: 0,
        }
    }

    /// The turns between two times, by rules so short that they serve as the reference.
    pub(crate) fn exact(&mut self, from_ns: T, to_ns: T) -> T {
        let mut start_ns = from_ns.at_least(T::ZERO);
        let mut turns = T::ZERO;
        while let Some(end_ns) = self.next_join(start_ns, to_ns) {
            turns += self.by_rules(start_ns, end_ns, T::of(EXACT_RULE_NS));
            start_ns = end_ns;
        }
        turns
    }

    /// The turns between two times at which the detuning is known, mostly by one rule.
    pub(crate) fn quick(&mut self, from: Reading<T>, to: Reading<T>) -> T {
        let mut start = from;
        let mut turns = T::ZERO;
        while let Some(join_ns) = self.next_join(start.time_ns, to.time_ns) {
            // No few readings tell how sharp a knot is, so one that lies here gets the exact integral's rules.
            let has_knot = self.knots_passed(start.time_ns) != self.knots_passed(join_ns);
            let time_ns = match has_knot {
                true => join_ns,
                false => join_ns.at_most(start.time_ns + T::of(QUICK_RULE_NS)),
            };
            let end = match time_ns == to.time_ns {
                true => to,
                false => Reading {
                    time_ns,
                    detuning_ghz: self.pulse.detuning_at(time_ns),
                },
            };
            turns += match has_knot {
                true => self.by_rules(start.time_ns, end.time_ns, T::of(EXACT_RULE_NS)),
                false => self.by_few_rules(start, end),
            };
            start = end;
        }
        turns
    }

    /// How many knots of the ramps that shape the detuning lie between a time and the nearer end.
    fn knots_passed(&self, time_ns: T) -> usize {
        let pulse = self.pulse;
        let time_ns = time_ns.at_most(pulse.duration_ns - time_ns);
        let mut knots = pulse
            .chirp
            .knots_passed(time_ns - pulse.chirp_start_ns, pulse.chirp_time_ns);
        // With an idle drive, the frequency's terms fade in along the amplitude ramp.
        if pulse.idle_amplitude_ghz > T::ZERO && pulse.corrections.is_some() {
            knots += pulse.rise.knots_passed(time_ns, pulse.rise_time_ns);
        }
        knots
    }

    /// The first join after `from_ns`, or `to_ns` if that is sooner. `None` once `to_ns` or the pulse's end is reached.
    fn next_join(&mut self, from_ns: T, to_ns: T) -> Option<T> {
        let middle = self.joins_ns.len() - 1;
        while from_ns < to_ns && self.passed <= 2 * middle {
            let join_ns = match self.joins_ns.get(self.passed) {
                Some(&join_ns) => join_ns,
                None => self.pulse.duration_ns - self.joins_ns[2 * middle - self.passed],
            };
            if join_ns > from_ns {
                return Some(join_ns.at_most(to_ns));
            }
            self.passed += 1;
        }
        None
    }

    /// One rule over a smooth stretch, or more if the detuning bends too fast for one.
    fn by_few_rules(&self, start: Reading<T>, end: Reading<T>) -> T {
        let length_ns = end.time_ns - start.time_ns;
        let rule = self.rule(start.time_ns, length_ns);
        // Simpson's rule needs no further reading, and is the worse of the two. So their difference
        // overstates the error.
        let bend_ghz =
            (start.detuning_ghz - rule.middle_ghz) + (end.detuning_ghz - rule.middle_ghz);
        let simpson_ghz = rule.middle_ghz + bend_ghz * T::of(1.0 / 6.0);
        let mut doubt_turns = (simpson_ghz - rule.mean_ghz).magnitude() * length_ns;
        let mut rule_ns = length_ns;
        // Half the length has in the end a 64th of the error. Near a steep ramp's pole, count on an eighth.
        while doubt_turns > T::of(TOLERANCE_TURNS) && rule_ns > T::of(EXACT_RULE_NS) {
            doubt_turns *= T::of(0.125);
            rule_ns *= T::of(0.5);
        }
        if rule_ns == length_ns {
            rule.mean_ghz * length_ns
        } else {
            self.by_rules(
                start.time_ns,
                end.time_ns,
                rule_ns.at_least(T::of(EXACT_RULE_NS)),
            )
        }
    }

    /// The turns by equal rules of at most `longest_ns`.
    fn by_rules(&self, from_ns: T, to_ns: T, longest_ns: T) -> T {
        Step::cover(from_ns, to_ns, longest_ns).fold(T::ZERO, |turns, step| {
            turns + step.length_ns * self.rule(step.start_ns, step.length_ns).mean_ghz
        })
    }

    #[inline(never)]
    fn rule(&self, start_ns: T, length_ns: T) -> Rule<T> {
        let read = |node: f64| self.pulse.detuning_at(start_ns + length_ns * T::of(node));
        let middle_ghz = read(GAUSS_NODES[1]);
        // Taken about the middle, a constant detuning has no rounding to add up over a long hold.
        let bend_ghz = (read(GAUSS_NODES[0]) - middle_ghz) + (read(GAUSS_NODES[2]) - middle_ghz);
        Rule {
            mean_ghz: middle_ghz + bend_ghz * T::of(GAUSS_WEIGHTS[0]),
            middle_ghz,
        }
    }
}

/// The detuning at a time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading<T> {
    pub(crate) time_ns: T,
    pub(crate) detuning_ghz: T,
}
