//! Measures a draft's model with the core's own code: its offsets, its Jacobian and its predictor.

use super::draft::{Draft, Numerics, knots};
use super::refused;
use crate::error::Result;
use chirpgate_core::{Arena, Pulse, Real, Recipe, Refusal, Regenerated, Score, Transmon, Trial};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// The step of the Jacobian's differences, in the terms' units.
const NUDGE: f64 = 1e-5;
/// The predictor is fitted this far out, as a share of the ranges.
const FITTED: f64 = 0.55;

fn defect(
    trial: &mut Trial<'_, f64>,
    changes: &DVector<f64>,
) -> std::result::Result<DVector<f64>, Refusal> {
    let mut defect = DVector::zeros(trial.defect_len());
    trial
        .run(changes.as_slice(), defect.as_mut_slice())
        .map(|()| defect)
}

impl Draft {
    /// The device at this share of each parameter's range.
    pub(crate) fn device(&self, scaled: &[f64]) -> Vec<Transmon> {
        let by = |parameter: usize| scaled.get(parameter).copied().unwrap_or(0.0);
        let moved = |(mode, (own, range)): (usize, (&Transmon, &Transmon))| Transmon {
            frequency_ghz: own.frequency_ghz + by(2 * mode) * range.frequency_ghz,
            anharmonicity_ghz: own.anharmonicity_ghz + by(2 * mode + 1) * range.anharmonicity_ghz,
        };
        self.nominal
            .iter()
            .zip(&self.ranges)
            .enumerate()
            .map(moved)
            .collect()
    }

    fn along(&self, parameter: usize, by: f64) -> Vec<f64> {
        (0..2 * self.nominal.len())
            .map(|k| if k == parameter { by } else { 0.0 })
            .collect()
    }

