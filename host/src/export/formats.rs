//! The bytes of each format's file. Names from a user's device appear only inside JSON strings.

use super::facts::ExportFacts;
use crate::pulse::{Columns, Samples};
use npyz::WriterBuilder;
use num_complex::Complex64;
use serde_json::{Value, json};
use std::f64::consts::TAU;
use std::fmt::Write;

/// JSON in ASCII alone, so that no name can end a comment or trouble a reader's code page.
pub(crate) fn ascii(json: &str) -> String {
    let mut text = String::new();
    for unit in json.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ ..0x7F) => text.push(byte.into()),
            _ => _ = write!(text, "\\u{unit:04x}"),
        }
    }
    text
}

pub(super) fn json_file(value: &Value) -> Vec<u8> {
    ascii(&format!("{value:#}\n")).into()
}

pub(super) fn csv(header: &str, rows: impl Iterator<Item = String>) -> Vec<u8> {
    rows.fold(header.to_owned(), |text, row| text + &row + "\n")
        .into()
}

/// Without the sign of a zero, which a reader may show or take for text.
fn fixed(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    text.strip_prefix('-')
        .filter(|rest| rest.bytes().all(|b| b"0.".contains(&b)))
        .unwrap_or(&text)
        .into()
}

/// What tells a line from the others in a name: its number, from 1. A lone line has none.
pub(super) fn number(line: usize, lines: usize) -> String {
    match lines {
        1 => String::new(),
        _ => (line + 1).to_string(),
    }
}

/// With a phase the columns are numbered, even a lone line's, so that a reader who knows of no phase finds
/// none of them.
pub(super) fn controls(samples: &Samples) -> Vec<u8> {
    let is_plain = matches!(
        &samples.lines[..],
        [Columns::Controls {
            phase_turns: None,
            ..
        }]
    );
    let names = |line: usize| match is_plain {
        true => ",amplitude_mhz,frequency_ghz".into(),
        false => format!(",amplitude{line}_mhz,frequency{line}_ghz,phase{line}_rad"),
    };
    let names: String = (1..=samples.lines.len()).map(names).collect();
    let row = |(k, time_ns): (usize, &f64)| {
        let mut row = format!("{time_ns:.10}");
        for line in &samples.lines {
            if let Columns::Controls {
                amplitude_ghz,
                frequency_ghz,
                phase_turns,
            } = line
            {
                _ = write!(
                    row,
                    ",{},{:.12}",
                    fixed(1e3 * amplitude_ghz[k], 9),
                    frequency_ghz[k]
                );
                if !is_plain {
                    let turns = phase_turns.as_ref().map_or(0.0, |turns| turns[k]);
                    _ = write!(row, ",{}", fixed(TAU * turns, 12));
                }
            }
        }
        row
    };
    let rows = samples.rows.times_ns.iter().enumerate().map(row);
    csv(&format!("t_ns{names}\n"), rows)
}

pub(crate) fn iq(lines_mhz: &[Vec<Complex64>], rate_gsps: f64) -> Vec<u8> {
    let names = |line: usize| format!(",i{0}_mhz,q{0}_mhz", number(line, lines_mhz.len()));
    let names: String = (0..lines_mhz.len()).map(names).collect();
    let row = |k: usize| {
        let mut row = format!("{:.10}", k as f64 / rate_gsps);
        for line in lines_mhz {
            _ = write!(row, ",{},{}", fixed(line[k].re, 9), fixed(line[k].im, 9));
        }
        row
    };
    csv(&format!("t_ns{names}\n"), (0..lines_mhz[0].len()).map(row))
}

/// A row for each line, unless there is only one.
pub(super) fn npy(lines: &[Vec<Complex64>]) -> Vec<u8> {
    let shape = match lines {
        [samples] => vec![samples.len() as u64],
        _ => vec![lines.len() as u64, lines[0].len() as u64],
    };
    let mut bytes = Vec::new();
    let options = npyz::WriteOptions::<Complex64>::new().default_dtype();
    (options.shape(&shape).writer(&mut bytes).begin_nd())
        .and_then(|mut writer| {
            writer.extend(lines.iter().flatten().copied())?;
            writer.finish()
        })
        .expect("the lines have one length, and memory takes any bytes");
    bytes
}

