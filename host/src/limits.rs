//! The stated limits on input, and the checks that refuse what is past them or in the wrong unit.

use crate::error::{Error, Result, ensure};
use std::f64::consts::TAU;
use std::ops::RangeInclusive;

/// The most levels of one mode.
pub(crate) const MAX_LEVELS: u8 = 40;
/// The most states of a model.
pub(crate) const MAX_STATES: usize = 2000;
/// The most modes of a gate's neighbourhood.
pub(crate) const MAX_MODES: usize = 10;
/// The most time steps of one run in the lab frame.
pub(crate) const MAX_STEPS: f64 = 4e6;
/// The largest pulse file, which holds its device.
pub(crate) const MAX_PULSE_MIB: u64 = 16;
/// The most rows of a controls file, and the most samples of an export.
pub(crate) const MAX_SAMPLES: usize = 1_000_000;
/// The sample rates of an export.
pub(crate) const RATES_GSPS: RangeInclusive<f64> = 0.01..=999.0;
/// The largest device file.
pub(crate) const MAX_DEVICE_MIB: u64 = 1;
/// The largest controls file.
pub(crate) const MAX_CONTROLS_MIB: u64 = 64;

/// A kind of quantity, and the magnitudes that it may have.
pub(crate) struct Quantity {
    pub(crate) unit: &'static str,
    range: RangeInclusive<f64>,
    /// Other units that people use, and what one of them is in ours.
    mistakes: &'static [(&'static str, f64)],
}

const FROM_MHZ: &[(&str, f64)] = &[
    ("Hz", 1e-6),
    ("kHz", 1e-3),
    ("GHz", 1e3),
    ("rad/s", 1e-6 / TAU),
    ("rad/µs", 1.0 / TAU),
    ("rad/ns", 1e3 / TAU),
];

