//! When the drives and the couplings act, and what that gets wrong.
//!
//! Each mode alone, with its drive, takes the core's fourth-order steps. Strong couplings act at each stage of
//! those. Weak ones act only once in several cycles, as equally spaced kicks. Those are exact to first order in
//! the couplings, unless their rate folds a transition onto resonance, so a spacing is chosen that folds none.
//! To second order they turn each denominator 1/Δ into πh cot(πhΔ), as in the lab frame's smooth scheme,
//! and that difference is taken out.

use crate::model::Product;
use chirpgate_core::{DRIFTS, KICKS};
use std::f64::consts::PI;

/// The modes' steps, in cycles of the fastest term. Each stepping is finer than the one before.
const CYCLES_BESIDE_KICKS: [f64; 3] = [0.55, 0.45, 0.4];
const CYCLES_ALONE: [f64; 4] = [0.5, 0.35, 0.23, 0.13];
/// The spacings of kicks that are sought, in cycles of the same. The counter-rotating terms then fold to the
/// middle between two resonances.
const KICK_CYCLES: [f64; 3] = [2.5, 1.5, 0.5];
/// Each is tried at this many values from 0.8 to 1.15 times itself.
const TRIALS: u32 = 36;
/// A drive moves a transition, and gives it sidebands. So none may fold to nearer a resonance than this.
const MARGIN_GHZ: f64 = 0.4;
/// Kicks are not used if they shift a state of the qubits by more than this, before the correction.
const MOST_FLAW_GHZ: f64 = 1e-4;
/// An element of n̂ under this drives nothing that matters.
const FAINT_ELEMENT: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Stepping {
    /// That of each mode alone.
    pub(super) step_ns: f64,
    /// After this many of those the couplings kick; `None` if they do at each stage.
    pub(super) steps_per_kick: Option<usize>,
}

/// A drift of each mode alone, and then a kick of its drive that stands for so long a time.
#[derive(Clone, Copy)]
pub(super) struct Stage {
    pub(super) drift_ns: f64,
    pub(super) kick_ns: f64,
}

/// Stages, and then a kick of the couplings that stands for so long a time.
pub(super) struct Leg {
    pub(super) stages: Vec<Stage>,
    pub(super) coupling_ns: f64,
}

/// One mode's transitions out of its levels up to `top`: each one's frequency and element.
fn transitions(product: &Product, mode: usize, top: usize) -> Vec<(f64, f64)> {
    let axis = &product.axes[mode];
    let all = (0..axis.levels().min(top + 1))
        .flat_map(|from| (0..axis.levels()).map(move |to| (to, from)));
    let each = all.map(|(to, from)| {
        (
            axis.energies_ghz[to] - axis.energies_ghz[from],
            axis.charge[(to, from)].norm(),
        )
    });
    each.filter(|&(_, element)| element > FAINT_ELEMENT)
        .collect()
}

/// The same for the couplings.
fn joint_transitions(product: &Product, top: usize) -> Vec<(f64, f64)> {
    let mut all = Vec::new();
    for &([first, second], strength_ghz) in &product.links {
        for one in transitions(product, first, top) {
            let with = |other: (f64, f64)| (one.0 + other.0, strength_ghz * one.1 * other.1);
            all.extend(transitions(product, second, top).into_iter().map(with));
        }
    }
    all
}

/// What second order has over a gap, less what kicks so far apart make of it.
pub(super) fn missed_per_ghz(gap_ghz: f64, spacing_ns: f64) -> f64 {
    /// Near a pole lie only states that nothing reaches.
    const LEAST_SINE: f64 = 0.05;
    let angle = PI * spacing_ns * gap_ghz;
    match angle.abs() {
        size if size < LEAST_SINE => PI * spacing_ns * angle / 3.0,
        _ if angle.sin().abs() < LEAST_SINE => 0.0,
        _ => 1.0 / gap_ghz - PI * spacing_ns / angle.tan(),
    }
}

