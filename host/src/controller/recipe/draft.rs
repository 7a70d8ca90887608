//! A recipe while it is being made.

use super::class::Class;
use super::scope::Scope;
use super::tables::Tables;
use super::terms::Trimmed;
use super::wiring::Wiring;
use chirpgate_core::{Pulse, Score, Target, Transmon};
use nalgebra::DMatrix;

/// How finely the controller solves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Numerics {
    pub(crate) states: usize,
    pub(crate) step_ns: f64,
    /// The Jacobi tolerance along the ramps.
    pub(crate) tolerance: f64,
    /// The least number of intervals of a FAQUAD sweep. With none, the designed ramps are kept.
    pub(crate) intervals: u8,
}

/// Every field of a recipe.
#[derive(Clone)]
pub(crate) struct Draft {
    pub(crate) scope: Scope,
    pub(super) class: Class,
    pub(super) target: Target,
    pub(crate) nominal: Vec<Transmon>,
    pub(crate) ranges: Vec<Transmon>,
    pub(super) follow: Vec<f64>,
    pub(super) trimmed: Trimmed,
    pub(super) wiring: Wiring,
    /// For a ramp of the first line that the controller sweeps, what the roots of its weights are multiplied by.
    pub(super) factors: [Option<Vec<f64>>; 2],
    pub(super) tables: Tables,
    pub(crate) numerics: Numerics,
    pub(super) weight_floor: f64,
    pub(super) zz_ghz: Option<f64>,
    pub(super) z_turns: [f64; 4],
    pub(super) anchors: [u8; 4],
    pub(super) defect: Vec<f64>,
    pub(crate) limit: f64,
    pub(crate) floor: f64,
    pub(super) goal: f64,
    pub(super) damping: f64,
    pub(super) effort: u8,
    /// A column of the terms' changes for each scaled drift, then for each product of two.
    pub(super) predictor: DMatrix<f64>,
    /// Those components of the defect that a re-trim works on.
    pub(super) components: Vec<usize>,
    /// The recipe has the slopes of this many of the first. A controller may measure the others'.
    pub(super) stored_components: usize,
    /// The whole Jacobian, then its change with each mode's frequency.
    pub(super) jacobians: Vec<DMatrix<f64>>,
    /// The reference solver's score of the undrifted pulse, which the offsets are against.
    pub(super) truth: Option<Score<f64>>,
}

impl Draft {
    /// The number of terms that are trimmed.
    pub(super) fn terms(&self) -> usize {
        self.trimmed.units.len()
    }

    /// The first line's pulse.
    pub(super) fn pulse(&self) -> &Pulse<f64> {
        &self.trimmed.lines[0].shape
    }
}
