//! Raises the model until a sweep stands still, and checks it against the lab frame.

use super::track::Track;
use super::{Spectrum, SpectrumPoint, Sweep};
use crate::error::Result;
use crate::model::{Dressed, System, Truncation};
use crate::solve::Solver;
use chirpgate_core::{Levels, Real, State};
use rayon::prelude::*;
use std::collections::HashSet;

/// At a converged point, one more quantum moves no computational quasienergy by more than this.
const TOLERANCE_MHZ: f64 = 1e-3;
/// The most quanta of one, two and three modes.
const MOST_QUANTA: [u8; 3] = [30, 20, 10];
/// The most states that the Floquet Hamiltonian is built on.
const MOST_STATES: usize = 256;
/// A state with a smaller share in every computational mode moves them by some 10 Hz, and is dropped.
const LEAST_SHARE: f64 = 1e-8;
/// The points that are solved in the lab frame too.
const PROBES: usize = 5;
/// The most states of a fixed model that is solved in the lab frame.
const MOST_EXACT_STATES: usize = 600;

pub(super) fn solve(system: &System, sweep: &Sweep) -> Result<Spectrum> {
    let modes = system.modes.len();
    let Some(model) = sweep.model.fixed(modes)? else {
        return converged(system, sweep);
    };
    let solver = Solver::new(system, &model)?;
    let levels = solver.dressed.lowest(i16::MAX, MOST_STATES);
    let sidebands = if modes == 1 {
        2
    } else {
        u8::from(levels.count() <= 36)
    };
    let mut found = Track {
        levels,
        sidebands,
        sweep,
    }
    .spectrum(model)?;
    if found.points.len() <= PROBES && solver.dressed.count() <= MOST_EXACT_STATES {
        against_lab_frame(&solver, &mut found.points);
    }
    Ok(found)
}

/// The largest difference of two points' computational quasienergies; `first` lists no others.
fn change_mhz(first: &SpectrumPoint, second: &SpectrumPoint) -> f64 {
    let pairs = first
        .quasienergies_ghz
        .iter()
        .zip(&second.quasienergies_ghz);
    pairs.map(|(a, b)| 1e3 * (a - b).abs()).fold(0.0, f64::max)
}

/// Each quantum brings new states, and with them new narrow crossings for a point to land in. So a few
/// points that still move after one more try are marked, and do not hold up the others.
fn converged(system: &System, sweep: &Sweep) -> Result<Spectrum> {
    let modes = system.modes.len();
    let (mut dropped, mut last, mut nearly) = (HashSet::<State>::new(), Vec::new(), false);
    let mut quanta = 4;
    loop {
        // Counter-rotating couplings reach two quanta up, so the top two shells only serve the others.
        let model = Truncation::up_to(quanta + 2, modes, sweep.model.coupling);
        let dressed = Dressed::new(system, &model)?;
        let mut levels = dressed.lowest(quanta.into(), usize::MAX);
        levels
            .indices
            .retain(|&index| !dropped.contains(&dressed.state(index)));
        let full = levels.count() > MOST_STATES || quanta == MOST_QUANTA[modes - 1];
        levels.indices.truncate(MOST_STATES);
        let track = Track {
            levels,
            sidebands: if modes == 1 { 2 } else { 0 },
            sweep,
        };
        let (points, shares) = track.computational()?;
        let moving = last
            .iter()
            .zip(&points)
            .filter(|(a, b)| change_mhz(a, b) > TOLERANCE_MHZ)
            .count();
        let few = !last.is_empty() && 20 * moving <= points.len();
        if full || (few && (moving == 0 || nearly)) {
            let mut found = track.spectrum(model)?;
            judge(
                &mut found,
                &last,
                &Solver::new(
                    system,
                    &Truncation::up_to(quanta + 2, modes, sweep.model.coupling),
                )?,
            );
            return Ok(found);
        }
        let idle = (0..shares.len()).filter(|&level| modes > 1 && shares[level] < LEAST_SHARE);
        dropped.extend(
            idle.map(|level| track.levels.state(level))
                .filter(|state| state.quanta() > 3),
        );
        (last, nearly, quanta) = (points, few, quanta + 1);
    }
}

