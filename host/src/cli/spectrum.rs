//! `chirpgate spectrum`.

use super::report::{ends_in, refuse_format};
use super::roles::names;
use super::summary::{Summary, plain};
use super::{ModelArgs, Outcome, check_output, load_device, warn};
use chirpgate::{
    CouplerSweep, Device, Error, Result, StaticZz, Sweep, parse_angle, write_atomically,
};
use serde_json::json;
use std::path::PathBuf;

/// Follow the labelled Floquet modes along a sweep of the drive, or the static ZZ along one of the coupler
///
/// With two ranges, the amplitude is swept at the first frequency, and then the frequency at the last amplitude.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  chirpgate spectrum --device cz --frequency 5.745:5.85 --amplitude 125 -o sweep.csv
  chirpgate spectrum --device qubit --frequency 5.3 --amplitude 0:200 -o sweep.svg
  chirpgate spectrum --device pair.toml --drive a,b --frequency 5.05 --amplitude 0:60,0:40 --phase pi/2
  chirpgate spectrum --device cz --coupler-frequency 5.3:5.55 -o zz.svg"
)]
pub(super) struct Spectrum {
    /// A TOML file, or one of qubit, cz and cz-always-on
    #[arg(long)]
    device: PathBuf,
    /// The drive's frequency, or a range
    #[arg(long, value_name = "GHZ[:GHZ]", value_parser = range, required_unless_present = "coupler_frequency")]
    frequency: Option<[f64; 2]>,
    /// The drive's amplitude, or a range; with two tones, one for each, in a fixed ratio
    #[arg(long, value_name = "MHZ[:MHZ]", value_parser = range, value_delimiter = ',', required_unless_present = "coupler_frequency")]
    amplitude: Vec<[f64; 2]>,
    /// How far the second tone is ahead of the first, such as 1.57 or pi/2 [default: 0]
    #[arg(long, value_name = "RAD", value_parser = angle, allow_hyphen_values = true)]
    phase: Option<f64>,
    /// Sweep the bare frequency of the coupler or resonator between two qubits with no drive, for the static ZZ
    #[arg(long, value_name = "GHZ[:GHZ]", value_parser = range, conflicts_with_all = ["frequency", "amplitude", "phase", "qubit", "drive"])]
    coupler_frequency: Option<[f64; 2]>,
    /// Points on each range
    #[arg(long, default_value_t = 201)]
    points: usize,
    /// Drive this qubit in place of the coupler
    #[arg(long, value_name = "NAME", conflicts_with = "qubits")]
    qubit: Option<String>,
    /// The qubits to follow [default: the device's one or two]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    qubits: Vec<String>,
    /// The mode to drive, or two for two tones of one frequency [default: the coupler, or the one qubit]
    #[arg(long, value_name = "A[,B]", value_delimiter = ',')]
    drive: Vec<String>,
    /// Write a picture if the name ends in .svg, and otherwise every point as CSV
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    model: ModelArgs,
}

fn range(text: &str) -> std::result::Result<[f64; 2], String> {
    let (first, last) = text.split_once(':').unwrap_or((text, text));
    let number = |part: &str| {
        part.trim()
            .parse()
            .map_err(|_| format!("{part:?} is not a number: write 5.7, or 5.7:5.8 for a range"))
    };
    Ok([number(first)?, number(last)?])
}

fn angle(text: &str) -> std::result::Result<f64, &'static str> {
    parse_angle(&text.to_lowercase()).ok_or("write it like pi/2, -3pi/4 or 1.57 (radians)")
}

fn owned_names(typed: &[String], device: &Device) -> Vec<String> {
    names(typed, device)
        .into_iter()
        .map(str::to_owned)
        .collect()
}

/// What is known of a sweep's convergence.
fn convergence(converged: bool, uncertainty_mhz: Option<f64>) -> String {
    match uncertainty_mhz {
        Some(change) if converged => format!("converged to ±{change:.0e} MHz"),
        Some(change) => {
            format!("NOT CONVERGED: it may be off by {change:.0e} MHz")
        }
        None => "convergence not checked".into(),
    }
}

/// About ten of a sweep's points, with the first and the last.
fn some<T>(points: &[T]) -> impl Iterator<Item = &T> {
    let count = points.len().min(11);
    (0..count).map(move |k| &points[k * (points.len() - 1) / (count - 1).max(1)])
}

impl Spectrum {
    pub(super) fn run(self) -> Result<Outcome> {
        let device = load_device(&self.device)?;
        if let Some(path) = &self.output {
            check_output(path, &[&self.device])?;
            refuse_format(path, &["html", "htm"], ".svg or .csv")?;
        }
        match (self.coupler_frequency, self.frequency, &self.amplitude[..]) {
            (Some(range), ..) => self.sweep_coupler(&device, range),
            (None, Some(frequency), &[first, ref second @ ..]) if second.len() <= 1 => {
                let mut sweep = Sweep::new(frequency, first);
                sweep.second_amplitude_mhz = second.first().copied();
                self.sweep_drive(&device, sweep)
            }
            _ => Err(Error::Input(
                "give --frequency, and an --amplitude for each of one or two tones; or --coupler-frequency".into(),
            )),
        }
    }

    fn write(
        &self,
        svg: impl FnOnce() -> Result<String>,
        csv: impl FnOnce() -> String,
    ) -> Result<()> {
        match &self.output {
            Some(path) if ends_in(path, &["svg"]) => write_atomically(path, svg()?.as_bytes()),
            Some(path) => write_atomically(path, csv().as_bytes()),
            None => Ok(()),
        }
    }

