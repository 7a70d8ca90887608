//! Holds a small model's measured levels where their unknowns say.
//!
//! A family keeps a qubit's frequency in place to first order as a coupling moves. The second order is 10 kHz for
//! 2 % of a strong coupling, and counts resolve that. Left in, it would bend the fit's valley.

use crate::error::Result;
use crate::model::{Dressed, Unknown};
use crate::solve::{Ends, Family, Home};
use nalgebra::{DMatrix, DVector};

/// The step, in standard deviations, of the differences in the chip's unknowns.
const NUDGE: f64 = 1e-3;

pub(super) struct Pinned {
    levels: Vec<Home>,
    /// From those levels' energies to the offsets of the `unknowns`, which a lab measures from them.
    readings: DMatrix<f64>,
    unknowns: Vec<usize>,
    nominal_ghz: DVector<f64>,
    /// How many unknowns, from the first, are the chip's.
    of_chip: usize,
}

impl Pinned {
    /// `homes` are all of the family's. An unknown whose levels it lacks is left free.
    pub(super) fn new(dressed: &Dressed, family: &Family<'_>, homes: &[Home]) -> Result<Self> {
        let each = &family.prior.each;
        let is_bent = each
            .iter()
            .any(|own| matches!(own.unknown, Unknown::Coupling(..)));
        let reading = |index: usize| {
            let mut row = DVector::zeros(homes.len());
            for (level, weight) in each[index]
                .unknown
                .measured_from(dressed)
                .filter(|_| is_bent)?
            {
                row[homes.iter().position(|home| home.level == level)?] =
                    1e3 * weight / each[index].sigma;
            }
            Some((index, row))
        };
        let (unknowns, rows): (Vec<_>, Vec<_>) = (0..each.len()).filter_map(reading).unzip();
        Ok(Self {
            readings: DMatrix::from_fn(rows.len(), homes.len(), |row, level| rows[row][level]),
            nominal_ghz: family.energies_ghz(&DVector::zeros(each.len()), homes)?,
            of_chip: each.partition_point(|own| own.unknown.line().is_none()),
            levels: homes.to_vec(),
            unknowns,
        })
    }

    /// The family's offsets for a device at these.
    pub(super) fn offsets(
        &self,
        family: &Family<'_>,
        wanted: &DVector<f64>,
    ) -> Result<DVector<f64>> {
        let mut offsets = wanted.clone();
        if !self.unknowns.is_empty() {
            let read =
                &self.readings * (family.energies_ghz(wanted, &self.levels)? - &self.nominal_ghz);
            for (&index, read) in self.unknowns.iter().zip(&read) {
                offsets[index] -= read - wanted[index];
            }
        }
        Ok(offsets)
    }

    /// A function of the family's offsets, and its slope in each of the chip's unknowns.
    fn differences(
        &self,
        family: &Family<'_>,
        wanted: &DVector<f64>,
        of: impl Fn(DVector<f64>) -> Result<DVector<f64>>,
    ) -> Result<(DVector<f64>, Vec<DVector<f64>>)> {
        let here = of(self.offsets(family, wanted)?)?;
        let slope = |index: usize| {
            let there = self.offsets(family, &(wanted + family.prior.along(index, NUDGE)))?;
            Ok((of(there)? - &here) / NUDGE)
        };
        let slopes = (0..self.of_chip).map(slope).collect::<Result<_>>()?;
        Ok((here, slopes))
    }

    /// The energies of some levels, and their slopes in the chip's unknowns.
    pub(super) fn energies_ghz(
        &self,
        family: &Family<'_>,
        wanted: &DVector<f64>,
        levels: &[Home],
    ) -> Result<(DVector<f64>, Vec<DVector<f64>>)> {
        self.differences(family, wanted, |offsets| {
            family.energies_ghz(&offsets, levels)
        })
    }

    /// Turns slopes in the family's offsets into those in the unknowns.
    pub(super) fn apply(
        &self,
        family: &Family<'_>,
        wanted: &DVector<f64>,
        slopes: &mut [Ends],
    ) -> Result<()> {
        let (_, mixtures) = self.differences(family, wanted, Ok)?;
        let own = slopes[..self.of_chip].to_vec();
        for (slope, mixture) in slopes.iter_mut().zip(mixtures) {
            slope.fill(0.0.into());
            for (own, &share) in own.iter().zip(&mixture) {
                slope.zip_apply(own, |sum, element| *sum += element * share);
            }
        }
        Ok(())
    }
}
