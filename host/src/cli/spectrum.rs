//! `chirpgate spectrum`.

use super::report::{ends_in, refuse_format};
use super::summary::Summary;
use super::{ModelArgs, Outcome, check_output, load_device, progress};
use chirpgate::{CouplerSweep, Device, Error, Result, Sweep, write_atomically};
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
  chirpgate spectrum --device cz --coupler-frequency 5.3:5.55 -o zz.svg"
)]
pub(super) struct Spectrum {
    /// A TOML file, or one of qubit, cz and cz-always-on
    #[arg(long)]
    device: PathBuf,
    /// The drive's frequency, or a range
    #[arg(long, value_name = "GHZ[:GHZ]", value_parser = range, required_unless_present = "coupler_frequency")]
    frequency: Option<[f64; 2]>,
    /// The drive's amplitude, or a range
    #[arg(long, value_name = "MHZ[:MHZ]", value_parser = range, required_unless_present = "coupler_frequency")]
    amplitude: Option<[f64; 2]>,
    /// Sweep the coupler's bare frequency with no drive, for the static ZZ
    #[arg(long, value_name = "GHZ[:GHZ]", value_parser = range, conflicts_with_all = ["frequency", "amplitude", "qubit"])]
    coupler_frequency: Option<[f64; 2]>,
    /// Points on each range
    #[arg(long, default_value_t = 201)]
    points: usize,
    /// Drive this qubit in place of the coupler
    #[arg(long, value_name = "NAME")]
    qubit: Option<String>,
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

/// What is known of a sweep's convergence, and what was missed if it did not converge.
fn convergence(converged: bool, uncertainty_mhz: Option<f64>) -> (String, Option<String>) {
    match uncertainty_mhz {
        Some(change) if converged => (format!("converged to ±{change:.0e} MHz"), None),
        Some(change) => (
            format!("NOT CONVERGED: the last levels added moved it by {change:.0e} MHz"),
            Some(
                "the spectrum did not converge: narrow the sweep, or fix a model with --levels"
                    .into(),
            ),
        ),
        None => ("convergence not checked".into(), None),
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
        match (self.coupler_frequency, self.frequency.zip(self.amplitude)) {
            (Some(range), _) => self.sweep_coupler(&device, range),
            (None, Some((frequency, amplitude))) => {
                self.sweep_drive(&device, Sweep::new(frequency, amplitude))
            }
            (None, None) => Err(Error::Input(
                "give --frequency and --amplitude, or --coupler-frequency".into(),
            )),
        }
    }

    fn write(
        &self,
        svg: impl FnOnce() -> Result<String>,
        csv: impl FnOnce() -> csv::Result<Vec<u8>>,
    ) -> Result<()> {
        match &self.output {
            Some(path) if ends_in(path, &["svg"]) => write_atomically(path, svg()?.as_bytes()),
            Some(path) => write_atomically(
                path,
                &csv().map_err(|error| Error::Unmet(error.to_string()))?,
            ),
            None => Ok(()),
        }
    }

    fn sweep_coupler(&self, device: &Device, range: [f64; 2]) -> Result<Outcome> {
        let mut sweep = CouplerSweep::new(range);
        (sweep.points, sweep.model) = (self.points, self.model.choice());
        let found = chirpgate::static_zz(device, &sweep)?;
        let table = || {
            let mut writer = csv::Writer::from_writer(Vec::new());
            found
                .points
                .iter()
                .try_for_each(|point| writer.serialize(point))?;
            writer
                .into_inner()
                .map_err(|error| error.into_error().into())
        };
        self.write(|| found.svg(), table)?;

        let (mut summary, (convergence, missed)) = (
            Summary::default(),
            convergence(found.converged, found.uncertainty_mhz),
        );
        let own = &found.device;
        summary.line("Model", format_args!("{} ({convergence})", found.model));
        summary.line(
            "Static ZZ",
            format_args!(
                "{:.5} MHz, with the coupler as it is at {:.5} GHz",
                own.zz_mhz, own.coupler_frequency_ghz
            ),
        );
        let zeros: Vec<String> = found
            .zeros_ghz
            .iter()
            .map(|zero| format!("{zero:.5} GHz"))
            .collect();
        summary.line(
            "Zero ZZ at",
            if zeros.is_empty() {
                "none found".into()
            } else {
                zeros.join(", ")
            },
        );
        summary.0 += "\nCoupler: bare, GHz  dressed, GHz     ZZ, MHz\n";
        for point in some(&found.points) {
            let (bare, dressed) = (
                point.coupler_frequency_ghz,
                point.dressed_coupler_frequency_ghz,
            );
            summary.0 += &format!("{bare:>18.5}{dressed:>14.5}{:>12.5}\n", point.zz_mhz);
        }
        Ok(Outcome {
            json: json!(found),
            text: summary.0,
            missed,
        })
    }

    fn sweep_drive(&self, device: &Device, mut sweep: Sweep) -> Result<Outcome> {
        (sweep.points, sweep.qubit, sweep.model) =
            (self.points, self.qubit.clone(), self.model.choice());
        let found = progress::shown(|progress| {
            progress("following the modes", 0, 1);
            chirpgate::spectrum(device, &sweep)
        })?;
        self.write(|| found.svg(device), || csv(&found))?;

        let (mut summary, (convergence, missed)) = (
            Summary::default(),
            convergence(found.converged, found.uncertainty_mhz),
        );
        summary.line(
            "Model",
            format_args!(
                "{}; {} of its states ({convergence})",
                found.model, found.states
            ),
        );
        let doubtful = found
            .points
            .iter()
            .filter(|point| point.converged == Some(false));
        if let Some(most) = doubtful
            .clone()
            .filter_map(|point| point.uncertainty_mhz)
            .reduce(f64::max)
        {
            let (count, all) = (doubtful.count(), found.points.len());
            summary.line(
                "Not converged",
                format_args!(
                    "{count} of {all} points, by up to {most:.0e} MHz; -o and --json mark them"
                ),
            );
        }
        found
            .static_zz_mhz
            .into_iter()
            .for_each(|zz| summary.line("Static ZZ", format_args!("{zz:.5} MHz")));
        summary.line("Modes", found.labels.join(" "));
        for crossing in &found.crossings {
            let ([first, second], zz) = (
                &crossing.modes,
                crossing
                    .zz_mhz
                    .map_or(String::new(), |zz| format!(", ZZ {zz:.3} MHz")),
            );
            summary.line(
                "Avoided crossing",
                format_args!(
                    "{first} and {second} at {:.4} GHz: gap {:.2} MHz{zz}",
                    crossing.frequency_ghz, crossing.gap_mhz
                ),
            );
        }
        summary.0 += &format!(
            "\nFrequency, GHz  Amplitude, MHz  {}Stark shift, MHz\n",
            if found.static_zz_mhz.is_some() {
                "   ZZ, MHz  "
            } else {
                ""
            }
        );
        for point in some(&found.points) {
            let values: String = point
                .zz_mhz
                .iter()
                .chain(&point.stark_shift_mhz)
                .map(|value| format!("{value:>12.4}"))
                .collect();
            let mark = if point.converged == Some(false) {
                "  not converged"
            } else {
                ""
            };
            summary.0 += &format!(
                "{:>14.5}{:>16.3}{values}{mark}\n",
                point.frequency_ghz, point.amplitude_mhz
            );
        }
        Ok(Outcome {
            json: json!(found),
            text: summary.0,
            missed,
        })
    }
}

fn csv(found: &chirpgate::Spectrum) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let mut header = vec!["frequency_ghz".to_owned(), "amplitude_mhz".to_owned()];
    header.extend(found.static_zz_mhz.map(|_| "zz_mhz".to_owned()));
    header.extend(
        (1..=found.points[0].stark_shift_mhz.len()).map(|qubit| format!("stark_shift_{qubit}_mhz")),
    );
    header.extend(found.labels.iter().map(|label| format!("{label} ghz")));
    header.extend(
        found
            .uncertainty_mhz
            .iter()
            .flat_map(|_| ["uncertainty_mhz".into(), "converged".into()]),
    );
    writer.write_record(header)?;
    for point in &found.points {
        let values = [&point.frequency_ghz, &point.amplitude_mhz]
            .into_iter()
            .chain(&point.zz_mhz)
            .chain(&point.stark_shift_mhz);
        let values = values
            .chain(&point.quasienergies_ghz)
            .chain(&point.uncertainty_mhz);
        let converged = point
            .converged
            .map(|converged| u8::from(converged).to_string());
        writer.write_record(values.map(|value| format!("{value:.9}")).chain(converged))?;
    }
    writer
        .into_inner()
        .map_err(|error| error.into_error().into())
}
