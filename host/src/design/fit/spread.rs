//! How far a pulse's defect moves on the devices that the real one may be, as residuals for a fit.
//!
//! The defect has few components that matter, so a few directions among the unknowns carry nearly all of
//! the mismatch. One device along each of them stands for all.

use super::knobs::Knobs;
use super::part::folded;
use super::wired::Wired;
use crate::error::Result;
use crate::model::symmetric_eigen;
use crate::pulse::Goal;
use crate::solve::least_squares::stack;
use crate::solve::{Defect, DeviceSample, Ends, Family};
use nalgebra::{DMatrix, DVector};
use ordered_float::OrderedFloat;

/// Directions are taken until they carry this share of the mismatch, but no more than this many.
const CARRIED_SHARE: f64 = 0.95;
const MOST_DIRECTIONS: usize = 5;
/// The other directions are mixed into this many devices, lest the fit make the pulse fragile there.
const MIXTURES: usize = 2;
/// The other devices' slopes cost most, and change slowly, so one set of them serves this many steps.
const KEPT_STEPS: usize = 2;

pub(crate) struct Spread<'a> {
    goal: &'a Goal,
    nominal: DeviceSample,
    others: Vec<DeviceSample>,
    /// How many times the control error counts.
    control_weight: f64,
    /// The other devices' last slopes, and how many steps have had them.
    kept: DMatrix<f64>,
    steps: usize,
}

impl<'a> Spread<'a> {
    /// `moves` is how the defect of the fit's first pulse moves with each unknown.
    pub(crate) fn new(
        family: &Family<'_>,
        goal: &'a Goal,
        moves: &DMatrix<f64>,
        control_weight: f64,
    ) -> Result<Self> {
        let root = &family.prior.root;
        let independent = moves * root;
        let (variances, directions) = symmetric_eigen(independent.transpose() * &independent)?;
        let mut order: Vec<usize> = (0..variances.len()).collect();
        order.sort_by_key(|&index| -OrderedFloat(variances[index]));

        let mut chosen: Vec<DVector<f64>> = Vec::new();
        let mut mixtures = vec![DVector::zeros(order.len()); MIXTURES];
        let mut random = fastrand::Rng::with_seed(1);
        let mut carried = 0.0;
        for (rank, index) in order.into_iter().enumerate() {
            if carried < CARRIED_SHARE * variances.sum() && chosen.len() < MOST_DIRECTIONS {
                chosen.push(directions.column(index).into_owned());
                carried += variances[index];
            } else {
                let sign = if random.bool() { 1.0 } else { -1.0 };
                let count = mixtures.len();
                mixtures[rank % count].axpy(sign, &directions.column(index), 1.0);
            }
        }
        let sample = |direction: &DVector<f64>| family.sample(&(root * direction));
        Ok(Self {
            goal,
            nominal: family.nominal()?,
            others: chosen
                .iter()
                .chain(&mixtures)
                .map(sample)
                .collect::<Result<_>>()?,
            control_weight,
            kept: DMatrix::zeros(0, 0),
            steps: 0,
        })
    }

    fn defect(
        &self,
        device: &DeviceSample,
        pulse: &Wired,
        ends: Ends,
        like: Option<&Defect>,
    ) -> Defect {
        Defect::of_gate(self.goal, &device.frames, pulse.duration_ns(), ends, like)
    }

    /// The nominal device's, and then how far the others' are from those.
    pub(super) fn residuals(&self, pulse: &Wired) -> DVector<f64> {
        let (played, parts) = (
            self.nominal.envelopes(&pulse.lines),
            self.nominal.responding_parts(),
        );
        let on = |device: &DeviceSample, like| {
            self.defect(device, pulse, device.run(&device.schedule(&played)), like)
        };
        let nominal = on(&self.nominal, None);
        let own = nominal.residuals();
        let mut all = folded(&own * self.control_weight.sqrt(), parts);
        for device in &self.others {
            all.extend(
                folded(on(device, Some(&nominal)).residuals() - &own, parts)
                    .iter()
                    .copied(),
            );
        }
        all
    }

    /// Every call of one fit must have the same knobs.
    pub(super) fn jacobian(&mut self, knobs: &Knobs, pulse: &Wired) -> DMatrix<f64> {
        let played = self.nominal.envelopes(&pulse.lines);
        let waves = knobs.waves(pulse, &played);
        let on = |device: &DeviceSample, like: Option<&Defect>| {
            let (ends, changes) = device.respond(&device.schedule(&played), &waves);
            let defect = self.defect(device, pulse, ends, like);
            (
                defect
                    .slopes(&changes)
                    .insert_row(device.responding_parts(), 0.0),
                defect,
            )
        };
        let (own, nominal) = on(&self.nominal, None);
        if self.steps.is_multiple_of(KEPT_STEPS) {
            self.kept = stack(
                self.others
                    .iter()
                    .map(|device| on(device, Some(&nominal)).0 - &own),
            );
        }
        self.steps += 1;
        stack([own * self.control_weight.sqrt(), self.kept.clone()])
    }
}
