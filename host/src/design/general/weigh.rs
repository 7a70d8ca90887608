//! A quick estimate of all that a pulse will lose on the real device, to rank pulses by.

use super::knobs::Wired;
use crate::analysis::Scatter;
use crate::error::Result;
use crate::model::{Dressed, Outlook, Prior, Slopes};
use crate::pulse::{Line, Task};
use crate::solve::{Detail, Family, Jump, Outline};
use nalgebra::DMatrix;
use std::f64::consts::TAU;

/// What all pulses on one device share.
pub(crate) struct Scales<'a> {
    task: &'a Task,
    chip: Prior,
    slopes: Slopes<'a>,
    /// Each jump that the device has a rate for.
    jumps: Vec<Jump>,
    /// The neighbours' static ZZ adds this error times the square of the duration in ns.
    neighbours_error: f64,
}

/// What is known of one pulse.
pub(super) struct Weighing<'a> {
    pub(super) family: Family<'a>,
    /// How its defect moves with each unknown.
    pub(super) moves: DMatrix<f64>,
    /// Its mismatch, its decoherence and what the neighbours' ZZ adds.
    pub(super) burden: f64,
}

impl<'a> Scales<'a> {
    pub(crate) fn new(task: &'a Task, dressed: &'a Dressed) -> Result<Self> {
        let chip = task.chip_prior(Outlook::Stated);
        let mut jumps = Jump::of(&task.system.own_modes());
        jumps.retain(|jump| jump.rate_per_ns(task.mode(jump.mode())) > 0.0);
        let energy = |state| {
            dressed
                .index_of(state)
                .map_or(0.0, |index| dressed.energies_ghz[index])
        };
        let size = task.target.dimension() as f64;
        let mut neighbours_error = 0.0;
        for &qubit in &task.system.qubits {
            for neighbour in task.spectators() {
                let [own, other] = [qubit, neighbour].map(|mode| dressed.states[0].with(mode, 1));
                let zz_ghz = energy(own.with(neighbour, 1)) - energy(own) - energy(other);
                // A phase φ on one qubit costs φ²/4 · d/(d + 1), and the neighbour is in 1 half of the time.
                neighbours_error += 0.5 * (TAU * zz_ghz).powi(2) / 4.0 * size / (size + 1.0);
            }
        }
        Ok(Self {
            slopes: Slopes::new(dressed, &chip)?,
            task,
            chip,
            jumps,
            neighbours_error,
        })
    }

    /// Whether a longer pulse is known to decohere more.
    pub(crate) fn has_lifetimes(&self) -> bool {
        !self.jumps.is_empty()
    }

    /// To first order in the unknowns, or with `drawn_pairs` on so many pairs of drawn devices too.
    pub(super) fn weigh(
        &self,
        pulse: &Wired,
        detail: Detail,
        drawn_pairs: usize,
    ) -> Result<Weighing<'a>> {
        let task = self.task;
        let prior = self
            .chip
            .with_lines(task.device(), &task.neighbourhood, &pulse.modes);
        let family = Family::new(
            &self.slopes,
            prior,
            &Outline::of_lines(&pulse.modes, &pulse.lines, detail).for_differences(),
        );
        let nominal = family.nominal()?;
        let played = nominal.envelopes(&pulse.lines);
        let (moves, mismatch) = {
            let scatter = Scatter::new(&family, task.target, &played)?;
            let moves = scatter.moves(false)?;
            let mismatch = match drawn_pairs {
                0 => (&moves * &family.prior.root).norm_squared(),
                pairs => scatter.mean_error(&moves, pairs)?,
            };
            (moves, mismatch)
        };
        let errors = nominal.decay_errors(family.dressed, &self.jumps, &played);
        let each = self.jumps.iter().zip(errors);
        let decoherence: f64 = each
            .map(|(jump, error)| error * jump.rate_per_ns(task.mode(jump.mode())))
            .sum();
        Ok(Weighing {
            burden: mismatch + decoherence + self.neighbours_error * pulse.duration_ns().powi(2),
            family,
            moves,
        })
    }

    /// The [`burden`](Weighing::burden) of any pulse on the task's own lines.
    pub(crate) fn burden(&self, lines: &[Line]) -> Result<f64> {
        let pulse = Wired {
            modes: self.task.system.lines.clone(),
            lines: lines.to_vec(),
        };
        Ok(self.weigh(&pulse, super::search::FINE, 0)?.burden)
    }
}
