//! What a call of `track` is asked, and what it answers.

use crate::controller::{BoardFigures, RegenRequest};
use crate::pulse::GatePulse;
use serde::Serialize;
use std::path::PathBuf;

/// How to track.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrackRequest {
    /// Which controller does it, and how that regenerates.
    pub controller: RegenRequest,
    /// The folder that keeps the run. Only a simulated one can do without.
    pub folder: Option<PathBuf>,
    /// Play the plans in a simulated lab, whose drift is drawn with this seed.
    pub simulate: Option<u64>,
    /// How many updates a call makes there.
    pub updates: u32,
    /// Whether the lab's Y pulse is at a carrier phase of +90°, so that its `+` is our `-`.
    pub mirrored_y: bool,
}

impl Default for TrackRequest {
    /// One update, in this process.
    fn default() -> Self {
        Self {
            controller: RegenRequest::default(),
            folder: None,
            simulate: None,
            updates: 1,
            mirrored_y: false,
        }
    }
}

/// How an update ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TrackStatus {
    /// It has yet to get its counts.
    Planned,
    /// There is a new gate.
    Updated,
    /// The drift is beyond the recipe's ranges.
    OutOfRange,
    /// No drift explains the phases together.
    Aliased,
    /// The counts show too few fringes.
    Faint,
    /// They say so little that a new gate might be worse.
    Uncertain,
    /// They have too many shots or too few, or no qubit could give them.
    Impossible,
    /// They are those of the update before.
    Repeated,
    /// No pulse for that drift is within the limit.
    NotConverged,
}

/// One mode's frequency, as the device's file would give it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TrackedMode {
    /// The mode's name.
    pub name: String,
    /// The estimate.
    pub frequency_ghz: f64,
    /// Its standard deviation.
    pub frequency_sigma_mhz: f64,
}

/// One line's gain, over its gain when the gate was designed.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TrackedLine {
    /// The mode that it drives.
    pub mode: String,
    /// The estimate.
    pub gain: f64,
    /// Its standard deviation.
    pub gain_sigma: f64,
}

/// One update that got its counts.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TrackUpdate {
    /// How it ended.
    pub status: TrackStatus,
    /// The shots that it took.
    pub shots: u64,
    /// The controller's estimate of the old gate's error by drift; `None` unless there is a new one.
    pub stale_error: Option<f64>,
    /// Its estimate of the new gate's coherent error.
    pub tracked_error: Option<f64>,
    /// In a simulated lab, the true coherent error of the gate that it leaves.
    pub simulated_error: Option<f64>,
}

/// A gate's tracking after one call: the next plan, or how the update ended. All else is of the last good gate.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Tracking {
    /// Whether an update has ended. The next call then starts another.
    pub done: bool,
    /// How it ended.
    pub status: TrackStatus,
    /// Until then: the plan to play.
    pub plan: Option<PathBuf>,
    /// Until then: the file to write its counts to.
    pub counts: Option<PathBuf>,
    /// Once an update has ended: the gate's file, if the run has a folder.
    pub pulse: Option<PathBuf>,
    /// When `done`: that gate, with the controller's Z corrections.
    #[serde(skip)]
    pub gate: Option<GatePulse>,
    /// The number of the update that gave the gate; 0 before the first.
    pub update: u32,
    /// Those that this call made.
    pub updates: Vec<TrackUpdate>,
    /// The estimate of the gate's coherent error, if all but the drift is as its file says; `None` before the first update, and if this one was refused.
    pub tracked_error: Option<f64>,
    /// What the uncertainties of the device's other values add on average, which only a calibration removes.
    pub mismatch_error: f64,
    /// In a simulated lab, its true coherent error.
    pub simulated_error: Option<f64>,
    /// The qubits that are prepared and measured, in the order of the next three lists.
    pub qubits: Vec<String>,
    /// Each qubit's frequency, in whose frame the Z corrections hold.
    pub frames_ghz: Vec<f64>,
    /// The rotation diag(1, exp iφ) to apply to each qubit before the pulse.
    pub z_before_rad: Vec<f64>,
    /// The same, after it.
    pub z_after_rad: Vec<f64>,
    /// The modes that the controller follows.
    pub modes: Vec<TrackedMode>,
    /// The gate's lines.
    pub lines: Vec<TrackedLine>,
    /// What the last regeneration took on a controller outside this process, and what its memory holds.
    #[serde(flatten)]
    pub board: Option<BoardFigures>,
    /// What the last estimate took there.
    pub estimate_instructions: Option<u64>,
    /// The same in clock cycles, on a board that counts both.
    pub estimate_cycles: Option<u64>,
    /// Why an update was refused, or left an error above the `target_error`.
    pub missed: Option<String>,
    /// What was doubtful in the files that this call read.
    #[serde(skip)]
    pub warnings: Vec<String>,
}
