//! Frequencies of nearby transmons that are too close for a drive to tell apart.
//!
//! The kinds and their bounds are those of Hertzberg et al., npj Quantum Inf. 7, 129 (2021), for cross
//! resonance with couplings of a few MHz. They only name suspects: no figure of a gate rests on them.
//! One more kind is found by simulation: a gate that leaks while a neighbour is in 1.

use super::order::ChipGate;
use super::pairs::pairs;
use crate::device::{Device, Graph, Mode};
use serde::Serialize;

/// Two transitions that are too close.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Collision {
    /// Those that take part. If the collision is in one gate, its qubits come first, from the control on.
    pub qubits: Vec<String>,
    /// What meets what, in words.
    pub description: String,
    /// How far apart they are.
    pub detuning_mhz: f64,
    /// The least distance that is thought safe; zero for a collision that simulation found.
    pub bound_mhz: f64,
    /// For one of those, the gate's leakage over its neighbours' states.
    pub worst_leakage: Option<f64>,
}

/// Between two 0–1 transitions.
const EQUAL_MHZ: f64 = 17.0;
/// Between a 0–1 and a 1–2 transition: of two neighbours, and of a target and its control's neighbour.
const NEIGHBOUR_UPPER_MHZ: f64 = 30.0;
const SPECTATOR_UPPER_MHZ: f64 = 25.0;
/// Between a control's 0–2 transition and two photons of the drive.
const TWO_PHOTON_MHZ: f64 = 4.0;
/// Between that transition and one photon of the drive with a neighbour's quantum.
const SHARED_MHZ: f64 = 17.0;

fn lower_mhz(mode: &Mode) -> f64 {
    1e3 * mode.frequency_ghz
}

fn upper_mhz(mode: &Mode) -> f64 {
    lower_mhz(mode) + mode.anharmonicity_mhz
}

#[derive(Default)]
struct Found(Vec<Collision>);

impl Found {
    fn check(&mut self, modes: &[&Mode], detuning_mhz: f64, bound_mhz: f64, description: String) {
        if detuning_mhz.abs() < bound_mhz && modes.iter().all(|mode| mode.is_transmon()) {
            self.0.push(Collision {
                qubits: modes.iter().map(|mode| mode.name.clone()).collect(),
                description,
                detuning_mhz: detuning_mhz.abs(),
                bound_mhz,
                worst_leakage: None,
            });
        }
    }

    /// The 0–1 transitions of two modes.
    fn lower(&mut self, both: [&Mode; 2], place: &str) {
        let [first, second] = both;
        let what = format!(
            "{} and {} have nearly the same frequency{place}",
            first.name, second.name
        );
        self.check(&both, lower_mhz(first) - lower_mhz(second), EQUAL_MHZ, what);
    }

    /// The 0–1 transition of each of two modes and the 1–2 of the other, in a collision among `modes`.
    fn upper(&mut self, modes: &[&Mode], [first, second]: [&Mode; 2], bound_mhz: f64, place: &str) {
        for [low, high] in [[first, second], [second, first]] {
            let what = format!(
                "{} is near the 1–2 transition of {}{place}",
                low.name, high.name
            );
            self.check(modes, lower_mhz(low) - upper_mhz(high), bound_mhz, what);
        }
    }

    fn in_pair(&mut self, both: [&Mode; 2]) {
        self.lower(both, "");
        self.upper(&both, both, NEIGHBOUR_UPPER_MHZ, "");
    }

    /// A `cx` drives its control at the target's frequency, which the control's other neighbours feel too.
    fn in_cx<'a>(
        &mut self,
        control: &Mode,
        target: &Mode,
        neighbours: impl Iterator<Item = &'a Mode>,
    ) {
        let place = format!(", in the cx from {} to {}", control.name, target.name);
        let double_mhz = lower_mhz(control) + upper_mhz(control);
        let what = format!("two photons take {} to level 2{place}", control.name);
        self.check(
            &[control, target],
            double_mhz - 2.0 * lower_mhz(target),
            TWO_PHOTON_MHZ,
            what,
        );
        for other in neighbours {
            let all = [control, target, other];
            self.upper(&all, [target, other], SPECTATOR_UPPER_MHZ, &place);
            let what = format!(
                "one photon and the quantum of {} take {} to level 2{place}",
                other.name, control.name
            );
            self.check(
                &all,
                double_mhz - lower_mhz(target) - lower_mhz(other),
                SHARED_MHZ,
                what,
            );
        }
    }
}

