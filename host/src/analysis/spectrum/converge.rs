//! Raises the model until a sweep stands still.
//!
//! One line on up to three transmons or resonators adds their quanta one by one, and is followed on the
//! dressed states themselves: first by `coupled`, if there are several modes. Any other drive is followed on
//! the sites that it can reach.

use super::SpectrumPoint;
use super::correct::correct_all;
use super::coupled;
use super::exact::{PROBES, against_lab_frame, change_mhz, put_right};
use super::path::Path;
use super::phased::{Phased, needs_twins};
use super::reach::reached;
use super::track::{Followed, MOST_STATES, Track};
use super::verdict::{Solved, TOLERANCE_MHZ, are_few};
use crate::error::Result;
use crate::model::{Coupling, Dressed, ModelChoice, System};
use crate::solve::Solver;
use chirpgate_core::Levels;

/// The quanta that the search starts from.
const FEWEST_QUANTA: u8 = 4;
/// The most quanta of one, two and three modes.
const MOST_QUANTA: [u8; 3] = [30, 20, 10];
/// A fixed model of up to this many states keeps the nearest sidebands.
const SMALL_STATES: usize = 36;
/// The most states of a fixed model that is solved in the lab frame.
const MOST_EXACT_STATES: usize = 600;

/// The sites that the search starts from.
const FEWEST_SITES: usize = 40;

/// The computational modes in each model in turn.
#[derive(Default)]
struct History {
    /// The points of the model before.
    last: Vec<SpectrumPoint>,
    /// Whether few of those moved.
    nearly: bool,
}

impl History {
    fn moving(&self, points: &[SpectrumPoint]) -> usize {
        let pairs = self.last.iter().zip(points);
        pairs
            .filter(|(a, b)| change_mhz(a, b) > TOLERANCE_MHZ)
            .count()
    }

    /// Each model brings new states, and with them new narrow crossings for a point to land in. So a few
    /// points that still move after one more try are let be.
    fn stands_still(&self, points: &[SpectrumPoint]) -> bool {
        let moving = self.moving(points);
        !self.last.is_empty() && (moving == 0 || (self.nearly && are_few(moving, points.len())))
    }

    fn push(&mut self, points: Vec<SpectrumPoint>) {
        self.nearly = !self.last.is_empty() && are_few(self.moving(&points), points.len());
        self.last = points;
    }

    /// Corrects the sweep by the lab frame, and then judges it by what is left of that and by the model before.
    fn judge(&self, mut followed: Followed, solver: &Solver, path: &Path) -> Result<Solved> {
        let points = &followed.points;
        let pairs = self.last.iter().zip(points);
        let changes: Vec<f64> = pairs.map(|(a, b)| change_mhz(a, b)).collect();
        // The lab frame cannot mend a model that is too small.
        let has_settled = are_few(self.moving(points), changes.len());
        let room = |change: &f64| {
            if has_settled {
                TOLERANCE_MHZ - change
            } else {
                -1.0
            }
        };
        let room_mhz: Vec<f64> = changes.iter().map(room).collect();
        correct_all(solver, path, &mut followed, &changes, &room_mhz)?;
        Ok(Solved::judged(followed, solver.dressed.truncation.clone()))
    }
}

pub(super) fn solve(system: &System, path: &Path, choice: &ModelChoice) -> Result<Solved> {
    match system.fixed_model(choice)? {
        Some(model) => in_fixed_model(Dressed::new(system, &model)?, path),
        None if !system.suits_core() => converged_on_sites(system, path, choice.coupling),
        None if system.modes.len() == 1 => converged_on_levels(system, path, choice.coupling),
        None => converged_coupled(system, path, choice.coupling),
    }
}

fn in_fixed_model(dressed: Dressed, path: &Path) -> Result<Solved> {
    let mut followed = if dressed.system.suits_core() {
        let levels = dressed.lowest(i16::MAX, MOST_STATES);
        let sidebands = match dressed.system.modes.len() {
            1 => 2,
            _ => u8::from(levels.count() <= SMALL_STATES),
        };
        Track::on_levels(&levels, sidebands, path).spectrum()?
    } else {
        on_enough_sites(&dressed, path)?
    };
    let model = dressed.truncation.clone();
    if followed.points.len() <= PROBES && dressed.count() <= MOST_EXACT_STATES {
        put_right(&Solver::on(dressed)?, path, &mut followed.points)?;
    }
    Ok(Solved {
        followed,
        model,
        converged: false,
        uncertainty_mhz: None,
    })
}