    fn trial<R>(
        &self,
        scaled: &[f64],
        work: impl FnOnce(&mut Trial<'_, f64>) -> std::result::Result<R, Refusal>,
    ) -> Result<(Pulse<f64>, R)> {
        let (bytes, mut storage) = (self.bytes(), vec![0.0; Recipe::WORKSPACE]);
        let recipe = Recipe::parse(&bytes).map_err(refused)?;
        recipe
            .trial(
                &self.device(scaled),
                &mut Arena::new(&mut storage),
                &mut || (),
                |trial, _, _| work(trial),
            )
            .map_err(refused)
    }

    /// The defect of the designed terms.
    pub(super) fn defect_at(&self, scaled: &[f64]) -> Result<DVector<f64>> {
        Ok(self
            .trial(scaled, |trial| defect(trial, &DVector::zeros(0)))?
            .1)
    }

    pub(crate) fn regenerate<T: Real>(
        &self,
        scaled: &[f64],
    ) -> std::result::Result<Regenerated<T>, Refusal> {
        let (bytes, mut storage) = (self.bytes(), vec![T::ZERO; Recipe::WORKSPACE]);
        Recipe::parse(&bytes)?.regenerate(
            &self.device(scaled),
            &mut Arena::new(&mut storage),
            &mut || (),
        )
    }

    /// Has the controller sweep each FAQUAD ramp, if its small model gives nearly the designed one.
    pub(super) fn sweep_ramps(&mut self) {
        let designed = [&self.pulse.rise, &self.pulse.chirp].map(|profile| knots(profile).1);
        self.factors = designed.each_ref().map(|roots| {
            (roots.len() > 2 && self.numerics.intervals > 0).then(|| vec![1.0; roots.len()])
        });
        let swept = self
            .trial(&[], |_| Ok(()))
            .map(|(pulse, ())| [pulse.rise, pulse.chirp]);
        for (index, designed) in designed.iter().enumerate() {
            let found = swept
                .as_ref()
                .map_or(Vec::new(), |profiles| knots(&profiles[index]).1);
            let factors = DVector::from_iterator(
                found.len().min(designed.len()),
                designed.iter().zip(&found).map(|(a, b)| a / b),
            );
            let alike = self.factors[index].is_some()
                && factors.len() == designed.len()
                && factors.max() < 4.0 * factors.min();
            self.factors[index] = alike.then(|| factors.as_slice().to_vec());
        }
    }

    /// Fixes the phase of each state's defect. Returns the undrifted pulse as the controller builds it.
    pub(super) fn anchor(&mut self) -> Result<Pulse<f64>> {
        (self.zz_ghz, self.defect) = (None, Vec::new());
        let (pulse, (anchors, zz_ghz)) = self.trial(&[], |trial| {
            defect(trial, &DVector::zeros(0))?;
            Ok((trial.fullest_sites(), trial.zz_ghz()))
        })?;
        (self.anchors, self.zz_ghz) = (anchors, (pulse.idle_amplitude_ghz > 0.0).then_some(zz_ghz));
        Ok(pulse)
    }

    /// Makes the model agree with the reference solver on the undrifted pulse.
    pub(super) fn offset(&mut self) -> Result<()> {
        self.defect.clear();
        let (_, (defect, own)) = self.trial(&[], |trial| {
            Ok((defect(trial, &DVector::zeros(0))?, trial.score()))
        })?;
        let angles = |score: &Score<f64>, k: usize| {
            [score.z_before_turns, score.z_after_turns][k / 2][k % 2]
        };
        self.z_turns = std::array::from_fn(|k| {
            (angles(&own, k) - self.truth.map_or(0.0, |truth| angles(&truth, k))).wrap()
        });
        self.defect = defect.as_slice().to_vec();
        Ok(())
    }

    /// A fitted draft with another step, tolerance or sweep. Those leave its Jacobian and its predictor good.
    pub(crate) fn retuned(&self, numerics: Numerics) -> Result<Self> {
        let mut draft = Self {
            numerics,
            ..self.clone()
        };
        draft.sweep_ramps();
        draft.anchor()?;
        draft.anchors = self.anchors;
        draft.offset()?;
        Ok(draft)
    }

    /// Shares a drift of the carrier among the modes so that it cancels as much of each mode's as it can.
    pub(super) fn fit_carrier(&mut self) -> Result<()> {
        let fixed = Self {
            follow: vec![0.0; self.follow.len()],
            ..self.clone()
        };
        let slope = |mode: usize| {
            fixed.defect_at(&self.along(2 * mode, 2e-5 / self.ranges[mode].frequency_ghz))
        };
        let slopes = (0..self.follow.len())
            .into_par_iter()
            .map(slope)
            .collect::<Result<Vec<_>>>()?;
        // Moving all modes is the same as moving the carrier the other way.
        let common: DVector<f64> = slopes.iter().sum();
        let shares: Vec<f64> = slopes
            .iter()
            .map(|slope| slope.dot(&common) / common.norm_squared())
            .collect();
        if shares.iter().all(|share| share.abs() < 2.0) {
            self.follow = shares;
        }
        Ok(())
    }

    fn jacobian(&self, scaled: &[f64], at: &DVector<f64>) -> Result<DMatrix<f64>> {
        let columns = |trial: &mut Trial<'_, f64>| {
            let here = defect(trial, at)?;
            let column = |term: usize| {
                let mut moved = at.clone();
                moved[term] += NUDGE;
                Ok((defect(trial, &moved)? - &here) / NUDGE)
            };
            (0..at.len())
                .map(column)
                .collect::<std::result::Result<Vec<_>, _>>()
        };
        Ok(DMatrix::from_columns(&self.trial(scaled, columns)?.1))
    }