/// The lines are interleaved: the first sample of each, then the second of each.
pub(super) fn sigmf_data(lines: &[Vec<Complex64>]) -> Vec<u8> {
    (0..lines[0].len())
        .flat_map(|k| lines.iter().map(move |line| line[k]))
        .flat_map(|z| [z.re as f32, z.im as f32])
        .flat_map(f32::to_le_bytes)
        .collect()
}

pub(super) fn sigmf_meta(facts: &ExportFacts) -> Vec<u8> {
    let mut global = json!({
        "core:version": "1.2.0",
        "core:datatype": "cf32_le",
        "core:sample_rate": 1e9 * facts.rate_gsps,
        "core:description": format!("The drive of a {} gate, as a fraction of full scale", facts.gate),
        "core:recorder": "chirpgate",
        "core:extensions": [{ "name": "chirpgate", "version": "1.0.0", "optional": true }],
        "chirpgate:export": facts,
    });
    if facts.drives.len() > 1 {
        global["core:num_channels"] = facts.drives.len().into();
    }
    // A capture's frequency stands for all of its channels.
    let mut capture = json!({ "core:sample_start": 0 });
    if let Some(carrier_ghz) = facts.common_carrier_ghz() {
        capture["core:frequency"] = (1e9 * carrier_ghz).into();
    }
    json_file(&json!({ "global": global, "captures": [capture], "annotations": [] }))
}

/// In the dialect of the reference parser, which takes neither `extern port` nor samples in square brackets.
pub(super) fn openpulse(lines: &[Vec<Complex64>], facts: &ExportFacts) -> Vec<u8> {
    let mut text = openpulse_preamble(facts);
    let mut body = String::new();
    text += "\ncal {\n";
    for (line, (samples, drive)) in lines.iter().zip(&facts.drives).enumerate() {
        let number = number(line, lines.len());
        let carrier_hz = 1e9 * drive.carrier_ghz;
        _ = writeln!(text, "    port d{line};");
        _ = writeln!(
            text,
            "    frame drive{number} = newframe(d{line}, {carrier_hz:.3}, 0.0);"
        );
        text += &openpulse_waveform(&format!("samples{number}"), samples.iter().copied());
        // Each frame has its own clock, and a `defcal` starts all of them together.
        _ = writeln!(body, "    play(drive{number}, samples{number});");
    }
    if let Some(idle) = &facts.idle {
        _ = writeln!(
            body,
            "    shift_phase(drive, {});",
            fixed(idle.phase_shift_rad, 12)
        );
    }
    let qubits = ["$0", "$0, $1"][facts.qubits.len() - 1];
    _ = write!(text, "}}\n\ndefcal chirp {qubits} {{\n{body}}}\n");
    text.into()
}

/// The facts, and the Z corrections as constants.
fn openpulse_preamble(facts: &ExportFacts) -> String {
    let rate_gsps = facts.rate_gsps;
    let ports = match facts.drives.len() {
        1 => format!("The port must take {rate_gsps} GSa/s, and the frame's phase"),
        _ => format!(
            "The ports are in the order of the drives, and the qubits in that of the qubits, above.\n\
             // Each port must take {rate_gsps} GSa/s, and each frame's phase"
        ),
    };
    let mut text = format!(
        "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n\
         // chirpgate: {}\n\
         // {ports} must be that of the qubit's frame at the first sample.\n\
         // Apply diag(1, exp(i * angle)) to each qubit, before and after the gate, with these angles.\n\
         // That is shift_phase by the angle itself, on every frame that follows the qubit:\n",
        ascii(&json!(facts).to_string()),
    );
    for qubit in 0..facts.qubits.len() {
        for (when, angles) in [
            ("before", &facts.z_before_rad),
            ("after", &facts.z_after_rad),
        ] {
            let angle = fixed(angles[qubit], 12);
            _ = writeln!(text, "const float[64] z_{when}_{qubit} = {angle};");
        }
    }
    text
}

/// Its declaration, inside a `cal` block.
pub(crate) fn openpulse_waveform(name: &str, samples: impl Iterator<Item = Complex64>) -> String {
    let sample = |z: Complex64| {
        let sign = if z.im < 0.0 { '-' } else { '+' };
        format!("        {} {sign} {:.12}im", fixed(z.re, 12), z.im.abs())
    };
    let samples = Vec::from_iter(samples.map(sample)).join(",\n");
    format!("    waveform {name} = {{\n{samples}\n    }};\n")
}
