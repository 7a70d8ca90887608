//! How each fringe's phase follows the drifts and all else that is uncertain.

use super::fringe::{Fringe, QUARTERS, SHOTS};
use crate::calibrate::Response;
use crate::error::{Error, Result};
use crate::model::normals;
use crate::parallel;
use chirpgate_core::{Real, turns_of};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::f64::consts::TAU;

const LEAST_CONTRAST: f64 = 0.5;
/// A phase's bends are fitted at drifts of this many standard deviations.
const REACH: f64 = 0.4;
const SEED: u64 = 26;
/// What the fit leaves is counted this many times.
const CUBIC_MARGIN: f64 = 1.5;
/// A phase may jump at a larger drift, as when a repeated rotation of the other qubit passes a half turn. So each
/// drift alone is also tried this far either way, until the phase is off by this many times what is allowed for.
const FAR_REACHES: [f64; 6] = [0.7, 1.0, 1.4, 1.9, 2.4, 3.0];
const BROKEN_SIGMAS: f64 = 2.5;
/// No allowance covers this much.
const JUMP_TURNS: f64 = 0.25;
/// What the lab's own gates may add to any phase.
const LAB_TURNS: f64 = 0.03 / TAU;

/// All phases are in turns.
pub(super) struct Candidate {
    pub(super) fringe: Fringe,
    /// With no drift; and what a lab with a mirrored Y adds to that.
    pub(super) phase: f64,
    pub(super) mirrored: f64,
    /// In each cause.
    pub(super) slopes: DVector<f64>,
    /// The second derivatives in the drifts.
    pub(super) bends: DMatrix<f64>,
    /// What those leave out, over the drift's squared length times that of its frequencies alone.
    pub(super) cubic: f64,
    /// For each drift, one over how far it may go before none of this holds; zero for any way.
    pub(super) frailties: DVector<f64>,
    /// Of a reading, at a usual drift.
    pub(super) variance: f64,
}

/// The seeded drifts that the phases are fitted at.
struct Probes {
    drifts: Vec<DVector<f64>>,
    /// The sum over them of the square of what multiplies a fringe's `cubic`.
    cubes: f64,
    /// The two drifts of each second derivative.
    pairs: Vec<(usize, usize)>,
    /// A row for each drift, with a column for each pair; and its pseudo-inverse.
    terms: DMatrix<f64>,
    fit: DMatrix<f64>,
}

impl Probes {
    fn new(modes: usize, drifting: usize) -> Result<Self> {
        let pairs = Vec::from_iter((0..drifting).flat_map(|j| (j..drifting).map(move |k| (j, k))));
        let random = &mut fastrand::Rng::with_seed(SEED);
        let drawn = (0..drifting + pairs.len() + 2).map(|_| normals(drifting, random) * REACH);
        let drifts = Vec::from_iter(drawn.flat_map(|drift| [-&drift, drift]));
        let terms = DMatrix::from_fn(drifts.len(), pairs.len(), |row, pair| {
            let (j, k) = pairs[pair];
            drifts[row][j] * drifts[row][k] * if j == k { 0.5 } else { 1.0 }
        });
        let cube = |drift: &DVector<f64>| {
            drift.norm_squared().powi(2) * drift.rows(0, modes).norm_squared()
        };
        let fit = (terms.clone().pseudo_inverse(0.0)).map_err(|why| Error::Unmet(why.into()))?;
        Ok(Self {
            cubes: drifts.iter().map(cube).sum(),
            drifts,
            pairs,
            terms,
            fit,
        })
    }

    /// Fits the bends to what the slopes leave of the phasors there.
    fn fit(&self, own: &mut Candidate, phasors: &[Complex64]) {
        let drifting = own.bends.nrows();
        let mut moved = DVector::from_fn(phasors.len(), |row, _| {
            let straight = own.slopes.rows(0, drifting).dot(&self.drifts[row]);
            (turns_of(phasors[row]) - own.phase - straight).wrap()
        });
        // A readout bends a phase a little in each turn. A wait's is straight over many, so its mean slope is the true one.
        if own.fringe.repeats == 0 {
            let own_mode = own.slopes.rows(0, drifting).iamax();
            let along = DVector::from_fn(moved.len(), |row, _| self.drifts[row][own_mode]);
            let steeper = along.dot(&moved) / along.norm_squared();
            own.slopes[own_mode] += steeper;
            moved -= along * steeper;
        }
        let fitted = &self.fit * &moved;
        for (&(j, k), &bend) in self.pairs.iter().zip(&fitted) {
            (own.bends[(j, k)], own.bends[(k, j)]) = (bend, bend);
        }
        own.cubic = CUBIC_MARGIN * (moved - &self.terms * fitted).norm() / self.cubes.sqrt();
        let contrast =
            phasors.iter().map(|phasor| phasor.norm()).sum::<f64>() / phasors.len() as f64;
        // Half of the shots are on either quadrature.
        let counting = 2.0 / ((QUARTERS * usize::from(SHOTS)) as f64 * (TAU * contrast).powi(2));
        let cubic = own.cubic.powi(2) * self.cubes / self.drifts.len() as f64;
        own.variance = counting + LAB_TURNS * LAB_TURNS + cubic;
    }
}

