//! The members that one schedule may play, as samples on its oscillators.

use super::gates::{GateSet, Harm, Member};
use super::request::CompileRequest;
use crate::analysis::{Footprint, LineUse};
use crate::error::{Error, Result};
use crate::export::{Change, Sampled, Sampler};
use crate::job;
use crate::model::Sketch;
use crate::parallel;
use crate::pulse::Action;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashMap};
use std::ops::Index;

/// A pulse needs at least this much room on each side of its mean frequency. What it loses by having less than its
/// whole spectrum is simulated.
const SIDEBAND_GHZ: f64 = 0.05;
/// The default rate is the first of its doublings that is this many times as high as any pulse reaches from its carrier.
const LEAST_RATE_GSPS: f64 = 4.0;
const RATE_PER_REACH: f64 = 8.0;
/// The lines of one gate share a frequency if they are this near, which holds their phases together.
pub(super) const SHARED_GHZ: f64 = 0.1;
/// Instruments take whole Hz. A carrier that follows no frame is in whole MHz.
const HZ_PER_GHZ: f64 = 1e9;
const MHZ_PER_GHZ: f64 = 1e3;

/// A carrier on one line, which runs from a phase of 0 at t = 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Oscillator {
    /// Its mode's name; or if that line has others, with `@` and the qubit or the pulse that it is for.
    pub name: String,
    /// The mode that its line drives.
    pub mode: String,
    /// Its frequency.
    pub carrier_ghz: f64,
}

/// One member, ready to play.
pub(super) struct Native<'a> {
    pub(super) member: &'a Member,
    /// That of its samples.
    pub(super) footprint: Footprint,
    /// The position in the device of each of that one's neighbours.
    pub(super) neighbours: Vec<usize>,
    /// The modes that it keeps busy: its qubits, and those of its lines.
    pub(super) modes: Vec<usize>,
    /// Each line's oscillator, and its I + iQ in GHz.
    pub(super) lines: Vec<(usize, Vec<Complex64>)>,
    pub(super) ticks: u64,
    /// The part of its error that its samples add.
    pub(super) sampling_error: f64,
    /// The members next to it, and what each adds to their errors by playing with it.
    pub(super) harms: Vec<(usize, Harm)>,
}

pub(super) struct Natives<'a> {
    pub(super) set: &'a GateSet,
    /// By member.
    pub(super) all: BTreeMap<usize, Native<'a>>,
    pub(super) sampler: Sampler,
    pub(super) oscillators: Vec<Oscillator>,
    /// Of the circuit's qubits, with every other in 0; by position in the device, and otherwise zero.
    pub(super) frequencies_ghz: Vec<f64>,
    /// Each mode's rates of relaxation and dephasing while it idles.
    pub(super) rates_per_ns: Vec<[f64; 2]>,
}

impl<'a> Index<usize> for Natives<'a> {
    type Output = Native<'a>;

    fn index(&self, member: usize) -> &Native<'a> {
        &self.all[&member]
    }
}

impl Member {
    /// The rank of the qubit that it turns, at whose frequency it plays.
    pub(super) fn turned(&self) -> Option<usize> {
        let turns = matches!(
            self.gate().action(),
            Action::Rotation { .. } | Action::ControlledRotation { .. }
        );
        turns.then(|| self.qubits.len() - 1)
    }
}

fn whole(frequency_ghz: f64, per_ghz: f64) -> f64 {
    (frequency_ghz * per_ghz).round() / per_ghz
}

