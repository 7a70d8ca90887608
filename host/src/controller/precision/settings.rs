//! What a precision study varies.

use crate::controller::recipe::Numerics;
use serde::Serialize;
use std::fmt;
use std::ops::RangeInclusive;

/// The arithmetic of regeneration and of synthesis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Arithmetic {
    /// Both in `f64`.
    F64,
    /// Both in `f32`.
    F32,
    /// Both in `f32`, with `micromath`'s sine, cosine and square root.
    Micromath,
    /// Regeneration in `f32`, and synthesis in integers: what the firmware runs.
    Integer,
    /// The same with the regeneration's inner loops in fixed point: what a core with no floating-point unit runs.
    Fixed,
}

impl fmt::Display for Arithmetic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// One choice of everything.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PrecisionSettings {
    /// The arithmetic.
    pub arithmetic: Arithmetic,
    /// The size of the Floquet Hamiltonian.
    pub floquet_states: usize,
    /// The longest time step.
    pub step_ns: f64,
    /// The least number of intervals in each FAQUAD table. With none, the designed ramps are kept.
    pub faquad_intervals: u8,
    /// The smallest Jacobi rotation along the ramps, in radians.
    pub jacobi_tolerance: f64,
    /// Samples per ns.
    pub rate_gsps: f64,
    /// The width of I and of Q, if synthesis is in integers.
    pub dac_bits: Option<u8>,
    /// The width of the phase accumulator, likewise.
    pub phase_bits: Option<u8>,
}

/// One setting, by the name of its field, and the changes to it from the dearest to the cheapest.
pub(super) type Knob = (
    &'static str,
    Vec<Box<dyn Fn(PrecisionSettings) -> PrecisionSettings + Sync>>,
);

fn knob<V: Copy + Sync + 'static>(
    name: &'static str,
    values: &[V],
    set: fn(&mut PrecisionSettings, V),
) -> Knob {
    let change = |&value: &V| -> Box<dyn Fn(_) -> _ + Sync> {
        Box::new(move |mut settings| {
            set(&mut settings, value);
            settings
        })
    };
    (name, values.iter().map(change).collect())
}

impl PrecisionSettings {
    /// The settings that each row differs from in one way, and the ways. `states` are the model sizes that exist,
    /// and `sweeps` tells whether the gate's usual recipe has its ramps swept afresh.
    pub(super) fn plan(
        one_mode: bool,
        states: RangeInclusive<usize>,
        sweeps: bool,
    ) -> (Self, Vec<Knob>) {
        let sizes: &[usize] = if one_mode {
            &[10, 6, 5, 4, 3, 2]
        } else {
            &[56, 48, 42, 36, 30, 24, 18, 12]
        };
        let mut sizes: Vec<_> = sizes
            .iter()
            .map(|size| *size.clamp(states.start(), states.end()))
            .collect();
        sizes.dedup();
        let base = Self {
            arithmetic: Arithmetic::Integer,
            floquet_states: sizes[0],
            step_ns: 0.25,
            faquad_intervals: if sweeps { 16 } else { 0 },
            jacobi_tolerance: 1e-5,
            rate_gsps: 10.0,
            dac_bits: Some(16),
            phase_bits: Some(32),
        };
        let knobs = vec![
            knob("floquet_states", &sizes[1..], |settings, states| {
                settings.floquet_states = states
            }),
            knob("step_ns", &[0.5, 0.75, 1.0, 1.5, 2.0], |settings, step| {
                settings.step_ns = step
            }),
            knob(
                "faquad_intervals",
                if sweeps { &[8, 2, 0] } else { &[16, 8, 2] },
                |settings, count| settings.faquad_intervals = count,
            ),
            knob(
                "jacobi_tolerance",
                &[1e-3, 1e-2, 1e-1],
                |settings, angle| settings.jacobi_tolerance = angle,
            ),
            knob(
                "rate_gsps",
                &[5.0, 2.4, 1.0, 0.5, 0.25],
                |settings, rate| settings.rate_gsps = rate,
            ),
            knob("dac_bits", &[14, 12, 10, 8, 6], |settings, bits| {
                settings.dac_bits = settings.dac_bits.and(Some(bits))
            }),
            knob("phase_bits", &[24, 16, 12, 8, 6], |settings, bits| {
                settings.phase_bits = settings.phase_bits.and(Some(bits))
            }),
        ];
        (base, knobs)
    }

    /// The same with floating-point samples.
    pub(super) fn floating(self, arithmetic: Arithmetic) -> Self {
        Self {
            arithmetic,
            dac_bits: None,
            phase_bits: None,
            ..self
        }
    }

    pub(super) fn numerics(&self) -> Numerics {
        let Self {
            floquet_states: states,
            step_ns,
            jacobi_tolerance: tolerance,
            faquad_intervals: intervals,
            ..
        } = *self;
        Numerics {
            states,
            step_ns,
            tolerance,
            intervals,
        }
    }
}
