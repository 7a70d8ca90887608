//! A pulse on its way through a search.

use crate::pulse::{Line, Moment};
use chirpgate_core::Controls;
use serde::Serialize;

/// Two pulses are at one operating point if their frequencies differ by less than this many cycles over the
/// pulse, and their amplitudes by less than this share.
const TWIN_CYCLES: f64 = 0.5;
const TWIN_AMPLITUDE_SHARE: f64 = 0.15;

/// Lines, and the mode that each of them drives.
#[derive(Clone)]
pub(crate) struct Wired {
    pub(crate) modes: Vec<usize>,
    pub(crate) lines: Vec<Line>,
    /// The numbers that its one line stands for, as long as it is a DRAG pulse.
    pub(crate) drag: Option<Drag>,
}

/// The pulse I + iQ = A·(w + iβ·dw/dt), where w = sin²(πt/T) is the Hann window.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Drag {
    /// A.
    pub amplitude_mhz: f64,
    /// β. Its spectrum has a notch 1/2πβ from the carrier.
    pub beta_ns: f64,
    /// The frequency that I and Q are mixed up by.
    pub carrier_ghz: f64,
}

impl Wired {
    pub(crate) fn new(modes: Vec<usize>, lines: Vec<Line>) -> Self {
        Self {
            modes,
            lines,
            drag: None,
        }
    }

    pub(crate) fn duration_ns(&self) -> f64 {
        self.lines[0].shape.duration_ns
    }

    /// Its first line's mean amplitude, and its mean frequency where it is loud.
    pub(crate) fn operating_point(&self) -> Moment {
        const READINGS: u32 = 16;
        let shape = &self.lines[0].shape;
        let (mut amplitude_ghz, mut moment) = (f64::MIN_POSITIVE, 0.0);
        for k in 0..READINGS {
            let point = shape.at(shape.duration_ns * (f64::from(k) + 0.5) / f64::from(READINGS));
            amplitude_ghz += point.amplitude_ghz.abs();
            moment += point.amplitude_ghz.abs() * point.detuning_ghz;
        }
        Moment {
            amplitude_ghz: amplitude_ghz / f64::from(READINGS),
            frequency_ghz: shape.carrier_ghz + moment / amplitude_ghz,
        }
    }

    /// Whether it plays the same lines at much the same operating point as a pulse of its length.
    pub(crate) fn is_twin_of(&self, other: &Self) -> bool {
        let (own, others) = (self.operating_point(), other.operating_point());
        let is_symmetric = |pulse: &Self| pulse.lines[0].shape.is_symmetric();
        self.modes == other.modes
            && is_symmetric(self) == is_symmetric(other)
            && (own.frequency_ghz - others.frequency_ghz).abs() * self.duration_ns() < TWIN_CYCLES
            && (own.amplitude_ghz / others.amplitude_ghz).ln().abs() < TWIN_AMPLITUDE_SHARE
    }
}
