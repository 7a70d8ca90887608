//! A quicker way through a large model, for a smooth drive that starts and ends at zero.
//!
//! Equally spaced kicks sum the fast terms of first order in the drive without error, as the trapezoid
//! rule does for any smooth periodic function. Their leading error is of second order, h²/24 times
//! [V, [H₀, V]], and is taken out directly (Takahashi and Imada, J. Phys. Soc. Jpn. 53, 3765 (1984)).
//! What is left of order h² is a change of basis, which vanishes with the drive at both ends.
//! That gives fourth order for two thirds of the work of the general scheme.

use super::Solver;
use crate::kernel::{Drift, Kick, Nudge, arch};
use crate::waveform::Drive;
use chirpgate_core::{Row, Step};
use nalgebra::{DMatrix, DVector};
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

/// A step has two kicks and one correction. At this share of the general scheme's step it is as accurate,
/// and the corrections still sample their fastest term, at twice the counter-rotating frequency.
const STEP_SHARE: f64 = 0.66;

impl Solver {
    /// The steps for `drive`, if it is one that this scheme serves.
    pub(super) fn smooth_steps(
        &self,
        drive: &dyn Drive,
        step_ns: f64,
    ) -> Option<impl Iterator<Item = Step<f64>> + use<>> {
        let (duration, step_ns) = (drive.duration_ns(), STEP_SHARE * step_ns);
        let steps = || Step::cover(0.0, duration, step_ns);
        let quiet = |time: f64| drive.field_ghz(time.clamp(0.0, duration)).abs() < 1e-4;
        let ends_at_zero = [0.0, 0.3, 0.6]
            .into_iter()
            .all(|share| quiet(share * step_ns) && quiet(duration - share * step_ns));
        let serves = self.is_large()
            && ends_at_zero
            && steps().all(|step| drive.is_smooth(step.start_ns, step.start_ns + step.length_ns));
        serves.then(steps)
    }

    /// Takes equal `steps`. Returns the multiply-adds of doubles in its matrix products.
    pub(super) fn propagate_smooth(
        &self,
        drive: &dyn Drive,
        steps: impl Iterator<Item = Step<f64>>,
        state: &mut [Row<f64>],
        observe: &mut dyn FnMut(f64, &[Row<f64>]),
    ) -> usize {
        let energies = &self.dressed.energies_ghz;
        let mut work = Work {
            kick: Kick::new(&self.coupling),
            nudge: self.double_commutator(),
            drifts: [(); 2].map(|()| Drift::new(energies.len())),
        };
        let mut count = 0;
        for Step { start_ns, length_ns } in steps {
            let h = 0.5 * length_ns;
            if count == 0 {
                work.drifts
                    .iter_mut()
                    .zip([0.5 * h, h])
                    .for_each(|(drift, time)| drift.set(energies.iter().map(|energy| energy * time)));
            }
            let fields = [0.5, 1.5].map(|place| drive.field_ghz(start_ns + place * h));
            let angle = -2.0 * (TAU * h).powi(3) / 24.0 * fields[0].powi(2);
            arch().dispatch(Pair { work: &mut work, areas: fields.map(|field| field * h), angle, state });
            observe(start_ns + length_ns, state);
            count += 1;
        }
        // The corrections are made to first order, which lets the norms creep by about 1e-7.
        for k in 0..4 {
            let norm = state
                .iter()
                .map(|row| row[k].powi(2) + row[k + 4].powi(2))
                .sum::<f64>()
                .sqrt()
                .max(f64::MIN_POSITIVE);
            state.iter_mut().for_each(|row| (row[k], row[k + 4]) = (row[k] / norm, row[k + 4] / norm));
        }
        8 * count * (2 * self.coupling.cost() + work.nudge.cost())
    }

    /// [n̂, [H₀, n̂]], less its value in the ground state, which is only a global phase.
    fn double_commutator(&self) -> Nudge {
        let (even, odd) = self.dressed.energies_ghz.split_at(self.dressed.even);
        let block = |drive: &DMatrix<f64>, own: &[f64], other: &[f64]| {
            let weighted =
                DMatrix::from_fn(own.len(), other.len(), |j, k| drive[(j, k)] * (other[k] - own[j]));
            let half = weighted * drive.transpose();
            half.transpose() + half
        };
        let mut blocks =
            [block(&self.dressed.drive, even, odd), block(&self.dressed.drive.transpose(), odd, even)];
        let ground = blocks[0][(0, 0)];
        blocks.iter_mut().for_each(|block| {
            block.set_diagonal(&(block.diagonal() - DVector::repeat(block.nrows(), ground)))
        });
        Nudge::new(&blocks)
    }
}

struct Work<'a> {
    kick: Kick<'a>,
    nudge: Nudge,
    /// Over half of the time between kicks, and over all of it.
    drifts: [Drift; 2],
}

struct Pair<'a, 'b> {
    work: &'a mut Work<'b>,
    areas: [f64; 2],
    angle: f64,
    state: &'a mut [Row<f64>],
}

impl WithSimd for Pair<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (index, area) in self.areas.into_iter().enumerate() {
            self.work.drifts[index].apply(simd, self.state);
            self.work.kick.apply(simd, area, self.state, false);
            if index == 0 {
                self.work.nudge.apply(simd, self.angle, self.state);
            }
        }
        self.work.drifts[0].apply(simd, self.state);
    }
}
