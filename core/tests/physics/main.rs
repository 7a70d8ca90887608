//! The core against closed forms, nalgebra and brute force.

mod faquad;
mod jacobi;
mod propagation;
mod score;
mod synthesis;
mod tracking;

use chirpgate_core::{Arena, Floquet, Levels, State};

const QUBIT_GHZ: f64 = 5.0;

/// The textbook two-level system in the rotating-wave approximation.
struct TwoLevel;

impl Levels for TwoLevel {
    fn count(&self) -> usize {
        2
    }
    fn state(&self, index: usize) -> State {
        State::new(&[index as u8]).unwrap()
    }
    fn energy_ghz(&self, index: usize) -> f64 {
        QUBIT_GHZ * index as f64
    }
    fn drive(&self, row: usize, column: usize) -> f64 {
        f64::from(row != column)
    }
    fn qubits(&self) -> heapless::Vec<usize, 2> {
        heapless::Vec::from_array([0])
    }
    fn counter_rotating_shift(&self, _: usize, _: f64) -> f64 {
        0.0
    }
}

/// Storage that lives to the end of the test.
fn arena<T: chirpgate_core::Real>() -> Arena<'static, T> {
    Arena::new(vec![T::ZERO; 100_000].leak())
}

/// The two-level system, with the carrier on resonance.
fn two_level() -> &'static Floquet<'static, f64> {
    Box::leak(Box::new(
        Floquet::new(&TwoLevel, QUBIT_GHZ, 0, &mut arena()).unwrap(),
    ))
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance,
        "{value} is not within {tolerance} of {expected}"
    );
}
