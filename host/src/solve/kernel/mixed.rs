//! Weak kicks in mixed precision: the states are `f64`, and what a kick adds to them is worked out in `f32`.
//!
//! A kick changes a state by some per cent, so the rounding of each hardly counts. What adds up is that of the
//! matrices, which is like an error of 3e-8 in the drive's strength. The products take half as long as in `f64`.

use super::planes::{PLANES, Planes, multiply, padded};
use super::strips::{Heights, Strips};
use super::{Factored, Phases};
use chirpgate_core::{Real, Row};
use nalgebra::DMatrix;
use pulp::Simd;

/// This is added to every amplitude that is rounded, so that an empty level gives no subnormal number.
const OFFSET: f32 = 1e-15;

/// The even levels, or the odd ones.
struct Half {
    levels: usize,
    exact: Planes<f64>,
    /// `exact` and `change` together, in `f32`.
    rounded: Planes<f32>,
    /// What the kicks have added since the last drift.
    change: Planes<f32>,
    /// Room for one product.
    image: Planes<f32>,
}

impl Half {
    fn new(rows: &[Row<f64>], lanes: usize) -> Self {
        let levels = rows.len();
        let mut exact = Planes::zeros(levels, lanes);
        let length = exact.length();
        for (plane, numbers) in exact.all_mut().chunks_exact_mut(length).enumerate() {
            for (number, row) in numbers.iter_mut().zip(rows) {
                *number = row[plane];
            }
        }
        let mut half = Self {
            levels,
            exact,
            rounded: Planes::zeros(levels, lanes),
            change: Planes::zeros(levels, lanes),
            image: Planes::zeros(levels, lanes),
        };
        half.round();
        half
    }

    #[inline(always)]
    fn round(&mut self) {
        for (rounded, &exact) in self.rounded.all_mut().iter_mut().zip(self.exact.all()) {
            *rounded = exact as f32 + OFFSET;
        }
    }

    /// Adds `factor` times the planes of `image` that start at `from` to those that start at `to`.
    #[inline(always)]
    fn add_image<S: Simd>(&mut self, simd: S, factor: f32, from: usize, to: usize, planes: usize) {
        let length = self.image.length();
        let image = S::as_simd_f32s(&self.image.all()[from * length..][..planes * length]).0;
        let rounded = S::as_mut_simd_f32s(&mut self.rounded.all_mut()[to * length..]).0;
        let change = S::as_mut_simd_f32s(&mut self.change.all_mut()[to * length..]).0;
        let factor = simd.splat_f32s(factor);
        for ((rounded, change), &image) in rounded.iter_mut().zip(change).zip(image) {
            *rounded = simd.mul_add_e_f32s(factor, image, *rounded);
            *change = simd.mul_add_e_f32s(factor, image, *change);
        }
    }
}

/// Four states of a model that has a parity.
pub(crate) struct MixedStates([Half; 2]);

impl MixedStates {
    /// For vectors of `lanes` numbers. The first `even` rows are the even levels'.
    pub(crate) fn new(rows: &[Row<f64>], even: usize, lanes: usize) -> Self {
        let (even, odd) = rows.split_at(even);
        Self([even, odd].map(|rows| Half::new(rows, lanes)))
    }

    pub(crate) fn write(&self, rows: &mut [Row<f64>]) {
        let (even, odd) = rows.split_at_mut(self.0[0].levels);
        for (half, rows) in self.0.iter().zip([even, odd]) {
            let length = half.exact.length();
            let (exact, change) = (half.exact.all(), half.change.all());
            for (level, row) in rows.iter_mut().enumerate() {
                for (plane, number) in row.iter_mut().enumerate() {
                    let at = plane * length + level;
                    *number = exact[at] + f64::from(change[at]);
                }
            }
        }
    }

    /// Takes in the kicks so far, and turns each level by its phase.
    #[inline(always)]
    pub(crate) fn drift<S: Simd>(&mut self, simd: S, phases: &MixedPhases) {
        for (half, (sin, cos)) in self.0.iter_mut().zip(phases.sin.iter().zip(&phases.cos)) {
            for (exact, change) in half.exact.all_mut().iter_mut().zip(half.change.all_mut()) {
                *exact += f64::from(std::mem::take(change));
            }
            let (sin, cos) = (S::as_simd_f64s(sin).0, S::as_simd_f64s(cos).0);
            for (real, imaginary) in half.exact.states_mut() {
                let parts = (S::as_mut_simd_f64s(real).0.iter_mut())
                    .zip(S::as_mut_simd_f64s(imaginary).0)
                    .zip(sin.iter().zip(cos));
                for ((x, y), (&sin, &cos)) in parts {
                    (*x, *y) = (
                        simd.mul_add_e_f64s(sin, *y, simd.mul_f64s(cos, *x)),
                        simd.mul_add_e_f64s(simd.neg_f64s(sin), *x, simd.mul_f64s(cos, *y)),
                    );
                }
            }
            half.round();
        }
    }
}

/// [`Phases`], laid out as the planes are.
pub(crate) struct MixedPhases {
    even: usize,
    sin: [Vec<f64>; 2],
    cos: [Vec<f64>; 2],
}

