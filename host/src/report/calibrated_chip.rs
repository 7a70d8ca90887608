//! A chip's calibration as one page: the map, what failed, what moved, and every gate's error.

use super::calibration::{shown, write_notes, write_parameters, write_rounds};
use super::html::{Page, Tone};
use crate::calibrate::{CalibratedGate, ChipCalibration, Moved};
use crate::chip::{Chip, ChipGate};
use crate::device::Device;
use crate::error::Result;
use ordered_float::OrderedFloat;

/// A value is listed if it has moved by more than this many of its fit's standard deviations.
const MOVED_SIGMAS: f64 = 2.0;

impl ChipCalibration {
    pub(crate) fn html(&self, device: &Device) -> Result<String> {
        let mut page = Page::new("Calibration of a chip");
        self.write_verdict(&mut page);
        // The map colours a gate by its expected error, for which the calibrated one stands here.
        let gate = |own: &CalibratedGate| ChipGate {
            expected_error: own.calibrated_error,
            missed: own.missed.clone(),
            ..ChipGate::without_pulse(own.gate, own.qubits.clone())
        };
        let begun = self
            .results
            .iter()
            .filter(|own| own.calibrated_error.is_some() || own.missed.is_some());
        page.wide_figure(
            &Chip::of(device, begun.map(gate).collect()).map(),
            "Each qubit and each coupling has the colour of its gates' largest calibrated error. An arrow points from the \
             control of a cx to its target. A red cross or a red name marks a gate that failed, and a red ring a qubit in a \
             frequency collision.",
        );
        let failure =
            |own: &CalibratedGate| Some(format!("The {}: {}.", own.label(), own.missed.as_ref()?));
        if self.results.iter().any(|own| own.missed.is_some()) {
            page.heading("What failed");
            page.list(self.results.iter().filter_map(failure));
        }
        write_notes(&mut page, &self.notes);
        self.write_gates(&mut page);
        let has_moved =
            |own: &&Moved| (own.after - own.before).abs() > MOVED_SIGMAS * own.sigma_after;
        let mut moved = Vec::from_iter(self.parameters.iter().filter(has_moved).cloned());
        moved.sort_by_key(|own| -OrderedFloat((own.after - own.before).abs() / own.sigma_before));
        write_parameters(&mut page, "What moved", &moved);
        write_rounds(&mut page, &self.rounds)?;
        Ok(page.end("The counts are the lab's, and all else is fitted to them."))
    }

    fn write_verdict(&self, page: &mut Page) {
        let all = self.results.len();
        let good = (self.results.iter().filter(|own| own.missed.is_none())).count();
        let (tone, headline) = match (self.done, good) {
            (false, _) => (
                Tone::Doubtful,
                format!("Not finished after round {}", self.rounds.len()),
            ),
            (true, 0) => (Tone::Bad, "No gate is calibrated".into()),
            (true, _) => (
                if good == all {
                    Tone::Good
                } else {
                    Tone::Doubtful
                },
                format!("{good} of {all} gates are calibrated"),
            ),
        };
        let is_simulated = self.results.iter().any(|own| own.simulated_error.is_some());
        let lab = if is_simulated {
            " The lab is simulated."
        } else {
            ""
        };
        let reason = format!(
            "From {} shots. Decoherence and excited neighbours come on top of each error.{lab}",
            self.shots
        );
        page.verdict(tone, &headline, &reason);
    }

    fn write_gates(&self, page: &mut Page) {
        page.heading("Every gate");
        let mut gates = Vec::from_iter(&self.results);
        gates.sort_by_key(|own| -OrderedFloat(own.calibrated_error.unwrap_or(f64::INFINITY)));
        let row = |own: &CalibratedGate| {
            [
                own.label(),
                shown(own.calibrated_error),
                shown(own.drift_error),
                shown(own.simulated_error),
                own.shots.to_string(),
            ]
        };
        page.table(
            "The largest error comes first. Gates that are far enough apart shared their shots.",
            [
                "Gate",
                "Calibrated error",
                "Added by a round's drift",
                "True, in a simulated lab",
                "Shots",
            ],
            gates.into_iter().map(row),
        );
    }
}
