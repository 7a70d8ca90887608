//! Any number of lines on any [`Sites`], over the whole pulse.
//!
//! Derivatives come from one pass backwards. A change δH(t) moves the amplitude from state k to level l by
//! −2πi ∫⟨χₗ(t)|δH(t)|ψₖ(t)⟩ dt, where ψₖ starts in k and χₗ ends in l. That gives the response to each line's
//! amplitude and phase at every time, at a cost that does not grow with the number of unknowns.

use super::defect::Ends;
use super::matrices::{Basis, Charge, Matrices};
use super::passes::{Backwards, Coupling, Forwards, MixedForwards, Observer, Operators};
use super::schedule::Schedule;
use crate::error::Result;
use crate::model::Sites;
use crate::pulse::Line;
use crate::solve::kernel::{Factored, Packed, Rows, Wide, amplitude, arch, single_lanes};
use chirpgate_core::Real;
use nalgebra::DMatrix;
use num_complex::Complex64;

/// No step is longer than this share of the pulse, so that the fastest correction term is followed.
const LONGEST_SHARE: f64 = 1.0 / 80.0;
/// Responses are found for at most this many levels. The others are far, and end up empty anyway.
const RESPONDING_LEVELS: usize = 28;
/// Fewer sites than this fill too little of the vectors to gain from `f32`.
const FEWEST_MIXED_SITES: usize = 22;

/// A Floquet Hamiltonian, factored for stepping.
pub(crate) struct WholeModel {
    pub(super) basis: Basis,
    couplings: Vec<Coupling>,
    /// The largest gap between two joined sites.
    fastest_ghz: f64,
}

/// How the amplitudes at the end follow each line's drive.
pub(crate) struct Response {
    pub(crate) ends: Ends,
    /// The times at which the drive is varied.
    pub(crate) times_ns: Vec<f64>,
    /// For each line, the response to its amplitude in GHz and to its phase in turns. A column is one
    /// time's share of the integral, as one [`Row`](chirpgate_core::Row) for each of the first levels.
    pub(crate) lines: Vec<[DMatrix<f64>; 2]>,
}

impl WholeModel {
    /// For pulses near `carrier_ghz`.
    pub(crate) fn new(sites: &Sites<'_>, carrier_ghz: f64) -> Result<Self> {
        Self::of(Matrices::new(sites, carrier_ghz))
    }

    pub(super) fn of(matrices: Matrices) -> Result<Self> {
        let fastest_ghz = matrices.fastest_ghz();
        let (size, even) = (matrices.basis.photons.len(), matrices.basis.even);
        let coupling = |charge: Charge| {
            let whole = charge.raising.transpose() + &charge.raising;
            Ok(Coupling {
                factored: Factored::new(&whole.view((0, even), (even, size - even)).into_owned())?,
                lowering: Packed::new(&charge.raising.transpose()),
                raising: Packed::new(&charge.raising),
                shifts: charge.shifts,
            })
        };
        Ok(Self {
            couplings: matrices
                .charges
                .into_iter()
                .map(coupling)
                .collect::<Result<_>>()?,
            basis: matrices.basis,
            fastest_ghz,
        })
    }

    /// The levels that the sites stand for, the starts first.
    pub(crate) fn levels(&self) -> &[usize] {
        &self.basis.levels
    }

    /// The step in which the fastest term turns by `cycles`, under a drive of this peak.
    pub(crate) fn step_ns(&self, cycles: f64, peak_ghz: f64, duration_ns: f64) -> f64 {
        step_ns(cycles, self.fastest_ghz + 2.0 * peak_ghz, duration_ns)
    }

    /// Where the states end.
    pub(crate) fn run(&self, lines: &[Line], step_ns: f64) -> Ends {
        self.run_through(&Schedule::new(lines, self.basis.carrier_ghz, step_ns))
    }

    /// The same for any schedule. Its kicks may be rounded to `f32`.
    pub(super) fn run_through(&self, schedule: &Schedule) -> Ends {
        let last = [self.last_states(schedule)];
        self.fold(&last, self.basis.starts.len(), &self.end_phases(schedule))
    }

