//! The flags that say how to read a pulse, and what it is for.

use super::load_device;
use super::matrix::MatrixArgs;
use super::roles::RoleArgs;
use chirpgate::{AnyPulse, Error, Interpolation, Result, SampleSettings, Setting, Task};
use clap::ArgAction::Set;
use std::path::{Path, PathBuf};

/// What a pulse is scored on.
#[derive(clap::Args)]
pub(super) struct PurposeArgs {
    /// A TOML file, or one of qubit, cz and cz-always-on [default: the pulse file's, or the export's]
    #[arg(long)]
    device: Option<PathBuf>,
    /// The gate to score against [default: the same]
    #[arg(long)]
    gate: Option<String>,
    #[command(flatten)]
    matrix: MatrixArgs,
    #[command(flatten)]
    roles: RoleArgs,
}

impl PurposeArgs {
    /// The pulse's own task, with whatever the flags change.
    pub(super) fn task(&self, pulse: &AnyPulse) -> Result<Task> {
        let device = self.device.as_deref().map(load_device).transpose()?;
        let (own_device, own_gate) = match pulse {
            AnyPulse::Designed(pulse) => (Some(pulse.task().device()), Some(pulse.task().gate())),
            AnyPulse::Sampled(samples) => (samples.device(), samples.gate()),
        };
        let gate = self.matrix.other_gate(self.gate.as_deref(), own_gate)?;
        let (qubits, drives) = match device.as_ref().or(own_device).zip(gate.or(own_gate)) {
            Some((device, gate)) => (self.roles.qubits(device, gate)?, self.roles.drives(device)),
            // The library says what is missing.
            None => Default::default(),
        };
        match pulse {
            AnyPulse::Designed(pulse) => pulse.task_with(device, gate, &qubits, &drives),
            AnyPulse::Sampled(samples) => samples.task_with(device, gate, &qubits, &drives),
        }
    }

    /// The same for a command that takes a pulse file only as it is.
    pub(super) fn own_task(&self, pulse: &AnyPulse) -> Result<Task> {
        let AnyPulse::Designed(designed) = pulse else {
            return self.task(pulse);
        };
        if self.device.is_some()
            || self.gate.is_some()
            || self.matrix.matrix.is_some()
            || !self.roles.is_empty()
        {
            return Err(Error::Input(
                "a pulse file has its own device, gate, qubits and lines: leave out --device, --gate, --qubit, --qubits \
                 and --drive, which are for samples here"
                    .into(),
            ));
        }
        Ok(designed.task().clone())
    }

    /// The files that the command reads.
    pub(super) fn inputs<'a>(&'a self, pulse: &'a Path) -> Vec<&'a Path> {
        let named = self.device.iter().chain(&self.matrix.matrix);
        named.map(PathBuf::as_path).chain([pulse]).collect()
    }
}

/// How samples are read.
#[derive(clap::Args)]
#[command(next_help_heading = "Samples")]
pub(super) struct ReadingArgs {
    /// The frequency that I and Q are mixed up by, for all lines or for each [default: the file's]
    #[arg(long, value_name = "GHZ[,GHZ]", value_delimiter = ',', action = Set)]
    carrier: Vec<f64>,
    /// What the pulse does between samples: spline, linear or hold [default: spline, or its instrument's chain]
    #[arg(long, value_name = "KIND")]
    interpolation: Option<Interpolation>,
    /// Samples per ns, for a file without times [default: the file's]
    #[arg(long, value_name = "GSPS")]
    rate: Option<f64>,
    /// The drive amplitude that a value of 1 stands for, in a file that is not in MHz [default: the file's]
    #[arg(long, value_name = "MHZ[,MHZ]", value_delimiter = ',', action = Set)]
    full_scale: Vec<f64>,
    /// Take Q with the other sign, for a mixer that makes I cos + Q sin
    #[arg(long)]
    flip_q: bool,
}

impl ReadingArgs {
    pub(super) fn settings(&self) -> SampleSettings {
        let mut settings = SampleSettings::default();
        settings.carriers_ghz.clone_from(&self.carrier);
        settings.interpolation = self.interpolation;
        settings.rate_gsps = self.rate;
        settings.full_scales_mhz.clone_from(&self.full_scale);
        settings.flip_q = self.flip_q;
        settings
    }
}

/// The same for `export`, where the plain flags are those of the file that it writes.
#[derive(clap::Args)]
#[command(next_help_heading = "Samples that are read")]
pub(super) struct InputArgs {
    /// Their carrier, for all lines or for each [default: the file's, or else --carrier]
    #[arg(long, value_name = "GHZ[,GHZ]", value_delimiter = ',', action = Set)]
    input_carrier: Vec<f64>,
    /// What the pulse does between them: spline, linear or hold [default: spline, or its instrument's chain]
    #[arg(long, value_name = "KIND")]
    interpolation: Option<Interpolation>,
    /// Their samples per ns, for a file without times [default: the file's]
    #[arg(long, value_name = "GSPS")]
    input_rate: Option<f64>,
    /// The drive amplitude that a value of 1 stands for, in a file that is not in MHz [default: the file's]
    #[arg(long, value_name = "MHZ[,MHZ]", value_delimiter = ',', action = Set)]
    input_full_scale: Vec<f64>,
    /// Take their Q with the other sign
    #[arg(long)]
    input_flip_q: bool,
}

impl InputArgs {
    /// Reads a pulse that is to be written around `carriers_ghz`.
    pub(super) fn load(&self, path: &Path, carriers_ghz: &[f64]) -> Result<AnyPulse> {
        let reading = ReadingArgs {
            carrier: self.input_carrier.clone(),
            interpolation: self.interpolation,
            rate: self.input_rate,
            full_scale: self.input_full_scale.clone(),
            flip_q: self.input_flip_q,
        };
        let mut settings = reading.settings();
        settings.default_carriers_ghz = carriers_ghz.to_vec();
        AnyPulse::load(path, &settings).map_err(|error| match error {
            Error::Input(message) => Error::Input(Self::with_flags(&message)),
            other => other,
        })
    }

    /// A message about the samples that are read, with its settings spelt as these flags.
    fn with_flags(message: &str) -> String {
        Setting::respell(message, |setting, value| {
            let flag = match setting {
                Setting::Carrier => "--input-carrier".into(),
                Setting::Rate => "--input-rate".into(),
                Setting::FullScale => "--input-full-scale".into(),
                Setting::FlipQ => "--input-flip-q".into(),
                _ => super::with_flags(&setting.to_string()),
            };
            value.map_or(flag.clone(), |value| format!("{flag} {value}"))
        })
    }
}
