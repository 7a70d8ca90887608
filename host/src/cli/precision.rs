//! `chirpgate precision`.

use super::summary::plain;
use super::{Outcome, check_output, load_device, parsed, progress};
use chirpgate::{
    GatePulse, PrecisionRequest, PrecisionRow, PrecisionStudy, Result, write_atomically,
};
use serde_json::json;
use std::path::PathBuf;

/// Show what each arithmetic, solver setting and DAC costs a gate on a controller
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  chirpgate precision x.json
  chirpgate precision cz.json --target-error 1e-4 --firmware \"$(firmware-sim/build cortex-m4f)\"
  chirpgate precision cz.json --csv > cz.csv")]
pub(super) struct Precision {
    /// A pulse file
    pulse: PathBuf,
    /// The drifted device to regenerate for [default: each frequency off by half of its range]
    #[arg(long, value_name = "DRIFTED")]
    device: Option<PathBuf>,
    /// Also find and verify the cheapest combination that keeps the error within this
    #[arg(long, value_name = "E")]
    target_error: Option<f64>,
    /// Write that combination's recipe
    #[arg(long, value_name = "FILE", requires = "target_error")]
    recipe: Option<PathBuf>,
    /// Also count instructions, with this image under QEMU
    #[arg(long, value_name = "IMAGE")]
    firmware: Option<PathBuf>,
    /// Print CSV in place of the table
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Write the CSV to a file too
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
}

impl Precision {
    pub(super) fn run(self) -> Result<Outcome> {
        let pulse = GatePulse::load(&self.pulse)?;
        let inputs: Vec<_> = [&self.pulse]
            .into_iter()
            .chain(&self.device)
            .chain(&self.firmware)
            .map(PathBuf::as_path)
            .collect();
        self.output
            .iter()
            .chain(&self.recipe)
            .try_for_each(|path| check_output(path, &inputs))?;
        if self.output.is_some() && self.output == self.recipe {
            return Err(chirpgate::Error::Input(
                "--output and --recipe name the same file: change one".into(),
            ));
        }
        let mut request = PrecisionRequest::default();
        request.device = self.device.as_deref().map(load_device).transpose()?;
        request.target_error = self.target_error;
        request.firmware = self.firmware.clone();
        let study = progress::shown(|progress| pulse.study_precision(&request, progress))?;
        super::warn(&study.warnings);
        self.output
            .iter()
            .try_for_each(|path| write_atomically(path, study.to_csv().as_bytes()))?;
        self.recipe
            .iter()
            .zip(&study.cheapest)
            .try_for_each(|(path, row)| write_atomically(path, &row.recipe))?;
        Ok(Outcome {
            json: parsed(&study.to_json()),
            text: if self.csv {
                study.to_csv()
            } else {
                table(&pulse, &study)
            },
            missed: study.missed,
        })
    }
}

fn settings(row: &PrecisionRow) -> String {
    let all = &row.settings;
    let bits = all
        .dac_bits
        .zip(all.phase_bits)
        .map(|(dac, phase)| format!(", {dac}-bit DAC, {phase}-bit phase"));
    format!(
        "{}, {} Floquet states, steps of {} ns, {} FAQUAD intervals, Jacobi tolerance {:e}, {} GSa/s{}",
        all.arithmetic,
        all.floquet_states,
        all.step_ns,
        all.faquad_intervals,
        all.jacobi_tolerance,
        all.rate_gsps,
        bits.unwrap_or_default()
    )
}

fn table(pulse: &GatePulse, study: &PrecisionStudy) -> String {
    let drift = |(mode, [frequency, anharmonicity]): (&chirpgate::Mode, &[f64; 2])| {
        format!(
            "{} {frequency:+} MHz (anharmonicity {anharmonicity:+})",
            plain(&mode.name)
        )
    };
    let drifts: Vec<_> = pulse
        .task()
        .device()
        .modes
        .iter()
        .zip(&study.drift_mhz)
        .map(drift)
        .collect();
    let mut text = format!("Drift: {}\nScored in: {}\n", drifts.join(", "), study.model);
    text.extend(
        study
            .rows
            .iter()
            .find(|row| row.settings.arithmetic == chirpgate::Arithmetic::Integer)
            .map(|base| format!("Each row changes one of: {}\n", settings(base))),
    );
    let counted = study.rows.iter().any(|row| row.instructions.is_some());
    let line = |cells: [&str; 7], note: &str| {
        let [varied, value, error, deviation, memory, instructions, each] = cells;
        let counts = if counted {
            format!("{instructions:>14}{each:>12}")
        } else {
            String::new()
        };
        format!("{varied:<17}{value:>10}{error:>12}{deviation:>11}{memory:>10}{counts}  {note}")
            .trim_end()
            .to_owned()
            + "\n"
    };
    let figures = |row: &PrecisionRow| {
        let value = json!(row)
            .get(row.varied)
            .map_or(String::new(), |value| value.to_string().replace('"', ""));
        let error = format!("{:.2e}", row.gate_error);
        let deviation = format!("{:.1e}", row.waveform_deviation);
        let instructions = row
            .instructions
            .map_or("-".into(), |count| format!("{:.1} M", 1e-6 * count as f64));
        let each = row
            .instructions_per_sample
            .map_or("-".into(), |count| format!("{count:.1}"));
        let note = row
            .refused
            .as_ref()
            .map_or(String::new(), |why| format!("the old pulse, since {why}"));
        line(
            [
                row.varied,
                &value,
                &error,
                &deviation,
                &row.memory_bytes.to_string(),
                &instructions,
                &each,
            ],
            &note,
        )
    };
    text += &format!(
        "\n{}",
        line(
            [
                "Setting",
                "Value",
                "Gate error",
                "Deviation",
                "Bytes",
                "Instructions",
                "Per sample"
            ],
            ""
        )
    );
    text.extend(study.rows.iter().map(figures));
    text.extend(study.cheapest.iter().map(|row| {
        format!(
            "\nCheapest, verified as a whole: {}\n{}",
            settings(row),
            figures(row)
        )
    }));
    text + if counted {
        "\nThe counts are of instructions under QEMU, not of cycles.\n"
    } else {
        ""
    }
}
