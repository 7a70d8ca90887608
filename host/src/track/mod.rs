//! Has a controller follow a gate's drift by itself, from a lab's counts.
//!
//! Each `fringe` that shows under the gate is a `candidate`, and `choose` picks those of the recipe's `course`. From
//! then on the controller decides all. A `session` carries its experiments to a `folder` or a simulated `lab`, and
//! their counts back.

mod candidate;
mod choose;
mod course;
mod folder;
mod fringe;
mod lab;
mod request;
mod session;

pub use request::{TrackRequest, TrackStatus, TrackUpdate, TrackedLine, TrackedMode, Tracking};

pub(crate) use course::recipe;

use crate::calibrate::check_fits;
use crate::controller::Scope;
use crate::error::{Result, ensure};
use crate::job::{self, Progress};
use crate::pulse::GatePulse;
use chirpgate_core::{Real, Recipe};
use folder::{Folder, Record};
use lab::Lab;
use session::{Refused, Session};

const MOST_UPDATES: u32 = 10_000;
/// Two regenerations whose Z corrections are this close gave the same gate.
const SAME_TURNS: f64 = 1e-4;

impl TrackRequest {
    fn validate(&self) -> Result<()> {
        ensure!(
            self.folder.is_some() || self.simulate.is_some(),
            "give a `folder` for the plans and their counts, or `simulate` a lab"
        );
        ensure!(
            (1..=MOST_UPDATES).contains(&self.updates),
            "`updates` is {}: give from 1 to {MOST_UPDATES}",
            self.updates
        );
        ensure!(
            self.simulate.is_some() || self.updates == 1,
            "`updates` is for a simulated lab: in yours, call again for each"
        );
        ensure!(
            !(self.simulate.is_some() && self.mirrored_y),
            "the simulated lab's Y is not mirrored: leave out `mirrored_y`"
        );
        self.controller.validate()
    }
}

/// One call.
struct Call<'a> {
    gate: &'a GatePulse,
    request: &'a TrackRequest,
    session: Session<'a>,
    folder: Option<Folder>,
    record: Record,
    lab: Option<Lab<'a>>,
    warnings: Vec<String>,
}

