//! A line's charge in the lab frame, with a parity or without one.

use super::matrix::Packed;
use super::rows::{Rows, add};
use super::{Factored, Kick};
use crate::error::Result;
use crate::model::{Dressed, symmetric_eigen};
use chirpgate_core::{Real, Row};
use nalgebra::DMatrix;
use pulp::Simd;

/// A mode's n̂, factored for kicks.
pub(crate) enum Charge {
    /// It is real, and joins only even states to odd ones.
    Bipartite(Factored),
    /// It is imaginary, and may join any two states. A kick costs three times as much.
    Imaginary(Antisymmetric),
}

/// The real antisymmetric A = n̂/i. Each eigenvector w of AᵀA spans a plane with Aw, in which exp(θA) is a rotation.
pub(crate) struct Antisymmetric {
    /// The length of each Aw.
    values: Vec<f64>,
    /// The w as rows.
    project: Packed,
    /// The w as columns.
    along: Packed,
    /// The directions of the Aw as columns.
    across: Packed,
}

impl Antisymmetric {
    fn new(matrix: &DMatrix<f64>) -> Result<Self> {
        let (_, along) = symmetric_eigen(matrix.transpose() * matrix)?;
        let mut across = matrix * &along;
        let values = across
            .column_iter_mut()
            .map(|mut column| column.try_normalize_mut(1e-12).unwrap_or(0.0))
            .collect();
        Ok(Self {
            values,
            project: Packed::new(&along.transpose()),
            along: Packed::new(&along),
            across: Packed::new(&across),
        })
    }
}

impl Charge {
    pub(crate) fn new(dressed: &Dressed, mode: usize) -> Result<Self> {
        match dressed.has_parity() {
            true => Factored::new(dressed.charge(mode)).map(Self::Bipartite),
            false => Antisymmetric::new(dressed.charge(mode)).map(Self::Imaginary),
        }
    }

    /// The multiply-adds on whole rows that one kick takes.
    pub(crate) fn cost(&self) -> usize {
        match self {
            Self::Bipartite(factored) => factored.cost(),
            Self::Imaginary(matrix) => 3 * matrix.project.elements(),
        }
    }
}

/// Applies exp(−2πi·area·n̂).
pub(crate) enum ChargeKick<'a> {
    Bipartite(Kick<'a>),
    Imaginary {
        matrix: &'a Antisymmetric,
        along: Rows,
        across: Rows,
    },
}

impl<'a> ChargeKick<'a> {
    pub(crate) fn new(charge: &'a Charge) -> Self {
        match charge {
            Charge::Bipartite(factored) => Self::Bipartite(Kick::new(factored)),
            Charge::Imaginary(matrix) => {
                let rows = || Rows::zeros(matrix.values.len());
                Self::Imaginary {
                    matrix,
                    along: rows(),
                    across: rows(),
                }
            }
        }
    }

    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&mut self, simd: S, area: f64, state: &mut [Row<f64>]) {
        match self {
            Self::Bipartite(kick) => kick.apply(simd, area, state),
            Self::Imaginary {
                matrix,
                along,
                across,
            } => {
                matrix.project.multiply::<S, false>(simd, state, along);
                for ((along, across), value) in
                    along.iter_mut().zip(across.iter_mut()).zip(&matrix.values)
                {
                    let (half_sin, half_cos) = (0.5 * area * value).sin_cos_turns();
                    *across = add(simd, &[0.0; 8], 2.0 * half_sin * half_cos, along);
                    *along = add(simd, &[0.0; 8], -2.0 * half_sin * half_sin, along);
                }
                matrix.along.multiply::<S, true>(simd, along, state);
                matrix.across.multiply::<S, true>(simd, across, state);
            }
        }
    }
}
