//! `chirpgate export`.

use super::input::{InputArgs, PurposeArgs};
use super::instrument::InstrumentArgs;
use super::summary::{Summary, plain};
use super::{ModelArgs, Outcome, check_output, parsed, progress, say, warn, warn_of_device};
use chirpgate::{
    AnyPulse, Destination, ExportFacts, ExportRequest, ExportedDrive, Format, Gate, Instrument,
    Result,
};
use std::path::PathBuf;

/// Write a pulse as samples, for a program or an instrument
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    group = clap::ArgGroup::new("destination").required(true),
    after_help = "\
Examples:
  chirpgate export cz.json --instrument keysight-m3202a --full-scale 150 -o cz.csv
  chirpgate export cz.json --instrument custom --rate 1.25 --bits 12 --step-samples 8 -o cz.csv
  chirpgate export cz.json --instrument qick --board board.json --generator 2 -o cz.bin
  chirpgate export cz.json --format iq --rate 2.4 -o cz.csv
  chirpgate export cx.json --instrument qblox-qcm --full-scale 120,8 -o cx-qcm.json
  chirpgate export drag.csv --device qubit --gate x --carrier 5 --instrument qm-opx -o drag.json"
)]
pub(super) struct Export {
    /// A pulse file, or a file of samples as verify takes it
    pulse: PathBuf,
    /// controls, iq, npy, sigmf, openpulse, or a controller's recipe
    #[arg(long, group = "destination", conflicts_with = "InstrumentArgs")]
    format: Option<Format>,
    /// keysight-m3202a, keysight-m5300a, qblox-qcm, qblox-qcm-rf, zurich-hdawg, zurich-shfsg, qick, qick-interpolated, qm-opx, qm-lf-fem, qm-mw-fem, or custom
    #[arg(long, group = "destination", value_name = "NAME", value_parser = Instrument::named)]
    instrument: Option<Instrument>,
    /// The file to write. Z corrections that it cannot hold go in FILE.meta.json. An instrument gets a numbered file for each of several lines
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Samples per ns [default: the instrument's, or 20 and more if need be]
    #[arg(long, value_name = "GSPS")]
    rate: Option<f64>,
    /// The mixer's frequency, for all lines or for each [default: the idle drive's, or the middle of the spectrum]
    #[arg(long, value_name = "GHZ[,GHZ]", value_delimiter = ',', action = clap::ArgAction::Set)]
    carrier: Vec<f64>,
    /// The drive amplitude (Rabi frequency) that you measure at full scale, for all lines or for each [default: 1.25 times the peak, rounded up]
    #[arg(long, value_name = "MHZ[,MHZ]", value_delimiter = ',', action = clap::ArgAction::Set)]
    full_scale: Vec<f64>,
    /// Take the frequency of the qubit that the gate turns as the default carrier, if the pulse fits around it
    #[arg(long)]
    on_frame: bool,
    /// Write Q with the other sign than the instrument's own, or than I + iQ for iq and npy
    #[arg(long)]
    flip_q: bool,
    /// Write the ramp into an always-on gate's idle drive, in place of the gate
    #[arg(long)]
    entry: bool,
    /// Exit with 1 above this error [default: twice the pulse's own, plus 1e-3]. For a recipe, the controller's limit
    #[arg(long, value_name = "E")]
    target_error: Option<f64>,
    /// For a recipe, the newest format that its controller reads: 1 for the oldest firmware, 2, or 3 to add the experiments that track a drift
    #[arg(long, value_name = "N")]
    recipe_version: Option<u16>,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    changes: InstrumentArgs,
    /// Do not make up for the hold, the filter and the padding
    #[arg(long, conflicts_with = "format", help_heading = "Instrument")]
    no_compensation: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    purpose: PurposeArgs,
}

impl Export {
    fn request(&self) -> Result<ExportRequest> {
        let mut request = ExportRequest::new(match self.instrument.clone() {
            None => Destination::Format(self.format.unwrap_or(Format::Iq)),
            Some(instrument) => Destination::Instrument(self.changes.applied(instrument)?),
        });
        request.rate_gsps = self.rate;
        request.carriers_ghz = self.carrier.clone();
        request.full_scales_mhz = self.full_scale.clone();
        request.entry = self.entry;
        request.compensate = !self.no_compensation;
        request.model = self.model.choice();
        request.target_error = self.target_error;
        request.flip_q = self.flip_q;
        request.on_frame = self.on_frame;
        request.recipe_version = self.recipe_version;
        Ok(request)
    }

