//! A designed gate: what a pulse file holds.

use super::{Figures, Method, Shaped, Task};
use crate::error::Result;
use chirpgate_core::Pulse;

/// A pulse for a gate on a device, with the figures that it was verified to.
#[derive(Clone, Debug)]
pub struct GatePulse {
    pub(crate) task: Task,
    pub(crate) method: Method,
    /// The floor that its FAQUAD tables were made with.
    pub(crate) weight_floor: f64,
    pub(crate) pulse: Pulse<f64>,
    pub(crate) figures: Figures,
    pub(crate) entry: Option<Entry>,
}

/// The ramp from the undriven device into an always-on gate's idle drive.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    /// The ramp is the first half of this, and the ramp out again its second half.
    pub(crate) pulse: Pulse<f64>,
    /// Its score against the identity, from dressed states to Floquet modes.
    pub(crate) figures: Figures,
}

impl GatePulse {
    /// The device and the gate.
    pub fn task(&self) -> &Task {
        &self.task
    }

    /// The family that the pulse is from.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The waveform, as the core takes it.
    pub fn shape(&self) -> &Pulse<f64> {
        &self.pulse
    }

    /// Its score and Z corrections by the reference solver, when it was made.
    pub fn figures(&self) -> &Figures {
        &self.figures
    }

    /// For an always-on gate, the score of the ramp from the undriven device into the idle drive,
    /// against the identity.
    pub fn entry_figures(&self) -> Option<&Figures> {
        self.entry.as_ref().map(|entry| &entry.figures)
    }

    /// The distance between the outermost −40 dB points of its spectrum, leaving out any idle drive.
    pub fn bandwidth_mhz(&self) -> Result<f64> {
        Ok(1e3 * Shaped::new(&self.pulse).bandwidth_ghz()?)
    }

    /// The lowest and the highest instantaneous frequency.
    pub fn frequencies_ghz(&self) -> (f64, f64) {
        Shaped::new(&self.pulse).frequencies_ghz()
    }
}
