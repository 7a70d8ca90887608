//! A calibration's plans as schedules: one for each experiment, with the chip's own `sx` to prepare and measure.
//!
//! The plans of a group end together. Before its waveforms, each plan's qubits are prepared one after the other,
//! and behind them they are turned for their measurement in the same way. Phases follow the rule of `frames`.

use super::drafts::{Draft, Rounded};
use super::files::check_sample_count;
use super::gates::GateSet;
use super::natives::{Native, Natives, Oscillator, SHARED_GHZ};
use super::programs;
use super::request::CompileRequest;
use super::stored::{Body, Ideal, Schedule, ScheduleFacts, StoredPlay};
use crate::device::Role;
use crate::error::{Error, Result, ensure};
use crate::files::plan::{Plan, Planned, Preparation};
use crate::limits::MAX_SAMPLES;
use crate::parallel;
use crate::pulse::{Bursts, Drive, Gate, mean_frequency_ghz};
use chirpgate_core::Real;
use num_complex::Complex64;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;
use std::path::Path;

/// An `sx` takes 0 to this azimuth, and the opposite one to 0.
const SX_TURNS: f64 = -0.25;
/// An instrument's filter may start a waveform this many samples early.
const GUARD_SAMPLES: f64 = 3.0;
/// Its samples may be this much stronger than a waveform, to make up for that filter.
const BOOST: f64 = 1.05;

/// A plan, with what it takes to play it.
struct Part {
    plan: Plan,
    /// For each of its qubits, the member that is its `sx`.
    turners: Vec<usize>,
    /// One repeat of each waveform, by its file and its line.
    waveforms: BTreeMap<(String, String), Bursts>,
}

impl Part {
    fn load(path: &Path, set: &GateSet) -> Result<Self> {
        let plan = Plan::load(path)?;
        let turner = |name: &String| {
            let qubit = set
                .device
                .index_of(name)
                .filter(|&mode| set.device.modes[mode].role == Role::Qubit);
            let member = qubit.and_then(|qubit| set.single(qubit, Gate::Sx)).ok_or_else(|| {
                Error::Input(format!("the gates have no sx on {name:?}, to prepare and measure it with: run chip with sx among its `gates`"))
            })?;
            set.members[member].check_current().map(|()| member)
        };
        let mut waveforms = BTreeMap::new();
        for drive in plan.experiments.iter().flat_map(|own| &own.drives) {
            ensure!(
                set.device.index_of(&drive.mode).is_some(),
                "the plan drives {:?}, which the gates' device lacks: give the `gates` that are calibrated",
                drive.mode
            );
            if let Entry::Vacant(place) = waveforms.entry((drive.file.clone(), drive.mode.clone()))
            {
                place.insert(drive.load(path)?);
            }
        }
        Ok(Self {
            turners: plan.qubits.iter().map(turner).collect::<Result<_>>()?,
            waveforms,
            plan,
        })
    }

    /// The name and the frequency of the oscillator that a waveform plays on, if a line may have several. One near a
    /// qubit's frame plays in that, as a circuit's would.
    fn oscillator(&self, mode: &str, waveform: &Bursts, natives: &Natives<'_>) -> Oscillator {
        let own_ghz = mean_frequency_ghz(waveform);
        let qubits = self
            .turners
            .iter()
            .map(|&member| natives[member].member.qubits[0]);
        let apart_ghz = |&qubit: &usize| (natives.frequencies_ghz[qubit] - own_ghz).abs();
        let nearest = qubits.min_by(|a, b| apart_ghz(a).total_cmp(&apart_ghz(b)));
        let (name, carrier_ghz) = match nearest.filter(|qubit| apart_ghz(qubit) < SHARED_GHZ) {
            Some(qubit) if natives.set.name(qubit) == mode => {
                (mode.into(), natives.frequencies_ghz[qubit])
            }
            Some(qubit) => (
                format!("{mode}@{}", natives.set.name(qubit)),
                natives.frequencies_ghz[qubit],
            ),
            None => (format!("{mode}@plan"), (1e3 * own_ghz).round() / 1e3),
        };
        Oscillator {
            mode: mode.into(),
            name,
            carrier_ghz,
        }
    }
}

