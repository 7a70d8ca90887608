//! What a run has found that its user should know: each value before and after, and what was not as assumed.

use super::habits::{Convention, Habit};
use super::history::{Belief, Widened};
use super::observation::USUAL_SCATTER;
use super::parameters::{Kind, Parameter, SHARED_PHASES};
use super::record::{GateRecord, Moved};
use super::subject::Subject;
use crate::model::Unknown;
use std::collections::HashSet;

/// A file's value is called wrong if it is this many standard deviations off, counting its own and the fit's.
const WRONG_SIGMAS: f64 = 4.0;
/// A readout that errs more often than this is noted.
const POOR_READOUT: f64 = 0.1;
/// So is a scatter of more than this many times the usual.
const NOTED_SCATTER: f64 = 3.0;

/// A gate whose counts fit.
pub(super) struct Known<'a> {
    pub(super) subject: &'a Subject<'a>,
    pub(super) record: &'a GateRecord,
    pub(super) belief: &'a Belief,
    /// That of its latest pulse.
    pub(super) duration_ns: f64,
}

/// Each parameter once, with its value and its standard deviation.
fn each<'a>(gates: &'a [Known<'a>]) -> impl Iterator<Item = (&'a Parameter, [f64; 2])> {
    let mut seen = HashSet::new();
    let all = gates.iter().flat_map(|gate| {
        let Belief {
            state, covariance, ..
        } = gate.belief;
        (gate.subject.parameters.iter().enumerate()).map(move |(index, own)| {
            (
                own,
                [
                    own.value(state[index]),
                    own.scale * covariance[(index, index)].sqrt(),
                ],
            )
        })
    });
    all.filter(move |(own, _)| seen.insert(&own.name))
}

pub(super) fn moved(gates: &[Known<'_>]) -> Vec<Moved> {
    let moved = |(own, [after, sigma_after]): (&Parameter, [f64; 2])| {
        Some(Moved {
            unit: own.unknown()?.unit().into(),
            name: own.name.clone(),
            before: own.before,
            sigma_before: own.usual,
            after,
            sigma_after,
        })
    };
    each(gates).filter_map(moved).collect()
}

fn of_value((own, [value, sigma]): (&Parameter, [f64; 2])) -> Option<String> {
    match own.kind {
        Kind::Device(unknown)
            if (value - own.before).abs() > WRONG_SIGMAS * own.usual.hypot(sigma) =>
        {
            let decimals = if matches!(unknown, Unknown::Anharmonicity(_) | Unknown::Level3(_)) {
                1
            } else {
                3
            };
            let unit = format!(" {}", unknown.unit());
            Some(format!(
                "the file's {} is wrong: it has {:.decimals$}{unit}, and the counts give {value:.decimals$} ± {sigma:.decimals$}{unit}",
                own.name,
                own.before,
                unit = unit.trim_end()
            ))
        }
        _ => None,
    }
}

/// One qubit's counts cannot tell a wrong start from a wrong reading, so the two are added up.
fn of_readout(gate: &Known<'_>, rank: usize, qubit: &str) -> Option<String> {
    let value = |habit: Habit| {
        let each = gate.subject.parameters.iter().zip(&gate.belief.state);
        each.filter(|(own, _)| own.kind == Kind::Habit(rank, habit))
            .map(|(own, &offset)| own.value(offset))
            .sum::<f64>()
    };
    let wrong = [Habit::FalseOne, Habit::FalseZero].map(value);
    let [zero, one] =
        wrong.map(|own| 100.0 * (own + value(Habit::Warm) * (1.0 - wrong[0] - wrong[1])));
    (zero.max(one) > 100.0 * POOR_READOUT).then(|| {
        format!("the readout of {qubit} is poor: {zero:.0} % of its 0s read as 1, and {one:.0} % of its 1s as 0, with those that start wrongly")
    })
}

/// Each is one sentence.
pub(super) fn notes(gates: &[Known<'_>], widened: &Widened) -> Vec<String> {
    let mut notes = Vec::from_iter(each(gates).filter_map(of_value));
    let mut qubits = HashSet::new();
    for gate in gates {
        let new = (gate.subject.start.task.qubits().into_iter().enumerate())
            .filter(|(_, qubit)| qubits.insert(*qubit));
        notes.extend(new.filter_map(|(rank, qubit)| of_readout(gate, rank, qubit)));
    }
    if gates
        .iter()
        .any(|gate| gate.record.convention != Convention::Ours)
    {
        notes.push(
            "the lab's Y is the mirror image of chirpgate's, as in most vendors' software. The fit allows for that. The Z \
             corrections are in chirpgate's convention, so apply them as shifts of the carrier's phase"
                .into(),
        );
    }
    let nuisances = each(gates).flat_map(|(own, _)| match own.unknown() {
        Some(_) => own.step_before(0, 0).doubts,
        None => own.doubts.clone(),
    });
    let nuisances: HashSet<String> = nuisances.collect();
    notes.extend(widened.keys().filter(|&doubt| nuisances.contains(doubt)).map(|doubt| match doubt.as_str() {
        SHARED_PHASES => "the lab's own gates share the phases of their lines, so only the differences between those are fitted".into(),
        _ => format!("the counts show more than is usual of this, and the errors allow for it: the {doubt}"),
    }));
    for Known {
        subject,
        record,
        duration_ns,
        ..
    } in gates
    {
        let first_ns = subject.start.shape().duration_ns;
        notes.extend((*duration_ns != first_ns).then(|| {
            format!("no trim made the {} right on the fitted device, so it was designed anew: it lasts {duration_ns} ns in place of {first_ns}", subject.label)
        }));
        notes.extend((record.scatter > NOTED_SCATTER * USUAL_SCATTER).then(|| {
            format!(
                "the counts of the {} scatter by {:.1} % more than their shots explain, and its error allows for that",
                subject.label,
                100.0 * std::f64::consts::SQRT_2 * record.scatter
            )
        }));
        notes.extend(subject.feels_carrier_phase.then(|| {
            format!("the {} depends on its carrier's phase, and is calibrated for a phase of 0 at its start: verify gives its error at others", subject.label)
        }));
    }
    notes
}