/// Fills in what is known of the convergence, from the points of the model `before` and from the lab frame.
fn judge(found: &mut Spectrum, before: &[SpectrumPoint], solver: &Solver) {
    let changes: Vec<f64> = before
        .iter()
        .zip(&found.points)
        .map(|(a, b)| change_mhz(a, b))
        .collect();
    found
        .points
        .iter_mut()
        .zip(&changes)
        .for_each(|(point, &change)| point.converged = Some(change <= TOLERANCE_MHZ));
    let moving = changes
        .iter()
        .filter(|&&change| change > TOLERANCE_MHZ)
        .count();
    found.converged = 20 * moving <= changes.len();
    let off_mhz = against_lab_frame(solver, &mut found.points);
    found
        .points
        .iter_mut()
        .zip(&changes)
        .for_each(|(point, change)| point.uncertainty_mhz = Some(change + off_mhz));
    let counted = found
        .points
        .iter()
        .filter(|point| !found.converged || point.converged == Some(true));
    found.uncertainty_mhz = counted
        .filter_map(|point| point.uncertainty_mhz)
        .reduce(f64::max);
}

/// How far the points are from the lab frame, where the counter-rotating drive is exact: the most that a
/// quasienergy, a Stark shift or the ZZ is off at a few of them. If those are all, they are put right instead.
fn against_lab_frame(solver: &Solver, points: &mut [SpectrumPoint]) -> f64 {
    let exact = |point: &SpectrumPoint| {
        let (frequency, qubits) = (point.frequency_ghz, point.stark_shift_mhz.len());
        let all = solver.quasienergies_ghz(1e-3 * point.amplitude_mhz, frequency);
        let nearest = |own: &f64| {
            let offsets = all
                .iter()
                .map(|exact| ((exact - own) / frequency).wrap() * frequency);
            offsets
                .min_by(|a, b| a.abs().total_cmp(&b.abs()))
                .unwrap_or(0.0)
        };
        let (offsets, mut point): (Vec<f64>, _) = (
            point.quasienergies_ghz[..2 * qubits]
                .iter()
                .map(nearest)
                .collect(),
            point.clone(),
        );
        point
            .quasienergies_ghz
            .iter_mut()
            .zip(&offsets)
            .for_each(|(energy, offset)| *energy += offset);
        for (shift, excited) in point.stark_shift_mhz.iter_mut().zip([qubits, 1]) {
            *shift += 1e3 * (offsets[excited] - offsets[0]);
        }
        point.zz_mhz = point
            .zz_mhz
            .map(|zz| zz + 1e3 * (offsets[3] - offsets[2] - offsets[1] + offsets[0]));
        point
    };
    if points.len() <= PROBES {
        points
            .par_iter_mut()
            .for_each(|point| *point = exact(point));
        return 0.0;
    }
    let off = |point: &SpectrumPoint| {
        let exact = exact(point);
        let rates = (point.stark_shift_mhz.iter().chain(&point.zz_mhz))
            .zip(exact.stark_shift_mhz.iter().chain(&exact.zz_mhz));
        rates
            .map(|(a, b)| (a - b).abs())
            .fold(change_mhz(point, &exact), f64::max)
    };
    let settled: Vec<&SpectrumPoint> = points
        .iter()
        .filter(|point| point.converged != Some(false))
        .collect();
    let probe = |k: usize| {
        settled
            .get(k * settled.len().saturating_sub(1) / (PROBES - 1))
            .map(|point| off(point))
    };
    (0..PROBES)
        .into_par_iter()
        .filter_map(probe)
        .reduce(|| 0.0, f64::max)
}
