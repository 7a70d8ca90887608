//! What a design comes to: a verified pulse, and what it misses.

use super::fit::{Drag, Wired};
use super::limits::Limits;
use super::request::Minimise;
use super::search::Candidate;
use crate::analysis::Verification;
use crate::error::Result;
use crate::limits::MAX_STATES;
use crate::model::ModelChoice;
use crate::pulse::{Drives, Figures, Gate, GatePulse, Task, widest_ghz};
use crate::setting::Setting;
use crate::solve::converge_within;
use serde::Serialize;
use serde_json::{Value, json};
use std::fmt;

/// The largest ZZ that a solved idle drive may leave.
const IDLE_ZZ_KHZ: f64 = 1.0;
/// A pulse that is far from its gate is scored in models of at most this many states.
const GLANCE_STATES: usize = 170;

/// The best pulse found, and whether it is what was asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Design {
    /// The pulse, with its verified figures.
    pub pulse: GatePulse,
    /// For [`Method::Drag`](crate::Method::Drag), the numbers that the pulse stands for.
    pub drag: Option<Drag>,
    /// What the search minimised.
    pub minimised: Minimise,
    /// The target that it was held to.
    pub target_error: f64,
    /// With `robust_mhz`: the largest gate error with one mode's frequency that far off.
    pub robust_gate_error: Option<f64>,
    /// If the request was not met: the three fields below as sentences, and what else may be to blame.
    pub missed: Option<String>,
    /// What the pulse fails to deliver.
    pub shortfalls: Vec<Shortfall>,
    /// If it fails: the limit whose loosening would help most, if one would.
    pub binding_limit: Option<Setting>,
    /// If it fails: a duration that should do, by an estimate. `None` if none within the limit would.
    pub sufficient_duration_ns: Option<f64>,
}

/// One way in which a pulse fails its request.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Shortfall {
    /// The gate error is above the target.
    Error {
        /// The error.
        gate_error: f64,
        /// The target.
        target_error: f64,
    },
    /// The error under the drift that the gate should be robust to is above the target.
    RobustError {
        /// The largest error.
        gate_error: f64,
        /// The target.
        target_error: f64,
    },
    /// The error did not stand still as levels were added.
    NotConverged,
    /// The spectrum is wider than the limit.
    Bandwidth {
        /// Its width.
        bandwidth_mhz: f64,
        /// The limit.
        max_bandwidth_mhz: f64,
    },
    /// An always-on gate's idle drive does not cancel the ZZ interaction.
    IdleZz {
        /// What is left.
        zz_khz: f64,
    },
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Error {
                gate_error,
                target_error,
            } => {
                write!(
                    f,
                    "the best pulse found has error {gate_error:.2e}, above the target of {target_error:.1e}"
                )
            }
            Self::RobustError {
                gate_error,
                target_error,
            } => {
                write!(
                    f,
                    "with the drift the error is up to {gate_error:.2e}, above the target of {target_error:.1e}"
                )
            }
            Self::NotConverged => f.write_str("the error did not converge as levels were added"),
            Self::Bandwidth {
                bandwidth_mhz,
                max_bandwidth_mhz,
            } => {
                write!(
                    f,
                    "the pulse is {bandwidth_mhz:.1} MHz wide, above the limit of {max_bandwidth_mhz:.1} MHz"
                )
            }
            Self::IdleZz { zz_khz } => write!(f, "the idle drive leaves {zz_khz:.1} kHz of ZZ"),
        }
    }
}

impl Design {
    /// The object that the program prints, around `checked`, which is the pulse's [`assess`](GatePulse::assess).
    ///
    /// # Errors
    /// As [`GatePulse::bandwidth_mhz`].
    pub fn to_json(&self, checked: &Verification) -> Result<Value> {
        let shape = self.pulse.shape();
        let mut object = json!(checked);
        let own = [
            ("method", json!(self.pulse.method())),
            ("drag", json!(self.drag)),
            ("minimised", json!(self.minimised)),
            ("target_error", json!(self.target_error)),
            ("robust_gate_error", json!(self.robust_gate_error)),
            ("bandwidth_mhz", json!(self.pulse.bandwidth_mhz()?)),
            ("carrier_ghz", json!(shape.carrier_ghz)),
            ("drives", json!(self.pulse.drive_settings())),
            ("idle_amplitude_mhz", json!(1e3 * shape.idle_amplitude_ghz)),
            ("entry", json!(self.pulse.entry_figures())),
            ("shortfalls", json!(self.shortfalls)),
            ("binding_limit", json!(self.binding_limit)),
            ("sufficient_duration_ns", json!(self.sufficient_duration_ns)),
            ("missed", json!(self.missed)),
        ];
        for (key, value) in own {
            object[key] = value;
        }
        Ok(object)
    }

