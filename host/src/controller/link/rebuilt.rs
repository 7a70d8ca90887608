//! A gate as a controller reports it.

use chirpgate_controller::message::Summary;
use chirpgate_core::{Corrections, Error, Profile, Pulse, Ramp};

/// The pulse, the figures and the samples of one regeneration.
#[derive(Clone, Debug)]
pub(crate) struct Rebuilt {
    pub(crate) pulse: Pulse<f64>,
    pub(crate) summary: Summary,
    pub(crate) samples: Vec<[i16; 2]>,
    /// What making the samples took.
    synthesis_instructions: u64,
}

impl Rebuilt {
    pub(super) fn new(
        summary: Summary,
        tables: &[Vec<u8>; 6],
        samples: &[u8],
        instructions: u64,
    ) -> Result<Self, Error> {
        let numbers = |table: usize| {
            tables[table]
                .as_chunks()
                .0
                .iter()
                .map(|&bytes| f64::from_le_bytes(bytes))
                .collect::<Vec<_>>()
        };
        let list = |table| {
            heapless::Vec::from_slice(&numbers(table)).map_err(|_| Error::Capacity("the terms"))
        };
        let profile = |index: usize| {
            let knots: Vec<_> = numbers(4 + index)
                .as_chunks()
                .0
                .iter()
                .map(|&[position, weight]| (position, weight))
                .collect();
            let smoothing = summary.smoothing[index];
            Ok(if knots.is_empty() {
                Profile::HalfCosine
            } else {
                Profile::Faquad {
                    ramp: Ramp::new(&knots, 0.0)?,
                    smoothing,
                }
            })
        };
        let ([duration, rise, start, chirp], [idle, amplitude, ceiling_ghz, span]) =
            (summary.times_ns, summary.levels_ghz);
        let mut pulse = Pulse::staged(summary.carrier_ghz, amplitude, span, [rise, chirp, 0.0]);
        (
            pulse.duration_ns,
            pulse.chirp_start_ns,
            pulse.idle_amplitude_ghz,
        ) = (duration, start, idle);
        (pulse.rise, pulse.chirp) = (profile(0)?, profile(1)?);
        pulse.corrections = Some(Corrections {
            ceiling_ghz,
            amplitude: list(0)?,
            frequency_ghz: list(1)?,
            odd_amplitude: list(2)?,
            odd_frequency_ghz: list(3)?,
        });
        pulse.validate()?;
        let sample =
            |&[a, b, c, d]: &[u8; 4]| [i16::from_le_bytes([a, b]), i16::from_le_bytes([c, d])];
        Ok(Self {
            pulse,
            summary,
            samples: samples.as_chunks().0.iter().map(sample).collect(),
            synthesis_instructions: instructions,
        })
    }

    pub(crate) fn instructions_per_sample(&self) -> f64 {
        self.synthesis_instructions as f64 / self.samples.len().max(1) as f64
    }

    /// Whether another controller gave the same bits.
    pub(crate) fn same_as(&self, other: &Self) -> bool {
        self.samples == other.samples
            && self.pulse == other.pulse
            && self.summary.z_turns == other.summary.z_turns
    }
}
