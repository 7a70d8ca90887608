//! What a user asks of a design, and the defaults for what is left out.

use crate::error::{Result, ensure};
use crate::limits;
use crate::model::ModelChoice;
use crate::pulse::Method;
use crate::pulse::{Gate, Task};

/// Limits and goals of a design. Whatever is `None` has a default that suits the gate.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The family of pulses.
    pub method: Method,
    /// The longest pulse. With none, longer ones are tried until the target is met.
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
    /// Chirp a two-qubit gate upwards only, as the paper does.
    pub(crate) chirp_rises: bool,
}

/// A request with every default filled in, for one duration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) duration_ns: f64,
    pub(crate) amplitude_ghz: f64,
    pub(crate) bandwidth_ghz: Option<f64>,
    pub(crate) robust_ghz: f64,
    pub(crate) fixed_amplitude_ghz: Option<f64>,
    pub(crate) fixed_carrier_ghz: Option<f64>,
    /// The error that counts as success.
    pub(crate) target: f64,
    /// The lower error at which the search stops.
    pub(crate) aim: f64,
    pub(crate) waves: usize,
    pub(crate) chirp_rises: bool,
}

impl Request {
    fn validate(&self) -> Result<()> {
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
        if let (Some(fixed), Some(most)) = (self.amplitude_mhz, self.max_amplitude_mhz) {
            ensure!(
                fixed <= most,
                "`amplitude_mhz` {fixed} is above `max_amplitude_mhz` {most}: change one of them"
            );
        }
        Ok(())
    }

    /// The limits to try in turn.
    pub(crate) fn attempts(&self, task: &Task) -> Result<Vec<Limits>> {
        self.validate()?;
        ensure!(
            self.method == Method::Staged
                || task.gate() == Gate::CzAlwaysOn
                || self.amplitude_mhz.or(self.start_frequency_ghz).is_none(),
            "`amplitude_mhz` and `start_frequency_ghz` fix the operating point of the five stages: add `method = staged`, or use `max_amplitude_mhz`"
        );
        task.check_connected()?;
        let (one_mode, two_qubit) = (task.system.modes.len() == 1, task.gate().is_two_qubit());
        let (durations, target, aim): (&[f64], f64, f64) = match (self.method, one_mode, two_qubit)
        {
            (Method::Free, true, _) => (&[20.0, 30.0, 50.0], 1e-6, 1e-8),
            (Method::Free, false, false) => (&[60.0, 100.0], 1e-4, 2e-6),
            (Method::Free, false, true) => (&[100.0, 140.0, 200.0], 1e-4, 3e-6),
            (Method::Staged, true, _) => (&[40.0, 60.0], 1e-3, 1e-6),
            (Method::Staged, false, false) => (&[60.0, 100.0], 1e-3, 1e-5),
            (Method::Staged, false, true) => (&[150.0, 220.0], 1e-3, 1e-5),
        };
        let robust_ghz = 1e-3 * self.robust_mhz.unwrap_or(0.0);
        // Robustness is bought with some error on the undrifted device.
        let target = self.target_error.unwrap_or(if robust_ghz > 0.0 {
            (100.0 * target).min(1e-3)
        } else {
            target
        });
        let usual_mhz: f64 = if task.gate() == Gate::CzAlwaysOn {
            260.0
        } else {
            200.0
        };
        let limits = |duration_ns| Limits {
            duration_ns,
            amplitude_ghz: 1e-3
                * self
                    .max_amplitude_mhz
                    .unwrap_or(usual_mhz.max(self.amplitude_mhz.unwrap_or(0.0))),
            bandwidth_ghz: self.max_bandwidth_mhz.map(|width| 1e-3 * width),
            robust_ghz,
            fixed_amplitude_ghz: self.amplitude_mhz.map(|amplitude| 1e-3 * amplitude),
            fixed_carrier_ghz: self.start_frequency_ghz,
            target,
            aim: aim.min(0.3 * target),
            waves: match (one_mode, two_qubit) {
                (false, _) if robust_ghz > 0.0 => 1,
                (false, false) => 3,
                _ => 4,
            },
            chirp_rises: self.chirp_rises,
        };
        Ok(self
            .max_duration_ns
            .map_or(durations.to_vec(), |given| vec![given])
            .into_iter()
            .map(limits)
            .collect())
    }
}