    /// The sentences of [`missed`](Self::missed), with those on what else may be to blame.
    pub(super) fn explain(&self, has_advice: bool, suspects: Vec<String>) -> Option<String> {
        let what: Vec<String> = self.shortfalls.iter().map(Shortfall::to_string).collect();
        let binds = match self.binding_limit {
            Some(setting) => format!("The limit that binds is {setting}: raise it"),
            None => "No limit binds by itself, as 30 % more of any gained little".into(),
        };
        let remedy = match self.sufficient_duration_ns {
            Some(duration_ns) => format!("By an estimate, {duration_ns} ns should do: try `max_duration_ns = {duration_ns}`"),
            None => "No duration that can be designed is likely to do: check the couplings, allow more lines, or raise `max_amplitude_mhz`".into(),
        };
        let advice = if has_advice {
            vec![binds, remedy]
        } else {
            Vec::new()
        };
        let sentences = [vec![what.join("; ")], advice, suspects].concat();
        (!what.is_empty()).then(|| sentences.join(". "))
    }
}

/// A pulse and its score by the reference solver.
pub(crate) struct Finished {
    /// With the pulse's own lines.
    pub(super) task: Task,
    pub(super) pulse: Wired,
    /// Which of the gate's directions it is for.
    pub(super) direction: usize,
    pub(super) figures: Figures,
    /// The search's own cost, which counts drift and bandwidth too.
    pub(super) cost: f64,
}

impl Finished {
    pub(super) fn verified(
        task: Task,
        candidate: &Candidate,
        choice: &ModelChoice,
    ) -> Result<Self> {
        Self::within(task, candidate, choice, MAX_STATES)
    }

    /// The same for a pulse that is no gate, and not worth the wait for large models.
    pub(super) fn glanced(task: Task, candidate: &Candidate, choice: &ModelChoice) -> Result<Self> {
        Self::within(task, candidate, choice, GLANCE_STATES)
    }

    fn within(
        task: Task,
        candidate: &Candidate,
        choice: &ModelChoice,
        most_states: usize,
    ) -> Result<Self> {
        Ok(Self {
            figures: converge_within(
                &task,
                &Drives::shaped(&candidate.pulse.lines),
                choice,
                most_states,
            )?,
            pulse: candidate.pulse.clone(),
            direction: candidate.direction,
            cost: candidate.cost,
            task,
        })
    }

    /// Whether the reference solver bears the search out.
    pub(super) fn holds(&self, choice: &ModelChoice, limits: &Limits) -> bool {
        (self.figures.converged || choice.levels.is_some())
            && self.figures.gate_error <= (1.5 * self.cost).max(limits.aim)
    }

    /// The one of least error. Any converged figure comes before one that is not.
    pub(super) fn best(all: Vec<Self>) -> Option<Self> {
        let rank = |one: &Self| {
            (
                !one.figures.converged,
                one.figures.gate_error.max(one.cost),
                one.figures.gate_error,
            )
        };
        all.into_iter().reduce(|best, other| {
            if rank(&other) < rank(&best) {
                other
            } else {
                best
            }
        })
    }

    /// What it fails to deliver.
    pub(super) fn shortfalls(&self, limits: &Limits) -> Result<Vec<Shortfall>> {
        let figures = &self.figures;
        let mut shortfalls = Vec::new();
        if figures.gate_error > limits.target {
            shortfalls.push(Shortfall::Error {
                gate_error: figures.gate_error,
                target_error: limits.target,
            });
        }
        if figures.is_unsettled() {
            shortfalls.push(Shortfall::NotConverged);
        }
        if let Some(most_ghz) = limits.bandwidth_ghz {
            let width_ghz = widest_ghz(&self.pulse.lines)?;
            if width_ghz > most_ghz {
                shortfalls.push(Shortfall::Bandwidth {
                    bandwidth_mhz: 1e3 * width_ghz,
                    max_bandwidth_mhz: 1e3 * most_ghz,
                });
            }
        }
        let is_solved =
            self.task.gate() == Gate::CzAlwaysOn && limits.fixed_amplitude_ghz.is_none();
        if let Some(zz_khz) = figures
            .idle_zz_khz
            .filter(|zz| is_solved && zz.abs() > IDLE_ZZ_KHZ)
        {
            shortfalls.push(Shortfall::IdleZz { zz_khz });
        }
        Ok(shortfalls)
    }
}
