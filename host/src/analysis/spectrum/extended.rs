//! A Floquet Hamiltonian with every level of a model and its photon sidebands, too large to diagonalise.
//!
//! It has no rotating-wave approximation. One of its modes at a time is found by Davidson's method, from
//! the tracker's mode in a far smaller basis. That takes some ten products with the Hamiltonian.

use crate::error::Result;
use crate::model::{Dressed, symmetric_eigen};
use crate::solve::kernel::{Packed, Rows};
use chirpgate_core::Levels;
use nalgebra::{DMatrix, DVector};

/// Each level has this many photon numbers, two apart, about that of the rotating-wave approximation.
/// They are stored in a ring, which also joins the first to the last. Both must stay empty anyway.
const SIDEBANDS: usize = 8;
/// A site this many photons from its level's own is at the edge of the model.
const EDGE_PHOTONS: i16 = 6;
/// So is a level in this many top shells, whose counter-rotating partners are outside it.
pub(super) const EDGE_SHELLS: i16 = 2;
/// A smaller element of n̂ moves nothing by a hertz. Without those, the matrix is a band.
const LEAST_ELEMENT: f64 = 1e-7;
/// The search ends at a residual of this size. The quasienergy is then off by that at the most, and by its
/// square over the gap to the next mode, which is under 100 Hz unless the gap is under 100 kHz.
const RESIDUAL_GHZ: f64 = 3e-6;
/// The search gives up after this many products.
const MOST_PRODUCTS: usize = 40;
/// A correction is never divided by a smaller gap than this.
const LEAST_GAP_GHZ: f64 = 2e-3;
/// A mode that keeps less than this share of the tracked one may be another.
const ALIKE_SHARE: f64 = 0.4;

/// One line on a model with a parity. A vector has [`SIDEBANDS`] numbers for each dressed level.
pub(super) struct Extended<'a> {
    dressed: &'a Dressed,
    /// n̂/2 to the even levels, and to the odd ones.
    couplings: [Packed; 2],
    photons: Vec<i16>,
    /// How far each level's own energy may be off.
    doubts_ghz: Vec<f64>,
}

/// A steady drive.
#[derive(Clone, Copy)]
pub(super) struct Steady {
    pub(super) amplitude_ghz: f64,
    pub(super) frequency_ghz: f64,
}

/// All modes of the same drive in a smaller basis, in the rotating-wave approximation.
pub(super) struct Sketch<'a> {
    /// The dressed level of each of its sites.
    pub(super) levels: &'a [usize],
    pub(super) quasienergies_ghz: &'a [f64],
    /// As columns.
    pub(super) modes: DMatrix<f64>,
}

pub(super) struct Quasienergy {
    pub(super) value_ghz: f64,
    /// About how far it would move without the model's edge, or if the search went on.
    pub(super) doubt_ghz: f64,
}

impl<'a> Extended<'a> {
    pub(super) fn new(dressed: &'a Dressed) -> Self {
        let charge = dressed.charge(dressed.system.driven());
        let half = charge.map(|element| match element.abs() > LEAST_ELEMENT {
            true => 0.5 * element,
            false => 0.0,
        });
        let mut photons = vec![0; SIDEBANDS * dressed.count()];
        for (level, state) in dressed.states.iter().enumerate() {
            for sideband in -3..=4 {
                let count = 2 * sideband - state.quanta();
                photons[place(level, count)] = count;
            }
        }
        Self {
            dressed,
            couplings: [Packed::new(&half), Packed::new(&half.transpose())],
            photons,
            doubts_ghz: level_doubts_ghz(dressed),
        }
    }

    /// The place of a level's site in the rotating-wave approximation.
    fn home(&self, level: usize) -> usize {
        place(level, -self.dressed.states[level].quanta())
    }

    fn diagonal_ghz(&self, drive: Steady) -> DVector<f64> {
        DVector::from_fn(self.photons.len(), |site, _| {
            self.dressed.energies_ghz[site / SIDEBANDS]
                + f64::from(self.photons[site]) * drive.frequency_ghz
        })
    }

    /// The drive's part of the Hamiltonian, per unit of its amplitude, times `vector`.
    fn coupled(&self, vector: &DVector<f64>) -> DVector<f64> {
        let even = self.dressed.even;
        // An odd photon number lies between the even one of its place in the ring and that of the next.
        let mut sums = Rows::zeros(self.dressed.count());
        let rows = vector.as_slice().as_chunks::<SIDEBANDS>().0;
        for (level, (sum, row)) in sums.iter_mut().zip(rows).enumerate() {
            let other = if level < even { 1 } else { SIDEBANDS - 1 };
            *sum = std::array::from_fn(|k| row[k] + row[(k + other) % SIDEBANDS]);
        }
        let mut image = DVector::zeros(vector.len());
        let (to_even, to_odd) = image.as_mut_slice().as_chunks_mut().0.split_at_mut(even);
        self.couplings[0].apply(&sums[even..], to_even);
        self.couplings[1].apply(&sums[..even], to_odd);
        image
    }

