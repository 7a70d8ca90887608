//! What is known of a state: a Gaussian, which a Kalman filter updates.
//!
//! The narrowest fringe knows a million times more than the prior, in variance. `f32` cannot hold that in a
//! covariance, so the filter works on a root of it, by Potter's method.

use super::course::{Course, Fringe, MAX_FRINGES};
use super::reading::{Reading, Readings};
use crate::recipe::Malformed;
use crate::vector::{add_scaled, dot};
use crate::{Real, Refusal};
use heapless::Vec;

/// Three frequencies, two gains and four hidden numbers.
pub(super) const MAX_STATE: usize = 9;
pub(super) const TRIANGLE: usize = MAX_STATE * (MAX_STATE + 1) / 2;
pub(super) type Vector = [f32; MAX_STATE];
/// By rows.
type Matrix = [Vector; MAX_STATE];

/// Before each update every drift may have moved by its whole standard deviation, since nothing tells how long ago
/// the last one was. The hidden numbers can mimic a drift, so they start within this share of their own, and move by
/// this share. Only if χ² is then this many of its standard deviations too high may they have moved by the whole.
const HIDDEN_START: f32 = 0.12;
const HIDDEN_STEP: f32 = 0.01;
const UNEASY_SIGMAS: f32 = 3.0;
/// The first pass takes each fringe's slopes where the earlier fringes point to, and the others where the last
/// pass ended.
const PASSES: usize = 3;
/// A repeated gate's or a wait's phase that is this uncertain may be a whole turn off, so it is left out. A single
/// gate's is not: a whole turn of that does no harm.
const WIDEST_TURNS: f32 = 0.17;
/// A few wide readings fit some far drift whatever they are, so at least one fringe in this many must be this narrow.
const FRINGES_PER_NARROW: usize = 2;
const NARROW_TURNS: f32 = 0.1;
/// What a lab's own gates may add to any phase: 0.03 rad.
const LAB_TURNS: f32 = 0.0048;
/// At this many, nothing explains the readings.
const MISFIT_SIGMAS: f32 = 6.0;

#[derive(Clone, Debug)]
pub(super) struct Belief {
    pub(super) mean: Vector,
    /// A lower triangular root of the covariance, row by row.
    pub(super) root: [f32; TRIANGLE],
}

/// A belief during one pass, about the state less the setting that the gate was rebuilt for.
struct Filter {
    size: usize,
    mean: Vector,
    root: Matrix,
    chi_square: f32,
    /// How many readings were narrow.
    narrow: usize,
    /// For each reading that was taken in, what the covariance turns into the mean's response to its noise.
    pulls: Vec<Vector, MAX_FRINGES>,
}

/// The lower triangular root of `root`·`root`ᵀ with `added` on its diagonal, by Givens rotations of the columns.
fn triangular(mut root: Matrix, size: usize, added: impl Fn(usize) -> f32) -> Matrix {
    /// Turns two columns so that the second is zero in this row.
    fn rotate(kept: &mut Vector, cleared: &mut Vector, row: usize, size: usize) {
        let length = (kept[row] * kept[row] + cleared[row] * cleared[row]).root();
        if cleared[row] != 0.0 && length > 0.0 {
            let (cos, sin) = (kept[row] / length, cleared[row] / length);
            for (kept, cleared) in kept[row..size].iter_mut().zip(&mut cleared[row..]) {
                (*kept, *cleared) = (cos * *kept + sin * *cleared, cos * *cleared - sin * *kept);
            }
        }
    }
    let mut columns = Matrix::default();
    for (index, column) in columns.iter_mut().enumerate().take(size) {
        column[index] = added(index);
    }
    for index in 0..size {
        let mut column = root.map(|row| row[index]);
        for (row, kept) in columns.iter_mut().enumerate().take(size) {
            rotate(kept, &mut column, row, size);
        }
    }
    for (index, row) in root.iter_mut().enumerate() {
        *row = columns.map(|column| column[index]);
    }
    root
}

