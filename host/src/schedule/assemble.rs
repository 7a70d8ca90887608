//! A plan as a schedule.

use super::Plan;
use super::drafts::{Draft, Rounded};
use super::estimate::PlayError;
use super::files::check_sample_count;
use super::frames::mean_bit;
use super::lower::Role;
use super::natives::Natives;
use super::programs;
use super::request::CompileRequest;
use super::stored::{Body, Ideal, Schedule, ScheduleFacts, StoredPlay};
use crate::analysis::COLLIDING_LEAKAGE;
use crate::circuit::Circuit;
use crate::error::Result;
use crate::limits::MAX_REGISTER_QUBITS;
use chirpgate_core::Real;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// A warning names at most this many gates.
const LISTED_GATES: usize = 4;
/// Samples that add more than this to a gate's error are warned of.
const POOR_SAMPLING_ERROR: f64 = 3e-4;
/// Above this error a circuit's counts are mostly noise.
const HOPELESS_ERROR: f64 = 0.5;

/// Where a schedule's error comes from. Its parts add up to the expected error.
#[cfg_attr(
    not(feature = "plots"),
    expect(dead_code, reason = "only the page reads it")
)]
pub(crate) struct Account {
    /// For each stored play: the error of its gate, and whether that is a flip that decouples.
    pub(crate) plays: Vec<(f64, bool)>,
    /// Each source in words, and its error.
    pub(crate) sources: Vec<(String, f64)>,
}

pub(super) fn assemble(
    plan: &Plan,
    natives: &Natives<'_>,
    circuit: &Circuit,
    placed: &[usize],
    request: &CompileRequest,
) -> Result<(Schedule, Account)> {
    let set = natives.set;
    let name = |qubit: &usize| set.name(*qubit).to_owned();
    let rounded = Rounded::new(
        &natives.oscillators,
        drafts(plan, natives),
        0.0,
        &natives.sampler,
        request,
    )?;
    let (plays, sources) = plays(plan, natives);

    let estimate = &plan.estimate;
    let duration_ns = plan.timeline.end as f64 * natives.tick_ns();
    let (frames_ghz, z_after_rad) = frames(plan, natives, placed, request.mean_frames);
    let expected_error = estimate.saturated(estimate.sum());
    let share = expected_error / estimate.sum().max(f64::MIN_POSITIVE);
    let of_plays =
        |part: fn(&PlayError) -> f64| share * estimate.plays.iter().map(part).sum::<f64>() + 0.0;
    let is_flip = |number: usize| {
        matches!(
            plan.timeline.plays[number].pulse.role,
            Role::Decoupling { .. }
        )
    };
    let ideal = (estimate.ideal.as_ref()).filter(|_| estimate.awake.len() <= MAX_REGISTER_QUBITS);
    let body = Body {
        device: set.device.clone(),
        chain: rounded.chain,
        ideal: ideal.map(|state| Ideal {
            qubits: estimate.awake.iter().map(name).collect(),
            amplitudes: state.amplitudes.iter().map(|z| [z.re, z.im]).collect(),
        }),
        waveforms: rounded.waveforms,
        plays,
    };
    let facts = ScheduleFacts {
        format_version: body.format_version(),
        qubits: placed.iter().map(name).collect(),
        measured: match &circuit.measured[..] {
            [] => placed.iter().map(name).collect(),
            some => some.iter().map(|&qubit| name(&placed[qubit])).collect(),
        },
        rate_gsps: natives.sampler.rate_gsps,
        instrument: rounded.instrument,
        pulses: plan.timeline.plays.len(),
        decoupling_pulses: (0..plan.timeline.plays.len())
            .filter(|&number| is_flip(number))
            .count(),
        control_error: of_plays(|play| play.control),
        spectator_error: of_plays(|play| play.spectators),
        zz_error: share * estimate.zz.values().sum::<f64>() + 0.0,
        overlap_error: of_plays(|play| play.overlap),
        decoherence_error: of_plays(|play| play.decoherence)
            + share * estimate.decoherence.values().sum::<f64>(),
        mismatch_error: estimate.saturated(estimate.sum() + estimate.mismatch) - expected_error,
        files: rounded
            .lines
            .iter()
            .filter_map(|line| line.file.clone())
            .collect(),
        frames_ghz,
        z_after_rad,
        duration_ns,
        lines: rounded.lines,
        oscillators: rounded.oscillators,
        expected_error,
    };
    let warnings = (set.warnings.iter().cloned())
        .chain(rounded.warning)
        .chain(doubts(plan, natives, expected_error));
    let mut schedule = Schedule::new(facts, body, warnings.collect());
    if !schedule.facts.files.is_empty() {
        check_sample_count(&schedule)?;
    }
    let mixing = plan.frames.shifts.keys().find(|&&member| {
        let own = &set.members[member];
        own.qubits.len() == 2 && own.gate().mixes_frames()
    });
    programs::add(
        &mut schedule,
        &circuit.bits,
        request.software(),
        natives.sampler.instrument(),
        mixing.map(|&member| set.described(member)),
    )?;
    let account = Account {
        plays: sources
            .into_iter()
            .map(|number| (share * estimate.plays[number].sum(), is_flip(number)))
            .collect(),
        sources: named_sources(plan, natives)
            .map(|(words, error)| (words, share * error))
            .collect(),
    };
    Ok((schedule, account))
}

