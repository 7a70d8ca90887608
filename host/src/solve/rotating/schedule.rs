//! What the modes hear, as one list of moves for a splitting scheme.
//!
//! A field whose phase is φ ahead of the frame acts as exp(iφm̂) B exp(−iφm̂), with m̂ the photon number and
//! B real. So the state is turned into each field's own frame before that field's kick, and every kick is real.

use super::outline::Stepping;
use crate::pulse::{Envelope, Line};
use chirpgate_core::{Controls, DRIFTS, KICKS, Point, Real, Scheme, Step};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// A diagonal phase, and then a kick by the field on one mode.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) feed: usize,
    /// Multiplies the sites' energies.
    pub(super) time_ns: f64,
    /// Multiplies their photon numbers: from the last move's frame to this field's.
    pub(super) frame_turns: f64,
    /// Multiplies their shifts by this field.
    pub(super) power_ghz: f64,
    /// Multiplies the mode's coupling.
    pub(super) kick_turns: f64,
}

/// One step, which ends where the fields are read for the derivatives.
pub(super) struct Stride<'a> {
    pub(super) moves: &'a [Move],
    /// How far the state's frame is then ahead of the carrier.
    pub(super) frame_turns: f64,
    pub(super) fields_ghz: &'a [Complex64],
}

pub(crate) struct Schedule {
    pub(super) step_ns: f64,
    /// The pulse's length.
    pub(super) duration_ns: f64,
    /// How long the steps run on after it, for its echoes. That wait is undone.
    pub(super) tail_ns: f64,
    /// How far a step's moves stop short of its end.
    pub(super) lag_ns: f64,
    /// Whether kicks may be rounded to `f32`.
    pub(super) may_round: bool,
    /// Whether responses are to the amplitude and the frequency. Unlike the phase, those end where an idle drive has them.
    pub(super) is_polar: bool,
    /// Each step's moves, one step after the other.
    pub(super) moves: Vec<Move>,
    /// After each step.
    frames_turns: Vec<f64>,
    /// Each step's reading of each field.
    fields_ghz: Vec<Complex64>,
}

impl Schedule {
    fn empty(step_ns: f64, duration_ns: f64) -> Self {
        Self {
            step_ns,
            duration_ns,
            tail_ns: 0.0,
            lag_ns: 0.0,
            may_round: true,
            is_polar: false,
            moves: Vec::new(),
            frames_turns: Vec::new(),
            fields_ghz: Vec::new(),
        }
    }

    /// For one ideal line, from its formula, which need not end at zero or be smooth. The steps are at most
    /// `longest_ns`. A pulse with terms gets equal ones, as its derivatives need, and the others' steps end
    /// at the corners of their stages.
    pub(super) fn of_formula(line: &Line, carrier_ghz: f64, longest_ns: f64) -> Self {
        let (shape, scheme) = (&line.shape, Scheme::default());
        let steps: Vec<Step<f64>> = match shape.corrections {
            Some(_) => Step::cover(0.0, shape.duration_ns, longest_ns).collect(),
            None => {
                let mirrored = shape.half_steps(longest_ns).rev().map(|step| Step {
                    start_ns: shape.duration_ns - step.start_ns - step.length_ns,
                    ..step
                });
                shape.half_steps(longest_ns).chain(mirrored).collect()
            }
        };
        let controls = |time_ns| {
            let point = shape.at(time_ns);
            Point {
                detuning_ghz: point.detuning_ghz + shape.carrier_ghz - carrier_ghz,
                ..point
            }
        };
        let mut schedule = Self::empty(shape.duration_ns / steps.len() as f64, shape.duration_ns);
        schedule.is_polar = true;
        let (mut turns, mut behind_turns) = (0.0, line.phase_turns);
        for step in steps {
            for stage in scheme.stages(&controls, step) {
                let frame_turns = stage.chirp_turns + std::mem::take(&mut behind_turns);
                turns += frame_turns;
                schedule.moves.push(Move {
                    feed: 0,
                    time_ns: stage.time_ns,
                    frame_turns,
                    power_ghz: stage.power_ghz,
                    kick_turns: stage.kick_turns,
                });
            }
            let amplitude_ghz = shape.at(step.start_ns + step.length_ns).amplitude_ghz;
            schedule.frames_turns.push(turns);
            schedule.fields_ghz.push(turns.phasor() * amplitude_ghz);
        }
        schedule
    }

