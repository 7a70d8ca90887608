use crate::assert_near;
use chirpgate_core::{GateMatrix, Operation, Qubits, Real, Target};
use fastrand::Rng;
use nalgebra::{Matrix2, Vector4};
use num_complex::Complex64;
use std::f64::consts::{FRAC_1_SQRT_2, PI};

fn on(single: Matrix2<Complex64>, qubits: Qubits) -> GateMatrix<f64> {
    let corner = Matrix2::new(1.0, 0.0, 0.0, 0.0).map(Complex64::from);
    match qubits {
        Qubits::First => single.kronecker(&Matrix2::identity()),
        Qubits::Second => Matrix2::identity().kronecker(&single),
        _ => corner.kronecker(&single),
    }
}

fn z(turns: [f64; 2], qubits: Qubits) -> GateMatrix<f64> {
    let [first, second] =
        turns.map(|turns| Matrix2::new(1.0.into(), 0.0.into(), 0.0.into(), turns.phasor()));
    if qubits == Qubits::One {
        on(first, qubits)
    } else {
        first.kronecker(&second)
    }
}

fn rx(turns: f64) -> Matrix2<Complex64> {
    let (cos, sin) = (
        Complex64::from((PI * turns).cos()),
        Complex64::new(0.0, -(PI * turns).sin()),
    );
    Matrix2::new(cos, sin, sin, cos)
}

fn controlled(turns: f64) -> GateMatrix<f64> {
    GateMatrix::from_diagonal(&Vector4::new(0.0, 0.0, 0.0, turns).map(Real::phasor))
}

/// Every target that allows Z rotations, with its matrix.
fn gates() -> Vec<(Target, GateMatrix<f64>)> {
    let hadamard = Matrix2::new(1.0, 1.0, 1.0, -1.0).map(|x| Complex64::from(x * FRAC_1_SQRT_2));
    let mut gates = Vec::from([0.5, 0.2].map(|turns| {
        (
            Target::new(Operation::ControlledPhase { turns }, Qubits::Both).unwrap(),
            controlled(turns),
        )
    }));
    for qubits in [Qubits::One, Qubits::First, Qubits::Second] {
        gates.push((
            Target::new(Operation::Hadamard, qubits).unwrap(),
            on(hadamard, qubits),
        ));
        gates.extend([0.5, 0.25, -0.01, 1.0].map(|turns| {
            (
                Target::new(Operation::Rx { turns }, qubits).unwrap(),
                on(rx(turns), qubits),
            )
        }));
        gates.extend([0.5, -0.2].map(|turns| {
            let (sin, cos) = (PI * turns).sin_cos();
            (
                Target::new(Operation::Ry { turns }, qubits).unwrap(),
                on(
                    Matrix2::new(cos, -sin, sin, cos).map(Complex64::from),
                    qubits,
                ),
            )
        }));
    }
    gates
}

#[test]
fn the_reported_z_corrections_restore_the_ideal_matrix() {
    let mut rng = Rng::with_seed(8);
    for (target, ideal) in gates().iter().cycle().take(400) {
        let qubits = target.qubits();
        let spoilt = z([rng.f64(), rng.f64()], qubits)
            * ideal
            * z([rng.f64(), rng.f64()], qubits)
            * rng.f64().phasor();
        let score = target.score(&spoilt);
        let restored = z(score.z_after_turns, qubits) * spoilt * z(score.z_before_turns, qubits);
        assert_near(
            ideal.dotc(&restored).norm(),
            target.dimension() as f64,
            1e-12,
        );
        assert!(
            score.error < 1e-13 && score.leakage < 1e-13,
            "{target:?} {score:?}"
        );
    }
}

#[test]
fn no_other_z_corrections_beat_the_fitted_ones_even_on_a_bad_gate() {
    let mut rng = Rng::with_seed(9);
    for (target, _) in gates().iter().cycle().take(170) {
        let matrix = GateMatrix::from_fn(|_, _| rng.f64().phasor() * (0.5 * rng.f64()));
        let fitted = target.score(&matrix).error;
        for _ in 0..500 {
            let error = target
                .score_with(&matrix, [rng.f64(), rng.f64()], [rng.f64(), rng.f64()])
                .error;
            assert!(
                fitted <= error + 1e-9,
                "{target:?}: {fitted} against {error}"
            );
        }
    }
}

#[test]
fn errors_of_phase_angle_and_leakage_have_their_closed_forms() {
    let cz = Target::new(Operation::ControlledPhase { turns: 0.5 }, Qubits::Both)
        .unwrap()
        .score(&controlled(0.45));
    assert_near(cz.error, 0.8 * (2.0 * PI * 0.05 / 4.0).sin().powi(2), 1e-14);
    assert_near(cz.conditional_phase_turns, 0.45, 1e-14);

    // A phase gate gets no Z corrections.
    let s = Target::new(Operation::Rz { turns: 0.25 }, Qubits::One).unwrap();
    assert_near(s.score(&z([0.25, 0.0], Qubits::One)).error, 0.0, 1e-14);
    assert_near(
        s.score(&z([0.3, 0.0], Qubits::One)).error,
        2.0 / 3.0 * (PI * 0.05).sin().powi(2),
        1e-14,
    );

    let x = Target::new(Operation::Rx { turns: 0.5 }, Qubits::One).unwrap();
    assert_near(
        x.score(&on(rx(0.48), Qubits::One)).error,
        2.0 / 3.0 * (PI * 0.02).sin().powi(2),
        1e-14,
    );
    let leaky = x.score(&(on(rx(0.5), Qubits::One) * Complex64::from(0.9)));
    assert_near(leaky.error, 0.19, 1e-14);
    assert_near(leaky.leakage, 0.19, 1e-14);
}

#[test]
fn sine_and_cosine_keep_their_stated_error() {
    for turns in (-40_000..40_000).map(|k| k as f32 / 9973.0) {
        let (sin, cos) = (2.0 * PI * f64::from(turns).wrap()).sin_cos();
        let (single, double) = (turns.sin_cos_turns(), f64::from(turns).sin_cos_turns());
        assert!(
            (f64::from(single.0) - sin)
                .abs()
                .max((f64::from(single.1) - cos).abs())
                <= 6.0 * f64::from(f32::EPSILON)
        );
        assert!((double.0 - sin).abs().max((double.1 - cos).abs()) <= 6.0 * f64::EPSILON);
    }
}
