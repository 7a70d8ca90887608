//! How much of its indifference to the gain a pulse loses when it is regenerated.

use super::Precision;
use super::outcome::{Outcome, make_up_for};
use super::recipe::{Scope, sufficient_model};
use crate::error::{Error, Result};
use crate::pulse::{Drives, GatePulse, for_core};
use crate::solve::Solver;
use crate::{job, parallel};
use chirpgate_core::Recipe;

/// The reference solver need be right only to this share of the limit.
const MODEL_SHARE: f64 = 0.1;

/// For each mode, how much more error a gain that is off by the share `gain` makes once the pulse is regenerated for
/// a drift of that mode's `by_ghz`, the worse way.
pub(crate) fn fragilities(
    gate: &GatePulse,
    scope: &Scope,
    recipe: &Recipe<'_>,
    by_ghz: &[f64],
    gain: f64,
) -> Result<Vec<f64>> {
    let model = sufficient_model(gate, MODEL_SHARE * f64::from(recipe.error_limit()));
    let added = |(mode, by_ghz): (usize, f64)| {
        job::checkpoint()?;
        let mut modes = recipe.nominal().to_vec();
        modes[mode].frequency_ghz += by_ghz;
        // A controller would refuse this drift too.
        let Ok(outcome) = Outcome::new(recipe, &modes, Precision::F32) else {
            return Ok(0.0);
        };
        let task = scope.task_on(gate.task(), &modes)?;
        let solver = Solver::new(&task.system, &model)?;
        let error = |gain: f64| {
            let mut lines = outcome.lines.clone();
            lines.iter_mut().for_each(|line| make_up_for(line, gain));
            let matrix = solver.run(&Drives::shaped(&lines))?.matrix;
            // What Z corrections can undo shows in the counts.
            Ok::<_, Error>(task.core_target()?.score(&for_core(&matrix)).error)
        };
        Ok(0.5 * (error(1.0 + gain)? + error(1.0 - gain)?) - error(1.0)?)
    };
    let drifts = (0..)
        .zip(by_ghz)
        .flat_map(|(mode, &by)| [(mode, by), (mode, -by)]);
    let drifts = Vec::from_iter([(0, 0.0)].into_iter().chain(drifts));
    let added: Vec<f64> = parallel::try_map(drifts, added)?;
    let worse = |both: &[f64]| (both[0].max(both[1]) - added[0]).max(0.0);
    Ok(added[1..].chunks(2).map(worse).collect())
}
