//! One sweep in one set of states, by the core's tracker.

use super::path::Path;
use super::phased::{Phased, needs_twins};
use super::{AvoidedCrossing, SpectrumPoint};
use crate::error::{Error, Result};
use crate::job;
use crate::model::{Dressed, State, Subset};
use crate::parallel;
use crate::solve::floquet::{tracking, with_floquet};
use crate::sort::Sort;
use chirpgate_core::{Axis, Floquet, Levels, Tracker};
use std::collections::HashSet;
use std::ops::ControlFlow;

/// The most modes that are listed beside the computational ones.
const NEIGHBOURS: usize = 6;
/// The eigensolver's tolerances: for choosing those modes, for the points, and for the crossings.
const ROUGH: f64 = 1e-3;
const USUAL: f64 = 1e-4;
const FINE: f64 = 1e-6;
/// A value is off by the tolerance squared times a gap, and sidebands lie two photons away.
const WITH_SIDEBANDS: f64 = 1e-5;
/// With any larger tolerance, the tracker takes a mode and its twin for a narrow crossing.
const WITH_TWINS: f64 = 1e-8;
/// Two modes whose quasienergies are nearer than this are twins.
const TWINS_APART_GHZ: f64 = 1e-11;
/// Two closest approaches of one pair that are nearer than this are one.
const SAME_CROSSING_GHZ: f64 = 1e-4;

/// Follows the modes of some states along a sweep.
pub(super) struct Track<'a> {
    levels: &'a (dyn Levels + Sync),
    /// The name of each of `levels`. The core's names have room for only three modes.
    states: Vec<State>,
    sidebands: u8,
    loosest_tolerance: f64,
    path: &'a Path,
}

/// What the tracker found.
pub(super) struct Followed {
    pub(super) labels: Vec<String>,
    pub(super) points: Vec<SpectrumPoint>,
    pub(super) crossings: Vec<AvoidedCrossing>,
    /// The modes at each of those.
    pub(super) at_crossings: Vec<SpectrumPoint>,
    pub(super) static_zz_mhz: Option<f64>,
    /// How many dressed states it worked on.
    pub(super) states: usize,
}

/// A tracker on its way, with its Hamiltonian.
struct Walk<'a, 'b, 'c> {
    track: &'a Track<'a>,
    floquet: &'a Floquet<'b, f64>,
    tracker: Tracker<'c, f64>,
    /// The computational modes, then the others that are watched.
    listed: Vec<usize>,
}

impl<'a> Track<'a> {
    /// On dressed states, with one line that adds their quanta one by one.
    pub(super) fn on_levels(levels: &'a Subset<'a>, sidebands: u8, path: &'a Path) -> Self {
        let name = |&level: &usize| levels.dressed.states[level];
        Self {
            levels,
            states: levels.indices.iter().map(name).collect(),
            sidebands,
            loosest_tolerance: if sidebands > 0 { WITH_SIDEBANDS } else { ROUGH },
            path,
        }
    }

    /// On sites, which bring their own sidebands.
    pub(super) fn on_sites(sites: &'a Phased<'a>, dressed: &Dressed, path: &'a Path) -> Self {
        let name = |index: usize| dressed.states[sites.level(index)];
        Self {
            levels: sites,
            states: (0..sites.count()).map(name).collect(),
            sidebands: 0,
            loosest_tolerance: match needs_twins(&path.weights) {
                true => WITH_TWINS,
                false => WITH_SIDEBANDS,
            },
            path,
        }
    }