    pub(super) fn run(self) -> Result<Outcome> {
        let pulse = self.input.load(&self.pulse, &self.carrier)?;
        let task = self.purpose.own_task(&pulse)?;
        let request = self.request()?;
        let mut inputs = self.purpose.inputs(&self.pulse);
        inputs.extend(self.changes.board.as_deref());
        check_output(&self.output, &inputs)?;
        let export = progress::shown(|progress| {
            progress("sampling and scoring", 0, 1);
            match &pulse {
                AnyPulse::Designed(pulse) => pulse.export(&request),
                AnyPulse::Sampled(samples) => samples.export(&task, &request),
            }
        })?;
        let paths = export.paths(&self.output);
        paths
            .iter()
            .try_for_each(|path| check_output(path, &inputs))?;
        export.save(&self.output)?;
        warn_of_device(task.device());
        warn(&export.warnings);

        let files: Vec<String> = paths
            .iter()
            .map(|path| path.display().to_string())
            .collect();
        let mut summary = self.summary(&export.facts);
        summary.samples(&pulse);
        summary.line("Written", files.join(", "));
        if self.output.as_os_str() == "/dev/stdout" {
            // Whatever reads the samples must get nothing else.
            say(std::mem::take(&mut summary.0).trim_end());
        }
        Ok(Outcome {
            json: parsed(&export.to_json(Some(&self.output))),
            text: summary.0,
            missed: export.missed,
        })
    }

    fn summary(&self, facts: &ExportFacts) -> Summary {
        let mut summary = Summary::default();
        summary.line("Gate", self.gate(facts));
        add_grid(&mut summary, facts);
        for (index, drive) in facts.drives.iter().enumerate() {
            let indent = if facts.drives.len() > 1 {
                summary.line(&format!("Line {}", index + 1), plain(&drive.mode));
                "  "
            } else {
                ""
            };
            for (name, value) in self.settings(drive) {
                summary.line(&format!("{indent}{name}"), value);
            }
        }
        if self.has_iq() {
            add_sign(&mut summary, facts);
        }
        add_chain(&mut summary, facts);
        add_score(&mut summary, facts);
        add_bandwidth(&mut summary, facts);
        for (index, name) in facts.qubits.iter().enumerate() {
            summary.z_correction(name, facts.z_before_rad[index], facts.z_after_rad[index]);
        }
        summary.level_phases(facts.level_phases);
        add_virtual_z(&mut summary, facts);
        if let Some(idle) = &facts.idle {
            summary.line(
                "Idle drive",
                format_args!(
                    "keep {:.3} MHz at {:.6} GHz on between gates; this pulse shifts its phase by {:+.5} rad for good",
                    idle.amplitude_mhz, idle.frequency_ghz, idle.phase_shift_rad
                ),
            );
        }
        summary
    }

    fn gate(&self, facts: &ExportFacts) -> String {
        let what = match facts.gate {
            _ if self.entry => "the ramp into the idle drive".into(),
            gate if gate.has_control() => {
                format!("{gate}, control {}", facts.qubits.join(", target "))
            }
            gate => gate.to_string(),
        };
        let modes: Vec<&str> = facts.drives.iter().map(|drive| &*drive.mode).collect();
        plain(&format!("{what}, driven on {}", modes.join(" and ")))
    }

    fn has_iq(&self) -> bool {
        !matches!(self.format, Some(Format::Controls | Format::Recipe))
    }