impl Call<'_> {
    /// The counts of the next update. If a lab has yet to give them, this writes the plan.
    fn counts(&mut self, round: u32) -> Result<Option<Vec<Vec<u64>>>> {
        let (session, record) = (&mut self.session, &mut self.record);
        let (update, z_turns) = (session.now.tracked.update, session.now.rebuilt.gate.z_turns);
        let (experiments, playing) = (session.experiments()?, session.playing());
        let simulated = self
            .lab
            .as_ref()
            .map(|lab| lab.counts(round, &playing, &experiments))
            .transpose()?;
        let Some(folder) = &self.folder else {
            return Ok(simulated);
        };
        if simulated.is_none() && folder.counts_path(update).exists() {
            let is_planned = record.planned_turns.is_some_and(|planned| {
                let mut pairs = planned.as_flattened().iter().zip(z_turns.as_flattened());
                pairs.all(|(planned, now)| (planned - now).wrap().abs() < SAME_TURNS)
            });
            ensure!(
                is_planned && record.mirrored_y == self.request.mirrored_y,
                "{} is not of the plan that this call would write: give the same `precision`, `mirrored_y` and controller as when it was planned, or remove it",
                folder.counts_path(update).display()
            );
            let counts = folder.counts(update, &experiments)?;
            self.warnings.extend(counts.warnings);
            return Ok(Some(counts.rows));
        }
        (record.planned_turns, record.mirrored_y) = (Some(z_turns), self.request.mirrored_y);
        folder.save_plan(self.gate, update, &playing, &experiments, record.mirrored_y)?;
        folder.save_record(record)?;
        (simulated.iter()).try_for_each(|rows| folder.save_counts(update, &experiments, rows))?;
        Ok(simulated)
    }

    /// What an update has left.
    fn outcome(
        &self,
        round: u32,
        rows: &[Vec<u64>],
        refused: Option<&Refused>,
    ) -> Result<TrackUpdate> {
        let session = &self.session;
        let tracked = Some(&session.now.tracked).filter(|_| refused.is_none());
        let simulated = (self.lab.as_ref())
            .map(|lab| lab.error(round, &session.unscored(), &session.frames_ghz()));
        Ok(TrackUpdate {
            status: refused.map_or(TrackStatus::Updated, |own| own.status),
            shots: rows.iter().flatten().sum(),
            stale_error: tracked.map(|own| own.stale_error.into()),
            tracked_error: tracked.map(|own| own.tracked_error.into()),
            simulated_error: simulated.transpose()?,
        })
    }

    fn run(mut self, progress: Progress<'_>) -> Result<Tracking> {
        let (mut updates, mut refused) = (Vec::new(), None);
        let first = self.session.now.tracked.update;
        for done in 0..self.request.updates {
            progress(
                "updating on the controller",
                done as usize,
                self.request.updates as usize,
            );
            let Some(rows) = self.counts(first + done)? else {
                return self.planned();
            };
            let own = self.session.update(&rows)?;
            updates.push(self.outcome(first + done, &rows, own.as_ref())?);
            refused = own;
            if refused.is_some() {
                break;
            }
        }
        progress("verifying in the lab frame", 0, 1);
        self.ended(updates, refused)
    }

    fn planned(mut self) -> Result<Tracking> {
        let (folder, update) = (self.folder.as_ref(), self.session.now.tracked.update);
        Ok(Tracking {
            plan: folder.map(|folder| folder.plan_path(update)),
            counts: folder.map(|folder| folder.counts_path(update)),
            pulse: folder.map(Folder::pulse_path).filter(|path| path.exists()),
            warnings: self.warnings,
            ..self.session.tracking()?
        })
    }

    fn ended(mut self, updates: Vec<TrackUpdate>, refused: Option<Refused>) -> Result<Tracking> {
        let (pulse, limit) = (self.session.scored()?, self.session.limit);
        let own_error = pulse.figures.gate_error;
        if own_error > limit || own_error.is_nan() || pulse.figures.is_unsettled() {
            return Err(crate::error::Error::Unmet(format!(
                "the controller accepted its pulse, but the reference solver does not confirm it, with an error of {own_error:.2e} \
                 against a limit of {limit:.1e}: design the gate again"
            )));
        }
        let tracking = self.session.tracking()?;
        if let Some(folder) = &self.folder {
            pulse.save(folder.pulse_path())?;
            if refused.is_some() {
                folder.set_aside(self.session.now.tracked.update)?;
            } else {
                self.record.planned_turns = None;
            }
            self.record.saved = self.session.now.saved.clone();
            folder.save_record(&self.record)?;
        }
        let tracked_error = tracking.tracked_error.filter(|_| refused.is_none());
        let poor = tracked_error.filter(|&error| error > limit).map(|error| {
            format!("the new gate's error may be {error:.1e}, above the limit of {limit:.1e}: update again, or calibrate")
        });
        // The usual limit is the regeneration's, and nobody has asked it of the estimate.
        let (poor, warning) = match self.request.controller.target_error {
            Some(_) => (poor, None),
            None => (None, poor),
        };
        self.warnings.extend(warning);
        Ok(Tracking {
            done: true,
            status: refused
                .as_ref()
                .map_or(TrackStatus::Updated, |own| own.status),
            pulse: self.folder.as_ref().map(Folder::pulse_path),
            gate: Some(pulse),
            simulated_error: updates.last().and_then(|last| last.simulated_error),
            missed: refused.map(|own| own.why).or(poor),
            warnings: self.warnings,
            tracked_error,
            updates,
            ..tracking
        })
    }
}

/// Writes the next plan, or makes the update that it has the counts of.
pub(crate) fn track(
    gate: &GatePulse,
    request: &TrackRequest,
    progress: Progress<'_>,
) -> Result<Tracking> {
    let progress = job::relayed(progress);
    request.validate()?;
    let (scope, controller) = (Scope::of(gate.task())?, &request.controller);
    check_fits(gate)?;
    let folder = request.folder.as_deref().map(Folder::open).transpose()?;
    let new = Record::new(gate, request.simulate, controller.target_error);
    let stored = folder.as_ref().map(|folder| folder.run(&new)).transpose()?;
    let remote = controller.connect()?;
    remote.check_tracks()?;
    let mut warnings = Vec::new();
    let (record, recipe) = match stored.flatten() {
        Some(run) => run,
        None => {
            let made = recipe(
                gate,
                controller.target_error,
                Some(Recipe::TRACKING_VERSION),
            )?;
            folder
                .iter()
                .try_for_each(|folder| folder.save_recipe(&made.bytes))?;
            warnings = made.warnings;
            (new, made.bytes)
        }
    };
    let call = Call {
        session: Session::start(gate, &scope, controller, remote, &recipe, &record.saved)?,
        lab: request
            .simulate
            .map(|seed| Lab::new(gate, &scope, seed))
            .transpose()?,
        gate,
        request,
        folder,
        record,
        warnings,
    };
    call.run(&progress)
}
