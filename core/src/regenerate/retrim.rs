//! The re-trim: it moves the correction terms until the drifted device's gate is as good as the designed one.
//!
//! The model is small, but its error hardly moves with a small drift. So the goal is not a defect of
//! zero: it is the defect that the model gives for the designed pulse, which is known to be good. The
//! recipe predicts the terms, and damped Gauss–Newton steps on its Jacobian, which Broyden's rule keeps
//! up to date, take out the rest. A drift that bends the terms' effect too far for that gets a new Jacobian.

use super::Trial;
use crate::vector::{add_scaled, dot, scale};
use crate::{Arena, MAX_MODES, Real, Recipe, Refusal};

/// A re-trim that is still above the limit after this many steps measures the Jacobian afresh, at one
/// propagation for each term.
const STORED_STEPS: u8 = 10;
/// It does so again after this many steps, and gives up after this many Jacobians.
const STEPS_PER_JACOBIAN: u8 = 12;
const MOST_JACOBIANS: u8 = 20;
/// A measured Jacobian is trusted further, so the damping may then fall to this share of the recipe's.
const MEASURED_DAMPING: f64 = 0.03;
/// What a step that gains multiplies the damping by, and one that does not. A failed step has still taught
/// the Jacobian how the valley bends, so the next is not much shorter.
const EASING: f64 = 0.5;
const TIGHTENING: f64 = 3.0;
/// If not even a perfect pulse would pass the check, this many steps find a bound to report.
const HOPELESS_STEPS: u8 = 24;
/// The step of those differences, in the terms' units. A shorter one would drown in the rounding of `f32`.
const TERM_STEP: f64 = 4e-3;

/// The best pulse so far.
pub(super) struct Best<T> {
    /// The squared norm of its defect.
    pub(super) cost: T,
    pub(super) z_turns: [[T; 2]; 2],
    pub(super) propagations: u8,
}

/// A re-trim under way.
struct Search<'a, 'b, T> {
    recipe: &'a Recipe<'a>,
    trial: &'a mut Trial<'b, T>,
    progress: &'a mut dyn FnMut(),
    best: Best<T>,
    /// The best pulse's terms, less the designed ones.
    changes: &'a mut [T],
    /// The same for the last pulse.
    tried: &'a mut [T],
    /// The last pulse's defect.
    defect: &'a mut [T],
    /// Those components of the best pulse's defect that the Jacobian covers.
    kept: &'a mut [T],
    /// A row for each of them.
    jacobian: &'a mut [T],
}

/// Leaves the best pulse that it finds in `trial`.
pub(super) fn retrim<T: Real>(
    recipe: &Recipe<'_>,
    trial: &mut Trial<'_, T>,
    arena: &mut Arena<'_, T>,
    progress: &mut dyn FnMut(),
) -> Result<Best<T>, Refusal> {
    let trim = &recipe.trim;
    let terms = recipe.terms();
    let step = arena.take(terms)?;
    let mut search = Search {
        recipe,
        changes: arena.take(terms)?,
        tried: arena.take(terms)?,
        defect: arena.take(trial.defect_len())?,
        kept: arena.take(trim.components.len())?,
        jacobian: arena.take(trim.components.len() * terms)?,
        best: Best {
            cost: T::of(f64::INFINITY),
            z_turns: [[T::ZERO; 2]; 2],
            propagations: 0,
        },
        trial,
        progress,
    };
    let shares = recipe.shares(&search.trial.drift);
    recipe.predict(&shares, search.changes)?;

    let has_hope = recipe.accepts(T::ZERO);
    let most_steps = match has_hope {
        true => STORED_STEPS + MOST_JACOBIANS * STEPS_PER_JACOBIAN,
        false => HOPELESS_STEPS,
    };
    let usual_damping = T::of(trim.damping.into());
    let mut least_damping = usual_damping;
    let mut damping = usual_damping;
    for steps in 1..=most_steps {
        damping = if search.try_step(step)? {
            (damping * T::of(EASING)).at_least(least_damping)
        } else {
            damping * T::of(TIGHTENING)
        };
        let cost = search.best.cost;
        let enough = steps >= trim.effort || cost <= T::of(trim.goal.into());
        if (enough && recipe.accepts(cost)) || steps == most_steps || search.jacobian.is_empty() {
            break;
        }
        if steps == 1 {
            recipe.predict_jacobian(&shares, search.jacobian)?;
        }
        let is_due = |late: u8| late.is_multiple_of(STEPS_PER_JACOBIAN);
        if has_hope && steps.checked_sub(STORED_STEPS).is_some_and(is_due) {
            search.measure_jacobian()?;
            least_damping = usual_damping * T::of(MEASURED_DAMPING);
            damping = usual_damping;
        }
        damped_step(
            search.jacobian,
            search.kept,
            damping,
            step,
            &mut arena.scope(),
        )?;
    }
    search.trial.set(search.changes);
    Ok(search.best)
}

