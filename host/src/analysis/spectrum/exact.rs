//! Holds a sweep against the lab frame, where the counter-rotating drive is exact.

use super::SpectrumPoint;
use super::path::Path;
use crate::error::Result;
use crate::job;
use crate::solve::Solver;
use chirpgate_core::Real;
use rayon::prelude::*;

/// The points that are solved in the lab frame too.
pub(super) const PROBES: usize = 5;

/// The largest difference of two points' quasienergies, among the modes that both list.
pub(super) fn change_mhz(first: &SpectrumPoint, second: &SpectrumPoint) -> f64 {
    let pairs = first
        .quasienergies_ghz
        .iter()
        .zip(&second.quasienergies_ghz);
    pairs.map(|(a, b)| 1e3 * (a - b).abs()).fold(0.0, f64::max)
}

/// The point with each computational quasienergy moved to the nearest exact one.
fn exact(solver: &Solver, path: &Path, point: &SpectrumPoint) -> Result<SpectrumPoint> {
    let frequency = point.frequency_ghz;
    let qubits = point.stark_shift_mhz.len();
    let all = solver.quasienergies_ghz(&path.tones_ghz(point), frequency)?;
    let nearest = |own: &f64| {
        all.iter()
            .map(|exact| ((exact - own) / frequency).wrap() * frequency)
            .min_by(|a, b| a.abs().total_cmp(&b.abs()))
            .unwrap_or(0.0)
    };
    let computational = &point.quasienergies_ghz[..2 * qubits];
    let offsets: Vec<f64> = computational.iter().map(nearest).collect();
    let mut point = point.clone();
    for (energy, offset) in point.quasienergies_ghz.iter_mut().zip(&offsets) {
        *energy += offset;
    }
    for (shift, excited) in point.stark_shift_mhz.iter_mut().zip([qubits, 1]) {
        *shift += 1e3 * (offsets[excited] - offsets[0]);
    }
    if let Some(zz) = &mut point.zz_mhz {
        *zz += 1e3 * (offsets[3] - offsets[2] - offsets[1] + offsets[0]);
    }
    Ok(point)
}

/// The most that a quasienergy, a Stark shift or the ZZ is off at a few of the points. If those are all
/// of them, they are put right instead.
pub(super) fn against_lab_frame(
    solver: &Solver,
    path: &Path,
    points: &mut [SpectrumPoint],
) -> Result<f64> {
    job::report("checking in the lab frame", 0, 1);
    if points.len() <= PROBES {
        let put_right =
            |point: &mut SpectrumPoint| exact(solver, path, point).map(|exact| *point = exact);
        return points.par_iter_mut().try_for_each(put_right).map(|()| 0.0);
    }
    let off = |point: &SpectrumPoint| {
        let exact = exact(solver, path, point)?;
        let rates = (point.stark_shift_mhz.iter().chain(&point.zz_mhz))
            .zip(exact.stark_shift_mhz.iter().chain(&exact.zz_mhz));
        Ok(rates
            .map(|(a, b)| (a - b).abs())
            .fold(change_mhz(point, &exact), f64::max))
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
        .try_reduce(|| 0.0, |a, b| Ok(a.max(b)))
}
