//! Holds a sweep against the lab frame, where the counter-rotating drive is exact.

use super::SpectrumPoint;
use super::path::Path;
use crate::error::Result;
use crate::job;
use crate::model::State;
use crate::parallel;
use crate::solve::{Solver, SteadyMode};
use chirpgate_core::Real;

/// The points that are solved in the lab frame too.
pub(super) const PROBES: usize = 5;
/// An exact mode can be a tracked one only if it has this share of that one's main state. Among hundreds
/// of quasienergies, an unrelated one is at times nearer than the right one.
const ALIKE_SHARE: f64 = 0.01;
/// The stage of the work in which they are.
pub(super) const CHECKING: &str = "checking in the lab frame";

/// The largest difference of two points' quasienergies, among the modes that both list.
pub(super) fn change_mhz(first: &SpectrumPoint, second: &SpectrumPoint) -> f64 {
    let pairs = first
        .quasienergies_ghz
        .iter()
        .zip(&second.quasienergies_ghz);
    pairs.map(|(a, b)| 1e3 * (a - b).abs()).fold(0.0, f64::max)
}

/// How far, in GHz, each computational quasienergy of a point is from its exact one.
pub(super) struct Offsets(pub(super) Vec<f64>);

impl Offsets {
    pub(super) fn at(solver: &Solver, path: &Path, point: &SpectrumPoint) -> Result<Self> {
        let frequency = point.frequency_ghz;
        let modes = solver.steady_modes(&path.tones_ghz(point), frequency)?;
        let nearest = |(own, main): (&f64, &State)| {
            let row = solver.dressed.states.iter().position(|state| state == main);
            let is_alike =
                |mode: &&SteadyMode| row.is_some_and(|row| mode.shares[row] > ALIKE_SHARE);
            (modes.iter().filter(is_alike))
                .map(|mode| ((mode.quasienergy_ghz - own) / frequency).wrap() * frequency)
                .min_by(|a, b| a.abs().total_cmp(&b.abs()))
                .unwrap_or(f64::INFINITY)
        };
        let computational = point.quasienergies_ghz.iter().zip(&point.main_states);
        Ok(Self(computational.map(nearest).collect()))
    }

    /// This share of the way to `other`.
    pub(super) fn towards(&self, other: &Self, share: f64) -> Self {
        let pairs = self.0.iter().zip(&other.0);
        Self(pairs.map(|(a, b)| a + share * (b - a)).collect())
    }

    pub(super) fn less(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a - b).collect())
    }

    fn stark_shifts_mhz(&self) -> impl Iterator<Item = f64> {
        let qubits = self.0.len() / 2;
        let excited = [qubits, 1].into_iter().take(qubits);
        excited.map(|state| 1e3 * (self.0[state] - self.0[0]))
    }

    fn zz_mhz(&self) -> f64 {
        match self.0[..] {
            [gg, ge, eg, ee] => 1e3 * (ee - eg - ge + gg),
            _ => 0.0,
        }
    }

    /// The most that they move a quasienergy, a Stark shift or the ZZ.
    pub(super) fn largest_mhz(&self) -> f64 {
        let energies = self.0.iter().map(|offset| 1e3 * offset);
        let all = energies.chain(self.stark_shifts_mhz());
        all.map(f64::abs).fold(self.zz_mhz().abs(), f64::max)
    }

    pub(super) fn apply(&self, point: &mut SpectrumPoint) {
        for (energy, offset) in point.quasienergies_ghz.iter_mut().zip(&self.0) {
            *energy += offset;
        }
        for (shift, offset) in point
            .stark_shift_mhz
            .iter_mut()
            .zip(self.stark_shifts_mhz())
        {
            *shift += offset;
        }
        if let Some(zz) = &mut point.zz_mhz {
            *zz += self.zz_mhz();
        }
    }
}

/// Gives each point its values in the lab frame.
pub(super) fn put_right(solver: &Solver, path: &Path, points: &mut [SpectrumPoint]) -> Result<()> {
    job::report(CHECKING, 0, 1);
    let offsets = parallel::try_map(&*points, |point| Offsets::at(solver, path, point))?;
    for (offsets, point) in offsets.iter().zip(points) {
        offsets.apply(point);
    }
    Ok(())
}

/// The most that a quasienergy, a Stark shift or the ZZ is off at a few of the points. It is zero if those
/// are all of them, since they will be put right.
pub(super) fn against_lab_frame(
    solver: &Solver,
    path: &Path,
    points: &[SpectrumPoint],
) -> Result<f64> {
    if points.len() <= PROBES {
        return Ok(0.0);
    }
    job::report(CHECKING, 0, 1);
    let off = |k: usize| {
        let point = &points[k * (points.len() - 1) / (PROBES - 1)];
        Ok(Offsets::at(solver, path, point)?.largest_mhz())
    };
    let offs_mhz = parallel::try_map(0..PROBES, off)?;
    Ok(offs_mhz.into_iter().fold(0.0, f64::max))
}
