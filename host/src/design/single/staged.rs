//! ``method = staged``: the paper's five stages, tuned in their times and their operating point.

use super::objective::Objective;
use crate::design::limits::Limits;
use crate::error::Result;
use crate::solve::floquet::{tracking, with_floquet};
use crate::solve::least_squares::{Effort, Problem, minimise};
use chirpgate_core::{Faquad, Levels, Pulse, Real};
use nalgebra::{DMatrix, DVector};
use std::cell::RefCell;

/// No ramp is shorter.
pub(crate) const SHORTEST_RAMP_NS: f64 = 0.5;

/// The paper's FAQUAD, solved tightly enough that finite differences see no noise.
fn faquad(weight_floor: f64) -> Faquad<f64> {
    let mut faquad = Faquad::default();
    faquad.tracking = tracking(1e-8);
    faquad.floor = weight_floor;
    faquad
}

/// Keeps a pulse's ramps true to its operating point.
pub(crate) struct Shaper<'a> {
    levels: &'a dyn Levels,
    weight_floor: f64,
    /// The last pulse, whose ramps serve again while only the times change.
    last: RefCell<Option<Pulse<f64>>>,
}

impl<'a> Shaper<'a> {
    pub(crate) fn new(levels: &'a dyn Levels, weight_floor: f64) -> Self {
        Self {
            levels,
            weight_floor,
            last: RefCell::new(None),
        }
    }

    pub(crate) fn shape(&self, mut pulse: Pulse<f64>) -> Result<Pulse<f64>> {
        let point = |pulse: &Pulse<f64>| {
            [
                pulse.carrier_ghz,
                pulse.idle_amplitude_ghz,
                pulse.amplitude_ghz,
                pulse.chirp_span_ghz,
            ]
        };
        let mut last = self.last.borrow_mut();
        if let Some(known) = last.as_ref().filter(|known| point(known) == point(&pulse)) {
            (pulse.rise, pulse.chirp) = (known.rise.clone(), known.chirp.clone());
        } else {
            with_floquet(self.levels, pulse.carrier_ghz, 0, |floquet, arena| {
                Ok(pulse.shape_ramps(floquet, &faquad(self.weight_floor), arena)?)
            })?;
            *last = Some(pulse.clone());
        }
        Ok(pulse)
    }
}

#[derive(Clone, Copy)]
enum Knob {
    Rise,
    Chirp,
    Hold,
    Span,
    Amplitude,
    Carrier,
}

struct Fit<'a> {
    objective: &'a Objective,
    shaper: &'a Shaper<'a>,
    limits: &'a Limits,
    start: &'a Pulse<f64>,
    knobs: Vec<Knob>,
}

impl Fit<'_> {
    fn pulse(&self, x: &DVector<f64>) -> Result<Pulse<f64>> {
        let mut pulse = self.start.clone();
        let (time_unit, frequency_unit) = (0.03 * pulse.duration_ns, 0.3 / pulse.duration_ns);
        let (mut rise, mut chirp, mut hold) = (
            pulse.rise_time_ns,
            pulse.chirp_time_ns,
            pulse.hold_time_ns(),
        );
        for (knob, x) in self.knobs.iter().zip(x) {
            match knob {
                Knob::Rise => rise = (rise + x * time_unit).max(SHORTEST_RAMP_NS),
                Knob::Chirp => chirp = (chirp + x * time_unit).max(SHORTEST_RAMP_NS),
                Knob::Hold => hold = (hold + x * time_unit).abs(),
                Knob::Span => pulse.chirp_span_ghz += x * frequency_unit,
                Knob::Amplitude => {
                    pulse.amplitude_ghz =
                        (pulse.amplitude_ghz * (0.05 * x).exp()).min(self.limits.amplitude_ghz)
                }
                Knob::Carrier => {
                    pulse.carrier_ghz += 2.0 * x * frequency_unit;
                    pulse.chirp_span_ghz -= 2.0 * x * frequency_unit;
                }
            }
        }
        let wanted = 2.0 * (rise + chirp) + hold;
        pulse.duration_ns = wanted.min(self.limits.duration_ns);
        [
            pulse.rise_time_ns,
            pulse.chirp_start_ns,
            pulse.chirp_time_ns,
        ] = [rise, rise, chirp].map(|time| time * pulse.duration_ns / wanted);
        self.shaper.shape(pulse)
    }
}

impl Problem for Fit<'_> {
    fn residuals(&self, x: &DVector<f64>) -> Option<DVector<f64>> {
        Some(
            self.objective
                .evaluate(&self.pulse(x).ok()?, false)
                .column(0)
                .into_owned(),
        )
    }

    fn jacobian(&self, x: &DVector<f64>) -> Option<DMatrix<f64>> {
        let here = self.residuals(x)?;
        let column = |k: usize| {
            let mut moved = x.clone();
            moved[k] += 1e-4;
            let there = self.residuals(&moved)?;
            // The fitted phases are known only up to a sign of each state, which a difference must not see.
            let jumped = (&there - &here).norm_squared() > 1e-6 * (here.norm_squared() + 1.0);
            Some(if jumped {
                DVector::zeros(here.len())
            } else {
                (there - &here) / 1e-4
            })
        };
        Some(DMatrix::from_columns(
            &(0..x.len()).map(column).collect::<Option<Vec<_>>>()?,
        ))
    }
}

/// Improves the times, ω₁, and Ω₁ and ω₀ unless they are fixed.
pub(crate) fn refine(
    objective: &Objective,
    shaper: &Shaper<'_>,
    limits: &Limits,
    start: &Pulse<f64>,
    effort: Effort,
) -> Result<Pulse<f64>> {
    let ramped = start.idle_amplitude_ghz == 0.0;
    let optional = [
        (Knob::Rise, ramped),
        (Knob::Chirp, true),
        (Knob::Hold, true),
        (Knob::Span, true),
        (
            Knob::Amplitude,
            ramped && limits.fixed_amplitude_ghz.is_none(),
        ),
        (Knob::Carrier, ramped && limits.fixed_carrier_ghz.is_none()),
    ];
    let knobs = optional
        .into_iter()
        .filter_map(|(knob, free)| free.then_some(knob))
        .collect();
    let fit = Fit {
        objective,
        shaper,
        limits,
        start,
        knobs,
    };
    fit.pulse(&minimise(&fit, fit.knobs.len(), effort))
}

/// Moves ω₁ to the root of the phase error, by Brent's method; `None` if no root is near.
pub(crate) fn hit_phase(
    objective: &Objective,
    shaper: &Shaper<'_>,
    start: &Pulse<f64>,
    phase_turns: f64,
) -> Option<Pulse<f64>> {
    let pulse = |shift_ghz: f64| {
        let mut pulse = start.clone();
        pulse.chirp_span_ghz += shift_ghz;
        shaper.shape(pulse).ok()
    };
    let miss = |shift_ghz: f64| {
        let gathered = |pulse| {
            objective.models[0]
                .1
                .phase_turns(&objective.target, &pulse, objective.step_ns)
        };
        pulse(shift_ghz).map_or(f64::NAN, |pulse| (gathered(pulse) - phase_turns).wrap())
    };
    let reach = [1e-6, 1e-5, 1e-4, 1e-3]
        .into_iter()
        .find(|&reach| miss(-reach) * miss(reach) < 0.0)?;
    pulse(
        roots::find_root_brent(
            -reach,
            reach,
            miss,
            &mut roots::SimpleConvergency {
                eps: 1e-9,
                max_iter: 40,
            },
        )
        .ok()?,
    )
}
