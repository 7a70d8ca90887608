//! From what the lines play to the field on each mode.

use crate::model::{Path, Transfer};
use crate::pulse::Envelope;
use num_complex::Complex64;

pub(super) struct Routing {
    /// Each line's.
    pub(super) paths: Vec<Vec<Path>>,
    /// For each mode that is fed, its share of each line.
    pub(super) shares: Vec<Vec<Complex64>>,
}

impl Routing {
    /// From the `lines` to these `modes`, for envelopes around a carrier.
    pub(super) fn new(
        transfers: &[Transfer],
        lines: &[usize],
        modes: &[usize],
        carrier_ghz: f64,
    ) -> Self {
        let shares = |&mode: &usize| {
            lines
                .iter()
                .map(|&line| transfers[line].shares[mode])
                .collect()
        };
        Self {
            paths: lines
                .iter()
                .map(|&line| transfers[line].paths(carrier_ghz))
                .collect(),
            shares: modes.iter().map(shares).collect(),
        }
    }

    /// What each mode receives, in this many cells.
    pub(super) fn fields(&self, played: &[Envelope], cells: usize) -> Vec<Envelope> {
        let arrived: Vec<Envelope> = (played.iter().zip(&self.paths))
            .map(|(line, paths)| line.through(paths, cells))
            .collect();
        let field = |shares: &Vec<Complex64>| {
            let mut field = played[0].silent(cells);
            for (&share, line) in shares.iter().zip(&arrived) {
                field.add(share, line);
            }
            field
        };
        self.shares.iter().map(field).collect()
    }
}