    /// One line's carrier and scale, where the file has them.
    fn settings(&self, drive: &ExportedDrive) -> Vec<(&'static str, String)> {
        let unless_given = |given: &[f64], note| if given.is_empty() { note } else { "" };
        let mut rows = Vec::new();
        if self.has_iq() {
            let note = unless_given(&self.carrier, " (default; set with --carrier)");
            rows.push(("Carrier", format!("{:.9} GHz{note}", drive.carrier_ghz)));
        }
        if let Some((local, digital)) = drive.local_oscillator_ghz.zip(drive.digital_oscillator_ghz)
        {
            let digital_mhz = 1e3 * digital;
            rows.push((
                "Oscillators",
                format!("local {local} GHz, digital {digital_mhz:+.6} MHz"),
            ));
        }
        let peak = drive.peak_amplitude_mhz;
        rows.push(match drive.full_scale_mhz {
            Some(scale) => {
                let note =
                    unless_given(&self.full_scale, " (default; set yours with --full-scale)");
                let share = peak / scale;
                (
                    "Full scale",
                    format!("{scale} MHz{note}; the peak is {share:.3} of it"),
                )
            }
            None if self.format == Some(Format::Recipe) => {
                ("Peak amplitude", format!("{peak:.2} MHz"))
            }
            None => (
                "Peak amplitude",
                format!("{peak:.2} MHz; the file is in MHz"),
            ),
        });
        rows
    }
}

fn add_grid(summary: &mut Summary, facts: &ExportFacts) {
    let duration = facts.duration_ns;
    if facts.samples == 0 {
        return summary.line("Duration", format_args!("{duration:.3} ns"));
    }
    let rate = (1e6 * facts.rate_gsps).round() / 1e6;
    let delay = if facts.delay_ns > 0.0 {
        format!(", from {:.3} ns on", facts.delay_ns)
    } else {
        String::new()
    };
    summary.line(
        "Samples",
        format_args!("{} at {rate} GSa/s: {duration:.3} ns{delay}", facts.samples),
    );
}

fn add_sign(summary: &mut Summary, facts: &ExportFacts) {
    let sign = if facts.q_sign > 0 { '+' } else { '−' };
    let other = if facts.q_sign > 0 { '−' } else { '+' };
    summary.line(
        "Sign of Q",
        format_args!("{sign}1: the drive is I {sign} iQ on the carrier, so the mixer must make I cos {other} Q sin"),
    );
}

/// The Z corrections as the destination's software takes them, and what a start time adds.
fn add_virtual_z(summary: &mut Summary, facts: &ExportFacts) {
    let Some(shifts) = &facts.virtual_z else {
        return;
    };
    let (unit, decimals) = (shifts.unit, if shifts.unit == "nanoturns" { 0 } else { 5 });
    let each = |angles: &[f64]| {
        Vec::from_iter(angles.iter().map(|angle| format!("{angle:.decimals$}"))).join(", ")
    };
    summary.line(
        "To apply them",
        format_args!(
            "{}: {} before and {} after, in {unit}",
            shifts.instruction,
            each(&shifts.before),
            each(&shifts.after)
        ),
    );
    if shifts.slips() {
        let advice = match shifts.frame {
            Some(_) => ", or put the carrier on the qubit's frame (--on-frame)",
            None => "",
        };
        summary.line(
            "In a sequence",
            format_args!(
                "add {} {unit} to the phase for each ns of its start time{advice}",
                each(&shifts.per_start_ns)
            ),
        );
    }
}

fn add_chain(summary: &mut Summary, facts: &ExportFacts) {
    let Some(instrument) = &facts.instrument else {
        return;
    };
    let compensation = match (facts.compensated, facts.trimmed) {
        (false, _) => "not compensated",
        (true, false) => "compensated",
        (true, true) => "compensated and trimmed",
    };
    summary.line(
        "Played by",
        format_args!(
            "{}: {} bits, held, {} filter of {:.0} MHz; {compensation}",
            instrument.name(),
            instrument.bits,
            format!("{:?}", instrument.filter).to_lowercase(),
            instrument.bandwidth_mhz.unwrap_or_default()
        ),
    );
}

fn add_score(summary: &mut Summary, facts: &ExportFacts) {
    let state = if facts.converged {
        "converged"
    } else {
        "convergence not shown"
    };
    summary.line(
        "Gate error",
        format_args!(
            "{:.4e} ({state}); the pulse's own is {:.4e}",
            facts.gate_error, facts.ideal_gate_error
        ),
    );
    if let Some(modes) = &facts.neighbourhood {
        summary.line("Neighbourhood", plain(&modes.join(", ")));
    }
}

fn add_bandwidth(summary: &mut Summary, facts: &ExportFacts) {
    let estimate = facts.paper_baseband_mhz;
    let remark = match facts.gate {
        _ if facts.drives.len() > 1 => ", on the widest line".into(),
        gate if gate == Gate::Cx || gate.operation().is_none() => String::new(),
        gate if gate.is_two_qubit() => {
            format!("; the paper estimates under {estimate} MHz for its CZ")
        }
        _ => format!("; the paper estimates about {estimate} MHz for its X"),
    };
    summary.line(
        "Bandwidth",
        format_args!(
            "{:.0} MHz at −40 dB, so {:.0} MHz of baseband{remark}",
            facts.bandwidth_mhz,
            0.5 * facts.bandwidth_mhz,
        ),
    );
    if let Some(level) = facts.image_db {
        summary.line("Strongest image", format_args!("{level:.0} dB"));
    }
}