    /// The quasienergy of the mode that is most like number `mode` of `sketch`.
    pub(super) fn quasienergy(
        &self,
        drive: Steady,
        sketch: &Sketch<'_>,
        mode: usize,
    ) -> Result<Quasienergy> {
        // Counting from the tracked quasienergy keeps the digits of the small problem.
        let tracked_ghz = sketch.quasienergies_ghz[mode];
        let gaps_ghz = self.diagonal_ghz(drive).add_scalar(-tracked_ghz);
        let homes: Vec<usize> = sketch
            .levels
            .iter()
            .map(|&level| self.home(level))
            .collect();
        let mut direction = DVector::zeros(gaps_ghz.len());
        for (&home, &share) in homes.iter().zip(sketch.modes.column(mode)) {
            direction[home] = share;
        }
        let mut space = Space::default();
        loop {
            let mut image = self.coupled(space.orthonormalise(&mut direction));
            image.zip_zip_apply(&gaps_ghz, &direction, |coupled, gap_ghz, own| {
                *coupled = drive.amplitude_ghz * *coupled + gap_ghz * own;
            });
            let best = space.add(direction, image)?;
            let residual_ghz = best.residual.norm();
            if residual_ghz > RESIDUAL_GHZ && space.basis.len() < MOST_PRODUCTS {
                direction = correction(&best.residual, &gaps_ghz, &homes, sketch, mode);
                continue;
            }
            let vector = space.vector(&best.weights);
            let mut found = self.doubted(tracked_ghz + best.value_ghz, &vector, &gaps_ghz, drive);
            if residual_ghz > RESIDUAL_GHZ {
                found.doubt_ghz += residual_ghz;
            }
            if best.weights[0].powi(2) < ALIKE_SHARE {
                found.doubt_ghz += best.value_ghz.abs() + LEAST_GAP_GHZ;
            }
            return Ok(found);
        }
    }

    /// The quasienergy with the doubts from the model's edge. Each site there adds its population times its
    /// gap, which the drive can widen, and none cancels another. Any other site adds its share of its level's
    /// own doubt.
    fn doubted(
        &self,
        value_ghz: f64,
        mode: &DVector<f64>,
        gaps_ghz: &DVector<f64>,
        drive: Steady,
    ) -> Quasienergy {
        let inner_quanta = i16::from(self.dressed.truncation.quanta()) - EDGE_SHELLS;
        let mut doubt_ghz = 0.0;
        for (site, (part, gap_ghz)) in mode.iter().zip(gaps_ghz).enumerate() {
            let level = site / SIDEBANDS;
            let quanta = self.dressed.states[level].quanta();
            let is_edge =
                quanta > inner_quanta || (self.photons[site] + quanta).abs() >= EDGE_PHOTONS;
            let own_ghz = match is_edge {
                true => gap_ghz.abs() + 2.0 * drive.amplitude_ghz,
                false => self.doubts_ghz[level],
            };
            doubt_ghz += part * part * own_ghz;
        }
        Quasienergy {
            value_ghz,
            doubt_ghz,
        }
    }
}

/// A counter-rotating coupling gives a level a share w in bare states at the edge, two quanta up. Those lack
/// the shift by their own partners, which is about w times the energy of two quanta, and up to twice that.
fn level_doubts_ghz(dressed: &Dressed) -> Vec<f64> {
    let inner_quanta = i16::from(dressed.truncation.quanta()) - EDGE_SHELLS;
    let first_levels = (0..dressed.system.modes.len()).filter_map(|mode| dressed.excited(mode, 1));
    let quantum_ghz = (first_levels.map(|level| dressed.energies_ghz[level])).fold(0.0, f64::max);
    let (even, odd) = dressed.states.split_at(dressed.even);
    let mut doubts_ghz = Vec::new();
    for (vectors, states) in dressed.vectors().iter().zip([even, odd]) {
        for vector in vectors.column_iter() {
            let edge =
                (vector.iter().zip(states)).filter(|(_, state)| state.quanta() > inner_quanta);
            let share: f64 = edge.map(|(part, _)| part * part).sum();
            doubts_ghz.push(2.0 * share * share * 2.0 * quantum_ghz);
        }
    }
    doubts_ghz
}

/// Where a level with so many photons is in a vector.
fn place(level: usize, photons: i16) -> usize {
    SIDEBANDS * level + photons.div_euclid(2).rem_euclid(SIDEBANDS as i16) as usize
}

