//! The few states of the extended space that a drive can reach.
//!
//! A site is a dressed level with a number of photons in the drive. Every n̂ moves one photon, whatever
//! it does to the level, so this one picture serves transmons in the rotating-wave approximation, their
//! counter-rotating sidebands, and a fluxonium whose charge skips levels or has no parity. The couplings
//! between sites are real in all of those cases.

use super::dressed::{Dressed, Subset};
use fnv::{FnvHashMap as HashMap, FnvHashSet as HashSet};
use nalgebra::DMatrix;
use std::collections::BinaryHeap;

/// The drive moves levels by up to about this share of its amplitude, and so may bring a site nearer.
const STARK_SHARE: f64 = 0.3;

/// A site is looked past if it has this share of the least amplitude.
const FAINT_SHARE: f64 = 0.03;

/// One state of the extended space.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Site {
    /// The index of its dressed state.
    pub(crate) level: usize,
    pub(crate) photons: i16,
}

/// What is known of a drive, for choosing its sites.
#[derive(Clone, Debug)]
pub(crate) struct Reach {
    /// Each driven mode, and its line's largest amplitude.
    pub(crate) lines: Vec<(usize, f64)>,
    /// The lowest and the highest frequency.
    pub(crate) band_ghz: [f64; 2],
    /// A site that is nearer than this counts as resonant: about one over the pulse's length.
    pub(crate) width_ghz: f64,
    /// About the most sites.
    pub(crate) most: usize,
    /// A site whose amplitude would stay under this is left out.
    pub(crate) least_amplitude: f64,
    /// With a parity, so is one that is further than this: it only shifts the others. Without a
    /// parity, two photons can pass through a far site to a resonance, and this is ignored.
    pub(crate) far_ghz: f64,
}

impl Reach {
    /// The most that the lines join two levels by.
    fn coupling_ghz(&self, dressed: &Dressed, to: usize, from: usize) -> f64 {
        let each = |&(mode, peak_ghz): &(usize, f64)| {
            0.5 * peak_ghz * dressed.element(mode, to, from).abs()
        };
        self.lines.iter().map(each).sum()
    }

    /// The amplitude that a site takes by such a coupling from a full one, if it lies as far as it does from `origin`.
    fn mixing(&self, dressed: &Dressed, coupling_ghz: f64, to: Site, origin: Site) -> f64 {
        let [low, high] = self.band_ghz.map(|carrier_ghz| {
            dressed.energies_ghz[to.level] - dressed.energies_ghz[origin.level]
                + f64::from(to.photons - origin.photons) * carrier_ghz
        });
        let gap_ghz = if low * high < 0.0 {
            0.0
        } else {
            low.abs().min(high.abs())
        };
        if gap_ghz > self.far_ghz && dressed.has_parity() {
            return 0.0;
        }
        let strongest_ghz = self.lines.iter().map(|line| line.1).fold(0.0, f64::max);
        coupling_ghz / (gap_ghz - STARK_SHARE * strongest_ghz).max(self.width_ghz)
    }
}

/// Some sites of a model. The first ones are where the states start.
#[derive(Clone)]
pub(crate) struct Sites<'a> {
    pub(crate) dressed: &'a Dressed,
    pub(crate) sites: Vec<Site>,
    /// How many states start.
    pub(crate) starts: usize,
    /// The mode of each line.
    pub(crate) lines: Vec<usize>,
    /// The pairs of sites that the drive joins. Any other two only shift each other.
    joined: DMatrix<bool>,
}

/// A site that waits its turn. Positive numbers sort as their bits do.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Waiting {
    amplitude_bits: u64,
    site: Site,
    parent: Site,
    /// The start that it is reached from.
    origin: Site,
}

impl<'a> Sites<'a> {
    /// Exactly these sites, of which the first `starts` start, with every coupling of the system's lines.
    pub(crate) fn all_joined(dressed: &'a Dressed, sites: Vec<Site>, starts: usize) -> Self {
        Self {
            joined: DMatrix::repeat(sites.len(), sites.len(), true),
            lines: dressed.system.lines.clone(),
            dressed,
            sites,
            starts,
        }
    }

    /// These levels under the system's first line, each with so many pairs of photons more and fewer. The `starts`
    /// are among them.
    pub(crate) fn of_levels(levels: &Subset<'a>, starts: &[usize], sidebands: u8) -> Self {
        let dressed = levels.dressed;
        let others = levels
            .indices
            .iter()
            .filter(|level| !starts.contains(level));
        let ordered = Vec::from_iter(starts.iter().chain(others));
        let bands = (1..=i16::from(sidebands)).flat_map(|band| [band, -band]);
        let band = |band: i16| {
            ordered.iter().map(move |&&level| Site {
                level,
                photons: 2 * band - dressed.states[level].quanta(),
            })
        };
        let sites = std::iter::once(0).chain(bands).flat_map(band).collect();
        Self {
            lines: vec![dressed.system.driven()],
            ..Self::all_joined(dressed, sites, starts.len())
        }
    }

