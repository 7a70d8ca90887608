//! A schedule as OpenQASM 3 with OpenPulse, in the dialect of the reference parser.

use super::super::stored::Schedule;
use crate::export::{ascii, openpulse_waveform};
use chirpgate_core::Real;
use serde_json::json;
use std::f64::consts::TAU;
use std::fmt::Write;

/// Names from a user's device appear only inside JSON strings, in comments. `bits` are the circuit's.
pub(super) fn program(schedule: &Schedule, bits: &[Option<usize>]) -> String {
    let facts = &schedule.facts;
    let quoted = |name: &String| ascii(&json!(name).to_string());
    let mut text = format!(
        "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n// Each port must take {} GSa/s. Each frame starts at a phase of 0.\ncal {{\n",
        facts.rate_gsps
    );
    for (port, line) in facts.lines.iter().enumerate() {
        let scale_mhz = line.full_scale_mhz.unwrap_or(1.0);
        _ = writeln!(
            text,
            "    // The line of {}, whose full scale is {scale_mhz} MHz.\n    port d{port};",
            quoted(&line.mode)
        );
        for (frame, oscillator) in facts
            .oscillators
            .iter()
            .enumerate()
            .filter(|(_, own)| own.mode == line.mode)
        {
            _ = writeln!(
                text,
                "    frame f{frame} = newframe(d{port}, {:.1}, 0.0);",
                1e9 * oscillator.carrier_ghz
            );
        }
    }
    for (number, waveform) in schedule.body.waveforms.iter().enumerate() {
        let scale_mhz = schedule
            .line_of(waveform.oscillator)
            .full_scale_mhz
            .unwrap_or(1.0);
        text += &openpulse_waveform(
            &format!("w{number}"),
            waveform.samples_mhz().map(|sample| sample / scale_mhz),
        );
    }

    let known = schedule.body.device.qubit_names();
    let physical =
        |name: &String| format!("${}", known.iter().position(|own| own == name).unwrap_or(0));
    let qubits = Vec::from_iter(facts.qubits.iter().map(physical)).join(", ");
    _ = writeln!(
        text,
        "}}\n\n// Each frame has its own clock, and all start together.\ndefcal circuit {qubits} {{"
    );
    for frame in 0..facts.oscillators.len() {
        let delay = |text: &mut String, periods: u64| {
            if periods > 0 {
                _ = writeln!(
                    text,
                    "    delay[{:.9}ns] f{frame};",
                    periods as f64 / facts.rate_gsps
                );
            }
        };
        let (mut now, mut phase_rad) = (0, 0.0);
        for play in schedule.plays_on(frame) {
            delay(&mut text, play.start - now);
            let shift_rad = TAU * ((play.phase_rad - phase_rad) / TAU).wrap();
            _ = writeln!(
                text,
                "    shift_phase(f{frame}, {shift_rad:.12});\n    play(f{frame}, w{});",
                play.waveform
            );
            (now, phase_rad) = (
                play.start + schedule.body.waveforms[play.waveform].len() as u64,
                play.phase_rad,
            );
        }
        delay(&mut text, schedule.periods() - now);
    }
    let read: Vec<Option<&String>> = match bits.iter().any(Option::is_some) {
        true => (bits.iter().map(|&qubit| Some(&facts.qubits[qubit?]))).collect(),
        false => facts.measured.iter().map(Some).collect(),
    };
    _ = writeln!(text, "}}\n\nbit[{}] c;\ncircuit {qubits};", read.len());
    for (bit, name) in read.into_iter().enumerate() {
        if let Some(name) = name {
            _ = writeln!(text, "c[{bit}] = measure {};", physical(name));
        }
    }
    text
}
