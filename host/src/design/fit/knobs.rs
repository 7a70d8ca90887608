//! The numbers of a pulse that a fit may turn.

use super::wired::Wired;
use crate::pulse::{Envelope, Line, Term, terms, terms_mut};
use crate::solve::Waves;
use chirpgate_core::{Axis, Controls, Corrections, Real};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

/// One unit of the lowest term of the amplitude, in turns: about a quarter of the ceiling.
const AMPLITUDE_UNIT: f64 = 0.04;
/// One unit of the lowest term of the frequency, in cycles over the pulse.
const FREQUENCY_UNIT: f64 = 1.0;
/// One unit of a line's first phase, in turns.
const PHASE_UNIT: f64 = 0.3;
/// One unit of a ramp's time, as a share of it.
const RISE_UNIT: f64 = 0.3;
/// A term's unit falls by this much with each harmonic, so that fast terms are moved last.
const HARMONIC_FALL: f64 = 0.125;
/// No term of the frequency grows past this, or past this share of the carrier. A fit that is far from
/// its gate would otherwise wander to frequencies that no line passes, and that its model lacks.
const LARGEST_CHIRP_GHZ: f64 = 0.25;
const LARGEST_CHIRP_SHARE: f64 = 0.15;
/// A ramp takes at least this share of the pulse.
const SHORTEST_RISE: f64 = 0.02;

#[derive(Clone, Copy)]
enum Knob {
    /// A correction term, and its place among its line's.
    Term(Term, usize),
    /// θ at t = 0.
    Phase,
    /// The logarithm of the amplitude ramp's time.
    Rise,
}

/// The unknowns of a fit, which are zero at its first pulse.
pub(crate) struct Knobs {
    start: Wired,
    /// Each unknown's line, and what it turns there.
    knobs: Vec<(usize, Knob)>,
}

impl Knobs {
    /// With at least `even` terms on each control that are even in time, and `odd` that are odd.
    pub(crate) fn new(pulse: &Wired, even: usize, odd: usize) -> Self {
        let mut start = Wired {
            drag: None,
            ..pulse.clone()
        };
        let mut knobs = Vec::new();
        for (index, line) in start.lines.iter_mut().enumerate() {
            let lists = line
                .shape
                .corrections
                .iter_mut()
                .flat_map(Corrections::lists_mut);
            for (list, count) in lists.zip([even, even, odd, odd]) {
                list.extend(std::iter::repeat_n(
                    0.0,
                    count.min(list.capacity()).saturating_sub(list.len()),
                ));
            }
            let own = terms(&line.shape)
                .into_iter()
                .zip(0..)
                .map(|(term, place)| Knob::Term(term, place));
            // The first line's phase only turns the gate about Z.
            let phase = (index > 0).then_some(Knob::Phase);
            let rise = (line.shape.rise_time_ns > 0.0).then_some(Knob::Rise);
            knobs.extend(own.chain(phase).chain(rise).map(|knob| (index, knob)));
        }
        Self { start, knobs }
    }

    pub(super) fn len(&self) -> usize {
        self.knobs.len()
    }

    fn unit(&self, knob: Knob) -> f64 {
        match knob {
            Knob::Term(Term { axis, harmonic }, _) => {
                let lowest = match axis {
                    Axis::Amplitude => AMPLITUDE_UNIT,
                    Axis::Frequency => FREQUENCY_UNIT / self.start.duration_ns(),
                };
                lowest / (1.0 + HARMONIC_FALL * harmonic as f64)
            }
            Knob::Phase => PHASE_UNIT,
            Knob::Rise => RISE_UNIT,
        }
    }

    pub(super) fn pulse(&self, x: &DVector<f64>) -> Wired {
        let mut pulse = self.start.clone();
        for (&(line, knob), x) in self.knobs.iter().zip(x) {
            turn(&mut pulse.lines[line], knob, x * self.unit(knob));
        }
        pulse
    }

    /// Each term but the constant ones in its own units, and zero for the other unknowns: how rough the pulse is.
    pub(super) fn roughness(&self, pulse: &Wired) -> DVector<f64> {
        let values: Vec<Vec<f64>> = pulse
            .lines
            .iter()
            .map(|line| {
                terms_mut(&mut line.shape.clone())
                    .map(|term| *term)
                    .collect()
            })
            .collect();
        let each = self.knobs.iter().map(|&(line, knob)| match knob {
            Knob::Term(term, place) if term.harmonic > 0 => values[line][place] / self.unit(knob),
            _ => 0.0,
        });
        DVector::from_iterator(self.len(), each)
    }

    /// The derivatives of [`roughness`](Self::roughness).
    pub(super) fn roughness_slopes(&self) -> DMatrix<f64> {
        let each = self
            .knobs
            .iter()
            .map(|(_, knob)| f64::from(matches!(knob, Knob::Term(term, _) if term.harmonic > 0)));
        DMatrix::from_diagonal(&DVector::from_iterator(self.len(), each))
    }

    /// The place of a line's first unknown.
    pub(super) fn first_of(&self, line: usize) -> usize {
        self.knobs.partition_point(|knob| knob.0 < line)
    }

    /// How each line's unknowns move what it plays, at every second sample.
    pub(super) fn waves(&self, pulse: &Wired, played: &[Envelope]) -> Vec<Waves> {
        let own = |(line, played): (usize, &Envelope)| {
            let samples = Vec::from_iter(played.samples.iter().copied().skip(2).step_by(2));
            self.line_waves(pulse, line, 2.0 * played.step_ns, &samples)
        };
        played.iter().enumerate().map(own).collect()
    }

