//! What a user asks of a design, and the defaults for what is left out.

use super::limits::Limits;
use super::start::Start;
use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::model::ModelChoice;
use crate::pulse::Method;
use crate::pulse::{Action, Gate, Task};
use chirpgate_core::Qubits;
use serde::Serialize;
use std::str::FromStr;

/// The usual amplitude limit. An idle drive needs more to cancel the ZZ interaction.
const AMPLITUDE_MHZ: f64 = 200.0;
const ALWAYS_ON_AMPLITUDE_MHZ: f64 = 260.0;
/// The least error that a search for a gate on several modes aims at.
const COUPLED_AIM: f64 = 1e-6;
/// A search aims this far below its target, since its models are smaller than the one that verifies it.
const AIM_SHARE: f64 = 0.3;
/// A model in the frame of the drive is good to about this.
const LOOSE_AIM: f64 = 1e-5;

/// What makes one pulse better than another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Minimise {
    /// The error to expect on the real device, among the pulses whose gate error meets the target.
    #[default]
    Expected,
    /// The gate error on the device as it is stated, which is also called the control error.
    Control,
}

impl FromStr for Minimise {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "expected" => Ok(Self::Expected),
            "control" => Ok(Self::Control),
            _ => Err(Error::Input(format!(
                "cannot minimise {text:?}: use expected or control"
            ))),
        }
    }
}

/// Limits and goals of a design. Whatever is `None` has a default that suits the gate.
///
/// ```
/// use chirpgate::{Device, Gate, Minimise, Request, Task, design};
///
/// let task = Task::new(Device::load("qubit")?, Gate::Sx, None)?;
/// let mut request = Request::default();
/// request.minimise = Minimise::Control;
/// request.max_duration_ns = Some(20.0);
/// request.max_amplitude_mhz = Some(60.0);
/// request.target_error = Some(1e-5);
///
/// let found = design(&task, &request, &|_, _, _| ())?;
/// assert!(found.missed.is_none());
/// let figures = found.pulse.figures();
/// assert!(figures.gate_error < 1e-5);
/// assert!(figures.duration_ns <= 20.0 && figures.peak_amplitude_mhz <= 60.0);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The family of pulses.
    pub method: Method,
    /// The longest pulse. With none, the duration of least expected error is sought if the device gives
    /// lifetimes, and otherwise longer ones are tried until the target is met.
    pub max_duration_ns: Option<f64>,
    /// The largest amplitude.
    pub max_amplitude_mhz: Option<f64>,
    /// The widest spectrum, between its outermost −40 dB points.
    pub max_bandwidth_mhz: Option<f64>,
    /// The largest gate error that counts as success.
    pub target_error: Option<f64>,
    /// Also minimise the error with each mode's frequency this far off, either way.
    pub robust_mhz: Option<f64>,
    /// Fixes Ω₁ of a staged pulse, or an always-on gate's idle amplitude.
    pub amplitude_mhz: Option<f64>,
    /// Fixes ω₀ of a staged pulse, or an always-on gate's idle frequency.
    pub start_frequency_ghz: Option<f64>,
    /// The model to design and score in.
    pub model: ModelChoice,
    /// A pulse to refine, in place of a search. Its duration is kept if the limit allows.
    pub start: Option<Start>,
    /// What the search minimises. With `robust_mhz` or fixed levels, and for an always-on gate, it is
    /// the control error whatever this says.
    pub minimise: Minimise,
    /// Chirp a two-qubit gate upwards only, as the paper does.
    pub(crate) chirp_rises: bool,
    /// The floor under the FAQUAD weight, in place of the method's own.
    pub(crate) weight_floor: Option<f64>,
}

impl Request {
    /// What the search does minimise.
    pub(super) fn minimised(&self, task: &Task) -> Minimise {
        let is_robust = self.robust_mhz.is_some_and(|drift| drift > 0.0);
        match is_robust || self.model.levels.is_some() || task.gate() == Gate::CzAlwaysOn {
            true => Minimise::Control,
            false => self.minimise,
        }
    }

    /// The amplitude limit.
    pub(super) fn max_amplitude_ghz(&self, task: &Task) -> f64 {
        let usual_mhz: f64 = if task.gate() == Gate::CzAlwaysOn {
            ALWAYS_ON_AMPLITUDE_MHZ
        } else {
            AMPLITUDE_MHZ
        };
        let own_mhz = self
            .start
            .as_ref()
            .map_or(0.0, |start| 1e3 * start.peak_amplitude_ghz());
        1e-3 * self.max_amplitude_mhz.unwrap_or(
            usual_mhz
                .max(own_mhz)
                .max(self.amplitude_mhz.unwrap_or(0.0)),
        )
    }

    /// Checks what holds whatever the task.
    pub(crate) fn check_ranges(&self) -> Result<()> {
        let checks = [
            (
                &limits::DESIGN_DURATION,
                "`max_duration_ns`",
                self.max_duration_ns,
            ),
            (&limits::PEAK, "`max_amplitude_mhz`", self.max_amplitude_mhz),
            (&limits::PEAK, "`max_bandwidth_mhz`", self.max_bandwidth_mhz),
            (&limits::DRIFT, "`robust_mhz`", self.robust_mhz),
            (&limits::PEAK, "`amplitude_mhz`", self.amplitude_mhz),
            (
                &limits::FREQUENCY,
                "`start_frequency_ghz`",
                self.start_frequency_ghz,
            ),
        ];
        checks.into_iter().try_for_each(|(quantity, flag, value)| {
            value.map_or(Ok(()), |value| quantity.check(flag, value))
        })?;
        if let Some(target) = self.target_error {
            ensure!(
                target > 0.0 && target < 1.0,
                "`target_error` is {target}: give a number between 0 and 1, such as 1e-4"
            );
        }
        Ok(())
    }

