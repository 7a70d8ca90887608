//! A recipe's pulse on one drifted device, ready to be propagated with other terms.

use super::levels::{Drift, Drifted};
use crate::residual::amplitude;
use crate::simulate::normalise;
use crate::{
    Arena, Floquet, Idle, Levels, Propagator, Pulse, Real, Recipe, Refusal, Residual, Row, Score,
    Transmon,
};

/// What [`Recipe::regenerate`] works on. A program that writes recipes measures its model with this.
pub struct Trial<'a, T> {
    recipe: &'a Recipe<'a>,
    pub(super) drift: Drift<T>,
    pulse: &'a mut Pulse<T>,
    idle: Idle<'a, T>,
    propagator: Propagator<'a, T>,
    /// The states at the middle of the pulse, then of its reverse if that differs.
    state: &'a mut [Row<T>],
    chirp_turns: T,
}

impl Recipe<'_> {
    /// Rebuilds the levels, the idle point and the ramps for `device`, and runs `work` on the result.
    /// Returns the pulse as `work` left it.
    pub fn trial<T: Real, R>(
        &self,
        device: &[Transmon],
        arena: &mut Arena<'_, T>,
        progress: &mut dyn FnMut(),
        work: impl FnOnce(&mut Trial<'_, T>, &mut Arena<'_, T>, &mut dyn FnMut()) -> Result<R, Refusal>,
    ) -> Result<(Pulse<T>, R), Refusal> {
        let mut pulse = self.designed();
        self.trial_on(&mut pulse, device, arena, progress, work)
            .map(|result| (pulse, result))
    }

    /// The same in the caller's copy of the designed pulse, which is large for a controller's stack.
    #[inline(never)]
    pub(super) fn trial_on<T: Real, R>(
        &self,
        pulse: &mut Pulse<T>,
        device: &[Transmon],
        arena: &mut Arena<'_, T>,
        progress: &mut dyn FnMut(),
        work: impl FnOnce(&mut Trial<'_, T>, &mut Arena<'_, T>, &mut dyn FnMut()) -> Result<R, Refusal>,
    ) -> Result<R, Refusal> {
        let wide = self.drift(device)?;
        let followed: f64 = self
            .follow
            .iter()
            .zip(wide.iter().step_by(2))
            .map(|(&share, by)| f64::from(share) * by)
            .sum();
        let drift = wide.map(T::of);
        pulse.carrier_ghz += followed;
        pulse.validate()?;
        let mut arena = arena.scope();
        let levels = Drifted::new(self, &drift, &mut arena)?;
        if let Some(zz_ghz) = self.offsets.zz_ghz {
            self.settle(pulse, T::of(zz_ghz.into()), &levels, &mut arena)?;
            progress();
        }
        self.shape(
            pulse,
            &levels.first(self.numerics.ramp_states.into()),
            &mut arena,
        )?;
        pulse.validate()?;
        progress();
        self.propagating(pulse, drift, &levels, &mut arena, |trial, arena| {
            work(trial, arena, progress)
        })
    }

    #[inline(never)]
    fn propagating<T: Real, R>(
        &self,
        pulse: &mut Pulse<T>,
        drift: Drift<T>,
        levels: &dyn Levels,
        arena: &mut Arena<'_, T>,
        work: impl FnOnce(&mut Trial<'_, T>, &mut Arena<'_, T>) -> Result<R, Refusal>,
    ) -> Result<R, Refusal> {
        let mut arena = arena.scope();
        let floquet = Floquet::new(levels, pulse.carrier_ghz, 0, &mut arena)?;
        let idle = Idle::new(&floquet, pulse.idle_amplitude_ghz, &mut arena)?;
        let propagator = Propagator::new(&floquet, &mut arena)?;
        let halves = if pulse.is_symmetric() { 1 } else { 2 };
        let state = arena.take(8 * halves * floquet.size())?.as_chunks_mut().0;
        let mut trial = Trial {
            recipe: self,
            drift,
            pulse,
            idle,
            propagator,
            state,
            chirp_turns: T::ZERO,
        };
        work(&mut trial, &mut arena)
    }

    /// Checks a device against the recipe's ranges.
    pub fn admit(&self, device: &[Transmon]) -> Result<(), Refusal> {
        self.drift(device).map(drop)
    }

    fn drift(&self, device: &[Transmon]) -> Result<Drift<f64>, Refusal> {
        if device.len() != self.nominal().len() {
            return Err(Refusal::ModeCount);
        }
        let mut drift = Drift::default();
        for (k, moved) in drift.iter_mut().enumerate().take(2 * device.len()) {
            let (mode, anharmonicity) = (k / 2, k % 2 == 1);
            let of = |modes: &[Transmon]| {
                if anharmonicity {
                    modes[mode].anharmonicity_ghz
                } else {
                    modes[mode].frequency_ghz
                }
            };
            *moved = of(device) - of(self.nominal());
            if !moved.is_finite() {
                return Err(Refusal::NotFinite);
            } else if moved.abs() > of(self.ranges()) * (1.0 + 1e-6) {
                return Err(Refusal::OutOfRange {
                    mode: mode as u8,
                    anharmonicity,
                });
            }
        }
        Ok(drift)
    }
}

