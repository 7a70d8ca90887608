//! The correction terms that a controller trims, and their units.

use crate::pulse::Line;
use chirpgate_core::{Corrections, Profile, Pulse};
use std::f64::consts::TAU;

/// The ceiling of a staged pulse that has no amplitude, as a wait has none.
const SILENT_CEILING_GHZ: f64 = 1e-3;
/// A staged pulse's ceiling over its amplitude, so that this can be trimmed both ways.
const HEADROOM: f64 = 1.05;
/// The same for an always-on gate, whose idle point moves.
const ALWAYS_ON_HEADROOM: f64 = 1.5;
/// The share of an always-on gate in which its terms fade in, if it has no amplitude ramp.
const FADING_SHARE: f64 = 0.15;
/// The units of the first term of an amplitude's series, and of a frequency's times the duration.
const AMPLITUDE_UNIT_TURNS: f64 = 0.04;
const FREQUENCY_UNIT_TURNS: f64 = 1.5;
/// The unit of a second line's phase.
const PHASE_UNIT_TURNS: f64 = 0.25;

/// A gate's lines, with the same waveforms and with terms to trim.
#[derive(Clone)]
pub(super) struct Trimmed {
    /// Each has corrections, and the first starts at phase zero.
    pub(super) lines: Vec<Line>,
    /// For each line, how many of the first terms of each list are trimmed.
    pub(super) counts: Vec<[u8; 4]>,
    /// The unit of each of those, and last of a second line's phase.
    pub(super) units: Vec<f64>,
}

impl Trimmed {
    /// With `terms` terms on each control.
    pub(super) fn new(lines: &[Line], terms: usize) -> Self {
        let mut trimmed = Self {
            lines: lines.to_vec(),
            counts: Vec::new(),
            units: Vec::new(),
        };
        for line in &mut trimmed.lines {
            // A phase that all lines share only changes the Z corrections.
            line.phase_turns -= lines[0].phase_turns;
            let units = [
                AMPLITUDE_UNIT_TURNS,
                FREQUENCY_UNIT_TURNS / line.shape.duration_ns,
            ];
            let mut counts = [0; 4];
            for (index, list) in corrections(&mut line.shape)
                .lists_mut()
                .into_iter()
                .enumerate()
            {
                let is_odd = index >= units.len();
                if is_odd && list.is_empty() {
                    continue;
                }
                list.extend(std::iter::repeat_n(0.0, terms.saturating_sub(list.len())));
                counts[index] = terms as u8;
                // Fast terms get small units, so that they are moved last.
                let unit = |k: usize| units[index % 2] / (1.0 + 0.25 * k as f64);
                trimmed.units.extend((0..terms).map(unit));
            }
            trimmed.counts.push(counts);
        }
        trimmed.units.extend(lines.get(1).map(|_| PHASE_UNIT_TURNS));
        trimmed
    }
}

/// A pulse's terms. A staged pulse first gets some that leave its waveform as it is.
fn corrections(pulse: &mut Pulse<f64>) -> &mut Corrections<f64> {
    let always_on = pulse.idle_amplitude_ghz > 0.0;
    if always_on && pulse.rise_time_ns == 0.0 {
        // The terms must fade out at the ends, where the idle drive takes over.
        pulse.rise_time_ns = FADING_SHARE * pulse.duration_ns;
        pulse.rise = Profile::HalfCosine;
    }
    let headroom = if always_on {
        ALWAYS_ON_HEADROOM
    } else {
        HEADROOM
    };
    let (ceiling_ghz, level) = match pulse.amplitude_ghz {
        0.0 => (SILENT_CEILING_GHZ, 0.0),
        own_ghz => (headroom * own_ghz, headroom.powf(-0.5).asin() / TAU),
    };
    pulse.corrections.get_or_insert_with(|| Corrections {
        ceiling_ghz,
        amplitude: heapless::Vec::from_array([level]),
        frequency_ghz: heapless::Vec::from_array([0.0]),
        odd_amplitude: heapless::Vec::new(),
        odd_frequency_ghz: heapless::Vec::new(),
    })
}
