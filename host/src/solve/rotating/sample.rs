//! One device of a [`Family`](super::Family), behind its own lines.

use super::defect::{Defect, Ends, Frames};
use super::schedule::Schedule;
use super::whole::{Response, WholeModel};
use crate::model::{Dressed, Path};
use crate::pulse::{Drives, Envelope, Line, Taps};
use chirpgate_core::Target;
use nalgebra::DMatrix;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// A weaker way from a line to a mode is left out of the derivatives.
const FAINT_WEIGHT: f64 = 3e-5;

/// What one mode hears.
pub(super) struct Feed {
    /// The place of its charge in the family.
    pub(super) charge: usize,
    /// Its share of each line.
    pub(super) shares: Vec<Complex64>,
}

pub(crate) struct DeviceSample {
    /// With one coupling for each of `feeds`.
    pub(super) model: WholeModel,
    pub(super) feeds: Vec<Feed>,
    /// How many of `feeds`, from the first, are more than crosstalk or a weak line.
    pub(super) strong: usize,
    /// Each line's.
    pub(super) paths: Vec<Vec<Path>>,
    pub(super) tail_ns: f64,
    pub(super) cells: usize,
    /// Its own qubits' frames.
    pub(crate) frames: Frames,
}

/// The phase of `z`, or 1 if it has none.
fn direction(z: Complex64) -> Complex64 {
    Complex64::from_polar(1.0, z.arg())
}

impl DeviceSample {
    /// Designed lines, as every device of the family takes them.
    pub(crate) fn envelopes(&self, lines: &[Line]) -> Vec<Envelope> {
        let sampled = |line| Envelope::of_line(line, self.model.basis.carrier_ghz, self.cells);
        lines.iter().map(sampled).collect()
    }

    /// The same for any drives.
    pub(crate) fn envelopes_of(&self, drives: &Drives<'_>) -> Vec<Envelope> {
        let carrier_ghz = self.model.basis.carrier_ghz;
        drives
            .iter()
            .map(|drive| Envelope::of_drive(&**drive, carrier_ghz, self.cells))
            .collect()
    }

    /// The dressed states of the rows of its [`Ends`].
    pub(crate) fn levels(&self) -> &[usize] {
        self.model.levels()
    }

    /// The levels that a state can start in: those with a site of one photon less for each quantum.
    pub(crate) fn homes(&self, dressed: &Dressed) -> Vec<Home> {
        let basis = &self.model.basis;
        let home = |site: usize| Home {
            level: basis.level(site),
            row: basis.places[site],
            site,
        };
        let mut homes: Vec<Home> = (0..basis.places.len()).map(home).collect();
        homes.retain(|home| {
            basis.photons[home.site] == -f64::from(dressed.states[home.level].quanta())
        });
        homes.sort_by_key(|home| home.row);
        homes
    }

    /// The level's energy on this device.
    pub(crate) fn energy_ghz(&self, home: &Home) -> f64 {
        self.model.basis.level_energy_ghz(home.site)
    }

    /// What each mode of `feeds` receives, until the echoes are over.
    fn fields(&self, played: &[Envelope]) -> Vec<Envelope> {
        let tail_steps = (self.tail_ns / (2.0 * played[0].step_ns)).ceil() as usize;
        let cells = self.cells + 2 * tail_steps;
        let arrived: Vec<Envelope> = played
            .iter()
            .zip(&self.paths)
            .map(|(line, paths)| line.through(paths, cells))
            .collect();
        let field = |feed: &Feed| {
            let mut field = played[0].silent(cells);
            for (&share, line) in feed.shares.iter().zip(&arrived) {
                field.add(share, line);
            }
            field
        };
        self.feeds.iter().map(field).collect()
    }

    pub(super) fn schedule(&self, played: &[Envelope]) -> Schedule {
        Schedule::of_fields(&self.fields(played), self.strong, played[0].duration_ns())
    }

