//! DRAG (Motzoi et al., Phys. Rev. Lett. 103, 110501 (2009)), as a pulse of ramps and terms.
//!
//! With x = πt/T and c = 2πβ/T, its amplitude is A·sin x·√(sin²x + c²cos²x), and its phase atan(c·cot x). Both
//! are smooth but for the very ends, where the pulse is faint. So sixteen even terms hold it, and whatever takes
//! a designed pulse takes this one.

use super::objective::Objective;
use super::problems::Fitted;
use super::wired::{Drag, Wired};
use crate::design::series::{Readings, bare_shape};
use crate::error::Result;
use crate::pulse::Line;
use crate::solve::least_squares::Effort;
use nalgebra::DVector;
use std::f64::consts::{PI, TAU};

/// One unit of the amplitude, as a share of it; of β; and of the carrier, in cycles over the pulse.
const AMPLITUDE_UNIT: f64 = 0.3;
const BETA_UNIT_NS: f64 = 1.0;
const CARRIER_UNIT: f64 = 0.3;
/// The ramp under the terms takes this share of the pulse, and their ceiling is this many times the peak.
const RISE_SHARE: f64 = 0.06;
const CEILING_FACTOR: f64 = 2.5;

/// What all DRAG pulses of one fit share.
#[derive(Clone, Copy)]
pub(crate) struct DragShape {
    pub(crate) mode: usize,
    pub(crate) duration_ns: f64,
    pub(crate) max_amplitude_ghz: f64,
}

impl DragShape {
    pub(crate) fn pulse(self, mut drag: Drag) -> Wired {
        // Past c = 1 the derivative's two lobes would be the peak.
        let share = (TAU * drag.beta_ns / self.duration_ns).clamp(-1.0, 1.0);
        drag.beta_ns = share * self.duration_ns / TAU;
        drag.amplitude_mhz = drag.amplitude_mhz.min(1e3 * self.max_amplitude_ghz);
        let peak_ghz = 1e-3 * drag.amplitude_mhz;
        let amplitudes = Readings::of_first_half(|at| {
            let (sin, cos) = (PI * at).sin_cos();
            peak_ghz * sin * sin.hypot(share * cos)
        });
        let turns = Readings::of_first_half(|at| (share / (PI * at).tan()).atan() / TAU);
        let mut line = Line::new(bare_shape(
            drag.carrier_ghz,
            peak_ghz,
            RISE_SHARE,
            self.duration_ns,
        ));
        amplitudes.set_amplitude(
            &mut line.shape,
            (CEILING_FACTOR * peak_ghz).min(self.max_amplitude_ghz),
        );
        turns.set_odd_phase(&mut line, &amplitudes);
        Wired {
            drag: Some(drag),
            ..Wired::new(vec![self.mode], vec![line])
        }
    }

    /// Tunes the three numbers.
    pub(crate) fn fit(
        self,
        objective: &Objective<'_>,
        start: Drag,
        effort: Effort,
    ) -> Result<Fitted> {
        let mut pulse = |x: &DVector<f64>| {
            Ok(self.pulse(Drag {
                amplitude_mhz: start.amplitude_mhz * (AMPLITUDE_UNIT * x[0]).exp(),
                beta_ns: start.beta_ns + BETA_UNIT_NS * x[1],
                carrier_ghz: start.carrier_ghz + CARRIER_UNIT * x[2] / self.duration_ns,
            }))
        };
        objective.fit_numbers(3, &mut pulse, effort)
    }
}