/// Point by point, and if that fails by the lab frame, which copes with a drive as strong as its detuning.
fn converged_coupled(system: &System, path: &Path, coupling: Coupling) -> Result<Solved> {
    let first = coupled::solve(system, path, coupling)?;
    if first.converged {
        return Ok(first);
    }
    let second = converged_on_levels(system, path, coupling)?;
    Ok(if second.converged { second } else { first })
}

/// Adds one quantum at a time. A lone mode is followed with its sidebands.
fn converged_on_levels(system: &System, path: &Path, coupling: Coupling) -> Result<Solved> {
    let modes = system.modes.len();
    let mut history = History::default();
    let mut quanta = FEWEST_QUANTA;
    loop {
        // Counter-rotating couplings reach two quanta up, so the top two shells only serve the others.
        let dressed = Dressed::new(system, &system.up_to(quanta + 2, coupling))?;
        let levels = dressed.lowest(quanta.into(), MOST_STATES);
        let track = Track::on_levels(&levels, if modes == 1 { 2 } else { 0 }, path);
        let points = track.computational()?;
        if quanta == MOST_QUANTA[modes - 1] || history.stands_still(&points) {
            return history.judge(track.spectrum()?, &Solver::on(dressed)?, path);
        }
        history.push(points);
        quanta += 1;
    }
}

/// Adds two quanta and half as many sites again at a time.
fn converged_on_sites(system: &System, path: &Path, coupling: Coupling) -> Result<Solved> {
    // The top two shells only serve the others, and a fluxonium's charge skips levels.
    let mut quanta = FEWEST_QUANTA + if system.has_fluxonium() { 4 } else { 2 };
    let mut history = History::default();
    let mut most = FEWEST_SITES;
    loop {
        let solver = Solver::new(system, &system.up_to(quanta, coupling))?;
        let sites = reached(&solver.dressed, path, most);
        let phased = Phased::new(&sites, &path.weights, path.carrier_ghz());
        let track = Track::on_sites(&phased, &solver.dressed, path);
        let points = track.computational()?;
        // Two models are needed to say anything of the convergence.
        let can_grow = history.last.is_empty()
            || system
                .up_to(quanta + 2, coupling)
                .has_at_most(MOST_EXACT_STATES);
        // A wide sweep has many sites that could be resonant. The new ones may all be idle, and hide that
        // others are still missing, so the lab frame must agree too.
        let is_enough = history.stands_still(&points)
            && against_lab_frame(&solver, path, &points)? <= TOLERANCE_MHZ;
        match more_sites(most, path).filter(|_| can_grow && !is_enough) {
            Some(more) => most = more,
            None => return history.judge(track.spectrum()?, &solver, path),
        }
        history.push(points);
        quanta += 2;
    }
}

/// In a fixed model the photons beside each level are still open, so sites are added until the sweep stands still.
fn on_enough_sites(dressed: &Dressed, path: &Path) -> Result<Followed> {
    let mut history = History::default();
    let mut most = FEWEST_SITES;
    loop {
        let sites = reached(dressed, path, most);
        let phased = Phased::new(&sites, &path.weights, path.carrier_ghz());
        let track = Track::on_sites(&phased, dressed, path);
        let points = track.computational()?;
        match more_sites(most, path).filter(|_| !history.stands_still(&points)) {
            Some(more) => most = more,
            None => return track.spectrum(),
        }
        history.push(points);
    }
}

/// The next number of sites to try, which costs about three times as much; `None` if the core has no more room.
fn more_sites(sites: usize, path: &Path) -> Option<usize> {
    let room = MOST_STATES / if needs_twins(&path.weights) { 2 } else { 1 };
    (sites < room).then(|| room.min(sites * 3 / 2))
}
