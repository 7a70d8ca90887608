//! A converged sweep of one line on two or three transmons.
//!
//! The tracker's work grows with the cube of its states, so it gets only those that can decide a label. The
//! quasienergies come from the [`Extended`] Hamiltonian of the whole model, with a verdict for each point.

use super::extended::{EDGE_SHELLS, Extended, Steady};
use super::path::Path;
use super::track::{MOST_STATES, Track};
use super::verdict::{Solved, few_are_doubtful};
use crate::error::Result;
use crate::job;
use crate::model::{Coupling, Dressed, State, Subset, System};
use chirpgate_core::Levels;
use nalgebra::{DMatrix, DVector};
use ordered_float::OrderedFloat;
use std::collections::HashSet;

/// The tracker has every state of up to this many quanta.
const FEWEST_QUANTA: u8 = 4;
/// The model has this many quanta more than any state that can turn a label.
const SPARE_QUANTA: u8 = EDGE_SHELLS as u8 + 2;
/// The most quanta of two and of three modes.
const MOST_QUANTA: [u8; 2] = [26, 16];
/// A state counts as at least this far from resonance.
const NEAREST_GHZ: f64 = 0.03;
/// A state that takes a smaller amplitude from the computational modes cannot turn a label: on resonance it
/// opens a gap of under 2 MHz.
const TURNING_AMPLITUDE: f64 = 0.03;
/// While states must be added anyway, so are those down to this amplitude, which saves passes.
const LIKELY_AMPLITUDE: f64 = 0.01;
/// Up to this many states cost little, and are filled with any down to this amplitude. They move the crossings.
const CHEAP_STATES: usize = 96;
const FAINT_AMPLITUDE: f64 = 5e-5;

pub(super) fn solve(system: &System, path: &Path, coupling: Coupling) -> Result<Solved> {
    let most = MOST_QUANTA[system.modes.len() - 2];
    let dress = |quanta: u8| Dressed::new(system, &system.up_to(quanta.min(most), coupling));
    let mut dressed = dress(FEWEST_QUANTA + SPARE_QUANTA)?;
    let mut tracked = Tracked(
        system
            .up_to(FEWEST_QUANTA, coupling)
            .states()
            .into_iter()
            .collect(),
    );
    // Each pass finds the states that lie one step beyond those of the pass before.
    loop {
        job::report("choosing the states", tracked.0.len(), MOST_STATES);
        let reached = tracked.reached(&dressed, path)?;
        let turning = reached
            .iter()
            .filter(|own| own.amplitude > TURNING_AMPLITUDE);
        let highest = turning.map(|own| own.state.quanta() as u8).max();
        let Some(highest) = highest.filter(|_| tracked.0.len() < MOST_STATES) else {
            tracked.add(&reached, FAINT_AMPLITUDE, CHEAP_STATES);
            break;
        };
        tracked.add(&reached, LIKELY_AMPLITUDE, MOST_STATES);
        if (highest + SPARE_QUANTA).min(most) > dressed.truncation.quanta() {
            dressed = dress((highest + SPARE_QUANTA).next_multiple_of(2))?;
        }
    }
    loop {
        let (levels, extended) = (tracked.levels(&dressed), Extended::new(&dressed));
        let track = Track::on_levels(&levels, 0, path).within(&extended, &levels.indices);
        let followed = track.spectrum()?;
        let quanta = dressed.truncation.quanta();
        if quanta == most || few_are_doubtful(&followed.points) {
            return Ok(Solved::judged(followed, dressed.truncation.clone()));
        }
        dressed = dress(quanta + 2)?;
    }
}

/// The states that the tracker gets.
struct Tracked(HashSet<State>);

/// A state that it lacks, and the largest amplitude that it would take from a computational mode.
struct Reached {
    state: State,
    amplitude: f64,
}

impl Tracked {
    fn levels<'a>(&self, dressed: &'a Dressed) -> Subset<'a> {
        let mut levels = dressed.lowest(i16::MAX, usize::MAX);
        (levels.indices).retain(|&level| self.0.contains(&dressed.states[level]));
        levels
    }

    /// Adds the first of `reached`, down to an amplitude and up to a number of states.
    fn add(&mut self, reached: &[Reached], least_amplitude: f64, most_states: usize) {
        let room = most_states.saturating_sub(self.0.len());
        let added = reached
            .iter()
            .take(room)
            .filter(|own| own.amplitude > least_amplitude);
        self.0.extend(added.map(|own| own.state));
    }

    /// The other states below the model's edge, by perturbation theory all along the path. The largest comes first.
    fn reached(&self, dressed: &Dressed, path: &Path) -> Result<Vec<Reached>> {
        let levels = self.levels(dressed);
        let inner_quanta = i16::from(dressed.truncation.quanta()) - EDGE_SHELLS;
        let mut others = dressed.lowest(inner_quanta, usize::MAX).indices;
        others.retain(|level| !levels.indices.contains(level));
        let quanta = |level: usize| dressed.states[level].quanta();
        let elements = DMatrix::from_fn(others.len(), levels.count(), |row, column| {
            let (to, from) = (others[row], levels.indices[column]);
            match quanta(to).abs_diff(quanta(from)) {
                1 => 0.5 * dressed.drive(to, from),
                _ => 0.0,
            }
        });
        let unreached = |&level: &usize| Reached {
            state: dressed.states[level],
            amplitude: 0.0,
        };
        let mut reached: Vec<Reached> = others.iter().map(unreached).collect();
        let mut visit = |drive: Steady, quasienergy_ghz: f64, mode: &DVector<f64>| {
            let couplings_ghz = &elements * mode * drive.amplitude_ghz;
            for ((&level, coupling_ghz), own) in others.iter().zip(&couplings_ghz).zip(&mut reached)
            {
                let own_ghz =
                    dressed.energies_ghz[level] - f64::from(quanta(level)) * drive.frequency_ghz;
                // The drive spreads a high level over about twice its amplitude.
                let gap_ghz =
                    ((own_ghz - quasienergy_ghz).abs() - 2.0 * drive.amplitude_ghz).max(0.0);
                own.amplitude = own
                    .amplitude
                    .max(coupling_ghz.abs() / (gap_ghz + NEAREST_GHZ));
            }
        };
        Track::on_levels(&levels, 0, path).visit_computational(&mut visit)?;
        reached.sort_by_key(|own| -OrderedFloat(own.amplitude));
        Ok(reached)
    }
}
