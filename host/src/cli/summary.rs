//! A pulse's figures as text for people.

use chirpgate::{AnyPulse, Figures, Gate, GatePulse, LevelPhases, Task, Verification};
use std::fmt::{Display, Write};

/// The sources of the mismatch error that are printed.
const LISTED_SOURCES: usize = 5;

/// Lines of a name and a value, aligned.
#[derive(Default)]
pub(super) struct Summary(pub(super) String);

/// A name from a user's file, with anything that would move a terminal's cursor spelt out.
pub(super) fn plain(name: &str) -> String {
    name.chars()
        .flat_map(|c| {
            if c.is_control() {
                c.escape_default().collect()
            } else {
                vec![c]
            }
        })
        .collect()
}

/// What is known of a figure's convergence.
pub(super) fn convergence(figures: &Figures) -> String {
    match figures.uncertainty {
        Some(uncertainty) if figures.converged => format!("converged to ±{uncertainty:.0e}"),
        Some(uncertainty) => {
            format!("NOT CONVERGED: the last levels added moved it by {uncertainty:.0e}")
        }
        None => "convergence not checked".into(),
    }
}

impl Summary {
    pub(super) fn line(&mut self, name: &str, value: impl Display) {
        _ = writeln!(self.0, "{name:<19} {value}");
    }

    /// What a lab should expect, what that is made of, and what would lower it.
    pub(super) fn expected(&mut self, checked: &Verification) {
        let budget = &checked.budget;
        let (Some(expected), Some(mismatch)) = (checked.expected_error, budget.mismatch_error)
        else {
            return;
        };
        self.line(
            "Expected error",
            format_args!("{expected:.2e} on a real device"),
        );
        self.line(
            "  control",
            format_args!("{:.2e}", checked.figures.gate_error),
        );
        let whose = match budget.default_uncertainties {
            true => "with our default uncertainties where the device states none",
            false => "with the device's own uncertainties",
        };
        let but = if checked.gate == Gate::CzAlwaysOn {
            ", and no crosstalk"
        } else {
            ""
        };
        self.line("  mismatch", format_args!("{mismatch:.2e}, {whose}{but}"));
        for source in budget.mismatch_sources.iter().take(LISTED_SOURCES) {
            let whose = if source.is_default { " (default)" } else { "" };
            self.line(
                "",
                format_args!("  {:.1e} {}{whose}", source.error, plain(&source.name)),
            );
        }
        let mut part = |name: &str, error: Option<f64>, unknown: &str| {
            self.line(
                name,
                error.map_or(format!("not counted: {unknown}"), |error| {
                    format!("{error:.2e}")
                }),
            );
        };
        part(
            "  decoherence",
            budget.decoherence_error,
            "the device gives no t1_us or t2_us",
        );
        part(
            "  spectators",
            budget.spectator_error,
            "they are not modelled beside an idle drive",
        );
        if let Some(measurement) = &checked.best_measurement {
            self.line("Measure first", plain(measurement));
        }
        self.0.push('\n');
    }

    pub(super) fn figures(&mut self, task: &Task, figures: &Figures) {
        super::warn_of_device(task.device());
        super::warn(task.warning());
        let on = match task.qubit() {
            Some(qubit) => format!(" on {}", plain(qubit)),
            None if task.gate().has_control() => {
                format!(", control {}", plain(&task.qubits().join(", target ")))
            }
            None if task.gate().is_two_qubit() => {
                format!(" on {}", plain(&task.qubits().join(" and ")))
            }
            None => String::new(),
        };
        self.line("Gate", format_args!("{}{on}", task.gate()));
        self.line(
            "Gate error",
            format_args!("{:.4e} ({})", figures.gate_error, convergence(figures)),
        );
        let mut leaks: Vec<String> = figures
            .leaks
            .iter()
            .take(3)
            .map(|leak| format!("|{}⟩ {:.1e}", leak.state, leak.population))
            .collect();
        if figures.outside_leakage > 0.0 {
            leaks.push(format!(
                "outside the neighbourhood {:.1e}",
                figures.outside_leakage
            ));
        }
        let into = if leaks.is_empty() {
            String::new()
        } else {
            format!(" ({})", leaks.join(", "))
        };
        self.line("Leakage", format_args!("{:.4e}{into}", figures.leakage));
        self.line("Duration", format_args!("{:.2} ns", figures.duration_ns));
        self.line(
            "Peak amplitude",
            format_args!("{:.2} MHz", figures.peak_amplitude_mhz),
        );
        let modes = task.neighbourhood();
        if task.device().modes.len() > 1 {
            let left_out = match task.device().modes.len() - modes.len() {
                0 => "the whole device".into(),
                more => format!("{more} more left out"),
            };
            self.line(
                "Neighbourhood",
                format_args!("{} ({left_out})", plain(&modes.join(", "))),
            );
        }
        self.line(
            "Model",
            format_args!(
                "{}; lab frame, steps of {:.3} ns",
                figures.model, figures.step_ns
            ),
        );
        if let Some(phase) = figures.conditional_phase_rad {
            self.line("Conditional phase", format_args!("{phase:.5} rad"));
        }
        if let Some(zz) = figures.idle_zz_khz {
            self.line("ZZ between gates", format_args!("{zz:.2} kHz"));
        }
        for (index, name) in task.qubits().into_iter().enumerate() {
            self.z_correction(
                name,
                figures.z_before_rad[index],
                figures.z_after_rad[index],
            );
        }
        self.level_phases(figures.level_phases);
    }

