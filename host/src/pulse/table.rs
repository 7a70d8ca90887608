//! One line's controls, read as cubic splines.

use super::columns::{Columns, Rows};
use super::interpolation::Interpolation;
use super::joined::Joined;
use super::samples::Samples;
use crate::error::{Result, ensure};
use std::fmt;

/// One line's amplitude, frequency and any phase, joined by not-a-knot cubic splines.
///
/// [`Samples`] holds any other sampled pulse.
#[derive(Clone)]
pub struct ControlTable {
    pub(crate) samples: Samples,
    pub(crate) joined: Joined,
}

impl ControlTable {
    /// From rows of time in ns, amplitude in MHz and frequency in GHz.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if there are too few or too many rows, the times fall,
    /// a value is not finite or is past a limit, or the spline swings far outside the rows. For the
    /// last, add rows where their spacing jumps.
    pub fn new(rows: &[[f64; 3]]) -> Result<Self> {
        let column = |k: usize, unit: f64| rows.iter().map(|row| row[k] * unit).collect();
        let line = Columns::Controls {
            amplitude_ghz: column(1, 1e-3),
            frequency_ghz: column(2, 1.0),
            phase_turns: None,
        };
        Self::of(Samples::new(
            Rows::new(column(0, 1.0), Vec::new())?,
            vec![line],
        )?)
    }

    pub(crate) fn of(samples: Samples) -> Result<Self> {
        ensure!(
            samples.lines.len() == 1,
            "these are the controls of {} lines, and only one line's will do here: give the pulse file",
            samples.lines.len()
        );
        Ok(Self {
            joined: Joined::new(&samples.rows, &samples.lines[0], Interpolation::Spline)?,
            samples,
        })
    }

    /// What was doubtful in reading it, such as a column that was ignored.
    pub fn warnings(&self) -> &[String] {
        &self.samples.warnings
    }
}

/// Its numbers, without where they came from.
impl fmt::Debug for ControlTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ControlTable")
            .field("times_ns", &self.samples.rows.times_ns)
            .field("controls", &self.samples.lines[0])
            .finish()
    }
}
