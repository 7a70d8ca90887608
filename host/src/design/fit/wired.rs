//! A pulse on its way through a search.

use crate::pulse::Line;
use serde::Serialize;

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
}