/// The residual divided by the Hamiltonian, as far as that is known: the sketch's modes on its own sites,
/// and the undriven levels on all others.
fn correction(
    residual: &DVector<f64>,
    gaps_ghz: &DVector<f64>,
    homes: &[usize],
    sketch: &Sketch<'_>,
    mode: usize,
) -> DVector<f64> {
    let divided =
        |part: f64, gap_ghz: f64| part / gap_ghz.abs().max(LEAST_GAP_GHZ).copysign(gap_ghz);
    let mut correction = residual.zip_map(gaps_ghz, divided);
    let mut parts = sketch.modes.tr_mul(&residual.select_rows(homes));
    for (part, other_ghz) in parts.iter_mut().zip(sketch.quasienergies_ghz) {
        *part = divided(*part, other_ghz - sketch.quasienergies_ghz[mode]);
    }
    parts[mode] = 0.0;
    for (&home, &part) in homes.iter().zip(&(&sketch.modes * parts)) {
        correction[home] = part;
    }
    correction
}

/// The directions that were tried so far, of which the first is the tracked mode.
#[derive(Default)]
struct Space {
    basis: Vec<DVector<f64>>,
    /// The Hamiltonian times each.
    images: Vec<DVector<f64>>,
    /// The Hamiltonian between them.
    projected: DMatrix<f64>,
}

/// The mode within a [`Space`] that is most like its first direction.
struct Approximation {
    value_ghz: f64,
    /// Its part along each direction.
    weights: DVector<f64>,
    residual: DVector<f64>,
}

impl Space {
    fn orthonormalise<'a>(&self, direction: &'a mut DVector<f64>) -> &'a DVector<f64> {
        for known in &self.basis {
            direction.axpy(-known.dot(direction), known, 1.0);
        }
        direction.normalize_mut();
        direction
    }

    fn vector(&self, weights: &DVector<f64>) -> DVector<f64> {
        combination(&self.basis, weights)
    }

    fn add(&mut self, direction: DVector<f64>, image: DVector<f64>) -> Result<Approximation> {
        self.basis.push(direction);
        let last = self.images.len();
        self.projected.resize_mut(last + 1, last + 1, 0.0);
        for (index, known) in self.basis.iter().enumerate() {
            self.projected[(index, last)] = known.dot(&image);
            self.projected[(last, index)] = self.projected[(index, last)];
        }
        self.images.push(image);
        let (values, vectors) = symmetric_eigen(self.projected.clone())?;
        let best = vectors.row(0).transpose().iamax();
        let weights = vectors.column(best).into_owned();
        let mut residual = combination(&self.images, &weights);
        residual.axpy(-values[best], &self.vector(&weights), 1.0);
        Ok(Approximation {
            value_ghz: values[best],
            weights,
            residual,
        })
    }
}

fn combination(vectors: &[DVector<f64>], weights: &DVector<f64>) -> DVector<f64> {
    let mut sum = DVector::zeros(vectors[0].len());
    for (vector, &weight) in vectors.iter().zip(weights) {
        sum.axpy(weight, vector, 1.0);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::super::exact::Offsets;
    use super::super::path::Path;
    use super::super::track::Track;
    use super::*;
    use crate::analysis::Sweep;
    use crate::device::{Device, Nonlinearity};
    use crate::model::Coupling;
    use crate::pulse::{Gate, Task};
    use crate::solve::Solver;

    /// The lab frame finds its modes from one period's propagator, with no photons at all.
    #[test]
    fn its_quasienergies_are_the_lab_frames_in_the_same_model() {
        for nonlinearity in [Nonlinearity::Kerr, Nonlinearity::Cosine] {
            let mut device = Device::load("cz").unwrap();
            device.nonlinearity = nonlinearity;
            let system = Task::new(device, Gate::Cz, None).unwrap().system;
            let solver = Solver::new(&system, &system.up_to(7, Coupling::Full)).unwrap();
            let mut sweep = Sweep::new([5.5, 5.9], [150.0; 2]);
            sweep.points = 7;
            let path = Path::new(&sweep, &system).unwrap();
            let levels = solver.dressed.lowest(5, usize::MAX);
            let extended = Extended::new(&solver.dressed);
            let worst_khz = |track: Track<'_>| {
                let off = |point| Offsets::at(&solver, &path, point).unwrap().largest_mhz();
                1e3 * track
                    .computational()
                    .unwrap()
                    .iter()
                    .map(off)
                    .fold(0.0, f64::max)
            };
            let alone = || Track::on_levels(&levels, 0, &path);
            let found_khz = worst_khz(alone().within(&extended, &levels.indices));
            assert!(found_khz < 0.2, "{found_khz} kHz for {nonlinearity:?}");
            assert!(worst_khz(alone()) > 10.0);
        }
    }
}
