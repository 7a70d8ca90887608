//! A system in the product of its modes' levels, which may be far too large to diagonalise.
//!
//! Only the few dressed states that hold the qubits' bits are found, each by Davidson's iteration
//! (J. Comput. Phys. 17, 87 (1975)).

use super::eigen::symmetric_eigen;
use super::system::System;
use crate::error::{Error, Result};
use crate::job;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// A smaller element of n̂ is rounding.
const LEAST_ELEMENT: f64 = 1e-7;
/// A dressed state is found once H moves it out of itself by less than this.
const RESIDUAL_GHZ: f64 = 1e-8;
const MOST_ITERATIONS: usize = 100;
/// Stands for the gap between two bare states that are nearer than this.
const LEAST_GAP_GHZ: f64 = 1e-5;

/// One mode alone.
pub(crate) struct Axis {
    pub(crate) energies_ghz: Vec<f64>,
    /// n̂, which is Hermitian.
    pub(crate) charge: DMatrix<Complex64>,
    /// How far apart two states are whose levels of it differ by one.
    pub(crate) stride: usize,
}

impl Axis {
    pub(crate) fn levels(&self) -> usize {
        self.energies_ghz.len()
    }

    /// Its level in a state.
    pub(crate) fn level(&self, state: usize) -> usize {
        state / self.stride % self.levels()
    }
}

/// An element of the couplings between two bare states. Its mirror image is listed too.
#[derive(Clone, Copy)]
pub(crate) struct Bond {
    pub(crate) to: usize,
    pub(crate) from: usize,
    pub(crate) element_ghz: f64,
}

/// States are numbered with the last mode's level as the lowest digit.
pub(crate) struct Product {
    pub(crate) axes: Vec<Axis>,
    /// Each two modes that are coupled, and their g.
    pub(crate) links: Vec<([usize; 2], f64)>,
    pub(crate) energies_ghz: Vec<f64>,
    pub(crate) bonds: Vec<Bond>,
    /// What a quantum multiplies a state by, to give it the phase that gates are scored with.
    pub(crate) quantum_phase: Complex64,
}

impl Product {
    pub(crate) fn new(system: &System, levels: &[u8]) -> Result<Self> {
        let quantum_phase = if system.has_parity() {
            Complex64::ONE
        } else {
            Complex64::I
        };
        let size: usize = levels.iter().map(|&levels| usize::from(levels)).product();
        let (mut axes, mut stride) = (Vec::new(), size);
        for (mode, &levels) in levels.iter().enumerate() {
            let ladder = system.ladder(mode, levels)?;
            stride /= usize::from(levels);
            axes.push(Axis {
                charge: ladder.charge.map(|element| quantum_phase * element),
                energies_ghz: ladder.energies_ghz,
                stride,
            });
        }
        let pairs =
            (0..axes.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        let links =
            pairs.map(|[first, second]| ([first, second], system.couplings_ghz[(first, second)]));
        let energy_ghz =
            |state| (axes.iter().map(|axis| axis.energies_ghz[axis.level(state)])).sum();
        let mut product = Self {
            energies_ghz: (0..size).map(energy_ghz).collect(),
            links: links.filter(|link| link.1 != 0.0).collect(),
            bonds: Vec::new(),
            axes,
            quantum_phase,
        };
        product.bonds = (0..size)
            .flat_map(|from| product.bonds_from(from))
            .collect();
        Ok(product)
    }

    fn bonds_from(&self, from: usize) -> Vec<Bond> {
        let moves = |mode: usize, state: usize| {
            let axis = &self.axes[mode];
            let level = axis.level(state);
            let each = (0..axis.levels()).map(move |to| {
                (
                    state - level * axis.stride + to * axis.stride,
                    axis.charge[(to, level)],
                )
            });
            each.filter(|(_, element)| element.norm_sqr() > LEAST_ELEMENT.powi(2))
        };
        let mut bonds = Vec::new();
        for &([first, second], strength_ghz) in &self.links {
            for (between, one) in moves(first, from) {
                bonds.extend(moves(second, between).map(|(to, other)| Bond {
                    element_ghz: strength_ghz * (one * other).re,
                    to,
                    from,
                }));
            }
        }
        bonds
    }

    pub(crate) fn size(&self) -> usize {
        self.energies_ghz.len()
    }

    /// How far a bond leads up.
    pub(crate) fn gap_ghz(&self, bond: &Bond) -> f64 {
        self.energies_ghz[bond.to] - self.energies_ghz[bond.from]
    }

    /// Whether a bond raises both of its modes, or lowers both.
    pub(crate) fn is_counter_rotating(&self, bond: &Bond) -> bool {
        let keeps_below = |low: usize, high: usize| {
            (self.axes.iter()).all(|axis| axis.level(low) <= axis.level(high))
        };
        keeps_below(bond.from, bond.to) || keeps_below(bond.to, bond.from)
    }

    /// The dressed state that is most like this bare one, and positive there; and its energy.
    pub(crate) fn dressed(&self, bare: usize) -> Result<(DVector<f64>, f64)> {
        // Energies are counted from the bare state's, which keeps their digits.
        let own_ghz =
            DVector::from_column_slice(&self.energies_ghz).add_scalar(-self.energies_ghz[bare]);
        let mut next = DVector::from_fn(self.size(), |state, _| f64::from(state == bare));
        let (mut basis, mut images) = (Vec::<DVector<f64>>::new(), Vec::new());
        let mut small = DMatrix::zeros(0, 0);
        for count in 1..=MOST_ITERATIONS {
            job::checkpoint()?;
            let mut image = own_ghz.component_mul(&next);
            for bond in &self.bonds {
                image[bond.to] += bond.element_ghz * next[bond.from];
            }
            basis.push(next);
            small = small.resize(count, count, 0.0);
            for (index, vector) in basis.iter().enumerate() {
                small[(index, count - 1)] = vector.dot(&image);
                small[(count - 1, index)] = small[(index, count - 1)];
            }
            images.push(image);

            let (values, vectors) = symmetric_eigen(small.clone())?;
            let best = vectors.row(0).transpose().iamax();
            let weights = vectors.column(best) * vectors[(0, best)].signum();
            let mixed = |vectors: &[DVector<f64>]| {
                let mut sum = DVector::zeros(self.size());
                (vectors.iter().zip(&weights))
                    .for_each(|(vector, &weight)| sum.axpy(weight, vector, 1.0));
                sum
            };
            let state = mixed(&basis);
            let residual = mixed(&images) - &state * values[best];
            if residual.norm() < RESIDUAL_GHZ {
                // Two bare states could otherwise claim the same dressed one.
                if weights[0].powi(2) > 0.5 {
                    return Ok((state, self.energies_ghz[bare] + values[best]));
                }
                break;
            }
            next = residual.zip_map(&own_ghz, |miss, own_ghz| {
                let gap_ghz = values[best] - own_ghz;
                miss / gap_ghz.abs().max(LEAST_GAP_GHZ).copysign(gap_ghz)
            });
            // One pass leaves rounding behind, since most of the vector lies in the basis.
            for vector in basis.iter().chain(&basis) {
                next.axpy(-vector.dot(&next), vector, 1.0);
            }
            next.normalize_mut();
        }
        Err(Error::Unmet(
            "the couplings mix a state of the qubits so strongly with another that it is unclear which is which: \
             check that no two transitions are resonant"
                .into(),
        ))
    }
}