/// Those of the members that play, in their order, each at its shifted frequency.
fn drafts(plan: &Plan, natives: &Natives<'_>) -> Vec<Draft> {
    let mut drafts = Vec::new();
    for (&member, shift) in &plan.frames.shifts {
        let per_sample = shift.frequency_ghz / natives.sampler.rate_gsps;
        drafts.extend(natives[member].lines.iter().map(|(oscillator, samples)| {
            Draft {
                samples: (0..)
                    .zip(samples)
                    .map(|(k, sample)| sample * (per_sample * f64::from(k)).phasor())
                    .collect(),
                oscillator: *oscillator,
                gate: natives[member].member.gate().to_string(),
                qubits: (natives[member]
                    .member
                    .qubits
                    .iter()
                    .map(|&qubit| natives.set.name(qubit).into()))
                .collect(),
            }
        }));
    }
    drafts
}

/// Each line's plays in the order of their starts, and for each the number of the plan's play that it is of.
fn plays(plan: &Plan, natives: &Natives<'_>) -> (Vec<StoredPlay>, Vec<usize>) {
    let (mut firsts, mut count) = (BTreeMap::new(), 0);
    for &member in plan.frames.shifts.keys() {
        firsts.insert(member, count);
        count += natives[member].lines.len();
    }
    let mut all = Vec::new();
    for (number, (play, phase_turns)) in plan
        .timeline
        .plays
        .iter()
        .zip(&plan.frames.phases_turns)
        .enumerate()
    {
        let first = firsts[&play.pulse.member];
        for (waveform, &(oscillator, _)) in (first..).zip(&natives[play.pulse.member].lines) {
            // The oscillator has been running since t = 0.
            let running_turns =
                natives.oscillators[oscillator].carrier_ghz * play.start as f64 * natives.tick_ns();
            let stored = StoredPlay {
                start: play.start * natives.sampler.tick_samples() as u64,
                phase_rad: TAU * (phase_turns - running_turns).wrap(),
                waveform,
            };
            all.push((stored, number));
        }
    }
    all.sort_by_key(|(play, _)| play.start);
    all.into_iter().unzip()
}

/// Each qubit's frame, and the Z that it lacks in that at the end.
fn frames(
    plan: &Plan,
    natives: &Natives<'_>,
    placed: &[usize],
    mean_frames: bool,
) -> (Vec<f64>, Vec<f64>) {
    let mut above_ghz = vec![0.0; natives.frequencies_ghz.len()];
    for (&[first, second], zz_ghz) in plan.ledger.zz_ghz.iter().filter(|_| mean_frames) {
        for (own, other) in [(first, second), (second, first)] {
            above_ghz[own] += plan.ledger.waking(other).map_or(0.0, |_| 0.5 * zz_ghz);
        }
    }
    let duration_ns = plan.timeline.end as f64 * natives.tick_ns();
    let frame = |&qubit: &usize| {
        let plain_ghz = natives.frequencies_ghz[qubit];
        let frame_ghz = (1e9 * (plain_ghz + above_ghz[qubit])).round() / 1e9;
        (
            frame_ghz,
            TAU * (plan.frames.ahead_turns[qubit] - (frame_ghz - plain_ghz) * duration_ns).wrap(),
        )
    };
    placed.iter().map(frame).unzip()
}

