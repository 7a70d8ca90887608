//! Rebuilds a gate for a drifted device, and checks the result.

mod backbone;
mod fields;
mod gate;
mod levels;
mod retrim;
mod trial;

pub(crate) use fields::Grid;
pub use gate::{Conditions, Line, MAX_LINES, Rebuilt};
pub use trial::Trial;

use crate::arithmetic::runs_in_fixed_point;
use crate::error::require;
use crate::{Arena, Pulse, Real, Recipe, Refusal, Transmon};

/// A gate for a drifted device, which has passed the controller's own check.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Regenerated<T> {
    /// The pulse. Its carrier and idle amplitude are an always-on gate's new idle point.
    pub pulse: Pulse<T>,
    /// The rotation diag(1, exp 2πiφ) to apply to each qubit before the pulse.
    pub z_before_turns: [T; 2],
    /// The same, after it.
    pub z_after_turns: [T; 2],
    /// The check's result: the defect that is left, added in amplitude to the model's measured error.
    pub error_bound: T,
    /// How many pulses the re-trim propagated.
    pub propagations: u8,
}

impl Recipe<'_> {
    /// [`rebuild`](Self::rebuild) for a gate on one line, whose gain has not moved, in floating point.
    ///
    /// # Errors
    /// As `rebuild`, and [`Refusal::Lines`] for a gate on two lines.
    pub fn regenerate<T: Real>(
        &self,
        device: &[Transmon],
        arena: &mut Arena<'_, T>,
        progress: &mut dyn FnMut(),
    ) -> Result<Regenerated<T>, Refusal> {
        if self.lines() > 1 {
            return Err(Refusal::Lines);
        }
        let mut gate = self.rebuild(&Conditions::new(device), arena, progress)?;
        Ok(Regenerated {
            pulse: gate.lines.swap_remove(0).pulse,
            z_before_turns: gate.z_before_turns,
            z_after_turns: gate.z_after_turns,
            error_bound: gate.error_bound,
            propagations: gate.propagations,
        })
    }

    /// Rebuilds the gate for the device as it is now, and checks it.
    ///
    /// `progress` is called between stages and after each propagation, to feed a watchdog. The same input
    /// gives the same bits on every target.
    ///
    /// # Errors
    /// - Those of [`admit`](Self::admit) for the device, and of [`Conditions::check_gains`].
    /// - [`Refusal::NoIdlePoint`] if no amplitude nearby restores an always-on gate's ZZ, and
    ///   [`Refusal::NotConverged`] if no pulse passes the check: design the gate again.
    /// - [`Refusal::Solver`] for an arena under [`workspace`](Self::workspace), a spectrum that
    ///   cannot be followed, a number that fixed point cannot hold, fixed point in an arena of
    ///   `f64`, or an arithmetic that the crate's features leave out.
    pub fn rebuild<T: Real>(
        &self,
        conditions: &Conditions<'_>,
        arena: &mut Arena<'_, T>,
        progress: &mut dyn FnMut(),
    ) -> Result<Rebuilt<T>, Refusal> {
        let mut gate = Rebuilt::default();
        self.rebuild_into(&mut gate, conditions, arena, progress)?;
        Ok(gate)
    }

    /// As [`rebuild`](Self::rebuild), in the caller's storage, which spares the stack two copies of the pulses.
    ///
    /// # Errors
    /// Those of [`rebuild`](Self::rebuild). `gate` then holds nothing that may be played.
    pub fn rebuild_into<T: Real>(
        &self,
        gate: &mut Rebuilt<T>,
        conditions: &Conditions<'_>,
        arena: &mut Arena<'_, T>,
        progress: &mut dyn FnMut(),
    ) -> Result<(), Refusal> {
        conditions.check_gains(self.lines())?;
        require(
            runs_in_fixed_point::<T>(conditions.fixed_point) == conditions.fixed_point,
            "the choice of fixed point",
        )?;
        let (lines, frames_ghz) = (&mut gate.lines, &mut gate.frames_ghz);
        lines.clear();
        self.designed(lines);
        let best = self.trial_on(
            lines,
            conditions.device,
            &mut arena.scope_in(conditions.fixed_point),
            progress,
            |trial, arena, progress| {
                *frames_ghz = trial.frames_ghz();
                retrim::retrim(self, trial, arena, progress)
            },
        )?;
        let error_bound = self.error_bound(best.cost);
        if !self.accepts(best.cost) {
            return Err(Refusal::NotConverged(error_bound.wide() as f32));
        }
        for (line, &gain) in lines.iter_mut().zip(&conditions.gains) {
            line.make_up_for(gain);
        }
        let [z_before_turns, z_after_turns] = core::array::from_fn(|side| {
            core::array::from_fn(|qubit| {
                (best.z_turns[side][qubit] - T::of(self.offsets.z_turns[2 * side + qubit].into()))
                    .wrap()
            })
        });
        gate.z_before_turns = z_before_turns;
        gate.z_after_turns = z_after_turns;
        gate.error_bound = error_bound;
        gate.propagations = best.propagations;
        Ok(())
    }

    fn error_bound<T: Real>(&self, cost: T) -> T {
        let amplitude = cost.root() + T::of(self.trim.floor.into()).root();
        amplitude * amplitude
    }

    /// NaN is not accepted.
    fn accepts<T: Real>(&self, cost: T) -> bool {
        self.error_bound(cost) <= T::of(self.trim.limit.into())
    }
}