/// The spacing near `wanted_ns` whose kicks are best, if any will do.
fn best_spacing_ns(product: &Product, wanted_ns: f64) -> Option<f64> {
    let (reached, held) = (joint_transitions(product, 2), joint_transitions(product, 1));
    let is_clear = |spacing_ns: &f64| {
        reached.iter().all(|&(gap_ghz, _)| {
            let folds = (gap_ghz.abs() * spacing_ns).round().max(1.0);
            (gap_ghz.abs() - folds / spacing_ns).abs() > MARGIN_GHZ
        })
    };
    let flaw_ghz = |spacing_ns: f64| {
        let each = |&(gap_ghz, element_ghz): &(f64, f64)| {
            element_ghz.powi(2) * missed_per_ghz(gap_ghz, spacing_ns).abs()
        };
        held.iter().map(each).fold(0.0, f64::max)
    };
    let trials = (0..TRIALS).map(|trial| wanted_ns * (0.8 + 0.01 * f64::from(trial)));
    // Between spacings that are about as good, the longer is quicker.
    let cost = |spacing_ns: f64| (flaw_ghz(spacing_ns) + f64::MIN_POSITIVE) / spacing_ns.powi(4);
    (trials.filter(is_clear))
        .filter(|&spacing_ns| flaw_ghz(spacing_ns) <= MOST_FLAW_GHZ)
        .min_by(|&a, &b| cost(a).total_cmp(&cost(b)))
}

impl Stepping {
    /// From the quickest that may do to the finest, for drives of up to this frequency.
    pub(super) fn all(product: &Product, drive_ghz: f64) -> Vec<Self> {
        let modes = 0..product.axes.len();
        let strongest = |mode: usize| {
            let own = transitions(product, mode, 1);
            let largest = own.iter().map(|own| own.1).fold(0.0, f64::max);
            let strong = own.iter().filter(|own| own.1 > 0.2 * largest);
            strong.map(|own| own.0).fold(0.0, f64::max)
        };
        let transition_ghz = modes.map(strongest).fold(0.0, f64::max);
        let cycle_ns = (transition_ghz + drive_ghz.max(transition_ghz)).recip();
        let kicked = |(kick_cycles, cycles): (f64, f64)| {
            let spacing_ns = best_spacing_ns(product, kick_cycles * cycle_ns)?;
            let steps = (spacing_ns / (cycles * cycle_ns)).ceil();
            Some(Self {
                step_ns: spacing_ns / steps,
                steps_per_kick: Some(steps as usize),
            })
        };
        let alone = |cycles: f64| Self {
            step_ns: cycles * cycle_ns,
            steps_per_kick: None,
        };
        let kicks = KICK_CYCLES.into_iter().zip(CYCLES_BESIDE_KICKS);
        kicks
            .filter_map(kicked)
            .chain(CYCLES_ALONE.map(alone))
            .collect()
    }

    /// The time between the couplings' kicks, if they are equally spaced.
    pub(super) fn spacing_ns(&self) -> Option<f64> {
        self.steps_per_kick.map(|steps| self.step_ns * steps as f64)
    }

    /// Those that fill about so long a time. The last ends with no kick.
    pub(super) fn legs(&self, about_ns: f64) -> Vec<Leg> {
        let group = self.steps_per_kick.unwrap_or(1);
        let groups = (about_ns / (self.step_ns * group as f64)).round().max(1.0) as usize;
        let (mut legs, mut stages, mut drift_ns) = (Vec::new(), Vec::new(), 0.0);
        let mut end_leg = |stages: &mut Vec<Stage>, drift_ns: &mut f64, coupling_ns: f64| {
            if stages.is_empty() || *drift_ns != 0.0 {
                stages.push(Stage {
                    drift_ns: std::mem::take(drift_ns),
                    kick_ns: 0.0,
                });
            }
            legs.push(Leg {
                stages: std::mem::take(stages),
                coupling_ns,
            });
        };
        if let Some(spacing_ns) = self.spacing_ns() {
            end_leg(&mut stages, &mut drift_ns, 0.5 * spacing_ns);
        }
        for number in 1..=groups {
            for (drift, kick) in (0..group).flat_map(|_| DRIFTS.into_iter().zip(KICKS)) {
                drift_ns += drift * self.step_ns;
                if kick == 0.0 {
                    continue;
                }
                stages.push(Stage {
                    drift_ns: std::mem::take(&mut drift_ns),
                    kick_ns: kick * self.step_ns,
                });
                if self.steps_per_kick.is_none() {
                    end_leg(&mut stages, &mut drift_ns, kick * self.step_ns);
                }
            }
            if let Some(spacing_ns) = self.spacing_ns() {
                let share = if number == groups { 0.5 } else { 1.0 };
                end_leg(&mut stages, &mut drift_ns, share * spacing_ns);
            }
        }
        end_leg(&mut stages, &mut drift_ns, 0.0);
        legs
    }
}
