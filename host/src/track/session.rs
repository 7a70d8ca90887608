//! A controller that tracks one gate, in the host's terms.

use super::request::{TrackStatus, TrackedLine, TrackedMode, Tracking};
use crate::calibrate::{Playing, Repeats};
use crate::controller::{Connection, Followed, RegenRequest, Remote, Scope, refused, scored};
use crate::error::{Error, Result};
use crate::files::plan::{Axis, Preparation};
use crate::pulse::{Corrections, GatePulse};
use chirpgate_controller::Fault;
use chirpgate_core::{Conditions, Dac, Recipe, Transmon};
use std::f64::consts::TAU;

/// Why an update left the gate as it was.
pub(super) struct Refused {
    pub(super) status: TrackStatus,
    pub(super) why: String,
}

impl Refused {
    /// A fault that says nothing of the counts is an error.
    fn of(fault: Fault) -> Result<Self> {
        let status = match fault {
            Fault::OutOfRange { .. } | Fault::Gain { .. } => TrackStatus::OutOfRange,
            Fault::Aliased => TrackStatus::Aliased,
            Fault::Faint => TrackStatus::Faint,
            Fault::Uncertain => TrackStatus::Uncertain,
            Fault::ImpossibleCounts => TrackStatus::Impossible,
            Fault::RepeatedCounts => TrackStatus::Repeated,
            Fault::NotConverged(_) | Fault::Solver => TrackStatus::NotConverged,
            _ => return Err(Error::Unmet(format!("the controller refused: {fault}"))),
        };
        let hint = match status {
            TrackStatus::Aliased => ". If the lab's Y pulse is at +90°, give `mirrored_y`",
            _ => "",
        };
        Ok(Self {
            why: format!("the gate stays as it was, since {fault}{hint}"),
            status,
        })
    }
}

pub(super) struct Session<'a> {
    gate: &'a GatePulse,
    scope: &'a Scope,
    request: &'a RegenRequest,
    recipe: &'a [u8],
    remote: Remote,
    dac: Dac,
    pub(super) limit: f64,
    /// The last good gate.
    pub(super) now: Followed,
}

impl<'a> Session<'a> {
    /// Has the controller go on from what one has `saved`.
    pub(super) fn start(
        gate: &'a GatePulse,
        scope: &'a Scope,
        request: &'a RegenRequest,
        mut remote: Remote,
        recipe: &'a [u8],
        saved: &[u8],
    ) -> Result<Self> {
        let parsed = Recipe::parse(recipe).map_err(refused)?;
        let dac = request.dac(&parsed, &[*Conditions::GAINS.start()]);
        remote.load(request.slot, recipe)?;
        Ok(Self {
            now: remote.track(request.slot, request.precision, dac, saved)?,
            limit: parsed.error_limit().into(),
            gate,
            scope,
            request,
            recipe,
            remote,
            dac,
        })
    }

    fn qubits(&self) -> usize {
        self.gate.task.system.qubits.len()
    }

    pub(super) fn frames_ghz(&self) -> Vec<f64> {
        self.now.tracked.frames_ghz[..self.qubits()].into()
    }

    pub(super) fn playing(&self) -> Playing {
        Playing::new(self.now.rebuilt.gate.lines.clone(), self.frames_ghz())
    }

    /// Those of the next update.
    pub(super) fn experiments(&mut self) -> Result<Vec<Repeats>> {
        let qubits = self.qubits();
        let experiment = |index: u8| {
            let own = self.remote.experiment(self.request.slot, index)?;
            let prepare = own.prepare[..qubits]
                .iter()
                .map(|&state| Preparation::ALL.get(usize::from(state)).copied());
            let measure = own.measure[..qubits]
                .iter()
                .map(|&axis| Axis::ALL.get(usize::from(axis)).copied());
            let (prepare, measure) = (prepare.collect::<Option<_>>().zip(measure.collect()))
                .ok_or_else(|| {
                    Error::Unmet("the controller asks for an unknown state: reset the board".into())
                })?;
            Ok(Repeats {
                shots: own.shots.into(),
                count: own.repeats,
                period_ns: own.period_ns.into(),
                phase_turns: own.phase_turns.into(),
                step_turns: own.step_turns.into(),
                prepare,
                measure,
            })
        };
        (0..self.now.tracked.experiments).map(experiment).collect()
    }