impl Belief {
    pub(super) fn new(course: &Course<'_>) -> Self {
        let sigma = |index| {
            if index < course.drifting {
                1.0
            } else {
                HIDDEN_START
            }
        };
        Self::of(
            Vector::default(),
            &triangular(Matrix::default(), course.size, sigma),
        )
    }

    fn of(mean: Vector, root: &Matrix) -> Self {
        let mut belief = Self {
            root: [0.0; TRIANGLE],
            mean,
        };
        let lower = root
            .iter()
            .zip(1..)
            .flat_map(|(row, length)| &row[..length]);
        (belief.root.iter_mut().zip(lower)).for_each(|(own, &element)| *own = element);
        belief
    }

    fn row(&self, index: usize) -> &[f32] {
        &self.root[index * (index + 1) / 2..][..=index]
    }

    pub(super) fn sigma(&self, index: usize) -> f32 {
        dot(self.row(index), self.row(index)).root()
    }

    /// The gate's error for each column of the root, in the way of each of the course's rows.
    fn spreads(&self, course: &Course<'_>) -> Result<Matrix, Malformed> {
        let mut spreads = Matrix::default();
        for (spread, weights) in spreads.iter_mut().zip(course.errors()) {
            for (index, &weight) in weights?.iter().enumerate().take(course.size) {
                add_scaled(spread, weight, self.row(index));
            }
        }
        Ok(spreads)
    }

    /// The mean error of a gate that is made for the mean.
    pub(super) fn mean_error(&self, course: &Course<'_>) -> Result<f32, Malformed> {
        let spreads = self.spreads(course)?;
        Ok(dot(spreads.as_flattened(), spreads.as_flattened()))
    }

    /// The part of that which is there even if all else is as the device's file says: from the noise of readings
    /// with these pulls, and from what they have not found of the drift.
    pub(super) fn own_error(
        &self,
        course: &Course<'_>,
        pulls: &[Vector],
    ) -> Result<f32, Malformed> {
        let (spreads, size) = (self.spreads(course)?, course.size);
        let error = |image: &[f32]| -> f32 {
            let defects = spreads[..size].iter().map(|spread| dot(spread, image));
            defects.map(|defect| defect * defect).sum()
        };
        let of_noise = pulls.iter().map(|pull| {
            let mut image = Vector::default();
            (0..size).for_each(|index| add_scaled(&mut image, pull[index], self.row(index)));
            error(&image[..size])
        });
        let of_drift = (0..course.drifting).map(|index| error(self.row(index)));
        // A gate that is indifferent to its gain does not show it, and is less indifferent after a drift.
        let drifts = course.fragilities.iter().zip(&self.mean);
        let fragility: f32 = drifts.map(|(own, by)| own * by * by).sum();
        let gain_sigma =
            (course.modes..course.drifting).fold(0.0, |most, line| self.sigma(line).max(most));
        Ok(of_noise.chain(of_drift).sum::<f32>() + fragility * gain_sigma * gain_sigma)
    }

    /// After these readings of the gate that was rebuilt for it, and its [`own_error`](Self::own_error). A first belief allows for the drift already.
    pub(super) fn after(
        &self,
        course: &Course<'_>,
        readings: &Readings,
        is_first: bool,
    ) -> Result<(Self, f32), Refusal> {
        let (size, setting) = (course.size, course.setting(&self.mean)?);
        let (mut mean, mut root) = (Vector::default(), Matrix::default());
        for (index, row) in root.iter_mut().enumerate() {
            // A hidden number wanders within its prior, and not without bound.
            let kept = if index < course.drifting {
                1.0
            } else {
                1.0 - 0.5 * HIDDEN_STEP * HIDDEN_STEP
            };
            mean[index] = kept * self.mean[index] - setting[index];
            add_scaled(row, kept, self.row(index));
        }
        let mut filter = Filter {
            chi_square: 0.0,
            narrow: 0,
            pulls: Vec::new(),
            mean,
            root,
            size,
        };
        let mut fits = |hidden_step: f32, sigmas: f32| {
            let step = |index| match index < course.drifting {
                true => f32::from(!is_first),
                false => hidden_step,
            };
            filter.run(course, readings, &mean, &triangular(root, size, step))?;
            let degrees = f32::from(filter.pulls.len() as u8);
            Ok::<_, Malformed>(filter.chi_square <= degrees + sigmas * (2.0 * degrees).root())
        };
        if !(fits(HIDDEN_STEP, UNEASY_SIGMAS)? || fits(1.0, MISFIT_SIGMAS)?) {
            return Err(Refusal::Aliased);
        } else if FRINGES_PER_NARROW * filter.narrow < readings.iter().flatten().count() {
            return Err(Refusal::Uncertain);
        }
        add_scaled(&mut filter.mean, 1.0, &setting);
        let belief = Self::of(filter.mean, &triangular(filter.root, size, |_| 0.0));
        let own_error = belief.own_error(course, &filter.pulls)?;
        Ok((belief, own_error))
    }
}

