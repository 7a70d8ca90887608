//! Takes a sweep's difference from the lab frame off all of its points.
//!
//! The lab frame is too slow for every point. But the difference is smooth away from crossings, so it is
//! interpolated between some of them. Each new one tests the interpolation that was there before it.

use super::SpectrumPoint;
use super::exact::{CHECKING, Offsets, PROBES, put_right};
use super::path::Path;
use super::track::Followed;
use super::verdict::few_are_doubtful;
use crate::error::Result;
use crate::job;
use crate::parallel;
use crate::solve::Solver;
use std::collections::BTreeMap;

/// The most points of one sweep that are solved in the lab frame.
const MOST_PROBES: usize = 65;

/// The points from one that was solved in the lab frame to the next.
#[derive(Clone, Copy)]
struct Gap {
    first: usize,
    last: usize,
    /// How far off the interpolation was over twice this length. A smooth one is now four times better.
    miss_mhz: f64,
}

impl Gap {
    fn inside(&self) -> std::ops::Range<usize> {
        self.first + 1..self.last
    }

    fn middle(&self) -> usize {
        self.first.midpoint(self.last)
    }

    fn interpolated(&self, known: &BTreeMap<usize, Offsets>, index: usize) -> Offsets {
        let share = (index - self.first) as f64 / (self.last - self.first) as f64;
        known[&self.first].towards(&known[&self.last], share)
    }
}

/// Corrects the points and, if they then converge, the crossings. `doubts_mhz` is each point's uncertainty
/// for other reasons, and `room_mhz` how much this may add to it.
pub(super) fn correct_all(
    solver: &Solver,
    path: &Path,
    followed: &mut Followed,
    doubts_mhz: &[f64],
    room_mhz: &[f64],
) -> Result<()> {
    let points = &mut followed.points;
    let misses_mhz = correct(solver, path, points, room_mhz)?;
    for ((point, doubt), miss) in points.iter_mut().zip(doubts_mhz).zip(misses_mhz) {
        point.uncertainty_mhz = Some(doubt + miss);
    }
    if few_are_doubtful(points) && followed.static_zz_mhz.is_some() {
        put_right(solver, path, &mut followed.at_crossings)?;
        for (crossing, point) in followed.crossings.iter_mut().zip(&followed.at_crossings) {
            crossing.zz_mhz = point.zz_mhz;
        }
    }
    Ok(())
}

/// Corrects the points, and returns how far each may still be off. `room_mhz` is how far each may be; no
/// work is spent on a point that has none.
fn correct(
    solver: &Solver,
    path: &Path,
    points: &mut [SpectrumPoint],
    room_mhz: &[f64],
) -> Result<Vec<f64>> {
    let solve = |indices: Vec<usize>| -> Result<BTreeMap<usize, Offsets>> {
        let each = |index: usize| Ok((index, Offsets::at(solver, path, &points[index])?));
        parallel::try_map(indices, each).map(BTreeMap::from_iter)
    };
    job::report(CHECKING, 0, MOST_PROBES);
    let last = points.len() - 1;
    let mut known = solve((0..=last).filter(|&end| end == 0 || end == last).collect())?;
    let mut gaps = vec![Gap {
        first: 0,
        last,
        miss_mhz: f64::INFINITY,
    }];
    while known.len() < MOST_PROBES {
        let is_doubtful = |gap: &Gap| {
            let is_short_of_room = |index: usize| (0.0..gap.miss_mhz).contains(&room_mhz[index]);
            gap.inside()
                .any(|index| known.len() < PROBES || is_short_of_room(index))
        };
        let (mut halved, mut kept): (Vec<Gap>, Vec<Gap>) =
            gaps.iter().partition(|gap| is_doubtful(gap));
        if halved.is_empty() {
            break;
        }
        // If the probes run out, the longest gaps get the last of them.
        halved.sort_by_key(|gap| std::cmp::Reverse(gap.inside().len()));
        kept.extend(halved.split_off(halved.len().min(MOST_PROBES - known.len())));
        known.extend(solve(halved.iter().map(Gap::middle).collect())?);
        job::report(CHECKING, known.len(), MOST_PROBES);
        for gap in halved {
            let middle = gap.middle();
            let miss_mhz = known[&middle]
                .less(&gap.interpolated(&known, middle))
                .largest_mhz();
            kept.push(Gap {
                last: middle,
                miss_mhz,
                ..gap
            });
            kept.push(Gap {
                first: middle,
                miss_mhz,
                ..gap
            });
        }
        gaps = kept;
    }
    let mut misses_mhz = vec![0.0; points.len()];
    for gap in &gaps {
        for index in gap.inside() {
            gap.interpolated(&known, index).apply(&mut points[index]);
            misses_mhz[index] = gap.miss_mhz;
        }
    }
    for (&index, offsets) in &known {
        offsets.apply(&mut points[index]);
    }
    Ok(misses_mhz)
}
