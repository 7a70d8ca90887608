//! Has a controller rebuild a gate for a drifted device, and checks it with the reference solver.

mod drift;
mod entry;
mod result;
mod survey;

pub use chirpgate_controller::message::Precision;
pub use result::Regeneration;
pub use survey::DriftSurvey;

pub(super) use drift::Drift;
pub(crate) use survey::survey_drifts;

use crate::controller::in_mhz;
use crate::controller::link::{Connection, Order, Rebuilt, Remote};
use crate::controller::outcome::Outcome;
use crate::controller::recipe::{
    Draft, MAKING, Scope, draft, error_with, refused, rescored, usual_limit,
};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::job::{self, Progress};
use crate::parallel;
use crate::pulse::{Drives, Entry, GatePulse, Line, Shaped, Task};
use crate::solve::converge;
use chirpgate_core::{Dac, Real, Recipe, Synthesizer};
use drift::{Rebased, check_ranges};
use std::f64::consts::TAU;
use std::time::Duration;

/// How to regenerate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RegenRequest {
    /// The controller's arithmetic.
    pub precision: Precision,
    /// Where it runs.
    pub connection: Connection,
    /// Which of its slots takes the gate.
    pub slot: u8,
    /// The largest error to accept: see [`GatePulse::recipe`].
    pub target_error: Option<f64>,
    /// The rate of the samples. They have 16 bits, with full scale at the pulse's ceiling
    /// (over the gain of a line that has lost some) and the mixer at its old carrier.
    pub rate_gsps: f64,
    /// The longest that the controller may be silent.
    pub timeout_s: f64,
}

impl Default for RegenRequest {
    /// `f32` in this process, at 2.4 GSa/s.
    fn default() -> Self {
        Self {
            precision: Precision::F32,
            connection: Connection::InProcess,
            slot: 0,
            target_error: None,
            rate_gsps: 2.4,
            timeout_s: 30.0,
        }
    }
}

/// The largest distance of a code from the exact waveform.
fn sample_error_lsb(line: &Line, dac: &Dac, samples: &[[i16; 2]]) -> Result<f64> {
    let exact = Synthesizer::new(&line.shape, dac.rate_gsps, dac.mixer_ghz)?;
    let (gain, complete) = (
        f64::from((1 << (dac.bits - 1)) - 1) / dac.full_scale_ghz,
        exact.len() == samples.len() + 1,
    );
    let misses = exact
        .map(|z| z * line.phase_turns.phasor())
        .zip(samples)
        .flat_map(|(z, &[i, q])| [gain * z.re - f64::from(i), gain * z.im - f64::from(q)]);
    Ok(
        misses.fold(if complete { 0.0 } else { f64::MAX }, |most, miss| {
            miss.abs().max(most)
        }),
    )
}

impl RegenRequest {
    pub(crate) fn connect(&self) -> Result<Remote> {
        Remote::open(&self.connection, Duration::from_secs_f64(self.timeout_s))
    }

    /// Connects to the controller, and narrows `scope` to what its firmware reads.
    fn open(&self, task: &Task, scope: Scope) -> Result<(Remote, Scope)> {
        let remote = self.connect()?;
        let scope = if remote.is_oldest() {
            scope.for_old_firmware(task)?
        } else {
            scope
        };
        Ok((remote, scope))
    }

    /// The DAC for a recipe's gate, on lines with these gains.
    pub(crate) fn dac(&self, recipe: &Recipe<'_>, gains: &[f64]) -> Dac {
        let least_gain = gains.iter().copied().fold(1.0, f64::min);
        let full_scale_ghz = f64::from(recipe.ceiling_ghz()) / least_gain;
        Dac::new(self.rate_gsps, recipe.carrier_ghz(), full_scale_ghz)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let (rate, timeout, slots) = (self.rate_gsps, self.timeout_s, chirpgate_controller::SLOTS);
        ensure!(
            (0.1..=100.0).contains(&rate),
            "`rate_gsps` is {rate}: give from 0.1 to 100 GSa/s"
        );
        ensure!(
            (0.1..=3600.0).contains(&timeout),
            "`timeout_s` is {timeout}: give from 0.1 to 3600 s"
        );
        ensure!(
            usize::from(self.slot) < slots,
            "`slot` is {}: give from 0 to {}",
            self.slot,
            slots - 1
        );
        Ok(())
    }
}

