//! A quick estimate of all that a pulse will lose on the real device, to rank pulses by.

use super::wired::Wired;
use crate::analysis::Scatter;
use crate::error::Result;
use crate::model::{Dressed, Outlook, Prior, Slopes};
use crate::pulse::Task;
use crate::solve::{Detail, Family, Jump, Outline};
use nalgebra::DMatrix;
use std::f64::consts::TAU;

/// Drawn devices are up to this many times too far off, as long as their mean error stays under this.
const MOST_STRETCH: f64 = 1.7;
const STRETCHED_ERROR: f64 = 0.05;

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
        let size = task.goal.size() as f64;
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

    fn family(&self, pulse: &Wired, detail: Detail) -> Family<'a> {
        let task = self.task;
        let prior = (self.chip).with_lines(task.device(), &task.neighbourhood, &pulse.modes);
        let outline = Outline::of_lines(&pulse.modes, &pulse.lines, detail);
        Family::new(&self.slopes, prior, &outline.for_differences())
    }

    /// The devices that the real one may be, and how a pulse's defect moves with each of their unknowns.
    pub(crate) fn moves(
        &self,
        pulse: &Wired,
        detail: Detail,
    ) -> Result<(Family<'a>, DMatrix<f64>)> {
        let family = self.family(pulse, detail);
        let (_, moves) = family.moves(&self.task.goal, &family.envelopes(&pulse.lines))?;
        Ok((family, moves))
    }

    /// A pulse's mismatch, its decoherence and what the neighbours' ZZ adds. The mismatch is to first order in
    /// the unknowns, or with `drawn_pairs` from so many pairs of drawn devices too.
    pub(crate) fn added_error(
        &self,
        pulse: &Wired,
        detail: Detail,
        drawn_pairs: usize,
    ) -> Result<f64> {
        let (task, family) = (self.task, self.family(pulse, detail));
        let played = family.envelopes(&pulse.lines);
        let (nominal, moves) = family.moves(&task.goal, &played)?;
        let linear = (&moves * &family.prior.root).norm_squared();
        let stretch = (STRETCHED_ERROR / linear).sqrt().clamp(1.0, MOST_STRETCH);
        let mismatch = match drawn_pairs {
            0 => linear,
            pairs => {
                Scatter::new(&family, &task.goal, &played)?.mean_error(&moves, pairs, stretch)?
            }
        };
        let errors = match self.jumps[..] {
            [] => Vec::new(),
            _ => nominal.decay_errors(family.dressed, &self.jumps, &played),
        };
        let each = self.jumps.iter().zip(errors);
        let decoherence: f64 = each
            .map(|(jump, error)| error * jump.rate_per_ns(task.mode(jump.mode())))
            .sum();
        Ok(mismatch + decoherence + self.neighbours_error * pulse.duration_ns().powi(2))
    }
}
