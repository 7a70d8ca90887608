//! The top of a pulse's page: whether to trust it, its figures, and what the user must apply.

use super::Report;
use super::html::{Page, Tone};
use super::text::{fixed, scientific};
use crate::pulse::{Figures, Gate, Task};
use serde::Serialize;
use std::f64::consts::PI;

/// A gate with a larger error is not called good.
const GOOD_ERROR: f64 = 1e-3;

/// What a fresh score in a converged model says of a pulse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// The error is converged, and at most 1e-3.
    Verified,
    /// The error is converged and about what the pulse file states, but above 1e-3.
    HighError,
    /// The error is converged, above 1e-3, and more than twice what the pulse file states.
    Fails,
    /// The error did not stand still as levels were added.
    NotConverged,
}

impl Verdict {
    pub(super) fn new(fresh: &Figures, stored: &Figures) -> Self {
        match fresh.gate_error {
            _ if !fresh.converged => Self::NotConverged,
            ..=GOOD_ERROR => Self::Verified,
            error if error <= 2.0 * stored.gate_error => Self::HighError,
            _ => Self::Fails,
        }
    }
}

pub(super) fn gate_name(gate: Gate) -> String {
    let turned = |name: &str, angle: f64| {
        format!(
            "{name}({}π)",
            fixed(angle / PI, 4)
                .trim_end_matches('0')
                .trim_end_matches('.')
        )
    };
    match gate {
        Gate::CzAlwaysOn => "Always-on CZ".into(),
        Gate::Rx(angle) => turned("Rx", angle),
        Gate::Rz(angle) => turned("Rz", angle),
        Gate::Cphase(angle) => turned("CPhase", angle),
        _ => gate.to_string().to_uppercase(),
    }
}

pub(super) fn title(task: &Task) -> String {
    let qubits = task
        .qubit()
        .map_or_else(|| task.device().qubit_names().join(" and "), str::to_owned);
    format!("{} gate on {qubits}", gate_name(task.gate()))
}

/// An error, which says so if it is not converged.
pub(super) fn qualified(figures: &Figures) -> String {
    scientific(figures.gate_error)
        + if figures.converged {
            ""
        } else {
            " (not converged)"
        }
}

impl Report {
    /// The verdict in one line.
    pub fn headline(&self) -> String {
        let (error, duration) = (
            scientific(self.figures.gate_error),
            self.figures.duration_ns,
        );
        match self.verdict {
            Verdict::Verified => format!("Verified: an error of {error} in {duration:.1} ns"),
            Verdict::HighError => format!("High error: {error} in {duration:.1} ns"),
            Verdict::Fails => format!("Fails: an error of {error} in a converged model"),
            Verdict::NotConverged => {
                format!("Not converged: the largest model tried gives an error of {error}")
            }
        }
    }

    fn reason(&self) -> String {
        let (fresh, stored) = (&self.figures, self.pulse.figures());
        let moved = scientific(fresh.uncertainty.unwrap_or(f64::NAN));
        let mut reason = format!("Scored afresh in the lab frame ({}). ", fresh.model);
        reason += &if fresh.converged {
            format!("The last levels added and a shorter time step moved the result by {moved}.")
        } else {
            format!(
                "The pulse climbs the ladder of levels: the last ones added moved the result by {moved}, or were not \
                 left empty. No figure on this page can be relied on."
            )
        };
        if (fresh.gate_error - stored.gate_error).abs() > 1e-7 + 0.05 * fresh.gate_error {
            reason += &format!(
                " The pulse file states {} ({}), which does not hold here.",
                scientific(stored.gate_error),
                stored.model
            );
        }
        reason
            + match self.verdict {
                Verdict::Verified => "",
                Verdict::HighError => " A longer or a stronger pulse may do better.",
                Verdict::Fails | Verdict::NotConverged => {
                    " Do not play this pulse: design it again, in a converged model."
                }
            }
    }

