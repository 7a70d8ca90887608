//! Places for a chip's qubits on a map. A device file has no coordinates, so they come from its couplings.
//!
//! Each two qubits are put about as far apart as the number of couplings between them, by stress
//! majorisation. That unfolds a line, a ring or a lattice into its own shape.

use nalgebra::{Matrix2, Rotation2, Vector2};
use std::collections::VecDeque;

/// The layout stops after about this many visits to a pair of qubits, and after at most this many sweeps.
const MOST_VISITS: usize = 50_000_000;
const MOST_SWEEPS: usize = 300;
/// Parts of the chip that are not coupled lie this far apart, in couplings.
const GAP: f64 = 1.2;

pub(super) type Place = Vector2<f64>;

/// The number of couplings from one qubit to each, if there is a way.
fn hops(adjacent: &[Vec<usize>], from: usize) -> Vec<Option<u16>> {
    let mut hops = vec![None; adjacent.len()];
    hops[from] = Some(0);
    let mut queue = VecDeque::from([from]);
    while let Some(qubit) = queue.pop_front() {
        for &next in &adjacent[qubit] {
            if hops[next].is_none() {
                hops[next] = hops[qubit].map(|count: u16| count.saturating_add(1));
                queue.push_back(next);
            }
        }
    }
    hops
}

/// The places of `count` qubits, all at or above zero, in units of one coupling's length.
pub(super) fn places(count: usize, pairs: &[[usize; 2]]) -> Vec<Place> {
    let mut adjacent = vec![Vec::new(); count];
    for &[first, second] in pairs {
        adjacent[first].push(second);
        adjacent[second].push(first);
    }
    let mut places: Vec<Option<Place>> = vec![None; count];
    // The parts are set in rows, like words.
    let mut row_width = 1.5 * (count as f64).sqrt();
    let mut corner = Place::zeros();
    let mut row_height: f64 = 0.0;
    while let Some(first) = places.iter().position(Option::is_none) {
        let reached = hops(&adjacent, first);
        let members: Vec<usize> = (0..count)
            .filter(|&qubit| reached[qubit].is_some())
            .collect();
        let distances = |&from: &usize| {
            let all = hops(&adjacent, from);
            members.iter().filter_map(|&to| all[to]).collect()
        };
        let part = levelled(relaxed(&members.iter().map(distances).collect::<Vec<_>>()));
        let size = part
            .iter()
            .fold(Place::zeros(), |size, place| size.sup(place));
        row_width = row_width.max(size.x);
        if corner.x + size.x > row_width {
            corner = Place::new(0.0, corner.y + std::mem::take(&mut row_height) + GAP);
        }
        for (&qubit, place) in members.iter().zip(part) {
            places[qubit] = Some(corner + place);
        }
        corner.x += size.x + GAP;
        row_height = row_height.max(size.y);
    }
    places.into_iter().flatten().collect()
}

/// Places whose distances are near to these.
fn relaxed(distances: &[Vec<u16>]) -> Vec<Place> {
    let count = distances.len();
    let best =
        |score: &dyn Fn(usize) -> i32| (0..count).max_by_key(|&qubit| score(qubit)).unwrap_or(0);
    let apart = |from: usize, to: usize| i32::from(distances[from][to]);
    // The first guess measures each qubit between two far ends, and between two more across those.
    let west = best(&|qubit| apart(0, qubit));
    let east = best(&|qubit| apart(west, qubit));
    let north = best(&|qubit| apart(west, qubit).min(apart(east, qubit)));
    let south = best(&|qubit| apart(west, qubit).min(apart(east, qubit)) + apart(north, qubit));
    let mut random = fastrand::Rng::with_seed(1);
    let guess = |qubit: usize| {
        let mut between = |one, other| {
            0.5 * f64::from(apart(one, qubit) - apart(other, qubit)) + 0.1 * random.f64()
        };
        Place::new(between(west, east), between(north, south))
    };
    let mut places: Vec<Place> = (0..count).map(guess).collect();
    for _ in 0..(MOST_VISITS / (count * count)).min(MOST_SWEEPS) {
        for (qubit, wanted) in distances.iter().enumerate().filter(|_| count > 1) {
            let (mut sum, mut weights) = (Place::zeros(), 0.0);
            for (other, &distance) in wanted
                .iter()
                .enumerate()
                .filter(|(_, distance)| **distance > 0)
            {
                let weight = f64::from(distance).powi(-2);
                let away = (places[qubit] - places[other])
                    .try_normalize(0.0)
                    .unwrap_or_default();
                sum += (places[other] + away * f64::from(distance)) * weight;
                weights += weight;
            }
            places[qubit] = sum / weights;
        }
    }
    places
}

/// The same turned so that their long axis is level, and moved to the corner.
fn levelled(places: Vec<Place>) -> Vec<Place> {
    let centre = places.iter().sum::<Place>() / places.len() as f64;
    let moments: Matrix2<f64> = (places.iter())
        .map(|place| (place - centre) * (place - centre).transpose())
        .sum();
    let turn = Rotation2::new(-0.5 * (2.0 * moments.m12).atan2(moments.m11 - moments.m22));
    let turned: Vec<Place> = places.iter().map(|place| turn * place).collect();
    let corner = turned
        .iter()
        .fold(turned[0], |corner, place| corner.inf(place));
    turned.iter().map(|place| place - corner).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_unfolds_and_loose_qubits_keep_clear_of_it() {
        let mut pairs: Vec<[usize; 2]> = (0..24).map(|qubit| [qubit, qubit + 6]).collect();
        pairs.extend(
            (0..30)
                .filter(|qubit| qubit % 6 < 5)
                .map(|qubit| [qubit, qubit + 1]),
        );
        pairs.push([30, 31]);
        let places = places(36, &pairs);
        for first in 0..36 {
            for second in first + 1..36 {
                let distance = (places[first] - places[second]).norm();
                assert!(distance > 0.9, "{first} and {second}: {distance}");
                assert!(!pairs.contains(&[first, second]) || distance < 1.5);
            }
        }
    }
}
