//! Every number that a gate's counts depend on, and what is assumed of it before there are any.
//!
//! A parameter goes by its name, which is the same for every gate that it affects. A fit counts it from its
//! value `before` the run, in units of its `scale`.

use super::habits::Habit;
use crate::model::{Dressed, Marginal, Outlook, Prior, Unknown};
use crate::pulse::Task;
use crate::solve::Jump;

/// A file's anharmonicity is often an old one, or a guess. A gate on one qubit can measure it from this far off,
/// and one on two must allow for this much.
const OWN_ANHARMONICITY_MHZ: f64 = 10.0;
const PAIR_ANHARMONICITY_MHZ: f64 = 2.0;
/// The random step from one round to the next of a frequency, and of a gain.
const FREQUENCY_STEP_MHZ: f64 = 0.01;
const GAIN_STEP: f64 = 0.001;
/// The width of a parameter that is held where it is, unless the counts insist.
pub(super) const HELD: f64 = 1e-3;
/// The share that an amplifier loses, and the angle that it turns by.
const COMPRESSION: f64 = 0.007;
/// The error that a pulse may have by what the model lacks: for a gate on one qubit, and on two.
const DISCREPANCY_ERRORS: [f64; 2] = [3e-7, 2e-6];
/// Lifetimes wander, so a stated rate is known only to this share of the mode's total.
const RATE_SHARE: f64 = 0.5;
/// The mean and standard deviation of each rate of a mode that states no lifetime: that of 50 µs.
const UNSTATED_RATE_PER_NS: f64 = 2e-5;
/// How many times its scale a nuisance may turn out to be.
const WIDEST_NUISANCE: f64 = 16.0;
const WIDEST_PHASE_RAD: f64 = 2.0;
/// The doubt that a lab's gates are played through the same lines as ours, with their phases.
pub(super) const SHARED_PHASES: &str = "phases of the lab's own gates";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Device(Unknown),
    /// Each line has a real and an imaginary part.
    Compression,
    /// An element of a Hamiltonian that acts with the pulse on the computational states, and that stands for all
    /// that the model lacks.
    Discrepancy,
    /// On the qubit of this rank.
    Habit(usize, Habit),
    /// Of a jump of this mode.
    Rate(usize),
    /// What the parameter at this place moved by before this round.
    Step {
        of: usize,
        round: usize,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Parameter {
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) before: f64,
    pub(super) scale: f64,
    /// How well its file would be expected to have it, in its own units.
    pub(super) usual: f64,
    /// Its standard deviation, in units of the scale, besides what an earlier run left open;
    pub(super) width: f64,
    /// and the most that this may be widened to.
    pub(super) widest: f64,
    /// The names under which it is widened, together with others.
    pub(super) doubts: Vec<String>,
    /// Its random step from one round to the next, in its own units.
    pub(super) step: f64,
}

impl Parameter {
    fn nuisance(name: String, kind: Kind, [before, scale]: [f64; 2], doubt: String) -> Self {
        Self {
            name,
            kind,
            before,
            scale,
            usual: scale,
            width: 1.0,
            widest: WIDEST_NUISANCE,
            doubts: vec![doubt],
            step: 0.0,
        }
    }

    /// Its step before a round, if it is at this place.
    pub(super) fn step_before(&self, place: usize, round: usize) -> Self {
        let doubt = format!("drift of the {}", self.name);
        let name = format!("{doubt} before round {round}");
        Self::nuisance(
            name,
            Kind::Step { of: place, round },
            [0.0, self.step],
            doubt,
        )
    }

    pub(super) fn value(&self, offset: f64) -> f64 {
        self.before + self.scale * offset
    }

    pub(super) fn unknown(&self) -> Option<Unknown> {
        match self.kind {
            Kind::Device(unknown) => Some(unknown),
            _ => None,
        }
    }
}

/// How far off a file may be, in the unknown's own units.
fn widest(marginal: &Marginal) -> f64 {
    match marginal.unknown {
        Unknown::Frequency(_) => 10.0,
        Unknown::Anharmonicity(_) | Unknown::Level3(_) => 40.0,
        Unknown::Coupling(..) | Unknown::Gain(_) => 16.0 * marginal.sigma,
        Unknown::Phase(_) => WIDEST_PHASE_RAD,
        Unknown::Tilt(_) => 1.0,
        Unknown::Delay(_) => 2.0,
        Unknown::Crosstalk { .. } | Unknown::Echo { .. } => 8.0 * marginal.sigma,
    }
}

/// The share of its usual uncertainty that a value which a run has fitted may move by, until the next.
fn overnight_share(unknown: Unknown) -> f64 {
    match unknown {
        Unknown::Frequency(_) => 1.0,
        Unknown::Anharmonicity(_) | Unknown::Gain(_) | Unknown::Phase(_) => 0.4,
        _ => 0.1,
    }
}

