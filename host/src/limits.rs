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
/// The most samples on one line, read or exported.
pub(crate) const MAX_SAMPLES: usize = 1_000_000;
/// The sample rates of an export.
pub(crate) const RATES_GSPS: RangeInclusive<f64> = 0.01..=999.0;
/// An instrument's bandwidth, as a share of its sample rate.
pub(crate) const BANDWIDTH_SHARES: RangeInclusive<f64> = 0.02..=2.0;
/// The most echoes on one line.
pub(crate) const MAX_ECHOES: usize = 16;
/// The largest crosstalk or echo, as a share of the drive.
pub(crate) const MAX_SHARE: f64 = 0.5;
/// The most unknowns of a device's covariance.
pub(crate) const MAX_UNKNOWNS: usize = 400;
/// The largest file of counts.
pub(crate) const MAX_COUNTS_MIB: u64 = 1;
/// The most gates of one calibration, and its largest record, which holds two pulse files and a fit for each.
pub(crate) const MAX_CALIBRATED_GATES: usize = 3000;
pub(crate) const MAX_RUN_MIB: u64 = 1024;
/// The largest device file.
pub(crate) const MAX_DEVICE_MIB: u64 = 4;
/// The largest file of a lab's parameters.
pub(crate) const MAX_IMPORT_MIB: u64 = 32;
/// The largest text file of samples.
pub(crate) const MAX_CONTROLS_MIB: u64 = 64;
/// The largest file of samples that is binary, or that `export` wrote.
pub(crate) const MAX_EXPORT_MIB: u64 = 512;

/// The largest text of a circuit,
pub(crate) const MAX_CIRCUIT_MIB: u64 = 16;
/// and its most qubits, and gates once its definitions are written out.
pub(crate) const MAX_CIRCUIT_QUBITS: usize = 100_000;
pub(crate) const MAX_CIRCUIT_GATES: usize = 1_000_000;
/// How deeply a circuit's definitions may nest, and the brackets of one statement.
pub(crate) const MAX_NESTING: usize = 64;
/// The most operators in one statement.
pub(crate) const MAX_OPERATORS: usize = 256;
/// The longest schedule.
pub(crate) const MAX_SCHEDULE_NS: f64 = 1e9;
/// The most samples that are written for all of a schedule's lines together.
pub(crate) const MAX_SCHEDULE_SAMPLES: usize = 20 * MAX_SAMPLES;
/// The most qubits that a simulated schedule may turn,
pub(crate) const MAX_REGISTER_QUBITS: usize = 7;
/// the most states of its model,
pub(crate) const MAX_REGISTER_STATES: usize = 80_000;
/// and its longest duration.
pub(crate) const MAX_SIMULATED_NS: f64 = 500_000.0;
/// The most shots of a simulation.
pub(crate) const MAX_SHOTS: u64 = 100_000_000;

