//! A quicker way through a large model, for a smooth drive that starts and ends at zero.
//!
//! Equally spaced kicks sum the fast terms of first order in the drive without error, as the trapezoid
//! rule does for any smooth periodic function. Their leading error is of second order, h²/24 times
//! [V, [H₀, V]], and is taken out directly (Takahashi and Imada, J. Phys. Soc. Jpn. 53, 3765 (1984)).
//! What is left of order h² is a change of basis, which vanishes with the drive at both ends.
//!
//! That commutator is the first term of a series: kicks turn each denominator 1/Δ of second-order
//! perturbation theory into πh cot(πhΔ). The counter-rotating shifts have the largest Δ, so they get the
//! whole difference. That gives fourth order with a small constant, for a third to two thirds of the general
//! scheme's work.

use super::Solver;
use super::dense::DenseScheme;
use super::kicks::{Kicks, drift, walk};
use super::mixed::MixedScheme;
use super::weak::WeakScheme;
use crate::error::Result;
use crate::pulse::{Drive, Drives};
use chirpgate_core::{Row, Step};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::{PI, TAU};

/// The time between kicks, against the general scheme's step. Kicks fold any term that turns at their own
/// rate onto resonance. If n̂ moves one quantum at a time, the terms that matter turn at up to four times
/// the drive's frequency, and this share gives 4.5 kicks per cycle.
const NEIGHBOURS_SHARE: f64 = 0.74;
/// A junction's n̂ also skips levels, and gets ten kicks per cycle.
const SKIPPING_SHARE: f64 = 0.33;
/// An element of n̂ that skips levels matters above this size.
const SKIPPING_ELEMENT: f64 = 3e-3;

/// The drive's frequency, averaged over its power. A tone has x(t − h) + x(t + h) = 2 cos(2πfh) x(t).
fn mean_frequency_ghz(drive: &dyn Drive, h: f64) -> f64 {
    const READINGS: u32 = 256;
    let (mut product, mut power) = (0.0, f64::MIN_POSITIVE);
    for k in 0..READINGS {
        // The golden ratio keeps the readings out of step with any tone.
        let time = h
            + (drive.duration_ns() - 2.0 * h).max(0.0) * (0.618_033_988_75 * f64::from(k)).fract();
        let [before, now, after] =
            [-h, 0.0, h].map(|by| drive.field_ghz((time + by).clamp(0.0, drive.duration_ns())));
        product += 0.5 * now * (before + after);
        power += now * now;
    }
    (product / power).clamp(-1.0, 1.0).acos() / (TAU * h)
}

/// The corrections are made to first order, which lets the norms creep by about 1e-6.
pub(super) fn normalise(state: &mut [Row<f64>]) {
    /// A gate on one qubit leaves some columns unused. What rounding puts there must not grow into a state.
    const UNUSED_NORM: f64 = 1e-6;
    for k in 0..4 {
        let norm = state
            .iter()
            .map(|row| row[k].powi(2) + row[k + 4].powi(2))
            .sum::<f64>()
            .sqrt();
        if norm > UNUSED_NORM {
            state
                .iter_mut()
                .for_each(|row| (row[k], row[k + 4]) = (row[k] / norm, row[k + 4] / norm));
        }
    }
}

impl Solver {
    /// The steps for `drive`, if it is one that this scheme serves.
    pub(super) fn smooth_steps(
        &self,
        drive: &Drives<'_>,
        step_ns: f64,
    ) -> Option<impl Iterator<Item = Step<f64>> + use<>> {
        // The spacing and the correction below rest on levels that are nearly evenly spaced.
        if !self.pace.is_large || self.dressed.system.has_fluxonium() {
            return None;
        }
        if !drive.breaks_ns().is_empty() {
            return None;
        }
        let skips = self
            .dressed
            .system
            .lines
            .iter()
            .any(|&mode| self.skips_levels(mode));
        let share = if skips {
            SKIPPING_SHARE
        } else {
            NEIGHBOURS_SHARE
        };
        let (duration, step_ns) = (drive.duration_ns(), share * step_ns);
        let steps = || Step::cover(0.0, duration, step_ns);
        let quiet = |time: f64| {
            drive
                .iter()
                .all(|line| line.field_ghz(time.clamp(0.0, duration)).abs() < 1e-4)
        };
        let ends_at_zero = [0.0, 0.3, 0.6]
            .into_iter()
            .all(|share| quiet(share * step_ns) && quiet(duration - share * step_ns));
        let serves = ends_at_zero
            && steps().all(|step| drive.is_smooth(step.start_ns, step.start_ns + step.length_ns));
        serves.then(steps)
    }