    /// The same for one line, which plays these samples from `step_ns` on.
    pub(super) fn line_waves(
        &self,
        pulse: &Wired,
        line: usize,
        step_ns: f64,
        samples: &[Complex64],
    ) -> Waves {
        let directions = Vec::from_iter(
            samples
                .iter()
                .map(|z| z / z.norm_sqr().sqrt().max(f64::MIN_POSITIVE)),
        );
        self.slopes(pulse, line, step_ns, samples.len(), |step, slope| {
            directions[step] * slope.amplitude_ghz
                + samples[step] * Complex64::new(0.0, TAU * slope.phase_turns)
        })
    }

    /// The same for the amplitude and the frequency of a lone line.
    pub(super) fn polar_waves(&self, pulse: &Wired, played: &Envelope) -> Waves {
        self.slopes(
            pulse,
            0,
            2.0 * played.step_ns,
            played.samples.len() / 2,
            |_, slope| Complex64::new(slope.amplitude_ghz, slope.frequency_ghz),
        )
    }

    /// What `wave` makes of each of a line's unknowns' slopes, at the end of each step.
    fn slopes(
        &self,
        pulse: &Wired,
        line: usize,
        step_ns: f64,
        steps: usize,
        wave: impl Fn(usize, Slope) -> Complex64,
    ) -> Waves {
        const NUDGE: f64 = 1e-6;
        let (own, knobs) = (
            &pulse.lines[line],
            &self.knobs[self.first_of(line)..self.first_of(line + 1)],
        );
        let (shape, duration_ns) = (&own.shape, own.shape.duration_ns);
        let time_ns = |step: usize| step_ns * (step + 1) as f64;
        let points = Vec::from_iter((0..steps).map(|step| shape.at_with_gain(time_ns(step))));
        // Every harmonic's wave at these times is a part of the lowest one's over two lengths of the pulse.
        let circle =
            Vec::from_iter((0..2 * steps).map(|k| (0.5 * k as f64 / steps as f64).phasor()));
        let mut slower = own.clone();
        turn(&mut slower, Knob::Rise, NUDGE);
        let mut waves = Waves::zeros(2 * steps, knobs.len());
        for (column, &(_, knob)) in waves.as_mut_slice().chunks_exact_mut(2 * steps).zip(knobs) {
            let unit = self.unit(knob);
            let (mut place, mut last) = (0, Slope::default());
            for (step, (parts, (point, gain))) in column
                .as_chunks_mut::<2>()
                .0
                .iter_mut()
                .zip(&points)
                .enumerate()
            {
                let mut slope = Slope::default();
                match knob {
                    Knob::Term(Term { axis, harmonic }, _) => {
                        place += harmonic;
                        place -= if place >= circle.len() {
                            circle.len()
                        } else {
                            0
                        };
                        let Complex64 { re: cos, im: sin } = circle[place];
                        if axis == Axis::Amplitude {
                            slope.amplitude_ghz = gain.amplitude_ghz * cos;
                        } else {
                            slope.frequency_ghz = gain.detuning_ghz * cos;
                            slope.phase_turns = match harmonic {
                                // Beside an idle drive the terms fade in along the ramp.
                                _ if shape.idle_amplitude_ghz > 0.0 => {
                                    last.phase_turns
                                        + 0.5 * step_ns * (last.frequency_ghz + slope.frequency_ghz)
                                }
                                0 => time_ns(step),
                                _ => sin * (duration_ns / (PI * harmonic as f64)),
                            };
                        }
                    }
                    Knob::Phase => slope.phase_turns = 1.0,
                    Knob::Rise
                        if time_ns(step).min(duration_ns - time_ns(step))
                            > slower.shape.rise_time_ns => {}
                    Knob::Rise => {
                        let moved = slower.shape.at(time_ns(step));
                        slope.amplitude_ghz = (moved.amplitude_ghz - point.amplitude_ghz) / NUDGE;
                        slope.frequency_ghz = (moved.detuning_ghz - point.detuning_ghz) / NUDGE;
                    }
                }
                let own = wave(step, slope) * unit;
                (*parts, last) = ([own.re as f32, own.im as f32], slope);
            }
        }
        waves
    }
}

/// How one unknown moves a line at one time.
#[derive(Clone, Copy, Default)]
struct Slope {
    amplitude_ghz: f64,
    frequency_ghz: f64,
    phase_turns: f64,
}

fn turn(line: &mut Line, knob: Knob, by: f64) {
    let shape = &mut line.shape;
    match knob {
        Knob::Term(Term { axis, .. }, place) => {
            let most = match axis {
                Axis::Amplitude => f64::INFINITY,
                Axis::Frequency => (LARGEST_CHIRP_SHARE * shape.carrier_ghz).min(LARGEST_CHIRP_GHZ),
            };
            if let Some(term) = terms_mut(shape).nth(place) {
                let most = most.max(term.abs());
                *term = (*term + by).clamp(-most, most);
            }
        }
        Knob::Phase => line.phase_turns = (line.phase_turns + by).wrap(),
        Knob::Rise => {
            let shortest_ns = shape.rise_time_ns.min(SHORTEST_RISE * shape.duration_ns);
            shape.rise_time_ns = (shape.rise_time_ns * by.exp())
                .min(0.5 * shape.duration_ns)
                .max(shortest_ns);
        }
    }
}