    pub(super) fn validate(&self, task: &Task) -> Result<()> {
        self.check_ranges()?;
        if let (Some(fixed), Some(most)) = (self.amplitude_mhz, self.max_amplitude_mhz) {
            ensure!(
                fixed <= most,
                "`amplitude_mhz` {fixed} is above `max_amplitude_mhz` {most}: change one of them"
            );
        }
        ensure!(
            self.method == Method::Staged
                || task.gate() == Gate::CzAlwaysOn
                || self.amplitude_mhz.or(self.start_frequency_ghz).is_none(),
            "`amplitude_mhz` and `start_frequency_ghz` fix the operating point of the five stages: add `method = staged`, or use `max_amplitude_mhz`"
        );
        ensure!(
            self.method != Method::Drag
                || (matches!(task.gate().action(), Action::Rotation { .. })
                    && self.start.is_none()
                    && task.system.lines.len() == 1),
            "`method = drag` makes a rotation of one qubit on one line, such as sx, and takes no `start`: leave it out"
        );
        if let Some(start) = &self.start {
            ensure!(
                self.method != Method::Staged
                    || start
                        .lines
                        .iter()
                        .all(|line| line.shape.corrections.is_none()),
                "`start` is not a pulse of five stages: leave out `method = staged`"
            );
            limits::DESIGN_DURATION.check("the duration of `start`", start.duration_ns())?;
            ensure!(
                (task.gate() == Gate::CzAlwaysOn)
                    == (start.lines[0].shape.idle_amplitude_ghz > 0.0),
                "only a pulse file with an idle drive can start cz-always-on, and only that: give another `start`"
            );
            ensure!(
                self.amplitude_mhz.or(self.start_frequency_ghz).is_none(),
                "`start` has its own operating point: leave out `amplitude_mhz` and `start_frequency_ghz`"
            );
        }
        task.check_connected()
    }

    /// The defaults of the paper's kind of gate, or with `is_general` of any other.
    pub(super) fn usual(&self, task: &Task, is_general: bool) -> Usual {
        let usual = |durations_ns, target, aim| Usual {
            durations_ns,
            target,
            aim,
        };
        let is_alone = task.system.modes.len() == 1;
        let is_staged = self.method == Method::Staged;
        let has_three_levels = task.gate().states() == 3;
        match task.goal.qubits {
            // Their two transitions are only an anharmonicity apart.
            _ if has_three_levels && self.method == Method::Drag => {
                usual(&[60.0, 100.0], 1e-3, 1e-8)
            }
            _ if has_three_levels && is_alone => usual(&[40.0, 60.0, 100.0], 1e-6, 1e-8),
            _ if has_three_levels => usual(&[60.0, 100.0], 1e-4, COUPLED_AIM),
            // Three numbers cannot null the leakage as well, so only a longer pulse lowers that.
            Qubits::One if self.method == Method::Drag && is_alone => {
                usual(&[20.0, 30.0, 50.0], 1e-3, 1e-8)
            }
            Qubits::One if self.method == Method::Drag => usual(&[30.0, 60.0, 100.0], 1e-3, 1e-8),
            _ if self.method == Method::Drag => usual(&[60.0, 100.0], 1e-3, 1e-8),
            _ if is_alone && is_staged => usual(&[40.0, 60.0], 1e-3, 1e-6),
            _ if is_alone => usual(&[20.0, 30.0, 50.0], 1e-6, 1e-8),
            Qubits::Both if is_staged => usual(&[150.0, 220.0], 1e-3, 1e-5),
            Qubits::Both if is_general => usual(&[100.0], 1e-4, COUPLED_AIM),
            Qubits::Both => usual(&[100.0, 140.0, 200.0], 1e-4, 3e-6),
            _ if is_staged => usual(&[60.0, 100.0], 1e-3, 1e-5),
            Qubits::One => usual(&[30.0, 60.0, 100.0], 1e-4, COUPLED_AIM),
            _ => usual(&[60.0, 100.0], 1e-4, 2e-6),
        }
    }

    /// The request with every default filled in, for one duration.
    pub(super) fn limits(&self, task: &Task, usual: &Usual, duration_ns: f64) -> Limits {
        let robust_ghz = 1e-3 * self.robust_mhz.unwrap_or(0.0);
        // Robustness is bought with some error on the undrifted device.
        let loosened = if robust_ghz > 0.0 {
            (100.0 * usual.target).min(1e-3)
        } else {
            usual.target
        };
        let target = self.target_error.unwrap_or(loosened);
        // Where nothing else is sought, a search stops soon after a target of the user's own.
        let stops_at_target = self.target_error.is_some() && self.minimise == Minimise::Control;
        let aim = match stops_at_target {
            true => AIM_SHARE * target,
            false => usual.aim.min(AIM_SHARE * target),
        };
        Limits {
            duration_ns,
            amplitude_ghz: self.max_amplitude_ghz(task),
            bandwidth_ghz: self.max_bandwidth_mhz.map(|width| 1e-3 * width),
            preferred_width_ghz: None,
            fixed_amplitude_ghz: self.amplitude_mhz.map(|amplitude| 1e-3 * amplitude),
            fixed_carrier_ghz: self.start_frequency_ghz,
            target,
            aim,
            is_loose: stops_at_target && aim >= LOOSE_AIM,
            chirp_rises: self.chirp_rises,
            weight_floor: self.weight_floor.unwrap_or(self.method.weight_floor()),
            has_successor: false,
        }
    }
}

/// What a kind of gate gets unless it is asked otherwise.
pub(super) struct Usual {
    /// In the order that they are tried.
    pub(super) durations_ns: &'static [f64],
    target: f64,
    aim: f64,
}
