//! How good a gate should become, and how many shots that may take.

use super::choose::EXPERIMENTS;
use crate::pulse::GatePulse;

/// No gate has more plans, and no experiment more shots, so no gate takes over 300,000.
pub(super) const MOST_PLANS: usize = 6;
const MOST_SHOTS: u64 = 1650;
/// With fewer, a fit could not tell a lab's faults from noise.
pub(super) const LEAST_SHOTS: u64 = 300;
/// By default a gate is good enough when its error is this share of its decoherence.
const DECOHERENCE_SHARE: f64 = 0.05;
/// The usual shots are overdrawn only while a gate's error is over this many times its aim.
pub(super) const POOR_FACTOR: f64 = 3.0;

/// What is usual for one kind of gate.
struct Usual {
    /// The error that is good enough, however little it decoheres.
    aim: f64,
    /// The error above which it has missed.
    limit: f64,
    /// The most shots of an experiment in each plan. The first only has to find the right fringe, and a drift
    /// makes the last worth most.
    shots: [u64; 3],
}

const ON_ONE: Usual = Usual {
    aim: 1e-5,
    limit: 1e-4,
    shots: [350, 800, 1500],
};
const ON_TWO: Usual = Usual {
    aim: 4e-5,
    limit: 3e-4,
    shots: [500, 1200, 1600],
};

pub(super) struct Budget {
    usual: &'static Usual,
    /// The error at which a gate's run ends.
    pub(super) aim: f64,
    /// The error above which it has missed.
    pub(super) limit: f64,
    is_asked: bool,
}

/// About what T₁ and T₂ add to a gate's error: what they would to qubits that idle as long.
fn decoherence_error(pulse: &GatePulse) -> f64 {
    let (task, states) = (&pulse.task, (1 << pulse.task.system.qubits.len()) as f64);
    let rate_per_ns = |&qubit: &usize| {
        let [relaxation, dephasing] = task.mode(qubit).jump_rates_per_ns();
        0.5 * relaxation + 0.25 * dephasing
    };
    states / (states + 1.0)
        * pulse.shape().duration_ns
        * task.system.qubits.iter().map(rate_per_ns).sum::<f64>()
}

impl Budget {
    pub(super) fn new(pulse: &GatePulse, target_error: Option<f64>) -> Self {
        let usual = if pulse.task.gate().is_two_qubit() {
            &ON_TWO
        } else {
            &ON_ONE
        };
        let aim =
            target_error.unwrap_or(usual.aim.max(DECOHERENCE_SHARE * decoherence_error(pulse)));
        Self {
            limit: target_error.unwrap_or(usual.limit.max(POOR_FACTOR * aim)),
            is_asked: target_error.is_some(),
            usual,
            aim,
        }
    }

    /// The most shots of an experiment in the next plan of a gate that has had these shots in its plans so far, and
    /// has this error. `None` if it should have no more.
    pub(super) fn most_shots(&self, spent: &[u64], error: f64) -> Option<u64> {
        let usual = &self.usual.shots;
        let left = (usual.iter().sum::<u64>())
            .saturating_sub(spent.iter().sum::<u64>() / EXPERIMENTS as u64);
        let most = match spent.len() {
            MOST_PLANS.. => return None,
            0 => usual[0],
            1 => usual[1],
            _ if self.is_asked || error > POOR_FACTOR * self.aim => MOST_SHOTS,
            _ => left.min(MOST_SHOTS),
        };
        (most >= LEAST_SHOTS).then_some(most)
    }
}
