//! What a large neighbourhood's model owes to the states that it leaves out.
//!
//! A coupling's counter-rotating term adds a quantum to both of its modes, and so lowers every state by
//! about g²/(f₁ + f₂), which may be 0.3 MHz. A model that holds that partner for some states and not for
//! others shows the shift as a false detuning between them. With many modes, a model that holds all the
//! partners that matter is too large. So the missing ones are taken to second order. They lie two
//! frequencies away, where that is accurate, and the correction moves out to the edge as the model grows.

use super::ladder::Ladder;
use super::state::State;
use nalgebra::DMatrix;
use std::collections::{HashMap, HashSet};

/// Second order does not describe a matrix element above this share of its gap.
const LARGEST_MIXING: f64 = 0.25;

/// How a state of the model is joined to a partner outside it.
struct Bond {
    index: usize,
    element_ghz: f64,
    gap_ghz: f64,
}

/// Adds the missing partners' effect to the Hamiltonian between `states`. Each ladder must reach one level
/// above them.
pub(super) fn fold_in(
    hamiltonian: &mut DMatrix<f64>,
    states: &[State],
    ladders: &[Ladder],
    couplings_ghz: &DMatrix<f64>,
) {
    let kept: HashSet<State> = states.iter().copied().collect();
    let pairs: Vec<[usize; 2]> = (0..ladders.len())
        .flat_map(|first| (0..first).map(move |second| [first, second]))
        .filter(|&[first, second]| couplings_ghz[(first, second)] != 0.0)
        .collect();
    let mut bonds_of: HashMap<State, Vec<Bond>> = HashMap::new();
    for (index, state) in states.iter().enumerate() {
        for &pair in &pairs {
            let mut partner = *state;
            let mut bond = Bond {
                index,
                element_ghz: couplings_ghz[(pair[0], pair[1])],
                gap_ghz: 0.0,
            };
            for mode in pair {
                let ladder = &ladders[mode];
                let level = usize::from(state.levels()[mode]);
                partner = partner.with(mode, state.levels()[mode] + 1);
                bond.element_ghz *= ladder.charge[(level + 1, level)];
                bond.gap_ghz += ladder.energies_ghz[level + 1] - ladder.energies_ghz[level];
            }
            if kept.contains(&partner) || bond.element_ghz.abs() >= LARGEST_MIXING * bond.gap_ghz {
                continue;
            }
            // Two states that share a partner are coupled through it.
            let bonds = bonds_of.entry(partner).or_default();
            for other in bonds.iter() {
                let inverse_gap = 0.5 * (bond.gap_ghz.recip() + other.gap_ghz.recip());
                let through_ghz = bond.element_ghz * other.element_ghz * inverse_gap;
                hamiltonian[(index, other.index)] -= through_ghz;
                hamiltonian[(other.index, index)] -= through_ghz;
            }
            hamiltonian[(index, index)] -= bond.element_ghz.powi(2) / bond.gap_ghz;
            bonds.push(bond);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::device::{Device, Link, Mode, Role};
    use crate::model::{Coupling, Dressed, Truncation};
    use crate::pulse::{Gate, Task};

    /// Linear modes have a closed form: the squares of their frequencies are the eigenvalues of the matrix
    /// with fⱼ² on the diagonal and 2g√(fⱼfₖ) beside it. One quantum does not feel an anharmonicity either,
    /// up to g²α/(f₁ + f₂)², which is 0.3 kHz here.
    #[test]
    fn a_small_model_has_the_normal_modes_of_a_chain() {
        const STRENGTH_GHZ: f64 = 0.06;
        let frequencies_ghz = [5.6, 6.3, 5.1, 6.6, 5.3];
        let modes = frequencies_ghz.iter().enumerate().map(|(k, &ghz)| {
            let role = [Role::Qubit, Role::Coupler][k % 2];
            Mode::transmon(k.to_string(), role, ghz, -10.0)
        });
        let links =
            (1..5).map(|k| Link::new(k.to_string(), (k - 1).to_string(), 1e3 * STRENGTH_GHZ));
        let device = Device::new(modes.collect(), links.collect()).unwrap();
        let system = Task::new(device, Gate::X, Some("2")).unwrap().system;
        let squares = nalgebra::DMatrix::from_fn(5, 5, |j, k| {
            let product = frequencies_ghz[j] * frequencies_ghz[k];
            match j.abs_diff(k) {
                0 => product,
                1 => 2.0 * STRENGTH_GHZ * f64::sqrt(product),
                _ => 0.0,
            }
        });
        let exact_ghz = squares.symmetric_eigenvalues().map(f64::sqrt);
        let worst_khz = |model: Truncation| {
            let dressed = Dressed::new(&system, &model).unwrap();
            let miss_khz = |mode: usize| {
                let found_ghz = dressed.energies_ghz[dressed.excited(mode, 1).unwrap()];
                1e6 * exact_ghz.add_scalar(-found_ghz).amin()
            };
            (0..5).map(miss_khz).fold(0.0, f64::max)
        };
        for quanta in 4..10 {
            let miss_khz = worst_khz(system.up_to(quanta, Coupling::Full));
            assert!(miss_khz < 10.0, "{miss_khz} kHz at {quanta} quanta");
        }
        // Two levels of each mode, cut off as they are, miss the counter-rotating shift.
        assert!(worst_khz(Truncation::product(&[2; 5], Coupling::Full)) > 300.0);
    }
}
