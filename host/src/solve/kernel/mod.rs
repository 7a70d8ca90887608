//! The vectorised halves of a split-operator step, shared by the reference solver and the design loop.
//!
//! A [`Row`] holds one amplitude of four states, and fills one AVX-512 register. Every matrix is real,
//! so a matrix element costs one broadcast and one fused multiply-add on a row. `mixed` has the same kick
//! in single precision, for the lab frame's many weak ones, and `wide` has it for derivatives.
//! `tensor` is for a register, which is too large for any of them.

mod aligned;
mod charge;
mod matrix;
mod mixed;
mod planes;
mod rows;
mod sparse;
mod strips;
mod tensor;
#[cfg(test)]
mod tests;
mod wide;

pub(crate) use charge::{Charge, ChargeKick};
pub(crate) use matrix::Packed;
pub(crate) use mixed::{MixedKick, MixedNudge, MixedPhases, MixedStates};
pub(crate) use rows::{Rows, STATES, add, amplitude, mix};
pub(crate) use sparse::Sparse;
pub(crate) use tensor::{MOST_LEVELS, Table};
pub(crate) use wide::{Wide, WideKick};

use crate::error::Result;
use crate::model::symmetric_eigen;
use chirpgate_core::{Real, Row};
use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};
use strips::{Heights, Strips};

use std::sync::OnceLock;

/// The widest instructions of this processor, or those that `CHIRPGATE_SIMD` (`avx2` or `off`) asks for.
pub(crate) fn arch() -> Arch {
    static ARCH: OnceLock<Arch> = OnceLock::new();
    *ARCH.get_or_init(|| match std::env::var("CHIRPGATE_SIMD").as_deref() {
        Ok("off") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    })
}

/// How many `f32` a vector of [`arch`] holds.
pub(crate) fn single_lanes() -> usize {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> usize {
            planes::lanes::<S>()
        }
    }
    arch().dispatch(Lanes)
}

/// An operator that only joins even states to odd ones, as U·diag(σ)·Vᵀ with its zero σ left out.
pub(crate) struct Factored {
    even: usize,
    values: Vec<f64>,
    /// U and V.
    vectors: [DMatrix<f64>; 2],
    /// Uᵀ and Vᵀ, packed.
    project: [Packed; 2],
    /// U and V, packed.
    expand: [Packed; 2],
}

impl Factored {
    /// Factors the block from odd states (columns) to even ones (rows).
    pub(crate) fn new(block: &DMatrix<f64>) -> Result<Self> {
        let (_, left) = symmetric_eigen(block * block.transpose())?;
        let right = block.transpose() * &left;
        let kept: Vec<usize> = (0..left.ncols())
            .filter(|&k| right.column(k).norm() > 1e-9)
            .collect();
        let (left, mut right) = (left.select_columns(&kept), right.select_columns(&kept));
        let values = right
            .column_iter_mut()
            .map(|mut column| column.normalize_mut())
            .collect();
        let project = [
            Packed::new(&left.transpose()),
            Packed::new(&right.transpose()),
        ];
        Ok(Self {
            even: block.nrows(),
            values,
            project,
            expand: [Packed::new(&left), Packed::new(&right)],
            vectors: [left, right],
        })
    }

    /// Uᵀ and Vᵀ, and then U and V, in `f32` strips.
    fn in_strips(&self, heights: Heights) -> ([Strips; 2], [Strips; 2]) {
        let project = |own: &DMatrix<f64>| Strips::new(&own.transpose(), heights);
        let expand = |own: &DMatrix<f64>| Strips::new(own, heights);
        let vectors = self.vectors.each_ref();
        (vectors.map(project), vectors.map(expand))
    }

    /// The multiply-adds on whole rows that one kick takes.
    pub(crate) fn cost(&self) -> usize {
        self.project
            .iter()
            .chain(&self.expand)
            .map(Packed::elements)
            .sum()
    }
}

/// Applies exp(−2πi·area·B) for a [`Factored`] B.
pub(crate) struct Kick<'a> {
    operator: &'a Factored,
    sin: Vec<f64>,
    /// The cosine less one.
    drop: Vec<f64>,
    parts: [Rows; 2],
}