    /// Runs `work` from the sweep's first frequency, with the drive off.
    fn start<R>(
        &self,
        others: &[usize],
        tolerance: f64,
        work: impl FnOnce(&mut Walk<'_, '_, '_>) -> Result<R>,
    ) -> Result<R> {
        let [first, last] = self.path.frequency_ghz;
        let settings = tracking(tolerance.min(self.loosest_tolerance));
        let carrier_ghz = self.path.carrier_ghz();
        with_floquet(
            self.levels,
            carrier_ghz,
            self.sidebands,
            |floquet, arena| {
                let mut scratch = arena.scope();
                work(&mut Walk {
                    track: self,
                    floquet,
                    tracker: Tracker::new(
                        floquet,
                        others,
                        0.5 * (first - last),
                        settings,
                        &mut scratch,
                    )?,
                    listed: [floquet.computational(), others].concat(),
                })
            },
        )
    }

    /// The computational modes alone, and each state's largest share in any of them.
    pub(super) fn computational(&self) -> Result<(Vec<SpectrumPoint>, Vec<f64>)> {
        let mut shares = vec![0.0; self.levels.count()];
        let points = self.start(&[], USUAL, |walk| walk.follow(&mut shares))?;
        Ok((points, shares))
    }

    /// The whole spectrum, with the crossings and the modes that take part in them.
    pub(super) fn spectrum(&self) -> Result<Followed> {
        let others = self.start(&[], ROUGH, |walk| walk.partners())?;
        let crossings = || self.start(&others, FINE, |walk| walk.crossings());
        let points = || {
            self.start(&others, USUAL, |walk| {
                Ok(Followed {
                    labels: walk.listed.iter().map(|&mode| walk.name(mode)).collect(),
                    static_zz_mhz: walk.zz_mhz(),
                    points: walk.follow(&mut vec![0.0; self.levels.count()])?,
                    crossings: Vec::new(),
                    at_crossings: Vec::new(),
                    states: self.states.iter().collect::<HashSet<_>>().len(),
                })
            })
        };
        let (found, crossings) = parallel::join(points, crossings);
        let (crossings, at_crossings) = crossings?.into_iter().unzip();
        Ok(Followed {
            crossings,
            at_crossings,
            ..found?
        })
    }
}

impl Walk<'_, '_, '_> {
    /// As |−1, gef⟩. A mode and its twin have one name.
    fn name(&self, mode: usize) -> String {
        let photons = self.floquet.label(mode).map_or(0, |label| label.photons);
        let level = self.floquet.level_indices().nth(mode).unwrap_or(0);
        let sign = if photons < 0 { "−" } else { "" };
        format!("|{sign}{}, {}⟩", photons.abs(), self.track.states[level])
    }

    /// The mode, or its twin if only that is listed: just the listed ones are sure to keep their names.
    fn listed_twin(&self, mode: usize) -> usize {
        let energies = self.tracker.quasienergies_ghz();
        let is_twin = |&other: &usize| (energies[other] - energies[mode]).abs() < TWINS_APART_GHZ;
        let twin = self.listed.iter().copied().find(is_twin);
        twin.filter(|_| !self.listed.contains(&mode))
            .unwrap_or(mode)
    }

    fn zz_mhz(&self) -> Option<f64> {
        self.tracker.zz_ghz().map(|zz| 1e3 * zz)
    }

    /// Goes through the sweep's points, and raises each state's share to its largest in a computational mode.
    fn follow(&mut self, shares: &mut [f64]) -> Result<Vec<SpectrumPoint>> {
        let start_ghz = self.tracker.point().detuning_ghz;
        let moves = self.track.path.moves();
        let what = format!("following {} Floquet modes", self.floquet.size());
        let read = |(done, &(axis, value)): (usize, &(Axis, f64))| {
            job::report(&what, done, moves.len());
            job::checkpoint()?;
            let to = match axis {
                Axis::Frequency => start_ghz + value,
                Axis::Amplitude => value,
            };
            self.tracker.move_to(axis, to)?;
            for &mode in self.floquet.computational() {
                for (level, x) in self.floquet.level_indices().zip(self.tracker.mode(mode)) {
                    shares[level] = shares[level].max(x * x);
                }
            }
            Ok::<_, Error>(self.point())
        };
        moves.iter().enumerate().map(read).collect()
    }

