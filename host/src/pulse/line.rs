//! What one drive line plays.

use chirpgate_core::Pulse;

/// One line's waveform: Ω(t) cos θ(t), with θ the integral of its own frequency.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Line {
    /// Its amplitude and frequency against time, as the core takes them.
    pub shape: Pulse<f64>,
    /// θ at t = 0.
    pub phase_turns: f64,
}

impl Line {
    /// With θ(0) = 0.
    pub(crate) fn new(shape: Pulse<f64>) -> Self {
        Self {
            shape,
            phase_turns: 0.0,
        }
    }
}

/// One line of a pulse, in figures.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct DriveSettings {
    /// The mode that it drives.
    pub mode: String,
    /// The frequency that its chirp is measured from.
    pub carrier_ghz: f64,
    /// θ at t = 0.
    pub phase_rad: f64,
    /// Its largest amplitude.
    pub peak_amplitude_mhz: f64,
}