impl<'a> Natives<'a> {
    /// `placed` has the positions in the device of the circuit's qubits.
    pub(super) fn new(
        set: &'a GateSet,
        members: &[usize],
        placed: &[usize],
        request: &CompileRequest,
    ) -> Result<Self> {
        let footprints = parallel::try_map(members.iter().enumerate(), |(number, &member)| {
            job::report("weighing the gates", number, members.len());
            Ok((member, set.members[member].footprint()?))
        })?;
        let indices = set.device.indices();
        let sketch = Sketch::new(&set.device);
        let frequencies_ghz = frequencies_ghz(set, &sketch, &footprints, placed);
        let (oscillators, chosen) = match request.software() {
            Some(_) => one_for_each_frame(set, &footprints, &frequencies_ghz),
            None => one_for_each_line(set, &footprints),
        };
        let reaches_ghz = |(&(_, footprint), own): (&(usize, &Footprint), &Vec<usize>)| {
            let each = footprint.lines.iter().zip(own);
            each.map(|(line, &own)| {
                (line.frequency_ghz - oscillators[own].carrier_ghz).abs() + SIDEBAND_GHZ
            })
            .fold(0.0, f64::max)
        };
        let reaches_ghz = Vec::from_iter(footprints.iter().zip(&chosen).map(reaches_ghz));
        let sampler = request.sampler(|| {
            let wanted_gsps = RATE_PER_REACH * reaches_ghz.iter().copied().fold(0.0, f64::max);
            LEAST_RATE_GSPS
                * (wanted_gsps / LEAST_RATE_GSPS)
                    .log2()
                    .ceil()
                    .max(0.0)
                    .exp2()
        })?;
        let within = |member: usize| {
            move |error: Error| error.within(format_args!("the {}", set.described(member)))
        };
        let widest = (members.iter().zip(reaches_ghz)).max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((&member, reach_ghz)) = widest {
            sampler.check_reach(reach_ghz).map_err(within(member))?;
        }

        let native = |(number, ((member, footprint), chosen)): (
            usize,
            ((usize, &Footprint), Vec<usize>),
        )| {
            job::report("sampling the gates", number, members.len());
            let own = &set.members[member];
            let carriers_ghz =
                Vec::from_iter(chosen.iter().map(|&own| oscillators[own].carrier_ghz));
            let sampled = sampler.sample(own.lines()?, &carriers_ghz, || own.pulse());
            let Sampled { lines, change } = sampled.map_err(within(member))?;
            let sampling_error = change.as_ref().map_or(0.0, |change| change.error);
            let mut footprint = changed(footprint, change);
            // A pulse holds a few modes beyond those that it was checked to share with the set's device.
            footprint
                .neighbours
                .retain(|neighbour| indices.contains_key(neighbour.name.as_str()));
            let driven = footprint
                .lines
                .iter()
                .filter_map(|line| indices.get(line.mode.as_str()));
            let native = Native {
                member: own,
                neighbours: footprint
                    .neighbours
                    .iter()
                    .map(|neighbour| indices[neighbour.name.as_str()])
                    .collect(),
                modes: own.qubits.iter().chain(driven).copied().collect(),
                ticks: (lines[0].len() / sampler.tick_samples()) as u64,
                lines: chosen.into_iter().zip(lines).collect(),
                harms: Vec::new(),
                sampling_error,
                footprint,
            };
            Ok((member, native))
        };
        let all = parallel::try_map(footprints.into_iter().zip(chosen).enumerate(), native)?;
        let mut all = BTreeMap::from_iter(all);
        for ([one, other], harm) in set.harms(members)? {
            all.entry(one)
                .and_modify(|native| native.harms.push((other, harm)));
            all.entry(other)
                .and_modify(|native| native.harms.push((one, harm)));
        }
        Ok(Self {
            rates_per_ns: (0..set.device.modes.len())
                .map(|mode| sketch.dressed_jump_rates_per_ns(mode))
                .collect(),
            set,
            all,
            sampler,
            oscillators,
            frequencies_ghz,
        })
    }

    pub(super) fn tick_ns(&self) -> f64 {
        self.sampler.tick_samples() as f64 / self.sampler.rate_gsps
    }
}

/// A pulse's footprint as that of its samples. While they are padded, the neighbours act as on idle qubits.
fn changed(footprint: &Footprint, change: Option<Change>) -> Footprint {
    let mut footprint = footprint.clone();
    let Some(change) = change else {
        return footprint;
    };
    for (name, [before, after]) in change.turns {
        if let Some(rank) = footprint.qubits.iter().position(|own| *own == name) {
            footprint.before_turns[rank] += before;
            footprint.after_turns[rank] += after;
        }
        for neighbour in footprint
            .neighbours
            .iter_mut()
            .filter(|neighbour| neighbour.name == name)
        {
            neighbour.phase_turns += before + after;
        }
    }
    let padding_ns = change.duration_ns - footprint.duration_ns;
    for neighbour in footprint
        .neighbours
        .iter_mut()
        .filter(|neighbour| !neighbour.is_designed_for)
    {
        for (after, zz_ghz) in neighbour.after_turns.iter_mut().zip(&neighbour.zz_ghz) {
            *after += zz_ghz * padding_ns;
        }
    }
    footprint.duration_ns = change.duration_ns;
    footprint.control_error = (footprint.control_error + change.error).max(0.0);
    footprint
}

