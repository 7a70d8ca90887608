//! The floor of a controller's check: the error that its small model cannot see.

use super::draft::Draft;
use super::{error_with, sufficient_model};
use crate::controller::Precision;
use crate::error::Result;
use crate::pulse::{Drives, GatePulse};
use rayon::prelude::*;

/// The floor holds this many times the most that was found at the corners, since few of them are tried.
const MARGIN: f64 = 3.0;
/// It also holds this share of the limit, for rounding and for the reference solver's own model.
const LEAST_SHARE: f64 = 0.003;
/// A corner that is refused, or whose dressed parameters no device has, is drawn in to these shares in turn.
const REACHES: [f64; 5] = [1.0, 0.7, 0.4, 0.2, 0.1];
/// Corners of the ranges, with a bit set for each parameter that is high. In these twelve, Plackett and
/// Burman's design, each two parameters meet equally often in each of their four ways.
const CORNERS: [u8; 12] = [
    0b000000, 0b111011, 0b110110, 0b101101, 0b011010, 0b110100, 0b101000, 0b010001, 0b100011,
    0b000111, 0b001110, 0b011101,
];

/// Measures the floor of a fitted draft's check, against the reference solver at corners of the ranges.
pub(crate) fn vouch(gate: &GatePulse, mut draft: Draft) -> Result<Draft> {
    let model = sufficient_model(gate, LEAST_SHARE * draft.limit);
    let own = draft.truth.map_or(0.0, |truth| truth.error);
    draft.floor = 0.0;
    // What the reference solver finds beyond the defect that the controller saw is the model's own error.
    let unseen = |corner: &Vec<f64>| {
        for reach in REACHES {
            let scaled: Vec<f64> = corner.iter().map(|x| reach * x).collect();
            if let Some(found) = draft.rebuild(&scaled, Precision::F32)?
                && let Ok(task) = draft.task_at(gate, &scaled)
            {
                let played =
                    error_with(&task, &model, &Drives::shaped(&found.lines), found.z_turns)?;
                return Ok(Some(played - own - found.error_bound));
            }
        }
        Ok(None)
    };
    let unseen = corners(draft.parameters())
        .par_iter()
        .filter_map(|corner| unseen(corner).transpose())
        .collect::<Result<Vec<f64>>>()?;
    let unmeasured = if unseen.len() < 2 { draft.limit } else { 0.0 };
    let beyond = unseen.into_iter().fold(unmeasured, f64::max);
    draft.floor = own + MARGIN * beyond + LEAST_SHARE * draft.limit;
    Ok(draft)
}

/// Those of [`CORNERS`] that differ in this many parameters, as shares of the ranges.
fn corners(parameters: usize) -> Vec<Vec<f64>> {
    let mut signs = CORNERS
        .map(|signs| signs & ((1 << parameters) - 1))
        .to_vec();
    signs.sort_unstable();
    signs.dedup();
    let share = |signs: u8, parameter: usize| {
        if signs >> parameter & 1 == 1 {
            1.0
        } else {
            -1.0
        }
    };
    let corner = |signs: u8| {
        (0..parameters)
            .map(|parameter| share(signs, parameter))
            .collect()
    };
    signs.into_iter().map(corner).collect()
}
