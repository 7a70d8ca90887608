//! The modes beyond a gate's neighbours that it may excite all the same: those that its lines reach by
//! crosstalk, and those so near to it in frequency that a chain of couplings carries its drive there.

use super::eigen::symmetric_eigen;
use super::sketch::Sketch;
use crate::sort::Sort;
use chirpgate_core::Real;
use nalgebra::DMatrix;
use num_complex::Complex64;
use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

/// Weaker crosstalk leaves under 3e-8 in a mode that a π pulse is resonant with.
const LEAST_CROSSTALK: f64 = 1e-4;
/// A mode that only couplings lead to counts if a gate may leave this population in it.
const LEAST_POPULATION: f64 = 4e-5;
/// Chains are followed for this many couplings past the neighbours, which spans a coupler and the qubit behind it,
const CHAIN_LENGTH: usize = 2;
/// and through at most this many modes.
const MOST_MODES: usize = 48;
/// An excitation is given this long to wander, which is about the length of a cross-resonance gate.
const WANDERING_NS: f64 = 200.0;
const READINGS: u32 = 8;
/// Half the width of a 20 ns pulse's spectrum, and of a cross-resonance tone's.
const SHORT_PULSE_GHZ: f64 = 0.1;
const TONE_GHZ: f64 = 0.003;
/// That tone has the area of this many π pulses, on the line of the qubit that it is not resonant with.
const TONE_AREA: f64 = 15.0;

/// Modes that belong in a model together.
pub(super) struct Distant {
    /// The one that may be excited, and any that its chain of couplings needs.
    pub(super) modes: Vec<usize>,
    /// Whether couplings alone would make it count.
    pub(super) is_coupled: bool,
    /// About the amplitude that a gate may leave in it.
    amplitude: f64,
}

/// A gate's modes, and those around them.
pub(super) struct Surroundings<'a> {
    pub(super) sketch: &'a Sketch<'a>,
    /// The qubits whose frequency a cross-resonance tone may have, on another mode's line.
    pub(super) targets: &'a [usize],
    pub(super) own: &'a [usize],
    /// The own modes and their neighbours.
    pub(super) near: &'a [usize],
}

