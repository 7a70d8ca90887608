//! Relaxation and dephasing during a pulse, to first order in their rates.
//!
//! A jump L at time t acts as Ψ†(t) L Ψ(t) would at the start, where Ψ holds the evolving states. So all
//! of a pulse's jumps add up to one superoperator that acts before its propagator.

use super::sample::{DeviceSample, Home};
use crate::device::Mode;
use crate::model::Dressed;
use crate::pulse::Envelope;
use crate::solve::kernel::{Rows, STATES, amplitude};
use chirpgate_core::Real;
use nalgebra::DMatrix;
use num_complex::Complex64;

/// The states are read at about this many times.
const READINGS: usize = 24;

/// It acts on a density matrix whose columns are stacked.
pub(crate) type Superoperator = DMatrix<Complex64>;

/// One way for a dressed mode to decohere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Jump {
    /// It loses a quantum.
    Relaxation(usize),
    /// Its level is measured.
    Dephasing(usize),
}

impl Jump {
    /// Both for each of these modes.
    pub(crate) fn of(modes: &[usize]) -> Vec<Self> {
        let both = |&mode: &usize| [Self::Relaxation(mode), Self::Dephasing(mode)];
        modes.iter().flat_map(both).collect()
    }

    pub(crate) fn mode(self) -> usize {
        let (Self::Relaxation(mode) | Self::Dephasing(mode)) = self;
        mode
    }

    /// By the T₁ and T₂ of its mode.
    pub(crate) fn rate_per_ns(self, mode: &Mode) -> f64 {
        let [relaxation, dephasing] = mode.jump_rates_per_ns();
        match self {
            Self::Relaxation(_) => relaxation,
            Self::Dephasing(_) => dephasing,
        }
    }
}

/// A jump on the sites: for each, its element and the site that it leads to, if the model has that.
struct Operator(Vec<(f64, Option<usize>)>);

impl Operator {
    /// Adds what it does in `weight_ns`, at unit rate, to states that are `states` by then.
    fn add_to(&self, sum: &mut Superoperator, states: &DMatrix<Complex64>, weight_ns: f64) {
        let size = states.ncols();
        let mut jumped = DMatrix::<Complex64>::zeros(size, size);
        let mut lost = DMatrix::<Complex64>::zeros(size, size);
        for (site, &(element, to)) in self.0.iter().enumerate().filter(|(_, each)| each.0 != 0.0) {
            for (j, k) in (0..size * size).map(|index| (index % size, index / size)) {
                let after = states[(site, k)] * element;
                lost[(j, k)] += states[(site, j)].conj() * element * after;
                jumped[(j, k)] += to.map_or(Complex64::ZERO, |to| states[(to, j)].conj() * after);
            }
        }
        for (j, k) in (0..size * size).map(|index| (index % size, index / size)) {
            let mut image = sum.column_mut(j + size * k);
            for m in 0..size {
                let right = jumped[(m, k)].conj() * weight_ns;
                for l in 0..size {
                    image[l + size * m] += jumped[(l, j)] * right;
                }
                image[m + size * k] -= lost[(m, j)] * (0.5 * weight_ns);
                image[j + size * m] -= lost[(k, m)] * (0.5 * weight_ns);
            }
        }
    }
}

impl DeviceSample {
    fn operator(&self, dressed: &Dressed, jump: Jump) -> Operator {
        let basis = &self.model.basis;
        let sites = 0..basis.places.len();
        let state = |site: usize| dressed.states[basis.level(site)];
        let each = |site: usize| {
            let level = state(site).levels()[jump.mode()];
            let is_below = |&other: &usize| {
                state(other) == state(site).with(jump.mode(), level.saturating_sub(1))
                    && basis.photons[other] == basis.photons[site] + 1.0
            };
            match jump {
                Jump::Relaxation(_) => (f64::from(level).sqrt(), sites.clone().find(is_below)),
                Jump::Dephasing(_) => (f64::from(level), Some(site)),
            }
        };
        Operator(sites.clone().map(each).collect())
    }

    /// What each jump does at unit rate to a density matrix on `starts`, during a wait and then the pulse.
    pub(crate) fn decay(
        &self,
        dressed: &Dressed,
        jumps: &[Jump],
        starts: &[Home],
        wait_ns: f64,
        played: Option<&[Envelope]>,
    ) -> Vec<Superoperator> {
        let basis = &self.model.basis;
        let (sites, size) = (basis.places.len(), starts.len());
        let operators: Vec<Operator> = jumps
            .iter()
            .map(|&jump| self.operator(dressed, jump))
            .collect();
        let mut sums = vec![Superoperator::zeros(size * size, size * size); jumps.len()];
        let mut add = |states: &DMatrix<Complex64>, weight_ns: f64| {
            for (operator, sum) in operators.iter().zip(&mut sums) {
                operator.add_to(sum, states, weight_ns);
            }
        };
        let at_rest = DMatrix::from_fn(sites, size, |site, k| match site == starts[k].site {
            true => (-basis.photons[site] * basis.photon_turns).phasor(),
            false => Complex64::ZERO,
        });
        add(&at_rest, wait_ns);
        if let Some(played) = played {
            let steps = self.steps;
            let stride = steps.div_ceil(READINGS);
            let is_read = |step: &usize| step % stride == stride / 2 && *step <= steps;
            let weight_ns = played[0].duration_ns() / (1..=steps).filter(is_read).count() as f64;
            let mut observe = |step: usize, blocks: &[Rows]| {
                if is_read(&step) {
                    let state =
                        |site: usize, k: usize| amplitude(&blocks[k / STATES][site], k % STATES);
                    add(&DMatrix::from_fn(sites, size, state), weight_ns);
                }
            };
            let starts: Vec<usize> = starts.iter().map(|home| home.site).collect();
            self.model
                .run(&self.schedule(played), &starts, Some(&mut observe));
        }
        sums
    }

    /// The gate error that each jump adds at unit rate.
    pub(crate) fn decay_errors(
        &self,
        dressed: &Dressed,
        jumps: &[Jump],
        played: &[Envelope],
    ) -> Vec<f64> {
        let size = self.model.basis.starts.len();
        let error = |decay: &Superoperator| {
            // The average fidelity of a map is its trace, and the population that it keeps, over d(d + 1).
            let kept = (0..size * size)
                .map(|index| decay[(index % size * (size + 1), index / size * (size + 1))]);
            -(decay.trace() + kept.sum::<Complex64>()).re / (size * (size + 1)) as f64
        };
        let starts = &self.homes(dressed)[..size];
        self.decay(dressed, jumps, starts, 0.0, Some(played))
            .iter()
            .map(error)
            .collect()
    }
}
