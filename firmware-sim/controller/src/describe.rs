//! Tells the host what a rebuilt gate is.

use crate::Board;
use crate::link::Link;
use crate::message::{LineSummary, Reply, Summary, TABLES_PER_LINE};
use chirpgate_core::{Line, Profile, Pulse, Real, Rebuilt};

/// The places of the two ramps among a line's tables, after its four lists of terms.
const RISE_TABLE: u8 = 4;
const CHIRP_TABLE: u8 = 5;

/// Sends a gate's tables and lines, and returns the rest of it.
#[inline(never)]
pub(crate) fn describe<T: Real, B: Board>(
    gate: &Rebuilt<T>,
    instructions: u64,
    link: &mut Link<B>,
) -> Summary {
    // A host that knows no `Reply::Line` can still drive every gate that the summary describes in full.
    let summary_suffices = matches!(&gate.lines[..], [only] if only.phase_turns == T::ZERO);
    for (index, line) in (0..).zip(&gate.lines) {
        send_tables(&line.pulse, index * TABLES_PER_LINE, link);
        if !summary_suffices {
            link.send(&Reply::Line(summarise(index, line)));
        }
    }
    let first = summarise(0, &gate.lines[0]);
    Summary {
        carrier_ghz: first.carrier_ghz,
        times_ns: first.times_ns,
        levels_ghz: first.levels_ghz,
        smoothing: first.smoothing,
        z_turns: [
            gate.z_before_turns.map(T::wide),
            gate.z_after_turns.map(T::wide),
        ],
        error_bound: gate.error_bound.wide(),
        propagations: gate.propagations,
        instructions,
    }
}

fn send_tables<T: Real, B: Board>(pulse: &Pulse<T>, first_table: u8, link: &mut Link<B>) {
    let lists = pulse.corrections.iter().flat_map(|terms| terms.lists());
    for (table, list) in (first_table..).zip(lists) {
        link.send_table(table, &mut list.iter().map(|term| term.wide()));
    }
    for (table, profile) in [(RISE_TABLE, &pulse.rise), (CHIRP_TABLE, &pulse.chirp)] {
        if let Profile::Faquad { ramp, .. } = profile {
            let mut numbers = ramp
                .samples()
                .flat_map(|(position, weight)| [position.wide(), weight.wide()]);
            link.send_table(first_table + table, &mut numbers);
        }
    }
}

#[inline(never)]
fn summarise<T: Real>(index: u8, line: &Line<T>) -> LineSummary {
    let pulse = &line.pulse;
    let ceiling_ghz = pulse
        .corrections
        .as_ref()
        .map_or(T::ZERO, |terms| terms.ceiling_ghz);
    LineSummary {
        line: index,
        carrier_ghz: pulse.carrier_ghz,
        times_ns: [
            pulse.duration_ns,
            pulse.rise_time_ns,
            pulse.chirp_start_ns,
            pulse.chirp_time_ns,
        ]
        .map(T::wide),
        levels_ghz: [
            pulse.idle_amplitude_ghz,
            pulse.amplitude_ghz,
            ceiling_ghz,
            pulse.chirp_span_ghz,
        ]
        .map(T::wide),
        smoothing: [pulse.rise.smoothing(), pulse.chirp.smoothing()].map(T::wide),
        phase_turns: line.phase_turns.wide(),
    }
}