/// One drift alone, beyond those that the phases were fitted at.
struct Far {
    drift: usize,
    by: f64,
    /// The last reach before it, where the phase may still hold.
    nearer: f64,
}

impl Far {
    fn all(drifting: usize) -> Vec<Self> {
        let reaches = FAR_REACHES
            .into_iter()
            .zip([REACH].into_iter().chain(FAR_REACHES));
        let ways = |(reach, nearer): (f64, f64)| {
            (0..drifting)
                .flat_map(move |drift| [reach, -reach].map(|by| Self { drift, by, nearer }))
        };
        reaches.flat_map(ways).collect()
    }

    fn drifts(&self, drifting: usize) -> DVector<f64> {
        DVector::from_fn(drifting, |drift, _| {
            self.by * f64::from(drift == self.drift)
        })
    }

    /// Limits a fringe's reach if its phasor here is not what its slopes and bends say.
    fn check(&self, own: &mut Candidate, phasor: Complex64, modes: usize) {
        let Self { drift, by, nearer } = *self;
        let predicted = own.phase + by * (own.slopes[drift] + 0.5 * by * own.bends[(drift, drift)]);
        let cubic = own.cubic * by.powi(3) * f64::from(drift < modes);
        let allowed = BROKEN_SIGMAS * (own.variance + cubic * cubic).sqrt();
        if (turns_of(phasor) - predicted).wrap().abs() > allowed.min(JUMP_TURNS) {
            own.frailties[drift] = own.frailties[drift].max(1.0 / nearer);
        }
    }
}

/// Those of the fringes that show well. The response is that of their experiments, in their order.
pub(super) fn candidates(
    response: &Response<'_>,
    fringes: &[Fringe],
    qubits: usize,
    (modes, drifting): (usize, usize),
) -> Result<Vec<Candidate>> {
    let all = Vec::from_iter(0..QUARTERS * fringes.len());
    let read = response.at(&all, &DVector::zeros(drifting))?;
    let phasor = |index: usize| fringes[index].phasor_of(qubits, &read[QUARTERS * index..]);
    let shown =
        Vec::from_iter((0..fringes.len()).filter(|&index| phasor(index).norm() > LEAST_CONTRAST));
    let experiments = Vec::from_iter(
        shown
            .iter()
            .flat_map(|index| QUARTERS * index..QUARTERS * (index + 1)),
    );

    let probes = Probes::new(modes, drifting)?;
    let drifted = parallel::try_map(&probes.drifts, |drift| response.at(&experiments, drift))?;
    let far = Far::all(drifting);
    let strained = parallel::try_map(&far, |own| response.at(&experiments, &own.drifts(drifting)))?;
    let (slopes, mirrored) = (
        response.slopes(&experiments)?,
        response.mirrored(&experiments)?,
    );
    let candidate = |(rank, &index): (usize, &usize)| {
        let (fringe, first, here) = (fringes[index], QUARTERS * rank, phasor(index));
        let slope = |cause: usize, _| {
            let change = fringe.phasor(qubits, |quarter, outcome| {
                slopes[first + quarter][(cause, outcome)]
            });
            (change / here).im / TAU
        };
        let mut own = Candidate {
            phase: turns_of(here),
            mirrored: turns_of(fringe.phasor_of(qubits, &mirrored[first..]) / here),
            slopes: DVector::from_fn(slopes[first].nrows(), slope),
            bends: DMatrix::zeros(drifting, drifting),
            cubic: 0.0,
            frailties: DVector::zeros(drifting),
            variance: 0.0,
            fringe,
        };
        let phasors = drifted
            .iter()
            .map(|read| fringe.phasor_of(qubits, &read[first..]));
        probes.fit(&mut own, &Vec::from_iter(phasors));
        for (far, read) in far.iter().zip(&strained) {
            far.check(&mut own, fringe.phasor_of(qubits, &read[first..]), modes);
        }
        own
    };
    let all = shown.iter().enumerate().map(candidate);
    Ok(all
        .filter(|own| own.frailties.max() < 1.0 / REACH)
        .collect())
}
