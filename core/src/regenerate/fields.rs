//! The drive that reaches each mode through real lines, and propagation under it.
//!
//! Each line's envelope is sampled at the ends of equal steps, about the recipe's carrier. Its paths and
//! its crosstalk turn those samples into one complex field on each driven mode. A field of phase φ acts
//! as exp(iφm̂)·B·exp(−iφm̂), with m̂ the photon number and B real, so the states are turned into the
//! field's own frame before each kick.

use super::Line;
use crate::real::single;
use crate::recipe::Wiring;
use crate::residual::zero;
use crate::stepper::Stepper;
use crate::{Arena, Controls, DRIFTS, Error, KICKS, Real, Row, Stage, turns_of};
use num_complex::Complex;

/// Between samples a field is the cubic through the nearest four.
const TAPS: usize = 4;

/// The steps of a pulse, and those of the wait for its echoes.
#[derive(Clone, Copy)]
pub(crate) struct Grid {
    /// An even number.
    steps: usize,
    tail_steps: usize,
    step_ns: f32,
}

impl Grid {
    pub(crate) fn new(wiring: &Wiring<'_>, duration_ns: f32, longest_ns: f32) -> Self {
        let steps = 2 * (libm::ceilf(0.5 * duration_ns / longest_ns) as usize).max(1);
        let step_ns = duration_ns / steps as f32;
        Self {
            steps,
            tail_steps: libm::ceilf(wiring.tail_ns() / step_ns) as usize,
            step_ns,
        }
    }

    fn samples(&self) -> usize {
        self.steps + self.tail_steps + 1
    }

    /// How many numbers [`Fields::new`] takes.
    pub(crate) fn numbers(&self, channels: usize) -> usize {
        2 * (self.steps + 1 + channels * self.samples())
    }
}

/// The fields of the pulse that was last [`sample`](Self::sample)d.
pub(super) struct Fields<'a, T> {
    wiring: &'a Wiring<'a>,
    grid: Grid,
    /// Room for one line's envelope, as real and imaginary parts.
    envelope: &'a mut [[T; 2]],
    /// Each channel's samples in turn.
    fields: &'a mut [[T; 2]],
    /// The first line's phase at the middle of the pulse. The states are left in that frame.
    middle_turns: T,
    /// The same at its end.
    end_turns: T,
}

/// The weights of the samples at −1, 0, 1 and 2 in the cubic's value at `x`.
fn cubic_weights<T: Real>(x: Complex<T>) -> [Complex<T>; TAPS] {
    let [a, b, c, d] = [-1, 0, 1, 2].map(|node| x - T::from_count(node));
    let sixth = T::of(1.0 / 6.0);
    let half = T::of(0.5);
    [
        (b * c * d).scale(-sixth),
        (a * c * d).scale(half),
        (a * b * d).scale(-half),
        (a * b * c).scale(sixth),
    ]
}

/// A sample, or zero before the first and after the last.
fn sample_at<T: Real>(samples: &[[T; 2]], index: isize) -> Complex<T> {
    let sample = samples.get(index.cast_unsigned());
    sample.map_or(zero(), |&[re, im]| Complex::new(re, im))
}

impl<'a, T: Real> Fields<'a, T> {
    pub(super) fn new(
        wiring: &'a Wiring<'a>,
        grid: Grid,
        arena: &mut Arena<'a, T>,
    ) -> Result<Self, Error> {
        let numbers = arena.take(grid.numbers(wiring.channels.len()))?;
        let (envelope, fields) = numbers.as_chunks_mut().0.split_at_mut(grid.steps + 1);
        Ok(Self {
            wiring,
            grid,
            envelope,
            fields,
            middle_turns: T::ZERO,
            end_turns: T::ZERO,
        })
    }

    fn step_ns(&self) -> T {
        T::of(self.grid.step_ns.into())
    }

    /// Finds the fields of `lines`. Returns the first line's phase at its end, less that of `carrier_ghz`.
    #[inline(never)]
    pub(super) fn sample(&mut self, lines: &[Line<T>], carrier_ghz: f64) -> T {
        self.fields.fill([T::ZERO; 2]);
        for (index, line) in lines.iter().enumerate() {
            let frames = self.sample_envelope(line, carrier_ghz);
            if index == 0 {
                [self.middle_turns, self.end_turns] = frames;
            }
            self.deliver(index);
        }
        self.end_turns
    }

    /// Returns the line's phase at the middle and at the end.
    fn sample_envelope(&mut self, line: &Line<T>, carrier_ghz: f64) -> [T; 2] {
        let step_ns = self.step_ns();
        let offset_turns = T::of(line.pulse.carrier_ghz - carrier_ghz) * step_ns;
        let mut turns = line.phase_turns;
        let mut middle_turns = turns;
        let mut before_ghz = T::ZERO;
        for (k, sample) in self.envelope.iter_mut().enumerate() {
            let time_ns = step_ns * T::from_count(k as i32);
            let point = line.pulse.at(time_ns);
            if k > 0 {
                // Simpson's rule.
                let between_ghz = line.pulse.detuning_at(time_ns - T::of(0.5) * step_ns);
                let sum_ghz = before_ghz + T::of(4.0) * between_ghz + point.detuning_ghz;
                turns = (turns + (offset_turns + sum_ghz * step_ns * T::of(1.0 / 6.0))).wrap();
            }
            if 2 * k == self.grid.steps {
                middle_turns = turns;
            }
            before_ghz = point.detuning_ghz;
            let value = turns.phasor().scale(point.amplitude_ghz);
            *sample = [value.re, value.im];
        }
        [middle_turns, turns]
    }

