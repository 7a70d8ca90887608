//! A gate as a controller reports it.

use crate::controller::outcome::Outcome;
use crate::pulse::Line;
use chirpgate_controller::message::{LineSummary, Reply, Summary, TABLES_PER_LINE};
use chirpgate_core::{Corrections, Error, MAX_LINES, Profile, Pulse, Ramp};

const TABLES: usize = TABLES_PER_LINE as usize;

/// The gate, the samples and the cost of one regeneration.
#[derive(Clone, Debug)]
pub(crate) struct Rebuilt {
    pub(crate) gate: Outcome,
    /// Each line's.
    pub(crate) samples: Vec<Vec<[i16; 2]>>,
    /// From reading the recipe to compiling the waveforms.
    pub(crate) instructions: u64,
    /// The same in clock cycles, and then those of an estimate. Empty if the board does not count them.
    pub(crate) cycles: Vec<u64>,
    /// What making the samples took.
    synthesis_instructions: u64,
}

/// The partial replies of a regeneration, and of playing its result.
#[derive(Default)]
pub(super) struct Parts {
    tables: [[Vec<u8>; TABLES]; MAX_LINES],
    /// Empty for a gate on one line, which the summary describes.
    lines: Vec<LineSummary>,
    samples: [Vec<u8>; MAX_LINES],
    cycles: Vec<u64>,
}

/// A line's numbers, less its tables.
struct Outline {
    carrier_ghz: f64,
    times_ns: [f64; 4],
    levels_ghz: [f64; 4],
    smoothing: [f64; 2],
    phase_turns: f64,
}

impl Parts {
    pub(super) fn add(&mut self, reply: Reply<'_>) {
        match reply {
            Reply::Table(table, bytes) => {
                if let Some(table) = self.tables.as_flattened_mut().get_mut(usize::from(table)) {
                    table.extend(bytes);
                }
            }
            Reply::Line(line) => self.lines.push(line),
            Reply::Cycles(cycles) => self.cycles.push(cycles),
            Reply::Samples(bytes) => self.samples[0].extend(bytes),
            Reply::SecondSamples(bytes) => self.samples[1].extend(bytes),
            _ => (),
        }
    }

    pub(super) fn finish(
        self,
        summary: Summary,
        synthesis_instructions: u64,
    ) -> Result<Rebuilt, Error> {
        let first = Outline {
            carrier_ghz: summary.carrier_ghz,
            times_ns: summary.times_ns,
            levels_ghz: summary.levels_ghz,
            smoothing: summary.smoothing,
            phase_turns: self.lines.first().map_or(0.0, |line| line.phase_turns),
        };
        let second = self.lines.get(1).map(|line| Outline {
            carrier_ghz: line.carrier_ghz,
            times_ns: line.times_ns,
            levels_ghz: line.levels_ghz,
            smoothing: line.smoothing,
            phase_turns: line.phase_turns,
        });
        let outlines = [first].into_iter().chain(second).zip(&self.tables);
        let lines = outlines.map(|(outline, tables)| outline.line(tables));
        let lines = lines.collect::<Result<Vec<_>, _>>()?;
        let sample =
            |&[a, b, c, d]: &[u8; 4]| [i16::from_le_bytes([a, b]), i16::from_le_bytes([c, d])];
        let samples = |bytes: &Vec<u8>| bytes.as_chunks().0.iter().map(sample).collect();
        Ok(Rebuilt {
            samples: self.samples[..lines.len()].iter().map(samples).collect(),
            gate: Outcome {
                lines,
                z_turns: summary.z_turns,
                error_bound: summary.error_bound,
                propagations: summary.propagations,
            },
            instructions: summary.instructions,
            cycles: self.cycles,
            synthesis_instructions,
        })
    }
}

impl Outline {
    fn line(&self, tables: &[Vec<u8>; TABLES]) -> Result<Line, Error> {
        let numbers = |table: usize| {
            let words = tables[table].as_chunks().0.iter();
            Vec::from_iter(words.map(|&bytes| f64::from_le_bytes(bytes)))
        };
        let list = |table| {
            heapless::Vec::from_slice(&numbers(table)).map_err(|_| Error::Capacity("the terms"))
        };
        let profile = |index: usize| {
            let numbers = numbers(4 + index);
            let pairs = numbers.as_chunks().0.iter();
            let knots = Vec::from_iter(pairs.map(|&[position, weight]| (position, weight)));
            Ok(if knots.is_empty() {
                Profile::HalfCosine
            } else {
                Profile::Faquad {
                    ramp: Ramp::new(&knots, 0.0)?,
                    smoothing: self.smoothing[index],
                }
            })
        };
        let [duration, rise, start, chirp] = self.times_ns;
        let [idle, amplitude, ceiling_ghz, span] = self.levels_ghz;
        let mut shape = Pulse::staged(self.carrier_ghz, amplitude, span, [rise, chirp, 0.0]);
        shape.duration_ns = duration;
        shape.chirp_start_ns = start;
        shape.idle_amplitude_ghz = idle;
        shape.rise = profile(0)?;
        shape.chirp = profile(1)?;
        shape.corrections = Some(Corrections {
            ceiling_ghz,
            amplitude: list(0)?,
            frequency_ghz: list(1)?,
            odd_amplitude: list(2)?,
            odd_frequency_ghz: list(3)?,
        });
        shape.validate()?;
        Ok(Line {
            shape,
            phase_turns: self.phase_turns,
        })
    }
}

impl Rebuilt {
    /// For each I/Q sample of each line.
    pub(crate) fn instructions_per_sample(&self) -> f64 {
        let count: usize = self.samples.iter().map(Vec::len).sum();
        self.synthesis_instructions as f64 / count.max(1) as f64
    }

    /// Whether another controller gave the same bits.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        self.samples == other.samples && self.gate == other.gate
    }
}
