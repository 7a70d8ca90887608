//! The paper's five stages, tuned in their times and their operating point.

use super::objective::Objective;
use super::problems::Fitted;
use super::wired::Wired;
use crate::design::limits::Limits;
use crate::error::Result;
use crate::pulse::{Drives, Task};
use crate::solve::Solver;
use crate::solve::floquet::{tracking, with_floquet};
use crate::solve::least_squares::Effort;
use chirpgate_core::{Faquad, Levels, Pulse, Real};
use nalgebra::DVector;

/// No ramp is shorter.
pub(crate) const SHORTEST_RAMP_NS: f64 = 0.5;

/// The paper's FAQUAD, solved tightly enough that finite differences see no noise.
fn faquad(weight_floor: f64) -> Faquad<f64> {
    let mut faquad = Faquad::default();
    faquad.tracking = tracking(1e-8);
    faquad.floor = weight_floor;
    faquad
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

/// Makes pulses of five stages, with their ramps true to their operating point.
pub(crate) struct Stages<'a> {
    levels: &'a dyn Levels,
    limits: &'a Limits,
    /// The last pulse, whose ramps serve again while only the times change.
    last: Option<Pulse<f64>>,
}

impl<'a> Stages<'a> {
    pub(crate) fn new(levels: &'a dyn Levels, limits: &'a Limits) -> Self {
        Self {
            levels,
            limits,
            last: None,
        }
    }

    /// `pulse` with its one line's shape changed, and new ramps for that.
    fn reshaped(&mut self, pulse: &Wired, change: impl FnOnce(&mut Pulse<f64>)) -> Result<Wired> {
        let mut pulse = pulse.clone();
        let shape = &mut pulse.lines[0].shape;
        change(shape);
        let point = |own: &Pulse<f64>| {
            [
                own.carrier_ghz,
                own.idle_amplitude_ghz,
                own.amplitude_ghz,
                own.chirp_span_ghz,
            ]
        };
        if let Some(known) = self
            .last
            .as_ref()
            .filter(|known| point(known) == point(shape))
        {
            (shape.rise, shape.chirp) = (known.rise.clone(), known.chirp.clone());
        } else {
            with_floquet(self.levels, shape.carrier_ghz, 0, |floquet, arena| {
                Ok(shape.shape_ramps(floquet, &faquad(self.limits.weight_floor), arena)?)
            })?;
            self.last = Some(shape.clone());
        }
        Ok(pulse)
    }

    /// Improves the times, ω₁, and Ω₁ and ω₀ unless they are fixed.
    pub(crate) fn fit(
        mut self,
        objective: &Objective<'_>,
        start: &Wired,
        effort: Effort,
    ) -> Result<Fitted> {
        let (limits, ramped) = (self.limits, start.lines[0].shape.idle_amplitude_ghz == 0.0);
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
        let knobs = Vec::from_iter(
            optional
                .into_iter()
                .filter_map(|(knob, free)| free.then_some(knob)),
        );
        let mut pulse =
            |x: &DVector<f64>| self.reshaped(start, |shape| turn(shape, &knobs, x, limits));
        objective.fit_numbers(knobs.len(), &mut pulse, effort)
    }

    /// Moves a phase gate's ω₁ to the root of its phase error, unless that costs a tenth of its error, or the target.
    pub(crate) fn on_its_phase(
        mut self,
        task: &Task,
        solver: &Solver,
        start: Wired,
    ) -> Result<Wired> {
        const REACHES_GHZ: [f64; 4] = [1e-6, 1e-5, 1e-4, 1e-3];
        let Some(wanted_turns) = task.gate().phase_turns() else {
            return Ok(start);
        };
        let limits = self.limits;
        let mut shifted = |by_ghz: f64| {
            let pulse = self.reshaped(&start, |shape| shape.chirp_span_ghz += by_ghz)?;
            let matrix = solver.run(&Drives::shaped(&pulse.lines))?.matrix;
            Ok::<_, crate::error::Error>((pulse, matrix))
        };
        let mut miss = |by_ghz: f64| {
            shifted(by_ghz).map_or(f64::NAN, |(_, matrix)| {
                (task.goal.gathered_turns(&matrix) - wanted_turns).wrap()
            })
        };
        let mut settled = roots::SimpleConvergency {
            eps: 1e-9,
            max_iter: 40,
        };
        let reach_ghz = REACHES_GHZ
            .into_iter()
            .find(|&reach| miss(-reach) * miss(reach) < 0.0);
        let Some(root_ghz) = reach_ghz
            .and_then(|reach| roots::find_root_brent(-reach, reach, miss, &mut settled).ok())
        else {
            return Ok(start);
        };
        let (pulse, matrix) = shifted(root_ghz)?;
        let [before, after] =
            [shifted(0.0)?.1, matrix].map(|matrix| task.goal.score(&matrix).error);
        let loses_target = (before..after).contains(&limits.target);
        let is_cheap = after <= 1.1 * before + 0.1 * limits.aim;
        Ok(if is_cheap && !loses_target {
            pulse
        } else {
            start
        })
    }
}

fn turn(shape: &mut Pulse<f64>, knobs: &[Knob], x: &DVector<f64>, limits: &Limits) {
    let (time_unit, frequency_unit) = (0.03 * shape.duration_ns, 0.3 / shape.duration_ns);
    let (mut rise, mut chirp, mut hold) = (
        shape.rise_time_ns,
        shape.chirp_time_ns,
        shape.hold_time_ns(),
    );
    for (knob, x) in knobs.iter().zip(x) {
        match knob {
            Knob::Rise => rise = (rise + x * time_unit).max(SHORTEST_RAMP_NS),
            Knob::Chirp => chirp = (chirp + x * time_unit).max(SHORTEST_RAMP_NS),
            Knob::Hold => hold = (hold + x * time_unit).abs(),
            Knob::Span => shape.chirp_span_ghz += x * frequency_unit,
            Knob::Amplitude => {
                shape.amplitude_ghz =
                    (shape.amplitude_ghz * (0.05 * x).exp()).min(limits.amplitude_ghz)
            }
            Knob::Carrier => {
                shape.carrier_ghz += 2.0 * x * frequency_unit;
                shape.chirp_span_ghz -= 2.0 * x * frequency_unit;
            }
        }
    }
    let wanted = 2.0 * (rise + chirp) + hold;
    shape.duration_ns = wanted.min(limits.duration_ns);
    [
        shape.rise_time_ns,
        shape.chirp_start_ns,
        shape.chirp_time_ns,
    ] = [rise, rise, chirp].map(|time| time * shape.duration_ns / wanted);
}
