//! The modes beyond a gate's neighbours that it may excite all the same: those that its lines reach by
//! crosstalk, and those so near to it in frequency that a chain of couplings carries its drive there, from one of
//! its own modes or from one that the crosstalk reaches.

use super::eigen::symmetric_eigen;
use super::sketch::Sketch;
use chirpgate_core::Real;
use nalgebra::DMatrix;
use num_complex::Complex64;
use ordered_float::OrderedFloat;
use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

/// A mode that crosstalk reaches counts if a gate may leave this population in it. A crosstalk of 1e-4 does on resonance.
const LEAST_HEARD_POPULATION: f64 = 2e-8;
/// The same for one that only couplings lead to.
const LEAST_COUPLED_POPULATION: f64 = 4e-5;
/// Chains are followed for this many couplings past their start, which spans a coupler and the qubit behind it,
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
    /// Whether couplings lead to it. Outside a model, only crosstalk is counted.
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
    /// The most exposed first. A mode may be listed more than once.
    pub(super) fn distant(&self) -> Vec<Distant> {
        let mut found = self.chained(self.near, self.own, |mixings| mixings.to_vec());
        for (target, shares) in self.crosstalk() {
            let carried = |mixings: &[f64]| shares.iter().map(|share| share * mixings[0]).collect();
            found.extend(self.chained(&[target], &[target], carried));
            let amplitude = self.amplitude(target, &shares);
            if amplitude.powi(2) >= LEAST_HEARD_POPULATION {
                found.push(Distant {
                    modes: vec![target],
                    is_coupled: false,
                    amplitude,
                });
            }
        }
        found.retain(|distant| !self.near.contains(&distant.modes[0]));
        found.sort_by_key(|distant| -OrderedFloat(distant.amplitude));
        found
    }

    /// For each mode that crosstalk reaches, the share of each own mode's line that does.
    fn crosstalk(&self) -> BTreeMap<usize, Vec<f64>> {
        let mut shares = BTreeMap::new();
        for (rank, &line) in self.own.iter().enumerate() {
            for (onto, leak) in self.sketch.graph.crosstalk(line) {
                let all = shares
                    .entry(onto)
                    .or_insert_with(|| vec![0.0; self.own.len()]);
                all[rank] = leak.size.hypot(leak.sigma.unwrap_or(0.0));
            }
        }
        shares
    }

    /// The modes that count at the end of a short chain of couplings from one of the `starts`. From how much of each
    /// `driven` start a mode holds, `shares` gives its share of each own mode's line.
    fn chained(
        &self,
        starts: &[usize],
        driven: &[usize],
        shares: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Vec<Distant> {
        let ring = self.ring(starts);
        if ring.len() == starts.len() {
            return Vec::new();
        }
        let distant = |(place, mixings): (usize, Vec<f64>)| {
            let way = std::iter::successors(Some(place), |&place| ring[place].from);
            Distant {
                modes: way.map(|place| ring[place].mode).collect(),
                is_coupled: true,
                amplitude: self.amplitude(ring[place].mode, &shares(&mixings)),
            }
        };
        let each = self
            .mixings(&ring, driven)
            .into_iter()
            .enumerate()
            .skip(starts.len())
            .map(distant);
        each.filter(|distant| distant.amplitude.powi(2) >= LEAST_COUPLED_POPULATION)
            .collect()
    }

    /// The `starts`, and then the modes that short chains of couplings lead to.
    fn ring(&self, starts: &[usize]) -> Vec<Step> {
        let first = |&mode: &usize| Step { mode, from: None };
        let mut ring: Vec<Step> = starts.iter().map(first).collect();
        let mut done = 0;
        for _ in 0..CHAIN_LENGTH {
            for place in std::mem::replace(&mut done, ring.len())..ring.len() {
                let from = ring[place].mode;
                for (mode, _) in self.sketch.graph.couplings(from).take(MOST_MODES) {
                    if ring.len() < MOST_MODES && ring.iter().all(|step| step.mode != mode) {
                        ring.push(Step {
                            mode,
                            from: Some(place),
                        });
                    }
                }
            }
        }
        ring
    }

    /// For each mode of the ring, how much of each `driven` mode it holds.
    ///
    /// That is half of the most that one excitation carries there in a gate's time. Unlike an eigenvector, it
    /// stays small for two modes of one frequency that are hardly coupled.
    fn mixings(&self, ring: &[Step], driven: &[usize]) -> Vec<Vec<f64>> {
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
        let places = || driven.iter().filter_map(|&mode| place_of(mode));
        let of_mode = |to: usize| places().map(|from| mixing(to, from)).collect();
        (0..ring.len()).map(of_mode).collect()
    }

    /// About the amplitude that a gate leaves in a mode that gets these shares of the own modes' drives.
    fn amplitude(&self, mode: usize, shares: &[f64]) -> f64 {
        let transitions = self.sketch.dressed_transitions(mode);
        let window = |other: usize, width_ghz: f64| {
            let tone_ghz = self
                .sketch
                .dressed_frequency_ghz(other)
                .unwrap_or(f64::INFINITY);
            let each = (transitions.iter()).map(|own| {
                own.element / (1.0 + ((own.frequency_ghz - tone_ghz) / width_ghz).powi(2))
            });
            each.fold(0.0, f64::max)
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

/// A mode on a chain of couplings, and the place in the ring of the one before it.
struct Step {
    mode: usize,
    from: Option<usize>,
}