    /// The model's own states at the end, on its sites.
    fn last_states(&self, schedule: &Schedule) -> Rows {
        if self.basis.places.len() >= FEWEST_MIXED_SITES {
            return arch().dispatch(MixedForwards {
                model: self.operators(),
                schedule,
            });
        }
        let mut blocks = arch().dispatch(Forwards {
            model: self.operators(),
            schedule,
            starts: &self.basis.starts,
            observe: &mut |_, _| (),
        });
        blocks.swap_remove(0)
    }

    /// The same, and how that follows the drive.
    pub(crate) fn respond(&self, lines: &[Line], step_ns: f64) -> Response {
        self.respond_to(&Schedule::new(lines, self.basis.carrier_ghz, step_ns))
    }

    /// Where the states that start on these sites end, all in `f64`. `observe` is shown them after each
    /// step, in blocks of four.
    pub(super) fn run_from(
        &self,
        schedule: &Schedule,
        starts: &[usize],
        observe: Observer<'_>,
    ) -> Ends {
        let blocks = arch().dispatch(Forwards {
            model: self.operators(),
            schedule,
            starts,
            observe,
        });
        self.fold(&blocks, starts.len(), &self.end_phases(schedule))
    }

    pub(super) fn respond_to(&self, schedule: &Schedule) -> Response {
        let Basis {
            starts,
            places,
            levels,
            ..
        } = &self.basis;
        let last = self.last_states(schedule);
        let end_phases = self.end_phases(schedule);
        let ends = self.fold(std::slice::from_ref(&last), starts.len(), &end_phases);
        // The χₗ stand behind the four ψₖ.
        let responding = levels.len().min(RESPONDING_LEVELS);
        let mut states = Wide::new(&self.couplings[0].factored, 4 + responding, single_lanes());
        for (site, (&place, phase)) in places.iter().zip(&end_phases).enumerate() {
            for k in 0..4 {
                states.set(site, k, amplitude(&last[site], k));
            }
            if place < responding {
                states.set(site, 4 + place, phase.conj());
            }
        }
        Response {
            ends,
            times_ns: (1..=schedule.steps().len())
                .map(|step| step as f64 * schedule.step_ns)
                .collect(),
            lines: arch().dispatch(Backwards {
                model: self.operators(),
                schedule,
                states,
                responding,
            }),
        }
    }

    fn operators(&self) -> Operators<'_> {
        Operators {
            basis: &self.basis,
            couplings: &self.couplings,
        }
    }

    /// What takes each site's last amplitude to the lab frame, at the end of the pulse.
    fn end_phases(&self, schedule: &Schedule) -> Vec<Complex64> {
        let basis = &self.basis;
        let turns = (basis.carrier_ghz * schedule.duration_ns + schedule.end_turns).wrap()
            + basis.photon_turns;
        let tail_ns = schedule.tail_ns();
        let sites = basis.photons.iter().zip(&basis.energies_ghz);
        sites
            .map(|(photons, energy)| (photons * turns + energy * tail_ns).phasor())
            .collect()
    }

    /// From the extended space back to the device's levels.
    fn fold(&self, blocks: &[Rows], states: usize, end_phases: &[Complex64]) -> Ends {
        let mut ends = Ends::zeros(self.basis.levels.len(), states);
        for (site, (&place, phase)) in self.basis.places.iter().zip(end_phases).enumerate() {
            for column in 0..states {
                ends[(place, column)] += amplitude(&blocks[column / 4][site], column % 4) * phase;
            }
        }
        ends
    }
}

/// The step in which a term of this frequency turns by `cycles`, if the pulse is long enough for it.
pub(super) fn step_ns(cycles: f64, fastest_ghz: f64, duration_ns: f64) -> f64 {
    cycles * (1.0 / fastest_ghz).min(2.0 * LONGEST_SHARE * duration_ns)
}
