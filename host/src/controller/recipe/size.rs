//! How large a model the controller gets, and how much work it may spend.

use super::draft::{Draft, Numerics};
use super::refused;
use super::rehearse::UNDRIFTED;
use super::scope::Format;
use super::write::RAMP_STATES;
use crate::error::{Result, ensure};
use crate::{job, parallel};
use chirpgate_core::Recipe;

/// The time steps that are tried.
pub(super) const STEPS_NS: [f64; 11] = [
    0.0625, 0.125, 0.18, 0.25, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0, 1.25,
];
/// A step is compared with one of this share of its length, which has other resonances.
const FINER_SHARE: f64 = 0.37;
/// A finer model's step is the first of these shares of the last one's that is sound.
const REFINED_SHARES: [f64; 4] = [0.7, 0.64, 0.58, 0.5];
/// A model must leave room for a Jacobian of this many components, and a refined one for this many.
const LEAST_COMPONENTS: usize = 24;
const AMPLE_COMPONENTS: usize = 60;

impl Draft {
    /// The fewest and the most states that its model may have.
    pub(crate) fn state_counts(&self) -> std::ops::RangeInclusive<usize> {
        self.tables.fewest..=self.tables.states.len()
    }

    /// The numbers of an arena that it takes.
    pub(crate) fn workspace(&self) -> Result<usize> {
        Ok(Recipe::parse(&self.bytes()).map_err(refused)?.workspace())
    }

    /// The class's sizes of model under `states`, from the largest down.
    fn sizes_under(&self, states: usize) -> impl Iterator<Item = usize> + use<> {
        let smaller = self.tables.fewest..states;
        let sizes = self.class.states.iter().rev().copied();
        sizes.filter(move |states| smaller.contains(states))
    }

    /// The same draft with another model, and none of its Jacobian's components.
    pub(super) fn with(&self, numerics: Numerics) -> Self {
        Self {
            numerics,
            components: Vec::new(),
            ..self.clone()
        }
    }

    /// Whether a controller's arena holds this model, and a Jacobian of this many components beside it.
    fn has_room_for(&self, numerics: Numerics, components: usize) -> bool {
        let mut draft = self.with(numerics);
        draft.components = vec![0; components];
        let fits = draft
            .workspace()
            .is_ok_and(|numbers| numbers <= Recipe::WORKSPACE);
        fits && components <= draft.most_components()
    }

    /// The first of these steps that is sound for a model.
    ///
    /// A step is a periodic kick, so it drives any transition whose frequency is a multiple of its own. The model
    /// then shows a leak that the device does not have. That is narrow, and may be met only after a drift, so a
    /// shorter step need not be better, and each is tried at opposite corners of the ranges too.
    fn longest_step(
        &self,
        numerics: Numerics,
        steps_ns: impl IntoIterator<Item = f64>,
    ) -> Result<Option<f64>> {
        let corner = |sign: f64| {
            let share = |parameter: usize| [sign, sign, -sign, -sign][parameter % 4];
            Vec::from_iter((0..self.parameters()).map(share))
        };
        for step_ns in steps_ns {
            let mut own = self.with(Numerics {
                step_ns,
                ..numerics
            });
            own.anchor()?;
            let finer = own.with(Numerics {
                step_ns: FINER_SHARE * step_ns,
                ..numerics
            });
            let is_off = |scaled: &[f64]| {
                let (own, finer) =
                    parallel::join(|| own.defect_at(scaled), || finer.defect_at(scaled));
                // Dressed parameters at a corner may belong to no device.
                own.is_ok_and(|own| {
                    finer.is_ok_and(|finer| {
                        (own - finer).norm_squared() > self.class.coarseness * self.limit
                    })
                })
            };
            let is_sound = ![UNDRIFTED, &corner(1.0), &corner(-1.0)]
                .into_iter()
                .any(is_off);
            job::checkpoint()?;
            if is_sound {
                return Ok(Some(step_ns));
            }
        }
        Ok(None)
    }