    /// Fits the Jacobian and the first-order predictor, and keeps as many components as `budget` bytes hold.
    pub(super) fn linearise(&mut self, budget: usize) -> Result<()> {
        let (modes, terms) = (self.nominal.len(), self.terms());
        let slope = |parameter| {
            let side = |by| self.defect_at(&self.along(parameter, by));
            Ok((side(0.05)? - side(-0.05)?) / 0.1)
        };
        let (jacobian, slopes) = rayon::join(
            || self.jacobian(&[], &DVector::zeros(terms)),
            || {
                (0..2 * modes)
                    .into_par_iter()
                    .map(slope)
                    .collect::<Result<Vec<_>>>()
            },
        );
        let (jacobian, slopes) = (jacobian?, slopes?);
        let normal =
            (jacobian.tr_mul(&jacobian) + DMatrix::identity(terms, terms) * self.damping).lu();
        let solve = |slope| {
            normal
                .solve(&-jacobian.tr_mul(slope))
                .unwrap_or_else(|| DVector::zeros(terms))
        };
        self.predictor = slopes.iter().map(solve).collect();

        // One mode's frequency is all taken up by the carrier.
        let change = |mode: usize| {
            let side = |by: f64| {
                self.jacobian(&self.along(2 * mode, by), &(&self.predictor[2 * mode] * by))
                    .ok()
            };
            let (up, down) = rayon::join(|| side(0.35), || side(-0.35));
            up.zip(down)
                .map_or(&jacobian * 0.0, |(up, down)| (up - down) / 0.7)
        };
        let changes: Vec<_> = (0..if modes > 1 { modes } else { 0 }).map(change).collect();
        self.jacobians = [jacobian].into_iter().chain(changes).collect();

        let weight = |row: usize| -> f64 {
            let moved: f64 = slopes.iter().map(|slope| slope[row].powi(2)).sum();
            moved
                + self
                    .jacobians
                    .iter()
                    .map(|matrix| matrix.row(row).norm_squared())
                    .sum::<f64>()
        };
        let mut components: Vec<usize> = (0..self.defect.len()).collect();
        components.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
        // The products' rows are yet to come, and a large model leaves little of the arena.
        let products = self.monomials(&self.along(0, 0.0)).iter().flatten().count() - 2 * modes;
        let room = budget.saturating_sub(self.bytes().len() + products * (2 * terms + 1));
        let each = 2 + 2 * (1 + modes) + self.jacobians.len() * (terms + 1);
        let numbers = if self.numerics.states > 36 {
            1600
        } else {
            3200
        };
        components.truncate((room / each).max(12).min(numbers / terms).min(255));
        self.components = components;
        Ok(())
    }

    /// The predictor's factors at a drift. Products with a coupled mode's anharmonicity are left out.
    fn monomials(&self, scaled: &[f64]) -> Vec<Option<f64>> {
        let count = scaled.len();
        let product = |(j, k): (usize, usize)| {
            (count == 2 || j % 2 + k % 2 == 0).then(|| scaled[j] * scaled[k])
        };
        let pairs = (0..count).flat_map(|j| (j..count).map(move |k| (j, k)));
        scaled
            .iter()
            .copied()
            .map(Some)
            .chain(pairs.map(product))
            .collect()
    }

    /// Re-trims thoroughly at seeded drifts, and fits the predictor to the terms that come out.
    pub(super) fn fit_predictor(&mut self) {
        let (parameters, mut random) = (2 * self.nominal.len(), fastrand::Rng::with_seed(4));
        let unknowns = self.monomials(&self.along(0, 0.0)).iter().flatten().count();
        let mut draw = || {
            (0..parameters)
                .map(|_| FITTED * (std::f64::consts::PI * random.f64()).cos())
                .collect::<Vec<_>>()
        };
        let points: Vec<_> = (0..unknowns)
            .map(|_| draw())
            .flat_map(|x| [x.iter().map(|x| -x).collect(), x])
            .collect();
        let thorough = Self {
            goal: 0.1 * self.goal,
            effort: 8,
            ..self.clone()
        };
        let solve = |scaled: &Vec<f64>| {
            let (new, old) = (
                thorough.regenerate::<f64>(scaled).ok()?.pulse.corrections?,
                self.pulse.corrections.as_ref()?,
            );
            let lists = new.lists().into_iter().zip(old.lists()).zip(self.counts);
            let moved = lists.flat_map(|((new, old), count)| {
                new.iter()
                    .zip(old)
                    .take(count.into())
                    .map(|(new, old)| new - old)
            });
            let changes = DVector::from_iterator(
                self.terms(),
                moved.zip(&self.units).map(|(by, unit)| by / unit),
            );
            Some((
                DVector::from_iterator(unknowns, self.monomials(scaled).into_iter().flatten()),
                changes,
            ))
        };
        let (factors, changes): (Vec<_>, Vec<_>) = points.par_iter().filter_map(solve).unzip();
        if 2 * factors.len() < 3 * unknowns {
            return;
        }
        let (factors, changes) = (
            DMatrix::from_columns(&factors),
            DMatrix::from_columns(&changes),
        );
        let Some(fitted) = (&factors * factors.transpose())
            .lu()
            .solve(&(&factors * changes.transpose()))
        else {
            return;
        };
        let mut rows = fitted.row_iter().map(|row| row.transpose());
        let row = |used: Option<f64>| {
            used.and_then(|_| rows.next())
                .unwrap_or_else(|| DVector::zeros(0))
        };
        self.predictor = self.monomials(&points[0]).into_iter().map(row).collect();
    }
}
