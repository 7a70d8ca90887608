//! A device and all those near it, on the sites that one pulse reaches.
//!
//! The large model is solved once. Each other device is a small static term on the same sites, and other
//! transfers on its lines, so it costs about as much to make as a pulse costs to run.

use super::defect::Frames;
use super::matrices::Matrices;
use super::outline::Outline;
use super::sample::{DeviceSample, Feed};
use super::whole::{WholeModel, step_ns};
use crate::error::Result;
use crate::model::{Dressed, Prior, Sites, Slopes, Unknown};
use nalgebra::{DMatrix, DVector};

/// Crosstalk above this share is stepped as finely as a line's own drive.
const STRONG_SHARE: f64 = 0.1;

pub(crate) struct Family<'a> {
    pub(crate) dressed: &'a Dressed,
    pub(crate) prior: Prior,
    /// How many of `modes` have a line that plays.
    lines: usize,
    /// Whether each of those lines is weak beside the others.
    is_weak: Vec<bool>,
    /// The modes that may be driven, each with its charge in `matrices`.
    modes: Vec<usize>,
    matrices: Matrices,
    /// For each unknown of the chip, the change of the Hamiltonian between the levels.
    operators: Vec<DMatrix<f64>>,
    frames: Frames,
    /// The samples of an envelope: two to a time step.
    cells: usize,
}

impl<'a> Family<'a> {
    /// The device alone, for states that start in these levels.
    pub(crate) fn certain(dressed: &'a Dressed, starts: &[usize], outline: &Outline) -> Self {
        Self::on_sites(dressed, Prior::none(), starts, outline)
    }

    /// The devices that this prior allows, for the computational states.
    pub(crate) fn new(slopes: &Slopes<'a>, prior: Prior, outline: &Outline) -> Self {
        let dressed = slopes.dressed;
        let mut family = Self::on_sites(dressed, prior, &dressed.computational(), outline);
        family.operators = slopes.operators(&family.prior, &family.matrices.basis.levels);
        family
    }

    fn on_sites(dressed: &'a Dressed, prior: Prior, starts: &[usize], outline: &Outline) -> Self {
        let (transfers, carrier_ghz) = (&dressed.system.transfers, outline.carrier_ghz());
        let mut reach = outline.reach.clone();
        for (line, peak_ghz) in &mut reach.lines {
            *peak_ghz *= transfers[*line].at(carrier_ghz).norm();
        }
        let played = reach.lines.clone();
        for mode in (0..transfers.len()).filter(|&mode| played.iter().all(|line| line.0 != mode)) {
            let heard = |&(line, peak_ghz): &(usize, f64)| {
                let doubtful = prior.each.iter().filter(|marginal| {
                    matches!(marginal.unknown, Unknown::Crosstalk { line: from, onto, .. } if (from, onto) == (line, mode))
                });
                let share = transfers[line].shares[mode].norm()
                    + doubtful.map(|marginal| marginal.sigma).sum::<f64>();
                share * peak_ghz
            };
            let peak_ghz: f64 = played.iter().map(heard).sum();
            reach
                .lines
                .extend((peak_ghz > 0.0).then_some((mode, peak_ghz)));
        }
        let sites = Sites::around(dressed, starts, &reach);
        let matrices = Matrices::new(&sites, carrier_ghz);
        let chirp_ghz = carrier_ghz - reach.band_ghz[0];
        let fastest_ghz = matrices.fastest_ghz() + chirp_ghz + 2.0 * outline.peak_ghz();
        let longest_ns = step_ns(outline.cycles, fastest_ghz, outline.duration_ns);
        let strongest_ghz = played.iter().map(|line| line.1).fold(0.0, f64::max);
        Self {
            dressed,
            prior,
            is_weak: (played.iter())
                .map(|line| line.1 < outline.weak_share * strongest_ghz)
                .collect(),
            lines: played.len(),
            modes: sites.lines,
            matrices,
            operators: Vec::new(),
            frames: Frames::new(dressed, starts),
            cells: 2 * (outline.duration_ns / longest_ns).ceil() as usize,
        }
    }

    /// The device as it is stated.
    pub(crate) fn nominal(&self) -> Result<DeviceSample> {
        self.sample(&DVector::zeros(self.prior.len()))
    }

    /// The device whose unknowns are off by so many standard deviations.
    pub(crate) fn sample(&self, offsets: &DVector<f64>) -> Result<DeviceSample> {
        let mut transfers = self.dressed.system.transfers.clone();
        for (marginal, &offset) in self
            .prior
            .each
            .iter()
            .zip(offsets)
            .filter(|(_, offset)| **offset != 0.0)
        {
            marginal
                .unknown
                .shift(&mut transfers, offset * marginal.sigma);
        }
        let lines = &self.modes[..self.lines];
        let feed = |(charge, &mode): (usize, &usize)| Feed {
            charge,
            shares: lines
                .iter()
                .map(|&line| transfers[line].shares[mode])
                .collect(),
        };
        let is_strong = |feed: &Feed| {
            let mut heard = feed.shares.iter().zip(&self.is_weak);
            heard.any(|(share, is_weak)| share.norm() >= STRONG_SHARE && !is_weak)
        };
        let mut feeds: Vec<Feed> = self.modes.iter().enumerate().map(feed).collect();
        feeds.retain(|feed| feed.shares.iter().any(|share| share.norm() > 0.0));
        feeds.sort_by_key(|feed| !is_strong(feed));

        let mut matrices = Matrices {
            basis: self.matrices.basis.clone(),
            charges: feeds
                .iter()
                .map(|feed| self.matrices.charges[feed.charge].clone())
                .collect(),
        };
        let changes = self
            .operators
            .iter()
            .zip(offsets)
            .filter(|(_, offset)| **offset != 0.0);
        let change_ghz = changes
            .map(|(operator, &offset)| operator * offset)
            .reduce(|sum, term| sum + term);
        change_ghz.map_or(Ok(()), |change_ghz| matrices.perturb(&change_ghz))?;
        let basis = &matrices.basis;
        let tails_ns = lines.iter().map(|&line| transfers[line].tail_ns());
        Ok(DeviceSample {
            frames: self.frames.at(basis
                .starts
                .iter()
                .map(|&site| basis.level_energy_ghz(site))
                .collect()),
            paths: lines
                .iter()
                .map(|&line| transfers[line].paths(basis.carrier_ghz))
                .collect(),
            tail_ns: tails_ns.fold(0.0, f64::max),
            strong: feeds.partition_point(is_strong),
            cells: self.cells,
            feeds,
            model: WholeModel::of(matrices)?,
        })
    }
}