/// Has a controller rebuild `gate` for `device`, and scores the old pulse and the new one.
pub(crate) fn regenerate(
    gate: &GatePulse,
    device: &Device,
    request: &RegenRequest,
    progress: Progress<'_>,
    log: &dyn Fn(&str),
) -> Result<Regeneration> {
    let progress = job::relayed(progress);
    request.validate()?;
    let scope = Scope::of(gate.task())?;
    // A drift that no controller takes is refused before one is started.
    let drift = Drift::new(gate, &scope, device)?;
    let (mut remote, scope) = request.open(gate.task(), scope)?;
    // The oldest firmware may take less.
    check_ranges(gate.task(), &scope, drift.task.device())?;
    let task = &drift.judged_task(gate)?;
    progress(MAKING, 0, 3);
    let gate = &rescored(gate, request.target_error)?;
    let bytes = draft_for(gate, &scope, &drift, request.target_error)?.bytes();
    let recipe = Recipe::parse(&bytes).map_err(refused)?;
    let dac = request.dac(&recipe, &drift.gains);
    let order = Order {
        device: &drift.modes,
        gains: drift.gains,
        precision: request.precision,
        dac,
    };

    progress("regenerating on the controller", 1, 3);
    let run = |remote: &mut Remote| {
        remote.load(request.slot, &bytes)?;
        remote.regenerate(request.slot, &order)
    };
    let rebuilt = run(&mut remote);
    remote.take_log().iter().for_each(|line| log(line));
    let rebuilt = rebuilt?;
    let board =
        (request.connection != Connection::InProcess).then(|| remote.figures(&rebuilt, run));
    let board = board.transpose()?;
    drop(remote);

    progress("verifying in the lab frame", 2, 3);
    let Rebuilt {
        gate: outcome,
        samples,
        ..
    } = rebuilt;
    let stale = || converge(task, &gate.drives(), &gate.figures.model_choice());
    let (stale, new) = parallel::join(stale, || {
        let pulse = scored(gate, task, &outcome)?;
        let played = error_with(task, &pulse.figures.model, &pulse.drives(), outcome.z_turns)?;
        Ok::<_, crate::error::Error>((pulse, played))
    });
    let (pulse, played_gate_error) = new?;
    let radians = |side: usize| {
        outcome.z_turns[side][..task.system.qubits.len()]
            .iter()
            .map(|turns| TAU * turns)
            .collect()
    };
    let mut misses = outcome.lines.iter().zip(&samples);
    let sample_error_lsb = misses.try_fold(0.0, |most, (line, samples)| {
        sample_error_lsb(line, &dac, samples).map(|miss| miss.max(most))
    })?;
    let mut samples = samples.into_iter();
    let mut found = Regeneration {
        pulse,
        stale_gate_error: stale?.gate_error,
        played_gate_error,
        error_bound: outcome.error_bound,
        error_limit: recipe.error_limit().into(),
        controller_z_before_rad: radians(0),
        controller_z_after_rad: radians(1),
        propagations: outcome.propagations,
        recipe_bytes: bytes.len(),
        mixer_ghz: dac.mixer_ghz,
        full_scale_mhz: 1e3 * dac.full_scale_ghz,
        sample_error_lsb,
        ranges_mhz: recipe.ranges().iter().map(in_mhz).collect(),
        gains: drift.gains[..recipe.lines()].to_vec(),
        samples: samples.next().unwrap_or_default(),
        second_samples: samples.next().unwrap_or_default(),
        rate_gsps: request.rate_gsps,
        precision: request.precision,
        board,
        missed: None,
        warnings: drift.warnings,
    };
    found.missed = found.shortfall();
    Ok(found)
}

/// The draft for a [`rescored`] gate, with any fixed value that has moved as it is now.
fn draft_for(
    gate: &GatePulse,
    scope: &Scope,
    drift: &Drift,
    target_error: Option<f64>,
) -> Result<Draft> {
    // What a move costs must not raise the limit.
    let limit = target_error.unwrap_or(usual_limit(gate));
    let draft = draft(
        &drift.designed(gate)?,
        scope,
        Some(limit),
        Some(&drift.modes),
    );
    draft.map_err(|error| match &drift.rebased {
        Some(Rebased { moved, .. }) => error.within(format!(
            "a recipe does not follow the {}",
            moved.join(" or the ")
        )),
        None => error,
    })
}

/// A controller's pulse with the reference solver's figures.
pub(crate) fn scored(gate: &GatePulse, task: &Task, outcome: &Outcome) -> Result<GatePulse> {
    let choice = gate.figures.model_choice();
    let drives = Drives::shaped(&outcome.lines);
    let figures = converge(task, &drives, &choice)?;
    let entry = |old: &Entry| {
        let ramp = entry::led_to(old, &outcome.lines[0].shape);
        let identity = task.for_entry()?;
        let figures = converge(&identity, &Drives::one(&Shaped::first_half(&ramp)), &choice);
        figures.map(|figures| Entry {
            pulse: ramp,
            figures,
        })
    };
    let entry = gate.entry.as_ref().map(entry).transpose()?;
    Ok(GatePulse {
        task: task.clone(),
        lines: outcome.lines.clone(),
        figures,
        entry,
        ..gate.clone()
    })
}
