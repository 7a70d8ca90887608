//! Makes the controller's small model give the designed gate on the undrifted device.
//!
//! That model's error hardly moves with a small drift. So it is measured once, here, and the controller
//! takes it off: from the ramps, from the idle ZZ, from the defect and from the Z corrections.

use super::draft::{Draft, Numerics};
use super::rehearse::{UNDRIFTED, defect};
use super::write::knots;
use crate::controller::outcome::widened;
use crate::error::Result;
use crate::pulse::Line;
use chirpgate_core::{Real, Score};

/// A swept ramp is like the designed one if their ratio varies by less than this factor along it. The
/// ratio is frozen in the recipe, so a feature that only one of them has would not move with the drift.
const LIKE_RAMPS: f64 = 4.0;

/// What turns the roots of a swept ramp's weights into the designed ones, if the two are alike.
fn ramp_factors(designed: &[f64], swept: &[f64]) -> Option<Vec<f64>> {
    let factors: Vec<f64> = designed.iter().zip(swept).map(|(a, b)| a / b).collect();
    let largest = factors.iter().copied().fold(0.0, f64::max);
    let alike = factors.iter().all(|factor| largest < LIKE_RAMPS * factor);
    (alike && factors.len() == designed.len()).then_some(factors)
}

/// In the recipe's order: each qubit's before the pulse, and then after it.
fn z_turns(score: &Score<f64>) -> [f64; 4] {
    let [before_a, before_b] = score.z_before_turns;
    let [after_a, after_b] = score.z_after_turns;
    [before_a, before_b, after_a, after_b]
}

impl Draft {
    /// Has the controller sweep each FAQUAD ramp, if its small model gives nearly the designed one.
    pub(super) fn sweep_ramps(&mut self) {
        let designed = [&self.pulse().rise, &self.pulse().chirp].map(|profile| knots(profile).1);
        // With factors of one, the pulse shows the ramps just as the controller sweeps them.
        self.factors = designed.each_ref().map(|roots| {
            (roots.len() > 2 && self.numerics.intervals > 0).then(|| vec![1.0; roots.len()])
        });
        let Ok((pulse, ())) = self.trial::<f64, _>(UNDRIFTED, |_| Ok(())) else {
            self.factors = [None, None];
            return;
        };
        for (ramp, swept) in [&pulse.rise, &pulse.chirp].into_iter().enumerate() {
            if self.factors[ramp].is_some() {
                self.factors[ramp] = ramp_factors(&designed[ramp], &knots(swept).1);
            }
        }
    }

    /// Fixes the phase of each state's defect, and the ZZ that an idle drive is tuned to. Returns the
    /// undrifted lines as the controller builds them.
    pub(super) fn anchor(&mut self) -> Result<Vec<Line>> {
        self.zz_ghz = None;
        self.defect.clear();
        let (pulse, (anchors, zz_ghz, lines)) = self.trial::<f64, _>(UNDRIFTED, |trial| {
            defect(trial, &[])?;
            let lines = trial.lines().iter().map(widened).collect();
            Ok((trial.fullest_sites(), trial.zz_ghz(), lines))
        })?;
        self.anchors = anchors;
        self.zz_ghz = (pulse.idle_amplitude_ghz > 0.0).then_some(zz_ghz);
        Ok(lines)
    }

    /// Makes the model agree with the reference solver on the undrifted pulse.
    pub(super) fn offset(&mut self) -> Result<()> {
        self.defect.clear();
        let (_, (defect, score)) =
            self.trial::<f64, _>(UNDRIFTED, |trial| Ok((defect(trial, &[])?, trial.score())))?;
        let own = z_turns(&score);
        let truth = self.truth.as_ref().map_or([0.0; 4], z_turns);
        self.z_turns = std::array::from_fn(|k| (own[k] - truth[k]).wrap());
        self.defect = defect.as_slice().to_vec();
        Ok(())
    }

    /// A fitted draft with another model. The predictor is of the gate and not of the model, so it stays.
    pub(crate) fn refitted(&self, numerics: Numerics) -> Result<Self> {
        let mut draft = self.with(numerics);
        draft.sweep_ramps();
        draft.anchor()?;
        draft.offset()?;
        draft.linearise()?;
        Ok(draft)
    }

    /// A fitted draft with another step, tolerance or sweep. Those leave its Jacobian and its predictor good.
    pub(crate) fn retuned(&self, numerics: Numerics) -> Result<Self> {
        let mut draft = Self {
            numerics,
            ..self.clone()
        };
        draft.sweep_ramps();
        draft.anchor()?;
        // The Jacobian is of the defect as these anchors turn it.
        draft.anchors = self.anchors;
        draft.offset()?;
        Ok(draft)
    }
}
