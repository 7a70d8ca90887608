//! The stated limits on input, and the checks that refuse what is past them or in the wrong unit.

use crate::Result;
use crate::error::ensure;
use std::f64::consts::TAU;
use std::ops::RangeInclusive;

/// The most levels of one mode.
pub(crate) const MAX_LEVELS: u8 = 40;
/// The most states of a model.
pub(crate) const MAX_STATES: usize = 2000;

/// A kind of quantity, and the magnitudes that it may have.
pub(crate) struct Quantity {
    unit: &'static str,
    range: RangeInclusive<f64>,
    /// Other units that people use, and what one of them is in ours.
    mistakes: &'static [(&'static str, f64)],
}

const FROM_MHZ: &[(&str, f64)] = &[("Hz", 1e-6), ("kHz", 1e-3), ("GHz", 1e3), ("rad/s", 1e-6 / TAU)];

/// A mode's or a drive's frequency.
pub(crate) const FREQUENCY: Quantity = Quantity {
    unit: "GHz",
    range: 1.0..=20.0,
    mistakes: &[("Hz", 1e-9), ("kHz", 1e-6), ("MHz", 1e-3), ("rad/s", 1e-9 / TAU), ("rad/ns", 1.0 / TAU)],
};
/// The size of an anharmonicity.
pub(crate) const ANHARMONICITY: Quantity = Quantity { unit: "MHz", range: 10.0..=1000.0, mistakes: FROM_MHZ };
/// The size of a coupling.
pub(crate) const COUPLING: Quantity = Quantity { unit: "MHz", range: 0.0..=400.0, mistakes: FROM_MHZ };
/// A drive amplitude at one moment.
pub(crate) const AMPLITUDE: Quantity = Quantity { unit: "MHz", range: 0.0..=2000.0, mistakes: FROM_MHZ };
/// A pulse's peak amplitude, or a bandwidth.
pub(crate) const PEAK: Quantity = Quantity { unit: "MHz", range: 1.0..=2000.0, mistakes: FROM_MHZ };
/// A drift in frequency.
pub(crate) const DRIFT: Quantity = Quantity { unit: "MHz", range: 0.0..=50.0, mistakes: FROM_MHZ };
/// The length of a pulse to verify.
pub(crate) const DURATION: Quantity =
    Quantity { unit: "ns", range: 0.1..=10_000.0, mistakes: &[("s", 1e9), ("µs", 1e3), ("ps", 1e-3)] };
/// The length of a pulse to design.
pub(crate) const DESIGN_DURATION: Quantity = Quantity { range: 2.0..=1000.0, ..DURATION };
/// T₁ or T₂.
pub(crate) const LIFETIME: Quantity =
    Quantity { unit: "µs", range: 0.1..=1e6, mistakes: &[("s", 1e6), ("ns", 1e-3)] };

impl Quantity {
    /// Refuses a `value` of `field` that is negative or out of range, and says what was probably meant.
    pub(crate) fn check(&self, field: &str, value: f64) -> Result<()> {
        ensure!(
            value >= 0.0 || value.is_nan(),
            "{field} is {value}: it cannot be negative. Give it in {}",
            self.unit
        );
        self.check_size(field, value)
    }

    /// The same for a quantity of either sign.
    pub(crate) fn check_size(&self, field: &str, value: f64) -> Result<()> {
        let (unit, low, high) = (self.unit, self.range.start(), self.range.end());
        ensure!(value.is_finite(), "{field} is {value}: give a number from {low} to {high} {unit}");
        let meant = self.mistakes.iter().find(|(_, factor)| self.range.contains(&(value * factor).abs()));
        let hint = meant.map_or_else(
            || format!("Give it in {unit}"),
            |(other, factor)| {
                format!("If that is in {other}, write {}", (value * factor * 1e6).round() / 1e6)
            },
        );
        ensure!(
            self.range.contains(&value.abs()),
            "{field} is {value}, but its size must be from {low} to {high} {unit}. {hint}"
        );
        Ok(())
    }
}
