//! Several lines' pulses as one list of moves for the splitting scheme.
//!
//! A line whose phase is φ ahead of the frame acts as exp(iφm̂) B exp(−iφm̂), with m̂ the photon number and
//! B real. So the state is turned into each line's own frame before that line's kick, and every kick is real.

use crate::pulse::Line;
use chirpgate_core::{Controls, KICKS, Point, Scheme, Step};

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
                .extend(lines.iter().zip(&phases).map(|(line, phase)| Reading {
                    amplitude_ghz: line.shape.at(step.start_ns + step.length_ns).amplitude_ghz,
                    ahead_turns: phase - schedule.end_turns,
                }));
        }
        schedule
    }

    /// Each step's moves and readings.
    pub(super) fn steps(
        &self,
    ) -> impl DoubleEndedIterator<Item = (&[Move], &[Reading])> + ExactSizeIterator {
        self.moves
            .chunks(KICKS.len() * self.lines)
            .zip(self.readings.chunks(self.lines))
    }
}