/// One experiment of each plan, as it is put together.
struct Shot<'a> {
    natives: &'a Natives<'a>,
    request: &'a CompileRequest,
    oscillators: Vec<Oscillator>,
    drafts: Vec<Draft>,
    plays: Vec<StoredPlay>,
    /// The sum of the errors of the `sx` that it plays.
    error: f64,
}

impl Shot<'_> {
    fn time_ns(&self, tick: u64) -> f64 {
        tick as f64 * self.natives.tick_ns()
    }

    fn play(&mut self, waveform: usize, tick: u64, phase_turns: f64) {
        // The oscillator has been running since t = 0.
        let running_turns =
            self.oscillators[self.drafts[waveform].oscillator].carrier_ghz * self.time_ns(tick);
        self.plays.push(StoredPlay {
            start: tick * self.natives.sampler.tick_samples() as u64,
            phase_rad: TAU * (phase_turns - running_turns).wrap(),
            waveform,
        });
    }

    /// An `sx` whose lines have this phase at its start.
    fn turn(&mut self, native: &Native<'_>, tick: u64, phase_turns: f64) {
        let qubits = &native.footprint.qubits;
        for (oscillator, samples) in &native.lines {
            let is_it = |own: &Draft| {
                (own.oscillator, &own.qubits) == (*oscillator, qubits)
                    && own.gate == Gate::Sx.to_string()
            };
            let waveform = self.drafts.iter().position(is_it).unwrap_or_else(|| {
                self.drafts.push(Draft {
                    gate: Gate::Sx.to_string(),
                    qubits: qubits.clone(),
                    oscillator: *oscillator,
                    samples: samples.clone(),
                });
                self.drafts.len() - 1
            });
            self.play(waveform, tick, phase_turns);
        }
        self.error += native.footprint.control_error;
    }

    /// What an `sx` does to the frame of another qubit.
    fn kick_turns(native: &Native<'_>, qubit: &str) -> f64 {
        let neighbours = native.footprint.neighbours.iter();
        neighbours
            .filter(|own| own.name == qubit)
            .map(|own| own.phase_turns)
            .sum()
    }

    /// Back from the tick `end`, for a plan whose t = 0 is at `zero_ns`.
    fn prepare(&mut self, part: &Part, experiment: &Planned, mut end: u64, zero_ns: f64) {
        let mut kicks_turns = vec![0.0; part.turners.len()];
        for (rank, &member) in part.turners.iter().enumerate() {
            let (native, state) = (&self.natives[member], experiment.prepare[rank]);
            let (frame_ghz, [before, after]) = (
                part.plan.frames_ghz[rank],
                [
                    native.footprint.before_turns[0],
                    native.footprint.after_turns[0],
                ],
            );
            // The phase that the pulse must leave the qubit's frame with, at t = 0 of the plan.
            let mut frame_turns =
                SX_TURNS - state.azimuth_turns().unwrap_or(SX_TURNS) - kicks_turns[rank];
            for _ in 0..pulses_to_prepare(state) {
                end -= native.ticks;
                self.turn(
                    native,
                    end,
                    frame_turns - after - frame_ghz * (zero_ns - self.time_ns(end)),
                );
                frame_turns -= before + after;
                (kicks_turns.iter_mut().zip(&part.plan.qubits))
                    .for_each(|(sum, qubit)| *sum += Self::kick_turns(native, qubit));
            }
        }
    }

    /// From the tick `start` on. Returns the tick at which that is over.
    fn measure(&mut self, part: &Part, experiment: &Planned, mut start: u64, zero_ns: f64) -> u64 {
        let mut kicks_turns = vec![0.0; part.turners.len()];
        for (rank, &member) in part.turners.iter().enumerate() {
            let (native, Some(azimuth_turns)) = (
                &self.natives[member],
                experiment.measure[rank].state().azimuth_turns(),
            ) else {
                continue;
            };
            let frame_turns =
                part.plan.frames_ghz[rank] * (self.time_ns(start) - zero_ns) + kicks_turns[rank];
            self.turn(
                native,
                start,
                frame_turns + native.footprint.before_turns[0] - SX_TURNS - azimuth_turns,
            );
            start += native.ticks;
            (kicks_turns.iter_mut().zip(&part.plan.qubits))
                .for_each(|(sum, qubit)| *sum += Self::kick_turns(native, qubit));
        }
        start
    }

    /// All repeats on a line are one waveform between these ticks, since a period is no whole number of those.
    fn repeat(
        &mut self,
        part: &Part,
        experiment: &Planned,
        [start, end]: [u64; 2],
        zero_ns: f64,
    ) -> Result<()> {
        let sampler = &self.natives.sampler;
        for drive in &experiment.drives {
            let waveform = &part.waveforms[&(drive.file.clone(), drive.mode.clone())];
            let wanted = part.oscillator(&drive.mode, waveform, self.natives);
            let has_several = self.request.software().is_some();
            let is_it = |own: &Oscillator| {
                own.mode == wanted.mode && (own.name == wanted.name || !has_several)
            };
            let oscillator = self.oscillators.iter().position(is_it).unwrap_or_else(|| {
                let name = if has_several {
                    wanted.name.clone()
                } else {
                    wanted.mode.clone()
                };
                self.oscillators.push(Oscillator {
                    name,
                    ..wanted.clone()
                });
                self.oscillators.len() - 1
            });
            let (carrier_ghz, early_ns) = (
                self.oscillators[oscillator].carrier_ghz,
                zero_ns - self.time_ns(start),
            );
            sampler.check_reach((mean_frequency_ghz(waveform) - carrier_ghz).abs())?;
            let signal = |time_ns: f64| {
                let repeat = ((time_ns - early_ns) / experiment.period_ns).floor();
                let begun_ns = repeat * experiment.period_ns;
                match (0.0..f64::from(experiment.repeats)).contains(&repeat) {
                    true => {
                        waveform.signal_ghz(time_ns - early_ns - begun_ns)
                            * (drive.carrier_ghz * begun_ns - carrier_ghz * time_ns).phasor()
                    }
                    false => Complex64::ZERO,
                }
            };
            self.drafts.push(Draft {
                gate: experiment.id.clone(),
                qubits: part.plan.qubits.clone(),
                samples: sampler.follow(&signal, (end - start) as usize * sampler.tick_samples()),
                oscillator,
            });
            self.play(self.drafts.len() - 1, start, 0.0);
        }
        Ok(())
    }

    /// With the experiments at this place in each plan.
    fn schedule(mut self, parts: &[Part], place: usize, peak_ghz: f64) -> Result<Schedule> {
        let natives = self.natives;
        let (sampler, set) = (&natives.sampler, natives.set);
        let length_ns = |part: &Part| {
            part.plan.experiments[place].period_ns * f64::from(part.plan.experiments[place].repeats)
        };
        let ticks = |part: &Part| {
            ((length_ns(part) + GUARD_SAMPLES / sampler.rate_gsps) / natives.tick_ns()).ceil()
                as u64
        };
        let lead = |part: &Part| {
            let each = part
                .turners
                .iter()
                .zip(&part.plan.experiments[place].prepare);
            each.map(|(&member, &state)| natives[member].ticks * pulses_to_prepare(state))
                .sum::<u64>()
        };
        let together = parts
            .iter()
            .map(|part| lead(part) + ticks(part))
            .max()
            .unwrap_or(0);
        ensure!(
            together as usize * sampler.tick_samples() <= MAX_SAMPLES,
            "it has over {MAX_SAMPLES} samples, which is the limit: lower `rate_gsps`"
        );
        let mut end = together;
        for part in parts {
            let (experiment, start) = (&part.plan.experiments[place], together - ticks(part));
            let zero_ns = self.time_ns(together) - length_ns(part);
            self.prepare(part, experiment, start, zero_ns);
            self.repeat(part, experiment, [start, together], zero_ns)?;
            end = end.max(self.measure(part, experiment, together, zero_ns));
        }
        let mut order = Vec::from_iter(0..self.oscillators.len());
        order.sort_by_key(|&own| set.device.index_of(&self.oscillators[own].mode));
        for draft in &mut self.drafts {
            draft.oscillator = order
                .iter()
                .position(|&own| own == draft.oscillator)
                .unwrap_or_default();
        }
        let oscillators =
            Vec::from_iter(order.into_iter().map(|own| self.oscillators[own].clone()));
        self.plays.sort_by_key(|play| play.start);
        let duration_ns = self.time_ns(end);
        let rounded = Rounded::new(&oscillators, self.drafts, peak_ghz, sampler, self.request)?;
        let qubits = Vec::from_iter(parts.iter().flat_map(|part| part.plan.qubits.clone()));
        let body = Body {
            device: set.device.clone(),
            chain: rounded.chain,
            ideal: Some(Ideal {
                qubits: qubits.clone(),
                amplitudes: Vec::new(),
            }),
            waveforms: rounded.waveforms,
            plays: self.plays,
        };
        let facts = ScheduleFacts {
            format_version: body.format_version(),
            measured: qubits.clone(),
            frames_ghz: parts
                .iter()
                .flat_map(|part| part.plan.frames_ghz.clone())
                .collect(),
            z_after_rad: vec![0.0; qubits.len()],
            rate_gsps: sampler.rate_gsps,
            instrument: rounded.instrument,
            files: rounded
                .lines
                .iter()
                .filter_map(|line| line.file.clone())
                .collect(),
            lines: rounded.lines,
            oscillators: rounded.oscillators,
            pulses: body.plays.len(),
            decoupling_pulses: 0,
            expected_error: self.error,
            control_error: self.error,
            spectator_error: 0.0,
            zz_error: 0.0,
            overlap_error: 0.0,
            decoherence_error: 0.0,
            mismatch_error: 0.0,
            qubits,
            duration_ns,
        };
        let mut schedule = Schedule::new(facts, body, rounded.warning.into_iter().collect());
        if !schedule.facts.files.is_empty() {
            check_sample_count(&schedule)?;
        }
        programs::add(
            &mut schedule,
            &[],
            self.request.software(),
            sampler.instrument(),
            None,
        )?;
        Ok(schedule)
    }
}

