//! The requests that track a slot's drift.

use super::{Controller, recipe_in};
use crate::cost::Cost;
use crate::message::{Precision, Reply, Tracked};
use crate::{Board, Fault};
use chirpgate_core::{Dac, DriftTracker, MAX_MODES};

impl<B: Board> Controller<'_, B> {
    /// Starts from what was `saved`, or without that from the counts. The slot's tracker changes only with its waveform.
    #[inline(never)]
    pub(super) fn track(
        &mut self,
        slot: usize,
        precision: Precision,
        dac: &Dac,
        saved: Option<&[u8]>,
    ) -> Result<Reply<'static>, Fault> {
        let start = Cost::so_far(&mut self.link.board);
        let mut tracker = self.next_tracker(slot, saved)?;
        let cost = start.since(&mut self.link.board);
        let summary = self.rebuild(slot, precision, dac, Some(&mut tracker))?;
        self.trackers[slot] = Some(tracker);
        self.report(slot, cost)?;
        Ok(Reply::Regenerated(summary))
    }

    #[inline(never)]
    fn next_tracker(&mut self, slot: usize, saved: Option<&[u8]>) -> Result<DriftTracker, Fault> {
        let recipe = &recipe_in(&self.recipes, slot)?;
        Ok(match saved {
            Some([]) => DriftTracker::new(recipe)?,
            Some(saved) => DriftTracker::restored(recipe, saved)?,
            None => (self.trackers[slot].as_mut())
                .ok_or(Fault::NoTracking)?
                .updated(recipe)?,
        })
    }

    #[inline(never)]
    fn report(&mut self, slot: usize, cost: Cost) -> Result<(), Fault> {
        let recipe = &recipe_in(&self.recipes, slot)?;
        let tracker = self.trackers[slot].as_ref().ok_or(Fault::NoTracking)?;
        let (estimate, (device, set_gains)) = (tracker.estimate(recipe)?, tracker.setting(recipe)?);
        let mut set_frequencies_ghz = [0.0; MAX_MODES];
        for (frequency_ghz, mode) in set_frequencies_ghz.iter_mut().zip(&device) {
            *frequency_ghz = mode.frequency_ghz;
        }
        self.link.send(&Reply::Saved(&tracker.saved()));
        let tracked = Tracked {
            update: tracker.update(),
            experiments: tracker.experiments() as u8,
            frequencies_ghz: estimate.frequencies_ghz,
            frequency_sigmas_ghz: estimate.frequency_sigmas_ghz,
            gains: estimate.gains,
            gain_sigmas: estimate.gain_sigmas,
            frames_ghz: estimate.frames_ghz,
            tracked_error: estimate.tracked_error,
            stale_error: estimate.stale_error,
            mismatch_error: estimate.mismatch_error,
            set_frequencies_ghz,
            set_gains,
            instructions: cost.announce(&mut self.link),
        };
        self.link.send(&Reply::Tracked(tracked));
        Ok(())
    }

    #[inline(never)]
    pub(super) fn experiment(&self, slot: usize, index: u8) -> Result<Reply<'static>, Fault> {
        let tracker = self.trackers[slot].as_ref().ok_or(Fault::NoTracking)?;
        let experiment = tracker.experiment(&recipe_in(&self.recipes, slot)?, index.into())?;
        Ok(Reply::Experiment(experiment.into()))
    }
}