    /// Grows outwards from the levels `starts`, always taking the site to which perturbation theory
    /// gives the largest amplitude. A start has one photon less for each of its quanta.
    pub(crate) fn around(dressed: &'a Dressed, starts: &[usize], reach: &Reach) -> Self {
        let home = |&level: &usize| Site {
            level,
            photons: -dressed.states[level].quanta(),
        };
        let mut sites: Vec<Site> = starts.iter().map(home).collect();
        let mut explored: HashSet<Site> = sites.iter().copied().collect();
        let mut queue = BinaryHeap::new();
        for &site in &sites {
            queue.extend(neighbours(dressed, reach, site, site, 1.0));
        }
        // Faint sites, each with the site that it was reached from. One is taken only if it leads on to
        // a resonance, as the middle of a two-photon transition does.
        let mut faint: HashMap<Site, Site> = HashMap::default();
        let mut bridges = HashSet::default();
        while sites.len() < reach.most && faint.len() < reach.most {
            let Some(next) = queue.pop() else { break };
            if !explored.insert(next.site) {
                continue;
            }
            let amplitude = f64::from_bits(next.amplitude_bits);
            queue.extend(neighbours(
                dressed,
                reach,
                next.site,
                next.origin,
                amplitude,
            ));
            if amplitude < reach.least_amplitude {
                faint.insert(next.site, next.parent);
                continue;
            }
            let mut parent = next.parent;
            while let Some(before) = faint.remove(&parent) {
                sites.push(parent);
                bridges.insert(parent);
                parent = before;
            }
            sites.push(next.site);
        }
        let joined = DMatrix::from_fn(sites.len(), sites.len(), |j, k| {
            let (first, second) = (sites[j.min(k)], sites[j.max(k)]);

            let is_bridge = bridges.contains(&first) || bridges.contains(&second);
            let share = if is_bridge { FAINT_SHARE } else { 0.5 };
            (first.photons - second.photons).abs() == 1
                && reach.mixing(
                    dressed,
                    reach.coupling_ghz(dressed, second.level, first.level),
                    second,
                    first,
                ) >= share * reach.least_amplitude
        });
        Self {
            joined,
            dressed,
            sites,
            starts: starts.len(),
            lines: reach.lines.iter().map(|line| line.0).collect(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.sites.len()
    }

    /// A site's energy with no drive, at this carrier.
    pub(crate) fn energy_ghz(&self, index: usize, carrier_ghz: f64) -> f64 {
        let Site { level, photons } = self.sites[index];
        self.dressed.energies_ghz[level] + f64::from(photons) * carrier_ghz
    }

    /// A line's n̂ between two sites, in either order.
    pub(crate) fn coupling(&self, line: usize, first: usize, second: usize) -> f64 {
        if !self.joined[(first, second)] {
            return 0.0;
        }
        let (first, second) = (self.sites[first], self.sites[second]);
        match first.photons - second.photons {
            1 => self
                .dressed
                .element(self.lines[line], first.level, second.level),
            -1 => self
                .dressed
                .element(self.lines[line], second.level, first.level),
            _ => 0.0,
        }
    }

    /// Each site's shift by all the sites that it is not joined to, to second order, per squared amplitude of
    /// a drive whose n̂ between two levels has the square `squared`.
    pub(crate) fn shifts(
        &self,
        carrier_ghz: f64,
        squared: impl Fn(usize, usize) -> f64,
    ) -> Vec<f64> {
        let mut kept = vec![Vec::new(); self.dressed.states.len()];
        (self.sites.iter().enumerate()).for_each(|(index, site)| kept[site.level].push(index));
        let energies = &self.dressed.energies_ghz;
        let shift = |(own, site): (usize, &Site)| {
            let mut shift = 0.0;
            for level in self.dressed.across_from(site.level) {
                let weight = 0.25 * squared(level, site.level);
                for step in [-1, 1].into_iter().filter(|_| weight > NEGLIGIBLE_WEIGHT) {
                    let is_it = |&other: &usize| {
                        self.sites[other].photons == site.photons + step
                            && self.joined[(own, other)]
                    };
                    if !kept[level].iter().any(is_it) {
                        let gap_ghz =
                            energies[site.level] - energies[level] - f64::from(step) * carrier_ghz;
                        shift +=
                            weight * gap_ghz / (gap_ghz * gap_ghz + SOFT_GAP_GHZ * SOFT_GAP_GHZ);
                    }
                }
            }
            shift
        };
        self.sites.iter().enumerate().map(shift).collect()
    }
}

/// A squared element this small shifts nothing by a hertz.
const NEGLIGIBLE_WEIGHT: f64 = 1e-10;
/// A left-out site that is nearer than this is beyond perturbation theory, and its shift fades out.
const SOFT_GAP_GHZ: f64 = 0.005;

/// The sites one photon from `site`, which has this amplitude in the state that starts on `origin`.
fn neighbours(
    dressed: &Dressed,
    reach: &Reach,
    site: Site,
    origin: Site,
    amplitude: f64,
) -> Vec<Waiting> {
    let mut found = Vec::new();
    let least_ghz = FAINT_SHARE * reach.least_amplitude * reach.width_ghz / amplitude;
    for level in dressed.across_from(site.level) {
        let coupling_ghz = reach.coupling_ghz(dressed, level, site.level);
        if coupling_ghz < least_ghz {
            continue;
        }
        for photons in [site.photons - 1, site.photons + 1] {
            let next = Site { level, photons };
            let amplitude =
                (amplitude * reach.mixing(dressed, coupling_ghz, next, origin)).min(1.0);
            if amplitude >= FAINT_SHARE * reach.least_amplitude {
                found.push(Waiting {
                    amplitude_bits: amplitude.to_bits(),
                    site: next,
                    parent: site,
                    origin,
                });
            }
        }
    }
    found
}
