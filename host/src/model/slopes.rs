//! How the Hamiltonian follows each unknown of the chip, to first order.
//!
//! The Hamiltonian is linear in the bare numbers. A measured frequency is not one of those, so each unknown
//! is a mixture of them: the one that moves it, and leaves every other measured number where it is.

use super::dressed::Dressed;
use super::prior::Prior;
use super::system::System;
use super::unknown::Unknown;
use crate::error::{Error, Result};
use nalgebra::DMatrix;

/// The step of the differences in a mode's own levels.
const NUDGE_GHZ: f64 = 1e-4;

/// A dressed device, with what it takes to move it.
pub(crate) struct Slopes<'a> {
    pub(crate) dressed: &'a Dressed,
    /// The bare numbers, each named as the unknown that it is nearest to.
    pub(super) bare: Vec<Unknown>,
    /// For each of those that belongs to one mode, the slope of that mode's levels.
    levels: Vec<Vec<f64>>,
    /// A column for each unknown in the order of `bare`: the slope of each bare number in it.
    mixtures: DMatrix<f64>,
}

impl Unknown {
    /// Moves the bare number of this name.
    pub(super) fn shift_bare(self, system: &mut System, by_ghz: f64) {
        match self {
            Self::Frequency(mode) => system.modes[mode].frequency_ghz += by_ghz,
            Self::Anharmonicity(mode) => system.modes[mode].anharmonicity_ghz += by_ghz,
            Self::Level3(mode) => system.modes[mode].level3_ghz += by_ghz,
            Self::Coupling(first, second) => {
                system.couplings_ghz[(first, second)] += by_ghz;
                system.couplings_ghz[(second, first)] += by_ghz;
            }
            _ => {}
        }
    }

    fn mode(self) -> Option<usize> {
        match self {
            Self::Frequency(mode) | Self::Anharmonicity(mode) | Self::Level3(mode) => Some(mode),
            _ => None,
        }
    }

    /// The dressed levels that a lab measures it from, each with its weight. None if it is a bare number itself.
    pub(crate) fn measured_from(self, dressed: &Dressed) -> Option<Vec<(usize, f64)>> {
        let (mode, weights): (usize, &[f64]) = match self {
            Self::Frequency(mode) => (mode, &[-1.0, 1.0]),
            Self::Anharmonicity(mode) => (mode, &[1.0, -2.0, 1.0]),
            _ => return None,
        };
        let level = |(level, &weight)| Some((dressed.excited(mode, level)?, weight));
        (0..).zip(weights).map(level).collect()
    }
}

impl<'a> Slopes<'a> {
    /// For the chip's unknowns among `prior`.
    pub(crate) fn new(dressed: &'a Dressed, prior: &Prior) -> Result<Self> {
        let system = &dressed.system;
        // A measured number stays put even if it is not in doubt itself.
        let mut bare: Vec<Unknown> = (0..system.modes.len()).map(Unknown::Frequency).collect();
        let is_anharmonic = |&mode: &usize| {
            system.modes[mode].anharmonicity_ghz != 0.0 || system.modes[mode].fluxonium.is_some()
        };
        bare.extend(
            system
                .own_modes()
                .into_iter()
                .filter(is_anharmonic)
                .map(Unknown::Anharmonicity),
        );
        for marginal in prior
            .each
            .iter()
            .filter(|marginal| marginal.unknown.line().is_none())
        {
            if !bare.contains(&marginal.unknown) {
                bare.push(marginal.unknown);
            }
        }
        let levels = |unknown: &Unknown| {
            let Some(mode) = unknown.mode() else {
                return Ok(Vec::new());
            };
            let count = dressed.truncation.levels[mode];
            let mut moved = system.clone();
            unknown.shift_bare(&mut moved, NUDGE_GHZ);
            let (before, after) = (system.ladder(mode, count)?, moved.ladder(mode, count)?);
            let pairs = before.energies_ghz.iter().zip(&after.energies_ghz);
            Ok(pairs
                .map(|(before, after)| (after - before) / NUDGE_GHZ)
                .collect())
        };
        let mut slopes = Self {
            dressed,
            levels: bare.iter().map(levels).collect::<Result<_>>()?,
            mixtures: DMatrix::zeros(0, 0),
            bare,
        };
        slopes.mixtures = slopes.measured_slopes().try_inverse().ok_or_else(|| {
            Error::Unmet(
                "two modes are mixed so evenly that their measured frequencies do not fix them: \
                 check that no two transitions are resonant"
                    .into(),
            )
        })?;
        Ok(slopes)
    }