    pub(super) fn write_verdict(&self, page: &mut Page) {
        let (figures, shape, device) = (
            &self.figures,
            self.pulse.shape(),
            self.pulse.task().device(),
        );
        let tone = match self.verdict {
            Verdict::Verified => Tone::Good,
            Verdict::HighError => Tone::Doubtful,
            Verdict::Fails | Verdict::NotConverged => Tone::Bad,
        };
        page.verdict(tone, &self.headline(), &self.reason());
        let (low, high) = self.pulse.frequencies_ghz();
        let always_on = shape.idle_amplitude_ghz > 0.0;
        let leakage = figures.leaks.first().map_or("Leakage".into(), |leak| {
            format!("Leakage, most to |{}⟩", leak.state)
        });
        let facts = [
            ("Gate error", Some(qualified(figures))),
            (leakage.as_str(), Some(scientific(figures.leakage))),
            ("Duration", Some(format!("{:.2} ns", figures.duration_ns))),
            (
                "Peak amplitude",
                Some(format!("{:.1} MHz", figures.peak_amplitude_mhz)),
            ),
            ("Frequency", Some(format!("{low:.3}–{high:.3} GHz"))),
            (
                "Width at −40 dB",
                Some(format!("{:.0} MHz", self.bandwidth_mhz)),
            ),
            (
                "Conditional phase",
                figures
                    .conditional_phase_rad
                    .map(|phase| fixed(phase, 5) + " rad"),
            ),
            (
                "ZZ between gates",
                figures.idle_zz_khz.map(|zz| fixed(zz, 2) + " kHz"),
            ),
            (
                "Idle amplitude",
                always_on.then(|| format!("{:.3} MHz", 1e3 * shape.idle_amplitude_ghz)),
            ),
            (
                "Idle frequency",
                always_on.then(|| format!("{:.4} GHz", shape.carrier_ghz)),
            ),
            (
                "Ramp into idle, as stored",
                self.pulse.entry_figures().map(qualified),
            ),
            (
                "T₁ and T₂ add",
                self.budget.decoherence_error.map(scientific),
            ),
            (
                "At worst offset charge",
                self.budget
                    .offset_charge_error
                    .map(|errors| scientific(errors[1])),
            ),
        ];
        page.facts(
            &facts
                .into_iter()
                .filter_map(|(name, value)| Some((name, value?)))
                .collect::<Vec<_>>(),
        );
        let caption = if self.pulse.task().target.allows_z() {
            "Z corrections: the error holds only if you apply diag(1, exp iφ) to each qubit."
        } else {
            "Z corrections: this gate is scored with none."
        };
        let angles = device
            .qubit_names()
            .into_iter()
            .zip(figures.z_before_rad.iter().zip(&figures.z_after_rad));
        page.table(
            caption,
            ["Qubit", "φ before, rad", "φ after, rad"],
            angles
                .map(|(name, (before, after))| [name.into(), fixed(*before, 5), fixed(*after, 5)]),
        );
    }

    pub(super) fn write_device(&self, page: &mut Page) {
        let device = self.pulse.task().device();
        let lifetime = |time: Option<f64>| time.map_or("–".into(), |time| time.to_string());
        page.heading("The device");
        page.table(
            &format!(
                "{:?} transmons, with {} parameters.",
                device.nonlinearity,
                format!("{:?}", device.parameters).to_lowercase()
            ),
            ["Mode", "Frequency, GHz", "Anharm., MHz", "T₁, µs", "T₂, µs"],
            device.modes.iter().map(|mode| {
                let name = format!(
                    "{} ({})",
                    mode.name,
                    format!("{:?}", mode.role).to_lowercase()
                );
                [
                    name,
                    fixed(mode.frequency_ghz, 5),
                    fixed(mode.anharmonicity_mhz, 2),
                    lifetime(mode.t1_us),
                    lifetime(mode.t2_us),
                ]
            }),
        );
        if !device.couplings.is_empty() {
            let links = device
                .couplings
                .iter()
                .map(|link| [link.between.join(" – "), fixed(link.strength_mhz, 2)]);
            page.table("Couplings.", ["Between", "g, MHz"], links);
        }
    }
}
