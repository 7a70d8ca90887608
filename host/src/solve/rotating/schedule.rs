//! Several lines' pulses as one list of moves for the splitting scheme.
//!
//! A line whose phase is φ ahead of the frame acts as exp(iφm̂) B exp(−iφm̂), with m̂ the photon number and
//! B real. So the state is turned into each line's own frame before that line's kick, and every kick is real.

use crate::pulse::{Envelope, Line};
use chirpgate_core::{Controls, DRIFTS, KICKS, Point, Scheme, Step};
use std::f64::consts::TAU;

/// A diagonal phase, and then a kick by one line.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) line: usize,
    /// Multiplies the sites' energies.
    pub(super) time_ns: f64,
    /// Multiplies their photon numbers: from the last move's frame to this line's.
    pub(super) frame_turns: f64,
    /// Multiplies their shifts by this line.
    pub(super) power_ghz: f64,
    /// Multiplies the line's coupling.
    pub(super) kick_turns: f64,
}

/// One line at the end of a step.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub(super) amplitude_ghz: f64,
    /// How far it is ahead of the state's frame.
    pub(super) ahead_turns: f64,
    /// How far the drive moves for one radian of the phase that is varied.
    pub(super) lever_ghz: f64,
}

pub(super) struct Schedule {
    pub(super) step_ns: f64,
    /// Each step's moves, one step after the other.
    pub(super) moves: Vec<Move>,
    /// Each step's reading of each line.
    pub(super) readings: Vec<Reading>,
    pub(super) lines: usize,
    /// How far the last move's frame is ahead of the carrier.
    pub(super) end_turns: f64,
    /// The pulse's length. Any steps after it are for its echoes, and their wait is undone.
    pub(super) duration_ns: f64,
    moves_per_step: usize,
}

impl Schedule {
    /// In equal steps of at most `longest_ns`, around the carrier `carrier_ghz`.
    pub(super) fn new(lines: &[Line], carrier_ghz: f64, longest_ns: f64) -> Self {
        let scheme = Scheme::default();
        let mut schedule = Self {
            step_ns: 0.0,
            moves: Vec::new(),
            readings: Vec::new(),
            lines: lines.len(),
            end_turns: 0.0,
            duration_ns: lines[0].shape.duration_ns,
            moves_per_step: KICKS.len() * lines.len(),
        };
        let mut phases: Vec<f64> = lines.iter().map(|line| line.phase_turns).collect();
        let mut stages = Vec::with_capacity(lines.len());
        for step in Step::cover(0.0, lines[0].shape.duration_ns, longest_ns) {
            schedule.step_ns = step.length_ns;
            stages.clear();
            stages.extend(lines.iter().map(|Line { shape, .. }| {
                let controls = |time| {
                    let point = shape.at(time);
                    Point {
                        detuning_ghz: point.detuning_ghz + shape.carrier_ghz - carrier_ghz,
                        ..point
                    }
                };
                scheme.stages(&controls, step)
            }));
            #[allow(
                clippy::needless_range_loop,
                reason = "the index runs inside each line's stages"
            )]
            for index in 0..KICKS.len() {
                for turn in 0..lines.len() {
                    // On a few sites the lines do not quite commute. Changing their order evens that out.
                    let line = if index % 2 == 0 {
                        turn
                    } else {
                        lines.len() - 1 - turn
                    };
                    let stage = stages[line][index];
                    phases[line] += stage.chirp_turns;
                    schedule.moves.push(Move {
                        line,
                        time_ns: if turn == 0 { stage.time_ns } else { 0.0 },
                        frame_turns: phases[line] - schedule.end_turns,
                        power_ghz: stage.power_ghz,
                        kick_turns: stage.kick_turns,
                    });
                    schedule.end_turns = phases[line];
                }
            }
            schedule
                .readings
                .extend(lines.iter().zip(&phases).map(|(line, phase)| {
                    let amplitude_ghz = line.shape.at(step.start_ns + step.length_ns).amplitude_ghz;
                    Reading {
                        amplitude_ghz,
                        ahead_turns: phase - schedule.end_turns,
                        lever_ghz: amplitude_ghz,
                    }
                }));
        }
        schedule
    }

    /// For the fields on some modes, in steps of two of their cells. All but the first `strong` are weak.
    ///
    /// A weak field kicks once a step. That is the trapezoid rule, which is exact to first order in it.
    /// Responses are to a move of each field along itself and across itself, both in GHz.
    pub(super) fn of_fields(fields: &[Envelope], strong: usize, duration_ns: f64) -> Self {
        let step_ns = 2.0 * fields[0].step_ns;
        let mut schedule = Self {
            step_ns,
            moves: Vec::new(),
            readings: Vec::new(),
            lines: fields.len(),
            end_turns: 0.0,
            duration_ns,
            moves_per_step: (KICKS.len() - 1) * strong + (fields.len() - strong).max(1),
        };
        for step in 0..fields[0].samples.len() / 2 {
            let mut time_ns = step as f64 * step_ns;
            for (index, (drift, kick)) in DRIFTS.into_iter().zip(KICKS).enumerate() {
                time_ns += drift * step_ns;
                let is_last = index + 1 == KICKS.len();
                let (lines, share) = match is_last {
                    false => (0..strong, kick),
                    true if strong < fields.len() => (strong..fields.len(), 1.0),
                    true => (0..1, 0.0),
                };
                for turn in 0..lines.len() {
                    let line = match index % 2 {
                        0 => lines.start + turn,
                        _ => lines.end - 1 - turn,
                    };
                    let field = fields[line].at(time_ns);
                    let turns = field.arg() / TAU;
                    schedule.moves.push(Move {
                        line,
                        time_ns: if turn == 0 { drift * step_ns } else { 0.0 },
                        frame_turns: turns - schedule.end_turns,
                        power_ghz: share * step_ns * field.norm_sqr(),
                        kick_turns: share * step_ns * field.norm_sqr().sqrt(),
                    });
                    schedule.end_turns = turns;
                }
            }
            let end_turns = schedule.end_turns;
            schedule.readings.extend(fields.iter().map(|field| {
                let sample = field.samples[2 * step + 2];
                Reading {
                    amplitude_ghz: sample.norm_sqr().sqrt(),
                    ahead_turns: sample.arg() / TAU - end_turns,
                    lever_ghz: 1.0 / TAU,
                }
            }));
        }
        schedule
    }

    /// How long it runs on after the pulse.
    pub(super) fn tail_ns(&self) -> f64 {
        let steps = self.steps().len() as f64 - (self.duration_ns / self.step_ns).round();
        steps * self.step_ns
    }

    /// Each step's moves and readings.
    pub(super) fn steps(
        &self,
    ) -> impl DoubleEndedIterator<Item = (&[Move], &[Reading])> + ExactSizeIterator {
        self.moves
            .chunks(self.moves_per_step)
            .zip(self.readings.chunks(self.lines))
    }
}