/// Each from the largest model that has the qubit among a gate's own, or else beside one.
fn frequencies_ghz(
    set: &GateSet,
    sketch: &Sketch<'_>,
    footprints: &[(usize, &Footprint)],
    placed: &[usize],
) -> Vec<f64> {
    let mut best: HashMap<&str, (usize, f64)> = HashMap::new();
    for (_, footprint) in footprints {
        let own = footprint
            .qubits
            .iter()
            .zip(&footprint.frames_ghz)
            .map(|(name, &ghz)| (name, footprint.states, ghz));
        let beside = footprint
            .neighbours
            .iter()
            .map(|neighbour| (&neighbour.name, 0, neighbour.frequency_ghz));
        for (name, states, frequency_ghz) in own.chain(beside) {
            let known = best.entry(name).or_insert((states, frequency_ghz));
            if states > known.0 {
                *known = (states, frequency_ghz);
            }
        }
    }
    let mut frequencies_ghz = vec![0.0; set.device.modes.len()];
    for &qubit in placed {
        let known = best.get(set.name(qubit)).map(|known| known.1);
        frequencies_ghz[qubit] = whole(
            known
                .or_else(|| sketch.dressed_frequency_ghz(qubit))
                .unwrap_or(0.0),
            HZ_PER_GHZ,
        );
    }
    frequencies_ghz
}

/// Oscillators in the order of the device's modes, and for each gate those of its lines.
type Choice = (Vec<Oscillator>, Vec<Vec<usize>>);

/// `own` gives the purpose and the frequency of the oscillator that a member's line should play on.
fn choice(
    set: &GateSet,
    footprints: &[(usize, &Footprint)],
    own: impl Fn(usize, &LineUse) -> (Option<String>, f64),
) -> Choice {
    let indices = set.device.indices();
    let key = |member: usize, line: &LineUse| {
        (
            indices.get(line.mode.as_str()).copied(),
            own(member, line).0,
        )
    };
    let mut all = BTreeMap::new();
    for &(member, footprint) in footprints {
        for line in &footprint.lines {
            let (purpose, carrier_ghz) = own(member, line);
            let oscillator = Oscillator {
                name: purpose.map_or(line.mode.clone(), |purpose| {
                    format!("{}@{purpose}", line.mode)
                }),
                mode: line.mode.clone(),
                carrier_ghz,
            };
            all.entry(key(member, line)).or_insert(oscillator);
        }
    }
    let places: HashMap<_, usize> = all.keys().cloned().zip(0..).collect();
    let chosen = |&(member, footprint): &(usize, &Footprint)| {
        footprint
            .lines
            .iter()
            .map(|line| places[&key(member, line)])
            .collect()
    };
    (
        all.into_values().collect(),
        footprints.iter().map(chosen).collect(),
    )
}

/// For a line that is one row of samples. Its carrier is nearest to its strongest gates, whose phases suffer most
/// from a wrong gain.
fn one_for_each_line(set: &GateSet, footprints: &[(usize, &Footprint)]) -> Choice {
    let mut sums: HashMap<&str, [f64; 2]> = HashMap::new();
    for line in footprints
        .iter()
        .flat_map(|(_, footprint)| &footprint.lines)
    {
        let [weighted, weight] = sums.entry(&line.mode).or_default();
        *weighted += line.energy_ghz * line.frequency_ghz;
        *weight += line.energy_ghz;
    }
    choice(set, footprints, |_, line| {
        let [weighted, weight] = sums[line.mode.as_str()];
        (None, whole(weighted / weight, MHZ_PER_GHZ))
    })
}

/// For a sequencer. All pulses that turn one qubit play at its frequency, on whichever line, so that they stay in
/// step however late after the oscillators' reset the circuit starts.
fn one_for_each_frame(
    set: &GateSet,
    footprints: &[(usize, &Footprint)],
    frequencies_ghz: &[f64],
) -> Choice {
    let first_lines: HashMap<usize, &LineUse> = (footprints
        .iter()
        .map(|&(member, own)| (member, &own.lines[0])))
    .collect();
    choice(set, footprints, |member, line| {
        let own = &set.members[member];
        let Some(qubit) = own.turned().map(|rank| own.qubits[rank]) else {
            let first = first_lines[&member];
            let shared = if (first.frequency_ghz - line.frequency_ghz).abs() < SHARED_GHZ {
                first
            } else {
                line
            };
            let purpose = own.file.trim_end_matches(".json").to_owned();
            return (Some(purpose), whole(shared.frequency_ghz, MHZ_PER_GHZ));
        };
        let name = set.name(qubit);
        (
            (name != line.mode).then(|| name.to_owned()),
            frequencies_ghz[qubit],
        )
    })
}