/// The components of a defect that the Jacobian covers.
fn covered<T: Real>(recipe: &Recipe<'_>, defect: &[T]) -> impl Iterator<Item = T> {
    let component = |&index| defect.get(usize::from(u16::from_le_bytes(index))).copied();
    recipe
        .trim
        .components
        .iter()
        .map(move |index| component(index).unwrap_or(T::ZERO))
}

impl<T: Real> Search<'_, '_, T> {
    fn propagate(&mut self) -> Result<(), Refusal> {
        self.trial.run(self.tried, self.defect)?;
        self.best.propagations = self.best.propagations.saturating_add(1);
        (self.progress)();
        Ok(())
    }

    /// Tries the best terms plus `step`, and returns whether that is better.
    fn try_step(&mut self, step: &[T]) -> Result<bool, Refusal> {
        self.tried.copy_from_slice(self.changes);
        add_scaled(self.tried, T::ONE, step);
        self.propagate()?;

        // Broyden's rule: the least change of the Jacobian that accounts for what the step did.
        let length = dot(step, step);
        if length > T::ZERO {
            let rows = self.jacobian.chunks_exact_mut(step.len());
            for ((slopes, new), &old) in
                rows.zip(covered(self.recipe, self.defect)).zip(&*self.kept)
            {
                add_scaled(slopes, (new - old - dot(slopes, step)) / length, step);
            }
        }

        let cost = dot(self.defect, self.defect);
        let is_better = cost < self.best.cost;
        if is_better {
            let score = self.trial.score();
            self.best.cost = cost;
            self.best.z_turns = [score.z_before_turns, score.z_after_turns];
            self.changes.copy_from_slice(self.tried);
            for (kept, new) in self.kept.iter_mut().zip(covered(self.recipe, self.defect)) {
                *kept = new;
            }
        }
        Ok(is_better)
    }

    /// Replaces the Jacobian by differences about the best terms.
    fn measure_jacobian(&mut self) -> Result<(), Refusal> {
        let terms = self.changes.len();
        for term in 0..terms {
            self.tried.copy_from_slice(self.changes);
            self.tried[term] += T::of(TERM_STEP);
            self.propagate()?;
            let rows = self.jacobian.chunks_exact_mut(terms);
            for ((slopes, new), &old) in
                rows.zip(covered(self.recipe, self.defect)).zip(&*self.kept)
            {
                slopes[term] = (new - old) * T::of(1.0 / TERM_STEP);
            }
        }
        Ok(())
    }
}

impl Recipe<'_> {
    /// Each drift as a share of its range.
    fn shares<T: Real>(&self, drift: &[T]) -> heapless::Vec<T, { 2 * MAX_MODES }> {
        let mut shares = heapless::Vec::new();
        for (by, range) in drift.as_chunks::<2>().0.iter().zip(self.ranges()) {
            _ = shares.push(by[0] / T::of(range.frequency_ghz));
            _ = shares.push(by[1] / T::of(range.anharmonicity_ghz));
        }
        shares
    }

    /// Writes the changes that the recipe predicts at a drift.
    fn predict<T: Real>(&self, shares: &[T], changes: &mut [T]) -> Result<(), Refusal> {
        let mut rows = self.trim.predictor;
        for &factor in shares {
            rows.row()?.add_to(changes, factor);
        }
        for (j, &first) in shares.iter().enumerate() {
            for &second in &shares[j..] {
                rows.row()?.add_to(changes, first * second);
            }
        }
        Ok(())
    }

    /// The same for its Jacobian, which is needed only if those changes are not good enough.
    fn predict_jacobian<T: Real>(&self, shares: &[T], jacobian: &mut [T]) -> Result<(), Refusal> {
        let mut rows = self.trim.jacobian;
        for slopes in jacobian.chunks_exact_mut(self.terms().max(1)) {
            rows.row()?.add_to(slopes, T::ONE);
            for &[frequency, _] in shares.as_chunks::<2>().0 {
                rows.row()?.add_to(slopes, frequency);
            }
        }
        Ok(())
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
