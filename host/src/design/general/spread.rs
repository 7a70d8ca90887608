//! How far a pulse's defect moves on the devices that the real one may be, as residuals for a fit.
//!
//! The defect has few components that matter, so a few directions among the unknowns carry nearly all of
//! the mismatch. One device along each of them stands for all.

use super::knobs::{Knobs, Wired};
use crate::error::Result;
use crate::model::symmetric_eigen;
use crate::solve::least_squares::stack;
use crate::solve::{Defect, DeviceSample, Family};
use chirpgate_core::Target;
use nalgebra::{DMatrix, DVector};
use ordered_float::OrderedFloat;
use std::cell::RefCell;

/// Directions are taken until they carry this share of the mismatch, but no more than this many.
const CARRIED_SHARE: f64 = 0.95;
const MOST_DIRECTIONS: usize = 5;
/// The other directions are mixed into this many devices, lest the fit make the pulse fragile there.
const MIXTURES: usize = 2;
/// The other devices' slopes cost most, and change slowly, so one set of them serves this many steps.
const KEPT_STEPS: usize = 2;

pub(super) struct Spread {
    target: Target,
    nominal: DeviceSample,
    others: Vec<DeviceSample>,
    /// How many times the control error counts.
    control_weight: f64,
    /// Those slopes, once for each step that they may still serve.
    kept: RefCell<Vec<DMatrix<f64>>>,
}

impl Spread {
    /// `moves` is how the defect of the fit's first pulse moves with each unknown.
    pub(super) fn new(
        family: &Family<'_>,
        target: Target,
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
        for index in order {
            if carried < CARRIED_SHARE * variances.sum() && chosen.len() < MOST_DIRECTIONS {
                chosen.push(directions.column(index).into_owned());
                carried += variances[index];
            } else {
                let sign = if random.bool() { 1.0 } else { -1.0 };
                mixtures[index % MIXTURES].axpy(sign, &directions.column(index), 1.0);
            }
        }
        let member = |direction: &DVector<f64>| family.sample(&(root * direction));
        Ok(Self {
            target,
            nominal: family.nominal()?,
            others: chosen
                .iter()
                .chain(&mixtures)
                .map(member)
                .collect::<Result<_>>()?,
            control_weight,
            kept: RefCell::default(),
        })
    }

    /// How far each other device's part is from the nominal one's.
    fn apart(
        &self,
        nominal: &DMatrix<f64>,
        part: impl Fn(&DeviceSample) -> DMatrix<f64>,
    ) -> DMatrix<f64> {
        stack(self.others.iter().map(|member| part(member) - nominal))
    }

    /// The nominal device's, and then how far the others' are from those.
    pub(super) fn residuals(&self, pulse: &Wired) -> DVector<f64> {
        let played = self.nominal.envelopes(&pulse.lines);
        let part = |member: &DeviceSample| {
            let residuals = member.defect(&self.target, &played).residuals();
            DMatrix::from_column_slice(residuals.len(), 1, residuals.as_slice())
        };
        let nominal = part(&self.nominal);
        let apart = self.apart(&nominal, part);
        stack([nominal * self.control_weight.sqrt(), apart].into_iter())
            .column(0)
            .into_owned()
    }

    /// Every call of one fit must have the same knobs.
    pub(super) fn jacobian(&self, knobs: &Knobs, pulse: &Wired) -> DMatrix<f64> {
        let played = self.nominal.envelopes(&pulse.lines);
        let part = |member: &DeviceSample| {
            let response = member.respond(&played);
            let changes = knobs.chain(pulse, &response);
            Defect::of_gate(
                &self.target,
                &member.frames,
                pulse.duration_ns(),
                response.ends,
            )
            .slopes(&changes)
        };
        let nominal = part(&self.nominal);
        let mut kept = self.kept.borrow_mut();
        if kept.is_empty() {
            *kept = vec![self.apart(&nominal, part); KEPT_STEPS];
        }
        stack(std::iter::once(nominal * self.control_weight.sqrt()).chain(kept.pop()))
    }
}
