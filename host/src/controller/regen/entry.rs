//! The ramp into an always-on gate's idle drive, after a drift. It is not in the recipe.

use crate::pulse::Entry;
use chirpgate_core::{Controls, Pulse};
use std::f64::consts::TAU;

/// The ramp of `old`, with its shape kept, led to the idle drive of `gate`.
pub(super) fn led_to(old: &Entry, gate: &Pulse<f64>) -> Pulse<f64> {
    let mut ramp = old.pulse.clone();
    let reached_ghz = ramp.at(0.5 * ramp.duration_ns).amplitude_ghz;
    ramp.carrier_ghz = gate.carrier_ghz;
    ramp.amplitude_ghz = gate.idle_amplitude_ghz;
    // A ramp that overshoots takes its amplitude from its terms alone, as ceiling · sin²(2π · series).
    if let Some(terms) = &mut ramp.corrections {
        let turns = |amplitude_ghz: f64, ceiling_ghz: f64| {
            (amplitude_ghz / ceiling_ghz).min(1.0).sqrt().asin() / TAU
        };
        let before = turns(reached_ghz, terms.ceiling_ghz);
        terms.ceiling_ghz = terms.ceiling_ghz.max(gate.idle_amplitude_ghz);
        let after = turns(gate.idle_amplitude_ghz, terms.ceiling_ghz);
        if let Some(level) = terms.amplitude.first_mut() {
            *level += after - before;
        }
    }
    ramp
}

/// What to do about a ramp that is above the limit.
pub(super) const REMEDY: &str = "design the gate again, at another `start_frequency_ghz` if need be, or accept it with a higher `target_error`";

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pulse::{GatePulse, open_terms};

    #[test]
    fn a_ramp_that_overshoots_ends_on_the_new_idle_drive() {
        let text = include_str!("../../../tests/fixtures/v1/cz-always-on.json");
        let gate = GatePulse::from_json(text).unwrap();
        let mut old = gate.entry.clone().unwrap();
        open_terms(&mut old.pulse, 0.05);
        for idle_ghz in [0.02, 0.03, 0.06] {
            let mut moved = gate.shape().clone();
            moved.idle_amplitude_ghz = idle_ghz;
            let ramp = led_to(&old, &moved);
            let reached_ghz = ramp.at(0.5 * ramp.duration_ns).amplitude_ghz;
            assert!((reached_ghz - idle_ghz).abs() < 1e-12, "{reached_ghz}");
        }
    }
}
