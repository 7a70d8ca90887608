//! The floor of a controller's check: the error that its small model cannot see.

use super::draft::Draft;
use super::sufficient_model;
use crate::controller::Precision;
use crate::error::Result;
use crate::job;
use crate::model::Truncation;
use crate::parallel;
use crate::pulse::GatePulse;
use crate::solve::Solver;
use std::sync::OnceLock;

/// At each corner the bound holds this many times what the controller did not see, since few of them are tried.
const MARGIN: f64 = 3.0;
/// The floor also allows for rounding and for the reference solver's own model: this share of the limit, or this
/// share of the pulse's own error.
const LEAST_SHARE: f64 = 0.003;
const OWN_SHARE: f64 = 0.25;
/// A corner that is refused, or whose dressed parameters no device has, is drawn in to these shares in turn.
const REACHES: [f64; 5] = [1.0, 0.7, 0.4, 0.2, 0.1];
/// Corners of the ranges, with a bit set for each parameter that is high. In these twelve, Plackett and
/// Burman's design, each two parameters meet equally often in each of their four ways.
const CORNERS: [u8; 12] = [
    0b000000, 0b111011, 0b110110, 0b101101, 0b011010, 0b110100, 0b101000, 0b010001, 0b100011,
    0b000111, 0b001110, 0b011101,
];

/// The reference solver at corners of one set of ranges. Each is built when it is first needed and then kept,
/// since that costs more than its runs.
pub(crate) struct Corners<'a> {
    gate: &'a GatePulse,
    model: Truncation,
    /// How far off that may be.
    slack: f64,
    /// For each corner, each of its reaches.
    places: Vec<[Place; REACHES.len()]>,
}

struct Place {
    scaled: Vec<f64>,
    /// `None` if no device has these dressed parameters.
    solver: OnceLock<Option<Solver>>,
}

impl<'a> Corners<'a> {
    /// For drafts with the ranges and the limit of this one.
    pub(crate) fn new(gate: &'a GatePulse, draft: &Draft) -> Self {
        let place = |corner: &[f64], reach: f64| Place {
            scaled: corner.iter().map(|share| reach * share).collect(),
            solver: OnceLock::new(),
        };
        let places = |corner: Vec<f64>| REACHES.map(|reach| place(&corner, reach));
        let slack = (LEAST_SHARE * draft.limit).max(OWN_SHARE * gate.figures().gate_error);
        Self {
            gate,
            model: sufficient_model(gate, slack),
            slack,
            places: corners(draft.parameters())
                .into_iter()
                .map(places)
                .collect(),
        }
    }

    /// Measures the floor of a fitted draft's check.
    pub(crate) fn vouch(&self, mut draft: Draft) -> Result<Draft> {
        let own = draft.truth.map_or(0.0, |truth| truth.error);
        // With no floor, a bound is the squared defect alone.
        draft.floor = 0.0;
        let needed = |places: &[Place; REACHES.len()]| {
            let mut found = places
                .iter()
                .map(|place| self.needed_floor(&draft, own, place));
            found.find_map(Result::transpose)
        };
        let floors = parallel::try_map(&self.places, |place| needed(place).transpose())?;
        let floors: Vec<f64> = floors.into_iter().flatten().collect();
        let unmeasured = if floors.len() < 2 {
            MARGIN * draft.limit
        } else {
            0.0
        };
        draft.floor = floors.into_iter().fold(own + unmeasured, f64::max) + self.slack;
        Ok(draft)
    }

    /// The floor that a corner calls for, with a pulse whose error was `own`; `None` if the controller refuses it.
    fn needed_floor(&self, draft: &Draft, own: f64, place: &Place) -> Result<Option<f64>> {
        let Some(found) = draft.rebuild(&place.scaled, Precision::F32)? else {
            return Ok(None);
        };
        // No lock is held while it is built, since that work may be shared among threads.
        if place.solver.get().is_none() {
            let task = draft.task_at(self.gate, &place.scaled);
            job::checkpoint()?;
            let solver = task.ok().map(|task| Solver::new(&task.system, &self.model));
            _ = place.solver.set(solver.transpose()?);
        }
        let Some(Some(solver)) = place.solver.get() else {
            return Ok(None);
        };
        let seen = found.error_bound;
        let unseen = (found.error(self.gate.task(), solver)? - seen - own).max(0.0);
        // The bound adds the floor to the defect in amplitude, and that gives part of the margin.
        let amplitude = (seen + own + MARGIN * unseen).sqrt() - seen.sqrt();
        Ok(Some(amplitude.powi(2).max(own + unseen)))
    }
}

/// Those of [`CORNERS`] that differ in this many parameters, as shares of the ranges.
fn corners(parameters: usize) -> Vec<Vec<f64>> {
    let mut signs = CORNERS
        .map(|signs| signs & ((1 << parameters) - 1))
        .to_vec();
    signs.sort();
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