/// A kind of quantity, and the magnitudes that it may have.
pub(crate) struct Quantity {
    pub(crate) unit: &'static str,
    range: RangeInclusive<f64>,
    /// The magnitudes that labs usually have. Another unit is suggested only if it gives one of these.
    ordinary: RangeInclusive<f64>,
    /// The magnitudes that someone may well mean in our unit, in range or not. For these none is suggested.
    meant: RangeInclusive<f64>,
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
    ordinary: 1.0..=12.0,
    meant: 0.0..=30.0,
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
    ordinary: 0.1..=12.0,
    ..FREQUENCY
};
/// A fluxonium's E_J, E_C or E_L.
pub(crate) const CIRCUIT_ENERGY: Quantity = Quantity {
    range: 0.02..=50.0,
    ordinary: 0.1..=20.0,
    meant: 0.0..=100.0,
    ..FREQUENCY
};
/// The flux through a fluxonium's loop. Its levels repeat with each whole quantum.
pub(crate) const FLUX: Quantity = Quantity {
    unit: "flux quanta",
    range: 0.0..=1.0,
    ordinary: 0.45..=0.55,
    meant: 0.0..=2.0,
    mistakes: &[("rad", 1.0 / TAU)],
};
/// The size of a coupling between charges in Cooper pairs.
pub(crate) const CHARGE_COUPLING: Quantity = Quantity {
    range: 2.0..=2000.0,
    ordinary: 5.0..=1000.0,
    meant: 1.0..=10_000.0,
    ..COUPLING
};
/// The size of a measured ZZ interaction.
pub(crate) const ZZ: Quantity = Quantity {
    unit: "kHz",
    range: 0.1..=20_000.0,
    ordinary: 1.0..=5000.0,
    meant: 0.09..=40_000.0,
    mistakes: &[("MHz", 1e3), ("GHz", 1e6), ("Hz", 1e-3)],
};
/// A drive's frequency at one moment of a chirp.
pub(crate) const CHIRP: Quantity = Quantity {
    range: 0.005..=22.0,
    ..CARRIER
};
/// The size of an anharmonicity.
pub(crate) const ANHARMONICITY: Quantity = Quantity {
    unit: "MHz",
    range: 10.0..=1000.0,
    ordinary: 50.0..=500.0,
    meant: 3.0..=1500.0,
    mistakes: FROM_MHZ,
};
/// The size of a coupling.
pub(crate) const COUPLING: Quantity = Quantity {
    unit: "MHz",
    range: 0.0..=400.0,
    ordinary: 1.0..=250.0,
    meant: 0.25..=2000.0,
    mistakes: FROM_MHZ,
};
/// A drive amplitude at one moment.
pub(crate) const AMPLITUDE: Quantity = Quantity {
    unit: "MHz",
    range: 0.0..=2000.0,
    ordinary: 1.0..=1000.0,
    meant: 0.0..=10_000.0,
    mistakes: FROM_MHZ,
};
/// A pulse's peak amplitude, or a bandwidth.
pub(crate) const PEAK: Quantity = Quantity {
    unit: "MHz",
    range: 1.0..=2000.0,
    ordinary: 5.0..=1000.0,
    meant: 0.6..=10_000.0,
    mistakes: FROM_MHZ,
};
/// A drift in frequency.
pub(crate) const DRIFT: Quantity = Quantity {
    unit: "MHz",
    range: 0.0..=50.0,
    ordinary: 0.1..=20.0,
    meant: 0.0..=200.0,
    mistakes: FROM_MHZ,
};
/// The length of a pulse to verify.
pub(crate) const DURATION: Quantity = Quantity {
    unit: "ns",
    range: 1.0..=10_000.0,
    ordinary: 5.0..=5000.0,
    meant: 0.5..=50_000.0,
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
    ordinary: 0.1..=100.0,
    meant: 0.0..=*RATES_GSPS.end(),
    mistakes: &[("Sa/s", 1e-9), ("MSa/s", 1e-3)],
};
/// The drive amplitude at an instrument's full scale.
pub(crate) const FULL_SCALE: Quantity = Quantity {
    range: 1.0..=10_000.0,
    meant: 0.6..=100_000.0,
    ..PEAK
};
/// T₁ or T₂.
pub(crate) const LIFETIME: Quantity = Quantity {
    unit: "µs",
    range: 0.1..=1e6,
    ordinary: 1.0..=10_000.0,
    meant: 0.01..=1e6,
    mistakes: &[("s", 1e6), ("ns", 1e-3)],
};
/// One standard deviation of a frequency, an anharmonicity or a coupling.
pub(crate) const SIGMA: Quantity = Quantity {
    ordinary: 0.01..=5.0,
    meant: 0.0..=99.0,
    ..DRIFT
};
/// The size of the shift of a transmon's level 3, or its standard deviation.
pub(crate) const LEVEL_SHIFT: Quantity = Quantity {
    range: 0.0..=500.0,
    meant: 0.0..=900.0,
    ..DRIFT
};
/// A line's gain.
pub(crate) const GAIN: Quantity = Quantity {
    unit: "times the amplitude",
    range: 0.1..=10.0,
    ordinary: 0.5..=2.0,
    meant: 0.0..=20.0,
    mistakes: &[("per cent", 1e-2)],
};
/// Crosstalk, an echo, or the standard deviation of one of those or of a gain.
pub(crate) const SHARE: Quantity = Quantity {
    range: 0.0..=MAX_SHARE,
    ordinary: 0.005..=0.2,
    meant: 0.0..=0.9,
    ..GAIN
};
/// The size of a phase.
pub(crate) const ANGLE: Quantity = Quantity {
    unit: "rad",
    range: 0.0..=7.0,
    ordinary: 0.1..=TAU,
    meant: 0.0..=7.0,
    mistakes: &[("degrees", TAU / 360.0)],
};
/// The size of the rise of a line's gain over 100 MHz.
pub(crate) const TILT: Quantity = Quantity {
    unit: "dB",
    range: 0.0..=2.0,
    ordinary: 0.0..=2.0,
    meant: 0.0..=2.0,
    mistakes: &[],
};
/// How late an echo is.
pub(crate) const ECHO_DELAY: Quantity = Quantity {
    range: 0.1..=50.0,
    ordinary: 1.0..=20.0,
    meant: 0.05..=500.0,
    ..DURATION
};
/// The size of a line's delay.
pub(crate) const LINE_DELAY: Quantity = Quantity {
    range: 0.0..=5.0,
    ordinary: 0.05..=3.0,
    meant: 0.001..=50.0,
    ..DURATION
};
/// The size of an element of a covariance.
pub(crate) const COVARIANCE: Quantity = Quantity {
    unit: "squared standard deviations",
    range: 0.0..=100.0,
    ..TILT
};