impl MixedPhases {
    /// From phases of all levels, of which the first `even` are the even ones.
    pub(crate) fn new(phases: &Phases, even: usize, lanes: usize) -> Self {
        let zeros =
            || [even, phases.sin.len() - even].map(|levels| vec![0.0; padded(levels, lanes)]);
        let mut own = Self {
            even,
            sin: zeros(),
            cos: zeros(),
        };
        own.set(phases);
        own
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, phases: &Phases) {
        for ([to_even, to_odd], all) in [(&mut self.sin, &phases.sin), (&mut self.cos, &phases.cos)]
        {
            let (even, odd) = all.split_at(self.even);
            to_even[..even.len()].copy_from_slice(even);
            to_odd[..odd.len()].copy_from_slice(odd);
        }
    }
}

/// Applies exp(−2πi·area·B) for a [`Factored`] B.
pub(crate) struct MixedKick {
    values: Vec<f64>,
    project: [Strips; 2],
    expand: [Strips; 2],
    sin: Vec<f32>,
    /// The cosine less one.
    drop: Vec<f32>,
    parts: [Planes<f32>; 2],
}

impl MixedKick {
    /// For vectors of `lanes` numbers.
    pub(crate) fn new(operator: &Factored, lanes: usize) -> Self {
        let rank = operator.values.len();
        let mut values = operator.values.clone();
        values.resize(padded(rank, lanes), 0.0);
        let (project, expand) = operator.in_strips(Heights::for_planes(lanes));
        Self {
            project,
            expand,
            sin: vec![0.0; values.len()],
            drop: vec![0.0; values.len()],
            parts: [Planes::zeros(rank, lanes), Planes::zeros(rank, lanes)],
            values,
        }
    }

    /// The multiply-adds that it takes.
    pub(crate) fn cost(&self) -> usize {
        let all = self.project.iter().chain(&self.expand);
        PLANES * all.map(Strips::cost).sum::<usize>()
    }

    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&mut self, simd: S, area: f64, states: &mut MixedStates) {
        for ((sin, drop), value) in self.sin.iter_mut().zip(&mut self.drop).zip(&self.values) {
            let (half_sin, half_cos) = (0.5 * area * value).sin_cos_turns();
            *sin = (2.0 * half_sin * half_cos) as f32;
            *drop = (-2.0 * half_sin * half_sin) as f32;
        }
        for ((matrix, half), part) in self.project.iter().zip(&states.0).zip(&mut self.parts) {
            multiply(simd, matrix, &half.rounded, part);
        }
        // In the singular basis each even part a mixes with one odd part b: it gains drop·a − i·sin·b.
        let [even, odd] = &mut self.parts;
        for ((a_real, a_imaginary), (b_real, b_imaginary)) in
            even.states_mut().zip(odd.states_mut())
        {
            rotate(simd, &self.sin, &self.drop, a_real, b_imaginary);
            rotate(simd, &self.sin, &self.drop, b_real, a_imaginary);
        }
        for ((matrix, half), part) in self.expand.iter().zip(&mut states.0).zip(&self.parts) {
            multiply(simd, matrix, part, &mut half.image);
            half.add_image(simd, 1.0, 0, 0, PLANES);
        }
    }
}

/// Replaces each pair (x, y) by what a rotation adds to it.
#[inline(always)]
fn rotate<S: Simd>(simd: S, sin: &[f32], drop: &[f32], x: &mut [f32], y: &mut [f32]) {
    let pairs = (S::as_mut_simd_f32s(x).0.iter_mut()).zip(S::as_mut_simd_f32s(y).0);
    let factors = S::as_simd_f32s(sin).0.iter().zip(S::as_simd_f32s(drop).0);
    for ((x, y), (&sin, &drop)) in pairs.zip(factors) {
        (*x, *y) = (
            simd.mul_add_e_f32s(sin, *y, simd.mul_f32s(drop, *x)),
            simd.sub_f32s(simd.mul_f32s(drop, *y), simd.mul_f32s(sin, *x)),
        );
    }
}

/// Applies 1 − i·angle·C, for a tiny angle and a symmetric C that keeps the parity.
pub(crate) struct MixedNudge([Strips; 2]);

impl MixedNudge {
    /// From C's even and odd blocks, for vectors of `lanes` numbers.
    pub(crate) fn new(blocks: &[DMatrix<f64>; 2], lanes: usize) -> Self {
        let strips = |block| Strips::new(block, Heights::for_planes(lanes));
        Self(blocks.each_ref().map(strips))
    }

    /// The multiply-adds that it takes.
    pub(crate) fn cost(&self) -> usize {
        PLANES * self.0.iter().map(Strips::cost).sum::<usize>()
    }

    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&self, simd: S, angle: f64, states: &mut MixedStates) {
        const IMAGINARY: usize = PLANES / 2;
        for (matrix, half) in self.0.iter().zip(&mut states.0) {
            multiply(simd, matrix, &half.rounded, &mut half.image);
            half.add_image(simd, angle as f32, IMAGINARY, 0, IMAGINARY);
            half.add_image(simd, -angle as f32, 0, IMAGINARY, IMAGINARY);
        }
    }
}
