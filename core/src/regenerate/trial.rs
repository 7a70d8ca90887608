//! A recipe's pulse on one drifted device, ready to be propagated with other terms.

use super::fields::Fields;
use super::levels::{Drift, Drifted};
use super::{Line, MAX_LINES};
use crate::residual::amplitude;
use crate::simulate::normalise;
use crate::stepper::Stepper;
use crate::{
    Arena, Controls, Floquet, Idle, MAX_MODES, Pulse, Real, Recipe, Refusal, Residual, Row, Scheme,
    Score, Transmon,
};
use heapless::Vec;

/// What [`Recipe::rebuild`] works on. A program that writes recipes measures its model with this.
pub struct Trial<'a, T> {
    recipe: &'a Recipe<'a>,
    pub(super) drift: Drift<T>,
    lines: &'a mut [Line<T>],
    idle: Idle<'a, T>,
    /// One for each driven mode.
    steppers: Vec<Stepper<'a, T>, MAX_MODES>,
    /// What the lines deliver. In format 1 that is the pulse itself.
    fields: Option<Fields<'a, T>>,
    /// The states at the middle of the pulse, then of its reverse if that differs.
    state: &'a mut [Row<T>],
    chirp_turns: T,
}

impl Recipe<'_> {
    /// Rebuilds the levels, the idle point and the ramps for `device`, and runs `work` on the result.
    /// Returns the first line's pulse as `work` left it.
    ///
    /// # Errors
    /// - Those of [`admit`](Self::admit). [`Refusal::OutOfRange`] also stands for measured
    ///   parameters that no device has, as near an avoided crossing.
    /// - [`Refusal::NoIdlePoint`] if no amplitude nearby restores an always-on gate's ZZ.
    /// - [`Refusal::Solver`] if the arena is too small, or the spectrum cannot be followed.
    /// - Whatever `work` returns.
    pub fn trial<T: Real, R>(
        &self,
        device: &[Transmon],
        arena: &mut Arena<'_, T>,
        progress: &mut dyn FnMut(),
        work: impl FnOnce(&mut Trial<'_, T>, &mut Arena<'_, T>, &mut dyn FnMut()) -> Result<R, Refusal>,
    ) -> Result<(Pulse<T>, R), Refusal> {
        let mut lines = Vec::<_, MAX_LINES>::new();
        self.designed(&mut lines);
        let result = self.trial_on(&mut lines, device, arena, progress, work)?;
        Ok((lines.swap_remove(0).pulse, result))
    }

    /// The same in the caller's copy of the designed lines, which are large for a controller's stack.
    #[inline(never)]
    pub(super) fn trial_on<T: Real, R>(
        &self,
        lines: &mut [Line<T>],
        device: &[Transmon],
        arena: &mut Arena<'_, T>,
        progress: &mut dyn FnMut(),
        work: impl FnOnce(&mut Trial<'_, T>, &mut Arena<'_, T>, &mut dyn FnMut()) -> Result<R, Refusal>,
    ) -> Result<R, Refusal> {
        let wide = self.drift(device)?;
        let shares = self.follow.iter().zip(wide.iter().step_by(2));
        let followed: f64 = shares.map(|(&share, by)| f64::from(share) * by).sum();
        let drift = wide.map(T::of);
        let mut arena = arena.scope();
        let levels = Drifted::new(self, &drift, &mut arena)?;
        for (line, design) in lines.iter_mut().zip(self.designs()) {
            line.pulse.carrier_ghz += followed;
            line.pulse.validate()?;
            if let Some(zz_ghz) = self.offsets.zz_ghz {
                self.settle(&mut line.pulse, T::of(zz_ghz.into()), &levels, &mut arena)?;
                progress();
            }
            let few = levels.first(self.numerics.ramp_states.into());
            self.shape(&mut line.pulse, design, &few, &mut arena)?;
            line.pulse.validate()?;
        }
        progress();
        let mut arena = arena.scope();
        let mut trial = Trial::new(self, lines, drift, &levels, &mut arena)?;
        work(&mut trial, &mut arena, progress)
    }

    /// Checks a device against the recipe's ranges.
    ///
    /// # Errors
    /// - [`Refusal::ModeCount`] unless `device` has as many modes as [`nominal`](Self::nominal).
    /// - [`Refusal::NotFinite`] for a parameter that is NaN or infinite.
    /// - [`Refusal::OutOfRange`] names the first that has drifted past its [range](Self::ranges):
    ///   design the gate again.
    pub fn admit(&self, device: &[Transmon]) -> Result<(), Refusal> {
        self.drift(device).map(drop)
    }

    /// The frequency of the frame that a pulse is propagated in. Real lines are described about the recipe's own.
    fn frame_ghz<T>(&self, first: &Pulse<T>) -> f64 {
        match self.wiring {
            Some(_) => self.design.carrier_ghz,
            None => first.carrier_ghz,
        }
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

impl<'a, T: Real> Trial<'a, T> {
    #[inline(never)]
    fn new(
        recipe: &'a Recipe<'a>,
        lines: &'a mut [Line<T>],
        drift: Drift<T>,
        levels: &Drifted<'_, T>,
        arena: &mut Arena<'a, T>,
    ) -> Result<Self, Refusal> {
        let pulse = &lines[0].pulse;
        let carrier_ghz = recipe.frame_ghz(pulse);
        let sites = recipe.model.states.len();
        let modes = arena.take(8 * sites)?.as_chunks_mut().0;
        let idle = {
            let mut scratch = arena.scope();
            let floquet = Floquet::new(levels, carrier_ghz, 0, &mut scratch)?;
            Idle::within(modes, &floquet, pulse.idle_amplitude_ghz, &mut scratch)?
        };
        let mut steppers = Vec::new();
        for channel in 0..recipe.channels() {
            let mut stepper = Stepper::reserve(sites, recipe.model.even_states(), arena)?;
            let driven = levels.driven_on(channel);
            let mut scratch = arena.scope();
            stepper.factor(
                &Floquet::new(&driven, carrier_ghz, 0, &mut scratch)?,
                &mut scratch,
            )?;
            _ = steppers.push(stepper);
        }
        let wiring = recipe.wiring.as_ref();
        let fields = wiring.map(|wiring| Fields::new(wiring, recipe.grid(wiring), arena));
        Ok(Self {
            recipe,
            drift,
            lines,
            idle,
            steppers,
            fields: fields.transpose()?,
            state: arena.take(8 * recipe.halves() * sites)?.as_chunks_mut().0,
            chirp_turns: T::ZERO,
        })
    }
}

impl<T: Real> Trial<'_, T> {
    /// The ZZ interaction between gates.
    pub fn zz_ghz(&self) -> T {
        self.idle.zz_ghz
    }

    /// Each qubit's frequency between gates, and zero for one that the gate lacks.
    pub(super) fn frames_ghz(&self) -> [f64; 2] {
        let carrier_ghz = self.recipe.frame_ghz(&self.lines[0].pulse);
        core::array::from_fn(|qubit| match qubit < self.recipe.qubits() {
            true => carrier_ghz + self.idle.detunings_ghz[qubit].wide(),
            false => 0.0,
        })
    }

    /// What each line played in the last run, or before the first one with the designed terms.
    pub fn lines(&self) -> &[Line<T>] {
        self.lines
    }

    /// The length of a defect.
    pub fn defect_len(&self) -> usize {
        self.recipe.defect_len()
    }

    /// Sets the trimmed terms to the design's plus `changes`, in the recipe's units.
    pub(super) fn set(&mut self, changes: &[T]) {
        let recipe = self.recipe;
        let mut changes = (changes.iter().enumerate()).map(|(k, &by)| by * recipe.trim.units.at(k));
        let mut next = || changes.next().unwrap_or(T::ZERO);
        let designs = recipe.designs().zip(recipe.trimmed_counts());
        for (line, (design, counts)) in self.lines.iter_mut().zip(designs) {
            let lists = (line.pulse.corrections.iter_mut()).flat_map(|terms| terms.lists_mut());
            for ((list, designed), &count) in lists.zip(&design.terms).zip(counts) {
                for (k, term) in list.iter_mut().enumerate().take(count.into()) {
                    *term = designed.at::<T>(k) + next();
                }
            }
        }
        if let Some((line, second)) = self.lines.get_mut(1).zip(recipe.second_line()) {
            line.phase_turns = T::of(second.phase_turns.into()) + next();
        }
    }

    /// Propagates the pulse with its trimmed terms moved by `changes`, and writes its defect less the
    /// recipe's offset: see [`Residual`].
    ///
    /// # Errors
    /// [`Refusal::Solver`] if the states do not stay finite, as when a change is NaN, or if fixed
    /// point cannot hold a number. `defect` is then not written.
    pub fn run(&mut self, changes: &[T], defect: &mut [T]) -> Result<(), Refusal> {
        self.set(changes);
        self.chirp_turns = self.propagate()?;
        let recipe = self.recipe;
        let fit = match recipe.halves() {
            1 => Residual::fit,
            _ => Residual::fit_halves,
        };
        let frame_turns = self.idle.frame_turns(self.duration_ns(), self.chirp_turns);
        let residual = fit(&recipe.target, self.state, frame_turns);
        residual.write_anchored(self.state, recipe.offsets.anchors, defect);
        recipe.offsets.defect.add_to(defect, -T::ONE);
        Ok(())
    }

    /// Takes the states to the middle of the pulse. Returns the phase that the first line gains in all.
    fn propagate(&mut self) -> Result<T, Refusal> {
        let recipe = self.recipe;
        let pulse = &self.lines[0].pulse;
        let mut chirp_turns = match &mut self.fields {
            Some(fields) => fields.sample(self.lines, recipe.design.carrier_ghz),
            None => T::ZERO,
        };
        let halves = self.state.chunks_exact_mut(self.idle.modes.len());
        for (state, backwards) in halves.zip([false, true]) {
            state.copy_from_slice(self.idle.modes);
            if let Some(fields) = &self.fields {
                fields.run_half(backwards, &mut self.steppers, state)?;
            } else {
                let controls = |time| {
                    pulse.at(if backwards {
                        pulse.duration_ns - time
                    } else {
                        time
                    })
                };
                let mut steps = pulse.half_steps(T::of(recipe.numerics.step_ns.into()));
                chirp_turns +=
                    self.steppers[0].run(&Scheme::default(), &controls, &mut steps, state)?;
            }
            normalise(state);
        }
        // One half may stand for both.
        Ok(chirp_turns * T::from_count(2 / recipe.halves() as i32))
    }

    fn duration_ns(&self) -> T {
        self.lines[0].pulse.duration_ns
    }

    /// The model's own score of the last run.
    pub fn score(&self) -> Score<T> {
        let matrix = match self.recipe.halves() {
            1 => Residual::gate_matrix(self.state),
            _ => Residual::gate_matrix_of_halves(self.state),
        };
        self.idle.score(
            &self.recipe.target,
            matrix,
            self.duration_ns(),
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
