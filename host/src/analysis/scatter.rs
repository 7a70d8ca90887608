//! One pulse on all the devices that the uncertainties allow.

use crate::error::Result;
use crate::job;
use crate::model::{Prior, Slopes};
use crate::parallel;
use crate::pulse::{Drives, Envelope, Goal};
use crate::solve::kernel::amplitude;
use crate::solve::{Defect, Ends, Family, Frames, Solver};
use nalgebra::{DMatrix, DVector};

/// Under this, an error is the square of its defect.
const SMALL_ERROR: f64 = 0.01;

/// The pulse's defect on the device at some offsets, like another if one is given.
type DefectAt<'a> = Box<dyn Fn(&DVector<f64>, Option<&Defect>) -> Result<Defect> + Sync + 'a>;

pub(crate) struct Scatter<'a> {
    prior: &'a Prior,
    defect_at: DefectAt<'a>,
    /// On the device as it is stated.
    pub(crate) nominal: Defect,
}

impl<'a> Scatter<'a> {
    /// In a family's small model, which has one carrier.
    pub(crate) fn new(
        family: &'a Family<'a>,
        goal: &'a Goal,
        played: &'a [Envelope],
    ) -> Result<Self> {
        let defect_at = move |offsets: &DVector<f64>, like: Option<&Defect>| {
            let device = family.sample(offsets)?;
            let ends = device.run(&device.schedule(played));
            Ok(Defect::of_gate(
                goal,
                &device.frames,
                played[0].duration_ns(),
                ends,
                like,
            ))
        };
        Self::of(&family.prior, Box::new(defect_at))
    }

    /// By the reference solver, which takes any drives, and far longer.
    pub(super) fn in_lab_frame(
        slopes: &'a Slopes<'a>,
        prior: &'a Prior,
        goal: &'a Goal,
        drives: &'a Drives<'a>,
    ) -> Result<Self> {
        let defect_at = move |offsets: &DVector<f64>, like: Option<&Defect>| {
            let solver = Solver::new(
                &slopes.moved_system(prior, offsets),
                &slopes.dressed.truncation,
            )?;
            let starts = solver.dressed.computational();
            let states = solver.states_after(drives, &starts)?;
            let others = (0..states.len()).filter(|level| !starts.contains(level));
            let levels = Vec::from_iter(starts.iter().copied().chain(others));
            let ends = Ends::from_fn(levels.len(), starts.len(), |row, column| {
                amplitude(&states[levels[row]], column)
            });
            let frames = Frames::new(&solver.dressed, &starts);
            Ok(Defect::of_gate(
                goal,
                &frames,
                drives.duration_ns(),
                ends,
                like,
            ))
        };
        Self::of(prior, Box::new(defect_at))
    }

    fn of(prior: &'a Prior, defect_at: DefectAt<'a>) -> Result<Self> {
        Ok(Self {
            nominal: defect_at(&DVector::zeros(prior.len()), None)?,
            prior,
            defect_at,
        })
    }

    fn defect(&self, offsets: &DVector<f64>) -> Result<Defect> {
        job::checkpoint()?;
        (self.defect_at)(offsets, Some(&self.nominal))
    }

    /// A column for each unknown: how the defect moves if it is one standard deviation high, with the mean
    /// size of the moves either way.
    pub(super) fn moves(&self) -> Result<DMatrix<f64>> {
        let (prior, nominal) = (self.prior, self.nominal.residuals());
        let column = |index: usize| {
            let moved = |by: f64| {
                self.defect(&prior.along(index, by))
                    .map(|defect| defect.residuals() - &nominal)
            };
            let (up, down) = (moved(1.0)?, moved(-1.0)?);
            let size = (0.5 * (up.norm_squared() + down.norm_squared())).sqrt();
            Ok((&up - down)
                .try_normalize(0.0)
                .map_or(up, |direction| direction * size))
        };
        let columns = parallel::try_map(0..prior.len(), column)?;
        Ok(DMatrix::from_fn(
            nominal.len(),
            columns.len(),
            |row, column| columns[column][row],
        ))
    }

    /// The mean error that is added, from `moves` and so many pairs of drawn devices.
    ///
    /// The mean over all devices is known exactly if the defect is linear. So the draws only measure how
    /// far it is from linear, and few of them do. Draws that are stretched meet a resonance in the tails sooner.
    /// What they add is scaled back as a term of fourth order would be, which is also about how rare it is.
    pub(crate) fn mean_error(
        &self,
        moves: &DMatrix<f64>,
        pairs: usize,
        stretch: f64,
    ) -> Result<f64> {
        let prior = self.prior;
        let mut random = fastrand::Rng::with_seed(1);
        let draws: Vec<DVector<f64>> = (0..pairs)
            .map(|_| prior.drawn(&mut random) * stretch)
            .collect();
        let nominal = self.nominal.residuals();
        // The difference of two small errors would hold mostly the small model's own flaw.
        let one_way = |offsets: &DVector<f64>| {
            self.defect(offsets)
                .map(|defect| match defect.error < SMALL_ERROR {
                    true => (defect.residuals() - &nominal).norm_squared(),
                    false => defect.error - self.nominal.error,
                })
        };
        let added = |offsets: &DVector<f64>| Ok(0.5 * (one_way(offsets)? + one_way(&-offsets)?));
        let found: f64 = parallel::try_map(&draws, added)?.iter().sum();
        let linear: f64 = draws
            .iter()
            .map(|offsets| (moves * offsets).norm_squared())
            .sum();
        let all = (moves * &prior.root).norm_squared();
        let mean = if linear > 0.0 {
            let (ratio, squared) = (found / linear, stretch * stretch);
            // An error that has levelled off is still no larger nearer to the stated device.
            all * (1.0 + (ratio - 1.0) / squared).min(ratio * squared)
        } else {
            0.0
        };
        Ok(mean.clamp(0.0, 1.0 - self.nominal.error))
    }
}