impl Surroundings<'_> {
    /// The most exposed first.
    pub(super) fn distant(&self) -> Vec<Distant> {
        let ring = self.ring();
        let mixings = self.mixings(&ring);
        // For each mode outside, the share of each own mode's line that reaches it.
        let mut crosstalk: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        let silent = || vec![0.0; self.own.len()];
        for (rank, &line) in self.own.iter().enumerate() {
            for (onto, leak) in self.sketch.graph.crosstalk(line) {
                let share = leak.size.hypot(leak.sigma.unwrap_or(0.0));
                if share >= LEAST_CROSSTALK && !self.near.contains(&onto) {
                    crosstalk.entry(onto).or_insert_with(silent)[rank] = share;
                }
            }
        }
        let mut found = Vec::new();
        for (step, mixing) in ring.iter().zip(&mixings).skip(self.near.len()) {
            let by_couplings = self.amplitude(step.mode, mixing);
            if by_couplings.powi(2) >= LEAST_POPULATION {
                let shares = crosstalk.remove(&step.mode).unwrap_or_else(silent);
                let way = step.from.filter(|from| !self.near.contains(from));
                found.push(Distant {
                    modes: [step.mode].into_iter().chain(way).collect(),
                    is_coupled: true,
                    amplitude: by_couplings + self.amplitude(step.mode, &shares),
                });
            }
        }
        found.extend(crosstalk.into_iter().map(|(mode, shares)| Distant {
            modes: vec![mode],
            is_coupled: false,
            amplitude: self.amplitude(mode, &shares),
        }));
        found.sort_falling(|distant| distant.amplitude);
        found
    }

    /// The near modes, and then those that short chains of couplings lead to.
    fn ring(&self) -> Vec<Step> {
        let first = |&mode: &usize| Step { mode, from: None };
        let mut ring: Vec<Step> = self.near.iter().map(first).collect();
        let mut done = 0;
        for _ in 0..CHAIN_LENGTH {
            for place in std::mem::replace(&mut done, ring.len())..ring.len() {
                let from = ring[place].mode;
                for (mode, _) in self.sketch.graph.couplings(from).take(MOST_MODES) {
                    if ring.len() < MOST_MODES && ring.iter().all(|step| step.mode != mode) {
                        ring.push(Step {
                            mode,
                            from: Some(from),
                        });
                    }
                }
            }
        }
        ring
    }

    /// For each mode of the ring, how much of each own mode it holds; nothing if the ring is only the near modes.
    ///
    /// That is half of the most that one excitation carries there in a gate's time. Unlike an eigenvector, it
    /// stays small for two modes of one frequency that are hardly coupled.
    fn mixings(&self, ring: &[Step]) -> Vec<Vec<f64>> {
        if ring.len() == self.near.len() {
            return Vec::new();
        }
        let sketch = self.sketch;
        let place_of = |mode: usize| ring.iter().position(|step| step.mode == mode);
        let mut hamiltonian = DMatrix::zeros(ring.len(), ring.len());
        for (place, step) in ring.iter().enumerate() {
            // The ring's own couplings will shift it back to its dressed frequency.
            let inside = sketch.shift(step.mode, |other| place_of(other).is_some());
            let dressed_ghz = sketch.dressed_frequency_ghz(step.mode).unwrap_or(0.0);
            hamiltonian[(place, place)] = dressed_ghz - inside.frequency_ghz;
            for (other, link, strength_ghz) in sketch.couplings(step.mode) {
                // A coupling that is only suspected is taken at its uncertainty.
                let suspected_ghz = 1e-3 * link.strength_sigma_mhz.unwrap_or(0.0);
                if let Some(other) = place_of(other) {
                    hamiltonian[(place, other)] =
                        strength_ghz.hypot(suspected_ghz).copysign(strength_ghz);
                }
            }
        }
        let Ok((energies_ghz, vectors)) = symmetric_eigen(hamiltonian) else {
            return Vec::new();
        };
        // The times are uneven, so that no detuning is in step with all of them.
        let turned = |reading: u32| {
            let time_ns = WANDERING_NS * (f64::from(reading) / f64::from(READINGS)).sqrt();
            energies_ghz.map(|energy_ghz| (energy_ghz * time_ns).phasor())
        };
        let turns: Vec<_> = (1..=READINGS).map(turned).collect();
        let mixing = |to: usize, from: usize| {
            let carried = turns.iter().map(|turn| {
                let each =
                    (0..ring.len()).map(|k| turn[k] * (vectors[(to, k)] * vectors[(from, k)]));
                each.sum::<Complex64>().norm()
            });
            0.5 * carried.fold(0.0, f64::max)
        };
        let own = || self.own.iter().filter_map(|&mode| place_of(mode));
        let of_mode = |to: usize| own().map(|from| mixing(to, from)).collect();
        (0..ring.len()).map(of_mode).collect()
    }

    /// About the amplitude that a gate leaves in a mode that gets these shares of the own modes' drives.
    fn amplitude(&self, mode: usize, shares: &[f64]) -> f64 {
        let frequency_ghz = |mode: usize| self.sketch.dressed_frequency_ghz(mode);
        let window = |other: usize, width_ghz: f64| {
            let both = frequency_ghz(mode).zip(frequency_ghz(other));
            both.map_or(0.0, |(own, other)| {
                (1.0 + ((own - other) / width_ghz).powi(2)).recip()
            })
        };
        let of_line = |(&line, share): (&usize, &f64)| {
            let short = self.own.iter().map(|&own| window(own, SHORT_PULSE_GHZ));
            let targets = self.targets.iter().filter(|&&qubit| qubit != line);
            let tones = targets.map(|&qubit| TONE_AREA * window(qubit, TONE_GHZ));
            FRAC_PI_2 * share * short.chain(tones).fold(0.0, f64::max)
        };
        self.own.iter().zip(shares).map(of_line).fold(0.0, f64::max)
    }
}

/// A mode on a chain of couplings, and the one before it.
struct Step {
    mode: usize,
    from: Option<usize>,
}
