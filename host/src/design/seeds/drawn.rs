//! Random pulses near the transitions of the gate's own qubits, for gates that no operating point makes.

use super::draws::Draws;
use crate::design::fit::Wired;
use crate::design::limits::Limits;
use crate::design::series::bare_shape;
use crate::design::subject::Subject;
use crate::pulse::{Line, open_terms};

/// A line's mean amplitude is from this to this many Rabi cycles over the pulse, but under this share of the limit.
const CYCLES: [f64; 2] = [1.0, 6.0];
const MOST_SHARE: f64 = 0.5;
/// On two qubits, a line is up to this share of the way from its qubit's first transition to the second.
const PAIR_REACH: f64 = 0.3;
/// Each ramp takes this share of the pulse.
const RISE_SHARE: f64 = 0.08;
/// So many terms of each list are drawn: the amplitude's up to this share of its constant one, and the
/// frequency's up to this many cycles over the pulse.
const TERMS: usize = 4;
const BULGE_SHARE: f64 = 0.15;
const WIGGLE_CYCLES: f64 = 10.0;

pub(super) fn pulse(subject: &Subject<'_>, limits: &Limits, draws: &mut Draws) -> Wired {
    let (task, dressed, duration_ns) = (subject.task, subject.dressed(), limits.duration_ns);
    let mut modes = task.allowed_lines();
    if task.named_drives().is_empty() && task.acted().iter().all(|qubit| modes.contains(qubit)) {
        modes = task.acted();
    }
    let energy_ghz = |qubit: usize, level: u8| {
        dressed
            .excited(qubit, level)
            .map(|own| dressed.energies_ghz[own])
    };
    let line = |&mode: &usize| {
        let acted = task.acted();
        let qubit = if acted.contains(&mode) {
            mode
        } else {
            *draws.choice(&acted)
        };
        let own_ghz = energy_ghz(qubit, 1).unwrap_or(0.0);
        let next_ghz = energy_ghz(qubit, 2).map_or(own_ghz, |second_ghz| second_ghz - own_ghz);
        // Level 2 is part of a gate on three levels. Between two qubits, it is where they interact most.
        let reach = if task.gate().states() == 3 {
            1.0
        } else {
            PAIR_REACH
        };
        let carrier_ghz = own_ghz + (next_ghz - own_ghz) * draws.between(0.0, reach);
        let amplitude_ghz = draws.by_ratio(CYCLES[0], CYCLES[1]) / duration_ns;
        let mut shape = bare_shape(
            carrier_ghz,
            amplitude_ghz.min(MOST_SHARE * limits.amplitude_ghz),
            RISE_SHARE,
            duration_ns,
        );
        open_terms(&mut shape, limits.amplitude_ghz);
        if let Some(terms) = &mut shape.corrections {
            let bulge = BULGE_SHARE * terms.amplitude[0];
            for (list, most) in terms
                .lists_mut()
                .into_iter()
                .zip([bulge, WIGGLE_CYCLES / duration_ns].repeat(2))
            {
                list.extend((0..TERMS).map(|_| draws.between(-most, most)));
            }
        }
        Line {
            shape,
            phase_turns: draws.share(),
        }
    };
    let lines = modes.iter().map(line).collect();
    Wired::new(modes, lines)
}
