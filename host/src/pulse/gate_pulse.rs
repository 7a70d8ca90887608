//! A designed gate: what a pulse file holds.

use super::{Drive, DriveSettings, Drives, Line};
use super::{Figures, Method, Shaped, Task};
use crate::error::Result;
use chirpgate_core::Pulse;

/// A pulse for a gate on a device, with the figures that it was verified to.
///
/// ```
/// use chirpgate::{Device, Gate, GatePulse, Minimise, Request, Task, design};
///
/// let task = Task::new(Device::load("qubit")?, Gate::X, None)?;
/// let mut request = Request::default();
/// request.minimise = Minimise::Control;
/// request.max_duration_ns = Some(20.0);
/// request.model.levels = Some(vec![4]);
/// let pulse = design(&task, &request, &|_, _, _| ())?.pulse;
///
/// // Its file holds the device and the gate too.
/// let pulse = GatePulse::from_json(&pulse.to_json())?;
/// assert!(pulse.figures().gate_error < 1e-5);
///
/// // It is much worse once the qubit has drifted by 3 MHz.
/// let mut drifted = pulse.task().device().clone();
/// drifted.modes[0].frequency_ghz += 0.003;
/// let task = pulse.task_with(Some(drifted), None, &[], &[])?;
/// assert!(pulse.verify(&task, &request.model)?.figures.gate_error > 1e-4);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct GatePulse {
    pub(crate) task: Task,
    pub(crate) method: Method,
    /// The floor that its FAQUAD tables were made with.
    pub(crate) weight_floor: f64,
    /// One for each of the task's drives.
    pub(crate) lines: Vec<Line>,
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

    /// What each line plays, in the order of [`Task::drives`].
    pub fn lines(&self) -> &[Line] {
        &self.lines
    }

    /// Each line's mode, carrier and peak.
    pub fn drive_settings(&self) -> Vec<DriveSettings> {
        let settings = |(mode, line): (&str, &Line)| DriveSettings {
            mode: mode.to_owned(),
            carrier_ghz: line.shape.carrier_ghz,
            phase_rad: std::f64::consts::TAU * line.phase_turns,
            peak_amplitude_mhz: 1e3 * Shaped::new(&line.shape).peak_amplitude_ghz(),
        };
        self.task
            .drives()
            .into_iter()
            .zip(&self.lines)
            .map(settings)
            .collect()
    }

    /// The first line's waveform, as the core takes it.
    pub fn shape(&self) -> &Pulse<f64> {
        &self.lines[0].shape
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

    /// The distance between the outermost −40 dB points of its widest line's spectrum, leaving out any idle drive.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if a line's shape fails [`Pulse::validate`], which
    /// that of a designed or a loaded pulse does not.
    pub fn bandwidth_mhz(&self) -> Result<f64> {
        Ok(1e3 * widest_ghz(&self.lines)?)
    }

    /// The lowest and the highest instantaneous frequency of any line.
    pub fn frequencies_ghz(&self) -> (f64, f64) {
        let each = self
            .lines
            .iter()
            .map(|line| Shaped::new(&line.shape).frequencies_ghz());
        each.fold((f64::INFINITY, 0.0), |(low, high), own| {
            (low.min(own.0), high.max(own.1))
        })
    }

    /// Its lines, as the lab-frame solver takes them.
    pub(crate) fn drives(&self) -> Drives<'_> {
        Drives::shaped(&self.lines)
    }
}

/// The −40 dB width of the widest line.
pub(crate) fn widest_ghz(lines: &[Line]) -> Result<f64> {
    lines.iter().try_fold(0.0, |widest, line| {
        Ok(Shaped::new(&line.shape).bandwidth_ghz()?.max(widest))
    })
}
