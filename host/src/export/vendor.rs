//! The bytes of the file that each vendor's software takes.

use super::facts::ExportFacts;
use super::formats::{csv, json_file, number};
use super::instrument::{Instrument, Layout};
use num_complex::Complex;
use serde_json::json;

/// A Qblox offset at full scale.
const QBLOX_TOP_OFFSET: f64 = 32_767.0;
/// The markers that turn on both outputs of a QCM-RF.
const QBLOX_SWITCHES: u8 = 0b0011;
/// The time that those switches are given before the first sample. It is a margin, not a measured figure.
const QBLOX_SWITCH_NS: u32 = 100;
/// A QUA waveform that states no rate has this one.
const QUA_RATE_GSPS: f64 = 1.0;

/// The I and the Q that a line's file holds, from `codes` of the drive's own.
pub(super) fn values(
    instrument: &Instrument,
    codes: &[Complex<i32>],
    facts: &ExportFacts,
) -> Vec<Complex<f64>> {
    let top = f64::from(instrument.top_code());
    let value = |code: i32| f64::from(code) * instrument.full_scale_value() / top;
    let sample = |code: &Complex<i32>| {
        Complex::new(value(code.re), value(i32::from(facts.q_sign) * code.im))
    };
    codes.iter().map(sample).collect()
}

/// The file of one line, whose `codes` are of the drive's own I + iQ. `samples` are their [`values`].
pub(super) fn file(
    instrument: &Instrument,
    line: usize,
    codes: &[Complex<i32>],
    samples: &[Complex<f64>],
    facts: &ExportFacts,
) -> Vec<u8> {
    let signed = |code: &Complex<i32>| Complex::new(code.re, i32::from(facts.q_sign) * code.im);
    let (i, q): (Vec<f64>, Vec<f64>) = samples.iter().map(|sample| (sample.re, sample.im)).unzip();
    let codes = codes.iter().map(signed);
    match instrument.layout {
        Layout::Columns { .. } => csv("", i.iter().zip(q).map(|(i, q)| format!("{i:.9},{q:.9}"))),
        Layout::Qick { .. } => codes
            .flat_map(|code| qick_word(code * instrument.word_step()).to_le_bytes())
            .collect(),
        Layout::Qblox { has_switches } => json_file(&json!({
            "program": qblox_program([&i, &q], has_switches, facts),
            "waveforms": { "chirp_i": { "data": i, "index": 0 }, "chirp_q": { "data": q, "index": 1 } },
            "weights": {},
            "acquisitions": {},
        })),
        Layout::Opx { .. } => qua_configuration([&i, &q], line, facts),
    }
}

/// One column, from 0, of a file of columns.
pub(super) fn column(file: &[u8], column: usize) -> Vec<u8> {
    let text = String::from_utf8_lossy(file);
    let cells = text.lines().filter_map(|row| row.split(',').nth(column));
    csv("", cells.map(str::to_owned))
}

/// Each half is cut to 16 bits first, or a negative I would fill Q's half with ones.
fn qick_word(code: Complex<i32>) -> u32 {
    u32::from(code.re as u16) | u32::from(code.im as u16) << 16
}

/// Only keys that QUA knows, since it refuses any other.
fn qua_configuration(paths: [&[f64]; 2], line: usize, facts: &ExportFacts) -> Vec<u8> {
    let length_ns = (facts.samples as f64 / facts.rate_gsps).round() as u64;
    let [i, q] = paths.map(|samples| {
        let mut waveform = json!({ "type": "arbitrary", "samples": samples });
        if facts.rate_gsps != QUA_RATE_GSPS {
            waveform["sampling_rate"] = (1e9 * facts.rate_gsps).into();
        }
        waveform
    });
    // All lines go into one configuration, so their names must differ.
    let name = format!("chirp{}", number(line, facts.drives.len()));
    let [i_name, q_name] = ["i", "q"].map(|path| format!("{name}_{path}"));
    let waveforms = json!({ "I": i_name, "Q": q_name });
    json_file(&json!({
        "pulses": { name: { "operation": "control", "length": length_ns, "waveforms": waveforms } },
        "waveforms": { i_name: i, q_name: q },
    }))
}

/// The instructions that turn a module's outputs on, if it has switches.
pub(crate) fn qblox_switching(has_switches: bool) -> Vec<String> {
    match has_switches {
        true => vec![
            format!("set_mrk {QBLOX_SWITCHES}"),
            format!("upd_param {QBLOX_SWITCH_NS}"),
        ],
        false => Vec::new(),
    }
}

/// Plays the waveforms once. An idle drive at the carrier is held by the offsets before and after them.
fn qblox_program([i, q]: [&[f64]; 2], has_switches: bool, facts: &ExportFacts) -> String {
    let whole = |angles: &[f64]| Vec::from_iter(angles.iter().map(|&angle| angle as u32));
    let mut steps = vec![
        format!("# z_before_rad {:?}", facts.z_before_rad),
        format!("# z_after_rad {:?}", facts.z_after_rad),
    ];
    if let Some(shifts) = &facts.virtual_z {
        steps.push(format!(
            "# set_ph_delta before {}",
            json!(whole(&shifts.before))
        ));
        steps.push(format!(
            "# set_ph_delta after {}",
            json!(whole(&shifts.after))
        ));
    }
    steps.push("wait_sync 4".into());
    steps.extend(qblox_switching(has_switches));
    let hold = |k: usize| {
        let [i, q] = [i[k], q[k]].map(|value| (value * QBLOX_TOP_OFFSET).round() as i32);
        format!("set_awg_offs {i},{q}\nupd_param 4")
    };
    let play = format!("play 0,1,{}", i.len());
    match &facts.idle {
        // The reset waits for the next real-time step, so the phase is zero on the first sample.
        None => steps.extend([
            "# Reset once in a shot. Between two gates it would lose the frame of the qubit."
                .into(),
            "reset_ph".into(),
            play,
        ]),
        // A reset would put a jump in an idle drive's phase.
        Some(idle) if (idle.frequency_ghz - facts.carrier_ghz).abs() < 1e-12 => {
            steps.extend([hold(0), "set_awg_offs 0,0".into(), play, hold(i.len() - 1)]);
        }
        Some(_) => steps.push(play),
    }
    steps.join("\n") + "\nstop\n"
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
