//! What a lab is asked to do: prepare, play a waveform several times, and measure.

use crate::files::plan::{Axis, Preparation};
use crate::pulse::{Drive, Shaped, Tone};
use chirpgate_core::Real;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// How a waveform differs from its round's pulse. None is stronger than the pulse.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Variation {
    /// What each line's amplitude is multiplied by. With zeros alone, nothing is played.
    pub(super) strengths: Vec<f64>,
    /// What is added to every line's frequency.
    pub(super) detuning_ghz: f64,
}

impl Variation {
    pub(super) fn scaled(lines: usize, strength: f64) -> Self {
        Self {
            strengths: vec![strength; lines],
            detuning_ghz: 0.0,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.files() == 0
    }

    pub(super) fn is_the_pulse(&self) -> bool {
        *self == Self::scaled(self.strengths.len(), 1.0)
    }

    /// How many lines play.
    pub(super) fn files(&self) -> usize {
        self.strengths
            .iter()
            .filter(|&&strength| strength != 0.0)
            .count()
    }

    /// Each line's waveform.
    pub(super) fn of<'a>(&self, lines: &'a [Shaped<'a>]) -> Vec<Varied<'a>> {
        let varied = |(shaped, &strength)| Varied {
            shaped,
            detuning_ghz: self.detuning_ghz,
            strength,
        };
        lines.iter().zip(&self.strengths).map(varied).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Experiment {
    pub(super) variation: Variation,
    /// It runs on between the repeats, so it sets the phase of each against the last.
    pub(super) carrier_ghz: f64,
    pub(super) period_ns: f64,
    pub(super) repeats: u32,
    pub(super) prepare: Vec<Preparation>,
    pub(super) measure: Vec<Axis>,
    pub(super) shots: u64,
}

impl Experiment {
    pub(super) fn duration_ns(&self) -> f64 {
        self.period_ns * f64::from(self.repeats)
    }

    /// Whether the two play the same files.
    pub(super) fn shares_files(&self, other: &Self) -> bool {
        self.variation == other.variation && self.carrier_ghz == other.carrier_ghz
    }
}

/// One line of a [`Variation`].
pub(super) struct Varied<'a> {
    shaped: &'a Shaped<'a>,
    strength: f64,
    detuning_ghz: f64,
}

impl Drive for Varied<'_> {
    fn duration_ns(&self) -> f64 {
        self.shaped.duration_ns()
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        self.shaped.signal_ghz(time_ns) * (self.detuning_ghz * time_ns).phasor() * self.strength
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.strength * self.shaped.peak_amplitude_ghz()
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.shaped.top_frequency_ghz() + self.detuning_ghz
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        self.shaped.is_smooth(from_ns, to_ns)
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        [None; 2]
    }
}

/// A frequency as a plan gives it: to 100 Hz.
pub(super) fn rounded(frequency_ghz: f64) -> f64 {
    (1e7 * frequency_ghz).round() / 1e7
}