fn named_sources(plan: &Plan, natives: &Natives<'_>) -> impl Iterator<Item = (String, f64)> {
    let (set, estimate) = (natives.set, &plan.estimate);
    let names = |qubits: &[usize]| set.device.names(qubits.iter().copied()).join(" and ");
    let mut of_members: BTreeMap<usize, (usize, f64)> = BTreeMap::new();
    for (play, error) in plan.timeline.plays.iter().zip(&estimate.plays) {
        let (count, sum) = of_members.entry(play.pulse.member).or_default();
        (*count, *sum) = (*count + 1, *sum + error.sum());
    }
    let gates = of_members.into_iter().map(move |(member, (count, error))| {
        let own = &set.members[member];
        (
            format!("{count} × {} on {}", own.gate(), names(&own.qubits)),
            error,
        )
    });
    let decoherence = estimate
        .decoherence
        .iter()
        .map(|(&qubit, &error)| (format!("Decoherence of {}", set.name(qubit)), error));
    let zz = estimate
        .zz
        .iter()
        .map(move |(qubits, &error)| (format!("ZZ on {}", names(qubits)), error));
    gates.chain(decoherence).chain(zz)
}

/// Sentences on the gates that are played and are not as they should be.
fn doubts(plan: &Plan, natives: &Natives<'_>, expected_error: f64) -> Vec<String> {
    let set = natives.set;
    let mut leaking = BTreeSet::new();
    for play in &plan.timeline.plays {
        let native = &natives[play.pulse.member];
        let beside = native.footprint.neighbours.iter().zip(&native.neighbours);
        let spoiling = beside.filter(|&(own, &other)| {
            own.leakage >= COLLIDING_LEAKAGE && mean_bit(&plan.ledger, other, play) > 0.0
        });
        leaking.extend(spoiling.map(|(_, &other)| (play.pulse.member, other)));
    }
    let leaking = leaking.into_iter().map(|(member, other)| {
        format!(
            "the {} while {:?} is in 1",
            set.described(member),
            set.name(other)
        )
    });
    let played = |is_doubtful: &dyn Fn(usize) -> bool| {
        let doubtful = plan
            .frames
            .shifts
            .keys()
            .filter(|&&member| is_doubtful(member));
        Vec::from_iter(doubtful.map(|&member| format!("the {}", set.described(member))))
    };
    let kinds = [
        (
            leaking.collect(),
            "these leak beside a neighbour",
            "choose other `qubits`, or design them with another duration",
        ),
        (
            played(&|member| set.members[member].missed),
            "these missed their target in chip",
            "see its table",
        ),
        (
            played(&|member| !natives[member].footprint.converged),
            "the errors of these have not converged",
            "verify them",
        ),
        (
            played(&|member| natives[member].sampling_error > POOR_SAMPLING_ERROR),
            "the samples are too coarse for these, which the expected error counts",
            "raise `rate_gsps`, or give chip a lower `max_bandwidth_mhz`",
        ),
    ];
    let sentence = |(gates, what, remedy): (Vec<String>, &str, &str)| {
        let more = gates
            .len()
            .checked_sub(LISTED_GATES)
            .filter(|&more| more > 0);
        let more = more.map_or(String::new(), |more| format!("; and {more} more"));
        (!gates.is_empty()).then(|| {
            format!(
                "{what}: {}{more}. To do better, {remedy}",
                gates[..gates.len().min(LISTED_GATES)].join("; ")
            )
        })
    };
    let hopeless = (expected_error > HOPELESS_ERROR).then(|| format!("the expected error is {expected_error:.2}, so most shots will be wrong: shorten the circuit"));
    kinds
        .into_iter()
        .filter_map(sentence)
        .chain(hopeless)
        .collect()
}
