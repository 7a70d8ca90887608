//! One waveform of a pulse file.

use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::pulse::{Shaped, Task};
use chirpgate_core::{Corrections, MAX_TERMS, Profile, Pulse, Ramp};
use serde::{Deserialize, Serialize};

/// The lowest carrier, and the highest frequency of any kind.
const LOWEST_GHZ: f64 = 0.005;
const HIGHEST_GHZ: f64 = 25.0;
/// A pulse's frequency is defined only to a few cycles over its length, so a very short one's may dip
/// that far under zero.
const DIP_CYCLES: f64 = 4.0;

/// Amplitudes are in GHz, as the core holds them, so that no digit changes on the way through a file.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Shape {
    carrier_ghz: f64,
    duration_ns: f64,
    idle_amplitude_ghz: f64,
    amplitude_ghz: f64,
    rise_time_ns: f64,
    chirp_span_ghz: f64,
    chirp_start_ns: f64,
    chirp_time_ns: f64,
    corrections: Option<Terms>,
    rise: StoredProfile,
    chirp: StoredProfile,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Terms {
    ceiling_ghz: f64,
    amplitude_turns: Vec<f64>,
    frequency_ghz: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    odd_amplitude_turns: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    odd_frequency_ghz: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
enum StoredProfile {
    HalfCosine,
    Faquad {
        #[serde(deserialize_with = "crate::pulse::floats")]
        smoothing: f64,
        #[serde(deserialize_with = "crate::pulse::floats")]
        positions: Vec<f64>,
        #[serde(deserialize_with = "crate::pulse::floats")]
        weights: Vec<f64>,
    },
}

impl StoredProfile {
    fn new(profile: &Profile<f64>) -> Self {
        let Profile::Faquad { ramp, smoothing } = profile else {
            return Self::HalfCosine;
        };
        let (positions, weights) = ramp.samples().unzip();
        Self::Faquad {
            smoothing: *smoothing,
            positions,
            weights,
        }
    }

    fn open(self) -> Result<Profile<f64>> {
        let Self::Faquad {
            smoothing,
            positions,
            weights,
        } = self
        else {
            return Ok(Profile::HalfCosine);
        };
        ensure!(
            positions.len() == weights.len(),
            "a ramp has {} positions but {} weights",
            positions.len(),
            weights.len()
        );
        let ramp = Ramp::new(&positions.into_iter().zip(weights).collect::<Vec<_>>(), 0.0)
            .map_err(|error| Error::Input(error.to_string()))?;
        Ok(Profile::Faquad { ramp, smoothing })
    }
}

impl Shape {
    pub(super) fn new(pulse: &Pulse<f64>) -> Self {
        Self {
            carrier_ghz: pulse.carrier_ghz,
            duration_ns: pulse.duration_ns,
            idle_amplitude_ghz: pulse.idle_amplitude_ghz,
            amplitude_ghz: pulse.amplitude_ghz,
            rise_time_ns: pulse.rise_time_ns,
            chirp_span_ghz: pulse.chirp_span_ghz,
            chirp_start_ns: pulse.chirp_start_ns,
            chirp_time_ns: pulse.chirp_time_ns,
            corrections: (pulse.corrections.as_ref()).map(|terms| Terms {
                ceiling_ghz: terms.ceiling_ghz,
                amplitude_turns: terms.amplitude.to_vec(),
                frequency_ghz: terms.frequency_ghz.to_vec(),
                odd_amplitude_turns: terms.odd_amplitude.to_vec(),
                odd_frequency_ghz: terms.odd_frequency_ghz.to_vec(),
            }),
            rise: StoredProfile::new(&pulse.rise),
            chirp: StoredProfile::new(&pulse.chirp),
        }
    }

    pub(super) fn open(self) -> Result<Pulse<f64>> {
        let mut pulse = Pulse::staged(
            self.carrier_ghz,
            self.amplitude_ghz,
            self.chirp_span_ghz,
            [self.rise_time_ns, self.chirp_time_ns, 0.0],
        );
        (
            pulse.duration_ns,
            pulse.idle_amplitude_ghz,
            pulse.chirp_start_ns,
        ) = (
            self.duration_ns,
            self.idle_amplitude_ghz,
            self.chirp_start_ns,
        );
        (pulse.rise, pulse.chirp) = (self.rise.open()?, self.chirp.open()?);
        let (mut highest, mut reach) = (
            self.amplitude_ghz.max(self.idle_amplitude_ghz),
            self.chirp_span_ghz.abs(),
        );
        if let Some(Terms {
            ceiling_ghz,
            amplitude_turns,
            frequency_ghz,
            odd_amplitude_turns,
            odd_frequency_ghz,
        }) = self.corrections
        {
            (highest, reach) = (
                highest.max(ceiling_ghz),
                frequency_ghz
                    .iter()
                    .chain(&odd_frequency_ghz)
                    .fold(reach, |sum, term| sum + term.abs()),
            );
            let bounded = |terms: &[f64]| {
                heapless::Vec::from_slice(terms).map_err(|_| {
                    Error::Input(format!("there are more than {MAX_TERMS} correction terms"))
                })
            };
            pulse.corrections = Some(Corrections {
                ceiling_ghz,
                amplitude: bounded(&amplitude_turns)?,
                frequency_ghz: bounded(&frequency_ghz)?,
                odd_amplitude: bounded(&odd_amplitude_turns)?,
                odd_frequency_ghz: bounded(&odd_frequency_ghz)?,
            });
        }
        limits::DURATION.check("duration_ns", self.duration_ns)?;
        ensure!(
            (LOWEST_GHZ..=HIGHEST_GHZ).contains(&self.carrier_ghz),
            "carrier_ghz is {}: it must be from {LOWEST_GHZ} to {HIGHEST_GHZ}",
            self.carrier_ghz
        );
        ensure!(
            highest <= 2.0 && reach <= 20.0,
            "the amplitude may reach {highest} GHz and the chirp {reach} GHz: the limits are 2 and 20"
        );
        pulse.validate()?;
        Ok(pulse)
    }
}

/// Refuses a frequency that is out of range while the drive is on. A fit leaves the frequency free where
/// the drive is weak, and a slow fluxonium's may pass through zero at any time.
pub(super) fn check_frequencies(pulse: &Pulse<f64>, task: &Task) -> Result<()> {
    let (low, high) = Shaped::new(pulse).loud_frequencies_ghz();
    let floor = match task.system.has_fluxonium() {
        true => -HIGHEST_GHZ,
        false => -DIP_CYCLES / pulse.duration_ns,
    };
    ensure!(
        low > floor && high <= HIGHEST_GHZ,
        "the frequency runs from {low:.4} to {high:.4} GHz while the drive is on, but must be positive and at most {HIGHEST_GHZ} GHz: \
         correct carrier_ghz, chirp_span_ghz or the frequency's correction terms"
    );
    Ok(())
}
