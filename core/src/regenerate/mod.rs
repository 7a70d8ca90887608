//! Rebuilds a gate for a drifted device, and checks the result.
//!
//! The model is small, but its error hardly moves with a small drift. So the goal is not a defect of
//! zero: it is the defect that the model gives for the designed pulse, which is known to be good. The
//! recipe predicts the terms, and damped Gauss–Newton steps on its Jacobian, which Broyden's rule keeps
//! up to date, take out the rest.

mod backbone;
mod fields;
mod gate;
mod levels;
mod trial;

pub(crate) use fields::Grid;
pub use gate::{Conditions, Line, MAX_LINES, Rebuilt};
pub use trial::Trial;

use crate::error::require;
use crate::vector::{add_scaled, dot, scale};
use crate::{Arena, Pulse, Real, Recipe, Refusal, Transmon};

/// A re-trim gives up after this many propagations.
const MAX_PROPAGATIONS: u8 = 24;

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

/// The best pulse so far.
struct Best<T> {
    /// The squared norm of its defect.
    cost: T,
    z_turns: [[T; 2]; 2],
    propagations: u8,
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
    /// A [`Refusal`] that names the drift that is out of range, or [`Refusal::NotConverged`] if no pulse
    /// passes the check. [`Refusal::Solver`] stands for an arena under [`workspace`](Self::workspace), a
    /// number that fixed point cannot hold, or fixed point in an arena of `f64`.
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
            T::SINGLE || !conditions.fixed_point,
            "the choice of fixed point",
        )?;
        let lines = &mut gate.lines;
        lines.clear();
        self.designed(lines);
        let best = self.trial_on(
            lines,
            conditions.device,
            &mut arena.scope_in(conditions.fixed_point),
            progress,
            |trial, arena, progress| self.retrim(trial, arena, progress),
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

    /// Writes the changes that the recipe predicts, and its Jacobian, at this drift.
    fn predict<T: Real>(
        &self,
        drift: &[T],
        changes: &mut [T],
        jacobian: &mut [T],
    ) -> Result<(), Refusal> {
        let ranges = self
            .ranges()
            .iter()
            .flat_map(|range| [range.frequency_ghz, range.anharmonicity_ghz]);
        let scaled: heapless::Vec<T, 6> = drift
            .iter()
            .zip(ranges)
            .map(|(&by, range)| by / T::of(range))
            .collect();
        let products = (0..scaled.len()).flat_map(|j| (j..scaled.len()).map(move |k| (j, k)));
        let mut rows = self.trim.predictor;
        for factor in scaled
            .iter()
            .copied()
            .chain(products.map(|(j, k)| scaled[j] * scaled[k]))
        {
            rows.row()?.add_to(changes, factor);
        }
        rows = self.trim.jacobian;
        for slopes in jacobian.chunks_exact_mut(changes.len().max(1)) {
            for factor in [T::ONE]
                .into_iter()
                .chain(scaled.iter().copied().step_by(2))
            {
                rows.row()?.add_to(slopes, factor);
            }
        }
        Ok(())
    }

    fn retrim<T: Real>(
        &self,
        trial: &mut Trial<'_, T>,
        arena: &mut Arena<'_, T>,
        progress: &mut dyn FnMut(),
    ) -> Result<Best<T>, Refusal> {
        let trim = &self.trim;
        let terms = self.terms();
        let count = trim.components.len();
        let (changes, step, tried) = (arena.take(terms)?, arena.take(terms)?, arena.take(terms)?);
        let (jacobian, defect, kept) = (
            arena.take(count * terms)?,
            arena.take(trial.defect_len())?,
            arena.take(count)?,
        );
        self.predict(&trial.drift, changes, jacobian)?;

        let mut best = Best {
            cost: T::of(f64::INFINITY),
            z_turns: [[T::ZERO; 2]; 2],
            propagations: 0,
        };
        let (least, mut damping) = (T::of(trim.damping.into()), T::of(trim.damping.into()));
        loop {
            tried.copy_from_slice(changes);
            add_scaled(tried, T::ONE, step);
            trial.run(tried, defect)?;
            best.propagations += 1;
            progress();
            let found = || {
                let component =
                    |&index| defect.get(usize::from(u16::from_le_bytes(index))).copied();
                trim.components
                    .iter()
                    .map(component)
                    .map(|value| value.unwrap_or(T::ZERO))
            };
            let length = dot(step, step);
            if length > T::ZERO {
                for ((slopes, new), &old) in
                    jacobian.chunks_exact_mut(terms).zip(found()).zip(&*kept)
                {
                    add_scaled(slopes, (new - old - dot(slopes, step)) / length, step);
                }
            }
            let cost = dot(defect, defect);
            if cost < best.cost {
                let score = trial.score();
                (best.cost, best.z_turns) = (cost, [score.z_before_turns, score.z_after_turns]);
                changes.copy_from_slice(tried);
                kept.iter_mut()
                    .zip(found())
                    .for_each(|(kept, new)| *kept = new);
                damping = (damping * T::of(0.25)).at_least(least);
            } else {
                damping *= T::of(8.0);
            }
            let enough = best.propagations >= trim.effort || best.cost <= T::of(trim.goal.into());
            if (enough && self.accepts(best.cost))
                || best.propagations == MAX_PROPAGATIONS
                || jacobian.is_empty()
            {
                trial.set(changes);
                return Ok(best);
            }
            damped_step(jacobian, kept, damping, step, &mut arena.scope())?;
        }
    }
}

/// The step s that minimises |defect + Js|² + damping·|s|², by conjugate gradients.
fn damped_step<T: Real>(
    jacobian: &[T],
    defect: &[T],
    damping: T,
    step: &mut [T],
    arena: &mut Arena<'_, T>,
) -> Result<(), Refusal> {
    let terms = step.len();
    let (downhill, direction, image) = (arena.take(terms)?, arena.take(terms)?, arena.take(terms)?);
    jacobian
        .chunks_exact(terms)
        .zip(defect)
        .for_each(|(slopes, &x)| add_scaled(downhill, -x, slopes));
    step.fill(T::ZERO);
    direction.copy_from_slice(downhill);
    let mut size = dot(downhill, downhill);
    let settled = size * T::of(1e-9);
    for _ in 0..3 * terms {
        image.fill(T::ZERO);
        add_scaled(image, damping, direction);
        jacobian
            .chunks_exact(terms)
            .for_each(|slopes| add_scaled(image, dot(slopes, direction), slopes));
        let curvature = dot(direction, image);
        if !(size > settled && curvature > T::ZERO) {
            break;
        }
        add_scaled(step, size / curvature, direction);
        add_scaled(downhill, -size / curvature, image);
        let smaller = dot(downhill, downhill);
        scale(direction, smaller / size);
        add_scaled(direction, T::ONE, downhill);
        size = smaller;
    }
    Ok(())
}
