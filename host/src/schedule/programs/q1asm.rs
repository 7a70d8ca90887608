//! A schedule as a Qblox sequence for each oscillator. A sample is 1 ns.

use super::super::files::numbered;
use super::super::stored::Schedule;
use crate::error::{Result, ensure};
use crate::export::{QBLOX_PHASE_STEPS, qblox_switching};
use serde_json::{Map, json};
use std::f64::consts::TAU;

const MOST_INSTRUCTIONS: usize = 16_384;
/// The longest wait of one instruction, as a multiple of the shortest.
const LONGEST_WAIT_NS: u64 = 65_532;
/// The reset of the phase takes effect in a step of its own, this long before the circuit.
const RESET_NS: u32 = 4;

/// Each file's name and text.
pub(super) fn sequences(schedule: &Schedule, has_switches: bool) -> Result<Vec<(String, String)>> {
    let oscillators = schedule.facts.oscillators.iter().enumerate();
    let file = |(number, oscillator): (usize, &super::super::Oscillator)| {
        Ok((
            format!("sequence_{}.json", numbered(number, &oscillator.name)),
            sequence(schedule, number, has_switches)?,
        ))
    };
    oscillators.map(file).collect()
}

fn sequence(schedule: &Schedule, oscillator: usize, has_switches: bool) -> Result<String> {
    let all = &schedule.body.waveforms;
    let own = Vec::from_iter((0..all.len()).filter(|&number| all[number].oscillator == oscillator));
    let scale_mhz = schedule.line_of(oscillator).full_scale_mhz.unwrap_or(1.0);
    let mut waveforms = Map::new();
    for (place, &number) in own.iter().enumerate() {
        for (path, (name, samples)) in [("i", &all[number].i_mhz), ("q", &all[number].q_mhz)]
            .into_iter()
            .enumerate()
        {
            let data = Vec::from_iter(
                samples
                    .iter()
                    .map(|sample| (sample / scale_mhz).clamp(-1.0, 1.0)),
            );
            waveforms.insert(
                format!("waveform{number}_{name}"),
                json!({ "data": data, "index": 2 * place + path }),
            );
        }
    }

    let mut steps = vec!["wait_sync 4".to_owned()];
    steps.extend(qblox_switching(has_switches));
    steps.extend(["reset_ph".into(), format!("upd_param {RESET_NS}")]);
    let wait = |steps: &mut Vec<String>, duration_ns: u64| {
        let starts = (0..duration_ns).step_by(LONGEST_WAIT_NS as usize);
        steps.extend(
            starts.map(|start| format!("wait {}", LONGEST_WAIT_NS.min(duration_ns - start))),
        );
    };
    let mut now = 0;
    for play in schedule.plays_on(oscillator) {
        wait(&mut steps, play.start - now);
        let phase = (QBLOX_PHASE_STEPS * play.phase_rad / TAU)
            .round()
            .rem_euclid(QBLOX_PHASE_STEPS) as u32;
        let (index, length) = (
            2 * own.partition_point(|&number| number < play.waveform),
            all[play.waveform].len(),
        );
        steps.extend([
            format!("set_ph {phase}"),
            format!("play {index},{},{length}", index + 1),
        ]);
        now = play.start + length as u64;
    }
    wait(&mut steps, schedule.periods() - now);
    steps.push("stop".into());
    ensure!(
        steps.len() <= MOST_INSTRUCTIONS,
        "the oscillator {:?} needs {} instructions, and a sequencer holds {MOST_INSTRUCTIONS}: shorten the circuit",
        schedule.facts.oscillators[oscillator].name,
        steps.len()
    );
    let sequence = json!({ "program": steps.join("\n") + "\n", "waveforms": waveforms, "weights": {}, "acquisitions": {} });
    Ok(format!("{sequence:#}\n"))
}