    /// The listed modes where the tracker is.
    fn point(&self) -> SpectrumPoint {
        let at = self.tracker.point();
        let qubits = self.floquet.computational().len() / 2;
        let frequency_ghz = self.floquet.carrier_ghz() + at.detuning_ghz;
        let mut amplitudes_mhz = self.track.path.amplitudes_mhz(at.amplitude_ghz);
        // The labels count photons from the highest computational state, and the tracker from the lowest.
        let quasienergy =
            |&mode: &usize| self.tracker.quasienergies_ghz()[mode] + qubits as f64 * frequency_ghz;
        SpectrumPoint {
            frequency_ghz,
            amplitude_mhz: amplitudes_mhz.next().unwrap_or(0.0),
            second_amplitude_mhz: amplitudes_mhz.next(),
            zz_mhz: self.zz_mhz(),
            stark_shift_mhz: (0..qubits)
                .filter_map(|qubit| self.tracker.stark_shift_ghz(qubit))
                .map(|shift| 1e3 * shift)
                .collect(),
            quasienergies_ghz: self.listed.iter().map(quasienergy).collect(),
            converged: None,
            uncertainty_mhz: None,
            main_states: (self.floquet.computational().iter())
                .map(|&mode| self.main_state(mode))
                .collect(),
        }
    }

    /// The dressed state with the largest share in a mode.
    fn main_state(&self, mode: usize) -> State {
        let parts = self.floquet.level_indices().zip(self.tracker.mode(mode));
        let largest = parts.max_by(|(_, a), (_, b)| a.abs().total_cmp(&b.abs()));
        self.track.states[largest.map_or(0, |(level, _)| level)]
    }

    /// The modes that set the FAQUAD weight somewhere on the path, the heaviest first.
    fn partners(&mut self) -> Result<Vec<usize>> {
        let path = self.track.path;
        let mut weights = vec![0.0f64; self.floquet.size()];
        let ends = [
            (Axis::Amplitude, path.amplitude_ghz[0]),
            (Axis::Amplitude, path.amplitude_ghz[1]),
            (Axis::Frequency, path.frequency_ghz[1] - path.carrier_ghz()),
        ];
        for (axis, to) in ends {
            self.tracker.sweep(axis, to, 0.01, |_, survey| {
                if let Some((_, partner)) = survey.pair {
                    weights[partner] = weights[partner].max(survey.weight);
                }
                match job::checkpoint() {
                    Ok(()) => ControlFlow::Continue(()),
                    Err(_) => ControlFlow::Break(()),
                }
            })?;
            job::checkpoint()?;
        }
        let mut modes: Vec<usize> = (0..weights.len())
            .filter(|&mode| weights[mode] > 0.0)
            .collect();
        modes.sort_falling(|&mode| weights[mode]);
        let mut names: HashSet<String> = self.listed.iter().map(|&mode| self.name(mode)).collect();
        modes.retain(|&mode| names.insert(self.name(mode)));
        modes.truncate(NEIGHBOURS);
        Ok(modes)
    }

    /// The closest approaches along the frequency stretch, and the modes at each.
    fn crossings(&mut self) -> Result<Vec<(AvoidedCrossing, SpectrumPoint)>> {
        let path = self.track.path;
        let mut crossings = Vec::new();
        if path.frequency_ghz[0] == path.frequency_ghz[1] {
            return Ok(crossings);
        }
        for amplitude_ghz in path.amplitude_ghz {
            self.tracker.move_to(Axis::Amplitude, amplitude_ghz)?;
        }
        let end = path.frequency_ghz[1] - path.carrier_ghz();
        while let Some(crossing) = self.tracker.next_crossing(Axis::Frequency, end)? {
            job::checkpoint()?;
            let (mode, partner) = crossing.pair;
            let found = AvoidedCrossing {
                modes: [self.name(mode), self.name(self.listed_twin(partner))],
                frequency_ghz: path.carrier_ghz() + crossing.position_ghz,
                gap_mhz: 1e3 * crossing.gap_ghz,
                zz_mhz: self.zz_mhz(),
            };
            crossings.push((found, self.point()));
        }
        // Two modes that run nearly parallel have a flat least gap, which rounding can show twice.
        crossings.dedup_by(|(later, _), (earlier, _)| {
            later.modes == earlier.modes
                && (later.frequency_ghz - earlier.frequency_ghz).abs() < SAME_CROSSING_GHZ
        });
        Ok(crossings)
    }
}