impl Quantity {
    /// Refuses a `value` of `field` that is negative or out of range, and says what was probably meant.
    pub(crate) fn check(&self, field: &str, value: f64) -> Result<()> {
        ensure!(
            value >= 0.0 || value.is_nan(),
            "{field} is {value}: it cannot be negative. Give a value from {} to {} {}",
            self.range.start(),
            self.range.end(),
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

    /// The remedy: the first two other units in which `value` would be an ordinary one, if it is far out in ours.
    fn hint(&self, value: f64) -> String {
        let is_far_out = !self.meant.contains(&value.abs());
        let mut meant = (self.mistakes.iter())
            .filter(|(_, factor)| is_far_out && self.ordinary.contains(&(value * factor).abs()))
            .map(|(other, factor)| {
                format!("in {other}, write {}", (value * factor * 1e6).round() / 1e6)
            });
        match (meant.next(), meant.next()) {
            (Some(first), Some(second)) => format!("If that is {first}; if {second}"),
            (Some(only), None) => format!("If that is {only}"),
            _ => "Give a value that is within that limit".into(),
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

/// Whether a peak would be an ordinary drive in GHz or as a share of full scale, and in MHz is too weak to make
/// any gate in the time. A weak, long pulse passes, and so does a drive that is as good as off.
pub(crate) fn is_too_weak(peak_mhz: f64, duration_ns: f64) -> bool {
    const LEAST_CYCLES: f64 = 0.12;
    (1e-3..1.0).contains(&peak_mhz) && 1e-3 * peak_mhz * duration_ns < LEAST_CYCLES
}

/// Refuses more samples on one line than the limit.
pub(crate) fn check_sample_count(count: u64) -> Result<()> {
    ensure!(
        count <= MAX_SAMPLES as u64,
        "there are more than {MAX_SAMPLES} rows or samples, which is the limit: sample the pulse more coarsely"
    );
    Ok(())
}

/// Refuses a pulse with no line, or with more than a neighbourhood has modes.
pub(crate) fn check_line_count(count: u64) -> Result<()> {
    ensure!(
        (1..=MAX_MODES as u64).contains(&count),
        "the pulse has {count} lines: give 1 to {MAX_MODES}"
    );
    Ok(())
}
