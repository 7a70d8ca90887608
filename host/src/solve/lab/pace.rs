//! How short the lab frame's time step must be.

use crate::model::Dressed;

/// Above this amplitude the step shrinks with the root of the amplitude.
const STRONG_GHZ: f64 = 0.25;
/// A model with more states than this is large. Several lines make it so sooner: they cost more, and
/// their gates are long.
const SMALL_STATES: usize = 40;
/// A fluxonium's transition counts if its element is at least this share of the largest.
const SIGNIFICANT_SHARE: f64 = 0.05;

/// What a model's drives set in motion.
pub(super) struct Pace {
    /// The highest transition that a line drives from the low states.
    transition_ghz: f64,
    /// The largest element of a line's n̂ from the low states, against a transmon's.
    strength: f64,
    pub(super) is_large: bool,
}

fn is_large(dressed: &Dressed) -> bool {
    let system = &dressed.system;
    // Three modes outgrow a small model with their next quantum, and it is the change that counts there.
    let is_growing = dressed.truncation.max_quanta.is_some() && system.modes.len() > 2;
    is_growing || dressed.states.len() > SMALL_STATES / system.lines.len().pow(2)
}

impl Pace {
    pub(super) fn new(dressed: &Dressed) -> Self {
        let all = 0..dressed.states.len();
        let with_quanta = |most: i16| {
            all.clone()
                .filter(move |&index| dressed.states[index].quanta() <= most)
        };
        let mut pace = Self {
            transition_ghz: with_quanta(1)
                .map(|index| dressed.energies_ghz[index])
                .fold(0.0, f64::max),
            strength: 1.0,
            is_large: is_large(dressed),
        };
        if !dressed.system.has_fluxonium() {
            return pace;
        }
        // A fluxonium's 0–1 transition is its slowest and its weakest by far.
        let mut transitions = Vec::new();
        for &mode in &dressed.system.lines {
            for from in with_quanta(2) {
                let gap_ghz =
                    |to: usize| (dressed.energies_ghz[to] - dressed.energies_ghz[from]).abs();
                transitions.extend(
                    all.clone()
                        .map(|to| (dressed.element(mode, to, from).abs(), gap_ghz(to))),
                );
            }
        }
        let largest = transitions
            .iter()
            .map(|&(element, _)| element)
            .fold(0.0, f64::max);
        let significant = transitions
            .iter()
            .filter(|(element, _)| *element >= SIGNIFICANT_SHARE * largest);
        pace.transition_ghz = significant
            .map(|&(_, gap_ghz)| gap_ghz)
            .fold(pace.transition_ghz, f64::max);
        // A transmon's is √3, from level 2.
        pace.strength = (largest / 3f64.sqrt()).max(1.0);
        pace
    }

    /// The fastest term is the counter-rotating one, at the drive's frequency plus a transition's.
    pub(super) fn step_ns(&self, amplitude_ghz: f64, frequency_ghz: f64) -> f64 {
        // A small model costs next to nothing, and single-qubit errors are asked to more digits.
        let cycles = if self.is_large { 0.6 } else { 0.2 };
        let fastest_ghz = frequency_ghz.abs() + self.transition_ghz;
        cycles / (fastest_ghz * (self.strength * amplitude_ghz / STRONG_GHZ).sqrt().max(1.0))
    }
}