    /// Whether n̂ takes a state of up to two quanta straight to one with three or more besides.
    fn skips_levels(&self, mode: usize) -> bool {
        let (even, odd) = self.dressed.states.split_at(self.dressed.even);
        let skips = |j: usize, k: usize| {
            let (a, b) = (even[j].quanta(), odd[k].quanta());
            a.min(b) <= 2
                && a.abs_diff(b) > 1
                && self.dressed.charge(mode)[(j, k)].abs() > SKIPPING_ELEMENT
        };
        (0..even.len()).any(|j| (0..odd.len()).any(|k| skips(j, k)))
    }

    /// Takes equal `steps`, in whichever basis is quicker. Returns the multiply-adds in its matrix products.
    pub(super) fn propagate_smooth(
        &self,
        drive: &Drives<'_>,
        steps: impl Iterator<Item = Step<f64>>,
        state: &mut [Row<f64>],
        spacing_ns: f64,
        observe: &mut dyn FnMut(f64, &[Row<f64>]),
    ) -> Result<usize> {
        let mut steps = steps.peekable();
        let h = steps.peek().map_or(1.0, |step| step.length_ns);
        let corrections = self.corrections(drive, h);
        let mut kicks = self.quickest_kicks(drive, h, &corrections);
        let half_drift = drift(&self.dressed, 0.5 * h);
        let work = walk(
            &mut *kicks,
            &half_drift,
            drive,
            steps,
            state,
            spacing_ns,
            observe,
        )?;
        normalise(state);
        Ok(work)
    }

    /// Each line's [`correction`](Self::correction).
    pub(super) fn corrections(&self, drive: &Drives<'_>, h: f64) -> Vec<[DMatrix<f64>; 2]> {
        let modes = self.dressed.system.reached_modes();
        (modes.iter().zip(drive.iter()))
            .map(|(&mode, line)| self.correction(mode, h, mean_frequency_ghz(line, h)))
            .collect()
    }

    fn quickest_kicks(
        &self,
        drive: &Drives<'_>,
        h: f64,
        corrections: &[[DMatrix<f64>; 2]],
    ) -> Box<dyn Kicks + '_> {
        let may_mix = MixedScheme::suits(self, drive);
        // A dense kick is four products with half of the states, and takes half as long in `f32`.
        let dense_cost =
            drive.len() * self.dressed.states.len().pow(2) / if may_mix { 2 } else { 1 };
        if let Some(weak) = WeakScheme::new(self, drive, h, corrections, dense_cost) {
            return Box::new(weak);
        }
        match may_mix
            .then(|| MixedScheme::new(self, h, corrections))
            .flatten()
        {
            Some(mixed) => Box::new(mixed),
            None => Box::new(DenseScheme::new(self, h, corrections)),
        }
    }

    /// What kicks `h` apart miss of the Hamiltonian, per squared field, less a global phase: its even
    /// and its odd block.
    /// Two modes' charges commute, and so does each with the couplings, so no term has the fields of two lines.
    fn correction(&self, mode: usize, h: f64, frequency_ghz: f64) -> [DMatrix<f64>; 2] {
        let first_term = |delta: f64| (PI * h).powi(2) * delta / 3.0;
        let whole = |delta: f64| {
            // Near the cotangent's pole lie only matrix elements that are too small to matter.
            let usable = (1e-3..0.9).contains(&(h * delta).abs());
            if usable {
                1.0 / delta - PI * h / (PI * h * delta).tan()
            } else {
                first_term(delta)
            }
        };
        let both_ways =
            |delta: f64| 0.5 * (whole(delta + frequency_ghz) + whole(delta - frequency_ghz));
        let dressed = &self.dressed;
        let block = |drive: &DMatrix<f64>, own: usize, other: usize| {
            let sum = |missed: &dyn Fn(f64) -> f64| {
                let weighted = drive.map_with_location(|j, k, element| {
                    -0.5 * element
                        * missed(dressed.energies_ghz[other + k] - dressed.energies_ghz[own + j])
                });
                let half = weighted * drive.transpose();
                half.transpose() + half
            };
            let (shifts, rest) = (sum(&both_ways), sum(&first_term));
            let quanta = |index: usize| dressed.states[own + index].quanta();
            rest.map_with_location(|j, k, rest| match quanta(j).abs_diff(quanta(k)) {
                0 => shifts[(j, k)],
                2 => rest,
                // These are small, and far from resonance. Without them the matrix is a band.
                _ => 0.0,
            })
        };
        let mut blocks = [
            block(dressed.charge(mode), 0, dressed.even),
            block(&dressed.charge(mode).transpose(), dressed.even, 0),
        ];
        let ground = blocks[0][(0, 0)];
        blocks.iter_mut().for_each(|block| {
            block.set_diagonal(&(block.diagonal() - DVector::repeat(block.nrows(), ground)))
        });
        blocks
    }
}