/// A transmon's or a resonator's frequency.
pub(crate) const FREQUENCY: Quantity = Quantity {
    unit: "GHz",
    range: 1.0..=20.0,
    mistakes: &[
        ("Hz", 1e-9),
        ("kHz", 1e-6),
        ("MHz", 1e-3),
        ("rad/s", 1e-9 / TAU),
        ("rad/ns", 1.0 / TAU),
    ],
};
/// A carrier's frequency, which is low for a fluxonium.
pub(crate) const CARRIER: Quantity = Quantity {
    range: 0.01..=20.0,
    ..FREQUENCY
};
/// A fluxonium's E_J, E_C or E_L.
pub(crate) const CIRCUIT_ENERGY: Quantity = Quantity {
    range: 0.02..=50.0,
    ..FREQUENCY
};
/// The flux through a fluxonium's loop. Its levels repeat with each whole quantum.
pub(crate) const FLUX: Quantity = Quantity {
    unit: "flux quanta",
    range: 0.0..=1.0,
    mistakes: &[],
};
/// The size of a coupling between charges in Cooper pairs.
pub(crate) const CHARGE_COUPLING: Quantity = Quantity {
    range: 2.0..=2000.0,
    ..COUPLING
};
/// The size of a measured ZZ interaction.
pub(crate) const ZZ: Quantity = Quantity {
    unit: "kHz",
    range: 0.1..=20_000.0,
    mistakes: &[("MHz", 1e3), ("GHz", 1e6), ("Hz", 1e-3)],
};
/// A drive's frequency at one moment of a chirp.
pub(crate) const CHIRP: Quantity = Quantity {
    range: 0.005..=22.0,
    ..FREQUENCY
};
/// The size of an anharmonicity.
pub(crate) const ANHARMONICITY: Quantity = Quantity {
    unit: "MHz",
    range: 10.0..=1000.0,
    mistakes: FROM_MHZ,
};
/// The size of a coupling.
pub(crate) const COUPLING: Quantity = Quantity {
    unit: "MHz",
    range: 0.0..=400.0,
    mistakes: FROM_MHZ,
};
/// A drive amplitude at one moment.
pub(crate) const AMPLITUDE: Quantity = Quantity {
    unit: "MHz",
    range: 0.0..=2000.0,
    mistakes: FROM_MHZ,
};
/// A pulse's peak amplitude, or a bandwidth.
pub(crate) const PEAK: Quantity = Quantity {
    unit: "MHz",
    range: 1.0..=2000.0,
    mistakes: FROM_MHZ,
};
/// A drift in frequency.
pub(crate) const DRIFT: Quantity = Quantity {
    unit: "MHz",
    range: 0.0..=50.0,
    mistakes: FROM_MHZ,
};
/// The length of a pulse to verify.
pub(crate) const DURATION: Quantity = Quantity {
    unit: "ns",
    range: 1.0..=10_000.0,
    mistakes: &[("s", 1e9), ("µs", 1e3), ("ps", 1e-3)],
};
/// The longest pulse to design.
pub(crate) const LONGEST_DESIGN_NS: f64 = 4000.0;
/// The length of a pulse to design.
pub(crate) const DESIGN_DURATION: Quantity = Quantity {
    range: 2.0..=LONGEST_DESIGN_NS,
    ..DURATION
};
/// A sample rate.
pub(crate) const RATE: Quantity = Quantity {
    unit: "GSa/s",
    range: RATES_GSPS,
    mistakes: &[("Sa/s", 1e-9), ("MSa/s", 1e-3)],
};
/// The drive amplitude at an instrument's full scale.
pub(crate) const FULL_SCALE: Quantity = Quantity {
    range: 1.0..=10_000.0,
    ..PEAK
};
/// T₁ or T₂.
pub(crate) const LIFETIME: Quantity = Quantity {
    unit: "µs",
    range: 0.1..=1e6,
    mistakes: &[("s", 1e6), ("ns", 1e-3)],
};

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
        if self.range.contains(&value.abs()) {
            return Ok(());
        }
        let (unit, low, high) = (self.unit, self.range.start(), self.range.end());
        ensure!(
            value.is_finite(),
            "{field} is {value}: give a number from {low} to {high} {unit}"
        );
        let shown = if (1e-4..1e7).contains(&value.abs()) || value == 0.0 {
            format!("{value}")
        } else {
            format!("{value:e}")
        };
        Err(Error::Input(format!(
            "{field} is {shown}, but its size must be from {low} to {high} {unit}. {}",
            self.hint(value)
        )))
    }

    /// The first two other units in which `value` would be an ordinary one.
    fn hint(&self, value: f64) -> String {
        let low = if *self.range.start() > 0.0 {
            *self.range.start()
        } else {
            1.0
        };
        let mut meant = (self.mistakes.iter())
            .filter(|(_, factor)| (low..=*self.range.end()).contains(&(value * factor).abs()))
            .map(|(other, factor)| {
                format!("in {other}, write {}", (value * factor * 1e6).round() / 1e6)
            });
        match (meant.next(), meant.next()) {
            (Some(first), Some(second)) => format!("If that is {first}; if {second}"),
            (Some(only), None) => format!("If that is {only}"),
            _ => format!("Give it in {}", self.unit),
        }
    }
}

/// Refuses a coupling that is not zero but under `least_mhz`: in range, but far likelier to be in GHz.
pub(crate) fn check_coupling(strength_mhz: f64, least_mhz: f64) -> Result<()> {
    COUPLING.check_size("strength_mhz", strength_mhz)?;
    ensure!(
        strength_mhz == 0.0 || strength_mhz.abs() >= least_mhz,
        "strength_mhz is {strength_mhz}, but its size must be 0 or at least {least_mhz} MHz. {}",
        COUPLING.hint(strength_mhz)
    );
    Ok(())
}

/// Refuses the peak of a column of amplitudes that would be an ordinary drive in GHz, and in MHz is too
/// weak to make any gate in the time. A weak, long pulse passes, and so does a drive that is as good as off.
pub(crate) fn check_peak(peak_mhz: f64, duration_ns: f64) -> Result<()> {
    AMPLITUDE.check_size("the largest amplitude_mhz", peak_mhz)?;
    ensure!(
        !(1e-3..1.0).contains(&peak_mhz.abs()) || 1e-3 * peak_mhz.abs() * duration_ns >= 0.12,
        "the largest amplitude_mhz is {peak_mhz}, too weak to make a gate in {duration_ns} ns. If the column is in GHz, multiply it by 1000"
    );
    Ok(())
}
