//! The Z corrections as the software that plays an export takes them.
//!
//! Z(φ) = diag(1, exp iφ) is made by putting all later carriers in that qubit's frame ahead by φ. Each stack has
//! an instruction for such a shift. Its own `Rz` is no use, since the stacks differ in that one's sign.

use super::facts::{ExportFacts, VirtualZ};
use super::frames::Frames;
use super::instrument::Layout;
use super::request::{Destination, ExportRequest, Format};
use std::f64::consts::TAU;

/// A Qblox sequencer counts a turn in this many steps, and takes none below zero.
pub(crate) const QBLOX_PHASE_STEPS: f64 = 1e9;

/// A stack's phase shift.
struct Shift {
    instruction: &'static str,
    unit: &'static str,
    per_turn: f64,
}

impl Shift {
    /// `None` for a recipe, whose controller gives its own corrections.
    fn of(request: &ExportRequest) -> Option<Self> {
        const ON_SAMPLES: &str = "multiply I + iQ by exp(i angle)";
        let (instruction, unit, per_turn) = match &request.destination {
            Destination::Format(Format::Recipe) => return None,
            Destination::Format(Format::Controls) => ("add to the drive's phase", "rad", TAU),
            Destination::Format(Format::OpenPulse) => ("shift_phase", "rad", TAU),
            Destination::Format(Format::Iq | Format::Npy | Format::Sigmf) => {
                (ON_SAMPLES, "rad", TAU)
            }
            Destination::Instrument(instrument) => match instrument.layout {
                // LabOne Q allows for each of its instruments' sign of Q.
                Layout::Columns { also_apart: true } => ("increment_oscillator_phase", "rad", TAU),
                Layout::Columns { also_apart: false } => (ON_SAMPLES, "rad", TAU),
                Layout::Qblox { .. } => ("set_ph_delta", "nanoturns", QBLOX_PHASE_STEPS),
                Layout::Qick { .. } => ("add to each pulse's phase", "degrees", 360.0),
                Layout::Opx { .. } => ("frame_rotation_2pi", "turns", 1.0),
            },
        };
        // A mixer that mirrors the samples mirrors their phase too.
        let sign = if request.flip_q { -1.0 } else { 1.0 };
        Some(Self {
            instruction,
            unit,
            per_turn: sign * per_turn,
        })
    }

    fn angle(&self, radians: f64) -> f64 {
        let angle = self.per_turn * radians / TAU;
        match self.per_turn.abs() == QBLOX_PHASE_STEPS {
            true => angle.round().rem_euclid(QBLOX_PHASE_STEPS),
            false => angle,
        }
    }
}

impl VirtualZ {
    fn new(facts: &ExportFacts, frames: Option<&Frames>, request: &ExportRequest) -> Option<Self> {
        let shift = Shift::of(request)?;
        let angles = |radians: &[f64]| {
            radians
                .iter()
                .map(|&radians| shift.angle(radians))
                .collect()
        };
        // The lines of a gate that follows no frame must still keep their phases to each other.
        let reference_ghz = frames
            .and_then(Frames::followed_ghz)
            .unwrap_or(facts.carrier_ghz);
        let slips =
            (facts.drives.iter()).map(|drive| shift.per_turn * (reference_ghz - drive.carrier_ghz));
        Some(Self {
            instruction: shift.instruction,
            unit: shift.unit,
            per_rad: shift.per_turn / TAU,
            before: angles(&facts.z_before_rad),
            after: angles(&facts.z_after_rad),
            frame: (frames.and_then(|frames| frames.followed))
                .map(|qubit| facts.qubits[qubit].clone()),
            per_start_ns: slips.collect(),
        })
    }
}

impl ExportFacts {
    /// Adds what keeps the phases right in a sequence, once the carriers and the Z corrections are final.
    pub(super) fn set_phases(&mut self, frames: Option<&Frames>, request: &ExportRequest) {
        self.frames_ghz = frames.map(|frames| frames.frequencies_ghz.clone());
        self.level_frames_ghz = frames.and_then(|frames| frames.levels_ghz);
        self.virtual_z = VirtualZ::new(self, frames, request);
    }
}
