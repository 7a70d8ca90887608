//! How far from linear an experiment is, over what is still unknown.
//!
//! The trap is one whose fringes go round several times: it looks the most telling, and leads a fit to a wrong
//! minimum. So its *departure* from its linear prediction, on devices drawn from what is known, counts as noise.

use super::habits::Habits;
use super::model::{Linear, State};
use super::observation::expected_roots;
use super::probe::Period;
use super::sequence::Sequence;
use nalgebra::DMatrix;

/// The devices that are drawn.
pub(super) const DRAWS: usize = 10;
/// How many times a departure's variance counts.
const WEIGHT: f64 = 6.0;
/// An experiment whose roots depart by more than this variance cannot be read.
const MOST_DEPARTURE: f64 = 0.02;

/// One probe on some devices.
pub(super) struct Draws<'a> {
    here: &'a Period,
    periods: Vec<Period>,
    /// A row for each, in the parameters that the period has slopes in.
    steps: DMatrix<f64>,
}

impl<'a> Draws<'a> {
    /// After these steps, each times `scale`. Each parameter is taken to add its own rotation, which keeps the period
    /// unitary however far it turns.
    pub(super) fn new(linear: &'a Linear, steps: &[State], scale: f64) -> Self {
        let after = |step: &State| {
            let mut moved = linear.here.clone();
            let mut change = moved.propagator.scale(0.0);
            for (slope, by) in linear.slopes.iter().zip(step.iter().map(|by| by * scale)) {
                change.zip_apply(&slope.propagator, |sum, element| *sum += element * by);
                moved.energies_ghz.axpy(by, &slope.energies_ghz, 1.0);
            }
            let turn = moved.propagator.ad_mul(&change);
            moved.propagator *= (&turn - turn.adjoint()).scale(0.5).exp();
            moved
        };
        Self {
            here: &linear.here,
            periods: steps.iter().map(after).collect(),
            steps: DMatrix::from_fn(steps.len(), linear.slopes.len(), |draw, index| {
                scale * steps[draw][index]
            }),
        }
    }

    /// The variance that the departure adds to each root of a sequence, whose `slopes` have a column for each;
    /// infinite if it cannot be read.
    pub(super) fn blur(&self, sequence: &Sequence, habits: &Habits, slopes: &DMatrix<f64>) -> f64 {
        let roots = |period: &Period| {
            expected_roots(
                &sequence.glimpse(period, habits).0,
                sequence.experiment.shots as f64,
            )
        };
        let (here, expected) = (
            roots(self.here),
            &self.steps * slopes.rows(0, self.steps.ncols()),
        );
        let mut departure = 0.0;
        for (draw, period) in self.periods.iter().enumerate() {
            let moved = roots(period) - here;
            departure += (moved.iter().zip(&expected.row(draw)))
                .map(|(own, expected)| (own - expected).powi(2))
                .sum::<f64>()
                / self.periods.len() as f64;
            if departure > MOST_DEPARTURE {
                return f64::INFINITY;
            }
        }
        WEIGHT * departure / slopes.ncols() as f64
    }
}