fn pulses_to_prepare(state: Preparation) -> u64 {
    match state {
        Preparation::Zero => 0,
        Preparation::One => 2,
        _ => 1,
    }
}

/// For the plans of one group, at these paths: a schedule for each experiment, or for the one at the place `only`.
pub(crate) fn compile_plans(
    paths: &[impl AsRef<Path>],
    only: Option<usize>,
    set: &GateSet,
    request: &CompileRequest,
) -> Result<Vec<Schedule>> {
    request.validate(&set.device)?;
    ensure!(
        request.qubits.is_empty(),
        "a plan names its own qubits: leave out `qubits`"
    );
    let parts = paths
        .iter()
        .map(|path| Part::load(path.as_ref(), set))
        .collect::<Result<Vec<_>>>()?;
    let count = parts.first().map_or(0, |part| part.plan.experiments.len());
    let members = Vec::from_iter(BTreeSet::from_iter(
        parts.iter().flat_map(|part| part.turners.clone()),
    ));
    ensure!(
        count > 0
            && only.is_none_or(|place| place < count)
            && parts
                .iter()
                .all(|part| part.plan.experiments.len() == count)
            && members.len() == parts.iter().map(|part| part.turners.len()).sum::<usize>(),
        "these plans cannot share their shots: give those of one group"
    );
    let placed = Vec::from_iter(members.iter().map(|&member| set.members[member].qubits[0]));
    let natives = &Natives::new(set, &members, &placed, request)?;
    // All experiments have the same full scale, and as a rule all rounds too.
    let waveforms = parts
        .iter()
        .flat_map(|part| part.waveforms.values())
        .map(Drive::peak_amplitude_ghz);
    let footprints = set
        .members
        .iter()
        .map(|member| member.footprint())
        .collect::<Result<Vec<_>>>()?;
    let gates = footprints
        .into_iter()
        .flat_map(|own| &own.lines)
        .map(|line| line.peak_ghz);
    let peak_ghz = BOOST * waveforms.chain(gates).fold(0.0, f64::max);
    parallel::try_map(only.map_or(0..count, |place| place..place + 1), |place| {
        let shot = Shot {
            oscillators: natives.oscillators.clone(),
            drafts: Vec::new(),
            plays: Vec::new(),
            error: 0.0,
            natives,
            request,
        };
        let id = &parts[0].plan.experiments[place].id;
        (shot.schedule(&parts, place, peak_ghz))
            .map_err(|error| error.within(format_args!("experiment {id:?}")))
    })
}
