//! `chirpgate spectrum`.

use super::summary::Summary;
use super::{ModelArgs, Outcome, check_output, load_device};
use chirpgate::{Error, Result, Sweep, write_atomically};
use serde_json::json;
use std::path::PathBuf;

/// Follow the labelled Floquet modes along a sweep of the drive
///
/// With two ranges, the amplitude is swept at the first frequency, and then the frequency at the last amplitude.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  chirpgate spectrum --device cz --frequency 5.745:5.85 --amplitude 125 -o sweep.csv
  chirpgate spectrum --device qubit --frequency 5.3 --amplitude 0:200"
)]
pub(super) struct Spectrum {
    /// A TOML file, or one of qubit, cz and cz-always-on
    #[arg(long)]
    device: PathBuf,
    /// The drive's frequency, or a range
    #[arg(long, value_name = "GHZ[:GHZ]", value_parser = range)]
    frequency: [f64; 2],
    /// The drive's amplitude, or a range
    #[arg(long, value_name = "MHZ[:MHZ]", value_parser = range)]
    amplitude: [f64; 2],
    /// Points on each range
    #[arg(long, default_value_t = 201)]
    points: usize,
    /// Drive this qubit in place of the coupler
    #[arg(long, value_name = "NAME")]
    qubit: Option<String>,
    /// Write every point to this CSV file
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

impl Spectrum {
    pub(super) fn run(self) -> Result<Outcome> {
        let device = load_device(&self.device)?;
        self.output.iter().try_for_each(|path| check_output(path, &[&self.device]))?;
        let mut sweep = Sweep::new(self.frequency, self.amplitude);
        (sweep.points, sweep.qubit, sweep.model) = (self.points, self.qubit, self.model.choice());
        let found = chirpgate::spectrum(&device, &sweep)?;
        self.output.iter().try_for_each(|path| {
            write_atomically(path, &csv(&found).map_err(|error| Error::Unmet(error.to_string()))?)
        })?;

        let mut summary = Summary::default();
        let convergence = match found.uncertainty_mhz {
            Some(change) if found.converged => format!("converged to ±{change:.0e} MHz"),
            Some(change) => format!("NOT CONVERGED: the last levels added moved it by {change:.0e} MHz"),
            None => "convergence not checked".into(),
        };
        summary.line(
            "Model",
            format_args!("{}; its lowest {} states ({convergence})", found.model, found.states),
        );
        found.static_zz_mhz.into_iter().for_each(|zz| summary.line("Static ZZ", format_args!("{zz:.5} MHz")));
        summary.line("Modes", found.labels.join(" "));
        for crossing in &found.crossings {
            let ([first, second], zz) =
                (&crossing.modes, crossing.zz_mhz.map_or(String::new(), |zz| format!(", ZZ {zz:.3} MHz")));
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
            if found.static_zz_mhz.is_some() { "   ZZ, MHz  " } else { "" }
        );
        for point in found.points.iter().step_by((found.points.len() / 10).max(1)) {
            let values: String = point
                .zz_mhz
                .iter()
                .chain(&point.stark_shift_mhz)
                .map(|value| format!("{value:>12.4}"))
                .collect();
            summary.0 += &format!("{:>14.5}{:>16.3}{values}\n", point.frequency_ghz, point.amplitude_mhz);
        }
        let missed = (found.uncertainty_mhz.is_some() && !found.converged)
            .then(|| "the spectrum did not converge: narrow the sweep, or fix a model with --levels".into());
        Ok(Outcome { json: json!(found), text: summary.0, missed })
    }
}

fn csv(found: &chirpgate::Spectrum) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let mut header = vec!["frequency_ghz".to_owned(), "amplitude_mhz".to_owned()];
    header.extend(found.static_zz_mhz.map(|_| "zz_mhz".to_owned()));
    header
        .extend((1..=found.points[0].stark_shift_mhz.len()).map(|qubit| format!("stark_shift_{qubit}_mhz")));
    writer.write_record(header.into_iter().chain(found.labels.iter().map(|label| format!("{label} ghz"))))?;
    for point in &found.points {
        let values = [&point.frequency_ghz, &point.amplitude_mhz]
            .into_iter()
            .chain(&point.zz_mhz)
            .chain(&point.stark_shift_mhz);
        writer.write_record(values.chain(&point.quasienergies_ghz).map(|value| format!("{value:.9}")))?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}
