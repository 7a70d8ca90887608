//! How the errors of a device's values go together, as a calibration finds them.

use crate::error::{Result, ensure};
use crate::limits;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// A file's rounding may leave a covariance this far short of positive.
const ROUNDING: f64 = 1e-7;
/// A covariance is stored to this many decimals.
const DECIMALS: i32 = 9;

/// The covariance of some unknowns, each in units of the uncertainty that the device states for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Covariance {
    /// Such as "frequency of q1".
    pub(crate) unknowns: Vec<String>,
    /// Each row, up to the diagonal.
    pub(crate) rows: Vec<Vec<f64>>,
}

impl Covariance {
    /// Rounded as a file has it.
    pub(crate) fn new(unknowns: Vec<String>, element: impl Fn(usize, usize) -> f64) -> Self {
        let scale = 10f64.powi(DECIMALS);
        let row = |j: usize| {
            (0..=j)
                .map(|k| (scale * element(j, k)).round() / scale + 0.0)
                .collect()
        };
        Self {
            rows: (0..unknowns.len()).map(row).collect(),
            unknowns,
        }
    }

    /// Between these unknowns. One that it does not list is independent of the others.
    pub(crate) fn between(&self, names: &[String]) -> DMatrix<f64> {
        let find = |name| self.unknowns.iter().position(|known| known == name);
        let places: Vec<Option<usize>> = names.iter().map(find).collect();
        DMatrix::from_fn(names.len(), names.len(), |j, k| {
            match places[j].zip(places[k]) {
                Some((row, column)) => self.rows[row.max(column)][row.min(column)],
                None => f64::from(j == k),
            }
        })
    }

    /// That of the unknowns whose names mention any of these modes; `None` if there are none.
    pub(super) fn of_modes(&self, modes: &[&str]) -> Option<Self> {
        let is_word = |unknown: &str, at: usize, length: usize| {
            !unknown[..at].ends_with(char::is_alphanumeric)
                && !unknown[at + length..].starts_with(char::is_alphanumeric)
        };
        let is_mentioned = |unknown: &&String| {
            let mut found = modes.iter().flat_map(|mode| unknown.match_indices(mode));
            found.any(|(at, mode)| is_word(unknown, at, mode.len()))
        };
        let unknowns: Vec<String> = self.unknowns.iter().filter(is_mentioned).cloned().collect();
        let matrix = self.between(&unknowns);
        let row = |row: usize| (0..=row).map(|column| matrix[(row, column)]).collect();
        let rows = (0..unknowns.len()).map(row).collect();
        (!unknowns.is_empty()).then_some(Self { unknowns, rows })
    }

    /// A matrix L for which LLᵀ is `covariance`; `None` if that is no covariance.
    pub(crate) fn root(covariance: DMatrix<f64>) -> Option<DMatrix<f64>> {
        let size = covariance.nrows();
        let eased = covariance + DMatrix::identity(size, size) * ROUNDING;
        eased.cholesky().map(|factor| factor.unpack())
    }

    pub(super) fn validate(&self) -> Result<()> {
        const REMEDY: &str = "restore the [covariance] table that calibrate wrote, or remove it";
        let size = self.unknowns.len();
        ensure!(
            size <= limits::MAX_UNKNOWNS,
            "the covariance has {size} unknowns, past the limit of {}: {REMEDY}",
            limits::MAX_UNKNOWNS
        );
        let is_whole = |(index, row): (usize, &Vec<f64>)| {
            row.len() == index + 1 && row.iter().all(|value| value.is_finite())
        };
        ensure!(
            self.rows.len() == size && self.rows.iter().enumerate().all(is_whole),
            "the covariance needs one row for each unknown, with one number more in each row: {REMEDY}"
        );
        ensure!(
            Self::root(self.between(&self.unknowns)).is_some(),
            "the covariance gives some combination of its unknowns a negative variance: {REMEDY}"
        );
        Ok(())
    }
}