/// The collision of a gate that leaks while a neighbour is in 1.
fn leaking(gate: &ChipGate) -> Option<Collision> {
    let leak = gate
        .worst_neighbour
        .as_ref()
        .filter(|leak| leak.is_collision())?;
    Some(Collision {
        qubits: gate
            .qubits
            .iter()
            .chain([&leak.neighbour])
            .cloned()
            .collect(),
        description: format!(
            "the {} on {} {}",
            gate.gate,
            gate.qubits.join(" and "),
            leak.predicate()
        ),
        detuning_mhz: leak.detuning_mhz,
        bound_mhz: 0.0,
        worst_leakage: gate.worst_leakage,
    })
}

/// Those of the `gates`, and those that touch the `qubits` at these rising positions, with each `cx` in the direction that it was given.
pub(super) fn collisions(device: &Device, qubits: &[usize], gates: &[ChipGate]) -> Vec<Collision> {
    let mut found = Found(gates.iter().filter_map(leaking).collect());
    let touches = |pair: [usize; 2]| pair.iter().any(|qubit| qubits.binary_search(qubit).is_ok());
    let mut neighbours = vec![Vec::new(); device.modes.len()];
    for [first, second] in pairs(&Graph::new(device)) {
        neighbours[first].push(second);
        neighbours[second].push(first);
        if touches([first, second]) {
            found.in_pair([&device.modes[first], &device.modes[second]]);
        }
    }
    for (middle, around) in device.modes.iter().zip(&neighbours) {
        for (rank, &first) in around.iter().enumerate() {
            for &second in &around[..rank] {
                let is_new = !neighbours[first].contains(&second);
                if is_new && touches([first, second]) {
                    let place = format!(", and share the neighbour {}", middle.name);
                    found.lower([&device.modes[second], &device.modes[first]], &place);
                }
            }
        }
    }
    let indices = device.indices();
    for gate in gates
        .iter()
        .filter(|gate| gate.gate.has_control() && gate.file.is_some())
    {
        let [control, target] = [0, 1].map(|rank| indices[gate.qubits[rank].as_str()]);
        let others = neighbours[control].iter().filter(|&&other| other != target);
        let others = others.map(|&other| &device.modes[other]);
        found.in_cx(&device.modes[control], &device.modes[target], others);
    }
    found.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::{Link, Role};

    #[test]
    fn two_neighbours_of_one_qubit_collide() {
        let mode = |name, frequency_ghz| Mode::transmon(name, Role::Qubit, frequency_ghz, -330.0);
        let modes = vec![mode("a", 5.0), mode("b", 4.9), mode("c", 5.01)];
        let links = vec![Link::new("a", "b", 2.0), Link::new("b", "c", 2.0)];
        let device = Device::new(modes, links).unwrap();
        let found = collisions(&device, &[0, 1, 2], &[]);
        assert!(
            found.len() == 1 && found[0].qubits == ["a", "c"],
            "{found:?}"
        );
        assert!(collisions(&device, &[1], &[]).is_empty());
    }

    #[test]
    fn each_kind_is_found_at_its_own_frequency_and_not_beside_it() {
        let mode = |name, frequency_ghz| Mode::transmon(name, Role::Qubit, frequency_ghz, -330.0);
        let found = |target_ghz, other_ghz| {
            let [control, target, other] =
                [mode("c", 5.0), mode("t", target_ghz), mode("s", other_ghz)];
            let mut found = Found::default();
            found.in_pair([&control, &target]);
            found.in_cx(&control, &target, [&other].into_iter());
            found
                .0
                .into_iter()
                .map(|one| one.description)
                .collect::<Vec<_>>()
        };
        assert!(found(4.9, 5.1).is_empty());
        for (target_ghz, other_ghz, words) in [
            (4.99, 5.1, "c and t have nearly"),
            (4.836, 5.1, "two photons take c"),
            (4.69, 5.1, "t is near the 1–2 transition of c"),
            (4.9, 5.21, "t is near the 1–2 transition of s"),
            (4.9, 4.58, "s is near the 1–2 transition of t"),
            (4.9, 4.78, "one photon and the quantum of s"),
        ] {
            let found = found(target_ghz, other_ghz);
            assert!(found.len() == 1 && found[0].starts_with(words), "{found:?}");
        }
    }
}