/// The device's unknowns, in the order of `prior`.
fn of_device(task: &Task, dressed: &Dressed, prior: &Prior) -> Vec<Parameter> {
    let (modes, own, acted) = (task.neighbourhood(), task.system.own_modes(), task.acted());
    let fitted = task
        .device()
        .covariance
        .iter()
        .flat_map(|covariance| &covariance.unknowns);
    let fitted = Vec::from_iter(fitted);
    let stated = task.prior(Outlook::Stated);
    let parameter = |marginal: &Marginal| {
        let (unknown, name) = (marginal.unknown, marginal.unknown.name(&modes));
        let scale = marginal.sigma.max(match unknown {
            Unknown::Anharmonicity(mode) if acted == [mode] => OWN_ANHARMONICITY_MHZ,
            Unknown::Anharmonicity(_) => PAIR_ANHARMONICITY_MHZ,
            _ => 0.0,
        });
        let width = match unknown {
            _ if fitted.contains(&&name) => overnight_share(unknown) * marginal.sigma / scale,
            // Only a delay against a gate's first line does much.
            Unknown::Delay(line) if line == task.system.lines[0] => {
                (stated.sigma_of(unknown) / scale).max(HELD)
            }
            _ => 1.0,
        };
        Parameter {
            kind: Kind::Device(unknown),
            before: unknown.value(dressed),
            usual: marginal.sigma,
            widest: (widest(marginal) / scale).max(1.0),
            doubts: vec![unknown.source(&modes)],
            step: match unknown {
                Unknown::Frequency(mode) if own.contains(&mode) => FREQUENCY_STEP_MHZ,
                Unknown::Gain(_) => GAIN_STEP * unknown.value(dressed),
                _ => 0.0,
            },
            name,
            scale,
            width,
        }
    };
    prior.each.iter().map(parameter).collect()
}

fn of_habits(qubits: &[&str], rank: usize) -> impl Iterator<Item = Parameter> {
    let (qubit, other) = (qubits[rank], qubits[qubits.len() - 1 - rank]);
    let parameter = move |habit: Habit| {
        let [readout, gates] = [
            format!("readout of {qubit}"),
            format!("lab's own gates on {qubit}"),
        ];
        let (what, prior, doubt) = match habit {
            Habit::FalseOneBeside | Habit::FalseZeroBeside if qubits.len() == 1 => return None,
            Habit::FalseOne => ("false 1".into(), [0.03, 0.08], readout),
            Habit::FalseZero => ("false 0".into(), [0.03, 0.08], readout),
            Habit::FalseOneBeside => (format!("false 1 beside {other}"), [0.0, 0.012], readout),
            Habit::FalseZeroBeside => (format!("false 0 beside {other}"), [0.0, 0.012], readout),
            Habit::Warm => (
                "excited start".into(),
                [0.01, 0.015],
                format!("error of preparation on {qubit}"),
            ),
            Habit::Preparing => ("angle of preparation".into(), [0.0, 0.025], gates),
            Habit::Measuring => ("angle of measurement".into(), [0.0, 0.025], gates),
            Habit::FlipX => ("tilt of 1 to x".into(), [0.0, 0.03], gates),
            Habit::FlipY => ("tilt of 1 to y".into(), [0.0, 0.03], gates),
            Habit::Slip => ("slip of the azimuth".into(), [0.0, 0.015], gates),
            Habit::Phase => (
                "phase of the lab's gates".into(),
                [0.0, 0.05],
                String::new(),
            ),
        };
        let own = Parameter::nuisance(
            format!("{what} on {qubit}"),
            Kind::Habit(rank, habit),
            prior,
            doubt,
        );
        Some(match habit {
            // These gates are what the lines' phases are counted from. Only a whole chip can tell otherwise.
            Habit::Phase => Parameter {
                width: HELD,
                widest: WIDEST_PHASE_RAD / own.scale,
                doubts: Vec::new(),
                ..own
            },
            _ => own,
        })
    };
    Habit::ALL.into_iter().filter_map(parameter)
}

fn of_jump(task: &Task, jump: Jump) -> Parameter {
    let mode = task.mode(jump.mode());
    let total: f64 = mode.jump_rates_per_ns().iter().sum();
    let mean = if total > 0.0 {
        jump.rate_per_ns(mode)
    } else {
        UNSTATED_RATE_PER_NS
    };
    let least = mode
        .t1_us
        .and(mode.t2_us)
        .map_or(UNSTATED_RATE_PER_NS, |_| 0.0);
    let what = match jump {
        Jump::Relaxation(_) => "relaxation",
        Jump::Dephasing(_) => "dephasing",
    };
    Parameter::nuisance(
        format!("{what} of {}", mode.name),
        Kind::Rate(jump.mode()),
        [mean, (RATE_SHARE * total).max(least)],
        format!("decoherence of {}", mode.name),
    )
}

/// In the order of the kinds. `label` tells the gate from the run's others.
pub(super) fn of_gate(
    task: &Task,
    label: &str,
    dressed: &Dressed,
    prior: &Prior,
) -> Vec<Parameter> {
    let mut all = of_device(task, dressed, prior);
    for line in task.drives() {
        let doubt = format!("compression of line {line}");
        let part = |part| {
            Parameter::nuisance(
                format!("{doubt}, {part} part"),
                Kind::Compression,
                [0.0, COMPRESSION],
                doubt.clone(),
            )
        };
        all.extend(["real", "imaginary"].map(part));
    }
    // A Hamiltonian H costs ‖H‖²/(d + 1).
    let states = dressed.computational().len();
    let error = DISCREPANCY_ERRORS[usize::from(task.gate().is_two_qubit())];
    let scale = (error * (states + 1) as f64).sqrt() / states as f64;
    let doubt = format!("unmodelled error of the {label}");
    all.extend((0..states * states).map(|element| Parameter {
        widest: WIDEST_NUISANCE.powi(2),
        ..Parameter::nuisance(
            format!("{doubt}, element {element}"),
            Kind::Discrepancy,
            [0.0, scale],
            doubt.clone(),
        )
    }));
    let qubits = task.qubits();
    all.extend((0..qubits.len()).flat_map(|rank| of_habits(&qubits, rank)));
    all.extend(
        Jump::of(&task.system.own_modes())
            .into_iter()
            .map(|jump| of_jump(task, jump)),
    );
    all
}
