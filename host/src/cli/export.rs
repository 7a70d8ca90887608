//! `chirpgate export`.

use super::summary::{Summary, plain};
use super::{ModelArgs, Outcome, check_output, merged, progress, say};
use chirpgate::{
    Destination, ExportFacts, ExportRequest, Filter, Format, GatePulse, Instrument, Result,
};
use serde_json::json;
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
  chirpgate export cz.json --format iq --rate 2.4 -o cz.csv"
)]
pub(super) struct Export {
    /// A pulse file
    pulse: PathBuf,
    /// controls, iq, npy, sigmf, openpulse, or a controller's recipe
    #[arg(long, group = "destination")]
    format: Option<Format>,
    /// keysight-m3202a, keysight-m5300a, qblox-qcm, zurich-hdawg, zurich-shfsg, qick, qm-opx, or custom
    #[arg(long, group = "destination", value_name = "NAME", value_parser = Instrument::named)]
    instrument: Option<Instrument>,
    /// The file to write. Z corrections that it cannot hold go in FILE.meta.json
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Samples per ns [default: the instrument's, or 20 and more if need be]
    #[arg(long, value_name = "GSPS")]
    rate: Option<f64>,
    /// The mixer's frequency [default: the idle drive's, or the middle of the spectrum]
    #[arg(long, value_name = "GHZ")]
    carrier: Option<f64>,
    /// The drive amplitude (Rabi frequency) that you measure at full scale [default: 1.25 times the peak, rounded up]
    #[arg(long, value_name = "MHZ")]
    full_scale: Option<f64>,
    /// Write the ramp into an always-on gate's idle drive, in place of the gate
    #[arg(long)]
    entry: bool,
    /// Exit with 1 above this error [default: twice the pulse's own, plus 1e-3]. For a recipe, the controller's limit
    #[arg(long, value_name = "E")]
    target_error: Option<f64>,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    changes: InstrumentArgs,
}

/// Changes to an instrument's entry in the table.
#[derive(clap::Args)]
#[group(conflicts_with = "format")]
#[command(next_help_heading = "Instrument")]
struct InstrumentArgs {
    /// The resolution of I and of Q
    #[arg(long, value_name = "N")]
    bits: Option<u8>,
    /// The shortest waveform
    #[arg(long, value_name = "N")]
    min_samples: Option<usize>,
    /// Lengths are multiples of this
    #[arg(long, value_name = "N")]
    step_samples: Option<usize>,
    /// The I/Q pairs that the memory holds
    #[arg(long, value_name = "N")]
    max_samples: Option<usize>,
    /// The −3 dB point of the filter on each output
    #[arg(long, value_name = "MHZ")]
    bandwidth: Option<f64>,
    /// That filter's shape: steep or gaussian [default: steep]
    #[arg(long, value_name = "SHAPE")]
    filter: Option<Filter>,
    /// Do not make up for the hold, the filter and the padding
    #[arg(long)]
    no_compensation: bool,
}

impl Export {
    fn request(&self) -> ExportRequest {
        let changes = &self.changes;
        let mut request = ExportRequest::new(match self.instrument.clone() {
            None => Destination::Format(self.format.unwrap_or(Format::Iq)),
            Some(mut instrument) => {
                instrument.bits = changes.bits.unwrap_or(instrument.bits);
                instrument.min_samples = changes.min_samples.unwrap_or(instrument.min_samples);
                instrument.step_samples = changes.step_samples.unwrap_or(instrument.step_samples);
                instrument.max_samples = changes.max_samples.or(instrument.max_samples);
                instrument.bandwidth_mhz = changes.bandwidth.or(instrument.bandwidth_mhz);
                instrument.filter = changes.filter.unwrap_or(instrument.filter);
                Destination::Instrument(instrument)
            }
        });
        (
            request.rate_gsps,
            request.carrier_ghz,
            request.full_scale_mhz,
        ) = (self.rate, self.carrier, self.full_scale);
        (request.entry, request.compensate) = (self.entry, !changes.no_compensation);
        (request.model, request.target_error) = (self.model.choice(), self.target_error);
        request
    }

