//! One sweep in one set of states, by the core's tracker.

use super::exact::Offsets;
use super::extended::{Extended, Sketch, Steady};
use super::path::Path;
use super::phased::{Phased, needs_twins};
use super::{AvoidedCrossing, SpectrumPoint};
use crate::error::{Error, Result};
use crate::job;
use crate::model::{Dressed, State, Subset};
use crate::parallel;
use crate::solve::floquet::{tracking, with_floquet};
use chirpgate_core::{Axis, Floquet, Levels, Survey, Tracker, Tracking};
use nalgebra::{DMatrix, DVector};
use ordered_float::OrderedFloat;
use std::collections::HashSet;
use std::ops::ControlFlow;

/// The most states or sites that the core builds a Floquet Hamiltonian on.
pub(super) const MOST_STATES: usize = 256;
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
/// A hurried walk takes steps of this share of the way to the next crossing.
const HURRIED_STRIDE: f64 = 0.5;
/// Inside a narrow crossing two walks may take either branch. Any further apart, they have parted ways.
const OTHER_BRANCH_GHZ: f64 = 5e-3;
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
    /// What puts the computational quasienergies right, with the dressed level that each of `levels` is.
    whole: Option<(&'a Extended<'a>, &'a [usize])>,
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
    /// Whether two walks in different steps ended on the same branches.
    pub(super) has_firm_labels: bool,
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
            whole: None,
        }
    }

    /// The same, with the computational quasienergies and their uncertainty from a far larger Hamiltonian.
    pub(super) fn within(self, whole: &'a Extended<'a>, levels: &'a [usize]) -> Self {
        Self {
            whole: Some((whole, levels)),
            ..self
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
            whole: None,
        }
    }

    /// Runs `work` from the sweep's first frequency, with the drive off.
    fn start<R>(
        &self,
        others: &[usize],
        mut settings: Tracking<f64>,
        work: impl FnOnce(&mut Walk<'_, '_, '_>) -> Result<R>,
    ) -> Result<R> {
        let [first, last] = self.path.frequency_ghz;
        settings.tolerance = settings.tolerance.min(self.loosest_tolerance);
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

    /// The computational modes alone.
    pub(super) fn computational(&self) -> Result<Vec<SpectrumPoint>> {
        self.start(&[], tracking(USUAL), |walk| walk.follow())
    }

    /// Shows `visit` each computational mode all the way from the undriven device: the drive, its quasienergy
    /// and its part in each of the levels. For a track with no sidebands.
    pub(super) fn visit_computational(
        &self,
        visit: &mut dyn FnMut(Steady, f64, &DVector<f64>),
    ) -> Result<()> {
        self.start(&[], hurried(), |walk| {
            let floquet = walk.floquet;
            let mut parts = DVector::zeros(self.levels.count());
            walk.whole_way(&mut |tracker, _| {
                for &mode in floquet.computational() {
                    for (level, &part) in floquet.level_indices().zip(tracker.mode(mode)) {
                        parts[level] = part;
                    }
                    visit(
                        steady(floquet, tracker),
                        tracker.quasienergies_ghz()[mode],
                        &parts,
                    );
                }
            })
        })
    }

    /// The whole spectrum, with the crossings and the modes that take part in them.
    pub(super) fn spectrum(&self) -> Result<Followed> {
        let settings = if self.whole.is_some() {
            hurried()
        } else {
            tracking(ROUGH)
        };
        let others = self.start(&[], settings, |walk| walk.partners())?;
        // Where the quasienergies are put right afterwards, the states that are left out matter more than these.
        let (usual, fine) = match self.whole {
            Some(_) => (ROUGH, USUAL),
            None => (USUAL, FINE),
        };
        let points = || {
            self.start(&others, tracking(usual), |walk| {
                let followed = Followed {
                    labels: walk.listed.iter().map(|&mode| walk.name(mode)).collect(),
                    static_zz_mhz: walk.zz_mhz(),
                    points: walk.follow()?,
                    crossings: Vec::new(),
                    at_crossings: Vec::new(),
                    states: self.states.iter().collect::<HashSet<_>>().len(),
                    has_firm_labels: true,
                };
                Ok::<_, Error>((followed, walk.computational_ghz()))
            })
        };
        // This walk has steps of its own, so that the crossings do not depend on the points.
        let crossings = || {
            self.start(&others, tracking(fine), |walk| {
                let found = walk.crossings()?;
                Ok((found, walk.computational_ghz()))
            })
        };
        let (followed, crossings) = parallel::join(points, crossings);
        let ((followed, ends_ghz), (crossings, other_ends_ghz)) = (followed?, crossings?);
        let mut pairs = ends_ghz.iter().zip(other_ends_ghz);
        let ends_alike = pairs.all(|(own, other)| (own - other).abs() < OTHER_BRANCH_GHZ);
        let (crossings, at_crossings) = crossings.into_iter().unzip();
        let [first_ghz, last_ghz] = self.path.frequency_ghz;
        Ok(Followed {
            crossings,
            at_crossings,
            has_firm_labels: ends_alike || first_ghz == last_ghz,
            ..followed
        })
    }
}

/// For a look at which states the modes reach or meet.
fn hurried() -> Tracking<f64> {
    let mut settings = tracking(ROUGH);
    settings.stride = HURRIED_STRIDE;
    settings
}

/// The drive where a tracker is.
fn steady(floquet: &Floquet<'_, f64>, tracker: &Tracker<'_, f64>) -> Steady {
    Steady {
        amplitude_ghz: tracker.point().amplitude_ghz,
        frequency_ghz: floquet.carrier_ghz() + tracker.point().detuning_ghz,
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

    /// Goes through the sweep's points.
    fn follow(&mut self) -> Result<Vec<SpectrumPoint>> {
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
            self.point()
        };
        moves.iter().enumerate().map(read).collect()
    }

    /// The listed modes where the tracker is, put right if the track has the means.
    fn point(&self) -> Result<SpectrumPoint> {
        let mut point = self.tracked_point();
        let Some((whole, levels)) = self.track.whole else {
            return Ok(point);
        };
        let size = self.floquet.size();
        let sketch = Sketch {
            levels: &(self.floquet.level_indices().map(|own| levels[own])).collect::<Vec<_>>(),
            quasienergies_ghz: self.tracker.quasienergies_ghz(),
            modes: DMatrix::from_fn(size, size, |site, mode| self.tracker.mode(mode)[site]),
        };
        let drive = steady(self.floquet, &self.tracker);
        let modes = self.floquet.computational();
        let found = parallel::try_map(modes, |&mode| whole.quasienergy(drive, &sketch, mode))?;
        let offsets = (found.iter().zip(modes))
            .map(|(own, &mode)| own.value_ghz - sketch.quasienergies_ghz[mode]);
        Offsets(offsets.collect()).apply(&mut point);
        // The ZZ has a part of each.
        point.uncertainty_mhz = Some(found.iter().map(|own| 1e3 * own.doubt_ghz).sum());
        Ok(point)
    }

    fn tracked_point(&self) -> SpectrumPoint {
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

    /// Goes to the path's end in the tracker's own steps, and shows `visit` each.
    fn whole_way(&mut self, visit: &mut dyn FnMut(&Tracker<'_, f64>, &Survey<f64>)) -> Result<()> {
        let path = self.track.path;
        let ends = [
            (Axis::Amplitude, path.amplitude_ghz[0]),
            (Axis::Amplitude, path.amplitude_ghz[1]),
            (Axis::Frequency, path.frequency_ghz[1] - path.carrier_ghz()),
        ];
        for (axis, to) in ends {
            self.tracker.sweep(axis, to, 0.01, |tracker, survey| {
                visit(tracker, survey);
                match job::checkpoint() {
                    Ok(()) => ControlFlow::Continue(()),
                    Err(_) => ControlFlow::Break(()),
                }
            })?;
            job::checkpoint()?;
        }
        Ok(())
    }

    /// The modes that set the FAQUAD weight somewhere on the path, the heaviest first.
    fn partners(&mut self) -> Result<Vec<usize>> {
        let mut weights = vec![0.0f64; self.floquet.size()];
        self.whole_way(&mut |_, survey| {
            if let Some((_, partner)) = survey.pair {
                weights[partner] = weights[partner].max(survey.weight);
            }
        })?;
        let mut modes: Vec<usize> = (0..weights.len())
            .filter(|&mode| weights[mode] > 0.0)
            .collect();
        modes.sort_by_key(|&mode| -OrderedFloat(weights[mode]));
        let mut names: HashSet<String> = self.listed.iter().map(|&mode| self.name(mode)).collect();
        modes.retain(|&mode| names.insert(self.name(mode)));
        modes.truncate(NEIGHBOURS);
        Ok(modes)
    }

    fn computational_ghz(&self) -> Vec<f64> {
        let each = |&mode: &usize| self.tracker.quasienergies_ghz()[mode];
        self.floquet.computational().iter().map(each).collect()
    }

    /// The closest approaches along the frequency stretch, and the modes at each.
    fn crossings(&mut self) -> Result<Vec<(AvoidedCrossing, SpectrumPoint)>> {
        let path = self.track.path;
        let mut found: Vec<(AvoidedCrossing, SpectrumPoint)> = Vec::new();
        if path.frequency_ghz[0] == path.frequency_ghz[1] {
            return Ok(found);
        }
        for amplitude_ghz in path.amplitude_ghz {
            self.tracker.move_to(Axis::Amplitude, amplitude_ghz)?;
        }
        let detuning_ghz = path.frequency_ghz[1] - path.carrier_ghz();
        while let Some(crossing) = self.tracker.next_crossing(Axis::Frequency, detuning_ghz)? {
            job::checkpoint()?;
            let (mode, partner) = crossing.pair;
            let point = self.point()?;
            let crossing = AvoidedCrossing {
                modes: [self.name(mode), self.name(self.listed_twin(partner))],
                frequency_ghz: self.floquet.carrier_ghz() + crossing.position_ghz,
                gap_mhz: 1e3 * crossing.gap_ghz,
                zz_mhz: point.zz_mhz,
            };
            found.push((crossing, point));
        }
        // Two modes that run nearly parallel have a flat least gap, which rounding can show twice.
        found.dedup_by(|(later, _), (earlier, _)| {
            later.modes == earlier.modes
                && (later.frequency_ghz - earlier.frequency_ghz).abs() < SAME_CROSSING_GHZ
        });
        Ok(found)
    }
}