impl<T: Real> Trial<'_, T> {
    /// The ZZ interaction between gates.
    pub fn zz_ghz(&self) -> T {
        self.idle.zz_ghz
    }

    /// The length of a defect.
    pub fn defect_len(&self) -> usize {
        self.state.len() * Residual::<T>::width_for(&self.recipe.target, !self.pulse.is_symmetric())
    }

    /// Sets the trimmed terms to the design's plus `changes`, in the recipe's units.
    pub(super) fn set(&mut self, changes: &[T]) {
        let (design, trim) = (&self.recipe.design, &self.recipe.trim);
        let mut changes = changes.iter().enumerate();
        let lists = self
            .pulse
            .corrections
            .iter_mut()
            .flat_map(|terms| terms.lists_mut());
        for ((list, designed), &count) in lists.zip(&design.terms).zip(trim.counts) {
            for (k, term) in list.iter_mut().enumerate().take(count.into()) {
                let change = changes
                    .next()
                    .map_or(T::ZERO, |(index, &change)| change * trim.units.at(index));
                *term = designed.at::<T>(k) + change;
            }
        }
    }

    /// Propagates the pulse with its trimmed terms moved by `changes`, and writes its defect less the
    /// recipe's offset: see [`Residual`].
    pub fn run(&mut self, changes: &[T], defect: &mut [T]) -> Result<(), Refusal> {
        self.set(changes);
        let (pulse, recipe) = (&*self.pulse, self.recipe);
        self.chirp_turns = T::ZERO;
        for (half, state) in self
            .state
            .chunks_exact_mut(self.idle.modes.len())
            .enumerate()
        {
            let controls = |time| {
                crate::Controls::at(
                    pulse,
                    if half == 0 {
                        time
                    } else {
                        pulse.duration_ns - time
                    },
                )
            };
            state.copy_from_slice(self.idle.modes);
            let mut steps = pulse.half_steps(T::of(recipe.numerics.step_ns.into()));
            self.chirp_turns += self.propagator.run(&controls, &mut steps, state)?;
            normalise(state);
        }
        let fit = if pulse.is_symmetric() {
            Residual::fit
        } else {
            Residual::fit_halves
        };
        if pulse.is_symmetric() {
            self.chirp_turns += self.chirp_turns;
        }
        let residual = fit(
            &recipe.target,
            self.state,
            self.idle.frame_turns(pulse.duration_ns, self.chirp_turns),
        );
        residual.write_anchored(self.state, recipe.offsets.anchors, defect);
        recipe.offsets.defect.add_to(defect, -T::ONE);
        Ok(())
    }

    /// The model's own score of the last run.
    pub fn score(&self) -> Score<T> {
        let matrix = if self.pulse.is_symmetric() {
            Residual::gate_matrix
        } else {
            Residual::gate_matrix_of_halves
        };
        self.idle.score(
            &self.recipe.target,
            matrix(self.state),
            self.pulse.duration_ns,
            self.chirp_turns,
        )
    }

    /// The site that holds most of each computational state at the middle of the last run.
    pub fn fullest_sites(&self) -> [u8; 4] {
        core::array::from_fn(|k| {
            let size = |site: usize| amplitude(&self.state[site], k).norm_sqr();
            (0..self.idle.modes.len()).fold(
                0,
                |best, site| if size(site) > size(best) { site } else { best },
            ) as u8
        })
    }
}
