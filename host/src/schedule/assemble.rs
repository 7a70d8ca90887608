//! A plan as a schedule.

use super::Plan;
use super::estimate::PlayError;
use super::files::{check_sample_count, line_file};
use super::frames::mean_bit;
use super::lower::Role;
use super::natives::{Natives, Oscillator};
use super::programs;
use super::request::CompileRequest;
use super::stored::{
    Body, FORMAT_VERSION, Ideal, Reconstruction, Schedule, ScheduleFacts, ScheduleLine, StoredPlay,
    Waveform,
};
use crate::analysis::COLLIDING_LEAKAGE;
use crate::circuit::Circuit;
use crate::error::Result;
use crate::export::{Software, default_full_scale_mhz};
use crate::limits::MAX_REGISTER_QUBITS;
use crate::pulse::peak;
use chirpgate_core::Real;
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// Samples are stored to this many parts of a MHz.
const PER_MHZ: f64 = 1e7;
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

/// A waveform before it is rounded.
struct Draft {
    member: usize,
    oscillator: usize,
    samples: Vec<Complex64>,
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
    let mut drafts = drafts(plan, natives);
    let used = Vec::from_iter(BTreeSet::from_iter(
        drafts.iter().map(|draft| draft.oscillator),
    ));
    let oscillators = Vec::from_iter(used.iter().map(|&own| natives.oscillators[own].clone()));
    let (lines, mut warnings) = lines(&oscillators, &mut drafts, natives, request)?;
    let (plays, sources) = plays(plan, natives, &drafts);
    let waveform = |draft: &Draft| {
        let member = &set.members[draft.member];
        let part = |part: fn(&Complex64) -> f64| {
            draft
                .samples
                .iter()
                .map(|z| (1e3 * PER_MHZ * part(z)).round() / PER_MHZ + 0.0)
                .collect()
        };
        Waveform {
            gate: member.gate().to_string(),
            qubits: member.qubits.iter().map(name).collect(),
            oscillator: used.partition_point(|&own| own < draft.oscillator),
            i_mhz: part(|z| z.re),
            q_mhz: part(|z| z.im),
        }
    };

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
    let facts = ScheduleFacts {
        format_version: FORMAT_VERSION,
        qubits: placed.iter().map(name).collect(),
        measured: match &circuit.measured[..] {
            [] => placed.iter().map(name).collect(),
            some => some.iter().map(|&qubit| name(&placed[qubit])).collect(),
        },
        rate_gsps: natives.sampler.rate_gsps,
        instrument: match request.software() {
            Some(Software::OpenPulse) => Some("openpulse".into()),
            _ => natives.sampler.instrument().map(|own| own.name().into()),
        },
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
        files: lines.iter().filter_map(|line| line.file.clone()).collect(),
        frames_ghz,
        z_after_rad,
        duration_ns,
        lines,
        oscillators,
        expected_error,
    };
    let ideal = estimate
        .ideal
        .as_ref()
        .filter(|_| estimate.awake.len() <= MAX_REGISTER_QUBITS);
    let body = Body {
        device: set.device.clone(),
        chain: natives.sampler.chain(0.0).map(|chain| Reconstruction {
            filter: chain.filter,
            bandwidth_mhz: 1e3 * chain.bandwidth_ghz,
        }),
        ideal: ideal.map(|state| Ideal {
            qubits: estimate.awake.iter().map(name).collect(),
            amplitudes: state.amplitudes.iter().map(|z| [z.re, z.im]).collect(),
        }),
        waveforms: drafts.iter().map(waveform).collect(),
        plays,
    };
    warnings.extend(doubts(plan, natives, expected_error));
    let mut schedule = Schedule {
        warnings: [set.warnings.clone(), warnings].concat(),
        recorded: None,
        programs: Vec::new(),
        page: None,
        facts,
        body,
    };
    if !schedule.facts.files.is_empty() {
        check_sample_count(&schedule)?;
    }
    let mixing = plan.frames.shifts.keys().find(|&&member| {
        let own = &set.members[member];
        own.qubits.len() == 2 && own.gate().mixes_frames()
    });
    programs::add(
        &mut schedule,
        circuit,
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
                member,
            }
        }));
    }
    drafts
}

/// The lines that these oscillators are on, and a warning if a full scale is only our default. Rounds the drafts.
fn lines(
    oscillators: &[Oscillator],
    drafts: &mut [Draft],
    natives: &Natives<'_>,
    request: &CompileRequest,
) -> Result<(Vec<ScheduleLine>, Vec<String>)> {
    let peak_mhz = drafts
        .iter()
        .map(|draft| 1e3 * peak(&draft.samples))
        .fold(0.0, f64::max);
    let default_mhz = default_full_scale_mhz(peak_mhz, peak_mhz);
    let has_files = request.destination.is_some() && request.software().is_none();
    let (mut lines, mut is_guessed) = (Vec::new(), false);
    for (number, own) in oscillators
        .chunk_by(|one, next| one.mode == next.mode)
        .enumerate()
    {
        let mode = &own[0].mode;
        let on_line =
            |error: crate::error::Error| error.within(format_args!("the line of {mode:?}"));
        let named = request
            .full_scales_mhz
            .iter()
            .rfind(|(name, _)| name == mode);
        let given_mhz = named.map(|named| named.1).or(request.full_scale_mhz);
        let full_scale_mhz = request
            .has_full_scale()
            .then(|| given_mhz.unwrap_or(default_mhz));
        is_guessed |= full_scale_mhz.is_some() && given_mhz.is_none();
        if let Some(scale_mhz) = full_scale_mhz {
            let mut played = drafts
                .iter_mut()
                .filter(|draft| natives.oscillators[draft.oscillator].mode == *mode);
            played
                .try_for_each(|draft| natives.sampler.round(&mut draft.samples, scale_mhz))
                .map_err(on_line)?;
        }
        let carriers_ghz = Vec::from_iter(own.iter().map(|own| own.carrier_ghz));
        lines.push(ScheduleLine {
            mode: mode.clone(),
            carrier_ghz: carriers_ghz[0],
            file: has_files.then(|| line_file(number, mode)),
            local_oscillator_ghz: natives
                .sampler
                .local_oscillator_ghz(&carriers_ghz)
                .map_err(on_line)?,
            full_scale_mhz,
        });
    }
    let warning = is_guessed.then(|| {
        format!("the program holds for a full scale of {default_mhz} MHz: give the Rabi frequency that you measure at each line's full scale as `full_scale_mhz`")
    });
    Ok((lines, warning.into_iter().collect()))
}

/// Each line's plays in the order of their starts, and for each the number of the plan's play that it is of.
fn plays(plan: &Plan, natives: &Natives<'_>, drafts: &[Draft]) -> (Vec<StoredPlay>, Vec<usize>) {
    let mut all = Vec::new();
    for (number, (play, phase_turns)) in plan
        .timeline
        .plays
        .iter()
        .zip(&plan.frames.phases_turns)
        .enumerate()
    {
        let first = drafts.partition_point(|draft| draft.member < play.pulse.member);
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
