//! Gates on one qubit, as matrices.

use nalgebra::Matrix2;
use num_complex::Complex64;
use std::f64::consts::{FRAC_PI_2, PI};

pub(crate) type Single = Matrix2<Complex64>;

/// An eigenvalue this near to −1 is −1, whichever side rounding left it on.
const BRANCH_RAD: f64 = 1e-9;

/// Z(angle) = diag(1, exp(i·angle)).
pub(crate) fn phase(angle_rad: f64) -> Single {
    rotation(0.0, 0.0, angle_rad)
}

pub(crate) fn rx(angle_rad: f64) -> Single {
    rotation(angle_rad, -FRAC_PI_2, FRAC_PI_2)
}

pub(crate) fn hadamard() -> Single {
    rotation(FRAC_PI_2, 0.0, PI)
}

/// OpenQASM's U(θ, φ, λ) = Z(φ)·Ry(θ)·Z(λ), with Qiskit's global phase.
pub(super) fn rotation(theta: f64, phi: f64, lambda: f64) -> Single {
    let (sin, cos) = (0.5 * theta).sin_cos();
    let cis = Complex64::cis;
    Single::new(
        cos.into(),
        -sin * cis(lambda),
        sin * cis(phi),
        cos * cis(phi + lambda),
    )
}

/// The angles of [`rotation`], with θ from 0 to π.
pub(crate) struct Euler {
    pub(crate) theta: f64,
    pub(crate) phi: f64,
    pub(crate) lambda: f64,
}

impl Euler {
    /// Up to a global phase.
    pub(crate) fn of(matrix: &Single) -> Self {
        let special = matrix / determinant(matrix).sqrt();
        let (half_sum, half_difference) = (special.m22.arg(), special.m21.arg());
        Self {
            theta: 2.0 * special.m21.norm().atan2(special.m22.norm()),
            phi: half_sum + half_difference,
            lambda: half_sum - half_difference,
        }
    }
}

fn determinant(matrix: &Single) -> Complex64 {
    matrix.m11 * matrix.m22 - matrix.m12 * matrix.m21
}

/// A gate as `basis`·diag(exp(i·`angles_rad`))·`basis`†.
pub(super) struct Diagonalised {
    pub(super) basis: Single,
    /// Above −π, and up to π.
    pub(super) angles_rad: [f64; 2],
}

impl Diagonalised {
    pub(super) fn of(matrix: &Single) -> Self {
        // With a determinant of 1 it is cos − i·sin·(n·σ), and the basis takes z to the upper one of ±n.
        let special = matrix / determinant(matrix).sqrt();
        let (across, along) = (Complex64::I * special.m21, special.m22.im);
        let sign = if along < 0.0 { -1.0 } else { 1.0 };
        let tilt = across.norm().atan2(along.abs());
        let basis = rotation(tilt, (sign * across).arg(), -(sign * across).arg());
        let diagonal = basis.adjoint() * matrix * basis;
        let angle = |value: Complex64| match value.arg() {
            angle if angle < BRANCH_RAD - PI => PI,
            angle => angle,
        };
        Self {
            basis,
            angles_rad: [diagonal.m11, diagonal.m22].map(angle),
        }
    }

    pub(super) fn power(&self, exponent: f64) -> Single {
        let [first, second] = self.angles_rad.map(|angle| exponent * angle);
        self.basis * phase(second - first) * self.basis.adjoint() * Complex64::cis(first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_gate_is_rebuilt_from_its_angles_and_from_its_eigenvectors() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..500 {
            let mut angle = || match random.bool() {
                true => FRAC_PI_2 * f64::from(random.i8(-4..=4)),
                false => 14.0 * random.f64() - 7.0,
            };
            let matrix = rotation(angle(), angle(), angle()) * Complex64::cis(angle());
            let Euler { theta, phi, lambda } = Euler::of(&matrix);
            let overlap = rotation(theta, phi, lambda).dotc(&matrix).norm();
            assert!((overlap - 2.0).abs() < 1e-12 && (0.0..=PI).contains(&theta));
            let root = Diagonalised::of(&matrix).power(0.5);
            assert!((root * root - matrix).norm() < 1e-8);
        }
    }
}
