//! How large a model the controller gets, and how much work it may spend.

use super::draft::{Draft, Numerics, RAMP_STATES};
use super::rehearse::UNDRIFTED;
use crate::error::Result;

/// What a kind of device is held to.
pub(super) struct Class {
    pub(super) limit: f64,
    pub(super) bytes: usize,
    pub(super) instructions: f64,
    /// The terms that are trimmed on each control.
    pub(super) terms: usize,
    /// The sizes of model that are tried.
    pub(super) states: &'static [usize],
}

pub(super) const ONE_MODE: Class = Class {
    limit: 1e-5,
    bytes: 1024,
    instructions: 20e6,
    terms: 6,
    states: &[4, 5, 6, 7, 8, 10, 12, 14],
};
pub(super) const COUPLED: Class = Class {
    limit: 3e-4,
    bytes: 16 * 1024,
    instructions: 400e6,
    terms: 12,
    states: &[12, 18, 24, 30, 36, 42, 48, 56],
};
/// The time steps that are tried.
pub(super) const STEPS_NS: [f64; 9] = [0.0625, 0.125, 0.18, 0.25, 0.35, 0.5, 0.65, 0.8, 1.0];

impl Draft {
    /// The fewest and the most states that its model may have.
    pub(crate) fn state_counts(&self) -> std::ops::RangeInclusive<usize> {
        self.tables.fewest..=self.tables.states.len()
    }

    /// The fewest states and then the longest step that leave the defect as it is in the largest model.
    pub(super) fn cheapest(&mut self, class: &Class) -> Result<Numerics> {
        self.anchor()?;
        let defect = |numerics: Numerics| {
            let mut draft = Self {
                numerics,
                ..self.clone()
            };
            draft.anchor()?;
            draft.defect_at(UNDRIFTED)
        };
        let (mut numerics, allowed) = (self.numerics, 0.03 * self.limit);
        let best = defect(numerics)?.norm_squared();
        for &states in class
            .states
            .iter()
            .rev()
            .filter(|&&states| (self.tables.fewest..self.numerics.states).contains(&states))
        {
            if !defect(Numerics { states, ..numerics })
                .is_ok_and(|defect| (defect.norm_squared() - best).abs() <= allowed)
            {
                break;
            }
            numerics.states = states;
        }
        numerics.step_ns = STEPS_NS[0];
        let finest = defect(numerics)?;
        for step_ns in STEPS_NS.into_iter().skip(1) {
            if (defect(Numerics {
                step_ns,
                ..numerics
            })? - &finest)
                .norm_squared()
                > allowed
            {
                break;
            }
            numerics.step_ns = step_ns;
        }
        Ok(numerics)
    }

    /// About how many instructions a Cortex-M4F takes with this many propagations, by counts measured under QEMU.
    pub(crate) fn instructions(&self, propagations: u8) -> f64 {
        let Numerics {
            states,
            step_ns,
            intervals,
            ..
        } = self.numerics;
        let halves = if self.pulse.is_symmetric() { 1 } else { 2 };
        let step = 140 * states * states + 1200 * states + 3000;
        let points = self.factors.iter().flatten().count() * (usize::from(intervals) + 2);
        let sweeps = 20 * points * states.min(RAMP_STATES.into()).pow(3);
        (sweeps
            + usize::from(propagations) * halves * self.pulse.half_steps(step_ns).count() * step)
            as f64
    }

    /// How many propagations fit well within a budget of instructions.
    pub(super) fn affordable(&self, budget: f64) -> u8 {
        (2..=10)
            .rfind(|&propagations| self.instructions(propagations) <= 0.75 * budget)
            .unwrap_or(2)
    }
}