    /// A row for each unknown: its slope in each bare number.
    fn measured_slopes(&self) -> DMatrix<f64> {
        let count = self.bare.len();
        let mut slopes = DMatrix::identity(count, count);
        for (row, unknown) in self.bare.iter().enumerate() {
            let Some(terms) = unknown.measured_from(self.dressed) else {
                continue;
            };
            let (levels, weights): (Vec<usize>, Vec<f64>) = terms.into_iter().unzip();
            for (column, operator) in self.bare_operators(&levels).iter().enumerate() {
                let each = operator
                    .diagonal()
                    .into_iter()
                    .zip(&weights)
                    .map(|(slope, weight)| slope * weight)
                    .sum();
                slopes[(row, column)] = each;
            }
        }
        slopes
    }

    fn bare_operators(&self, indices: &[usize]) -> Vec<DMatrix<f64>> {
        let operator = |(unknown, levels): (&Unknown, &Vec<f64>)| match (*unknown, unknown.mode()) {
            (Unknown::Coupling(first, second), _) => self.dressed.coupling(first, second, indices),
            (_, mode) => self.dressed.on_levels(mode.unwrap_or(0), levels, indices),
        };
        self.bare.iter().zip(&self.levels).map(operator).collect()
    }

    /// How far each bare number moves, in GHz, for one standard deviation of each of `prior`.
    pub(super) fn bare_shifts_ghz(&self, prior: &Prior) -> DMatrix<f64> {
        let mut shifts = DMatrix::zeros(self.bare.len(), prior.len());
        for (mut column, marginal) in shifts.column_iter_mut().zip(&prior.each) {
            if let Some(place) = self
                .bare
                .iter()
                .position(|&known| known == marginal.unknown)
            {
                column.axpy(1e-3 * marginal.sigma, &self.mixtures.column(place), 0.0);
            }
        }
        shifts
    }

    /// The change of the Hamiltonian between these dressed states, in GHz, for one standard deviation of each
    /// of the chip's unknowns among `prior`. The ground state keeps an energy of zero.
    pub(crate) fn operators(&self, prior: &Prior, indices: &[usize]) -> Vec<DMatrix<f64>> {
        let size = indices.len();
        let bare = self.bare_operators(&[indices, &[0]].concat());
        let shifts = self.bare_shifts_ghz(prior);
        let operator = |column: usize| {
            let mut sum = DMatrix::<f64>::zeros(size + 1, size + 1);
            for (operator, &shift) in bare.iter().zip(shifts.column(column).iter()) {
                sum.zip_apply(operator, |sum, element| *sum += shift * element);
            }
            sum.view((0, 0), (size, size)) - DMatrix::identity(size, size) * sum[(size, size)]
        };
        let of_chip = prior
            .each
            .iter()
            .take_while(|marginal| marginal.unknown.line().is_none());
        (0..of_chip.count()).map(operator).collect()
    }

    /// The system of a device at these offsets.
    pub(crate) fn moved_system(&self, prior: &Prior, offsets: &nalgebra::DVector<f64>) -> System {
        let mut system = self.dressed.system.clone();
        for (unknown, by_ghz) in self
            .bare
            .iter()
            .zip(&(self.bare_shifts_ghz(prior) * offsets))
        {
            unknown.shift_bare(&mut system, *by_ghz);
        }
        for (marginal, offset) in prior.each.iter().zip(offsets) {
            marginal
                .unknown
                .shift(&mut system.transfers, offset * marginal.sigma);
        }
        system
    }
}
