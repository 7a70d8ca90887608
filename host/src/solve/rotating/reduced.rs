//! Any number of states on any sites, under fields on any modes.
//!
//! Derivatives come from one pass backwards. A change δH(t) moves the amplitude from state k to level l by
//! −2πi ∫⟨χₗ(t)|δH(t)|ψₖ(t)⟩ dt, where ψₖ starts in k and χₗ ends in l. That gives the response to each field
//! at every time, and to each of the device's unknowns, with no further propagation.

use super::defect::Ends;
use super::matrices::{Basis, Charge, Matrices, Variation};
use super::passes::{Backwards, Coupling, Forwards, MixedForwards, Observer, Operators, Responses};
use super::schedule::Schedule;
use crate::error::Result;
use crate::solve::kernel::{Factored, Rows, STATES, Wide, amplitude, arch, single_lanes};
use chirpgate_core::Real;
use nalgebra::DMatrix;
use num_complex::Complex64;

/// With fewer sites than this many vectors have lanes, `f32` gains nothing.
const FEWEST_MIXED_VECTORS: f64 = 2.75;

/// A Floquet Hamiltonian, factored for stepping.
pub(super) struct Reduced {
    pub(super) basis: Basis,
    couplings: Vec<Coupling>,
    /// Under an idle drive, the Floquet mode that grows from each site, as a column. States start and end in those.
    idle_modes: Option<DMatrix<f64>>,
}

impl Reduced {
    /// Only the first `heard` of the charges ever kick.
    pub(super) fn new(
        matrices: Matrices,
        heard: usize,
        idle_modes: Option<DMatrix<f64>>,
    ) -> Result<Self> {
        let (size, even) = (matrices.basis.photons.len(), matrices.basis.even);
        let coupling = |(feed, charge): (usize, Charge)| {
            let whole = charge.raising.transpose() + &charge.raising;
            let factored =
                || Factored::new(&whole.view((0, even), (even, size - even)).into_owned());
            Ok(Coupling {
                factored: (feed < heard).then(factored).transpose()?,
                ladder: (&charge.raising).into(),
                shifts: charge.shifts,
            })
        };
        Ok(Self {
            couplings: (matrices.charges.into_iter().enumerate().map(coupling))
                .collect::<Result<_>>()?,
            basis: matrices.basis,
            idle_modes,
        })
    }

    fn operators(&self) -> Operators<'_> {
        Operators {
            basis: &self.basis,
            couplings: &self.couplings,
        }
    }

    /// The share that a site has in the state that stands for another between pulses.
    fn share(&self, site: usize, of: usize) -> f64 {
        (self.idle_modes.as_ref()).map_or(f64::from(site == of), |modes| modes[(site, of)])
    }

    /// The states that start on these sites, in blocks of four.
    fn first_states(&self, starts: &[usize]) -> Vec<Rows> {
        let basis = &self.basis;
        let block = |starts: &[usize]| {
            let mut rows = Rows::zeros(basis.places.len());
            for (state, &start) in starts.iter().enumerate() {
                let phase = (-basis.photons[start] * basis.photon_turns).phasor();
                for (site, row) in rows.iter_mut().enumerate() {
                    let own = phase * self.share(site, start);
                    (row[state], row[state + STATES]) = (own.re, own.im);
                }
            }
            rows
        };
        starts.chunks(STATES).map(block).collect()
    }

    fn last_states(
        &self,
        schedule: &Schedule,
        starts: &[usize],
        observe: Option<Observer<'_>>,
    ) -> Vec<Rows> {
        let (model, blocks) = (self.operators(), self.first_states(starts));
        let is_large =
            self.basis.places.len() as f64 >= FEWEST_MIXED_VECTORS * single_lanes().max(8) as f64;
        if is_large && schedule.may_round && observe.is_none() && blocks.len() == 1 {
            let rows = &blocks[0];
            return vec![arch().dispatch(MixedForwards {
                model,
                schedule,
                rows,
            })];
        }
        arch().dispatch(Forwards {
            model,
            schedule,
            blocks,
            observe,
        })
    }

    /// Where the states that start on these sites end. `observe` is shown them after each step.
    pub(super) fn run(
        &self,
        schedule: &Schedule,
        starts: &[usize],
        observe: Option<Observer<'_>>,
    ) -> Ends {
        let blocks = self.last_states(schedule, starts, observe);
        self.fold(starts.len(), &self.end_phases(schedule), |site, state| {
            amplitude(&blocks[state / STATES][site], state % STATES)
        })
    }

    /// The same, and how the first `responding` levels' amplitudes follow each field and each of `variations`.
    pub(super) fn respond(
        &self,
        schedule: &Schedule,
        starts: &[usize],
        responding: usize,
        variations: &[Variation],
    ) -> (Ends, Responses) {
        let places = &self.basis.places;
        let blocks = self.last_states(schedule, starts, None);
        let last =
            |site: usize, state: usize| amplitude(&blocks[state / STATES][site], state % STATES);
        let end_phases = self.end_phases(schedule);
        // The χₗ stand behind the ψₖ.
        let first = STATES * blocks.len();
        let halves = [self.basis.even, places.len() - self.basis.even];
        let mut states = Wide::new(halves, first + responding, single_lanes());
        for site in 0..places.len() {
            (0..starts.len()).for_each(|state| states.set(site, state, last(site, state)));
            let mut ending = vec![Complex64::ZERO; responding];
            for (of, &place) in places
                .iter()
                .enumerate()
                .filter(|(_, place)| **place < responding)
            {
                ending[place] += end_phases[of].conj() * self.share(site, of);
            }
            (first..)
                .zip(ending)
                .for_each(|(state, own)| states.set(site, state, own));
        }
        let responses = arch().dispatch(Backwards {
            model: self.operators(),
            schedule,
            states,
            starts: starts.len(),
            responding,
            variations,
        });
        (self.fold(starts.len(), &end_phases, last), responses)
    }

    /// Lab-frame amplitudes on the model's levels at the end of a schedule, taken between its idle modes.
    pub(super) fn in_idle_modes(&self, schedule: &Schedule, ends: Ends) -> Ends {
        if self.idle_modes.is_none() {
            return ends;
        }
        let end_phases = self.end_phases(schedule);
        self.fold(ends.ncols(), &end_phases, |site, state| {
            ends[(self.basis.places[site], state)] * end_phases[site].conj()
        })
    }

    /// What takes each site's last amplitude to the lab frame, at the end of the pulse.
    fn end_phases(&self, schedule: &Schedule) -> Vec<Complex64> {
        let basis = &self.basis;
        let turns = (basis.carrier_ghz * schedule.duration_ns + schedule.end_turns()).wrap()
            + basis.photon_turns;
        let late_ns = schedule.tail_ns - schedule.lag_ns;
        let sites = basis.photons.iter().zip(&basis.energies_ghz);
        sites
            .map(|(photons, energy)| (photons * turns + energy * late_ns).phasor())
            .collect()
    }

    /// From each site's amplitude in each state, back to the device's levels.
    fn fold(
        &self,
        states: usize,
        end_phases: &[Complex64],
        last: impl Fn(usize, usize) -> Complex64,
    ) -> Ends {
        let mut ends = Ends::zeros(self.basis.levels.len(), states);
        for (site, (&place, phase)) in self.basis.places.iter().zip(end_phases).enumerate() {
            for state in 0..states {
                let own = match &self.idle_modes {
                    Some(modes) => (0..modes.nrows())
                        .map(|on| last(on, state) * modes[(on, site)])
                        .sum(),
                    None => last(site, state),
                };
                ends[(place, state)] += own * phase;
            }
        }
        ends
    }
}
