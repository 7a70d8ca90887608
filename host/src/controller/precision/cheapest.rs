//! The cheapest combination of settings that meets a target.

use super::run::Joined;
use super::settings::Knob;
use super::{Arithmetic, Bench, PrecisionRow, PrecisionSettings};
use crate::controller::recipe::{Draft, error_with, refused};
use crate::error::{Error, Result};
use crate::parallel;
use crate::pulse::Drives;
use crate::solve::converge;
use chirpgate_core::Transmon;

/// The shares of the target that a search may spend, in the order that they are tried.
const SHARES: [f64; 4] = [0.7, 0.2, 0.02, 0.0];

impl Bench<'_> {
    /// Lowers the settings within a share of the target, and verifies the result. If that fails, the share
    /// shrinks, and at last the arithmetic widens.
    pub(super) fn cheapest(
        &self,
        target: f64,
        base: PrecisionSettings,
        knobs: &[Knob],
        rows: &[PrecisionRow],
        exact: &[Joined],
    ) -> Option<PrecisionRow> {
        let mut tried = Vec::new();
        let starts = [base, base.floating(Arithmetic::F64)].into_iter();
        starts
            .flat_map(|start| SHARES.map(|share| (start, share)))
            .find_map(|(start, share)| {
                let good =
                    |row: &PrecisionRow| row.refused.is_none() && row.gate_error <= share * target;
                // The controller's check must stay sharp enough to pass its own pulses.
                let trusted = |row: &PrecisionRow| {
                    self.vouched(target, &row.settings)
                        .is_ok_and(|draft| draft.floor <= 0.5 * share * target)
                };
                let mut best = self.row("all", start, exact).ok()?;
                for (name, changes) in knobs {
                    // A value that passes only by luck, behind a dearer one that fails, is not taken.
                    let passing = rows
                        .iter()
                        .filter(|row| row.varied == *name)
                        .take_while(|row| good(row))
                        .count();
                    let mut candidates =
                        parallel::filter_map(changes[..passing].iter().rev(), |change| {
                            self.row("all", change(best.settings), exact).ok()
                        });
                    // A coarser solver may need more propagations, and then it saves nothing.
                    candidates.retain(|row| good(row) && row.work <= best.work);
                    candidates.sort_by(|a, b| a.work.total_cmp(&b.work));
                    let numerics = best.settings.numerics();
                    best = candidates
                        .into_iter()
                        .find(|row| row.settings.numerics() == numerics || trusted(row))
                        .unwrap_or(best);
                }
                let fresh = !tried.contains(&best.settings);
                tried.push(best.settings);
                fresh
                    .then(|| self.verified(target, best).ok())
                    .flatten()
                    .filter(|row| row.gate_error <= target)
            })
    }

    fn vouched(&self, target: f64, settings: &PrecisionSettings) -> Result<Draft> {
        let mut draft = self.draft(settings)?;
        draft.limit = target;
        self.corners.vouch(draft)
    }

    /// A combination with the controller's check on, at this drift and the opposite one, in a converged model.
    fn verified(&self, target: f64, row: PrecisionRow) -> Result<PrecisionRow> {
        let (settings, draft) = (row.settings, self.vouched(target, &row.settings)?);
        let opposite = (draft.nominal.iter().zip(&self.device)).map(|(own, moved)| Transmon {
            frequency_ghz: 2.0 * own.frequency_ghz - moved.frequency_ghz,
            anharmonicity_ghz: 2.0 * own.anharmonicity_ghz - moved.anharmonicity_ghz,
        });
        let mut row = PrecisionRow {
            gate_error: 0.0,
            recipe: draft.bytes(),
            ..row
        };
        for device in [self.device.clone(), opposite.collect()] {
            let (run, task) = (
                self.run(&row.recipe, &settings, &device)?,
                draft.scope.task_on(self.gate.task(), &device)?,
            );
            run.refusal
                .map_or(Ok(()), |refusal| Err(refused(refusal)))?;
            let drives = Drives::all(&run.drives);
            let figures = converge(&task, &drives, &self.gate.figures.model_choice())?;
            if figures.is_unsettled() {
                return Err(Error::Unmet("the error did not converge".into()));
            }
            row.gate_error =
                row.gate_error
                    .max(error_with(&task, &figures.model, &drives, run.z_turns)?);
        }
        Ok(row)
    }
}