    fn sweep_coupler(&self, device: &Device, range: [f64; 2]) -> Result<Outcome> {
        let mut sweep = CouplerSweep::new(range);
        sweep.qubits = owned_names(&self.qubits, device);
        sweep.points = self.points;
        sweep.model = self.model.choice();
        let found = chirpgate::static_zz(device, &sweep)?;
        warn(&found.warnings);
        self.write(|| found.svg(), || found.to_csv())?;
        Ok(Outcome {
            json: json!(found),
            text: coupler_text(&found),
            missed: found.missed(),
        })
    }

    fn sweep_drive(&self, device: &Device, mut sweep: Sweep) -> Result<Outcome> {
        sweep.qubit = self.qubit.clone();
        sweep.qubits = owned_names(&self.qubits, device);
        sweep.drives = owned_names(&self.drive, device);
        sweep.phase_rad = self.phase.unwrap_or(0.0);
        sweep.points = self.points;
        sweep.model = self.model.choice();
        let found = chirpgate::spectrum(device, &sweep)?;
        warn(&found.warnings);
        self.write(|| found.svg(device), || found.to_csv())?;
        Ok(Outcome {
            json: json!(found),
            text: drive_text(&found) + &drive_table(&found),
            missed: found.missed(),
        })
    }
}

fn coupler_text(found: &StaticZz) -> String {
    let mut summary = Summary::default();
    summary.line("Qubits", plain(&found.qubits.join(", ")));
    summary.line("Coupler", plain(&found.coupler));
    summary.line("Neighbourhood", plain(&found.neighbourhood.join(", ")));
    let convergence = convergence(found.converged, found.uncertainty_mhz);
    summary.line("Model", format_args!("{} ({convergence})", found.model));
    summary.line(
        "Static ZZ",
        format_args!(
            "{:.5} MHz, with the coupler as it is at {:.5} GHz",
            found.device.zz_mhz, found.device.coupler_frequency_ghz
        ),
    );
    let zeros: Vec<String> = found
        .zeros_ghz
        .iter()
        .map(|zero| format!("{zero:.5} GHz"))
        .collect();
    match zeros.is_empty() {
        true => summary.line("Zero ZZ at", "none found"),
        false => summary.line("Zero ZZ at", zeros.join(", ")),
    }
    summary.0 += "\nCoupler: bare, GHz  dressed, GHz     ZZ, MHz\n";
    for point in some(&found.points) {
        summary.0 += &format!(
            "{:>18.5}{:>14.5}{:>12.5}\n",
            point.coupler_frequency_ghz, point.dressed_coupler_frequency_ghz, point.zz_mhz
        );
    }
    summary.0
}

fn drive_text(found: &chirpgate::Spectrum) -> String {
    let mut summary = Summary::default();
    summary.line("Qubits", plain(&found.qubits.join(", ")));
    let mut driven = plain(&found.drives[0].mode);
    if let Some(second) = found.drives.get(1) {
        driven += &format!(
            ", and {} ahead by {:.4} rad",
            plain(&second.mode),
            second.phase_rad
        );
    }
    summary.line("Drive", driven);
    summary.line("Neighbourhood", plain(&found.neighbourhood.join(", ")));
    let convergence = convergence(found.converged, found.uncertainty_mhz);
    summary.line(
        "Model",
        format_args!(
            "{}; {} of its states ({convergence})",
            found.model, found.states
        ),
    );
    let doubtful: Vec<f64> = (found.points.iter())
        .filter(|point| point.converged == Some(false))
        .filter_map(|point| point.uncertainty_mhz)
        .collect();
    if let Some(most) = doubtful.iter().copied().reduce(f64::max) {
        summary.line(
            "Not converged",
            format_args!(
                "{} of {} points, by up to {most:.0e} MHz; -o and --json mark them",
                doubtful.len(),
                found.points.len()
            ),
        );
    }
    if let Some(zz) = found.static_zz_mhz {
        summary.line("Static ZZ", format_args!("{zz:.5} MHz"));
    }
    summary.line("Modes", found.labels.join(" "));
    for crossing in &found.crossings {
        let [first, second] = &crossing.modes;
        let zz = crossing
            .zz_mhz
            .map_or(String::new(), |zz| format!(", ZZ {zz:.3} MHz"));
        summary.line(
            "Avoided crossing",
            format_args!(
                "{first} and {second} at {:.4} GHz: gap {:.2} MHz{zz}",
                crossing.frequency_ghz, crossing.gap_mhz
            ),
        );
    }
    summary.0
}

fn drive_table(found: &chirpgate::Spectrum) -> String {
    let mut table = format!(
        "\nFrequency, GHz  Amplitude, MHz  {}{}Stark shift, MHz\n",
        found.drives.get(1).map_or("", |_| "Second, MHz  "),
        found.static_zz_mhz.map_or("", |_| "   ZZ, MHz  ")
    );
    for point in some(&found.points) {
        table += &format!("{:>14.5}{:>16.3}", point.frequency_ghz, point.amplitude_mhz);
        if let Some(second) = point.second_amplitude_mhz {
            table += &format!("{second:>13.3}");
        }
        for value in point.zz_mhz.iter().chain(&point.stark_shift_mhz) {
            table += &format!("{value:>12.4}");
        }
        if point.converged == Some(false) {
            table += "  not converged";
        }
        table.push('\n');
    }
    table
}
