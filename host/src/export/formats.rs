//! The bytes of each kind of file. Names from a user's device appear only inside JSON strings.

use super::instrument::Layout;
use super::{ExportFacts, Instrument};
use num_complex::{Complex, Complex64};
use serde_json::{Value, json};
use std::fmt::Write;

/// JSON in ASCII alone, so that no name can end a comment or trouble a reader's code page.
fn ascii(json: &str) -> String {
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

fn lines(header: &str, rows: impl Iterator<Item = String>) -> Vec<u8> {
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

pub(super) fn controls(rows: &[[f64; 3]]) -> Vec<u8> {
    let row = |[time, amplitude, frequency]: &[f64; 3]| {
        format!("{time:.10},{},{frequency:.12}", fixed(*amplitude, 9))
    };
    lines("t_ns,amplitude_mhz,frequency_ghz\n", rows.iter().map(row))
}

pub(super) fn iq(samples_mhz: &[Complex64], rate_gsps: f64) -> Vec<u8> {
    let row = |(k, z): (usize, &Complex64)| {
        format!(
            "{:.10},{},{}",
            k as f64 / rate_gsps,
            fixed(z.re, 9),
            fixed(z.im, 9)
        )
    };
    lines(
        "t_ns,i_mhz,q_mhz\n",
        samples_mhz.iter().enumerate().map(row),
    )
}

/// Version 1.0 of NumPy's format: the header is padded so that the data starts at a multiple of 64 bytes.
pub(super) fn npy(samples: &[Complex64]) -> Vec<u8> {
    const HEADER: u16 = 128 - 10;
    let fields = format!(
        "{{'descr': '<c16', 'fortran_order': False, 'shape': ({},), }}",
        samples.len()
    );
    let header = format!("{fields:<width$}\n", width = usize::from(HEADER) - 1);
    let mut bytes = [
        b"\x93NUMPY\x01\x00",
        &HEADER.to_le_bytes()[..],
        header.as_bytes(),
    ]
    .concat();
    bytes.extend(
        samples
            .iter()
            .flat_map(|z| [z.re, z.im])
            .flat_map(f64::to_le_bytes),
    );
    bytes
}

pub(super) fn sigmf_data(samples: &[Complex64]) -> Vec<u8> {
    samples
        .iter()
        .flat_map(|z| [z.re as f32, z.im as f32])
        .flat_map(f32::to_le_bytes)
        .collect()
}

pub(super) fn sigmf_meta(facts: &ExportFacts) -> Vec<u8> {
    json_file(&json!({
        "global": {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:sample_rate": 1e9 * facts.rate_gsps,
            "core:description": format!("The drive of a {} gate, as a fraction of full scale", facts.gate),
            "core:recorder": "chirpgate",
            "core:extensions": [{ "name": "chirpgate", "version": "1.0.0", "optional": true }],
            "chirpgate:export": facts,
        },
        "captures": [{ "core:sample_start": 0, "core:frequency": 1e9 * facts.carrier_ghz }],
        "annotations": [],
    }))
}

/// In the dialect of the reference parser, which takes neither `extern port` nor samples in square brackets.
pub(super) fn openpulse(samples: &[Complex64], facts: &ExportFacts) -> Vec<u8> {
    let mut text = format!(
        "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n\
         // chirpgate: {}\n\
         // The port must take {} GSa/s, and the frame's phase must be zero at the first sample.\n\
         // Apply diag(1, exp(i * angle)) to each qubit, before and after the gate, with these angles:\n",
        ascii(&json!(facts).to_string()),
        facts.rate_gsps
    );
    for (qubit, (before, after)) in facts
        .z_before_rad
        .iter()
        .zip(&facts.z_after_rad)
        .enumerate()
    {
        _ = writeln!(
            text,
            "const float[64] z_before_{qubit} = {};",
            fixed(*before, 12)
        );
        _ = writeln!(
            text,
            "const float[64] z_after_{qubit} = {};",
            fixed(*after, 12)
        );
    }
    let sample = |z: &Complex64| {
        format!(
            "        {} {} {:.12}im",
            fixed(z.re, 12),
            if z.im < 0.0 { '-' } else { '+' },
            z.im.abs()
        )
    };
    let shift = facts.idle.as_ref().map(|idle| {
        format!(
            "    shift_phase(drive, {});\n",
            fixed(idle.phase_shift_rad, 12)
        )
    });
    _ = write!(
        text,
        "\ncal {{\n    port d0;\n    frame drive = newframe(d0, {:.3}, 0.0);\n    waveform samples = {{\n{}\n    }};\n}}\n\n\
         defcal chirp {} {{\n    play(drive, samples);\n{}}}\n",
        1e9 * facts.carrier_ghz,
        samples.iter().map(sample).collect::<Vec<_>>().join(",\n"),
        ["$0", "$0, $1"][facts.qubits.len() - 1],
        shift.unwrap_or_default()
    );
    text.into()
}

/// The file that the instrument's software takes.
pub(super) fn for_instrument(
    instrument: &Instrument,
    codes: &[Complex<i32>],
    facts: &ExportFacts,
) -> Vec<u8> {
    let top = f64::from(instrument.top_code());
    let paths = |unit: f64| -> [Vec<f64>; 2] {
        let (i, q) = codes
            .iter()
            .map(|code| (f64::from(code.re) / unit, f64::from(code.im) / unit))
            .unzip();
        [i, q]
    };
    match instrument.layout {
        Layout::Columns => {
            let [i, q] = paths(top);
            lines("", i.iter().zip(q).map(|(i, q)| format!("{i:.9},{q:.9}")))
        }
        Layout::Qick => codes
            .iter()
            .flat_map(|&code| qick_word(code).to_le_bytes())
            .collect(),
        Layout::Qblox => {
            let [i, q] = paths(top);
            json_file(&json!({
                "program": qblox_program([&i, &q], facts),
                "waveforms": { "chirp_i": { "data": i, "index": 0 }, "chirp_q": { "data": q, "index": 1 } },
                "weights": {},
                "acquisitions": {},
            }))
        }
        Layout::Opx => {
            // The top code is one step under 0.5 V.
            let [i, q] = paths(2.0 * (top + 1.0))
                .map(|volts| json!({ "type": "arbitrary", "samples": volts }));
            let waveforms = json!({ "I": "chirp_i", "Q": "chirp_q" });
            json_file(&json!({
                "pulses": { "chirp": { "operation": "control", "length": codes.len(), "waveforms": waveforms } },
                "waveforms": { "chirp_i": i, "chirp_q": q },
                "chirpgate": facts,
            }))
        }
    }
}

/// Each half is cut to 16 bits first, or a negative I would fill Q's half with ones.
fn qick_word(code: Complex<i32>) -> u32 {
    u32::from(code.re as u16) | u32::from(code.im as u16) << 16
}

/// Plays the waveforms once. An idle drive at the carrier is held by the offsets before and after them.
fn qblox_program([i, q]: [&[f64]; 2], facts: &ExportFacts) -> String {
    let mut program = format!(
        "# z_before_rad {:?}\n# z_after_rad {:?}\n",
        facts.z_before_rad, facts.z_after_rad
    );
    let offsets = |k: usize| {
        format!(
            "set_awg_offs {},{}",
            (i[k] * 32_767.0).round() as i32,
            (q[k] * 32_767.0).round() as i32
        )
    };
    let play = format!("play 0,1,{}", i.len());
    let steps = match &facts.idle {
        Some(idle) if (idle.frequency_ghz - facts.carrier_ghz).abs() < 1e-12 => {
            format!(
                "{}\nupd_param 4\nset_awg_offs 0,0\n{play}\n{}\nupd_param 4",
                offsets(0),
                offsets(i.len() - 1)
            )
        }
        _ => play,
    };
    _ = writeln!(program, "wait_sync 4\n{steps}\nstop");
    program
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_negative_i_leaves_the_q_beside_it_alone() {
        assert_eq!(qick_word(Complex::new(-1, 2)), 0x0002_FFFF);
        for (i, q) in [(-32_766, 0), (-5, 32_765), (7, -7), (-1, -1), (32_766, 0)] {
            let [a, b, c, d] = qick_word(Complex::new(i, q)).to_le_bytes();
            assert_eq!(
                (
                    i16::from_le_bytes([a, b]).into(),
                    i16::from_le_bytes([c, d]).into()
                ),
                (i, q)
            );
        }
    }
}
