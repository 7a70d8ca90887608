//! A schedule as a program for a lab's software, if the instrument can hold it.
//!
//! Where that software is a Python library, the program is one of the scripts here. It takes every name and number
//! from `schedule.json`, so no text of a user's is ever code. The Python package runs the same scripts.

mod openpulse;
mod q1asm;

use super::stored::Schedule;
use crate::error::{Result, ensure};
use crate::export::{Instrument, Software};
use chirpgate_core::Real;
use std::collections::HashSet;
use std::f64::consts::TAU;

/// What all scripts start with.
const COMMON: &str = include_str!("shared_part.py");
const SCRIPTS: [(&str, &str); 5] = [
    ("laboneq", include_str!("for_laboneq.py")),
    ("qblox", include_str!("for_qblox.py")),
    ("qua", include_str!("for_qua.py")),
    ("qick", include_str!("for_qick.py")),
    ("qibolab", include_str!("for_qibolab.py")),
];
/// The line by which a script takes the common part, while it is a file of this folder.
const IMPORT: &str = "from shared_part import ";

/// The entries of a command table, each of which holds a waveform and a step of the phase.
const HDAWG_ENTRIES: usize = 1024;
const SHFSG_ENTRIES: usize = 4096;
/// The sequencers of a Qblox module.
const QBLOX_SEQUENCERS: usize = 6;

/// The whole text of the script for one library.
pub(crate) fn script(library: &str) -> Option<String> {
    let (_, text) = SCRIPTS.iter().find(|(name, _)| *name == library)?;
    // The common part's own first line only says that it is that.
    let common = COMMON.split_once("\n\n").map_or(COMMON, |(_, rest)| rest);
    let line = |line: &str| {
        if line.starts_with(IMPORT) {
            common.to_owned()
        } else {
            format!("{line}\n")
        }
    };
    Some(text.lines().map(line).collect())
}

/// Gives a schedule the files of its program. `bits` are its circuit's. `mixing` names a gate of it that depends on two frames at once.
pub(super) fn add(
    schedule: &mut Schedule,
    bits: &[Option<usize>],
    software: Option<Software>,
    instrument: Option<&Instrument>,
    mixing: Option<String>,
) -> Result<()> {
    if let Some(instrument) = instrument {
        check_memory(schedule, instrument)?;
    }
    let Some(software) = software else {
        return Ok(());
    };
    if let Some(gate) = mixing.filter(|_| software != Software::OpenPulse) {
        ensure!(
            software != Software::Qick,
            "the {gate} needs two qubits' frames in step, and a QICK's oscillators run free from shot to shot: \
             use gates with cx or cz, or another `instrument`"
        );
        schedule.warnings.push(format!(
            "the {gate} needs two qubits' frames in step: in each shot, every oscillator must have a phase of 0 at the circuit's start"
        ));
    }
    let libraries: &[&str] = match software {
        Software::LabOneQ => &["laboneq"],
        Software::Qblox { has_switches } => {
            schedule.programs = q1asm::sequences(schedule, has_switches)?;
            &["qblox", "qibolab"]
        }
        Software::Qua => &["qua", "qibolab"],
        Software::Qick => &["qick"],
        Software::Qibolab => &["qibolab"],
        Software::OpenPulse => {
            schedule.programs = vec![("program.qasm".into(), openpulse::program(schedule, bits))];
            &[]
        }
    };
    let scripts = libraries
        .iter()
        .filter_map(|library| Some((format!("for_{library}.py"), script(library)?)));
    schedule.programs.extend(scripts);
    schedule
        .facts
        .files
        .extend(schedule.programs.iter().map(|(name, _)| name.clone()));
    Ok(())
}

/// How many different pairs of a waveform and a step of the phase these oscillators play, which share their phase.
fn different_steps(schedule: &Schedule, oscillators: &[usize]) -> usize {
    const PER_TURN: f64 = 1e6;
    let body = &schedule.body;
    let plays = || {
        (body.plays.iter())
            .filter(|play| oscillators.contains(&body.waveforms[play.waveform].oscillator))
    };
    let phases_rad = [0.0].into_iter().chain(plays().map(|play| play.phase_rad));
    let steps = plays().zip(phases_rad).map(|(play, before_rad)| {
        (
            play.waveform,
            (PER_TURN * ((play.phase_rad - before_rad) / TAU).wrap()).round() as i64,
        )
    });
    HashSet::<_>::from_iter(steps).len()
}

/// Refuses a line that the instrument cannot hold.
fn check_memory(schedule: &Schedule, instrument: &Instrument) -> Result<()> {
    let (name, software) = (instrument.name(), instrument.software());
    let oscillators = &schedule.facts.oscillators;
    for line in &schedule.facts.lines {
        let mode = &line.mode;
        let own =
            Vec::from_iter((0..oscillators.len()).filter(|&own| oscillators[own].mode == *mode));
        let stored = |&oscillator: &usize| {
            let waveforms = schedule
                .body
                .waveforms
                .iter()
                .filter(|waveform| waveform.oscillator == oscillator);
            waveforms.map(|waveform| waveform.len() as u64).sum::<u64>()
        };
        let samples = match software {
            None => schedule.periods() + 1,
            // Each oscillator has a sequencer, with a memory of its own.
            Some(Software::Qblox { .. } | Software::Qua) => {
                own.iter().map(stored).max().unwrap_or(0)
            }
            Some(_) => own.iter().map(stored).sum(),
        };
        if let Some(most) = instrument.max_samples {
            ensure!(
                samples <= most as u64,
                "the line of {mode:?} needs {samples} samples, and the memory of {name} holds {most}: \
                 use fewer kinds of gate on it, or shorter ones"
            );
        }
        let (count, most, what) = match software {
            Some(Software::LabOneQ) => {
                let entries = if name == "zurich-hdawg" {
                    HDAWG_ENTRIES
                } else {
                    SHFSG_ENTRIES
                };
                (
                    different_steps(schedule, &own),
                    entries,
                    "entries of the command table",
                )
            }
            Some(Software::Qblox { .. }) => (own.len(), QBLOX_SEQUENCERS, "sequencers"),
            _ => continue,
        };
        ensure!(
            count <= most,
            "the line of {mode:?} needs {count} {what}, and {name} has {most}: shorten the circuit"
        );
    }
    Ok(())
}
