//! How a CNOT is built from a pair's own gate.

use super::gates::GateSet;
use crate::circuit::{Single, hadamard, phase, rx};
use crate::error::Result;
use crate::pulse::Gate;
use ordered_float::OrderedFloat;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

/// A weak gate is repeated at most this often.
const MOST_REPEATS: usize = 4;
const SAME_RAD: f64 = 1e-6;
/// About what the gates on one qubit cost that any other way needs than a `cx` in the right direction.
const DRESSING_ERROR: f64 = 5e-4;

#[derive(Clone, Copy)]
pub(super) enum Piece {
    /// On the pair's gate's first qubit, or its second.
    First(Single),
    Second(Single),
    /// That gate itself.
    Pulse,
}

/// How often an angle goes into another of either sign.
fn repeats(angle_rad: f64, whole_rad: f64) -> Option<usize> {
    (1..=MOST_REPEATS).find(|&count| (count as f64 * angle_rad.abs() - whole_rad).abs() < SAME_RAD)
}

/// The CNOT from a gate's first qubit to its second, in the order of playing; `None` if no way is known.
fn forwards(gate: Gate) -> Option<Vec<Piece>> {
    use Piece::{First, Pulse, Second};
    // After exp(∓iπ ZX/4), these turn the target back if the control is 0, and on to a flip if it is 1.
    let from_zx = |mut pieces: Vec<Piece>, sign: f64| {
        pieces.extend([
            First(phase(-sign * FRAC_PI_2)),
            Second(rx(-sign * FRAC_PI_2)),
        ]);
        pieces
    };
    let (h, x, z) = (hadamard(), rx(PI), phase(PI));
    let (s, s_inverse) = (phase(FRAC_PI_2), phase(-FRAC_PI_2));
    match gate {
        Gate::Cx => Some(vec![Pulse]),
        Gate::Cz => forwards(Gate::Cphase(PI)),
        Gate::Cphase(angle) => Some(
            [
                vec![Second(h)],
                vec![Pulse; repeats(angle, PI)?],
                vec![Second(h)],
            ]
            .concat(),
        ),
        Gate::Rzx(angle) => Some(from_zx(
            vec![Pulse; repeats(angle, FRAC_PI_2)?],
            angle.signum(),
        )),
        Gate::Ecr => Some(from_zx(vec![Pulse, First(x)], 1.0)),
        Gate::ISwap => forwards(Gate::Fsim(-FRAC_PI_2, 0.0)),
        Gate::SqrtISwap => forwards(Gate::Fsim(-FRAC_PI_4, 0.0)),
        Gate::Fsim(angle, conditional) if conditional.abs() < SAME_RAD => {
            match repeats(angle, FRAC_PI_2)? {
                // Between the gate's inverse and the gate, X on one qubit is ZY.
                1 => {
                    let inverse = [Second(s), First(z), Pulse, First(z)];
                    let rest = [First(rx(FRAC_PI_2)), Pulse, Second(s_inverse)];
                    Some(from_zx([&inverse[..], &rest].concat(), -angle.signum()))
                }
                // A flip between two of them cancels their YY, and leaves their XX.
                2 => Some(from_zx(
                    vec![First(h), Pulse, First(x), Pulse, First(h * x)],
                    angle.signum(),
                )),
                _ => None,
            }
        }
        _ => None,
    }
}

/// One way to a CNOT.
#[derive(Clone)]
pub(super) struct Cnot {
    pub(super) member: usize,
    pub(super) pieces: Vec<Piece>,
}

impl Cnot {
    pub(super) fn pulses(&self) -> usize {
        self.pieces
            .iter()
            .filter(|piece| matches!(piece, Piece::Pulse))
            .count()
    }
}

impl GateSet {
    /// The way with the least expected error; `None` if the pair has no gate that gives one.
    pub(super) fn cnot(&self, control: usize, target: usize) -> Result<Option<Cnot>> {
        let way = |member: usize| {
            let own = &self.members[member];
            let mut pieces = forwards(own.gate())?;
            if own.qubits[0] != control {
                let turn = [Piece::First(hadamard()), Piece::Second(hadamard())];
                pieces = [&turn[..], &pieces, &turn].concat();
            }
            Some(Cnot { member, pieces })
        };
        let mut ways = Vec::from_iter(self.on(&[control, target]).into_iter().filter_map(way));
        let current = ways
            .iter()
            .filter(|way| self.members[way.member].is_current())
            .count();
        if current < 2 {
            return Ok(ways.into_iter().next());
        }
        let mut costs = Vec::new();
        for way in &ways[..current] {
            let own = way.pulses() as f64 * self.members[way.member].footprint()?.expected_error();
            costs.push(
                own + if way.pieces.len() > 1 {
                    DRESSING_ERROR
                } else {
                    0.0
                },
            );
        }
        let best = (0..current).min_by_key(|&place| OrderedFloat(costs[place]));
        Ok(best.map(|place| ways.swap_remove(place)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::circuit::IdealState;

    #[test]
    fn each_way_makes_a_cnot() {
        let gates = [
            "cx",
            "cz",
            "cphase:pi/2",
            "cphase:-pi/3",
            "rzx:pi/2",
            "rzx:-pi/4",
            "ecr",
            "iswap",
            "sqrt-iswap",
            "fsim:pi/2,0",
            "fsim:pi/4,0",
        ];
        for name in gates {
            let gate: Gate = name.parse().unwrap();
            let element = |(from, to): (usize, usize)| {
                let mut state = IdealState::new(2, from);
                for piece in forwards(gate).unwrap() {
                    match piece {
                        Piece::First(matrix) => state.apply_single(0, &matrix),
                        Piece::Second(matrix) => state.apply_single(1, &matrix),
                        Piece::Pulse => state.apply(&[0, 1], &gate.matrix().unwrap()),
                    }
                }
                state.amplitudes[to]
            };
            let trace: num_complex::Complex64 =
                [(0, 0), (1, 1), (2, 3), (3, 2)].map(element).iter().sum();
            assert!((trace.norm() - 4.0).abs() < 1e-12, "{name}: {trace}");
        }
        assert!(forwards(Gate::Swap).is_none() && forwards(Gate::Cphase(1.0)).is_none());
    }
}
