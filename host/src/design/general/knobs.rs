//! The numbers of a pulse that a fit may turn.

use crate::pulse::{Line, Term, terms, terms_mut};
use crate::solve::Response;
use chirpgate_core::{Axis, Controls, Corrections, Real};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;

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

/// Lines, and the mode that each of them drives.
#[derive(Clone)]
pub(crate) struct Wired {
    pub(crate) modes: Vec<usize>,
    pub(crate) lines: Vec<Line>,
}

impl Wired {
    pub(crate) fn duration_ns(&self) -> f64 {
        self.lines[0].shape.duration_ns
    }
}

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
pub(super) struct Knobs {
    start: Wired,
    /// Each unknown's line, and what it turns there.
    knobs: Vec<(usize, Knob)>,
}

impl Knobs {
    /// With at least `even` terms on each control that are even in time, and `odd` that are odd.
    pub(super) fn new(pulse: &Wired, even: usize, odd: usize) -> Self {
        let mut start = pulse.clone();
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

    /// The derivatives in each unknown of the amplitudes at the end.
    pub(super) fn chain(&self, pulse: &Wired, response: &Response) -> DMatrix<f64> {
        let times = &response.times_ns;
        let mut changes = DMatrix::zeros(response.lines[0][0].nrows(), self.len());
        for (index, (line, responses)) in pulse.lines.iter().zip(&response.lines).enumerate() {
            let gains: Vec<f64> = times
                .iter()
                .map(|&time| line.shape.at_with_gain(time).1.amplitude_ghz)
                .collect();
            for (axis, response) in [Axis::Amplitude, Axis::Frequency]
                .into_iter()
                .zip(responses)
            {
                let is_here =
                    |&k: &usize| self.knobs[k].0 == index && axis_of(self.knobs[k].1) == axis;
                let unknowns: Vec<usize> = (0..self.len()).filter(is_here).collect();
                let wave = |&k: &usize| {
                    wave(line, self.knobs[k].1, times, &gains) * self.unit(self.knobs[k].1)
                };
                let product = response
                    * DMatrix::from_columns(&unknowns.iter().map(wave).collect::<Vec<_>>());
                for (&k, column) in unknowns.iter().zip(product.column_iter()) {
                    changes.set_column(k, &column);
                }
            }
        }
        changes
    }

    /// The derivatives in each unknown of a function of one line, by differences.
    pub(super) fn differences(
        &self,
        pulse: &Wired,
        index: usize,
        function: impl Fn(&Line) -> DVector<f64>,
    ) -> DMatrix<f64> {
        const NUDGE: f64 = 1e-6;
        let here = function(&pulse.lines[index]);
        let mut slopes = DMatrix::zeros(here.len(), self.len());
        for (k, &(_, knob)) in self
            .knobs
            .iter()
            .enumerate()
            .filter(|(_, knob)| knob.0 == index)
        {
            let mut moved = pulse.lines[index].clone();
            turn(&mut moved, knob, NUDGE * self.unit(knob));
            slopes.set_column(k, &((function(&moved) - &here) / NUDGE));
        }
        slopes
    }
}

/// Whether a knob moves its line's amplitude, or else its phase.
fn axis_of(knob: Knob) -> Axis {
    match knob {
        Knob::Term(term, _) => term.axis,
        Knob::Phase => Axis::Frequency,
        Knob::Rise => Axis::Amplitude,
    }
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

/// The derivative in a knob of the line's amplitude in GHz, or of its phase in turns, at these times.
/// `gains` is the amplitude's derivative in its series there.
fn wave(line: &Line, knob: Knob, times_ns: &[f64], gains: &[f64]) -> DVector<f64> {
    const NUDGE: f64 = 1e-6;
    let duration_ns = line.shape.duration_ns;
    let sampled = |value: &dyn Fn(usize, f64) -> f64| {
        DVector::from_fn(times_ns.len(), |k, _| value(k, times_ns[k]))
    };
    match knob {
        Knob::Term(Term { axis, harmonic }, _) => {
            let harmonic = harmonic as f64;
            let sin_cos = |time: f64| (0.5 * harmonic * time / duration_ns).sin_cos_turns();
            match axis {
                Axis::Amplitude => sampled(&|k, time| gains[k] * sin_cos(time).1),
                Axis::Frequency if harmonic == 0.0 => sampled(&|_, time| time),
                Axis::Frequency => {
                    sampled(&|_, time| sin_cos(time).0 * duration_ns / (PI * harmonic))
                }
            }
        }
        Knob::Phase => sampled(&|_, _| 1.0),
        Knob::Rise => {
            let mut moved = line.clone();
            turn(&mut moved, knob, NUDGE);
            sampled(&|_, time| {
                (moved.shape.at(time).amplitude_ghz - line.shape.at(time).amplitude_ghz) / NUDGE
            })
        }
    }
}