    /// Hands over the counts, and has the controller rebuild the gate.
    pub(super) fn update(&mut self, rows: &[Vec<u64>]) -> Result<Option<Refused>> {
        let RegenRequest {
            slot, precision, ..
        } = *self.request;
        for (index, row) in (0..).zip(rows) {
            let count = |outcome: usize| {
                row.get(outcome)
                    .map_or(0, |&count| count.try_into().unwrap_or(u32::MAX))
            };
            let counts = std::array::from_fn(count);
            if let Err(fault) = self
                .remote
                .counts(slot, self.now.tracked.update, index, counts)?
            {
                return Refused::of(fault).map(Some);
            }
        }
        match self.remote.update(slot, precision, self.dac)? {
            Ok(next) => self.now = next,
            Err(fault) => return Refused::of(fault).map(Some),
        }
        Ok(None)
    }

    fn with_corrections(&self, mut pulse: GatePulse) -> GatePulse {
        let [before, after] = self
            .now
            .rebuilt
            .gate
            .z_turns
            .map(|turns| turns[..self.qubits()].into());
        pulse
            .figures
            .set_corrections(&Corrections { before, after });
        pulse
    }

    /// The gate's waveform and Z corrections, with the rest of the pulse that the run started from.
    pub(super) fn unscored(&self) -> GatePulse {
        self.with_corrections(GatePulse {
            lines: self.now.rebuilt.gate.lines.clone(),
            ..self.gate.clone()
        })
    }

    /// The gate on the device that it was rebuilt for, with the reference solver's figures and the controller's Z corrections.
    pub(super) fn scored(&self) -> Result<GatePulse> {
        let (task, tracked) = (self.gate.task(), &self.now.tracked);
        let modes = self
            .scope
            .transmons(task)
            .into_iter()
            .zip(tracked.set_frequencies_ghz);
        let modes = Vec::from_iter(modes.map(|(mode, frequency_ghz)| Transmon {
            frequency_ghz,
            ..mode
        }));
        let task = self.scope.task_with(task, &modes, &tracked.set_gains)?;
        Ok(self.with_corrections(scored(self.gate, &task, &self.now.rebuilt.gate)?))
    }

    /// All that is known of the gate, as if its next update were planned.
    pub(super) fn tracking(&mut self) -> Result<Tracking> {
        let (
            task,
            Followed {
                tracked,
                rebuilt,
                saved,
            },
        ) = (self.gate.task(), &self.now);
        let request = self.request;
        let board = (request.connection != Connection::InProcess).then(|| {
            self.remote.figures(rebuilt, |own| {
                own.load(request.slot, self.recipe)?;
                Ok(own
                    .track(request.slot, request.precision, self.dac, saved)?
                    .rebuilt)
            })
        });
        let board = board.transpose()?;
        let radians = |side: usize| {
            Vec::from_iter(
                rebuilt.gate.z_turns[side][..self.qubits()]
                    .iter()
                    .map(|turns| TAU * turns),
            )
        };
        let mode = |(index, &place): (usize, &usize)| TrackedMode {
            name: task.mode(place).name.clone(),
            frequency_ghz: tracked.frequencies_ghz[index],
            frequency_sigma_mhz: 1e3 * f64::from(tracked.frequency_sigmas_ghz[index]),
        };
        let line = |(index, mode): (usize, &str)| TrackedLine {
            mode: mode.into(),
            gain: tracked.gains[index].into(),
            gain_sigma: tracked.gain_sigmas[index].into(),
        };
        Ok(Tracking {
            done: false,
            status: TrackStatus::Planned,
            plan: None,
            counts: None,
            pulse: None,
            gate: None,
            update: tracked.update.saturating_sub(1),
            updates: Vec::new(),
            tracked_error: (tracked.update > 1).then_some(tracked.tracked_error.into()),
            mismatch_error: tracked.mismatch_error.into(),
            simulated_error: None,
            qubits: task.qubits().into_iter().map(str::to_owned).collect(),
            frames_ghz: self.frames_ghz(),
            z_before_rad: radians(0),
            z_after_rad: radians(1),
            modes: self.scope.places.iter().enumerate().map(mode).collect(),
            lines: task.drives().into_iter().enumerate().map(line).collect(),
            estimate_instructions: board.as_ref().map(|_| tracked.instructions),
            estimate_cycles: rebuilt.cycles.get(1).copied(),
            missed: None,
            warnings: Vec::new(),
            board,
        })
    }
}
