//! One mode with its drive and without its couplings, through each leg of a slice.
//!
//! Between the legs the mode is in the eigenbasis of its n̂, where a drive and a coupling are only phases.

use super::stepping::Leg;
use crate::error::{Error, Result};
use crate::model::Axis;
use crate::pulse::Drive;
use crate::solve::kernel::{Table, arch};
use chirpgate_core::Real;
use nalgebra::DMatrix;
use num_complex::Complex64;
use pulp::{Simd, WithSimd};

/// No element of n̂ may differ by more than this from that of its eigenvectors and eigenvalues.
const RESIDUAL: f64 = 1e-9;

/// A matrix, row by row.
type Small = Vec<Complex64>;

pub(super) struct Lone {
    levels: usize,
    /// The eigenvalues of n̂.
    pub(super) charges: Vec<f64>,
    /// The drift of each stage of each leg, as a place in `drifts`.
    stage_drifts: Vec<usize>,
    drifts: Vec<Small>,
    /// Each leg's matrix, one after the other, with no drive.
    undriven: Vec<Complex64>,
}

impl Lone {
    pub(super) fn new(axis: &Axis, legs: &[Leg]) -> Result<Self> {
        let levels = axis.levels();
        let eigen = axis.charge.clone().symmetric_eigen();
        if (eigen.recompose() - &axis.charge).camax() > RESIDUAL {
            return Err(Error::Unmet(
                "the eigensolver failed on a mode's charge: check the device's values".into(),
            ));
        }
        let basis = &eigen.eigenvectors;
        // A slice starts and ends between the mode's own levels.
        let drift = |time_ns: f64, is_first: bool, is_last: bool| -> Small {
            let phase = |level: usize| (-axis.energies_ghz[level] * time_ns).phasor();
            let own = DMatrix::from_fn(levels, levels, |row, column| {
                phase(row) * f64::from(row == column)
            });
            let own = if is_first { own } else { own * basis };
            let own = if is_last { own } else { basis.ad_mul(&own) };
            own.transpose().as_slice().into()
        };
        let (mut known, mut drifts) = (Vec::new(), Vec::new());
        let mut place = |key: (f64, bool, bool)| {
            known
                .iter()
                .position(|&known| known == key)
                .unwrap_or_else(|| {
                    known.push(key);
                    drifts.push(drift(key.0, key.1, key.2));
                    drifts.len() - 1
                })
        };
        let (mut stage_drifts, mut wholes) = (Vec::new(), Vec::new());
        for (number, leg) in legs.iter().enumerate() {
            let (is_first, is_last) = (number == 0, number + 1 == legs.len());
            // The first and the last leg have one stage each.
            stage_drifts.extend(
                leg.stages
                    .iter()
                    .map(|stage| place((stage.drift_ns, is_first, is_last))),
            );
            let whole_ns = leg.stages.iter().map(|stage| stage.drift_ns).sum();
            wholes.push(place((whole_ns, is_first, is_last)));
        }
        Ok(Self {
            undriven: wholes
                .iter()
                .flat_map(|&place| drifts[place].clone())
                .collect(),
            charges: eigen.eigenvalues.iter().copied().collect(),
            stage_drifts,
            drifts,
            levels,
        })
    }

    pub(super) fn undriven(&self) -> &[Complex64] {
        &self.undriven
    }

    /// Each leg's matrix, one after the other, in the slice that starts at this time.
    pub(super) fn driven(&self, legs: &[Leg], field: &dyn Drive, start_ns: f64) -> Vec<Complex64> {
        let mut time_ns = start_ns;
        let stages = legs.iter().flat_map(|leg| &leg.stages);
        let areas = stages.map(|stage| {
            time_ns += stage.drift_ns;
            match stage.kick_ns != 0.0 && time_ns < field.duration_ns() {
                true => stage.kick_ns * field.field_ghz(time_ns),
                false => 0.0,
            }
        });
        arch().dispatch(Products {
            areas: areas.collect(),
            lone: self,
            legs,
        })
    }
}

struct Products<'a> {
    lone: &'a Lone,
    legs: &'a [Leg],
    /// Of each stage's kick.
    areas: Vec<f64>,
}

impl WithSimd for Products<'_> {
    type Output = Vec<Complex64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Complex64> {
        let Self { lone, legs, areas } = self;
        let levels = lone.levels;
        // All phases first, in loops that the compiler can put in vectors.
        let mut phases = vec![Complex64::ZERO; levels * areas.len()];
        for (own, charge) in phases.chunks_exact_mut(areas.len()).zip(&lone.charges) {
            for (phase, area) in own.iter_mut().zip(&areas) {
                *phase = (-area * charge).phasor();
            }
        }
        let mut all = vec![Complex64::ZERO; lone.undriven.len()];
        let mut product = Table::zeros(levels, levels);
        let mut stage = 0;
        for (leg, matrix) in legs.iter().zip(all.chunks_exact_mut(levels * levels)) {
            for number in 0..leg.stages.len() {
                let drift = &lone.drifts[lone.stage_drifts[stage]];
                match number {
                    0 => product.fill(drift),
                    _ => product.apply(simd, drift, levels, 1),
                }
                for level in 0..levels {
                    product.scale_row(simd, level, phases[level * areas.len() + stage]);
                }
                stage += 1;
            }
            product.read(matrix);
        }
        all
    }
}