    /// For the fields on some modes, in steps of two of their cells. The first `strong` of them are stepped as
    /// `stepping` says, those up to `heard` kick once a step, and the rest are silent.
    pub(super) fn of_fields(
        fields: &[Envelope],
        [strong, heard]: [usize; 2],
        stepping: Stepping,
        duration_ns: f64,
    ) -> Self {
        let (step_ns, steps) = (2.0 * fields[0].step_ns, fields[0].samples.len() / 2);
        let mut schedule = Self::empty(step_ns, duration_ns);
        schedule.tail_ns = (steps as f64 - (duration_ns / step_ns).round()) * step_ns;
        let mut end_turns = 0.0;
        // On a few sites two modes' charges do not quite commute. Changing their order evens that out.
        let mut kick = |feeds: std::ops::Range<usize>,
                        is_reversed: bool,
                        [drift_ns, weight_ns]: [f64; 2],
                        field: &dyn Fn(&Envelope) -> Complex64| {
            for turn in 0..feeds.len() {
                let feed = if is_reversed {
                    feeds.end - 1 - turn
                } else {
                    feeds.start + turn
                };
                let field = field(&fields[feed]);
                let turns = field.arg() / TAU;
                schedule.moves.push(Move {
                    feed,
                    time_ns: if turn == 0 { drift_ns } else { 0.0 },
                    frame_turns: turns - std::mem::replace(&mut end_turns, turns),
                    power_ghz: weight_ns * field.norm_sqr(),
                    kick_turns: weight_ns * field.norm_sqr().sqrt(),
                });
            }
            end_turns
        };
        for step in 0..steps {
            let mut frame_turns = 0.0;
            match stepping {
                Stepping::OneKick => {
                    let drift_ns = if step == 0 { 0.5 * step_ns } else { step_ns };
                    let middle = |field: &Envelope| field.samples[2 * step + 1];
                    frame_turns = kick(0..heard, step % 2 == 1, [drift_ns, step_ns], &middle);
                }
                Stepping::SixKicks => {
                    let mut time_ns = step as f64 * step_ns;
                    for (index, (drift, share)) in DRIFTS.into_iter().zip(KICKS).enumerate() {
                        time_ns += drift * step_ns;
                        // One kick a step is the trapezoid rule, which is exact to first order in a weak field.
                        let (feeds, share) = match index + 1 == KICKS.len() {
                            false => (0..strong, share),
                            true if strong < heard => (strong..heard, 1.0),
                            true => (0..1, 0.0),
                        };
                        let times_ns = [drift * step_ns, share * step_ns];
                        frame_turns =
                            kick(feeds, index % 2 == 1, times_ns, &|field| field.at(time_ns));
                    }
                }
            }
            schedule.frames_turns.push(frame_turns);
            (schedule.fields_ghz).extend(fields.iter().map(|field| field.samples[2 * step + 2]));
        }
        if stepping == Stepping::OneKick {
            schedule.lag_ns = 0.5 * step_ns;
        }
        schedule
    }

    /// The same with no rounding to `f32`, which finite differences would magnify.
    pub(crate) fn exact(self) -> Self {
        Self {
            may_round: false,
            ..self
        }
    }

    pub(super) fn steps(&self) -> usize {
        self.frames_turns.len()
    }

    /// How far the last move's frame is ahead of the carrier.
    pub(super) fn end_turns(&self) -> f64 {
        self.frames_turns.last().copied().unwrap_or(0.0)
    }

    pub(super) fn stride(&self, step: usize) -> Stride<'_> {
        let (moves, fields) = (
            self.moves.len() / self.steps(),
            self.fields_ghz.len() / self.steps(),
        );
        Stride {
            moves: &self.moves[step * moves..][..moves],
            frame_turns: self.frames_turns[step],
            fields_ghz: &self.fields_ghz[step * fields..][..fields],
        }
    }
}