    /// The fewest states and then the longest step that leave the defect nearly as it is in the largest
    /// model. They need not be exact: the offsets take off what they miss on the undrifted device.
    pub(super) fn cheapest(&self) -> Result<Numerics> {
        let defect = |numerics: Numerics| {
            let mut draft = self.with(numerics);
            draft.anchor()?;
            draft.defect_at(UNDRIFTED)
        };
        let allowed = self.class.coarseness * self.limit;
        let mut numerics = self.numerics;
        let best = defect(numerics)?.norm_squared();
        for states in self.sizes_under(numerics.states) {
            let smaller = defect(Numerics { states, ..numerics });
            if !smaller.is_ok_and(|defect| (defect.norm_squared() - best).abs() <= allowed) {
                break;
            }
            numerics.states = states;
        }
        numerics.step_ns = self
            .longest_step(numerics, STEPS_NS.into_iter().rev())?
            .unwrap_or(STEPS_NS[0]);
        // A drift brings other states near, so a model that costs little keeps more of them.
        let is_cheap = |&states: &usize| {
            self.with(Numerics { states, ..numerics }).instructions(1)
                <= self.class.cheap_instructions
        };
        let cheap = self
            .sizes_under(self.tables.states.len() + 1)
            .find(is_cheap);
        if let Some(states) = cheap.filter(|&states| states > numerics.states) {
            let larger = Numerics { states, ..numerics };
            if self.longest_step(larger, [larger.step_ns])?.is_some() {
                numerics = larger;
            }
        }

        // What does not fit is cut down, and the check's floor then shows what that has cost.
        let mut smaller = self.sizes_under(numerics.states);
        while !self.has_room_for(numerics, LEAST_COMPONENTS) {
            let states = smaller.next();
            ensure!(
                states.is_some(),
                "a controller has no room for this pulse: {:.0} ns in steps of {} ns is too long for its workspace. \
                 Design a shorter one, or export samples",
                self.pulse().duration_ns,
                numerics.step_ns
            );
            numerics.states = states.unwrap_or(0);
        }
        Ok(numerics)
    }

    /// A third more states and a shorter step, as far as there is room for them.
    pub(super) fn finer(&self) -> Result<Numerics> {
        let own = self.numerics;
        let more = (own.states * 4 / 3).min(self.tables.states.len());
        let shorter = REFINED_SHARES.map(|share| share * own.step_ns);
        for (states, steps_ns) in [
            (more, &shorter[..]),
            (own.states, &shorter),
            (more, &[own.step_ns]),
        ] {
            let with_step = |step_ns| Numerics {
                states,
                step_ns,
                ..own
            };
            let has_room = |&step_ns: &f64| self.has_room_for(with_step(step_ns), AMPLE_COMPONENTS);
            let steps_ns = steps_ns.iter().copied().filter(has_room);
            if let Some(step_ns) = self.longest_step(with_step(own.step_ns), steps_ns)? {
                return Ok(with_step(step_ns));
            }
        }
        Ok(own)
    }

    /// About how many instructions a Cortex-M4F takes with this many propagations, by counts measured under QEMU.
    pub(crate) fn instructions(&self, propagations: u8) -> f64 {
        let Numerics {
            states,
            step_ns,
            intervals,
            ..
        } = self.numerics;
        let pulse = self.pulse();
        let is_halved = pulse.is_symmetric() && self.scope.format == Format::Plain;
        let steps = pulse.half_steps(step_ns).count() * if is_halved { 1 } else { 2 };
        let strong = self.wiring.strong().len();
        let kicks = 6 * strong + (self.wiring.channels.len() - strong);
        let step = kicks * (16 * states * states + 230 * states) + 3000;
        let points = self.factors.iter().flatten().count() * (usize::from(intervals) + 2);
        let sweeps = 20 * points * states.min(RAMP_STATES.into()).pow(3);
        (sweeps + usize::from(propagations) * steps * step) as f64
    }

    /// How many propagations are affordable.
    pub(super) fn affordable(&self) -> u8 {
        let is_affordable =
            |&count: &u8| self.instructions(count) <= self.class.affordable_instructions;
        (2..=10).rfind(is_affordable).unwrap_or(2)
    }
}