    /// Where the family's states end.
    pub(crate) fn run(&self, played: &[Envelope]) -> Ends {
        self.model.run_through(&self.schedule(played))
    }

    /// The same with no rounding to `f32`, which finite differences would magnify.
    pub(crate) fn run_exactly(&self, played: &[Envelope]) -> Ends {
        self.model.run_from(
            &self.schedule(played),
            &self.model.basis.starts,
            &mut |_, _| (),
        )
    }

    /// Where states that start in these levels end.
    pub(crate) fn run_from(&self, played: &[Envelope], starts: &[Home]) -> Ends {
        let sites: Vec<usize> = starts.iter().map(|home| home.site).collect();
        self.model
            .run_from(&self.schedule(played), &sites, &mut |_, _| ())
    }

    /// What the pulse gets wrong on this device, with the Z corrections fitted to it.
    pub(crate) fn defect(&self, target: &Target, played: &[Envelope]) -> Defect {
        Defect::of_gate(
            target,
            &self.frames,
            played[0].duration_ns(),
            self.run(played),
        )
    }

    /// Where the states end, and how that follows what each line plays.
    pub(crate) fn respond(&self, played: &[Envelope]) -> Response {
        let fields = self.fields(played);
        let schedule = Schedule::of_fields(&fields, self.strong, played[0].duration_ns());
        let to_fields = self.model.respond_to(&schedule);
        let steps = self.cells / 2;
        let mut lines = Vec::new();
        for (line, (envelope, paths)) in played.iter().zip(&self.paths).enumerate() {
            let taps = Taps::new(paths, schedule.step_ns);
            let mut own = [(); 2].map(|()| DMatrix::zeros(to_fields.lines[0][0].nrows(), steps));
            for ((feed, field), to_field) in self.feeds.iter().zip(&fields).zip(&to_fields.lines) {
                let ways = taps
                    .each()
                    .map(|(lag, weight)| (lag, weight * feed.shares[line]));
                pull_back(ways, envelope, field, to_field, &mut own);
            }
            lines.push(own);
        }
        Response {
            times_ns: to_fields.times_ns[..steps].to_vec(),
            ends: to_fields.ends,
            lines,
        }
    }
}

/// A level that a state can start in.
#[derive(Clone, Copy)]
pub(crate) struct Home {
    /// The dressed state.
    pub(crate) level: usize,
    /// Its row of the [`Ends`].
    pub(crate) row: usize,
    pub(super) site: usize,
}

/// Adds to the responses to a line's amplitude and phase what comes by way of one mode's field, whose own
/// responses are to moves along it and across it. Each of `ways` is a lag in steps, and its weight.
fn pull_back(
    ways: impl Iterator<Item = (isize, Complex64)>,
    line: &Envelope,
    field: &Envelope,
    [along, across]: &[DMatrix<f64>; 2],
    responses: &mut [DMatrix<f64>; 2],
) {
    // Column k is the end of step k, which is sample 2(k + 1).
    let at_steps = |envelope: &Envelope| -> Vec<Complex64> {
        envelope
            .samples
            .iter()
            .skip(2)
            .step_by(2)
            .copied()
            .collect()
    };
    let heard: Vec<Complex64> = at_steps(field).into_iter().map(direction).collect();
    let played = at_steps(line);
    let moves: Vec<[Complex64; 2]> = played
        .iter()
        .map(|&sample| [direction(sample), Complex64::I * TAU * sample])
        .collect();
    for (lag, weight) in ways.filter(|(_, weight)| weight.norm() > FAINT_WEIGHT) {
        for (column, moves) in moves.iter().enumerate() {
            let later = column
                .checked_add_signed(lag)
                .filter(|&later| later < heard.len());
            let Some(later) = later else { continue };
            for (response, change) in responses.iter_mut().zip(moves) {
                let change = weight * change * heard[later].conj();
                let mut sum = response.column_mut(column);
                sum.axpy(change.re, &along.column(later), 1.0);
                sum.axpy(change.im, &across.column(later), 1.0);
            }
        }
    }
}