    /// Adds the envelope, as it arrives by each of its line's paths, to the fields.
    fn deliver(&mut self, line: usize) {
        let samples = self.grid.samples();
        for path in self.wiring.paths::<T>(line) {
            let delay = path.delay_ns.unscale(self.step_ns());
            let whole = single(delay.re) as i32 + 1;
            let taps = cubic_weights(-delay + T::from_count(whole));
            let taps = taps.map(|tap| tap * path.weight);
            for k in 0..samples {
                let first = k as isize - whole as isize - 1;
                let arrives: Complex<T> = (first..).zip(taps).fold(zero(), |sum, (index, tap)| {
                    sum + tap * sample_at(self.envelope, index)
                });
                let fields = self.fields.chunks_exact_mut(samples);
                for (field, channel) in fields.zip(&self.wiring.channels) {
                    let share = channel.shares[line];
                    let heard =
                        arrives * Complex::new(T::of(share.re.into()), T::of(share.im.into()));
                    field[k][0] += heard.re;
                    field[k][1] += heard.im;
                }
            }
        }
    }

    /// Takes `state` from the start of the pulse to its middle. If `backwards`, it goes from the end to the
    /// middle under the conjugate fields, which is the transpose of the second half.
    #[inline(never)]
    pub(super) fn run_half(
        &self,
        backwards: bool,
        steppers: &mut [Stepper<'_, T>],
        state: &mut [Row<T>],
    ) -> Result<(), Error> {
        let Grid {
            steps, tail_steps, ..
        } = self.grid;
        let step_ns = self.step_ns();
        steppers[0].begin(state)?;
        let mut walk = Walk {
            steppers,
            state,
            sign: if backwards { -T::ONE } else { T::ONE },
            frame_turns: if backwards { self.end_turns } else { T::ZERO },
        };
        let (mut from, mut direction, mut count) = (0, 1, steps / 2);
        if backwards {
            (from, direction, count) = ((steps + tail_steps) as isize, -1, count + tail_steps);
            // A gate ends with its pulse, so the wait for the echoes is undone.
            (0..tail_steps).try_for_each(|_| walk.drift(-step_ns, walk.frame_turns))?;
        }

        let mut reached = 0.0;
        let kick_weights = DRIFTS.map(|drift| {
            reached += drift;
            cubic_weights(Complex::new(T::of(reached), T::ZERO)).map(|weight| weight.re)
        });
        let channels = self.wiring.channels.len();
        let strong = self.wiring.strong;
        let field =
            |channel: usize| &self.fields[channel * self.grid.samples()..][..self.grid.samples()];
        for left in (0..count).rev() {
            for (stage, weights) in kick_weights.iter().enumerate().take(KICKS.len() - 1) {
                let mut time_ns = step_ns * T::of(DRIFTS[stage]);
                for turn in 0..strong {
                    // On a few sites the modes' drives do not quite commute. Changing their order evens that out.
                    let channel = if stage % 2 == 0 {
                        turn
                    } else {
                        strong - 1 - turn
                    };
                    let value = (-1..).zip(weights).fold(zero(), |sum, (node, &weight)| {
                        sum + sample_at(field(channel), from + direction * node).scale(weight)
                    });
                    walk.kick(channel, time_ns, value, step_ns * T::of(KICKS[stage]))?;
                    time_ns = T::ZERO;
                }
            }
            from += direction;

            // A weak field kicks once a step. That is the trapezoid rule, which is exact to first order in it.
            let mut time_ns = step_ns * T::of(DRIFTS[DRIFTS.len() - 1]);
            let length_ns = if left == 0 {
                T::of(0.5) * step_ns
            } else {
                step_ns
            };
            for channel in strong..channels {
                walk.kick(channel, time_ns, sample_at(field(channel), from), length_ns)?;
                time_ns = T::ZERO;
            }
            if strong == channels || left == 0 {
                walk.drift(time_ns, self.middle_turns)?;
            }
        }
        walk.steppers[0].end(walk.state)
    }
}

/// States on their way through half of a pulse.
struct Walk<'a, 'b, T> {
    steppers: &'a mut [Stepper<'b, T>],
    state: &'a mut [Row<T>],
    /// −1 under the conjugate fields.
    sign: T,
    /// The phase of the field in whose frame they are.
    frame_turns: T,
}

impl<T: Real> Walk<'_, '_, T> {
    /// A drift that ends in another frame.
    fn stage(&mut self, time_ns: T, frame_turns: T) -> Stage<T> {
        let chirp_turns = self.sign * (frame_turns - self.frame_turns);
        self.frame_turns = frame_turns;
        Stage {
            time_ns,
            chirp_turns,
            power_ghz: T::ZERO,
            kick_turns: T::ZERO,
        }
    }

    fn drift(&mut self, time_ns: T, frame_turns: T) -> Result<(), Error> {
        let stage = self.stage(time_ns, frame_turns);
        self.steppers[0].advance(&[stage], self.state)
    }

    /// Drifts for `time_ns`, and then kicks with a channel's `field` as if it lasted `length_ns`.
    fn kick(
        &mut self,
        channel: usize,
        time_ns: T,
        field: Complex<T>,
        length_ns: T,
    ) -> Result<(), Error> {
        let square = field.norm_sqr();
        let stage = Stage {
            power_ghz: length_ns * square,
            kick_turns: length_ns * square.root(),
            ..self.stage(time_ns, turns_of(field))
        };
        self.steppers[channel].advance(&[stage], self.state)
    }
}