impl Filter {
    /// Takes in all readings, from this prior.
    fn run(
        &mut self,
        course: &Course<'_>,
        readings: &Readings,
        mean: &Vector,
        root: &Matrix,
    ) -> Result<(), Malformed> {
        for pass in 0..PASSES {
            let last = self.mean;
            (self.mean, self.root, self.chi_square) = (*mean, *root, 0.0);
            self.narrow = 0;
            self.pulls.clear();
            for (fringe, reading) in course.fringes().zip(readings) {
                if let Some(reading) = reading {
                    let around = if pass == 0 { self.mean } else { last };
                    self.take(&fringe?, reading, &around, course);
                }
            }
        }
        Ok(())
    }

    /// Takes in a reading, with its fringe's phase as a straight line through its value at `around`.
    fn take(
        &mut self,
        fringe: &Fringe<'_>,
        reading: &Reading,
        around: &Vector,
        course: &Course<'_>,
    ) {
        let (drifting, detuned) = (course.drifting, &around[..course.modes]);
        let (size, drift) = (self.size, &around[..drifting]);
        if (drift.iter().zip(0..))
            .any(|(by, index)| by.abs() * fringe.frailties.at::<f32>(index) > 1.0)
        {
            return;
        }
        let (mut slopes, mut predicted) = (Vector::default(), 0.0);
        for index in 0..size {
            let bends = (index * drifting..).map(|place| fringe.bends.at::<f32>(place));
            let bent: f32 = bends.zip(drift).map(|(bend, by)| bend * by).sum();
            slopes[index] = fringe.slopes.at::<f32>(index) + bent;
            predicted += slopes[index] * self.mean[index] - 0.5 * bent * around[index];
        }
        let square = dot(drift, drift);
        let cubic =
            fringe.cubic_turns * fringe.cubic_turns * square * square * dot(detuned, detuned);
        let own_noise = reading.variance + LAB_TURNS * LAB_TURNS + cubic;
        let noise = own_noise + fringe.doubt_turns * fringe.doubt_turns;

        let mut image = Vector::default();
        for (row, &slope) in self.root[..size].iter().zip(&slopes) {
            add_scaled(&mut image[..size], slope, row);
        }
        let variance = dot(&image, &image) + noise;
        if fringe.repeats != 1 && variance > WIDEST_TURNS * WIDEST_TURNS {
            return;
        }
        self.narrow += usize::from(variance < NARROW_TURNS * NARROW_TURNS);
        let surprise = (reading.turns - predicted).wrap();
        self.chi_square += surprise * surprise / variance;
        let pull = own_noise.root() / noise;
        _ = self.pulls.push(slopes.map(|slope| pull * slope));
        let (step, shrink) = (
            surprise / variance,
            -1.0 / (variance + (variance * noise).root()),
        );
        for (row, mean) in self.root[..size].iter_mut().zip(&mut self.mean) {
            let covariance = dot(&row[..size], &image);
            *mean += step * covariance;
            add_scaled(&mut row[..size], shrink * covariance, &image);
        }
    }
}