    pub(super) fn run(self) -> Result<Outcome> {
        let pulse = GatePulse::load(&self.pulse)?;
        check_output(&self.output, &[&self.pulse])?;
        let export = progress::shown(|progress| {
            progress("sampling and scoring", 0, 1);
            pulse.export(&self.request())
        })?;
        let paths = export.paths(&self.output);
        paths
            .iter()
            .try_for_each(|path| check_output(path, &[&self.pulse]))?;
        export.save(&self.output)?;
        export
            .warnings
            .iter()
            .for_each(|warning| say(format_args!("warning: {warning}")));

        let files: Vec<String> = paths
            .iter()
            .map(|path| path.display().to_string())
            .collect();
        let mut summary = self.summary(&export.facts);
        summary.line("Written", files.join(", "));
        if self.output.as_os_str() == "/dev/stdout" {
            // Whatever reads the samples must get nothing else.
            say(std::mem::take(&mut summary.0).trim_end());
        }
        Ok(Outcome {
            json: merged(&export.facts, json!({ "files": files })),
            text: summary.0,
            missed: export.missed,
        })
    }

    fn summary(&self, facts: &ExportFacts) -> Summary {
        let mut summary = Summary::default();
        let what = if self.entry {
            "the ramp into the idle drive".into()
        } else {
            facts.gate.to_string()
        };
        summary.line(
            "Gate",
            format_args!("{what}, driven on {}", plain(&facts.driven_mode)),
        );
        let (count, rate, duration) = (
            facts.samples,
            (1e6 * facts.rate_gsps).round() / 1e6,
            facts.duration_ns,
        );
        let delay = if facts.delay_ns > 0.0 {
            format!(", from {:.3} ns on", facts.delay_ns)
        } else {
            String::new()
        };
        match count {
            0 => summary.line("Duration", format_args!("{duration:.3} ns")),
            _ => summary.line(
                "Samples",
                format_args!("{count} at {rate} GSa/s: {duration:.3} ns{delay}"),
            ),
        }
        if !matches!(self.format, Some(Format::Controls | Format::Recipe)) {
            let default = if self.carrier.is_none() {
                " (default; set with --carrier)"
            } else {
                ""
            };
            summary.line(
                "Carrier",
                format_args!("{:.9} GHz{default}", facts.carrier_ghz),
            );
        }
        let peak = facts.peak_amplitude_mhz;
        match facts.full_scale_mhz {
            Some(scale) => {
                let default = if self.full_scale.is_none() {
                    " (default; set yours with --full-scale)"
                } else {
                    ""
                };
                summary.line(
                    "Full scale",
                    format_args!(
                        "{scale} MHz{default}; the peak is {:.3} of it",
                        peak / scale
                    ),
                );
            }
            None if count == 0 => summary.line("Peak amplitude", format_args!("{peak:.2} MHz")),
            None => summary.line(
                "Peak amplitude",
                format_args!("{peak:.2} MHz; the file is in MHz"),
            ),
        }
        if let Some(instrument) = &facts.instrument {
            let (name, bits, bandwidth) = (
                instrument.name(),
                instrument.bits,
                instrument.bandwidth_mhz.unwrap_or_default(),
            );
            let compensation = match (facts.compensated, facts.trimmed) {
                (false, _) => "not compensated",
                (true, false) => "compensated",
                (true, true) => "compensated and trimmed",
            };
            let filter = format!("{:?}", instrument.filter).to_lowercase();
            summary.line(
                "Played by",
                format_args!(
                    "{name}: {bits} bits, held, {filter} filter of {bandwidth:.0} MHz; {compensation}"
                ),
            );
        }
        let (error, ideal) = (facts.gate_error, facts.ideal_gate_error);
        let state = if facts.converged {
            "converged"
        } else {
            "convergence not shown"
        };
        summary.line(
            "Gate error",
            format_args!("{error:.4e} ({state}); the pulse's own is {ideal:.4e}"),
        );
        let paper = if facts.gate.is_two_qubit() {
            ("under", "CZ")
        } else {
            ("about", "X")
        };
        summary.line(
            "Bandwidth",
            format_args!(
                "{:.0} MHz at −40 dB, so {:.0} MHz of baseband; the paper estimates {} {} MHz for its {}",
                facts.bandwidth_mhz,
                0.5 * facts.bandwidth_mhz,
                paper.0,
                facts.paper_baseband_mhz,
                paper.1
            ),
        );
        if let Some(level) = facts.image_db {
            summary.line("Strongest image", format_args!("{level:.0} dB"));
        }
        for (name, (before, after)) in facts
            .qubits
            .iter()
            .zip(facts.z_before_rad.iter().zip(&facts.z_after_rad))
        {
            summary.z_correction(name, *before, *after);
        }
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
}