impl<'a> Kick<'a> {
    pub(crate) fn new(operator: &'a Factored) -> Self {
        let rank = operator.values.len();
        Self {
            operator,
            sin: vec![0.0; rank],
            drop: vec![0.0; rank],
            parts: [Rows::zeros(rank), Rows::zeros(rank)],
        }
    }

    /// Sets the area of the kicks that [`strike`](Self::strike) gives.
    #[inline(always)]
    pub(crate) fn aim(&mut self, area: f64) {
        for ((sin, drop), value) in self
            .sin
            .iter_mut()
            .zip(&mut self.drop)
            .zip(&self.operator.values)
        {
            let (half_sin, half_cos) = (0.5 * area * value).sin_cos_turns();
            (*sin, *drop) = (2.0 * half_sin * half_cos, -2.0 * half_sin * half_sin);
        }
    }

    /// Kicks `state`.
    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&mut self, simd: S, area: f64, state: &mut [Row<f64>]) {
        self.aim(area);
        self.strike(simd, state);
    }

    /// The same with the last area again.
    #[inline(always)]
    pub(crate) fn strike<S: Simd>(&mut self, simd: S, state: &mut [Row<f64>]) {
        self.project(simd, state);
        let [even, odd] = &mut self.parts;
        let angles = self.sin.iter().zip(&self.drop);
        for ((a, b), (&sin, &drop)) in even.iter_mut().zip(odd.iter_mut()).zip(angles) {
            (*a, *b) = (mix(simd, drop, a, sin, b), mix(simd, drop, b, sin, a));
        }
        self.expand(simd, state);
    }

    #[inline(always)]
    fn project<S: Simd>(&mut self, simd: S, state: &[Row<f64>]) {
        let (even, odd) = state.split_at(self.operator.even);
        self.operator.project[0].multiply::<S, false>(simd, even, &mut self.parts[0]);
        self.operator.project[1].multiply::<S, false>(simd, odd, &mut self.parts[1]);
    }

    #[inline(always)]
    fn expand<S: Simd>(&self, simd: S, state: &mut [Row<f64>]) {
        let (even, odd) = state.split_at_mut(self.operator.even);
        self.operator.expand[0].multiply::<S, true>(simd, &self.parts[0], even);
        self.operator.expand[1].multiply::<S, true>(simd, &self.parts[1], odd);
    }
}

/// Applies 1 − i·angle·C, for a tiny angle and a symmetric C that keeps the parity.
pub(crate) struct Nudge {
    even: usize,
    blocks: [Packed; 2],
    image: Rows,
}

impl Nudge {
    /// From C's even and odd blocks.
    pub(crate) fn new(blocks: &[DMatrix<f64>; 2]) -> Self {
        let [even, odd] = blocks.each_ref().map(DMatrix::nrows);
        Self {
            even,
            blocks: blocks.each_ref().map(Packed::new),
            image: Rows::zeros(even + odd),
        }
    }

    /// The multiply-adds on whole rows that it takes.
    pub(crate) fn cost(&self) -> usize {
        self.blocks.iter().map(Packed::elements).sum()
    }

    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&mut self, simd: S, angle: f64, state: &mut [Row<f64>]) {
        let (even, odd) = self.image.split_at_mut(self.even);
        self.blocks[0].multiply::<S, false>(simd, &state[..self.even], even);
        self.blocks[1].multiply::<S, false>(simd, &state[self.even..], odd);
        for (row, image) in state.iter_mut().zip(self.image.iter()) {
            *row = mix(simd, 1.0, row, angle, image);
        }
    }
}

/// Multiplies each row by a phase.
pub(crate) struct Phases {
    sin: Vec<f64>,
    cos: Vec<f64>,
}

impl Phases {
    pub(crate) fn new(size: usize) -> Self {
        Self {
            sin: vec![0.0; size],
            cos: vec![1.0; size],
        }
    }

    /// Sets the phases to exp(−2πi·turns).
    #[inline(always)]
    pub(crate) fn set(&mut self, turns: impl Iterator<Item = f64>) {
        for ((sin, cos), turns) in self.sin.iter_mut().zip(&mut self.cos).zip(turns) {
            (*sin, *cos) = turns.sin_cos_turns();
        }
    }

    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&self, simd: S, state: &mut [Row<f64>]) {
        for ((row, &sin), &cos) in state.iter_mut().zip(&self.sin).zip(&self.cos) {
            *row = mix(simd, cos, row, sin, row);
        }
    }
}
