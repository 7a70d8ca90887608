//! Chooses the sites of a sweep, in order of how much they matter.
//!
//! A sweep crosses many resonances, and asks for kilohertz far from all of them. So no site ranks above the
//! one that it is reached from. Otherwise the strong transitions high up a fluxonium's ladder, which are
//! resonant somewhere in any wide band, would take all the room.

use super::path::Path;
use crate::model::{Dressed, Site, Sites};
use std::collections::{BinaryHeap, HashSet};

/// A site with a smaller amplitude moves nothing by a hertz.
const LEAST_AMPLITUDE: f64 = 1e-7;
/// A site that is nearer than this counts as resonant.
const RESONANT_GHZ: f64 = 0.01;
/// The most amplitude that a site takes from a full one beside it.
const MOST_MIXING: f64 = 0.5;

/// A site that waits its turn. Positive numbers sort as their bits do.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Waiting {
    amplitude_bits: u64,
    site: Site,
    /// The computational site that it is reached from.
    origin: Site,
}

/// The amplitude that `to` takes from a full site beside it, if it lies as far as it does from `origin`.
fn mixing(dressed: &Dressed, path: &Path, to: Site, from: Site, origin: Site) -> f64 {
    let each = |(&mode, weight): (&usize, &num_complex::Complex64)| {
        weight.norm() * dressed.element(mode, to.level, from.level).abs()
    };
    let element: f64 = dressed
        .system
        .lines
        .iter()
        .zip(&path.weights)
        .map(each)
        .sum();
    let coupling_ghz = 0.5 * element * path.amplitude_ghz[0].max(path.amplitude_ghz[1]);
    let [first, last] = path.frequency_ghz.map(|frequency_ghz| {
        dressed.energies_ghz[to.level] - dressed.energies_ghz[origin.level]
            + f64::from(to.photons - origin.photons) * frequency_ghz
    });
    let gap_ghz = if first * last < 0.0 {
        0.0
    } else {
        first.abs().min(last.abs())
    };
    coupling_ghz / (gap_ghz.max(RESONANT_GHZ) + coupling_ghz / MOST_MIXING)
}

/// The computational sites, and those that the path's drive gives the largest amplitudes: `most` in all.
pub(super) fn reached<'a>(dressed: &'a Dressed, path: &Path, most: usize) -> Sites<'a> {
    let starts = dressed.computational();
    let start = |&level: &usize| {
        let site = Site {
            level,
            photons: -dressed.states[level].quanta(),
        };
        Waiting {
            amplitude_bits: 1f64.to_bits(),
            site,
            origin: site,
        }
    };
    let mut queue: BinaryHeap<Waiting> = starts.iter().map(start).collect();
    let mut sites = Vec::new();
    let mut taken = HashSet::new();
    while let Some(next) = queue.pop().filter(|_| sites.len() < most) {
        if !taken.insert(next.site) {
            continue;
        }
        sites.push(next.site);
        for level in 0..dressed.states.len() {
            for photons in [next.site.photons - 1, next.site.photons + 1] {
                let site = Site { level, photons };
                let amplitude = f64::from_bits(next.amplitude_bits)
                    * mixing(dressed, path, site, next.site, next.origin);
                if amplitude >= LEAST_AMPLITUDE {
                    queue.push(Waiting {
                        amplitude_bits: amplitude.to_bits(),
                        site,
                        origin: next.origin,
                    });
                }
            }
        }
    }
    Sites::all_joined(dressed, sites, starts.len())
}