    /// How the pulse was read, if it is samples.
    pub(super) fn samples(&mut self, pulse: &AnyPulse) {
        if let AnyPulse::Sampled(samples) = pulse {
            self.line("Samples read", samples.description());
        }
    }

    pub(super) fn z_correction(&mut self, qubit: &str, before_rad: f64, after_rad: f64) {
        self.line(
            &format!("Z correction, {}", plain(qubit)),
            format_args!("{before_rad:+.5} rad before, {after_rad:+.5} rad after"),
        );
    }

    /// Level 1's are the Z correction.
    pub(super) fn level_phases(&mut self, phases: Option<LevelPhases>) {
        if let Some(LevelPhases {
            before_rad: [_, before_rad],
            after_rad: [_, after_rad],
            ..
        }) = phases
        {
            self.line(
                "Phase of level 2",
                format_args!("{before_rad:+.5} rad before, {after_rad:+.5} rad after"),
            );
        }
    }

    pub(super) fn shape(&mut self, pulse: &GatePulse, bandwidth_mhz: f64) {
        let (shape, (low, high)) = (pulse.shape(), pulse.frequencies_ghz());
        self.line(
            "Frequency",
            format_args!("{low:.5} to {high:.5} GHz; {bandwidth_mhz:.0} MHz wide at −40 dB"),
        );
        for drive in pulse.drive_settings() {
            self.line(
                &format!("Drive on {}", plain(&drive.mode)),
                format_args!(
                    "up to {:.2} MHz, from {:.6} GHz and {:+.4} rad",
                    drive.peak_amplitude_mhz, drive.carrier_ghz, drive.phase_rad
                ),
            );
        }
        if shape.corrections.is_none() {
            let times = (
                shape.rise_time_ns,
                shape.chirp_time_ns,
                shape.hold_time_ns(),
            );
            self.line(
                "Stages",
                format_args!(
                    "ramp {:.3} ns, chirp {:.3} ns, hold {:.3} ns",
                    times.0, times.1, times.2
                ),
            );
        }
        if let Some(entry) = pulse.entry_figures() {
            self.line(
                "Idle drive",
                format_args!(
                    "{:.3} MHz at {:.4} GHz",
                    1e3 * shape.idle_amplitude_ghz,
                    shape.carrier_ghz
                ),
            );
            self.entry(entry);
        }
    }

    /// The ramp into an always-on gate's idle drive.
    pub(super) fn entry(&mut self, entry: &Figures) {
        self.line(
            "Ramp into idle",
            format_args!(
                "{:.0} ns, error {:.1e} (leakage {:.1e}, conditional phase {:.3} rad; {})",
                entry.duration_ns,
                entry.gate_error,
                entry.leakage,
                entry.conditional_phase_rad.unwrap_or(0.0),
                convergence(entry)
            ),
        );
    }

    pub(super) fn checks(&mut self, checked: &Verification) {
        let Verification {
            figures,
            budget,
            core,
            ..
        } = checked;
        super::warn(checked.warnings());
        if let Some(core) = core {
            let verdict = if core.agrees {
                "agrees"
            } else {
                "DISAGREES with the reference solver"
            };
            // One less a fidelity has no digits left in f32 below this.
            let single = if core.gate_error_f32 < 5e-7 {
                "below 5e-7".into()
            } else {
                format!("{:.2e}", core.gate_error_f32)
            };
            self.line(
                "Core's error",
                format_args!(
                    "{:.4e} in f64, {single} in f32: {verdict}",
                    core.gate_error_f64
                ),
            );
        }
        if let Some(error) = budget
            .decoherence_error
            .filter(|_| checked.expected_error.is_none())
        {
            self.line(
                "Decoherence error",
                format_args!("{error:.2e}, for {:.2e} in all", error + figures.gate_error),
            );
        }
        let spectators = budget.spectator_error.zip(budget.idle_spectator_error);
        if let Some((gate, idle)) = spectators.filter(|&(gate, idle)| gate > 0.0 || idle > 0.0) {
            self.line(
                "Spectator error",
                format_args!(
                    "{gate:.2e} with the neighbours in 0 or 1; an idle as long has {idle:.2e}"
                ),
            );
        }
        if let Some((leakage, worst)) = budget.worst_leakage.zip(budget.worst_neighbour.as_ref()) {
            let most = format!(
                "most while {} is in 1, by taking {}",
                worst.neighbour, worst.transition
            );
            self.line(
                "Worst leakage",
                format_args!(
                    "{leakage:.2e} over its own and the neighbours' states; {}",
                    plain(&most)
                ),
            );
        }
        if let Some([least, largest]) = budget.carrier_phase_error {
            self.line(
                "Over carrier phase",
                format_args!("{least:.2e} to {largest:.2e}"),
            );
        }
        if let Some(([least, largest], stale)) = budget
            .offset_charge_error
            .zip(budget.offset_charge_stale_error)
        {
            self.line(
                "Over offset charge",
                format_args!(
                    "{least:.2e} to {largest:.2e}; up to {stale:.2e} with no recalibration"
                ),
            );
        }
        for (index, drift) in budget.drift.iter().enumerate() {
            let cells = |cell: &dyn Fn(usize) -> String| {
                (0..drift.offsets.len())
                    .map(|k| format!("{:>9}", cell(k)))
                    .collect::<String>()
            };
            if index == 0 {
                self.line(
                    "Error with drift",
                    cells(&|k| format!("{:+}", drift.offsets[k])),
                );
            }
            let name = drift.mode.as_ref().map_or("  amplitude, %".into(), |mode| {
                format!("  {}, MHz", plain(mode))
            });
            self.line(&name, cells(&|k| format!("{:.1e}", drift.gate_errors[k])));
        }
    }
}
